"""Columns that come with a type keep it, and give what the same table gives as text."""

import gzip
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import fkwc
from fkwc.io import _table

TIMES = pd.date_range("2024-03-20", periods=24 * 400, freq="h")
LONG = pd.DataFrame({"time": TIMES, "load": np.random.default_rng(0).normal(size=len(TIMES))})


def saved(table, method):
    getattr(table, method)(file := io.BytesIO(), **({"index": False} if "excel" in method else {}))
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize("method", [None, "to_parquet", "to_feather"])
@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Paris", "+05:30"])
def test_no_long_column_is_turned_into_text(method, zone, monkeypatch):
    table = LONG.assign(time=TIMES.tz_localize("UTC").tz_convert(zone))
    expected = fkwc.read(io.StringIO(table.to_csv(index=False)))
    lengths, as_text = [], _table.as_text
    monkeypatch.setattr(
        _table, "as_text", lambda x, name: lengths.append(len(x)) or as_text(x, name)
    )
    curves = fkwc.read(saved(table, method) if method else table)
    assert 0 < max(lengths) < 100
    assert_array_equal(curves.values, expected.values)
    assert list(curves.labels) == list(expected.labels)


def test_a_workbook_keeps_its_midnights_and_its_whole_numbers():
    table = LONG[:480].round(9).assign(meter=123456789012)
    curves = fkwc.read(saved(table, "to_excel"), where="meter=123456789012")
    assert_array_equal(curves.values.ravel(), table["load"])
    assert list(curves.labels) == list(TIMES[:480:24])


def test_an_infinity_is_refused_by_its_row_and_may_be_taken_as_missing():
    table = LONG.assign(load=LONG["load"].mask(LONG.index == 30, np.inf))
    with pytest.raises(fkwc.InputError, match="row 31.*infinite") as refusal:
        fkwc.read(table)
    assert np.isfinite(fkwc.read(table, **refusal.value.suggestions[0]).values).all()


@pytest.mark.parametrize("suffix", [".csv.gz", ".csv.xz", ".csv.bz2", ".zip"])
def test_the_content_decides_the_compression(suffix, tmp_path):
    LONG[:480].to_csv(packed := tmp_path / f"a{suffix}", index=False)
    LONG[:480].to_csv(misnamed := tmp_path / f"b{suffix}", index=False, compression=None)
    for file in packed.rename(tmp_path / "a.csv"), misnamed:
        assert_array_equal(fkwc.read(file).values.ravel(), LONG["load"][:480])


WIDE = pd.DataFrame(LONG["load"][:480].to_numpy().reshape(20, 24).round(6), TIMES[:480:24])


def test_an_open_file_may_have_unpacked_itself(tmp_path):
    WIDE.to_csv(file := tmp_path / "a.csv.gz")
    with gzip.open(file) as stream:
        assert_array_equal(fkwc.read(stream).values, WIDE)
        assert not stream.closed


@pytest.mark.parametrize("names", [TIMES[:24].time, TIMES[:24] - TIMES[0]])
def test_parquet_may_have_times_of_day_for_names(names):
    curves = fkwc.read(saved(WIDE.set_axis(names, axis=1), "to_parquet"))
    assert_array_equal(curves.values, WIDE)
    assert_array_equal(curves.grid, range(24))


def test_a_folder_s_key_may_be_in_its_files_too(tmp_path):
    pl.from_pandas(LONG[:480].assign(part=LONG.index[:480] // 48)).write_parquet(
        tmp_path / "set", partition_by="part"
    )
    assert_array_equal(fkwc.read(tmp_path / "set", value="load").values.ravel(), LONG["load"][:480])


@pytest.mark.parametrize("orient", ["columns", "index", "split"])
def test_time_in_json_runs_where_its_dates_are(orient):
    curves = fkwc.read(io.StringIO(WIDE.add_prefix("h").to_json(orient=orient, date_format="iso")))
    assert_array_equal(curves.values, WIDE)
    assert list(curves.labels) == list(WIDE.index)


@pytest.mark.parametrize("form", ["£{}", "{}°C"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16", "utf-32"])
def test_a_sign_beside_the_numbers_is_no_other_script(form, encoding):
    table = pd.DataFrame({"a": WIDE[0].abs().map(form.format), "b": WIDE[1]})
    curves = fkwc.read(io.BytesIO(table.to_csv().encode(encoding)))
    assert_array_equal(curves.values, np.column_stack([WIDE[0].abs(), WIDE[1]]))
