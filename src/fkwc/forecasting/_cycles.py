"""Find cycles, as lines that stand out of the spectrum, and take them out."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fkwc._base.types import Floats, Ints
from fkwc.curves import Clock
from fkwc.forecasting._evidence import doublings, surprise
from fkwc.forecasting._noise import (
    Noise,
    box_sums,
    local_typical,
    running_median,
    squares,
    typical,
)

MOST_TICKS = 2**15
"""Cycles are sought in this many, from the start."""

_FEWEST_TURNS, _FEWEST_CALENDAR_TURNS = 8, 3
_MOST_HARMONICS = 100
_MOST_SCORES = 12
_PADDING = 4
_CLEAR = 11.0


@dataclass(frozen=True, eq=False)
class Cycle:
    """A pattern that repeats every `period` ticks."""

    period: float
    harmonics: int
    growth: tuple[float, float] | None = None
    """If it grows or fades, the middle tick of the series and its length."""
    means: Floats | float = 0.0
    """Those of its steady waves, which are not 0 if some days of the week are always absent."""

    def waves(self, ticks: Ints) -> Floats:
        """Give the sines and cosines, a column each, that it is a sum of."""
        angles = (
            2 * np.pi / self.period * np.outer(ticks % self.period, 1 + np.arange(self.harmonics))
        )
        waves = np.hstack([np.cos(angles), np.sin(angles)]) - self.means
        if not self.growth:
            return waves
        return np.hstack([waves, waves * ((ticks - self.growth[0]) / self.growth[1])[:, None]])


def waves_of(cycles: list[Cycle], ticks: Ints) -> Floats:
    """Give the waves of all the `cycles`."""
    return np.hstack([cycle.waves(ticks) for cycle in cycles])


def find_cycles(scores: Floats, clock: Clock, ticks: Ints, is_whole: bool) -> list[Cycle]:
    """Find the cycles in `scores` (n, K), the clearest first.

    Unless these are the whole series, a period that is no whole number cannot be pinned down.
    """
    cycles: list[Cycle] = []
    left = scores = scores[:, :_MOST_SCORES]
    while len(cycles) < 4 and (found := _clearest(left, clock, ticks, is_whole)):
        same = [each for each in cycles if abs(each.period / found.period - 1) < 1e-9]
        if same and same[0].harmonics >= found.harmonics:
            break
        cycles = [each for each in cycles if each not in same] + [found]
        waves = waves_of(cycles, ticks)
        if 3 * waves.shape[1] > len(ticks):
            return cycles[:-1] + same
        left = scores - waves @ (cycle_fitter(cycles, scores, ticks) @ scores)
        if is_whole and 8 * waves.shape[1] < len(ticks) and _grows(left, ticks, found):
            cycles[-1] = _growing(found, ticks)
            left = scores - waves_of(cycles, ticks) @ (cycle_fitter(cycles, scores, ticks) @ scores)
    return cycles


def _growing(cycle: Cycle, ticks: Ints) -> Cycle:
    growth = float(ticks.mean()), float(np.ptp(ticks))
    return replace(cycle, growth=growth, means=cycle.waves(ticks).mean(0))


def _grows(left: Floats, ticks: Ints, cycle: Cycle) -> bool:
    """Tell whether what a steady cycle has `left` holds its first few waves, growing."""
    waves = _growing(Cycle(cycle.period, min(cycle.harmonics, 3)), ticks).waves(ticks)
    design, moves = np.diff(np.hsplit(waves, 2)[1], axis=0), _tamed_moves(left)
    rest = moves - design @ np.linalg.lstsq(design, moves, 1e-6)[0]
    return _explains(moves, rest, design.shape[1], colour=2.5)


def _explains(moves: Floats, rest: Floats, dof: int, colour: float) -> bool:
    """Judge a fit, if memory alone may raise a spectrum to `colour` times its mean."""
    ratios, counts = (moves.var(0) + 1e-12) / (rest.var(0) + 1e-12), doublings(moves.shape[1])
    statistics = (len(moves) - dof - 1) * np.log1p((ratios - 1) / colour)
    return bool(surprise(statistics.cumsum()[counts - 1], counts * dof).max() > _CLEAR)


def _tamed_moves(scores: Floats) -> Floats:
    moves = np.diff(scores, axis=0)
    sizes = squares(moves)
    usual = local_typical(sizes, 30)
    limit = (1 + 2 / math.sqrt(scores.shape[1])) ** 2
    return moves / np.sqrt(np.maximum(usual, sizes / limit))[:, None]


def _differs_by_phase(scores: Floats, ticks: Ints, period: int) -> bool:
    """Compare the moves into each phase, as a series of few turns is too short for a spectrum."""
    moves, phases = _tamed_moves(scores), np.unique(ticks[1:] % period, return_inverse=True)[1]
    members = np.eye(phases.max() + 1)[phases]
    if len(moves) < 3 * members.shape[1] or members.shape[1] < 2:
        return False
    within = moves - members @ (members.T @ moves / members.sum(0)[:, None])
    return _explains(moves, within, members.shape[1] - 1, colour=1.5)


def _line_strengths(scores: Floats, ticks: Ints) -> tuple[Floats, Floats]:
    """Give the periodogram (F, K) of the differences, and it as chi-squares beside its surround."""
    moves, sizes = _tamed_moves(scores), squares(np.diff(scores, axis=0))
    # A few steps that happen to be evenly spaced make lines too, at their overtones.
    largest = np.argsort(-sizes)[: min(2 * _FEWEST_TURNS - 1, len(sizes) // 12)]
    usual = typical(sizes) / typical(squares(moves))
    moves[largest[sizes[largest] > 1.1 * usual * squares(moves[largest])]] = 0
    span = int(ticks.max() - ticks.min()) + 1
    grid = np.zeros((span, scores.shape[1]))
    grid[ticks[1:] - ticks.min()] = moves - moves.mean(0)
    power = np.abs(np.fft.rfft(grid, _PADDING * span, axis=0)) ** 2
    reach = min(max(span // 16, 5), 40)
    coarse = power[::_PADDING]
    mirrored = np.concatenate([coarse[reach:0:-1], coarse, coarse[-2 : -reach - 2 : -1]])
    surround = running_median(mirrored, reach)[reach:-reach] / math.log(2)
    surround = np.repeat(surround, _PADDING, axis=0)[: len(power)]
    # Slow waves hardly show in differences, so there each winsorized move would make a ripple.
    surround += 0.15 * np.median(coarse, axis=0) + 1e-9 * power.mean() + 1e-300
    count = reach * len(ticks) / span  # a median of 2 * reach is as sure as a mean of half that
    strengths = 2 * count * np.log1p(power / surround / count)
    strengths[-_PADDING // 2 :] *= 0.6  # the fastest wave has one phase, and so a longer tail
    return power, strengths


def _clearest(scores: Floats, clock: Clock, ticks: Ints, is_whole: bool) -> Cycle | None:
    span = int(ticks.max() - ticks.min()) + 1
    if len(ticks) < 20 or np.ptp(np.diff(scores, axis=0), axis=0).max() < 1e-6:
        return None
    power, strengths = _line_strengths(scores, ticks)
    counts = doublings(scores.shape[1])
    nested = strengths.cumsum(1)[:, counts - 1]
    known = [
        period
        for period in clock.calendar
        if (_FEWEST_CALENDAR_TURNS if period < 200 else _FEWEST_TURNS) * period <= span
    ]
    whole = np.arange(2, min(span // _FEWEST_TURNS, 400) + 1)
    periods, costs = [*known, *whole], [0.0] * len(known) + (5 + 3 * np.log(whole)).tolist()
    first = _FEWEST_TURNS * _PADDING
    if is_whole and first + 2 < len(power):
        line = first + int(surprise(nested[first:], 2 * counts).max(1).argmax())
        if surprise(nested[line], 2 * counts).max() > _CLEAR:
            periods.append(_PADDING * span / _peak(power[:, strengths[line].argmax()], line))
            costs.append(9 + 2 * math.log(span))
    if not periods:
        return None

    multiples = 1 + np.arange(min(_MOST_HARMONICS, int(max(periods) / 2 + 1e-9)))
    turns = multiples / np.array(periods, float)[:, None]
    exists = turns <= 0.5 + 1e-9
    lines = nested[np.rint(np.where(exists, turns, 0) * _PADDING * span).astype(int)]
    dof = 2 * exists.cumsum(1)[..., None] * counts
    evidence = surprise((lines * exists[..., None]).cumsum(1), np.maximum(dof, 1)).max(2)
    evidence -= np.log(multiples) + np.array(costs)[:, None]
    best, harmonics = np.unravel_index(evidence.argmax(), evidence.shape)
    if evidence.max() < _CLEAR:
        short = [int(p) for p in known or [7.0] if p.is_integer() and p <= 31 and span < 30 * p]
        cycles = (Cycle(float(p), p // 2) for p in short if _differs_by_phase(scores, ticks, p))
        return next(cycles, None)
    period = float(periods[best])
    every = period.is_integer() and period <= 31
    return Cycle(period, min(int(exists[best].sum()), 99 if every else 2 * int(harmonics) + 2))


def _peak(power: Floats, near: int) -> float:
    """Place the top of the line `near` some frequency, between the frequencies."""
    low = max(near - _PADDING, 1)
    top = min(low + int(power[low : near + _PADDING].argmax()), len(power) - 2)
    before, at, after = np.log(power[top - 1 : top + 2] + 1e-300)
    shift = (after - before) / (2 * (2 * at - before - after) or 1)
    return min(top + float(np.clip(shift, -1, 1)), len(power) - 1)


def cycle_fitter(cycles: list[Cycle], scores: Floats, ticks: Ints) -> Floats:
    """Give the matrix (waves, n) that turns a series into the amplitudes of its waves.

    It is one linear map for all directions, so it leaves nothing behind in a quiet one. Series and
    waves are both taken about their local means, which sets drifts and steps aside.
    """
    waves = waves_of(cycles, ticks)
    moves, wave_moves = np.diff(scores, axis=0), np.diff(waves, axis=0)
    left = moves
    for _ in range(6):  # differences give a start that no outlier can spoil
        amplitudes = _regression(wave_moves, _trust(left)) @ moves
        left = moves - wave_moves @ amplitudes
    noise = Noise.of(scores - waves @ amplitudes)
    weights = noise.weights * noise.usual + 1e-9
    reach = max(round(max(cycle.period for cycle in cycles) / 2), 3)
    totals = box_sums(weights, reach)[:, None]

    def local(values: Floats) -> Floats:
        return values - box_sums(weights[:, None] * values, reach) / totals

    fitter = _regression(local(waves), _trust(local(scores - waves @ amplitudes))).T
    return (fitter - weights[:, None] * box_sums(fitter / totals, reach)).T


def _trust(errors: Floats) -> Floats:
    sizes = squares(errors)
    return 1 / np.maximum(local_typical(sizes, 30) * (1 + 3 / errors.shape[1]), sizes)


def _regression(design: Floats, weights: Floats) -> Floats:
    weighted = design.T * weights
    return np.linalg.pinv(weighted @ design, 1e-9, hermitian=True) @ weighted
