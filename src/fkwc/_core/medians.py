"""Robust centres and scales along the last axis of an array."""

import numpy as np

from fkwc._core.types import Floats


def median(values: Floats) -> Floats:
    """Take medians along the last axis, which stays. Sorting beats `numpy.median` here."""
    ordered, n = np.sort(values), values.shape[-1]
    return ordered[..., [(n - 1) // 2]] / 2 + ordered[..., [n // 2]] / 2


def spread(deviations: Floats) -> Floats:
    """Give the median absolute value along the last axis; the mean if that is 0; else 1."""
    sizes = np.abs(deviations)
    typical = median(sizes)
    if not typical.all():
        typical = np.where(typical > 0, typical, sizes.mean(-1, keepdims=True))
    return np.where(typical > 0, typical, 1.0)
