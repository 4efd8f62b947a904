import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

import fkwc
from fkwc.baselines import dette_kokot_test, fmci, sharipov_wendler_test
from fkwc.baselines._fmci import fusing_weights, isolated_changes
from fkwc.simulate import count_error, scenario

import naive

seeds, blocks = st.integers(0, 999), st.integers(1, 3)


def products(seed, tied):
    X = np.random.default_rng(seed).normal(size=(14, 5)).round(0 if tied else 9)
    return X, np.einsum("is,it->ist", X - X.mean(0), X - X.mean(0))


def cusum(items, n=None):
    return (items - items.mean(0)).cumsum(0) / np.sqrt(n or len(items))


@given(seeds, st.booleans(), blocks, st.sampled_from(["integrated", "max"]))
def test_sharipov_wendler_equals_its_definition(seed, tied, length, statistic):
    (X, Y), weights = products(seed, tied), np.array([1, 2, 2, 2, 1]) / 8

    def value(items):
        squares = cusum(items) ** 2 @ weights @ weights
        return squares.mean() if statistic == "integrated" else np.sqrt(squares.max())

    pieces = Y[: 14 // length * length].reshape(-1, length, 5, 5)
    draws = np.random.default_rng(0).integers(len(pieces), size=(30, len(pieces)))
    null = np.array([value(np.concatenate(pieces[draw])) for draw in draws])
    test = sharipov_wendler_test(X, statistic=statistic, n_resamples=30, block_length=length)
    assert test.statistic == pytest.approx(value(Y))
    assert test.pvalue == (1 + (null >= value(Y) - 1e-12).sum()) / 31


@given(seeds, blocks)
def test_dette_kokot_equals_its_definition(seed, length):
    X, Y = products(seed, False)
    path = np.abs(cusum(Y)).max((1, 2))
    change = path.argmax() + 1
    sides = np.concatenate([side - side.mean(0) for side in (Y[:change], Y[change:])])
    sums = np.array([sides[i : i + length].sum(0) for i in range(15 - length)]) / np.sqrt(length)
    draws = np.random.default_rng(0).standard_normal((30, len(sums)))
    null = np.array([np.abs(cusum(sums * draw[:, None, None], 14)).max() for draw in draws])
    test = dette_kokot_test(X, n_basis=None, n_resamples=30, block_length=length)
    assert (test.statistic, test.changepoints[0]) == (pytest.approx(path.max()), change)
    assert test.pvalue == (1 + (null >= path.max()).sum()) / 31


@given(st.lists(st.integers(0, 5), min_size=2, max_size=14), st.sampled_from([0.13, 0.71, 2.93]))
def test_total_variation_jumps_equal_those_of_a_general_solver(values, weight):
    series, differences = np.array(values, float), np.diff(np.eye(len(values)), axis=0)
    dual = lsq_linear(differences.T, series, (-weight, weight), method="bvls", tol=1e-14).x
    jumps = np.abs(np.diff(series - differences.T @ dual)) > 1e-7
    assert (fusing_weights(series)[1:-1] > weight).tolist() == jumps.tolist()


def test_fmci_tests_each_chain_between_its_neighbours():
    series = np.repeat([0.0, 3, 3, 0], 50) + np.tile([1, -1], 100)
    assert isolated_changes(series, np.array([47, 52, 100, 151]), 10, 0.001).tolist() == [50, 150]


@pytest.mark.parametrize("test", [sharipov_wendler_test, dette_kokot_test])
def test_the_tests_hold_their_size_and_gain_power(test):
    def rate(strength, runs):
        samples = (
            scenario("amoc", 100, strength=strength, n_points=50, rng=s) for s in range(runs)
        )
        return np.mean([test(made.values, rng=s).pvalue <= 0.05 for s, made in enumerate(samples)])

    assert rate(0, 1000) <= 0.05 + naive.monte_carlo_margin(0.05, 1000)
    assert 0.1 < rate(1, 50) < rate(5, 50) > 0.9


def test_fmci_finds_gaussian_changes_and_needs_repair_for_heavy_tails():
    def error(process, **options):
        samples = (scenario("alternating", 500, process=process, rng=s) for s in range(15))
        return np.mean([abs(count_error(fmci(made.values, **options), made)) for made in samples])

    assert error("gaussian") < 0.5
    assert error("t3") > 3 > error("t3", repair=True)


@pytest.mark.parametrize("run", [sharipov_wendler_test, dette_kokot_test, fmci])
def test_results_follow_our_conventions(run):
    X = pd.DataFrame(scenario("amoc", 100, strength=20).values, pd.date_range("2024", periods=100))
    result = run(X)
    assert result.labels == list(X.index[result.changepoints]) != []
    assert fkwc.load(result.to_dict()).to_dict() == run(X, **result.settings).to_dict()
    same = run(np.ones((30, 60)))
    assert (same.labels, same.pvalue) in (([], 1), ([], None))
