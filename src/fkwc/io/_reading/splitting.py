"""Split delimited text into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from fkwc._base.errors import InputError
from fkwc.io._cells.table import Table
from fkwc.io._cells.text import Cells, are_filled, by_column, from_rows

_SAMPLE_BYTES = 2**21
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n|$)")
_MOST_ARROW_COLUMNS = 2000  # Arrow's reader spends much time and memory on each
_MOST_CELLS = 2**28


def first_lines(content: bytes, count: int) -> list[str]:
    """Give so many lines of UTF-8 text, or a few very long ones."""
    lines: list[str] = []
    for match in islice(_LINE.finditer(content), count):
        lines.append(match[0].decode())
        if match.end() > _SAMPLE_BYTES and len(lines) > 7:
            break
    return lines


def first_rows(
    content: bytes, lines: list[str], delimiter: str
) -> tuple[list[list[str]], list[int]]:
    """Split the first `lines` of a text. Also count the lines above each row."""
    reader = csv.reader(_evened(lines, delimiter), delimiter=delimiter, skipinitialspace=True)
    with _quotes_checked(content, delimiter, 0):
        rows = [(row, reader.line_num) for row in reader]
    return [row for row, _ in rows], [0, *(count for _, count in rows)]


def with_rows(
    table: Table, content: bytes, start: int, skipped: int, widens: bool = False
) -> Table:
    """Fill a `table` from the byte `start`, above which so many lines were `skipped`.

    If it `widens`, it gets as many columns as its longest row.
    """
    delimiter, width, counts = table.delimiter or ",", table.width, None
    body, mark = memoryview(content)[start:], delimiter.encode()
    # Arrow cannot split where quotes are spaced from their delimiters.
    is_plain = delimiter != " " and mark + b' "' not in content[:_SAMPLE_BYTES]
    has_quotes = content.find(b'"', start) >= 0
    with _quotes_checked(body, delimiter, skipped):
        if not is_plain or (cells := _split_quickly(body, delimiter, width, has_quotes)) is None:
            text = _evened(list(io.StringIO(str(body, "utf-8"), newline="")), delimiter)
            rows = list(csv.reader(text, delimiter=delimiter, skipinitialspace=True))
            width = (
                min(max(width, *map(len, rows), 1), _MOST_CELLS // (len(rows) + 1))
                if widens
                else width
            )
            cells, counts = from_rows(rows, width), np.array([_count(row, width) for row in rows])
    n = len(cells) // width
    if has_quotes and n < max(content.count(b"\n", start), content.count(b"\r", start)):
        _refuse_stray_quote(content[start:], delimiter, skipped, table.width)
    has_holes = width == 1 or (
        not are_filled(cells[:n]).all() and b"\n" + mark * (width - 1) in content
    )
    lines = np.arange(skipped + 1, skipped + 1 + n)
    return replace(table, cells=cells, lines=lines, width=width, counts=counts, has_holes=has_holes)


def _count(row: list[str], width: int) -> int:
    """Count a row's cells. Beyond the `width`, words are a remark, and only numbers count."""
    return len(row) if len(row) <= width or re.search(r"\d", "".join(row[width:])) else width


@contextmanager
def _quotes_checked(content: bytes | memoryview, delimiter: str, skipped: int) -> Iterator[None]:
    """Blame a failure on a stray quote, if there is one."""
    try:
        yield
    except csv.Error as error:
        _refuse_stray_quote(bytes(content), delimiter, skipped)
        raise InputError(f"The file is not a table ({error}). Check for a stray quote.") from None


def _evened(lines: list[str], delimiter: str) -> list[str]:
    """Where blanks divide the cells, any run of them does."""
    if delimiter != " ":
        return lines
    return [line.strip().replace("\t", " ") + "\n" for line in lines]


def _split_quickly(body: memoryview, delimiter: str, width: int, has_quotes: bool) -> Cells | None:
    """Split rows that all have `width` cells; None if some do not."""
    if width > _MOST_ARROW_COLUMNS:
        return _split_wide(body, delimiter, width)
    names = [str(j) for j in range(width)]
    block_size = 2**24 if len(body) > 2**25 else 2**22  # enough blocks for the cores to share
    buffer = pa.py_buffer(body)
    if len(body) <= block_size:
        # After a quick failure a thread of Arrow's may outlive Python, and abort the process as it
        # lets go of Python's memory. So it gets a copy of its own.
        (copy := pa.BufferOutputStream()).write(buffer)
        buffer = copy.getvalue()
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(buffer),
            pyarrow.csv.ReadOptions(column_names=names, block_size=block_size),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=has_quotes
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return pa.chunked_array([chunk for each in table.columns for chunk in each.chunks], pa.string())


def _split_wide(body: memoryview, delimiter: str, width: int) -> Cells | None:
    lines = bytes(body).splitlines()
    if any(b'"' in line or line.count(delimiter.encode()) != width - 1 for line in lines):
        return None
    rows = pc.split_pattern(pa.array(lines, pa.large_string()), delimiter)
    return by_column(rows.flatten(), width)


def _refuse_stray_quote(content: bytes, delimiter: str, skipped: int, width: int = 1) -> None:
    """Refuse a quote that opens a cell, and runs on into what is plainly another row."""
    if b'"' not in content:
        return
    lines, mark = content.splitlines(), delimiter.encode()
    odd = [i for i, line in enumerate(lines) if line.count(b'"') % 2]
    whole = (line for line in lines[:: 1 + len(lines) // 999] if not line.count(b'"') % 2)
    counts = Counter(line.count(mark) for line in whole)
    usual = max(counts, key=counts.__getitem__, default=width - 1)
    opens, closing = re.compile(rb'(^|%b) *"([^"]|"")*$' % re.escape(mark)), -1
    for i, following in zip(odd, [*odd[1:], None], strict=False):
        if i == closing or i + 1 == len(lines) or not opens.search(lines[i]):
            continue
        if following is None or all(line.count(mark) >= usual for line in lines[i : i + 2]):
            raise InputError(
                f"Row {skipped + i + 1} opens a quote and does not close it, which would swallow "
                "the rows below. Close the quote, or remove it."
            )
        closing = following
