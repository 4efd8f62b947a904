"""Tell a table's columns of values from those that label or number its rows."""

import re
from collections import Counter
from itertools import islice

import numpy as np
import pyarrow.compute as pc

from fkwc._core.errors import FixableError, InputError, phrase
from fkwc._core.types import Bools
from fkwc._core.words import in_natural_order
from fkwc.io._cells import absent_cells, matching
from fkwc.io._days import MONTHS
from fkwc.io._numbers import NUMBER, less_unit
from fkwc.io._table import POSITION, REMARKS, Table

FEW_COLUMNS = 9
_MOST_JUDGED = 60
LABEL_NAME = (
    r"^(|#|unnamed: ?\d+|(.*[ _.])?(id|idx|index|no\.?|nr|num|number|row|key)|(?-i:.*[a-z]I[Dd])"
    r"|day|date|time|timestamp|year|week|weekday|month|cycle|trial|obs|sample|curve|label|subject"
    r"|record)$"
)
_UNIT = re.compile(
    r"-?([$\u00a3\u00a5\u20ac]) ?[-\d.,]+|[-\d.,]+ ?([%\u00b0\u20ac]\S*|(?<= )[^\W\d]\S*)"
)
_BARS = ("open", "high", "low", "close|last")


def units_in(table: Table) -> dict[int, str]:
    """The currency or the unit that most numbers of a column have, for each that has one."""
    units = {}
    for j in range(max(table.index, 1), table.width):
        first = table.text(j)[:50].to_pylist() if table.kinds[j] == "text" else []
        if found := next(filter(None, map(_UNIT.fullmatch, first)), None):
            unit, cells = found[1] or found[2], table.top.column(j)
            gained = matching(less_unit(cells, unit), NUMBER) & ~matching(cells, NUMBER)
            if 2 * gained.sum() > (~absent_cells(cells).to_numpy()).sum():
                units[j] = unit
    return units


def value_columns(table: Table, taken: list[int]) -> list[int]:
    """The columns that hold data, leaving out those `taken` for another role."""
    is_free = np.arange(table.width) >= table.index
    is_free[[*taken, *table.chosen_by]] = False
    free, labelling = np.flatnonzero(is_free).tolist(), table.headed(LABEL_NAME)
    if headed := _by_heading(table, is_free, labelling) or _by_month(table, is_free):
        return headed
    remarks = table.headed(REMARKS)
    numeric = [
        j
        for j in free
        if table.kinds[j] == "number" or (table.kinds[j] == "absent" and not remarks[j])
    ]
    _refuse_malformed(table, free, numeric)
    if not table.headings and len(numeric) > FEW_COLUMNS:
        # Numbers that words set apart from the curve, such as codes and stamps, are not of it.
        run = max(np.split(numeric, 1 + np.flatnonzero(np.diff(numeric) > 1)), key=len).tolist()
        numeric = run if len(run) > max(0.8 * len(numeric), FEW_COLUMNS) else numeric
    if any(table.names):
        labelling[1:] &= ~table.headed("^$")[1:]
    else:
        labelling[:] = False
    ends = {*numeric[:2], *numeric[-1:]}
    counting = {j for j in ends if not labelling[j] and _numbers_the_rows(table.top, j, numeric)}
    values = [j for j in numeric if not labelling[j] and j not in counting] or numeric[-1:]
    if not values:
        if all(table.kinds[j] in ("date", "clock") for j in free):
            raise InputError("The table holds only times, and no readings. Export it with them.")
        table.numbers(free[-1:])
        raise InputError("The table has no column of values. Check that it is the right file.")
    return values


def _by_month(table: Table, free: Bools) -> list[int]:
    """Find twelve months side by side, beside which stand the year's figures."""
    months = np.flatnonzero(free & table.headed(f"^({'|'.join(MONTHS)})[a-z]*$")).tolist()
    if len(months) != 12 or months[-1] - months[0] != 11:
        return []
    numbers = np.argmax([table.headed(f"^{month}")[months] for month in MONTHS], axis=0)
    is_in_order = (np.diff(numbers) % 12 == 1).all()  # from any month, as water years are
    return months if is_in_order else np.take(months, np.argsort(numbers)).tolist()


def _refuse_malformed(table: Table, free: list[int], numeric: list[int]) -> None:
    for j in free:
        if table.kinds[j] == "text" and numeric and j > 0 and _is_malformed(table.top, j, numeric):
            try:
                table.numbers([j])
            except FixableError as error:
                alone = [{"value": table.key(numeric[0])}] if len(numeric) <= FEW_COLUMNS else []
                suggestions = *error.suggestions, *alone
                raise FixableError(
                    phrase("{} Or choose columns with {value}.", error.reason), *suggestions
                ) from None


def _is_malformed(table: Table, j: int, numeric: list[int]) -> bool:
    """Text among the numbers, such as "12 kW", is more likely malformed data than a label."""
    cells = table.column(j)
    if matching(cells, r"^-?\d*[.,]\d+$").any():
        return True
    varies = len(pc.unique(cells)) > min(10, len(table) / 4)
    is_numeric = matching(cells, r"^\W*\d[\d.,]*\D*$|^-?\d+\.\d+:\w+$")
    return numeric[0] < j and varies and is_numeric.mean() > 0.2


def _by_heading(table: Table, free: Bools, labelling: Bools) -> list[int]:
    """Find the curve's columns by headings that are positions, or numbered like h1, h2, h3."""
    points, numbered = free & table.headed(POSITION), False
    if points.sum() < max(2, free.sum() / 2):
        points = free & table.headed(r"\d") & ~labelling
        points[table.holding("date")] = False
        # Codes may stand between the readings, as in H01, V01, H02, V02.
        codes = [
            j
            for j in table.holding("text")
            if points[j] and not matching(table.top.column(j), NUMBER).any()
        ]
        free = free.copy()
        free[codes] = points[codes] = False
        numbered = True
        if points.sum() < max(6, free.sum() / 2):
            return []
    found = np.flatnonzero(points).tolist()
    if numbered and len(_stems(table, found[1:])) == 1 and not share_a_stem(table, found[:2]):
        found = found[1:]  # such as an axis in cm-1
    for j in found[0] + np.flatnonzero((free & ~points)[found[0] : found[-1]]):
        if numbered and not share_a_stem(table, found):
            return []
        raise InputError(
            f"The heading of {table.name(int(j))} is not a position like those beside it. Correct "
            "it, or move that column to the end."
        )
    starts_with_labels = found[0] == 0 and table.kinds[0] not in ("number", "absent")
    return found[1:] if starts_with_labels else found


def by_their_numbers(table: Table, columns: list[int]) -> list[int]:
    """Put in order headings that were sorted as text, as in H1, H10, H2."""
    names = table.names_of(columns) if len(columns) < 10**4 else []
    if len(names) < 10 or names != sorted(names) or len(_stems(table, columns)) > 1:
        return columns
    if not all(re.fullmatch(r"[^\d-]*\d+\D*", name) for name in names):
        return columns
    return sorted(columns, key=lambda j: in_natural_order(table.name(j)))


def _stems(table: Table, columns: list[int]) -> Counter[str]:
    """Count the headings, with every number in them made 0."""
    names = table.names_of(columns[:1000]) or [""]
    return Counter(re.sub(r"[-+]?\d[\d.:,]*", "0", name) for name in names)


def share_a_stem(table: Table, columns: list[int]) -> bool:
    """Tell whether the headings differ only in their numbers."""
    counts = _stems(table, columns)
    stem, count = counts.most_common(1)[0]
    return "0" in stem and count > 0.8 * counts.total()


def _numbers_the_rows(table: Table, j: int, numeric: list[int]) -> bool:
    if len(table) < 4 or len(numeric) < 2:
        return False
    column = table.numbers_or_nan(j)
    steps = np.diff(column)
    if steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        return bool(j == numeric[0] or abs(steps[0]) == 1)
    if j != numeric[0] or len(np.unique(column)) < 0.9 * len(column):
        return False
    # An axis or an identifier runs one way, or is whole, where its neighbour does or is not.
    beside = table.numbers_or_nan(numeric[1])
    runs = len(column) >= 12 and one_way(column) and not one_way(beside)
    return runs or bool((column % 1 == 0).all() and (beside % 1 > 0).any())


def one_way(column: np.ndarray) -> bool:
    """Tell whether numbers never fall, or never rise."""
    return bool((column[1:] >= column[:-1]).all() or (column[1:] <= column[:-1]).all())


def zigzag_in_size(table: Table, values: list[int]) -> bool:
    """Tell whether the size of the numbers leaps up and down from column to column.

    That of a curve may leap up and back, as at dawn and dusk, but not again and again, nor as far
    as to a column of Unix times.
    """
    if len(values) > _MOST_JUDGED or len(table) < 12:
        return False
    columns = (np.abs(table.top.numbers_or_nan(j)) for j in values)
    sizes = np.array([np.median(each[each > 0]) for each in columns if (each > 0).mean() > 0.5])
    leaps = np.diff(np.log10(sizes))
    turns = np.count_nonzero(np.diff(np.sign(leaps[np.abs(leaps) > 0.6])))
    return bool(turns >= max(2, len(sizes) / 6) or ((leaps > 5) & (sizes[1:] > 1e9)).any())


def closing_price(table: Table, values: list[int]) -> int | None:
    """If the `values` are price bars, give the column of the close."""
    if table.headings:
        found = [np.flatnonzero(table.headed(rf"(^|[^a-z])({w})($|[^a-z]|price)")) for w in _BARS]
        closes = [j for j in found[-1].tolist() if j in values]
        return closes[0] if closes and all(map(len, found)) else None
    if not 4 <= len(values) <= 12 or len(table) < 20 or values[0] == 0:
        return None
    opens, high, low, close = map(table.top.numbers_or_nan, values[:4])
    within = (high >= np.maximum(opens, close)) & (low <= np.minimum(opens, close))
    # In a curve that rises and dips, no end would ever be its highest or lowest point.
    return values[3] if within.all() and ((high == close) | (low == close)).any() else None


def varying(table: Table, values: list[int]) -> list[int]:
    """Leave out empty and constant columns. Put those last that are codes, sparse, or counts."""
    rows = table if len(table) <= 10**5 else table.top

    def demerit(j: int) -> tuple[bool, float, bool]:
        numbers = table.top.numbers_or_nan(j)
        is_code, counts = len(np.unique(numbers)) < 7, bool(np.mean(np.diff(numbers) == 1) > 0.7)
        return is_code, round(float(np.isnan(numbers).mean()), 1), counts

    def first_varied(among: Table) -> list[int]:
        return list(islice((j for j in values if len(among.values(j).unique()) > 1), 200))

    varied = first_varied(rows)
    if len(varied) < 2 and len(rows) < len(table) and len(values) > 1:
        varied = first_varied(table)
    return sorted(varied, key=demerit) or values
