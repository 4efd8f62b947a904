"""Find the times at which more series changed than chance would bring together."""

import math
from dataclasses import dataclass

import numpy as np

from fkwc._base.types import Floats, Ints

_WIDTHS = (1, 3, 7, 15)  # in observations
_CHANCE, _FEWEST, _MOST = 0.01, 3, 12


@dataclass(frozen=True)
class Cluster:
    """Changes around one time."""

    at: float
    members: Ints


def clusters(times: Floats, intervals: Floats, spans: Floats, step: float) -> list[Cluster]:
    """Scan the `times` of m changes, with their `intervals` and their series' `spans`, both (m, 2).

    By chance, each change would fall anywhere in its span, whose observations are `step` apart.
    A window counts if Chernoff's bound on its count holds up over all windows. It takes along the
    changes whose intervals cover its median time, so that its fringes make no second cluster.
    """
    found: list[Cluster] = []
    if not len(times):
        return found
    rates = step / (spans[:, 1] - spans[:, 0] + step)
    looks = len(_WIDTHS) * (np.ptp(spans) / step + 1)
    left = np.argsort(times, kind="stable")
    while len(left) >= _FEWEST and len(found) < _MOST:
        ordered, best = times[left], (math.log(_CHANCE / looks), 0, 0)
        firsts = np.unique(ordered, return_index=True)[1]
        for width in _WIDTHS:
            starts, ends = ordered[firsts], ordered[firsts] + (width - 0.5) * step
            counts = ordered.searchsorted(ends) - firsts
            begun, ended = _below(spans[:, 0], rates, ends), _below(spans[:, 1], rates, starts)
            expected = width * np.maximum(begun - ended, rates.min())
            bounds = counts - expected - counts * np.log(counts / expected)
            bounds[(counts < _FEWEST) | (counts <= expected)] = 0
            i = int(bounds.argmin())
            best = min(best, (bounds[i], firsts[i], counts[i]))
        _, first, count = best
        if not count:
            break
        at = float(ordered[first + count // 2])
        inside = (intervals[left, 0] <= at) & (at <= intervals[left, 1])
        inside |= np.abs(ordered - at) <= _WIDTHS[1] * step
        inside[first : first + count] = True
        found.append(Cluster(at, left[inside]))
        left = left[~inside]
    return sorted(found, key=lambda each: -len(each.members))


def _below(keys: Floats, weights: Floats, limits: Floats) -> Floats:
    """Sum the `weights` whose keys are below each limit."""
    order = np.argsort(keys)
    return np.append(0, np.cumsum(weights[order]))[keys[order].searchsorted(limits)]
