"""Changes in the sampling of partially observed curves, and the ranks of curves with no reading."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fkwc._core.functions import Functions, Samples
from fkwc._core.labels import when
from fkwc._core.types import Floats, Ints
from fkwc._core.words import counted, listed
from fkwc.changepoint._partition import penalized_changes
from fkwc.depth._partial import sampling
from fkwc.depth._ranking import midranks, standardize
from fkwc.depth._ranks import Ranks, ranking_of

SAMPLING = "The sampling"
"""How each note on it begins."""

_PENALTY = 3.0  # times log n, which independent ranks pass in under 1% of series
_SHORTEST = 5  # curves; fewer are outliers


def _clear_changes(series: Floats) -> Ints:
    z, n = standardize(midranks(series)), len(series)
    return penalized_changes(z, _PENALTY * math.log(max(n, 2)), min(_SHORTEST, n))


def sampling_notes(curves: Functions) -> list[str]:
    """Say where the number of readings in a curve changes, and where their mean time does."""
    assert curves.samples
    rows, notes = np.unique(curves.samples.rows), []
    counts, places = sampling(curves.samples, len(curves))[rows].round(9).T
    for words, series in ("number", counts / curves.n_channels), ("mean position", places):
        changes = _clear_changes(series)
        means = [f"{each.mean():.3g}" for each in np.split(series, changes)]
        moves = [
            f"from {before} to {after} at {when(curves.labels, at)}"
            for at, (before, after) in zip(rows[changes], pairwise(means), strict=True)
        ]
        if moves:
            notes.append(
                f"{SAMPLING} changes: the {words} of a curve's readings goes {listed(moves, 3)}."
            )
    if empty := len(curves) - len(rows):
        notes.append(
            f"{SAMPLING} misses {counted(empty, 'observation')}, whose ranks are drawn at random."
        )
    return notes


def with_donors(ranks: Ranks, samples: Samples, seed: int) -> Ranks:
    """Give each curve with no reading the scores of a random one of its own segment.

    A stretch of them would otherwise look average, and so unlike either side of a true change.
    """
    rows, n = np.unique(samples.rows), len(ranks)
    if len(rows) == n or not len(changes := _clear_changes(ranks.depths[rows])):
        return ranks
    edges = np.array([0, *changes, len(rows)])
    segments = rows[changes].searchsorted(range(n), "right")
    donors = rows[np.random.default_rng(seed).integers(edges[segments], edges[segments + 1])]
    donors[rows] = rows
    views = tuple(replace(each, scores=each.scores[donors]) for each in ranking_of(ranks).views)
    return replace(ranks, depths=ranks.depths[donors], _views=views)
