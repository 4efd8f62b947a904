"""Judge a move by the trace's own median move over the same span (after Allan 1966).

No fit can sway this yardstick. It shows what a wander has absorbed, and what is significant only
because real wander has heavier tails than the model's.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from fkwc.filtering import LONGEST_EXCURSION, Noise, Wander, without_outliers
from fkwc.traces._fit import Fit, Shift
from fkwc.traces._rules import Rules
from fkwc.traces._scan import Span, best_shift

_FAR = 6.0  # times the median; a Gaussian move is that far once in 20,000
_PLAIN = 10.0  # times the median; anyone would see it in a plot
_MEDIAN_MOVE = 0.6745  # in standard deviations
_SIDE = LONGEST_EXCURSION + 1  # observations, whose mean a sharp move is judged by
_PLAIN_SIDE = 16  # the least; a shock has mostly faded by then
_MOVES = 8  # a median needs so many that do not overlap


def stands_out(fit: Fit, shift: Shift) -> bool:
    """Tell whether a `shift` is far beyond the usual move, as a jump or as a regime."""
    course, span = fit.course[fit.filter.noise.weights > 0], shift.span
    longest = len(course) // _MOVES + 1
    middles = [0, *(each.middle for each in fit.spans), len(fit.values)]
    reign = min(abs(at - span.middle) for at in middles if not span.start <= at <= span.stop)

    def usual_move(side: int) -> float:
        means = ndimage.uniform_filter1d(course, min(side, longest))
        lag = min(taken := min(side, longest) + span.length, longest)
        return float(np.median(np.abs(means[lag:] - means[:-lag]))) * math.sqrt(taken / lag)

    usual = min(usual_move(_SIDE), usual_move(reign))
    return shift.is_plain or abs(fit.move(shift)) > _FAR * usual


def with_plain_shifts(fit: Fit, rules: Rules) -> Fit:
    """Mark the shifts that are plain to see, and put in those that the `fit` has absorbed."""
    shifts = list(fit.shifts)
    for height, move, window in sorted(_plain_moves(fit), reverse=True):
        alike = [each for each in shifts if each.span.apart(window) <= 0 and each.size * move > 0]
        gain = (_MEDIAN_MOVE * height) ** 2
        if gain < fit.price or any(each.is_plain for each in alike):
            continue
        plain = [replace(each, is_plain=True) for each in alike if not each.is_borrowed]
        if sum(each.size for each in plain) / move < 1 / 2:
            error, pvalue = abs(move) / math.sqrt(gain), rules.pvalue(gain, len(fit.values))
            plain = [Shift(_placed(fit, window), move, error, pvalue, _SIDE, False, True)]
        shifts = [each for each in shifts if each not in alike] + plain
    return replace(fit, shifts=sorted(shifts, key=lambda each: each.span.middle))


def _plain_moves(fit: Fit) -> Iterator[tuple[float, float, Span]]:
    """Give each plain move over the usual one, its size, and the rows that it compares."""
    rows = np.flatnonzero(fit.filter.noise.weights)
    sums = np.append(0, without_outliers(fit.course[rows]).cumsum())
    variances = np.append(0, fit.filter.noise.moves[rows].cumsum())
    side = _PLAIN_SIDE
    while 2 * side * _MOVES <= len(rows):
        moves = (sums[2 * side :] - 2 * sums[side:-side] + sums[: -2 * side]) / side
        roughness = np.sqrt(variances[2 * side :] - variances[: -2 * side])
        usual = np.median(roughness)
        heights = np.abs(moves) / np.maximum(roughness, usual)
        is_usual = roughness >= usual / 2  # a calm stretch is no yardstick
        heights /= np.median(heights[is_usual]) + 1e-300
        for (run,) in ndimage.find_objects(ndimage.label(heights > _PLAIN)[0]):
            top = run.start + int(heights[run].argmax())
            yield heights[top], moves[top], Span(int(rows[top]), int(rows[top + 2 * side - 1]))
        side *= 2


def _placed(fit: Fit, window: Span) -> Span:
    """Give the step or ramp that fits best in a `window`."""
    rows = slice(window.start, window.stop + 1)
    values, seen = fit.course[rows], fit.filter.noise.weights[rows] > 0
    scale = np.diff(values[seen]).std() / math.sqrt(2) + 1e-300
    even = Noise(1.0 * seen, np.ones(len(seen)))
    start, stop = best_shift(values / scale, even, Wander(), 1, fit.price)[1]
    return Span(window.start + start, window.start + stop)
