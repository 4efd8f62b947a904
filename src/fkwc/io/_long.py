"""Tables with a row for each reading, cut into curves by the clock or by a column of names."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from fkwc._base.errors import InputError
from fkwc._base.types import Bools, Floats, Ints, Labels
from fkwc._base.words import counted
from fkwc.curves._grid import clock_hours, clock_name
from fkwc.io._cells import absent_cells
from fkwc.io._clock import (
    DailyWindow,
    Duration,
    clock_text,
    daily_window,
    duration,
    duration_text,
    usual_phase,
    usual_step,
)
from fkwc.io._dates import DAY, HOUR, SECOND, Times, within
from fkwc.io._table import Table
from fkwc.io._wide import Sheet, When, plain_labels

MOST_CELLS = 2**28
_FIRST_MONDAY = 4 * DAY
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_STRAY = 0.05  # a slot that fewer of the curves reach is not part of the grid


@dataclass(frozen=True)
class Cut:
    """The options that cut a series by the clock."""

    period: Duration | None = None
    between: DailyWindow | None = None
    step: Duration | None = None


def without_blanks(table: Table, keys: list[int]) -> Table:
    """Drop the rows that cannot be placed, since they have no time or no name."""
    blank = np.any([absent_cells(table.columns[j]).to_numpy() for j in keys], axis=0)
    if blank.all():
        raise InputError(f"{table.name(keys[0]).capitalize()} is empty. Choose another.")
    if not blank.any():
        return table
    table.notes.append(f"Dropped {counted(int(blank.sum()), 'row')} with no time or name.")
    return table.take(np.flatnonzero(~blank))


def by_clock(table: Table, times: Times, values: list[int], cut: Cut, when: When) -> Sheet:
    """Cut readings into periods, and line them up by the local clock."""
    notes, period = table.notes, duration("--period", cut.period or "1D")
    local, readings = times.local(when.tz, notes), table.numbers(values)
    origin = 0 if period % (7 * DAY) else _FIRST_MONDAY
    keep, overnight = np.ones(len(local), bool), 0
    if cut.between is not None:
        opens, length = daily_window(cut.between)
        keep = (local - opens) % DAY <= length
        if not keep.any():
            raise InputError(f"No reading lies within --between {cut.between}. Check --tz too.")
        notes.append(f"Kept the {keep.sum():,} of {len(keep):,} readings within the chosen hours.")
        overnight = opens if opens + length > DAY else 0
    if (when.start, when.end) != (None, None):
        keep[keep] = within(local[keep] - overnight, when.start, when.end, notes, "readings")
    origin, instants = origin + overnight, times.instants
    if not keep.all():
        local, instants, readings = local[keep], instants[keep], readings[keep]
    if (instants[1:] < instants[:-1]).any():
        notes.append("Sorted the readings by time.")
        order = np.argsort(instants, kind="stable")
        local, instants, readings = local[order], instants[order], readings[order]

    step = usual_step(instants) if cut.step is None else duration("--step", cut.step)
    if not 0 < 2 * step <= period:
        raise InputError(
            f"Readings {duration_text(step)} apart leave no curve within a period of "
            f"{duration_text(period)}. Give a longer --period, such as 1W."
        )
    phase = 0 if period % step else (usual_phase(local, step) - origin) % step
    slots = local - (origin + phase - step // 2)
    rows, starts = _numbered(slots // period)
    slots %= period
    slots //= step
    notes.append(
        f"Cut {counted(len(local), 'reading')} into {counted(len(starts), 'curve')} of "
        f"{duration_text(period)}, with a point every {duration_text(step)}."
    )

    def off_centre(which: Bools) -> Ints:
        return np.abs(
            local[which] - starts[rows[which]] * period - origin - phase - slots[which] * step
        )

    misfit = off_centre if cut.step is None else None
    cube, used = _pivot(table, rows, slots, instants, readings, misfit)
    points = origin % DAY + phase + used * step
    labels = pd.DatetimeIndex((starts * period + origin).view("M8[us]"))
    names = list(map(clock_text, points.tolist()))
    sheet = _sheet(table, values, cube, labels, points / HOUR, names)
    if period == 7 * DAY:
        names = [f"{_WEEKDAYS[at // DAY % 7]} {clock_text(at % DAY)}" for at in points.tolist()]
    elif period <= DAY:
        names = [clock_text(at % DAY) for at in points.tolist()]
    return replace(sheet, headings=names)


def by_name(
    table: Table, name: int, time: list[int], values: list[int], step: Duration | None, when: When
) -> Sheet:
    """Make a curve of each cycle, lined up by its time column or else by the order of its rows."""
    distinct = pc.unique(table.columns[name])
    rows = pc.index_in(table.columns[name], distinct).to_numpy()
    labels, readings = pd.Index(plain_labels(distinct.to_pylist())), table.numbers(values)
    keys = labels.to_numpy() if labels.dtype.kind == "i" else np.arange(len(labels))
    kind = table.kinds[time[0]] if time else None
    dated = None
    if table.kinds[name] == "date":
        firsts = table.take(np.unique(rows, return_index=True)[1]).times([name])
        keys = dated = firsts.local(when.tz, table.notes)
        labels = pd.DatetimeIndex(dated.view("M8[us]"))
    if kind == "date":
        times = table.times(time)
        keys = pd.Series(times.instants).groupby(rows).min().to_numpy()
        dated = pd.Series(times.local(when.tz, table.notes)).groupby(rows).min().to_numpy()
        positions = (times.instants - keys[rows]) / SECOND
    elif kind == "clock":
        positions = _seconds_of_day(table, time[0])
    elif time:
        positions = table.numbers(time[:1])[:, 0]
    else:
        positions = pd.Series(rows).groupby(rows).cumcount().to_numpy(float)

    order = np.argsort(keys, kind="stable")
    if dated is None:
        when.refuse_undated()
    else:
        order = order[within(dated[order], when.start, when.end, table.notes, "cycles")]
    places = np.full(len(labels), -1)
    places[order] = np.arange(len(order))
    rows = places[rows]
    rows, positions, readings = rows[rows >= 0], positions[rows >= 0], readings[rows >= 0]
    table.notes.append(
        f"Cut {counted(len(rows), 'reading')} into {counted(len(order), 'curve')} by "
        f"{table.name(name)}."
    )
    if step is not None and kind not in ("date", "clock"):
        raise InputError("--step needs a --time column of dates or times of day. Leave it out.")
    starts, slots = _shared_positions(rows, positions, step, table.notes)
    misfit = (lambda which: np.abs(positions - starts - slots)[which]) if step is None else None
    cube, grid = _pivot(table, rows, slots, positions, readings, misfit)
    sheet = _sheet(table, values, cube, labels[order], grid, [f"{point:g}" for point in grid])
    if kind == "clock" and not np.any(starts):
        sheet.headings = [clock_name(seconds / 3600 % 24) for seconds in grid]
    elif kind in ("date", "clock"):
        sheet.headings = [f"{seconds:g} s" for seconds in grid]
    return sheet


def _seconds_of_day(table: Table, column: int) -> Floats:
    cells = table.columns[column].to_pylist()
    hours = {cell: clock_hours(cell) for cell in set(cells)}
    seconds = np.array([hours[cell] for cell in cells], dtype=float) * 3600
    if np.isnan(seconds).any():
        at = int(np.isnan(seconds).argmax())
        raise InputError(
            f"{cells[at]!r} at row {table.lines[at]}, {table.name(column)} is not a time of day. "
            "Write it like 09:30."
        )
    # Cycles that run past midnight start after the longest pause in the day.
    distinct = np.unique(seconds)
    pauses = np.diff(distinct, prepend=distinct[-1] - 86400).round(3)
    return seconds + 86400 * (seconds < distinct[pauses.argmax()])


def _shared_positions(
    rows: Ints, positions: Floats, step: Duration | None, notes: list[str]
) -> tuple[Floats | int, Floats]:
    """Give each reading's origin and slot: its position if cycles share those, else even steps."""
    if step is None and len(pd.unique(positions)) <= 1.5 * np.bincount(rows).max():
        return 0, positions
    starts = pd.Series(positions).groupby(rows).transform("min").to_numpy()
    elapsed = positions - starts
    gaps = np.diff(elapsed[np.lexsort((elapsed, rows))])
    typical = float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 1.0
    size = typical if step is None else duration("--step", step) / SECOND
    notes.append(f"Lined the cycles up by the time since their starts, in steps of {size:g}.")
    return starts, np.rint(elapsed / size) * size


def _numbered(keys: NDArray[Any]) -> tuple[Ints, NDArray[Any]]:
    """Give each key's place among the sorted distinct keys, and those keys."""
    low, high = keys.min(), keys.max()
    if keys.dtype.kind != "i" or high - low > len(keys):
        return pd.factorize(keys, sort=True)
    above = keys - low if low else keys
    occurs = np.zeros(high - low + 1, bool)
    occurs[above] = True
    return above if occurs.all() else (np.cumsum(occurs) - 1)[above], low + np.flatnonzero(occurs)


def _pivot(
    table: Table,
    rows: Ints,
    slots: Ints | Floats,
    stamps: Ints | Floats,
    readings: Floats,
    misfit: Callable[[Bools], Ints | Floats] | None,
) -> tuple[Floats, Any]:
    """Put the readings in their curves and slots. Only those that occur get room.

    Of several readings in a slot, the one with the least `misfit` stands: averaging would make
    densely sampled stretches look calmer. Without `misfit`, the user asked for averages.
    """
    columns, grid = _numbered(slots)
    n, size, p = int(rows.max()) + 1, len(grid), readings.shape[1]
    if n * size * p > MOST_CELLS:
        raise InputError(
            f"{n:,} curves of {size:,} points are over the limit of {MOST_CELLS:,} values. Give a "
            "coarser --step, or a shorter stretch with --from and --to."
        )
    cells = rows * size
    cells += columns
    if len(cells) == n * size and (cells[1:] > cells[:-1]).all():  # complete, and in order
        return readings.reshape(n, size, p), grid
    counts = np.bincount(cells, minlength=n * size)
    cube = np.full((n * size, p), np.nan)
    cube[cells] = readings
    crowded = counts[cells] > 1
    if crowded.any():
        shared = pd.DataFrame(readings[crowded]).assign(
            cell=cells[crowded], stamp=stamps[crowded], misfit=misfit(crowded) if misfit else 0
        )
        merged = _merge(shared, len(cells), misfit is not None, table.notes)
        cube[merged.index.to_numpy()] = merged.to_numpy()
    counts = counts.reshape(n, size)
    usual = (counts > 0).mean(0) >= _STRAY
    if usual.any() and not usual.all():
        strays = counted(int(counts[:, ~usual].sum()), "reading")
        table.notes.append(f"Dropped {strays} at times that hardly any curve has.")
        return cube.reshape(n, size, p)[:, usual], grid[usual]
    return cube.reshape(n, size, p), grid


def _merge(shared: pd.DataFrame, total: int, one_series: bool, notes: list[str]) -> pd.DataFrame:
    """Drop exact repeats among readings that share a slot, and average the best fitting."""
    distinct = shared.drop_duplicates()
    repeats = len(shared) - len(distinct)
    if repeats:
        notes.append(f"Dropped {counted(repeats, 'repeated row')}.")
    clashes = int(distinct.duplicated(["cell", "stamp"]).sum())
    if one_series and clashes > 0.2 * (total - repeats):
        raise InputError(
            f"{clashes:,} readings have another's time but other values, as if several series "
            "were stacked. Keep one series, name the cycles with --id, or average with --step."
        )
    nearest = distinct[distinct["misfit"] == distinct.groupby("cell")["misfit"].transform("min")]
    if passed := len(distinct) - len(nearest):
        notes.append(
            f"Dropped {counted(passed, 'reading')} between grid points; --step averages them."
        )
    merged = nearest.drop(columns=["stamp", "misfit"]).groupby("cell").mean()
    if extra := len(nearest) - len(merged):
        notes.append(
            f"Merged {counted(extra, 'reading')} into others in the same slot, by averaging."
        )
    return merged


def _sheet(
    table: Table, values: list[int], cube: Floats, labels: Labels, grid: Floats, names: list[str]
) -> Sheet:
    if cube.shape[1] < 2:
        raise InputError(
            "Each curve would have a single point. Check --time and --id, or give a "
            "longer --period."
        )
    if len(values) == 1:
        name = table.names[values[0]] if table.names else None
        return Sheet(cube[..., 0], labels, grid, names, value_name=name)
    channels = [table.names[j] if table.names else table.name(j) for j in values]
    return Sheet(cube, labels, grid, names, channels)
