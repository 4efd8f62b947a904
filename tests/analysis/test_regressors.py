"""What `analyze` expects of a raw series, and what it must never hide."""

import json
import re
from itertools import product

import holidays
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fkwc
from fkwc.cli._main import main

from naive import assert_not_below

DAYS = pd.date_range("2021-01-01", periods=800)
T = np.arange(800)


def analyze(data, **options):
    return fkwc.analyze(data, depth="l2", workers=1, **options)


def dates(result):
    return sorted({*result.changepoints.tolist(), *result.mean_changepoints.tolist()})


@pytest.fixture
def rng():
    return np.random.default_rng(11)


def heated(rng):
    """Give a load whose level and spread follow the weather, with a cut of 3 at day 500."""
    weather = 12 + 8 * np.sin(T / 58.13) + 3 * rng.normal(size=800)
    noise = rng.normal(size=(800, 6)) * np.exp(0.05 * np.abs(weather - 14))[:, None]
    return noise + (50 + np.abs(weather - 15) - 3 * (T >= 500))[:, None], weather


def test_a_covariate_that_bends_is_expected_of_the_level_and_the_spread(rng):
    values, weather = heated(rng)
    result = analyze(pd.DataFrame(values, DAYS), covariates=pd.Series(weather, DAYS, name="heat"))
    (finding,) = result.findings().itertuples()
    assert (finding.index, finding.end, finding.kind) == (500, 500, "mean")
    assert re.search(r"lower by (2\.[89]|3\.[0-2])\d? .*, after allowing for heat", finding.what)
    assert finding.low < finding.size < finding.high
    assert {"The effect of heat", "The spread follows heat"} <= {
        s.split(",")[0] for s in result.taken_out
    }
    again = fkwc.analyze(pd.DataFrame(values, DAYS), **result.settings)
    assert again.to_dict() == result.to_dict() == fkwc.load(result.to_dict()).to_dict()


def test_covariates_are_joined_by_time(rng):
    values, weather = heated(rng)
    hours = pd.date_range("2020-12-30", periods=24 * 810, freq="h")
    hourly = pd.Series(np.pad(weather, (2, 8)).repeat(24) + np.tile([-1, 1], 12 * 810), hours)
    result = analyze(pd.DataFrame(values, DAYS), covariates=hourly.sample(frac=1, random_state=0))
    assert result.settings["covariates"]["the covariate"] == pytest.approx(weather)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": np.ones(5)}, "5 rows of covariates for 800"),
        ({"covariates": pd.Series(1.0, DAYS[:300], name="heat")}, "'heat' has no value for 500"),
        ({"covariates": ["mild"] * 800}, "text"),
        ({"holidays": "XX"}, "No holidays are known for 'XX'"),
        ({"holidays": [1, 2]}, "list of dates"),
        ({"min_change": 0.9}, "min_change"),
    ],
)
def test_what_cannot_be_expected_is_refused(rng, options, message):
    with pytest.raises(fkwc.InputError, match=message):
        analyze(pd.Series(rng.normal(size=800), DAYS), **options)


def test_holidays_come_from_a_code_or_from_dates(rng):
    off = pd.to_datetime(list(holidays.country_holidays("DE", years=[2021, 2022, 2023])))
    values = pd.Series(rng.normal(size=800) - 9 * DAYS.isin(off), DAYS)
    assert np.isin(np.flatnonzero(DAYS.isin(off)), analyze(values).outliers).mean() >= 0.85
    assert len(analyze(values, holidays=off).outliers) <= 1
    assert "effect of holidays" in str(analyze(values, holidays="DE"))
    with pytest.raises(fkwc.InputError, match="needs dated"):
        analyze(values.to_numpy(), holidays="DE")


def test_the_command_takes_covariates_and_holidays(rng, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    values, weather = heated(rng)
    off = rng.random(800) < 0.03
    table = pd.DataFrame({"load": values[:, 0] - 20 * off, "heat": weather, "off": off}, DAYS)
    table.rename_axis("day").to_csv("x.csv")
    table[["heat"]].rename_axis("day").to_csv("weather.csv")
    for source in ["--covariate", "heat"], ["--covariate-file", "weather.csv"]:
        assert (
            main(["analyze", "x.csv", "--value", "load", *source, "--holidays", "off", "--json"])
            == 0
        )
        printed = json.loads(capsys.readouterr().out)
        assert [row["index"] for row in printed["findings"]] == pytest.approx([500], abs=2)
        assert len(printed["settings"]["holidays"]) == off.sum()


def test_a_covariate_is_never_the_data(rng, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    hours = pd.date_range("2024-01-01", periods=480, freq="h", name="time")
    pd.DataFrame(rng.normal(size=(480, 2)), hours, ["heat", "load"]).to_csv("x.csv")
    assert main(["analyze", "x.csv", "--covariate", "heat", "--value", "HEAT"]) == 2
    assert "is the data and a covariate" in capsys.readouterr().err


def test_a_yearly_spread_is_no_change_and_hides_none():
    right = []
    for rng in map(np.random.default_rng, range(24)):
        values = rng.standard_t(5, (800, 8)) * np.exp(0.4 * np.sin(T / 58.13))[:, None]
        right.append(not dates(analyze(pd.DataFrame(values, DAYS))))
        values[450:] *= 1.5
        right.append(dates(analyze(pd.DataFrame(values, DAYS))) == pytest.approx([450], abs=20))
    assert_not_below(
        right, 0.87
    )  # with barely two years, the season is sometimes fitted as regimes


def test_a_gradual_doubling_is_one_finding_with_an_end(rng):
    values = rng.normal(size=(800, 12)) * (1 + np.clip((T - 300) / 200, 0, 1))[:, None]
    (finding,) = analyze(values).findings().itertuples()
    assert (finding.index, finding.end) == pytest.approx((300, 500), abs=50)
    assert finding.size == pytest.approx(2, rel=0.1)


def test_a_small_change_is_an_event_but_no_finding(rng):
    values = rng.normal(size=(800, 48)) * np.where(T < 400, 1, 1.06)[:, None]
    result = analyze(values)
    assert (len(result.findings()), len(result.changepoints)) == (0, 0)
    assert result.events()["kind"].tolist().count("variability") == 1
    assert len(analyze(values, min_change=1.03).changepoints) == 1


def test_findings_are_in_order_of_weight_and_a_dip_is_one_of_them(rng):
    result = analyze(rng.normal(size=800) - 9 * (abs(T - 100) < 6) + 4 * (T >= 400))
    assert result.mean_changepoints.tolist() == [95, 106, 400]
    assert result.findings()["index"].tolist() == [400, 95]
    assert result.findings()["what"][1].endswith("It goes back from index 106.")


def test_gaps_are_not_changes_whoever_filled_them(rng):
    values = rng.normal(size=(300, 24)) + 8 * np.sin(np.arange(24) / 4)
    values[150:][rng.random((150, 24)) < 0.15] = np.nan
    filled = fkwc.preprocess.fill_gaps(values, "interpolate")
    assert not dates(analyze(values))
    assert not dates(analyze(filled))
    values[200:] *= 2
    values[50:70] = np.nan
    assert analyze(values).changepoints == pytest.approx([200], abs=2)


SENSORS = {
    "sparse counts": lambda rng: rng.poisson(0.05, 400),
    "rounded": lambda rng: (0.3 * rng.normal(size=400)).round(),
    "held": lambda rng: rng.normal(size=80).repeat(5),
    "flag": lambda rng: rng.random(400) < 0.02,
    "constant": lambda rng: np.full(400, 5),
}


def test_an_ordinary_sensor_raises_no_alarm_and_blinds_no_other():
    right = {name: [] for name in SENSORS}
    for (name, draw), seed in product(SENSORS.items(), range(10)):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame({"odd": 1.0 * draw(rng), "flow": rng.normal(size=400)})
        quiet = analyze(table)
        right[name].append(not dates(quiet) and len(quiet.outliers) <= 8)
        table.loc[200:, "flow"] *= 3
        right[name].append(dates(analyze(table)) == pytest.approx([200], abs=10))
    for each in right.values():
        assert_not_below(each, 0.93)
    assert_not_below(np.concatenate([*right.values()]), 0.95)


@pytest.mark.parametrize("seed", [1, 12, 15, 39])
def test_a_held_analyser_in_a_long_log_has_no_regimes(seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(2000, 3))[500:], columns=["flow", "heat", "force"])
    table["analyser"] = rng.normal(50, 2, 300).repeat(5)
    assert not dates(analyze(table, alpha=0.01))
    table.loc[900:, "analyser"] = 50 + 3 * (table["analyser"] - 50)
    assert analyze(table).findings()["what"][0].count("the spread of analyser is") == 1


def test_a_routine_in_local_time_under_utc_stamps_is_recognised(rng):
    hours = pd.date_range("2022-01-03", periods=24 * 500, freq="h", tz="UTC")
    local = hours.tz_convert("Europe/Berlin").hour
    result = analyze(
        fkwc.read(
            pd.Series(15 * ((local >= 8) & (local < 18)) + rng.normal(size=len(hours)), hours)
        )
    )
    assert not dates(result)
    assert "`tz`" in str(result)


def test_the_first_of_the_month_is_expected(rng):
    result = analyze(pd.Series(rng.normal(size=800) + 15 * (DAYS.day == 1), DAYS))
    assert result.taken_out[0].startswith("A monthly cycle")
    assert len(result.events()) <= 1


def test_weekends_that_close_are_one_change(rng):
    values = 20 + 8 * np.sin(np.arange(24) / 4) + rng.normal(size=(240, 24))
    values[(T[:240] >= 141) & (DAYS[:240].day_of_week > 4)] = 0
    result = analyze(pd.DataFrame(values, DAYS[:240]), alpha=0.01)
    assert (dates(result), result.labels) == ([141], [])


def backgrounds(rng):
    yield rng.normal(size=(400, 1, 4))
    yield rng.normal(size=(400, 12, 2)) + 5 * (T[:400] % 7 > 4)[:, None, None]
    yield rng.standard_t(4, (400, 6, 3)) + 0.05 * rng.normal(size=(400, 1, 3)).cumsum(0)


@pytest.mark.parametrize("kind", ["step", "scale", "oscillation", "excursion"])
@pytest.mark.parametrize("seed", range(3))
def test_nothing_that_is_obvious_is_hidden_or_reversed(kind, seed):
    rng = np.random.default_rng(seed)
    for values in backgrounds(rng):
        at, channel, direction = (
            rng.integers(100, 280),
            rng.integers(values.shape[2]),
            rng.choice([-1, 1]),
        )
        after, times = values[at:, :, channel], T[: 400 - at, None]
        after += (
            10
            * {
                "step": direction,
                "scale": rng.normal(size=after.shape),
                "oscillation": np.sin(times * rng.uniform(0.2, 2)),
                "excursion": direction * np.sin(np.pi * times / 70) * (times < 70),
            }[kind]
        )
        found = analyze(
            fkwc.Curves(values.squeeze(), domain_ndim=values.squeeze().ndim - 2)
        ).findings()
        first = found[found["index"].between(at - 10, at + 15)].iloc[0]
        if kind in ("step", "excursion"):
            assert (
                f"of channel {channel} is {'higher' if direction > 0 else 'lower'}" in first["what"]
            )
        else:
            assert first["kind"] == "variability"
            assert first["size"] > 1


@pytest.mark.parametrize("hourly", [False, True])
def test_a_stretch_that_was_filled_with_a_line_is_named(rng, hourly):
    points = 24 if hourly else 1
    times = pd.date_range("2024", periods=300 * points, freq="h" if hourly else "D")
    readings = pd.Series(20 + rng.normal(size=len(times)), times)
    readings.iloc[100 * points : 130 * points] = np.nan
    readings = readings.interpolate().round(5)
    result = analyze(fkwc.read(readings) if hourly else readings)
    assert dates(result) == pytest.approx([100, 130], abs=1)
    assert "straight line" in result.events()["what"][0]


def test_noise_that_fills_the_range_of_an_angle_is_none(rng):
    assert not analyze(rng.uniform(0, 360, 800)).notes


def test_swings_that_grow_are_not_taken_for_autocorrelation(rng):
    innovations = rng.normal(size=(800, 3)) * np.where(T < 300, 0.1, 1)[:, None]
    values = lfilter([0.1], [1, -1.9, 0.905], innovations, axis=0) + 0.3 * rng.normal(size=(800, 3))
    first = analyze(pd.DataFrame(values, columns=["flow", "heat", "load"])).findings().iloc[0]
    assert (first["index"], first["kind"]) == (pytest.approx(315, abs=20), "variability")
    assert first["size"] > 2


def test_a_fall_in_two_stages_is_one_finding(rng):
    result = analyze(rng.normal(size=800) - 20 * (T >= 400) - 20 * (T >= 407))
    assert result.mean_changepoints.tolist() == [400, 407]
    (finding,) = result.to_dict()["findings"]
    assert (finding["index"], finding["amount"]["value"]) == (400, pytest.approx(-40, abs=1))


@pytest.mark.parametrize("at", [170, 200, 230])
def test_a_calm_stretch_makes_no_steps_of_a_wild_one(rng, at):
    result = analyze(rng.normal(size=(400, 6)) * np.where(T[:400] < at, 1, 100)[:, None])
    assert dates(result) == pytest.approx([at], abs=1)


@pytest.mark.parametrize("period", [17.3, 29.53])
def test_a_cycle_is_not_taken_for_a_harmonic_of_the_year(rng, period):
    result = analyze(pd.Series(rng.normal(size=800) + 4 * np.sin(2 * np.pi * T / period), DAYS))
    (told,) = result.taken_out
    assert float(re.match(r"A cycle of ([\d.]+) days", told)[1]) == pytest.approx(period, abs=0.1)


def test_a_step_in_the_spread_of_numbers_is_dated_closely():
    scales = np.where(T[:400] < 200, 1, 3)
    found = (
        analyze(rng.normal(size=400) * scales) for rng in map(np.random.default_rng, range(100))
    )
    assert_not_below([dates(each) == pytest.approx([200], abs=3) for each in found], 0.75)


def test_a_few_days_of_readings_get_the_options_for_one_series(rng, tmp_path, capsys):
    times = pd.date_range("2024-01-01", periods=1440, freq="5min")
    load = pd.Series(10 * np.sin(np.arange(1440) / 45.84) + rng.normal(size=1440), times, name="kW")
    assert 'value="kW" domain_ndim=0' in " ".join(str(analyze(fkwc.read(load))).split())
    load.to_csv(tmp_path / "load.csv")
    assert main(["analyze", str(tmp_path / "load.csv")]) == 0
    assert "--value kW --domain-ndim 0" in " ".join(capsys.readouterr().out.split())
    (told,) = analyze(fkwc.read(load, value="kW", domain_ndim=0)).taken_out
    assert told.startswith("A daily cycle")


def test_closed_days_make_no_steps_of_the_open_ones():
    right = []
    for rng in map(np.random.default_rng, range(40)):
        values = 20 + 8 * np.sin(np.arange(24) / 3.8) + rng.normal(size=(200, 24))
        values[(T[:200] >= 80) & (T[:200] % 7 > 3)] = 0
        right.append(all(analyze(pd.DataFrame(values, DAYS[:200])).mean_changepoints >= 72))
    assert_not_below(right, 0.98)


@pytest.mark.parametrize("seed", [3, 5])
def test_a_shock_that_is_gone_in_days_has_its_end_even_in_a_walk(seed):
    shock = 25 * 0.5 ** (T - 400.0).clip(0) * (T >= 400)
    result = analyze(np.random.default_rng(seed).normal(size=800).cumsum() + shock)
    assert 400 in [*result.outliers, *result.findings()["index"]]
    assert all(each["until"] <= 405 for each in result.to_dict()["findings"])
