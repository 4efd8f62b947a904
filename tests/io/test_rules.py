"""The rules that end whole kinds of misread, each on a few samples."""

import base64
import json
import shlex
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pyarrow import feather
from scipy.io import savemat

import fkwc
from fkwc.cli._main import main

from exports import DAYS, ISO, STAMPS, VALUES, days, read, rows

LONG = pd.DataFrame({"time": STAMPS, "load": VALUES.ravel()})
WEATHER = pd.DataFrame(VALUES[:, :3], DAYS.rename("date"), ["wind", "rain", "pressure"])
MONTHS = pd.date_range("2001-01-01", periods=48, freq="MS")
MONTHLY = VALUES.ravel()[:48]


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def warnings_of(curves):
    return " ".join(note for note in curves.notes if note.startswith("Warning"))


def assert_true(curves, values=VALUES, labels=DAYS):
    assert_allclose(curves.values, values)
    assert list(curves.labels) == list(labels)


@pytest.mark.parametrize(
    ("names", "domain_ndim"),
    [
        (["heat", "flow", "force"], 0),
        (["wind_10m", "rh_2m", "pm2"], 0),
        (["measured_1", "measured_2", "valve_1"], 0),
        (["Market", "Mayonnaise", "Sundries"], 0),
        (["h1", "h2", "h3"], 1),
        (["3 Mo", "6 Mo", "1 Yr"], 1),
        (["Monday", "Tue", "Wednesday"], 1),
    ],
)
def test_columns_are_a_curve_only_on_evidence(names, domain_ndim):
    table = WEATHER.set_axis(names, axis=1)
    for curves in read(table.to_csv()), read(table.T.to_csv(), transpose=True):
        assert_true(curves, VALUES[:, :3])
        assert curves.domain_ndim == domain_ndim
    assert read(table.to_csv(), domain_ndim=1 - domain_ndim).domain_ndim == 1 - domain_ndim


def test_a_quantity_is_never_filled_from_its_neighbours():
    table = WEATHER.assign(rain=WEATHER["rain"].mask(DAYS.day == 5), snow=np.nan)
    curves = read(table.to_csv())
    assert "Kept the rows with 1 missing value in column 'rain'." in curves.notes
    assert curves.values[4, curves.channels.index("rain")] in table["rain"].to_numpy()
    assert_true(
        read(table.to_csv(), missing="drop"), np.delete(VALUES[:, :3], 4, 0), DAYS.delete(4)
    )


def test_differences_go_down_separate_quantities():
    returns = fkwc.preprocess.log_returns(read(WEATHER.to_csv()))
    assert_true(returns, np.diff(np.log(VALUES[:, :3]), axis=0), DAYS[1:])
    assert_true(read(WEATHER.cumsum().to_csv(), diff=True), VALUES[1:, :3], DAYS[1:])


def test_a_few_minutes_of_sensors_are_vectors():
    seconds = pd.date_range("2024-01-01", periods=30, freq="s")
    curves = read(WEATHER.set_axis(seconds).to_csv())
    assert_true(curves, VALUES[:, :3], seconds)
    assert curves.channels == ("wind", "rain", "pressure")


def test_an_empty_column_of_names_is_left_out():
    curves = read(
        pd.DataFrame({"date": DAYS, "store": None, "sales": VALUES[:, 0]}).to_csv(index=False)
    )
    assert_true(curves, VALUES[:, 0])
    assert "Left out column 'store'." in curves.notes


FIRST = days("{t:%Y-%m-%d},{v}", "date," + ",".join(f"h{hour}" for hour in range(24)))
SECOND_TABLES = {
    "other names": "\nYear,High,Low\n2001,3,1\n2002,4,2\n2003,5,1\n",
    "other names, no gap": "Year,High,Low\n2001,3,1\n2002,4,2\n2003,5,1\n",
    "another width": "\n2024-04-01,3\n2024-04-02,4\n2024-04-03,5\n",
    "months": "".join(f"2024-0{month}" + ",7" * 24 + "\n" for month in (2, 3, 4)),
    "the same days, under a title": "\nSouth\n" + FIRST.replace(".", ".1"),
}


@pytest.mark.parametrize("second", SECOND_TABLES)
def test_a_second_table_is_named_and_never_joined(second):
    curves = read(FIRST + SECOND_TABLES[second])
    assert_true(curves)
    assert "The table ends at row 31. Another begins" in warnings_of(curves)


def test_the_header_that_is_named_reads_the_second_table():
    years = "".join(f"{2001 + j},{x}\n" for j, x in enumerate(VALUES[0]))
    months = "".join(f"{t:%Y%m},{x}\n" for t, x in zip(MONTHS, MONTHLY, strict=True))
    text = f",Market\n{months}\nAnnual\n,Market\n{years}"
    assert_true(first := read(text), MONTHLY, MONTHS)
    assert "header=52 reads it" in warnings_of(first)
    assert_allclose(read(text, header=52).values, VALUES[0])


def test_blocks_that_follow_on_are_one_table():
    lines = rows('"' + ISO + '\u00a0 to\u00a0 {u:%Y-%m-%d %H:%M}",{v}').splitlines(keepends=True)
    blocks = (f"\nData for day {j}\nTime,Use\n" + "".join(lines[24 * j :][:24]) for j in range(30))
    curves = read("".join(blocks))
    assert_true(curves)
    assert not warnings_of(curves)


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (DAYS.strftime("%j/%Y"), "look like dates"),
        ([f"<{x}" for x in VALUES[:, 0] + 0.001], "look like numbers"),
        (DAYS[np.r_[10:30, :10]], "not in the file's order"),
        (DAYS[:15].append(DAYS[15:] + pd.DateOffset(years=100)), "Check their centuries"),
    ],
)
def test_labels_and_times_that_may_be_misread_are_doubted(labels, words):
    assert words in warnings_of(read(pd.DataFrame(VALUES, labels).add_prefix("h").to_csv()))


def test_years_as_headings_may_run_across():
    table = pd.DataFrame(VALUES[:4], ["Chad", "Peru", "Laos", "Fiji"], range(1991, 2015)).assign(
        code="X"
    )
    text = table[["code", *range(1991, 2015)]].to_csv(index_label="land")
    with pytest.raises(fkwc.InputError, match="transpose=True"):
        read(text)
    assert len(read(text, domain_ndim=1)) == 4
    assert_true(read(text, transpose=True), VALUES[:4].T, range(1991, 2015))


def test_amounts_add_up_and_levels_average():
    late = LONG[::2].assign(time=STAMPS[::2] + pd.Timedelta("40min"), load=2.0)
    table = pd.concat([LONG, late]).sort_values("time", ignore_index=True)
    sums = VALUES + 2 * (np.arange(24) % 2 == 0)
    assert_true(added := read(table, step="1h", sum=True), sums)
    assert "from 1 to 2 readings, which were added up" in " ".join(added.notes)
    assert "averaged. If they are amounts, sum=True" in warnings_of(read(table, step="1h"))
    assert_true(read(table, step="1D", sum=True), sums.sum(1))


def test_amounts_that_end_at_their_stamps_add_up_to_that_hour():
    halves = pd.date_range("2024-02-01 00:30", periods=2 * VALUES.size, freq="30min")
    table = pd.DataFrame({"time": halves, "kwh": VALUES.ravel().repeat(2) / 2})
    assert_true(read(table, step="1h", sum=True))


def test_a_step_or_a_shape_that_is_given_is_honoured_or_refused():
    assert_true(read(LONG, value="load", domain_ndim=0), VALUES.ravel(), STAMPS)
    with pytest.raises(fkwc.InputError, match='as close as step="1s"'):
        read(LONG, step="1s")


def test_a_curve_a_year():
    dates = pd.date_range("2019-01-01", "2024-12-31")
    daily = read(pd.Series(dates.month * 100.0 + dates.day, dates), period="1Y")
    assert_allclose(daily.values, np.tile(dates.month[:365] * 100 + dates.day[:365], (6, 1)))
    assert "Dropped 2 readings of 29 February." in daily.notes
    assert_true(read(pd.Series(MONTHLY, MONTHS), period="1Y"), MONTHLY.reshape(4, 12), MONTHS[::12])


@pytest.mark.parametrize(
    ("head", "form", "options"),
    [
        ("year\tperiod\tvalue", "{t:%Y}\tM{t:%m}\t{x}", {}),
        ("time,ndvi", "{y:.4f},{x}", {"time": "time"}),
        ("# year month value", "{t:%Y %m} {x}", {}),
        ("yyyy mm tmax sun\ndegC hours", "{t:%Y %m} {x}* --- Provisional", {"value": "tmax"}),
    ],
)
def test_months_in_other_spellings(head, form, options):
    pairs = zip(MONTHS, MONTHLY, strict=True)
    lines = [form.format(t=t, x=x, y=t.year + (t.month - 1) / 12) for t, x in pairs]
    lines[:40] = [line.removesuffix(" Provisional") for line in lines[:40]]
    assert_true(read("\n".join([head, *lines]), **options), MONTHLY, MONTHS)


def test_two_digit_years_stay_together():
    weeks = pd.date_range("1967-06-05", periods=240, freq="7D")
    table = pd.DataFrame({"date": weeks.strftime("%d/%m/%y"), "flow": VALUES.ravel()[:240]})
    assert list(read(table).labels) == list(weeks)


def test_the_year_may_come_first_beside_a_month_in_words():
    text = days("{t:%y-%b-%d},{v}", FIRST.partition("\n")[0])
    assert_true(read(text, date_order="ymd"))
    with pytest.raises(fkwc.InputError, match="ambiguous"):
        read(text)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "America/New_York"])
def test_the_abbreviation_of_a_zone_is_used(zone):
    hours = pd.date_range("2024-03-05", periods=VALUES.size, freq="h", tz="UTC")
    table = LONG.assign(time=hours.tz_convert(zone).strftime("%Y-%m-%d %H:%M %Z"))
    assert_allclose(read(table, tz="UTC").values, VALUES)


def test_one_that_names_several_zones_is_not_converted():
    text = rows(ISO + " IST,{v}")
    assert_true(read(text, tz="Asia/Kolkata"))
    with pytest.raises(fkwc.InputError, match="end in IST"):
        read(text, tz="UTC")


@pytest.mark.parametrize("start", ["2024-03-28", "2024-10-24"])
def test_settlement_periods_follow_the_clocks(start):
    first = pd.Timestamp(start, tz="Europe/London")
    local = pd.date_range(first, first + pd.DateOffset(days=8), freq="30min", inclusive="left")
    table = pd.DataFrame({"date": local.date, "clock": local.hour + local.minute / 60})
    table.insert(1, "period", 1 + table.groupby("date").cumcount())
    assert_allclose(read(table).values, np.tile(np.arange(48) / 2, (8, 1)))


def test_empty_rows_keep_their_places_where_nothing_else_labels_them():
    table = pd.DataFrame(VALUES).mask(pd.Series(np.arange(30) // 5 == 2), axis=0)
    curves = read(table.to_csv(index=False, header=False))
    assert_true(curves, np.delete(VALUES, range(10, 15), 0), [*range(10), *range(15, 30)])
    assert any("5 empty rows as missing, the first at row 11" in each for each in curves.notes)


def test_codes_beside_the_values_are_no_missing_values():
    head = "time," + ",".join(f"{j}_0060,{j}_0060_cd" for j in range(3))
    with pytest.raises(fkwc.InputError) as refusal:
        read(rows(ISO + ",{v},A,{high},P,{low},A", head))
    assert list(refusal.value.suggestions[0]) == ["value"]


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["Расход", "Напор"], "cp1251"),
        (["気温", "湿度"], "cp932"),
        (["Débit", "Été"], "cp1252"),
        (["Größe", "µg/m³"], "cp1252"),
        (["Price (£)", "Tromsø"], "cp1252"),
    ],
)
def test_a_short_header_in_a_legacy_code_page(names, encoding):
    text = pd.DataFrame(VALUES[:, :2], DAYS, names).to_csv()
    assert read(text.encode(encoding)).channels == tuple(names)


def test_a_workbook_may_count_its_days_from_1904():
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    counts = (DAYS - pd.Timestamp("1904")).days
    for row in [("date", "x"), *zip(counts, VALUES[:, 0], strict=True)]:
        book.active.append(row)
    book.save("a.xlsx")
    assert_true(fkwc.read("a.xlsx"), VALUES[:, 0])


def test_merged_cells_in_an_open_document():
    def cell(text, more=""):
        start = f'<table:table-cell office:value-type="string"{more}>'
        return f"{start}<text:p>{text}</text:p></table:table-cell>"

    lines = [cell("run") + cell("load")]
    for j, value in enumerate(VALUES.ravel()):
        merged = cell(f"run {j // 24}", ' table:number-rows-spanned="24"')
        lines.append(("<table:covered-table-cell/>" if j % 24 else merged) + cell(value))
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{line}</table:table-row>" for line in lines)
    with zipfile.ZipFile("a.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="A">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    assert_allclose(fkwc.read("a.ods", id="run").values, VALUES)


def test_old_feather_polars_types_and_a_matlab_workspace():
    feather.write_feather(LONG, "old.feather", version=1)
    assert_true(fkwc.read("old.feather"))
    frame = pl.from_pandas(LONG).with_columns(site=pl.lit("a", pl.Categorical))
    frame.write_ipc("new.feather")
    assert_true(fkwc.read("new.feather"))
    assert_true(fkwc.read(frame))
    with pytest.raises(fkwc.InputError, match="cannot be read"):
        fkwc.read(frame.with_columns(site=pl.lit(1, pl.Int128)))
    savemat("a.mat", {"X": VALUES, "aafunction_workspace__": np.ones(5000, np.uint8)})
    Path("a.mat").write_bytes(Path("a.mat").read_bytes().replace(b"aafunction", b"__function"))
    assert_allclose(fkwc.read("a.mat").values, VALUES)


def tries(capsys, *words):
    assert main(words) == 2
    return [shlex.split(x)[2:] for x in capsys.readouterr().err.splitlines() if x[:4] == "Try:"]


def test_advice_is_tried_with_all_the_flags(capsys):
    Path("a.csv").write_text(rows(ISO + ",-{v},{v}", "time,change,price"))
    (command,) = tries(capsys, "detect", "a.csv", "--log-returns")
    assert command[-2:] == ["--value", "price"]


def test_advice_never_repeats_a_flag(capsys):
    LONG.to_csv("a.csv", index=False)
    for given in ["--period", "1h"], ["--period=1h"]:
        assert tries(capsys, "detect", "a.csv", *given) == [["detect", "a.csv", "--period", "1D"]]


def test_inspect_gives_the_description_as_json(capsys):
    Path("a.csv").write_text(rows("{t:%d.%m.%Y;%H:%M};{v}", "Loads\nday;time;load", comma=True))
    assert main(["inspect", "a.csv", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    told, plan = facts["description"], facts["description"]["plan"]
    assert (told["delimiter"], told["header"]["rows"]) == (";", [2])
    assert (plan["layout"], plan["decimal"], plan["date_order"]) == ("clock", ",", "dmy")
    assert plan["time"] == {"columns": [0, 1], "parts": ["date", "hour"], "clock": "HH:MM"}
    assert [each["role"] for each in facts["columns"]] == ["time", "time", "value"]
    assert (facts["shape"], facts["rows"]["used"], facts["refused"]) == ([30, 24], 720, None)


@pytest.mark.parametrize("by", [None, "site"])
def test_a_batch_reads_tomorrows_file_as_it_read_todays(by):
    table = LONG.assign(site="a")
    for rows_, count in (table, 30), (table[: 24 * 11], 11), (table[: 24 * 12], 12):
        rows_.to_csv("a.csv", index=False, date_format="%d/%m/%Y %H:%M")
        summary = fkwc.batch.run(
            "a.csv", "out", method="detect", by=by, reports=False, workers=1, depth="l2"
        )
        assert summary["n"].tolist() == [count]
    with pytest.raises(fkwc.InputError, match="ambiguous"):
        fkwc.read("a.csv")


def test_a_monitor_does_too(capsys):
    text = pd.DataFrame(np.tile(VALUES, (2, 1)) + np.arange(60)[:, None] / 7).add_prefix("h")
    text.index = pd.date_range("2024-01-01", periods=60)
    text.to_csv("a.csv", sep=";", decimal=",")
    assert main(["monitor", "a.csv", "--state", "s.json"]) == 0
    Path("b.csv").write_text(f";{';'.join(text)}\n2024-03-01;1.050{';50' * 23}\n")
    assert main(["monitor", "b.csv", "--state", "s.json"]) == 0
    last = json.loads(Path("s.json").read_text())["command"]["feed"]["last"]
    assert np.frombuffer(base64.b64decode(last["base64"]))[0] == 1050


def test_a_panel_ends_with_its_table():
    panel = rows("a," + ISO + ",{v}\nb," + ISO + ",{w}", "site,time,load")
    Path("a.csv").write_text(panel + "\nsite,day,peak\na,2024-03-05,90\nb,2024-03-06,80\n")
    summary = fkwc.batch.run(
        "a.csv", "out", method="detect", by="site", reports=0, workers=1, depth="l2"
    )
    assert summary["n"].tolist() == [30, 30]
    assert "The table ends at row 1441" in Path("out/index.html").read_text()


def test_a_row_without_a_time_or_a_value_ends_no_table():
    lines = rows(ISO + ",hall,kW,{v}", "time,room,unit,load").splitlines()
    lines.insert(300, ",hall,kW,")
    assert_true(read("\n".join(lines)))
