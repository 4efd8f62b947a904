"""Midranks, and their standardised form that the searches work on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fkwc._arrays import Floats
from fkwc._errors import InputError
from fkwc.curves._curves import Curves
from fkwc.curves._labels import labels_at

if TYPE_CHECKING:
    import pandas as pd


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


def read_only(values: Any) -> Any:
    """Give a copy that cannot be changed."""
    values = np.array(values)
    values.flags.writeable = False
    return values


@dataclass(frozen=True, eq=False)
class View:
    """One more score to rank the observations by, and its weight in W."""

    name: str
    weight: float
    scores: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Ranks:
    """The rank of each observation by its depth. A low rank is an outlying observation.

    Get them from `depth_ranks` or `Ranks.from_scores`, and pass them to any analysis in place of
    the data. They also act as the array of their `values`.

    Attributes
    ----------
    values : ndarray, shape (n,)
        Midranks, from 1 to n.
    depths : ndarray, shape (n,)
        The depths or scores that were ranked.
    labels : pandas.Index or None
        The observations' dates or names.
    settings : dict
        The options that reproduce them.
    notes : tuple of str
        What was done to the data.
    """

    __module__ = "fkwc"

    depths: Floats
    labels: "pd.Index | None" = None
    settings: Mapping[str, Any] = field(default_factory=lambda: {"depth": None, "views": "depth"})
    notes: tuple[str, ...] = ()
    _views: tuple[View, ...] = ()
    values: Floats = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "depths", read_only(self.depths))
        object.__setattr__(self, "values", read_only(midranks(self.depths)))

    @classmethod
    def from_scores(cls, scores: Any, labels: Any = None) -> "Ranks":
        """Rank any score of your own as if it were a depth.

        Segments of low scores are called more variable, so negate a score that grows with the
        spread. P-values hold if the scores do not depend on the time order.

        Examples
        --------
        >>> import fkwc
        >>> fkwc.Ranks.from_scores([0.3, 0.1, 0.3, 0.9]).values
        array([2.5, 1. , 2.5, 4. ])
        """
        numbers = Curves(scores, labels=labels)
        if numbers._size * numbers._p != 1:
            raise InputError(
                f"Expected shape (n,), one number for each observation; got "
                f"{numbers.values.shape}. To rank curves, use fkwc.depth_ranks."
            )
        return cls(numbers._read(slice(None)).ravel().astype(float), numbers.labels)

    @cached_property
    def _z(self) -> Floats:
        """The standardised ranks, shape (n, views), scaled so that W weighs the views."""
        return self._z_within(slice(None)) if self._views else standardize(self.values)[:, None]

    @property
    def _subject(self) -> str:
        """What a shift in these ranks is a change in."""
        return "level" if self.settings.get("of") == "level" else "variability"

    @property
    def _weights(self) -> Floats:
        return np.array([1.0, *(view.weight for view in self._views)])

    def _z_within(self, rows: slice) -> Floats:
        """Rank some observations again, among themselves."""
        scores = [self.depths, *(view.scores for view in self._views)]
        ranks = np.column_stack([midranks(score[rows]) for score in scores])
        return standardize(ranks) * np.sqrt(self._weights)

    def _labels_at(self, indices: Any) -> list[Any]:
        return labels_at(self.labels, indices)

    @cached_property
    def _largest_tie(self) -> int:
        return int(np.bincount((2 * self.values).astype(np.intp)).max())

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        return self.values[index]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.values, dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<Ranks of {len(self):,} observations>"
