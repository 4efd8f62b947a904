"""Find the steps that take a few observations to complete."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from fkwc._base.types import Floats
from fkwc.decomposition._noise import (
    LONGEST_EXCURSION,
    distances,
    running_median,
    spaced,
    squares,
    typical,
)

_LONGEST, _FLANK = 16, 8
_LAG = _LONGEST + 2
_RARE = 70.0  # in energy, beside the usual move in the same direction


@dataclass(frozen=True)
class Ramp:
    """From `start`, each observation has made this much `progress` to the new level."""

    start: int
    progress: Floats


def find_ramps(scores: Floats) -> list[Ramp]:
    """Find where `scores` (n, K) move by degrees, but far more than elsewhere, and then rest."""
    n, count = scores.shape
    if n < 4 * _LAG:
        return []
    centres = running_median(scores, LONGEST_EXCURSION)
    later, earlier, few = centres[_LAG:], centres[:-_LAG], spaced(n - _LAG, 2000)
    moves, some = distances(later, earlier), later[few] - earlier[few]
    limit, ramps = (8 + 50 / count) * typical(moves), []
    while moves[top := int(moves.argmax())] > limit:
        near = max(top - _LAG, 0)
        middle = near + round(np.flatnonzero(moves[near : top + _LAG] > moves[top] / 2).mean())
        start, stop = max(middle - _FLANK, 0), min(middle + _LAG + _FLANK, n)
        jump = later[top] - earlier[top]
        is_rare = moves[top] > _RARE * typical((some @ jump) ** 2 / moves[top])
        if is_rare and (ramp := _fitted(scores[start:stop], jump)):
            ramps.append(Ramp(start + ramp.start, ramp.progress))
        moves[max(top - 2 * _LAG, 0) : top + 2 * _LAG] = 0
    return ramps


def _fitted(scores: Floats, jump: Floats) -> Ramp | None:
    """Fit a straight ramp along the `jump`, and keep it if it is far better than a step."""
    along, times = scores @ jump / np.linalg.norm(jump), np.arange(len(scores))
    noise = typical(np.diff(along, 2) ** 2) / 2.7  # the variance, if it is Gaussian
    starts, widths = np.array(list(product(range(4, len(along) - 4), range(_LONGEST)))).T
    fits = ((times - starts[:, None] + 1) / (widths[:, None] + 1)).clip(0, 1)
    centred = fits - fits.mean(1, keepdims=True)
    heights = centred @ along / squares(centred)
    costs = along.var() * len(along) - heights**2 * squares(centred)
    costs[starts + widths > len(along) - 5] = np.inf
    best, sharp = int(costs.argmin()), costs[widths == 0].min()
    misfit = max(costs[best] - noise * len(along), 0)
    if sharp - costs[best] < max(10 * noise, 5 * misfit) or widths[best] == _LONGEST - 1:
        return None
    # Its true course need not be straight, so no more than noise is left along it.
    rows = slice(starts[best] - 2, starts[best] + widths[best] + 2)
    errors = (along - along.mean() - heights[best] * centred[best])[rows]
    excess = errors - errors.clip(-1.5 * noise**0.5, 1.5 * noise**0.5)
    return Ramp(rows.start, (fits[best, rows] + excess / heights[best]).clip(0, 1))
