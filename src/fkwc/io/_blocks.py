"""Read a table once, a block of rows at a time."""

import codecs
import io
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import pandas as pd
import pyarrow as pa

from fkwc._core.errors import InputError, phrase
from fkwc.io._delimited import check_widths, with_rows
from fkwc.io._frames import (
    as_pandas,
    frame_table,
    parquet_batches,
    readable,
)
from fkwc.io._guess_end import find_end, remarks_below
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._sources import (
    ARRAYS,
    Opened,
    Readable,
    decoding,
    encoding_of,
    is_frame,
    is_wide,
    kind_of,
    kind_on_disk,
    opened,
    to_utf8,
    unpacked,
)
from fkwc.io._stages import table_of, text_table
from fkwc.io._table import Table
from fkwc.io._tidying import count_above, trimmed, within, without_empty_rows, without_remarks

BLOCK_BYTES = 2**24
_MOST_LINES_IN_A_CELL = 200


def blocks_of(source: Readable, options: Options, ledger: Ledger) -> Iterator[Table]:
    """The rows below the header. Only text, and Parquet that is on disk, come in several blocks."""
    path = Path(source) if isinstance(source, str | Path) else None
    if is_frame(source):
        yield _whole(opened(source), options, ledger)
    elif path and (path.is_dir() or kind_on_disk(path) == "parquet"):
        yield from _parquet(path, options, ledger)
    else:
        if isinstance(source, io.TextIOWrapper):  # whose text would be held whole
            source = source.buffer
        parts = unpacked(source, BLOCK_BYTES)
        if not (head := next(parts, b"")):
            raise InputError("The file is empty. Check that it is the right one.")
        if kind_of(head) == "text":
            # Wide text is recoded first, so that the ends of its lines can be found.
            encoding = options.encoding or (encoding_of(head, Ledger()) if is_wide(head) else None)
            whole = chain([head], parts)
            yield from _text(_recoded(whole, encoding) if encoding else whole, options, ledger)
        else:
            yield _whole(opened(io.BytesIO(b"".join([head, *parts]))), options, ledger)


def _whole(source: Opened, options: Options, ledger: Ledger) -> Table:
    if source.kind in ARRAYS:
        raise InputError(
            phrase("{by} needs a table with a column of names, not an array. Leave it out.")
        )
    options.refuse_idle(source.kind)
    table = table_of(source, options, ledger)
    count_above(ledger.description.header, ledger)
    if source.kind == "workbook":  # whose types follow its cells, so may differ from the next one's
        table = replace(table, delimiter=",").with_columns(map(table.column, range(table.width)))
    return _readings_of(table, options)[0] if source.kind in ("text", "workbook") else table


def _readings_of(table: Table, options: Options) -> tuple[Table, bool]:
    """The block without titles and remarks, and whether the table ends within it."""
    end = find_end(trimmed(table))
    table = within(table, end)
    if table.counts is not None:
        table = without_empty_rows(trimmed(table))
        table = without_remarks(table, remarks_below(table))
        check_widths(table, options)
    return table, bool(end.last_row)


def _text(parts: Iterator[bytes], options: Options, ledger: Ledger) -> Iterator[Table]:
    options.refuse_idle("text")
    first, skipped = None, 0
    for content in _whole_rows(parts):
        content = to_utf8(content, encoding_of(content, ledger))
        if first is None:
            table = text_table(content, replace(options, encoding=None), ledger)
            first = table.head(0)
            count_above(ledger.description.header, ledger)
        else:
            table = with_rows(first, content, 0, skipped)
        skipped = int(table.lines[-1]) if len(table) else skipped
        table, has_ended = _readings_of(table, options)
        yield table
        if has_ended:
            return


def _recoded(parts: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    with decoding(encoding):
        yield from map(str.encode, codecs.iterdecode(parts, encoding))


def _whole_rows(parts: Iterator[bytes]) -> Iterator[bytes]:
    """Cut at ends of lines, and not within quotes."""
    rest = b""
    for part in parts:
        rest += part
        if len(rest) < BLOCK_BYTES // 2:
            continue
        mark = b"\n" if b"\n" in rest else b"\r"
        end = cut = rest.rfind(mark) + 1
        quotes = rest.count(b'"', 0, end) if b'"' in rest else 0
        for _ in range(_MOST_LINES_IN_A_CELL if quotes % 2 else 0):
            start = rest.rfind(mark, 0, max(cut - 1, 0)) + 1
            quotes, cut = quotes - rest.count(b'"', start, cut), start
            if not quotes % 2:
                end = cut
                break
        if end:
            yield rest[:end]
            rest = rest[end:]
    if rest:
        yield rest


def _parquet(path: Path, options: Options, ledger: Ledger) -> Iterator[Table]:
    options.refuse_idle("parquet")
    held: list[pa.Table] = []
    done = 0
    with readable("parquet"):
        for batch in parquet_batches(path, ledger):
            held.append(batch)
            if sum(x.nbytes for x in held) >= BLOCK_BYTES or len(held) > 500 or not len(batch):
                frame = as_pandas(pa.concat_tables(held))
                if isinstance(frame.index, pd.RangeIndex):  # which labels nothing across files
                    frame = frame.reset_index(drop=True)
                table = frame_table(frame, ledger)
                yield replace(table, lines=done + table.lines)
                held, done = [], done + len(table)
