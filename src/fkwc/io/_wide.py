"""Tables with a row for each curve, or a column for each."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from fkwc._base.errors import InputError
from fkwc._base.types import Floats, Labels
from fkwc._base.words import counted, listed
from fkwc.curves._grid import grid_from_names, point_names
from fkwc.io._dates import Moment, Times, resembles_date, to_times, within
from fkwc.io._numbers import is_number, to_numbers
from fkwc.io._roles import FEW_COLUMNS, is_position, value_columns
from fkwc.io._table import MIDNIGHT, Table, kind_of_cells


@dataclass
class Sheet:
    """Curves as read, before their gaps are dealt with."""

    values: Floats
    labels: Labels | None = None
    grid: Floats | None = None
    point_names: list[str] | None = None
    channels: list[str] | None = None
    value_name: str | None = None
    headings: list[str] | None = None
    """The points as results name them; None where the grid says it all."""


@dataclass(frozen=True)
class When:
    """The options that pick and convert times."""

    tz: str | None
    start: Moment | None
    end: Moment | None

    def refuse_undated(self) -> None:
        """Refuse these options for data without dates."""
        if (self.tz, self.start, self.end) != (None, None, None):
            raise InputError(
                "--tz, --from and --to need dates, and none were found. Leave them out."
            )


def by_rows(table: Table, label: list[int] | None, when: When) -> Sheet:
    """Read a curve from each row, labelled by the columns `label` or by the likeliest one."""
    columns, guessed = value_columns(table, label or []), label is None
    others = [j for j in range(len(table.columns)) if j not in columns]
    label = (
        label or stamp_columns(table) or sorted(others, key=lambda j: table.kinds[j] != "text")[:1]
    )
    note_unused(table, [*columns, *label])
    names = [table.names[j] for j in columns] if table.names else []
    if len(names) > 1 and kind_of_cells(names[:20]) == "date":
        raise InputError(
            "The headings are dates, so each column looks like a curve. Say so with --transpose."
        )
    if label and len(columns) <= FEW_COLUMNS and not all(map(is_position, names or ["?"])):
        _refuse_if_long(table, label, len(columns), guessed)
    sheet = Sheet(table.numbers(columns), point_names=[table.name(j) for j in columns])
    if len(columns) == 1:
        sheet.values = sheet.values[:, 0]
        table.notes.append("Each row has one value, so the data is a series of plain numbers.")
    else:
        sheet.grid, sheet.headings = _grid(names, table), _headings(names)
        if names and not all(re.search(r"\d", name) for name in names):
            which = listed([repr(name) for name in names])
            table.notes.append(f"Took each row as a curve through {which}.")
    if label and table.holds_dates(label[0]):
        return _in_time_order(sheet, table.times(label), when, table.notes)
    when.refuse_undated()
    if label:
        sheet.labels = plain_labels(table.columns[label[0]].to_pylist())
        if table.kinds[label[0]] == "number":
            table.notes.append(f"Took {table.name(label[0])} as labels, not as values.")
    return sheet


def _refuse_if_long(table: Table, label: list[int], n_values: int, guessed: bool) -> None:
    """Refuse a few columns whose labels repeat, or are stamps that cannot be read."""
    if len(label) == 1 and table.repeats(label[0]):
        raise InputError(
            f"The entries of {table.name(label[0])} repeat, so each row looks like a reading, not "
            "a curve. Give that column to --id, the readings to --value and their places to --time."
        )
    unread = table.kinds[label[0]] == "text" and resembles_date(table.columns[label[0]][0].as_py())
    if guessed and unread and n_values == 1:
        table.times(label)


def by_columns(table: Table, when: When) -> Sheet:
    """Read a curve from each column. The headings label them, and a first column is the grid."""
    numeric = table.kinds[0] == "number"
    headed = bool(table.names) and kind_of_cells(table.names[1:20]) in ("date", "number")  # type: ignore[index]
    if headed and kind_of_cells(table.names[:1]) in ("text", "absent"):  # type: ignore[index]
        columns = list(range(1, len(table.columns)))
    else:
        columns = value_columns(table, [] if numeric else [0])
    positions = table.columns[0].to_pylist() if 0 not in columns else []
    note_unused(table, [0, *columns])
    names = [f"row {line}" for line in table.lines]
    sheet = Sheet(table.numbers(columns).T, grid=_grid(positions, table), point_names=names)
    sheet.headings = _headings(positions)
    headings = [table.names[j] for j in columns] if table.names else []
    if kind_of_cells(headings[:20]) == "date":
        cells = pa.chunked_array([headings])
        times = to_times(cells, table.date_order, lambda at: f"the top of column {columns[at] + 1}")
        return _in_time_order(sheet, times, when, table.notes)
    when.refuse_undated()
    sheet.labels = plain_labels(headings) if headings else None
    return sheet


def stamp_columns(table: Table) -> list[int]:
    """Give the first column of dates, with a column of times of day if one is beside it."""
    j = next(filter(table.holds_dates, range(len(table.columns))), None)
    if j is None:
        return []
    clocks = [k for k in (j + 1, j - 1) if 0 <= k < len(table.kinds) and table.kinds[k] == "clock"]
    first = table.columns[j][:2].to_pylist()
    dates_only = table.kinds[j] == "date" and ":" not in "".join(
        re.sub(MIDNIGHT, "", c) for c in first
    )
    return [j, *clocks[:1]] if dates_only else [j]


def note_unused(table: Table, used: list[int]) -> None:
    """Say which columns play no part."""
    unused = sorted(set(range(len(table.columns))) - set(used))
    if unused:
        table.notes.append(f"Left out {listed([table.name(j) for j in unused])}.")


def plain_labels(cells: list[str]) -> list[int] | list[str]:
    """Give whole numbers as such, unless that would respell them."""
    whole = all(cell.isascii() and cell.isdigit() and cell == str(int(cell)) for cell in cells)
    return [int(cell) for cell in cells] if whole else cells


def _grid(names: list[str], table: Table) -> Floats | None:
    if not names or not all(map(is_position, names)):
        return None
    if all(map(is_number, names)):
        return to_numbers(pa.chunked_array([names]), table.decimal, None, lambda at: "the grid")
    return grid_from_names(names)


def _headings(names: list[str]) -> list[str] | None:
    return point_names(names) if all(names) and not all(map(is_number, names)) else None


def _in_time_order(sheet: Sheet, times: Times, when: When, notes: list[str]) -> Sheet:
    """Keep the chosen dates, oldest first, with each repeated curve once."""
    local = times.local(when.tz, notes)
    rows = np.flatnonzero(within(local, when.start, when.end, notes, "observations"))
    instants = times.instants[rows]
    if (np.diff(instants) < 0).any():
        notes.append("Sorted the observations by date.")
        order = np.argsort(instants, kind="stable")
        rows, instants = rows[order], instants[order]
    shared = pd.Index(instants).duplicated(keep=False)
    if shared.any():
        copies = pd.DataFrame(sheet.values[rows[shared]]).assign(at=instants[shared]).duplicated()
        if copies.any():
            notes.append(f"Dropped {counted(int(copies.sum()), 'repeated row')}.")
        rows = np.delete(rows, np.flatnonzero(shared)[copies.to_numpy()])
        if clashes := int(pd.Index(times.instants[rows]).duplicated().sum()):
            notes.append(
                f"Kept {counted(clashes, 'row')} with an earlier row's date but other values."
            )
    sheet.values, sheet.labels = sheet.values[rows], pd.DatetimeIndex(local[rows].view("M8[us]"))
    return sheet
