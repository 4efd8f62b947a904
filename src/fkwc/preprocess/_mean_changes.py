"""Find changes in the mean function, robustly, so that they can be centred away.

A jump in the mean adds variance along its direction, so it shows among the leading principal
components of the unit-norm deviations. The ranks of each component are searched; the best cuts
are kept; and each part is searched again with components of its own. A needless cut costs
little here, so the penalty is low.
"""

import math
from itertools import pairwise

import numpy as np

from fkwc._base.types import Floats
from fkwc.features import averaged, deviations, leading_scores, median_shares, norms, unit_rows
from fkwc.ranks import midranks, standardize
from fkwc.search import best_penalized, running_sums

_COMPONENTS = 6
_MIN_SIZE = 5


def mean_changes(functions: Floats, weights: Floats) -> list[int]:
    """Give the changepoints in the mean of `functions`, shape (n, G, p)."""
    penalty = 2 * math.log(len(functions)) + 2
    changes: list[int] = []
    unsearched = [(0, len(functions))]
    while unsearched:
        start, stop = unsearched.pop()
        cuts = [start + cut for cut in _cuts(functions[start:stop], weights, penalty)]
        changes += cuts
        unsearched += pairwise([start, *cuts, stop]) if cuts else []
    return _sharpened(functions, weights, sorted(changes))


def _cuts(functions: Floats, weights: Floats, penalty: float) -> list[int]:
    if len(functions) < 2 * _MIN_SIZE:
        return []
    scores = leading_scores(unit_rows(deviations(functions, weights), weights), _COMPONENTS)
    if not scores.size:
        return []
    z = np.stack([standardize(midranks(score)) for score in scores.T])
    worths, found = best_penalized(running_sums(z), np.full(len(z), penalty), _MIN_SIZE)
    return _sharpened(functions, weights, found[worths.argmax()].tolist())


def _sharpened(functions: Floats, weights: Floats, cuts: list[int]) -> list[int]:
    """Move each cut to where the functions are nearest their centres.

    Ranks forget how large a jump is, and may leave a few functions on its wrong side.
    """
    edges = [0, *cuts, len(functions)]
    for j in range(1, len(edges) - 1):
        both = functions[edges[j - 1] : edges[j + 1]]
        before, after = (
            norms(both - averaged(side, median_shares(side, weights)), weights)
            for side in np.split(both, [edges[j] - edges[j - 1]])
        )
        costs = np.cumsum(before - after)[_MIN_SIZE - 1 : -_MIN_SIZE]
        edges[j] = edges[j - 1] + _MIN_SIZE + int(costs.argmin())
    return edges[1:-1]
