"""Turn a sheet of an Excel or OpenDocument workbook into cells."""

import io
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np

from fkwc._base.errors import InputError
from fkwc.coordinates import clock_name
from fkwc.io._cells import from_rows
from fkwc.io._header import SAMPLE_ROWS, find_header
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._source import choose
from fkwc.io._table import Table

_DAY_ONE = {date(1899, 12, 31), date(1900, 1, 1)}  # how a time of 24:00 comes out


def workbook_table(content: bytes, options: Options, ledger: Ledger) -> Table:
    """Read the chosen sheet, or the only one that is used."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sizes = {name: book.get_sheet_by_name(name).height for name in book.sheet_names}
        used = sorted(filter(sizes.__getitem__, sizes), key=lambda name: -sizes[name])
        if not used:
            raise InputError("The workbook is empty. Check that it is the right one.")
        sheet = book.get_sheet_by_name(choose("sheet", used, options.sheet))
        cells: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        merged = sheet.merged_cell_ranges or ()
    except CalamineError as error:
        raise InputError(
            f"The file is not a workbook that can be read ({error}). Save it again, without a "
            "password."
        ) from None
    for first, last in merged:
        _fill(cells, first, last)
    margin = sheet.start[1] if sheet.start else 0
    rows = [[_text(cells, i, j) for j in range(margin, len(row))] for i, row in enumerate(cells)]
    header = find_header(rows[: SAMPLE_ROWS + (options.header or 0)], options.header, ledger)
    ledger.total, width = len(rows), len(rows[0])
    lines = np.arange(header.start, len(rows)) + 1
    return Table(from_rows(rows[header.start :], width), lines, width, ledger, header.rows)


def _fill(cells: list[list[Any]], first: tuple[int, int], last: tuple[int, int]) -> None:
    """Repeat a merged cell downward, and sideways too if it is one heading among several."""
    (top, left), (bottom, right) = first, last
    if top >= len(cells) or left >= len(cells[top]):
        return
    value = cells[top][left]
    if isinstance(value, int | float) or sum(cell != "" for cell in cells[top]) < 2:
        right = left
    for row in cells[top : bottom + 1]:
        row[left : right + 1] = [value] * len(row[left : right + 1])


def _text(cells: list[list[Any]], i: int, j: int) -> str:
    cell = cells[i][j]
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, timedelta):
        return clock_name(cell.total_seconds() / 3600)
    if isinstance(cell, date) and (cell.date() if isinstance(cell, datetime) else cell) in _DAY_ONE:
        beside = cells[i - 1][j], cells[i][j - 1], cells[(i + 1) % len(cells)][j]
        if any(isinstance(each, time) for each in beside):
            return "24:00"
    return str(cell).strip()
