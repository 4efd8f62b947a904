"""Many series in one table."""

import gzip
import io
import os
import re
import threading
import uuid
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from scipy.stats import false_discovery_control

import fkwc
from fkwc.batch._fleet import clusters
from fkwc.cli._main import main
from fkwc.io import _blocks
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._panels import split

DAYS, POINTS = 60, 8
STAMPS = pd.date_range("2024-01-01", periods=DAYS * POINTS, freq="3h")


def values_of(seed, changed=False):
    values = np.random.default_rng(seed).normal(size=(DAYS, POINTS))
    values[40:] *= 1 + changed * (2 + seed % 5)
    return values.round(4)


def panel(series):
    parts = (
        pd.DataFrame({"meter": k, "time": STAMPS, "kwh": v.ravel()}) for k, v in series.items()
    )
    return pd.concat(parts, ignore_index=True)


SERIES = {f"m{seed}": values_of(seed, seed % 2) for seed in (1, 2, 3, 10)}
TABLE = panel(SERIES).sort_values("time", kind="stable").reset_index(drop=True)


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch, tmp_path):
    monkeypatch.setattr(_blocks, "BLOCK_BYTES", 30_000)
    monkeypatch.chdir(tmp_path)


def run(source, **options):
    options = {"by": "meter", "method": "detect", "workers": 1, "reports": False} | options
    return fkwc.batch.run(source, "out", **options)


def saved(form):
    text = TABLE.to_csv(index=False)
    if form in ("pandas", "polars"):
        return TABLE.astype({"meter": "category"}) if form == "pandas" else pl.from_pandas(TABLE)
    if form == "parts":
        TABLE[:999].to_csv("t1.csv", index=False)
        TABLE[999:].to_csv("t2.csv", index=False)
        return "t*.csv"
    if form == "pipe":
        os.mkfifo("t")
        threading.Thread(target=TABLE.to_csv, args=["t"], kwargs={"index": False}).start()
    elif form == "parquet":
        TABLE.astype({"meter": "category"}).set_index("time").to_parquet("t", row_group_size=300)
    elif form == "hive":
        TABLE.to_parquet("t", partition_cols=["meter"], index=False)
    elif form == "zip":
        with zipfile.ZipFile("t", "w") as archive:
            archive.writestr("t.csv", text)
    elif form == "workbook":
        TABLE.to_excel("t.xlsx", index=False)
        return "t.xlsx"
    else:
        german = "Title\n" + TABLE.to_csv(index=False, sep=";", decimal=",") + "\n"
        contents = {"gzip": gzip.compress(text.encode()), "utf-16": german.encode("utf-16")}
        return io.BytesIO(contents[form])
    return "t"


FORMS = [
    "pandas",
    "polars",
    "parts",
    "pipe",
    "parquet",
    "hive",
    "zip",
    "workbook",
    "gzip",
    "utf-16",
]


@pytest.mark.parametrize("form", FORMS)
def test_each_series_gets_the_result_of_its_own_array(form):
    table = run(saved(form))
    assert table["series"].tolist() == list(SERIES)
    assert table["flagged"].tolist() == [True, False, True, False]
    for row in table.itertuples():
        result, alone = fkwc.load(f"out/{row.result}"), fkwc.detect(SERIES[row.series])
        np.testing.assert_allclose(result.ranks.depths, alone.ranks.depths)
        assert result.labels == list(STAMPS[POINTS * alone.changepoints])
    assert not list(Path("out").glob(".fkwc-*"))


NAMES = st.sampled_from(["a", "b", "NA", "", " a", 'x,"y', "two\nlines", "7"])


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=40)
@given(names=st.lists(NAMES, min_size=1, max_size=300), size=st.integers(300, 3000))
@example(names=["a", "two\nlines"], size=300)
def test_splitting_equals_grouping(names, size, tmp_path_factory, monkeypatch):
    monkeypatch.setattr(_blocks, "BLOCK_BYTES", size)
    rows = pd.DataFrame({"time": STAMPS[: len(names) + 9], "who": ["a"] * 9 + names})
    rows["value"] = np.arange(len(rows)) + 0.5
    source, ledger = io.BytesIO(rows.to_csv(index=False).encode()), Ledger()
    pieces = split([source], "who", Options(), {}, tmp_path_factory.mktemp("pieces"), ledger)
    groups = dict(list(rows.groupby(rows["who"].str.strip())))
    unnamed = len(groups.pop("", ()))
    assert {piece.name for piece in pieces} == set(groups)
    assert not unnamed or f"Left out {unnamed} row" in ledger.notes[0]
    for piece in pieces:
        table, group = piece.table(), groups[piece.name]
        assert table.numbers([2])[:, 0].tolist() == group["value"].tolist()
        assert table.lines.tolist() == (group.index + 2).tolist()


def test_a_short_or_spoilt_series_fails_alone(capsys):
    table = pd.concat(
        [TABLE, TABLE[:30].assign(meter="=short\x1b[2J"), panel({"bad": values_of(0)})]
    )
    table = table.astype({"kwh": object}).reset_index(drop=True)
    table.loc[len(table) - 1, "kwh"] = "1.2.3"
    table.to_csv("t.csv", index=False)
    assert (
        main(
            [
                "batch",
                "--method",
                "detect",
                "t.csv",
                "--by",
                "meter",
                "--out",
                "out",
                "--workers=1",
                "--reports=1",
            ]
        )
        == 1
    )
    summary = pd.read_csv("out/summary.tsv", sep="\t")
    assert summary["status"].tolist() == ["failed"] * 2 + ["ok"] * 4
    assert summary["series"][0] == r"'=short\x1b[2J"
    assert f"row {len(table) + 1}" in summary["reason"][1]
    assert "Of 6 series, 2 had a change in variability, and 2 failed" in capsys.readouterr().out
    (report,) = summary["report"].dropna()
    assert report.startswith("m3-")
    assert f'href="{report}"' in Path("out/index.html").read_text()


def test_only_the_series_that_changed_are_redone():
    TABLE.to_csv("t.csv", index=False)
    run("t.csv")
    edited = SERIES | {"m2": values_of(7), "m11": values_of(11)}
    panel(edited).to_csv("t.csv", index=False)
    assert run("t.csv").attrs["reused"] == 3
    assert run("t.csv").attrs["reused"] == 5
    assert run("t.csv", min_size=3).attrs["reused"] == 0


def test_what_no_series_can_be_read_without_is_asked_once(capsys):
    TABLE.assign(volts=np.arange(len(TABLE)) % 17 * 0.37).to_csv("t.csv", index=False)
    assert main(["batch", "--method", "detect", "t.csv", "--by", "meter", "--out", "out"]) == 2
    assert capsys.readouterr().err.endswith("--out out --value kwh\n")


def test_a_dead_series_is_not_read_from_another_column():
    dead = panel({"dead": np.zeros((DAYS, POINTS))})[8:].assign(flag=lambda rows: rows.index % 7)
    table = run(
        pd.concat([panel(SERIES | {"m4": values_of(4)}).assign(flag=0), dead]).reset_index(
            drop=True
        )
    )
    assert "equally deep" in table["warnings"][0]


def test_the_first_series_may_all_be_dead_and_others_settle_the_dates():
    dead = {f"a{j}": np.full((DAYS, POINTS), np.nan) for j in range(6)}
    table = pd.concat([panel(dead | SERIES), panel({"young": values_of(0)})[: 10 * POINTS]])
    table.to_csv("t.csv", index=False, date_format="%d/%m/%Y %H:%M")
    assert run("t.csv")["status"].tolist() == ["failed"] * 6 + ["ok"] * 5


def test_series_may_be_chosen_and_named_by_several_columns():
    table = pd.concat([TABLE.assign(site=site, kind=kind) for site in (1, 2) for kind in "xy"])
    names = run(table.reset_index(drop=True), by=["site", "meter"], where="kind=x")["series"]
    assert names.tolist() == [f"{site} / {name}" for site in (1, 2) for name in SERIES]


def test_flags_allow_for_the_number_of_series_and_shared_dates_are_found():
    calm = {f"calm{seed}": values_of(seed) for seed in range(100, 220)}
    table = run(panel(calm), penalty="paper")
    assert (table["n_changes"] > 0).sum() > 10
    assert not table["flagged"].any()
    assert (table["change_p"] <= 0.05).mean() < 0.05 + 3 * np.sqrt(0.05 * 0.95 / len(table))
    table = run(panel(calm | {f"moved{seed}": values_of(seed, True) for seed in range(12)}))
    np.testing.assert_allclose(table["change_q"], false_discovery_control(table["change_p"]))
    assert table["flagged"][120:].all()
    (date,) = table.attrs["together"]
    assert (date["label"], date["more_variable"]) == (STAMPS[40 * POINTS], 12)
    page = Path("out/index.html").read_text()
    assert page.index(">moved4<") < page.index(">moved0<") < re.search(r">calm\d+<", page).start()


def test_changes_at_unrelated_times_make_no_cluster():
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(200):
        spans = np.sort(rng.choice([0.0, 100, 300, 364], (400, 2)), axis=1) + np.array([0, 30])
        times = rng.uniform(*spans.T).round()
        alarms += bool(clusters(times, times[:, None] + [-2, 2], spans, 1))
    assert alarms / 200 < 0.01 + 3 * np.sqrt(0.01 / 200)


def test_every_part_of_a_data_set_is_read_and_its_keys_keep_their_zeros():
    places = {"007": "p.parquet", "7": "000000_0", "a b": "p.parquet.gzip", "linked": "p.pq"}
    for seed, (meter, name) in enumerate(places.items()):
        folder = Path(
            "elsewhere" if meter == "linked" else f"set/meter={meter.replace(' ', '%20')}"
        )
        folder.mkdir(parents=True)
        part = panel({meter: values_of(seed, seed == 3)}).drop(columns="meter")
        part["kwh"] = (100 * part["kwh"]).astype(float if seed else int)
        part.assign(note="fine" if seed else None).to_parquet(folder / name)
    Path("set/meter=linked").symlink_to(Path("elsewhere").resolve())
    Path("set/readme.txt").write_text("notes")
    table = run("set", value="kwh")
    assert dict(zip(table["series"], table["flagged"], strict=True)) == {
        meter: meter == "linked" for meter in places
    }
    assert "readme.txt" in " ".join(table.attrs["notes"])
    assert len(fkwc.read("set", where="meter=007")) == DAYS


def test_years_in_any_order_are_a_common_axis():
    parts = []
    for seed in range(12):
        years = 1930 + 2 * seed + np.arange(DAYS + 20)
        values = np.random.default_rng(seed).normal(size=(len(years), POINTS))
        values[years >= 1990] *= 4
        parts.append(pd.DataFrame(values).add_prefix("h").assign(meter=seed, year=years))
    table = run(pd.concat(parts).sample(frac=1, random_state=0).reset_index(drop=True))
    assert table.attrs["together"][0]["label"] == 1990
    assert "Around 1990, 12 changed together" in Path("out/index.html").read_text()


def test_undated_parts_go_by_their_numbers_and_keep_their_results_as_more_come():
    for part, rows in enumerate(np.split(values_of(1, True), 12), 1):
        pd.DataFrame(rows).add_prefix("h").assign(meter="a").to_csv(f"p{part}.csv", index=False)
    assert run("p*.csv")["changepoints"].tolist() == ["40"]
    pd.DataFrame(values_of(2)).add_prefix("h").assign(meter="b").to_csv("p0.csv", index=False)
    assert run("p*.csv").attrs["reused"] == 1


def test_footers_are_no_series_but_a_series_may_be_named_as_its_column():
    text = panel({"meter": values_of(1), "b": values_of(2)}).to_csv(index=False)
    table = run(io.StringIO(text + "Total,,43210.5\nEnd of report,,\n"))
    assert table[["series", "status"]].to_numpy().tolist() == [["b", "ok"], ["meter", "ok"]]


def test_parts_whose_headers_differ_are_not_joined_in_silence():
    table = TABLE.assign(volt=1.0)
    text = table[:900].to_csv(index=False) + table.iloc[900:, [0, 1, 3, 2]].to_csv(index=False)
    with pytest.raises(fkwc.InputError, match="another order"):
        run(io.StringIO(text), value="kwh")
    for unit, rows in ("kWh", TABLE[:900]), ("Wh", TABLE[900:]):
        Path(f"{unit}.csv").write_text(rows.to_csv(index=False).replace("\n", f"\n,,{unit}\n", 1))
    assert "'kWh' where another's has 'Wh'" in " ".join(run(["kWh.csv", "Wh.csv"]).attrs["notes"])


def test_keys_that_are_uuids_or_hold_slashes_stay_apart():
    keys = [uuid.UUID(int=1), uuid.UUID(int=2)]
    table = panel({key.bytes: values_of(key.int) for key in keys})
    typed = pa.table(table).cast(pa.table(table).schema.set(0, pa.field("meter", pa.binary(16))))
    assert run(typed)["series"].tolist() == list(map(str, keys))
    table = panel({"x": values_of(1), "b / x": values_of(2)})
    table["site"] = np.where(table["meter"] == "x", "a / b", "a")
    assert len(run(table, by="site,meter")) == 2


@pytest.mark.parametrize(("by", "message"), [(None, "needs by="), ([], "by is empty")])
def test_a_frame_needs_its_series_named(by, message):
    with pytest.raises(fkwc.InputError, match=message):
        run(TABLE, by=by)


def test_workers_start_though_the_standard_streams_are_closed(monkeypatch):
    monkeypatch.setattr("sys.stdout", None)
    monkeypatch.setattr("sys.stderr", None)
    for workers in 2, 3:  # The second run adds a worker to a warm pool.
        summary = fkwc.batch.run(
            TABLE, f"by{workers}", method="detect", by="meter", workers=workers, reports=False
        )
        assert (summary["status"] == "ok").all()


@pytest.mark.parametrize(
    ("name", "text"),
    [("summary.tsv", "file\tstatus\tnotes\n"), ("index.html", "<title>Notes, run by run</title>")],
)
def test_a_file_of_ones_own_that_looks_like_ours_is_kept(name, text):
    Path("out").mkdir()
    Path("out", name).write_text(text)
    with pytest.raises(fkwc.InputError, match="your own"):
        run(TABLE)


def test_a_missing_reading_at_the_end_of_a_block_is_no_remark():
    Path("pieces").mkdir()
    text = "meter,kwh\n" + "".join(f"a,{j}.5\n" for j in range(30)) + "a,\n"
    (piece,) = split([io.StringIO(text)], "meter", Options(), {}, Path("pieces"), Ledger())
    assert piece.rows == 31


def test_a_name_in_utf_8_may_come_after_blocks_of_ascii(tmp_path):
    rows = pd.DataFrame({"who": ["Bern"] * 9000 + ["Zürich"] * 9, "value": 0.5})
    source = io.BytesIO(rows.to_csv(index=False).encode())
    pieces = split([source], "who", Options(), {}, tmp_path, Ledger())
    assert [each.name for each in pieces] == ["Bern", "Zürich"]
