import tracemalloc

import dask.array as da
import h5py
import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import spearmanr

import fkwc
from fkwc._core.grid import quadrature_weights
from fkwc._core.threads import Threads
from fkwc.depth import MFHD, RPD, halfspace, simplicial
from fkwc.depth._clouds import Projection, weighted_directions
from fkwc.depth._standardize import robust_frame
from fkwc.depth._tables import DirectionTables, _log2
from fkwc.simulate import scenario

import naive

POINTWISE = ["halfspace", "simplicial", "spatial", "irw", "idd"]
DEPTHS = [RPD(20), MFHD(), RPD(20, approximate=True), MFHD(approximate=True)]


def depths(data, depth="rpd", **options):
    return fkwc.depth_ranks(data, depth=depth, **options).depths


def uneven_axes(shape, rng):
    return [np.r_[0, np.sort(rng.random(size - 2)), 1] for size in shape]


@pytest.mark.parametrize("shape", [(9,), (5, 4), (3, 4, 5), (3, 3, 4, 3), (5000,), (9, 150, 100)])
@pytest.mark.parametrize("kind", ["white", "exponential"])
def test_one_product_projects_functions_and_their_gradients(shape, kind):
    rng = np.random.default_rng(0)
    axes, values = uneven_axes(shape, rng), rng.normal(size=(7, *shape, 2))
    weighted = weighted_directions(axes, 3, kind, 5).reshape(-1, 3)
    assert_allclose((weighted**2 / quadrature_weights(axes)[:, None]).sum(0), 1, rtol=1e-4)
    parts = [values, *(np.gradient(values, axis, axis=1 + i) for i, axis in enumerate(axes))]
    expected = np.einsum("angp,gm->npam", np.reshape(parts, (len(parts), 7, -1, 2)), weighted)
    block = values.reshape(7, -1, 2)
    found = Projection(axes, range(len(shape)), 3, kind, 5, float, Threads())(block, 0 * block[:1])
    assert_allclose(found, expected, rtol=1e-6, atol=1e-6)


def test_exponential_directions_have_their_covariance():
    axis = np.linspace(0, 1, 41)
    draws = weighted_directions([axis], 4000, "exponential", 0)
    covariance = np.exp(-5 * np.abs(axis[:, None] - axis))
    paths = np.random.default_rng(0).multivariate_normal(np.zeros(41), covariance, 4000).T
    paths /= np.sqrt(np.trapezoid(paths**2, axis, axis=0))
    assert_allclose(np.corrcoef(draws)[20], np.corrcoef(paths)[20], atol=3.5 * np.sqrt(2 / 4000))


def test_rpd_and_mfhd_equal_their_definitions_on_an_uneven_grid():
    rng = np.random.default_rng(1)
    (grid,), X = uneven_axes([12], rng), rng.normal(size=(25, 12))
    both = np.stack([X, np.gradient(X, grid, axis=1)], axis=2)
    curves = fkwc.Curves(X, 40 + 7 * grid)
    pointwise = [halfspace(both[:, t]) for t in range(12)]
    assert_allclose(depths(curves, "mfhd"), np.trapezoid(pointwise, grid, axis=0))
    projected = [simplicial(u @ both) for u in weighted_directions([grid], 10, "white", 3).T]
    assert_allclose(depths(curves, RPD(10), rng=3), np.mean(projected, axis=0))


@pytest.mark.parametrize("kind", [RPD, MFHD])
def test_supplied_derivatives_are_used_and_can_be_switched_off(kind):
    X = scenario("none", 30, n_points=15).values
    supplied = fkwc.Curves(X, derivatives=np.gradient(X, axis=1))
    assert_allclose(depths(supplied, kind()), depths(X, kind()))
    other = fkwc.Curves(X, derivatives=X[::-1])
    assert not np.allclose(depths(other, kind()), depths(X, kind()))
    assert_array_equal(depths(other, kind(derivatives=False)), depths(X, kind(derivatives=False)))


@pytest.mark.parametrize("approximate", [False, True])
@pytest.mark.parametrize("pointwise", POINTWISE)
@pytest.mark.parametrize("n_channels", [1, 2])
def test_shuffling_only_shuffles_the_depths(pointwise, n_channels, approximate):
    X = scenario("amoc", 53, n_points=12, n_channels=n_channels).values
    X[3] *= 30
    X[52] = X[0]
    order = np.random.default_rng(0).permutation(53)
    for depth in RPD(8, "white", pointwise, True, approximate), MFHD(pointwise, True, approximate):
        found = depths(X, depth)
        assert_allclose(depths(X[order], depth), found[order], atol=1e-9)
        assert found[52] == pytest.approx(found[0], abs=1e-12)
        assert found[3] <= np.quantile(found, 0.1)


def test_the_reference_sample_ignores_the_time_order():
    X = scenario("amoc", 4000, n_points=10).values
    order = np.random.default_rng(0).permutation(4000)
    assert_array_equal(depths(X[order], RPD(10)), depths(X, RPD(10))[order])


@pytest.mark.parametrize("depth", DEPTHS)
@pytest.mark.parametrize("n_channels", [1, 2])
def test_units_shifts_and_workers_change_nothing(depth, n_channels):
    X = scenario("amoc", 80, n_points=20, n_channels=n_channels, strength=3).values
    expected = depths(X, depth, workers=1)
    assert_array_equal(depths(X, depth, workers=3), expected)
    for other in X * 1e-150, X * 1e150, X + 1e4 * np.sin(X[0]):
        assert_allclose(depths(other, depth), expected, atol=1e-5)


def test_rounded_readings_keep_their_ties_in_any_unit():
    X = scenario("none", 60, n_points=20).values.round(1)
    for other in X * 1e150, X + 100 * np.sin(np.arange(20)):
        assert_array_equal(depths(other, "mfhd"), depths(np.rint(10 * X), "mfhd"))


@pytest.mark.parametrize("depth", [RPD(20), MFHD("simplicial")])
def test_curves_that_differ_in_one_way_have_the_depth_of_that_number(depth):
    sizes, shape = np.random.default_rng(0).normal(size=(40, 1)), 2 + np.sin(np.arange(30))
    for X in sizes * shape, sizes + shape:
        assert_allclose(depths(X, depth), simplicial(sizes))


def test_float32_with_a_large_mean_keeps_its_signal():
    X = (scenario("amoc", 100).values + 3e4).astype(np.float32)
    assert spearmanr(depths(X), depths(X.astype(float)))[0] > 0.9999


@pytest.mark.parametrize("domain_ndim", [2, 3, 4])
@pytest.mark.parametrize("depth", [RPD(20), MFHD("spatial")])
def test_a_change_is_found_in_images(domain_ndim, depth):
    made = scenario("amoc", 60, n_points=4, domain_ndim=domain_ndim, strength=8)
    assert abs(fkwc.amoc_test(made.curves, depth=depth).changepoints[0] - 30) <= 1


def test_a_pointwise_depth_of_your_own_plugs_in():
    X = scenario("none", 20, n_points=8).values
    assert_allclose(depths(X, MFHD(pointwise=halfspace)), depths(X, MFHD()))


@pytest.mark.parametrize("process", ["gaussian", "t3"])
@pytest.mark.parametrize(
    ("kind", "options", "n_channels"),
    [
        (RPD, {"n_projections": 10}, 1),
        (MFHD, {}, 1),
        (MFHD, {"derivatives": False}, 1),
        (MFHD, {}, 2),
        (MFHD, {"pointwise": "irw"}, 2),
        (RPD, {"n_projections": 10, "pointwise": "idd"}, 3),
    ],
)
def test_approximate_ranks_follow_exact_ones(kind, options, n_channels, process):
    X = scenario("amoc", 3500, n_points=10, n_channels=n_channels, process=process).values
    exact, rough = (depths(X, kind(**options, approximate=flag)) for flag in (False, True))
    assert spearmanr(exact, rough)[0] > 0.99


def test_approximate_ranks_follow_exact_ones_where_all_are_nearly_as_deep():
    X = np.random.default_rng(0).normal(size=(3500, 30, 8))
    exact, rough = (depths(X, RPD(approximate=flag)) for flag in (False, True))
    assert spearmanr(exact, rough)[0] > 0.99


def test_auto_switches_and_says_so():
    X = scenario("none", 3001, n_points=8).values
    assert not fkwc.detect(X[:3000], depth=RPD(12)).approximate
    long = fkwc.detect(X, depth=RPD(12))
    assert long.approximate
    assert "approximate" in str(long)


@pytest.mark.parametrize("n", [200, 4000])
def test_arrays_on_disk_give_the_same_depths_in_any_chunks(tmp_path, n):
    X = scenario("amoc", n, n_points=12).values.astype(np.float32)
    np.save(tmp_path / "x.npy", X)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        stores = [
            np.load(tmp_path / "x.npy", mmap_mode="r"),
            file.create_dataset("x", data=X),
            zarr.create_array(tmp_path / "x.zarr", data=X, chunks=(333, 5)),
            da.from_array(X, chunks=(71, 12)),
        ]
        for store in stores:
            assert_array_equal(depths(store, RPD(8)), depths(X, RPD(8)))


def test_an_array_on_disk_is_never_held_whole(tmp_path):
    X = np.lib.format.open_memmap(tmp_path / "x.npy", "w+", np.float32, (60_000, 500))
    np.random.default_rng(0).standard_normal(X.shape, np.float32, out=X)
    depths(X[:4000], RPD(8))
    tracemalloc.start()
    depths(X, RPD(8), workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 3
    X[54_321, 7] = np.nan
    with pytest.raises(fkwc.InputError, match="observation 54321, position 7"):
        depths(X)


@pytest.mark.parametrize(
    ("mean", "unit", "sloped"), [(0.3, 1, True), (5, 0.1, True), (1, 1, False)]
)
def test_approximate_depth_of_counts_is_exact_within_the_reference(mean, unit, sloped):
    counts = np.random.default_rng(0).poisson(mean, (300, 6)) * unit
    counts[:, 0] = 0
    rough, exact = (
        fkwc.depth_ranks(counts, depth=MFHD(derivatives=sloped, approximate=approximate)).depths
        for approximate in (True, False)
    )
    np.testing.assert_allclose(rough, exact, atol=1e-9)


@given(st.floats(1, 1e300))
def test_the_tables_logarithm_is_close(x):
    assert _log2(x) == pytest.approx(np.log2(x), abs=1e-7)


@given(st.integers(0, 99), st.sampled_from([0, 9]), st.sampled_from([0, 1, 2]))
def test_tabulated_tails_are_close_to_exact_ones(seed, digits, which):
    rng = np.random.default_rng(seed)
    cloud, draws = (2 * rng.standard_t(3, (1, 4, 60))).round(digits), rng.normal(size=(1, 30, 4))
    keep = np.array([[True, seed % 2, True, True]], bool)
    centres, maps = robust_frame(cloud[:, keep[0]])
    points = (maps @ (cloud[:, keep[0]] - centres))[0].T
    low, high = naive.tails(points, draws[0, :, : keep.sum()])
    exact = [np.minimum(low, high).min(1), np.minimum(low, high).mean(1), (low * high).mean(1)]
    excess = DirectionTables(which, cloud, keep, draws).look_up(cloud)[0] - exact[which]
    assert excess.min() > -1e-4
    assert excess.mean() < 0.01


@pytest.mark.parametrize("kind", ["plain", "tiny", "an outlier", "levels that swamp the shapes"])
def test_very_many_curves_keep_their_depths_in_float32(kind, monkeypatch):
    X = scenario("amoc", 600, n_points=10).values * (1e-60 if kind == "tiny" else 1)
    X[7] *= 1e60 if kind == "an outlier" else 1
    X += 1e7 * X[::-1, :1] * kind.startswith("levels")
    precise = depths(X, RPD(8, approximate=True))
    monkeypatch.setattr("fkwc.depth._streamed._MANY", 100)
    assert_allclose(depths(X, RPD(8, approximate=True)), precise, atol=2e-5)
