"""What is known in advance of each observation, as terms that a trace may take up."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import ndimage

from fkwc._base.types import Bools, Floats, Ints
from fkwc.curves import Clock
from fkwc.decomposition._readings import Readings
from fkwc.decomposition._summer_time import summer_days
from fkwc.filtering import running_median
from fkwc.formats.monitors import Pattern
from fkwc.traces import Term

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


@dataclass(frozen=True, eq=False)
class Circumstances:
    """What is known in advance of some observations."""

    ticks: Ints
    dates: pd.DatetimeIndex | None = None
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    holidays: Bools | None = None

    def columns(self, pattern: Pattern) -> Floats:
        """Give those of a `pattern`, with a row for each observation."""
        if pattern.kind == "covariate":
            return _bending(pattern, self.covariates[pattern.name])
        if pattern.kind == "phases":
            return np.eye(int(pattern.period))[self.ticks % int(pattern.period)]
        if pattern.kind == "waves":
            turns = np.outer(self.ticks % pattern.period, 1 + np.arange(pattern.harmonics))
            angles = 2 * np.pi / pattern.period * turns
            return np.hstack([np.cos(angles), np.sin(angles)])
        if pattern.kind == "holidays":
            return np.asarray(self.holidays, float)[:, None]
        assert self.dates is not None
        if pattern.kind == "summer":
            return summer_days(self.dates, pattern.name)[:, None].astype(float)
        # The last day of a month has its own column, whatever its number.
        return np.eye(31)[np.where(self.dates.is_month_end, 30, self.dates.day - 1)]


def known_terms(
    readings: Readings, covariates: Mapping[str, Floats], holidays: Bools | None
) -> list[Term]:
    """Give the terms that the level and the spread may both follow."""
    labels, clock = readings.curves.labels, readings.clock
    known = Circumstances(clock.ticks, labels, covariates, holidays)

    def term(name: str, pattern: Pattern, role: Literal["known", "given"] = "known") -> Term:
        return Term(name, known.columns(pattern), role, patterns=(pattern,))

    terms = [term(name, _bends(name, x), "given") for name, x in covariates.items() if np.ptp(x)]
    if holidays is not None and holidays.any():
        terms.append(term("holidays", Pattern(kind="holidays"), "given"))
    span = int(clock.ticks[-1]) + 1
    for period, name in clock.calendar.items():
        if _CALENDAR_TURNS * period <= span:
            terms.append(_cycle(f"{name} cycle", period, clock.ticks, _harmonics(name)))
    if labels is not None and clock.tick == (1, "day") and span >= _TURNS * 30:
        terms.append(term("monthly cycle", Pattern(kind="month")))
    if summer := readings.summer_time:
        terms.append(term("summer time", Pattern(kind="summer", name=summer.zone)))
    return terms


def drift(clock: Clock, degree: int = _DRIFT_DEGREE) -> Term:
    """Give a smooth course over the whole series."""
    times = 2 * clock.ticks / clock.ticks[-1] - 1
    return Term(DRIFT, np.polynomial.legendre.legvander(times, degree)[:, 1:], "drift")


def _bends(name: str, values: Floats) -> Pattern:
    knots = tuple(np.unique(np.quantile(values, _BENDS)).tolist())
    middle, width = float(np.median(values)), float(np.ptp(values))
    return Pattern(kind="covariate", name=name, knots=knots, middle=middle, width=width)


def _bending(pattern: Pattern, values: Floats) -> Floats:
    """A line, and hinges that face away from the middle, as heating and cooling do."""
    knots = np.array(pattern.knots)
    hinges = ((values[:, None] - knots) * np.where(knots < pattern.middle, -1, 1)).clip(0)
    return np.column_stack([values - pattern.middle, hinges]) / pattern.width


def _harmonics(name: str) -> int:
    return _YEARLY_HARMONICS if name == "yearly" else _MOST_HARMONICS


def _cycle(name: str, period: float, ticks: Ints, harmonics: int = _MOST_HARMONICS) -> Term:
    if period.is_integer() and period <= _MOST_PHASES:
        pattern = Pattern(kind="phases", period=period)
    else:
        pattern = Pattern(kind="waves", period=period, harmonics=min(harmonics, int(period / 2)))
    columns, is_quick = Circumstances(ticks).columns(pattern), _TURNS * period <= ticks[-1]
    return Term(
        name, columns - columns.mean(0), "cycle" if is_quick else "known", patterns=(pattern,)
    )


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
