import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.stats import kruskal, rankdata

import fkwc
from fkwc.changepoint._epidemic import best_epidemic
from fkwc.changepoint._partition import best_counted, best_penalized
from fkwc.changepoint._statistic import kruskal_wallis, running_sums

import naive

scores = st.lists(st.integers(0, 6), min_size=4, max_size=9).filter(lambda x: len(set(x)) > 1)
sizes = st.integers(1, 3)


@st.composite
def long_series(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n = draw(st.integers(30, 300))
    steps = np.cumsum(rng.normal(size=n) * (rng.random(n) < draw(st.sampled_from([0, 0.03, 1]))))
    values = steps + draw(st.sampled_from([0.01, 1])) * rng.normal(size=n)
    return fkwc.Ranks.from_scores(values.round(draw(st.sampled_from([0, 9]))))._ranking.z


@given(scores)
def test_w_equals_scipy(values):
    result = fkwc.detect(fkwc.Ranks.from_scores(values), n_changes=2)
    assert_array_equal(result.ranks, rankdata(values))
    assert result.statistic == pytest.approx(kruskal(*np.split(values, result.changepoints))[0])


@given(scores, st.floats(0, 5), sizes)
def test_penalized_search_equals_brute_force(values, penalty, min_size):
    assume(2 * min_size <= len(values))
    result = fkwc.detect(fkwc.Ranks.from_scores(values), penalty=penalty, min_size=min_size)
    everything = [
        c for m in range(len(values)) for c in naive.segmentations(len(values), m, min_size)
    ]
    assert tuple(result.changepoints) in everything
    best = max(naive.w(values, cuts) - penalty * len(cuts) for cuts in everything)
    assert result.statistic - penalty * len(result.changepoints) == pytest.approx(best, abs=1e-9)


@given(scores, sizes, sizes)
def test_counted_search_equals_brute_force(values, count, min_size):
    everything = naive.segmentations(len(values), count, min_size)
    assume(everything)
    ranks = fkwc.Ranks.from_scores(values)
    options = {"n_changes": count, "min_size": min_size}
    for result in (
        fkwc.detect(ranks, **options),
        fkwc.changepoint_test(ranks, **options, n_resamples=1),
    ):
        assert tuple(result.changepoints) in everything
        assert result.statistic == pytest.approx(naive.w(values, result.changepoints))
        assert result.statistic == pytest.approx(max(naive.w(values, cuts) for cuts in everything))


@given(scores, sizes)
def test_epidemic_search_equals_brute_force(values, min_size):
    everything = naive.segmentations(len(values), 2, min_size)
    assume(everything)
    test = fkwc.epidemic_test(fkwc.Ranks.from_scores(values), min_size=min_size, n_resamples=1)
    assert tuple(test.changepoints) in everything
    assert test.statistic == pytest.approx(naive.epidemic_w(values, *test.changepoints))
    assert test.statistic == pytest.approx(max(naive.epidemic_w(values, *c) for c in everything))


@given(scores)
def test_cusum_equals_its_definition(values):
    ranks = rankdata(values)
    path = np.abs(np.cumsum(ranks - ranks.mean()))[:-1] / ranks.std(ddof=1) / np.sqrt(len(ranks))
    test = fkwc.amoc_test(fkwc.Ranks.from_scores(values), statistic="cusum", n_resamples=1)
    assert test.statistic == pytest.approx(path.max())
    assert test.statistic == pytest.approx(path[test.changepoints[0] - 1])


@given(long_series(), st.floats(0.1, 20), st.integers(1, 10))
def test_pruning_loses_nothing_on_long_series(z, penalty, min_size):
    sums = running_sums(z)
    (objective,), (changes,) = best_penalized(sums, np.array([penalty]), min_size)
    assert objective == pytest.approx(naive.optimal_partitioning(z, penalty, min_size), abs=1e-8)
    w = kruskal_wallis(z, changes)
    assert w - penalty * len(changes) == pytest.approx(objective, abs=1e-8)
    assert best_counted(sums, len(changes), min_size)[0][0] == pytest.approx(w, abs=1e-8)
    assert best_epidemic(sums, min_size)[0][0] == pytest.approx(naive.best_epidemic(z, min_size))


def test_a_watched_search_finds_planted_changes():
    values = np.random.default_rng(0).normal(size=60_000) + np.repeat([0, 2, 0], 20_000)
    found = fkwc.detect(fkwc.Ranks.from_scores(values)).changepoints
    assert np.abs(found - [20_000, 40_000]).max() <= 5
