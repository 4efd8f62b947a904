"""How noisy each value of a trace is. It is judged by its neighbours, so no fit can sway it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fkwc._base.types import Bools, Floats

LONGEST_EXCURSION = 4
"""So many unusual values in a row are outliers. One more makes two steps."""

_WINDOW = 31  # a month of days
_SLACK = 0.3  # twice the standard error of the log of a local scale, from that window
_OUTLYING = 3.0  # standard deviations
_UPPER, _UPPER_MOVE = 80, 1.81  # a percentile of the moves, and its value for N(0, 1) noise
CALMEST = 0.1  # beside the usual scale; readings that tie for a while are not that exact


@dataclass(frozen=True, eq=False)
class Noise:
    """Factors on the model's two variances, each of shape (n,)."""

    weights: Floats
    """One over that of the noise; 0 where nothing was observed."""
    moves: Floats
    """That of the wander's move into each observation."""

    def where(self, observed: Bools) -> "Noise":
        """Give no weight to what is not `observed`."""
        return Noise(self.weights * observed, self.moves)

    def __getitem__(self, rows: slice) -> "Noise":
        return Noise(self.weights[rows], self.moves[rows])


def running_median(values: Floats, window: int = _WINDOW) -> Floats:
    """Give the median of the `window` about each value. It keeps its size at the ends."""
    reach = min(window, len(values) - 1) // 2
    medians = ndimage.median_filter(values, 2 * reach + 1)
    return medians[np.arange(len(values)).clip(reach, len(values) - 1 - reach)]


def without_outliers(values: Floats) -> Floats:
    """Draw each outlier in towards its neighbours."""
    near = running_median(values, 2 * LONGEST_EXCURSION + 1)
    limit = _OUTLYING * np.abs(np.diff(values)).mean()
    return values.clip(near - limit, near + limit)


def noise_of(values: Floats, known: Noise) -> Noise:
    """Add to what is `known` of the noise what the `values` show: their scale, and outliers."""
    observed = known.weights > 0
    seen = values[observed]
    sizes = np.abs(np.diff(seen, prepend=seen[1])) * np.sqrt(known.weights[observed])
    upper = ndimage.percentile_filter(sizes, _UPPER, min(_WINDOW, len(seen) - 1 | 1))
    local = ndimage.uniform_filter1d(upper, _WINDOW)
    usual = np.median(local) or sizes.mean() or 1.0
    # A scale that follows its own errors would inflate every test, so it keeps to the usual one.
    departures = np.log((local / usual).clip(CALMEST))
    variances = np.exp(2 * (departures - departures.clip(-_SLACK, _SLACK)))
    strays = (seen - running_median(seen, 2 * LONGEST_EXCURSION + 1)) * _UPPER_MOVE / usual
    weights = np.zeros(len(values))
    weights[observed] = 1 / np.maximum(
        variances / known.weights[observed], (strays / _OUTLYING) ** 2
    )
    everywhere = np.interp(np.arange(len(values)), np.flatnonzero(observed), variances)
    return Noise(weights, everywhere * known.moves)
