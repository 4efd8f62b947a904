"""Find the changes for every penalty in a range."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypedDict

from fkwc._core.errors import InputError
from fkwc._core.labels import json_label, labels_at
from fkwc._core.options import check_number
from fkwc._core.records import Content, need, need_rising, read_field
from fkwc._core.summary import Summary, TextTable
from fkwc._core.types import Seed
from fkwc._core.words import counted
from fkwc.changepoint._many_views import USUAL_PENALTY
from fkwc.changepoint._penalty import default_penalty
from fkwc.changepoint._ranked import Ranked
from fkwc.changepoint._result import plot
from fkwc.changepoint._setup import Center, Default, Rankable, Setup
from fkwc.changepoint._tables import labels_text, statistic_name
from fkwc.depth._depth_ranks import Views
from fkwc.depth._names import DepthLike

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _Segmentation(TypedDict):
    """What is read of a stored row of ``to_frame``."""

    low_penalty: float
    high_penalty: float
    statistic: float
    changepoints: tuple[int, ...]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PenaltyPath(Ranked):
    """Every segmentation that is best for some penalty in a range, fewest changes first.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(60, 20))
    >>> X[40:] *= 3
    >>> fkwc.penalty_path(X, low=15).changepoints
    ((), (40,))
    """

    __module__ = "fkwc"
    _kind = "path"

    changepoints: tuple[tuple[int, ...], ...]
    """The changes of each segmentation."""
    statistics: tuple[float, ...]
    """The W of each; with several views, the sum of its changes' scores."""
    penalties: tuple[float, ...]
    """Falling bounds: segmentation i is best from ``penalties[i + 1]`` to ``penalties[i]``."""

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {
                "n_changes": len(changes),
                "low_penalty": low,
                "high_penalty": high,
                "statistic": statistic,
                "changepoints": list(changes),
                "labels": labels_at(self.ranks.labels, changes),
            }
            for changes, statistic, (high, low) in zip(
                self.changepoints, self.statistics, pairwise(self.penalties), strict=True
            )
        ]

    def to_frame(self) -> pd.DataFrame:
        """A row for each segmentation, with the penalties for which it is best.

        Returns
        -------
        pandas.DataFrame
            With ``n_changes``, ``low_penalty``, ``high_penalty``, ``statistic``, ``changepoints``
            and ``labels``.
        """
        import pandas as pd

        return pd.DataFrame(self._rows())

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw where the changes lie at each penalty, on `ax` or a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.
        """
        return plot(self, ax)

    def _write(self) -> dict[str, Any]:
        rows = [row | {"labels": list(map(json_label, row["labels"]))} for row in self._rows()]
        return super()._write() | {"segmentations": rows}

    @classmethod
    def _read(cls, content: Content) -> dict[str, Any]:
        fields = super()._read(content)
        rows = read_field(content, "segmentations", list[_Segmentation])
        need("segmentations", rows)
        for row in rows:
            need_rising("changepoints", row["changepoints"], 1, len(fields["ranks"]))
        return fields | {
            "changepoints": tuple(row["changepoints"] for row in rows),
            "statistics": tuple(row["statistic"] for row in rows),
            "penalties": (rows[0]["high_penalty"], *(row["low_penalty"] for row in rows)),
        }

    def _summary(self) -> Summary:
        rows = [
            [
                str(row["n_changes"]),
                f"{row['low_penalty']:,.2f} "
                + (f"to {row['high_penalty']:,.2f}" if row["n_changes"] else "and above"),
                f"{row['statistic']:,.1f}",
                labels_text(row["labels"], 5),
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
    depth: DepthLike | None = None,
    min_size: int = 1,
    center: Center = "auto",
    views: Views | None = None,
    rng: Seed | Default = "default",
    workers: int | None = None,
    progress: bool = False,
) -> PenaltyPath:
    """Find every segmentation that is best for some penalty from `low` to `high`.

    By default the range runs from two thirds of the paper's penalty to where no change is left.
    The other parameters are those of `detect`.

    Returns
    -------
    PenaltyPath
        The segmentations, each with the penalties for which it is best.

    References
    ----------
    Haynes, K., Eckley, I. A. and Fearnhead, P. (2017). Computationally efficient changepoint
    detection for a range of penalties. Journal of Computational and Graphical Statistics, 26(1),
    134-143.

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
        warnings=setup.issue_warnings(ranks),
    )
