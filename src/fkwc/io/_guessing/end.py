"""Find where a table ends: where its shape, its headings or the form of its times change."""

import re
from bisect import bisect_left

import numpy as np
import pyarrow.compute as pc

from fkwc._base.types import Bools, Ints
from fkwc.formats.descriptions import End
from fkwc.io._cells.dates import day_of
from fkwc.io._cells.kinds import is_total, kind_of_cell
from fkwc.io._cells.numbers import NUMBER
from fkwc.io._cells.table import Table
from fkwc.io._cells.text import are_filled, has_letters, matching

_FIRST_ROWS = 20  # which show what the columns hold
_JUDGED_COLUMNS = 8
_ROOM = 4  # letters, by which a stamp may be longer than the first ones


def find_end(table: Table) -> End:
    """Judge each run of rows that hold no reading, by what it says and by the rows about it."""
    if len(table) < 2:
        return End()
    first = table.take(np.arange(min(len(table), _FIRST_ROWS)))
    typed = [j for j, kind in enumerate(first.kinds) if kind in ("date", "number")]
    if not typed:
        return End()
    key = next((j for j in typed if first.kinds[j] == "date"), typed[0])
    is_dated, titles = first.kinds[key] == "date", list[int]()
    is_break = _breaks(table, first, typed[:_JUDGED_COLUMNS])
    for start, stop in _runs(is_break):
        # Headings that are numbers look like readings, but for the word above the dates.
        word = table.column(key)[stop].as_py()
        stop += is_dated and kind_of_cell(word) == "text" and not is_total(word)
        if not is_dated or stop < len(table) - 1:
            rows = {i: row for i in range(start, stop) if any(row := table.row(i))}
            own, names = _titles_and_names(table, rows, is_dated or len(rows) < stop - start)
            is_new = bool(own) and _starts_again(table, key, stop)
            if names or is_new or _differ(table, key, start - 1, stop):
                return _ending(
                    table, titles, start, [*names, *(i for i in rows if i not in own), stop][0]
                )
            titles += own if is_dated or len(own) < len(rows) else []  # or they only lack values
    at = _coarser_from(table, key, np.flatnonzero(~is_break)) if is_dated else None
    return _ending(table, titles, at, at) if at else End(titles=table.lines[titles].tolist())


def _runs(is_break: Bools) -> list[list[int]]:
    """Give the start and stop of each run of breaks that has other rows on both sides."""
    edges = np.flatnonzero(np.diff(is_break, prepend=False, append=False)).reshape(-1, 2)
    return edges[(edges[:, 0] > 0) & (edges[:, 1] < len(is_break))].tolist()


def _titles_and_names(
    table: Table, rows: dict[int, list[str]], is_set_apart: bool
) -> tuple[list[int], list[int]]:
    """Among the `rows` of a break, find the lone cells, and the names of other columns."""
    others = {i: sum(map(bool, row)) for i, row in rows.items() if not _is_heading_of(table, row)}
    if not is_set_apart and len(others) == len(rows):
        return [], []  # they may be observations, with words for their values
    return [i for i in others if others[i] == 1], [i for i in others if others[i] > 1]


def _ending(table: Table, titles: list[int], stop: int, names: int) -> End:
    last, following = table.lines[[stop - 1, names]].tolist()
    return End(titles=table.lines[titles].tolist(), last_row=last, next_table=following)


def _breaks(table: Table, first: Table, typed: list[int]) -> Bools:
    """Mark the rows that have no number or date where those belong."""
    typed = sorted(typed, key=lambda j: first.kinds[j] == "date")
    probe = table.column(typed[0])
    is_break = np.ones(len(table), bool) if has_letters(probe) else ~are_filled(probe)
    for j in typed:
        if not len(rows := np.flatnonzero(is_break)):
            break
        cells = table.column(j) if len(rows) == len(table) else table.column(j).take(rows)
        if first.kinds[j] == "number":
            is_break[rows] = ~matching(cells, NUMBER)
        else:
            longest = pc.max(pc.binary_length(first.column(j))).as_py() + _ROOM
            is_stamp = matching(cells, r"\d\D*\d") & (pc.binary_length(cells).to_numpy() <= longest)
            is_break[rows] = ~is_stamp
    return is_break


def _is_heading_of(table: Table, row: list[str]) -> bool:
    """In another order, the names are no new table's, and reading refuses them."""
    return any(sorted(row) == sorted(names[: len(row)]) for names in table.headings)


def _form(table: Table, j: int, i: int) -> list[int]:
    """Give the lengths of the numbers in a day, or in a code for one; 2 at the least."""
    cell = table.column(j)[i].as_py()
    return [max(len(number), 2) for number in re.findall(r"\d+", day_of(cell) or cell)]


def _differ(table: Table, key: int, before: int, after: int) -> bool:
    """Tell whether the rows about a break differ in width, or in the form of their times."""
    sides = [
        np.arange(max(before - 2, 0), before + 1),
        np.arange(after, min(after + 3, len(table))),
    ]
    if table.counts is not None and not set(table.counts[sides[0]]) & set(table.counts[sides[1]]):
        return len(sides[1]) > 1
    above, below = ({tuple(_form(table, key, i)) for i in side.tolist()} for side in sides)
    is_time = all(len(form) > 1 or form in ((4,), (6,), (8,)) for form in above | below)
    is_plain = "." in table.column(key)[before].as_py() and table.kinds[key] == "number"
    return is_time and not is_plain and len(above) == len(below) == 1 and above != below


def _starts_again(table: Table, key: int, row: int) -> bool:
    """Tell whether a block has the times of an earlier one. Under a title, it is another's."""
    cells = table.column(key)
    return (
        cells[row] != cells[row - 1]
        and 0 <= pc.index(cells[:row], cells[row]).as_py() < _FIRST_ROWS
    )


def _coarser_from(table: Table, key: int, rows: Ints) -> int | None:
    """Find where days give way to months or years, as in a summary that no gap sets apart."""
    parts = len(_form(table, key, int(rows[0]))) if len(rows) else 0
    at = bisect_left(rows, True, key=lambda i: 0 < len(_form(table, key, int(i))) < parts)
    return int(rows[at]) if 0 < at < len(rows) - 1 else None
