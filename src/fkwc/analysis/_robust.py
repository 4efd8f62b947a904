"""Running quantiles, and the winsorising that bounds the influence of any one value."""

from functools import partial

import numpy as np
from scipy import ndimage

from fkwc._core.kernel import rare_kernel
from fkwc._core.types import Floats
from fkwc.changepoint._mean_change import LONGEST_EXCURSION

WINDOW = 41
"""Rows that give a local standard deviation to about 11%."""

TAIL_INDEX = 3
"""The index of the heaviest tail that must raise no false alarm: that of Student's t3."""

# The scale is the 80% quantile of the absolute deviations. That withstands 10% of outliers, yet
# still reflects two noisier days in each week.
_BEYOND = 0.2
_LIMIT = 2.2  # times that quantile: 2.7 standard deviations of Gaussian noise
_GROSS = 3.0  # times that limit, beyond which a value is replaced by the running median
# The ratio of the tails' lengths that a few hundred symmetric values reach by chance.
_SYMMETRIC = 1.3
_SHORT_WINDOW = 48  # rows; in a longer one, a heap is faster than moving the values along
_SCIPY_SPEED = 16  # times that of a Python loop, on short series
_HIGHEST = 1e308
_FENCE = 0.01  # share of the values on each side; monthly and holiday peaks are more frequent
_MOST_SAMPLED = 2**15  # values, which give a Gaussian median to 0.007 standard deviations
_GOLDEN_PLACES = np.sort(np.arange(_MOST_SAMPLED) * (1 + 5**0.5) / 2 % 1)


def running_quantile(values: Floats, window: int, share: float = 0.5) -> Floats:
    """A quantile of the `window` about each row. The window keeps its length at the ends."""
    reach = min(window, len(values) - 1) // 2
    rank, size = round(2 * reach * share), 2 * reach + 1
    filtered, slide = np.empty(len(values)), _slide if size <= _SHORT_WINDOW else _slide_by_heap
    slide(np.ascontiguousarray(values, float), rank, np.full(size + 1, _HIGHEST), filtered)
    last = len(values) - 1 - reach
    filtered[:reach], filtered[last:] = filtered[reach], filtered[last]
    return filtered


def _slide_by_heap(values: Floats, rank: int, window: Floats, out: Floats) -> None:
    ndimage.rank_filter(values, rank, len(window) - 1, output=out)


@partial(rare_kernel, meanwhile=_slide_by_heap, speed=_SCIPY_SPEED)
def _slide(values: Floats, rank: int, window: Floats, out: Floats) -> None:
    """Keep the `window` in order with no branch. It starts full of `_HIGHEST`, and one longer."""
    size = len(window) - 1
    for t in range(len(values)):
        old, new = values[t - size] if t >= size else _HIGHEST, values[t]
        below = -_HIGHEST
        for j in range(size):
            kept = window[j + (window[j] >= old)]
            window[j], below = max(below, min(kept, new)), kept
        out[max(t - size // 2, 0)] = window[rank]


def sampled(values: Floats) -> Floats:
    """The `values`, or of very many a sample. Its golden-ratio spacing matches no cycle."""
    if len(values) <= 2 * _MOST_SAMPLED:
        return values
    return values[(len(values) * _GOLDEN_PLACES).astype(int)]


def quantile(values: Floats, share: float = 0.5) -> float:
    """`numpy.quantile` of finite `values` (n,), or of a sample, in a fraction of its time."""
    values = sampled(values)
    below, weight = divmod(share * (len(values) - 1), 1)
    upper = np.partition(values, int(below))[int(below) :]
    return float(upper[0] + weight * (upper[1:].min() - upper[0]) if weight else upper[0])


def observed_mean(values: Floats, axis: int) -> Floats:
    """`numpy.nanmean`, without its warning where all values are NaN."""
    counts = np.count_nonzero(~np.isnan(values), axis=axis)
    return np.nansum(values, axis) / np.where(counts, counts, np.nan)


def fenced(values: Floats) -> Floats:
    """The `values`, clipped at one interpercentile range beyond their 1% and 99% quantiles.

    These are Tukey's fences, with extreme quantiles in place of the quartiles.
    """
    sample = sampled(values)
    beyond = min(max(int(_FENCE * len(sample)), LONGEST_EXCURSION), (len(sample) - 1) // 4)
    low, high = (np.partition(sample, at)[at] for at in (beyond, -1 - beyond))
    return values.clip(2 * low - high, 2 * high - low)


def active_share(values: Floats) -> float:
    """The share of `values` that differ from their median; low for rain or intermittent demand.

    It is at least half a `WINDOW` of them, so that a few outliers never set the scale.
    """
    return min(max(np.mean(values != quantile(values)), WINDOW / 2 / len(values)), 1)


def winsorised(values: Floats, resolution: float, active: float = 1.0) -> Floats:
    """The `values` (n,), with outliers clipped toward a running median (Hampel's filter).

    Steps and ramps pass unchanged, and so does a deviation of one `resolution`. The scale is
    estimated from the share of the values that is `active`.
    """
    centre = running_quantile(values, 2 * LONGEST_EXCURSION + 1)
    offsets = values - centre
    departure = running_quantile(np.abs(offsets), int(WINDOW / active), 1 - _BEYOND * active)
    # On a steep slope the running median is the value itself, so only differences give a scale.
    difference = running_quantile(np.abs(np.diff(values, prepend=values[1:2])), WINDOW)
    limit = np.maximum(_LIMIT * np.maximum(departure, difference), resolution)
    # Clipping the long tail of a skewed series would induce autocorrelation, so that side gets a
    # wider limit. These quantiles lie about halfway to the limits, hence the square of their ratio.
    tails = np.abs([quantile(offsets, each) for each in (_BEYOND * active, 1 - _BEYOND * active)])
    tails += quantile(difference) + resolution + 1e-300
    ratios = tails / np.maximum(tails[::-1], tails / _GROSS)
    below, above = (ratios**2 / _SYMMETRIC).clip(1, _GROSS)
    limit *= np.where(values > centre, above, below)
    is_gross = np.abs(offsets) > _GROSS * limit
    for end in slice(2 * LONGEST_EXCURSION + 1), slice(-2 * LONGEST_EXCURSION - 1, None):
        # At the ends the window does not slide, so gross outliers bias the median of all its rows.
        if 0 < is_gross[end].mean() < 1 / 2:
            shares_median = centre[end] == np.median(values[end])
            centre[end][shares_median] = np.median(values[end][~is_gross[end]])
    return np.where(is_gross, centre, values.clip(centre - limit, centre + limit))
