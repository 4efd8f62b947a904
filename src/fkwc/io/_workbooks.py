"""Turn a sheet of an Excel or OpenDocument workbook into rows of text."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any
from xml.etree import ElementTree

from fkwc._core.errors import InputError
from fkwc._core.grid import clock_name
from fkwc.io._sources import choose

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_DAY_ONE = {date(1899, 12, 31), date(1900, 1, 1)}  # how a time of 24:00 comes out


def workbook_rows(
    content: bytes, wanted: str | None, kept: str | None
) -> tuple[str, list[list[str]]]:
    """Give the name and the rows of the sheet that is `wanted`, was `kept`, or is alone in use."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sizes = {
            name: book.get_sheet_by_name(name, load_merged_cells=False).height
            for name in book.sheet_names
        }
        used = sorted(filter(sizes.__getitem__, sizes), key=lambda name: -sizes[name])
        if not used:
            raise InputError("The workbook is empty. Check that it is the right one.")
        wanted = kept if wanted is None and kept in used else wanted
        ods = _member(content, "content.xml")
        sheet = book.get_sheet_by_name(choose("sheet", used, wanted), load_merged_cells=not ods)
        cells: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        merged = list(_spans_in_ods(ods, sheet.name)) if ods else sheet.merged_cell_ranges
    except InputError:
        raise
    except (CalamineError, OverflowError, ValueError, ElementTree.ParseError) as error:
        raise InputError(
            f"The file is not a workbook that can be read ({error}). Save it again, without a "
            "password."
        ) from None
    for first, last in merged:
        _fill(cells, first, last)
    margin = sheet.start[1] if sheet.start else 0
    rows = [[_text(cells, i, j) for j in range(margin, len(row))] for i, row in enumerate(cells)]
    return sheet.name, rows


def _member(content: bytes, name: str) -> bytes:
    """Give one part of a workbook that is a zip; nothing if it has no such part."""
    with suppress(zipfile.BadZipFile, KeyError):
        return zipfile.ZipFile(io.BytesIO(content)).read(name)
    return b""


def epoch_of(content: bytes) -> int:
    """Give the year from which a workbook counts its days. Old Macs began in 1904."""
    is_late = re.search(rb'date1904="(1|true)"', _member(content, "xl/workbook.xml"))
    return (
        1904
        if is_late or b'date-value="1904-01-01"' in _member(content, "content.xml")[: 2**16]
        else 1900
    )


def _spans_in_ods(text: bytes, sheet: str) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
    """Give the corners of an OpenDocument's merged cells, which calamine does not."""
    if b"-spanned=" not in text:
        return

    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_TABLE}number-{what}", 1))

    tables = ElementTree.fromstring(text).iter(f"{_TABLE}table")
    i = 0
    for row in next(t for t in tables if t.get(f"{_TABLE}name") == sheet).iter(
        f"{_TABLE}table-row"
    ):
        j = 0
        for cell in row:
            last = i + count(cell, "rows-spanned") - 1, j + count(cell, "columns-spanned") - 1
            if last != (i, j):
                yield (i, j), last
            j += count(cell, "columns-repeated")
        i += count(row, "rows-repeated")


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
