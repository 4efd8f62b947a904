"""Find where the mean shifts, be it by a step or by degrees."""

import math
from bisect import bisect_left, insort
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fkwc._base.kernel import kernel
from fkwc._base.types import Floats, Ints
from fkwc.forecasting._evidence import doublings, surprise
from fkwc.forecasting._noise import (
    LONGEST_EXCURSION,
    Noise,
    chunks,
    distances,
    local_typical,
    spaced,
    squares,
    typical,
)

SHORTEST = LONGEST_EXCURSION + 1
_CLEAR = 7.5  # with the cost below, noise passes this in a few series of a hundred
_COST_OF_SHORTNESS = 3.0
_EASING = 4.0
_VOTE = 0.6
_LONG = 2**14
_NEAR = 60  # a shift is placed among this many observations on each side


def memory_of(scores: Floats) -> float:
    """Give the lag-1 autocorrelation that all scores share; 0 unless it is clear.

    It compares differences at lags 2 and 1, which few steps or slow drifts do not touch (Chakar,
    Lebarbier, Levy-Leduc and Robin 2017). Whitening by differences inflates it a little, the
    more so with many scores.
    """
    n, count = scores.shape
    if n < 20:
        return 0.0
    at = chunks(n - 2, 4 * _LONG)
    one, two, n = scores[at + 1] - scores[at], scores[at + 2] - scores[at], len(at) + 2
    sizes = squares(one) + squares(two)
    weights = 1 / np.maximum(local_typical(sizes, 15) * (1 + 2 / math.sqrt(count)) ** 2, sizes)
    ratios = (weights @ two**2) / (weights @ one**2 + 1e-300)
    memory = float(np.median(ratios)) - 1
    return min(memory, 1.0) if abs(memory) > 3 / math.sqrt(n * count) + count / n / 2 else 0.0


@kernel
def _best_splits(
    sums: Floats, totals: Floats, intervals: Ints, counts: Ints, least: Floats
) -> tuple[Floats, Ints]:
    """Give each interval's highest statistic over `least`, of any `counts`, and its split."""
    bests, places = np.zeros(len(intervals)), np.zeros(len(intervals), np.int64)
    for i in range(len(intervals)):
        start, stop = intervals[i, 0], intervals[i, 1]
        whole = totals[stop] - totals[start]
        # In a very long interval, neighbouring splits say the same. Shifts are placed afterwards.
        for at in range(start + SHORTEST, stop - SHORTEST + 1, min(1 + (stop - start) // _LONG, 9)):
            share = (totals[at] - totals[start]) / whole
            factor = 1 / (whole * share * (1 - share) + 1e-300)
            statistic, k = 0.0, 0
            for j in range(len(counts)):
                while k < counts[j]:
                    excess = sums[at, k] - sums[start, k] - share * (sums[stop, k] - sums[start, k])
                    statistic += factor * excess * excess
                    k += 1
                if statistic / least[j] > bests[i]:
                    bests[i], places[i] = statistic / least[j], at
    return bests, places


def _seeded(start: int, stop: int) -> Ints:
    """List half-overlapping intervals of all lengths (Kovacs, Li, Buhlmann and Munk 2023)."""
    found, length = [np.empty((0, 2))], float(stop - start)
    while length >= 2 * SHORTEST:
        starts = np.linspace(start, stop - length, math.ceil(2 * (stop - start) / length) - 1)
        found.append(np.column_stack([starts, starts + length]))
        length /= 1.6
    return np.concatenate(found).round().astype(np.int64)


def _likeness(scores: Floats, at: int) -> Floats:
    """Give the log odds that each row belongs after `at`, by the sides of its three nearest.

    Where each side is a mixture of shapes, this sees what one direction cannot.
    """
    scores = scores / (1 + np.arange(scores.shape[1])) ** 0.7
    apart = squares(scores) - 2 * scores @ scores.T
    np.fill_diagonal(apart, np.inf)
    after = (np.argpartition(apart, 3)[:, :3] >= at).sum(1)
    return np.log((after + 0.5) / (3.5 - after) * at / (len(scores) - at))


@dataclass(frozen=True)
class Shift:
    """A shift between its neighbours."""

    margin: float
    """Its `surprise`, less what chance reaches among all shifts with sides so short."""
    direction: Floats
    """A unit vector in the first few scores."""


class Shifts:
    """The shifts in `scores` (n, K), within pieces with these `edges`."""

    def __init__(self, scores: Floats, edges: list[int]) -> None:
        self.scores, self._fixed = scores, edges
        self.noise, memory = Noise.of(scores), memory_of(scores)
        self._news, noise = scores, self.noise
        if memory:
            self._news = scores - memory * np.concatenate([scores[1:2], scores[:-1]])
            noise = Noise.of(self._news)
        self._weights = noise.weights
        self._counts = doublings(scores.shape[1])
        self._dof = 0.6 * len(scores)  # of a covariance from differences

    def found(self) -> list[int]:
        """Give all the edges, with the shifts that are clear between their neighbours."""
        edges = self._scanned()
        for _ in range(2):
            for j in range(1, len(edges) - 1):
                if edges[j] not in self._fixed:
                    edges[j] = self._placed(*edges[j - 1 : j + 2])
            edges = self._pruned(edges)
        return edges

    def _scanned(self) -> list[int]:
        n, count = self._news.shape
        sums, totals = np.zeros((n + 1, count)), np.cumsum(np.insert(self._weights, 0, 0))
        np.subtract(self._news, np.median(self._news[spaced(n, _LONG)], axis=0), out=sums[1:])
        sums[1:] *= self._weights[:, None]
        np.cumsum(sums, axis=0, out=sums)
        # In a long series, noise would offer thousands of shifts, only to have them pruned.
        tried, bar = np.arange(1.0, 300)[:, None], _CLEAR + 1 + 2 * math.log(max(n / _LONG, 1))
        least = tried[(surprise(tried, self._counts) > bar).argmax(0), 0]
        edges = list(self._fixed)
        intervals = np.concatenate([_seeded(*piece) for piece in pairwise(edges)])
        while len(intervals):
            bests, places = _best_splits(sums, totals, intervals, self._counts, least)
            before = set(edges)
            for i in np.argsort(-bests)[: (bests > 1).sum()].tolist():
                if edges[bisect_left(edges, intervals[i, 0] + 1)] >= intervals[i, 1]:
                    insort(edges, int(places[i]))
            fresh = [pair for pair in pairwise(edges) if not before.issuperset(pair)]
            intervals = np.array(fresh, np.int64).reshape(-1, 2)
        return edges

    def between(self, start: int, at: int, stop: int) -> Shift:
        """Weigh a shift by the scatter of its own two sides, along its own direction."""
        sides = [slice(start, at), slice(at, stop)]
        totals = [self._weights[side].sum() for side in sides]
        means = [self._weights[s] @ self._news[s] / w for s, w in zip(sides, totals, strict=True)]
        jump, nominal = means[1] - means[0], 1 / totals[0] + 1 / totals[1]
        directions = jump[:, None] * (np.arange(len(jump))[:, None] < self._counts)
        sizes = np.sqrt((directions**2).sum(0)) + 1e-150
        variances = 0
        for side, mean, total in zip(sides, means, totals, strict=True):
            along = (self._news[side] - mean) @ directions / sizes * self._weights[side, None]
            m = len(along)
            variances += ((along**2).sum(0) * m / total + 8) / (m - 1 + 8) / total
        variances = np.maximum(variances, 0.9 * nominal)
        dof = self._dof
        statistics = (dof - self._counts / 2) * np.log1p(sizes**2 / variances / dof)
        evidence = surprise(statistics, self._counts)
        best = int(evidence.argmax())
        places = len(self.scores) * (1 / (at - start) + 1 / (stop - at))
        margin = float(evidence[best]) - _CLEAR - _COST_OF_SHORTNESS * math.log(places)
        return Shift(margin, directions[: self._counts[best], best] / sizes[best])

    def _placed(self, start: int, at: int, stop: int) -> int:
        """Move a shift to where the observations are nearest the means of their sides."""
        direction = self.between(start, at, stop).direction
        first, last = max(start, at - _NEAR), min(stop, at + _NEAR)
        along = self.scores[first:last, : len(direction)] @ direction
        weights = self.noise.weights[first:last]
        costs = []
        for side in slice(None, at - first), slice(at - first, None):
            errors = weights * (along - np.average(along[side], weights=weights[side])) ** 2
            costs.append(np.log1p(errors / 4))
        odds = costs[0] - costs[1]
        if self.scores.shape[1] > 2:
            odds += _VOTE * _likeness(self.scores[first:last], at - first)
        totals = np.cumsum(odds)[SHORTEST - 1 : -SHORTEST]
        return first + SHORTEST + int(totals.argmin())

    def _pruned(self, edges: list[int]) -> list[int]:
        def margin(j: int) -> float:
            if edges[j] in self._fixed:
                return math.inf
            return self.between(*edges[j - 1 : j + 2]).margin

        margins, lengths = np.array(list(map(margin, range(len(edges))))), np.diff(edges)
        while True:
            # Beside a shift that is beyond doubt, another with long sides needs less.
            is_shifting = ((margins > 1.5 * _EASING) & (margins < math.inf)).any()
            is_long = np.minimum(lengths[:-1], lengths[1:]) >= 3 * SHORTEST
            doubtful = 1 + np.flatnonzero(margins[1:-1] + _EASING * (is_long & is_shifting) < 0)
            if not len(doubtful):
                return edges
            weakest = int(doubtful[margins[doubtful].argmin()])
            del edges[weakest]
            lengths[weakest - 1] += lengths[weakest]
            margins, lengths = np.delete(margins, weakest), np.delete(lengths, weakest)
            margins[weakest - 1 : weakest + 1] = margin(weakest - 1), margin(weakest)

    def leaps(self) -> list[int]:
        """Give the moves that last and are beyond the tail of all the others.

        Where each observation starts from the last, such a move is all that shows of a step.
        """
        n, count = self.scores.shape
        if n < 6 * SHORTEST:
            return []
        at = np.arange(SHORTEST, n - SHORTEST + 1)
        sizes = np.full(len(at), np.inf)
        for lag in range(SHORTEST):
            after, before = (self.scores[SHORTEST + by :][: len(at)] for by in (lag, -1 - lag))
            sizes = np.minimum(sizes, distances(after, before) / (1 + lag / 2))
        sizes /= self.noise.usual[at]
        high, higher = np.maximum(np.quantile(sizes, [0.88, 0.975]), typical(sizes))
        # A Pareto tail through those two quantiles.
        limit = higher * (higher / high) ** (math.log(n) / math.log(5) / (1 + 1 / count))
        is_leap = sizes > max(limit, 6 * typical(sizes))
        return [
            int(at[j])
            for j in np.flatnonzero(is_leap)
            if sizes[j] == sizes[max(j - SHORTEST + 1, 0) : j + SHORTEST].max()
        ]
