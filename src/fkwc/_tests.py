"""Test for a given number of changes."""

from typing import Any, Literal

from fkwc._analysis import Analysis, Dependence
from fkwc._options import check_choice, check_count
from fkwc.inference._null import DEFAULT_RESAMPLES, judge, refuse_endless
from fkwc.ranks._depth_ranks import Views
from fkwc.results._kinds import TestResult
from fkwc.search._alternative import Alternative
from fkwc.search._sums import running_sums


def amoc_test(
    data: Any,
    *,
    statistic: Literal["w", "cusum"] = "w",
    depth: Any = "rpd",
    min_size: int = 1,
    n_resamples: int = DEFAULT_RESAMPLES,
    dependence: Dependence = "none",
    views: Views = "depth",
    rng: Any = 0,
    workers: int | None = None,
    progress: bool = False,
) -> TestResult:
    """Test for at most one change in variability.

    Parameters not listed here are those of `detect`.

    Parameters
    ----------
    statistic : {"w", "cusum"}
        The largest Kruskal-Wallis statistic over all splits, or the largest absolute running sum
        of the standardised ranks over sqrt(n). CUSUM has more power in the middle of the series,
        and W near its ends.
    n_resamples : int
        The number of permutations. Left at its default, it gives way to a faster method above
        10,000 observations; the result's ``method`` and ``n_resamples`` say which.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(60, 50))
    >>> X[40:] *= 2
    >>> test = fkwc.amoc_test(X)
    >>> test.pvalue, test.changepoints
    (0.0001, array([40]))
    """
    name = statistic.lower() if isinstance(statistic, str) else statistic
    check_choice("statistic", name, ("w", "cusum"))
    analysis = Analysis.of(data, depth, min_size, dependence, views, rng, workers, progress)
    alternative = Alternative("cusum" if name == "cusum" else "changes", 1, analysis.min_size)
    return _test("amoc", analysis, alternative, n_resamples, statistic=name)


def epidemic_test(
    data: Any,
    *,
    depth: Any = "rpd",
    min_size: int = 1,
    n_resamples: int = DEFAULT_RESAMPLES,
    dependence: Dependence = "none",
    views: Views = "depth",
    rng: Any = 0,
    workers: int | None = None,
    progress: bool = False,
) -> TestResult:
    """Test for one period whose variability differs from that before and after it.

    The statistic is the largest W of two groups: inside the period, and outside. The changepoints
    [a, b] mark the period ``data[a:b]``. `min_size` holds before, in and after it. The parameters
    are those of `amoc_test`.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(90, 50))
    >>> X[30:50] *= 2
    >>> fkwc.epidemic_test(X).changepoints
    array([30, 50])
    """
    analysis = Analysis.of(data, depth, min_size, dependence, views, rng, workers, progress)
    return _test("epidemic", analysis, Alternative("epidemic", 2, analysis.min_size), n_resamples)


def changepoint_test(
    data: Any,
    *,
    n_changes: int,
    depth: Any = "rpd",
    min_size: int = 1,
    n_resamples: int = DEFAULT_RESAMPLES,
    dependence: Dependence = "none",
    views: Views = "depth",
    rng: Any = 0,
    workers: int | None = None,
    progress: bool = False,
) -> TestResult:
    """Test no change against the best `n_changes` changes.

    A small p-value says that something changed, not that all the changes are real. The other
    parameters are those of `amoc_test`.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(90, 50)) * np.repeat([1, 3, 9], 30)[:, None]
    >>> fkwc.changepoint_test(X, n_changes=2).changepoints
    array([30, 60])
    """
    n_changes = check_count("n_changes", n_changes)
    analysis = Analysis.of(data, depth, min_size, dependence, views, rng, workers, progress)
    alternative = Alternative("changes", n_changes, analysis.min_size)
    return _test("changepoints", analysis, alternative, n_resamples, n_changes=n_changes)


def _test(
    model: str, analysis: Analysis, alternative: Alternative, n_resamples: int, **own: Any
) -> TestResult:
    analysis.need_room(alternative.n_changes)
    n_resamples = check_count("n_resamples", n_resamples, 1, 10**7)
    refuse_endless(
        99 if n_resamples == DEFAULT_RESAMPLES else n_resamples,
        len(analysis.data) * alternative.effort,
        "Lower n_resamples or leave it out, or test for fewer changes.",
    )

    ranks = analysis.rank()
    statistics, found = alternative.maximize(running_sums(ranks._z), analysis.threads)
    statistic, inflation = float(statistics[0]), analysis.inflation(ranks)
    verdict = judge(
        statistic, inflation, ranks, alternative, n_resamples, analysis.seed, analysis.threads
    )

    return TestResult(
        model=model,
        statistic=statistic,
        inflation=inflation,
        **vars(verdict),
        **analysis.findings(ranks, found[0], **own, n_resamples=n_resamples),
    )
