"""How sure each change is."""

import math
from itertools import combinations

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.stats import hypergeom, mannwhitneyu

import fkwc
from fkwc.changepoint._pvalues import log_effective_tests, normal_log_tail, rank_log_tail
from fkwc.depth._ranking import midranks, standardize
from fkwc.simulate import scenario

import plain
from many_views import is_any_false
from naive import assert_at_least


@given(st.integers(0, 10**6), st.integers(4, 40), st.integers(4, 40), st.floats(1, 5))
def test_the_saddlepoint_tail_is_near_the_exact_one(seed, before, after, shift):
    values = np.random.default_rng(seed).normal(size=before + after)
    values[before:] += shift
    exact = mannwhitneyu(values[:before], values[before:], method="exact").pvalue
    assume(exact < 0.005)
    tail = math.exp(rank_log_tail(standardize(midranks(values)), before))
    assert 0.7 * exact < tail < 4 * exact


@pytest.mark.parametrize(("ones", "inside", "at"), [(3, 3, 4), (10, 6, 12), (50, 40, 100)])
def test_the_tail_holds_for_heavy_ties(ones, inside, at):
    values = np.zeros(300)
    values[:inside] = values[300 - ones + inside :] = 1
    exact = 2 * hypergeom.sf(inside - 1, 300, ones, at)
    assert 0.7 * exact < math.exp(rank_log_tail(standardize(midranks(values)), at)) < 10 * exact


def test_no_choice_of_ends_and_split_beats_the_bound():
    n, rng = 60, np.random.default_rng(0)
    a, k, b = np.transpose(list(combinations(range(n + 1), 3)))
    alarms = []
    for _ in range(500):
        sums = np.append(0, rng.normal(size=n).cumsum())
        jumps = (sums[k] - sums[a]) / (k - a) - (sums[b] - sums[k]) / (b - k)
        w = jumps**2 * (k - a) * (b - k) / (b - a)
        tried = [*np.argsort(-w)[:20], *np.argsort(-w * (b - a == n))[:2]]
        least = min(
            normal_log_tail(w[j]) + log_effective_tests(w[j], a[j], k[j], b[j], n) for j in tried
        )
        alarms.append(least <= math.log(0.1))
    assert_at_least(np.logical_not(alarms), 0.9)
    assert np.mean(alarms) > 0.03


@pytest.mark.parametrize("columns", [1, 6])
@pytest.mark.parametrize("steps", [[0], [0, 4], [0, 2, 0, 2]], ids=str)
def test_false_changes_are_rare_and_true_ones_are_sure(columns, steps):
    means, true = np.repeat(steps, 50), 50 * np.arange(1, len(steps))
    wrong, right = [], []
    for rng in map(np.random.default_rng, range(150)):
        scores = rng.normal(size=(len(means), columns))
        scores[:, -1] += means
        result = plain.detect(fkwc.Ranks.from_scores(scores), n_changes=len(true) + 3, workers=1)
        sure = result.changepoints[result.describe_changes()["pvalue"] <= 0.05]
        wrong.append(is_any_false(result, true))
        right.append(all(np.abs(sure - at).min(initial=99) <= 5 for at in true))
    assert_at_least(np.logical_not(wrong), 0.95)
    assert_at_least(right, 0.9)


@pytest.mark.parametrize("views", ["depth", "all"])
def test_the_one_change_of_a_test_has_the_tests_pvalue(views):
    X = scenario("amoc", 60, n_points=12, strength=0.4).values
    test = plain.amoc_test(X, views=views, n_resamples=199)
    assert test.describe_changes()["pvalue"].tolist() == [test.pvalue]
