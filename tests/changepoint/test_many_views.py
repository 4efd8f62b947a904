"""The engine behind views="all"."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fkwc
from fkwc import simulate
from fkwc.depth import RPD
from fkwc.simulate import Segment, scenario

import plain
from covariances import NARROW, heavy
from naive import assert_at_least, assert_each_and_all_at_least, assert_rate

seeds = st.integers(0, 10**6)


def rank(data, **options):
    return fkwc.depth_ranks(data, views="all", workers=1, **{"depth": RPD(10), **options})


def test_all_views_keep_the_false_alarm_rate_among_outliers():
    options = {"process": "t3", "contamination": 0.05, "n_points": 12}
    samples = [rank(scenario("none", 40, **options, rng=s).values, rng=s) for s in range(400)]
    assert_rate([bool(plain.detect(ranks, workers=1).labels) for ranks in samples], 0.05)
    for test in plain.amoc_test, plain.epidemic_test:
        assert_rate([test(r, n_resamples=19, workers=1).pvalue <= 0.05 for r in samples], 0.05)


@pytest.mark.parametrize(
    ("power", "cases", "runs"),
    [(0.99, [1, 2, 3, 4, 7], 20), (0.8, [5], 40), (0.55, [6], 40), (0.6, [8], 40)],
)
def test_narrow_changes_are_seen(power, cases, runs):
    hits = {}
    for name in (list(NARROW)[case] for case in cases):
        samples = (heavy(NARROW[name](200, r), r) for r in map(np.random.default_rng, range(runs)))
        tests = (fkwc.amoc_test(rank(values), n_resamples=99, workers=1) for values in samples)
        hits[name] = [test.pvalue <= 0.05 for test in tests]
    assert_each_and_all_at_least(hits, power)


def test_a_change_that_moves_every_pair_a_little_is_seen():
    hits = []
    for rng in map(np.random.default_rng, range(40)):
        values, mixing = rng.normal(size=(200, 40)), rng.normal(0, 0.03, (40, 40))
        values[100:] += values[100:] @ (mixing + mixing.T)
        vectors = fkwc.Curves(heavy(values, rng), domain_ndim=0)
        hits.append(fkwc.amoc_test(vectors, views="all", n_resamples=39).pvalue <= 0.05)
    assert_at_least(hits, 0.98)


def test_a_lagging_channel_an_echo_and_a_grain_are_seen_and_named():
    rng = np.random.default_rng(0)
    follows, echoes = rng.normal(size=(200, 40, 3)), rng.normal(size=(200, 60))
    follows[100:, 2:, 1] = 0.954 * follows[100:, 2:, 1] + 0.3 * follows[100:, :-2, 0]
    echoes[100:] = 0.954 * echoes[100:] + 0.3 * np.roll(echoes[100:], 17, 1)
    grained = rng.normal(size=(200, 10, 10))
    grained[100:] = 0.98 * grained[100:] + 0.2 * np.roll(grained[100:], (1, 1), (1, 2))
    for data, words in {
        fkwc.Curves(follows): "channel 0 and channel 1 2 points later: higher",
        fkwc.Curves(echoes): "points 17 apart: higher",
        fkwc.Curves(grained, domain_ndim=2): "along (1, 1) less that along (1, -1): higher",
    }.items():
        (change,) = fkwc.detect(data, views="all").describe_changes().itertuples()
        assert change.changepoint == pytest.approx(100, abs=10)
        assert change.what.endswith(words)


def test_ranking_again_finds_the_steps_of_a_staircase():
    X = simulate.curves([Segment(30, beta=9**step) for step in range(8)]).values
    assert_allclose(fkwc.detect(X, views="all").changepoints, np.arange(30, 240, 30), atol=2)


@pytest.fixture(scope="module")
def three_kinds():
    X = scenario("none", 320, n_points=30, n_channels=3).values
    X[80:, :, 0] *= 2
    X[160:, :8] *= 3
    X[240:, :, 2] = 0.8 * X[240:, :, 1] + 0.6 * X[240:, :, 2]
    return rank(X)


def test_changes_of_different_kinds_are_all_found(three_kinds):
    expected = pytest.approx([80, 160, 240], abs=2)
    assert fkwc.detect(three_kinds).labels == expected
    assert fkwc.detect(three_kinds, n_changes=3).labels == expected
    test = fkwc.changepoint_test(three_kinds, n_changes=3, n_resamples=99)
    assert (test.labels, test.pvalue) == (expected, 0.01)
    alone, together = (fkwc.detect(three_kinds, workers=count).to_dict() for count in (1, 3))
    assert alone == together


@pytest.mark.parametrize("bounds", [{}, {"low": 3, "high": 6}])
def test_the_path_holds_what_detect_finds_at_each_penalty(three_kinds, bounds):
    rows = fkwc.penalty_path(three_kinds, **bounds).to_frame()
    assert len(rows) > 1
    assert rows["n_changes"].is_monotonic_increasing
    for row in rows.itertuples():
        assert row.low_penalty < row.high_penalty
        found = fkwc.detect(three_kinds, penalty=(row.low_penalty + row.high_penalty) / 2)
        assert (found.labels, found.statistic) == (row.changepoints, pytest.approx(row.statistic))


def test_a_penalty_has_the_false_alarm_rate_that_chose_it(three_kinds):
    penalty = fkwc.detect(three_kinds, alpha=0.1).penalty
    assert fkwc.detect(three_kinds, penalty=penalty).false_alarm_rate == pytest.approx(
        0.1, abs=0.01
    )


@given(seeds, st.integers(1, 4), st.integers(0, 5), st.integers(0, 6))
def test_any_count_that_fits_is_found_with_room_for_each(seed, min_size, count, spare):
    n = max((count + 1) * min_size + spare, 4)
    ranks = fkwc.Ranks.from_scores(np.arange(n)[:, None] // [seed % 3 + 1, 2] % [5, 2])
    found = fkwc.detect(ranks, n_changes=count, min_size=min_size).labels
    assert len(found) == count
    assert np.diff([0, *found, n]).min() >= min_size


def test_an_epidemic_is_placed_exactly():
    X = scenario("none", 300, n_points=20, n_channels=2).values
    X[101:188, :, 1] *= 6
    assert fkwc.epidemic_test(X, views="all", n_resamples=19).labels == [101, 188]
    for rng in map(np.random.default_rng, range(6)):
        X = rng.normal(size=(120, 12))
        X[3:60] *= 1.6
        assert_allclose(fkwc.epidemic_test(X, views="all", n_resamples=19).labels, [3, 60], atol=3)


def test_dependence_is_allowed_for_in_every_view():
    samples = (scenario("none", 120, n_points=10, ar=[0.7], rng=seed) for seed in range(60))
    ranked = [rank(made.values) for made in samples]
    assert_at_least([not fkwc.detect(r, workers=1).labels for r in ranked], 0.95)
    assert np.mean([bool(plain.detect(r, workers=1).labels) for r in ranked[:10]]) > 0.7


NOISE = np.random.default_rng(0).normal(size=(80, 16, 2)) * np.repeat([1, 6], 40)[:, None, None]
AWKWARD = {
    "a dead channel": NOISE * [1, 0],
    "a channel twice": NOISE[..., [0, 0]],
    "fixed ends": NOISE * (np.arange(16) % 15 > 0)[:, None],
    "levels only": NOISE[:, :1, 0] * np.ones(16),
    "two points": NOISE[:, :2, 0],
    "one point": NOISE[:, :1],
    "counts": (NOISE[..., 0] / 3).round(),
    "a still half": NOISE[..., 0] * (np.arange(80) >= 40)[:, None],
    "float32": (NOISE + 1000).astype("f4"),
    "vectors": fkwc.Curves(NOISE[:, :5, 0], domain_ndim=0),
    "wide vectors": fkwc.Curves(np.tile(NOISE[..., 0], 70), domain_ndim=0),
    "one slice": fkwc.Curves(NOISE.reshape(80, 8, 1, 4), domain_ndim=3),
}


@pytest.mark.parametrize("data", AWKWARD.values(), ids=AWKWARD)
def test_awkward_data_is_viewed_and_described(data):
    result = fkwc.detect(data, views="all", n_changes=1)
    (change,) = json.loads(json.dumps(result.to_dict(), allow_nan=False))["changes"]
    assert change["changepoint"] == pytest.approx(40, abs=3)
    assert change["pvalue"] < 0.001
    assert "spread" in change["what"]


def test_own_scores_are_searched_together_and_named():
    scores = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 3)), columns=["a", "b", "c"])
    scores.loc[70:, "c"] += 2
    scores.loc[140:, "a"] -= 2
    result = fkwc.detect(fkwc.Ranks.from_scores(scores))
    assert result.labels == pytest.approx([70, 140], abs=3)
    assert result.describe_changes()["what"].tolist() == ["c: higher", "a: lower"]
    assert_array_equal(result.ranks.depths, scores["a"])
    loaded = fkwc.load(json.loads(json.dumps(result.to_dict())))
    assert fkwc.detect(loaded.ranks, **loaded.settings).to_dict() == result.to_dict()


def test_stored_views_can_be_searched_again(three_kinds):
    result = fkwc.detect(three_kinds)
    loaded = fkwc.load(json.loads(json.dumps(result.to_dict())))
    assert fkwc.detect(loaded.ranks).to_dict() == result.to_dict()
    assert_array_equal(loaded.confidence_intervals(0.8), result.confidence_intervals(0.8))


def test_intervals_cover_with_many_views():
    covered = []
    for seed in range(100):
        ranks = rank(scenario("amoc", 200, process="t3", n_points=20, rng=seed).values)
        ((low, high),) = fkwc.detect(ranks, n_changes=1, workers=1).confidence_intervals()
        covered.append(low <= 100 <= high)
    assert_at_least(covered, 0.95)
