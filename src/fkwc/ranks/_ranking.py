"""Midranks, and their standardised form that the searches work on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fkwc._base.types import Floats


def midranks(scores: Floats) -> Floats:
    """Rank from 1 upward, giving tied scores their mean rank."""
    order = np.argsort(scores)
    ordered = scores[order]
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    ranks = np.empty(len(scores))
    ranks[order] = np.repeat((edges[:-1] + 1 + edges[1:]) / 2, np.diff(edges))
    return ranks


def standardize(ranks: Floats) -> Floats:
    """Centre ranks and divide by their standard deviation, which is the correction for ties."""
    centred = ranks - (len(ranks) + 1) / 2
    deviation = np.sqrt((centred**2).sum(0) / (len(ranks) - 1))
    return centred / np.where(deviation > 0, deviation, 1)


@dataclass(frozen=True, eq=False)
class View:
    """One more score to rank the observations by, and its weight in W."""

    name: str
    weight: float
    scores: Floats


@dataclass(frozen=True, eq=False)
class Ranking:
    """What the library sees of `Ranks`."""

    depths: Floats
    values: Floats
    """The midranks of the depths."""
    views: tuple[View, ...]

    def __len__(self) -> int:
        return len(self.depths)

    @cached_property
    def z(self) -> Floats:
        """The standardised ranks, shape (n, views), scaled so that W weighs the views."""
        return self.z_within(slice(None)) if self.views else standardize(self.values)[:, None]

    @property
    def weights(self) -> Floats:
        """Each view's weight in W, depth's first."""
        return np.array([1.0, *(view.weight for view in self.views)])

    def z_within(self, rows: slice) -> Floats:
        """Rank some observations again, among themselves."""
        scores = [self.depths, *(view.scores for view in self.views)]
        ranks = np.column_stack([midranks(score[rows]) for score in scores])
        return standardize(ranks) * np.sqrt(self.weights)

    @cached_property
    def largest_tie(self) -> int:
        """The most observations that are equally deep."""
        return int(np.bincount((2 * self.values).astype(np.intp)).max())
