"""A file is read rightly at once, or by the first command that is offered."""

import gzip
import io
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fkwc
from fkwc._core.curves import as_functions
from fkwc.cli._main import main

DAYS = pd.date_range("2024-01-01", periods=60)


def read(text, **options):
    return fkwc.read(io.StringIO(text), **options)


def as_advised(text):
    with pytest.raises(fkwc.InputError) as refusal:
        read(text)
    return read(text, **refusal.value.suggestions[0])


def series(rng, start, count, step):
    return pd.Series(
        rng.normal(9, 1, count).round(3), pd.date_range(start, periods=count, freq=step)
    )


def test_an_empty_cell_among_sensors_is_one_missing_value(rng):
    table = pd.DataFrame(rng.normal(size=(60, 3)), DAYS, ["flow", "heat", "speed"])
    table.iloc[7, 1] = np.nan
    curves = read(table.to_csv())
    assert np.argwhere(as_functions(curves).filled).tolist() == [[7, 0, 1]]
    assert_allclose(curves.values[table.notna()], table.to_numpy()[table.notna()])


def test_detect_asks_about_an_empty_cell_and_analyze_does_not(rng, tmp_path, capsys):
    table = pd.DataFrame(rng.normal(size=(60, 3)), DAYS, ["flow", "heat", "speed"])
    table.mask(table > 2).to_csv(file := str(tmp_path / "sensors.csv"))
    assert main(["analyze", file, "--depth", "l2"]) == 0
    assert main(["detect", file]) == 2
    assert capsys.readouterr().err.endswith("--missing drop\n")
    assert main(["detect", file, "--missing", "keep"]) == 0


def test_three_days_are_one_series(rng):
    readings = series(rng, "2024-05-06 15:40", 4320, "min")
    assert_allclose(as_advised(readings.to_csv()).values, readings)


def test_an_unfinished_last_day_is_kept_with_the_rest_missing(rng):
    curves = fkwc.read(series(rng, "2024-05-01", 30 * 24 + 7, "h"))
    assert as_functions(curves).filled.sum((1, 2)).tolist() == [0] * 30 + [17]


def test_one_dense_day_does_not_set_the_step(rng):
    both = series(rng, "2024-03-01", 59 * 24, "h"), series(rng, "2024-04-29", 8640, "10s")
    total = pd.concat(both).cumsum()
    total.index += pd.to_timedelta(rng.integers(9, size=len(total)), "s")
    assert fkwc.read(total).values.shape == (60, 24)


def test_advice_keeps_one_field_at_one_site(rng):
    pairs = [(site, field) for site in ("north", "south") for field in ("level", "flow", "heat")]
    blocks = [
        series(rng, "2024-03" if site == "north" else "2024-04", 240, "h")
        .to_frame("_value")
        .assign(table=j, _field=field, site=site)
        for j, (site, field) in enumerate(pairs)
    ]
    assert_allclose(as_advised(pd.concat(blocks).to_csv()).values.ravel(), blocks[0]["_value"])


def test_a_class_that_is_joined_to_the_last_point_is_named(rng):
    rows = (",".join(map(str, row)) + ":1" for row in rng.normal(size=(40, 24)).round(4))
    with pytest.raises(fkwc.InputError, match=r":1' at row 1, column 24") as refusal:
        read("\n".join(rows))
    assert "Try" not in str(refusal.value)


def test_a_ranking_above_another_table_is_a_question(rng):
    pages = [f"Page {chr(65 + j)},{900 - 9 * j},{rng.integers(99)}" for j in range(26)] * 2
    days = [f"{day:%Y-%m-%d},{day.day},{rng.integers(99)}" for day in DAYS[:9]]
    text = "\n".join(["Page,Views,Users", *pages, "", "Date,Views,Users", *days])
    with pytest.raises(fkwc.InputError, match="another begins at row 55"):
        read(text)
    assert len(read(text, header=55)) == 9


def test_years_across_keep_every_year(rng):
    fuels = ["Region", "peat", "tide", "wave", "wind", "sun"]
    table = pd.DataFrame(rng.normal(5000, 200, (6, 25)).round(), fuels, range(2000, 2025))
    table.iloc[0], table.iloc[-1, :13] = np.nan, np.nan
    assert as_advised(table.rename_axis("fuel").to_csv()).values.shape == (25, 5)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda rows: [*rows, ",,", "Special value,,", ":,not available,"],
        lambda rows: [*rows[:9], rows[9] + " e", rows[10] + " (p)", *rows[11:]],
        lambda rows: ["% Monthly means, in degrees", "%", "% Source: a, b, c", *rows],
        lambda rows: ["% Means", "% " + rows[0], *rows[1:]],
        lambda rows: ["% One of many remarks"] * 400 + rows,
    ],
)
def test_legends_flags_and_remarks_are_no_readings(rng, spoil):
    table = pd.DataFrame(rng.normal(9, 1, (60, 2)).round(1), DAYS.rename("day"), ["north", "south"])
    curves = read("\n".join(spoil(table.to_csv().splitlines())))
    assert_allclose(curves.values, table)
    assert curves.channels == ("north", "south")


@pytest.mark.parametrize(
    "write",
    [
        json.dumps,
        lambda rows: pd.DataFrame(rows).set_index("date").to_json(),
        lambda rows: "\n".join(map(json.dumps, rows)),
        lambda rows: json.dumps({"energy": {"unit": "Wh", "values": rows}}),
        lambda rows: json.dumps([{"metric": {"a": 1}, "values": [[*x.values()] for x in rows]}]),
        lambda rows: json.dumps({"hourly": pd.DataFrame(rows).to_dict("list"), "zone": "UTC"}),
    ],
)
def test_the_one_table_in_json_is_read(rng, write):
    readings = series(rng, "2024-06-01", 240, "h")
    rows = [{"date": str(at), "value": value} for at, value in readings.items()]
    assert_allclose(read(write(rows)).values.ravel(), readings)


def test_the_advice_for_several_tables_in_json_works(rng):
    rows = [{"day": str(day), "value": rng.random()} for day in DAYS]
    data = {"north": rows, "south": rows[:9]}
    with pytest.raises(fkwc.InputError, match=r"pandas.DataFrame\(data\['north'\]\)"):
        read(json.dumps(data))
    assert len(fkwc.read(pd.DataFrame(data["north"]))) == 60


def test_a_date_with_a_bare_hour(rng):
    readings = series(rng, "2016-07-04", 240, "h")
    curves = read(readings.to_csv(date_format="%d/%m/%y %H"), date_order="dmy")
    assert curves.labels[0] == readings.index[0]
    assert_allclose(curves.values.ravel(), readings)


def test_a_file_that_unpacks_too_far_is_refused_in_little_memory(tmp_path):
    (file := tmp_path / "large.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 2**22) * 320)
    tracemalloc.start()
    with pytest.raises(fkwc.InputError, match="over 4 GiB"):
        fkwc.read(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**29
