"""How far found changepoints are from the true ones."""

from __future__ import annotations

import math

import numpy as np

from fkwc._core.errors import InputError
from fkwc._core.types import Changepoints, Floats


def _places(changepoints: Changepoints) -> Floats:
    places = np.asarray(getattr(changepoints, "changepoints", changepoints))
    if places.ndim != 1 or places.dtype.kind not in "iuf" or not np.isfinite(places).all():
        raise InputError(f"Expected a list of changepoints, or a result; got {changepoints!r:.60}.")
    return places.astype(float)


def _distances(first: Changepoints, second: Changepoints) -> Floats:
    return np.abs(_places(first)[:, None] - _places(second))


def count_error(found: Changepoints, true: Changepoints) -> int:
    """The error in the number of changes.

    Returns
    -------
    int
        How many more were found than there are; negative if fewer.

    Examples
    --------
    >>> from fkwc import simulate
    >>> simulate.count_error([48], [50, 80])
    -1
    """
    return len(_places(found)) - len(_places(true))


def energy_distance(found: Changepoints, true: Changepoints) -> float:
    """The paper's energy distance between two sets of changepoints.

    Returns
    -------
    float
        In observations; NaN if either set is empty.

    References
    ----------
    Ramsay, K. and Chenouri, S. (2025). Robust changepoint detection in the variability of
    multivariate functional data. Journal of Nonparametric Statistics.
    doi:10.1080/10485252.2025.2503891

    Examples
    --------
    >>> from fkwc import simulate
    >>> simulate.energy_distance([48], [50])
    4.0
    """
    between = _distances(found, true)
    if not between.size:
        return math.nan
    return float(
        2 * between.mean() - _distances(found, found).mean() - _distances(true, true).mean()
    )


def hausdorff_distance(found: Changepoints, true: Changepoints) -> float:
    """The Hausdorff distance: the furthest that a change is from the other set.

    Returns
    -------
    float
        In observations; infinite if just one set is empty.

    Examples
    --------
    >>> from fkwc import simulate
    >>> simulate.hausdorff_distance([48], [50, 80])
    32.0
    """
    between = _distances(found, true)
    return float(max(between.min(axis, initial=math.inf).max(initial=0) for axis in (0, 1)))
