"""Wild binary segmentation (Fryzlewicz 2014), on depth ranks within each interval."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fkwc._core.errors import InputError
from fkwc._core.options import Stream, check_count
from fkwc._core.types import Floats, Ints, Seed
from fkwc.changepoint._engine import SearchOutcome
from fkwc.changepoint._result import Changes
from fkwc.changepoint._setup import Center, Default, Rankable, Setup
from fkwc.changepoint._statistic import best_single, kruskal_wallis, running_sums
from fkwc.depth._names import DepthLike
from fkwc.depth._ranks import ranking_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WildResult(Changes):
    """The changes that `wild_binary_segmentation` found.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(60, 20))
    >>> X[40:] *= 3
    >>> fkwc.wild_binary_segmentation(X, max_changes=1).breakpoints
    [40, 60]
    """

    __module__ = "fkwc"
    _kind = "wild"

    def _search_words(self) -> str:
        return (
            f"Changepoints were found by wild binary segmentation (Fryzlewicz 2014) over "
            f"{self.settings['n_intervals']:,} intervals, and counted by Schwarz's criterion."
        )

    def _details(self) -> list[str]:
        return [f"W = {self.statistic:,.1f}, by wild binary segmentation and Schwarz's criterion."]


def ranked_candidates(
    z_within: Callable[[int, int], Floats], n: int, intervals: Ints, min_size: int, most: int
) -> list[int]:
    """Up to `most` changes, strongest first.

    Each part is cut at the largest CUSUM among itself and the `intervals` (M, 2) inside it.
    """

    def best(start: int, stop: int) -> tuple[float, int, int, int]:
        (w,), ((at,),) = best_single(running_sums(z_within(start, stop)), min_size)
        return float(w), start + int(at), start, stop

    drawn = [
        best(start, stop) for start, stop in intervals.tolist() if stop - start >= 2 * min_size
    ]

    def strongest(start: int, stop: int) -> list[tuple[float, int, int, int]]:
        if stop - start < 2 * min_size:
            return []
        inside = (each for each in drawn if start <= each[2] and each[3] <= stop)
        w, at, _, _ = max([best(start, stop), *inside])
        return [(w, at, start, stop)] if w > 0 else []

    changes: list[int] = []
    parts = strongest(0, n)
    while parts and len(changes) < most:
        _, at, start, stop = parts.pop(parts.index(max(parts)))
        changes.append(at)
        parts += strongest(start, at) + strongest(at, stop)
    return changes


def schwarz(w: float, n_changes: int, n: int) -> float:
    """Schwarz's criterion, less that of no change, for segment means that explain `w`."""
    return float(n / 2 * np.log(max(1 - w / (n - 1), 1e-12)) + n_changes * np.log(n))


def wild_binary_segmentation(
    data: Rankable,
    *,
    n_intervals: int = 500,
    max_changes: int = 50,
    depth: DepthLike | None = None,
    min_size: int = 1,
    center: Center = "auto",
    rng: Seed | Default = "default",
    workers: int | None = None,
    progress: bool = False,
) -> WildResult:
    """Find changes in variability by wild binary segmentation of the depth ranks.

    On each of `n_intervals` random intervals, the depths are ranked again and their standardised
    CUSUM is taken. The series is cut at the largest, and so on within each part. Of the first
    `max_changes` cuts, Schwarz's criterion on the ranks chooses how many to keep. The other
    parameters are those of `detect`.

    Returns
    -------
    WildResult
        The changepoints, with their intervals, p-values and descriptions.

    References
    ----------
    Fryzlewicz, P. (2014). Wild binary segmentation for multiple change-point detection. Annals of
    Statistics, 42(6), 2243-2281.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(200, 50))
    >>> X[120:] *= 2
    >>> fkwc.wild_binary_segmentation(X).changepoints
    array([120])
    """
    setup = Setup(
        data,
        depth=depth,
        min_size=min_size,
        center=center,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    n = len(setup.data)
    own = {
        "n_intervals": check_count("n_intervals", n_intervals, 0, min(10**10 // n, 10**6)),
        "max_changes": check_count("max_changes", max_changes, 1, 10**4),
    }
    setup.need_room(1)
    ranks = setup.rank()
    ranking = ranking_of(ranks)
    if ranking.views:
        raise InputError("Wild binary segmentation takes one view. Rank by depth alone.")

    intervals = np.sort(
        Stream.INTERVALS.generator(setup.seed).integers(n + 1, size=(n_intervals, 2))
    )
    # Many cuts fit any series exactly, so the criterion is trusted only up to one for every ten.
    most = min(max_changes, max(n // 10, 1))
    candidates = ranked_candidates(ranking.z_within, n, intervals, setup.min_size, most)
    nested = (
        np.array(sorted(candidates[:count]), np.int64) for count in range(len(candidates) + 1)
    )
    changepoints = min(
        nested, key=lambda cuts: schwarz(kruskal_wallis(ranking.z, cuts), len(cuts), n)
    )
    found = SearchOutcome(changepoints, kruskal_wallis(ranking.z, changepoints))
    return WildResult(**setup.findings(ranks, setup.engine(ranks), found, (), **own))
