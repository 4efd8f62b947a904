"""What is known in advance of each observation, as terms that a trace may take up."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from fkwc._base.types import Bools, Floats, Ints
from fkwc.curves import Clock
from fkwc.decomposition._readings import Readings
from fkwc.traces import Term, running_median

if TYPE_CHECKING:
    import pandas as pd

DRIFT = "drift"

_DRIFT_DEGREE = 5  # follows one whole wave to within 1%
_TURNS = 8  # a cycle that turns less often cannot be told from a few steps
_CALENDAR_TURNS = 1.9  # "about two years"
_MOST_HARMONICS, _YEARLY_HARMONICS = 24, 3  # a day of half-hours; a year of seasons
_MOST_PHASES = 12  # a year of months; a cycle that is no longer gets a column for each
_MOST_CYCLES = 3
_TAPER = 0.1  # of the series at each end (Tukey 1967)
_LEAK = 1e-5  # of the strongest line; so much leaks all the same
_PADDING = 16  # of a periodogram, for a frequency to a hundredth of a turn
_BENDS = (0.2, 0.4, 0.6, 0.8)  # the quantiles at which a covariate's effect may bend


def known_terms(
    readings: Readings, covariates: Mapping[str, Floats], holidays: Bools | None
) -> list[Term]:
    """Give the terms that the level and the spread may both follow."""
    labels, clock = readings.curves.labels, readings.clock
    terms = [_bending(name, values) for name, values in covariates.items() if np.ptp(values)]
    if holidays is not None and holidays.any():
        terms.append(Term("holidays", holidays[:, None].astype(float), "given"))
    span = int(clock.ticks[-1]) + 1
    for period, name in clock.calendar.items():
        if _CALENDAR_TURNS * period <= span:
            terms.append(_cycle(f"{name} cycle", period, clock.ticks, _harmonics(name)))
    if labels is not None and clock.tick == (1, "day") and span >= _TURNS * 30:
        terms.append(_of_month(labels))
    if summer := readings.summer_time:
        terms.append(Term("summer time", summer.days[:, None].astype(float)))
    return terms


def drift(clock: Clock, degree: int = _DRIFT_DEGREE) -> Term:
    """Give a smooth course over the whole series."""
    times = 2 * clock.ticks / clock.ticks[-1] - 1
    return Term(DRIFT, np.polynomial.legendre.legvander(times, degree)[:, 1:], "drift")


def _bending(name: str, values: Floats) -> Term:
    """A line, and hinges that face away from the middle, as heating and cooling do."""
    knots, middle = np.unique(np.quantile(values, _BENDS)), np.median(values)
    hinges = ((values[:, None] - knots) * np.where(knots < middle, -1, 1)).clip(0)
    return Term(name, np.column_stack([values - middle, hinges]) / np.ptp(values), "given")


def _harmonics(name: str) -> int:
    return _YEARLY_HARMONICS if name == "yearly" else _MOST_HARMONICS


def _cycle(name: str, period: float, ticks: Ints, harmonics: int = _MOST_HARMONICS) -> Term:
    if period.is_integer() and period <= _MOST_PHASES:
        columns = np.eye(int(period))[ticks % int(period)]
    else:
        multiples = 1 + np.arange(min(harmonics, int(period / 2)))
        angles = 2 * np.pi / period * np.outer(ticks % period, multiples)
        columns = np.hstack([np.cos(angles), np.sin(angles)])
    return Term(
        name, columns - columns.mean(0), "cycle" if _TURNS * period <= ticks[-1] else "known"
    )


def _of_month(dates: pd.DatetimeIndex) -> Term:
    """A column for each day of the month. The last day has its own, whatever its number."""
    return Term("monthly cycle", np.eye(31)[np.where(dates.is_month_end, 30, dates.day - 1)])


def other_cycles(
    values: Floats, observed: Bools, clock: Clock, known: Iterable[float], alpha: float
) -> dict[float, Term]:
    """Offer a cycle for each line that stands out of the spectrum, but for `known` periods."""
    ticks, span = clock.ticks[observed], int(clock.ticks[-1]) + 1
    moves = np.diff(values[observed])
    limit = np.quantile(np.abs(moves), 0.98)  # steps and outliers would raise the whole spectrum
    spaced = np.zeros(span)
    spaced[ticks[1:]] = (moves - moves.mean()).clip(-limit, limit)
    edges = np.minimum(np.arange(span), np.arange(span)[::-1]) / (_TAPER * span)
    spaced *= np.sin(np.pi / 2 * edges.clip(max=1)) ** 2  # or a strong line leaks into others
    power = np.abs(np.fft.rfft(spaced, 2 * span)) ** 2
    if len(power) <= 4 * _TURNS:
        return {}
    usual = np.repeat(running_median(power[::2]), 2)[: len(power)] / math.log(2)
    is_line = power > np.maximum(usual * math.log(span / alpha), _LEAK * power.max())
    is_line &= power == ndimage.maximum_filter1d(power, 2 * _TURNS + 1)
    turns, periods = np.arange(len(power)) / 2, dict.fromkeys(known, _MOST_HARMONICS)
    periods |= {period: _harmonics(name) for period, name in clock.calendar.items()}
    found: dict[float, Term] = {}
    for line in turns[is_line & (turns >= _TURNS)].tolist():  # the slowest first
        is_known = any(_is_harmonic(line, span / p, count) for p, count in periods.items())
        if len(found) < _MOST_CYCLES and not is_known:
            periods[period := _period_near(spaced, line)] = _MOST_HARMONICS
            found[period] = _cycle(clock.period_name(period), period, clock.ticks)
    return found


def _is_harmonic(turns: float, base: float, count: int) -> bool:
    """Tell whether a line is one of the first `count` of a cycle of `base` turns.

    A cycle that varies has sidebands, but they leave most of the room between its lines free.
    """
    return abs(turns - base * np.clip(round(turns / base), 1, count)) <= min(_TURNS, base / _TURNS)


def _period_near(moves: Floats, turns: float) -> float:
    """Place the top of a line. A period that cannot be told from a whole number is that number."""
    span = len(moves)
    tried = turns + np.arange(-_PADDING // 2, _PADDING // 2 + 1) / _PADDING
    power = [abs(moves @ np.exp(2j * np.pi * each / span * np.arange(span))) for each in tried]
    top = int(np.clip(np.argmax(power), 1, len(tried) - 2))
    before, at, after = power[top - 1 : top + 2]
    best = tried[top] + (after - before) / (2 * (2 * at - before - after) or 1) / _PADDING
    whole = max(round(span / best), 2)
    return float(whole if abs(span / whole - best) < 2 / _PADDING else max(span / best, 2))
