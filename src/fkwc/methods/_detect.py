"""Find any number of changes."""

from __future__ import annotations

from itertools import pairwise
from typing import TypedDict

import numpy as np

from fkwc._base.defaults import default
from fkwc._base.errors import InputError
from fkwc._base.options import check_count, check_number
from fkwc._base.types import Ints, Seed
from fkwc._base.words import listed
from fkwc.depth._names import DepthLike
from fkwc.inference._penalty import (
    calibrated_penalty,
    check_alpha,
    default_penalty,
    rough_false_alarm_rate,
)
from fkwc.methods._analysis import Analysis, Dependence, Rankable
from fkwc.ranks._depth_ranks import Views
from fkwc.ranks._ranking import Ranking
from fkwc.ranks._ranks import Ranks, ranking_of
from fkwc.results._kinds import DetectionResult
from fkwc.search._partition import best_counted, best_penalized
from fkwc.search._sums import kruskal_wallis, running_sums


class DetectOptions(TypedDict, total=False):
    """The keywords of `detect`, for the functions that pass them on."""

    penalty: float | None
    n_changes: int | None
    alpha: float | None
    depth: DepthLike | None
    min_size: int
    dependence: Dependence
    views: Views
    rng: Seed
    workers: int | None
    progress: bool


def detect(
    data: Rankable,
    *,
    penalty: float | None = None,
    n_changes: int | None = None,
    alpha: float | None = None,
    depth: DepthLike | None = default("rpd"),
    min_size: int = 1,
    dependence: Dependence = "none",
    views: Views = default("depth"),
    rng: Seed = default(0),
    workers: int | None = None,
    progress: bool = False,
) -> DetectionResult:
    """Find the changes in variability of a sequence of functions.

    Each function is ranked by its depth, and the ranks are cut where that maximises the
    Kruskal-Wallis statistic W less a penalty for each change. The optimum is exact.

    Parameters
    ----------
    data : array_like, DataFrame, Curves or Ranks
        Time first: (n,) numbers, (n, T) curves, or (n, T, p) curves with p channels. A
        DataFrame's index gives the labels, and its numeric or clock-time columns give the grid.
    penalty : float, optional
        What each change must add to W. The default is the paper's, 3.74 + 0.3 sqrt(n), with 0.2
        in place of 0.3 for plain vectors.
    n_changes : int, optional
        Find exactly this many changes instead.
    alpha : float, optional
        Or use the penalty that reports any change in this share of samples that have none.
    depth : str or depth object
        "rpd", "mfhd", "fm" or "l2", or an object from `fkwc.depth` to set its options. Plain
        vectors also take "spatial", "halfspace", "mahalanobis" and "mcd".
    min_size : int
        The fewest observations in a segment.
    dependence : {"none", "auto"}
        "auto" estimates how far autocorrelation in the ranks inflates W, and raises the penalty
        (given or not) and the intervals to match.
    views : {"depth", "all"}
        "all" also ranks by spread, roughness and covariance structure, searches these jointly,
        and searches again within each segment. Its default penalty is that of ``alpha=0.05``.
    rng : int or numpy.random.Generator
        Seeds all random choices. The default is fixed, so the same data gives the same answer.
        Ready ranks bring their own `depth`, `views` and `rng`, unless you give them.
    workers : int, optional
        Threads to use; all usable cores by default. The answer does not depend on it.
    progress : bool
        Whether to show a bar on standard error during long work.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(200, 50))
    >>> X[120:] *= 2
    >>> fkwc.detect(X).changepoints
    array([120])
    """
    penalty, n_changes, alpha = check_choice_of_changes(penalty, n_changes, alpha)
    analysis = Analysis(
        data,
        depth=depth,
        min_size=min_size,
        dependence=dependence,
        views=views,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    analysis.need_room(1 if n_changes is None else n_changes)

    # Steps 1 to 3: add the derivatives, measure each function's depth, and rank the depths.
    ranks = analysis.rank()
    ranking = ranking_of(ranks)

    # Step 4: cut the ranks where their mean shifts.
    inflation, price, rate = analysis.inflation(ranking), None, None
    if n_changes is None:
        alpha = 0.05 if ranking.views and (penalty, alpha) == (None, None) else alpha
        price, rate = _price(ranks, penalty, alpha, analysis)
        price *= inflation
        changepoints = _cut(ranking, price, analysis)
    else:
        sums = running_sums(ranking.z)
        changepoints = best_counted(sums, n_changes, analysis.min_size, analysis.threads)[1][0]

    own = {"penalty": penalty, "n_changes": n_changes, "alpha": alpha}
    return DetectionResult(
        statistic=kruskal_wallis(ranking.z, changepoints),
        penalty=price,
        false_alarm_rate=rate,
        **analysis.findings(ranks, changepoints, inflation, **own),
    )


def _price(
    ranks: Ranks, penalty: float | None, alpha: float | None, analysis: Analysis
) -> tuple[float, float | None]:
    """Give the penalty for independent observations, and its false-alarm rate."""
    ranking, min_size, threads = ranking_of(ranks), analysis.min_size, analysis.threads
    if alpha is not None:
        return calibrated_penalty(ranking, alpha, min_size, analysis.seed, threads), alpha
    penalty = default_penalty(ranks) if penalty is None else penalty
    return penalty, rough_false_alarm_rate(ranking, penalty, min_size, threads)


def _cut(ranks: Ranking, penalty: float, analysis: Analysis) -> Ints:
    """Maximise W less the penalties. With several views, go on within each segment, ranked anew.

    Ranks among all observations squeeze the steps of a staircase together. Ranking again spreads
    them out, and adds no false alarm, since it happens only after a change has been found.
    """
    found: list[int] = []
    unsearched = [(0, len(ranks))]
    while unsearched:
        start, stop = unsearched.pop()
        sums = running_sums(ranks.z_within(slice(start, stop)) if found else ranks.z)
        _, (cuts,) = best_penalized(sums, np.array([penalty]), analysis.min_size, analysis.threads)
        found += (start + cuts).tolist()
        if ranks.views and len(cuts):
            parts = pairwise([start, *(start + cuts), stop])
            unsearched += [(a, b) for a, b in parts if b - a >= 2 * analysis.min_size]
    return np.array(sorted(found), np.int64)


def check_choice_of_changes(
    penalty: float | None, n_changes: int | None, alpha: float | None
) -> tuple[float | None, int | None, float | None]:
    """Check the three options that each decide the number of changes."""
    options = {"penalty": penalty, "n_changes": n_changes, "alpha": alpha}
    given = [name for name, value in options.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{listed(given)} each decide the number of changes. Give only one.")
    return (
        None if penalty is None else check_number("penalty", penalty),
        None if n_changes is None else check_count("n_changes", n_changes, 0),
        None if alpha is None else check_alpha(alpha),
    )
