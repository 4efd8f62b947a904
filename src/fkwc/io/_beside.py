"""The columns that stand beside a table's data: its covariates, and its marks of holidays."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fkwc._core.errors import InputError, phrase
from fkwc._core.types import Ints
from fkwc.io._dates import DAY
from fkwc.io._description import Plan, Time
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._stamps import read_times
from fkwc.io._table import Table


def _columns(table: Table, beside: Mapping[str, Sequence[str]], keyword: str) -> list[int]:
    """Those that a `keyword` names here. It may name a calendar, or a column of another file."""
    with suppress(InputError):
        return table.find(keyword, list(beside.get(keyword, ())))
    return []


def column_of_marks(table: Table, beside: Mapping[str, Sequence[str]]) -> int | None:
    """The column that `holidays` names, if most of its cells are the same, as loads are not."""
    for j in _columns(table, beside, "holidays"):
        if np.bincount(table.distinct(j)[0]).max() > len(table) / 2:
            return j
    return None


def set_aside(table: Table, beside: Mapping[str, Sequence[str]], marks: int | None) -> Table:
    """Keep those columns from being taken for the data."""
    others = _columns(table, beside, "covariates") + ([] if marks is None else [marks])
    return replace(table, chosen_by=(*table.chosen_by, *others)) if others else table


def marked_days(table: Table, marks: int, plan: Plan, options: Options) -> Ints:
    """The days on which a column differs from its usual cell: by a 1, a "yes" or a name."""
    time = Time([plan.label], ["date"]) if plan.dated_labels and plan.label is not None else None
    if not (time := time or plan.time):
        raise InputError(phrase("{holidays} needs dated observations. Name the dates with {time}."))
    quiet = replace(table, ledger=Ledger(description=table.ledger.description))
    codes, _ = table.distinct(marks)
    is_marked = (codes != np.bincount(codes).argmax()) & table.filled[marks]
    local = read_times(quiet, time).local(options.tz, [])
    days, counts = np.unique(local[is_marked] // DAY, return_counts=True)
    # Marks that follow another clock spill over into the next day.
    return np.asarray(days[2 * counts > counts.max(initial=0)])
