"""Running quantiles, and the winsorising that keeps any one value from swaying a fit."""

import numpy as np
from scipy import ndimage

from fkwc._core.types import Floats

LONGEST_EXCURSION = 4
"""So many unusual values in a row are outliers. One more makes two steps."""

WINDOW = 41
"""Rows that give a local standard deviation to about 11%."""

TAIL_INDEX = 3
"""That of the heaviest tail that is to raise no alarm: Student's t3."""

_BEYOND = 0.2  # above a quantile: more than a tenth of outliers, less than two days in seven
_LIMIT = 2.2  # times that quantile of the departures: 2.7 standard deviations of Gaussian noise
_WILD = 3.0  # times that limit, beyond which a value counts for nothing
_EVEN = 1.3  # the ratio of two tails' reach that chance gives a symmetric series of a few hundred
_FENCE = 0.01  # of the values on each side; the first of the month and holidays are more common


def running_quantile(values: Floats, window: int, quantile: float = 0.5) -> Floats:
    """The `quantile` of the `window` about each row. The window keeps its length at the ends."""
    reach = min(window, len(values) - 1) // 2
    filtered = ndimage.rank_filter(values, round(2 * reach * quantile), 2 * reach + 1)
    last = len(values) - 1 - reach
    filtered[:reach], filtered[last:] = filtered[reach], filtered[last]
    return filtered


def fenced(values: Floats) -> Floats:
    """The `values`, with those far outside the range of nearly all drawn in (Tukey's fences)."""
    beyond = min(max(int(_FENCE * len(values)), LONGEST_EXCURSION), (len(values) - 1) // 4)
    low, high = np.sort(values)[[beyond, -1 - beyond]]
    return values.clip(2 * low - high, 2 * high - low)


def active_share(values: Floats) -> float:
    """The share of `values` that are off their median; low for rain, or for intermittent demand.

    It is taken as no less than half a `WINDOW` of them, so that a few wild ones never set a scale.
    """
    return min(max(np.mean(values != np.median(values)), WINDOW / 2 / len(values)), 1)


def winsorised(values: Floats, resolution: float, active: float = 1.0) -> Floats:
    """The `values`, with outliers drawn in towards a running median (Hampel's filter).

    Steps and ramps pass unchanged, and so does a departure of one `resolution`. The scale is that
    of the share of the values that are `active`.
    """
    centre = running_quantile(values, 2 * LONGEST_EXCURSION + 1)
    departure = running_quantile(
        np.abs(values - centre), int(WINDOW / active), 1 - _BEYOND * active
    )
    # On a steep slope the running median is the value itself, and only the moves give a scale.
    move = running_quantile(np.abs(np.diff(values, prepend=values[1:2])), WINDOW)
    limit = np.maximum(_LIMIT * np.maximum(departure, move), resolution)
    # Cutting the long tail of a skewed series would give it a false memory. These quantiles lie
    # about halfway to the limits, so the limits differ by the square of their ratio.
    tails = np.abs(np.quantile(values - centre, [_BEYOND * active, 1 - _BEYOND * active]))
    tails += np.median(move) + resolution + 1e-300
    ratios = tails / np.maximum(tails[::-1], tails / _WILD)
    limit *= (ratios**2 / _EVEN).clip(1, _WILD)[1 * (values > centre)]
    is_wild = np.abs(values - centre) > _WILD * limit
    for end in slice(2 * LONGEST_EXCURSION + 1), slice(-2 * LONGEST_EXCURSION - 1, None):
        # There the window does not slide, so wild values pull the median of all its rows.
        if 0 < is_wild[end].mean() < 1 / 2:
            centre[end][centre[end] == np.median(values[end])] = np.median(
                values[end][~is_wild[end]]
            )
    return np.where(is_wild, centre, values.clip(centre - limit, centre + limit))
