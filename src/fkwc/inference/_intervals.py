"""How sure each changepoint is, and how large its jump.

An interval holds the places, between the neighbouring changes, whose fit is within a margin of
the best. For a small jump, twice the log likelihood ratio at the true place exceeds c with chance
1 - (1 - exp(-c / 2))^2 (Siegmund 1988). A large jump overshoots that margin, which shrinks it.
"""

import math

import numpy as np

from fkwc._base.types import Floats, Ints
from fkwc.inference._dependence import residuals
from fkwc.inference._tails import OVERSHOOT
from fkwc.ranks._ranking import midranks
from fkwc.search._single import single_scan
from fkwc.search._sums import running_sums, segment_edges


def confidence_intervals(z: Floats, changepoints: Ints, level: float, inflation: float) -> Ints:
    """Give inclusive bounds, shape (m, 2), for changes in z, shape (n, views)."""
    margin = -2 * math.log(1 - math.sqrt(level))
    edges = segment_edges(changepoints, len(z))
    bounds = np.empty((len(changepoints), 2), np.int64)
    for j, change in enumerate(changepoints):
        start, at = edges[j], change - edges[j]
        both = z[start : edges[j + 2]]
        jump = both[at:].mean(0) - both[:at].mean(0)
        size = float(np.linalg.norm(jump))
        along = (both - both.mean(0)) @ (jump / (size or 1))[:, None]
        variance = inflation * (residuals(along, np.array([at])) ** 2).sum() / max(len(both) - 2, 1)
        scan = single_scan(running_sums(along), 1)[0]
        overshoot = OVERSHOOT * size * math.sqrt(variance / inflation)
        allowed = max(margin * variance - overshoot, margin * variance / 2)
        inside = start + 1 + np.flatnonzero(scan >= min(scan.max() - allowed, scan[at - 1]))
        bounds[j] = inside[0], inside[-1]
    return bounds


def jump_sizes(depths: Floats, changepoints: Ints) -> list[float]:
    """Give the paper's tau: the chance that depth is greater after than before, less 1/2."""
    edges = segment_edges(changepoints, len(depths))
    taus = []
    for start, at, stop in zip(edges, edges[1:], edges[2:], strict=False):
        after = midranks(depths[start:stop])[at - start :]
        taus.append(float((after.mean() - (stop - start + 1) / 2) / (at - start)))
    return taus
