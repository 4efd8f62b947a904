"""The candidate regressors: calendar effects, other cycles, holidays and covariates.

A *frequency* here is the number of periods in the whole series.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TYPE_CHECKING, Literal

import numpy as np
from msgspec import Struct
from scipy import ndimage

from fkwc._core.clock import Clock
from fkwc._core.threads import SERIAL, Threads
from fkwc._core.types import Floats, Ints
from fkwc.analysis._readings import Readings
from fkwc.analysis._robust import quantile, running_quantile
from fkwc.analysis._summer_time import summer_days

if TYPE_CHECKING:
    import pandas as pd

_MIN_PERIODS = 8  # a cycle with fewer periods in the series cannot be told from a few steps
MIN_CALENDAR_PERIODS = 1.9  # the same for the day, the week and the year: about two
_MOST_HARMONICS = 24  # enough for a day of half-hours
_YEARLY_HARMONICS = 3  # the fewest for a year
_MOST_PHASES = 12  # a whole period up to this length gets a dummy for each phase
_MOST_CYCLES = 3
_TAPER = 0.1  # of the series at each end (Tukey 1967)
_LEAK = 1e-5  # of the strongest spectral line: the leakage that the taper leaves
_PADDING = 16  # of the periodogram, which with interpolation gives a frequency to about 0.01
_CLIPPED = 0.02  # share of the differences; fewer than the edges of a square wave of period 40
_SMOOTHING = 31  # ordinates of a periodogram, whose median is then right to about a quarter
_KNOTS = (0.2, 0.4, 0.6, 0.8)  # the quantiles at which a covariate's linear spline has knots


class Pattern(Struct, frozen=True, kw_only=True):
    """The specification of a regressor, from which its columns can be made for any times."""

    kind: Literal["covariate", "holidays", "phases", "waves", "month", "summer"]
    name: str = ""
    """The name of a covariate, or the time zone of a summer time."""
    period: float = 0.0
    harmonics: int = 0
    knots: tuple[float, ...] = ()
    """The knots of a covariate's linear spline."""
    middle: float = 0.0
    width: float = 1.0
    """The covariate's range; `middle` is its median."""


@dataclass(frozen=True, eq=False)
class Regressor:
    """Some `columns` (n, d) that enter a regression together."""

    name: str
    columns: Floats
    role: Literal["calendar", "given", "cycle", "season"] = "calendar"
    """"given" is from the user, and always kept. A "cycle" has enough periods for its amplitude to
    vary, and a "season" has not.
    """
    patterns: tuple[Pattern, ...] = ()
    """How to make the columns for future times, if that can be done."""
    factors: tuple[Floats, Floats] | None = None
    """For an interaction: what repeats, and the pieces that scale it."""

    @staticmethod
    def interaction(name: str, repeating: Floats, pieces: Floats) -> Regressor:
        """The product of two sets of columns, each (n, d) or (n, 1)."""
        return Regressor(name, repeating * pieces, factors=(repeating, pieces))

    def held(self, row: int) -> Floats:
        """The columns, had no piece moved after a `row`."""
        return self.factors[0] * self.factors[1][row] if self.factors else self.columns

    def with_logs(self) -> Regressor:
        """Add the log of a positive covariate, so that a series can be in proportion to it."""
        pattern = self.patterns[0]
        if pattern.kind != "covariate":
            return self
        values = self.columns[:, 0] + pattern.middle / pattern.width
        if values.min() <= 0:
            return self
        return replace(self, columns=np.column_stack([self.columns, np.log(values)]))


@dataclass(frozen=True, eq=False)
class RegressorInputs:
    """The times, covariates and holidays of n observations, from which regressors are made."""

    ticks: Ints
    dates: pd.DatetimeIndex | None = None
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    holidays: Floats | None = None

    def columns(self, pattern: Pattern) -> Floats:
        """The columns (n, d) of a `pattern`."""
        if pattern.kind == "covariate":
            return _linear_spline(pattern, self.covariates[pattern.name])
        if pattern.kind == "phases":
            return np.eye(int(pattern.period))[self.ticks % int(pattern.period)]
        if pattern.kind == "waves":
            multiples = np.outer(self.ticks % pattern.period, 1 + np.arange(pattern.harmonics))
            angles = 2 * np.pi / pattern.period * multiples
            return np.hstack([np.cos(angles), np.sin(angles)])
        if pattern.kind == "holidays":
            return np.asarray(self.holidays, float)[:, None]
        assert self.dates is not None
        if pattern.kind == "summer":
            return summer_days(self.dates, pattern.name).T.astype(float)
        # The last day of a month has its own column, whatever its number.
        return np.eye(31)[np.where(self.dates.is_month_end, 30, self.dates.day - 1)]


def candidate_regressors(
    readings: Readings,
    covariates: Mapping[str, Floats],
    holidays: Floats | None,
    least_periods: float = MIN_CALENDAR_PERIODS,
) -> list[Regressor]:
    """The covariates, holidays and calendar effects, which the level and the spread may follow.

    A cycle of the calendar is among them if the series holds its `least_periods`.
    """
    labels, clock = readings.curves.labels, readings.clock
    inputs = RegressorInputs(clock.ticks, labels, covariates, holidays)

    def term(
        name: str, pattern: Pattern, role: Literal["calendar", "given"] = "calendar"
    ) -> Regressor:
        return Regressor(name, inputs.columns(pattern), role, patterns=(pattern,))

    terms = [
        term(name, _spline_pattern(name, x), "given") for name, x in covariates.items() if np.ptp(x)
    ]
    if holidays is not None and holidays.any():
        terms.append(term("holidays", Pattern(kind="holidays"), "given"))
    span = int(clock.ticks[-1]) + 1
    for period, name in clock.calendar.items():
        if least_periods * period <= span:
            terms.append(
                _cycle(f"{name} cycle", period, clock.ticks, _harmonics(name, span / period))
            )
    if labels is not None and clock.tick == (1, "day") and span >= _MIN_PERIODS * 30:
        terms.append(term("monthly cycle", Pattern(kind="month")))
    if summer := readings.summer_time:
        terms.append(term("summer time", Pattern(kind="summer", name=summer.zone)))
    return terms


def _spline_pattern(name: str, values: Floats) -> Pattern:
    knots = tuple(np.unique(np.quantile(values, _KNOTS)).tolist())
    middle, width = float(np.median(values)), float(np.ptp(values))
    return Pattern(kind="covariate", name=name, knots=knots, middle=middle, width=width)


def _linear_spline(pattern: Pattern, values: Floats) -> Floats:
    """A line, and hinges that face away from the median, as heating and cooling degrees do."""
    knots = np.array(pattern.knots)
    hinges = ((values[:, None] - knots) * np.where(knots < pattern.middle, -1, 1)).clip(0)
    return np.column_stack([values - pattern.middle, hinges]) / pattern.width


def _harmonics(name: str, n_periods: float) -> int:
    """The harmonics of a calendar cycle. A year gets more as more years separate it from events."""
    if name == "yearly":
        return int(np.clip(n_periods, _YEARLY_HARMONICS, _MOST_PHASES))
    return _MOST_HARMONICS


def _cycle(name: str, period: float, ticks: Ints, harmonics: int = _MOST_HARMONICS) -> Regressor:
    if period.is_integer() and period <= _MOST_PHASES:
        pattern = Pattern(kind="phases", period=period)
    else:
        pattern = Pattern(kind="waves", period=period, harmonics=min(harmonics, int(period / 2)))
    columns, is_short = RegressorInputs(ticks).columns(pattern), _MIN_PERIODS * period <= ticks[-1]
    return Regressor(
        name, columns - columns.mean(0), "cycle" if is_short else "season", patterns=(pattern,)
    )


def other_cycles(
    series: Sequence[Floats], clock: Clock, alpha: float, threads: Threads = SERIAL
) -> list[Regressor]:
    """A cycle for each steady line in the spectra of some `series`, other than the calendar's."""
    span = int(clock.ticks[-1]) + 1
    periods = {period: _harmonics(name, np.inf) for period, name in clock.calendar.items()}

    def lines_of(values: Floats) -> list[tuple[bool, float, Floats]]:
        differences = _spaced_differences(values, clock.ticks)
        return [
            (_is_steady(differences, frequency, power), frequency, differences)
            for frequency, power in _lines(differences, alpha)
        ]

    lines = list(chain(*threads.each(lines_of, series, span)))
    # A line that is unsteady in any component is a change, so no component offers it as a cycle.
    unsteady = np.array([frequency for is_steady, frequency, _ in lines if not is_steady])
    found: list[Regressor] = []
    for _, line, differences in sorted(lines, key=lambda each: each[1]):  # the slowest first
        is_covered = any(_is_harmonic(line, span / p, count) for p, count in periods.items())
        if (
            len(found) < _MOST_CYCLES
            and not is_covered
            and (abs(unsteady - line) > _MIN_PERIODS).all()
        ):
            period = _period_near(differences, line)
            periods[period] = _MOST_HARMONICS
            found.append(_cycle(clock.period_name(period), period, clock.ticks))
    return found


def _spaced_differences(values: Floats, ticks: Ints) -> Floats:
    """The winsorised first differences at each tick, or 0. Steps would raise the whole spectrum."""
    observed = ~np.isnan(values)
    differences, spaced = np.diff(values[observed]), np.zeros(ticks[-1] + 1)
    differences -= quantile(differences)
    limit = quantile(np.abs(differences), 1 - _CLIPPED)
    spaced[ticks[observed][1:]] = differences.clip(-limit, limit)
    return spaced - spaced.mean()


def _tapered(differences: Floats) -> Floats:
    """The series under a split cosine bell, which limits spectral leakage."""
    times = np.arange(len(differences))
    edges = np.minimum(times, times[::-1]) / (_TAPER * len(differences))
    return differences * np.sin(np.pi / 2 * edges.clip(max=1)) ** 2


def _lines(differences: Floats, alpha: float) -> list[tuple[float, float]]:
    """The frequency of each significant peak of the periodogram, and the noise's power there."""
    power = np.abs(np.fft.rfft(_tapered(differences), 2 * len(differences))) ** 2
    if len(power) <= 4 * _MIN_PERIODS:
        return []
    usual = np.repeat(running_quantile(power[::2], _SMOOTHING), 2)[: len(power)] / math.log(2)
    freedom = _SMOOTHING / 2  # a median is worth about half as many ordinates as a mean
    limit = freedom * ((len(differences) / alpha) ** (1 / freedom) - 1)
    is_line = power > np.maximum(usual * limit, _LEAK * power.max())
    is_line &= power == ndimage.maximum_filter1d(power, 2 * _MIN_PERIODS + 1)
    return [(j / 2, usual[j]) for j in np.flatnonzero(is_line).tolist() if j >= 2 * _MIN_PERIODS]


def _is_steady(differences: Floats, frequency: float, power: float) -> bool:
    """Whether a line has a similar amplitude in all sections of the series."""
    waves = differences * np.exp(
        2j * np.pi * frequency * np.arange(len(differences)) / len(differences)
    )
    sections = [each for each in np.array_split(waves, _MIN_PERIODS) if each.any()]
    amplitudes = np.array([abs(each.mean()) for each in sections])
    error = math.sqrt(_MIN_PERIODS * min(power, float(differences @ differences))) / len(
        differences
    )
    return bool(amplitudes.min() + error > amplitudes.mean() / 3)


def _is_harmonic(frequency: float, base: float, count: int) -> bool:
    """Whether a line is one of the first `count` harmonics of the frequency `base`.

    The tolerance covers the sidebands of a cycle whose amplitude varies.
    """
    return abs(frequency - base * np.clip(round(frequency / base), 1, count)) <= min(
        _MIN_PERIODS, base / _MIN_PERIODS
    )


def _period_near(differences: Floats, frequency: float) -> float:
    """The period at a line's interpolated peak; a whole number if it is close to one."""
    span, differences = len(differences), _tapered(differences)
    tried = frequency + np.arange(-_PADDING // 2, _PADDING // 2 + 1) / _PADDING
    power = [
        abs(differences @ np.exp(2j * np.pi * each / span * np.arange(span))) for each in tried
    ]
    top = int(np.clip(np.argmax(power), 1, len(tried) - 2))
    before, at, after = power[top - 1 : top + 2]
    best = tried[top] + (after - before) / (2 * (2 * at - before - after) or 1) / _PADDING
    whole = max(round(span / best), 2)
    return float(whole if abs(span / whole - best) < 2 / _PADDING else max(span / best, 2))
