"""The sweep of `fpop_sweep` for several views, where the means no longer lie on a line.

A last change at s is worth prior[s] + |S[t] - S[s]|^2 / (t - s). For all s under one node of the
box tree, that is at most their best prior, plus the squared distance to the far corner of their
box over the shortest length. Nodes that cannot beat the best so far are never opened.
"""

import numpy as np

from fkwc._base.kernel import summing_kernel
from fkwc._base.types import Floats, Ints
from fkwc.search._boxes import LEAF, fill_boxes, leaf_count, squared_distance


@summing_kernel
def bounded_sweep(
    batch: Floats,
    priors: Floats,
    penalties: Floats,
    min_size: int,
    bests: Floats,
    lasts: Ints,
    pulse: Ints,
) -> None:
    """Do what `fpop_sweep` does, for any number of views."""
    n, views = batch.shape[1] - 1, batch.shape[2]
    leaves = leaf_count(n)
    lows, highs = np.empty((2 * leaves, views)), np.empty((2 * leaves, views))
    best_priors, latest = np.empty(2 * leaves), np.zeros(2 * leaves, np.int64)
    unopened = np.empty(128, np.int64)
    for b, sums in enumerate(batch):
        fill_boxes(sums, lows, highs)
        prior, last = priors[b], 0
        best_priors[:] = -np.inf
        for t in range(min_size, n + 1):
            node = leaves + (t - min_size) // LEAF
            while node:
                best_priors[node] = max(best_priors[node], prior[t - min_size])
                latest[node] = t - min_size
                node //= 2

            best = prior[last] + squared_distance(sums, last, t) / (t - last)
            unopened[0], count = 1, 1
            while count:
                count -= 1
                node = unopened[count]
                if best_priors[node] == -np.inf:
                    continue
                reach = 0.0
                for v in range(views):
                    reach += max(sums[t, v] - lows[node, v], highs[node, v] - sums[t, v]) ** 2
                if reach <= (best - best_priors[node]) * (t - latest[node]):
                    continue
                if node < leaves:
                    unopened[count], unopened[count + 1] = 2 * node, 2 * node + 1
                    count += 2
                    continue
                for s in range((node - leaves) * LEAF, latest[node] + 1):
                    worth = prior[s] + squared_distance(sums, s, t) / (t - s)
                    if worth > best:
                        best, last = worth, s
            bests[b, t], lasts[b, t] = best - penalties[b], last
            pulse[0] = t
            if pulse[1]:
                return
