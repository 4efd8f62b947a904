"""The pointwise depths behind one interface: queries (c, k, q) in clouds (c, k, n) give (c, q)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fkwc._core.errors import InputError
from fkwc._core.kernel import kernel
from fkwc._core.norms import median, spread
from fkwc._core.types import Floats
from fkwc.depth._monte_carlo import (
    LEAST_TAIL,
    MEAN_TAIL,
    TAIL_PRODUCT,
    directional_depths,
    sampled_simplicial,
    unit_directions,
)
from fkwc.depth._plane import is_on_lattice, lattice_counts, plane_counts
from fkwc.depth._standardize import standardized

# An integrated depth averages the errors of its clouds away, so each needs only this many.
DRAWS_PER_CLOUD = 256
SIMPLICES_PER_DRAW = 8

Generator = np.random.Generator


@kernel
def spatial_depths(queries: Floats, clouds: Floats) -> Floats:
    """One minus the length of the mean unit vector from each query to the points of its cloud.

    The `clouds` have been standardised.
    """
    c_count, k, q = queries.shape
    n = clouds.shape[2]
    depths, scale = np.empty((c_count, q)), np.empty(q)
    for c in range(c_count):
        pull = np.zeros((k, q))
        for other in range(n):
            scale[:] = 0
            for j in range(k):
                for i in range(q):
                    scale[i] += (clouds[c, j, other] - queries[c, j, i]) ** 2
            for i in range(q):
                # A duplicate has no direction, even if standardising left it a rounding apart.
                scale[i] = 1 / np.sqrt(scale[i]) if scale[i] > 1e-26 else 0.0
            for j in range(k):
                for i in range(q):
                    pull[j, i] += (clouds[c, j, other] - queries[c, j, i]) * scale[i]
        for i in range(q):
            length = 0.0
            for j in range(k):
                length += pull[j, i] ** 2
            depths[c, i] = 1 - np.sqrt(length) / n
    return depths


@dataclass(frozen=True)
class Pointwise:
    """A depth of points in clouds."""

    depths: Callable[[Floats, Floats, Generator, int], Floats]
    """Takes queries, clouds, a generator and the number of random draws for each cloud."""
    pairwise: Callable[[int], bool] = lambda k: False
    """Whether, in k dimensions, every query visits every point."""
    directional: int | None = None
    """Which of `directional_depths` it is above two dimensions, if any."""

    def effort(self, k: int, n: int) -> int:
        """Estimate the steps, of a few nanoseconds each, that one query takes."""
        return n if self.pairwise(k) else 32 if k == 1 else DRAWS_PER_CLOUD


def _line_tails(queries: Floats, clouds: Floats) -> tuple[Floats, Floats]:
    """Count the points at or below, and at or above, each query on the line."""
    low, high = np.empty((2, len(queries), queries.shape[2]))
    for c, ordered in enumerate(np.sort(clouds[:, 0])):
        order = np.argsort(queries[c, 0])  # sorted look-ups stay in the cache
        wanted = queries[c, 0, order]
        low[c, order] = ordered.searchsorted(wanted, "right")
        high[c, order] = len(ordered) - ordered.searchsorted(wanted, "left")
    return low, high


def _in_plane(queries: Floats, clouds: Floats) -> tuple[Floats, Floats]:
    """Exact halfspace and simplicial depths (c, q). Scaling by a power of two rounds nothing."""
    fewest, misses = np.empty((2, len(queries), queries.shape[2]), np.int64)
    lattices = is_on_lattice(queries, clouds)
    for c in np.flatnonzero(lattices):
        fewest[c], misses[c] = lattice_counts(queries[c], clouds[c])
    if not lattices.all():
        rest = ~lattices if lattices.any() else slice(None)
        exponents = -np.frexp(_rough_spreads(clouds[rest]))[1]
        scaled = [np.ldexp(points[rest], exponents, order="C") for points in (queries, clouds)]
        fewest[rest], misses[rest] = plane_counts(*scaled)
    n = clouds.shape[2]
    return fewest / n, 1 - misses / max(math.comb(n, 3), 1)


def _rough_spreads(clouds: Floats) -> Floats:
    few = clouds[..., :: 1 + clouds.shape[2] // 32]
    sizes = median(np.abs(few - median(few)))
    return sizes if sizes.all() else spread(clouds - median(clouds))


def _directional(which: int, queries: Floats, clouds: Floats, rng: Generator, draws: int) -> Floats:
    c, k, n = clouds.shape
    if k == 1:
        low, high = _line_tails(queries, clouds)
        return low * high / n**2 if which == TAIL_PRODUCT else np.minimum(low, high) / n
    directions = unit_directions(rng.standard_normal((c, draws, k)))
    return directional_depths(*standardized(queries, clouds), directions)[which]


def _halfspace(queries: Floats, clouds: Floats, rng: Generator, draws: int) -> Floats:
    if clouds.shape[1] == 2:
        return _in_plane(queries, clouds)[0]
    return _directional(LEAST_TAIL, queries, clouds, rng, draws)


def _simplicial(queries: Floats, clouds: Floats, rng: Generator, draws: int) -> Floats:
    _, k, n = clouds.shape
    if k == 1:
        above, below = (n - tail for tail in _line_tails(queries, clouds))
        return 1 - (above * (above - 1) + below * (below - 1)) / max(n * (n - 1), 1)
    if k == 2:
        return _in_plane(queries, clouds)[1]
    pairs = zip(*standardized(queries, clouds), strict=True)
    return np.array([sampled_simplicial(*pair, rng, draws * SIMPLICES_PER_DRAW) for pair in pairs])


def _spatial(queries: Floats, clouds: Floats, rng: Generator, draws: int) -> Floats:
    return spatial_depths(*standardized(queries, clouds))


POINTWISE = {
    "halfspace": Pointwise(_halfspace, lambda k: k == 2, LEAST_TAIL),
    "simplicial": Pointwise(_simplicial, lambda k: k >= 2),
    "spatial": Pointwise(_spatial, lambda k: True),
    "irw": Pointwise(partial(_directional, MEAN_TAIL), directional=MEAN_TAIL),
    "idd": Pointwise(partial(_directional, TAIL_PRODUCT), directional=TAIL_PRODUCT),
}


def from_function(function: Callable[[Floats], Floats]) -> Pointwise:
    """Wrap a user's depth, which maps a cloud (n, k) to the depths of its own points."""

    def depths(queries: Floats, clouds: Floats, rng: Generator, draws: int) -> Floats:
        found = np.array([function(cloud.T) for cloud in clouds], dtype=float)
        if found.shape != clouds.shape[::2] or not np.isfinite(found).all():
            raise InputError("pointwise must return one finite number for each point of a cloud.")
        return found

    return Pointwise(depths)
