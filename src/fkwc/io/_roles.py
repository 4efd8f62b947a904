"""Tell a table's columns of values from those that label or number its rows."""

import re

import numpy as np
import pyarrow.compute as pc

from fkwc._base.errors import InputError
from fkwc.curves._grid import clock_hours
from fkwc.io._numbers import is_number
from fkwc.io._table import Table

FEW_COLUMNS = 9
_JUDGED_ROWS = 5000
_LABEL_NAME = re.compile(
    r"|#|unnamed: ?\d+|(.*[ _.])?(id|idx|index|no\.?|nr|num|number|row|key)|(?-i:.*[a-z]I[Dd])"
    r"|day|date|time|timestamp|year|week|weekday|month|cycle|trial|obs|sample|curve|label|subject",
    re.I,
)


def is_position(name: str) -> bool:
    """Tell whether a heading is a number or a time of day."""
    return is_number(name) or clock_hours(name) is not None


def value_columns(table: Table, taken: list[int]) -> list[int]:
    """Give the columns that hold data, leaving out those `taken` for another role."""
    free = [j for j in range(len(table.columns)) if j not in taken]
    if headed := _by_heading(table, free):
        return headed
    numeric = [j for j in free if table.kinds[j] in ("number", "absent")]
    for j in free:
        # Text among the numbers, such as "12 kW", is more likely spoilt data than a label.
        if table.kinds[j] == "text" and numeric and j > 0:
            after_values = numeric[0] < j and _share(table, j, r"^\W*\d") > 0.2
            if after_values or _share(table, j, r"^-?\d*[.,]\d+$") > 0:
                table.numbers([j])
    top = table.take(np.arange(min(len(table.lines), _JUDGED_ROWS)))
    values = [j for j in numeric if not _numbers_the_rows(top, j, numeric)] or numeric[-1:]
    if not values:
        table.numbers(free[-1:] or taken[-1:])
        raise InputError("The table has no column of values. Check that it is the right file.")
    return values


def _by_heading(table: Table, free: list[int]) -> list[int]:
    """Find the curve's columns by headings that are positions, or numbered like h1, h2, h3."""
    names = table.names or [""] * len(table.columns)
    points = [j for j in free if is_position(names[j])]
    if len(points) < max(2, len(free) / 2):
        numbered = [j for j in free if re.search(r"\d", names[j]) and table.kinds[j] != "date"]
        points = [j for j in numbered if not _LABEL_NAME.fullmatch(names[j])]
        if len(points) < max(6, len(free) / 2):
            return []
    for j in sorted(set(range(points[0], points[-1])) & set(free) - set(points)):
        raise InputError(
            f"The heading of {table.name(j)} is not a position like those beside it. Correct "
            "it, or move that column to the end."
        )
    return [j for j in points if j != 0 or table.kinds[0] in ("number", "absent")]


def _share(table: Table, j: int, pattern: str) -> float:
    return pc.mean(pc.match_substring_regex(table.columns[j], pattern)).as_py()


def _numbers_the_rows(table: Table, j: int, numeric: list[int]) -> bool:
    if table.names and any(table.names) and _LABEL_NAME.fullmatch(table.names[j]):
        return bool(table.names[j]) or j == 0
    if j not in (*numeric[:2], numeric[-1]) or len(table.lines) < 4 or len(numeric) < 2:
        return False
    column = _or_nan(table, j)
    steps = np.diff(column)
    if steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        return bool(j == numeric[0] or abs(steps[0]) == 1)
    if j != numeric[0] or len(np.unique(column)) < 0.9 * len(column):
        return False
    # An axis or an identifier runs one way, or is whole, where its neighbour does or is not.
    beside = _or_nan(table, numeric[1])
    runs = len(column) >= 12 and _one_way(column) and not _one_way(beside)
    return runs or bool((column % 1 == 0).all() and (beside % 1 > 0).any())


def _one_way(column: np.ndarray) -> bool:
    steps = np.diff(column)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _or_nan(table: Table, j: int) -> np.ndarray:
    """Read one column, leaving its errors to be reported when all the values are read."""
    try:
        return table.numbers([j])[:, 0]
    except InputError:
        return np.full(len(table.lines), np.nan)
