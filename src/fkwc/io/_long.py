"""Tables with a row for each reading, cut into curves by the clock or the calendar."""

from dataclasses import dataclass

import numpy as np

from fkwc._core.curves import FEWEST_OBSERVATIONS
from fkwc._core.errors import (
    EmptySelection,
    UnfitPeriod,
    option,
    phrase,
)
from fkwc._core.types import Bools, Floats, Ints
from fkwc._core.words import counted, listed
from fkwc.io._dates import DAY, HOUR, Times, as_dates, month_starts
from fkwc.io._days import WEEKDAYS
from fkwc.io._description import Grid
from fkwc.io._durations import YEAR, clock_text, daily_window, duration, duration_text
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._ordering import NOT_CHOSEN, chosen_dates, local_times, time_order
from fkwc.io._pivot import numbered, pivot
from fkwc.io._sheet import Sheet
from fkwc.io._table import Table

_FIRST_MONDAY = 4 * DAY
_PERIODS = ("1W", "1D", "1h", "10min", "1min", "10s", "1s", "100ms")
_SHORTEST_MONTH = 28 * DAY
_LEAP_DAY = 59  # days into its year


@dataclass(frozen=True)
class Series:
    """The chosen readings (n, p), at times on the `local` clock and on one that never jumps."""

    local: Ints
    instants: Ints
    readings: Floats

    def __getitem__(self, rows: Bools | Ints) -> "Series":
        """Keep some rows."""
        return Series(self.local[rows], self.instants[rows], self.readings[rows])


def by_clock(table: Table, series: Series, grid: Grid, options: Options) -> Sheet:
    """Cut readings into periods, and line them up by the local clock."""
    if options.period is None and options.sum and grid.step >= DAY:
        return _totals(table, series, grid, options)
    return (_by_year if options.is_yearly else _by_period)(table, series, grid, options)


def series_of(
    times: Times, readings: Floats, ends_late: bool, options: Options, ledger: Ledger
) -> Series:
    """Keep the chosen hours and dates, in time order."""
    series = Series(local_times(times, options, ledger), times.instants, readings)
    keep, overnight = np.ones(len(series.local), bool), _night_start(options)
    if options.between is not None:
        opens, length = daily_window(options.between)
        keep = (series.local - opens) % DAY <= length
        if not keep.any():
            raise EmptySelection(
                phrase(
                    "No reading lies within {}. Check {tz} too.", option("between", options.between)
                )
            )
        ledger.note(f"Kept the {keep.sum():,} of {len(keep):,} readings within the chosen hours.")
    days = series.local if keep.all() else series.local[keep]
    days = days - (overnight or 1) if overnight or ends_late else days
    keep[keep] = chosen_dates(days, options, ledger, "readings")
    if not keep.all():
        ledger.count((~keep).sum(), NOT_CHOSEN)
        series = series[keep]
    if (order := time_order(series.instants, ledger, "readings")) is not None:
        series = series[order]
    series = series if ledger.tail is None else _after_tail(series, ledger.tail)
    if times.offsets is not None and options.tz is None:
        _note_clock_changes(series, ledger)
    return series


def _night_start(options: Options) -> int:
    """The time of day at which curves start, which is midnight unless nights are kept."""
    opens, length = (0, 0) if options.between is None else daily_window(options.between)
    return opens if opens + length > DAY else 0


def _origin(period: int, options: Options) -> int:
    """The start of one period. Weeks start on Monday."""
    return _night_start(options) + (0 if period % (7 * DAY) else _FIRST_MONDAY)


def _after_tail(series: Series, tail: Floats) -> Series:
    """Begin with the readings of the last file that share a step with this one's."""
    tail = tail[(tail[:, 1] < series.instants[0]) & (tail.shape[1] == 2 + series.readings.shape[1])]
    if not len(tail):
        return series
    local, instants = tail[:, :2].astype(np.int64).T
    readings = np.vstack([tail[:, 2:], series.readings])
    return Series(np.append(local, series.local), np.append(instants, series.instants), readings)


def _by_period(table: Table, series: Series, grid: Grid, options: Options) -> Sheet:
    ledger, local, period = table.ledger, series.local, duration("period", options.period or "1D")
    origin, step, ending = _origin(period, options), grid.step, grid.ends_late
    suggestions = _fitting_periods(step, int(series.instants[-1] - series.instants[0]))
    if 2 * step > period:
        raise UnfitPeriod(
            f"Readings {duration_text(step)} apart leave no curve within a period of "
            f"{duration_text(period)}.",
            phrase("Give a longer {period}, such as 1W."),
            *suggestions,
        )
    phase = 0 if period % step or options.sum else (grid.phase - origin) % step
    phase = step if ending and not phase else phase
    # A level goes to the nearest point, and an amount to the step that it falls in.
    lead = (step - 1 if ending else 0) if options.sum else step // 2
    slots = local - (origin + phase - lead)
    rows, starts = numbered(turns := slots // period)
    slots -= turns * period  # several times as fast as the remainder
    slots //= step
    _tell_cut(
        len(local), len(starts), duration_text(period), duration_text(step), suggestions, ledger
    )

    if options.merges:
        last = series[(rows == rows[-1]) & (slots == slots[-1])]
        ledger.tail = np.column_stack([last.local, last.instants, last.readings])

    def off_centre(which: Bools) -> Ints:
        return np.abs(
            local[which] - starts[rows[which]] * period - origin - phase - slots[which] * step
        )

    cube, used, sources = pivot(
        table, rows, slots, series.instants, series.readings, off_centre, options
    )
    points = origin % DAY + phase + used * step
    labels = as_dates(starts * period + origin)
    offsets = points.tolist()
    names = headings = list(map(clock_text, offsets))
    if period == 7 * DAY:
        headings = [f"{WEEKDAYS[at // DAY % 7]} {clock_text(at % DAY)}" for at in offsets]
    elif period <= DAY:
        headings = ["24:00" if ending and at == DAY else clock_text(at % DAY) for at in offsets]
    wraps = len(used) * step > 0.95 * period
    return Sheet(
        cube, labels, points / HOUR, names, headings=headings, sources=sources, wraps=wraps
    )


def _by_year(table: Table, series: Series, grid: Grid, options: Options) -> Sheet:
    """Line the years up by the calendar, which leaves no place for 29 February."""
    step, dates = grid.step, as_dates(series.local - grid.ends_late)
    if step <= DAY and (is_leap_day := (dates.month == 2) & (dates.day == 29)).any():
        note = "Dropped {} of 29 February."
        table.ledger.count(is_leap_day.sum(), "on 29 February", note, noun="reading")
        series, dates = series[~is_leap_day], dates[~is_leap_day]
    days = dates.day_of_year - 1 - (dates.is_leap_year & (dates.day_of_year > _LEAP_DAY))
    offsets = days.to_numpy(np.int64) * DAY + dates.asi8 % DAY
    if is_monthly := step >= _SHORTEST_MONTH:
        slots, every = (dates.month - 1).to_numpy(np.int64), "month"
    else:
        slots, every = np.minimum(offsets // step, YEAR // step - 1), duration_text(step)
    rows, years = numbered(dates.year.to_numpy(np.int64))
    _tell_cut(len(rows), len(years), "a year", every, [], table.ledger)
    cube, used, sources = pivot(
        table, rows, slots, series.instants, series.readings, offsets.__getitem__, options
    )
    if is_monthly:
        points, places, form = month_starts(used), used, "%b"
    else:
        points = used * step
        places, form = points / DAY, "%d %b" if step >= DAY else "%d %b %H:%M"
    names = list(as_dates(points).strftime(form))
    labels = as_dates(month_starts(12 * (years - 1970)))
    return Sheet(cube, labels, 1.0 + places, names, headings=names, sources=sources)


def _totals(table: Table, series: Series, grid: Grid, options: Options) -> Sheet:
    """Add up each step of a day or more, which leaves numbers and no curves."""
    step, origin = grid.step, _origin(grid.step, options)
    rows, starts = numbered((series.local - origin - grid.ends_late) // step)
    cube, _, sources = pivot(
        table, rows, np.zeros_like(rows), series.instants, series.readings, None, options
    )
    table.ledger.note(f"Made {counted(len(starts), 'total')} of {duration_text(step)} each.")
    return Sheet(cube[:, 0], as_dates(starts * step + origin), sources=sources)


def _tell_cut(
    readings: int,
    curves: int,
    period: str,
    step: str,
    suggestions: list[dict[str, object]],
    ledger: Ledger,
) -> None:
    cut = f"{counted(readings, 'reading')} into {counted(curves, 'curve')} of {period}"
    if curves < FEWEST_OBSERVATIONS and not ledger.is_sequel:
        raise UnfitPeriod(
            f"Cutting {cut} leaves too few.", phrase("Give a shorter {period}."), *suggestions
        )
    ledger.note(f"Cut {cut}, with a point every {step}.")


def _note_clock_changes(series: Series, ledger: Ledger) -> None:
    """What follows the sun steps on those days, as what follows the clock would in UTC."""
    changed = series.local[1:][np.diff(series.local - series.instants) != 0] // DAY
    if len(days := np.unique(changed).astype("M8[D]")):
        ledger.note(
            phrase(
                "The clocks changed on {}, so whatever follows the sun steps there. {tz} with a "
                "zone that has no summer time keeps one clock all year.",
                listed(days, 4),
            )
        )


def _fitting_periods(step: int, span: int) -> list[dict[str, object]]:
    lengths = {name: duration("period", name) for name in _PERIODS} | {"1Y": YEAR}
    fitting = [name for name, length in lengths.items() if 2 * step <= length <= span / 4]
    fitting.sort(key=lambda name: (-min(span / lengths[name], 30), -lengths[name]))
    return [{"period": name} for name in fitting]  # first, the longest that gives enough
