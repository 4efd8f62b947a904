import dask.array as da
import netCDF4
import numpy as np
import pandas as pd
import polars as pl
import pytest
import skfda
import xarray as xr
from numpy.testing import assert_array_equal

import fkwc
from fkwc.simulate import scenario

X = scenario("amoc", 60, n_points=8, n_channels=2, strength=15).values
GRID, DAYS = np.array([1.0, 2, 3, 6, 12, 24, 60, 120]), pd.date_range("2024-01-01", periods=60)
ONE = fkwc.Curves(X[..., 0], GRID, DAYS)
TWO = fkwc.Curves(X, GRID, DAYS, channels=["u", "v"])
IMAGES = fkwc.Curves(X, (GRID, [0, 5]), DAYS, domain_ndim=2)
WIDE = pd.DataFrame(X[..., 0], DAYS, GRID.astype(str))
CUBE = xr.DataArray(X, {"time": DAYS, "month": GRID, "wind": ["u", "v"]})


@pytest.mark.parametrize(
    ("foreign", "ours"),
    [
        (WIDE, ONE),
        (WIDE.astype("Float64"), ONE),
        (pl.from_pandas(WIDE.reset_index()), ONE),
        (pl.from_pandas(WIDE.reset_index()).lazy(), ONE),
        (pl.Series(X[:, 0, 0]), fkwc.Curves(X[:, 0, 0])),
        (pl.from_pandas(WIDE.reset_index(names="day")).with_row_index(), ONE),
        (
            pl.DataFrame(X[..., 0], GRID.astype(str).tolist()).with_row_index("n"),
            fkwc.Curves(X[..., 0], GRID),
        ),
        (pl.DataFrame({"day": DAYS, "load": X[..., 0]}), fkwc.Curves(X[..., 0], labels=DAYS)),
        (pl.DataFrame({"u": X[..., 0], "v": X[..., 1].tolist()}), fkwc.Curves(X, channels="uv")),
        (xr.DataArray(X[..., 0], dims=["trial", "time"]), fkwc.Curves(X[..., 0], range(8))),
        (CUBE.convert_calendar("julian", use_cftime=True).T, TWO),
        (da.from_array(X, 7)[da.ones(60, chunks=7) > 0], fkwc.Curves(X)),
        (CUBE.sel(wind="u"), ONE),
        (CUBE, TWO),
        (
            xr.DataArray(X.T, dims=["y", "x", "time"]),
            fkwc.Curves(X.swapaxes(1, 2), [range(2), range(8)], domain_ndim=2),
        ),
        (CUBE.transpose("wind", "month", "time").chunk(time=7), TWO),
        (CUBE.assign_coords(wind=[0, 5]).isel(month=slice(None, None, -1)), IMAGES),
        (skfda.FDataGrid(X[..., 0], GRID), fkwc.Curves(X[..., 0], GRID)),
        (skfda.FDataGrid(X, GRID, sample_names=DAYS, coordinate_names=["u", "v"]), TWO),
        (skfda.FDataGrid(X, (GRID, [0, 5]), sample_names=DAYS), IMAGES),
    ],
    ids=lambda data: type(data).__name__,
)
def test_containers_bring_their_grids_and_labels(foreign, ours):
    assert fkwc.detect(foreign, n_changes=1).to_dict() == fkwc.detect(ours, n_changes=1).to_dict()


@pytest.mark.parametrize(
    ("foreign", "message"),
    [
        (pl.from_pandas(WIDE.assign(note="x")), "'note'"),
        (CUBE.to_dataset("wind"), "one variable"),
        (
            skfda.FDataBasis(skfda.representation.basis.FourierBasis(n_basis=3), X[:, :3, 0]),
            "to_grid",
        ),
    ],
    ids=lambda data: type(data).__name__,
)
def test_containers_that_do_not_fit_are_refused(foreign, message):
    with pytest.raises(fkwc.InputError, match=message):
        fkwc.detect(foreign)


def test_what_is_done_to_an_xarray_is_noted():
    falling = fkwc.Curves(CUBE.sel(wind="u").isel(month=slice(None, None, -1)))
    assert_array_equal(falling.values, ONE.values)
    assert "Reversed" in falling.notes[0]
    assert (
        "'time' as the order" in fkwc.Curves(xr.DataArray(X[..., 0], dims=["x", "time"])).notes[0]
    )
    days = xr.date_range("2001-01-01", periods=60, calendar="360_day", use_cftime=True)
    assert fkwc.Curves(xr.DataArray(X[:, 0, 0], {"t": days})).labels[-1] == "2001-02-30"


def test_the_advice_for_irregular_curves_works():
    grid = skfda.FDataGrid(np.where(np.eye(60, 8), np.nan, X[..., 0]), GRID)
    irregular = skfda.FDataIrregular.from_fdatagrid(grid)
    with pytest.raises(fkwc.InputError, match=r"Pass its \.to_grid\(\)"):
        fkwc.detect(irregular)
    assert_array_equal(fkwc.detect(irregular.to_grid()).ranks, fkwc.detect(grid).ranks)


def test_a_null_is_a_gap():
    gappy = np.where(np.eye(60, 8, -9), np.nan, X[..., 0])
    frame = pl.DataFrame(gappy, [str(place) for place in range(8)], orient="row").fill_nan(None)
    assert_array_equal(fkwc.detect(frame).ranks, fkwc.detect(gappy).ranks)


@pytest.mark.parametrize("form", ["array", "rows", "cells", "dask", "netcdf"])
def test_a_mask_is_never_dropped(form, tmp_path):
    masked = np.ma.masked_equal(np.where(np.eye(60, 8, -9), -9999, X[..., 0]), -9999)
    with netCDF4.Dataset(tmp_path / "x.nc", "w") as file:
        dims = file.createDimension("t", 60), file.createDimension("x", 8)
        (variable := file.createVariable("v", "f8", dims, fill_value=-9999))[:] = masked
        forms = {"array": masked, "rows": list(masked), "cells": list(map(list, masked))}
        data = (forms | {"dask": da.from_array(masked, 7), "netcdf": variable})[form]
        if form == "dask":  # it is read in blocks, which the ranks of gappy curves cannot be
            with pytest.raises(fkwc.InputError, match="masked value.* observation 9"):
                fkwc.detect(data)
        else:
            assert_array_equal(fkwc.detect(data).ranks, fkwc.detect(masked.filled(np.nan)).ranks)
        assert fkwc.preprocess.fill_gaps(data).values.min() > -99
