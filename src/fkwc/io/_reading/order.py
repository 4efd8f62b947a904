"""Put the rows of a wide table in the order of time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fkwc._base.errors import Curable
from fkwc._base.types import Ints
from fkwc._base.words import as_flags, command_text, counted
from fkwc.formats.descriptions import Plan
from fkwc.io._cells.dates import Times
from fkwc.io._cells.table import Table
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._reading.dated import NOT_CHOSEN, STACKED, chosen_dates, local_times, time_order
from fkwc.io._reading.sheet import Sheet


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
            ledger.note(f"Dropped {counted(int(copies.sum()), 'repeated row')}.")
        ledger.count(copies.sum() * are_rows, "repeats")
        rows = np.delete(rows, np.flatnonzero(shared)[copies.to_numpy()])
        if clashes := int(pd.Index(times.instants[rows]).duplicated().sum()):
            ledger.note(
                f"Kept {counted(clashes, 'row')} with an earlier row's date but other values."
            )
    labels = pd.DatetimeIndex(local[rows].view("M8[us]"))
    return replace(sheet, values=sheet.values[rows], labels=labels), clashes


def doubt_stacking(table: Table, clashes: int, plan: Plan) -> None:
    """Ask, or warn, if so many rows have another's date that they seem to be several series."""
    if clashes <= STACKED * len(table):
        return
    reason = "Many rows share their dates, as if several series were stacked."
    cures = table.series_cures([*plan.values, *(plan.time.columns if plan.time else ())])
    if cures and (plan.vectors or len(plan.values) == 1):
        raise Curable(
            f"{reason} Keep one with --where, or search each with 'fkwc batch FILE --by COL'.",
            *cures,
        )
    where = command_text(as_flags(cures[0])) if cures else "--where"
    table.ledger.doubt(f"{reason} If so, keep one, as with {where}.")
