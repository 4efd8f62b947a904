"""Groups, vectors, single series and wild binary segmentation."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kruskal

import fkwc
from fkwc.changepoint._pvalues import holm, sidak
from fkwc.changepoint._wild import ranked_candidates
from fkwc.depth import RPD, mahalanobis
from fkwc.simulate import Segment, curves, scenario

import naive

GROUPS = np.repeat(["a", "b", "c"], 20)
VECTOR_DEPTHS = ["spatial", "halfspace", "mahalanobis", "mcd"]


def three_groups(beta, seed):
    return curves([Segment(40), Segment(20, beta=beta)], process="t3", n_points=30, rng=seed).values


@pytest.mark.parametrize("depth", [*VECTOR_DEPTHS, "rpd"])
def test_vectors_have_their_own_depths_and_penalty(depth):
    points = np.random.default_rng(0).standard_t(3, (400, 4)) * np.repeat([1, 3], 200)[:, None]
    result = fkwc.detect(
        fkwc.Curves(points, domain_ndim=0),
        depth=depth,
        min_size=20,
        penalty="paper",
        dependence="none",
    )
    assert result.penalty == 3.74 + 0.2 * math.sqrt(400)
    assert np.abs(result.changepoints - 200).min() <= 10
    order = np.random.default_rng(1).permutation(400)
    shuffled = fkwc.Curves(1e150 * points[order], domain_ndim=0)
    assert_allclose(
        fkwc.depth_ranks(shuffled, depth=result.settings["depth"]).depths,
        result.ranks.depths[order],
        atol=1e-6,
    )


@pytest.mark.parametrize(
    "find",
    [
        fkwc.wild_binary_segmentation,
        lambda X: fkwc.detect(X, depth="l2"),
        lambda X: fkwc.detect(X, depth="fm"),
    ],
)
def test_detectors_find_planted_changes_in_t3_curves(find):
    samples = (
        scenario("epidemic", 400, process="t3", strength=8, n_points=30, rng=s) for s in range(12)
    )
    assert np.median([fkwc.simulate.hausdorff_distance(find(m.values), m) for m in samples]) <= 5


def test_level_and_scale_of_a_t3_series():
    noise, after = np.random.default_rng(0).standard_t(3, 600), np.arange(600) >= 250
    level, scale = fkwc.detect_level(noise + 2 * after), fkwc.detect(noise * 4**after, alpha=0.01)
    assert [level.labels, scale.labels] == [pytest.approx([250], abs=12)] * 2
    assert level.statistic == pytest.approx(
        kruskal(*np.split(noise + 2 * after, level.changepoints))[0]
    )
    assert "change in level" in str(fkwc.load(level.to_dict()))
    assert scale.to_frame()["variability"].tolist() == ["less", "more"]


@given(st.lists(st.integers(0, 9), min_size=6, max_size=14), st.integers(0, 99), st.integers(1, 2))
def test_each_wild_cut_is_the_best_that_any_interval_offers(values, seed, min_size):
    n = len(values)
    intervals = np.sort(np.random.default_rng(seed).integers(n + 1, size=(5, 2)))
    cuts = ranked_candidates(
        fkwc.Ranks.from_scores(values)._ranking.z_within, n, intervals, min_size, 3
    )
    for count, cut in enumerate(cuts):
        edges = sorted([0, *cuts[:count], n])
        inside = [(a, b) for a, b in intervals if not any(a < edge < b for edge in edges)]
        offers = [
            (naive.w(values[a:b], [at - a]), at)
            for a, b in [*inside, *pairwise(edges)]
            for at in range(a + min_size, b - min_size + 1)
        ]
        assert max(w for w, at in offers if at == cut) == pytest.approx(max(offers)[0])


def test_wild_binary_segmentation_seldom_cuts_noise():
    rng = np.random.default_rng(0)
    samples = (fkwc.Ranks.from_scores(rng.random(200)) for _ in range(100))
    assert (
        np.mean([bool(fkwc.wild_binary_segmentation(r, n_intervals=50).labels) for r in samples])
        < 0.15
    )


def test_the_group_tests_equal_scipy_in_any_order():
    order = np.random.default_rng(0).permutation(60)
    X, groups = three_groups(1, 0)[order], GROUPS[order]
    test = fkwc.ksample_test(X, groups)
    assert (test.statistic, test.pvalue) == pytest.approx(
        kruskal(*(test.ranks.depths[groups == g] for g in "abc"))
    )
    assert str(fkwc.load(test.to_dict())) == str(test)
    for row in fkwc.pairwise_tests(X, groups, correction="sidak").itertuples():
        pair = np.isin(groups, [row.first, row.second])
        assert row.pvalue == pytest.approx(fkwc.ksample_test(X[pair], groups[pair]).pvalue)
        assert row.adjusted_pvalue == pytest.approx(1 - (1 - row.pvalue) ** 3)


def test_corrections():
    assert_allclose(holm(np.array([0.04, 0.01, 0.03, 0.9])), [0.09, 0.04, 0.09, 0.9])
    assert_array_equal(sidak(np.array([0.0, 1.0])), [0, 1])


@pytest.mark.parametrize(("beta", "runs"), [(0.5, 500), (2, 50)], ids=["size", "doubled scale"])
def test_the_group_tests_hold_their_size_and_have_power(beta, runs):
    options, rejected = {"depth": RPD(20), "workers": 1}, []
    for seed in range(runs):
        X = three_groups(beta, seed)
        pairs = fkwc.pairwise_tests(X, GROUPS, **options)
        rejected.append(
            [fkwc.ksample_test(X, GROUPS, **options).pvalue, pairs["adjusted_pvalue"].min()]
        )
    rates = (np.array(rejected) <= 0.05).mean(0)
    if beta == 0.5:
        assert rates == pytest.approx([0.05, 0.05], abs=naive.monte_carlo_margin(0.05, runs))
    else:
        assert rates.min() > 0.8


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X: fkwc.ksample_test(X, GROUPS[1:]), "each of the 60"),
        (lambda X: fkwc.ksample_test(X, ["a"] * 60), "two or more"),
        (lambda X: fkwc.ksample_test(X, [*GROUPS[:-1], None]), "59 has no group"),
        (lambda X: fkwc.pairwise_tests(X, GROUPS, correction="tukey"), "sidak"),
        (lambda X: fkwc.detect(X, depth="mcd"), "domain_ndim=0"),
        (lambda X: mahalanobis(X[:20]), "too few"),
        (lambda X: fkwc.detect_level(X), "one number"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(fkwc.InputError, match=message):
        call(three_groups(1, 0))
