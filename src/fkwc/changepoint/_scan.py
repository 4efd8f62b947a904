"""Scan many views at once for the clearest change, and cut at one change after another.

A comparison sets [a, b) against the rest of [s, e).

Each view gives a comparison a W, and so does each family of views, pooled. Its score is the
largest of these, each less a penalty of twice the log of the prior odds against that view. So
scores are on the scale of one view's W, and the many narrow views cost the few broad ones little.

Every stretch is ranked anew, since ranks among all observations squeeze the steps of a staircase
together. The penalty for a change only says where to stop.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from itertools import pairwise
from typing import Literal

import numpy as np

from fkwc._core.kernel import kernel, summing_kernel
from fkwc._core.threads import single_threaded_blas
from fkwc._core.types import Floats, Ints

Shape = Literal["split", "cusum", "epidemic", "any"]

_WINDOW_COST = 3.5  # leaves about two thirds of the false alarms to the splits
_PERIOD_COST = 1.5  # for each factor of e by which a period is short
_LEAST_SCORE = 10.0  # a window that cannot score this much is not worth scanning

_POOLED_SHARE = 0.25  # a pool's weight, beside that of its views
_LIFT = 16.0  # makes the best view's score positive

# A short stretch of a skewed view has a long tail, so W is damped by these over sqrt(size).
_DAMPING_PER_SKEWNESS, _DAMPING_OF_POOLS = 1.3, 3.5


@dataclass(frozen=True, eq=False)
class Comparisons:
    """Where to look for a change."""

    edges: Ints
    """Shape (C, 4): s, a, b and e. In a split, s = a."""
    costs: Floats | float = 0.0
    """What is taken off each score, since there are more places for a short stretch."""
    gains: Floats | float = 1.0
    """What each W is multiplied by."""


def _against_rest(a: Ints | int, b: Ints, m: int) -> Ints:
    """The edges (C, 4) that set each [a, b) against the rest of m observations."""
    return np.column_stack(np.broadcast_arrays(0, a, b, m))


def splits(m: int, min_size: int) -> Comparisons:
    """List the splits of m observations, at no cost."""
    return Comparisons(_against_rest(0, np.arange(min_size, m - min_size + 1), m))


def _windows(m: int, min_size: int, shortest: int, fineness: int) -> Ints:
    """List windows of all lengths, whose ends are a `fineness`-th of their length apart."""
    found, length = [np.empty((0, 2), np.int64)], max(shortest, min_size)
    while length <= m - 2 * min_size:
        step = max(min(length, m - length) // fineness, 1)
        starts = np.arange(min_size, m - min_size - length + 1, step)
        found.append(np.column_stack([starts, starts + length]))
        length += max(2 * min(length, m - length) // fineness, 1)
    return np.concatenate(found)


def _balance(edges: Ints, m: int) -> Floats:
    """Each comparison's information, as a share of that of a split in the middle."""
    s, a, b, e = edges.T
    return 4 * (b - a) * (1 - (b - a) / (e - s)) / m


def periods(ends: Ints, m: int) -> Comparisons:
    """Set each period, whose `ends` have shape (C, 2), against the rest of m observations."""
    starts, stops = ends.T
    edges = _against_rest(starts, stops, m)
    return Comparisons(edges, -_PERIOD_COST * np.log(_balance(edges, m)))


@lru_cache(maxsize=8)
def comparisons(shape: Shape, m: int, min_size: int) -> Comparisons:
    """List where to look, among m observations, for a change of this `shape`."""
    whole = splits(m, min_size)
    balance = _balance(whole.edges, m)
    if shape == "cusum":
        return Comparisons(whole.edges, gains=balance)
    costs = -np.log(balance)
    if shape == "split":
        return Comparisons(whole.edges, costs)
    if shape == "epidemic":
        return periods(_windows(m, min_size, 1 if m < 24 else 4, 8), m)
    # Against the rest, a window stands out most. Against its flanks, other changes do not blur it.
    a, b = _windows(m, min_size, 6, 5).T
    rest = _against_rest(a, b, m)
    flanks = np.column_stack([(2 * a - b).clip(0), a, b, (2 * b - a).clip(max=m)])
    local = np.concatenate([rest, flanks[3 * (b - a) < m]])
    local = local[np.argsort(local[:, 1], kind="stable")]  # neighbours share rows in the cache
    balance = _balance(local, m)
    own = _WINDOW_COST - 2 * np.log(balance)
    largest_w = 3 / 4 * m * balance  # of ranks that do not overlap at all
    attainable = largest_w - own > _LEAST_SCORE
    # Far from the ends, neighbouring splits say the same. A change is placed exactly afterwards.
    at = whole.edges[:, 2]
    to_end = np.minimum(at, m - at)
    stride = 2 ** np.log2(np.maximum(to_end / 256, 1)).astype(int)
    apart = at % stride == 0
    apart[:1] = True
    edges = np.concatenate([whole.edges[apart], local[attainable]])
    return Comparisons(edges, np.concatenate([costs[apart], own[attainable]]))


@dataclass(frozen=True, eq=False)
class ViewRanks:
    """The standardised ranks of a stretch of observations, by many views."""

    z: Floats
    """Shape (m, V), in float32."""
    weights: Floats
    families: Sequence[int]
    """The first view of each family, and V."""
    inflations: Floats
    """What serial dependence multiplies each view's W by."""

    @cached_property
    def _shrinkage(self) -> Floats:
        """What makes each view's long sums vary as those of independent ranks do."""
        return 1 / np.sqrt(self.inflations, dtype=np.float32)

    @cached_property
    def priors(self) -> Floats:
        """The prior probability of each view, and then of each family's pool."""
        sizes, totals = np.diff(self.families), np.add.reduceat(self.weights, self.families[:-1])
        priors = np.concatenate([self.weights, totals * np.where(sizes > 1, _POOLED_SHARE, 1e-300)])
        return priors / priors.sum()

    @cached_property
    def view_penalties(self) -> Floats:
        """What is taken off each view's W, and then each pool's."""
        return 2 * np.log(self.priors.max() / self.priors)

    @cached_property
    def _skews(self) -> Floats:
        cubes = np.einsum("mv,mv,mv->v", self.z, self.z, self.z)
        own = _DAMPING_PER_SKEWNESS * np.abs(cubes) / len(self.z)
        return np.append(own, np.full(len(self.families) - 1, _DAMPING_OF_POOLS)).astype(np.float32)

    @cached_property
    def _pools(self) -> Floats:
        with single_threaded_blas:
            return np.array([_chi_square_fit(self.z[:, a:b]) for a, b in pairwise(self.families)])

    def scores(self, where: Comparisons, orders: Ints | None = None) -> Floats:
        """Score each comparison, shape (B, C), with the rows in each of `orders` or as they are."""
        orders = np.arange(len(self.z))[None] if orders is None else orders
        scores = np.empty((len(orders), len(where.edges)))
        view_penalties, families = self.view_penalties.astype(np.float32), np.array(self.families)
        _score(
            self.z,
            self._shrinkage,
            orders,
            where.edges,
            np.full(len(where.edges), where.gains),
            view_penalties,
            self._skews,
            families,
            self._pools,
            scores,
        )
        return scores - where.costs

    def statistics(self, at: int) -> Floats:
        """The W of each view, and then of each pool, for a split `at`."""
        m = len(self.z)
        each = (self.z[:at].sum(0, dtype=float) * self._shrinkage) ** 2 * m / (at * (m - at))
        totals = np.add.reduceat(each, self.families[:-1])
        return np.array([*each, *map(_pooled, totals, *self._pools.T)])

    def likeliest(self, at: int) -> Ints:
        """Order the views by how well they show a split `at`, best first."""
        return np.argsort(
            (self.view_penalties - self.statistics(at))[: self.z.shape[1]], kind="stable"
        )


def _chi_square_fit(z: Floats) -> tuple[float, float, float]:
    """Match shift + scale * chi2(dof) to three moments of the sum of W over these views."""
    m, views = z.shape
    covariance = (z.T @ z if views < m else z @ z.T).astype(float) / (m - 1)
    mean, squares = np.trace(covariance), (covariance**2).sum()
    if mean < 1e-9:
        return 0.0, 1.0, 1.0
    dof = squares**3 / ((covariance @ covariance) * covariance).sum() ** 2
    # Shuffling leaves each row's product with itself alone, so that adds no variance.
    own = ((np.einsum("mv,mv->m", z, z) / (m - 1)) ** 2).sum(dtype=float)
    scale = math.sqrt(max(squares - own, squares / 4) / dof)
    return mean - scale * dof, scale, dof


@kernel
def _pooled(total: float, shift: float, scale: float, dof: float) -> float:
    """The W of one view that is about as rare as this `total` of many."""
    ratio = max((total - shift) / (scale * dof), 1.0)
    return dof * (ratio - 1 - np.log(ratio))


@summing_kernel
def _score(
    z: Floats,
    shrinkage: Floats,
    orders: Ints,
    edges: Ints,
    gains: Floats,
    view_penalties: Floats,
    skews: Floats,
    families: Ints,
    pools: Floats,
    scores: Floats,
) -> None:
    m, views = z.shape
    sums, each = np.zeros((m + 1, views), np.float32), np.empty(views, np.float32)
    lifted = np.empty(views, np.float32)
    bits = lifted.view(np.int32)  # positive floats order as their bits do, whose maximum is quick
    for shuffle, order in enumerate(orders):
        for t in range(m):
            row = order[t]
            for v in range(views):
                sums[t + 1, v] = sums[t, v] + z[row, v] * shrinkage[v]
        for c in range(len(edges)):
            s, a, b, e = edges[c, 0], edges[c, 1], edges[c, 2], edges[c, 3]
            share = np.float32((b - a) / (e - s))
            factor = np.float32(1 / ((b - a) * (1 - share)))
            lopsided, gain = np.float32(abs(1 - 2 * share) * np.sqrt(factor)), np.float32(gains[c])
            for v in range(views):
                excess = sums[b, v] - sums[a, v] - share * (sums[e, v] - sums[s, v])
                each[v] = factor * excess * excess
                damped = gain * each[v] / (np.float32(1) + lopsided * skews[v])
                lifted[v] = damped - view_penalties[v] + np.float32(_LIFT)
            top = np.int32(0)
            for v in range(views):
                top = np.int32(max(top, bits[v]))
            best = np.int32(top).view(np.float32) - _LIFT
            for f in range(len(pools)):
                total = np.float32(0)
                for v in range(np.uint64(families[f]), np.uint64(families[f + 1])):
                    total += each[v]
                # A bound on `_pooled` that spares most logarithms.
                above = total - pools[f, 0] - pools[f, 1] * pools[f, 2]
                if (
                    above**2
                    > (best + view_penalties[views + f]) * 2 * pools[f, 1] ** 2 * pools[f, 2]
                ):
                    pooled = gain * _pooled(float(total), pools[f, 0], pools[f, 1], pools[f, 2])
                    best = max(
                        best, pooled / (1 + lopsided * skews[views + f]) - view_penalties[views + f]
                    )
            scores[shuffle, c] = best


_COST_OF_SHORTNESS = 1.5  # short stretches are many, and each may raise a false alarm
_SECOND_END = 0.7

RanksOf = Callable[[int, int], ViewRanks]
"""Ranks the observations from a start to a stop."""


def best_split(ranks_of: RanksOf, start: int, stop: int, min_size: int) -> tuple[float, int]:
    """The highest score of a split of a stretch, and its place."""
    scores = ranks_of(start, stop).scores(splits(stop - start, min_size))[0]
    return float(scores.max()), start + min_size + int(scores.argmax())


def segmentations(
    ranks_of: RanksOf, n: int, min_size: int, penalty: float = -math.inf
) -> Iterator[tuple[float, list[int]]]:
    """Yield ever longer lists of changes, each with the penalty below which it is reached."""
    split = cache(partial(best_split, ranks_of, min_size=min_size))

    @cache
    def scan(start: int, stop: int) -> tuple[float, list[int]]:
        where = comparisons("any", stop - start, min_size)
        scores = ranks_of(start, stop).scores(where)[0]
        score = float(scores.max()) - _COST_OF_SHORTNESS * math.log(n / (stop - start))
        return score, (start + where.edges[scores.argmax()]).tolist()

    def places(score: float, s: int, a: int, b: int, e: int) -> list[int]:
        """A window has two ends, but one of them may be all that made it stand out."""
        if s == a:
            return [split(s, e)[1]]
        (weaker, second), (stronger, first) = sorted([split(s, b), split(a, e)])
        return [first, second] if weaker >= _SECOND_END * min(stronger, score) else [first]

    edges, strength = [0, n], math.inf
    while stretches := [(a, b) for a, b in pairwise(edges) if b - a >= 2 * min_size]:
        score, comparison = max(scan(*stretch) for stretch in stretches)
        if (strength := min(strength, score)) <= penalty:
            return
        for at in places(score, *comparison):
            j = bisect_left(edges, at)
            if min(at - edges[j - 1], edges[j] - at) >= min_size:
                edges.insert(j, at)
                for k in j - 1, j + 1:  # its neighbours were placed without knowing of it
                    if 0 < k < len(edges) - 1:
                        edges[k] = split(edges[k - 1], edges[k + 1])[1]
                yield strength, edges[1:-1]
