"""Centres and scatters of one cloud, shape (k, n): by moments, or by the MCD."""

import math

import numpy as np

from fkwc._base.medians import median, spread
from fkwc._base.types import Floats
from fkwc.depth._standardize import inverse_root

_MCD_SHARE = 0.75
_STARTS, _FINALISTS, _SEARCHED = 200, 10, 1500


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
    """Move to the points nearest `part`, which never raises the determinant. Gives its log."""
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
    searched = cloud[:, :: -(-n // _SEARCHED)]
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
