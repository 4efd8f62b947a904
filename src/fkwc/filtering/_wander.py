"""The wander, and the Kalman filter that sees it through noise.

    w[t] = memory * w[t - 1] + move[t]        move[t] = momentum * move[t - 1] + news[t]

The filter turns a trace into its errors of prediction, which are independent. So least squares on
`Filter.whitened` columns is generalised least squares, and a missing value is only a weight of 0.
Its state is the prediction of w[t], and the part of the next one that w[t - 1] has settled.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from fkwc._base.kernel import inner_kernel, summing_kernel
from fkwc._base.types import Floats
from fkwc.filtering._noise import Noise

WALK = 0.999
"""The memory that stands for a random walk."""

LONG = 2**14
"""Rows, which tell every wander of the grid from the next. A longer trace is searched faster."""

_FADED = 500  # rows, after which a jump that fades has left under 1e-11
_PLAUSIBLE = 3.84  # of deviance, which bounds a 95% likelihood interval


@dataclass(frozen=True)
class Wander:
    """The default is none."""

    memory: float = 0.0
    momentum: float = 0.0
    ratio: float = 0.0
    """The variance of the news, over that of the noise."""

    @property
    def lags(self) -> tuple[float, float]:
        """Its coefficients as an autoregression."""
        return self.memory + self.momentum, -self.memory * self.momentum

    @property
    def price(self) -> float:
        """Akaike's for each parameter, and the log of how long each part lasts."""
        count = np.count_nonzero([self.memory, self.momentum, self.ratio])
        return 2 * count - math.log((1 - self.memory) * (1 - self.momentum))

    @property
    def variance(self) -> float:
        """That of the wander, over that of the noise."""
        both = self.memory * self.momentum
        return (
            self.ratio * (1 + both) / ((1 - both) * (1 - self.memory**2) * (1 - self.momentum**2))
        )

    @property
    def correlation(self) -> float:
        """That of neighbours, with the noise."""
        first, second = self.lags
        return first / (1 - second) * self.variance / (1 + self.variance)

    @property
    def is_lasting(self) -> bool:
        """Whether a few hundred observations could not tell it from a walk."""
        return self.memory >= 0.95

    @property
    def fades(self) -> bool:
        """Whether half of a jump is gone within a month. If not, the jump is as good as a step."""
        return self.memory**30 < 1 / 2

    @property
    def inflation(self) -> float:
        """The factor by which it raises the variance of a long mean."""
        return (1 + self.ratio / (1 - sum(self.lags)) ** 2) / (1 + self.variance)

    def shocks(self, rows: Sequence[int], n: int) -> Floats:
        """Give how a jump in each of the `rows` fades, shape (n, k)."""
        if not (rows and self.ratio and self.fades):
            return np.zeros((n, 0))
        columns, fading = np.zeros((n, len(rows))), self.memory ** np.arange(min(n, _FADED))
        for column, row in zip(columns.T, rows, strict=True):
            column[row : row + _FADED] = fading[: n - row]
        return columns


class _Grid:
    """The wanders that are tried. From one to the next, the best prediction differs by about 1%."""

    def __init__(self, wanders: list[Wander]) -> None:
        self._wanders, self._prices = wanders, np.array([each.price for each in wanders])
        self._parameters = np.array([(*w.lags, w.ratio, w.variance) for w in wanders]).T.copy()

    def plausible(self, values: Floats, noise: Noise) -> list[Wander]:
        costs = deviances(values, noise.weights, noise.moves, self._parameters)
        return [self._wanders[j] for j in np.flatnonzero(costs <= costs.min() + _PLAUSIBLE)]

    def best(self, values: Floats, noise: Noise) -> tuple[float, Wander]:
        costs = deviances(values, noise.weights, noise.moves, self._parameters) + self._prices
        return float(costs.min()), self._wanders[int(costs.argmin())]


_MEMORIES, _MOMENTA = (0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, WALK), (0.4, 0.7, 0.85, 0.95)
_RATIOS = (1e-5, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 100.0)
_ROUGH = _Grid([Wander(), *(Wander(m, 0, r) for m, r in product(_MEMORIES, _RATIOS))])
_SMOOTH = _Grid(
    [Wander(*each) for each in product(_MEMORIES[3:], _MOMENTA, _RATIOS) if each[0] >= each[1]]
)
_SPELLS = _Grid([Wander(m, 0, r) for m, r in product(_MEMORIES, _RATIOS)])
_RETURNING = _Grid([Wander(), *(Wander(m, 0, r) for m, r in product(_MEMORIES[:-1], _RATIOS))])


def spell_of(values: Floats, noise: Noise) -> Wander:
    """Give the likeliest wander with no momentum, which may be none."""
    return _ROUGH.best(values, noise)[1]


def widest(values: Floats, noise: Noise) -> Wander:
    """Give the wander that moves a long mean most, of those that `values` cannot rule out."""
    return max(_RETURNING.plausible(values, noise), key=lambda each: each.inflation)


def likeliest(values: Floats, noise: Noise) -> Wander:
    """Give the wander that explains `values` best about a free constant, less its price."""
    if len(values) > LONG:
        return _from_a_stretch(values, noise)
    return _on_the_grid(values, noise)


def _from_a_stretch(values: Floats, noise: Noise) -> Wander:
    """Choose by the middle of what was observed. A walk's memory must then outlast the whole."""
    rows = np.flatnonzero(noise.weights)
    middle = int(rows[len(rows) // 2])
    start = min(max(middle - LONG // 2, 0), len(values) - LONG)
    wander = _on_the_grid(values[start : start + LONG], noise[start : start + LONG])
    return replace(wander, memory=1 - 1 / len(values)) if wander.memory == WALK else wander


def _on_the_grid(values: Floats, noise: Noise) -> Wander:
    cost, rough = _ROUGH.best(values, noise)
    if rough.memory < _MEMORIES[3]:  # so brief a memory leaves no room for momentum
        return rough
    lower, smooth = _SMOOTH.best(values, noise)
    return smooth if lower < cost else rough


class Filter:
    """Predicts each value from those before it."""

    def __init__(self, wander: Wander, noise: Noise) -> None:
        self.wander, self.noise = wander, noise
        self.precisions, self.gains = np.empty(len(noise.moves)), np.empty((len(noise.moves), 2))
        parameters = *wander.lags, wander.ratio, wander.variance
        _fill_steps(self.precisions, self.gains, noise.weights, noise.moves, *parameters)

    @cached_property
    def usual_precision(self) -> float:
        """The median precision of the errors that were observed."""
        return float(np.median(self.precisions[self.precisions > 0]))

    @cached_property
    def log_determinant(self) -> float:
        """That of the covariance, over that of the noise alone."""
        seen = self.noise.weights > 0
        return float(np.log(self.noise.weights[seen] / self.precisions[seen]).sum())

    def errors(self, values: Floats) -> Floats:
        """Give the errors in predicting `values`, shape (n,) or (n, m), whose mean is 0."""
        return self.scaled_errors(values, np.ones(len(values))) if self.wander.ratio else values

    def whitened(self, values: Floats) -> Floats:
        """Give the `errors`, each on the scale of the noise."""
        return self.scaled_errors(values, np.sqrt(self.precisions))

    def whitened_together(self, blocks: Sequence[Floats]) -> Floats:
        """Give the same for some `blocks` of columns, side by side."""
        columns = np.empty((len(self.gains), sum(each.shape[1] for each in blocks)))
        np.concatenate(blocks, 1, out=columns)
        _filter(columns, *self.wander.lags, self.gains, np.sqrt(self.precisions))
        return columns

    def scaled_errors(self, values: Floats, factors: Floats) -> Floats:
        """Give the `errors`, each times one of the `factors` (n,)."""
        columns = np.array(values.reshape(len(values), -1), float, order="C")
        _filter(columns, *self.wander.lags, self.gains, factors)
        return columns.reshape(values.shape)


@inner_kernel
def advance(
    own: float, cross: float, other: float, weight: float, first: float, second: float
) -> tuple[float, float, float, float, float, float]:
    """From the state's covariance, give the shrinkage, two gains, and the next before news."""
    shrink = 1 / (1 + own * weight)
    precision = weight * shrink
    gain, later_gain = (first * own + cross) * precision, second * own * precision
    own, cross, other = own * shrink, cross * shrink, other - cross**2 * precision
    ahead = first * (first * own + 2 * cross) + other
    return shrink, gain, later_gain, ahead, second * (first * own + cross), second**2 * own


@summing_kernel
def _fill_steps(
    precisions: Floats,
    gains: Floats,
    weights: Floats,
    moves: Floats,
    first: float,
    second: float,
    ratio: float,
    variance: float,
) -> None:
    """Find each error's precision, and the shares (n, 2) of it that the state takes up."""
    own = variance * moves[0]
    cross, other = own * second * first / (1 - second), own * second**2
    for t in range(len(weights)):
        own += ratio * moves[t] if t else 0.0
        shrink, gains[t, 0], gains[t, 1], own, cross, other = advance(
            own, cross, other, weights[t], first, second
        )
        precisions[t] = weights[t] * shrink


@summing_kernel
def _filter(columns: Floats, first: float, second: float, gains: Floats, factors: Floats) -> None:
    """Turn each of the `columns` into its errors, times the `factors`."""
    predicted, settled = np.empty(columns.shape[1]), np.empty(columns.shape[1])
    predicted[:] = settled[:] = 0.0
    for t in range(len(columns)):
        gain, later_gain = gains[t, 0], gains[t, 1]
        for j in range(len(predicted)):
            now = predicted[j]
            error = columns[t, j] - now
            columns[t, j] = error * factors[t]
            predicted[j] = first * now + settled[j] + gain * error
            settled[j] = second * now + later_gain * error


@summing_kernel
def deviances(values: Floats, weights: Floats, moves: Floats, parameters: Floats) -> Floats:
    """Give -2 log likelihood under each column of `parameters`: two lags, a ratio and a variance.

    The free constant is fitted by running each filter on a column of ones too.
    """
    size, count = parameters.shape[1], 0
    firsts, seconds, ratios = parameters[0], parameters[1], parameters[2]
    # The filters run side by side, so that the compiler can use vector instructions.
    own, cross, other = np.empty(size), np.empty(size), np.empty(size)
    now, settled, one, settled_one = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    squares, products, ones, costs = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    shrunk = np.empty(size)
    for j in range(size):
        now[j] = settled[j] = one[j] = settled_one[j] = 0.0
        squares[j], products[j], ones[j], costs[j], shrunk[j] = 0.0, 0.0, 0.0, 0.0, 1.0
        variance = parameters[3, j] * moves[0]
        own[j], other[j] = variance - ratios[j] * moves[0], variance * seconds[j] ** 2
        cross[j] = variance * seconds[j] * firsts[j] / (1 - seconds[j])
    for t in range(len(values)):
        value, weight, move = values[t], weights[t], moves[t]
        count += weight > 0
        for j in range(size):
            first, second = firsts[j], seconds[j]
            shrink, gain, later_gain, own[j], cross[j], other[j] = advance(
                own[j] + ratios[j] * move, cross[j], other[j], weight, first, second
            )
            error, lack = value - now[j], 1 - one[j]
            squares[j] += weight * shrink * error * error
            products[j] += weight * shrink * error * lack
            ones[j] += weight * shrink * lack * lack
            now[j], settled[j] = (
                first * now[j] + settled[j] + gain * error,
                second * now[j] + later_gain * error,
            )
            one[j], settled_one[j] = (
                first * one[j] + settled_one[j] + gain * lack,
                second * one[j] + later_gain * lack,
            )
            shrunk[j] *= shrink
        if t % 16 == 15:  # a logarithm is dear, so it waits until the product might underflow
            for j in range(size):
                if shrunk[j] < 1e-30:
                    costs[j], shrunk[j] = costs[j] - np.log(shrunk[j]), 1.0
    for j in range(size):
        costs[j] -= np.log(shrunk[j])
        costs[j] += count * np.log(squares[j] - products[j] ** 2 / ones[j] + 1e-300)
    return costs
