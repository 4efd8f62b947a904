import inspect
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import skfda
import xarray as xr
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler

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
        (pl.DataFrame({"a": [1, None, 3, 4], "b": [1, 2, 3, 4]}), "observation 1"),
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


def test_the_detector_follows_scikit_learns_conventions():
    detector = fkwc.FKWC(depth=fkwc.depth.RPD(20)).set_params(n_changes=1)
    defaults = {
        k: p.default for k, p in inspect.signature(fkwc.detect).parameters.items() if k != "data"
    }
    assert fkwc.FKWC().get_params() == defaults
    assert clone(detector).get_params() == detector.get_params()
    with pytest.raises(ValueError, match="not fitted"):
        detector.predict(X)
    with pytest.raises(ValueError, match="no parameter"):
        detector.set_params(pen=3)
    assert_array_equal(detector.fit_predict(X), [30])
    assert_array_equal(pickle.loads(pickle.dumps(detector)).predict(X[10:]), [20])
    assert detector.result_.breakpoints == [30, 60]

    pipeline = make_pipeline(RobustScaler(), fkwc.FKWC()).set_params(fkwc__n_changes=1)
    assert_array_equal(pipeline.fit_predict(X[..., 0]), [30])
    assert_array_equal(clone(pipeline).fit(X[..., 0]).predict(X[..., 0]), [30])
