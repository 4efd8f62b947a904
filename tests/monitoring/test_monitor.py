"""Watching a stream, in Python and as a scheduled job."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

import fkwc
from fkwc._base.locks import locked
from fkwc.cli._main import main
from fkwc.monitoring._chart import SHIFTS, Chart, payoffs

from streams import WEEKENDS, stream

RARE = 100_000
DAYS = pd.date_range("2024-01-01", periods=200)


def noise(n=200, shape=(12,), seed=0):
    return np.random.default_rng(seed).normal(size=(n, *shape))


def tripled(values, start=150):
    values[start:] *= 3
    return values


@given(st.lists(st.integers(0, 3), max_size=12), st.integers(0, 3))
def test_payoffs_equal_the_mean_over_all_ways_to_break_ties(earlier, score):
    m = len(earlier)
    each = np.exp(np.outer(norm.ppf((np.arange(m + 1) + 0.5) / (m + 1)), SHIFTS))
    ranks = range(sum(e < score for e in earlier), sum(e <= score for e in earlier) + 1)
    found = payoffs(np.array([score]), np.reshape(earlier, (m, 1)))
    assert_allclose(found[0], (each / each.mean(0))[ranks].mean(0))


def test_the_run_length_holds_for_heavy_tails():
    lengths = []
    for seed in range(300):
        scores = np.random.default_rng(seed).standard_cauchy((2000, 6)).cumsum(1)
        chart = Chart(np.full(6, 1 / 6), scores[:100], np.zeros((6, 4)), 60)
        while chart.total < chart.limit:
            chart.add(scores[len(chart.earlier)])
        lengths.append(len(chart.earlier) - 100)
    margin = 3 * np.std(lengths) / np.sqrt(300)
    assert 0.8 * 60 - margin < np.mean(lengths) < 1.3 * 60 + margin


@pytest.mark.parametrize("shape", [(), (3,), (12,), (6, 3), (4, 4, 2)])
@pytest.mark.parametrize("factor", [0.01, 0.2, 5, 1000])
def test_one_change_raises_one_alarm(shape, factor):
    values = noise(400, shape)
    values[200:] *= factor
    reference = fkwc.Curves(values[:150], domain_ndim={(3,): 0, (4, 4, 2): 2}.get(shape))
    (alarm,) = fkwc.Monitor(reference, run_length=5000).update(values[150:])
    assert alarm.changepoint == pytest.approx(50, abs=4)
    assert 50 < alarm.index < 90
    assert alarm.direction == ("more" if factor > 1 else "less")


def test_an_alarm_names_the_channel_and_the_dates():
    values = noise(shape=(12, 8))
    values[150:, :, 3] *= 2
    halves = (
        fkwc.Curves(values[rows], labels=DAYS[rows], channels="abcdefgh")
        for rows in (slice(120), slice(120, None))
    )
    (alarm,) = fkwc.Monitor(next(halves), run_length=RARE).update(next(halves))
    assert "share of channel d higher" in alarm.what
    assert (alarm.changepoint_label, alarm.label) == (DAYS[150], DAYS[120 + alarm.index])


@pytest.mark.parametrize("size", [4, 1e3, 1e300])
def test_an_outlier_leaves_the_evidence_as_it_was(size):
    values = noise()
    values[150] *= size
    monitor = fkwc.Monitor(values[:120])
    assert not monitor.update(values[120:170])
    before, at = monitor._watch.recent.totals[29:31]
    assert before == at


@pytest.mark.parametrize("size", [3, 100])
@pytest.mark.parametrize("shape", [(), (12,)])
def test_a_step_in_the_mean_raises_no_alarm(size, shape):
    values = noise(300, shape)
    values[180:] += size
    assert not fkwc.Monitor(values[:150], run_length=5000).update(values[150:])


def test_drift_and_weekends_raise_no_alarm_though_days_are_absent():
    values = stream(WEEKENDS, 500, 0)
    table = pd.DataFrame(values, pd.date_range("2024-01-01", periods=500)).drop(
        index=pd.date_range("2024-09-03", periods=3)
    )
    monitor = fkwc.Monitor(table[:200], run_length=5000)
    assert not monitor.update(table[200:400])
    table[400:] += 3 * noise(97, (100,))
    assert monitor.update(table[400:])[0].changepoint_label == table.index[400]


def test_an_outage_raises_one_alarm_at_once():
    table = pd.DataFrame(10 + noise(shape=(3,)), columns=["flow", "heat", "force"])
    table[110:130] = 0
    (alarm,) = fkwc.Monitor(table[:100], run_length=RARE).update(table[100:].to_numpy())
    assert (alarm.changepoint, alarm.index, alarm.direction) == (10, 13, "less")


def test_a_reference_that_changes_is_doubted():
    with pytest.warns(fkwc.FKWCWarning, match="reference itself changes, at 2024-05-30"):
        fkwc.Monitor(pd.DataFrame(tripled(noise()), DAYS))
    assert not fkwc.Monitor(noise()).warnings


def test_pieces_and_saving_do_not_matter(tmp_path):
    table = pd.DataFrame(tripled(noise()) + np.arange(200)[:, None] % 7, DAYS)
    whole, pieces = fkwc.Monitor(table[:100]), fkwc.Monitor(table[:100])
    alarms = []
    for start in range(100, 200, 4):
        alarms += pieces.update(table.iloc[start]) + pieces.update(table[start + 1 : start + 4])
        pieces.save(tmp_path / "state.json")
        pieces = fkwc.load(tmp_path / "state.json")
    assert alarms == whole.update(table[100:]) == pieces.alarms != []
    assert pieces.to_dict() == whole.to_dict()


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (np.vstack([noise(3), np.full(12, np.nan)]), "NaN.*observation 3"),
        (noise(3, (11,)), "shape"),
        (pd.DataFrame(noise(3), DAYS[[101, 103, 102]]), "does not come after"),
        (pd.DataFrame(noise(3), DAYS[99:102]), "each observation once"),
        (pd.DataFrame(noise(3), DAYS[100:103], np.arange(12) * 2), "reference's grid"),
        ("today.csv", "must be an array"),
    ],
)
def test_a_refused_block_changes_nothing(block, message):
    monitor = fkwc.Monitor(pd.DataFrame(noise(100), DAYS[:100]))
    before = monitor.to_dict()
    with pytest.raises(fkwc.InputError, match=message):
        monitor.update(block)
    assert monitor.to_dict() == before


def test_a_damaged_state_is_refused():
    stored = fkwc.Monitor(noise(100)).to_dict()
    stored["watch"]["tick"] += 1
    with pytest.raises(fkwc.InputError, match="checksum"):
        fkwc.load(stored)


def test_a_stored_state_carries_on():
    monitor = fkwc.load(Path(__file__).parents[1] / "data/format_2/monitor.json")
    (alarm,) = monitor.update(3 * noise(20, (6,)))
    assert (alarm.changepoint, alarm.direction) == (pytest.approx(10, abs=1), "more")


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
        assert found == [
            each | {"scale_ratio": pytest.approx(each["scale_ratio"])} for each in once["alarms"]
        ]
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
        assert main(["monitor", "x.csv", "--state", "s.json"]) == 0
        assert words in capsys.readouterr().err


def test_a_chart_says_what_it_leaves_out():
    values = tripled(noise(900))
    monitor = fkwc.Monitor(values[:120], run_length=RARE)
    monitor.update(values[120:])
    assert "of 780, after 1 earlier alarm" in monitor.plot().axes[0].get_title("left")


def test_a_job_that_fails_to_plot_raises_its_alarm_again(job, monkeypatch):
    def full(*_):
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
    assert "begins as an earlier one" in job(table[:110], status=2)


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
