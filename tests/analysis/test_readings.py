"""Rows that are computed as they are read, beside the whole arrays that they stand for."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fkwc
from fkwc._core.curves import as_functions, as_functions_with_gaps
from fkwc.analysis._level import Channel, fit_level
from fkwc.analysis._readings import Readings
from fkwc.analysis._significance import Rules
from fkwc.analysis._spread import adjust_spread

seeds = st.integers(0, 10**6)


@given(seeds, st.integers(2, 7), st.sampled_from([0, 0.05, 0.3]))
def test_each_gap_is_bridged_within_its_own_curve(seed, points, missing):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(60, points, 2)) + 9 * np.arange(points)[:, None]
    values[rng.random(values.shape) < missing] = np.nan
    readings = Readings(as_functions_with_gaps(values), 0)
    rows, channel = np.flatnonzero(rng.random(60) < 0.5), seed % 2
    expected = np.zeros((len(rows), points))
    for bridged, row in zip(expected, rows, strict=True):
        offsets = values[row, :, channel] - readings.centres[:, channel]
        if len(known := np.flatnonzero(np.isfinite(offsets))):
            bridged[:] = np.interp(np.arange(points), known, offsets[known])
    assert_allclose(readings.read(rows, channel), expected / readings.scales[:, channel], atol=1e-9)


def test_products_are_taken_over_every_block():
    rng = np.random.default_rng(0)
    values, directions = rng.normal(size=(700, 900)), rng.normal(size=(3, 900))
    readings = Readings(as_functions(values), 0)
    channel = Channel(readings, 0)
    assert len(readings.blocks) > 2
    assert_allclose(channel.unit * channel.along(directions.T), values @ directions.T, atol=1e-9)


def test_what_is_ranked_is_the_residual_or_that_of_a_neighbour():
    values = np.random.default_rng(0).normal(size=(200, 6, 2)) * [1, 50]
    values += np.linspace(0, 9, 200)[:, None, None]
    values[80:83, :, 1] = np.nan
    readings, rules = Readings(as_functions_with_gaps(values), 0), Rules(0.05, 5)
    level = fit_level(readings, [], rules)
    spread = adjust_spread(level, [], [], rules)
    ranked, residuals = spread.functions.read(slice(None)), level.residuals * readings.scales
    assert_allclose(
        ranked.swapaxes(1, 2)[spread.observed], residuals.swapaxes(1, 2)[spread.observed]
    )
    for row in range(80, 83):
        assert any(np.allclose(ranked[row, :, 1], near) for near in residuals[65:100, :, 1])
        assert ranked[row, :, 1].all()


@given(seeds)
def test_a_subset_reads_as_its_rows_would(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(9, size=(20, 4, 2)) * 1e200
    rows, some = np.sort(rng.permutation(20)[:9]), np.sort(rng.permutation(9)[: seed % 9])
    subset = as_functions(values).subset(rows)
    assert_array_equal(subset.read(some), values[rows[some]])
    assert_array_equal(subset.read(slice(1, None, 3)), values[rows[1::3]])
    safe = subset.in_safe_units().read(slice(None))
    assert safe.max() < 9
    assert_allclose(safe / safe.max(), values[rows] / values[rows].max())


@pytest.mark.parametrize("shape", [(150,), (150, 6), (150, 6, 2)])
def test_an_array_on_disk_is_analysed_as_one_in_memory(tmp_path, shape):
    values = np.random.default_rng(0).normal(size=shape)
    values[50:] += 4
    values[100:] *= 4
    np.save(tmp_path / "x.npy", values)
    expected = fkwc.analyze(values, depth="l2")
    assert len(expected.findings())
    for stored in np.load(tmp_path / "x.npy", mmap_mode="r"), da.from_array(values, chunks=40):
        assert str(fkwc.analyze(stored, depth="l2")) == str(expected)
