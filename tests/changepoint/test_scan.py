"""The scan of many views, beside its definition."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import skew

from fkwc.changepoint._scan import ViewRanks, comparisons

seeds = st.integers(0, 10**6)


def slow_score(ranked, z, edges, gain):
    s, a, b, e = edges
    inside, outside = z[a:b], np.r_[z[s:a], z[b:e]]
    information = len(inside) * len(outside) / (e - s)
    w = information * (inside.mean(0) - outside.mean(0)) ** 2 / ranked.inflations
    pooled = []
    for (first, last), fit in zip(pairwise(ranked.families), ranked._pools, strict=True):
        shift, scale, dof = fit
        chi2 = max((w[first:last].sum() - shift) / scale, dof)
        pooled.append(chi2 - dof - dof * np.log(chi2 / dof))
    lopsided = abs(len(inside) - len(outside)) / (e - s) / np.sqrt(information)
    return (gain * np.r_[w, pooled] / (1 + lopsided * ranked._skews) - ranked.view_penalties).max()


@given(seeds, st.integers(4, 45), st.sampled_from(["split", "cusum", "epidemic", "any"]))
def test_the_scan_equals_its_definition(seed, n, shape):
    rng = np.random.default_rng(seed)
    z = (rng.normal(size=(n, 40)) + rng.normal(size=(n, 1))).round() ** 2 * (rng.random(40) < 0.9)
    z = (z - z.mean(0)) / np.maximum(z.std(0, ddof=1), 1e-9)
    ranked = ViewRanks(
        z.astype("f4"), rng.random(40), [0, 1, 4, 40], rng.choice([1, 1, 1.3, 4], 40)
    )
    where, order = comparisons(shape, n, 1), rng.permutation(n)
    some = rng.choice(len(where.edges), 12)
    gains = np.broadcast_to(where.gains, len(where.edges))
    expected = [slow_score(ranked, z[order], where.edges[c], gains[c]) for c in some]
    found = ranked.scores(where, order[None])[0]
    assert_allclose((found + where.costs)[some], expected, atol=1e-3, rtol=1e-4)


def test_a_pools_law_has_the_moments_of_its_shuffles():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(80, 30)) + 0.6 * rng.normal(size=(80, 1))
    z = ((z - z.mean(0)) / z.std(0, ddof=1)).astype("f4")
    ((shift, scale, dof),) = ViewRanks(z, np.ones(30), [0, 30], np.ones(30))._pools
    totals = [(z[rng.permutation(80)[:40]].sum(0) ** 2).sum() / 20 for _ in range(6000)]
    assert np.mean(totals) == pytest.approx(shift + scale * dof, rel=0.03)
    assert np.std(totals) == pytest.approx(scale * np.sqrt(2 * dof), rel=0.1)
    assert skew(totals) == pytest.approx(np.sqrt(8 / dof), rel=0.25)


@given(st.sampled_from(["epidemic", "any"]), st.integers(1, 9), st.integers(0, 90))
def test_every_comparison_honours_min_size(shape, min_size, spare):
    m = 3 * min_size + spare
    s, a, b, e = comparisons(shape, m, min_size).edges.T
    assert len(s)
    assert (np.r_[b - a, e - b, (a - s)[a > s]] >= min_size).all()
    assert s.min() >= 0
    assert e.max() <= m
