"""Real layouts, things that are not readings, advice, and the account of every row."""

import bz2
import io
import shlex
import zipfile
from datetime import time, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

import fkwc
from fkwc.cli._main import main
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._read import opened, read_opened

from exports import DAYS, EXPORTS, ISO, STAMPS, VALUES, days, read, rows

LONG = pd.DataFrame({"time": STAMPS, "load": VALUES.ravel()})
CLOCKS = ",".join(f"{hour:02}:00" for hour in range(24))
WIDE = days("{t:%Y-%m-%d},{v}", f"date,{CLOCKS}")
PLAIN = rows(ISO + ",{v}", "time,load")
STACKED = rows(ISO + ",in,{v}\n" + ISO + ",out,{w}", "time,register,load")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def as_advised(content):
    try:
        return read(content)
    except fkwc.InputError as error:
        return read(content, **error.suggestions[0])


def assert_true(curves):
    assert_allclose(curves.values, VALUES)
    assert list(curves.labels) == list(DAYS)


@pytest.mark.parametrize("name", EXPORTS)
def test_real_exports_are_read_as_they_are_or_as_advised(name):
    assert_true(as_advised(EXPORTS[name]))


TIMES = {
    "five columns": ("{t:%Y %m %d %H %M} {v}", "#YY MM DD hh mm T\n#yr mo dy hr mn degC"),
    "unnamed parts": ("{t:%Y %m %d %H %M} {v}", ""),
    "month names": ("{t:%d,%b,%Y,%H},{v}", "Day,Month,Year,Hour,T"),
    "hours from 1": ("{t:%Y-%m-%d},{h},{v}", "Date,Hour,T"),
    "lettered hours": ("{t:%Y-%m-%d},H{h:02},{v}", "OPR_DT,OPR_HR,MW"),
    "an epoch after a name": ("logger,{epoch},{v}", ""),
    "hours from 0": ("{t:%Y-%m-%d},{t.hour},{v}", "Date,Hour,T"),
    "up to 24:00": ("{t:%m/%d/%Y} {h:02}:00,{v}", "Hour Ending,T"),
    "up to midnight": ("{u:%Y-%m-%d %H:%M},{v}", "time,T"),
    "interval": ("{t:%d.%m.%Y %H:%M} - {u:%d.%m.%Y %H:%M} (CET),{v}", "MTU,T"),
    "tight interval": (ISO + "-{u:%H:%M},{v}", "time,T"),
    "ISO interval": ("{t:%Y-%m-%dT%H:%M}/{u:%Y-%m-%dT%H:%M},{v}", "time,T"),
    "clock interval": ("{t:%Y-%m-%d},{t:%H:%M}-{u:%H:%M},{v}", "date,span,T"),
    "dotted": ("{t:%d/%m/%Y};{t:%H.%M.%S};{v}", "Date;Time;T"),
    "dotted stamp": ("{t:%d.%m.%Y %H.%M};{v}", "Date;T"),
    "compact": ("{t:%Y%m%d},{t:%H%M},{v}", "date,time,T"),
    "compact stamp": ("{t:%Y%m%dT%H%M},{v}", "when,T"),
    "ctime": ("{t:%a %b %d %H:%M:%S %Y},{v}", "when,T"),
    "a pipe in a note": (ISO + ",{v},a|b;c", "time,T,note"),
    "units in words": (ISO + ",7,{v},kWh,60min", "time,meter,T,unit,span"),
    "quotes and spaces": (f'"{ISO}" {{v}}', ""),
    "titles": (ISO + ",{v}", '2024-05-01\n7,"FIELD",-5.0\ntime,T\n,degC\n,Avg'),
}


@pytest.mark.parametrize("name", TIMES)
def test_times_and_headers_need_no_flag(name):
    curves = read(rows(*TIMES[name]))
    assert_true(curves)
    assert not any(word in " ".join(curves.notes) for word in ("Dropped", "Filled"))


def test_an_epoch_may_change_its_unit():
    counts = STAMPS.as_unit("ms").asi8 * np.where(np.arange(len(STAMPS)) < 500, 1, 1000)
    assert_true(read(LONG.assign(time=counts).to_csv(index=False, header=False)))


def test_half_hours_may_be_numbered():
    table = {"date": DAYS[:15].repeat(48), "period": np.tile(1 + np.arange(48), 15)}
    curves = read(pd.DataFrame(table | {"price": VALUES.ravel()}))
    assert_allclose(curves.values, VALUES.reshape(15, 48))
    assert_allclose(curves.grid, (1 + np.arange(48)) / 2)


def workbook(table, merged=()):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in table:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(out)
    return out.getvalue()


def test_workbooks_may_merge_dates_and_end_at_24():
    hours = [timedelta(hours=hour) for hour in range(1, 25)]
    wide = [["day", *hours], *([day, *row] for day, row in zip(DAYS, VALUES, strict=True))]
    assert_true(read(workbook(wide)))
    long = [[t.date() if t.hour == 0 else None, time(t.hour), v] for t, v in LONG.to_numpy()]
    merged = ["A1:C1", *(f"A{24 * j + 3}:A{24 * j + 26}" for j in range(30))]
    for ranges in merged, ():
        assert_true(read(workbook([["Loads"], ["date", "time", "load"], *long], ranges)))


@pytest.mark.parametrize("name", ["AirT", "deg c", "Avg", "AirT Avg"])
def test_any_row_of_the_header_names_a_column(name):
    head = "TOA5,site,CR1000,1,Hourly\nTIMESTAMP,AirT,Batt\nTS,Deg C,Volts\n,Avg,Min"
    assert_true(read(rows(ISO + ",{v},{w}", head), value=name))


@pytest.mark.parametrize("top", ["Sample" + ",Absorbance" * 24, "2024" + "," * 24])
def test_a_grid_below_a_title_is_no_curve(top):
    grid = ",".join(map(str, range(400, 424)))
    assert_allclose(read(days("s{t:%j},{v}", f"{top}\nid,{grid}")).values, VALUES)


def test_a_minimum_is_no_minute():
    assert_true(read(rows("{t:%Y-%m-%d},{t:%H},{w},{v}", "date,hour,min,max"), value="max"))


def test_the_delimiter_can_be_set():
    assert_true(read(PLAIN.replace(",", "!"), delimiter="!"))


@pytest.mark.parametrize("count", [1, 2])
def test_a_stray_quote_loses_no_rows(count):
    lines = rows(ISO + ",{v},ok", "time,load,note").splitlines()
    for at in (400, 600)[:count]:
        lines[at] = lines[at].replace("ok", '"checked')
    with pytest.raises(fkwc.InputError, match="Row 401 opens a quote"):
        read("\n".join(lines))


def test_a_note_may_run_over_two_lines():
    assert_true(read(rows(ISO + ",{v},ok", "time,load,note").replace("ok", '"a\nb"', 1)))


@pytest.mark.parametrize("label", ["Total", "Grand total:", "Mean", ""])
def test_a_row_of_totals_is_left_out_and_named(label):
    table = pd.DataFrame(VALUES, [f"run {j}" for j in range(30)], CLOCKS.split(","))
    table.loc[label] = table.sum()
    curves = read(table.to_csv())
    assert_allclose(curves.values, VALUES)
    assert "row 32" in curves.notes[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (LONG.assign(load=LONG["load"].mask(LONG.index % 6 == 5, -200)), "na=-200"),
        (WIDE.replace("2024-02-05", "1970-01-01"), "far from the rest: 1970-01-01"),
        (WIDE + WIDE.replace(".", ".1").partition("\n")[2], "`where`"),
    ],
    ids=lambda each: each if isinstance(each, str) and len(each) < 40 else "",
)
def test_warnings_are_issued_and_stay_on_the_result(content, words):
    with pytest.warns(fkwc.FKWCWarning) as caught:
        result = fkwc.detect(read(content))
    assert words in str(caught[0].message)
    assert words in result.warnings[0]


@pytest.mark.parametrize(
    ("values", "advice"),
    [
        (np.column_stack([np.arange(30) % 3, VALUES]), "id='1'"),
        (np.column_stack([VALUES, np.arange(30) % 3]), "id='25'"),
        (VALUES[:, :12] * np.tile([1, 100], 6), "domain_ndim=0"),
    ],
)
def test_columns_that_seem_no_part_of_a_curve_are_a_question(values, advice):
    content = pd.DataFrame(values).to_csv(index=False, header=False)
    with pytest.raises(fkwc.InputError, match=advice):
        read(content)
    assert_allclose(read(content, domain_ndim=1).values, values)


def test_codes_and_words_for_missing():
    table = LONG.astype({"load": object})
    table.loc[[5, 30], "load"] = "Bad", -999.0
    expected = VALUES.copy()
    expected[0, 5], expected[1, 6] = VALUES[0, [4, 6]].mean(), VALUES[1, [5, 7]].mean()
    for na in "bad,-999", ["Bad", -999]:
        assert_allclose(read(table, na=na).values, expected)


def test_a_total_that_is_read_less_often_rises_no_faster(rng):
    total = pd.Series(
        (700 + rng.normal(size=80)).cumsum(), pd.date_range("2024-01-01", periods=80), name="kWh"
    ).iloc[[*range(60), *range(61, 80, 2)]]
    assert np.ptp(read(total.to_csv()).values) < 10
    assert fkwc.analyze(total).components()["observed"][1:].between(695, 705).all()


def test_a_total_is_not_differenced_across_a_gap_or_a_reset():
    totals = LONG.assign(load=LONG["load"].cumsum())
    totals.loc[500:, "load"] -= totals["load"][499]
    curves = read(totals.drop(range(48, 72)), diff=True)
    wrong = ~np.isclose(curves.values, np.delete(VALUES, 2, 0))
    assert np.argwhere(wrong).tolist() == [[0, 0], [2, 0], [19, 20]]
    assert 30 < curves.values.min() < curves.values.max() < 70


@pytest.mark.parametrize("hour", [0, 6])
def test_a_total_may_start_again_each_day(hour):
    added = np.abs(VALUES.ravel())
    day = (np.arange(added.size) - hour) // 24
    totals = LONG.assign(load=pd.Series(added).groupby(day).cumsum())
    for diff in None, True:
        assert_allclose(read(totals, diff=diff).values.ravel()[1:], added[1:])


def test_a_register_that_drops_out_adds_nothing_when_it_is_back():
    totals = LONG.assign(load=(LONG["load"].cumsum() + 10**4).mask(LONG.index == 100, 0))
    assert read(totals, diff=True).values.max() <= VALUES.max() + 1e-6


def test_an_array_with_a_column_of_times_is_doubted():
    np.save("a.npy", np.column_stack([739000 + np.arange(720) / 24, VALUES.ravel()]))
    with pytest.warns(fkwc.FKWCWarning, match="first column only rises"):
        fkwc.read("a.npy")


def test_an_axis_may_have_a_digit_in_its_unit():
    table = pd.DataFrame(VALUES.T, pd.Index(range(4000, 4024), name="cm-1")).add_prefix("Sample ")
    curves = read(table.to_csv(), transpose=True)
    assert_allclose(curves.values, VALUES)
    assert curves.grid[0] == 4000


def test_settings_above_the_names_are_no_header():
    lines = [f"{i / 1000:e},{value}" for i, value in enumerate(VALUES.ravel())]
    content = "\n".join(["Model,X2", "Interval,0.001", "", "TIME,CH1", *lines])
    assert_allclose(read(content, value="CH1", period=24).values, VALUES)


def test_cycles_are_known_by_places_that_start_again():
    places = pd.MultiIndex.from_product(
        [["S1"], range(30), range(24)], names=["who", "stride", "at"]
    )
    assert_allclose(as_advised(pd.Series(VALUES.ravel(), places).to_csv()).values, VALUES)


def test_several_values_of_one_column_add_up():
    tariffs = LONG.assign(register=np.where(STAMPS.hour < 7, "night", "day"))
    table = pd.concat([tariffs, LONG.assign(register="export", load=0)])
    assert_true(read(table, where=["register=day", "register=night"]))
    assert_true(read(table, where={"register": ["day", "night"]}))


def test_frames_with_levels_are_read():
    table = pd.DataFrame(VALUES, DAYS)
    assert_true(read(table.stack()))
    assert read(pd.concat({"kw": table}, axis=1)).grid.tolist() == list(range(24))


def test_positions_are_those_that_inspect_shows():
    content = "\n".join(f",{line}" for line in STACKED.splitlines())
    assert_true(read(content, where="2=in", value=3))


def test_one_series_or_one_type_of_record_is_kept():
    for where in "register=IN", {"register": "in"}, ["2=in"]:
        assert_true(read(STACKED, where=where))
    records = days("200,E1,kWh\n300,{t:%Y%m%d},{v},A,,20240302000000", "100,NEM12") + "900\n"
    assert_true(as_advised(records))
    with pytest.raises(fkwc.InputError, match="Choose among 'in' and 'out'"):
        read(STACKED, where="register=up")


def test_frames_and_series_are_read():
    series = LONG.set_index("time")["load"]
    for source in LONG, series, series.tz_localize("Asia/Tokyo"), pl.from_pandas(LONG).lazy():
        assert_true(fkwc.read(source))
    assert_allclose(fkwc.read(pl.Series(VALUES.ravel()), period=24).values, VALUES)


def test_archives_folders_and_matlab_files():
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("README.txt", "Loads")
        archive.writestr("data/load.csv", PLAIN)
    assert_true(fkwc.read("a.zip"))
    assert_true(read(bz2.compress(PLAIN.encode(), 1)))
    LONG.assign(week=LONG.index // 168).to_parquet("parts", partition_cols=["week"], index=False)
    assert_true(fkwc.read("parts"))
    savemat("a.mat", {"X": VALUES, "rate": 50, "who": "us"})
    assert_allclose(fkwc.read("a.mat").values, VALUES)


def test_parquet_keeps_a_year_index_and_durations():
    years = pd.DataFrame(VALUES, pd.RangeIndex(1990, 2020)).rename(columns=str)
    assert list(read(years.to_parquet()).labels) == list(range(1990, 2020))
    table = LONG.assign(time=STAMPS.normalize(), since=STAMPS - STAMPS.normalize())
    assert_true(read(table.to_parquet()))


def test_a_falling_grid_is_turned_round():
    curves = read(pd.DataFrame(VALUES, columns=4000 - 10 * np.arange(24)).to_csv(index=False))
    assert_allclose(curves.values, VALUES[:, ::-1])
    assert curves.grid[[0, -1]].tolist() == [3770, 4000]


def test_files_become_channels_on_the_days_that_they_share():
    LONG.to_csv("load.csv", index=False)
    LONG[24:].assign(load=-LONG["load"]).to_csv("heat.csv", index=False)
    curves = fkwc.read(["load.csv", "heat.csv"])
    assert_allclose(curves.values, np.stack([VALUES, -VALUES], 2)[1:])
    assert curves.channels == ("load", "heat")
    assert "load: Dropped 1 observation that another file lacks." in curves.notes


def test_files_whose_dates_follow_on_are_joined_in_time_order():
    LONG[:240].to_csv("early.csv", index=False)
    LONG[240:].to_csv("late.csv", index=False)
    curves = fkwc.read(["late.csv", "early.csv"])
    assert_true(curves)
    assert curves.notes[-1].startswith("Joined 2 files end to end")


@pytest.mark.parametrize("late", [LONG[240::2], LONG[240:].rename(columns={"load": "heat"})])
def test_files_that_follow_on_must_be_alike(late):
    LONG[:240].to_csv("early.csv", index=False)
    late.to_csv("late.csv", index=False)
    with pytest.raises(fkwc.InputError, match="follow one another in time, but differ"):
        fkwc.read(["early.csv", "late.csv"])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("start", "step", "form"),
    [
        *[("2010", "MS", "%b-%y"), ("1949", "MS", "%b %y")],
        *[("1990", "QS", "%b-%y"), ("1998", "MS", "%b-%y"), ("2025", "QS", "%b-%y")],
    ],
)
def test_months_with_two_digits_for_the_year_are_dates(start, step, form, order):
    months = pd.date_range(start, periods=60, freq=step)
    table = pd.DataFrame({"Month": months.strftime(form), "sales": VALUES.ravel()[:60]})
    curves = read(table[::order].to_csv(index=False))
    assert list(curves.labels) == list(months)
    assert_allclose(curves.values.ravel(), table["sales"])


def test_months_as_headings_ask_for_a_transpose():
    months = pd.date_range("2010", periods=30, freq="MS")
    curves = as_advised(pd.DataFrame(VALUES.T, columns=months.strftime("%b-%y")).to_csv())
    assert_allclose(curves.values, VALUES)
    assert list(curves.labels) == list(months)


def test_days_without_a_year_are_not_taken_for_months():
    assert read(days("{t:%b-%d},{v}", f"day,{CLOCKS}")).labels[0] == "Feb-01"


def test_a_change_of_the_clocks_is_noted():
    hours = pd.date_range("2024-03-20", periods=len(LONG), freq="h", tz="Europe/Berlin")
    text = LONG.assign(time=hours).to_csv(index=False)
    assert "The clocks changed on 2024-03-31" in " ".join(read(text).notes)
    assert "clocks" not in " ".join(read(text, tz="UTC").notes)


def test_a_signal_is_cut_by_count():
    curves = read(rows("{v},{w}", "left,right"), period=100, value="left,right")
    assert_allclose(curves.values[..., 0].ravel(), VALUES.ravel()[:700])
    assert (curves.channels, curves.labels[1]) == (("left", "right"), 100)


def cycles(places):
    rng = np.random.default_rng(0)
    times = [places(rng, rng.integers(30, 51)) for _ in range(60)]
    return pd.concat(pd.DataFrame({"run": j, "t": t}) for j, t in enumerate(times))


def test_cycles_with_places_of_their_own_are_all_kept():
    table = cycles(lambda rng, count: np.sort(rng.random(count)))
    table = table.assign(y=np.sin(3 * table["t"])).to_csv(index=False)
    curves = read(table, id="run", time="t")
    errors = np.abs(curves.values - np.sin(3 * curves.grid))
    assert len(curves) == 60
    assert np.quantile(errors, 0.9) < 0.02


def test_cycles_of_unequal_length_are_stretched():
    table = cycles(lambda rng, count: np.arange(count))
    table["y"] = table["t"] / table.groupby("run")["t"].transform("max")
    ragged = "\n".join(",".join(map(str, each["y"] + 0.5)) for _, each in table.groupby("run"))
    with pytest.warns(fkwc.FKWCWarning, match="stretch=True"):
        read(table.to_csv(index=False), id="run", time="t")
    curves = read(table.to_csv(index=False), id="run", time="t", stretch=True)
    assert_allclose(curves.values, np.tile(curves.grid, (60, 1)), atol=1e-12)
    assert_allclose(read(ragged, stretch=True, header=0).values - 0.5, curves.values, atol=1e-12)


def test_a_very_wide_table_keeps_its_header_and_labels():
    values = np.random.default_rng(0).normal(size=(6, 3000)).round(3)
    curves = read(pd.DataFrame(values, DAYS[:6], 400 + np.arange(3000) / 2).to_csv())
    assert_allclose(curves.values, values)
    assert (curves.grid[-1], curves.labels[5]) == (1899.5, DAYS[5])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,load\n", "a header, but no rows"),
        (rows(ISO, "time"), "only times"),
        (rows(ISO + ",", "time,load"), "no value in column 'load'"),
        (LONG.to_parquet()[:-50], "cut short"),
        (b"RDX3\nX\n\0\0\0\3", "write.csv"),
        (b"CDF\1\0\0", "xarray"),
        (b"\x89HDF\r\n", "h5py"),
        (b"0" + b" " * 167 + b"01.02.2410.00.00", "mne"),
    ],
    ids=range(8),
)
def test_messages_name_the_true_cause(content, cause):
    with pytest.raises(fkwc.InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        STACKED,
        rows(ISO + ",{v},{w}", "time,-a b,c").replace(",52.08,", ",High,"),
        rows("{t:%Y-%m-%d %H:%M},{v},{high},{low},{v}", "Date,Open,High,Low,Close"),
        rows("2024-02-01 00:{t:%d}:{t:%H},{v}"),
    ],
    ids=range(4),
)
def test_the_command_to_try_works_and_inspect_offers_it_too(content, capsys):
    Path("my file.csv").write_text(content)
    assert main(["detect", "my file.csv"]) == 2
    last = capsys.readouterr().err.splitlines()[-1]
    assert last.startswith("Try: fkwc detect 'my file.csv' --")
    assert main(shlex.split(last)[2:]) == 0
    assert main(["inspect", "my file.csv"]) == 0
    assert capsys.readouterr().out.splitlines()[-1] == last.replace("detect", "analyze")


def test_inspect_shows_how_files_join(capsys):
    Path("a.csv").write_text(PLAIN)
    LONG[48:].to_csv("b.csv", index=False)
    assert main(["inspect", "a.csv", "b.csv"]) == 0
    assert f"shape ({len(DAYS) - 2}, 24, 2)" in capsys.readouterr().out.splitlines()[-1]


def test_a_batch_names_the_flags_that_read_a_file():
    Path("a.csv").write_text(STACKED)
    (reason,) = fkwc.batch.run("a.csv", "out", method="detect")["reason"]
    assert reason.endswith("It can be read with --where register=in.")


def test_inspect_shows_each_stage(capsys):
    Path("a.csv").write_text(rows(ISO + ";{v};\x1b[2J", "Loads\ntime;load;note\n;kW;"))
    assert main(["inspect", "a.csv"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    for words in (
        "split at ';'",
        "Header: row 2 and 3",
        f"2 load number value {VALUES[0, 0]}",
        r"3 note text left out \x1b[2J",
        "723 = 720 used + 2 header + 1 titles",
        "shape (30, 24)",
    ):
        assert words in shown


FATES = ("titles", "empty", "repeats", "merged", "totals", "remarks", "not chosen by --where")


@given(
    st.sampled_from(["wide", "long", "parts", "cycles"]),
    st.fixed_dictionaries(dict.fromkeys(FATES, st.integers(0, 2))),
    st.sampled_from(",;\t"),
    st.integers(0, 3),
    st.integers(0, 99),
)
def test_every_row_is_accounted_for(layout, planted, mark, skipped, seed):
    rng, per_day = np.random.default_rng(seed), 1 if layout == "wide" else 24
    head, *body = {
        "wide": days("{t:%Y-%m-%d},a,{v}", f"date,site,{CLOCKS}"),
        "long": rows(ISO + ",a,{v}", "time,site,load"),
        "parts": rows("{t:%Y,%m,%d,%H},a,{v}", "year,month,day,hour,site,load"),
        "cycles": rows("{t:%Y-%m-%d},{t.hour},a,{v}", "date,at,site,load"),
    }[layout].splitlines()
    planted["merged"] *= layout != "wide"
    last = body[-3:]
    extras = [""] * planted["empty"] + last[: planted["repeats"]]
    extras += [line + "1" for line in last[: planted["merged"]]]
    extras += [line.replace(",a,", ",b,") for line in last[: planted["not chosen by --where"]]]
    extras += ["Total," + last[0].partition(",")[2]] * planted["totals"]
    for line in extras:
        body.insert(rng.integers(4, len(body)), line)
    lines = ["A title"] * planted["titles"] + [head, *body] + ["A remark"] * planted["remarks"]
    named = {"id": "date", "time": "at"} if layout == "cycles" else {}
    options, ledger = Options(where="site=a", start=DAYS[skipped], **named), Ledger()
    text = "\n".join(lines).replace(",", mark) + "\n"
    curves = read_opened([opened(io.StringIO(text))], options, [ledger])
    expected = planted | {"header": 1, "used": (30 - skipped) * per_day}
    expected["outside the chosen dates or hours"] = skipped * per_day
    assert ledger.fates == {fate: count for fate, count in expected.items() if count}
    assert ledger.total == len(lines) == ledger.fates.total()
    assert_allclose(curves.values, VALUES[skipped:], atol=0.01)


def test_rows_of_dropped_curves_are_accounted_for():
    table, ledger = pd.concat([LONG.drop(range(30, 48)), LONG[:1].assign(time=None)]), Ledger()
    read_opened([opened(table.reset_index(drop=True))], Options(), [ledger])
    lost = {"in incomplete curves or points": 6, "without a time or name": 1}
    assert ledger.fates == lost | {"used": 29 * 24}


def table_by(labels, heading):
    return pd.DataFrame(VALUES, pd.Index(labels, name=heading)).add_prefix("h")


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("Year", 1950 + np.arange(len(DAYS))),
        ("Year", 1950.0 + np.arange(len(DAYS))),
        ("day", np.arange(len(DAYS))),
        ("when", DAYS.strftime("%a %d/%m/%Y")),
        ("when", DAYS.strftime("%d %b %Y (%a)")),
        ("when", pd.date_range("2023-09-04", periods=len(DAYS), freq="7D").strftime("%G-W%V")),
    ],
)
def test_the_newest_may_come_first(heading, labels):
    table = table_by(labels, heading)[::-1]
    for each in table, table.assign(source="survey"):
        assert_allclose(read(each.to_csv()).values, VALUES)


def test_other_labels_keep_their_order():
    weeks = table_by((np.arange(len(DAYS)) + 90) % 100, "week")
    assert_allclose(read(weeks.to_csv()).values, VALUES)
    with pytest.warns(fkwc.FKWCWarning, match="run backward"):
        curves = read(table_by(-np.arange(len(DAYS)) + 500, "id").to_csv())
    assert_allclose(curves.values, VALUES)


def test_hours_beside_the_parts_of_a_date_or_flags_or_sorted_as_text():
    parts = pd.DataFrame({"Year": DAYS.year, "Month": DAYS.month, "Day": DAYS.day})
    hours = pd.DataFrame(VALUES, columns=range(1, 25))
    flags = pd.DataFrame("V", hours.index, [f"{hour:02} flag" for hour in hours])
    between = hours.rename(columns="{:02} ppm".format).join(flags).sort_index(axis=1)
    for table in hours, hours.add_prefix("H").sort_index(axis=1), between:
        assert_allclose(read(parts.join(table).to_csv(index=False)).values, VALUES)


def test_the_year_beside_its_months_is_no_point():
    months = pd.DataFrame(VALUES[:, :12], columns=pd.date_range("2024", periods=12, freq="MS"))
    table = months.rename(columns="{:%b}".format).assign(Annual=VALUES[:, :12].mean(1))
    for each in table, table.iloc[:, :12].sort_index(axis=1):
        assert_allclose(read(each.to_csv(index=False)).values, VALUES[:, :12])


@pytest.mark.parametrize("time", [None, "Date,Time,AM/PM"])
def test_am_and_pm_in_a_column_of_their_own(time):
    text = rows("{t:%Y-%m-%d,%I:%M,%p},{v}", "Date,Time,AM/PM,Value")
    assert_allclose(read(text, time=time).values, VALUES)


def test_a_header_that_comes_again_in_another_order_is_refused():
    text = rows(ISO + ",a,{v},{w}", "time,meter,kwh,volt") + "\ntime,meter,volt,kwh\n"
    with pytest.raises(fkwc.InputError, match="another order"):
        read(text + "2030-01-01 00:00,a,1,2\n", where="meter=a", value="kwh")


def test_one_long_row_is_no_other_type_of_record():
    lines = rows("a," + ISO + ",{v}\nb," + ISO + ",{w}", "meter,time,kwh").splitlines()
    lines[10] += ",7"
    with pytest.raises(fkwc.InputError, match="Row 11 has 4 cells.*Mend that row"):
        read("\n".join(lines))
