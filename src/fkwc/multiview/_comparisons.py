"""Where a scan of many views looks. A comparison sets [a, b) against the rest of [s, e)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from fkwc._base.types import Floats, Ints

Shape = Literal["split", "cusum", "epidemic", "any"]

_WINDOW_COST = 3.5  # leaves about two thirds of the false alarms to the splits
_PERIOD_COST = 1.5  # for each factor of e by which a period is short
_LEAST_HOPE = 10.0  # a window that cannot score this much is not worth scanning


@dataclass(frozen=True, eq=False)
class Comparisons:
    """Where to look for a change."""

    edges: Ints
    """Shape (C, 4): s, a, b and e. In a split, s = a."""
    gains: Floats
    """What each W is multiplied by."""
    costs: Floats
    """What is taken off each score, since there are more places for a short stretch."""


def splits(m: int, min_size: int) -> Comparisons:
    """List the splits of m observations, at no cost."""
    at = np.arange(min_size, m - min_size + 1)
    edges = np.column_stack([0 * at, 0 * at, at, 0 * at + m])
    return Comparisons(edges, np.ones(len(at)), np.zeros(len(at)))


def _windows(m: int, min_size: int, shortest: int, fineness: int) -> Ints:
    """List windows of all lengths, whose ends are a `fineness`-th of their length apart."""
    found, length = [np.empty((0, 2), np.int64)], max(shortest, min_size)
    while length <= m - 2 * min_size:
        step = max(min(length, m - length) // fineness, 1)
        starts = np.arange(min_size, m - min_size - length + 1, step)
        found.append(np.column_stack([starts, starts + length]))
        length += max(2 * min(length, m - length) // fineness, 1)
    return np.concatenate(found)


def _balance(edges: Ints, m: int) -> Floats:
    """Give each comparison's information, as a share of that of a split in the middle."""
    s, a, b, e = edges.T
    return 4 * (b - a) * (1 - (b - a) / (e - s)) / m


def periods(ends: Ints, m: int) -> Comparisons:
    """Set each period, whose `ends` have shape (C, 2), against the rest of m observations."""
    edges = np.column_stack([np.zeros(len(ends), np.int64), ends, np.full(len(ends), m)])
    return Comparisons(edges, np.ones(len(edges)), -_PERIOD_COST * np.log(_balance(edges, m)))


@lru_cache(maxsize=8)
def comparisons(shape: Shape, m: int, min_size: int) -> Comparisons:
    """List where to look, among m observations, for a change of this `shape`."""
    whole = splits(m, min_size)
    balance = _balance(whole.edges, m)
    if shape == "cusum":
        return Comparisons(whole.edges, balance, whole.costs)
    costs = -np.log(balance)
    if shape == "split":
        return Comparisons(whole.edges, whole.gains, costs)
    if shape == "epidemic":
        return periods(_windows(m, min_size, 1 if m < 24 else 4, 8), m)
    # Against the rest, a window stands out most. Against its flanks, other changes do not blur it.
    a, b = _windows(m, min_size, 6, 5).T
    rest = np.column_stack([0 * a, a, b, 0 * a + m])
    flanks = np.column_stack([(2 * a - b).clip(0), a, b, (2 * b - a).clip(max=m)])
    local = np.concatenate([rest, flanks[3 * (b - a) < m]])
    local = local[np.argsort(local[:, 1], kind="stable")]  # neighbours share rows in the cache
    balance = _balance(local, m)
    own = _WINDOW_COST - 2 * np.log(balance)
    hopeful = 3 / 4 * m * balance - own > _LEAST_HOPE  # the W of ranks that do not overlap at all
    # Far from the ends, neighbouring splits say the same. A change is placed exactly afterwards.
    at = whole.edges[:, 2]
    apart = at % 2 ** np.log2(np.maximum(np.minimum(at, m - at) / 256, 1)).astype(int) == 0
    apart[:1] = True
    edges = np.concatenate([whole.edges[apart], local[hopeful]])
    return Comparisons(edges, np.ones(len(edges)), np.concatenate([costs[apart], own[hopeful]]))
