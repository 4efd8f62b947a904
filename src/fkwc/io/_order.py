"""Put the rows of a wide table in the order of time, and its columns in their own."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fkwc._base.types import Ints
from fkwc._base.words import counted, in_natural_order
from fkwc.io._dated import NOT_CHOSEN, chosen_dates
from fkwc.io._dates import Times
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._roles import stems
from fkwc.io._sheet import Sheet
from fkwc.io._table import Table

_YEAR_NAME = "^(year|yr|jahr|ann[e\u00e9]e|a[n\u00f1]n?o)$"
_COUNT_OF_TIME = rf"{_YEAR_NAME}|^(day|week|month|time|period)([ _]?(no|nr|num|number|index))?$"


def by_their_numbers(table: Table, columns: list[int]) -> list[int]:
    """Put in order headings that were sorted as text, as in H1, H10, H2."""
    names = [table.names[j] for j in columns] if table.names and len(columns) < 10**4 else []
    if len(names) < 10 or names != sorted(names) or len(stems(table, columns)) > 1:
        return columns
    if not all(re.fullmatch(r"[^\d-]*\d+\D*", name) for name in names):
        return columns
    ordered = sorted(columns, key=lambda j: in_natural_order(table.name(j)))
    if ordered != columns:
        table.ledger.note("Put the columns in the order of their numbers.")
    return ordered


def in_label_order(sheet: Sheet, table: Table, label: int, others: list[int]) -> Sheet:
    """Sort rows that years or days number. Other labels need not follow time, but may."""
    labels, is_year = pd.Index(sheet.labels), table.headed(_YEAR_NAME)
    for j in np.intersect1d(np.flatnonzero(table.headed(_COUNT_OF_TIME)), [label, *others]):
        counts = table.numbers_or_nan(int(j))
        if np.isnan(counts).any() or len(np.unique(counts)) < len(counts):
            continue
        # Weeks and days of the year start again, so one fall among them is no disorder.
        if (np.diff(counts) < 0).sum() <= (not is_year[j]):
            return sheet
        table.ledger.note(f"Sorted the observations by {table.name(int(j))}.")
        order = np.argsort(counts)
        return replace(sheet, values=sheet.values[order], labels=labels[order].tolist())
    if len(labels) > 7 and labels.is_unique and labels.is_monotonic_decreasing:
        table.ledger.doubt(
            f"The labels in {table.name(label)} run backward, and the rows were taken as given. If "
            "the newest comes first, reverse them."
        )
    return sheet


def in_time_order(
    sheet: Sheet, times: Times, options: Options, ledger: Ledger, are_rows: bool
) -> tuple[Sheet, int]:
    """Keep the chosen dates, oldest first, with each repeated curve once. Count the clashes."""
    local = times.local(options.tz, ledger.notes)
    rows: Ints = np.flatnonzero(chosen_dates(local, options, ledger, "observations"))
    ledger.count((len(local) - len(rows)) * are_rows, NOT_CHOSEN)
    instants, clashes = times.instants[rows], 0
    if (np.diff(instants) < 0).any():
        ledger.note("Sorted the observations by date.")
        order = np.argsort(instants, kind="stable")
        rows, instants = rows[order], instants[order]
    shared = pd.Index(instants).duplicated(keep=False)
    if shared.any():
        copies = pd.DataFrame(sheet.values[rows[shared]]).assign(at=instants[shared]).duplicated()
        if copies.any():
            ledger.note(f"Dropped {counted(int(copies.sum()), 'repeated row')}.")
        ledger.count(copies.sum() * are_rows, "repeats")
        rows = np.delete(rows, np.flatnonzero(shared)[copies.to_numpy()])
        if clashes := int(pd.Index(times.instants[rows]).duplicated().sum()):
            ledger.note(
                f"Kept {counted(clashes, 'row')} with an earlier row's date but other values."
            )
    labels = pd.DatetimeIndex(local[rows].view("M8[us]"))
    return replace(sheet, values=sheet.values[rows], labels=labels), clashes
