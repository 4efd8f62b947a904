"""The depth of each point in its own cloud."""

from typing import Any

import numpy as np

from fkwc._arrays import Floats
from fkwc._errors import InputError
from fkwc._options import Stream, check_seed
from fkwc._threads import Threads, spans
from fkwc.curves._storage import as_numbers, check_finite
from fkwc.depth._pointwise import POINTWISE
from fkwc.depth._standardize import informative_coordinates

_DRAWS = 10_000
_MOST_POINTS = 500_000


def as_cloud(points: Any) -> Floats:
    """Check points (n, k) or (n,), and give them as a batch of one cloud, shape (1, k, n)."""
    points = np.asarray(as_numbers(points, "points"), dtype=float)
    if points.ndim > 2 or not points.size:
        raise InputError(f"points must have shape (n, k), a row for each; got {points.shape}.")
    check_finite(points, "points")
    return np.ascontiguousarray(points.reshape(len(points), -1).T)[None]


def _own_depths(name: str, points: Any, rng: Any, workers: int | None) -> Floats:
    cloud, seed, threads = as_cloud(points), check_seed(rng), Threads(workers)
    if cloud.shape[1] > 2:
        central = np.abs(cloud - np.median(cloud, 2, keepdims=True)).sum(1).argmin()
        keep = informative_coordinates(cloud, cloud[..., [central]], np.zeros(cloud.shape[:2]))
        cloud = cloud[:, keep[0]] if keep.any() else cloud[:, :1]
    _, k, n = cloud.shape
    if k > 1 and n > _MOST_POINTS:
        raise InputError(
            f"{n:,} points are over the limit of {_MOST_POINTS:,}. For approximate depths, use "
            "fkwc.depth_ranks(fkwc.Curves(points, domain_ndim=0))."
        )
    pointwise = POINTWISE[name]

    def run(rows: slice) -> Floats:
        return pointwise.depths(cloud[..., rows], cloud, Stream.POINTWISE.generator(seed), _DRAWS)

    blocks = spans(n, max(2**20 // n // 64 * 64, 64) if pointwise.pairwise(k) else n)
    return np.concatenate(list(threads.map(run, blocks, "Depth")), axis=1).ravel()


def halfspace(points: Any, *, rng: Any = 0, workers: int | None = None) -> Floats:
    """Give each point's halfspace depth: the least share of a closed halfspace that holds it.

    Exact on the line and in the plane. Above, it is the least over 10,000 random directions,
    which is never too small (Tukey 1975).

    Parameters
    ----------
    points : array_like, shape (n, k)
    rng : int or numpy.random.Generator
        Seeds the directions.
    workers : int, optional
        Threads to use; all usable cores by default.

    Examples
    --------
    >>> import fkwc
    >>> fkwc.depth.halfspace([[0, 0], [2, 0], [0, 2], [2, 2], [1, 1]])
    array([0.2, 0.2, 0.2, 0.2, 0.6])
    """
    return _own_depths("halfspace", points, rng, workers)


def simplicial(points: Any, *, rng: Any = 0, workers: int | None = None) -> Floats:
    """Give each point's simplicial depth: the share of the cloud's closed simplices that hold it.

    Exact on the line and in the plane. Above, it is estimated from 80,000 random simplices
    (Liu 1990). The parameters are those of `halfspace`.

    Examples
    --------
    >>> import fkwc
    >>> fkwc.depth.simplicial([[0, 0], [2, 0], [0, 2], [2, 2], [1, 1]])
    array([0.6, 0.6, 0.6, 0.6, 1. ])
    """
    return _own_depths("simplicial", points, rng, workers)
