"""`analyze` on series whose truth is known."""

import csv
import json
import re
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import lfilter

import fkwc
from fkwc._core.curves import as_functions
from fkwc.analysis._readings import Readings
from fkwc.cli._main import main

from naive import assert_not_below
from raw_series import KINDS, noise, series, steps_of

T = np.arange(300)
analyze = partial(fkwc.analyze, alpha=0.01)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def is_near(found, true, within=3):
    return len(found) == len(true) and bool(np.all(np.abs(found - np.array(true)) <= within))


def steps_in(values):
    return steps_of(fkwc.analyze(values, depth="l2", views="depth"))


def all_three(rng, shape=(24,)):
    values = rng.normal(size=(*shape, 300)) * np.where(T < 200, 1, 3) + T / 75 + 8 * (T >= 100)
    values[(*(0 for _ in shape), 50)] += 30  # one value, since a whole curve would be an episode
    return np.moveaxis(values, -1, 0)


@pytest.mark.parametrize(
    ("shape", "domain_ndim"), [((), 0), ((4,), 0), ((24,), 1), ((12, 3), 1), ((8, 8), 2)]
)
def test_the_three_kinds_are_kept_apart_in_any_shape_of_data(rng, shape, domain_ndim):
    result = analyze(fkwc.Curves(all_three(rng, shape), domain_ndim=domain_ndim))
    assert is_near(result.changepoints, [200], 8)
    assert (steps_of(result).tolist(), result.outliers.tolist()) == ([100], [50])
    events = result.events()
    assert events["kind"].tolist() == ["mean", "outlier", "mean", "variability"]
    assert "gradually" in events["what"][0]
    assert events["size"][2:].tolist() == pytest.approx([8 / 1.9, 3], rel=0.35)
    assert result.to_frame()["spread"][1] / result.to_frame()["spread"][0] == pytest.approx(3, 0.3)
    assert not result.warnings


NAMES = [
    None,
    None,
    "in the mean|about (0.9|1.0)",
    None,
    "Autoregression, about 0.9",
    "weekly cycle",
]


def test_each_kind_is_named_and_its_change_is_found_alone():
    right = np.zeros((3, len(KINDS), 8), bool)
    for (k, kind), run in product(enumerate(KINDS), range(8)):
        curves = series(kind, np.random.default_rng(900 + run), change=2, shape=(24,))
        result = fkwc.analyze(curves, depth=fkwc.depth.RPD(5))
        right[:, k, run] = (
            is_near(result.changepoints, [182], 20),
            len(steps_of(result)) == ("jump" in kind),
            bool(re.search(NAMES[k] or "^$|about 0.[12]", " ".join(result.taken_out))),
        )
    # Under t3 noise, a shock that fades and the bend of a drift are sometimes told as steps.
    for hits, rate in zip(right, [0.95, 0.9, 0.93], strict=True):
        assert_not_below(hits.ravel(), rate)
        for of_one_kind in hits:
            assert_not_below(of_one_kind, rate)


def test_false_alarms_stay_rare():
    quiet = []
    for options in {"outliers": 0.05}, {"absent": 0.1}, {"n": 60}, {"shape": ()}:
        options = {"n": 200, "shape": (12,)} | options
        for seed, kind in enumerate([*KINDS] * 7, 900):
            curves = series(kind, np.random.default_rng(seed), **options)
            quiet.append(not fkwc.analyze(curves, depth="l2").labels)
    assert_not_below(quiet, 0.95)
    for with_one_option in np.reshape(quiet, (4, -1)):
        assert_not_below(with_one_option, 0.95)


def test_many_changes_do_not_blind_it(rng):
    result = analyze(noise(np.repeat([1, 2] * 6, 25), rng, "gaussian", ar=0.5))
    assert is_near(result.changepoints, range(25, 300, 25))


def test_bursts_are_not_taken_for_runs_of_outliers():
    scales = np.repeat([1, 3, 1, 3, 1, 3, 1], [25, 15, 25, 15, 25, 15, 30])
    made = (noise(scales, np.random.default_rng(s), "gaussian", ar=0.5) for s in range(900, 912))
    assert sum(len(fkwc.analyze(values, depth="l2").labels) >= 6 for values in made) >= 9


def test_clean_data_is_left_as_it_is(rng):
    values = rng.normal(size=(300, 24))
    result, left = analyze(values), fkwc.preprocess.residuals(values)
    assert (len(result.events()), result.taken_out, result.inflation) == (0, (), 1)
    assert_array_equal(result.ranks.values, fkwc.depth_ranks(values).values)
    assert_array_equal(left.values, values)
    assert left.notes == ("Found nothing to predict.",)


def test_residuals_are_the_innovations_in_the_datas_own_units(rng):
    innovations = rng.normal(size=(400, 24, 2)) * [1, 1000]
    values = 50 + lfilter([1], [1, -0.8], innovations, axis=0)
    values[200] += [100, 100_000]  # an outlier must not echo
    left = fkwc.preprocess.residuals(values).values
    errors = np.sqrt((((left - innovations) / [1, 1000]) ** 2).mean((1, 2)))
    assert np.delete(errors, [0, 200, 201]).max() < 0.3
    assert errors[201] < 1.2


def test_a_slow_walk_under_noise_is_a_change_of_level():
    told = []
    for rng in map(np.random.default_rng, range(900, 920)):
        walk = 0.1 * rng.normal(size=600).cumsum()
        for each in analyze(rng.normal(size=600) + walk).to_dict()["findings"][:1]:
            before, after = walk[max(each["index"] - 40, 0) :][:40], walk[each["end"] - 1 :][:40]
            told.append((after.mean() - before.mean()) / each["amount"]["value"])
    assert len(told) >= 15
    assert min(told) > 0
    assert np.median(told) == pytest.approx(1, abs=0.3)


def test_a_five_day_week_with_holidays_follows_the_calendar(rng):
    days = pd.bdate_range("2024-01-01", periods=330)[rng.random(330) > 0.1]
    values = rng.normal(size=(len(days), 24)) + 6 * (days.day_of_week == 4)[:, None]
    result = analyze(pd.DataFrame(values, days))
    (line,) = result.taken_out
    assert re.fullmatch(r"A weekly cycle, 2\.[345] times the spread\.", line)  # 6 sqrt(4) / 5
    assert result.events().empty


def test_a_cycle_that_changes_in_one_direction_keeps_its_whole_size(rng):
    week, hours = np.sin(2 * np.pi * T / 7)[:, None], np.arange(24)
    values = rng.normal(size=(300, 24)) + week * (10 + T[:, None] / 100 * np.sin(hours * np.pi / 6))
    result = analyze(pd.DataFrame(values, pd.date_range("2024", periods=300)))
    size = re.fullmatch(r"A weekly cycle of changing size, (.+) times.*", result.taken_out[0])[1]
    assert float(size) == pytest.approx(10 / np.sqrt(2), rel=0.1)


def test_four_weeks_are_enough_for_a_clear_weekly_cycle(rng):
    days = pd.date_range("2024-01-01", periods=28)
    values = rng.normal(size=(28, 3)) + 6 * (days.day_of_week == 0)[:, None]
    result = analyze(pd.DataFrame(values, days))
    assert result.taken_out[0].startswith("A weekly cycle")
    assert result.events().empty


def test_a_cycle_needs_no_dates_and_no_whole_period(rng):
    result = analyze(rng.normal(size=300) + 3 * np.sin(2 * np.pi * T / 11.3))
    assert result.taken_out[0].startswith("A cycle of 11.3")
    assert result.events().empty


def test_wilder_weekends_are_not_outliers(rng):
    days = pd.date_range("2024-01-01", periods=300)
    values = rng.normal(size=(300, 24)) * np.where(days.day_of_week > 4, 3, 1)[:, None]
    values[100] *= 5
    assert analyze(pd.DataFrame(values, days)).outliers.tolist() == [100]


def test_steps_and_outliers_are_said_in_the_users_words(rng):
    values = 0.1 * rng.normal(size=(300, 24, 2)) * [1, 50]
    values[100:, :, 1] += 20
    values[200:, 9, 0] -= 1
    values[40, 15, 0] += 2
    values[250, :, 1] += 30 * rng.normal(size=24)
    hours = [f"{hour:02}:00" for hour in range(24)]
    events = analyze(fkwc.Curves(values, channels=["flow", "heat"], point_names=hours)).events()
    assert events["index"].tolist() == [40, 100, 200, 250]
    patterns = [
        r"channel flow, at 15:00: [\d.]+ times",
        r"channel heat: level \+(19\.[7-9]|20(\.[1-3])?)$",
        r"channel flow: level -(0\.9[6-9]\d?|1(\.0[1-4])?) at 09:00",
        r"channel heat: [\d.]+ times",
    ]
    assert all(events["what"].str.match(each)[j] for j, each in enumerate(patterns)), events


@pytest.mark.parametrize("views", ["all", "depth"])
def test_a_dead_counter_is_found_and_named(rng, views):
    counts = rng.poisson(30, 300)
    counts[100:180] = 0
    result = analyze(counts, views=views)
    assert result.events()[["index", "what"]].to_numpy().tolist() == [
        [100, "dead (stuck at 0) for 80 observations"],
        [180, "no longer stuck"],
    ]
    assert not result.warnings


def test_one_stuck_channel_hides_no_other_change(rng):
    values = rng.normal(size=(300, 12, 3)) * np.where(T < 220, 1, 2)[:, None, None]
    values[60:68, :, 1] = 4.5
    result = analyze(fkwc.Curves(values, channels=["a", "b", "c"]))
    assert is_near(result.changepoints, [60, 68, 220], 1)
    assert result.taken_out == ("From 60 to 67, channel b: stuck at 4.5.",)


@pytest.mark.parametrize("rate", [0.1, 1, 5])
def test_counts_that_repeat_by_chance_are_not_stuck(rng, rate):
    assert not Readings(as_functions(rng.poisson(rate, 2000)), 0).stuck


@pytest.mark.parametrize(
    ("values", "steps"),
    [
        (1.0 * T, [0]),
        (np.outer(T, [1, 2, 3]), [0]),
        (np.sin(2 * np.pi * T / 7), []),
        (T >= 120, [120]),
    ],
    ids=["line", "lines", "wave", "step"],
)
def test_a_series_without_noise_has_no_change_in_variability(values, steps):
    events = analyze(values).events()
    assert (events["index"].tolist(), set(events["kind"]) - {"mean"}) == (steps, set())


@pytest.mark.parametrize("seed", [6, 26, 34])
def test_a_huge_step_in_numbers_is_placed_exactly(seed):
    values = np.random.default_rng(seed).normal(size=240) + 1000 * (T[:240] >= 100)
    assert analyze(values).events()[["index", "kind"]].to_numpy().tolist() == [[100, "mean"]]


@pytest.mark.parametrize("shape", [(), (24,)])
def test_a_step_may_take_a_few_observations(rng, shape):
    values = (rng.normal(size=(*shape, 300)) + 12 * np.clip((T - 100) / 8, 0, 1)).T
    (event,) = analyze(values).events().itertuples()
    assert (event.kind, event.index) == ("mean", pytest.approx(101, abs=1))
    assert re.fullmatch(r"level \+1[12](\.\d)?, over about [6-9] observations", event.what)


def test_evenly_spaced_steps_are_no_cycle(rng):
    result = analyze(rng.normal(size=(240, 24)) + 4 * (T[:240, None] // 30 % 2))
    assert result.events()["index"].tolist() == [*range(30, 240, 30)]
    assert [each["until"] for each in result.to_dict()["findings"]].count(None) == 1


@pytest.mark.parametrize("rows", [[100, 101, 102, 103], [298, 299]])
def test_a_few_gross_rows_are_an_episode_however_brief(rng, rows):
    values = rng.normal(size=(300, 24))
    values[rows] += 6
    result = analyze(values)
    (finding,) = result.to_dict()["findings"]
    assert (finding["index"], finding["until"]) == (rows[0], 104 if rows[0] == 100 else None)
    assert finding["amount"]["value"] == pytest.approx(6, abs=0.5)
    assert result.outliers.tolist() == rows


@pytest.mark.parametrize(("period", "n"), [(7, 461), (7, 552), (12, 468), (40, 531)])
def test_a_strong_routine_without_dates_is_one_cycle(rng, period, n):
    result = analyze(rng.normal(size=n) + 60 * (np.arange(n) % period < 0.3 * period))
    assert [line.split(",")[0] for line in result.taken_out] == [
        f"A cycle of {period} observations"
    ]
    assert len(result.events()) <= 1


def test_a_season_may_grow(rng):
    values = rng.normal(size=300) + (3 + T / 20) * np.sin(T * np.pi / 6)
    result = analyze(pd.Series(values, pd.date_range("2000", periods=300, freq="MS")))
    assert [line.split(",")[0] for line in result.taken_out] == ["A yearly cycle of changing size"]
    assert not result.labels


def test_each_channel_may_move_in_its_own_way(rng):
    values = rng.normal(size=(300, 24, 2))
    values[..., 1] = values[..., 1].cumsum(0)
    result = analyze(fkwc.Curves(values, channels=["flow", "level"]))
    assert result.taken_out == ("In channel level, a random walk in the mean.",)
    assert result.findings().empty


def test_columns_with_unrelated_names_are_channels(rng):
    values = rng.normal(size=(300, 4)) * [1, 50, 0.01, 0] + np.outer(T >= 60, [0, 0, 0.05, 0])
    result = analyze(pd.DataFrame(values, columns=["heat", "force", "flow", "spare"]))
    (event,) = result.events().itertuples()
    assert (event.index, event.what[:24]) == (60, "channel flow: level +0.0")
    assert event.size == pytest.approx(5, abs=0.8)  # 3 standard errors, with that of the spread
    assert "Nothing varies in channel spare" in str(result)


def test_a_sensor_that_comes_back_changed_is_said_to(rng):
    values = rng.normal(size=(300, 12)) * np.where(T < 130, 1, 4)[:, None] + 30
    values[100:130], values[130:] = 0, values[130:] + 20
    step, dead = analyze(values).to_dict()["findings"]
    assert (dead["index"], dead["until"], step["index"]) == (100, 130, 130)
    assert step["amount"]["value"] == pytest.approx(20, abs=0.5)
    assert re.search(r"the spread is (3\.[6-9]|4\.[0-4]) times", step["what"])


def test_volatility_that_clusters_is_said_to(rng):
    scales = np.exp(lfilter([0.25], [1, -0.9], rng.normal(size=600)))
    result = analyze(rng.normal(size=(600, 12)) * scales[:, None])
    assert result.inflation > 1.5
    assert "volatility clusters" in str(result)


def test_fifty_changes_are_a_routine_and_one_burst(rng):
    scales = np.repeat([1, 2] * 26, 40)[:-40] * np.where(np.arange(2040) // 40 == 25, 4, 1)
    result = analyze(rng.normal(size=(2040, 8)) * scales[:, None], depth="l2")
    lines, table = str(result).splitlines(), result.describe_changes()
    assert len(table) == 50
    assert len(lines) <= 24
    assert len(result.findings()) <= 5
    burst = result.to_dict()["findings"][0]
    routine = max(result.to_dict()["findings"], key=lambda each: len(each["habit"]))
    assert (burst["index"], burst["size"]) == (1000, pytest.approx(8, rel=0.15))
    assert len(routine["habit"]) >= 20


def test_options_are_honoured_or_refused(rng):
    values = all_three(rng)
    assert len(fkwc.analyze(values, n_changes=3).changepoints) == 3
    assert not fkwc.analyze(values, penalty=1e4).labels
    assert analyze(values, workers=1).to_dict() == analyze(values, workers=2).to_dict()
    with pytest.raises(fkwc.InputError, match="only one"):
        fkwc.analyze(values, alpha=0.05, n_changes=1)
    with pytest.raises(fkwc.InputError, match="needs the data"):
        fkwc.analyze(fkwc.depth_ranks(values))


def test_past_the_limit_of_the_views_it_ranks_by_depth(rng):
    result = analyze(rng.normal(size=120_000) * np.repeat([1, 2], 60_000))
    assert is_near(result.changepoints, [60_000], 30)
    assert result.settings["views"] == "depth"
    assert "only depth was ranked" in str(result)


def test_the_buoys_summer_is_one_episode():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        summer, *others = fkwc.analyze(fkwc.datasets.load_buoy(center=False)).to_dict()["findings"]
    assert [each["kind"] for each in others] in ([], ["variability"])
    assert (summer["direction"], bool(summer["until"])) == ("higher", True)
    assert summer["amount"]["value"] == pytest.approx(14.5, abs=1)


@pytest.mark.parametrize(
    ("shape", "domain_ndim"), [((), 0), ((4,), 0), ((12, 2), 1), ((6, 6), 2)], ids=str
)
def test_the_report_shows_the_data_and_keeps_names_as_text(rng, tmp_path, shape, domain_ndim):
    count = shape[-1] if len(shape) > domain_ndim else 1
    names = [f"<b>$x_{j}^$" for j in range(count)]
    curves = fkwc.Curves(all_three(rng, shape), domain_ndim=domain_ndim, channels=names)
    fkwc.viz.report(analyze(curves), tmp_path / "r.html", curves)
    page = (tmp_path / "r.html").read_text()
    for text in "What the first finding names", *(f"Finding {j}, over time" for j in (1, 2)):
        assert f'<img alt="{text}' in page
    assert ("1, by channel" in page, "1, before and after" in page) == (count > 1, shape != (4,))
    assert page.index("From index") < page.index("No cycle or auto") < page.index("ranked by")
    page = re.sub(r"<b>\d\.", "", page)
    assert "<b>" not in page
    assert "fkwc.analyze(data" in page


def test_the_command_and_a_batch_give_the_librarys_answer(rng, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", values := all_three(rng))
    assert main(["analyze", "x.npy", "--json", "--out", "events.csv"]) == 0
    printed, result = json.loads(capsys.readouterr().out), fkwc.analyze(values)
    assert printed["events"] == result.to_dict()["events"]
    assert set(printed) > {*fkwc.detect(values).to_dict(), "mean_changepoints", "outliers"}
    with Path("events.csv").open() as file:
        assert [row["kind"] for row in csv.DictReader(file)] == result.events()["kind"].tolist()

    assert main(["batch", "x.npy", "--out", "out", "--method", "analyze", "--workers", "1"]) == 0
    row = pd.read_csv("out/summary.tsv", sep="\t").iloc[0]
    assert (row["n_steps"], row["n_outliers"]) == (1, 1)
    assert fkwc.load(Path("out") / row["result"]).events().equals(result.events())
    assert not fkwc.batch.run(["x.npy"], "out", method="detect", workers=1).attrs["reused"]


@pytest.mark.parametrize("run", [fkwc.detect, fkwc.amoc_test, fkwc.epidemic_test])
def test_settings_that_mislead_are_warned_of(rng, run):
    autocorrelated = fkwc.Ranks.from_scores(lfilter([1], [1, -0.9], rng.normal(size=300)))
    (warning,) = run(autocorrelated, dependence="ranks").warnings
    assert "removed every change" in warning
    assert "analyze" in warning
    assert not run(rng.normal(size=(300, 24))).warnings


def test_sensors_that_come_back_together_each_keep_their_jump(rng):
    values = rng.normal(size=(300, 2))
    values[160:] += [30, -30]
    values[120:160, 0], values[140:160, 1] = 0.5, 0.25
    findings = analyze(pd.DataFrame(values, columns=["inlet", "outlet"])).findings()
    (step,) = findings[findings["kind"] == "mean"].itertuples()
    assert step.index == 160
    assert re.search(r"inlet is higher.*outlet \(down|outlet is lower.*inlet \(up", step.what)


def test_years_of_fine_curves():
    X = np.random.default_rng(0).normal(size=(1800, 96))
    X[1000:] *= 1.3
    result = fkwc.analyze(X + np.linspace(0, 3, 1800)[:, None], depth=fkwc.depth.RPD(10))
    assert result.labels == pytest.approx([1000], abs=3)


@pytest.mark.parametrize("n", [3000, 12_000])
def test_one_step_makes_no_staircase_of_a_long_drift(n):
    times = np.arange(n)
    X = np.random.default_rng(0).standard_t(4, n) + 3 * np.sin(5 * times / n) + 6 * (times >= 750)
    assert steps_of(fkwc.analyze(X, views="depth")).tolist() == [750]


def test_a_drift_is_not_counted_into_a_step(rng):
    X = rng.normal(size=(300, 24, 3)) + np.linspace(0, 4, 300)[:, None, None]
    X[100:, :, 0] += 3
    (step,) = [each for each in analyze(X).to_dict()["findings"] if each["index"]]
    assert (step["channel"], step["amount"]["value"]) == ("channel 0", pytest.approx(3, abs=0.3))


def test_readings_by_the_hour_are_pointed_to_the_reader(rng):
    readings = pd.Series(rng.normal(size=288), pd.date_range("2024", periods=288, freq="h"))
    assert "fkwc.read" in str(analyze(readings))
    assert "fkwc.read" not in str(analyze(fkwc.read(readings)))
    assert "fkwc.read" not in str(analyze(readings.set_axis(pd.date_range("2024", periods=288))))


def test_the_plot_marks_the_findings_and_no_smaller_change():
    days = fkwc.datasets.load_buoy()
    result = fkwc.analyze(days.add(30 * (np.arange(len(days)) > 100), axis=0))  # a level leads
    assert "lesser change" in str(result)
    drawn = {each.get_label(): each for each in result.plot().axes[1].collections}
    counts = [len(drawn[name].get_paths()) for name in ("change", "95% interval")]
    assert counts == [len(result.changepoints)] * 2


def test_true_steps_make_no_staircase_of_a_short_drift():
    times, right = np.arange(360), []
    for true, seed in product([[150], [90, 180, 270]], range(700, 730)):
        rng = np.random.default_rng(seed)
        X = rng.standard_t(4, 360) + 3 * np.sin(times / 72 + 6 * rng.random())
        X += (times[:, None] >= true) @ rng.choice([-6, 6], len(true))
        found = steps_in(X)
        assert all(np.abs(np.subtract(found, at)).min() <= 3 for at in true)
        right.append(len(found) <= len(true))
    assert_not_below(right, 0.93)
