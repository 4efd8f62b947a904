"""Find changes by depth-based wild binary segmentation."""

from __future__ import annotations

import numpy as np

from fkwc._base.defaults import default
from fkwc._base.errors import InputError
from fkwc._base.options import Stream, check_count
from fkwc._base.types import Seed
from fkwc.depth.internal import DepthLike
from fkwc.inference import SearchOutcome
from fkwc.methods._setup import AUTO, Center, Rankable, Setup
from fkwc.ranks import ranking_of
from fkwc.results import WildResult
from fkwc.search import kruskal_wallis, ranked_candidates, schwarz


def wild_binary_segmentation(
    data: Rankable,
    *,
    n_intervals: int = 500,
    max_changes: int = 50,
    depth: DepthLike | None = default("rpd"),
    min_size: int = 1,
    center: Center = AUTO,
    rng: Seed = default(0),
    workers: int | None = None,
    progress: bool = False,
) -> WildResult:
    """Find changes in variability by wild binary segmentation of the depth ranks.

    On each of `n_intervals` random intervals, the depths are ranked again and their standardised
    CUSUM is taken. The series is cut at the largest, and so on within each part. Of the first
    `max_changes` cuts, Schwarz's criterion on the ranks chooses how many to keep. The other
    parameters are those of `detect`.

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
    candidates = ranked_candidates(ranking.z_within, n, intervals, setup.min_size, max_changes)
    nested = [
        np.sort(np.array(candidates[:count], np.int64)) for count in range(len(candidates) + 1)
    ]
    # Many cuts fit any series exactly, so the criterion is trusted only up to one for every ten.
    changepoints = min(
        nested[: max(n // 10, 1) + 1],
        key=lambda cuts: schwarz(kruskal_wallis(ranking.z, cuts), len(cuts), n),
    )
    found = SearchOutcome(changepoints, kruskal_wallis(ranking.z, changepoints))
    return WildResult(**setup.findings(ranks, setup.engine(ranks), found, (), **own))
