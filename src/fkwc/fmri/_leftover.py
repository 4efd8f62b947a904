"""The dependence that is left in steps, judged by their signs, which no change in scale moves.

A wander of the spread would do in a long series. In a hundred volumes it would take a burst for one
of its spells.
"""

import math

import numpy as np

from fkwc._base.types import Floats
from fkwc.curves import Functions
from fkwc.features import Components, Standardizer, unit_rows

_LONGEST = 4096
_SIGNED_LAGS = 10
_COUNTS = (1, 2, 4, 8, 16)


def signed_inflation(curves: Functions) -> float:
    """Give 1 + 2 sum |C_k|^2 / |C_0|^2, from the lagged covariances of directions.

    For Gaussian functions, that is how far dependence inflates the W of their squared norms. It is
    taken for the first few components, and then more, and the largest is kept.
    """
    size = curves.n_points * curves.n_channels
    n = min(len(curves), _LONGEST, max(2**22 // size, 100))
    block = curves.read(slice((len(curves) - n) // 2, (len(curves) + n) // 2))
    block = block[block.any((1, 2))]  # a stuck stretch has no direction
    if (n := len(block)) < 10:
        return 1.0
    centre, scales = Standardizer(block, curves.domain_shape).centre_and_scales(0.02)
    rows = ((block - centre) / scales).reshape(n, -1)[:, :: 1 + size // 512].clip(-1e100, 1e100)
    for _ in range(8):  # a centre that is a little off gives all calm functions one direction
        sizes = np.linalg.norm(rows, axis=1) + 1e-150
        rows -= np.average(rows, 0, 1 / np.maximum(sizes, np.quantile(sizes, 0.1)))
    units = unit_rows(rows[:, None], np.ones(1))
    units -= units.mean(0)
    scores = units @ Components(units, min(max(n // 10, 1), _COUNTS[-1])).whitening
    lags = range(1, min(_SIGNED_LAGS, n // 8) + 1)
    excess = [_excess(scores[:, :count], lags) for count in _COUNTS if count < 2 * scores.shape[1]]
    return 1 + max(max(excess, default=0) - 6 * math.sqrt(2 * len(lags)) / n, 0)


def _excess(scores: Floats, lags: range) -> float:
    """Leave out each product's own square, which would be there without any dependence."""
    (n, count), energies = scores.shape, (scores**2).sum(1)
    total = sum(
        (((scores[lag:].T @ scores[:-lag]) ** 2).sum() - energies[lag:] @ energies[:-lag])
        / (n - lag) ** 2
        for lag in lags
    )
    return float(2 * total / count)
