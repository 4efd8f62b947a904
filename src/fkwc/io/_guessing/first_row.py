"""Tell a header from data, where no row stands out above the others by its words."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from fkwc._base.errors import Curable
from fkwc.io._cells.kinds import kind_of_cell, kind_of_cells
from fkwc.io._cells.numbers import is_number, loose_number
from fkwc.io._ledger import Ledger

Row = Sequence[str]


def is_words(row: Row) -> bool:
    """Tell whether the cells that are present are all text."""
    return {kind_of_cell(cell) for cell in row} - {"absent"} == {"text"}


def is_header(first: Row, body: Sequence[Row], width: int, line: int, ledger: Ledger) -> bool:
    """Judge the `first` row, at this `line`, by the rows below it."""
    columns = zip_longest(*body[:20], fillvalue="")
    pairs = list(zip(map(kind_of_cell, first), map(kind_of_cells, columns), strict=False))
    above_numbers = [top for top, below in pairs if below == "number"]
    named = sum(top in ("text", "clock", "date") for top in above_numbers)
    if 2 * named >= max(len(above_numbers), 1) and not all(map(is_number, filter(None, first))):
        return True
    if any(top != "date" and below == "date" for top, below in pairs):
        return True
    if not above_numbers:
        return is_words(first)

    lead = next((j for j, cell in enumerate(first) if kind_of_cell(cell) != "text"), 0)
    if 1 < lead < len(pairs) - 2 and pairs[lead - 1][1] == "number":  # as in Year,Month,Day,1,2,3
        places = [loose_number(cell) for cell in first[lead:] if is_number(cell)]
        if len(places) > 2 and (np.diff(places) > 0).all():
            return True
    if lead > 1 and all(below == "text" for _, below in pairs[:lead]):  # one label is enough
        rest = [row[lead - 1 :] for row in (first, *body)]
        return is_header(rest[0], rest[1:], width - lead + 1, line, ledger)
    return _holds_places(first, body, width, line, ledger)


def _holds_places(first: Row, body: Sequence[Row], width: int, line: int, ledger: Ledger) -> bool:
    """Numbers that run one way, perhaps after a label, are a grid or the first curve."""
    corner, keys = not is_number(first[0]), [row[0] if row else "" for row in body[:20]]
    cells = [cell for cell in first[corner:] if cell]
    if not cells or not all(map(is_number, cells)):
        return False
    grid = np.array([loose_number(cell) for cell in cells])
    sign = 1 if grid[-1] >= grid[0] else -1
    if not (np.diff(sign * grid) > 0).all():
        return False
    if corner and kind_of_cells(keys) == "number":
        return bool(first[0]) or all(map(str.isdigit, keys))
    if kind_of_cell(first[0]) == "absent":
        return True
    if kind_of_cells(keys) == "date" or len(grid) < 2:
        return False
    offset = corner or len(first) == width - 1
    others = [row[offset : offset + len(grid)] for row in body]
    whole = [row for row in others if len(row) == len(grid) and all(map(is_number, row))]
    curves = np.reshape([list(map(loose_number, row)) for row in whole], (-1, len(grid)))
    if is_grid := _is_grid(sign * grid, sign * curves, line):
        ledger.note(f"Took row {line} as the grid; --no-header takes it as data.")
    return is_grid


def _is_grid(row: np.ndarray, curves: np.ndarray, line: int) -> bool:
    """Tell whether an increasing row is unlike the rows below it."""

    def even(values: np.ndarray) -> np.ndarray:
        steps = np.diff(values)
        return (np.ptp(steps, axis=-1) <= 0.02 * steps.min(-1)) & (steps.min(-1) > 0)

    if len(row) == 2:
        return row.tolist() in ([0, 1], [1, 2]) and bool((curves % 1).any())
    if len(curves):
        if even(row) and even(curves).mean() < 0.1 and (len(row) > 4 or not (row % 1).any()):
            return True
        margin = np.ptp(curves, axis=0) / 2
        apart = (row < curves.min(0) - margin) | (row > curves.max(0) + margin)
        rising = (np.diff(curves) > 0).all(1).any()
        if not apart.any() and (rising or len(row) < 6):
            return False
        if not rising and len(row) >= 10:
            return True
    raise Curable(
        f"Row {line} holds numbers in order, which could be the grid or the first curve. Say "
        f"which with --header {line} or --no-header.",
        {"header": line},
        {"header": 0},
        rivals=True,
    )
