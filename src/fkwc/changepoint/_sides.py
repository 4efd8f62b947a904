"""The functions on either side of a change, and how far a feature of theirs differs.

Spread is measured on differences between functions half a segment apart. These need no centre,
whose error would differ between short and long segments.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from fkwc._core.bases import cosine_transform, wave_numbers
from fkwc._core.functions import Functions
from fkwc._core.norms import norms, spread
from fkwc._core.standardize import Standardizer, channel_centres, shares
from fkwc._core.types import Bools, Floats

_SAMPLED = 200
_LEAST_RATIO, _LARGEST_RATIO = 1e-9, 1e9  # beyond these, a spread is rounding error

_QUANTILES = np.linspace(0.35, 0.85, 6)  # clear of the outliers, and of the uninformative zeros


@dataclass(frozen=True)
class SegmentSpread:
    """The medians of one segment."""

    scale: float
    roughness: float
    local: Floats
    """Shape (*domain, p)."""


def bounded_log(ratio: float) -> float:
    """The log of a `ratio`, which is finite even if that is 0 or infinite."""
    return math.log(min(max(ratio, _LEAST_RATIO), _LARGEST_RATIO))


def magnitude(ratio: float) -> float:
    """The absolute log of a `ratio`, in which a halving is as large as a doubling."""
    return abs(bounded_log(ratio))


def pair_differences(functions: Floats) -> Floats:
    """Subtract from each function the one half the series away."""
    return functions - np.roll(functions, len(functions) // 2, axis=0)


def local_spread(differences: Floats) -> Floats:
    """The median size of `differences`, time first, at each point."""
    return np.sort(np.abs(differences), axis=0)[len(differences) // 2]


def log_ratios(before: Floats, after: Floats) -> Floats:
    """Compare local spreads, shape (*domain, p), smoothed over a tenth of each axis.

    A small floor keeps places that hardly vary, such as the air around a head, from standing out.
    """
    both = np.stack([before, after]).astype(float)
    for axis in range(1, both.ndim - 1):
        size = both.shape[axis]
        totals = np.cumsum(np.insert(np.moveaxis(both, axis, -1), 0, 0, axis=-1), axis=-1)
        reach = np.array([[-(size // 20)], [size // 20 + 1]])
        low, high = (np.arange(size) + reach).clip(0, size)
        both = np.moveaxis((totals[..., high] - totals[..., low]) / (high - low), -1, axis)
    floor = 0.05 * both.mean(tuple(range(both.ndim - 1))) + np.finfo(float).tiny
    return np.log((both[1] + floor) / (both[0] + floor))


def spread_of(curves: Functions, start: int, stop: int) -> SegmentSpread | None:
    """Measure a segment; None if most of its functions are the same."""
    differences = pair_differences(curves.sample(start, stop, _SAMPLED))
    sizes = norms(differences, curves.weights)
    if not np.median(sizes):
        return None
    units = differences[sizes > 0] / sizes[sizes > 0, None, None].astype(differences.dtype)
    steepness = sum(norms(part, curves.weights) ** 2 for part in curves.differentiate(units))
    local = local_spread(differences).reshape(*curves.domain_shape, curves.n_channels)
    return SegmentSpread(float(np.median(sizes)), float(np.sqrt(np.median(steepness))), local)


def _centred(side: Floats) -> tuple[Floats, Floats]:
    """The centre (G, p) of some functions, and their deviations with Bessel's correction."""
    centre, n = channel_centres(side.swapaxes(1, 2).astype(float)).T, len(side)
    return centre, (side - centre) * math.sqrt(n / (n - 1))


class Sides:
    """Samples from before and after a change, each about its own centre, on common scales."""

    def __init__(self, curves: Functions, before: Floats, after: Floats, inflation: float) -> None:
        self.curves, self.at, self._inflation = curves, len(before), inflation
        (old_centre, old), (new_centre, new) = _centred(before), _centred(after)
        pooled = np.concatenate([old, new])
        level = Standardizer(pooled, curves.domain_shape, centred=True)
        self.layers = level(pooled)
        self.energies = self.layers.pointwise**2
        """Shape (n, p, G)."""
        self.sizes = self.energies.sum((1, 2))
        """Each function's whole energy, shape (n,)."""
        self._shift = float((level((new_centre - old_centre)[None]).pointwise ** 2).sum())

    def evidence(self, features: Floats) -> Floats:
        """Twice the log likelihood ratio for a step in each column of `features`."""
        n, centred = len(features), features - features.mean(0)
        between = centred[: self.at].sum(0) ** 2 * n / (self.at * (n - self.at))
        squares = np.einsum("n...,n...->...", centred, centred)
        total = squares + 1e-18 * n  # rounding error is no evidence
        return -(n - 2) * np.log(np.maximum(1 - between / total, 1e-12)) / self._inflation

    def size_evidence(self, energies: Floats) -> float:
        """The evidence that these energies, whose tails may be heavy, changed in size."""
        low, high = np.quantile(energies, [0.1, 0.9])
        logs = np.log(energies.clip(low, high) + 1e-6 * high + 1e-300)
        # A size that drifts still differs, and words that left that out would mislead.
        return float(self.evidence(logs)) * self._inflation

    def ratio(self, energies: Floats) -> float:
        """The ratio, after to before, of the roots of `energies`."""
        sides = np.split(energies, [self.at])
        before, after = (np.sqrt(np.quantile(side, _QUANTILES)).sum() for side in sides)
        if min(before, after) <= 1e-9 * max(before, after):  # sparse, if not still
            before, after = (math.sqrt(side.mean()) for side in sides)
        if min(before, after) <= 1e-9 * max(before, after):
            return 1.0 if before == after else math.inf if before < after else 0.0
        return float(after / before)

    def figures(self) -> tuple[float, float | None, Floats]:
        """The ratios of spread and of roughness, and the log ratios (*domain, p) of spread."""
        shape, roughness = self.curves.domain_shape, None
        if self.curves.n_points > 1:
            steepness = shares((self.layers.coefficients**2).sum(1)) @ wave_numbers(shape) ** 2
            if np.median(steepness) > 1e-12 and 0 < (ratio := self.ratio(steepness)) < math.inf:
                roughness = ratio
        sides = np.split(self.layers.pointwise.swapaxes(1, 2), [self.at])
        local = (local_spread(side).reshape(*shape, -1) for side in sides)
        channels = (self.layers.deviations**2).sum(2).T
        units = spread(channels[:, : self.at]).clip(1e-100)  # each channel's, before the change
        sizes = (channels / units).sum(0)
        return self.ratio(sizes), roughness, log_ratios(*local)

    @cached_property
    def mean_moved(self) -> bool:
        """Whether the centres are further apart than chance allows, and by half the spread."""
        before, after = map(np.median, np.split(self.sizes, [self.at]))
        by_chance = before / self.at + after / (len(self.sizes) - self.at)
        return bool(self._shift > max(25 * self._inflation * by_chance, max(before, after) / 4))


@dataclass(frozen=True)
class Focus:
    """A `measure` of some `channels`, `points` and `waves`; of all, where none are named."""

    measure: Literal[
        "level",
        "spread",
        "size of the slow swings",
        "fine detail",
        "roughness",
        "sum",
        "difference",
    ] = "spread"
    channels: tuple[int, ...] = ()
    points: tuple[int, ...] = ()
    waves: tuple[int, ...] = ()
    place: str = ""
    """What the user calls those points or waves."""

    def mask(self, curves: Functions) -> Bools:
        """Mark its values, shape (G, p)."""
        mask = np.zeros((curves.n_points, curves.n_channels), bool)
        points, channels = self.points or range(len(mask)), self.channels or range(mask.shape[1])
        mask[np.ix_(points, channels)] = True
        return mask

    def sizes(self, curves: Functions, block: Floats, counted: Bools) -> Floats:
        """Its root mean square in the `counted` values of a `block` (b, G, p) about 0."""
        weights = counted & self.mask(curves)

        def root_mean(squares: Floats) -> Floats:
            return np.sqrt((squares * weights).sum((1, 2)) / weights.sum((1, 2)).clip(1))

        if self.measure in ("sum", "difference"):
            first, second = (block[..., [channel]] for channel in self.channels)
            return root_mean((first + second if self.measure == "sum" else first - second) ** 2)
        if self.waves:
            layers = block.swapaxes(1, 2).reshape(len(block), -1, *curves.domain_shape)
            waves = cosine_transform(layers).reshape(*layers.shape[:2], -1)[..., list(self.waves)]
            return np.sqrt((waves**2).sum(2).mean(1) / curves.n_points)
        if self.measure == "spread":
            return root_mean(block**2)
        slopes = root_mean(np.sum(np.square(curves.differentiate(block)), axis=0))
        return slopes / (root_mean(block**2) + 1e-300) if self.measure == "roughness" else slopes
