"""Simplicial depth above two dimensions, from a sample of simplices."""

import numpy as np

from fkwc._core.kernel import kernel
from fkwc._core.types import Floats, Ints

_ON_FACE = 1e-9


def sampled_simplicial(
    queries: Floats, cloud: Floats, rng: np.random.Generator, n_simplices: int
) -> Floats:
    """Estimate the depth of `queries` (k, q) in a standardised `cloud` (k, n)."""
    k, n = cloud.shape
    if n <= k + 1:
        return np.ones(queries.shape[1])
    # Corners are drawn from the sorted points, so the time order plays no part.
    cloud = cloud[:, np.lexsort(cloud)]
    corners = _draw_subsets(n, k + 1, n_simplices, rng)
    simplices = np.concatenate([cloud.T[corners], np.ones((n_simplices, k + 1, 1))], axis=2)
    solid = np.abs(np.linalg.det(simplices)) > 1e-12
    inside = _count_inside(queries, np.linalg.inv(simplices[solid]))

    # The share of simplices that have the query as a corner is known, so it is not estimated.
    copies = (queries[:, :, None] == cloud[:, None]).all(0)
    as_corner = copies[:, corners].any(2)
    drawn = np.arange(k + 1)
    without = np.prod(np.maximum(n - copies.sum(1, keepdims=True) - drawn, 0) / (n - drawn), axis=1)
    covered = (inside - as_corner[:, solid].sum(1)) / np.maximum(n_simplices - as_corner.sum(1), 1)
    return 1 - without + without * np.maximum(covered, 0)


def _draw_subsets(n: int, size: int, count: int, rng: np.random.Generator) -> Ints:
    """Draw `count` subsets of ``range(n)`` by Floyd's method."""
    subsets = np.empty((count, size), np.int64)
    for j, top in enumerate(range(n - size, n)):
        drawn = rng.integers(top + 1, size=count)
        subsets[:, j] = np.where((subsets[:, :j] == drawn[:, None]).any(1), top, drawn)
    return subsets


@kernel
def _count_inside(queries: Floats, inverses: Floats) -> Ints:
    """Count the simplices in which no barycentric coordinate of a query is negative."""
    k, q = queries.shape
    inside = np.zeros(q, np.int64)
    weight, least = np.empty(q), np.empty(q)
    for inverse in inverses:
        least[:] = 1
        for corner in range(k + 1):
            weight[:] = inverse[k, corner]
            for j in range(k):
                for i in range(q):
                    weight[i] += inverse[j, corner] * queries[j, i]
            for i in range(q):
                least[i] = min(least[i], weight[i])
        for i in range(q):
            inside[i] += least[i] > -_ON_FACE
    return inside
