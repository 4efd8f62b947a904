"""Spatial depth: one minus the length of the mean unit vector from a point to the others."""

import numpy as np

from fkwc._base.kernel import kernel
from fkwc._base.types import Floats


@kernel
def spatial_depths(queries: Floats, clouds: Floats) -> Floats:
    """Give the depths, shape (c, q), of `queries` (c, k, q) in standardised `clouds` (c, k, n)."""
    c_count, k, q = queries.shape
    n = clouds.shape[2]
    depths, scale = np.empty((c_count, q)), np.empty(q)
    for c in range(c_count):
        pull = np.zeros((k, q))
        for other in range(n):
            scale[:] = 0
            for j in range(k):
                for i in range(q):
                    scale[i] += (clouds[c, j, other] - queries[c, j, i]) ** 2
            for i in range(q):
                # A duplicate has no direction, even if standardising left it a rounding apart.
                scale[i] = 1 / np.sqrt(scale[i]) if scale[i] > 1e-26 else 0.0
            for j in range(k):
                for i in range(q):
                    pull[j, i] += (clouds[c, j, other] - queries[c, j, i]) * scale[i]
        for i in range(q):
            length = 0.0
            for j in range(k):
                length += pull[j, i] ** 2
            depths[c, i] = 1 - np.sqrt(length) / n
    return depths
