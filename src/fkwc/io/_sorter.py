"""Sort the rows of a table with many series into a file for each, in one pass.

Arrow's own ``write_dataset`` is a hundred times slower where thousands of series take turns, since
it then starts a new file for nearly every run of rows.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from fkwc._core.errors import InputError, phrase
from fkwc._core.files import writing
from fkwc._core.threads import Threads, spans
from fkwc._core.types import Columns, Ints
from fkwc._core.words import counted, in_natural_order, listed
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._table import Table, is_total
from fkwc.io._tidying import is_header_again

MOST_SERIES = 200_000
_MOST_HELD = 2**26  # bytes


@dataclass(frozen=True)
class PanelSeries:
    """One series, in a file of Arrow record batches."""

    name: str
    path: Path
    rows: int
    form: Table
    """Its table without any rows. The columns that it is `chosen_by` keep only their places."""
    is_column: bool = False
    """Whether it was one column among several, and is now the last."""

    def table(self) -> Table:
        """Read its cells."""
        schema = stored_rows(self.form, self.form.chosen_by).schema
        messages = pa.ipc.MessageReader.open_stream(pa.py_buffer(self.path.read_bytes()))
        batches = [pa.ipc.read_record_batch(message, schema) for message in messages]
        *columns, lines = pa.Table.from_batches(batches).combine_chunks().columns
        for j in self.form.chosen_by:
            columns.insert(j, pa.chunked_array([pa.repeat("", len(lines))]))
        return replace(self.form, lines=lines.to_numpy(), ledger=Ledger()).with_columns(columns)


def form_of(table: Table, keys: Sequence[int] = ()) -> Table:
    """A table's headings and types. A slice would bring all its memory along to a worker."""
    form = replace(table, lines=np.arange(0), counts=None, ledger=Ledger(), chosen_by=tuple(keys))
    return form.with_columns(pa.chunked_array([], table.values(j).type) for j in range(table.width))


def stored_rows(table: Table, keys: Sequence[int] = ()) -> pa.Table:
    """The columns but for the `keys`, and then the row numbers."""
    columns = [table.values(j) for j in range(table.width) if j not in keys]
    columns.append(pa.chunked_array([table.lines]))
    return pa.table(columns, names=list(map(str, range(len(columns)))))


def append(path: Path, batches: Sequence[pa.RecordBatch]) -> None:
    """Add rows to the file of a `PanelSeries`."""
    with writing(path.parent), path.open("ab") as file:
        file.writelines(each.serialize() for each in batches)


class Sorter:
    """Appends each block's rows to the files of their series."""

    def __init__(self, first: Table, by: Columns, options: Options, folder: Path) -> None:
        self._by, self._folder, self._ledger = first.find("by", by), folder, first.ledger
        self._where = options.conditions
        self._form = form_of(first, sorted({*self._by, *first.find("where", list(self._where))}))
        self._numbers: dict[str, int] = {}
        self._held: list[tuple[pa.Table, Ints]] = []
        self._sizes: Counter[int] = Counter()
        self._dropped: Counter[str] = Counter()

    def add(self, block: Table) -> None:
        """Take the next rows."""
        series = self._series(block)
        self._held.append((stored_rows(block, self._form.chosen_by), series))
        # Where the series take turns, each gets few rows of a block, so several are gathered.
        is_mixed = np.count_nonzero(np.diff(series)) > len(series) / 1000
        if not is_mixed or sum(each.nbytes for each, _ in self._held) > _MOST_HELD:
            self._write()

    def _series(self, block: Table) -> Ints:
        """Number each row's series, with -1 for the rows that are dropped."""
        codes, parts = _names_in(block, self._by)
        wanted = block.meeting(self._where)
        others = _other_rows(block, parts, codes)
        self._dropped["that the conditions do not choose"] += int((~wanted).sum())
        self._dropped.update(why for row, why in others.items() if wanted[row])
        wanted[list(others)] = False
        counts = np.bincount(codes if wanted.all() else codes[wanted], minlength=len(parts))
        numbers = np.full(len(parts), -1, np.int32)
        for at in np.flatnonzero(counts).tolist():
            if any(parts[at]):
                name = " / ".join(repr(p) if " / " in p and self._by[1:] else p for p in parts[at])
                numbers[at] = self._numbers.setdefault(name, len(self._numbers))
            else:
                self._dropped["without a series' name"] += int(counts[at])
        if len(self._numbers) > MOST_SERIES:
            raise InputError(
                phrase(
                    "{by} gives over {:,} series, the limit. Check that it names the series, and "
                    "not the times or the values.",
                    MOST_SERIES,
                )
            )
        return np.where(wanted, numbers[codes], -1)

    def _write(self) -> None:
        tables, numbers = zip(*self._held, strict=True)
        (rows,) = pa.concat_tables(tables).combine_chunks().to_batches()
        series, self._held = np.concatenate(numbers), []
        del tables
        is_small = len(self._numbers) < 2**15  # which NumPy sorts by radix
        order = np.argsort(series.astype(np.int16) if is_small else series, kind="stable")
        sizes = np.bincount(series + 1)
        starts = np.cumsum(sizes) - sizes
        present = np.flatnonzero(sizes[1:]).tolist()

        def write(some: slice) -> None:
            for number in present[some]:
                places = order[starts[number + 1] :][: sizes[number + 1]]
                is_run = places[-1] - places[0] < len(places)
                own = rows.slice(places[0], len(places)) if is_run else rows.take(places)
                append(self._folder / str(number), [own])

        list(Threads().map(write, spans(len(present), 100), ""))
        self._sizes.update({number: int(sizes[number + 1]) for number in present})

    def pieces(self) -> list[PanelSeries]:
        """Finish the files."""
        if self._held:
            self._write()
        for why, count in (+self._dropped).items():
            self._ledger.note(f"Left out {counted(count, 'row')} {why}.")
        if not self._numbers:
            causes = listed([f"{count:,} {why}" for why, count in (+self._dropped).items()])
            raise InputError(
                phrase(
                    "No row of the table belongs to a series{}. Check the file, {by} and {where}.",
                    causes and f" ({causes})",
                )
            )
        self._ledger.note(
            f"Split {counted(self._sizes.total(), 'row')} into {len(self._numbers):,} series."
        )
        numbers = sorted(self._numbers.items(), key=lambda item: in_natural_order(item[0]))
        return [
            PanelSeries(name, self._folder / str(number), self._sizes[number], self._form)
            for name, number in numbers
        ]


def _names_in(block: Table, by: list[int]) -> tuple[Ints, list[tuple[str, ...]]]:
    """Each row's place among the distinct names, and those, with a part from each column."""
    codes, texts = block.distinct(by[0])
    names: list[tuple[str, ...]] = [(text.strip(),) for text in texts]
    for j in by[1:]:
        inner, texts = block.distinct(j)
        pairs, codes = np.unique(codes.astype(np.int64) * len(texts) + inner, return_inverse=True)
        names = [(*names[at // len(texts)], texts[at % len(texts)].strip()) for at in pairs]
    return codes, names


def _other_rows(block: Table, parts: list[tuple[str, ...]], codes: Ints) -> dict[int, str]:
    """Find the rows whose names, among `parts`, are of no series; and say what they are."""
    names, found = block.names, {}

    def cells(row: int) -> list[str]:
        return [cell.strip() for cell in block.row(row, block.width)]

    for at in (at for at, part in enumerate(parts) if part[0] and part[0] in names):
        for row in np.flatnonzero(codes == at).tolist():
            if is_header_again(cells(row), names, int(block.lines[row])):
                found[row] = "where the header comes again"
    for row in range(len(codes) - 1, max(len(codes) - 20, 0), -1):
        if not (name := parts[codes[row]][0]):
            continue
        is_remark = sum(map(bool, cells(row))) <= 1
        if not (is_remark or is_total(name)) or np.count_nonzero(codes == codes[row]) > 1:
            break
        found[row] = "of totals or remarks"
    return found
