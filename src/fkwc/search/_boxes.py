"""A binary tree of bounding boxes over running sums, for searches that bound whole ranges.

Node 1 is the root and node i has children 2i and 2i + 1. Each leaf covers LEAF times.
"""

import numpy as np

from fkwc._base.kernel import kernel, summing_kernel
from fkwc._base.types import Floats

LEAF = 4


@kernel
def leaf_count(n: int) -> int:
    """Give the power of two of leaves that covers times 0 to n."""
    leaves = 1
    while leaves * LEAF <= n:
        leaves *= 2
    return leaves


@kernel
def fill_boxes(sums: Floats, lows: Floats, highs: Floats) -> None:
    """Bound `sums` (n + 1, views) under each node of `lows` and `highs` (2 * leaves, views)."""
    leaves, views = len(lows) // 2, sums.shape[1]
    for leaf in range(leaves):
        for v in range(views):
            low, high = np.inf, -np.inf
            for t in range(leaf * LEAF, min((leaf + 1) * LEAF, len(sums))):
                low, high = min(low, sums[t, v]), max(high, sums[t, v])
            lows[leaves + leaf, v], highs[leaves + leaf, v] = low, high
    for node in range(leaves - 1, 0, -1):
        for v in range(views):
            lows[node, v] = min(lows[2 * node, v], lows[2 * node + 1, v])
            highs[node, v] = max(highs[2 * node, v], highs[2 * node + 1, v])


@summing_kernel
def squared_distance(sums: Floats, a: int, b: int) -> float:
    """Give the squared length of the sum of z from a to b."""
    total = 0.0
    for v in range(sums.shape[1]):
        total += (sums[b, v] - sums[a, v]) ** 2
    return total
