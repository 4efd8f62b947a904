"""Find where a table ends, and the rows that only comment on it or sum it up."""

import re
from bisect import bisect_left
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fkwc._core.errors import InputError
from fkwc._core.types import Bools
from fkwc.io._cells import are_filled, distinct, has_letters, is_absent, matching
from fkwc.io._dates import day_of
from fkwc.io._description import End
from fkwc.io._numbers import NUMBER
from fkwc.io._table import TOTAL, Table, is_total, kind_of_cell

_FIRST_ROWS = 20  # which show what the columns hold
_JUDGED_COLUMNS = 8
_MOST_GAPS = 100  # where there are more, empty rows only space the others
_ROOM = 4  # letters, by which a stamp may be longer than the first ones


def find_end(table: Table) -> End:
    """Judge each run of rows that hold no reading, by what it says and by the rows about it."""
    first = table.head(_FIRST_ROWS)
    if len(table) < 2 or not (typed := first.holding("date", "number")):
        return End()
    dated = first.holding("date")
    key, is_dated = (dated or typed)[0], bool(dated)
    titles: list[int] = []
    is_break = _breaks(table, first, typed[:_JUDGED_COLUMNS])
    for start, stop in _runs(table, is_break):
        # Headings that are numbers look like readings, but for the word above the dates.
        word = table.cell(stop, key)
        stop += is_dated and kind_of_cell(word) == "text" and not is_total(word)
        if stop == len(table):
            break
        rows = {i: row for i in range(start, stop) if any(row := table.row(i))}
        lone, names = _titles_and_names(table, key, is_dated, rows, len(rows) < stop - start)
        if (
            names
            or _differ(table, key, start - 1, stop)
            or (lone and _starts_again(table, key, stop))
        ):
            return _ending(table, titles, start, min(names or rows.keys() - lone or [stop]))
        titles += lone if is_dated or len(lone) < len(rows) else []  # or they only lack values
    at = _coarser_from(table, key, is_break) if is_dated else None
    return _ending(table, titles, at, at) if at else End(titles=table.lines[titles].tolist())


def _titles_and_names(
    table: Table, key: int, is_dated: bool, rows: dict[int, list[str]], has_gap: bool
) -> tuple[list[int], list[int]]:
    """Among the `rows` of a break, give those of one cell, and those that may name columns."""
    counts = {i: sum(map(bool, row)) for i, row in rows.items() if not _is_heading_of(table, row)}
    if len(counts) == len(rows) and not has_gap:  # so they may be faulty observations
        keyed = {i for i in counts if not is_absent(table.cell(i, key))}
        counts = {i: n for i, n in counts.items() if is_dated and (n == 1 or i in keyed)}
    return [i for i in counts if counts[i] == 1], [i for i in counts if counts[i] > 1]


def _runs(table: Table, is_break: Bools) -> list[list[int]]:
    """The start and stop of each run of breaks that has other rows on both sides."""
    edges = np.flatnonzero(np.diff(is_break, prepend=False, append=False)).reshape(-1, 2)
    edges = edges[(edges[:, 0] > 0) & (edges[:, 1] < len(is_break))]
    if len(edges) > _MOST_GAPS:
        worded = np.append(0, table.filled[0].cumsum())
        edges = edges[worded[edges[:, 1]] > worded[edges[:, 0]]]
    return edges.tolist()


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
    """The lengths of the numbers in a day, or in a code for one; 2 at the least."""
    cell = table.cell(i, j)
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
    is_plain = "." in table.cell(before, key) and table.kinds[key] == "number"
    return is_time and not is_plain and len(above) == len(below) == 1 and above != below


def _starts_again(table: Table, key: int, row: int) -> bool:
    """Tell whether a block has the times of an earlier one. Under a title, it is another's."""
    cells = table.values(key)
    return cells[row] != cells[row - 1] and cells[row] in cells[: min(row, _FIRST_ROWS)]


def _coarser_from(table: Table, key: int, is_break: Bools) -> int | None:
    """Find where days give way to months or years, as in a summary that no gap sets apart."""
    first, last = int(is_break.argmin()), len(table) - 1 - int(is_break[::-1].argmin())

    def is_coarser(row: int) -> bool:
        return 0 < len(_form(table, key, int(row))) < len(_form(table, key, first))

    if not is_coarser(last):
        return None
    rows = np.flatnonzero(~is_break)
    at = int(rows[bisect_left(rows, True, key=is_coarser)])
    return at if at < last else None  # one alone is a fault, or a total


_STATISTIC = r"mean|average|avg|median|min(imum)?|max(imum)?|std|sd|stdev|count"
_MOST_SEARCHED = 10**6  # in a longer table, only the last rows are


def remarks_below(table: Table) -> int:
    """Count the last rows, as long as each is a lone cell, a short row of text or a legend."""
    if len(used := np.flatnonzero(table.filled.any(1))) < 2:
        return 0
    first, middle = int(used[0]), len(table) // 2
    usual = kind_of_cell(table.cell(middle, first))

    def is_remark(row: int) -> bool:
        kind = kind_of_cell(table.cell(row, first))
        if table.filled[:, row].sum() == 1:
            return kind == "text" or (kind == "number" and len(used) > 2)
        is_odd = table.counts is not None and table.counts[row] != table.counts[middle]
        has_digits = any(map(str.isdigit, "".join(table.row(row))))
        is_legend = usual == "date" and not has_digits
        return is_legend or (is_odd and kind == "text" != usual)

    return next((k for k in range(len(table)) if not is_remark(-1 - k)), len(table))


def totals_in(table: Table) -> dict[int, list[str]]:
    """The words that label totals, or statistics at the end, by their columns."""
    n, totals = len(table), {}
    dated = table.holding("date")[:1]
    for j in sorted({*range(min(table.width - 1, 3)), *dated}):
        cells, is_named = table.text(j), table.kinds[j] == "text"
        if not has_letters(cells := cells[-20:] if n > _MOST_SEARCHED else cells):
            continue
        codes, texts = distinct(cells)
        # Among names, "Total solar" may be one more. Among dates or numbers, it cannot.
        pattern = "^({}):?$" if is_named else r"^(.*\s)?({})(\W.*)?$"
        words, counts = pa.chunked_array([texts]), np.bincount(codes)
        is_total = matching(words, pattern.format(TOTAL))
        may_close = is_total | (matching(words, pattern.format(_STATISTIC)) & (counts == 1))
        is_total[codes[::-1][np.logical_and.accumulate(may_close[codes[::-1]])]] = True
        # A word that names many rows, as one register among several, names a series.
        if 0 < counts[is_total].sum() <= max(n * (0.05 if is_named else 0.3), min(6, n / 4)):
            totals[j] = list(compress(texts, is_total))
    return totals


def ends_in_sums(table: Table, columns: list[int]) -> bool:
    """Tell whether the last row adds up the others. A few columns mostly show that it does not."""
    if len(table) < 8 or len(columns) < 3:
        return False
    for some in columns[:: len(columns) // 2], columns:
        try:
            values = table.numbers(some)
        except InputError:  # which reading will report
            return False
        if not np.allclose(values[-1], sums := np.nansum(values[:-1], axis=0), 1e-3, 0):
            return False
    return bool(np.abs(sums).max() > 2 * np.nanmax(np.abs(values[:-1]), initial=0))
