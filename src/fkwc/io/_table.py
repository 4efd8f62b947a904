"""A table whose cells are not yet read, and which knows the file's row numbers."""

import hashlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import permutations
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fkwc._core.errors import FixableError, InputError, option, phrase
from fkwc._core.grid import CLOCK, clock_hours
from fkwc._core.types import Bools, Floats, Ints
from fkwc._core.words import listed
from fkwc.io._cells import (
    NO_CELLS,
    Cells,
    absent_cells,
    are_filled,
    as_text,
    distinct,
    is_absent,
    is_numeric,
    matching,
    run_together,
)
from fkwc.io._dates import SHORT_MONTH, is_date
from fkwc.io._ledger import Ledger
from fkwc.io._numbers import NUMBER, is_number, to_numbers

TOTAL = r"((grand|sub|over ?all)[ -]?)?(totals?|totaal|totale|sum|summe|somme|suma|gesamt(summe)?)"
Kind = Literal["absent", "date", "clock", "number", "text"]


@lru_cache(maxsize=512)  # the series of a panel share their stamps
def kind_of_cell(cell: str) -> Kind:
    """Tell what a cell holds."""
    if is_absent(cell):
        return "absent"
    if is_number(cell):
        return "date" if len(cell) == 8 and is_date(cell) else "number"
    if clock_hours(cell) is not None:
        return "clock"
    return "date" if SHORT_MONTH.fullmatch(cell) or is_date(cell) else "text"


def kind_of_cells(cells: Sequence[str]) -> Kind:
    """Tell what most of a column's cells hold. Numbers that only look like dates are numbers."""
    kinds: list[Kind] = [kind for kind in map(kind_of_cell, cells) if kind != "absent"]
    if kinds.count("number") and all(map(is_number, (c for c in cells if not is_absent(c)))):
        return "number"
    order: tuple[Kind, ...] = ("number", "date", "clock", "text")
    kind = max(order, key=kinds.count) if kinds else "absent"
    # Only the whole column tells whether "Jan-10" is a month, or a day without its year.
    return "text" if kind == "date" and not any(map(is_date, cells)) else kind


def is_total(label: str) -> bool:
    """Tell a label such as "Grand total"."""
    return bool(re.fullmatch(f"({TOTAL}):?", label, re.I))


REMARKS = r"^(comment|note|remark)s?$"
POSITION = f"{NUMBER}|^{CLOCK}$"

_SAMPLE = 12
_TOP_ROWS = 5000  # which show what a table holds, in milliseconds
_MANY_COLUMNS = 256  # from which a call for each costs more than one over all the cells
_PLAIN_NUMBER = r"^-?([0-9]{1,7}|[0-9]*\.[0-9]+(e[-+]?[0-9]+)?)$"  # which cannot be a date


@dataclass(frozen=True)
class Table:
    """Columns of text, and columns that came with a type."""

    cells: Cells
    """All the text, column after column, so that a table of any shape is worked on at once."""
    lines: Ints
    """Each row's number in the file, from 1."""
    width: int
    ledger: Ledger
    headings: list[list[str]] = field(default_factory=list)
    """The rows of the header, the names first."""
    typed: Mapping[int, pa.ChunkedArray] = field(default_factory=dict)
    """The columns that came with a type, whose `cells` are left empty."""
    index: int = 0
    """So many of the first columns are a frame's index."""
    chosen_by: tuple[int, ...] = ()
    """The columns that only choose rows, or stand beside the data."""
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    counts: Ints | None = None
    """How many cells each row had, if that varies."""
    has_holes: bool = True
    """Whether an empty row has its cells, and so is more than a blank line."""

    def are_observations(self, holes: Ints) -> bool:
        """Whether the empty rows `holes` are missing observations, and not mere spacing."""
        return self.has_holes and 0 < 2 * len(holes) < len(self)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def names(self) -> list[str]:
        """The chief row of the header; empty words if there is none."""
        return self.headings[0] if self.headings else [""] * self.width

    def names_of(self, columns: Iterable[int]) -> list[str]:
        """The names of some `columns`; none if there is no header."""
        return [self.names[j] for j in columns] if self.headings else []

    def digest(self) -> bytes:
        """A hash of the headings and the cells, however they are split into chunks."""
        digest = hashlib.sha1(repr(self.headings).encode(), usedforsecurity=False)
        digest.update(pc.binary_length(self.cells).to_numpy().tobytes())
        for text in run_together(self.cells):
            digest.update(text)
        for column in self.typed.values():
            digest.update(pd.util.hash_array(column.to_numpy(), categorize=False).tobytes())
        return digest.digest()

    def text(self, j: int) -> Cells:
        """The cells of one column, which are empty if it is typed."""
        return self.cells.slice(j * len(self), len(self))

    def texts(self, which: Sequence[int]) -> Cells:
        """Those of some columns, one after another."""
        runs = np.split(np.asarray(which), 1 + np.flatnonzero(np.diff(which) != 1))
        parts = (self.cells.slice(run[0] * len(self), len(run) * len(self)) for run in runs)
        return pa.chunked_array([chunk for part in parts for chunk in part.chunks], pa.string())

    def values(self, j: int) -> pa.ChunkedArray:
        """One column as it came, typed or as text."""
        return self.typed[j] if j in self.typed else self.text(j)

    def column(self, j: int) -> Cells:
        """One column as text, for a label or a guess."""
        return as_text(self.typed[j], self.name(j)) if j in self.typed else self.text(j)

    def cell(self, i: int, j: int) -> str:
        """One cell as text. A negative row `i` counts from the end."""
        if j in self.typed:
            return as_text(self.typed[j].slice(i % len(self), 1), self.name(j))[0].as_py()
        return self.text(j)[i].as_py()

    def with_columns(self, columns: Iterable[pa.ChunkedArray]) -> "Table":
        """The same rows, with these `columns` in place of all its own."""
        parts, typed = list(columns), {}
        for j, column in enumerate(parts):
            if column.type != pa.string() or column.null_count:
                typed[j] = column
        blank = [pa.repeat("", len(self))] if typed else []
        chunks = (x for j, each in enumerate(parts) for x in (blank if j in typed else each.chunks))
        cells = pa.chunked_array(chunks, pa.string())
        return replace(self, cells=cells, typed=typed, width=len(parts))

    def only(self, kept: list[int]) -> "Table":
        """Keep some columns."""
        return replace(
            self.with_columns(map(self.values, kept)),
            headings=[[row[j] for j in kept] for row in self.headings],
            chosen_by=tuple(kept.index(j) for j in self.chosen_by if j in kept),
        )

    def replacing(self, columns: Mapping[int, pa.ChunkedArray]) -> "Table":
        """Put other cells in some columns."""
        if not columns:
            return self
        return self.with_columns(columns.get(j, self.values(j)) for j in range(self.width))

    def take(self, rows: Ints) -> "Table":
        """Keep `rows`, which increase."""
        if len(rows) == len(self):
            return self
        counts = None if self.counts is None else self.counts[rows]
        kept = replace(self, lines=self.lines[rows], counts=counts)
        if self.width > max(len(self), _MANY_COLUMNS) and not self.typed:
            places = len(self) * np.arange(self.width)[:, None] + rows
            return replace(kept, cells=self.cells.take(places.ravel()))
        is_run = len(rows) and rows[-1] - rows[0] == len(rows) - 1
        columns = map(self.values, range(self.width))
        return kept.with_columns(
            c[rows[0] : rows[-1] + 1] if is_run else c.take(rows) for c in columns
        )

    def without(self, rows: Bools, fate: str, note: str = "", *facts: object) -> "Table":
        """Drop the marked `rows`, and account for them as `Ledger.count` does."""
        self.ledger.count(rows.sum(), fate, note, *facts)
        return self.take(np.flatnonzero(~rows)) if rows.any() else self

    def head(self, count: int) -> "Table":
        """So many of the first rows, at most."""
        return self.take(np.arange(min(len(self), count)))

    @cached_property
    def top(self) -> "Table":
        """As many of the first rows as are quick to judge."""
        return self.head(_TOP_ROWS)

    @cached_property
    def filled(self) -> Bools:
        """Which cells are not empty, shape (columns, rows)."""
        filled = are_filled(self.cells).reshape(self.width, len(self))
        for j, column in self.typed.items():
            filled[j] = ~column.is_null(nan_is_null=True).to_numpy()
        return filled

    def absent(self, j: int) -> Bools:
        """Mark the cells of a column that are empty, or spell a missing value."""
        return ~self.filled[j] if j in self.typed else absent_cells(self.text(j)).to_numpy()

    @cached_property
    def kinds(self) -> list[Kind]:
        """What each column holds, judged by cells from all along it."""
        count = min(len(self), _SAMPLE if self.width < 10**4 else 4)
        rows = np.linspace(0, len(self) - 1, count).astype(int)
        if self.width > _MANY_COLUMNS:
            sample = self.take(rows).cells
        else:  # taking would join the chunks of a long column
            starts = len(self) * np.arange(self.width)[:, None]
            sample = pa.chunked_array([[self.cells[at] for at in (starts + rows).ravel().tolist()]])
        kinds: list[Kind] = ["number"] * self.width
        for j in np.flatnonzero(
            ~matching(sample, _PLAIN_NUMBER).reshape(-1, count).all(1)
        ).tolist():
            kinds[j] = kind_of_cells(sample.slice(j * count, count).to_pylist())
            if kinds[j] == "absent":  # there, or because it is typed
                present = np.flatnonzero(~self.absent(j))
                some = self.values(j).take(present[:: 1 + len(present) // _SAMPLE])
                kinds[j] = kind_of_cells(as_text(some, self.name(j)).to_pylist())
        return kinds

    def holding(self, *kinds: Kind) -> list[int]:
        """The columns of these `kinds`."""
        return [j for j, kind in enumerate(self.kinds) if kind in kinds]

    def headed(self, pattern: str) -> Bools:
        """Mark the columns whose names hold `pattern`, in any letter case."""
        return _headed(tuple(self.names), pattern).copy()

    def are_placed(self, columns: Sequence[int]) -> bool:
        """Tell whether the headings of some `columns` are all numbers or times of day."""
        return bool(self.headed(POSITION)[list(columns)].all())

    def repeats(self, j: int) -> bool:
        """Tell whether a column's cells stand, on average, more than twice each."""
        return 2 * len(self.values(j).unique()) < len(self)

    def name(self, j: int) -> str:
        """Name a column in a message."""
        return f"column {self.names[j]!r}" if self.names[j] else f"column {j + 1}"

    def key(self, j: int) -> str:
        """Name a column as a flag would."""
        name = self.names[j]
        is_plain = name.isprintable() and not re.search("^$|[,=]", name)
        return name if is_plain and self.names.count(name) == 1 else str(j + 1)

    def find(self, keyword: str, wanted: object) -> list[int]:
        """Find the columns that an option names, by position from 1 or by name.

        A name may be from any row of the header, in any letter case, or join two rows with a space.
        """
        if isinstance(wanted, list | tuple):
            return [j for each in wanted for j in self.find(keyword, each)]
        text = str(wanted).strip()
        is_position = text.isdecimal() and 1 <= int(text) <= self.width
        rows = self.headings[: 1 if is_position else None] if isinstance(wanted, str) else []
        joined = [list(map(" ".join, zip(*pair, strict=False))) for pair in permutations(rows, 2)]
        for names in *rows, *joined:
            exact = [j for j, name in enumerate(names) if name == text]
            matches = exact or [j for j, x in enumerate(names) if x.casefold() == text.casefold()]
            if len(matches) > 1:
                raise FixableError(
                    phrase(
                        f"Several columns are named {{!r}}. Give {{{keyword}}} a position.", text
                    ),
                    {keyword: str(matches[0] + 1)} if keyword != "where" else {},
                )
            if matches:
                return matches
        if "," in text:
            return self.find(keyword, text.split(","))
        if is_position:
            return [int(text) - 1]
        known = f"one of {listed(map(repr, self.names), 12)}, or " if self.headings else ""
        raise InputError(
            option(keyword, text),
            f" names no column. Give {known}a position from 1 to {self.width}.",
        )

    def places(self, which: Sequence[int]) -> Callable[[int], str]:
        """What names a cell, by its place among the `columns`."""
        n = len(self)
        return lambda at: f"row {self.lines[at % n]}, {self.name(which[at // n])}"

    def numbers(self, which: Sequence[int]) -> Floats:
        """Read columns as numbers, shape (rows, columns), with NaN for the absent."""
        if not self.typed:
            cells, places = self.texts(which), self.places(which)
            numbers = to_numbers(cells, self.decimal, self.delimiter, places)
            return numbers.reshape(len(which), len(self)).T
        return np.array(list(map(self._numbers, which)), float).T

    def _numbers(self, j: int) -> NDArray[Any]:
        if is_numeric(self.values(j)):
            return self.values(j).to_numpy()
        return to_numbers(self.column(j), self.decimal, self.delimiter, self.places([j]))

    def row(self, i: int, most: int = 50) -> list[str]:
        """The first cells of one row."""
        return [self.cell(i, j) for j in range(min(self.width, most))]

    def numbers_or_nan(self, j: int) -> Floats:
        """Read one column, leaving its errors to be reported when it is read in earnest."""
        try:
            return self.numbers([j])[:, 0]
        except InputError:
            return np.full(len(self), np.nan)

    def distinct(self, j: int) -> tuple[Ints, list[str]]:
        """Each cell's place among the column's distinct cells, and those."""
        return distinct(self.values(j), self.name(j))

    def meeting(self, conditions: Mapping[str | int, list[str]]) -> Bools:
        """Mark the rows that have one of its values in each column that `where` names."""
        wanted = np.ones(len(self), bool)
        for column, values in conditions.items():
            codes, cells = self.distinct(self.find("where", column)[0])
            wanted &= are_among(cells, values)[codes]
        return wanted

    def series_suggestions(self, used: Sequence[int]) -> list[dict[str, object]]:
        """Suggest keeping one value of each column that may tell stacked series apart."""
        suggestions: list[dict[str, object]] = []
        others = sorted(set(range(self.width)) - set(used), key=lambda j: self.kinds[j] != "text")
        for j in others[:8]:
            codes, values = self.distinct(j)
            if 1 < len(values) <= len(self) / 4:
                commonest = np.argsort(-np.bincount(codes), kind="stable")[:2]
                suggestions += [
                    {"where": self._clauses(j, np.flatnonzero(codes == at), others)}
                    for at in commonest
                    if values[at].isprintable()
                ]
        return suggestions

    def _clauses(self, j: int, rows: Ints, others: Sequence[int]) -> str | list[str]:
        """Choose some `rows` by a column, and the first block of any words that part them."""
        clauses = [f"{self.key(j)}={self.cell(rows[0], j)}"]
        for k in (k for k in others[:8] if self.kinds[k] == "text"):
            codes = self.distinct(k)[0][rows]
            blocks = 1 + np.count_nonzero(np.diff(codes))
            if 1 < blocks == len(np.unique(codes)) <= len(rows) / 4:
                clauses.append(f"{self.key(k)}={self.cell(rows[0], k)}")
                rows = rows[codes == codes[0]]
        return clauses if clauses[1:] else clauses[0]


def new_table(
    columns: Sequence[pa.ChunkedArray],
    headings: list[list[str]],
    ledger: Ledger,
    index: int = 0,
    skipped: int = 0,
) -> Table:
    """The table of some `columns`, above which so many rows were `skipped`."""
    lines = skipped + 1 + np.arange(len(columns[0]))
    empty = Table(NO_CELLS, lines, 0, ledger, headings, index=index, delimiter=",")
    return empty.with_columns(columns)


@lru_cache(maxsize=64)  # Arrow compiles a pattern anew at each call
def _headed(names: tuple[str, ...], pattern: str) -> Bools:
    return matching(pa.chunked_array([names], pa.string()), pattern)


def are_among(cells: list[str], wanted: list[str]) -> Bools:
    """Mark the `cells` that `where` asks for: in any letter case, or as the same number."""
    return np.array([any(_is_same(cell, each) for each in wanted) for cell in cells], bool)


def _is_same(cell: str, wanted: str) -> bool:
    with suppress(ValueError):
        if "." in cell + wanted and float(cell) == float(wanted):
            return True
    return cell.strip().casefold() == wanted.casefold()
