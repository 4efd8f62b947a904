"""Find any number of changes."""

from __future__ import annotations

from dataclasses import replace
from typing import TypedDict

from fkwc._base.defaults import default
from fkwc._base.errors import InputError
from fkwc._base.messages import option
from fkwc._base.options import check_count, check_number
from fkwc._base.types import Seed
from fkwc._base.words import listed
from fkwc.depth.internal import DepthLike
from fkwc.inference import Engine, SearchOutcome, check_alpha, default_penalty
from fkwc.methods._doubts import BLINDED, of_directions
from fkwc.methods._setup import Dependence, Rankable, Setup
from fkwc.ranks import Ranks, Views, by_halves
from fkwc.results import DetectionResult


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
    Kruskal-Wallis statistic W less a penalty for each change. By depth, the optimum is exact.
    This is the paper's procedure, for independent functions with a constant mean. For a raw
    series, use `analyze`.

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
        "all" ranks by hundreds of views, to see a change in one place, frequency, component,
        channel or pair of channels too. It cuts at one change after another, the clearest first.
        Its default penalty is that of ``alpha=0.05``.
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
    setup = Setup(
        data,
        depth=depth,
        min_size=min_size,
        dependence=dependence,
        views=views,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    setup.need_room(1 if n_changes is None else n_changes)

    # Steps 1 to 3: add the derivatives, measure each function's depth, and rank the depths.
    ranks = setup.rank()

    # Step 4: cut the ranks where their mean shifts.
    engine = setup.engine(ranks)
    if engine.ranking.views and (penalty, n_changes, alpha) == (None, None, None):
        alpha = 0.05
    found = search(engine, ranks, penalty, n_changes, alpha)
    blinded = (
        engine.inflation > 1
        and not len(found.changepoints)
        and len(search(engine.independent(), ranks, penalty, n_changes, alpha).changepoints) > 0
    )
    doubts: list[str] = [BLINDED] if blinded else []
    if len(found.changepoints) and not engine.ranking.views:
        allowance = engine.inflation
        halves = (replace(setup.engine(each), allowance=allowance) for each in by_halves(ranks))
        others = (search(each, ranks, found.penalty, n_changes, None) for each in halves)
        doubts += of_directions(ranks, found.changepoints, [each.changepoints for each in others])

    return DetectionResult(
        penalty=found.penalty,
        false_alarm_rate=found.false_alarm_rate,
        **setup.findings(
            ranks, engine, found, doubts, penalty=penalty, n_changes=n_changes, alpha=alpha
        ),
    )


def search(
    engine: Engine, ranks: Ranks, penalty: float | None, n_changes: int | None, alpha: float | None
) -> SearchOutcome:
    """Search as whichever of the three options is given says; without any, as the paper does."""
    if n_changes is not None:
        return engine.counted(n_changes)
    if alpha is not None:
        return engine.calibrated(alpha)
    return engine.penalized(default_penalty(ranks) if penalty is None else penalty)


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
        None if n_changes is None else check_count(option("n_changes"), n_changes, 0),
        None if alpha is None else check_alpha(alpha),
    )
