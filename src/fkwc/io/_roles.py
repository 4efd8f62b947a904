"""Tell a table's columns of values from those that label or number its rows."""

import re

import numpy as np
import pyarrow.compute as pc

from fkwc._errors import InputError
from fkwc.curves._grid import clock_hours
from fkwc.io._numbers import is_number
from fkwc.io._table import Table

_JUDGED_ROWS = 5000
_LABEL_NAME = re.compile(
    r"|#|unnamed: ?\d+|(.*[ _.])?(id|idx|index|no\.?|nr|num|number|row|key)"
    r"|day|date|time|timestamp|year|week|month|cycle|trial|obs|sample|curve|label|subject",
    re.I,
)


def is_position(name: str) -> bool:
    """Tell whether a heading is a number or a time of day."""
    return is_number(name) or clock_hours(name) is not None


def value_columns(table: Table, taken: list[int]) -> list[int]:
    """Give the columns that hold data, leaving out those `taken` for another role."""
    free = [j for j in range(len(table.columns)) if j not in taken]
    if table.names:
        # Where headings are positions, they alone say which columns are the curve.
        placed = [j for j in free if is_position(table.names[j])]
        if len(placed) >= max(2, len(free) / 2):
            for j in sorted(set(range(placed[0], placed[-1])) - {*placed, *taken}):
                raise InputError(
                    f"The heading of {table.name(j)} is not a position like those beside it. "
                    "Correct it, or move that column to the end."
                )
            return [j for j in placed if j != 0 or table.kinds[0] in ("number", "absent")]
    numeric = [j for j in free if table.kinds[j] in ("number", "absent")]
    for j in free:
        # Text among the numbers, such as "12 kW", is more likely spoilt data than a label.
        spoilt = table.kinds[j] == "text" and numeric and numeric[0] < j
        if spoilt and (j < numeric[-1] or _mostly_digits(table, j)):
            table.numbers([j])
    top = table.take(np.arange(min(len(table.lines), _JUDGED_ROWS)))
    values = [j for j in numeric if not _numbers_the_rows(top, j, numeric)] or numeric[-1:]
    if not values:
        table.numbers(free[-1:] or taken[-1:])
        raise InputError("The table has no column of values. Check that it is the right file.")
    return values


def _mostly_digits(table: Table, j: int) -> bool:
    return bool(pc.mean(pc.match_substring_regex(table.columns[j], r"^\W*\d")).as_py() > 0.2)


def _numbers_the_rows(table: Table, j: int, numeric: list[int]) -> bool:
    if table.names and any(table.names) and _LABEL_NAME.fullmatch(table.names[j]):
        return bool(table.names[j]) or j == 0
    if j not in (*numeric[:2], numeric[-1]) or len(table.lines) < 4:
        return False
    column = _or_nan(table, j)
    steps = np.diff(column)
    if steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        return bool(j == numeric[0] or abs(steps[0]) == 1)
    if j != numeric[0] or len(numeric) < 2 or (column % 1 != 0).any():
        return False
    # Whole numbers are identifiers if they only rise, or if their neighbours are not whole.
    beside = _or_nan(table, numeric[1])
    distinct = len(np.unique(column)) >= 0.9 * len(column)
    counts_up = len(column) >= 12 and (steps >= 0).all() and (np.diff(beside) < 0).any()
    return bool(distinct and (counts_up or (beside % 1 > 0).any()))


def _or_nan(table: Table, j: int) -> np.ndarray:
    """Read one column, leaving its errors to be reported when all the values are read."""
    try:
        return table.numbers([j])[:, 0]
    except InputError:
        return np.full(len(table.lines), np.nan)
