"""The input and the result that all the competing methods share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fkwc._core.curves import Data, as_functions
from fkwc._core.errors import InputError
from fkwc._core.functions import Functions
from fkwc._core.labels import json_label, labels_at
from fkwc._core.options import check_count, check_seed
from fkwc._core.records import (
    Content,
    Keywords,
    Probability,
    Storable,
    need,
    need_rising,
    read_field,
    read_fields,
)
from fkwc._core.summary import Summarized, Summary
from fkwc._core.types import Floats, Ints, Seed
from fkwc._core.words import counted
from fkwc.changepoint._ranked import read_labels, write_labels
from fkwc.changepoint._tables import labels_text
from fkwc.depth._ranks import read_only

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BaselineResult(Summarized, Storable):
    """What a competing method found.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(60, 20))
    >>> X[40:] *= 3
    >>> result = fkwc.baselines.sharipov_wendler_test(X)
    >>> result.method, result.n
    ("Sharipov and Wendler's test", 60)
    """

    __module__ = "fkwc.baselines"
    _kind = "baseline"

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

    def _write(self) -> dict[str, Any]:
        return {
            "n": self.n,
            "settings": dict(self.settings),
            "warnings": [],
            "method": self.method,
            "statistic": self.statistic,
            "pvalue": self.pvalue,
            "changepoints": self.changepoints,
            "labels": list(map(json_label, self.labels)),
            "observations": write_labels(self._all_labels),
        }

    @classmethod
    def _read(cls, content: Content) -> dict[str, Any]:
        fields = read_fields(
            content,
            n=int,
            settings=Keywords,
            method=str,
            statistic=float | None,
            pvalue=Probability | None,
            changepoints=list[int],
        )
        need("n", fields["n"] > 1)
        need_rising("changepoints", fields["changepoints"], 1, fields["n"])
        labels = read_labels(read_field(content, "observations", dict), fields["n"])
        return fields | {"_all_labels": labels}

    def _summary(self) -> Summary:
        places = labels_text(self.labels)
        found = counted(len(self.changepoints), "change") + (f", at {places}" if places else "")
        tested = "" if self.pvalue is None else f" (p = {self.pvalue:.2g})"
        return Summary(
            f"{self.method} fits {found}{tested}.", [], [f"{self.n:,} observations."], []
        )


def limited_curves(data: Data, most: int) -> Functions:
    """Wrap `data`, refusing more than `most` observations."""
    curves = as_functions(data)
    if len(curves) > most:
        raise InputError(
            f"This method takes up to {most:,} observations, not {len(curves):,}. Use fkwc.detect."
        )
    return curves


def centred(curves: Functions) -> tuple[Floats, float]:
    """The functions (n, G, p) less their mean, in a unit that keeps fourth powers finite."""
    values = curves.read(slice(None)).astype(float)
    exponent = np.frexp(np.abs(values).max())[1] - 1
    values = np.ldexp(values, -exponent)
    values -= values[0]  # exactly 0 if all are the same
    values -= values.mean(0)
    unit = float(np.abs(values).max()) or 1.0
    return values / unit, min(unit * 2.0 ** int(exponent), float(np.finfo(float).max))


def bootstrap_settings(n: int, n_resamples: int, block_length: int, rng: Seed) -> dict[str, Any]:
    """Check the options of a block bootstrap."""
    return {
        "n_resamples": check_count("n_resamples", n_resamples, 1, 100_000),
        "block_length": check_count("block_length", block_length, 1, n // 2),
        "rng": check_seed(rng),
    }


def tested(
    method: str,
    curves: Functions,
    statistic: float,
    null: Floats,
    change: int,
    unit: float,
    settings: dict[str, Any],
) -> BaselineResult:
    """A test's result. `statistic` and `null` are in multiples of `unit`."""
    return BaselineResult(
        method=method,
        n=len(curves),
        changepoints=np.array([change] if statistic > 0 else [], np.int64),
        statistic=min(statistic * unit, float(np.finfo(float).max)),
        pvalue=float((1 + (null >= statistic * (1 - 1e-9)).sum()) / (1 + len(null))),
        settings=settings,
        _all_labels=curves.labels,
    )
