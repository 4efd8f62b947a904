"""Put batches of point clouds, shape (c, k, n), on a common robust scale."""

from collections.abc import Iterator

import numpy as np

from fkwc._core.norms import median, spread
from fkwc._core.types import Bools, Floats, Ints

_TYLER_STEPS = 5
_PANEL = 32  # columns, which stay in the cache
_FARTHEST = 1e100  # in spreads: the bound that keeps squares finite during the sphering
_FLAT = 1e-10  # a cloud thinner than the root of this, relative to its length, is flat


def lengths(vectors: Floats) -> Floats:
    """The Euclidean length of each point, shape (c, 1, n)."""
    return np.sqrt(np.einsum("ckn,ckn->cn", vectors, vectors))[:, None]


def _in_spreads(offsets: Floats, spreads: Floats) -> Floats:
    """The `offsets` over their `spreads`, clipped so that their squares are finite."""
    with np.errstate(over="ignore"):
        return (offsets / spreads).clip(-_FARTHEST, _FARTHEST)


def _sign_scatter(vectors: Floats) -> Floats:
    """The spatial sign covariance matrices (c, k, k), up to a factor."""
    signs = vectors / np.maximum(lengths(vectors), 1e-300)
    return signs @ signs.swapaxes(1, 2)


def inverse_root(scatter: Floats) -> Floats:
    """The symmetric inverse square roots of (c, k, k) matrices, which may be singular."""
    values, vectors = np.linalg.eigh(scatter)
    largest = np.where(values[:, -1:] > 0, values[:, -1:], 1.0)
    values = np.where(values > 1e-14 * largest, values, largest)
    return vectors / np.sqrt(values)[:, None] @ vectors.swapaxes(1, 2)


def robust_frame(clouds: Floats) -> tuple[Floats, Floats]:
    """Centres (c, k, 1) and maps (c, k, k) that sphere each cloud to a median radius of 1.

    Coordinates are centred at their medians and divided by their median absolute deviations. A few
    steps of Tyler's shape estimate then remove the correlation.
    """
    centres = median(clouds)
    scales = spread(clouds - centres)
    points = _in_spreads(clouds - centres, scales)
    maps = np.eye(clouds.shape[1]) / scales
    for _ in range(_TYLER_STEPS):
        step = inverse_root(_sign_scatter(points))
        points, maps = step @ points, step @ maps
    return centres, maps / spread(lengths(points))


def is_wide(clouds: Floats) -> bool:
    """Whether the clouds have too few points to span their coordinates, and so to have a shape."""
    return clouds.shape[2] <= clouds.shape[1]


def standardized(queries: Floats, clouds: Floats) -> tuple[Floats, Floats]:
    """The `queries` and the `clouds` in the `robust_frame`. A wide cloud is only scaled."""
    if is_wide(clouds):
        centres = median(clouds)
        scales = spread(clouds - centres)
        return _in_spreads(queries - centres, scales), _in_spreads(clouds - centres, scales)
    centres, maps = robust_frame(clouds)
    with np.errstate(over="ignore", invalid="ignore"):  # the kernels put such a point in a tail
        return maps @ (queries - centres), maps @ (clouds - centres)


def informative_coordinates(clouds: Floats, origins: Floats, noise: Floats) -> Bools:
    """Mark, shape (c, k), the coordinates that add a dimension to their cloud.

    One that stays within its rounding `noise` (c, k), or that follows linearly from the earlier
    ones, adds none; keeping it would rank the points by rounding error. In a wide cloud, any
    coordinates past the n-th would follow from the first n, so all that vary are kept. `origins`
    (c, k, 1) is a point of each cloud.
    """
    offsets = clouds - origins
    keep = np.abs(offsets).max(-1) > noise
    if is_wide(clouds):
        return keep
    scatter = _sign_scatter(_in_spreads(offsets, spread(offsets)) * keep[..., None])
    totals = np.einsum("ckk->ck", scatter).copy()
    # Cholesky's elimination, a panel of columns at a time, so that most of it is matrix products.
    for first in range(0, len(totals.T), _PANEL):
        panel = scatter[:, first:, first : first + _PANEL]
        for j in range(panel.shape[2]):
            is_kept = keep[:, first + j]
            is_kept &= panel[:, j, j] > _FLAT * totals[:, first + j]
            panel[..., j] /= np.sqrt(np.where(is_kept, panel[:, j, j], np.inf))[:, None]
            panel[..., j + 1 :] -= panel[..., [j]] * panel[:, None, j + 1 : panel.shape[2], j]
        rest = panel[:, _PANEL:]
        scatter[:, first + _PANEL :, first + _PANEL :] -= rest @ rest.swapaxes(1, 2)
    return keep


def groups_by_coordinates(keep: Bools) -> Iterator[tuple[Ints, Ints]]:
    """Group clouds that keep the same coordinates. Yields (clouds, coordinates)."""
    patterns = keep[:1] if keep.all() else np.unique(keep, axis=0)  # the first is much faster
    for pattern in patterns:
        yield np.flatnonzero((keep == pattern).all(1)), np.flatnonzero(pattern)


def restore_lattice(clouds: Floats, noise: Floats) -> Floats:
    """Replace each coordinate that is a multiple of one step, up to `noise`, by whole numbers.

    Readings such as 0.1, 0.2 and 0.3 are evenly spaced, but their floats are not. Without this,
    ties and collinear points would come and go with the data's units.
    """
    ordered = np.sort(clouds)
    gaps = np.diff(ordered)
    typical = spread(clouds - median(clouds))
    noise = np.maximum(noise[..., None], 1e-10 * typical)
    step = np.where(gaps > noise, gaps, np.inf).min(-1, keepdims=True)
    multiples = (clouds - ordered[..., :1]) / step
    whole = np.rint(multiples)
    exact = (np.abs(multiples - whole) < 1e-4).all(-1, keepdims=True) & np.isfinite(step)
    return np.where(exact, whole, clouds)
