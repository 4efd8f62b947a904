"""Functions freed of their units, so that a quiet part counts as much as a loud one.

Scales are root mean squares of functions of unit size. Unlike medians, these are as smooth as the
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
_QUIETEST_PLACE = 1e-12  # in variance, beside the mean; below it lies rounding error
_QUIETEST_WAVE = 1e-2  # below it lies what leaks from the ends of a smooth curve


@dataclass(frozen=True, eq=False)
class Standardized:
    """Several sides of the same functions, each of shape (n, p, G). The scaled are not stored."""

    deviations: Floats
    """Deviations from the centre, with each channel on one scale."""
    coefficients: Floats
    """Their cosine coefficients."""
    place_scales: Floats
    """Shape (p, G), as have the `wave_scales`."""
    wave_scales: Floats
    shape: tuple[int, ...]

    @property
    def pointwise(self) -> Floats:
        """`deviations`, with each grid point on one scale."""
        return self.deviations / self.place_scales

    @property
    def white(self) -> Floats:
        """The `coefficients`, with each frequency on one scale."""
        return self.coefficients / self.wave_scales

    @property
    def detail(self) -> Floats:
        """`white` back on the grid: what is new at each point, given its neighbours."""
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
        self._places = _scales(deviations, _QUIETEST_PLACE)
        self._waves = _scales(_transformed(deviations, shape), _QUIETEST_WAVE if shape else 0)

    def centre_and_scales(self, floor: float) -> tuple[Floats, Floats]:
        """Give both, shape (G, p), with the variances raised by `floor` of their mean."""
        variances = self._places**2
        floor = floor if variances.shape[1] > _FEW_POINTS else 1e-10
        scales = self._units * np.sqrt(variances + floor * variances.mean(1, keepdims=True))
        return (self._centre + 0 * scales).T, scales.T

    def __call__(self, functions: Floats) -> Standardized:
        """Level `functions`, shape (b, G, p)."""
        deviations = (_by_channel(functions) - self._centre) / self._units
        coefficients = _transformed(deviations, self._shape)
        return Standardized(deviations, coefficients, self._places, self._waves, self._shape)


def channel_centres(channels: Floats) -> Floats:
    """Give each channel of `channels` (n, p, G) its own spatial median, shape (p, G)."""
    middle = median(channels.T)[..., 0].T
    offsets = (channels - middle).swapaxes(0, 1)
    scaled = offsets / np.abs(offsets).max((1, 2), keepdims=True).clip(np.finfo(float).tiny)
    squares, pulls = (
        np.einsum("png,png->pn", scaled, scaled),
        np.zeros(scaled.shape[::2])[..., None],
    )
    for _ in range(_CENTRING_STEPS):
        distances = squares - 2 * (scaled @ pulls)[..., 0] + (pulls**2).sum(1)
        weights = weiszfeld_shares(np.sqrt(distances.clip(0)))
        pulls = (weights[:, None] @ scaled).swapaxes(1, 2)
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
