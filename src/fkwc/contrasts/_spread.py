"""The spread and the roughness of a segment.

Spread is measured on differences between functions half a segment apart. These need no centre,
whose error would differ between short and long segments.
"""

from dataclasses import dataclass

import numpy as np

from fkwc._base.types import Floats
from fkwc.curves import Functions
from fkwc.features import norms

_SAMPLED = 200


@dataclass(frozen=True)
class Spread:
    """The medians of one segment."""

    scale: float
    roughness: float
    local: Floats
    """Shape (*domain, p)."""


def pair_differences(functions: Floats) -> Floats:
    """Subtract from each function the one half the series away."""
    return functions - np.roll(functions, len(functions) // 2, axis=0)


def local_spread(differences: Floats) -> Floats:
    """Give the median size of `differences`, time first, at each point."""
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


def spread_of(curves: Functions, start: int, stop: int) -> Spread | None:
    """Measure a segment; None if most of its functions are the same."""
    differences = pair_differences(curves.sample(start, stop, _SAMPLED))
    sizes = norms(differences, curves.weights)
    if not np.median(sizes):
        return None
    units = differences[sizes > 0] / sizes[sizes > 0, None, None].astype(differences.dtype)
    steepness = sum(norms(part, curves.weights) ** 2 for part in curves.differentiate(units))
    local = local_spread(differences).reshape(*curves.domain_shape, curves.n_channels)
    return Spread(float(np.median(sizes)), float(np.sqrt(np.median(steepness))), local)
