"""Standardise functions by channel, point and frequency, so that no part dominates by its units.

Scales are root mean squares of functions of unit norm. Unlike medians, these are as smooth as the
functions are, and still no outlier can move them far.
"""

from dataclasses import dataclass

import numpy as np

from fkwc._core.bases import cosine_transform
from fkwc._core.norms import median, spread, weiszfeld_shares
from fkwc._core.types import Floats

MOST_PAIRED_CHANNELS = 64
_CENTRING_STEPS = 6
_FEW_POINTS = 12  # so few may be unrelated columns, each in units of its own
_POINT_FLOOR = 1e-12  # times the mean variance; below it lies rounding error
_FREQUENCY_FLOOR = 1e-2  # the same; below it lies the leakage from the ends of a smooth curve


@dataclass(frozen=True, eq=False)
class Standardized:
    """Several representations of the same functions, each of shape (n, p, G)."""

    deviations: Floats
    """Deviations from the centre, with each channel on one scale."""
    coefficients: Floats
    """Their cosine coefficients."""
    point_scales: Floats
    """Shape (p, G), as have the `frequency_scales`."""
    frequency_scales: Floats
    shape: tuple[int, ...]

    @property
    def pointwise(self) -> Floats:
        """The `deviations`, with each grid point on one scale."""
        return self.deviations / self.point_scales

    @property
    def white(self) -> Floats:
        """The `coefficients`, whitened: each frequency is on one scale."""
        return self.coefficients / self.frequency_scales

    @property
    def detail(self) -> Floats:
        """`white`, transformed back to the grid: about each point's innovation given the rest."""
        return _transformed(self.white, self.shape, inverse=True)


class Standardizer:
    """The centre and the scales of `sample`, shape (n, G, p), on a domain of this `shape`."""

    def __init__(self, sample: Floats, shape: tuple[int, ...], centred: bool = False) -> None:
        self._shape = shape
        channels = _by_channel(sample)
        self._centre = 0.0 if centred else channel_centres(channels)
        deviations = channels - self._centre
        peaks = np.abs(deviations).max(2).T  # these first, so that no square overflows
        self._units = np.maximum(spread(peaks), 1e-60 * peaks.max(1, keepdims=True))
        self._units *= spread(np.sqrt(((deviations / self._units) ** 2).mean(2)).T).clip(1e-3)
        deviations /= self._units
        self._point_scales = _scales(deviations, _POINT_FLOOR)
        self._frequency_scales = _scales(
            _transformed(deviations, shape), _FREQUENCY_FLOOR if shape else 0
        )

    def centre_and_scales(self, floor: float) -> tuple[Floats, Floats]:
        """The centre and the scales (G, p), with the variances raised by `floor` of their mean."""
        variances = self._point_scales**2
        floor = floor if variances.shape[1] > _FEW_POINTS else 1e-10
        scales = self._units * np.sqrt(variances + floor * variances.mean(1, keepdims=True))
        return np.full(scales.shape, self._centre).T, scales.T

    def __call__(self, functions: Floats) -> Standardized:
        """Standardise `functions`, shape (b, G, p)."""
        deviations = (_by_channel(functions) - self._centre) / self._units
        coefficients = _transformed(deviations, self._shape)
        return Standardized(
            deviations, coefficients, self._point_scales, self._frequency_scales, self._shape
        )


def channel_centres(channels: Floats) -> Floats:
    """The spatial median of each channel of `channels` (n, p, G), shape (p, G)."""
    middle = median(channels.T)[..., 0].T
    offsets = (channels - middle).swapaxes(0, 1)
    scaled = offsets / np.abs(offsets).max((1, 2), keepdims=True).clip(np.finfo(float).tiny)
    squares = np.einsum("png,png->pn", scaled, scaled)
    centres = np.zeros((len(scaled), scaled.shape[2], 1))  # each channel's current centre
    for _ in range(_CENTRING_STEPS):
        distances = squares - 2 * (scaled @ centres)[..., 0] + (centres**2).sum(1)
        weights = weiszfeld_shares(np.sqrt(distances.clip(0)))
        centres = (weights[:, None] @ scaled).swapaxes(1, 2)
    weights[weights < 1e-100] = 0  # where most functions are the same, they are the centre exactly
    return middle + (weights[:, None] @ offsets)[:, 0]


def shares(energies: Floats, totals: Floats | None = None) -> Floats:
    """Divide each function's `energies`, time first, by their total. A total of 0 gives 0."""
    totals = energies.reshape(len(energies), -1).sum(1) if totals is None else totals
    return energies / np.where(totals > 0, totals, 1).reshape(-1, *[1] * (energies.ndim - 1))


def _by_channel(functions: Floats) -> Floats:
    return np.ascontiguousarray(functions.swapaxes(1, 2), float)


def _transformed(values: Floats, shape: tuple[int, ...], inverse: bool = False) -> Floats:
    shaped = values.reshape(*values.shape[:2], *shape)
    return cosine_transform(shaped, inverse).reshape(values.shape)


def _scales(values: Floats, floor: float) -> Floats:
    """Take two steps toward Tyler's estimate of the scale of each of (p, G) coordinates."""
    squares = np.square(values).reshape(len(values), -1)
    variances: Floats = np.ones(values.shape[1:])
    for _ in range(2):
        sizes = squares @ (1 / variances.ravel())
        variances = (shares(np.ones(len(sizes)), sizes) @ squares).reshape(variances.shape)
        variances += floor * variances.mean(1, keepdims=True)
        variances = np.where(variances > 0, variances / (variances.mean() or 1), 1)
    return np.sqrt(variances)
