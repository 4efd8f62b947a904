"""Codes, totals, angles, covariates and holidays are taken as meant, with no option."""

import datetime as dt
import io
import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fkwc
from fkwc._core.curves import as_functions
from fkwc.analysis._joining import join
from fkwc.cli._main import main

DAYS = pd.date_range("2023-01-01", periods=365)
LATER = np.arange(365) >= 200
HOURS = pd.date_range("2023-01-01", periods=365 * 24, freq="h")


def told(data, **options):
    return fkwc.analyze(data, depth="l2", **options).to_dict()


def joined(labels, covariates=None, holidays=None, values=None):
    values = np.arange(len(labels)) % 2 if values is None else values
    return join(as_functions(fkwc.Curves(values, labels=labels)), covariates, holidays)


def building(rng):
    heat = 10 + np.repeat(5 * rng.normal(size=365), 24) + 3 * np.sin(HOURS.hour / 4)
    return pd.Series(90 - 2 * heat + rng.normal(size=len(HOURS)), HOURS), pd.Series(heat, HOURS)


def command(capsys, *words):
    assert main(["analyze", *map(str, words), "--depth", "l2", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


CONTAINERS = [np.asarray, lambda x: pd.Series(x, DAYS), lambda x: fkwc.read(pd.Series(x, DAYS))]


@pytest.mark.parametrize("code", [-9999, -999.9, 99999, 9.96921e36])
@pytest.mark.parametrize("wrap", CONTAINERS)
def test_a_usual_code_is_missing(rng, wrap, code):
    values = rng.normal(20, 1, 365).round(2)
    values[100:130] = code
    result = told(wrap(values))
    assert not result["findings"]
    assert any(note.startswith("Took 30 values of") for note in result["notes"])


def test_a_reading_that_only_looks_like_a_code_is_kept(rng):
    values = pd.Series(rng.integers(900, 1000, 365), DAYS)
    assert values.max() == 999
    assert len(fkwc.read(values)) == 365
    assert len(fkwc.read(values.mask(LATER, -9999), na="none")) == 365


@pytest.mark.parametrize("wrap", CONTAINERS)
def test_a_running_total_is_differenced(rng, wrap):
    result = told(wrap(np.cumsum(rng.normal(100, 5, 365) * np.where(LATER, 0.5, 1)).round(1)))
    (finding,) = result["findings"]
    assert finding["percent"]["value"] == pytest.approx(-50, abs=2)
    assert finding["label"] in (200, "2023-07-20")
    assert any("running total" in note for note in result["notes"])


def test_only_the_total_among_sensors_is_differenced_unless_that_is_refused(rng):
    table = pd.DataFrame({"heat": rng.normal(9, 1, 365), "hours": rng.random(365).cumsum()}, DAYS)
    expected = table.assign(hours=table["hours"].diff())
    assert_allclose(fkwc.read(table).values[1:], expected[1:])
    kept = fkwc.read(table, diff=False)
    assert_allclose(kept.values, table)
    assert told(kept)["findings"][0]["amount"]["value"] > 100


@pytest.mark.parametrize(("start", "turn"), [(0, 360), (-180, 360), (0, 2 * np.pi)])
def test_an_angle_turns_through_the_end_of_its_scale(rng, start, turn):
    degrees = rng.normal(0, 10, 365) + np.where(LATER, 355, 330)
    (finding,) = told(degrees * turn / 360 % turn + start)["findings"]
    assert finding["amount"]["value"] == pytest.approx(25 * turn / 360, rel=0.15)


def test_an_angle_that_goes_all_round_is_its_cosine_and_sine(rng, tmp_path):
    wind = rng.normal(0, 25, 365).cumsum() % 360
    table = pd.DataFrame({"wind": wind, "heat": rng.normal(size=365) + 9 * LATER})
    result = fkwc.analyze(table, depth="l2")
    assert result.to_dict()["findings"][0]["channel"] == "heat"
    assert "Took wind as an angle that goes all round" in str(result)
    fkwc.viz.report(result, tmp_path / "page.html", table)


def test_a_machine_that_goes_from_off_to_nearly_360_is_no_angle(rng):
    (finding,) = told(np.where(LATER, rng.normal(350, 2, 365), rng.random(365)))["findings"]
    assert finding["amount"]["value"] == pytest.approx(350, abs=2)


@pytest.mark.parametrize("rule", ["W", "W-MON", "W-FRI", "ME", "MS", "QE", "QS"])
def test_a_period_gets_its_own_weather_however_it_is_labelled(rng, rule):
    days = pd.date_range("2015-01-01", "2022-12-31")
    heat = pd.Series(rng.normal(size=len(days)), days, name="heat")
    means = heat.resample(rule).mean()[1:-1]
    assert_allclose(joined(means.index, heat, values=-means).covariates["heat"], means)


def test_weeks_that_start_on_a_sunday_get_their_own_weather(rng):
    heat = pd.Series(rng.normal(size=364), DAYS[:364], name="heat")
    means = heat.resample("7D").mean()
    assert_allclose(joined(means.index, heat, values=means).covariates["heat"], means)


def test_a_daily_figure_holds_for_each_hour_of_its_day():
    heat = pd.Series(np.arange(365.0) % 9, DAYS, name="heat")
    assert_array_equal(joined(HOURS, heat).covariates["heat"], heat.repeat(24))


@pytest.mark.parametrize("zone", ["Etc/GMT-10", "America/Santiago"])
def test_weather_in_another_zone_is_joined_by_instants(rng, zone, tmp_path, capsys):
    load, heat = (each.tz_localize("UTC").tz_convert(zone) for each in building(rng))
    daily = heat.groupby(heat.index.date).mean()[1:-1]
    load, weather = load[np.isin(load.index.date, daily.index)], heat.tz_convert("UTC").rename("t")
    assert_allclose(told(fkwc.read(load), covariates=weather)["settings"]["covariates"]["t"], daily)
    noons = load[load.index.hour == 12]
    assert_allclose(joined(noons.index, weather).covariates["t"], daily)
    load.rename("kWh").to_csv(tmp_path / "load.csv")
    weather.to_csv(tmp_path / "weather.csv")
    result = command(capsys, tmp_path / "load.csv", "--covariate-file", tmp_path / "weather.csv")
    assert_allclose(result["settings"]["covariates"]["t"], daily, atol=0.2)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda heat: heat[: -60 * 24],
        lambda heat: heat.drop(heat.index[3000:4500]),
        lambda heat: heat.mask(heat.index == heat.index[5000], -9999),
    ],
)
def test_rows_without_weather_do_not_count(rng, spoil):
    load, heat = building(rng)
    days = fkwc.read(load)
    result = fkwc.analyze(days, covariates=spoil(heat), depth="l2")
    assert result.findings().empty
    assert "do not count" in str(result) or "-9999 in the covariate as missing" in str(result)
    again = fkwc.analyze(days, **json.loads(json.dumps(result.settings, allow_nan=False)))
    assert_array_equal(again.ranks, result.ranks)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda frame: pl.from_pandas(frame.reset_index()),
        lambda frame: pl.from_pandas(frame.reset_index()).lazy(),
        lambda frame: pa.Table.from_pandas(frame.reset_index()),
        lambda frame: frame.reset_index(),
        lambda frame: frame.set_axis(frame.index.astype(str)),
        lambda frame: frame.to_xarray(),
        lambda frame: frame["heat"].to_xarray(),
    ],
)
def test_every_container_is_joined_by_time(rng, wrap):
    frame = pd.DataFrame({"heat": rng.normal(size=365)}, DAYS.rename("time"))
    (found,) = joined(DAYS, wrap(frame[::-1])).covariates.values()
    assert_allclose(found, frame["heat"])


def test_dates_are_joined_to_stamps_finer_than_a_second():
    stamps = DAYS + pd.Timedelta(1_234_567, "ns")
    heat = pd.Series(np.arange(365.0) % 7, stamps, name="heat")
    assert_array_equal(joined(list(DAYS.date), heat).covariates["heat"], heat)


def test_a_period_counts_the_holidays_within_it():
    months = pd.date_range("2023-01-31", periods=12, freq="ME")
    assert joined(months, holidays="DE").holidays.tolist() == [1, 0, 0, 2, 3, 0, 0, 0, 0, 1, 0, 2]
    weeks = pd.date_range("2023-01-02", periods=52, freq="W-MON")
    assert np.flatnonzero(joined(weeks, holidays=["2023-01-11"]).holidays).tolist() == [1]


@pytest.mark.parametrize(
    ("given", "day"),
    [
        ("NYSE", "2023-04-07"),
        ("de-augsburg", "2023-08-08"),
        (["01/05/2023", "25/12/2023"], "2023-05-01"),
        ([dt.date(2023, 5, 1)], "2023-05-01"),
    ],
)
def test_holidays_in_any_spelling(given, day):
    marked = DAYS[joined(DAYS, holidays=given).holidays > 0]
    assert day in marked
    assert "2023-01-05" not in marked


@pytest.mark.parametrize(
    ("given", "words"), [("school", "No holidays"), (["01/05/2023", "02/06/2023"], "2024-12-31")]
)
def test_holidays_in_doubt_are_refused(given, words):
    with pytest.raises(fkwc.InputError, match=words):
        joined(DAYS, holidays=given)


def test_what_had_no_effect_is_said():
    assert (
        "no holidays for 1900" in joined(pd.date_range("1900", periods=9), holidays="ES").notes[0]
    )
    assert "no effect" in joined(DAYS, holidays=["1999-01-01"]).notes[0]
    assert "no effect" in joined(DAYS, np.ones(365)).notes[0]


@pytest.mark.parametrize(
    ("name", "yes", "no"), [("PH", 1, 0), ("off", "Easter", ""), ("h", "Y", "N")]
)
def test_the_command_takes_columns_with_no_question(rng, tmp_path, capsys, name, yes, no):
    load, heat = building(rng)
    is_off = HOURS.day_of_year % 23 == 0
    table = {"kWh": load - 30 * is_off, "heat": heat, name: np.where(is_off, yes, no)}
    pd.DataFrame(table).to_csv(file := tmp_path / "load.csv")
    result = command(capsys, file, "--covariate", 3, "--holidays", name)
    assert list(result["settings"]["covariates"]) == ["heat"]
    assert result["settings"]["holidays"] == DAYS[22::23].astype(str).tolist()
    assert not result["findings"]


def test_a_column_of_loads_is_no_calendar(rng, tmp_path, capsys):
    building(rng)[0].rename("DE").to_csv(file := tmp_path / "load.csv")
    assert command(capsys, file, "--holidays", "DE")["settings"]["holidays"] == "DE"


@pytest.mark.parametrize(
    ("zone", "year"),
    [("Pacific/Auckland", 2021), ("America/Santiago", 2016), ("Europe/London", 1993)],
)
def test_a_local_routine_under_utc_stamps_is_no_finding(rng, zone, year):
    stamps = pd.date_range(str(year), periods=730 * 24, freq="h", tz="UTC")
    at_work = np.isin(stamps.tz_convert(zone).hour, range(8, 18))
    load = pd.Series(50 + 30 * at_work + rng.normal(size=len(stamps)), stamps.tz_localize(None))
    assert not told(fkwc.read(load))["findings"]


@pytest.mark.parametrize("usual", [(30, 5), (97, 0.5)])
def test_a_percentage_at_99_is_a_reading(rng, usual):
    values = pd.Series(np.where(LATER, 99, rng.normal(*usual, 365).round()), DAYS)
    assert len(fkwc.read(values)) == 365


def test_steady_growth_is_no_running_total(rng):
    index = 150 * np.exp(np.arange(600) / 900) + 0.02 * rng.normal(size=600).cumsum()
    assert "difference" not in " ".join(fkwc.read(io.StringIO(pd.Series(index).to_csv())).notes)


@pytest.mark.parametrize("size", [11, 300])
def test_curves_that_each_rise_are_no_running_total(rng, size):
    curves = pd.DataFrame(rng.gamma(5, size=(60, size)).cumsum(1), DAYS[:60])
    assert_allclose(fkwc.read(curves).values, curves)


@pytest.mark.parametrize("spread", [25, 50])
def test_a_wide_angle_is_one_and_a_shop_that_closes_is_none(rng, spread):
    assert "as an angle" in told(rng.normal(0, spread, 365) % 360)["notes"][0]
    assert not told(np.where(DAYS.day_of_week == 6, 0, rng.normal(338, 7, 365).round()))["notes"]


def test_a_daily_covariate_in_another_zone_keeps_its_day(rng):
    days = DAYS.tz_localize("Asia/Tokyo")
    heat = pd.Series(rng.normal(size=365), days, name="heat")
    for given in heat.tz_convert("UTC"), heat.set_axis(DAYS.tz_localize("UTC")):
        assert_allclose(joined(days, given).covariates["heat"], heat)


@pytest.mark.parametrize("given", [[], {"a": 1}, pd.DataFrame(np.eye(365, 2), columns=["a", "a"])])
def test_unusable_covariates_are_refused(given):
    with pytest.raises(fkwc.InputError, match="covariates"):
        joined(DAYS, given)
