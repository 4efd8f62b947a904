"""Depths above two dimensions, estimated from random directions or random simplices."""

import math

import numpy as np

from fkwc._core.kernel import kernel
from fkwc._core.types import Floats, Ints

LEAST_TAIL, MEAN_TAIL, TAIL_PRODUCT = range(3)

_ON_FACE = 1e-9


def unit_directions(draws: Floats) -> Floats:
    """Scale normal `draws` (..., k), so that a standardised cloud spreads about 1 along each."""
    return draws * (math.sqrt(draws.shape[-1]) / np.linalg.norm(draws, axis=-1, keepdims=True))


@kernel
def _fill_bins(points: Floats, direction: Floats, n_bins: int, along: Floats, bins: Ints) -> None:
    """Bin projections by x / (1 + |x|), which keeps their order and is finest at the centre."""
    n = points.shape[1]
    for i in range(n):
        along[i] = 0
    for j in range(len(points)):
        for i in range(n):
            along[i] += direction[j] * points[j, i]
    for i in range(n):
        place = along[i] / (1 + abs(along[i]))
        place = place if place < 1 else 1.0  # what overflowed is NaN, and goes to an end
        bins[i] = np.int32((place + 1) * (n_bins - 1) / 2)


@kernel
def directional_depths(queries: Floats, clouds: Floats, directions: Floats) -> Floats:
    """The least tail, the mean tail and the mean product of both tails, shape (3, c, q).

    `queries` (c, k, q) and `clouds` (c, k, n) are standardised; `directions` is (c, D, k). Counts
    come from a histogram, with the query's own bin in both tails, so none is ever too small.
    """
    q, n = queries.shape[2], clouds.shape[2]
    n_bins = min(max(2 * n, 256), 2048)
    along, bins = np.empty(max(n, q)), np.empty(max(n, q), np.int32)
    before = np.empty(n_bins + 1, np.int32)
    depths = np.zeros((3, len(clouds), q))
    share = 1 / (n * directions.shape[1])
    for c in range(len(clouds)):
        least, tails, products = depths[0, c], depths[1, c], depths[2, c]
        least[:] = n
        for direction in directions[c]:
            _fill_bins(clouds[c], direction, n_bins, along, bins)
            before[:] = 0
            for i in range(n):
                before[np.uint32(bins[i] + 1)] += 1
            total = 0
            for b in range(n_bins + 1):
                total += before[b]
                before[b] = total
            _fill_bins(queries[c], direction, n_bins, along, bins)
            for i in range(q):
                low, high = before[np.uint32(bins[i] + 1)], n - before[np.uint32(bins[i])]
                least[i] = min(least[i], min(low, high))
                tails[i] += min(low, high)
                products[i] += low * high
        for i in range(q):
            least[i] /= n
            tails[i] *= share
            products[i] *= share / n
    return depths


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
