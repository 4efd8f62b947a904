"""Split delimited text into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from fkwc._core.errors import FixableError, InputError, phrase
from fkwc._core.words import counted
from fkwc.io._cells import Cells, are_filled, by_column, from_rows
from fkwc.io._numbers import is_number
from fkwc.io._options import Options
from fkwc.io._table import REMARKS, Table, kind_of_cell

NO_DELIMITER = "\x1f"

_UNIT = re.compile(r"(?<=\d)( [^\W\d]{1,4}| ?[*#]+)$")
_JUDGED_LINES, _JUDGED_CHARACTERS = 20, 2000


def delimiter_of(lines: Sequence[str], decimal: str | None) -> str:
    """Take the mark that most rows have, and which leaves the least that is no number or date."""
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):  # as written for Excel
        return hint[1]
    lines = [line.strip("\r\n") for line in lines if line.strip()]
    later = lines[len(lines) // 2 :]
    bare = [re.sub('"[^"]*"', "0", line[:_JUDGED_CHARACTERS]) for line in later[:_JUDGED_LINES]]
    marks = [mark for mark in "\t;|~," if 2 * sum(mark in line for line in bare) > len(bare)]

    def faults(mark: str | None) -> tuple[int, int]:
        rows = [[cell.strip() for cell in line.split(mark)[:40]] for line in bare]
        words = (
            cell for row in rows for cell in row if kind_of_cell(_UNIT.sub("", cell)) == "text"
        )
        agreeing = max(Counter(map(len, rows)).values(), default=0)
        return sum(len("".join(cell.split())) for cell in words), -agreeing

    best = min(marks, key=faults, default=NO_DELIMITER)
    if best == "," and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in later):
        headed = any("," in line and re.search("[^-\\d,]", line) for line in lines)
        if decimal is None and not headed:
            raise FixableError(
                phrase(
                    "{!r} could be one number with a decimal comma, or two numbers. Name the "
                    "decimal mark with {decimal:,} or {decimal:.}",
                    later[0],
                ),
                {"decimal": ","},
                {"decimal": "."},
                rivals=True,
            )
        return NO_DELIMITER if decimal == "," and not headed else best
    words = [line.split() for line in bare]
    spaced = 2 * sum(len(row) > 1 and any(map(is_number, row[1:])) for row in words) > len(words)
    if not spaced or all(is_number(line.strip()) for line in bare):
        return best
    odd_by_best, odd_by_space = faults(best)[0], faults(None)[0]
    if marks:
        return " " if odd_by_best and not odd_by_space else best
    return " " if odd_by_best or not odd_by_space else best


_SAMPLE_BYTES = 2**21
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n|$)")
_MOST_ARROW_COLUMNS = 2000  # Arrow's reader spends much time and memory on each
_MOST_CELLS = 2**28


def first_lines(content: bytes, count: int) -> list[str]:
    """So many lines of UTF-8 text, or a few very long ones."""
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


_MOST_TYPES = 12  # of record
_MANY_LENGTHS = 5


def check_widths(table: Table, options: Options) -> None:
    """Check the rows that `where` chooses, since other types of record have other widths."""
    if table.counts is None or not len(table):
        return
    wanted = table.meeting(options.conditions)
    counts, width = table.counts, table.width
    if options.conditions and not table.headings and wanted.any():
        width = int(np.bincount(counts[wanted]).argmax())
    # A closing delimiter is optional, and so is a closing comment.
    needed = width - bool(table.headings and re.search(f"^$|{REMARKS}", table.names[-1], re.I))
    # A lone cell is a label without values.
    has_values = table.filled[1:].any(0)
    is_ragged = (counts > table.width) | ((counts != width) & has_values & (not options.stretch))
    if (is_ragged := is_ragged & wanted & ((counts < needed) | (counts > width))).any():
        _refuse(table, int(is_ragged.argmax()), width)


def _refuse(table: Table, at: int, width: int) -> NoReturn:
    assert table.counts is not None
    count, (codes, types) = counted(table.counts[at], "cell"), table.distinct(0)
    reason = f"Row {table.lines[at]} has {count}, but the table has {width} columns."
    is_usual_for_its_type = np.mean(table.counts[codes == codes[at]] != width) > 0.5
    if is_usual_for_its_type and 1 < len(types) <= min(len(table) / 4, _MOST_TYPES):
        raise FixableError(
            phrase(
                "{} Column 1 seems to tell types of record apart. Keep one with {where}.", reason
            ),
            {"where": f"1={types[np.bincount(codes).argmax()]}"},
        )
    reason += " Mend that row, leaving a cell empty where a value is missing."
    if len(np.unique(table.counts)) < _MANY_LENGTHS:
        raise FixableError(reason)
    raise FixableError(
        phrase("{} Or, if these are cycles of unequal length, use {stretch:True}.", reason),
        {"stretch": True},
    )
