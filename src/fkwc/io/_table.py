"""A table of text cells that knows the file's row numbers, whatever the file's format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fkwc._base.errors import InputError
from fkwc._base.types import Floats, Ints
from fkwc._base.words import counted, listed
from fkwc.curves._grid import clock_hours
from fkwc.io._cells import Cells, absent_cells, in_parts, is_absent
from fkwc.io._dates import Times, from_counts, is_date, to_times
from fkwc.io._numbers import is_number, loose_number, to_numbers

Kind = Literal["absent", "date", "clock", "number", "text"]
MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?$"
_SAMPLE = 12
_DATE_NAME = re.compile(r"(^|[ _])(date|datetime|timestamp|time|ts|epoch|unix)($|[ _(])", re.I)


def kind_of_cell(cell: str) -> Kind:
    """Tell what a cell holds."""
    if is_absent(cell):
        return "absent"
    if is_number(cell):
        return "date" if len(cell) == 8 and is_date(cell) else "number"
    if clock_hours(cell) is not None:
        return "clock"
    return "date" if is_date(cell) else "text"


def kind_of_cells(cells: Sequence[str]) -> Kind:
    """Tell what most of a column's cells hold. Numbers that only look like dates are numbers."""
    kinds: list[Kind] = [kind for kind in map(kind_of_cell, cells) if kind != "absent"]
    if kinds.count("number") and all(map(is_number, (c for c in cells if not is_absent(c)))):
        return "number"
    order: tuple[Kind, ...] = ("number", "date", "clock", "text")
    return max(order, key=kinds.count) if kinds else "absent"


@dataclass(frozen=True)
class Table:
    """Trimmed cells in columns, each an Arrow array of strings."""

    columns: list[Cells]
    names: list[str] | None
    lines: Ints
    """Each row's number in the file, from 1."""
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    notes: list[str] = field(default_factory=list)

    def tidied(self) -> "Table":
        """Trim the cells, and drop empty rows, unnamed empty columns and closing remarks."""
        columns = [in_parts(pc.utf8_trim_whitespace, column) for column in self.columns]
        filled = np.zeros(len(self.lines), np.int32)
        kept = []
        for j, column in enumerate(columns):
            present = pc.greater(pc.binary_length(column), 0).to_numpy()
            filled += present
            if present.any() or (self.names and self.names[j]):
                kept.append(j)
        rows = np.flatnonzero(filled)
        remarks = 0
        while len(rows) and filled[rows[-1]] == 1 and len(kept) > 1:
            if kind_of_cell(columns[kept[0]][int(rows[-1])].as_py()) != "text":
                break
            rows, remarks = rows[:-1], remarks + 1
        if remarks:
            self.notes.append(f"Skipped {counted(remarks, 'row')} of text below the table.")
        if not len(rows):
            raise InputError("The file holds no rows of data. Check that it is the right one.")
        names = self.names and [self.names[j] for j in kept]
        return replace(self, columns=[columns[j] for j in kept], names=names).take(rows)

    def take(self, rows: Ints) -> "Table":
        """Keep `rows`, which increase."""
        if len(rows) == len(self.lines):
            return self
        run = rows[-1] - rows[0] == len(rows) - 1
        columns = [c[rows[0] : rows[-1] + 1] if run else c.take(rows) for c in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    @cached_property
    def kinds(self) -> list[Kind]:
        """What each column holds, judged by cells from all along it."""
        rows = np.unique(np.linspace(0, len(self.lines) - 1, _SAMPLE).astype(int)).tolist()
        kinds = [kind_of_cells([column[row].as_py() for row in rows]) for column in self.columns]
        for j, kind in enumerate(kinds):
            if kind == "absent":
                present = self.columns[j].filter(pc.invert(absent_cells(self.columns[j])))
                kinds[j] = kind_of_cells(present[:_SAMPLE].to_pylist())
        return kinds

    def holds_dates(self, j: int) -> bool:
        """Tell whether a column holds dates: written out, or as numbers under such a heading."""
        if self.kinds[j] != "number":
            return self.kinds[j] == "date"
        heading = self.names[j] if self.names else ""
        ends = [self.columns[j][row].as_py() for row in (0, 1 % len(self.lines), -1)]
        if not (_DATE_NAME.search(heading) or (j == 0 and len(self.columns) == 2)):
            return False
        numbers = np.array([loose_number(cell) for cell in ends if is_number(cell)] or [0])
        # Five digits may be elapsed seconds, unless the heading or the fractions say days.
        days = re.search("date|stamp", heading, re.I) or (
            heading and 0 < abs(np.diff(numbers)[:1].sum()) < 0.5
        )
        return from_counts(numbers) is not None and bool(days or numbers[0] > 10**8)

    def repeats(self, j: int) -> bool:
        """Tell whether a column's cells stand, on average, more than twice each."""
        return 2 * len(self.columns[j].unique()) < len(self.lines)

    def name(self, j: int) -> str:
        """Name a column in a message."""
        return f"column {self.names[j]!r}" if self.names and self.names[j] else f"column {j + 1}"

    def find(self, flag: str, wanted: object) -> list[int]:
        """Find columns by name, in any letter case, or by position from 1."""
        if isinstance(wanted, list | tuple):
            return [j for each in wanted for j in self.find(flag, each)]
        text, names = str(wanted).strip(), self.names or []
        for fold in (str, str.casefold) if isinstance(wanted, str) else ():
            matches = [j for j, name in enumerate(names) if fold(name) == fold(text)]
            if len(matches) > 1:
                raise InputError(f"Several columns are named {text!r}. Give {flag} a position.")
            if matches:
                return matches
        if "," in text:
            return self.find(flag, text.split(","))
        if re.fullmatch("[0-9]+", text) and 1 <= int(text) <= len(self.columns):
            return [int(text) - 1]
        known = f"one of {listed([repr(name) for name in names], 12)}, or " if names else ""
        raise InputError(
            f"{flag} {text} names no column. Give {known}a position from 1 to {len(self.columns)}."
        )

    def numbers(self, which: Sequence[int]) -> Floats:
        """Read columns as numbers, shape (rows, columns), with NaN for the absent."""
        n = len(self.lines)
        cells = pa.chunked_array([chunk for j in which for chunk in self.columns[j].chunks])

        def where(at: int) -> str:
            return f"row {self.lines[at % n]}, {self.name(which[at // n])}"

        return to_numbers(cells, self.decimal, self.delimiter, where).reshape(len(which), n).T

    def times(self, which: Sequence[int]) -> Times:
        """Read a column of stamps, or one of dates and one of times."""
        if self.kinds[which[0]] == "number":
            counted_times = from_counts(self.numbers(which[:1])[:, 0])
            if counted_times is None:
                raise InputError(
                    f"The numbers in {self.name(which[0])} are not dates. Give --time a column "
                    "of dates, or name the cycles with --id."
                )
            note = f"Read {self.name(which[0])} as {counted_times[1]}."
            self.notes.extend({note} - set(self.notes))
            return counted_times[0]
        cells = self.columns[which[0]]
        if len(which) > 1:
            if self.kinds[which[1]] != "clock":
                raise InputError(
                    f"The times in {self.name(which[1])} are not written like 09:30. Use "
                    "--id for the dates and --time for that column alone."
                )
            days = pc.replace_substring_regex(cells, MIDNIGHT, "")
            cells = pc.binary_join_element_wise(days, self.columns[which[1]], " ")
        return to_times(
            cells, self.date_order, lambda at: f"row {self.lines[at]}, {self.name(which[0])}"
        )


def from_rows(rows: Sequence[Sequence[str]], width: int) -> list[Cells]:
    """Turn rows of at most `width` cells into columns."""
    return [
        pa.chunked_array([[row[j] if j < len(row) else "" for row in rows]], pa.string())
        for j in range(width)
    ]
