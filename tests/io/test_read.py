import gzip
import io
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fkwc
from fkwc._core.errors import for_command

VALUES = (np.random.default_rng(0).normal(size=(20, 24)) * 900 + 1500).round(2)
DAYS = pd.date_range("2024-03-01", periods=20)
WIDE = pd.DataFrame(VALUES, DAYS.rename("date"), [f"{hour:02}:00" for hour in range(24)])
STAMPS = pd.date_range("2024-03-01", periods=VALUES.size, freq="h")
LONG = pd.DataFrame({"Time": STAMPS, "Load": VALUES.ravel()})


def read(content, **options):
    content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    return fkwc.read(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def assert_clean(curves, days=DAYS, values=VALUES):
    assert_allclose(curves.values, values)
    assert list(curves.labels) == list(days)
    assert_allclose(curves.grid, np.arange(24))


def saved(write):
    out = io.BytesIO()
    write(out)
    return out.getvalue()


SPELLINGS = {
    "plain": lambda t: t.to_csv(index=False),
    "gzip": lambda t: gzip.compress(t.to_csv(index=False).encode()),
    "tabs": lambda t: t.to_csv(index=False, sep="\t"),
    "bom": lambda t: t.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig"),
    "utf-16": lambda t: t.to_csv(index=False, sep="\t").encode("utf-16"),
    "unmarked utf-16": lambda t: t.to_csv(index=False).encode("utf-16-le"),
    "code page": lambda t: ("Température, °C\n\n" + t.to_csv(index=False).replace(",", ";")).encode(
        "cp1252"
    ),
    "decimal commas": lambda t: t.to_csv(index=False, sep=";", decimal=","),
    "thousands": lambda t: t.to_csv(index=False, float_format="{:,.2f}".format),
    "title and remark": lambda t: "Report\n\n" + t.to_csv(index=False) + "\nSource: us\n",
    "empty rows": lambda t: t.to_csv(index=False).replace("\n", "\n\n"),
    "spaces": lambda t: t.to_csv(index=False).replace(",", " ,  "),
    "closing commas": lambda t: t.to_csv(index=False).replace("\n", ",\n"),
    "day first": lambda t: t.to_csv(index=False, date_format="%d.%m.%Y %H:%M"),
    "month first": lambda t: t.to_csv(index=False, date_format="%m/%d/%y %I:%M %p"),
    "month names": lambda t: t.to_csv(index=False, date_format="%d %b %Y %H:%M"),
    "compact": lambda t: t.to_csv(index=False, header=len(t) < 99, date_format="%Y%m%d %H%M%S"),
    "utc": lambda t: t.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%SZ"),
    "zone names": lambda t: t.to_csv(index=False, date_format="%Y-%m-%d %H:%M EST"),
    "preamble": lambda t: "Site,North\nLat,51.2\nLon,3.1\n\n" + t.to_csv(index=False),
    "row numbers": lambda t: t.to_csv(),
    "newest first": lambda t: t[::-1].to_csv(index=False),
    "repeats": lambda t: pd.concat([t, t[:7]]).sample(frac=1, random_state=0).to_csv(index=False),
    "excel": lambda t: saved(lambda out: t.to_excel(out, index=False, startrow=2, startcol=1)),
    "parquet": lambda t: saved(t.set_index(t.columns[0]).to_parquet),
}


@pytest.mark.parametrize("table", [WIDE.reset_index(), LONG], ids=["wide", "long"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_result(table, spelling):
    assert_clean(read(SPELLINGS[spelling](table)))


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize(
    "columns", [range(24), [f"V{j}" for j in range(24)], np.linspace(0, 1, 24)]
)
def test_headers_and_row_numbers_never_become_data(index, header, columns):
    text = pd.DataFrame(VALUES, columns=columns).to_csv(index=index, header=header)
    assert_array_equal(read(text).values, VALUES)


@pytest.mark.parametrize("name", ["id", "meter", ""])
def test_identifiers_become_labels(name):
    ids = np.random.default_rng(0).permutation(9000)[:20] + 1000
    table = pd.DataFrame(VALUES, pd.Index(ids, name=name)).add_prefix("x")
    curves = read(table.to_csv())
    assert_array_equal(curves.values, VALUES)
    assert list(curves.labels) == list(ids)


def test_calendar_columns_and_totals_are_not_points_of_the_curve():
    table = pd.DataFrame(VALUES).add_prefix("h").assign(Total=VALUES.sum(1))
    table = pd.concat([pd.DataFrame({"Jahr": 2024, "Tag": DAYS.day % 7}), table], axis=1)
    assert_array_equal(read(table).values, VALUES)


def test_an_uneven_first_column_is_the_grid():
    grid = np.geomspace(1, 90, 24).round(2)
    curves = read(pd.DataFrame(VALUES.T, pd.Index(grid, name="hertz")).to_csv(), transpose=True)
    assert_array_equal(curves.values, VALUES)
    assert_array_equal(curves.grid, grid)


def test_denser_sampling_does_not_calm_the_curves():
    between = LONG[-100:-1].assign(Time=STAMPS[-100:-1] + pd.Timedelta("20min"), Load=0.0)
    assert_clean(read(pd.concat([LONG, between])))


def test_cycles_may_run_past_midnight():
    clock = np.tile(["22:00", "23:00", "00:00", "01:00"], 5)
    table = pd.DataFrame({"night": np.arange(20) // 4, "t": clock, "x": VALUES[:, 0]})
    assert_array_equal(read(table, id="night", time="t").values.ravel(), VALUES[:, 0])


def test_poor_curves_go_before_sound_grid_points():
    table = WIDE.copy()
    table.iloc[:7, 3:] = np.nan
    assert_clean(read(table.to_csv()), DAYS[7:], VALUES[7:])


def test_a_column_for_each_curve():
    assert_clean(read(WIDE.T.to_csv(), transpose=True))
    with pytest.raises(fkwc.InputError, match="transpose=True"):
        read(WIDE.T.to_csv())


def test_numpy_files_are_read_and_never_unpickled():
    assert_array_equal(read(saved(lambda out: np.save(out, VALUES))).values, VALUES)
    two = saved(lambda out: np.savez(out, a=VALUES, b=VALUES[:5]))
    assert len(read(two, array="b")) == 5
    with pytest.raises(fkwc.InputError, match="`array`"):
        read(two)
    with pytest.raises(fkwc.InputError, match="pickled"):
        read(saved(lambda out: np.save(out, VALUES.astype(object))))


@pytest.mark.parametrize(
    "counts",
    [45352 + np.arange(480) / 24, 1709251200 + 3600 * np.arange(480), STAMPS.strftime("%Y%m%d%H")],
)
def test_spreadsheet_dates_and_unix_times(counts):
    assert_clean(read(LONG.assign(Time=counts)))


def test_channels_go_by_name_in_any_case_or_by_position():
    table = LONG.assign(Heat=-LONG["Load"], Note="x")
    for value in "LOAD,heat", [2, 3], "2,Heat":
        curves = read(table, time="time", value=value)
        assert_array_equal(curves.values, np.stack([VALUES, -VALUES], axis=2))
        assert curves.channels == ("Load", "Heat")


def test_dates_and_times_in_two_columns():
    table = pd.DataFrame({"day": STAMPS.date, "at": STAMPS.strftime("%H:%M"), "x": VALUES.ravel()})
    assert_clean(read(table))


def test_periods_hours_and_dates_can_be_chosen():
    part = read(LONG, between="09:00-16:00", start="2024-03-03", end="2024-03-10")
    assert_array_equal(part.values, VALUES[2:10, 9:17])
    nights = read(LONG, between="22:00-02:00", missing="drop")
    assert_array_equal(nights.values[0], VALUES.ravel()[22:27])
    assert_array_equal(read(LONG, period="6h").values, VALUES.reshape(-1, 6))
    assert_allclose(read(LONG, step="2h").values.shape, (20, 12))
    weeks = read(
        pd.DataFrame({"t": pd.date_range("2024-01-01", periods=70), "x": VALUES.flat[:70]}),
        period="1W",
    )
    assert_array_equal(weeks.values.ravel(), VALUES.flat[:70])


@pytest.mark.parametrize("start", ["2024-03-25", "2024-10-21"])
def test_days_of_23_and_25_hours_line_up_by_the_local_clock(start):
    end = pd.Timestamp(start) + pd.Timedelta(days=10)
    local = pd.date_range(start, end, freq="h", tz="Europe/Paris", inclusive="left")
    table = pd.DataFrame({"t": local, "hour": local.hour + 0.5})
    in_utc = table.assign(t=local.tz_convert("UTC").tz_localize(None))
    for curves in read(table), read(in_utc, tz="Europe/Paris"), read(saved(table.to_parquet)):
        assert_allclose(curves.values, np.tile(np.arange(24) + 0.5, (10, 1)))
        assert any("Filled 1 " in note or "Merged 1 " in note for note in curves.notes)


def test_jittered_and_irregular_times_are_put_on_a_grid():
    rng = np.random.default_rng(0)
    assert_clean(read(LONG.assign(Time=STAMPS + pd.to_timedelta(rng.integers(-90, 90, 480), "s"))))
    hours = np.sort(rng.uniform(0, 480, 3000))
    times = STAMPS[0] + pd.to_timedelta((3600 * hours).round(), "s")
    curves = read(pd.DataFrame({"t": times, "x": np.sin(hours * np.pi / 12)}))
    assert len(curves) == 20
    assert_allclose(curves.values.mean(0), np.sin(curves.grid * np.pi / 12), atol=0.06)


@given(st.lists(st.tuples(st.integers(0, 479), st.integers(0, 3)), max_size=30))
def test_cutting_equals_a_pivot_table(extras):
    more = pd.DataFrame(
        {"Time": STAMPS[[at for at, _ in extras]], "Load": [float(x) for _, x in extras]}
    )
    table = pd.concat([more, LONG]) if extras else LONG
    distinct = table.drop_duplicates()
    stamps = distinct["Time"].dt
    assert_allclose(read(table).values, distinct.pivot_table("Load", stamps.date, stamps.hour))


@pytest.mark.parametrize("time", [None, "t", "Time"])
def test_named_cycles(time):
    table = LONG.assign(
        cycle=np.repeat([f"run {i}" for i in range(20)], 24), t=np.tile(np.arange(24), 20)
    )
    table = table if time == "Time" else table.drop(columns="Time")
    curves = read(table, id="cycle", value="load", time=time)
    assert_array_equal(curves.values, VALUES)
    assert curves.labels[10] == "run 10"


def test_plain_vectors_with_a_gap_are_dropped_on_request():
    table = WIDE.iloc[:, :3].set_axis(["gold", "oil", "corn"], axis=1)
    table.iloc[2, 1] = np.nan
    vectors = read(table.to_csv(), domain_ndim=0, missing="drop")
    assert vectors.domain_ndim == 0
    assert_array_equal(vectors.values, table.dropna())


def test_a_reading_a_day_is_a_series_of_numbers():
    assert read(WIDE.iloc[:, :1].to_csv()).values.shape == (20,)


def test_each_policy_for_gaps_counts_what_it_does_and_keeps_the_dates():
    table = WIDE.astype(object)
    table.iloc[3, 5], table.iloc[7, 2:], table.iloc[9, :] = "NA", "n/a", ""
    filled = VALUES.copy()
    filled[3, 5] = VALUES[3, [4, 6]].mean()
    auto = read(table.to_csv())
    assert_clean(auto, DAYS.delete([7, 9]), np.delete(filled, [7, 9], 0))
    assert auto.notes == (
        "Dropped 2 incomplete observations: 2024-03-08 and 2024-03-10.",
        "Filled 1 missing value in 1 curve by interpolation.",
    )
    assert fkwc.detect(auto).to_dict()["notes"] == list(auto.notes)
    assert_clean(
        read(table.to_csv(), missing="drop"),
        DAYS.delete([3, 7, 9]),
        np.delete(VALUES, [3, 7, 9], 0),
    )
    assert len(read(table.to_csv(), missing="interpolate")) == 19
    with pytest.raises(fkwc.InputError, match="2024-03-04.*'05:00'"):
        read(table.to_csv(), missing="error")
    table.iloc[:12, 20] = ""
    assert 20 not in read(table.to_csv()).grid


def test_a_stray_stamp_in_1970_costs_nothing():
    minutes = pd.DataFrame({"t": pd.date_range("2024-03-01", periods=7200, freq="min"), "x": 1.5})
    text = minutes.to_csv(index=False) + "1970-01-01 00:00:00,0\n"
    read(text)
    tracemalloc.start()
    curves = read(text)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert curves.values.shape == (5, 1440)
    assert peak < 10**7


AMBIGUOUS = WIDE[:9].to_csv(date_format="%d/%m/%Y")
THOUSANDS = "a;b;c\n" + "1.234;950;2.500\n" * 5


def test_a_flag_settles_each_ambiguity():
    assert_clean(read(AMBIGUOUS, date_order="dmy"), DAYS[:9], VALUES[:9])
    assert read(THOUSANDS, decimal=",").values[0, 0] == 1234
    assert read("1,5\n2,25\n7\n4,5\n", decimal=",").values.tolist() == [1.5, 2.25, 7, 4.5]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (AMBIGUOUS, {}, "--date-order dmy or --date-order mdy"),
        (THOUSANDS, {}, "row 2, column 'a'.*--decimal"),
        ("1,5\n2,25\n7,1\n4,5\n", {}, "--decimal"),
        (WIDE.to_csv().replace(str(VALUES[4, 2]), "oops"), {}, "'oops' at row 6, column '02:00'"),
        ("T\n\n" + WIDE.to_csv().replace(str(VALUES[4, 2]), "inf"), {}, "row 8, column '02:00'"),
        (WIDE.to_csv().replace(f",{VALUES[4, 2]}", ""), {}, "Row 6 has 24 cells"),
        (WIDE.to_csv().replace("2024-03-05", "2024-13-05"), {}, "row 6.*not a date"),
        (WIDE.to_csv().replace("07:00", "seven"), {}, "'seven' is not a position"),
        (WIDE.to_csv().replace("07:00", "06:00"), {}, "grid must increase"),
        (LONG.assign(Heat=VALUES.T.ravel()), {}, "--value"),
        (LONG.assign(Time=STAMPS.date, Slot=STAMPS.hour), {"value": "Load"}, "repeat.*time='Slot'"),
        (pd.concat([LONG, LONG.assign(Load=0)]), {}, "several series"),
        (LONG.assign(Time=STAMPS.strftime("%Y week %U %a %H h")), {}, "not a date"),
        (THOUSANDS.replace("950", "1.950"), {}, "--decimal"),
        (THOUSANDS.replace(";", "\t"), {}, "--decimal"),
        (saved(WIDE.to_period().to_parquet), {}, "periods"),
        (LONG, {"value": "nope"}, "'Time' and 'Load'"),
        (LONG, {"period": "1M"}, "fixed length"),
        (LONG, {"period": "1h"}, "longer --period"),
        (LONG, {"tz": "Mars/Base"}, "not a time zone"),
        (LONG, {"between": "9-5"}, "09:30-16:00"),
        (LONG, {"start": "2030-01-01"}, "runs from 2024-03-01 to 2024-03-20"),
        (LONG, {"end": "03/04/2024"}, "2024-12-31"),
        (LONG, {"sheet": "one"}, "--sheet cannot apply"),
        (pd.DataFrame(VALUES), {"start": "2024-01-01"}, "need dates"),
        ("", {}, "empty"),
        ("a,b\n", {}, "no rows"),
        (bytes(range(256)), {}, "not a table"),
        (gzip.compress(WIDE.to_csv().encode())[:-99], {}, "damaged"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_bad_files_get_the_cause_and_the_remedy_as_a_keyword_or_a_flag(content, options, message):
    with pytest.raises(fkwc.InputError) as refusal:
        read(content, **options)
    assert re.search(message, for_command(refusal.value.args[0]))
    assert not re.search("--[a-z]", str(refusal.value))


def test_a_grid_too_large_to_hold_is_refused():
    rng = np.random.default_rng(0)
    seconds = 86400 * np.arange(30_000) + rng.integers(86400, size=30_000)
    seconds[1] = seconds[0] + 1
    table = pd.DataFrame({"t": pd.to_datetime(seconds, unit="s"), "x": 1.0})
    with pytest.raises(fkwc.InputError, match="over the limit.*`step`"):
        read(table, step="1s")
