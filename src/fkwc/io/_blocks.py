"""Read a table once, a block of rows at a time."""

import codecs
import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa

from fkwc._core.errors import InputError
from fkwc._core.types import Ints
from fkwc.io._delimited import check_widths, with_rows
from fkwc.io._frames import batches_of_file, batches_of_folder, is_frame, named_columns, readable
from fkwc.io._guess_end import find_end, remarks_below
from fkwc.io._ledger import Ledger
from fkwc.io._opening import ARRAYS, Opened, Readable, opened
from fkwc.io._options import Options
from fkwc.io._sources import decoding, encoding_of, kind_of, marked_encoding, to_utf8, unpacked
from fkwc.io._stages import table_of, text_table
from fkwc.io._table import Table
from fkwc.io._tidying import count_above, trimmed, within, without_empty_rows, without_remarks

BLOCK_BYTES = 2**24
_MOST_LINES_IN_A_CELL = 200


@dataclass(frozen=True)
class Block:
    """Some rows, as columns of text or of any type."""

    columns: list[pa.ChunkedArray]
    lines: Ints
    headings: list[list[str]]
    index: int = 0
    delimiter: str | None = ","


def blocks_of(source: Readable, options: Options, ledger: Ledger) -> Iterator[Block]:
    """Give the rows below the header. Only a workbook, Feather or a frame comes whole."""
    if is_frame(source):
        yield _whole(opened(source), options, ledger)
    elif isinstance(source, str | Path) and Path(source).is_dir():
        yield from _parquet(batches_of_folder(Path(source), ledger), options)
    else:
        if isinstance(source, io.TextIOWrapper):  # whose text would be held whole
            source = source.buffer
        with unpacked(source) as (head, stream):
            if (kind := kind_of(head)) == "text":
                yield from _text(stream, options.encoding or marked_encoding(head), options, ledger)
            elif kind == "parquet" and stream.seekable():
                yield from _parquet(batches_of_file(stream), options)
            else:
                yield _whole(opened(stream), options, ledger)


def _whole(source: Opened, options: Options, ledger: Ledger) -> Block:
    if source.kind in ARRAYS:
        raise InputError("--by needs a table with a column of names, not an array. Leave it out.")
    options.refuse_idle(source.kind)
    table = table_of(source, options, ledger)
    count_above(ledger.description.header, ledger)
    return _block(within(table, find_end(trimmed(table))) if source.kind == "workbook" else table)


def _block(table: Table) -> Block:
    columns = list(map(table.column, range(table.width)))
    return Block(columns, table.lines, table.headings, table.index, table.delimiter)


def _text(
    stream: IO[bytes], encoding: str | None, options: Options, ledger: Ledger
) -> Iterator[Block]:
    options.refuse_idle("text")
    first, skipped = None, 0
    for content in _whole_rows(_recoded(stream, encoding)):
        notes: list[str] = []
        content = to_utf8(content, encoding_of(content, notes))
        for note in notes:
            ledger.note(note)
        if first is None:
            table = text_table(content, replace(options, encoding=None), ledger)
            first = table.take(np.arange(0))
            count_above(ledger.description.header, ledger)
        else:
            table = with_rows(first, content, 0, skipped)
        skipped = int(table.lines[-1]) if len(table) else skipped
        end = find_end(table := trimmed(table))
        table = within(table, end)
        if table.counts is not None:
            table = without_empty_rows(table)
            check_widths(table := without_remarks(table, remarks_below(table)), options)
        yield _block(table)
        if end.last_row:
            return
    if first is None:
        raise InputError("The file is empty. Check that it is the right one.")


def _recoded(stream: IO[bytes], encoding: str | None) -> Iterator[bytes]:
    parts = iter(lambda: stream.read(BLOCK_BYTES), b"")
    with decoding(encoding):
        yield from map(str.encode, codecs.iterdecode(parts, encoding)) if encoding else parts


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


def _parquet(batches: Iterator[pa.Table], options: Options) -> Iterator[Block]:
    options.refuse_idle("parquet")
    held: list[pa.Table] = []
    done = 0
    with readable("parquet"):
        for batch in batches:
            held.append(batch)
            if sum(each.nbytes for each in held) >= BLOCK_BYTES or len(held) > 500:
                yield (block := _typed_block(held, done))
                held, done = [], done + len(block.lines)
        if held:
            yield _typed_block(held, done)


def _typed_block(parts: list[pa.Table], done: int) -> Block:
    typed = pa.concat_tables(parts)
    columns, headings, index = named_columns(typed, counting=False)
    return Block(columns, done + 1 + np.arange(len(typed)), headings, index)
