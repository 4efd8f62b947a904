"""With no options, `detect` and the tests allow for a moving mean and for serial dependence."""

import json
import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fkwc
from fkwc.cli._main import main

from defaults import BACKGROUNDS, brownian, steady
from naive import assert_at_least, assert_each_and_all_at_least

QUICK = {"depth": fkwc.depth.RPD(10), "workers": 1}


def finds_the_dam(seed):
    """From the 22nd of 40 curves, the mean is 2 lower and the spread is half."""
    curves = brownian(40, np.random.default_rng(seed))
    curves[21:] = curves[21:] / 2 - 2
    return any(abs(at - 21) <= 4 for at in fkwc.detect(curves, workers=1).changepoints)


def groups_differ(shift, ratio, process, size, seed, pvalues=False):
    """The last of three groups has its mean moved and its spread scaled. With centring, and not."""
    curves = brownian(3 * size, np.random.default_rng(seed), process)
    curves[-size:] = ratio * curves[-size:] + shift
    groups, options = np.arange(3 * size) // size, {"depth": fkwc.depth.RPD(10), "workers": 1}
    results = [fkwc.ksample_test(curves, groups, center=each, **options) for each in ("auto", None)]
    return [each.pvalue if pvalues else each.pvalue <= 0.05 for each in results]


def test_false_alarms_are_rare():
    quiet = {background: [] for background in BACKGROUNDS}
    for seed, (background, n) in enumerate([*product(BACKGROUNDS, (40, 120))] * 25):
        quiet[background].append(not fkwc.detect(steady(background, "t3", n, seed), **QUICK).labels)
    assert_each_and_all_at_least(quiet, 0.95)


def test_a_dam_is_found():
    assert_at_least(list(map(finds_the_dam, range(100))), 0.97)


def test_groups_with_other_means_are_centred():
    rates = np.mean([groups_differ(2.0, 1.0, "t3", 20, seed) for seed in range(60)], axis=0)
    assert rates[0] <= 0.15 < 0.6 < rates[1]
    values, groups = brownian(40, np.random.default_rng(0)), np.arange(40) // 20
    assert "taken out first" in str(fkwc.ksample_test(values + 3 * groups[:, None], groups))


def test_groups_with_one_mean_are_ranked_as_they_are():
    pairs = [groups_differ(0.0, 2.0, "gaussian", 20, seed, pvalues=True) for seed in range(150)]
    assert_at_least([centred == plain for centred, plain in pairs], 0.93)


@pytest.mark.parametrize("method", [fkwc.detect, fkwc.amoc_test, fkwc.analyze])
@pytest.mark.parametrize("step", ["D", "s"])
def test_the_newest_first_is_refused(rng, method, step):
    table = pd.DataFrame(brownian(40, rng), pd.date_range("2024-01-01", periods=40, freq=step))
    with pytest.raises(fkwc.InputError, match="out of order.*sort_index"):
        method(table[::-1])


def test_the_hour_that_the_clocks_repeat_is_in_order(rng):
    times = pd.date_range("2024-10-26 22:00", periods=40, freq="15min", tz="Europe/Berlin")
    assert fkwc.detect(pd.DataFrame(brownian(40, rng), times.tz_localize(None))).n == 40


def thinned(seed, ratio=1.0):
    """White curves about a wave. From the middle on, three values in ten are filled."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(160, 24)) * np.repeat([1, ratio], 80)[:, None]
    values[80:][rng.random((80, 24)) < 0.3] = np.nan
    return fkwc.preprocess.fill_gaps(values + 3 * np.sin(np.arange(24) / 4), "interpolate")


def test_a_change_in_what_was_filled_is_none_and_hides_none():
    assert fkwc.detect(thinned(0), center=None, **QUICK).labels
    assert "ranks filled values" in fkwc.detect(thinned(0), **QUICK).warnings[0]
    assert_at_least([not fkwc.detect(thinned(seed)).labels for seed in range(100)], 0.95)
    result = fkwc.detect(thinned(0, 1.5))
    assert result.labels == [pytest.approx(80, abs=5)]
    assert "The sampling changes: the number of a curve's readings goes from 24 to 1" in str(result)


def test_five_clear_changes_do_not_pass_for_dependence():
    samples = (fkwc.simulate.scenario("alternating", 200, n_points=30, rng=j) for j in range(10))
    results = [fkwc.detect(each.values, workers=1) for each in samples]
    assert np.mean([abs(len(each.labels) - 5) for each in results]) < 0.6


def test_the_changes_in_the_mean_are_reported_and_stored(rng):
    days = pd.date_range("2024-01-01", periods=120)
    table = pd.DataFrame(brownian(120, rng) + 5 * (np.arange(120) >= 70)[:, None], days)
    result = fkwc.amoc_test(table, **QUICK)
    again = fkwc.load(json.loads(json.dumps(result.to_dict())))
    for each in result, again:
        (change,) = each.mean_changes().itertuples()
        assert (change.start, change.end, change.label) == (70, 70, days[70])
        assert change.pvalue < 1e-6
        assert "a step at 2024-03-11 (p < 0.0001)" in str(each)
    assert fkwc.amoc_test(table, **again.settings).pvalue == result.pvalue > 0.05


def test_ready_ranks_give_the_answer_of_their_data():
    values = steady("A drift", "gaussian", 100, 0)
    ranks, direct = fkwc.depth_ranks(values, **QUICK), fkwc.detect(values, **QUICK)
    assert_array_equal(fkwc.detect(ranks).ranks, direct.ranks)
    assert fkwc.detect(ranks, center=None).ranks is ranks
    assert len(pickle.dumps(ranks)) < values.nbytes / 2


def test_a_step_in_a_long_series_is_dated_to_the_row(rng):
    values = rng.normal(size=(9000, 4)) + 3 * (np.arange(9000) >= 3001)[:, None]
    result = fkwc.detect(values, depth="l2")
    assert result.mean_changepoints.tolist() == [3001]
    assert not result.labels


def test_outliers_and_units_do_not_sway_the_centring(rng):
    noise = rng.normal(size=(200, 5, 2))
    values = noise + 9 * (np.arange(200) >= 80)[:, None, None]
    values[2 * rng.choice(100, 8, replace=False)] += 1e6
    centred = fkwc.preprocess.center(values * [1e-9, 1e9], "segments").values / [1e-9, 1e9]
    is_right = np.abs(centred - noise).max((1, 2)) < 0.7
    assert (~is_right).sum() <= 8 + 1  # an outlier next to the step may move it by a row


def test_the_preset_is_the_article_as_printed(tmp_path, capsys):
    np.save(
        file := tmp_path / "curves.npy", values := steady("Two steps in the mean", "t3", 100, 0)
    )
    result = fkwc.detect(values, preset="paper")
    assert result.penalty == pytest.approx(3.74 + 0.3 * 10)
    assert (result.settings["center"], result.inflation) == (None, 1)
    assert result.settings["depth"]["n_projections"] == 20
    assert result.settings["depth"]["directions"] == "exponential"
    assert main(["detect", str(file), "--preset", "paper", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["settings"] == result.to_dict()["settings"]


def test_analyze_refuses_to_leave_the_mean_in(capsys):
    assert main(["analyze", "x.csv", "--center", "none"]) == 2
    assert "describes the mean. Leave out --center" in capsys.readouterr().err


def test_the_order_of_tickers_does_not_matter(rng):
    table = pd.DataFrame(rng.normal(size=(90, 4)), columns=["SPY", "GLD", "TLT", "USO"])
    first, second = (fkwc.depth_ranks(x, depth="spatial") for x in (table, table.iloc[:, ::-1]))
    assert_array_equal(first, second)
    assert first.settings["of"] == "vectors"


def test_a_frame_of_running_totals_is_taken_as_its_file_is(rng):
    use = rng.normal(50, np.repeat([1, 5], 100))
    total = pd.Series(use.cumsum(), pd.date_range("2024-01-01", periods=200))
    for center in "auto", "segments":
        result = fkwc.detect(total, center=center)
        assert result.changepoints == pytest.approx([100], abs=5)
        assert "running total" in str(result)


def test_a_batch_analyses_unless_its_folder_is_of_detect(rng, tmp_path):
    np.save(file := tmp_path / "curves.npy", brownian(60, rng))
    options = {"reports": False, **QUICK}
    assert "n_findings" in fkwc.batch.run(file, tmp_path / "new", **options)
    fkwc.batch.run(file, tmp_path / "old", method="detect", **options)
    assert fkwc.batch.run(file, tmp_path / "old", **options).attrs["reused"] == 1
