"""Rank functions by their depth."""

from typing import Any, Literal

from fkwc._errors import InputError
from fkwc._options import check_choice, check_seed
from fkwc._threads import Threads
from fkwc.curves._curves import as_curves
from fkwc.depth._names import as_depth
from fkwc.ranks._ranks import Ranks
from fkwc.ranks._views import check_viewable, further_views

Views = Literal["depth", "all"]
VIEWS = ("depth", "all")


def depth_ranks(
    data: Any,
    *,
    depth: Any = "rpd",
    views: Views = "depth",
    rng: Any = 0,
    workers: int | None = None,
    progress: bool = False,
) -> Ranks:
    """Rank each function by its depth among all of them.

    This is the costly step, so do it once if you run several analyses. The parameters are those
    of `detect`.

    Examples
    --------
    >>> import fkwc
    >>> fkwc.depth_ranks([5.0, 1.0, 3.0, 2.0, 40.0]).values
    array([3.5, 1.5, 5. , 3.5, 1.5])
    """
    if isinstance(data, Ranks):
        raise InputError("These are ranks already. Pass them to fkwc.detect or to a test.")
    measure, seed, threads = as_depth(depth), check_seed(rng), Threads(workers, progress)
    check_choice("views", views, VIEWS)
    curves = as_curves(data)
    if views == "all":
        check_viewable(curves)
    depths, settings = measure._compute(curves, seed, threads)
    vectors = {"of": "vectors"} if curves.domain_ndim == 0 and curves._p > 1 else {}
    further = further_views(curves) if views == "all" else ()
    return Ranks(
        depths,
        curves.labels,
        {"depth": settings, "views": views, "rng": seed, **vectors},
        curves.notes,
        further,
    )
