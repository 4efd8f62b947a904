"""What every entry point promises."""

import json
import pickle
import sys
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fkwc
from fkwc.simulate import scenario

X = scenario("amoc", 40, n_points=12, strength=15).values
DATED = pd.DataFrame(X, pd.date_range("2024-01-01", periods=40))

ANALYSES = {
    "analyze": fkwc.analyze,
    "detect": fkwc.detect,
    "counted": partial(fkwc.detect, n_changes=1),
    "trusting": partial(fkwc.detect, alpha=0.1, dependence="auto", views="all"),
    "amoc": fkwc.amoc_test,
    "epidemic": fkwc.epidemic_test,
    "changepoints": partial(fkwc.changepoint_test, n_changes=2),
}
ENTRY_POINTS = {
    **ANALYSES,
    "residuals": fkwc.preprocess.residuals,
    "sharipov": fkwc.baselines.sharipov_wendler_test,
    "dette": fkwc.baselines.dette_kokot_test,
    "fmci": fkwc.baselines.fmci,
    "wild": fkwc.wild_binary_segmentation,
    "ksample": partial(fkwc.ksample_test, groups=[0, 1] * 20),
    "pairwise": partial(fkwc.pairwise_tests, groups=[0, 1] * 20),
    "level": fkwc.detect_level,
    "Monitor": fkwc.Monitor,
    "FKWC": fkwc.FKWC().fit,
    **{name: partial(fkwc.detect, depth=name) for name in ("mfhd", "fm", "l2", "spatial", "mcd")},
    "path": fkwc.penalty_path,
    "depth_ranks": fkwc.depth_ranks,
    "center": partial(fkwc.preprocess.center, how="rolling"),
}
every_analysis = pytest.mark.parametrize("run", ANALYSES.values(), ids=ANALYSES)


def with_value(value, dtype=float):
    data = X.astype(dtype)
    data[7, 3] = value
    return data


BAD_DATA = {
    "nan": (with_value(np.nan), "NaN.*observation 7, position 3"),
    "infinity": (with_value(-np.inf), "infinity at observation 7, position 3"),
    "masked": (np.ma.masked_equal(with_value(0), 0), "observation 7, position 3"),
    "dated nan": (DATED.mask(np.isnan(with_value(np.nan))), r"observation 7 \(2024-01-08\)"),
    "word": (with_value("high", object), "'high'.*observation 7, position 3"),
    "text": (X.astype(str), "text"),
    "path": ("prices.csv", "fkwc.read"),
    "complex": (X + 1j, "complex"),
    "few": (X[:3], "Too few observations"),
    "empty": (X[:, :0], "needs some values"),
    "nothing": (None, "must be an array"),
    "ragged": ([[1, 2], [1], [1, 2], [3, 4]], "differ in length"),
    "images": (np.ones((9, 30, 30)), "domain_ndim=2"),
    "date column": (DATED.reset_index(), "set_index"),
    "grid": (DATED.set_axis([*range(11), 3], axis=1), "must increase.*position 11"),
}


GAPS = ("nan", "masked", "dated nan")
NEED_WHOLE = {
    "residuals",
    "sharipov",
    "dette",
    "fmci",
    "center",
    "mfhd",
    "fm",
    "l2",
    "spatial",
    "mcd",
}


@pytest.mark.parametrize(
    ("name", "kind"),
    [(n, k) for n in ENTRY_POINTS for k in BAD_DATA if n in NEED_WHOLE or k not in GAPS],
)
def test_bad_data_is_refused_with_its_place(name, kind):
    data, message = BAD_DATA[kind]
    with pytest.raises(fkwc.InputError, match=message):
        ENTRY_POINTS[name](data)


@every_analysis
def test_a_gap_is_taken_however_it_is_marked(run):
    ranks = [run(BAD_DATA[kind][0]).ranks.values.tolist() for kind in GAPS]
    assert ranks[0] == ranks[1] == ranks[2]


@every_analysis
@pytest.mark.parametrize(
    "option",
    [
        {"min_size": 0},
        {"min_size": 2.5},
        {"min_size": 21},
        {"depth": "deep"},
        {"dependence": True},
        {"views": "some"},
        {"rng": -1},
        {"workers": 0},
    ],
    ids=str,
)
def test_bad_options_are_refused_by_name(run, option):
    with pytest.raises(fkwc.InputError, match=next(iter(option))):
        run(X, **option)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fkwc.detect(X, penalty=5, n_changes=1), "only one"),
        (lambda: fkwc.detect(X, penalty=float("nan")), "penalty"),
        (lambda: fkwc.detect(X, penalty=5, alpha=0.1), "only one"),
        (lambda: fkwc.detect(X, alpha=5), "between 0 and 1"),
        (lambda: fkwc.detect(X, alpha=1e-9), "limit"),
        (lambda: fkwc.detect(X[:, 0], views="all"), "Plain numbers"),
        (lambda: fkwc.detect(fkwc.depth_ranks(X), views="all"), "one view"),
        (lambda: fkwc.detect(X).confidence_intervals(95), "level"),
        (lambda: fkwc.penalty_path(X, low=9, high=3), "exceed"),
        (lambda: fkwc.detect(X, n_changes=40), "fewer changes"),
        (lambda: fkwc.detect(fkwc.depth_ranks(X), depth="mfhd"), "ready ranks"),
        (lambda: fkwc.detect(X[:, 0], depth=fkwc.depth.RPD(5)), "not projected"),
        (lambda: fkwc.amoc_test(X, statistic="max"), "cusum"),
        (lambda: fkwc.amoc_test(X, n_resamples=10**9), "limit"),
        (lambda: fkwc.amoc_test(np.arange(1e6), n_resamples=10**6), "hours"),
        (lambda: fkwc.depth.RPD(10**9), "limit"),
        (lambda: fkwc.depth.MFHD(pointwise="tukey"), "halfspace"),
        (lambda: fkwc.depth.halfspace([[1, np.nan]]), "NaN"),
        (lambda: fkwc.Curves(X, labels=[1, 2]), "2 labels for 40"),
        (lambda: fkwc.Curves(X, grid=[1, 2]), "12 points"),
        (lambda: fkwc.Curves(X, derivatives=X[:, 1:]), "derivatives must"),
        (lambda: fkwc.detect_level(fkwc.depth_ranks(X)), "data itself"),
        (lambda: fkwc.fmri.screen(X[0], tr=2), "Give 4-D volumes"),
        (lambda: fkwc.simulate.scenario("none", 20, ar=np.nan), "ar must"),
        (lambda: fkwc.detect_level(X), "one number"),
        (lambda: fkwc.Ranks.from_scores(X[..., None] * [1, 2]), "a column for each score"),
        (lambda: fkwc.Curves(X, point_names=["noon"]), "each point"),
        (lambda: fkwc.load({"format_version": 99}), "Upgrade"),
        (lambda: fkwc.load({"format_version": 1}), "not a whole"),
        (
            lambda: fkwc.detect(np.zeros((10**6, 2)), depth=fkwc.depth.RPD(approximate=False)),
            "limits.*approximate=True",
        ),
    ],
)
def test_impossible_requests_are_refused(call, message):
    with pytest.raises(fkwc.InputError, match=message):
        call()


@every_analysis
@pytest.mark.parametrize("n", [50, 3500])
def test_identical_curves_have_no_change(run, n):
    with pytest.warns(fkwc.FKWCWarning, match="equally deep") as caught:
        result = run(np.tile(X[0], (n, 1)))
    assert result.changepoints.size == 0
    assert getattr(result, "pvalue", 1) == 1
    assert result.warnings == tuple(str(warning.message) for warning in caught)
    assert caught[0].filename == __file__


@every_analysis
def test_units_and_a_common_shift_change_nothing_and_the_input_stays(run):
    for other in X * 1e-150, X * 1e150, X + 1e6 * np.cos(np.arange(12)):
        other.flags.writeable = False
        assert_array_equal(run(other).changepoints, run(X).changepoints)


@every_analysis
@pytest.mark.parametrize("rng", [3, None, np.random.default_rng(1)])
def test_settings_reproduce_the_result(run, rng):
    result = run(X, rng=rng, min_size=2)
    again = getattr(run, "func", run)(X, **json.loads(json.dumps(result.settings)))
    assert again.to_dict() == result.to_dict()


@every_analysis
@pytest.mark.parametrize(
    "labels",
    [
        None,
        DATED.index,
        DATED.index.tz_localize("Asia/Tokyo"),
        [f"run {i}" for i in range(40)],
        np.arange(40) / 2,
    ],
)
def test_results_survive_json_and_pickling(run, labels):
    result = run(fkwc.Curves(X, labels=labels, notes=["Washed."]))
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    for back in fkwc.load(stored), pickle.loads(pickle.dumps(result)):
        assert back.to_dict() == stored
        assert back.labels == result.labels
        assert str(back) == str(result)


@pytest.mark.parametrize(
    ("data", "message"),
    [(X[:9], "only 9"), (np.r_[X, np.zeros((30, 12))], "30 of 70")],
)
def test_doubts_are_warned_of(data, message):
    with pytest.warns(fkwc.FKWCWarning, match=message):
        fkwc.detect(data)


@every_analysis
def test_showing_a_result_runs_no_statistics(run):
    result, called = run(DATED), set()
    plt.close(result.plot())  # so that imports are not counted
    sys.setprofile(lambda frame, *_: called.add(frame.f_globals.get("__name__", "")))
    try:
        str(result), result.to_dict(), result.describe_changes(), plt.close(result.plot())
    finally:
        sys.setprofile(None)
    assert "fkwc.viz._ranks" in called
    assert not [name for name in called if name.startswith("fkwc.changepoint._pvalues")]


def test_labels_set_on_curves_reach_the_result():
    curves = fkwc.Curves(X)
    curves.labels = DATED.index
    assert fkwc.detect(curves, n_changes=1).labels == [pd.Timestamp("2024-01-21")]
