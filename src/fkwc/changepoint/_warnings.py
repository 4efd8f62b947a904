"""The warnings that a result may carry."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np

from fkwc._core.errors import ANALYZE, InputError, Message, Term, option
from fkwc._core.labels import are_dates, label_text, labels_at
from fkwc._core.types import Ints
from fkwc._core.warnings import warnings_among
from fkwc.changepoint._dependence import clear_autocorrelation
from fkwc.changepoint._tables import labels_text
from fkwc.depth._ranks import Ranks, ranking_of

if TYPE_CHECKING:
    import pandas as pd

_FEW = 20
_CLOCKS_BACK = timedelta(hours=1)
_NEAR = 0.05  # of the series, within which two searches find the same change

_ALLOWING = option("dependence", "auto")
MASKED = Message(
    option("dependence", "ranks"),
    " removed every change, and many or large real changes can make it do so. Try ",
    ANALYZE,
    ", which takes the dependence out instead.",
)
FILLED = Message(
    "This depth ranks filled values, which are smoother than readings, and that can pass for a "
    "change. Leave out ",
    option("depth"),
    " to rank the readings alone.",
)


def sample_warnings(ranks: Ranks, only_depth: bool = True) -> Iterator[str]:
    """Warn of the reading, ties and small samples. Ties matter if `only_depth` is searched."""
    ranking, n = ranking_of(ranks), len(ranks)
    tied = ranking.largest_tie
    only_depth &= not (ranking.views and ranks.settings["depth"] is None)
    yield from warnings_among(ranks.notes)
    if not ranking.varies:
        yield "All observations are equally deep, so there is no change to find."
    elif only_depth and tied > max(n / 4, 4):
        suggestion = Message("Check for repeated, constant or coarsely rounded curves.")
        if ranks.settings.get("of") == "vectors":
            edge = "Unless they repeat, they lie on the edge of a cloud with many columns. Use "
            suggestion = Message(edge, option("depth", "spatial"), ".")
        lead = f"{tied:,} of {n:,} observations tie in depth, and no change can be seen among them."
        yield Message(lead, " ", suggestion)
    if n < _FEW:
        yield f"With only {n} observations, even a large change may go unseen."


def check_order(labels: pd.Index | None) -> None:
    """Refuse dates that go back by as much as the clocks do when summer time ends."""
    if labels is None or not are_dates(labels) or labels.is_monotonic_increasing:
        return
    dates = labels.to_series(index=range(len(labels)))
    behind = dates.cummax() - dates
    if behind.max() >= _CLOCKS_BACK or labels[-1] < labels[0]:
        at = int(np.argmax(behind >= min(behind.max(), _CLOCKS_BACK)))
        raise InputError(
            f"The dates are out of order: {label_text(labels[at])}, at index {at}, comes after "
            f"{label_text(dates[:at].max())}. Sort them, as sort_index() does."
        )


def dependence_warnings(ranks: Ranks) -> Iterator[str]:
    """Warn of ranks that are autocorrelated."""
    if correlation := clear_autocorrelation(ranking_of(ranks)):
        yield Message(
            f"The ranks are autocorrelated beyond their changes ({correlation:.2f} at lag 1), "
            "so some changes may be false. Use ",
            ANALYZE,
            ", or ",
            _ALLOWING,
            ".",
        )


def projection_warnings(ranks: Ranks, found: Ints, by_halves: list[Ints]) -> Iterator[str]:
    """Warn of changes that were `found`, but not by each half of RPD's random directions."""
    near = _NEAR * len(ranks)
    unstable = [at for at in found if not all((np.abs(x - at) <= near).any() for x in by_halves)]
    if unstable:
        places = labels_text(labels_at(ranks.labels, unstable))
        yield Message(
            f"The random directions decide whether there is a change near {places}: another seed "
            "may give another answer. For a steadier one, use more, such as ",
            Term("depth=fkwc.depth.RPD(2000)", "--n-projections 2000"),
            ".",
        )
