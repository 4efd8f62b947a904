"""The result of a competing method, which has no ranks."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from fkwc._base.types import Ints
from fkwc._base.words import counted, listed
from fkwc.curves._labels import label_text, labels_at, plain_label
from fkwc.ranks._ranks import read_only
from fkwc.results._json import Storable, Stored, heading, labels_from_dict, labels_to_dict
from fkwc.results._summary import Summarized, Summary

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BaselineResult(Summarized, Storable):
    """What a competing method found."""

    __module__ = "fkwc.baselines"
    _kind: ClassVar[str] = "baseline"

    method: str
    """The method's name."""
    n: int
    """The number of observations."""
    changepoints: Ints
    """The 0-based first index of each new segment; for a test, the best fit."""
    statistic: float | None
    """A test's statistic."""
    pvalue: float | None
    """A test's p-value."""
    settings: Mapping[str, Any]
    """The keywords that reproduce this result from the same data."""
    _all_labels: "pd.Index | None" = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "changepoints", read_only(np.asarray(self.changepoints, np.int64)))

    @property
    def labels(self) -> list[Any]:
        """The changepoints as dates or row labels; as indices if the data had none."""
        return labels_at(self._all_labels, self.changepoints)

    def to_dict(self) -> dict[str, Any]:
        """Give the result as JSON holds it."""
        return {
            **heading(self._kind),
            **{name: getattr(self, name) for name in ("method", "n", "statistic", "pvalue")},
            "changepoints": self.changepoints.tolist(),
            "labels": list(map(plain_label, self.labels)),
            "settings": deepcopy(dict(self.settings)),
            "warnings": [],
            "observations": labels_to_dict(self._all_labels),
        }

    @classmethod
    def _from_dict(cls, stored: Stored) -> Self:
        names = ("method", "n", "changepoints", "statistic", "pvalue", "settings")
        labels = labels_from_dict(stored["observations"], stored["n"])
        return cls(**{name: stored[name] for name in names}, _all_labels=labels)

    def _summary(self) -> Summary:
        places = listed(list(map(label_text, self.labels)))
        found = counted(len(self.changepoints), "change") + (f", at {places}" if places else "")
        tested = "" if self.pvalue is None else f" (p = {self.pvalue:.2g})"
        return Summary(
            f"{self.method} fits {found}{tested}.", [], [f"{self.n:,} observations."], []
        )
