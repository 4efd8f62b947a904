"""`Ranks`, the public container of depth ranks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fkwc._core.containers import unpack
from fkwc._core.curves import Curves, as_functions
from fkwc._core.errors import InputError
from fkwc._core.functions import Functions
from fkwc._core.storage import as_numbers
from fkwc._core.types import Floats, Labels
from fkwc._core.warnings import as_notes
from fkwc.depth._ranking import LOW_SPREAD, Ranking, View, midranks

if TYPE_CHECKING:
    import pandas as pd


def read_only(values: ArrayLike) -> NDArray[Any]:
    """A copy that cannot be changed."""
    copy = np.array(values)
    copy.flags.writeable = False
    return copy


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

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> ranks = fkwc.depth_ranks(np.random.default_rng(0).normal(size=(50, 10)))
    >>> ranks
    <Ranks of 50 observations>
    >>> float(np.mean(ranks))
    25.5
    """

    __module__ = "fkwc"

    depths: Floats
    labels: pd.Index | None = None
    settings: Mapping[str, Any] = field(default_factory=lambda: {"depth": None, "views": "depth"})
    notes: tuple[str, ...] = ()
    _views: tuple[View, ...] = ()
    _halves: Floats | None = None
    _source: Functions | None = None
    """What was ranked, if it is in memory, so that a method can see whether its mean moves."""
    values: Floats = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", as_notes(self.notes))
        object.__setattr__(self, "depths", read_only(self.depths))
        object.__setattr__(self, "values", read_only(midranks(self.depths)))

    @classmethod
    def from_scores(cls, scores: ArrayLike, labels: Labels | None = None) -> Ranks:
        """Rank any score of your own as if it were a depth, or several as views.

        Segments of low scores are called more variable, so negate a score that grows with the
        spread. P-values hold if the scores do not depend on the time order.

        Parameters
        ----------
        scores : array_like or DataFrame, shape (n,) or (n, k)
            Several columns are searched together, as with ``views="all"``, and each change names
            the one that shows it best. The first stands for depth in tables and plots.
        labels : sequence of length n, optional

        Returns
        -------
        Ranks
            The midranks of the scores, with any further columns as views.

        Examples
        --------
        >>> import fkwc
        >>> fkwc.Ranks.from_scores([0.3, 0.1, 0.3, 0.9]).values
        array([2.5, 1. , 2.5, 4. ])
        """
        carried = unpack(scores)
        flat = as_numbers(carried["values"], "The data", carried.get("labels")).ndim <= 2
        numbers = as_functions(Curves(scores, labels=labels, domain_ndim=0 if flat else None))
        first, *others = numbers.read(slice(None)).reshape(len(numbers), -1).T.astype(float)
        if not others:
            return cls(first, numbers.labels)
        if numbers.domain_ndim:
            raise InputError(
                f"Expected shape (n,) or (n, k), a column for each score; got "
                f"{numbers.values.shape}. To rank curves, use fkwc.depth_ranks."
            )
        names = numbers.channels or [f"score {j}" for j in range(numbers.n_channels)]
        views = (
            View(name, 1.0, each, "score") for name, each in zip(names[1:], others, strict=True)
        )
        settings = {"depth": None, "views": "all", "score": names[0]}
        return cls(first, numbers.labels, settings, (), tuple(views))

    @cached_property
    def _ranking(self) -> Ranking:
        name = (
            "level"
            if self.settings.get("of") == "level"
            else self.settings.get("score", LOW_SPREAD)
        )
        return Ranking(self.depths, self.values, self._views, name)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_source": None}

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:  # noqa: ANN401
        return self.values[index]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        return np.array(self.values, dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<Ranks of {len(self):,} observations>"


def ranking_of(ranks: Ranks) -> Ranking:
    """The internal side of `ranks`."""
    return ranks._ranking  # noqa: SLF001


def source_of(ranks: Ranks) -> Functions | None:
    """The functions that were ranked, if those are known."""
    return ranks._source  # noqa: SLF001


def by_halves(ranks: Ranks) -> list[Ranks]:
    """The ranks by each half of the random directions, if those are known."""
    return [] if ranks._halves is None else list(map(Ranks, ranks._halves))  # noqa: SLF001


def by_depth_alone(ranks: Ranks) -> Ranks:
    """Leave out the further views."""
    return Ranks(ranks.depths, ranks.labels, {**ranks.settings, "views": "depth"}, ranks.notes)
