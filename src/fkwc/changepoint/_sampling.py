"""Find where the sampling of partially observed curves changes."""

import math
from itertools import pairwise

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.labels import when
from fkwc._core.sparse import as_observed
from fkwc._core.words import listed
from fkwc.changepoint._partition import best_penalized
from fkwc.changepoint._statistic import running_sums
from fkwc.depth._partial import sampling
from fkwc.depth._ranking import midranks, standardize

SAMPLING = "The sampling changes"

_PENALTY = 3.0  # times log n, which independent ranks pass in under 1% of series
_SHORTEST = 5  # curves; fewer with other sampling are outliers


def sampling_notes(curves: Functions) -> list[str]:
    """Say where the number of readings in a curve changes, and where their mean time does."""
    samples, n = as_observed(curves).samples, len(curves)
    assert samples
    notes = []
    for words, series in zip(("number", "mean position"), sampling(samples, n).T, strict=True):
        sums = running_sums(standardize(midranks(series.round(9))))
        (changes,) = best_penalized(sums, np.array([_PENALTY * math.log(n)]), min(_SHORTEST, n))[1]
        means = [f"{each.mean():.3g}" for each in np.split(series, changes)]
        moves = [
            f"from {before} to {after} at {when(curves.labels, at)}"
            for at, (before, after) in zip(changes, pairwise(means), strict=True)
        ]
        if moves:
            notes.append(f"{SAMPLING}: the {words} of a curve's readings goes {listed(moves, 3)}.")
    return notes[:1] if curves.n_points == 1 else notes
