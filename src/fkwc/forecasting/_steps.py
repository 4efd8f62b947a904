"""Tell the shifts that are steps from those that are a drift, a random walk or a long memory.

Each shift is judged along its own direction, among its neighbours. Steps in white noise compete
with every other model of that series, each with the steps that it still needs, by their
likelihoods less a price for each part (after Cho and Fryzlewicz 2024).
"""

import math
from bisect import bisect_left
from collections.abc import Container
from dataclasses import dataclass
from operator import mul

import numpy as np

from fkwc._base.types import Floats
from fkwc.forecasting._evidence import surprise
from fkwc.forecasting._noise import local_typical
from fkwc.forecasting._shifts import SHORTEST, Shifts
from fkwc.forecasting._spectra import MODELS, least_costs, products
from fkwc.forecasting._wandering import beyond_wandering

_WINDOW = 320
_FAR_APART = 120
_NEIGHBOURS = 5  # on each side
_PRICE_IN_NOISE = _EASING = 6.5
_FREEDOMS = np.array([2.0, 3, 4, 6, 9, 15, 100])[:, None]


@dataclass(frozen=True)
class Step:
    """An abrupt and lasting shift of the mean."""

    at: int
    reach: int
    """Over how many observations, on each side, the mean is still enough to measure it."""


@dataclass(frozen=True)
class _StepEvidence:
    lead: float
    """How much better steps in white noise explain the series with this one than anything else."""
    reach: int
    """If it is a step under the best of the other models, `Step.reach` there; else 0."""


def find_steps(scores: Floats, edges: list[int]) -> list[Step]:
    """Find the steps in `scores` (n, K), within the pieces that `edges` bound."""
    shifts = Shifts(scores, edges)
    found, directions = _candidates(shifts, edges)
    winsorized, least = shifts.noise.winsorized(scores), 6 + 1.6 * math.log(len(scores))

    def judge(at: int, sure: Container[int] = ()) -> _StepEvidence:
        start, stop, inside = _window(found, edges, at)
        along = winsorized[start:stop, : len(directions[at])] @ directions[at]
        prices = {each - start: _PRICE_IN_NOISE if each in sure else least for each in inside}
        return _judged(along, at - start, prices, len(directions[at]), least)

    evidence = {at: judge(at) for at in found if at in directions}
    # A step that every model needs is no reason to prefer one, so it costs the same in all.
    sure = {at for at, own in evidence.items() if own.reach}
    for at in evidence.keys() - sure:
        if not sure.isdisjoint(_window(found, edges, at)[2]):
            evidence[at] = judge(at, sure)

    steps = _accepted(evidence, directions, found)
    abrupt = beyond_wandering(winsorized, found, [step.at for step in steps], edges, least + 6)
    return [step for step in steps if step.at in abrupt]


def _window(found: list[int], edges: list[int], at: int) -> tuple[int, int, list[int]]:
    """Give the start and stop of the stretch in which a shift is judged, and the shifts in it."""
    piece, near = bisect_left(edges, at), _around(found, bisect_left(found, at), _NEIGHBOURS + 1)
    low, high = max(edges[piece - 1], near[0]), min(edges[piece], near[-1])
    start = max(min(at - _WINDOW // 2, high - _WINDOW), low)
    stop = min(start + _WINDOW, high)
    return start, stop, [each for each in near if start < each < stop]


def _accepted(
    evidence: dict[int, _StepEvidence], directions: dict[int, Floats], found: list[int]
) -> list[Step]:
    """Weigh each step's evidence beside that of its neighbours."""
    steps, judged = [], list(evidence)
    for j, (at, own) in enumerate(evidence.items()):
        alike = [
            other
            for other in _around(judged, j, 2 * _NEIGHBOURS)
            if abs(sum(map(mul, directions[at], directions[other]))) > 0.6
        ]
        # Where a series is known to be a staircase, a step needs less. A leap along a drift shows
        # no such thing, and a drift offers many faint shifts between long stretches.
        sides = np.diff(_around(found, bisect_left(found, at), 1)).tolist()
        is_staircase = sum(sides) <= _FAR_APART and any(
            evidence[other].lead > _EASING and not (evidence[other].reach and other in alike)
            for other in _around(judged, j, _NEIGHBOURS)
        )
        bar = -_EASING * is_staircase
        votes = [evidence[other].lead > bar or evidence[other].reach > 0 for other in alike]
        # Amid a drift, some short stretch is bound to look like a staircase.
        if own.lead > bar and votes.count(False) < max(votes.count(True), 2):
            steps.append(Step(at, min(max(sides), _WINDOW)))
        elif own.reach:
            steps.append(Step(at, own.reach))
    return steps


def _around(items: list[int], j: int, reach: int) -> list[int]:
    return items[max(j - reach, 0) : j + reach + 1]


def _candidates(shifts: Shifts, edges: list[int]) -> tuple[list[int], dict[int, Floats]]:
    """Give `edges` with the shifts and the leaps, and the directions of those."""
    found = shifts.found()
    directions = {
        at: shifts.between(start, at, stop).direction
        for start, at, stop in zip(found, found[1:], found[2:], strict=False)
        if at not in edges
    }
    for at in shifts.leaps():
        near = {other for other in found if abs(other - at) < SHORTEST}
        if at not in found and near.isdisjoint(edges):
            found = sorted({*found, at} - near)
            jump = shifts.noise.centres[at + 1] - shifts.noise.centres[at - 2]
            directions[at] = jump / (np.linalg.norm(jump) or 1)
    return found, directions


def _judged(
    series: Floats, at: int, step_prices: dict[int, float], dof: int, least: float
) -> _StepEvidence:
    """Judge the shift `at`, whose direction was chosen with this `dof`.

    `step_prices` has all the shifts in `series`, each with its price outside white noise.
    """
    shifts = list(step_prices)
    n, own, times = len(series), shifts.index(at), np.arange(len(series))
    gram, prices = products(np.column_stack([times[:, None] >= shifts, times / n, series]))
    gram[:, -1, -1] += 1e-9 * gram[:, -1, -1] + 1e-300
    each = np.tile([*step_prices.values(), 0.0], (len(MODELS), 1)) + 2
    each[0], each[:, -1], each[:, own] = _PRICE_IN_NOISE + 2, math.log(n), np.inf
    with_it = least_costs(gram, each, n, own) + prices
    each[0, -1] = -1  # the direction was chosen to suit the step, so a slope is given a start
    without = least_costs(gram, each, n, -1) + prices
    best = 1 + int(with_it[1:].argmin())
    rivals = (
        without[0],
        without[1:].min() - _start_for_wandering(n, shifts, own),
        with_it[best] + least + 2,
        _with_ramps(series, own, shifts),
    )
    lead = min(rivals) - with_it[0] - _PRICE_IN_NOISE

    gain = max(without.min() - with_it[best], 0)
    information = gram[best, own, own]  # in observations
    if surprise(gain, dof) > least:
        # Where the series is wilder than elsewhere, or leaps often, a leap says less.
        moves = np.diff(series) ** 2
        usual = local_typical(moves, 20)
        gain /= max(usual[at - 1] / np.minimum(moves, 9 * usual).mean(), 1)
        tails = _tail_freedom(np.delete(moves / usual, at - 1)) * max(information, 1) ** 2
        gain = (tails + 0.5) * math.log1p(gain / tails)
    return _StepEvidence(lead, max(round(information), 1) if surprise(gain, dof) > least else 0)


def _start_for_wandering(n: int, shifts: list[int], own: int) -> float:
    """In a long stretch, a few steps far apart can mimic any slow walk, so must lead by more."""
    before, _, after = [0, *shifts, n][own : own + 3]
    return max(min(8 * math.log(n / 100), 16 * math.log((after - before) / 60)), 0)


def _with_ramps(series: Floats, own: int, shifts: list[int]) -> float:
    """Give the cost in white noise if the shift `own` is gradual, and any other may be."""
    n, times = len(series), np.arange(len(series))
    middles = np.convolve([0, *shifts, n], [0.5, 0.5], "valid")
    spans = zip(middles, shifts, middles[1:], strict=False)
    ramps = [np.interp(times, span, [0, 0.5, 1]) for span in spans]
    columns = np.column_stack([*ramps, times[:, None] >= np.delete(shifts, own), series])
    columns -= columns.mean(0)
    each = np.full((1, columns.shape[1] - 1), _PRICE_IN_NOISE + 2)
    gram = columns.T @ columns + 1e-300
    return float(least_costs(gram[None], each, n, own)[0]) + _PRICE_IN_NOISE


def _tail_freedom(squares: Floats) -> float:
    """Fit Student's t to numbers with these `squares`, and give its degrees of freedom."""
    scales = np.ones_like(_FREEDOMS)
    for _ in range(5):
        weights = (_FREEDOMS + 1) / (_FREEDOMS + squares / scales)
        scales = (weights * squares).sum(1, keepdims=True) / weights.sum(1, keepdims=True) + 1e-12
    constants = [math.lgamma((f + 1) / 2) - math.lgamma(f / 2) for f in _FREEDOMS[:, 0]]
    fits = np.log(_FREEDOMS * scales) + (_FREEDOMS + 1) * np.log1p(squares / scales / _FREEDOMS)
    return float(_FREEDOMS[(fits.mean(1) / 2 - constants).argmin(), 0])
