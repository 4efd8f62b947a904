"""Find the header block: the titles, the row of names, and the rows of units below it."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from typing import TypeVar

import numpy as np

from fkwc._core.errors import FixableError, InputError, option, phrase
from fkwc._core.types import Floats
from fkwc.io._cells import is_absent
from fkwc.io._description import Header
from fkwc.io._ledger import Ledger
from fkwc.io._numbers import is_number, loose_numbers, numbers_among
from fkwc.io._table import Kind, kind_of_cell, kind_of_cells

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
        places = numbers_among(first[lead:])
        if len(places) > 2 and _direction(places) > 0:
            return True
    if lead > 1 and all(below == "text" for _, below in pairs[:lead]):  # one label is enough
        rest = [row[lead - 1 :] for row in (first, *body)]
        return is_header(rest[0], rest[1:], width - lead + 1, line, ledger)
    return _holds_places(first, body, width, line, ledger)


def _direction(numbers: Floats) -> int:
    """1 if some `numbers` only rise, -1 if they only fall, and otherwise 0."""
    if np.isnan(numbers).all():
        return 0
    steps = np.diff(numbers)
    if (steps > 0).all():
        return 1
    return -1 if (steps < 0).all() else 0


def _holds_places(first: Row, body: Sequence[Row], width: int, line: int, ledger: Ledger) -> bool:
    """Numbers that run one way, perhaps after a label, are a grid or the first curve."""
    corner, keys = not is_number(first[0]), [row[0] if row else "" for row in body[:20]]
    grid = loose_numbers(filter(None, first[corner:]))
    sign = _direction(grid)
    if not sign:
        return False
    if corner and kind_of_cells(keys) == "number":
        return bool(first[0]) or all(map(str.isdigit, keys))
    if is_absent(first[0]):
        return True
    if kind_of_cells(keys) == "date" or len(grid) < 2:
        return False
    offset = corner or len(first) == width - 1
    others = [row[offset : offset + len(grid)] for row in body]
    whole = [numbers for numbers in map(numbers_among, others) if len(numbers) == len(grid)]
    curves = np.reshape(whole, (-1, len(grid)))
    if is_grid := _is_grid(sign * grid, sign * curves, line):
        ledger.note(phrase("Took row {} as the grid; {header:0} takes it as data.", line))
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
    raise FixableError(
        phrase(
            "Row {} holds numbers in order, which could be the grid or the first curve. Say which "
            "with {} or {header:0}.",
            line,
            option("header", line),
        ),
        {"header": line},
        {"header": 0},
        rivals=True,
    )


_Row = TypeVar("_Row", bound=Sequence[str])

SAMPLE_ROWS = 300
_JUDGED_COLUMNS = 400
_TALLEST = 8
_BELOW = 20
_FEW_ROWS = 5  # of readings, which are more than a preamble has
_REMARKS = "#", "%"  # which open one
_SUFFIXED = re.compile(r"([-+]?\d[\d.,]*(?:e[-+]\d+)?)( ?[*#%]+| [^\d]{1,5})")


def opening_remarks(content: bytes) -> int:
    """Count the lines at the top of a text that are marked as remarks."""
    found = re.match(rb"(?:[#%].*\n)+", content)
    return found[0].count(b"\n") if found else 0


def usual_width(rows: Sequence[Row]) -> int:
    """The most common number of cells in the later rows, which is the last in a tie."""
    widths = [len(row) for row in reversed(rows) if any(map(str.strip, row))]
    if not widths:
        raise InputError("The file is empty. Check that it is the right one.")
    return Counter(widths[: max(len(widths) // 2, 20)]).most_common(1)[0][0]


def judged_rows(rows: Sequence[_Row], header: int | None) -> Sequence[_Row]:
    """Those that are no remarks; or a few from the `header`, which may be all its table."""
    if header:
        return rows[header - 1 : header + _BELOW] or rows
    return [row for row in rows if not (row and row[0].startswith(_REMARKS))] or rows


def find_header(
    whole: Sequence[Row], header: int | None, ledger: Ledger, keep_titles: bool = False
) -> Header:
    """Judge the first rows of a file.

    `header` is the row number of the names, 0 if there are none, or None to tell by looking.
    Unless names are found, `keep_titles` leaves all rows as data.
    """
    full = usual_width(judged_rows(whole, header))
    clipped, width = _judged_cells(whole, full)
    filled = [i for i, row in enumerate(clipped) if any(row)] or [0]
    rows = [clipped[i] for i in filled]
    apart, top = 0, None
    if not header:
        body = _Body(rows, width)
        if apart := _apart_from(rows, filled, body.start, width):
            rows, filled = rows[apart:], filled[apart:]
            body = _Body(rows, width)
        if header is None:
            top = body.names_row()
    elif header - 1 in filled:
        top = filled.index(header - 1)
        body = _Body(judged_rows(rows, top + 1), width)
    else:
        raise InputError(
            phrase("{} is an empty row. Count the file's rows from 1.", option("header", header))
        )
    if top is None:
        top = _titles(rows, width)
        first, below = rows[top], rows[top + 1 :][:100]
        is_marked = first[0].startswith(_REMARKS) and len(first[0]) > 1
        if header == 0 or not (
            is_marked or is_header(first, below, width, filled[top] + 1, ledger)
        ):
            return Header() if keep_titles else Header(titles=apart + top, start=filled[top])

    stop = top + 1
    while stop + 1 < len(rows) and stop - top < _TALLEST and body.is_heading(rows[stop]):
        stop += 1
    above = [i for i in range(max(top - 2, 0), top) if len(rows[i]) == len(rows[top])]
    fills_last = any(len(row) == width and row[-1] for row in rows[stop:])
    headings = [_names(whole[filled[i]], full, fills_last) for i in [*range(top, stop), *above]]
    if sum(map(_is_numbers, clipped[: filled[top]])) >= _FEW_ROWS and not header:
        ledger.warn(
            phrase(
                "Another table stands above the one at row {}, and was left out. {header} chooses "
                "a table by the row of its names.",
                filled[top] + 1,
            )
        )
    numbers = [i + 1 for i in filled[top:stop]]
    return Header(headings=headings, rows=numbers, titles=apart + top, start=numbers[-1])


def _judged_cells(rows: Sequence[Row], full: int) -> tuple[list[list[str]], int]:
    """Bare cells, and their usual count. A very wide table is judged by its left end."""
    excess = max(full - _JUDGED_COLUMNS, 0)
    ends = (max(len(row) - excess, min(len(row), _JUDGED_COLUMNS // 2)) for row in rows)
    clipped = [[cell.strip() for cell in row[:end]] for row, end in zip(rows, ends, strict=True)]
    for row in clipped:
        # As numpy.savetxt writes it.
        if row and row[0] in _REMARKS and len(row) == full - excess + 1:
            row[:2] = [f"#{row[1]}"]
    return _without_suffixes(clipped), full - excess


def _names(row: Row, width: int, fills_last: bool) -> list[str]:
    """A heading for each column, without the mark of a comment."""
    names = [cell.strip() for cell in row]
    names = names[1:] if names[0] in _REMARKS and len(names) == width + 1 else names
    if not all(name.startswith("#") for name in names[1:] or [""]):  # as AFNI marks each
        names[0] = names[0].lstrip("#% ") or names[0]
    if len(names) == width - 1 and fills_last:
        names.insert(0, "")  # R leaves its row names without a heading
    return names + [""] * (width - len(names))


def _without_suffixes(rows: list[list[str]]) -> list[list[str]]:
    """Take off any unit or mark that the numbers of the last rows carry."""
    found = (_SUFFIXED.fullmatch(cell) for row in rows[-_BELOW:] for cell in row[1:_BELOW])
    if not (suffixes := {match[2] for match in found if match}):
        return rows
    matches = ([(cell, _SUFFIXED.fullmatch(cell)) for cell in row] for row in rows)
    return [[m[1] if m and m[2] in suffixes else cell for cell, m in row] for row in matches]


def _apart_from(rows: Sequence[Row], filled: list[int], start: int, width: int) -> int:
    """Count the rows down to a wider table that an empty row sets apart from the data's `start`."""
    gaps = (i for i in range(start, 0, -1) if filled[i] > filled[i - 1] + 1)
    return next((i for i in gaps if any(rows[i - 1][width + 1 :])), 0)


def _is_numbers(row: Row) -> bool:
    cells = [cell for cell in row if cell]
    is_keyed = "date" in map(kind_of_cell, cells[:3]) or any(map(is_number, cells[:1]))
    return len(cells) > 1 and is_keyed and is_number(cells[-1])


class _Body:
    """What the later `rows` hold, column by column, by which the first are judged."""

    def __init__(self, rows: Sequence[Row], width: int) -> None:
        self._rows, self._width = rows, width
        later = [row for row in rows[len(rows) // 2 :] if len(row) == width]
        kinds = map(kind_of_cells, zip(*later[:: 1 + len(later) // 12], strict=True))
        self._typed: dict[int, Kind] = {
            j: kind for j, kind in enumerate(kinds) if kind not in ("text", "absent")
        }
        self._dated = [j for j, kind in self._typed.items() if kind == "date"]
        starts = (i for i in range(len(rows)) if all(map(self._is_data, rows[i : i + 3])))
        self.start = next(starts, 0)

    def _cells(self, row: Row) -> list[tuple[str, Kind]]:
        """Pair each cell in a column of numbers or times with the kind of that column."""
        return [(row[j], kind) for j, kind in self._typed.items() if j < len(row)]

    def _stamp(self, row: Row) -> str:
        """The cell in the first column of dates; nothing if there is none."""
        return next((row[j] for j in self._dated if j < len(row)), "")

    def _kinds(self, row: Row) -> list[tuple[Kind, Kind]]:
        """Pair the kind of each cell that is present with that of its column."""
        return [
            (usual if usual == "number" and is_number(cell) else kind_of_cell(cell), usual)
            for cell, usual in self._cells(row)
            if not is_absent(cell)
        ]

    def _is_data(self, row: Row) -> bool:
        if len(row) < self._width - 1 or not (kinds := self._kinds(row)):
            return False
        if not is_absent(stamp := self._stamp(row)):
            return kind_of_cell(stamp) == "date"
        return 2 * sum(own == usual for own, usual in kinds) > len(kinds)

    def is_heading(self, row: Row) -> bool:
        """Tell whether a row below the names holds more about the columns, such as their units."""
        kinds, stamp = {own for own, _ in self._kinds(row)}, self._stamp(row)
        if not kinds:  # a label without values is an observation that is absent
            return is_absent(row[0])
        is_text = kinds == {"text"}
        if kind_of_cell(stamp) == "text":
            return is_text or not any(map(str.isdigit, stamp))
        return is_text and self._width > 1

    def names_row(self) -> int | None:
        """The row above the data that best tells the columns apart, if any does."""
        rows, start = self._rows, self.start
        scores = {i: self._naming(rows[i]) for i in range(max(start - _TALLEST, 0), start)}
        good = [i for i in scores if 2 * scores[i] >= max(len(self._typed), 1)]

        def merit(i: int) -> tuple[bool, float, bool, bool, int]:
            fits = i == start - 1 or not any(rows[i][self._width :])
            is_last = all(map(self.is_heading, rows[i + 1 : start]))
            is_plain = not rows[i][0].startswith(_REMARKS)
            return fits, scores[i], is_last, is_plain, len(set(rows[i]) - {""})

        best = max(good, key=merit, default=None)
        # A row that names groups of columns may stand above their grid.
        is_grouped = best is None and start > 0 and is_words(rows[start - 1][1:])
        if is_grouped and self._runs(rows[start]) > 5 and not self._runs(rows[-1]):
            return start
        return best

    def _runs(self, row: Row) -> int:
        """Count the numbers in a row, if they are a few and run one way."""
        numbers = numbers_among(cell for cell, _ in self._cells(row))
        return len(numbers) if len(numbers) > 2 and _direction(numbers) else 0

    def _naming(self, row: Row) -> float:
        if len(row) < self._width - 1 or (self._dated and self._is_data(row)):
            return 0
        row = ["", *row] if len(row) == self._width - 1 and kind_of_cell(row[0]) == "text" else row
        cells, run = dict(self._cells(row)), self._runs(row)
        words = [
            cell
            for cell, kind in cells.items()
            if kind_of_cell(cell) not in (kind, "absent", "number")
        ]
        if not words and not (run and self._dated):
            return 0
        names_time = bool(re.search("(?i)date|time", self._stamp(row)))
        return len(words) + run + 0.5 * names_time


def _titles(rows: Sequence[Row], width: int) -> int:
    """Count the first rows that are too short or too sparse to belong to the table."""
    single = all(sum(map(bool, row)) == 1 for row in rows)
    for i, row in enumerate(rows[:-1]):
        cells = [cell for cell in row if cell]
        lone = len(cells) == 1 and not single and (bool(row[0]) or width > 2)
        sparse = 2 * len(cells) < sum(map(bool, rows[i + 1])) and len(cells) <= 3
        above_words = lone and width > 3 and kind_of_cell(rows[i + 1][0]) in ("text", "absent")
        is_text = above_words or kind_of_cell(cells[0]) == "text"
        if not (2 * len(row) < width or (is_text and (lone or sparse or len(row) < width - 1))):
            return i
    return len(rows) - 1
