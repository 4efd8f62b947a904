"""Calibrated penalties, serial dependence, and intervals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.linalg import solve_toeplitz
from scipy.stats import mannwhitneyu

import fkwc
from fkwc import simulate
from fkwc.changepoint._dependence import _autoregressive_ratio
from fkwc.depth import RPD
from fkwc.simulate import Segment, scenario

import plain
from naive import assert_at_least, assert_rate


def rank(made, **options):
    return fkwc.depth_ranks(made.values, depth=RPD(30), workers=1, **options)


def finds(ranks, **options):
    return plain.detect(ranks, workers=1, **options).changepoints.size > 0


@pytest.mark.parametrize(
    ("n", "levels", "min_size", "alpha", "runs"),
    [(50, 50, 1, 0.05, 1500), (300, 4, 10, 0.1, 1500), (10_010, 10_010, 1, 0.2, 200)],
)
def test_alpha_is_the_false_alarm_rate(n, levels, min_size, alpha, runs):
    rng = np.random.default_rng(0)
    samples = [fkwc.Ranks.from_scores(rng.permutation(n) % levels) for _ in range(runs)]
    # The samples are orders of the same ranks, so one penalty serves for all.
    (penalty,) = {
        plain.detect(each, alpha=alpha, min_size=min_size).penalty for each in samples[:9]
    }
    assert_rate([finds(ranks, penalty=penalty, min_size=min_size) for ranks in samples], alpha)


def test_the_papers_penalty_tells_its_own_false_alarm_rate():
    rng = np.random.default_rng(0)
    results = [plain.detect(fkwc.Ranks.from_scores(rng.random(100))) for _ in range(600)]
    assert_rate([bool(result.labels) for result in results], results[0].false_alarm_rate)
    assert f"false alarm in about {results[0].false_alarm_rate:.0%}" in str(results[0])
    assert np.mean([bool(result.warnings) for result in results]) < 0.02


@given(st.floats(-0.6, 0.8), st.floats(-0.3, 0.15))
def test_the_autoregressive_ratio_solves_the_yule_walker_equations(first, second):
    correlations = np.array([1, first / (1 - second), second + first**2 / (1 - second)])
    fit = solve_toeplitz(correlations[:2], correlations[1:])
    expected = (1 - fit @ correlations[1:]) / (1 - fit.sum()) ** 2
    assert _autoregressive_ratio(correlations, 10**14) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("model", [{"ar": [0.7]}, {"ma": [0.9, 0.7]}, {"ar": [0.5, 0.3]}], ids=str)
def test_dependence_is_allowed_for_or_warned_of(model):
    samples = [rank(scenario("none", 200, n_points=40, **model, rng=seed)) for seed in range(200)]
    assert_at_least([not finds(ranks, alpha=0.05, dependence="ranks") for ranks in samples], 0.95)
    for test in plain.amoc_test, plain.epidemic_test:
        assert_at_least([test(ranks, dependence="ranks").pvalue > 0.05 for ranks in samples], 0.95)
    naively = [plain.detect(ranks, alpha=0.05) for ranks in samples]
    assert np.mean([bool(result.labels) for result in naively]) > 0.25
    assert np.mean(['dependence="auto"' in "".join(result.warnings) for result in naively]) > 0.5


def test_a_doubled_variance_is_found_under_dependence():
    samples = (rank(scenario("amoc", 200, ar=[0.7], rng=seed)) for seed in range(100))
    assert_at_least([finds(ranks, alpha=0.05, dependence="ranks") for ranks in samples], 0.95)


@pytest.mark.parametrize("betas", [[1, 4, 16, 64], [1, 9] * 4], ids=["staircase", "alternating"])
def test_huge_changes_do_not_pass_for_dependence(betas):
    samples = (simulate.curves([Segment(40, beta=b) for b in betas], rng=s) for s in range(20))
    assert_at_least([finds(rank(made), alpha=0.05, dependence="ranks") for made in samples], 0.99)


@pytest.mark.parametrize("process", ["gaussian", "t3"])
def test_intervals_cover(process):
    covered = []
    for seed in range(300):
        result = plain.detect(rank(scenario("amoc", 200, process=process, n_points=40, rng=seed)))
        if result.labels:
            nearest = np.abs(result.changepoints - 100).argmin()
            (low, high), narrow = (result.confidence_intervals(p)[nearest] for p in (0.95, 0.5))
            assert low <= narrow[0] <= result.changepoints[nearest] <= narrow[1] <= high
            covered.append(low <= 100 <= high)
    assert_rate(covered, 0.95)


def test_changes_are_described():
    X = simulate.curves([Segment(200), Segment(200, alpha=0.1, beta=4.5)]).values
    result = plain.detect(X, n_changes=1)
    (change,) = result.describe_changes().itertuples()
    before, after = np.split(result.ranks.depths, result.changepoints)
    assert change.tau == pytest.approx(
        mannwhitneyu(after, before)[0] / before.size / after.size - 0.5
    )
    assert (change.scale_ratio, change.roughness_ratio) == pytest.approx((3, 0.5), rel=0.15)
    assert_array_equal([[change.earliest, change.latest]], result.confidence_intervals())

    X = scenario("none", 400, n_channels=2).values
    X[200:, 65:76, 1] *= 5
    curves = fkwc.Curves(X, np.arange(100), channels=["wind", "rain"])
    (change,) = plain.detect(curves, n_changes=1).describe_changes().itertuples()
    assert (change.position, change.channel) == (pytest.approx(70, abs=3), "rain")
