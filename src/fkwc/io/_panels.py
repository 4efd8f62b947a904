"""Split a table of many series, in one pass: by the names in some columns, or column by column."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa

from fkwc._core.errors import FixableError, InputError
from fkwc._core.files import writing
from fkwc._core.types import Columns
from fkwc._core.warnings import quietly
from fkwc._core.words import counted, listed
from fkwc.io._blocks import Block, blocks_of
from fkwc.io._cells import matching
from fkwc.io._frames import plain, typed_table
from fkwc.io._guess_roles import LABEL_NAME
from fkwc.io._guess_times import find_stamp
from fkwc.io._ledger import Ledger
from fkwc.io._numbers import NUMBER
from fkwc.io._opening import Readable
from fkwc.io._options import Options
from fkwc.io._read import read
from fkwc.io._sorter import UNLIKE, Form, Piece, Sorter
from fkwc.io._table import Table

Others = Mapping[str, Sequence[str]]
"""Columns that go with each series and hold none, by the flags that name them."""

_JUDGED = 5000  # rows, from which the columns get their roles
_SOME = 0.05  # of the cells; a column of remarks has fewer numbers


def split(
    sources: Sequence[Readable],
    by: Columns,
    options: Options,
    others: Others,
    folder: Path,
    ledger: Ledger,
) -> list[Piece]:
    """Write each series of the `sources`, which are parts of one table, into `folder`."""
    sorter: Sorter | _Slicer | None = None
    with ThreadPoolExecutor(1) as reader:
        blocks = _all_blocks(sources, options, ledger)
        coming = reader.submit(next, blocks, None)
        while (block := coming.result()) is not None:
            coming = reader.submit(next, blocks, None)
            if sorter is None and _means_each_column(by, block):
                sorter = _Slicer(block, options, others, folder, ledger)
            (sorter := sorter or Sorter(by, options, folder, ledger)).add(block)
    return (sorter or Sorter(by, options, folder, ledger)).pieces()


def is_fleet(source: Path, options: Options, others: Others) -> bool:
    """Tell whether a file that no option explains has a column for each series.

    It has, if it has `others` beside its values, or if it would be refused for having several.
    """
    if (options.value, options.id, options.domain_ndim) != (None, None, None) or options.transpose:
        return False
    try:
        table = _sample(next(blocks_of(source, options, Ledger())))
        values = _values(table, options, others)
    except InputError:
        return False
    if others or len(values) < 2:
        return bool(others) and not table.are_placed(values)
    try:
        with quietly():
            read(source, **options.given())
    except FixableError as error:
        return any("value" in suggestion for suggestion in error.suggestions)
    except InputError:
        pass
    return False


def _means_each_column(by: Columns, block: Block) -> bool:
    names = (name.casefold() for row in block.headings for name in row)
    return by == "columns" and by not in names


def _all_blocks(sources: Sequence[Readable], options: Options, ledger: Ledger) -> Iterator[Block]:
    for source in sources:
        try:
            yield from blocks_of(source, options, ledger)
        except InputError as error:
            if len(sources) == 1:
                raise
            raise InputError(f"In {source}: ", error.args[0]) from None


def _sample(block: Block) -> Table:
    if not (block.headings and len(block.lines)):
        raise InputError("A column for each series needs a header, and rows. Check --header.")
    columns = [each[:_JUDGED] for each in block.columns]
    table = typed_table(columns, block.headings, block.index, Ledger())
    return replace(table, delimiter=block.delimiter)


def _values(table: Table, options: Options, others: Others) -> list[int]:
    """Give the columns of numbers that have no other role."""
    stamp = find_stamp(table) if options.time is None else table.find("--time", options.time)
    named = {**others, "--where": list(options.conditions)}
    taken = [j for flag, names in named.items() for j in table.find(flag, list(names))]
    labels = {*range(table.index), *stamp, *taken, *np.flatnonzero(table.headed(LABEL_NAME))}

    def may_hold_readings(j: int) -> bool:
        """Words may stand for a meter's first readings. Without --na, it then fails alone."""
        if table.kinds[j] != "text":
            return table.kinds[j] in ("number", "absent")
        return bool(matching(table.column(j), NUMBER).mean() > _SOME)

    if not (values := [j for j in range(table.width) if j not in labels and may_hold_readings(j)]):
        raise InputError("The table has no column of values. Check that it is the right file.")
    return values


class _Slicer:
    """Appends each block's columns of values to a file each, and the rest to one that all share."""

    def __init__(
        self, block: Block, options: Options, others: Others, folder: Path, ledger: Ledger
    ) -> None:
        table, self._folder, self._ledger = _sample(block), folder, ledger
        values = _values(table, options, others)
        self._own = values if options.value is None else table.find("--value", options.value)
        self._shared = sorted(set(range(table.width)) - {*values, *self._own})
        self._first, self._rows = replace(block, columns=[plain(c)[:0] for c in block.columns]), 0
        names, counts = block.headings[0], Counter(block.headings[0])
        self._names = [
            names[j]
            if names[j] and counts[names[j]] == 1
            else f"{names[j]} (column {j + 1})".strip()
            for j in self._own
        ]
        if words := [table.name(j) for j in self._shared if table.kinds[j] == "text"]:
            ledger.note(f"Took no series from the words in {listed(words)}.")
        keys = [options.time, options.id, *options.conditions, *chain(*others.values())]
        for key in chain(*(x if isinstance(x, list | tuple) else str(x).split(",") for x in keys)):
            if str(key).isdecimal() and str(key) not in self._headings([])[0]:
                raise InputError(f"With a column for each series, give column {key} by name.")

    def _headings(self, own: list[int]) -> list[list[str]]:
        return [[row[j] for j in (*self._shared, *own)] for row in self._first.headings]

    def _table(self, block: Block, own: int | None = None) -> pa.Table:
        chosen = [plain(block.columns[j]) for j in (self._shared if own is None else [own])]
        chosen += [pa.chunked_array([block.lines[: len(block.columns[0])]])] if own is None else []
        return pa.table(chosen, names=list(map(str, range(len(chosen)))))

    def add(self, block: Block) -> None:
        forms = [(b.headings[0], [plain(c).type for c in b.columns]) for b in (block, self._first)]
        if forms[0] != forms[1]:
            raise InputError(UNLIKE)
        self._rows += len(block.lines)
        for own in None, *self._own:
            with writing(self._folder), (self._folder / str(own)).open("ab") as file:
                file.writelines(each.serialize() for each in self._table(block, own).to_batches())

    def pieces(self) -> list[Piece]:
        first, shared = self._first, self._folder / str(None)
        self._ledger.note(
            f"Took {counted(len(self._own), 'column')} as a series each: {listed(self._names, 4)}."
        )
        schema = self._table(first).schema
        return [
            Piece(
                name,
                shared,
                self._rows,
                Form(self._headings([j]), first.index, first.delimiter, (), schema),
                (self._folder / str(j), self._table(first, j).schema),
            )
            for name, j in zip(self._names, self._own, strict=True)
        ]
