"""Find where a table starts, and whether its first row is a header."""

from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from fkwc._base.errors import InputError
from fkwc._base.words import counted
from fkwc.io._numbers import is_number, loose_number
from fkwc.io._table import kind_of_cell, kind_of_cells

Row = Sequence[str]
SAMPLE_ROWS = 100
_JUDGED_COLUMNS = 400


def usual_width(rows: Sequence[Row]) -> int:
    """Give the most common number of cells, which is the later one in a tie."""
    widths = Counter(len(row) for row in reversed(rows) if any(row))
    if not widths:
        raise InputError("The file is empty. Check that it is the right one.")
    return widths.most_common(1)[0][0]


def find_start(
    rows: Sequence[Row], header: int | None, notes: list[str]
) -> tuple[list[str] | None, int]:
    """Give the column names, if any, and the index of the first row of data.

    `rows` are the first ones of the file, trimmed. `header` is the header's row number, 0 if
    there is none, or None to tell by looking.
    """
    width = usual_width(rows)
    filled = [i for i, row in enumerate(rows) if any(row)]
    if header:
        if header - 1 not in filled:
            raise InputError(f"--header {header} is an empty row. Count the file's rows from 1.")
        top = header - 1
    else:
        single = all(sum(map(bool, rows[i])) == 1 for i in filled)
        titles = 0
        while titles + 1 < len(filled) and _is_title(
            rows[filled[titles]], rows[filled[titles + 1]], width, single
        ):
            titles += 1
        titles = max(titles, _preamble([rows[i] for i in filled], width))
        top = filled[titles]
        if titles:
            notes.append(f"Skipped {counted(titles, 'row')} of text above the table.")
    body = [rows[i] for i in filled if i > top]
    first = list(rows[top])
    if header is None and first[0].startswith("#") and len(first[0]) > 1:
        first[0] = first[0].lstrip("# ")  # as numpy.savetxt writes it
        header = top + 1
    if header == 0 or not (header or _is_header(first, body, width, top + 1, notes)):
        return None, top
    if len(first) == width - 1 and any(len(row) == width and row[-1] for row in body):
        first.insert(0, "")  # R leaves its row names without a heading
    names = first + [""] * (width - len(first))
    if len(body) > 1 and _is_words(body[0]) and not _is_words(body[1]) and width > 1:
        notes.append("Skipped a row of text below the header.")
        return names, filled[filled.index(top) + 1] + 1
    return names, top + 1


def _is_words(row: Row) -> bool:
    return {kind_of_cell(cell) for cell in row[:_JUDGED_COLUMNS]} - {"absent"} == {"text"}


def _preamble(rows: Sequence[Row], width: int) -> int:
    """Count rows such as "Latitude,51.2" above a header that dated rows follow."""
    leading = next((i for i, row in enumerate(rows) if kind_of_cell(row[0]) != "text"), 0)
    dated = leading > 2 and kind_of_cell(rows[leading][0]) == "date"
    return (
        leading - 1
        if dated and len(rows[leading - 1]) == width and _is_words(rows[leading - 1])
        else 0
    )


def _is_title(row: Row, following: Row, width: int, single: bool) -> bool:
    cells = [cell for cell in row if cell]
    if kind_of_cell(cells[0]) != "text":
        return False
    lone = len(cells) == 1 and not single and (bool(row[0]) or width > 2)
    sparse = 2 * len(cells) < sum(map(bool, following)) and len(cells) <= 3
    next_is_wider_header = _is_words(following) and sum(map(bool, following)) >= len(cells)
    return lone or sparse or len(row) < width - 1 or next_is_wider_header


def _is_header(first: Row, body: Sequence[Row], width: int, line: int, notes: list[str]) -> bool:
    if len(first) == width - 1 and _is_words(first):
        return True
    columns = list(zip_longest(*body[:20], fillvalue=""))[:_JUDGED_COLUMNS]
    pairs = list(zip(map(kind_of_cell, first), map(kind_of_cells, columns), strict=False))
    above_numbers = [top for top, below in pairs if below == "number"]
    named = sum(top in ("text", "clock", "date") for top in above_numbers)
    if 2 * named >= max(len(above_numbers), 1) and not all(map(is_number, filter(None, first))):
        return True
    if any(top != "date" and below == "date" for top, below in pairs):
        return True
    if not body or not above_numbers:
        return _is_words(first)

    # What is left is a row of numbers, perhaps after a label: a grid, or the first curve.
    corner = not is_number(first[0])
    cells = [cell for cell in first[corner:] if cell]
    if not cells or not all(map(is_number, cells)):
        return False
    grid = np.array([loose_number(cell) for cell in cells])
    sign = 1 if grid[-1] >= grid[0] else -1  # a falling grid is refused later, with its cure
    grid = sign * grid
    runs = bool((np.diff(grid) > 0).all())
    if corner and pairs[0][0] == "absent" and pairs[0][1] != "number":
        return runs
    if corner and pairs[0][1] == "number":
        return runs and (bool(first[0]) or all(cell.isdigit() for cell in columns[0]))
    if pairs[0][1] == "date" or len(grid) < 2 or not runs:
        return False
    offset = corner or len(first) == width - 1
    others = [row[offset : offset + len(grid)] for row in body]
    curves = [
        list(map(loose_number, row))
        for row in others
        if len(row) == len(grid) and all(map(is_number, row))
    ]
    if _is_grid(grid, sign * np.reshape(curves, (len(curves), len(grid))), line):
        notes.append(f"Took row {line} as the grid; --no-header takes it as data.")
        return True
    return False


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
    raise InputError(
        f"Row {line} holds numbers in order, which could be the grid or the first curve. Say "
        f"which with --header {line} or --no-header."
    )
