"""Calibrated penalties, serial dependence, further views, and intervals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import solve_toeplitz
from scipy.stats import mannwhitneyu

import fkwc
from fkwc import simulate
from fkwc.depth import RPD
from fkwc.inference._dependence import _autoregressive_ratio
from fkwc.search._epidemic import best_epidemic
from fkwc.search._partition import best_counted, best_penalized
from fkwc.search._path import critical_penalties
from fkwc.search._sums import kruskal_wallis, running_sums
from fkwc.simulate import Segment, scenario

import naive

scores = st.lists(st.integers(0, 6), min_size=4, max_size=8).filter(lambda x: len(set(x)) > 1)


def rank(made, **options):
    return fkwc.depth_ranks(made.values, depth=RPD(30), workers=1, **options)


def finds(ranks, **options):
    return fkwc.detect(ranks, workers=1, **options).changepoints.size > 0


def assert_rate(hits, expected):
    assert np.mean(hits) == pytest.approx(
        expected, abs=naive.monte_carlo_margin(expected, len(hits))
    )


def assert_at_least(hits, least):
    assert np.mean(hits) >= least - naive.monte_carlo_margin(least, len(hits))


def best_by_count(values):
    n = len(values)
    return [max(naive.w(values, cuts) for cuts in naive.segmentations(n, m, 1)) for m in range(n)]


@given(scores)
def test_the_critical_penalty_is_the_largest_w_per_change(values):
    expected = max(w / m for m, w in enumerate(best_by_count(values)) if m)
    sums = running_sums(fkwc.Ranks.from_scores(values)._ranking.z)
    assert critical_penalties(sums, 1)[0] == pytest.approx(expected)


@given(scores, st.floats(0.05, 6))
def test_the_path_holds_the_optimum_at_every_penalty(values, penalty):
    path = fkwc.penalty_path(fkwc.Ranks.from_scores(values), low=0.05, high=6)
    rows = path.to_frame().query("low_penalty - 1e-9 <= @penalty <= high_penalty + 1e-9")
    best = max(w - penalty * m for m, w in enumerate(best_by_count(values)))
    assert len(rows)
    for row in rows.itertuples():
        assert naive.w(values, row.changepoints) - penalty * row.n_changes == pytest.approx(
            best, abs=1e-7
        )
    assert fkwc.load(path.to_dict()).to_dict() == path.to_dict()


@given(st.integers(0, 10**6), st.integers(12, 150), st.floats(1, 30), st.integers(1, 4))
def test_searches_over_several_views_equal_the_unpruned_ones(seed, n, penalty, min_size):
    rng = np.random.default_rng(seed)
    z = (
        rng.normal(size=(n, 3))
        + np.cumsum(rng.normal(size=(n, 3)) * (rng.random((n, 1)) < 0.05), 0)
    ).round()
    z -= z.mean(0)
    sums = running_sums(z)
    (worth,), (changes,) = best_penalized(sums, np.array([penalty]), min_size)
    assert worth == pytest.approx(naive.optimal_partitioning(z, penalty, min_size), abs=1e-8)
    assert kruskal_wallis(z, changes) - penalty * len(changes) == pytest.approx(worth, abs=1e-8)
    assert best_counted(sums, len(changes), min_size)[0][0] == pytest.approx(
        kruskal_wallis(z, changes), abs=1e-8
    )
    assert best_epidemic(sums, min_size)[0][0] == pytest.approx(naive.best_epidemic(z, min_size))


@pytest.mark.parametrize(
    ("n", "levels", "min_size", "alpha", "runs"),
    [(50, 50, 1, 0.05, 1500), (300, 4, 10, 0.1, 1500), (10_010, 10_010, 1, 0.2, 200)],
)
def test_alpha_is_the_false_alarm_rate(n, levels, min_size, alpha, runs):
    rng = np.random.default_rng(0)
    samples = (fkwc.Ranks.from_scores(rng.permutation(n) % levels) for _ in range(runs))
    assert_rate([finds(ranks, alpha=alpha, min_size=min_size) for ranks in samples], alpha)


def test_a_default_run_tells_its_own_false_alarm_rate():
    rng = np.random.default_rng(0)
    results = [fkwc.detect(fkwc.Ranks.from_scores(rng.random(100))) for _ in range(600)]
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
    assert_at_least([not finds(ranks, alpha=0.05, dependence="auto") for ranks in samples], 0.95)
    for test in fkwc.amoc_test, fkwc.epidemic_test:
        assert_at_least([test(ranks, dependence="auto").pvalue > 0.05 for ranks in samples], 0.95)
    naively = [fkwc.detect(ranks, alpha=0.05) for ranks in samples]
    assert np.mean([bool(result.labels) for result in naively]) > 0.25
    assert np.mean(['dependence="auto"' in "".join(result.warnings) for result in naively]) > 0.5


def test_a_doubled_variance_is_found_under_dependence():
    samples = (rank(scenario("amoc", 200, ar=[0.7], rng=seed)) for seed in range(100))
    assert_at_least([finds(ranks, alpha=0.05, dependence="auto") for ranks in samples], 0.95)


@pytest.mark.parametrize("betas", [[1, 4, 16, 64], [1, 9] * 4], ids=["staircase", "alternating"])
def test_huge_changes_do_not_pass_for_dependence(betas):
    samples = (simulate.curves([Segment(40, beta=b) for b in betas], rng=s) for s in range(20))
    assert_at_least([finds(rank(made), alpha=0.05, dependence="auto") for made in samples], 0.95)


def test_views_ignore_order_and_units():
    X = scenario("amoc", 60, n_points=20, n_channels=2).values
    order = np.random.default_rng(0).permutation(60)
    z = np.abs(fkwc.depth_ranks(X, views="all")._ranking.z)  # a component's sign is arbitrary
    assert z.shape[1] > 10
    assert_allclose(np.abs(fkwc.depth_ranks(X[order], views="all")._ranking.z), z[order])
    assert_allclose(np.abs(fkwc.depth_ranks(X * [1e-150, 1e150], views="all")._ranking.z), z)


def test_all_views_keep_the_false_alarm_rate_among_outliers():
    options = {"process": "t3", "contamination": 0.05, "n_points": 30}
    samples = [rank(scenario("none", 60, **options, rng=seed), views="all") for seed in range(400)]
    assert_rate([finds(ranks) for ranks in samples], 0.05)
    assert_rate([fkwc.amoc_test(ranks, n_resamples=99).pvalue <= 0.05 for ranks in samples], 0.05)


@pytest.mark.parametrize(
    ("before", "after", "options"),
    [
        ({}, {"alpha": 0.07}, {}),
        ({"envelope": lambda t: 0.5 + t}, {"envelope": lambda t: 1.5 - t}, {}),
        ({"correlation": 0.6}, {"correlation": -0.6}, {"n_channels": 2}),
        ({"alpha": 0.1}, {"alpha": 0.15}, {"domain_ndim": 2, "n_points": 10}),
    ],
    ids=["shape", "envelope", "correlation", "images"],
)
def test_all_views_see_what_depth_misses(before, after, options):
    segments = [Segment(100, **before), Segment(100, **after)]
    samples = (simulate.curves(segments, process="t3", **options, rng=seed) for seed in range(25))
    tests = (fkwc.amoc_test(made.curves, views="all", n_resamples=99) for made in samples)
    assert_at_least([test.pvalue <= 0.05 for test in tests], 0.95)


def test_ranking_again_finds_the_steps_of_a_staircase():
    X = simulate.curves([Segment(30, beta=9**step) for step in range(8)]).values
    ranks = fkwc.depth_ranks(X, views="all")
    (once,) = best_penalized(
        running_sums(ranks._ranking.z), np.array([fkwc.detect(ranks).penalty]), 1
    )[1]
    assert len(once) < 7
    assert_allclose(fkwc.detect(ranks).changepoints, np.arange(30, 240, 30), atol=2)


@pytest.mark.parametrize("process", ["gaussian", "t3"])
def test_intervals_cover(process):
    covered = []
    for seed in range(300):
        result = fkwc.detect(rank(scenario("amoc", 200, process=process, n_points=40, rng=seed)))
        if result.labels:
            nearest = np.abs(result.changepoints - 100).argmin()
            (low, high), narrow = (result.confidence_intervals(p)[nearest] for p in (0.95, 0.5))
            assert low <= narrow[0] <= result.changepoints[nearest] <= narrow[1] <= high
            covered.append(low <= 100 <= high)
    assert_rate(covered, 0.95)


def test_changes_are_described():
    X = simulate.curves([Segment(200), Segment(200, alpha=0.1, beta=4.5)]).values
    result = fkwc.detect(X, n_changes=1)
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
    (change,) = fkwc.detect(curves, n_changes=1).describe_changes().itertuples()
    assert (change.position, change.channel) == (pytest.approx(70, abs=3), "rain")
