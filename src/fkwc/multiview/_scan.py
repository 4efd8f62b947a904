"""Scan many views at once, for the one that shows a change most clearly.

Each view gives a comparison a W, and so does each family of views, pooled. Its score is the
largest of these, each less a handicap of twice the log of how unlikely that view was to win. So
scores are on the scale of one view's W, and the many narrow views cost the few broad ones little.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fkwc._base.kernel import kernel, summing_kernel
from fkwc._base.threads import single_threaded_blas
from fkwc._base.types import Floats, Ints
from fkwc.multiview._comparisons import Comparisons

_POOLED_SHARE = 0.25  # a pool's weight, beside that of its views
_LIFT = 16.0  # makes the best view's score positive

# A short stretch of a skewed view has a long tail, so W is damped by these over sqrt(size).
_DAMPING_PER_SKEWNESS, _DAMPING_OF_POOLS = 1.3, 3.5


@dataclass(frozen=True, eq=False)
class ViewRanks:
    """The standardised ranks of a stretch of observations, by many views."""

    z: Floats
    """Shape (m, V), in float32."""
    weights: Floats
    families: Sequence[int]
    """The first view of each family, and V."""
    inflations: Floats | None = None
    """What serial dependence multiplies each view's W by."""

    @cached_property
    def _shrinkage(self) -> Floats:
        """What makes each view's long sums vary as those of independent ranks do."""
        factors = np.ones(self.z.shape[1]) if self.inflations is None else self.inflations
        return 1 / np.sqrt(factors, dtype=np.float32)

    @cached_property
    def chances(self) -> Floats:
        """How likely each view, and then each family's pool, is to win. They sum to 1."""
        sizes, totals = np.diff(self.families), np.add.reduceat(self.weights, self.families[:-1])
        chances = np.concatenate(
            [self.weights, totals * np.where(sizes > 1, _POOLED_SHARE, 1e-300)]
        )
        return chances / chances.sum()

    @cached_property
    def handicaps(self) -> Floats:
        """What is taken off each view's W, and then each pool's."""
        return 2 * np.log(self.chances.max() / self.chances)

    @cached_property
    def _skews(self) -> Floats:
        own = (
            _DAMPING_PER_SKEWNESS
            * np.abs(np.einsum("mv,mv,mv->v", self.z, self.z, self.z))
            / len(self.z)
        )
        return np.append(own, np.full(len(self.families) - 1, _DAMPING_OF_POOLS)).astype(np.float32)

    @cached_property
    def _pools(self) -> Floats:
        with single_threaded_blas:
            return np.array([_chi_square_fit(self.z[:, a:b]) for a, b in pairwise(self.families)])

    def scores(self, where: Comparisons, orders: Ints | None = None) -> Floats:
        """Score each comparison, shape (B, C), with the rows in each of `orders` or as they are."""
        orders = np.arange(len(self.z))[None] if orders is None else orders
        scores = np.empty((len(orders), len(where.edges)))
        handicaps, families = self.handicaps.astype(np.float32), np.array(self.families)
        _score(
            self.z,
            self._shrinkage,
            orders,
            where.edges,
            where.gains,
            handicaps,
            self._skews,
            families,
            self._pools,
            scores,
        )
        return scores - where.costs

    def statistics(self, at: int) -> Floats:
        """Give the W of each view, and then of each pool, for a split `at`."""
        m = len(self.z)
        each = (self.z[:at].sum(0, dtype=float) * self._shrinkage) ** 2 * m / (at * (m - at))
        totals = np.add.reduceat(each, self.families[:-1])
        return np.array([*each, *map(_pooled, totals, *self._pools.T)])

    def likeliest(self, at: int) -> Ints:
        """Order the views by how well they show a split `at`, best first."""
        return np.argsort((self.handicaps - self.statistics(at))[: self.z.shape[1]], kind="stable")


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
    """Give the W of one view that is about as rare as this `total` of many."""
    ratio = max((total - shift) / (scale * dof), 1.0)
    return dof * (ratio - 1 - np.log(ratio))


@summing_kernel
def _score(
    z: Floats,
    shrinkage: Floats,
    orders: Ints,
    edges: Ints,
    gains: Floats,
    handicaps: Floats,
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
                lifted[v] = damped - handicaps[v] + np.float32(_LIFT)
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
                if above**2 > (best + handicaps[views + f]) * 2 * pools[f, 1] ** 2 * pools[f, 2]:
                    pooled = gain * _pooled(float(total), pools[f, 0], pools[f, 1], pools[f, 2])
                    best = max(
                        best, pooled / (1 + lopsided * skews[views + f]) - handicaps[views + f]
                    )
            scores[shuffle, c] = best
