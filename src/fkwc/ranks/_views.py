"""More ways to rank a function than by its depth.

Depth sees how outlying a function is, and little else. Every other view but the first is a
property of the function's direction alone, so heavy tails do not blur it. All are computed from
the pooled sample without regard to time, which keeps the rows exchangeable.
"""

from collections.abc import Iterator
from itertools import combinations, combinations_with_replacement

import numpy as np

from fkwc._base.errors import InputError
from fkwc._base.threads import single_threaded_blas
from fkwc._base.types import Floats
from fkwc.curves._components import leading_scores, unit_rows
from fkwc.curves._functions import Functions
from fkwc.curves._grid import unit_axis
from fkwc.curves._norms import deviations, norms
from fkwc.ranks._ranking import View

_MOST_FUNCTIONS = 100_000
_MOST_VALUES = 2**28
_COARSE_CELLS = 20
_MOST_CELLS = 1024
_MOST_COMPONENTS = 30
_PAIRED_COMPONENTS = 3
_PAIRED_CHANNELS = 4

# Each view's weight in W, depth's being 1. Every view adds noise when another holds the signal,
# so the many narrow views of the covariance count for less.
_SPREAD, _ROUGHNESS, _COVARIANCE = 1.0, 0.75, 1 / 3


def _check_viewable(curves: Functions) -> None:
    """Refuse data that has no further views, or too much for them."""
    size = curves.n_points * curves.n_channels
    if size == 1:
        raise InputError('Plain numbers have no roughness or covariance. Leave out views="all".')
    if len(curves) > _MOST_FUNCTIONS or len(curves) * size > _MOST_VALUES:
        raise InputError(
            f'views="all" takes up to {_MOST_FUNCTIONS:,} functions and {_MOST_VALUES:,} values, '
            f"and these are {curves.describe()}. Analyse a part, or rank by depth alone."
        )


def further_views(curves: Functions) -> tuple[View, ...]:
    """Score each function by its spread, its roughness and its covariance structure."""
    _check_viewable(curves)
    weights = curves.weights
    values, *slopes = (part.astype(float) for part in curves.read_all())
    if not np.ptp(values, axis=0).any():
        return ()
    with single_threaded_blas:
        centred = _centred(values, weights)
        scales = np.array(
            [_typical(norms(centred[..., [c]], weights)) for c in range(curves.n_channels)]
        )
        centred /= scales
        sizes = norms(centred, weights)
        divisors = np.where(sizes > 0, sizes, 1)[:, None, None]
        units = centred / divisors
        slopes = [_centred(part, weights) / scales / divisors for part in slopes]
        views = [
            *_from_components(curves, units, sizes),
            *_roughness(curves, units, slopes),
            *_location(curves, units),
            *_channels(units, weights),
        ]
    # Rounding makes equal functions tie, and removes a view that is constant but for noise.
    rounded = [View(v.name, v.weight, v.scores.round(9)) for v in views]
    return tuple(view for view in rounded if np.ptp(view.scores) > 1e-8)


def _centred(functions: Floats, weights: Floats) -> Floats:
    """Centre each channel by itself, so that the channels' units do not matter."""
    return np.concatenate(
        [deviations(c, weights) for c in np.split(functions, functions.shape[2], 2)], 2
    )


def _typical(sizes: Floats) -> float:
    return float(np.median(sizes) or sizes.mean() or 1)


def _pooled(curves: Functions, functions: Floats, cells: list[int]) -> Floats:
    """Average `functions` (n, G, p) over a coarser grid, giving shape (n, *cells, p)."""
    pooled = functions.reshape(len(functions), *curves.domain_shape, curves.n_channels)
    for axis, (size, count) in enumerate(zip(curves.domain_shape, cells, strict=True), 1):
        edges = np.arange(count + 1) * size // count
        summed = np.add.reduceat(np.moveaxis(pooled, axis, -1), edges[:-1], axis=-1)
        pooled = np.moveaxis(summed / np.diff(edges), -1, axis)
    return pooled


def _from_components(curves: Functions, units: Floats, sizes: Floats) -> Iterator[View]:
    n, weights = len(units), curves.weights
    if curves.domain_ndim and units[0].size > _MOST_CELLS:
        axes = max(sum(size > 1 for size in curves.domain_shape), 1)
        side = max(int((_MOST_CELLS / curves.n_channels) ** (1 / axes)), 1)
        units = _pooled(curves, units, [min(size, side) for size in curves.domain_shape])
        units = units.reshape(n, -1, curves.n_channels)
        weights = np.full(units.shape[1], 1 / units.shape[1])
    rows = unit_rows(units, weights)
    scores = leading_scores(rows, min(max(n // 5, 1), _MOST_COMPONENTS))

    # A Mahalanobis norm: each component counts alike, and all that is left counts as the last.
    variances = (scores**2).mean(0)
    variances += 1e-3 * variances[0]
    rest = ((rows**2).sum(1) - (scores**2).sum(1)).clip(0)
    spread = sizes * np.sqrt(scores**2 @ (1 / variances) + rest / variances[-1])
    yield View("spread", _SPREAD, -np.log(np.maximum(spread / _typical(spread), 1e-9)))
    for i, j in combinations_with_replacement(range(min(scores.shape[1], _PAIRED_COMPONENTS)), 2):
        yield View(f"components {i + 1} x {j + 1}", _COVARIANCE, scores[:, i] * scores[:, j])


def _roughness(curves: Functions, units: Floats, slopes: list[Floats]) -> Iterator[View]:
    slopes = slopes or curves.differentiate(units)
    if slopes:
        steepness = np.sqrt(sum(norms(part, curves.weights) ** 2 for part in slopes))
        scale = _typical(steepness) if curves.derivatives else 1
        yield View("roughness", _ROUGHNESS, steepness / scale)
    if max(curves.domain_shape, default=0) >= 8:
        # Measurement noise drowns the slopes, but averages out on a coarser grid.
        cells = [max(min(size // 2, _COARSE_CELLS), 1) for size in curves.domain_shape]
        coarse = _pooled(curves, units, cells)
        inner = tuple(range(1, coarse.ndim))
        steps = sum((np.diff(coarse, axis=axis) ** 2).sum(inner) for axis in inner[:-1])
        yield View("coarse roughness", _ROUGHNESS, steps / np.maximum((coarse**2).sum(inner), 1e-9))


def _location(curves: Functions, units: Floats) -> Iterator[View]:
    """Tell where each function has its energy: toward one end, or toward the middle."""
    energy = ((units**2).sum(2) * curves.weights).reshape(len(units), *curves.domain_shape)
    long_axes = [axis for axis, size in enumerate(curves.domain_shape) if size > 2]
    for axis in long_axes:
        along = (
            np.moveaxis(energy, 1 + axis, 1)
            .reshape(len(units), curves.domain_shape[axis], -1)
            .sum(2)
        )
        for waves, name in enumerate(("tilt", "bulge"), 1):
            pattern = np.cos(np.pi * waves * unit_axis(curves.axes[axis]))
            yield View(f"{name} along axis {axis}", _COVARIANCE / len(long_axes), along @ pattern)


def _channels(units: Floats, weights: Floats) -> Iterator[View]:
    """Give the channels' shares of the energy, and their products; components cover many."""
    p = units.shape[2]
    if 1 < p <= _PAIRED_CHANNELS:
        for i, j in [*combinations(range(p), 2), *((i, i) for i in range(1, p))]:
            products = (units[..., i] * units[..., j]) @ weights
            yield View(f"channels {i} x {j}", _COVARIANCE * 2 / p, products)
