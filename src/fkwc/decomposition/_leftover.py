"""The dependence that is left in residuals, judged so that changes cannot pass for it.

There are two kinds. A signed residual may still predict the next, which no change in scale can
mimic. And the spread itself may cluster, which is measured within the segments that were found.
"""

import math

import numpy as np

from fkwc._base.threads import spans
from fkwc._base.types import Floats, Ints
from fkwc.curves import Functions
from fkwc.features import Components, Standardizer, unit_rows
from fkwc.search import less_segment_means

_LONGEST = 4096
_SIGNED_LAGS, _RANK_LAGS = 10, 4
_COUNTS = (1, 2, 4, 8, 16)
_CLEAR = 3.7  # standard errors, for the highest of many views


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


def clustering(z: Floats, changepoints: Ints) -> Floats:
    """Give the factor by which short spells inflate the W of each view of `z` (n, V).

    All are 1, unless some view is autocorrelated within its segments beyond doubt.
    """
    n = min(len(z), 4 * _LONGEST)
    lags = range(1, min(_RANK_LAGS, n // 10) + 1)

    def correlations(views: slice) -> Floats:
        rest = less_segment_means(z[:, views], changepoints)[:n].astype(z.dtype)
        products = [np.einsum("nv,nv->v", rest[lag:], rest[: n - lag]) for lag in (0, *lags)]
        return np.array(products)[1:] / (products[0] + 1e-9)

    each = np.hstack(list(map(correlations, spans(z.shape[1], 32))))
    if not len(each) or each[0].max() * math.sqrt(n) < (_CLEAR if z.shape[1] > 4 else 2.5):
        return np.ones(z.shape[1])
    return 1 + 2 * (each.sum(0) - math.sqrt(len(lags) / n)).clip(0)
