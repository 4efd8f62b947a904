"""Score a shift at every place of a stretch, from one pass backward (de Jong and Penzer 1998).

With S the covariance of wander and noise, a shift of shape s explains (s' S^-1 y)^2 / (s' S^-1 s)
of y, once both are freed of a constant. The backward pass gives S^-1 y. It also gives what the rest
of a shape adds to s' S^-1 s once it has reached 1, as a quadratic in the filter's prediction of it.
"""

import math
from typing import NamedTuple

import numpy as np

from fkwc._base.kernel import inner_kernel, kernel, summing_kernel
from fkwc._base.normal import OVERSHOOT
from fkwc._base.types import Floats, Ints
from fkwc.filtering import LONG, Filter, Noise, Wander
from fkwc.search import near_best

KNOWN_DATE = 3.84
"""The price of a shift whose date is given: a test at 5%."""

_RAMP_DATES = 12  # are tried within a ramp's length, for an interval
_VALLEY = 15.0  # in gain: twice the margin of a step's interval

# The columns of the table that the backward pass fills. The last six are that quadratic.
_PRECISION, _GAIN, _LATER_GAIN, _VALUE, _ONE, _SHOCK, _SEEN = range(7)
_A, _B0, _B1, _C00, _C01, _C11 = range(7, 13)


class Span(NamedTuple):
    """A shift begins in the row `start`, and is complete in the row `stop`: a step, if the same."""

    start: int
    stop: int

    @property
    def middle(self) -> int:
        """The first row in which over half of it is done."""
        return (self.start + self.stop + 1) // 2

    @property
    def length(self) -> int:
        """How many rows later it is complete."""
        return self.stop - self.start

    def apart(self, other: "Span") -> int:
        """Count the rows from one to the `other`. Where they overlap, it is not positive."""
        return max(self.start - other.stop, other.start - self.stop)

    def done(self, rows: Ints) -> Floats:
        """Give how much of it is done in some `rows`."""
        return ((rows - self.start + 1) / (self.length + 1)).clip(0, 1)

    def shape(self, n: int) -> Floats:
        """Give the same for all n rows, faster."""
        done = np.zeros(n)
        done[self.start : self.stop + 1] = np.arange(1, self.stop - self.start + 2)
        done[self.start : self.stop + 1] /= self.stop - self.start + 1
        done[self.stop :] = 1
        return done


def best_shift(
    values: Floats, noise: Noise, wander: Wander, min_size: int, price: float
) -> tuple[float, Span]:
    """Give the best shift in `values`, whose noise has variance 1, and what it gains net.

    A heavy-tailed shock to the wander also jumps, and then fades. So unless that takes long, a
    shift must beat the best shock within it. A shock costs half the `price` of a step, and so does
    the second date of a ramp.
    """
    table = _table(values, Filter(wander, noise))
    table[:, _SHOCK] = table[:, _SHOCK] + price / 2 if wander.fades else 0
    gain, start, stop = _best(table, *wander.lags, min_size, price)
    return gain, Span(start, stop)


def plausible_starts(values: Floats, noise: Noise, wander: Wander, span: Span) -> tuple[int, int]:
    """Give the first and last start of a shift that fits nearly as well as the best, at 95%.

    A step stays a step. A ramp may end anywhere, and its start has a regular likelihood.
    """
    n, stride = len(values), 1 + span.length // _RAMP_DATES
    if not noise.weights.any():
        return span.start, span.start
    table = _table(values, Filter(wander, noise))
    table[:, _SHOCK] = 0
    starts = np.arange((span.start - 1) % stride + 1, n, stride)
    if span.length:
        offsets = stride * np.arange(-2 * _RAMP_DATES, 2 * _RAMP_DATES + 1, 2)
        starts = starts[np.abs(starts - span.start) <= offsets[-1]]
        stops = np.unique((span.stop + offsets).clip(max=n - 1))
        pairs = np.tile(starts, len(stops)), np.repeat(stops, len(starts))
        gains = _gains(table, *wander.lags, *pairs).reshape(len(stops), -1).max(0)
    else:
        gains = _gains(table, *wander.lags, starts, starts)
    at = int(starts.searchsorted(span.start))
    # Beyond a valley, a high gain is that of another event.
    valleys = np.flatnonzero((gains < gains[at] - _VALLEY) & (noise.weights[starts] > 0))
    gains[: valleys[valleys < at].max(initial=0)] = 0
    gains[valleys[valleys > at].min(initial=len(gains)) :] = 0
    if span.length:
        inside = starts[gains >= min(gains.max() - KNOWN_DATE, gains[at])]
        return max(int(inside[0]) - stride // 2, 1), min(int(inside[-1]) + stride // 2, n - 1)
    jump = math.sqrt(gains[at] * n / (span.start * (n - span.start)))
    return near_best(gains, span.start, 0.95, 1.0, OVERSHOOT * jump)


def _table(values: Floats, predictor: Filter) -> Floats:
    errors = predictor.errors(np.column_stack([values, np.ones(len(values))]))
    table = np.zeros((len(values) + 1, _C11 + 1))
    _backward(table, errors, predictor.precisions, predictor.gains, *predictor.wander.lags)
    return table


@kernel
def _backward(
    table: Floats, errors: Floats, precisions: Floats, gains: Floats, first: float, second: float
) -> None:
    """Fill the `table`, from the `errors` (n, 2) of y and of ones.

    _VALUE and _ONE are sums of S^-1 y and S^-1 1, from each row to the end.
    """
    n, product, total = len(errors), 0.0, 0.0
    for t in range(n):
        product += precisions[t] * errors[t, 0] * errors[t, 1]
        total += precisions[t] * errors[t, 1] ** 2
    r0 = r1 = s0 = s1 = a = b0 = b1 = c00 = c01 = c11 = 0.0  # r is the adjoint of y, and s of ones
    for t in range(n - 1, -1, -1):
        precision, g0, g1, row = precisions[t], gains[t, 0], gains[t, 1], table[t]
        l0, l1 = first - g0, second - g1
        own = precision * (errors[t, 0] - product / total * errors[t, 1])
        one = precision * errors[t, 1]
        row[_VALUE] = table[t + 1, _VALUE] + own - g0 * r0 - g1 * r1
        row[_ONE] = table[t + 1, _ONE] + one - g0 * s0 - g1 * s1
        r0, r1, s0, s1 = own + l0 * r0 + l1 * r1, r0, one + l0 * s0 + l1 * s1, s0
        h0, h1 = b0 - c00 * g0 - c01 * g1, b1 - c01 * g0 - c11 * g1
        a += precision - (b0 + h0) * g0 - (b1 + h1) * g1
        b0, b1, mixed = precision + l0 * h0 + l1 * h1, h0, l0 * c00 + l1 * c01
        c00, c01, c11 = precision + l0 * mixed + l1 * (l0 * c01 + l1 * c11), mixed, c00
        row[_PRECISION], row[_GAIN], row[_LATER_GAIN] = precision, g0, g1
        row[_A], row[_B0], row[_B1], row[_C00], row[_C01], row[_C11] = a, b0, b1, c00, c01, c11
        row[_SEEN] = table[t + 1, _SEEN] + (precision > 0)
        row[_SHOCK] = r0**2 / (c00 + 1e-300)


@inner_kernel
def _gain(
    table: Floats, first: float, second: float, min_size: int, start: int, stop: int
) -> float:
    """Give what one shift explains; 0 if it has no room, or a shock does better."""
    n, middle = len(table) - 1, (start + stop + 1) // 2
    if not 0 < start <= stop < n:
        return 0.0
    if not min_size <= table[middle, _SEEN] <= table[0, _SEEN] - min_size:
        return 0.0
    rise, shock = 1 / (stop - start + 1), table[stop, _SHOCK]
    own, one = rise * table[stop, _VALUE], rise * table[stop, _ONE]
    x0 = x1 = information = 0.0
    for t in range(start, stop):
        error = rise * (t - start + 1) - x0
        information += table[t, _PRECISION] * error**2
        x0, x1 = (
            first * x0 + x1 + table[t, _GAIN] * error,
            second * x0 + table[t, _LATER_GAIN] * error,
        )
        own, one = own + rise * table[t, _VALUE], one + rise * table[t, _ONE]
        shock = max(shock, table[t, _SHOCK])
    information += table[stop, _A] - 2 * (x0 * table[stop, _B0] + x1 * table[stop, _B1])
    information += x0 * (x0 * table[stop, _C00] + 2 * x1 * table[stop, _C01])
    information += x1 * x1 * table[stop, _C11]
    free = information - one**2 / table[0, _ONE]
    if free <= 1e-9 * information or not table[start, _PRECISION] or own**2 < shock * free:
        return 0.0
    return own**2 / free


@summing_kernel
def _gains(table: Floats, first: float, second: float, starts: Ints, stops: Ints) -> Floats:
    gains = np.empty(len(starts))
    for j in range(len(starts)):
        gains[j] = _gain(table, first, second, 1, starts[j], stops[j])
    return gains


@summing_kernel
def _best(
    table: Floats, first: float, second: float, min_size: int, price: float
) -> tuple[float, int, int]:
    """Try every step, and a lattice of ramps. Then move the best ramp's ends while that helps."""
    n = len(table) - 1
    step, at = 0.0, 0
    for t in range(n):
        gain = _gain(table, first, second, min_size, t, t)
        if gain > step:
            step, at = gain, t
    ramp, start, stop, length = 0.0, 0, 0, 1
    coarse = 2 if n > LONG else 1
    while length < n:
        for t in range(1, n - length, max(coarse * length // 4, 1)):
            gain = _gain(table, first, second, min_size, t, t + length)
            if gain > ramp:
                ramp, start, stop = gain, t, t + length
        length *= 2 * coarse
    stride = max((stop - start) // 4, 1) if ramp else 0
    while stride:
        before, around = ramp, (start, stop)
        for move in range(9):
            a, b = around[0] + stride * (move // 3 - 1), around[1] + stride * (move % 3 - 1)
            gain = _gain(table, first, second, min_size, a, b)
            if gain > ramp:
                ramp, start, stop = gain, a, b
        if ramp == before:
            stride //= 2
    return (ramp - price / 2, start, stop) if ramp - price / 2 > step else (step, at, at)
