"""Find any number of changes."""

import math
from typing import Any

import numpy as np

from fkwc._analysis import Analysis
from fkwc._errors import InputError
from fkwc._options import check_count, check_number
from fkwc.results._changes import DetectionResult
from fkwc.search._partition import best_counted, best_penalized
from fkwc.search._sums import kruskal_wallis, running_sums


def paper_penalty(n: int, constant: float = 0.3) -> float:
    """Give the penalty that Ramsay and Chenouri chose by simulation."""
    return 3.74 + constant * math.sqrt(n)


def detect(
    data: Any,
    *,
    penalty: float | None = None,
    n_changes: int | None = None,
    depth: Any = "rpd",
    min_size: int = 1,
    rng: Any = 0,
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
        What each change must add to W. The default is the paper's, 3.74 + 0.3 sqrt(n).
    n_changes : int, optional
        Find exactly this many changes instead.
    depth : str or depth object
        "rpd" or "mfhd", or an object from `fkwc.depth` to set its options.
    min_size : int
        The fewest observations in a segment.
    rng : int or numpy.random.Generator
        Seeds all random choices. The default is fixed, so the same data gives the same answer.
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
    penalty, n_changes = _check_choice_of_changes(penalty, n_changes)
    analysis = Analysis.of(data, depth, min_size, rng, workers, progress)
    analysis.need_room(1 if n_changes is None else n_changes)

    # Steps 1 to 3: add the derivatives, measure each function's depth, and rank the depths.
    ranks = analysis.rank()

    # Step 4: cut the ranks where their mean shifts.
    sums = running_sums(ranks._z)
    if n_changes is None:
        price = paper_penalty(len(ranks)) if penalty is None else penalty
        _, found = best_penalized(sums, np.array([price]), analysis.min_size, analysis.threads)
        changepoints = found[0]
    else:
        price = None
        changepoints = best_counted(sums, n_changes, analysis.min_size, analysis.threads)[1][0]
    if not ranks._z.any():
        changepoints = changepoints[:0]

    return DetectionResult(
        changepoints=changepoints,
        statistic=kruskal_wallis(ranks._z, changepoints),
        penalty=price,
        ranks=ranks,
        settings=analysis.settings(ranks, penalty=penalty, n_changes=n_changes),
        warnings=analysis.doubts(ranks),
    )


def _check_choice_of_changes(penalty: Any, n_changes: Any) -> tuple[float | None, int | None]:
    options = {"penalty": penalty, "n_changes": n_changes}
    given = [name for name, value in options.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each decide the number of changes. Give only one.")
    return (
        None if penalty is None else check_number("penalty", penalty),
        None if n_changes is None else check_count("n_changes", n_changes, 0),
    )
