"""Curves that are cycles: named by a column, or of so many samples each."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fkwc._core.curves import FEWEST_OBSERVATIONS
from fkwc._core.errors import InputError, UnfitPeriod, option, phrase
from fkwc._core.grid import clock_hours, clock_name
from fkwc._core.types import Floats, Ints
from fkwc._core.words import counted
from fkwc.io._cells import typed_labels
from fkwc.io._dates import DAY, SECOND, as_dates
from fkwc.io._description import Lineup, Plan, Time
from fkwc.io._guess_grid import FEW_READINGS
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._ordering import NOT_CHOSEN, chosen_dates
from fkwc.io._pivot import long_readings, pivot
from fkwc.io._sheet import Sheet
from fkwc.io._stamps import read_times, refuse_cell
from fkwc.io._table import Table

_OVERHANG = 0.25  # of the grid; so far past its ends, a cycle is held level


def resampled(
    rows: Ints,
    positions: Floats,
    readings: Floats,
    from_starts: bool,
    stretch: bool,
    ledger: Ledger,
) -> tuple[Floats, Floats]:
    """The values (n, T, p) and their grid, with as many points as a typical cycle has.

    `rows` numbers the cycle of each of the `readings`. To `stretch` a cycle is to put its first
    reading at 0 and its last at 1.
    """
    n, order = int(rows.max()) + 1, np.lexsort((positions, rows))
    order = order[~np.isnan(readings[order]).all(1)]
    cycles = np.split(order, rows[order].searchsorted(np.arange(1, n)))
    whole = {i: cycle for i, cycle in enumerate(cycles) if len(cycle) > 1}
    ends = np.array([positions[cycle[[0, -1]]] for cycle in whole.values()]).reshape(-1, 2)
    if not len(ends):
        return np.full((n, 1, readings.shape[1]), np.nan), np.zeros(1)
    size, spans = int(np.median(list(map(len, whole.values())))), np.diff(ends)[:, 0]
    origins = ends[:, 0] if from_starts else np.zeros_like(spans)
    units = np.where(spans > 0, spans, 1) if stretch else np.ones(len(spans))
    first, last = np.median((ends - origins[:, None]) / units[:, None], axis=0)
    grid = np.linspace(first, last, size)
    cube, reach = np.full((n, size, readings.shape[1]), np.nan), _OVERHANG * np.ptp(grid)
    for (i, cycle), origin, unit in zip(whole.items(), origins, units, strict=True):
        for channel, values in enumerate(readings[cycle].T):
            places = ((positions[cycle] - origin) / unit)[known := ~np.isnan(values)]
            if len(places):
                near = (grid > places[0] - reach) & (grid < places[-1] + reach)
                cube[i, near, channel] = np.interp(grid[near], places, values[known])
    how = "Stretched each cycle to" if stretch else "Each cycle has its own places, so all share"
    ledger.note(f"{how} one grid of {size:,} points, by linear interpolation.")
    return cube, grid


@dataclass(frozen=True)
class Cycles:
    """The chosen readings (n, p), each with the number of its cycle and its position."""

    rows: Ints
    positions: Floats
    readings: Floats
    labels: pd.Index
    kind: str | None
    """What the positions are: a "position", the seconds of a "clock" or a "date", or a count."""


def cycles_of(table: Table, plan: Plan, options: Options) -> Cycles:
    """Number the cycles in order. Place each reading by its time, or else by its row."""
    name, time, values, ledger = plan.label or 0, plan.time, plan.values, table.ledger
    rows, distinct = table.distinct(name)
    labels, readings = pd.Index(typed_labels(distinct)), long_readings(table, values, options)
    keys = labels.to_numpy() if labels.dtype.kind == "i" else np.arange(len(labels))
    parts = pd.Series(distinct).str.extract(r"^(?P<stem>\D+)(?P<number>\d{1,15})$")
    if parts.stem.eq(parts.stem[0]).all() and (np.diff(rows) < 0).any():
        keys = parts.number.to_numpy(int)  # such as P7. The rows are mixed, so give no order
    kind, dated = time.parts[0] if time else None, None
    if plan.dated_labels:
        firsts = table.take(np.unique(rows, return_index=True)[1])
        keys = dated = read_times(firsts, Time([name], ["date"])).local(options.tz, ledger.notes)
        labels = as_dates(dated)
    if time is None:
        positions = pd.Series(rows).groupby(rows).cumcount().to_numpy(float)
    elif kind == "position":
        positions = table.numbers(time.columns)[:, 0]
    elif kind == "clock":
        positions = _seconds_of_day(table, time.columns[0])
    else:
        kind, times = "date", read_times(table, time)
        keys = _least(times.instants, rows)
        dated = _least(times.local(options.tz, ledger.notes), rows)
        positions = (times.instants - keys[rows]) / SECOND

    order = np.argsort(keys, kind="stable")
    if dated is None:
        options.refuse_undated()
    else:
        order = order[chosen_dates(dated[order], options, ledger, "cycles")]
    places = np.full(len(labels), -1)
    places[order] = np.arange(len(order))
    rows = places[rows]
    is_chosen = rows >= 0
    ledger.count((~is_chosen).sum(), NOT_CHOSEN)
    rows, positions, readings = rows[is_chosen], positions[is_chosen], readings[is_chosen]
    ledger.note(
        f"Cut {counted(len(rows), 'reading')} into {counted(len(order), 'curve')} by "
        f"{table.name(name)}."
    )
    if (np.diff(order) < 0).any():
        ledger.note(
            f"Put the cycles in the order of their {'numbers' if dated is None else 'first dates'}."
        )
    if options.step is not None and (kind not in ("date", "clock") or options.stretch):
        raise InputError(
            phrase(
                "{step} needs a {time} column of dates or times of day, and no {stretch:True}. "
                "Leave it out."
            )
        )
    return Cycles(rows, positions, readings, labels[order], kind)


def _least(values: NDArray[Any], rows: Ints) -> NDArray[Any]:
    """The least of the `values` in each cycle."""
    return pd.Series(values).groupby(rows).min().to_numpy()


def by_name(table: Table, cycles: Cycles, lineup: Lineup, options: Options) -> Sheet:
    """Make a curve of each cycle."""
    rows, positions, readings, kind = cycles.rows, cycles.positions, cycles.readings, cycles.kind
    starts, counts = np.zeros(len(rows)), np.bincount(rows)
    is_thin = options.missing == "auto" and counts.min() < max(FEW_READINGS, np.median(counts) / 2)
    is_kept = (is_thin or options.missing == "keep") and not (options.stretch or options.diff)
    if lineup.interpolated and is_kept:
        if lineup.from_starts:
            positions = positions - _least(positions, rows)[rows]
        table.ledger.note("Each cycle has its own places, and was kept as it was observed.")
        if kind == "date" and positions.max() > 2 * DAY / SECOND:
            positions = positions / (DAY / SECOND)
            table.ledger.note("Positions are in days since each cycle's first reading.")
        return Sheet(readings, cycles.labels, places=(rows, positions))
    if lineup.interpolated:
        cube, grid = resampled(
            rows, positions, readings, lineup.from_starts, options.stretch, table.ledger
        )
        sources = counts[:, None]
    else:
        slots = positions
        if size := lineup.step:
            starts = _least(positions, rows)[rows]
            slots = (np.floor if options.sum else np.rint)((positions - starts) / size) * size
            table.ledger.note(
                f"Lined the cycles up by the time since their starts, in steps of {size:g}."
            )
        _warn_of_lengths(rows, slots, table.ledger)
        misfits = np.abs(positions - starts - slots)
        cube, grid, sources = pivot(
            table, rows, slots, positions, readings, misfits.__getitem__, options
        )
    sheet = Sheet(cube, cycles.labels, grid, [f"{point:g}" for point in grid], sources=sources)
    if options.stretch or kind not in ("date", "clock"):
        return sheet
    if kind == "clock" and not starts.any():
        sheet.headings = [clock_name(seconds / 3600 % 24) for seconds in grid]
    else:
        sheet.headings = [f"{seconds:g} s" for seconds in grid]
    return sheet


def _seconds_of_day(table: Table, column: int) -> Floats:
    codes, cells = table.distinct(column)
    seconds = np.array(list(map(clock_hours, cells)), float)[codes] * 3600
    if np.isnan(seconds).any():
        refuse_cell(table, np.isnan(seconds), column, "a time of day")
    # Cycles that run past midnight start after the longest pause in the day.
    distinct = np.unique(seconds)
    pauses = np.diff(distinct, prepend=distinct[-1] - 86400).round(3)
    return seconds + 86400 * (seconds < distinct[pauses.argmax()])


def _warn_of_lengths(rows: Ints, slots: Floats, ledger: Ledger) -> None:
    by_cycle = pd.Series(slots).groupby(rows)
    short, long = np.quantile(by_cycle.max() - by_cycle.min(), [0.1, 0.9])
    if short < 0.85 * long:
        ledger.warn(
            phrase(
                "The cycles differ in length. If each runs the same course at its own pace, "
                "{stretch:True} puts them on one grid."
            )
        )


def by_count(sheet: Sheet, samples: int, ledger: Ledger) -> Sheet:
    """Cut a `sheet` of numbers or vectors into curves, each of so many `samples`."""
    n, rest = divmod(len(sheet.values), samples)
    if n < (1 if ledger.is_sequel else FEWEST_OBSERVATIONS) or sheet.values.ndim > 2:
        raise UnfitPeriod(
            phrase(
                "{} needs a signal of at least {:,} rows, but the data has shape {}.",
                option("period", samples),
                FEWEST_OBSERVATIONS * samples,
                sheet.values.shape,
            ),
            "Give a shorter period, or none.",
        )
    ledger.note(f"Cut {counted(n * samples, 'sample')} into {counted(n, 'curve')} of {samples:,}.")
    ledger.count(rest, "left over", "Dropped the last {}, too few for a curve.", noun="sample")
    firsts = np.arange(n) * samples
    return Sheet(
        sheet.values[: n * samples].reshape(n, samples, *sheet.values.shape[1:]),
        firsts if sheet.labels is None else pd.Index(sheet.labels)[firsts],
        np.arange(samples, dtype=float),
        channels=sheet.headings if sheet.values.ndim > 1 else None,
        value_name=sheet.value_name,
        sources=np.full((n, 1), samples),
    )


def stretched(sheet: Sheet, ledger: Ledger) -> Sheet:
    """Stretch each curve of a `sheet`, from its first value to its last, to one grid."""
    if not 1 < sheet.values.ndim < 4 or sheet.vectors:
        raise InputError(
            phrase("{stretch:True} is for curves. Name the cycles with {id}, or leave it out.")
        )
    n, size = sheet.values.shape[:2]
    grid = np.arange(size, dtype=float) if sheet.grid is None else sheet.grid
    readings = sheet.values.reshape(n * size, -1)
    rows, positions = np.repeat(np.arange(n), size), np.tile(grid, n)
    cube, grid = resampled(rows, positions, readings, True, True, ledger)
    counts = sheet.sources
    if counts is not None:
        counts = counts.sum(1, keepdims=True)
    values = cube if sheet.values.ndim > 2 else cube[..., 0]
    return replace(sheet, values=values, grid=grid, point_names=None, headings=None, sources=counts)
