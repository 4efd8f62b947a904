"""How sure each changepoint is, and how large its jump.

An interval holds the places, between the neighbouring changes, whose fit is within a margin of
the best. For a small jump, twice the log likelihood ratio at the true place exceeds c with chance
1 - (1 - exp(-c / 2))^2 (Siegmund 1988). A large jump overshoots that margin, which shrinks it.
"""

import math

import numpy as np

from fkwc._base.types import Floats
from fkwc.inference._tails import OVERSHOOT
from fkwc.search import less_segment_means, running_sums, single_scan


def near_best(
    scan: Floats, at: int, level: float, variance: float, overshoot: float
) -> tuple[int, int]:
    """Give the first and last split whose fit, ``scan[split - 1]``, is near enough the best."""
    margin = -2 * math.log(1 - math.sqrt(level)) * variance
    allowed = max(margin - overshoot, margin / 2)
    inside = 1 + np.flatnonzero(scan >= min(scan.max() - allowed, scan[at - 1]))
    return int(inside[0]), int(inside[-1])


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
