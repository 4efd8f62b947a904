"""The depth of each point in its own cloud."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from fkwc._core.errors import InputError
from fkwc._core.norms import median, spread
from fkwc._core.options import Stream, check_choice, check_seed
from fkwc._core.storage import as_numbers, check_finite, in_memory
from fkwc._core.threads import Threads, single_threaded_blas, spans
from fkwc._core.types import Floats, Seed
from fkwc.depth._pointwise import POINTWISE, spatial_depths
from fkwc.depth._standardize import informative_coordinates, inverse_root, is_wide

_MCD_SHARE = 0.75
_STARTS, _FINALISTS, _SEARCHED = 200, 10, 1500

_DRAWS = 10_000
_MOST_POINTS = 500_000


def _scaled(cloud: Floats) -> Floats:
    centred = cloud - median(cloud)
    return centred / spread(centred)


def _whitened_by(cloud: Floats, part: Floats) -> Floats:
    """Express `cloud` in the frame in which `part` has mean 0 and unit covariance."""
    centre = part.mean(1, keepdims=True)
    covariance = (part - centre) @ (part - centre).T / max(part.shape[1] - 1, 1)
    return inverse_root(covariance[None])[0] @ (cloud - centre)


def whitened_by_moments(cloud: Floats) -> Floats:
    """Standardise by the mean and the sample covariance."""
    cloud = _scaled(cloud)
    return _whitened_by(cloud, cloud)


def _concentrate(cloud: Floats, part: Floats, steps: int) -> tuple[float, Floats]:
    """Move to the points nearest `part`, which never raises the determinant. Returns its log."""
    size, lowest = math.ceil(_MCD_SHARE * cloud.shape[1]), math.inf
    for _ in range(steps):
        part = cloud[:, np.argsort((_whitened_by(cloud, part) ** 2).sum(0), kind="stable")[:size]]
        determinant = float(np.linalg.slogdet(np.atleast_2d(np.cov(part)))[1])
        if determinant >= lowest - 1e-12:
            break
        lowest = determinant
    return lowest, part


def mcd_subset(cloud: Floats, rng: np.random.Generator) -> Floats:
    """Seek the 75% of the points of least covariance determinant (Rousseeuw and Van Driessen)."""
    k, n = cloud.shape
    cloud = cloud[:, np.lexsort(cloud)]  # so that the time order plays no part
    searched = cloud[:, :: math.ceil(n / _SEARCHED)]
    size = min(k + 1, searched.shape[1])
    starts = [rng.choice(searched, size, replace=False, axis=1) for _ in range(_STARTS)]
    tried = sorted((_concentrate(searched, start, 2) for start in starts), key=lambda t: t[0])
    finalists = (_concentrate(cloud, part, 100) for _, part in tried[:_FINALISTS])
    return min(finalists, key=lambda t: t[0])[1]


def whitened_by_mcd(cloud: Floats, rng: np.random.Generator) -> Floats:
    """Standardise by the raw MCD, scaled to match the covariance of normal data."""
    from scipy.special import chdtr, chdtri

    cloud, k = _scaled(cloud), len(cloud)
    shrinkage = chdtr(k + 2, chdtri(k, 1 - _MCD_SHARE)) / _MCD_SHARE
    return _whitened_by(cloud, mcd_subset(cloud, rng)) * math.sqrt(shrinkage)


def as_cloud(points: ArrayLike) -> Floats:
    """Check points (n, k) or (n,), and give them as a batch of one cloud, shape (1, k, n)."""
    points = np.asarray(in_memory(as_numbers(points, "points")), dtype=float)
    if points.ndim > 2 or not points.size:
        raise InputError(f"points must have shape (n, k), a row for each; got {points.shape}.")
    check_finite(points, "points")
    return np.ascontiguousarray(points.reshape(len(points), -1).T)[None]


def _limited(cloud: Floats) -> Floats:
    if cloud.shape[2] > _MOST_POINTS:
        raise InputError(
            f"{cloud.shape[2]:,} points are over the limit of {_MOST_POINTS:,}. For approximate "
            "depths, use fkwc.depth_ranks(fkwc.Curves(points, domain_ndim=0))."
        )
    return cloud


def _own_depths(name: str, points: ArrayLike, rng: Seed, workers: int | None) -> Floats:
    cloud, seed, threads = as_cloud(points), check_seed(rng), Threads(workers)
    if cloud.shape[1] > 2:
        central = np.abs(cloud - np.median(cloud, 2, keepdims=True)).sum(1).argmin()
        keep = informative_coordinates(cloud, cloud[..., [central]], np.zeros(cloud.shape[:2]))
        cloud = cloud[:, keep[0]] if keep.any() else cloud[:, :1]
    (_, k, n), pointwise = cloud.shape, POINTWISE[name]
    cloud = _limited(cloud) if k > 1 or pointwise.pairwise(k) else cloud

    def run(rows: slice) -> Floats:
        return pointwise.depths(cloud[..., rows], cloud, Stream.POINTWISE.generator(seed), _DRAWS)

    blocks = spans(n, max(2**20 // n // 64 * 64, 64) if pointwise.pairwise(k) else n)
    return np.concatenate(list(threads.map(run, blocks, "Depth")), axis=1).ravel()


def halfspace(points: ArrayLike, *, rng: Seed = 0, workers: int | None = None) -> Floats:
    """Halfspace depth: the least share of the points in a closed halfspace that holds a point.

    Exact on the line and in the plane. Above, it is the least over 10,000 random directions,
    which is never too small.

    Parameters
    ----------
    points : array_like, shape (n, k)
    rng : int or numpy.random.Generator
        Seeds the directions.
    workers : int, optional
        Threads to use; all usable cores by default.

    Returns
    -------
    ndarray, shape (n,)
        The depth of each point, from 0 to 1.

    References
    ----------
    Tukey (1975). Mathematics and the picturing of data. Proceedings of the International Congress
    of Mathematicians, Vancouver, volume 2, 523-531.

    Examples
    --------
    >>> import fkwc
    >>> fkwc.depth.halfspace([[0, 0], [2, 0], [0, 2], [2, 2], [1, 1]])
    array([0.2, 0.2, 0.2, 0.2, 0.6])
    """
    return _own_depths("halfspace", points, rng, workers)


def simplicial(points: ArrayLike, *, rng: Seed = 0, workers: int | None = None) -> Floats:
    """Simplicial depth: the share of the cloud's closed simplices that hold a point.

    Exact on the line and in the plane. Above, it is estimated from 80,000 random simplices.
    The parameters are those of `halfspace`.

    Returns
    -------
    ndarray, shape (n,)
        The depth of each point, from 0 to 1.

    References
    ----------
    Liu (1990). On a notion of data depth based on random simplices. The Annals of Statistics 18,
    405-414.

    Examples
    --------
    >>> import fkwc
    >>> fkwc.depth.simplicial([[0, 0], [2, 0], [0, 2], [2, 2], [1, 1]])
    array([0.6, 0.6, 0.6, 0.6, 1. ])
    """
    return _own_depths("simplicial", points, rng, workers)


def spatial(points: ArrayLike, *, robust: bool = False) -> Floats:
    """Spatial depth: 1 less the length of the mean unit vector from a point to the others.

    The cloud is first standardised: by its sample covariance, as R's ddalpha does, or if `robust`
    by medians and Tyler's shape, as ``depth="spatial"`` does. With no more points than columns,
    each column is only scaled.

    Returns
    -------
    ndarray, shape (n,)
        The depth of each point, from 0 to 1.

    References
    ----------
    Serfling (2002). A depth function and a scale curve based on spatial quantiles. In Statistical
    Data Analysis Based on the L1-Norm and Related Methods, 25-38.

    Examples
    --------
    >>> import fkwc
    >>> fkwc.depth.spatial([[0, 0], [2, 0], [0, 2], [2, 2], [1, 1]]).round(2)
    array([0.32, 0.32, 0.32, 0.32, 1.  ])
    """
    check_choice("robust", robust, (True, False))
    cloud = as_cloud(points)
    if robust or is_wide(cloud):
        return _own_depths("spatial", points, 0, None)
    cloud = _limited(whitened_by_moments(cloud[0])[None])
    blocks = spans(cloud.shape[2], 256)
    parts = Threads().map(lambda rows: spatial_depths(cloud[..., rows].copy(), cloud), blocks, "")
    return np.concatenate(list(parts), axis=1).ravel()


def mahalanobis(points: ArrayLike, *, robust: bool = False, rng: Seed = 0) -> Floats:
    """Mahalanobis depth: 1 / (1 + a point's squared Mahalanobis distance).

    The centre and scatter are the mean and sample covariance, as in R's ddalpha. If `robust`, they
    are the raw minimum covariance determinant estimates from 75% of the points, whose search `rng`
    seeds.

    Returns
    -------
    ndarray, shape (n,)
        The depth of each point, from 0 to 1.

    References
    ----------
    Rousseeuw and Van Driessen (1999). A fast algorithm for the minimum covariance determinant
    estimator. Technometrics 41, 212-223.

    Examples
    --------
    >>> import fkwc
    >>> fkwc.depth.mahalanobis([[0, 0], [2, 0], [0, 2], [2, 2], [1, 1]]).round(2)
    array([0.33, 0.33, 0.33, 0.33, 1.  ])
    """
    check_choice("robust", robust, (True, False))
    (cloud,), generator = as_cloud(points), Stream.POINTWISE.generator(check_seed(rng))
    k, n = cloud.shape
    if k + 2 > (_MCD_SHARE * n if robust else n):
        raise InputError(
            f"{n} points are too few to estimate a covariance in {k} dimensions. Use spatial depth."
        )
    with single_threaded_blas:
        standard = whitened_by_mcd(cloud, generator) if robust else whitened_by_moments(cloud)
    return 1 / (1 + (standard**2).sum(0))
