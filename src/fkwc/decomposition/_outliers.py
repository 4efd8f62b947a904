"""Find the observations with a residual that is further out than Gaussian noise would reach."""

import math
from itertools import pairwise
from statistics import NormalDist

import numpy as np

from fkwc._base.threads import spans
from fkwc._base.types import Floats
from fkwc.curves import Functions
from fkwc.decomposition._events import Event
from fkwc.decomposition._level import Level
from fkwc.decomposition._readings import BLOCK, Readings
from fkwc.decomposition._spread import Spread
from fkwc.decomposition._words import figure, place_name
from fkwc.filtering import running_median

_CHANCE = 0.05  # that a clean Gaussian series lists any
_WELL_ABOVE = 2.5  # in size, beside the usual
_TAME = 16.0  # times the median energy; no observation counts for more in the usual
_NEAR = 3  # rows from a change, within which an observation may belong to either side
_ALONE = 1.25  # a channel that is so much further out than all of them is named


def find_outliers(readings: Readings, level: Level, spread: Spread) -> list[Event]:
    """Judge each observation's worst value by the spread of its own time."""
    curves, counted = readings.curves, readings.counted(spread.observed)
    rounding = readings.resolutions / spread.units

    def sizes_of(rows: slice | int) -> Floats:
        sizes = np.abs(level.residuals[rows]) * counted[rows] / spread.units
        return sizes / np.asarray(spread.factors[rows])[..., None, None]

    energies, worst = np.zeros((2, len(curves)))
    for block in spans(len(curves), BLOCK // rounding.size):
        sizes = sizes_of(block)
        energies[block] = np.einsum("ngp,ngp->n", sizes, sizes)
        worst[block] = (sizes - rounding).max((1, 2))
    count = curves.n_points * spread.observed.sum(1).clip(1)
    usual = np.sqrt(_usual(energies / count, spread) + (rounding**2).mean() / 12)
    limit = -NormalDist().inv_cdf(_CHANCE / 2 / count.sum())
    return [
        _told(curves, at, sizes_of(at) / usual[at], math.sqrt(energies[at] / count[at]) / usual[at])
        for at in np.flatnonzero(worst > limit * usual).tolist()
    ]


def _usual(energies: Floats, spread: Spread) -> Floats:
    """Give the mean of the `energies` in each one's regime, or in its spell if that is wild."""
    seen, shifts = np.asarray(spread.observed.any(1)), spread.size.spans
    usual = np.zeros(len(energies))
    for start, stop in pairwise([0, *(each.middle for each in shifts), len(energies)]):
        if len(own := energies[start:stop][seen[start:stop]]):
            local = running_median(own) / (np.median(own) + 1e-300)
            mean = own.clip(max=_TAME * np.median(own)).mean()
            usual[start:stop][seen[start:stop]] = mean * np.maximum(local / 2, 1)
    for start, stop in shifts:
        near = slice(max(start - _NEAR, 0), stop + _NEAR)
        usual[near] = usual[near].max()
    return np.where(seen, usual, np.inf)


def _told(curves: Functions, at: int, sizes: Floats, whole: float) -> Event:
    """Name the channel or the place that stands out of `sizes` (G, p), if one does."""
    point, channel = divmod(int(sizes.argmax()), curves.n_channels)
    own, peak = np.sqrt((sizes[:, channel] ** 2).mean()), sizes.max()
    title = [curves.channel_title(channel)] if curves.n_channels > 1 else []
    size, names = (own, title) if title and own > _ALONE * whole else (whole, [])
    if curves.n_points > 1 and (size < _WELL_ABOVE or peak**2 > size**2 * curves.n_points / 2):
        size, names = peak, [*title, f"at {place_name(curves, point)}"]
    times = f"{figure(size)} times" if size < 1e5 else "far beyond"
    where = f"{', '.join(names)}: " if names else ""
    return Event("outlier", at, at, float(size), f"{where}{times} the usual departure")
