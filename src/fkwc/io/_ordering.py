"""Choose among dated rows, and put them in the order of time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fkwc._core.errors import (
    BATCH_BY,
    FixableError,
    InputError,
    option,
    phrase,
)
from fkwc._core.types import Bools, Ints
from fkwc._core.words import counted, listed
from fkwc.io._dates import DAY, Times, as_dates, bounds_of
from fkwc.io._description import Plan
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._sheet import Sheet
from fkwc.io._table import Table
from fkwc.preprocess._totals import sample_of

NOT_CHOSEN = "outside the chosen dates or hours"
STACKED = 0.2
"""If a larger share of the rows has another's time and other values, they are several series."""

_HALF_A_CENTURY = 50 * 365 * DAY


def local_times(times: Times, options: Options, ledger: Ledger) -> Ints:
    """The `times` on the clock of `tz`, or as written. The `ledger` keeps any offsets from UTC."""
    local = times.local(options.tz, ledger.notes)
    if (times.offsets is not None or options.tz) and not times.abbreviation:
        instants = times.instants
        changes = np.flatnonzero(np.diff(local - instants))
        rows = np.concatenate([[0], changes, changes + 1])  # both sides, as the newest may be first
        ledger.utc_offsets = np.unique([instants[rows], local[rows] - instants[rows]], axis=1)
    return local


def chosen_dates(times: Ints, options: Options, ledger: Ledger, noun: str) -> Bools:
    """Mark the `times` that `start` and `end` keep. A plain date stands for its whole day."""
    keep = np.ones(len(times), bool)
    if options.start is not None:
        keep &= times >= bounds_of("start", options.start)[0]
    if options.end is not None:
        keep &= times <= bounds_of("end", options.end)[1]
    if not keep.any():
        first, last = map(_day, (times.min(), times.max()))
        raise InputError(
            phrase(
                "Nothing lies between {start} and {end}. The file runs from {} to {}.", first, last
            )
        )
    if not keep.all():
        ledger.note(f"Kept the {keep.sum():,} of {len(times):,} {noun} within the chosen dates.")
    _warn_of_strays(times if keep.all() else times[keep], ledger)
    return keep


def _day(time: int) -> np.datetime64:
    return np.datetime64(int(time) // DAY, "D")


def _warn_of_strays(times: Ints, ledger: Ledger) -> None:
    sample = np.sort(sample_of(times, 10**4))
    low, high = np.quantile(sample, [0.1, 0.9], method="nearest")
    reach, gaps = max(3 * (high - low), 30 * DAY), np.diff(sample, prepend=sample[0])
    if len(times) >= 10 and (times.min() < low - reach or times.max() > high + reach):
        far = np.unique(times[(times < low - reach) | (times > high + reach)] // DAY * DAY)
        ledger.warn(
            phrase(
                "Some dates lie far from the rest: {}. Correct them, or leave them out with "
                "{start} or {end}.",
                listed(map(_day, far[:1000])),
            )
        )
    elif gaps.max() > max(_HALF_A_CENTURY, (sample[-1] - sample[0]) / 2):
        before, after = map(_day, sample[gaps.argmax() - 1 :][:2])
        ledger.warn(f"The dates leap from {before} to {after}. Check their centuries.")


def time_order(instants: Ints, ledger: Ledger, noun: str) -> Ints | None:
    """What sorts some `instants`, unless they are sorted. The newest may come first."""
    if not (instants[1:] < instants[:-1]).any():
        return None
    ledger.note(f"Sorted the {noun} by time.")
    firsts = pd.unique(instants)  # exports may overlap, and the clocks may go back
    rises = np.diff(firsts) > 0
    if rises.any() and not rises.all():
        at = int((rises != (rises.mean() >= 1 / 2)).argmax())
        before, after = as_dates(firsts[at : at + 2])
        ledger.warn(
            f"The times are not in the file's order: {after} comes after {before}. Check that "
            "they were read as meant, with 'fkwc inspect'."
        )
    return np.argsort(instants, kind="stable")


def in_time_order(
    sheet: Sheet, times: Times, options: Options, ledger: Ledger, are_rows: bool
) -> tuple[Sheet, int]:
    """Keep the chosen dates, oldest first, with each repeated curve once. Count the clashes."""
    local = local_times(times, options, ledger)
    rows: Ints = np.flatnonzero(chosen_dates(local, options, ledger, "observations"))
    ledger.count((len(local) - len(rows)) * are_rows, NOT_CHOSEN)
    instants, clashes = times.instants[rows], 0
    if (order := time_order(instants, ledger, "observations")) is not None:
        rows, instants = rows[order], instants[order]
    shared = pd.Index(instants).duplicated(keep=False)
    if shared.any():
        copies = pd.DataFrame(sheet.values[rows[shared]]).assign(at=instants[shared]).duplicated()
        if copies.any():
            ledger.note(f"Dropped {counted(copies.sum(), 'repeated row')}.")
        ledger.count(copies.sum() * are_rows, "repeats")
        rows = np.delete(rows, np.flatnonzero(shared)[copies.to_numpy()])
        if clashes := int(pd.Index(times.instants[rows]).duplicated().sum()):
            ledger.note(
                f"Kept {counted(clashes, 'row')} with an earlier row's date but other values."
            )
    labels = as_dates(local[rows])
    return replace(sheet, values=sheet.values[rows], labels=labels), clashes


def check_stacking(table: Table, clashes: int, plan: Plan) -> None:
    """Ask, or warn, if so many rows have another's date that they seem to be several series."""
    if clashes <= STACKED * len(table):
        return
    reason = "Many rows share their dates, as if several series were stacked."
    suggestions = table.series_suggestions([*plan.values, *plan.stamp])
    if suggestions and (plan.vectors or len(plan.values) == 1):
        raise FixableError(
            phrase("{} Keep one with {where}, or search each with {}.", reason, BATCH_BY),
            *suggestions,
        )
    where = option("where", suggestions[0]["where"]) if suggestions else phrase("{where}")
    table.ledger.warn(phrase("{} If so, keep one, as with {}.", reason, where))
