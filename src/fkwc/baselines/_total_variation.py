"""The jumps that total variation denoising leaves in a series, for every weight at once.

The fit minimises |y - x|^2 / 2 + weight * sum |x[i + 1] - x[i]|. As the weight grows, each level
run of the fit drifts toward its neighbours at a constant rate, and runs that meet never part
(Friedman, Hastie, Hoefling and Tibshirani 2007).
"""

import numpy as np

from fkwc._base.kernel import kernel
from fkwc._base.types import Floats


@kernel
def fusing_weights(series: Floats) -> Floats:
    """Give the weight at which the jump before each index vanishes; infinite at 0 and n."""
    n = len(series)
    sums, signs = np.zeros(n + 1), np.zeros(n + 1)
    for i in range(n):
        sums[i + 1] = sums[i] + series[i]
        signs[i] = np.sign(series[i] - series[max(i - 1, 0)])
    fused, edges = np.full(n + 1, np.inf), np.arange(n + 1)
    for runs in range(n, 1, -1):
        soonest, which = np.inf, 1
        for j in range(1, runs):
            a, b, c = edges[j - 1], edges[j], edges[j + 1]
            gap = (sums[c] - sums[b]) / (c - b) - (sums[b] - sums[a]) / (b - a)
            closing = (signs[b] - signs[a]) / (b - a) - (signs[c] - signs[b]) / (c - b)
            meets = 0.0 if signs[b] == 0 else gap / closing if closing != 0 else np.inf
            if meets < soonest:
                soonest, which = meets, j
        fused[edges[which]] = soonest
        for j in range(which, runs):
            edges[j] = edges[j + 1]
    return fused
