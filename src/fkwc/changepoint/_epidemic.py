"""The best epidemic period, by branch and bound.

The period [a, b) against the rest has W = (S[b] - S[a])^2 n / (l (n - l)), where l = b - a.
A binary tree holds the least and the greatest S under each node; node i has children 2i and
2i + 1. With a under one node and b under another, those bound the first factor and the extreme
lengths bound the second. Pairs of nodes that cannot beat the best period so far are dropped, and
the rest are split, a level at a time.
"""

import numpy as np

from fkwc._core.kernel import kernel
from fkwc._core.types import Floats, Ints

_LEAF = 4


def best_epidemic(sums: Floats, min_size: int) -> tuple[Floats, Ints]:
    """The largest W (B,) and its period (B, 2), with `min_size` before, in and after it."""
    n = sums.shape[1] - 1
    lengths = np.arange(n + 1).clip(1, n - 1)
    statistics, periods = np.empty(len(sums)), np.empty((len(sums), 2), np.int64)
    _search(sums, n / (lengths * (n - lengths)), min_size, statistics, periods)
    return statistics, periods


@kernel
def _fill_tree(sums: Floats, lows: Floats, highs: Floats) -> None:
    leaves = len(lows) // 2
    for leaf in range(leaves):
        low, high = np.inf, -np.inf
        for t in range(leaf * _LEAF, min((leaf + 1) * _LEAF, len(sums))):
            low, high = min(low, sums[t]), max(high, sums[t])
        lows[leaves + leaf], highs[leaves + leaf] = low, high
    for node in range(leaves - 1, 0, -1):
        lows[node] = min(lows[2 * node], lows[2 * node + 1])
        highs[node] = max(highs[2 * node], highs[2 * node + 1])


@kernel
def _search(
    batch: Floats, weights: Floats, min_size: int, statistics: Floats, periods: Ints
) -> None:
    n, leaves = batch.shape[1] - 1, 1
    while leaves * _LEAF <= n:
        leaves *= 2
    lows, highs = np.empty(2 * leaves), np.empty(2 * leaves)
    for series, sums in enumerate(batch):
        _fill_tree(sums, lows, highs)
        best = -1.0
        pairs, count, nodes = np.zeros((1, 2), np.int64), 1, 1
        while count:
            width = leaves // nodes * _LEAF
            finer, kept = np.empty((4 * count, 2), np.int64), 0
            for pair in range(count):
                i, j = pairs[pair, 0], pairs[pair, 1]
                first_a, last_b = max(i * width, min_size), min((j + 1) * width - 1, n - min_size)
                last_a = min((i + 1) * width - 1, last_b - min_size)
                first_b = max(j * width, first_a + min_size)
                if first_a > last_a or first_b > last_b:
                    continue
                up, down = highs[nodes + j] - lows[nodes + i], highs[nodes + i] - lows[nodes + j]
                reach = max(up, down) ** 2
                weight = max(weights[max(first_b - last_a, min_size)], weights[last_b - first_a])
                if reach * weight <= best:
                    continue
                if width > _LEAF:
                    for child in range(4):
                        finer[kept, 0], finer[kept, 1] = 2 * i + child // 2, 2 * j + child % 2
                        kept += 1
                    last_a, first_b = first_a, last_b  # one period is enough to raise the bar
                for a in range(first_a, last_a + 1):
                    for b in range(max(first_b, a + min_size), last_b + 1):
                        objective = (sums[b] - sums[a]) ** 2 * weights[b - a]
                        if objective > best:
                            best, periods[series, 0], periods[series, 1] = objective, a, b
            pairs, count, nodes = finer, kept, 2 * nodes
        statistics[series] = best
