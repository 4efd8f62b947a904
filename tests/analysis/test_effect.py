"""The effect of a change at a known date."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

import fkwc
from fkwc.analysis import _counterfactual
from fkwc.cli._main import main

from effects import BASELINE, building, covers
from naive import assert_at_least

LOAD, TEMPERATURE, CHANGE = building("Gaussian", 200, 0)
AT = "2022-01-01"


def effect(load=LOAD, at=AT, covariates=TEMPERATURE, **options):
    return fkwc.effect(load, at=at, covariates=covariates, **options)


def test_a_saving_is_given_per_observation_in_percent_and_in_total():
    found = effect()
    assert (found.index, found.warnings) == (BASELINE, ())
    assert found.amount.value == pytest.approx(CHANGE, rel=0.1)
    assert found.percent.value == pytest.approx(-8, abs=0.7)
    assert found.total.value == pytest.approx(200 * found.amount.value)
    assert found.pvalue < 1e-6
    assert found.components()["cumulative"].iloc[-1] == pytest.approx(found.total.value)


def test_the_fit_of_the_baseline_is_guideline_14_s():
    values = pd.Series(np.random.default_rng(0).normal(20, 3, 50))
    found, before = fkwc.effect(values, at=40), values[:40]
    assert found.regressors == ()
    assert found.cv_rmse == pytest.approx(100 * before.std(ddof=1) / before.mean())
    assert found.nmbe == pytest.approx(0, abs=1e-9)
    assert found.amount.value == pytest.approx(values[40:].mean() - before.mean())


def test_the_error_of_a_sum_is_that_of_the_noise_s_covariance(rng, monkeypatch):
    monkeypatch.setattr(_counterfactual, "likeliest_noise", lambda *_: np.array([0.7, 0, 0]))
    ticks, weights, residuals = np.sort(rng.choice(90, 60, False)), *rng.normal(size=(2, 60))
    covariance = toeplitz(0.7 ** np.arange(90))[np.ix_(ticks, ticks)] * (residuals @ residuals) / 57
    error, _ = _counterfactual.error_of_sum(weights, ticks, residuals, 3)
    assert error == pytest.approx(np.sqrt(weights @ covariance @ weights))


def test_the_intervals_cover_under_heavy_dependent_proportional_noise():
    found = np.array([covers("All three", 90, seed) for seed in range(80)])
    assert_at_least(found[:, 0], 0.93)
    assert_at_least(found[:, 2], 0.5)


def test_the_works_are_left_out_and_a_change_in_spread_is_measured(rng):
    values = 100 + rng.normal(size=700) * np.repeat([1, 2], 350)
    values[350:400], values[400:] = 0, values[400:] - 5
    found = fkwc.effect(values, at=350, completed=400)
    assert found.amount.value == pytest.approx(values[400:].mean() - values[:350].mean())
    assert 1.5 < found.spread.low < 2 < found.spread.high


def test_the_total_of_curves_is_over_all_their_readings(rng):
    values = 20 + rng.normal(size=(200, 24))
    values[150:] -= 2
    values[20, 3], values[-1, 2:] = 1e6, np.nan
    found = fkwc.effect(values, at=150)
    assert found.total.value == pytest.approx(-2 * 24 * 49, rel=0.05)
    assert "over 1,176 readings" in str(found)


@pytest.mark.parametrize(
    ("rows", "value", "words"),
    [
        (slice(550, None), 0, "counts.*stuck at 0"),
        (slice(500, 521), 0, "counts.*stuck at 0"),
        ([420, 480, 600], 5000, "3 gross outliers"),
    ],
    ids=["closed", "shut down", "peaks"],
)
def test_all_that_was_metered_after_the_date_counts(rng, rows, value, words):
    values = 1000 + 20 * rng.normal(size=730)
    values[rows] = value
    with pytest.warns(fkwc.FKWCWarning, match=words):
        found = fkwc.effect(values, at=365)
    total = (values[365:] - values[:365].mean()).sum()
    assert found.total.value == pytest.approx(total)
    assert found.components()["cumulative"].iloc[-1] == pytest.approx(total)


def test_the_period_ends_where_the_weather_does():
    with pytest.warns(fkwc.FKWCWarning, match="Only 59 of the"):
        found = effect(covariates=TEMPERATURE[:"2022-02-28"])
    assert str(found).startswith("From 1 January to 28 February 2022")


def test_one_bill_after_the_date_has_a_saving_and_no_spread(rng):
    found = fkwc.effect([*(900 + 5 * rng.normal(size=12)), 800], at=12)
    assert found.total.low < -100 < found.total.high < 0
    assert fkwc.load(found.to_dict()).spread is None


def test_a_saving_in_proportion_is_no_change_in_spread(rng):
    days = pd.date_range("2021-01-01", periods=730)
    usual = (500 + 500 * (days.day_of_week < 5)) * np.repeat([1, 0.8], 365)
    spread = fkwc.effect(pd.Series(usual + 10 * rng.normal(size=730), days), at=365).spread
    assert 0.75 < spread.low < 1 < spread.high < 1.3


@pytest.mark.filterwarnings("ignore::fkwc.FKWCWarning")
def test_a_year_of_bills_is_enough():
    months, covered = pd.date_range("2023-01-01", periods=24, freq="MS"), 0
    for rng in map(np.random.default_rng, range(200)):
        cold = pd.Series(10 - 8 * np.cos(np.arange(24) / 1.91) + rng.normal(size=24), months)
        bills = 900 + 40 * (14 - cold).clip(0) - np.repeat([0, 100], 12) + 25 * rng.normal(size=24)
        amount = fkwc.effect(bills, at=12, covariates=cold).amount
        covered += amount.low < -100 < amount.high < 0
    assert covered >= 170


@pytest.mark.parametrize(
    ("load", "words"),
    [
        (LOAD["2021-07-01":], "too short to show the yearly cycle"),
        (LOAD + 25 * (LOAD.index >= "2021-08-10"), "holds a change of its own.*10 August 2021"),
    ],
    ids=["short", "changing"],
)
def test_a_poor_baseline_is_warned_of(load, words):
    with pytest.warns(fkwc.FKWCWarning, match=words):
        effect(load)


def test_so_is_weather_that_it_has_not_seen():
    with pytest.warns(fkwc.FKWCWarning, match="does not cover the later cold"):
        effect(covariates=(TEMPERATURE - 15 * (TEMPERATURE.index >= AT)).rename("cold"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"at": "01/02/2022"}, "with the year first.*2024-12-31"),
        ({"at": "2030-01-01"}, "Nothing was observed after"),
        ({"at": "2021-01-05"}, "baseline has 4 observations"),
        ({"completed": "2021-12-01"}, "comes before"),
        ({"load": pd.DataFrame({"gas": LOAD, "power": LOAD})}, "one quantity"),
    ],
)
def test_what_cannot_be_estimated_is_refused(options, words):
    with pytest.raises(fkwc.InputError, match=words):
        effect(**options)


def test_it_is_stored_and_repeated_by_its_settings():
    found = effect(LOAD.mask(LOAD.index == "2021-03-03"), holidays="US")
    again = fkwc.load(io.StringIO(json.dumps(found.to_dict(), allow_nan=False)))
    assert (str(again), again.to_dict()) == (str(found), found.to_dict())
    repeated = fkwc.effect(LOAD.mask(LOAD.index == "2021-03-03"), **again.settings)
    assert repeated.amount == found.amount


def test_the_command_gives_the_same_with_its_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"kWh": LOAD, "<b>cold": TEMPERATURE}).to_csv("a.csv")
    words = f"effect a.csv --at {AT} --value kWh --covariate <b>cold --json --out b.csv"
    assert main([*words.split(), "--report", "c.html"]) == 0
    assert json.loads(capsys.readouterr().out)["amount"]["value"] == pytest.approx(
        effect().amount.value
    )
    assert_allclose(pd.read_csv("b.csv")["observed"], LOAD)
    page = (tmp_path / "c.html").read_text()
    assert "CV(RMSE)" in page
    assert "<b>cold" not in page
