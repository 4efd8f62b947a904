"""Rank functions by their depth."""

from typing import Any

from fkwc._errors import InputError
from fkwc._options import check_seed
from fkwc._threads import Threads
from fkwc.curves._curves import as_curves
from fkwc.depth._names import as_depth
from fkwc.ranks._ranks import Ranks


def depth_ranks(
    data: Any,
    *,
    depth: Any = "rpd",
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
    curves = as_curves(data)
    depths, settings = measure._compute(curves, seed, threads)
    return Ranks(depths, curves.labels, {"depth": settings, "rng": seed}, curves.notes)
