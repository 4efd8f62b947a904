"""Tell what a cell holds, or a column of them."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from fkwc.coordinates import clock_hours
from fkwc.io._cells.dates import SHORT_MONTH, is_date
from fkwc.io._cells.numbers import is_number
from fkwc.io._cells.text import is_absent

TOTAL = r"((grand|sub|over ?all)[ -]?)?(totals?|totaal|totale|sum|summe|somme|suma|gesamt(summe)?)"
Kind = Literal["absent", "date", "clock", "number", "text"]


@lru_cache(maxsize=512)  # the series of a panel share their stamps
def kind_of_cell(cell: str) -> Kind:
    """Tell what a cell holds."""
    if is_absent(cell):
        return "absent"
    if is_number(cell):
        return "date" if len(cell) == 8 and is_date(cell) else "number"
    if clock_hours(cell) is not None:
        return "clock"
    return "date" if SHORT_MONTH.fullmatch(cell) or is_date(cell) else "text"


def kind_of_cells(cells: Sequence[str]) -> Kind:
    """Tell what most of a column's cells hold. Numbers that only look like dates are numbers."""
    kinds: list[Kind] = [kind for kind in map(kind_of_cell, cells) if kind != "absent"]
    if kinds.count("number") and all(map(is_number, (c for c in cells if not is_absent(c)))):
        return "number"
    order: tuple[Kind, ...] = ("number", "date", "clock", "text")
    kind = max(order, key=kinds.count) if kinds else "absent"
    # Only the whole column tells whether "Jan-10" is a month, or a day without its year.
    return "text" if kind == "date" and not any(map(is_date, cells)) else kind


def is_total(label: str) -> bool:
    """Tell a label such as "Grand total"."""
    return bool(re.fullmatch(f"({TOTAL}):?", label, re.I))
