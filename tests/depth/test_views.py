"""The scores behind views="all"."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import rankdata

import fkwc
from fkwc._core.curves import as_functions
from fkwc._core.threads import Threads
from fkwc.depth import RPD
from fkwc.depth._ranking import Ranking, View, dense_ranks, midranks, standardize
from fkwc.depth._views import Viewer, _scored, shifted_products
from fkwc.simulate import scenario

seeds = st.integers(0, 10**6)


def rank(data, **options):
    return fkwc.depth_ranks(data, views="all", workers=1, **{"depth": RPD(10), **options})


def view_z(data):
    return rank(data)._ranking.views_within(slice(None))[:, 1:]


@given(
    seeds, st.integers(2, 99), st.integers(1, 99), st.integers(1, 3), st.sampled_from([1, 2**29])
)
def test_views_are_standardised_powers_of_midranks(seed, n, levels, power, gap):
    scores = gap * np.random.default_rng(seed).integers(levels, size=n + 3, dtype=np.uint32)
    view = View("own", 1, scores, power=power)
    z = Ranking(np.zeros(n + 3), np.zeros(n + 3), (view,)).views_within(slice(2, n + 2))
    raised = (rankdata(scores[2:-1]) - 0.5) ** power
    expected = (raised - raised.mean()) / raised.std(ddof=1) if np.ptp(raised) else 0 * raised
    assert_allclose(z, np.column_stack([0 * raised, expected]), atol=1e-5)


def test_views_of_many_distinct_scores_are_ranked_within_a_stretch():
    scores = np.random.default_rng(0).normal(size=300_000)
    z = Ranking(scores, scores, ()).views_within(slice(1000, 1500))[:, 0]
    assert_allclose(z, standardize(midranks(scores[1000:1500])), atol=1e-5)


def test_single_precision_keeps_the_ranks_and_the_ties_of_a_long_series():
    values = np.random.default_rng(0).standard_t(2, size=(7000, 20))
    values[-50:] = values[:50]
    curves = as_functions(values)
    viewer = Viewer(curves, curves.read(slice(2000)))
    _, scores = _scored(viewer, curves, Threads(2))
    exact = np.hstack([group.scores for group in viewer(curves.read(slice(None)))]).T
    assert scores.dtype == np.float32
    ranks = dense_ranks(scores)
    assert (ranks[:, -50:] == ranks[:, :50]).all()
    assert np.abs(rankdata(ranks, axis=1) - rankdata(exact, axis=1)).max() <= 2


@pytest.mark.parametrize(
    ("n", "options"),
    [(60, {}), (60, {"domain_ndim": 2, "n_points": 6}), (2100, {}), (20, {"n_points": 600})],
)
def test_views_ignore_order_units_and_the_mean(n, options):
    made = scenario("amoc", n, **{"n_points": 20, **options}, n_channels=3)
    order = np.random.default_rng(0).permutation(n)
    z, shuffled, rescaled = (
        view_z(fkwc.Curves(values, domain_ndim=made.domain_ndim))
        for values in (made.values, made.values[order], (made.values + 9) * [1e-150, 1, 1e150])
    )
    assert z.shape[1] > 100
    assert_allclose(shuffled, z[order], atol=0.02 if n > 2048 else 1e-5)
    assert_allclose(rescaled, z, atol=0.02 if n > 2048 else 1e-5)


@given(seeds, st.lists(st.integers(-2, 2), min_size=1, max_size=3))
def test_shifted_products_equal_their_definition(seed, shift):
    values = np.random.default_rng(seed).normal(size=(2, 3, *[4] * len(shift)))
    expected = np.zeros((2, 3, 3))
    for point in np.ndindex(values.shape[2:]):
        if ((other := np.add(point, shift)) >= 0).all() and (other < 4).all():
            expected += values[..., *point, None] * values[..., *other][:, None]
    assert_allclose(shifted_products(values, tuple(shift)), expected, atol=1e-12)
