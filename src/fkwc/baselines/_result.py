"""The result of a competing method, which has no ranks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fkwc._base.types import Ints
from fkwc._base.words import counted, listed
from fkwc.coordinates import label_text, labels_at, plain_label
from fkwc.formats import restore_labels, store_labels
from fkwc.formats import results as stored
from fkwc.ranks import read_only
from fkwc.results import Storable, Summarized, Summary

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BaselineResult(Summarized, Storable):
    """What a competing method found."""

    __module__ = "fkwc.baselines"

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

    def _record(self) -> stored.Baseline:
        return stored.Baseline(
            method=self.method,
            n=self.n,
            statistic=self.statistic,
            pvalue=self.pvalue,
            changepoints=self.changepoints.tolist(),
            labels=list(map(plain_label, self.labels)),
            settings=dict(self.settings),
            warnings=[],
            observations=store_labels(self._all_labels),
        )

    @classmethod
    def _from_record(cls, record: stored.Baseline) -> Self:
        return cls(
            method=record.method,
            n=record.n,
            statistic=record.statistic,
            pvalue=record.pvalue,
            changepoints=np.array(record.changepoints),
            settings=record.settings,
            _all_labels=restore_labels(record.observations, record.n),
        )

    def _summary(self) -> Summary:
        places = listed(list(map(label_text, self.labels)))
        found = counted(len(self.changepoints), "change") + (f", at {places}" if places else "")
        tested = "" if self.pvalue is None else f" (p = {self.pvalue:.2g})"
        return Summary(
            f"{self.method} fits {found}{tested}.", [], [f"{self.n:,} observations."], []
        )
