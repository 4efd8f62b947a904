"""Test for a given number of changes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from fkwc._core.errors import Message, option
from fkwc._core.options import check_choice, check_count
from fkwc._core.records import Content, Probability, read_fields
from fkwc._core.types import Seed
from fkwc.changepoint._alternative import Alternative
from fkwc.changepoint._null import refuse_endless
from fkwc.changepoint._result import Changes
from fkwc.changepoint._setup import Center, Default, Dependence, Preset, Rankable, Setup
from fkwc.changepoint._tables import evidence_words, statistic_name
from fkwc.changepoint._warnings import MASKED
from fkwc.depth._depth_ranks import Views
from fkwc.depth._names import DepthLike


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TestResult(Changes):
    """A test of no change. Its changepoints are the best fit, whether significant or not.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(60, 20))
    >>> X[40:] *= 3
    >>> test = fkwc.amoc_test(X, n_resamples=99)
    >>> test.pvalue, test.method
    (0.01, 'permutation')
    """

    __module__ = "fkwc"
    __test__ = False  # not a class of tests, whatever pytest makes of the name
    _kind = "test"

    model: str
    """"amoc", "epidemic" or "changepoints"."""
    pvalue: float
    """The chance of a statistic this large if nothing changed."""
    critical_value: float | None
    """What the statistic must exceed at the 5% level; None if nothing could."""
    method: str
    """Where the p-value came from, such as "permutation" or "tail approximation"."""
    n_resamples: int
    """The number of resamples drawn."""

    def _finding(self) -> str:
        what = {"amoc": "a change", "epidemic": "an epidemic change"}.get(self.model, "changes")
        lead = evidence_words(self.pvalue)
        fit = f" The best fit changes at {self._places()}." if len(self.changepoints) else ""
        return (
            f"{lead} of {what} in variability in {self.n:,} observations "
            f"(p = {self.pvalue:.2g}).{fit}"
        )

    def _write(self) -> dict[str, Any]:
        return super()._write() | {
            "model": self.model,
            "pvalue": self.pvalue,
            "critical_value": self.critical_value,
            "method": self.method,
            "n_resamples": self.n_resamples,
        }

    @classmethod
    def _read(cls, content: Content) -> dict[str, Any]:
        return super()._read(content) | read_fields(
            content,
            model=str,
            pvalue=Probability,
            critical_value=float | None,
            method=str,
            n_resamples=int,
        )

    @property
    def _method_words(self) -> str:
        drawn = f", with {self.n_resamples:,} resamples" if self.n_resamples else ""
        return f"{self.method}{drawn}"

    def _search_words(self) -> str:
        models = {"amoc": "at most one change", "epidemic": "an epidemic change"}
        model = models.get(self.model, f"{self.settings.get('n_changes')} changes")
        return f"It was maximised over {model}, and its p-value found by {self._method_words}."

    def _details(self) -> list[str]:
        name = statistic_name(self.ranks, self.settings.get("statistic"))
        return [f"{name} = {self.statistic:,.2f}. The p-value is by {self._method_words}."]


def amoc_test(
    data: Rankable,
    *,
    statistic: Literal["w", "cusum"] = "w",
    depth: DepthLike | None = None,
    min_size: int = 1,
    n_resamples: int | None = None,
    center: Center | Default = "default",
    dependence: Dependence | Default = "default",
    views: Views | None = None,
    preset: Preset = None,
    rng: Seed | Default = "default",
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
    n_resamples : int, optional
        The number of permutations. By default 9,999, which gives way to a faster method in a long
        series; the result's ``method`` and ``n_resamples`` say which.

    Returns
    -------
    TestResult
        The p-value, and the change that fits best.

    References
    ----------
    Ramsay, K. and Chenouri, S. (2025). Robust changepoint detection in the variability of
    multivariate functional data. Journal of Nonparametric Statistics.
    doi:10.1080/10485252.2025.2503891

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
    depth: DepthLike | None = None,
    min_size: int = 1,
    n_resamples: int | None = None,
    center: Center | Default = "default",
    dependence: Dependence | Default = "default",
    views: Views | None = None,
    preset: Preset = None,
    rng: Seed | Default = "default",
    workers: int | None = None,
    progress: bool = False,
) -> TestResult:
    """Test for one period whose variability differs from that before and after it.

    The statistic is the largest W of two groups: inside the period, and outside. The changepoints
    [a, b] mark the period ``data[a:b]``. `min_size` holds before, in and after it. The parameters
    are those of `amoc_test`.

    Returns
    -------
    TestResult
        The p-value, and the period that fits best.

    References
    ----------
    Ramsay, K. and Chenouri, S. (2025). Robust changepoint detection in the variability of
    multivariate functional data. Journal of Nonparametric Statistics.
    doi:10.1080/10485252.2025.2503891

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
    depth: DepthLike | None = None,
    min_size: int = 1,
    n_resamples: int | None = None,
    center: Center | Default = "default",
    dependence: Dependence | Default = "default",
    views: Views | None = None,
    preset: Preset = None,
    rng: Seed | Default = "default",
    workers: int | None = None,
    progress: bool = False,
) -> TestResult:
    """Test no change against the best `n_changes` changes.

    A small p-value says that something changed, not that all the changes are real. The other
    parameters are those of `amoc_test`.

    Returns
    -------
    TestResult
        The p-value, and the changes that fit best.

    References
    ----------
    Ramsay, K. and Chenouri, S. (2025). Robust changepoint detection in the variability of
    multivariate functional data. Journal of Nonparametric Statistics.
    doi:10.1080/10485252.2025.2503891

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(90, 50)) * np.repeat([1, 3, 9], 30)[:, None]
    >>> fkwc.changepoint_test(X, n_changes=2).changepoints
    array([30, 60])
    """
    n_changes = check_count("n_changes", n_changes)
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
    if n_resamples is not None:
        asked = check_count("n_resamples", n_resamples, 1, 10**7)
    refuse_endless(
        asked or 99,
        len(setup.data) * alternative.effort,
        Message("Lower ", option("n_resamples"), " or leave it out, or test for fewer changes."),
    )

    ranks = setup.rank()
    engine = setup.engine(ranks)
    found, outcome = engine.test(alternative, asked)

    own["n_resamples"] = outcome.n_resamples or None  # None repeats an approximation
    is_masked = (
        setup.dependence == "ranks"
        and engine.inflation > 1
        and outcome.pvalue > 0.05 >= engine.independent().test(alternative, asked)[1].pvalue
    )
    warnings = [MASKED] if is_masked else []
    return TestResult(
        model=model, **vars(outcome), **setup.findings(ranks, engine, found, warnings, **own)
    )
