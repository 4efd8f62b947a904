"""Split a table of many series, in one pass: by the names in some columns, or column by column."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from fkwc._core.errors import FixableError, InputError, phrase
from fkwc._core.types import Columns
from fkwc._core.warnings import quietly
from fkwc._core.words import counted, listed
from fkwc.io._blocks import blocks_of
from fkwc.io._cells import matching
from fkwc.io._guess_roles import LABEL_NAME
from fkwc.io._guess_times import find_stamp
from fkwc.io._ledger import Ledger
from fkwc.io._numbers import NUMBER
from fkwc.io._options import Options
from fkwc.io._read import read
from fkwc.io._sorter import PanelSeries, Sorter, append, form_of, stored_rows
from fkwc.io._sources import Readable
from fkwc.io._table import Table
from fkwc.io._tidying import trimmed

Others = Mapping[str, Sequence[str]]
"""Columns that go with each series and hold none, by the keywords that name them."""

_SOME = 0.05  # of the cells; a column of remarks has fewer numbers


def split(
    sources: Sequence[Readable],
    by: Columns,
    options: Options,
    others: Others,
    folder: Path,
    ledger: Ledger,
) -> list[PanelSeries]:
    """Write each series of the `sources`, which are parts of one table, into `folder`."""
    blocks = _read_ahead(_all_blocks(sources, options, ledger))
    first = next(blocks)
    names = (name.casefold() for row in first.headings for name in row)
    sorter: Sorter | _Slicer
    if by == "columns" and by not in names:
        sorter = _Slicer(first, options, others, folder)
    else:
        sorter = Sorter(first, by, options, folder)
    form, blocks = form_of(first), chain([first], blocks)
    del first
    for block in blocks:
        _check_alike(block, form, ledger)
        if len(block):
            sorter.add(block)
    return sorter.pieces()


def _read_ahead(blocks: Iterator[Table]) -> Iterator[Table]:
    """Read each block while the one before is sorted."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, blocks, None)
        while (block := coming.result()) is not None:
            coming = reader.submit(next, blocks, None)
            yield block


def _check_alike(block: Table, first: Table, ledger: Ledger) -> None:
    if block.names != first.names or stored_rows(block).schema != stored_rows(first).schema:
        raise InputError(
            "The files differ in their columns, or in the order or the types of those. Export them "
            "alike, or give each its own batch. Parquet parts may be given as a folder."
        )
    for own, usual in zip(block.headings[1:], first.headings[1:], strict=False):
        for a, b in zip(usual, own, strict=False):
            if a != b and not any(map(str.isdigit, a + b)):
                ledger.warn(f"One file's header has {a!r} where another's has {b!r}.")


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


def _all_blocks(sources: Sequence[Readable], options: Options, ledger: Ledger) -> Iterator[Table]:
    for source in sources:
        try:
            yield from blocks_of(source, options, ledger)
        except InputError as error:
            if len(sources) == 1:
                raise
            raise InputError(f"In {source}: ", error.args[0]) from None


def _sample(block: Table) -> Table:
    if not (block.headings and len(block)):
        raise InputError(
            phrase("A column for each series needs a header, and rows. Check {header}.")
        )
    return trimmed(replace(block.top, ledger=Ledger()))


def _values(table: Table, options: Options, others: Others) -> list[int]:
    """The columns of numbers that have no other role."""
    stamp = find_stamp(table, options.time)
    named = {**others, "where": list(options.conditions)}
    taken = [j for keyword, names in named.items() for j in table.find(keyword, list(names))]
    labels = {*range(table.index), *stamp, *taken, *np.flatnonzero(table.headed(LABEL_NAME))}

    def may_hold_readings(j: int) -> bool:
        """Words may stand for a meter's first readings. Without `na`, it then fails alone."""
        if table.kinds[j] != "text":
            return table.kinds[j] in ("number", "absent")
        return bool(matching(table.column(j), NUMBER).mean() > _SOME)

    if not (values := [j for j in range(table.width) if j not in labels and may_hold_readings(j)]):
        raise InputError("The table has no column of values. Check that it is the right file.")
    return values


class _Slicer:
    """Appends each of a block's columns of values to a file, after the columns that all share."""

    def __init__(self, first: Table, options: Options, others: Others, folder: Path) -> None:
        table, self._folder, self._rows = _sample(first), folder, 0
        values, self._form = _values(table, options, others), form_of(first)
        self._own = values if options.value is None else table.find("value", options.value)
        self._shared = sorted(set(range(table.width)) - {*values, *self._own})
        names, counts = table.names, Counter(table.names)
        self._names = [
            names[j]
            if names[j] and counts[names[j]] == 1
            else f"{names[j]} (column {j + 1})".strip()
            for j in self._own
        ]
        if words := [table.name(j) for j in self._shared if table.kinds[j] == "text"]:
            first.ledger.note(f"Took no series from the words in {listed(words)}.")
        first.ledger.note(
            f"Took {counted(len(self._own), 'column')} as a series each: {listed(self._names, 4)}."
        )
        keys = [options.time, options.id, *options.conditions, *chain(*others.values())]
        for key in chain(*(x if isinstance(x, list | tuple) else str(x).split(",") for x in keys)):
            if str(key).isdecimal() and str(key) not in (names[j] for j in self._shared):
                raise InputError(f"With a column for each series, give column {key} by name.")

    def add(self, block: Table) -> None:
        self._rows += len(block)
        rows = stored_rows(block)
        for j in self._own:
            append(self._folder / str(j), rows.select([*self._shared, j, block.width]).to_batches())

    def pieces(self) -> list[PanelSeries]:
        return [
            PanelSeries(
                name, self._folder / str(j), self._rows, self._form.only([*self._shared, j]), True
            )
            for name, j in zip(self._names, self._own, strict=True)
        ]
