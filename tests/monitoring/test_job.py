"""`fkwc monitor` as a scheduled job, which must never go quiet or count twice."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from watched import DAYS, RARE, noise, tripled

import fkwc
from fkwc._core.locks import locked
from fkwc.cli._main import main

VALUES = tripled(noise()).round(4) + 10
HOURS = pd.date_range("2024-01-01", periods=VALUES.size, freq="2h")
LONG = pd.DataFrame({"time": HOURS, "load": VALUES.ravel()})


@pytest.fixture
def job(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(table, *words, status=0):
        table.to_csv("x.csv", index=False, date_format="%d/%m/%Y %H:%M")
        assert main(["monitor", "x.csv", "--state", "s.json", "--json", *words]) == status
        printed = capsys.readouterr()
        return json.loads(printed.out) if printed.out else printed.err

    return run


def nearly(alarms):
    sizes = "scale_ratio", "size", "amount"
    return [each | {x: pytest.approx(each[x]) for x in sizes} for each in alarms]


LAYOUTS = {
    "long": (LONG, 12, []),
    "ending": (LONG.assign(time=HOURS + pd.Timedelta("2h")), 12, []),
    "total": (LONG.assign(load=LONG["load"].cumsum()), 12, ["--diff"]),
    "wide": (pd.DataFrame(VALUES, pd.Index(DAYS, name="day")).reset_index(), 1, ["--trim=0.1,0"]),
    "undated": (pd.DataFrame(VALUES).add_prefix("t"), 1, []),
    "prices": (
        pd.DataFrame(
            {"day": DAYS, "price": np.exp(np.cumsum(tripled(noise(shape=()), 140) ** 3) / 1e3)}
        ),
        1,
        ["--log-returns"],
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_grown_file_and_files_of_new_days_give_the_same_alarms(job, layout):
    table, rows, words = LAYOUTS[layout]
    job(table[: 120 * rows], *words)
    learnt, once = Path("s.json").read_text(), job(table)
    assert once["n"] == 80
    assert once["alarms"]
    assert job(table)["alarms"] == []
    # Some of these cut a day in two.
    cuts = [
        120 * rows,
        121 * rows,
        140 * rows + rows // 2,
        151 * rows + rows // 3,
        160 * rows,
        200 * rows,
    ]
    for is_grown in True, False:
        Path("s.json").write_text(learnt)
        runs = [job(table[0 if is_grown else a : b]) for a, b in pairwise(cuts)]
        found = [alarm for run in runs for alarm in run["alarms"]]
        assert found == nearly(once["alarms"])
        assert runs[-1]["n"] == 80


def test_a_job_holds_back_a_day_remembers_options_and_has_a_status(job):
    table = LONG.assign(other=np.arange(len(LONG)) % 11 * 0.3)
    job(table[: 120 * 12 + 11], "--value", "load", "--run-length", "2000")
    assert job(table[: 121 * 12 + 11], "--exit-code")["n"] == 1
    (alarm,) = job(table, "--exit-code", "--plot", "chart.png", status=3)["alarms"]
    assert (alarm["changepoint"], alarm["changepoint_label"]) == (30, "2024-05-30")
    assert Path("chart.png").stat().st_size


def test_a_job_says_when_it_learns_and_dates_a_step(job, capsys):
    table = pd.DataFrame(noise() + 20 * (DAYS >= "2024-06-01")[:, None], DAYS).rename_axis("day")
    for part, words in (table[:120], "There is no s.json yet"), (table, "near 2024-06-0"):
        part.to_csv("x.csv")
        assert main(["monitor", "x.csv", "--state", "s.json", "--watch", "variability"]) == 0
        assert words in capsys.readouterr().err


def test_a_blank_sensor_and_a_jump_in_another_are_both_alarms(job, capsys):
    table = pd.DataFrame(noise(shape=(3,)), columns=["flow", "heat", "speed"]).assign(day=DAYS)
    table.loc[130:, "heat"] = np.nan
    table.loc[170:, "flow"] += 20
    job(table[:120], "--baseline", "fixed", "--run-length", "2000")
    (blank,) = job(table[120:150], "--exit-code", status=3)["alarms"]
    later = job(table[150:190], "--exit-code", status=3)  # in which heat has no value at all
    assert (blank["kind"], blank["channels"], blank["changepoint"]) == ("missing", ["heat"], 10)
    assert [each["channels"] for each in later["alarms"]] == [["flow"]]
    assert [each["channels"] for each in later["faults"]] == [["heat"], ["flow"]]
    table.to_csv("x.csv", index=False)
    assert main(["monitor", "x.csv", "--state", "s.json"]) == 0
    assert "The fault since 2024-05-10 is not over: channel heat" in capsys.readouterr().out


@pytest.mark.parametrize("layout", ["long", "wide", "prices"])
def test_a_logger_that_goes_on_writing_blanks_is_an_alarm(job, layout):
    table, rows, words = LAYOUTS[layout]
    job(table[: 120 * rows], *words)
    blank = table[: 140 * rows].copy()
    blank.iloc[125 * rows :, 1:] = np.nan
    assert not job(blank[: 125 * rows])["alarms"]
    (alarm,) = job(blank[125 * rows :], "--exit-code", status=3)["alarms"]
    assert (alarm["kind"], alarm["changepoint"]) == ("missing", 5)


def test_a_job_that_fails_to_plot_raises_its_alarm_again(job, monkeypatch):
    def full(*_, **__):
        raise fkwc.InputError("The disk is full.")

    job(LONG[: 120 * 12], "--run-length", "2000")
    monkeypatch.setattr("fkwc.cli._monitor.save_plot", full)
    failed = job(LONG, "--plot", "chart.png", status=2)
    assert job(LONG, "--exit-code", status=3)["alarms"] == failed["alarms"]


@pytest.mark.parametrize("layout", ["long", "wide", "prices"])
def test_days_that_are_dated_in_advance_are_read_once_they_are_filled(job, layout):
    table, rows, words = LAYOUTS[layout]

    def filled(days):
        sheet = table.copy()
        sheet.iloc[days * rows :, 1:] = np.nan
        return sheet

    job(filled(120), *words)
    assert [job(filled(days))["n"] for days in (120, 121, 140)] == [0, 1, 20]


def test_a_mistyped_month_hides_no_days_and_a_true_pause_is_passed(job):
    table = LAYOUTS["wide"][0]
    job(table[:120])
    assert job(table[120:121].assign(day=DAYS[120] + pd.DateOffset(months=7)))["n"] == 0
    assert job(table[:130])["n"] == 10
    assert [job(table[at : at + 1])["n"] for at in (170, 171)] == [10, 12]


def test_differences_do_not_depend_on_the_pieces(job):
    weekdays = LONG.assign(load=LONG["load"].cumsum())[HOURS.day_of_week < 5]
    job(weekdays[: 90 * 12], "--diff")
    learnt = Path("s.json").read_text()
    job(weekdays[: 102 * 12])
    at_once = fkwc.load("s.json").to_dict()["watch"]
    Path("s.json").write_text(learnt)
    for day in range(90, 102):
        job(weekdays[day * 12 : day * 12 + 12])
    assert fkwc.load("s.json").to_dict()["watch"] == at_once


def test_an_older_copy_without_dates_is_not_read_again(job):
    table = LAYOUTS["undated"][0]
    job(table[:120])
    job(table[:130])
    job(table[:135].mask(table == table.iloc[3, 3], 1.0))
    assert job(table[:110])["n"] == 15
    assert "begins as an earlier one" in job(
        table[:135].mask(table == table.iloc[134, 3], 1.0), status=2
    )


def test_a_file_with_no_chosen_reading_is_nothing_new(job):
    job(LONG[: 120 * 12], "--between", "08:00-20:00")
    assert job(LONG[1440:1443], "--period", "1D")["n"] == 0


def test_a_job_takes_one_reading_at_a_time(job):
    job(LONG[: 120 * 12])
    assert [job(LONG[at : at + 1])["n"] for at in range(1440, 1452)] == [0] * 11 + [1]


def test_a_signal_without_dates_is_never_read_twice_or_out_of_step(job):
    signal = LONG[["load"]]
    job(signal[:1440], "--period", "12")
    assert job(signal[1440:1470])["n"] == 2
    assert "out of step" in job(signal[1470:1500], status=2)
    assert job(signal[:1500])["n"] == 5


def test_a_job_that_is_refused_leaves_the_state(job):
    job(LONG[: 120 * 12])
    before = Path("s.json").read_bytes()
    assert "another --run-length" in job(LONG, "--run-length", "99", status=2)
    assert "not those of the first" in job(LONG[::2], status=2)
    assert "where the first had load" in job(LONG.rename(columns={"load": "volts"}), status=2)
    late = LONG.assign(time=HOURS.where(HOURS < "2024-06-01", HOURS + pd.DateOffset(years=10)))
    assert "dates leap" in job(late, status=2)
    with locked(Path(".s.json.lock"), ""):
        assert "Another run" in job(LONG, status=2)
    assert Path("s.json").read_bytes() == before
    Path("s.json").write_text("my notes")
    assert "left alone" in job(LONG, status=2)


def test_two_days_dated_far_ahead_are_a_warning_and_there_is_a_way_back(job, capsys):
    table = LAYOUTS["wide"][0]
    job(table[:120])
    slip = table[120:122].assign(day=DAYS[120:122] + pd.Timedelta(days=200))
    slip.to_csv("x.csv", index=False)
    assert main(["monitor", "x.csv", "--state", "s.json"]) == 0
    assert "Warning: the dates leap from 2024-04-29 to 2024-11-16" in capsys.readouterr().err
    assert "--rewind" in job(table[120:130], status=2)
    assert job(table[120:130], "--rewind")["n"] == 12
    assert job(table)["alarms"][0]["changepoint_label"] == "2024-05-30"
    assert "no leap" in job(table, "--rewind", status=2)


@pytest.mark.parametrize(
    "values", [VALUES, VALUES[:, :1], VALUES[:, :1].round(), 1 * (VALUES[:, :2] > 10)]
)
def test_a_window_without_dates_rolls_on(job, values):
    table = pd.DataFrame(values).add_prefix("t")
    assert [job(table[at : at + 120])["n"] for at in (0, 10, 20, 20, 10)] == [0, 10, 20, 20, 20]


def test_blocks_without_dates_that_come_again_are_skipped(job):
    table = LAYOUTS["undated"][0]
    job(table[:100])
    assert [job(table[at : at + 10])["n"] for at in (100, 110, 120, 100, 110)] == [
        10,
        20,
        *[30] * 3,
    ]


def test_a_row_of_zeros_a_day_is_a_stuck_meter(job):
    table = LAYOUTS["undated"][0]
    job(table[:120])
    runs = [job(0 * table[:1]) for _ in range(5)]
    assert [run["n"] for run in runs] == [1, 2, 3, 4, 5]
    assert [alarm["what"] for run in runs for alarm in run["alarms"]] == ["stuck, repeating itself"]


@pytest.mark.parametrize("layout", ["long", "wide", "undated"])
def test_a_last_line_with_no_end_waits(job, layout, capsys):
    table, rows, words = LAYOUTS[layout]
    job(table[: 120 * rows], *words)
    learnt = Path("s.json").read_text()
    job(table[: 125 * rows])
    whole, text = fkwc.load("s.json").to_dict()["watch"], Path("x.csv").read_text()
    Path("s.json").write_text(learnt)
    Path("x.csv").write_text(text[:-4])
    assert main(["monitor", "x.csv", "--state", "s.json", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["n"] == 4
    job(table[: 125 * rows])
    assert fkwc.load("s.json").to_dict()["watch"] == whole


def test_a_step_that_spans_two_files_loses_no_reading(job):
    job(LONG[: 120 * 12], "--step", "6h")
    learnt = Path("s.json").read_text()
    job(LONG[: 126 * 12])
    at_once = fkwc.load("s.json").to_dict()["watch"]
    Path("s.json").write_text(learnt)
    for day in range(120, 126):
        job(LONG[day * 12 : day * 12 + 12])
    assert fkwc.load("s.json").to_dict()["watch"] == at_once


WEATHER = 10 * np.sin(np.arange(200) / 9) + 3 * noise(shape=(), seed=1)
HEATED = pd.DataFrame(
    {"time": HOURS, "load": (noise().T + WEATHER).T.ravel(), "cold": WEATHER.repeat(12)}
)


@pytest.mark.parametrize("words", [["--covariate", "cold"], ["--covariate-file", "cold.csv"]])
def test_a_job_expects_the_weather_and_accepts_a_new_level(job, words):
    HEATED[["time", "cold"]].to_csv("cold.csv", index=False)
    table = HEATED.assign(load=HEATED["load"] + 4 * (DAYS[150] <= HOURS))
    rules = "--watch", "all", "--baseline", "fixed", "--run-length", str(RARE), "--holidays", "DE"
    job(table[: 120 * 12], "--value", "load", *words, *rules)
    cuts = [120 * 12, 121 * 12, 130 * 12 + 11, 131 * 12, 160 * 12]
    (alarm,) = [each for a, b in pairwise(cuts) for each in job(table[a:b])["alarms"]]
    assert (alarm["kind"], alarm["direction"], alarm["changepoint"]) == ("mean", "more", 30)
    assert "is not over" in str(fkwc.load("s.json"))
    assert not job(table, "--accept")["alarms"]
    assert "is not over" not in str(monitor := fkwc.load("s.json"))
    assert len(monitor.alarms) == 1
    assert "another --watch" in job(table, "--watch", "variability", status=2)


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(["long", "wide", "undated"]),
    st.lists(st.tuples(st.floats(0, 1), st.floats(0, 0.3), st.booleans()), max_size=4),
)
def test_cuts_overlaps_and_repeats_change_no_alarm(job, layout, files):
    table, rows, words = LAYOUTS[layout]
    Path("s.json").unlink(missing_ok=True)
    job(table[: 120 * rows], *words)
    learnt, once = Path("s.json").read_text(), job(table)
    Path("s.json").write_text(learnt)
    runs, pieces = [], [table[: (done := 120 * rows)]]
    for end, overlap, repeats in [*sorted(files), (1, 0, False)]:
        start, done = done - int(overlap * done), max(int((120 + 80 * end) * rows), done)
        pieces.append(table[min(start, done - 1) : done])
        runs += [job(each) for each in [pieces[-1], *pieces[-2:] * repeats]]
    assert runs[-1]["n"] == once["n"]
    found = [alarm for run in runs for alarm in run["alarms"]]
    assert found == nearly(once["alarms"]) != []
