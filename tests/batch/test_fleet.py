"""A fleet under `analyze`: its list, its page, and what it is told to expect."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fkwc
from fkwc.cli._main import main

from findings import fleet

DAYS = pd.date_range("2024-01-01", periods=120)
TIMES = pd.date_range("2024-01-01", periods=480, freq="6h")
FALLS = {"calm": 0, "<i>hall": 10, "shed": 5, "lab": 20, "barn": 15, "idle": 0}
QUICK = {"method": "analyze", "depth": "l2", "views": "depth", "workers": 1, "reports": 0}


def wide():
    """Each follows the heat, which steps on day 30. Most fall on day 80."""
    rng = np.random.default_rng(3)
    heat = np.repeat(rng.normal(size=120) + 6 * (np.arange(120) >= 30), 4)
    later = DAYS[80] <= TIMES
    meters = {
        name: 60 + 3 * heat + rng.normal(size=480) - fall * later for name, fall in FALLS.items()
    }
    return pd.DataFrame({"heat": heat} | meters, TIMES.rename("time")).round(3).reset_index()


@pytest.fixture(autouse=True)
def _in_a_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def test_one_command_gives_the_page_of_a_wide_table(capsys):
    wide().to_csv("fleet.csv", index=False)
    flags = "--method analyze --covariate heat --out out --workers 1 --reports 1 --depth l2"
    assert main(["batch", "fleet.csv", *flags.split()]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "Of 6 series, 4 changed.",
        "4 of 6 series fell from 21 March 2024.",
    ]
    table, page = pd.read_csv("out/summary.tsv", sep="\t"), Path("out/index.html").read_text()
    assert table["series"][:4].tolist() == ["lab", "barn", "<i>hall", "shed"]
    assert (table["rank"].tolist(), table["flagged"].sum()) == ([1, 2, 3, 4, 5, 6], 4)
    assert table["what"][:4].str.contains("lower .* after allowing for heat").all()
    assert page.index("4 of 6 series fell") < page.index(">lab</a>") < page.index("&lt;i&gt;hall")
    assert "<i>hall" not in page
    assert main(["batch", "fleet.csv", *flags.split()]) == 0
    assert "Reused the results of 6 of the 6" in capsys.readouterr().err


def test_a_faint_finding_is_not_sure_enough_for_a_list_of_a_thousand():
    meters = fleet(60, 0, np.random.default_rng(20_010))
    table = fkwc.batch.run(meters, "out", **QUICK | {"views": "all"}, covariates="temperature")
    assert 0 < table["n_findings"].sum() <= 8
    assert table["change_p"].min() > 0.05 / 1000
    assert not table["flagged"].any()


def test_wide_long_and_separate_files_agree():
    table, names = wide(), list(FALLS)
    long = table.melt(["time", "heat"], var_name="meter", value_name="kwh")
    for j, name in enumerate(names):
        table[["time", name]].to_csv(f"{j}.csv", index=False)
    heat = table.set_index("time")["heat"]
    runs = [
        fkwc.batch.run(table, "a", covariates="heat", **QUICK),
        fkwc.batch.run(table, "b", by="columns", value=names, covariates=heat, **QUICK),
        fkwc.batch.run(long, "c", by="meter", covariates=["heat"], **QUICK)
        .set_index("series")
        .loc[names],
        fkwc.batch.run("?.csv", "d", covariates=heat, **QUICK),
    ]
    for run in runs:
        assert run["flagged"].tolist() == [fall > 0 for fall in FALLS.values()]
        assert run["what"].tolist() == runs[0]["what"].tolist()


def test_other_covariates_are_not_served_from_the_folder():
    table = wide().set_index("time")
    heat, meters = table.pop("heat"), table[["calm", "idle"]]
    assert not fkwc.batch.run(meters, "out", covariates=heat, **QUICK)["flagged"].any()
    assert fkwc.batch.run(meters, "out", covariates=heat, **QUICK).attrs["reused"] == 2
    heat.iloc[120:-8] -= 6  # where its printed form would not show it
    assert fkwc.batch.run(meters, "out", covariates=heat, **QUICK)["flagged"].all()


@pytest.mark.parametrize("marks", [None, [0, 1], ["no", "yes"]], ids=str)
def test_a_fleet_takes_holidays(marks):
    is_off = TIMES.normalize().isin(DAYS[::9])
    table = wide()[["time", "heat", "calm"]].assign(HOL=np.take(marks or [0, 0], 1 * is_off))
    table["calm"] -= 30 * is_off
    options = {"covariates": "heat", "holidays": "HOL" if marks else DAYS[::9], "value": "calm"}
    (row,) = fkwc.batch.run(table, "out", **options, **QUICK).itertuples()
    assert any("holidays" in line for line in fkwc.load(Path("out", row.result)).taken_out)


def test_a_table_that_cannot_be_one_series_needs_no_option():
    table = wide().drop(columns="heat").rename(columns={"calm": "Hall 1, kWh", "idle": "lab"})
    table["shed"] = table["shed"].astype(object).where(DAYS[70] <= TIMES, "No data")
    table.to_csv("fleet.csv", index=False)
    rows = fkwc.batch.run("fleet.csv", "out", na="No data", **QUICK)
    assert rows["series"][[0, 2, 3]].tolist() == ["Hall 1, kWh", "shed", "lab (column 5)"]
    assert rows["n"].tolist() == [120, 120, 50, 120, 120, 120]


def test_where_chooses_the_rows_of_every_column():
    table = wide().assign(phase=np.where(DAYS[60] > TIMES, "trial", "live"))
    assert set(fkwc.batch.run(table, "out", where="phase=live", **QUICK)["n"]) == {60}


def test_a_meter_with_no_readings_fails_alone():
    rows = fkwc.batch.run(wide().assign(shed=np.nan), "out", covariates="heat", **QUICK)
    assert rows["series"][rows["status"] == "failed"].tolist() == ["shed"]
    assert rows["flagged"].tolist().count(True) == 3


def test_one_file_that_reads_as_one_series_stays_one():
    days = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 4)), DAYS, list("abcd"))
    days.to_csv("sensors.csv")
    assert len(fkwc.batch.run("sensors.csv", "out", **QUICK)) == 1
    assert len(fkwc.batch.run("sensors.csv", "out", by="columns", **QUICK)) == 4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"covariates": "heat", "method": "detect"}, "is for method"),
        ({"covariates": "wind"}, "wind. names no column"),
        ({"covariates": "8"}, "by name"),
        ({"min_change": 0.5}, "min_change"),
    ],
)
def test_what_would_fail_for_all_is_refused_once(options, words):
    with pytest.raises(fkwc.InputError, match=words):
        fkwc.batch.run(wide(), "out", by="columns", **QUICK | options)


def test_a_meter_that_only_fits_the_weather_badly_is_not_sure_enough_for_a_large_fleet():
    meters = fleet(242, 0, np.random.default_rng(20101)).set_index("time")
    result = fkwc.analyze(fkwc.read(meters["m241"]), covariates=meters["temperature"])
    for each in result.to_dict()["findings"]:
        assert each["cautious_pvalue"] == pytest.approx((0.05 * each["pvalue"]) ** 0.5)
    assert 2 * each["cautious_pvalue"] > 0.05 / 1000 > 2 * each["pvalue"]
