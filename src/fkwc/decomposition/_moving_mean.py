"""A quick look at whether the mean moves enough to mislead a search by depth.

The series is cut into blocks, and their means are compared with the differences between each
block's halves. Short-lived dependence widens both alike, so it does not pass for a moving mean.
"""

import numpy as np

from fkwc._base.medians import spread
from fkwc._base.threads import spans
from fkwc._base.types import Floats
from fkwc.curves import Functions

_MOST_ROWS, _MOST_POINTS = 768, 64
_CLEAR = 13.0  # about -2 log of the chance, for each size of block
_BLINDING = 0.15  # of all the variance
_MISLEADING = 4.0  # added to W


def mean_moves(curves: Functions) -> bool:
    """Tell whether the mean clearly moves, and by enough to make a change or to hide one."""
    n, step = (
        len(curves),
        (1 + (curves.n_points - 1) // _MOST_POINTS) | 1,
    )  # odd, or it may keep to an edge
    size = curves.n_points * curves.n_channels
    count = min(n, _MOST_ROWS, max(2**20 // size, 96))
    picked = np.arange(count) * n // count
    blocks = (curves.read(picked[some]) for some in spans(count, 2**19 // size))
    sample = np.concatenate([block[:, ::step].astype(float) for block in blocks])
    sample -= np.median(sample[:: 1 + len(sample) // 100], axis=0)
    sample /= np.maximum(spread(np.abs(sample).max(1).T), 1e-60 * np.abs(sample).max() + 1e-300).T
    rows = sample.reshape(len(sample), -1)
    rows = rows[:, :: 1 + rows.shape[1] // 512]
    sizes = np.sqrt((rows**2).sum(1))
    # No outlier may count for much, and no wild stretch.
    rows /= np.maximum(sizes, np.quantile(sizes, 0.6) + 1e-300)[:, None]
    return any(_between(rows, count, n) for count in (8, 32) if len(rows) >= 3 * count)


def _between(rows: Floats, count: int, n: int) -> bool:
    edges = np.linspace(0, len(rows), 2 * count + 1).astype(int)
    halves = np.add.reduceat(rows - rows.mean(0), edges[:-1]) / np.diff(edges)[:, None]
    means, within = (halves[::2] + halves[1::2]) / 2, (halves[::2] - halves[1::2]) / 2
    offsets, scatters = (means**2).sum(1), np.sort((within**2).sum(1))
    moves = np.diff(rows, axis=0)[:: 1 + len(rows) // 128]
    products = (moves @ moves.T)[np.triu_indices(len(moves), 2)]
    if not products.any():
        return bool(offsets.sum() > 100 * scatters.sum() + 1e-9)
    dof = count * max((moves**2).sum(1).mean() ** 2 / (products**2).mean(), 1)
    noise = np.minimum(scatters, 2 * scatters[-2]).mean() + 1e-12  # one block may hold a step
    memory = 1 + 6 * count / len(rows)  # what AR 0.5 gives in halves so short
    ratio = max(offsets.sum() / (count - 1) / noise / memory, 1)
    if 0.8 * dof * np.log((1 + ratio) ** 2 / (4 * ratio)) < _CLEAR:
        return False
    energies = ((rows - rows.mean(0)) ** 2).sum(1)
    share = (offsets.mean() - noise) / energies.mean()
    uneven = offsets.var() / energies.mean() ** 2 * dof / count / 2
    return bool(share > _BLINDING or n * uneven > _MISLEADING)
