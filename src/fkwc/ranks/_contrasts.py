"""What differs between the functions before and after each change.

Spread is measured on differences between functions half a segment apart. These need no centre,
whose error would differ between short and long segments.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from fkwc._base.types import Floats, Ints
from fkwc.curves._functions import Functions
from fkwc.curves._norms import norms

_SAMPLED = 200
_MOST_CHANGES = 500
UNKNOWN = dict.fromkeys(("scale_ratio", "roughness_ratio", "position", "channel"))


@dataclass(frozen=True)
class _Spread:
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


def _spread(curves: Functions, start: int, stop: int) -> _Spread | None:
    differences = pair_differences(curves.sample(start, stop, _SAMPLED))
    sizes = norms(differences, curves.weights)
    if not np.median(sizes):
        return None
    units = differences[sizes > 0] / sizes[sizes > 0, None, None].astype(differences.dtype)
    steepness = sum(norms(part, curves.weights) ** 2 for part in curves.differentiate(units))
    local = local_spread(differences).reshape(*curves.domain_shape, curves.n_channels)
    return _Spread(float(np.median(sizes)), float(np.sqrt(np.median(steepness))), local)


def contrasts(curves: Functions, edges: Ints) -> tuple[dict[str, Any], ...]:
    """Compare each segment with the one before it. What cannot be measured is None."""
    if not 2 < len(edges) <= _MOST_CHANGES:
        return ()
    spreads = (_spread(curves, start, stop) for start, stop in pairwise(edges.tolist()))
    return tuple(
        _contrast(curves, before, after) if before and after else dict(UNKNOWN)
        for before, after in pairwise(spreads)
    )


def _contrast(curves: Functions, before: _Spread, after: _Spread) -> dict[str, Any]:
    ratios = log_ratios(before.local, after.local)
    *place, channel = np.unravel_index(np.abs(ratios).argmax(), ratios.shape)
    position = [float(axis[at]) for axis, at in zip(curves.axes, place, strict=True)]
    rough = min(before.roughness, after.roughness) > 1e-9
    return {
        "scale_ratio": after.scale / before.scale,
        "roughness_ratio": after.roughness / before.roughness if rough else None,
        "position": position[0] if len(position) == 1 else position or None,
        "channel": curves.channel_name(int(channel)) if curves.n_channels > 1 else None,
    }
