"""What every result about changes offers."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from fkwc._arrays import Ints
from fkwc._options import check_probability
from fkwc._words import counted, listed
from fkwc.curves._labels import label_text, plain_label
from fkwc.inference._intervals import confidence_intervals, jump_sizes
from fkwc.ranks._contrasts import UNKNOWN
from fkwc.ranks._ranks import Ranks, read_only
from fkwc.results._json import from_stored, to_stored
from fkwc.results._summary import Summarized, Summary
from fkwc.results._tables import change_table, direction, ranking, segment_table
from fkwc.search._sums import segment_edges, segment_means

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Changes(Summarized):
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
    inflation: float = 1.0
    """The factor by which serial dependence was found to inflate W; 1 unless asked for."""
    _contrasts: tuple[dict[str, Any], ...] = ()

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
        return self.ranks._labels_at(self.changepoints)

    @property
    def breakpoints(self) -> list[int]:
        """The changepoints as ruptures gives them: the end of each segment, n included."""
        return [*self.changepoints.tolist(), self.n]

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

    def confidence_intervals(self, level: float = 0.95) -> Ints:
        """Give inclusive index bounds for each changepoint, shape (m, 2).

        Each takes its change as real and its neighbours as right. It says where a change is, not
        whether there is one.
        """
        level = check_probability("level", level, 0.95)
        return confidence_intervals(self.ranks._z, self.changepoints, level, self.inflation)

    def describe_changes(self) -> "pd.DataFrame":
        """Give a row for each change: how sure its place is, and what changed.

        ``earliest`` and ``latest`` bound its 95% interval. ``tau`` is the chance that a function
        after it is deeper than one before, less 1/2, so it is negative where variability rose.
        ``scale_ratio`` and ``roughness_ratio`` compare after with before, by medians. The spread
        changed most at ``position`` in ``channel``. Those four need the data, not ready ranks.
        """
        import pandas as pd

        names = ["changepoint", "label", "earliest", "latest", "tau", *UNKNOWN]
        return pd.DataFrame(self._changes(), columns=names)

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the ranks with their segment means and the changes, on `ax` or a new figure."""
        from fkwc.viz import plot_ranks

        return plot_ranks(self, ax=ax)

    def to_dict(self) -> dict[str, Any]:
        """Give the JSON that the command prints."""

        def plain(rows: list[dict[str, Any]], *labels: str) -> list[dict[str, Any]]:
            return [row | {name: plain_label(row[name]) for name in labels} for row in rows]

        own = {
            "changepoints": self.changepoints.tolist(),
            "labels": [plain_label(label) for label in self.labels],
            **{name: getattr(self, name) for name in self._scalars()},
            "segments": plain(self._segments(), "first", "last"),
            "changes": plain(self._changes(), "label", "earliest", "latest"),
        }
        return to_stored(self, own)

    @classmethod
    def _scalars(cls) -> list[str]:
        """Name the fields that JSON holds as they are."""
        others = ("changepoints", "ranks", "settings", "warnings", "_contrasts")
        return [field.name for field in fields(cls) if field.name not in others]

    @classmethod
    def _from_dict(cls, stored: Mapping[str, Any]) -> Self:
        return cls(
            changepoints=stored["changepoints"],
            _contrasts=tuple({name: row[name] for name in UNKNOWN} for row in stored["changes"]),
            **{name: stored[name] for name in cls._scalars()},
            **from_stored(stored),
        )

    def _changes(self) -> list[dict[str, Any]]:
        bounds = self.confidence_intervals()
        columns = {
            "changepoint": self.changepoints.tolist(),
            "label": self.labels,
            "earliest": self.ranks._labels_at(bounds[:, 0]),
            "latest": self.ranks._labels_at(bounds[:, 1]),
            "tau": jump_sizes(self.ranks.depths, self.changepoints),
        }
        contrasts = self._contrasts or [UNKNOWN] * len(bounds)
        return [row | contrast for row, contrast in zip(_rows(columns), contrasts, strict=True)]

    def _segments(self) -> list[dict[str, Any]]:
        edges = segment_edges(self.changepoints, self.n)
        means = segment_means(self.ranks.values, self.changepoints) - (self.n + 1) / 2
        columns = {
            "start": edges[:-1].tolist(),
            "stop": edges[1:].tolist(),
            "first": self.ranks._labels_at(edges[:-1]),
            "last": self.ranks._labels_at(edges[1:] - 1),
            "size": np.diff(edges).tolist(),
            "centered_mean_rank": means.tolist(),
        }
        return [row | direction(self.ranks, row["centered_mean_rank"]) for row in _rows(columns)]

    def _places(self) -> str:
        places = listed([label_text(label) for label in self.labels])
        return f"index {places}" if self.ranks.labels is None else places

    def _finding(self) -> str:
        """Say the result in a sentence."""
        count, where = (
            len(self.changepoints),
            f"in {self.ranks._subject} in {self.n:,} observations",
        )
        if not count:
            return f"Found no change {where}."
        return f"Found {counted(count, 'change')} {where}: at {self._places()}."

    @abstractmethod
    def _details(self) -> list[str]:
        """Say how it was reached."""

    def _summary(self) -> Summary:
        tables = [segment_table(self._segments(), self.ranks._subject)]
        details = [*self._details(), ranking(self.ranks)]
        if len(self.changepoints):
            tables.append(change_table(self._changes()))
        if self.settings.get("dependence") == "auto":
            details.append(
                f"Serial dependence inflates W by {self.inflation:.2f}, which is allowed for."
            )
        return Summary(self._finding(), tables, details, self.warnings)


def _rows(columns: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
