"""How sure each changepoint is, between its neighbours, and how large its jump."""

import math

import numpy as np

from fkwc._base.normal import OVERSHOOT
from fkwc._base.types import Floats
from fkwc.search import less_segment_means, near_best, running_sums, single_scan


def split_interval(z: Floats, at: int, level: float, inflation: float) -> tuple[int, int]:
    """Give inclusive bounds for the one change in z, of shape (m,) or (m, a few views)."""
    both = z.reshape(len(z), -1)
    jump = both[at:].mean(0) - both[:at].mean(0)
    size = float(np.linalg.norm(jump))
    along = (both - both.mean(0)) @ (jump / (size or 1))
    variance = (less_segment_means(along, np.array([at])) ** 2).sum() / max(len(both) - 2, 1)
    scan = single_scan(running_sums(along), 1)[0]
    return near_best(scan, at, level, inflation * variance, OVERSHOOT * size * math.sqrt(variance))


def jump_size(ranks: Floats, at: int) -> float:
    """Give the paper's tau: the chance that depth is greater after `at` than before, less 1/2."""
    return float((ranks[at:].mean() - (len(ranks) + 1) / 2) / at)
