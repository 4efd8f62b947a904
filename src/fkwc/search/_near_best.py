"""The places whose fit is within a margin of the best, which make an interval for a change.

For a small jump, twice the log likelihood ratio at the true place exceeds c with chance
1 - (1 - exp(-c / 2))^2 (Siegmund 1988). A large jump overshoots that margin, which shrinks it.
"""

import math

import numpy as np

from fkwc._base.types import Floats


def near_best(
    scan: Floats, at: int, level: float, variance: float, overshoot: float
) -> tuple[int, int]:
    """Give the first and last split whose fit, ``scan[split - 1]``, is near enough the best."""
    margin = -2 * math.log(1 - math.sqrt(level)) * variance
    allowed = max(margin - overshoot, margin / 2)
    inside = 1 + np.flatnonzero(scan >= min(scan.max() - allowed, scan[at - 1]))
    return int(inside[0]), int(inside[-1])
