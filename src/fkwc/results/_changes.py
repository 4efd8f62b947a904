"""The results of a search for changes, and of a test for them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from fkwc import __version__
from fkwc._arrays import Ints
from fkwc._words import counted, listed
from fkwc.curves._labels import label_text, plain_label
from fkwc.ranks._ranks import Ranks, read_only
from fkwc.results._json import FORMAT_VERSION, ranks_from_dict, ranks_to_dict
from fkwc.results._summary import Summary, Table
from fkwc.search._sums import segment_edges, segment_means

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Changes(ABC):
    """What all results about changes share."""

    _kind: ClassVar[str]

    changepoints: Ints
    """The 0-based first index of each new segment."""
    statistic: float
    """The statistic at these changepoints: W, unless `settings` names another."""
    ranks: Ranks
    """The ranks that were searched."""
    settings: Mapping[str, Any]
    """The keywords that reproduce this result from the same data."""
    warnings: tuple[str, ...] = ()
    """Reasons to doubt it."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "changepoints", read_only(np.asarray(self.changepoints, np.int64)))
        object.__setattr__(self, "warnings", tuple(self.warnings))

    @property
    def n(self) -> int:
        """The number of observations."""
        return len(self.ranks)

    @property
    def labels(self) -> list[Any]:
        """The changepoints as dates or row labels; as indices if the data had none."""
        return self._labels_at(self.changepoints)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the data before it was ranked."""
        return self.ranks.notes

    @property
    def approximate(self) -> bool:
        """Whether depth was measured against a sample of the functions, not all of them."""
        return bool((self.settings.get("depth") or {}).get("approximate"))

    def to_frame(self) -> "pd.DataFrame":
        """Give a row for each segment.

        It covers ``data[start:stop]``, from the label ``first`` to ``last``. A negative
        ``centered_mean_rank`` means more outlying functions than in the sample as a whole, and so
        a ``variability`` of "more".
        """
        import pandas as pd

        return pd.DataFrame(self._segments())

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the ranks with their segment means and the changes, on `ax` or a new figure."""
        from fkwc.viz import plot_ranks

        return plot_ranks(self, ax=ax)

    def to_dict(self) -> dict[str, Any]:
        """Give the JSON that the command prints."""
        shared = {field.name for field in fields(Changes)}
        own = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in shared}
        return {
            "format_version": FORMAT_VERSION,
            "fkwc_version": __version__,
            "kind": self._kind,
            "n": self.n,
            "changepoints": self.changepoints.tolist(),
            "labels": [plain_label(label) for label in self.labels],
            "statistic": self.statistic,
            **own,
            "segments": [
                {**row, "first": plain_label(row["first"]), "last": plain_label(row["last"])}
                for row in self._segments()
            ],
            "settings": deepcopy(dict(self.settings)),
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "ranks": ranks_to_dict(self.ranks),
        }

    @classmethod
    def _from_dict(cls, stored: Mapping[str, Any]) -> Self:
        values = {field.name: stored[field.name] for field in fields(cls)}
        return cls(**{**values, "ranks": ranks_from_dict(stored["ranks"], tuple(stored["notes"]))})

    def _labels_at(self, indices: Ints) -> list[Any]:
        labels = self.ranks.labels
        return list(indices.tolist() if labels is None else labels[indices])

    def _segments(self) -> list[dict[str, Any]]:
        edges = segment_edges(self.changepoints, self.n)
        means = segment_means(self.ranks.values, self.changepoints) - (self.n + 1) / 2
        columns = {
            "start": edges[:-1].tolist(),
            "stop": edges[1:].tolist(),
            "first": self._labels_at(edges[:-1]),
            "last": self._labels_at(edges[1:] - 1),
            "size": np.diff(edges).tolist(),
            "centered_mean_rank": means.tolist(),
            "variability": ["more" if m < 0 else "less" if m > 0 else "average" for m in means],
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _places(self) -> str:
        places = listed([label_text(label) for label in self.labels])
        return f"index {places}" if self.ranks.labels is None else places

    @abstractmethod
    def _finding(self) -> str:
        """Say the result in a sentence."""

    @abstractmethod
    def _details(self) -> list[str]:
        """Say how it was reached."""

    def _summary(self) -> Summary:
        rows = [
            [
                label_text(row["first"]),
                label_text(row["last"]),
                f"{row['size']:,}",
                f"{row['centered_mean_rank']:+,.1f}",
                row["variability"],
            ]
            for row in self._segments()
        ]
        table = Table(
            "Segments", ["first", "last", "size", "centred mean rank", "variability"], rows
        )
        details = [*self._details(), _ranking(self.settings.get("depth"))]
        return Summary(self._finding(), [table], details, self.warnings)

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def _ranking(depth: Mapping[str, Any] | None) -> str:
    if depth is None:
        return "Ranked by your own scores."
    parts = [f"{depth['pointwise']} depth"] if "pointwise" in depth else []
    if depth.get("approximate"):
        parts.append("approximate")
    return f"Ranked by {depth['name'].upper()}" + (f" ({', '.join(parts)})." if parts else ".")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DetectionResult(Changes):
    """The changes that `detect` found. Print it for a summary."""

    __module__ = "fkwc"
    _kind: ClassVar[str] = "detection"

    penalty: float | None
    """What each change had to add to W; None if the number of changes was given."""

    def _finding(self) -> str:
        count = len(self.changepoints)
        if not count:
            return f"No change in variability found in {self.n:,} observations."
        lead = "The best" if self.penalty is None else "Found"
        return (
            f"{lead} {counted(count, 'change')} in variability in {self.n:,} observations: "
            f"at {self._places()}."
        )

    def _details(self) -> list[str]:
        if self.penalty is None:
            return [f"W = {self.statistic:,.1f}. The number of changes was given, not tested."]
        return [
            f"W = {self.statistic:,.1f}, with a penalty of {self.penalty:,.2f} for each change."
        ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TestResult(Changes):
    """A test of no change. Its changepoints are the best fit, whether significant or not."""

    __module__ = "fkwc"
    __test__ = False  # not a class of tests, whatever pytest makes of the name
    _kind: ClassVar[str] = "test"

    model: str
    """"amoc", "epidemic" or "changepoints"."""
    pvalue: float
    """The chance of a statistic this large if nothing changed."""
    critical_value: float | None
    """What the statistic must exceed at the 5% level; None if nothing could."""
    method: str
    """Where the p-value came from, such as "permutation" or "tail approximation"."""
    n_resamples: int
    """The number of resamples drawn."""

    def _finding(self) -> str:
        what = {"amoc": "a change", "epidemic": "an epidemic change"}.get(self.model, "changes")
        lead = "Evidence" if self.pvalue <= 0.05 else "No evidence, at the 5% level,"
        fit = f" The best fit changes at {self._places()}." if len(self.changepoints) else ""
        return (
            f"{lead} of {what} in variability in {self.n:,} observations "
            f"(p = {self.pvalue:.2g}).{fit}"
        )

    def _details(self) -> list[str]:
        name = "CUSUM" if self.settings.get("statistic") == "cusum" else "W"
        drawn = f", with {self.n_resamples:,} resamples" if self.n_resamples else ""
        return [f"{name} = {self.statistic:,.2f}. The p-value is by {self.method}{drawn}."]
