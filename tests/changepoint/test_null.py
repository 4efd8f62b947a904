from functools import partial
from itertools import permutations

import numpy as np
import pytest

import fkwc
from fkwc.simulate import scenario

import naive
import plain

TESTS = {
    "w": plain.amoc_test,
    "cusum": partial(plain.amoc_test, statistic="cusum"),
    "epidemic": plain.epidemic_test,
    "three": partial(plain.changepoint_test, n_changes=3),
}


def test_pvalue_estimates_the_share_of_all_orders_ties_included():
    values = (0, 0, 1, 2, 2, 3)

    def largest(order):
        return max(naive.w(order, [cut]) for cut in range(1, 6))

    exact = np.mean(
        [largest(order) >= largest(values) - 1e-9 for order in set(permutations(values))]
    )
    found = plain.amoc_test(fkwc.Ranks.from_scores(values)).pvalue
    assert found == pytest.approx(exact, abs=naive.monte_carlo_margin(exact, 9999))


@pytest.mark.parametrize("n", [30, 200])
def test_every_test_holds_its_size(n):
    runs, depth = 500, fkwc.depth.RPD(8)

    def pvalues(process, seed):
        X = scenario("none", n, process=process, n_points=20, rng=seed).values
        ranks = fkwc.depth_ranks(X, depth=depth, workers=1)
        return [run(ranks, n_resamples=99, rng=seed, workers=1).pvalue for run in TESTS.values()]

    # Side by side, the two processes share each seed's shuffles.
    drawn = [[pvalues(process, seed) for process in ("gaussian", "t3")] for seed in range(runs)]
    for sizes in np.mean(np.array(drawn) <= 0.05, axis=0):
        assert sizes == pytest.approx([0.05] * 4, abs=naive.monte_carlo_margin(0.05, runs))


@pytest.mark.parametrize(("process", "least"), [("gaussian", 0.97), ("t3", 0.48)])
def test_epidemic_power(process, least):
    hits = {"scale": [], "shape": []}
    for seed, change in enumerate(["scale", "shape"] * 150):
        made = scenario("epidemic", 100, change=change, process=process, rng=seed)
        hits[change].append(plain.epidemic_test(made.values).pvalue <= 0.05)
    naive.assert_each_and_all_at_least(hits, least)


@pytest.mark.parametrize("name", ["w", "cusum", "epidemic"])
def test_long_series_get_a_tail_approximation_that_matches_permutations(name):
    ranks = fkwc.Ranks.from_scores(np.random.default_rng(0).normal(size=12_000))
    fast, slow = TESTS[name](ranks), TESTS[name](ranks, n_resamples=1999)
    assert (fast.method, slow.method) == ("tail approximation", "permutation")
    assert fast.pvalue == pytest.approx(slow.pvalue, abs=0.07)
    assert fast.critical_value == pytest.approx(slow.critical_value, rel=0.05)


def test_heavy_ties_keep_permutations():
    ranks = fkwc.Ranks.from_scores(np.random.default_rng(0).random(10_001) < 0.01)
    assert plain.amoc_test(ranks).method == "permutation"


def test_pvalues_do_not_depend_on_workers():
    from fkwc.changepoint._null import _cache

    ranks = fkwc.Ranks.from_scores(np.random.default_rng(0).normal(size=300))
    first = plain.epidemic_test(ranks, workers=1).pvalue
    _cache.clear()
    assert plain.epidemic_test(ranks, workers=3).pvalue == first
