"""Rank functions by their depth."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

from fkwc._core.curves import Data, as_functions_with_gaps, first_hole
from fkwc._core.errors import InputError, option
from fkwc._core.functions import Functions
from fkwc._core.options import check_choice, check_seed
from fkwc._core.sparse import as_observed, is_swayed_by_filling
from fkwc._core.storage import is_on_disk
from fkwc._core.threads import Threads
from fkwc._core.types import Seed
from fkwc.depth._clouds import Projected
from fkwc.depth._functional import Depth, measure
from fkwc.depth._names import DepthLike, as_depth
from fkwc.depth._partial import PartialDepth, partial_views
from fkwc.depth._ranking import View
from fkwc.depth._ranks import Ranks
from fkwc.depth._views import check_viewable, further_views

Views = Literal["depth", "all"]
VIEWS = ("depth", "all")


def depth_ranks(
    data: Data,
    *,
    depth: DepthLike | None = None,
    views: Views = "depth",
    rng: Seed = 0,
    workers: int | None = None,
    progress: bool = False,
) -> Ranks:
    """Rank each function by its depth among all of them.

    This is the costly step, so do it once if you run several analyses. The parameters are those
    of `detect`. The functions are ranked as they are; a method that finds that their mean moves
    ranks them again, centred.

    Returns
    -------
    Ranks
        The midranks, from 1 for the most outlying function to n for the deepest.

    References
    ----------
    Ramsay and Chenouri (2025). Robust changepoint detection in the variability of multivariate
    functional data. Journal of Nonparametric Statistics.

    Examples
    --------
    >>> import fkwc
    >>> fkwc.depth_ranks([5.0, 1.0, 3.0, 2.0, 40.0]).values
    array([3.5, 1.5, 5. , 3.5, 1.5])
    """
    if isinstance(data, Ranks):
        raise InputError("These are ranks already. Pass them to fkwc.detect or to a test.")
    seed, threads = check_seed(rng), Threads(workers, progress)
    check_choice("views", views, VIEWS)
    curves, depth = as_rankable(as_functions_with_gaps(data), depth)
    checked = as_depth(depth or "rpd")
    if views == "all":
        check_viewable(curves)
    ranks = rank(curves, depth=checked, views=views, seed=seed, threads=threads)
    return ranks if is_on_disk(curves.values.array) else replace(ranks, _source=curves)


def as_rankable(curves: Functions, depth: DepthLike | None) -> tuple[Functions, DepthLike | None]:
    """The `curves` and the `depth`, which by default is the partial one if they are incomplete."""
    if depth is None and (curves.has_holes or is_swayed_by_filling(curves)):
        depth = PartialDepth()
    if depth is not None and isinstance(as_depth(depth), PartialDepth):
        return as_observed(curves), depth
    if curves.has_holes:
        raise InputError(
            first_hole(curves),
            " That depth needs complete curves. Leave out ",
            option("depth"),
            " and its options, or fill the gaps.",
        )
    return curves, depth


def rank(
    source: Functions | Projected, *, depth: Depth, views: Views, seed: int, threads: Threads
) -> Ranks:
    """The ranks of functions. Tables, arrays and scans all pass through here."""
    further: tuple[View, ...] = ()
    settings = {"views": str(views), "rng": seed}
    if isinstance(source, Functions):
        source = source.in_safe_units()
        if views == "all" and source.samples:
            further = partial_views(source, seed)
        elif views == "all":
            further = further_views(source, seed, threads)
        if source.domain_ndim == 0 and source.n_channels > 1:
            settings["of"] = "vectors"
    depths, resolved, halves = measure(depth, source, seed, threads)
    labels, notes = source.labels, source.notes
    return Ranks(depths, labels, {"depth": resolved, **settings}, notes, further, halves)
