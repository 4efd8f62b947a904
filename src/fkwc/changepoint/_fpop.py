"""Functional pruning (Maidstone, Hocking, Rigaill and Fearnhead 2017).

A last change at s, followed by a segment of mean m up to time t, has the objective

    prior[s] + 2 m (S[t] - S[s]) - m^2 (t - s).

The difference between two candidates s does not depend on t. So the line of means m is cut once
and for all into pieces, each owned by the candidate that is best there, and a candidate that
owns no piece can never win. About log n pieces are alive at a time.

Candidate s joins at t = s + min_size, and so prunes no rival before it may be used itself.
"""

import numpy as np

from fkwc._core.kernel import kernel
from fkwc._core.types import Floats, Ints


@kernel
def fpop_sweep(
    sums: Floats,
    priors: Floats,
    penalties: Floats,
    min_size: int,
    bests: Floats,
    lasts: Ints,
    pulse: Ints,
) -> None:
    """Set ``bests[b, t]`` to the most that one more segment ending at t makes of `priors`.

    The penalty is subtracted, and ``lasts[b, t]`` is that segment's start. `bests` may be
    `priors`, which allows any number of segments.
    """
    n = sums.shape[1] - 1
    owners, ends = np.empty((2, 2 * n + 2), np.int64), np.empty((2, 2 * n + 2))
    for b in range(len(sums)):
        total, prior = sums[b], priors[b]
        count = old = 0
        for t in range(min_size, n + 1):
            s = t - min_size
            if prior[s] > -np.inf:
                new, kept = 1 - old, 0
                start = covered = -np.inf
                for piece in range(count):
                    owner, end = owners[old, piece], ends[old, piece]
                    # The owner still beats s on an interval about the mean between them.
                    share = 1 / (s - owner)
                    mean = (total[s] - total[owner]) * share
                    reach = np.sqrt(max(mean * mean + (prior[owner] - prior[s]) * share, 0.0))
                    low, high = max(start, mean - reach), min(end, mean + reach)
                    if low < high:
                        if low > covered:
                            owners[new, kept], ends[new, kept] = s, low
                            kept += 1
                        owners[new, kept], ends[new, kept] = owner, high
                        kept += 1
                        covered = high
                    start = end
                owners[new, kept], ends[new, kept] = s, np.inf
                count, old = kept + 1, new

            best, last = -np.inf, 0
            for piece in range(count):
                owner = owners[old, piece]
                objective = prior[owner] + (total[t] - total[owner]) ** 2 / (t - owner)
                if objective > best:
                    best, last = objective, owner
            bests[b, t], lasts[b, t] = best - penalties[b], last
            pulse[0] = t
            if pulse[1]:
                return
