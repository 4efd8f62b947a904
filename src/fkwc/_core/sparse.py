"""Curves that were observed at a few times each, held as readings beside a grid of cells.

Readings at near times share a *cell*, within which they are compared. Each curve's first reading in
a cell, moved to the cell's centre along the median curve, is its value on the grid. A model of the
mean is fitted to those values, and every reading keeps its offset from them.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from fkwc._core.errors import InputError
from fkwc._core.functions import Functions, Samples
from fkwc._core.storage import Rows
from fkwc._core.types import Bools, Floats, Ints

NO_READINGS = "Every value is missing. Give data with some readings."
MOST_FILLED = 0.05
"""The usual bound on the share of the values, below which imputation does little harm."""

_FEWEST_NEAR = 20  # readings in a cell, whose ranks then keep about 95% of their information
# Times the mean number of readings in a curve: the cells. Then 9 readings in 10 have one alone.
_CELLS, _FEWEST_CELLS = 4, 24
_MOST_BIAS = 0.5  # standard errors, which raise a level of 5% to about 7%
_MOST_BRIDGED = 1 / 3  # of a curve; the benchmark ``expectations`` has gaps that grow to 30%
_CLEAR = 5.5  # times the median residual, over the root of a run: three errors of a Gaussian median
_STRETCH = 9  # curves for a running median, which passes over a run of up to four outliers


def cells_of(times: Floats, size: float) -> Ints:
    """Number the `times` by runs of about `size` neighbours. Equal times stay together."""
    _, places, counts = np.unique(times, return_inverse=True, return_counts=True)
    return np.unique((counts.cumsum() - counts) // size, return_inverse=True)[1][places]


def is_sparse(curves: Functions) -> bool:
    """Whether a stretch of `curves` each lack over a third of a channel that they have."""
    if curves.filled is None:
        return False
    gaps = curves.filled & ~curves.filled.all(1, keepdims=True)
    return bool(ndimage.median_filter(gaps.mean((1, 2)), _STRETCH).max() > _MOST_BRIDGED)


def is_swayed_by_filling(curves: Functions) -> bool:
    """Whether much was filled in, or so unevenly that its smoothness could pass for a change."""
    if curves.filled is None:
        return False
    shares = curves.filled.mean((1, 2))
    # About the z that filling adds to a test of the variance, if the readings are white noise.
    bias = np.ptp(np.cumsum(shares - shares.mean())) * np.sqrt(curves.n_values / len(curves))
    return bool(shares.mean() > MOST_FILLED or bias > _MOST_BIAS)


def as_observed(curves: Functions) -> Functions:
    """The `curves` with their `samples`, which leave out any values that were filled in."""
    if curves.samples is not None:
        return curves
    values = curves.read(slice(None))
    values = values if curves.filled is None else np.where(curves.filled, np.nan, values)
    rows, points = np.nonzero(~np.isnan(values).all(2))
    times = curves.axes[0][points] if curves.domain_ndim == 1 else points.astype(float)
    return with_samples(curves, rows, times, values[rows, points].astype(float))


def with_samples(curves: Functions, rows: Ints, times: Floats, values: Floats) -> Functions:
    """Replace the values of `curves` by readings (N, p), in order of their `rows` and `times`."""
    import pandas as pd
    from scipy.interpolate import make_interp_spline  # whose import takes a fifth of a second

    n, (count, p) = len(curves), values.shape
    if not count:
        raise InputError(NO_READINGS)
    table, axes, names = pd.DataFrame(values), curves.axes, curves.point_names
    distinct = np.unique(times)
    if curves.domain_ndim == 1:
        most = max(_CELLS * count / n, _FEWEST_CELLS)
        size = count / most if len(distinct) > _CELLS * most else 1
        cells = cells_of(times, max(size, min(_FEWEST_NEAR, n / 2)))
        grid = pd.Series(times).groupby(cells).quantile(0.5, interpolation="lower").to_numpy()
        names = names and tuple(names[j] for j in axes[0].searchsorted(grid))
        axes, shape = (grid,), (n, len(grid), *curves.values.shape[2:])
    else:
        cells, grid, shape = times.astype(int), np.arange(curves.n_points), curves.values.shape
    medians = table.groupby(cells).median().reindex(range(len(grid)))
    centres = medians.interpolate(limit_direction="both").fillna(0).to_numpy()
    moved = values
    if len(grid) > 1:
        line = make_interp_spline(grid, centres, 1)
        moved = values + (line(grid[cells]) - line(times))
    if curves.domain_ndim == 1 and len(grid) < len(distinct):
        moved = moved - _bends(times, moved - centres[cells])
    cube = np.full((n, len(grid), p), np.nan)
    cube[rows[::-1], cells[::-1]] = moved[::-1] - centres[cells[::-1]]
    filled = np.isnan(cube)
    for channel in range(p):
        bridge(cube[..., channel], filled[..., channel])
    cube = np.nan_to_num(cube) + centres
    return replace(
        curves,
        values=Rows(cube.reshape(shape), "The data", curves.labels),
        axes=axes,
        derivatives=(),
        point_names=names,
        filled=filled,
        samples=Samples(rows, cells, times, values, moved - cube[rows, cells], values[:, :0]),
    )


def _bends(times: Floats, residuals: Floats) -> Floats:
    """What a steep mean leaves in `residuals` (N, p): their median in runs, if it is clear."""
    import pandas as pd

    table, size = pd.DataFrame(residuals), np.cbrt(len(times))  # a regressogram's best rate
    medians = table.groupby(cells_of(times, size)).transform("median")
    limits = _CLEAR * table.abs().median() / np.sqrt(size)
    return np.asarray(medians.where(medians.abs() > limits, 0))


def bridge(offsets: Floats, gaps: Bools) -> None:
    """Fill the `gaps` of `offsets` (b, G) from the median curve linearly, which keeps its shape."""
    rows = np.flatnonzero(gaps.any(1) & ~gaps.all(1))
    if not len(rows):
        return
    own, holes, size = offsets[rows], gaps[rows], gaps.shape[1]
    # The rows are laid end to end, so a gap at either end must take its own row's nearest value.
    first, last = holes.argmin(1)[:, None], size - 1 - holes[:, ::-1].argmin(1)[:, None]
    places = np.arange(size).clip(first, last) + size * np.arange(len(rows))[:, None]
    own[holes] = np.interp(places[holes], places[~holes], own[~holes])
    offsets[rows] = own
