"""The result of a search over a range of penalties."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from fkwc._base.words import counted, listed
from fkwc.coordinates import label_text, labels_at, plain_label
from fkwc.formats import results as stored
from fkwc.ranks import Ranks
from fkwc.results._plot import plot
from fkwc.results._storable import Storable, restore_ranked, store_ranked
from fkwc.results._summary import Summarized, Summary, TextTable
from fkwc.results._tables import statistic_name

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PenaltyPath(Summarized, Storable):
    """Every segmentation that is best for some penalty in a range, fewest changes first."""

    __module__ = "fkwc"

    changepoints: tuple[tuple[int, ...], ...]
    """The changes of each segmentation."""
    statistics: tuple[float, ...]
    """The W of each; with several views, the sum of its changes' scores."""
    penalties: tuple[float, ...]
    """Falling bounds: segmentation i is best from ``penalties[i + 1]`` to ``penalties[i]``."""
    ranks: Ranks
    """The ranks that were searched."""
    settings: Mapping[str, Any]
    """The keywords that reproduce this result from the same data."""
    warnings: tuple[str, ...] = ()
    """Reasons to doubt it."""

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {
                "n_changes": len(changes),
                "low_penalty": self.penalties[i + 1],
                "high_penalty": self.penalties[i],
                "statistic": self.statistics[i],
                "changepoints": list(changes),
                "labels": labels_at(self.ranks.labels, changes),
            }
            for i, changes in enumerate(self.changepoints)
        ]

    def to_frame(self) -> "pd.DataFrame":
        """Give a row for each segmentation, with the penalties for which it is best."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw where the changes lie at each penalty, on `ax` or a new figure."""
        return plot(self, ax)

    def _record(self) -> stored.Path:
        rows = self._rows()
        for row in rows:
            row["labels"] = list(map(plain_label, row["labels"]))
        return stored.Path(
            segmentations=[stored.Segmentation(**row) for row in rows], **store_ranked(self)
        )

    @classmethod
    def _from_record(cls, record: stored.Path) -> Self:
        rows = record.segmentations
        return cls(
            changepoints=tuple(tuple(row.changepoints) for row in rows),
            statistics=tuple(row.statistic for row in rows),
            penalties=(rows[0].high_penalty, *(row.low_penalty for row in rows)),
            **restore_ranked(record),
        )

    def _summary(self) -> Summary:
        rows = [
            [
                str(row["n_changes"]),
                f"{row['low_penalty']:,.2f} "
                + (f"to {row['high_penalty']:,.2f}" if row["n_changes"] else "and above"),
                f"{row['statistic']:,.1f}",
                listed(list(map(label_text, row["labels"])), 5),
            ]
            for row in self._rows()
        ]
        finding = f"Found {counted(len(rows), 'segmentation')} of {len(self.ranks):,} observations."
        advice = "A segmentation that stays best over a wide range of penalties is a firm one."
        table = TextTable(
            "Segmentations", ["changes", "penalty", statistic_name(self.ranks), "at"], rows
        )
        return Summary(finding, [table], [advice], self.warnings)
