"""The steps that `detect` and the tests share: check the options, rank, and voice doubts."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Literal

from fkwc._arrays import Ints
from fkwc._errors import FKWCWarning, InputError
from fkwc._options import check_choice, check_count, check_seed
from fkwc._threads import Threads
from fkwc.curves._curves import Curves, as_curves
from fkwc.curves._labels import are_dates
from fkwc.inference._dependence import clear_autocorrelation, inflation
from fkwc.ranks._contrasts import contrasts
from fkwc.ranks._depth_ranks import VIEWS, Views, depth_ranks
from fkwc.ranks._ranks import Ranks
from fkwc.search._sums import segment_edges

Dependence = Literal["none", "auto"]

_FEW = 20
_quiet = ContextVar("quiet", default=False)


@dataclass
class Analysis:
    """One call's data and checked options."""

    data: Curves | Ranks
    depth: Any
    min_size: int
    dependence: Dependence
    views: Views
    seed: int
    threads: Threads

    @classmethod
    def of(
        cls,
        data: Any,
        depth: Any,
        min_size: int,
        dependence: Dependence,
        views: Views,
        rng: Any,
        workers: int | None,
        progress: bool,
    ) -> "Analysis":
        """Check all that can be checked before the costly step."""
        check_choice("dependence", dependence, ("none", "auto"))
        check_choice("views", views, VIEWS)
        if not isinstance(data, Ranks):
            data = as_curves(data)
        elif views not in ("depth", data.settings["views"]):
            raise InputError(
                'These ranks have one view. For more, give views="all" and curves to depth_ranks.'
            )
        elif depth not in ("rpd", used := data.settings["depth"], (used or {}).get("name")):
            raise InputError(
                "depth has no effect on ready ranks. Give it to fkwc.depth_ranks, or pass the data."
            )
        min_size, seed = check_count("min_size", min_size), check_seed(rng)
        if isinstance(data, Ranks) and seed == 0:
            seed = data.settings.get("rng", 0)  # so that one seed repeats both steps
        return cls(data, depth, min_size, dependence, views, seed, Threads(workers, progress))

    def need_room(self, n_changes: int) -> None:
        """Refuse a search that has no room for `n_changes`."""
        needed = (n_changes + 1) * self.min_size
        if needed > len(self.data):
            raise InputError(
                f"{n_changes + 1} segments of min_size={self.min_size} need {needed:,} "
                f"observations, but there are {len(self.data):,}. Lower min_size, or seek "
                "fewer changes."
            )

    def rank(self) -> Ranks:
        """Rank the data, unless it is ranks."""
        if isinstance(self.data, Ranks):
            return self.data
        return depth_ranks(
            self.data,
            depth=self.depth,
            views=self.views,
            rng=self.seed,
            workers=self.threads.count,
            progress=self.threads.progress,
        )

    def inflation(self, ranks: Ranks) -> float:
        """Give the factor by which serial dependence inflates W; 1 unless asked for."""
        return inflation(ranks, self.threads) if self.dependence == "auto" else 1.0

    def findings(self, ranks: Ranks, changepoints: Ints, **own: Any) -> dict[str, Any]:
        """Give the fields that all results about changes have. Ranks that all tie have none."""
        changepoints = changepoints if ranks._z.any() else changepoints[:0]
        edges = segment_edges(changepoints, len(ranks))
        return {
            "changepoints": changepoints,
            "ranks": ranks,
            "settings": self.settings(ranks, **own),
            "warnings": self.doubts(ranks),
            "_contrasts": () if isinstance(self.data, Ranks) else contrasts(self.data, edges),
        }

    def settings(self, ranks: Ranks, **own: Any) -> dict[str, Any]:
        """Give the keywords that repeat this call."""
        return {
            "depth": ranks.settings["depth"],
            **own,
            "min_size": self.min_size,
            "dependence": self.dependence,
            "views": ranks.settings["views"],
            "rng": self.seed,
        }

    def doubts(self, ranks: Ranks, in_time: bool = True) -> tuple[str, ...]:
        """Warn of each reason to doubt a result on `ranks`, and give them all."""
        n, tied, labels = len(ranks), ranks._largest_tie, ranks.labels if in_time else None
        doubts = []
        if tied == n:
            doubts.append("All observations are equally deep, so there is no change to find.")
        elif tied > max(n / 4, 4):
            doubts.append(
                f"{tied:,} of {n:,} observations tie in depth, and no change can be seen among "
                "them. Check for repeated, constant or coarsely rounded curves."
            )
        if n < _FEW:
            doubts.append(f"With only {n} observations, even a large change may go unseen.")
        if labels is not None and are_dates(labels) and not labels.is_monotonic_increasing:
            doubts.append("The dates are out of order, and rows were taken as given. Sort them.")
        if in_time and self.dependence == "none" and (correlation := clear_autocorrelation(ranks)):
            doubts.append(
                f"The ranks are autocorrelated beyond their changes ({correlation:.2f} at lag 1), "
                'so some changes may be false. On detect and the tests, use dependence="auto".'
            )
        warn(doubts)
        return tuple(doubts)


@contextmanager
def quietly() -> Iterator[None]:
    """Issue no warnings, for a caller that shows those on the result itself."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def warn(doubts: list[str]) -> None:
    """Issue warnings that point at the first line outside this package."""
    frame: Any = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("fkwc."):
        frame, level = frame.f_back, level + 1
    for doubt in [] if _quiet.get() else doubts:
        warnings.warn(doubt, FKWCWarning, stacklevel=level)
