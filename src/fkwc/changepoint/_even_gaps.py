"""Keep a change in how much was filled from passing for a change in variability.

A filled value is smoother than a reading. So where the share of filled values changes, the fuller
stretches are given the gaps of the sparsest, and all are filled alike.
"""

from dataclasses import replace

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.storage import Rows
from fkwc.changepoint._partition import best_penalized
from fkwc.changepoint._penalty import paper_penalty
from fkwc.changepoint._statistic import less_segment_means, running_sums
from fkwc.depth._ranking import midranks
from fkwc.preprocess._gaps import interpolate, mirrored

EVENED = (
    "The share of missing values changes over time. So that this cannot pass for a change, the "
    "fuller observations were given gaps like those of the rest."
)

_SHORTEST = 10  # rows; fewer with gaps are outliers, which sway no rank


def evenly_filled(curves: Functions, seed: int) -> Functions | None:
    """The `curves` with as many gaps in each stretch; None if they have that already."""
    filled, n = curves.filled, len(curves)
    if filled is None or n < 2 * _SHORTEST or not np.ptp(shares := filled.mean((1, 2))):
        return None
    ranks = midranks(shares)
    sums = running_sums((ranks - ranks.mean()) / ranks.std())
    (changes,) = best_penalized(sums, np.array([paper_penalty(n)]), _SHORTEST)[1]
    if not len(changes):
        return None

    rng, local = np.random.default_rng(seed), shares - less_segment_means(shares, changes)
    donors = rng.choice(np.flatnonzero(np.isclose(local, local.max())), n)
    is_thinned = rng.random(n) > local / local.max()
    gaps = filled | filled[donors] & is_thinned[:, None, None]
    if curves.domain_ndim == 1:
        gaps &= ~gaps.all(1, keepdims=True)  # interpolation needs a value left in each curve
        values = np.where(gaps, np.nan, curves.read(slice(None)))
        interpolate(values, curves.axes[0])
    else:
        values = mirrored(np.where(gaps, np.nan, curves.read(slice(None))))
    rows = Rows(values.reshape(curves.values.shape), "The data", curves.labels)
    return replace(curves, values=rows, filled=gaps)
