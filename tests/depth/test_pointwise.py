from fractions import Fraction
from itertools import combinations
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fkwc
from fkwc.depth import halfspace, simplicial
from fkwc.depth._monte_carlo import directional_depths
from fkwc.depth._network import COLUMNS, empty_keys, row_starts, sort_columns, sorting_network
from fkwc.depth._plane import is_on_lattice, lattice_counts, orientation, plane_counts
from fkwc.depth._pointwise import spatial_depths

import naive

lattices = st.lists(st.tuples(st.integers(-3, 3), st.integers(-3, 3)), min_size=3, max_size=11)


@pytest.mark.parametrize("cloud", naive.DDALPHA, ids=lambda cloud: cloud["name"])
def test_depths_equal_ddalpha(cloud):
    points = np.array(cloud["points"])
    if points.shape[1] == 2:
        assert_allclose(halfspace(points), cloud["halfspace"], atol=1e-9)
        assert_allclose(simplicial(points), cloud["simplicial"], atol=1e-9)
    else:
        excess = np.round((halfspace(points) - cloud["halfspace"]) * len(points), 6)
        assert set(excess) <= {0, 1}
        assert excess.mean() < 0.2


@pytest.mark.parametrize("patience", [0, np.inf], ids=["compiled", "in Python"])
@given(lattices, st.sampled_from([1.0, 0.1, 1e-150, 1e150]), st.sampled_from([0, 1 / 3, 1e6]))
def test_plane_equals_brute_force_with_ties_and_near_ties(patience, lattice, unit, shift):
    points = (np.array(lattice) + shift) * unit
    with mock.patch("fkwc._core.kernel.PATIENCE", patience):
        assert_allclose(halfspace(points), naive.halfspace_in_plane(points))
        assert_allclose(simplicial(points), naive.simplicial_in_plane(points))


@pytest.mark.parametrize("kind", ["generic", "lattice", "nearly a line", "duplicates", "level"])
def test_plane_equals_brute_force_across_several_blocks_of_queries(kind):
    rng = np.random.default_rng(1)
    points = rng.standard_t(1, (COLUMNS + 5, 2))
    if kind == "lattice":
        points = points.round()
    if kind == "nearly a line":
        points[:, 1] = 0.3 * points[:, 0] + 0.1
    if kind == "duplicates":
        points[:7] = [*points[[9, 9, 9, 12]], (0.0, 0.0), (-0.0, 0.0), (-0.0, -0.0)]
    if kind == "level":  # the side shows only in a tiny difference of x
        points[:3] = [(-1e-145, 0), (0, 0), (1e-145, 0)]
    assert_allclose(halfspace(points), naive.halfspace_in_plane(points))
    assert_allclose(simplicial(points), naive.simplicial_in_plane(points))


@given(st.sampled_from([2, 5, 40, 5700, 60_000]), st.integers(0, 99))
def test_counts_on_a_lattice_equal_those_of_any_points(width, seed):
    cloud = np.random.default_rng(seed).integers(-width, width, (1, 2, 90)).astype(float)
    cloud[0, :, 60:] = cloud[0, :, :30] // 2 * [[1], [seed % 2]]
    assert is_on_lattice(cloud, cloud)
    assert_array_equal(lattice_counts(cloud[0], cloud[0]), np.squeeze(plane_counts(cloud, cloud)))


@given(st.lists(st.integers(0, 5), min_size=2, max_size=12))
def test_line_equals_brute_force(values):
    low, high = naive.tails(np.array(values)[:, None], np.ones((1, 1)))
    assert_allclose(halfspace(values), np.minimum(low, high)[:, 0])
    covers = [[min(pair) <= x <= max(pair) for pair in combinations(values, 2)] for x in values]
    assert_allclose(simplicial(values), np.mean(covers, axis=1))


@given(st.lists(st.integers(-40, 40), min_size=6, max_size=6), st.sampled_from([0.1, 1 / 3, 1e-9]))
def test_orientation_has_the_exact_sign(numbers, unit):
    qx, qy, ax, ay, k, _ = numbers
    floats = [unit * x for x in (qx, qy, ax, ay, qx + k * (ax - qx), qy + k * (ay - qy))]
    qx, qy, ax, ay, bx, by = map(Fraction, floats)
    assert np.sign(orientation(*floats)) == np.sign((ax - qx) * (by - qy) - (ay - qy) * (bx - qx))


@pytest.mark.parametrize("n", [*range(1, 36), 63, 64, 65, 257, 513, 2500, 4097])
def test_network_sorts(n):
    keys, rows = empty_keys(n), row_starts(n)[:n, None] + np.arange(COLUMNS)
    keys[rows] = np.random.default_rng(n).integers(0, n + 1, (n, COLUMNS))
    expected = np.sort(keys[rows], axis=0)
    sort_columns(keys, sorting_network(n))
    assert_array_equal(keys[rows], expected)


@given(st.integers(0, 999), st.booleans())
def test_histogram_tails_are_close_to_exact_ones_and_never_below(seed, tied):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(40, 3)).round(0 if tied else 9)
    directions = rng.normal(size=(50, 3))
    low, high = naive.tails(points, directions)
    exact = [np.minimum(low, high).min(1), np.minimum(low, high).mean(1), (low * high).mean(1)]
    cloud = points.T[None].copy()
    excess = directional_depths(cloud, cloud, directions[None])[:, 0] - exact
    assert excess.min() > -1e-12
    assert excess.mean() < 0.01


@given(lattices)
def test_spatial_equals_its_definition(lattice):
    points = np.array(lattice, dtype=float)
    cloud = points.T[None].copy()
    assert_allclose(spatial_depths(cloud, cloud)[0], naive.spatial(points), atol=1e-12)


@pytest.mark.parametrize("k", [3, 4])
def test_sampled_simplicial_is_within_its_sampling_error(k):
    points = np.random.default_rng(k).normal(size=(16, k))
    exact = naive.simplicial_in_general_position(points)
    assert_allclose(simplicial(points), exact, atol=naive.monte_carlo_margin(0.5, 50_000))


def test_a_flat_cloud_has_the_depth_of_its_plane():
    points = np.random.default_rng(0).normal(size=(30, 2))
    lifted = np.column_stack([points, points @ [0.3, -2], np.full(30, 7.0)])
    assert_array_equal(halfspace(lifted), halfspace(points))
    assert_array_equal(halfspace(np.ones((5, 3))), np.ones(5))


@pytest.mark.parametrize("depth", ["rpd", "spatial"])
def test_with_more_columns_than_rows_the_last_columns_still_count(rng, depth):
    vectors = rng.normal(size=(100, 400))
    vectors[60:, 300:] *= 3
    ranks = fkwc.depth_ranks(fkwc.Curves(vectors, domain_ndim=0), depth=depth).values
    assert ranks[60:].mean() < ranks[:60].mean() - 25


def test_spatial_depth_of_few_points_in_many_columns_finds_the_outlier(rng):
    points = rng.normal(size=(60, 100))
    points[7] *= 2
    assert fkwc.depth.spatial(points).argmin() == 7
