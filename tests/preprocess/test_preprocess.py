import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import make_lsq_spline

import fkwc
from fkwc import preprocess
from fkwc._core.curves import as_functions
from fkwc._core.norms import averaged, median_shares
from fkwc.preprocess._rolling import less_neighbours
from fkwc.simulate import scenario

import naive
import plain

X = scenario("none", 30, n_points=40).values


def test_trim_then_log_returns_keep_grid_and_labels():
    curves = fkwc.Curves(np.exp(X), np.arange(40), list("abcde" * 6))
    returns = preprocess.log_returns(preprocess.trim(curves, 0.1, 0.05))
    assert_allclose(returns.values, np.diff(X[:, 4:38]), atol=1e-12)
    assert_array_equal(returns.grid, np.arange(5, 38))
    assert list(returns.labels) == list(curves.labels)
    assert len(returns.notes) == 2


def test_smoothing_equals_scipy_with_exact_derivatives():
    grid = np.linspace(2, 5, 40)
    spline = make_lsq_spline(grid, X.T, np.r_[2, 2, 2, np.linspace(2, 5, 10), 5, 5, 5])
    fitted = preprocess.smooth(fkwc.Curves(X, grid), 12)
    assert_allclose(fitted.values, spline(grid).T, atol=1e-10)
    assert_allclose(fitted.derivatives, spline(grid, 1).T, atol=1e-9)


def test_centring_by_curve_subtracts_its_mean():
    assert_allclose(preprocess.center(X, "curve").values, X - X.mean(1, keepdims=True), atol=1e-12)


def test_a_rolling_centre_follows_a_drift_and_ignores_an_outlier():
    noise = scenario("none", 200, n_points=20).values
    drifting = noise + np.linspace(0, 10, 200)[:, None]
    drifting[100] += 1e9
    errors = np.delete(preprocess.center(drifting, "rolling").values - noise, 100, axis=0)
    assert np.sqrt((errors**2).mean()) < 0.4 * noise.std()


def test_a_jump_in_the_mean_is_no_change_after_centring_by_segments():
    def has_change(values):
        return plain.detect(values, depth=fkwc.depth.RPD(30), workers=1).changepoints.size > 0

    jump = (np.arange(150) >= 40)[:, None] * 3 * np.cos(np.linspace(0, 4, 30))
    made = [
        scenario("none", 150, n_points=30, process=process, rng=seed).values
        for seed, process in enumerate(["gaussian", "t3"] * 120)
    ]
    without = np.mean([has_change(each) for each in made])
    centred = [has_change(preprocess.center(each + jump, "segments")) for each in made]
    naive.assert_not_below(np.logical_not(centred), 1 - without)
    assert np.mean([has_change(each + jump) for each in made[:40]]) > 0.9


def test_centring_by_segments_keeps_a_change_in_spread():
    made = scenario("amoc", 200, strength=2).values
    made[50:] += 4
    assert fkwc.detect(preprocess.center(made, "segments")).labels == pytest.approx([100], abs=2)


def test_rescaling_evens_the_spread_and_leaves_the_input():
    made = scenario("amoc", 400, strength=8, rng=1)
    before = made.values.copy()
    even = preprocess.rescale(made.values, made.changepoints).values
    assert even[:200].std() == pytest.approx(even[200:].std(), rel=0.06)
    assert_array_equal(made.values, before)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda: preprocess.trim(X, 0.5, 0.5), "fewer than 2"),
        (lambda: preprocess.trim(X[:, 0], 0.1, 0), "along curves"),
        (lambda: preprocess.log_returns(X), "positive values, but observation 0"),
        (lambda: preprocess.smooth(X, 41), "40 or fewer"),
        (lambda: preprocess.center(X, "curve", window=5), "no effect"),
        (lambda: preprocess.center(X, "mean"), "'segments'"),
        (lambda: preprocess.rescale(X, [20, 10]), "increasing"),
    ],
)
def test_bad_steps_are_refused(step, message):
    with pytest.raises(fkwc.InputError, match=message):
        step()


def test_rounding_error_left_by_a_step_is_no_finding():
    sizes, shape = np.linspace(1, 100, 120)[:, None], 2 + np.sin(np.arange(24))
    for same in preprocess.center(sizes + shape, "curve"), preprocess.log_returns(sizes * shape):
        assert fkwc.amoc_test(same).pvalue == 1


@given(st.integers(0, 99), st.integers(2, 11), st.sampled_from([0, 9]), st.sampled_from([1, 1e150]))
def test_the_rolling_centre_is_each_windows_spatial_median(seed, window, digits, unit):
    rng = np.random.default_rng(seed)
    values, slopes = rng.standard_t(2, (2, 12, 4, 2)).round(digits)
    values[2 : 2 + seed % 9] = values[1]
    weights = rng.dirichlet(np.ones(4))
    found = less_neighbours([unit * values, slopes], weights, window)
    for own in range(12):
        start = min(max(own - window // 2, 0), 11 - window)
        others = [row for row in range(start, start + window + 1) if row != own]
        shares = median_shares(values[others], weights)
        expected = [part[own] - averaged(part[others], shares) for part in (values, slopes)]
        assert_allclose(found[0][own] / unit, expected[0], atol=1e-7)
        assert seed % 9 or not digits or np.allclose(found[1][own], expected[1])


def test_a_long_series_is_centred_alike_in_every_span():
    values = np.tile(np.random.default_rng(0).normal(size=(50, 3000)), (7, 1))
    centred = preprocess.center(values, "rolling").values
    assert_allclose(centred[50:250], centred[100:300], atol=1e-9)


@pytest.mark.parametrize("wrap", [pd.DataFrame, fkwc.Curves])
def test_separate_quantities_are_filled_down_their_own_columns(wrap):
    table = pd.DataFrame({"speed": 2.0, "load": 900.0 + np.arange(8), "heat": 4.0, "off": np.nan})
    table.loc[5, "load"] = np.nan
    filled = preprocess.fill_gaps(wrap(table))
    assert (filled.domain_ndim, filled.channels) == (0, ("speed", "load", "heat"))
    assert_array_equal(filled.values[5], [2, 904, 4])
    assert preprocess.fill_gaps(wrap(table), "drop").values.shape == (7, 3)


def test_a_gap_in_plain_numbers_is_dropped():
    series = fkwc.Curves([1, np.nan, 2, 3, 4, 5])
    assert_array_equal(preprocess.fill_gaps(series).values, [1, 2, 3, 4, 5])


def test_filling_keeps_a_series_name_and_a_lone_column():
    series = pd.Series([1, np.nan, 3, 4, 5], name="temperature")
    assert as_functions(preprocess.fill_gaps(series)).value_name == "temperature"
    filled = preprocess.fill_gaps(pd.DataFrame({"flow": series, "pressure": np.nan}))
    assert (filled.channels, filled.notes[-1]) == (("flow",), "Dropped 1 empty column.")
