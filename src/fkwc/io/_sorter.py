"""Sort the rows of a table with many series into a file for each, in one pass."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fkwc._core.errors import InputError
from fkwc._core.files import writing
from fkwc._core.threads import Threads, spans
from fkwc._core.types import Columns, Ints
from fkwc._core.words import counted, in_natural_order, listed
from fkwc.io._blocks import Block
from fkwc.io._frames import as_text, plain, typed_table
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._table import Table, are_among, find_columns, is_total
from fkwc.io._tidying import is_header_again

MOST_SERIES = 200_000
UNLIKE = (
    "The files differ in their columns, or in the order or the types of those. Export them alike, "
    "or give each its own batch. Parquet parts may be given as a folder."
)
_MOST_HELD = 2**26  # bytes


@dataclass(frozen=True)
class Form:
    """What all the series of a panel share."""

    headings: list[list[str]]
    index: int
    delimiter: str | None
    keys: tuple[int, ...]
    """The columns of --by and --where, which keep their places but not their cells."""
    schema: pa.Schema
    """Of the other columns, and then the row numbers."""


@dataclass(frozen=True)
class Piece:
    """One series, in a file of Arrow record batches."""

    name: str
    path: Path
    rows: int
    form: Form
    own: tuple[Path, pa.Schema] | None = None
    """Its last column, if it shares the others with all the series."""

    def table(self) -> Table:
        """Read its cells."""
        form = self.form
        *columns, lines = _stored(self.path, form.schema)
        columns += _stored(*self.own) if self.own else []
        for j in sorted(form.keys):
            columns.insert(j, pa.chunked_array([pa.repeat("", len(lines))]))
        headings = form.headings or [[""] * len(columns)]
        table = typed_table(columns, headings, form.index, Ledger())
        shared = {"headings": form.headings, "delimiter": form.delimiter, "chosen_by": form.keys}
        return replace(table, lines=lines.to_numpy(), **shared)  # type: ignore[arg-type]


def _stored(path: Path, schema: pa.Schema) -> list[pa.ChunkedArray]:
    messages = pa.ipc.MessageReader.open_stream(pa.py_buffer(path.read_bytes()))
    batches = [pa.ipc.read_record_batch(message, schema) for message in messages]
    return list(pa.Table.from_batches(batches).combine_chunks().columns)


class Sorter:
    """Appends each block's rows to the files of their series."""

    def __init__(self, by: Columns, options: Options, folder: Path, ledger: Ledger) -> None:
        self._by, self._conditions = by, options.conditions
        self._folder, self._ledger = folder, ledger
        self._form: Form | None = None
        self._numbers: dict[str, int] = {}
        self._held: list[tuple[pa.Table, Ints]] = []
        self._sizes: Counter[int] = Counter()
        self._dropped: Counter[str] = Counter()

    def add(self, block: Block) -> None:
        """Take the next rows."""
        by = self._find(block, "--by", self._by)
        where = {self._find(block, "--where", c)[0]: v for c, v in self._conditions.items()}
        keys = tuple(sorted({*by, *where}))
        columns = [plain(each) for j, each in enumerate(block.columns) if j not in keys]
        columns.append(pa.chunked_array([block.lines]))
        rows = pa.table(columns, names=list(map(str, range(len(columns)))))
        form = Form(block.headings, block.index, block.delimiter, keys, rows.schema)
        self._form = self._form or form
        if (form.headings[:1], form.schema) != (self._form.headings[:1], self._form.schema):
            raise InputError(UNLIKE)
        for own, first in zip(form.headings[1:], self._form.headings[1:], strict=False):
            for a, b in zip(first, own, strict=False):
                if a != b and not any(map(str.isdigit, a + b)):
                    self._ledger.warn(f"One file's header has {a!r} where another's has {b!r}.")
        if len(rows):
            self._held.append((rows, series := self._series(block, by, where)))
            # Where the series take turns, each gets few rows of a block, so several are gathered.
            is_mixed = np.count_nonzero(np.diff(series)) > len(series) / 1000
            if not is_mixed or sum(each.nbytes for each, _ in self._held) > _MOST_HELD:
                self._write()

    def _find(self, block: Block, flag: str, wanted: object) -> list[int]:
        return find_columns(block.headings, len(block.columns), flag, wanted)

    def _distinct(self, block: Block, j: int) -> tuple[Ints, list[str]]:
        coded = pc.dictionary_encode(plain(block.columns[j]), "encode").combine_chunks()
        texts = as_text(pa.chunked_array([coded.dictionary]), str(j + 1), Ledger()).to_pylist()
        return coded.indices.to_numpy(), [text.strip() for text in texts]

    def _series(self, block: Block, by: list[int], where: dict[int, list[str]]) -> Ints:
        """Number each row's series, with -1 for the rows that are dropped."""
        codes, texts = self._distinct(block, by[0])
        parts = [(text,) for text in texts]
        for j in by[1:]:
            inner, texts = self._distinct(block, j)
            pairs, codes = np.unique(
                codes.astype(np.int64) * len(texts) + inner, return_inverse=True
            )
            parts = [(*parts[at // len(texts)], texts[at % len(texts)]) for at in pairs.tolist()]  # type: ignore[misc]
        wanted = np.ones(len(codes), bool)
        for j, values in where.items():
            wanted &= are_among(*self._distinct(block, j), values)
        others = _other_rows(block, parts, codes)
        self._dropped["that --where does not choose"] += int((~wanted).sum())
        self._dropped.update(why for row, why in others.items() if wanted[row])
        wanted[list(others)] = False
        counts = np.bincount(codes if wanted.all() else codes[wanted], minlength=len(parts))
        numbers = np.full(len(parts), -1, np.int32)
        for at in np.flatnonzero(counts).tolist():
            if any(parts[at]):
                name = " / ".join(repr(p) if " / " in p and by[1:] else p for p in parts[at])
                numbers[at] = self._numbers.setdefault(name, len(self._numbers))
            else:
                self._dropped["without a series' name"] += int(counts[at])
        if len(self._numbers) > MOST_SERIES:
            raise InputError(
                f"--by {self._by} gives over {MOST_SERIES:,} series, the limit. Check that it "
                "names the series, and not the times or the values."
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

        def append(some: slice) -> None:
            for number in present[some]:
                places = order[starts[number + 1] :][: sizes[number + 1]]
                is_run = places[-1] - places[0] < len(places)
                own = rows.slice(places[0], len(places)) if is_run else rows.take(places)
                with writing(self._folder), (self._folder / str(number)).open("ab") as file:
                    file.write(own.serialize())

        list(Threads().map(append, spans(len(present), 100), ""))
        self._sizes.update({number: int(sizes[number + 1]) for number in present})

    def pieces(self) -> list[Piece]:
        """Finish the files."""
        if self._held:
            self._write()
        for why, count in (+self._dropped).items():
            self._ledger.note(f"Left out {counted(count, 'row')} {why}.")
        if self._form is None or not self._numbers:
            causes = listed([f"{count:,} {why}" for why, count in (+self._dropped).items()])
            raise InputError(
                f"No row of the table belongs to a series{causes and f' ({causes})'}. Check the "
                "file, --by and --where."
            )
        self._ledger.note(
            f"Split {counted(self._sizes.total(), 'row')} into {len(self._numbers):,} series."
        )
        numbers = sorted(self._numbers.items(), key=lambda item: in_natural_order(item[0]))
        return [
            Piece(name, self._folder / str(number), self._sizes[number], self._form)
            for name, number in numbers
        ]


def _other_rows(block: Block, parts: list[Any], codes: Ints) -> dict[int, str]:
    """Find the rows whose names, among `parts`, are of no series; and say what they are."""
    names, found = [*block.headings, [""]][0], {}

    def cells(row: int) -> list[str]:
        values = (column[row].as_py() for column in block.columns)
        return ["" if value is None else str(value).strip() for value in values]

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
