"""Tell the rows that only comment on a table, or sum it up."""

from itertools import compress

import numpy as np
import pyarrow as pa

from fkwc._base.errors import InputError
from fkwc.io._cells.kinds import TOTAL, kind_of_cell
from fkwc.io._cells.table import Table
from fkwc.io._cells.text import distinct, has_letters, matching

_STATISTIC = r"mean|average|avg|median|min(imum)?|max(imum)?|std|sd|stdev|count"
_MOST_SEARCHED = 10**6  # in a longer table, only the last rows are


def remarks_below(table: Table) -> int:
    """Count the last rows, as long as each is a lone cell, a short row of text or a legend."""
    if len(used := np.flatnonzero(table.filled.any(1))) < 2:
        return 0
    first, middle = table.column(int(used[0])), len(table) // 2

    def is_remark(row: int) -> bool:
        kind = kind_of_cell(first[row].as_py())
        if table.filled[:, row].sum() == 1:
            return kind == "text" or (kind == "number" and len(used) > 2)
        is_odd = table.counts is not None and table.counts[row] != table.counts[middle]
        has_digits = any(map(str.isdigit, "".join(table.row(row % len(table)))))
        is_legend = kind_of_cell(first[middle].as_py()) == "date" and not has_digits
        return is_legend or (is_odd and kind == "text" != kind_of_cell(first[middle].as_py()))

    return next((k for k in range(len(table)) if not is_remark(-1 - k)), len(table))


def totals_in(table: Table) -> dict[int, list[str]]:
    """Give the words that label totals, or statistics at the end, by their columns."""
    n, totals = len(table), {}
    dated = [j for j, kind in enumerate(table.kinds) if kind == "date"][:1]
    for j in sorted({*range(min(table.width - 1, 3)), *dated}):
        cells, is_named = table.column(j), table.kinds[j] == "text"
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
