"""Find the changes for every penalty in a range."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self

from fkwc._core.defaults import default
from fkwc._core.errors import InputError
from fkwc._core.labels import json_label, label_text, labels_at
from fkwc._core.options import check_number
from fkwc._core.summary import Summarized, Summary, TextTable
from fkwc._core.types import Seed
from fkwc._core.words import counted, listed
from fkwc.changepoint import _records as stored
from fkwc.changepoint._many_views import USUAL_PENALTY
from fkwc.changepoint._penalty import default_penalty
from fkwc.changepoint._result import plot
from fkwc.changepoint._setup import AUTO, Center, Rankable, Setup
from fkwc.changepoint._storable import Storable, restore_ranked, store_ranked
from fkwc.changepoint._tables import statistic_name
from fkwc.depth._depth_ranks import Views
from fkwc.depth._names import DepthLike
from fkwc.depth._ranks import Ranks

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

    def to_frame(self) -> pd.DataFrame:
        """Give a row for each segmentation, with the penalties for which it is best."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw where the changes lie at each penalty, on `ax` or a new figure."""
        return plot(self, ax)

    def _record(self) -> stored.Path:
        rows = self._rows()
        for row in rows:
            row["labels"] = list(map(json_label, row["labels"]))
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


def penalty_path(
    data: Rankable,
    *,
    low: float | None = None,
    high: float | None = None,
    depth: DepthLike | None = default("rpd"),
    min_size: int = 1,
    center: Center = AUTO,
    views: Views = default("depth"),
    rng: Seed = default(0),
    workers: int | None = None,
    progress: bool = False,
) -> PenaltyPath:
    """Find every segmentation that is best for some penalty from `low` to `high`.

    By default the range runs from two thirds of the paper's penalty to where no change is left.
    The other parameters are those of `detect`.

    Examples
    --------
    >>> import fkwc
    >>> path = fkwc.penalty_path(fkwc.datasets.load_buoy(), low=10)
    >>> path.to_frame()["n_changes"].tolist()
    [0, 2, 4]
    """
    low = None if low is None else check_number("low", low)
    high = None if high is None else check_number("high", high)
    if low is not None and high is not None and high <= low:
        raise InputError(f"high={high:g} must exceed low={low:g}. Swap them.")
    setup = Setup(
        data,
        depth=depth,
        min_size=min_size,
        center=center,
        views=views,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    setup.need_room(1)
    ranks = setup.rank()
    engine = setup.engine(ranks)

    usual = USUAL_PENALTY if engine.ranking.views else default_penalty(ranks)
    bottom = 2 / 3 * min(usual, high or usual) if low is None else low
    top = high or 1.1 * max(engine.critical_penalty(), bottom, 1)
    optima = engine.path(bottom, top)
    ties = [(w2 - w1) / (len(many) - len(few)) for (w1, few), (w2, many) in pairwise(optima)]
    return PenaltyPath(
        changepoints=tuple(tuple(changes.tolist()) for _, changes in optima),
        statistics=tuple(w for w, _ in optima),
        penalties=(float(top), *ties, float(bottom)),
        ranks=ranks,
        settings=setup.settings(ranks, low=low, high=high),
        warnings=setup.doubts(ranks),
    )
