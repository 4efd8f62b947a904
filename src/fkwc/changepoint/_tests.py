"""Test for a given number of changes."""

from __future__ import annotations

from typing import Literal

from fkwc._core.defaults import default, is_given
from fkwc._core.errors import Message, option
from fkwc._core.options import check_choice, check_count
from fkwc._core.types import Seed
from fkwc.changepoint._alternative import Alternative
from fkwc.changepoint._kinds import TestResult
from fkwc.changepoint._null import DEFAULT_RESAMPLES, refuse_endless
from fkwc.changepoint._setup import AUTO, Center, Dependence, Preset, Rankable, Setup
from fkwc.changepoint._warnings import BLINDED
from fkwc.depth._depth_ranks import Views
from fkwc.depth._names import DepthLike


def amoc_test(
    data: Rankable,
    *,
    statistic: Literal["w", "cusum"] = "w",
    depth: DepthLike | None = default("rpd"),
    min_size: int = 1,
    n_resamples: int | None = default(DEFAULT_RESAMPLES),
    center: Center = AUTO,
    dependence: Dependence = AUTO,
    views: Views = default("depth"),
    preset: Preset = None,
    rng: Seed = default(0),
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
        The number of permutations. Left out, or None, it gives way to a faster method in a long
        series; the result's ``method`` and ``n_resamples`` say which.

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
    setup = Setup(
        data,
        depth=depth,
        min_size=min_size,
        center=center,
        dependence=dependence,
        views=views,
        preset=preset,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    alternative = Alternative("cusum" if name == "cusum" else "changes", 1, setup.min_size)
    return _test("amoc", setup, alternative, n_resamples, statistic=name)


def epidemic_test(
    data: Rankable,
    *,
    depth: DepthLike | None = default("rpd"),
    min_size: int = 1,
    n_resamples: int | None = default(DEFAULT_RESAMPLES),
    center: Center = AUTO,
    dependence: Dependence = AUTO,
    views: Views = default("depth"),
    preset: Preset = None,
    rng: Seed = default(0),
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
    setup = Setup(
        data,
        depth=depth,
        min_size=min_size,
        center=center,
        dependence=dependence,
        views=views,
        preset=preset,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    return _test("epidemic", setup, Alternative("epidemic", 2, setup.min_size), n_resamples)


def changepoint_test(
    data: Rankable,
    *,
    n_changes: int,
    depth: DepthLike | None = default("rpd"),
    min_size: int = 1,
    n_resamples: int | None = default(DEFAULT_RESAMPLES),
    center: Center = AUTO,
    dependence: Dependence = AUTO,
    views: Views = default("depth"),
    preset: Preset = None,
    rng: Seed = default(0),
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
    n_changes = check_count(option("n_changes"), n_changes)
    setup = Setup(
        data,
        depth=depth,
        min_size=min_size,
        center=center,
        dependence=dependence,
        views=views,
        preset=preset,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    alternative = Alternative("changes", n_changes, setup.min_size)
    return _test("changepoints", setup, alternative, n_resamples, n_changes=n_changes)


def _test(
    model: str, setup: Setup, alternative: Alternative, n_resamples: int | None, **own: object
) -> TestResult:
    setup.need_room(alternative.n_changes)
    asked = None
    if n_resamples is not None and is_given(n_resamples):
        asked = check_count(option("n_resamples"), n_resamples, 1, 10**7)
    refuse_endless(
        asked or 99,
        len(setup.data) * alternative.effort,
        Message("Lower ", option("n_resamples"), " or leave it out, or test for fewer changes."),
    )

    ranks = setup.rank()
    engine = setup.engine(ranks)
    found, outcome = engine.test(alternative, asked)

    own["n_resamples"] = outcome.n_resamples or None  # None repeats an approximation
    blinded = (
        setup.dependence == "ranks"
        and engine.inflation > 1
        and outcome.pvalue > 0.05 >= engine.independent().test(alternative, asked)[1].pvalue
    )
    doubts = [BLINDED] if blinded else []
    return TestResult(
        model=model, **vars(outcome), **setup.findings(ranks, engine, found, doubts, **own)
    )
