"""Split delimited text into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from fkwc._base.errors import Curable, InputError
from fkwc._base.words import counted
from fkwc.io._cells import Cells, by_column, from_rows
from fkwc.io._header import SAMPLE_ROWS, find_header, usual_width
from fkwc.io._kinds import kind_of_cell
from fkwc.io._ledger import Ledger
from fkwc.io._numbers import is_number
from fkwc.io._options import Options
from fkwc.io._roles import REMARKS
from fkwc.io._table import Table, find_columns
from fkwc.io._tidy import is_among

NO_DELIMITER = "\x1f"

_SAMPLE_BYTES, _JUDGED_CHARACTERS = 2**21, 2000
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n|$)")
_MOST_ARROW_COLUMNS = 2000  # Arrow's reader spends much time and memory on each


def text_table(content: bytes, options: Options, ledger: Ledger) -> Table:
    """Split UTF-8 text."""
    lines: list[str] = []
    for match in islice(_LINE.finditer(content), SAMPLE_ROWS + (options.header or 0)):
        lines.append(match[0].decode())
        if match.end() > _SAMPLE_BYTES and len(lines) > 7:
            break
    hint = re.fullmatch(r'"?sep=(.)"?\s*', lines[0])  # as written for Excel
    delimiter = options.separator or (hint[1] if hint else _delimiter(lines, options.decimal))
    with _quotes_checked(content, delimiter):
        table = _split(content, lines, delimiter, options, ledger)
    _check_row_count(content, delimiter, ledger.total)
    return table


def later_rows(content: bytes, first: Table, skipped: int, options: Options) -> Table:
    """Split more of the text that gave the table `first`, from below `skipped` rows."""
    delimiter = first.delimiter or ","
    with _quotes_checked(content, delimiter, skipped):
        spaced = f'{delimiter} "'.encode() in content[:_SAMPLE_BYTES]
        body = memoryview(content)
        cells, width = _cells(
            body, delimiter, first.width, first.headings, skipped, spaced, options
        )
    n = len(cells) // width
    _check_row_count(content, delimiter, n, skipped)
    return replace(first, cells=cells, lines=skipped + 1 + np.arange(n), width=width)


@contextmanager
def _quotes_checked(content: bytes, delimiter: str, skipped: int = 0) -> Iterator[None]:
    """Blame a failure on a stray quote, if there is one."""
    try:
        yield
    except (csv.Error, InputError) as error:
        _refuse_stray_quote(content, delimiter, skipped)
        if isinstance(error, InputError):
            raise
        raise InputError(f"The file is not a table ({error}). Check for a stray quote.") from None


def _check_row_count(content: bytes, delimiter: str, rows: int, skipped: int = 0) -> None:
    if b'"' in content and rows < max(content.count(b"\n"), content.count(b"\r")):
        _refuse_stray_quote(content, delimiter, skipped)


def _split(
    content: bytes, lines: list[str], delimiter: str, options: Options, ledger: Ledger
) -> Table:
    reader = csv.reader(_evened(lines, delimiter), delimiter=delimiter, skipinitialspace=True)
    sample = [(row, reader.line_num) for row in reader]
    rows = [row for row, _ in sample]
    width = usual_width(rows)
    # Where a column tells types of record apart, the first few are no titles.
    header = find_header(rows, options.header, ledger, keep_titles=bool(options.conditions))
    skipped = sample[header.start - 1][1] if header.start else 0
    body = memoryview(content)[len("".join(lines[:skipped]).encode()) :]
    width = max(width, len(header.rows[0]) if header.rows else 0)
    spaced = any(f'{delimiter} "' in line for line in lines)
    cells, width = _cells(body, delimiter, width, header.rows, skipped, spaced, options)
    n = len(cells) // width
    ledger.total = header.start + n
    headings = [(row + [""] * width)[:width] for row in header.rows]
    return Table(cells, skipped + 1 + np.arange(n), width, ledger, headings, delimiter=delimiter)


def _cells(
    body: memoryview,
    delimiter: str,
    width: int,
    headings: list[list[str]],
    skipped: int,
    spaced: bool,
    options: Options,
) -> tuple[Cells, int]:
    """Split the rows of data. Arrow cannot, if quotes are `spaced` from their delimiters."""
    cells = None if spaced or delimiter == " " else _split_quickly(body, delimiter, width)
    if cells is not None:
        return cells, width
    text = _evened(list(io.StringIO(str(body, "utf-8"), newline="")), delimiter)
    rows = list(csv.reader(text, delimiter=delimiter, skipinitialspace=True))
    width = _checked_width(rows, width, headings, skipped, options)
    return from_rows(rows, width), width


def _evened(lines: list[str], delimiter: str) -> list[str]:
    """Where blanks divide the cells, any run of them does."""
    if delimiter != " ":
        return lines
    return [line.strip().replace("\t", " ") + "\n" for line in lines]


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """Take the mark that most rows have, and which leaves the least that is no number or date."""
    lines = [line.strip("\r\n") for line in lines if line.strip()]
    later = lines[len(lines) // 2 :]
    bare = [re.sub('"[^"]*"', "0", line[:_JUDGED_CHARACTERS]) for line in later]
    bare = bare[:: 1 + len(bare) // 12]
    marks = [mark for mark in "\t;|~," if 2 * sum(mark in line for line in bare) > len(bare)]

    def faults(mark: str | None) -> tuple[int, int]:
        rows = [[cell.strip() for cell in line.split(mark)[:40]] for line in bare]
        words = (cell for row in rows for cell in row if kind_of_cell(cell) == "text")
        agreeing = max(Counter(map(len, rows)).values(), default=0)
        return sum(len("".join(cell.split())) for cell in words), -agreeing

    best = min(marks, key=faults, default=NO_DELIMITER)
    if best == "," and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in later):
        headed = any("," in line and re.search("[^-\\d,]", line) for line in lines)
        if decimal is None and not headed:
            raise Curable(
                f"{later[0]!r} could be one number with a decimal comma, or two numbers. "
                "Name the decimal mark with --decimal , or --decimal .",
                *({"decimal": mark} for mark in ",."),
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


def _split_quickly(body: memoryview, delimiter: str, width: int) -> Cells | None:
    """Split rows that all have `width` cells; None if some do not."""
    if width > _MOST_ARROW_COLUMNS:
        return _split_wide(body, delimiter, width)
    names = [str(j) for j in range(width)]
    block_size = 2**24 if len(body) > 2**25 else 2**22  # enough blocks for the cores to share
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            pyarrow.csv.ReadOptions(column_names=names, block_size=block_size),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=True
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


def _checked_width(
    rows: list[list[str]], width: int, headings: list[list[str]], skipped: int, options: Options
) -> int:
    """Refuse rows of another length, among those that are wanted."""
    numbered = list(enumerate(rows, skipped + 1))
    for column, values in options.conditions.items():
        j = find_columns(headings, max(map(len, rows), default=width), "--where", column)[0]
        numbered = [(i, row) for i, row in numbered if is_among("".join(row[j : j + 1]), values)]
    if numbered and not headings and (options.conditions or options.stretch):
        wanted = [row for _, row in numbered]
        width = max(map(len, wanted)) if options.stretch else usual_width(wanted)
    # A closing delimiter is optional, and so is a closing comment.
    needed = width - bool(headings and re.search(f"^$|{REMARKS}", headings[0][-1], re.I))
    last = max((number for number, row in numbered if len(row) >= needed), default=0)
    for number, row in numbered:
        # A lone cell is a remark or a label without values; later steps judge which.
        short = len(row) < needed and any(cell.strip() for cell in row[1:]) and not options.stretch
        if short and number > last and kind_of_cell(row[0].strip()) == "text" != _kind(rows):
            row[:] = [" ".join(row)]
        elif short or any(cell.strip() for cell in row[width:]):
            _refuse_ragged(rows, number, row, width)
    return width


def _kind(rows: list[list[str]]) -> str:
    return kind_of_cell("".join(rows[len(rows) // 2][:1]).strip())


def _refuse_ragged(rows: list[list[str]], number: int, odd: list[str], width: int) -> NoReturn:
    types = Counter(row[0].strip() for row in rows if row)
    reason = f"Row {number} has {counted(len(odd), 'cell')}, but the table has {width} columns."
    is_usual_for_its_type = np.mean([len(row) != width for row in rows if row[:1] == odd[:1]]) > 0.5
    if is_usual_for_its_type and 1 < len(types) <= min(len(rows) / 4, 12):
        raise Curable(
            f"{reason} Column 1 seems to tell types of record apart. Keep one with --where.",
            {"where": f"1={types.most_common(1)[0][0]}"},
        )
    cures = [{"stretch": True}] * (len(set(map(len, rows))) > 4)
    raise Curable(
        f"{reason} Mend that row, leaving a cell empty where a value is missing."
        + " Or, if these are cycles of unequal length, use --stretch." * len(cures),
        *cures,
    )


def _refuse_stray_quote(content: bytes, delimiter: str, skipped: int) -> None:
    """Refuse a quote that opens a cell, and runs on into what is plainly another row."""
    if b'"' not in content:
        return
    lines, mark = content.splitlines(), delimiter.encode()
    odd = [i for i, line in enumerate(lines) if line.count(b'"') % 2]
    usual = Counter(line.count(mark) for line in lines[:: 1 + len(lines) // 999]).most_common(1)
    opens, closing = re.compile(rb'(^|%b) *"([^"]|"")*$' % re.escape(mark)), -1
    for i, following in zip(odd, [*odd[1:], None], strict=False):
        if i == closing or i + 1 == len(lines) or not opens.search(lines[i]):
            continue
        if following is None or all(line.count(mark) >= usual[0][0] for line in lines[i : i + 2]):
            raise InputError(
                f"Row {skipped + i + 1} opens a quote and does not close it, which would swallow "
                "the rows below. Close the quote, or remove it."
            )
        closing = following
