"""What is known in advance of each observation: the calendar, other cycles and covariates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from msgspec import Struct
from scipy import ndimage

from fkwc._core.clock import Clock
from fkwc._core.types import Floats, Ints
from fkwc.analysis._readings import Readings
from fkwc.analysis._robust import running_quantile
from fkwc.analysis._summer_time import summer_days

if TYPE_CHECKING:
    import pandas as pd

_TURNS = 8  # a cycle that turns less often cannot be told from a few steps
MIN_CALENDAR_PERIODS = 1.9  # "about two years"
_MOST_HARMONICS, _YEARLY_HARMONICS = 24, 3  # a day of half-hours; a year of seasons
_MOST_PHASES = 12  # a year of months; a cycle that is no longer gets a column for each
_MOST_CYCLES = 3
_TAPER = 0.1  # of the series at each end (Tukey 1967)
_LEAK = 1e-5  # of the strongest line; so much leaks all the same
_PADDING = 16  # of a periodogram, for a frequency to a hundredth of a turn
_WILD_MOVES = 0.02  # fewer than the edges of a routine of 40 rows
_SMOOTHING = 31  # ordinates of a periodogram, whose median is then right to about a quarter
_BENDS = (0.2, 0.4, 0.6, 0.8)  # the quantiles at which a covariate's effect may bend


class Pattern(Struct, frozen=True, kw_only=True):
    """How to make the columns of something that is known in advance."""

    kind: Literal["covariate", "holidays", "phases", "waves", "month", "summer"]
    name: str = ""
    """That of a covariate, or the time zone whose summer time it is."""
    period: float = 0.0
    harmonics: int = 0
    knots: tuple[float, ...] = ()
    middle: float = 0.0
    width: float = 1.0
    """Where a covariate's effect may bend, its median, and its range."""


@dataclass(frozen=True, eq=False)
class Regressor:
    """Some `columns` (n, d) that enter a regression together."""

    name: str
    columns: Floats
    role: Literal["known", "given", "cycle", "season"] = "known"
    """What is given comes from the user. A cycle turns often enough for its size to be followed,
    and a season does not."""
    patterns: tuple[Pattern, ...] = ()
    """How to make the columns for times to come, if that can be done."""

    def with_logs(self) -> Regressor:
        """Add the log of a positive covariate, so that a series can be in proportion to it."""
        pattern = self.patterns[0]
        if pattern.kind != "covariate":
            return self
        values = self.columns[:, 0] + pattern.middle / pattern.width
        return (
            replace(self, columns=np.column_stack([self.columns, np.log(values)]))
            if values.min() > 0
            else self
        )


@dataclass(frozen=True, eq=False)
class RegressorInputs:
    """What is known in advance of some observations."""

    ticks: Ints
    dates: pd.DatetimeIndex | None = None
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    holidays: Floats | None = None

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


def candidate_regressors(
    readings: Readings, covariates: Mapping[str, Floats], holidays: Floats | None
) -> list[Regressor]:
    """Give the regressors that the level and the spread may both follow."""
    labels, clock = readings.curves.labels, readings.clock
    known = RegressorInputs(clock.ticks, labels, covariates, holidays)

    def term(name: str, pattern: Pattern, role: Literal["known", "given"] = "known") -> Regressor:
        return Regressor(name, known.columns(pattern), role, patterns=(pattern,))

    terms = [term(name, _bends(name, x), "given") for name, x in covariates.items() if np.ptp(x)]
    if holidays is not None and holidays.any():
        terms.append(term("holidays", Pattern(kind="holidays"), "given"))
    span = int(clock.ticks[-1]) + 1
    for period, name in clock.calendar.items():
        if MIN_CALENDAR_PERIODS * period <= span:
            terms.append(
                _cycle(f"{name} cycle", period, clock.ticks, _harmonics(name, span / period))
            )
    if labels is not None and clock.tick == (1, "day") and span >= _TURNS * 30:
        terms.append(term("monthly cycle", Pattern(kind="month")))
    if summer := readings.summer_time:
        terms.append(term("summer time", Pattern(kind="summer", name=summer.zone)))
    return terms


def _bends(name: str, values: Floats) -> Pattern:
    knots = tuple(np.unique(np.quantile(values, _BENDS)).tolist())
    middle, width = float(np.median(values)), float(np.ptp(values))
    return Pattern(kind="covariate", name=name, knots=knots, middle=middle, width=width)


def _bending(pattern: Pattern, values: Floats) -> Floats:
    """A line, and hinges that face away from the middle, as heating and cooling do."""
    knots = np.array(pattern.knots)
    hinges = ((values[:, None] - knots) * np.where(knots < pattern.middle, -1, 1)).clip(0)
    return np.column_stack([values - pattern.middle, hinges]) / pattern.width


def _harmonics(name: str, turns: float) -> int:
    """Each further year tells more of the shape of a season from that of an event."""
    return (
        int(np.clip(turns, _YEARLY_HARMONICS, _MOST_PHASES))
        if name == "yearly"
        else _MOST_HARMONICS
    )


def _cycle(name: str, period: float, ticks: Ints, harmonics: int = _MOST_HARMONICS) -> Regressor:
    if period.is_integer() and period <= _MOST_PHASES:
        pattern = Pattern(kind="phases", period=period)
    else:
        pattern = Pattern(kind="waves", period=period, harmonics=min(harmonics, int(period / 2)))
    columns, is_quick = RegressorInputs(ticks).columns(pattern), _TURNS * period <= ticks[-1]
    return Regressor(
        name, columns - columns.mean(0), "cycle" if is_quick else "season", patterns=(pattern,)
    )


def other_cycles(series: Iterable[Floats], clock: Clock, alpha: float) -> list[Regressor]:
    """Offer a cycle for each line in the spectra of some `series`, but for the calendar's."""
    span = int(clock.ticks[-1]) + 1
    periods = {period: _harmonics(name, np.inf) for period, name in clock.calendar.items()}
    lines = []
    for values in series:
        moves = _spaced_moves(values, clock.ticks)
        lines += [(_is_steady(moves, *each), each[0], moves) for each in _lines(moves, alpha)]
    # An oscillation that sets in is a change, also where it is too faint for that to show.
    unsteady = np.array([turns for is_steady, turns, _ in lines if not is_steady])
    found: list[Regressor] = []
    for _, line, moves in sorted(lines, key=lambda each: each[1]):  # the slowest first
        is_known = any(_is_harmonic(line, span / p, count) for p, count in periods.items())
        if len(found) < _MOST_CYCLES and not is_known and (abs(unsteady - line) > _TURNS).all():
            period = _period_near(moves, line)
            periods[period] = _MOST_HARMONICS
            found.append(_cycle(clock.period_name(period), period, clock.ticks))
    return found


def _spaced_moves(values: Floats, ticks: Ints) -> Floats:
    """The move into each tick, or 0. Steps and outliers would raise the whole spectrum."""
    observed = ~np.isnan(values)
    moves, spaced = np.diff(values[observed]), np.zeros(ticks[-1] + 1)
    moves -= np.median(moves)
    limit = np.quantile(np.abs(moves), 1 - _WILD_MOVES)
    spaced[ticks[observed][1:]] = moves.clip(-limit, limit)
    return spaced - spaced.mean()


def _tapered(moves: Floats) -> Floats:
    """Without this, a strong line leaks into others."""
    times = np.arange(len(moves))
    edges = np.minimum(times, times[::-1]) / (_TAPER * len(moves))
    return moves * np.sin(np.pi / 2 * edges.clip(max=1)) ** 2


def _lines(moves: Floats, alpha: float) -> list[tuple[float, float]]:
    """The turns of each peak that stands out of the periodogram, and the noise's power there."""
    power = np.abs(np.fft.rfft(_tapered(moves), 2 * len(moves))) ** 2
    if len(power) <= 4 * _TURNS:
        return []
    usual = np.repeat(running_quantile(power[::2], _SMOOTHING), 2)[: len(power)] / math.log(2)
    freedom = _SMOOTHING / 2  # a median is worth about half as many ordinates as a mean
    limit = freedom * ((len(moves) / alpha) ** (1 / freedom) - 1)
    is_line = power > np.maximum(usual * limit, _LEAK * power.max())
    is_line &= power == ndimage.maximum_filter1d(power, 2 * _TURNS + 1)
    return [(j / 2, usual[j]) for j in np.flatnonzero(is_line).tolist() if j >= 2 * _TURNS]


def _is_steady(moves: Floats, turns: float, power: float) -> bool:
    """Tell whether a line is there all through."""
    waves = moves * np.exp(2j * np.pi * turns * np.arange(len(moves)) / len(moves))
    sections = [each for each in np.array_split(waves, _TURNS) if each.any()]
    amplitudes = np.array([abs(each.mean()) for each in sections])
    error = math.sqrt(_TURNS * min(power, float(moves @ moves))) / len(moves)
    return bool(amplitudes.min() + error > amplitudes.mean() / 3)


def _is_harmonic(turns: float, base: float, count: int) -> bool:
    """Tell whether a line is one of the first `count` of a cycle of `base` turns.

    A cycle that varies has sidebands, but they leave most of the room between its lines free.
    """
    return abs(turns - base * np.clip(round(turns / base), 1, count)) <= min(_TURNS, base / _TURNS)


def _period_near(moves: Floats, turns: float) -> float:
    """Place the top of a line. A period that cannot be told from a whole number is that number."""
    span, moves = len(moves), _tapered(moves)
    tried = turns + np.arange(-_PADDING // 2, _PADDING // 2 + 1) / _PADDING
    power = [abs(moves @ np.exp(2j * np.pi * each / span * np.arange(span))) for each in tried]
    top = int(np.clip(np.argmax(power), 1, len(tried) - 2))
    before, at, after = power[top - 1 : top + 2]
    best = tried[top] + (after - before) / (2 * (2 * at - before - after) or 1) / _PADDING
    whole = max(round(span / best), 2)
    return float(whole if abs(span / whole - best) < 2 / _PADDING else max(span / best, 2))
