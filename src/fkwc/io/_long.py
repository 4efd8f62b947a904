"""Tables with a row for each reading, cut into curves by the clock."""

from dataclasses import replace

import numpy as np
import pandas as pd
from msgspec import structs

from fkwc._base.errors import EmptySelection, InputError, UnfitPeriod
from fkwc._base.types import Bools, Ints
from fkwc._base.words import counted, listed
from fkwc.curves import FEWEST_OBSERVATIONS
from fkwc.formats.monitors import Conventions
from fkwc.io._clock import (
    clock_text,
    daily_window,
    duration,
    duration_text,
    usual_phase,
    usual_step,
)
from fkwc.io._dated import NOT_CHOSEN, chosen_dates
from fkwc.io._dates import DAY, HOUR, WEEKDAYS, Times
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._pivot import long_readings, long_sheet, numbered, pivot
from fkwc.io._sheet import Sheet
from fkwc.io._table import Table

_FIRST_MONDAY = 4 * DAY
_PERIODS = ("1W", "1D", "1h", "10min", "1min", "10s", "1s", "100ms")


def by_clock(table: Table, times: Times, values: list[int], options: Options) -> Sheet:
    """Cut readings into periods, and line them up by the local clock."""
    ledger, period = table.ledger, duration("--period", options.period or "1D")
    local, readings = times.local(options.tz, ledger.notes), long_readings(table, values, options)
    origin = 0 if period % (7 * DAY) else _FIRST_MONDAY
    keep, overnight = np.ones(len(local), bool), 0
    if not ledger.is_sequel:
        is_whole = options.between is None and options.tz is None
        ledger.conventions = Conventions(
            by_clock=True, ends_late=is_whole and bool(_days_end_late(times))
        )
    ending = ledger.conventions.ends_late
    if options.between is not None:
        opens, length = daily_window(options.between)
        keep = (local - opens) % DAY <= length
        if not keep.any():
            raise EmptySelection(
                f"No reading lies within --between {options.between}. Check --tz too."
            )
        ledger.note(f"Kept the {keep.sum():,} of {len(keep):,} readings within the chosen hours.")
        overnight = opens if opens + length > DAY else 0
    days = local if keep.all() else local[keep]
    days = days - (overnight or 1) if overnight or ending else days
    keep[keep] = chosen_dates(days, options, ledger, "readings")
    origin, instants = origin + overnight, times.instants
    if not keep.all():
        ledger.count((~keep).sum(), NOT_CHOSEN)
        local, instants, readings = local[keep], instants[keep], readings[keep]
    if (instants[1:] < instants[:-1]).any():
        ledger.note("Sorted the readings by time.")
        order = np.argsort(instants, kind="stable")
        local, instants, readings = local[order], instants[order], readings[order]

    step = usual_step(instants) if options.step is None else duration("--step", options.step)
    if not ledger.is_sequel:
        ledger.conventions = structs.replace(ledger.conventions, step=step)
    elif len(instants) < 4:
        step = ledger.conventions.step
    if not step:
        raise InputError("All the readings have the same time. Name another column with --time.")
    cures = _fitting_periods(step, int(instants[-1] - instants[0]))
    if 2 * step > period:
        raise UnfitPeriod(
            f"Readings {duration_text(step)} apart leave no curve within a period of "
            f"{duration_text(period)}.",
            "Give a longer --period, such as 1W.",
            *cures,
        )
    phase = 0 if period % step else (usual_phase(local, step) - origin) % step
    phase = step if ending and not phase else phase
    slots = local - (origin + phase - step // 2)
    rows, starts = numbered(slots // period)
    slots %= period
    slots //= step
    cut = f"{counted(len(local), 'reading')} into {counted(len(starts), 'curve')}"
    cut += f" of {duration_text(period)}"
    if len(starts) < FEWEST_OBSERVATIONS and not ledger.is_sequel:
        raise UnfitPeriod(f"Cutting {cut} leaves too few.", "Give a shorter --period.", *cures)
    ledger.note(f"Cut {cut}, with a point every {duration_text(step)}.")
    if times.offsets is not None and options.tz is None:
        _note_clock_changes(local, instants, ledger)
    ledger.layout = f"a reading in each row, cut into curves of {duration_text(period)}"

    def off_centre(which: Bools) -> Ints:
        return np.abs(
            local[which] - starts[rows[which]] * period - origin - phase - slots[which] * step
        )

    misfit = off_centre if options.step is None else None
    cube, used, sources = pivot(table, rows, slots, instants, readings, misfit)
    points = origin % DAY + phase + used * step
    labels = pd.DatetimeIndex((starts * period + origin).view("M8[us]"))
    names = list(map(clock_text, points.tolist()))
    wraps = len(used) * step > 0.95 * period
    sheet = Sheet(cube, labels, points / HOUR, names, sources=sources, wraps=wraps)
    if period == 7 * DAY:
        names = [f"{WEEKDAYS[at // DAY % 7]} {clock_text(at % DAY)}" for at in points.tolist()]
    elif period <= DAY:
        names = [
            "24:00" if ending and at == DAY else clock_text(at % DAY) for at in points.tolist()
        ]
    return replace(long_sheet(table, values, sheet), headings=names)


def _note_clock_changes(local: Ints, instants: Ints, ledger: Ledger) -> None:
    """What follows the sun steps on those days, as what follows the clock would in UTC."""
    changed = local[1:][np.diff(local - instants) != 0] // DAY
    if len(days := np.unique(changed).astype("M8[D]").astype(str).tolist()):
        ledger.note(
            f"The clocks changed on {listed(days, 4)}, so whatever follows the sun steps there. "
            "--tz with a zone that has no summer time keeps one clock all year."
        )


def _days_end_late(times: Times) -> bool:
    """Tell whether 24:00 was written, or the readings run from just after a midnight to one."""
    first, last = times.clock.min(), times.clock.max()
    if times.ending or last % DAY or not first % DAY:
        return times.ending
    return bool(first % DAY == usual_step(np.sort(times.clock[:10000])))


def _fitting_periods(step: int, span: int) -> list[dict[str, str]]:
    lengths = {name: duration("--period", name) for name in _PERIODS}
    fitting = [name for name, length in lengths.items() if 2 * step <= length <= span / 4]
    fitting.sort(key=lambda name: -min(span / lengths[name], 30))  # the longest that gives enough
    return [{"period": name} for name in fitting]
