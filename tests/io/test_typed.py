"""Columns that come with a type keep it, and give what the same table gives as text."""

import io

import numpy as np
import pandas as pd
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
