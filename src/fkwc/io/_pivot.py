"""Put the rows of a long table in their curves and slots."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fkwc._core.errors import BATCH_BY, FixableError, InputError, phrase
from fkwc._core.types import Bools, Floats, Ints
from fkwc._core.words import counted
from fkwc.io._codes import quantities, refuse_empty
from fkwc.io._options import Options
from fkwc.io._ordering import STACKED
from fkwc.io._sheet import Sheet
from fkwc.io._table import Table

MOST_CELLS = 2**28
_STRAY = 0.05  # a slot that fewer of the curves reach is not part of the grid


def numbered(keys: NDArray[Any]) -> tuple[Ints, NDArray[Any]]:
    """Each key's place among the sorted distinct keys, and those keys."""
    low, high = keys.min(), keys.max()
    if keys.dtype.kind != "i" or high - low > len(keys):
        return pd.factorize(keys, sort=True)
    above = keys - low if low else keys
    occurs = np.zeros(high - low + 1, bool)
    occurs[above] = True
    return above if occurs.all() else (np.cumsum(occurs) - 1)[above], low + np.flatnonzero(occurs)


def pivot(
    table: Table,
    rows: Ints,
    slots: Ints | Floats,
    stamps: Ints | Floats,
    readings: Floats,
    misfit: Callable[[Bools], Ints | Floats] | None,
    options: Options,
) -> tuple[Floats, Any, Ints]:
    """Put the readings in their curves and slots. Only those that occur get room.

    Of several readings in a slot, the one with the least `misfit` stands: averaging would make
    densely sampled stretches look calmer. The `options` may ask for averages or for sums.
    Gives the values (n, T, p), the slots, and where a row stands.
    """
    columns, grid = numbered(slots)
    n, size, p = int(rows.max()) + 1, len(grid), readings.shape[1]
    if n * size * p > MOST_CELLS:
        raise InputError(
            phrase(
                "{:,} curves of {:,} points are over the limit of {:,} values. Give a coarser "
                "{step}, or a shorter stretch with {start} and {end}.",
                n,
                size,
                MOST_CELLS,
            )
        )
    cells = rows * size
    cells += columns
    if len(cells) == n * size and (cells[1:] > cells[:-1]).all():  # complete, and in order
        return readings.reshape(n, size, p), grid, np.broadcast_to(np.int8(1), (n, size))
    counts = np.bincount(cells, minlength=n * size)
    cube = np.full((n * size, p), np.nan)
    cube[cells] = readings
    crowded = counts[cells] > 1
    if crowded.any():
        misfits = misfit(crowded) if misfit and not options.merges else 0
        shared = pd.DataFrame(readings[crowded]).assign(
            cell=cells[crowded], stamp=stamps[crowded], misfit=misfits
        )
        if options.sum:
            merged = _added(shared, table)
        else:
            merged = _merge(shared, len(cells), options, table)
        cube[merged.index.to_numpy()] = merged.to_numpy()
    if options.merges:
        _tell_uneven(counts[counts > 0], options.sum, table)
    filled = counts.reshape(n, size).clip(max=1)
    usual = filled.mean(0) >= _STRAY
    if usual.any() and not usual.all() and not table.ledger.description.lineup:
        note = "Dropped {} at times that hardly any curve has."
        table.ledger.count(filled[:, ~usual].sum(), "at rare times", note, noun="reading")
        return cube.reshape(n, size, p)[:, usual], grid[usual], filled[:, usual]
    return cube.reshape(n, size, p), grid, filled


def _tell_uneven(counts: Ints, adds: bool, table: Table) -> None:
    """Amounts add up, and levels average. Where the counts vary, the wrong one misleads."""
    low, high = np.quantile(counts, [0.01, 0.99], method="nearest")
    if low == high:
        return
    lead = f"A step holds from {counts.min()} to {counts.max()} readings, which were"
    if adds:
        table.ledger.note(f"{lead} added up. One with none is missing, and not 0.")
    else:
        table.ledger.warn(
            phrase("{} averaged. If they are amounts, {sum:True} adds them up.", lead)
        )


def _added(shared: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Add up the readings that share a slot. With one of them absent, there is no sum."""
    if repeats := shared.duplicated().sum():
        table.ledger.warn(f"{counted(repeats, 'row')} with another's time and value counted too.")
    slots = shared.drop(columns=["stamp", "misfit"]).groupby("cell")
    sums = slots.sum().where(slots.count().eq(slots.size(), axis=0))
    note = "Added {} to others in the same slot."
    table.ledger.count(len(shared) - len(sums), "merged", note, noun="reading")
    return sums


def _merge(shared: pd.DataFrame, total: int, options: Options, table: Table) -> pd.DataFrame:
    """Drop exact repeats among readings that share a slot, and average the best fitting."""
    distinct = shared.drop_duplicates()
    repeats = len(shared) - len(distinct)
    table.ledger.count(repeats, "repeats", "Dropped {}.", noun="repeated row")
    clashes = int(distinct.duplicated(["cell", "stamp"]).sum())
    if not options.merges and clashes > STACKED * (total - repeats):
        raise FixableError(
            phrase(
                "{:,} readings have another's time but other values, as if several series were "
                "stacked. Keep one with {where}, name the cycles with {id}, average with {step}, "
                "or add with {sum:True}. To search each series, use {}.",
                clashes,
                BATCH_BY,
            ),
            *table.series_suggestions(list(table.ledger.roles())),
            *({"time": table.key(j)} for j in table.holding("date")),
        )
    nearest = distinct[distinct["misfit"] == distinct.groupby("cell")["misfit"].transform("min")]
    note = "Dropped {} between grid points; {step} averages them."
    table.ledger.count(len(distinct) - len(nearest), "between grid points", note, noun="reading")
    merged = nearest.drop(columns=["stamp", "misfit"]).groupby("cell").mean()
    note = "Merged {} into others in the same slot, by averaging."
    table.ledger.count(len(nearest) - len(merged), "merged", note, noun="reading")
    return merged


def long_sheet(table: Table, values: list[int], sheet: Sheet) -> Sheet:
    """Name the last axis of a `sheet`, which came from the columns `values`."""
    if sheet.values.ndim > 2 and sheet.values.shape[1] < 2 and not table.ledger.is_sequel:
        raise InputError(
            phrase(
                "Each curve would have a single point. Check {time} and {id}, or give a longer "
                "{period}."
            )
        )
    if len(values) == 1:
        name = table.names[values[0]] or None
        return replace(sheet, values=sheet.values[..., 0], value_name=name)
    names = table.names_of(values) or list(map(table.name, values))
    if sheet.values.ndim > 2:
        return replace(sheet, channels=names)
    return replace(sheet, headings=names, vectors=True)


def long_readings(table: Table, values: list[int], options: Options) -> Floats:
    """Read the columns `values`, each a quantity of its own."""
    readings = table.numbers(values)
    empty = [j for j, each in zip(values, readings.T, strict=True) if np.isnan(each).all()]
    if empty and not table.ledger.is_sequel:
        refuse_empty(table, empty)
    return quantities(table, values, readings, options)
