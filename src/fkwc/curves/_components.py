"""Principal components of the directions of functions, which no outlier can dominate."""

import numpy as np

from fkwc._base.types import Floats
from fkwc.curves._norms import norms


def unit_rows(functions: Floats, weights: Floats) -> Floats:
    """Flatten `functions` (n, G, p) to unit rows whose dot products are the inner products."""
    sizes = norms(functions, weights)
    units = functions / np.where(sizes > 0, sizes, 1)[:, None, None]
    return np.reshape(units * np.sqrt(weights)[:, None], (len(functions), -1))


def leading_scores(rows: Floats, count: int) -> Floats:
    """Give the scores (n, count) on the leading components; fewer if the rows span fewer."""
    wide = rows.shape[1] > len(rows)
    values, vectors = np.linalg.eigh(rows @ rows.T if wide else rows.T @ rows)
    kept = np.flatnonzero(values > 1e-9 * values[-1])[::-1][:count]
    return vectors[:, kept] * np.sqrt(values[kept]) if wide else rows @ vectors[:, kept]
