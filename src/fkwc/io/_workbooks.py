"""Read a sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any

import pandas as pd
import pyarrow as pa

from fkwc._core.errors import InputError
from fkwc._core.grid import clock_name
from fkwc.io._sources import choose

Rows = list[list[Any]]

_DAY_ONE = {date(1899, 12, 31), date(1900, 1, 1)}  # how a time of 24:00 comes out


def workbook_rows(content: bytes, wanted: str | None, kept: str | None) -> tuple[str, Rows]:
    """The name and the rows of the sheet that is `wanted`, was `kept`, or is alone in use."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        is_excel = b"opendocument" not in content[:200]  # whose merged cells calamine can tell
        sheets = {
            x: book.get_sheet_by_name(x, load_merged_cells=is_excel) for x in book.sheet_names
        }
        used = [name for name, sheet in sheets.items() if sheet.height]
        if not used:
            raise InputError("The workbook is empty. Check that it is the right one.")
        used.sort(key=lambda name: -sheets[name].height)
        wanted = kept if wanted is None and kept in used else wanted
        sheet = sheets[choose("sheet", used, wanted)]
        cells: Rows = sheet.to_python(skip_empty_area=False)
    except InputError:
        raise
    except (CalamineError, OverflowError, ValueError) as error:
        raise InputError(
            f"The file is not a workbook that can be read ({error}). Save it again, without a "
            "password."
        ) from None
    for first, last in sheet.merged_cell_ranges if is_excel else ():
        _fill(cells, first, last)
    margin = sheet.start[1] if sheet.start else 0
    rows = [[_value(cells, i, j) for j in range(margin, len(row))] for i, row in enumerate(cells)]
    return sheet.name, rows


def epoch_of(content: bytes) -> int:
    """The year from which bare numbers count days, which calamine does not tell."""
    with suppress(zipfile.BadZipFile, KeyError):
        settings = zipfile.ZipFile(io.BytesIO(content)).read("xl/workbook.xml")
        return 1904 if re.search(rb'date1904="(1|true)"', settings) else 1900
    return 1900


def _fill(cells: Rows, first: tuple[int, int], last: tuple[int, int]) -> None:
    """Repeat a merged cell downward, and sideways too if it is one heading among several."""
    (top, left), (bottom, right) = first, last
    if top >= len(cells) or left >= len(cells[top]):
        return
    value = cells[top][left]
    if isinstance(value, int | float) or sum(cell != "" for cell in cells[top]) < 2:
        right = left
    for row in cells[top : bottom + 1]:
        row[left : right + 1] = [value] * len(row[left : right + 1])


def _value(cells: Rows, i: int, j: int) -> object:
    """A cell as it is meant: whole numbers are integers, and lengths of time are times of day."""
    cell = cells[i][j]
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    if isinstance(cell, timedelta):
        return clock_name(cell.total_seconds() / 3600)
    if isinstance(cell, date) and (cell.date() if isinstance(cell, datetime) else cell) in _DAY_ONE:
        beside = cells[i - 1][j], cells[i][j - 1], cells[(i + 1) % len(cells)][j]
        if any(isinstance(each, time) for each in beside):
            return "24:00"
    return cell


def typed_column(cells: list[Any]) -> pa.ChunkedArray:
    """Numbers or dates, if all the `cells` that are not empty are such; otherwise text."""
    values = [None if cell == "" else cell for cell in cells]
    types = set(map(type, values)) - {type(None)}
    if types == {date, datetime}:  # a midnight comes as a date
        return pa.chunked_array([pa.array(pd.to_datetime(values))])
    if types in ({int}, {float}, {int, float}, {date}, {datetime}):
        return pa.chunked_array([values])
    return pa.chunked_array([list(map(str, cells))], pa.string())
