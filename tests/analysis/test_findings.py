"""What a finding says, and whether that is so."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fkwc

from naive import assert_not_below

HOURS = [f"{hour:02}:00" for hour in range(24)]
DAYS = pd.date_range("2018-01-01", periods=1096)
T = np.arange(400)


def analyze(data, **options):
    return fkwc.analyze(data, **{"depth": "l2", "workers": 1} | options)


def told(data, **options):
    return analyze(data, **options).to_dict()["findings"]


def covers(estimate, true):
    """Allow 1.5 times the interval, which is 3 standard errors."""
    return abs(estimate["value"] - true) <= 0.75 * (estimate["high"] - estimate["low"])


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def test_the_percentage_leads_only_where_the_noise_follows_the_level(rng):
    has_risen, noise = np.arange(600) >= 300, rng.normal(size=600)
    (celsius,) = told(13 + has_risen + noise / 2)
    assert re.search(r"is higher by [01]\.\d+ \(.*\), or \d\.\d+% higher", celsius["what"])
    (sales,) = told(np.exp(3 + 1.5 * has_risen + noise / 4))
    assert re.search(r"is 4\.\d+ times as high \(.*\), or by \d+", sales["what"])


def test_a_fall_is_told_in_percent_and_in_units_with_its_hours(rng):
    weather, opens = 10 + 5 * rng.normal(size=400), (np.arange(24) >= 8) & (np.arange(24) <= 18)
    load = 100 + 60 * opens + rng.normal(size=(400, 24)) * 4 - 2 * (weather[:, None] - 10)
    load[250:] -= 35 + 45 * opens
    covariates = pd.Series(weather, DAYS[:400], name="temperature")
    (finding,) = told(pd.DataFrame(load, DAYS[:400], HOURS), covariates=covariates)
    assert re.fullmatch(
        r"From 8 September 2018, the level is lower by 5[56]\.\d+ \(5\S+ to 5\S+\), "
        r"or 4[34]\.\d+% lower, after allowing for temperature; "
        r"most of it from 08:00 to 18:00\. That is still so at the end\.",
        finding["what"],
    )
    assert covers(finding["amount"], -35 - 45 * 11 / 24)
    assert finding["percent"]["value"] == pytest.approx(-100 * 55.625 / 127.5, abs=0.5)
    assert finding["low"] < 55.625 / 4 * 1.02
    assert finding["high"] > 55.625 / 4 * 0.98


def test_what_can_be_negative_gets_no_percent(rng):
    (finding,) = told(rng.normal(size=400) + 1 + 3 * (T >= 200))
    assert (finding["percent"], finding["direction"]) == (None, "higher")
    assert "%" not in finding["what"]


def test_the_part_that_moved_is_measured_and_drawn(rng):
    values = rng.normal(size=(400, 24))
    values[200:, 12:17] *= 2
    result = analyze(pd.DataFrame(values, columns=HOURS))
    (finding,) = result.findings().itertuples()
    assert "the spread from 12:00 to 16:00 is" in finding.what
    assert finding.size == pytest.approx(2, rel=0.1)
    course = result.to_dict()["evidence"][0]["course"]
    assert course["name"] == "Spread from 12:00 to 16:00"
    assert (course["expected"][-1], course["fitted"][-1]) == pytest.approx((1, 2), rel=0.1)


def test_a_change_in_correlation_is_a_change_in_the_spread_of_a_difference(rng):
    values = rng.normal(size=(400, 12, 3))
    values[200:, :, 1] = 0.6 * values[200:, :, 0] + 0.8 * values[200:, :, 1]
    (finding,) = told(fkwc.Curves(values, channels=["flow", "heat", "speed"]))
    assert "the spread of the difference of flow and heat is" in finding["what"]
    assert finding["size"] == pytest.approx(np.sqrt(0.4), rel=0.08)


def test_each_sensor_has_its_share(rng):
    values = rng.normal(size=(400, 4)) * [1, 100, 1, 1] + np.outer(T >= 200, [8, 400, 0, 0])
    result = analyze(pd.DataFrame(values, columns=["flow", "heat", "speed", "load"])).to_dict()
    shares = result["evidence"][0]["shares"]
    assert [shares["flow"], shares["heat"]] == pytest.approx([0.8, 0.2], abs=0.06)


def test_no_ratio_is_taken_against_nearly_nothing(rng):
    values = (rng.normal(size=(400, 6)) * np.where(T < 170, 0.25, 30)[:, None]).round()
    (finding,) = told(values)
    assert (finding["size"], finding["direction"]) == (None, "more variable")
    assert re.search(r"up from nearly nothing, at (29|30|31)", finding["what"])


def test_a_fall_and_its_recovery_are_one_finding(rng):
    result = analyze(rng.normal(size=400) - 5 * ((T >= 100) & (T < 250)))
    (finding,) = result.to_dict()["findings"]
    assert (result.mean_changepoints.tolist(), finding["until"]) == ([100, 250], 250)
    assert finding["what"].endswith("It goes back from index 250.")


def test_a_larger_fall_is_not_the_recovery_from_a_rise(rng):
    findings = told(rng.normal(size=400) + 4 * (T >= 100) - 12 * (T >= 250))
    assert [each["index"] for each in findings] == [250, 100]


def test_a_dead_meter_is_no_fall_in_the_level(rng):
    values = 50 + rng.normal(size=(400, 12))
    values[200:240], values[199, 6:] = 0, 0
    (finding,) = told(values)
    assert finding["what"] == (
        "From index 200 to 239, the reading is dead (stuck at 0), where 50 would be usual. "
        "Then it moves again."
    )


@pytest.mark.parametrize("years", [(2018, 2019, 2020), (2019,)])
def test_a_closure_that_comes_back_is_one_recurring_finding(rng, years):
    closed = (DAYS.month == 8) & (DAYS.day < 15) & DAYS.year.isin(years)
    result = analyze(pd.Series(40 + rng.normal(size=1096) - 9 * closed, DAYS))
    (finding,) = result.to_dict()["findings"]
    assert len(result.mean_changepoints) == 2 * len(years)
    assert len(finding["habit"]) == (3 if years[1:] else 0)
    assert ("recurs yearly" in finding["what"]) == bool(years[1:])


def test_a_long_fall_is_no_recurrence_of_a_brief_one(rng):
    brief = (DAYS.month == 3) & (DAYS.day > 20) & (DAYS.year < 2020)
    values = 40 + rng.normal(size=1096) - 9 * (brief | (DAYS > "2020-03-20"))
    first, second = told(pd.Series(values, DAYS))
    assert (first["label"], first["habit"], len(second["habit"])) == ("2020-03-21", [], 2)


def test_a_change_that_was_asked_for_is_no_finding_unless_it_is_significant(rng):
    result = analyze(rng.normal(size=(200, 6)), n_changes=2)
    assert (len(result.changepoints), len(result.findings())) == (2, 0)


@pytest.mark.parametrize("kind", ["mean", "variability"])
def test_intervals_cover_amid_autocorrelation_and_heavy_tails(kind):
    hits, times = [], np.arange(240)
    for rng in map(np.random.default_rng, range(40)):
        innovations = (
            rng.standard_t(3, (240, 6)) * np.where(times < 120, 1, 1 + (kind != "mean"))[:, None]
        )
        values = (
            lfilter([1], [1, -0.5], innovations, axis=0)
            + 3 * (kind == "mean") * (times >= 120)[:, None]
        )
        for each in [f for f in told(values, views="depth") if f["kind"] == kind][:1]:
            size, true = (each["amount"], 3) if kind == "mean" else (each, 2)
            hits.append(
                [size["low"] <= true <= size["high"], each["bounds"][0] <= 120 <= each["bounds"][1]]
            )
    assert len(hits) >= 36
    for covered in np.transpose(hits):
        assert_not_below(covered, 0.93)


def test_the_change_that_would_have_been_found_mostly_is():
    found = []
    for rng in map(np.random.default_rng, range(30)):
        values = rng.normal(size=(200, 6))
        if said := re.search(r"change in spread of (\d+)%", str(analyze(values, views="depth"))):
            values[100:] *= 1 + int(said[1]) / 100
            found.append(len(analyze(values, views="depth").changepoints) > 0)
            assert 15 <= int(said[1]) <= 45
    assert len(found) >= 25
    assert_not_below(found, 0.8)


def test_findings_and_pictures_survive_a_round_trip(rng, tmp_path):
    values = rng.normal(size=(4000, 2)) + 5 * (np.arange(4000) >= 2500)[:, None]
    values[7:12] = np.nan
    result = analyze(pd.DataFrame(values, columns=["flow", "heat"]))
    (tmp_path / "r.json").write_text(json.dumps(result.to_dict(), allow_nan=False))
    again = fkwc.load(tmp_path / "r.json")
    assert (again.to_dict(), str(again)) == (result.to_dict(), str(result))
    data, expected = again.plot().axes[0].collections[0], again.plot().axes[0].lines[0]
    assert (len(data.get_offsets()), expected.get_ydata()[-1]) == (1334, pytest.approx(0, abs=0.2))


@pytest.mark.parametrize(
    ("moves", "expected"),
    [
        ({100: -30, 115: 30, 121: -30}, {(100, None), (115, 121)}),
        ({100: -30, 120: 30, 125: -30, 150: 30}, {(100, 150), (120, 125)}),
        ({100: 10, 120: 30}, {(100, None), (120, None)}),
    ],
)
def test_no_large_move_is_left_untold(rng, moves, expected):
    values = 100 + rng.normal(size=400) + sum(size * (at <= T) for at, size in moves.items())
    assert {(each["index"], each["until"]) for each in told(values)} == expected


@pytest.mark.parametrize("seed", range(4))
def test_a_slow_recovery_does_not_cancel_a_fall(seed):
    fall = 30 * (T >= 100) * (1 - (T - 100) / 150).clip(0, 1)
    findings = told(100 + np.random.default_rng(seed).normal(size=400) - fall)
    first = findings[0]
    assert (first["index"], first["percent"]["value"]) == (100, pytest.approx(-30, abs=3))


def test_steps_that_stay_are_no_recurrence(rng):
    values = 100 + rng.normal(size=1096) + 10 * (DAYS >= "2019-03-01") + 10 * (DAYS >= "2020-03-05")
    assert [each["habit"] for each in told(pd.Series(values, DAYS))] == [[], []]


def test_a_change_may_have_come_at_any_time_in_a_gap(rng):
    values = pd.Series(100 + rng.normal(size=400) + 10 * (T >= 200), DAYS[:400])
    values.iloc[170:230] = np.nan
    result = analyze(values)
    assert result.to_dict()["findings"][0]["bounds"] == [170, 230]
    assert result.to_frame()["spread"][0] == pytest.approx(0.67, abs=0.1)
    assert "(or in the gap after 19 June 2018)" in told(values.dropna())[0]["what"]


def test_a_spread_that_grows_a_millionfold_has_no_ratio(rng):
    (finding,) = told(100 + rng.normal(size=400) * np.where(T < 200, 1e-6, 1))
    assert "up from nearly nothing" in finding["what"]


def test_other_channels_are_named_with_their_direction(rng):
    values = rng.normal(size=(400, 3)) + np.outer(T >= 200, [10, -9, 0])
    (finding,) = told(pd.DataFrame(values, columns=["a", "b", "c"]))
    assert re.search(r"It also shows in (b \(down\)|a \(up\))", finding["what"])
