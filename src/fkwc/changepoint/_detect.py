"""Find any number of changes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal, TypedDict, Unpack

from numpy.typing import ArrayLike

from fkwc._core.curves import Curves, as_functions
from fkwc._core.errors import InputError, option
from fkwc._core.options import check_count, check_number
from fkwc._core.records import Content, read_fields
from fkwc._core.types import Seed
from fkwc._core.words import listed
from fkwc.changepoint._engine import Engine, SearchOutcome
from fkwc.changepoint._penalty import check_alpha, default_penalty
from fkwc.changepoint._result import Changes
from fkwc.changepoint._setup import (
    Center,
    Default,
    Dependence,
    Preset,
    Rankable,
    Setup,
    defaults_of,
)
from fkwc.changepoint._tables import statistic_name
from fkwc.changepoint._warnings import MASKED, projection_warnings
from fkwc.depth._depth_ranks import Views
from fkwc.depth._names import DepthLike
from fkwc.depth._ranks import Ranks, by_halves, ranking_of

Penalty = float | Literal["paper"] | None


class DetectOptions(TypedDict, total=False):
    """The keywords of `detect`, for the functions that pass them on."""

    penalty: Penalty
    n_changes: int | None
    alpha: float | None
    depth: DepthLike | None
    min_size: int
    center: Center | Default
    dependence: Dependence | Default
    views: Views | None
    preset: Preset
    rng: Seed | Default
    workers: int | None
    progress: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DetectionResult(Changes):
    """The changes that `detect` found. Print it for a summary.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(60, 20))
    >>> X[40:] *= 3
    >>> result = fkwc.detect(X)
    >>> result.to_frame()["variability"].tolist()
    ['less', 'more']
    >>> result.describe_changes()["changepoint"].tolist()
    [40]
    """

    __module__ = "fkwc"
    _kind = "detection"

    penalty: float | None
    """What each change had to add to W; None if the number of changes was given."""
    false_alarm_rate: float | None = None
    """Roughly how often this penalty reports a change in samples that have none. It is `alpha`
    where that chose the penalty, and None where it cannot be found quickly."""

    def _write(self) -> dict[str, Any]:
        return super()._write() | {
            "penalty": self.penalty,
            "false_alarm_rate": self.false_alarm_rate,
        }

    @classmethod
    def _read(cls, content: Content) -> dict[str, Any]:
        return super()._read(content) | read_fields(
            content, penalty=float | None, false_alarm_rate=float | None
        )

    def _search_words(self) -> str:
        how = "one at a time" if ranking_of(self.ranks).views else "by exact optimal partitioning"
        if self.penalty is None:
            return f"The best {len(self.changepoints)} changepoints were found {how}."
        words = f"Changepoints were found {how}, with a penalty of {self.penalty:.3g} for each"
        if alpha := self.settings.get("alpha"):
            return f"{words}, chosen so that {100 * alpha:g}% of samples with no change have any."
        return f"{words}."

    def _details(self) -> list[str]:
        value = f"{statistic_name(self.ranks)} = {self.statistic:,.1f}"
        if self.penalty is None:
            return [f"{value}. The number of changes was given, not tested."]
        details = [f"{value}, with a penalty of {self.penalty:,.2f} for each change."]
        if (rate := self.false_alarm_rate) is not None:
            exact = self.settings.get("alpha")
            share = (
                f"{100 * rate:g}%" if exact else "under 1%" if rate < 0.01 else f"about {rate:.0%}"
            )
            which = "independent samples" if self.inflation == 1 else "samples"
            details.append(
                f"That penalty raises a false alarm in {share} of {which} with no change."
            )
        return details


def detect(
    data: Rankable,
    *,
    penalty: Penalty = None,
    n_changes: int | None = None,
    alpha: float | None = None,
    depth: DepthLike | None = None,
    min_size: int = 1,
    center: Center | Default = "default",
    dependence: Dependence | Default = "default",
    views: Views | None = None,
    preset: Preset = None,
    rng: Seed | Default = "default",
    workers: int | None = None,
    progress: bool = False,
) -> DetectionResult:
    """Find the changes in variability of a sequence of functions.

    Each function is ranked by its depth, and the ranks are cut where that maximises the
    Kruskal-Wallis statistic W less a penalty for each change. By depth, the optimum is exact.
    This is the paper's procedure. By default it first takes out any steps and trends in the mean,
    and allows for serial dependence. For a raw series with cycles or gaps, use `analyze`.

    Parameters
    ----------
    data : array_like, DataFrame, Curves or Ranks
        Time first: (n,) numbers, (n, T) curves, or (n, T, p) curves with p channels. A
        DataFrame's index gives the labels, and its numeric or clock-time columns give the grid.
    alpha : float, optional
        Use the penalty that reports any change in this share of samples that have none. It is 0.05
        unless one of the next two is given.
    penalty : float or "paper", optional
        What each change must add to W. The paper's is 3.74 + 0.3 sqrt(n), with 0.2 in place of 0.3
        for vectors.
    n_changes : int, optional
        Find exactly this many changes.
    depth : str or depth object, optional
        "rpd" (the default), "mfhd", "fm" or "l2", or an object from `fkwc.depth` to set its
        options. Vectors also take "spatial", "halfspace", "mahalanobis" and "mcd".
    min_size : int
        The fewest observations in a segment.
    center : {"auto", None, "curve", "rolling", "segments"}
        "auto" takes out the steps and trends in the mean, if there are any, and the result lists
        them. None ranks the functions as they are. For the rest, see `fkwc.preprocess.center`.
        "default" is "auto", unless the `preset` says otherwise.
    dependence : {"auto", "ranks", "none"}
        "auto" raises the penalty (given or not) and the intervals as far as autocorrelation
        inflates W, if the functions are correlated or their ranks clearly are. "ranks" always does,
        by the ranks alone, which also allows for faint volatility clusters. "default" is "auto",
        unless the `preset` says otherwise.
    views : {"depth", "all"}, optional
        "all" ranks by hundreds of views, to see a change in one place, frequency, component,
        channel or pair of channels too. It cuts at one change after another, the clearest first.
        By default "depth".
    preset : {None, "paper"}
        "paper" has the article's defaults: its penalty, 20 directions with covariance
        exp(-5 abs(s - t)), no centring and no allowance for dependence.
    rng : int or numpy.random.Generator
        Seeds all random choices. "default" is 0, so the same data gives the same answer.
        Ready ranks bring their own `depth`, `views` and `rng`, unless you give them.
    workers : int, optional
        Threads to use; all usable cores by default. The answer does not depend on it.
    progress : bool
        Whether to show a bar on standard error during long work.

    Returns
    -------
    DetectionResult
        The changepoints, with their intervals, p-values and descriptions.

    References
    ----------
    Ramsay, K. and Chenouri, S. (2025). Robust changepoint detection in the variability of
    multivariate functional data. Journal of Nonparametric Statistics.
    doi:10.1080/10485252.2025.2503891

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(200, 50))
    >>> X[120:] *= 2
    >>> fkwc.detect(X).changepoints
    array([120])
    """
    penalty, n_changes, alpha = check_choice_of_changes(penalty, n_changes, alpha)
    if (penalty, n_changes, alpha) == (None, None, None):
        defaults = defaults_of(preset)
        penalty, alpha = defaults.penalty, defaults.alpha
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
    setup.need_room(1 if n_changes is None else n_changes)

    # Steps 1 to 3: centre, add the derivatives, measure each function's depth, and rank the depths.
    ranks = setup.rank()

    # Step 4: cut the ranks where their mean shifts.
    engine = setup.engine(ranks)
    if penalty == "paper" and engine.ranking.views:
        raise InputError("The paper's penalty is for depth alone. Give ", option("alpha"), ".")
    found = search(engine, ranks, penalty, n_changes, alpha)
    is_masked = (
        setup.dependence == "ranks"
        and engine.inflation > 1
        and not len(found.changepoints)
        and len(search(engine.independent(), ranks, penalty, n_changes, alpha).changepoints) > 0
    )
    warnings: list[str] = [MASKED] if is_masked else []
    if len(found.changepoints) and not engine.ranking.views:
        halves = map(setup.independent_engine, by_halves(ranks))
        others = (search(each, ranks, found.penalty, n_changes, None) for each in halves)
        warnings += projection_warnings(
            ranks, found.changepoints, [each.changepoints for each in others]
        )

    return DetectionResult(
        penalty=found.penalty,
        false_alarm_rate=found.false_alarm_rate,
        **setup.findings(
            ranks, engine, found, warnings, penalty=penalty, n_changes=n_changes, alpha=alpha
        ),
    )


def detect_level(series: ArrayLike, **options: Unpack[DetectOptions]) -> DetectionResult:
    """Find the changes in the level of a series, from the ranks of its values.

    Parameters
    ----------
    series : array_like, shape (n,)
    **options
        Those of `detect`.

    Returns
    -------
    DetectionResult
        Its segments are called "higher" or "lower", in a ``level`` column.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> x = np.random.default_rng(0).normal(size=100) + 9 * (np.arange(100) >= 60)
    >>> fkwc.detect_level(x).to_frame()["level"].tolist()
    ['lower', 'higher']
    """
    numbers = as_functions(Curves(series))
    if numbers.n_points * numbers.n_channels > 1:
        raise InputError(
            "Expected shape (n,), one number for each observation. For curves, use fkwc.detect."
        )
    ranks = Ranks.from_scores(series)
    return detect(replace(ranks, settings={**ranks.settings, "of": "level"}), **options)


def search(
    engine: Engine, ranks: Ranks, penalty: Penalty, n_changes: int | None, alpha: float | None
) -> SearchOutcome:
    """Search as whichever of the three options is given says."""
    if n_changes is not None:
        return engine.counted(n_changes)
    if alpha is not None:
        return engine.calibrated(alpha)
    return engine.penalized(penalty if isinstance(penalty, float) else default_penalty(ranks))


def check_choice_of_changes(
    penalty: Penalty, n_changes: int | None, alpha: float | None
) -> tuple[Penalty, int | None, float | None]:
    """Check the three options that each decide the number of changes."""
    options = {"penalty": penalty, "n_changes": n_changes, "alpha": alpha}
    given = [name for name, value in options.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{listed(given)} each decide the number of changes. Give only one.")
    return (
        penalty
        if penalty is None or penalty == "paper"
        else float(check_number("penalty", penalty)),
        None if n_changes is None else check_count("n_changes", n_changes, 0),
        None if alpha is None else check_alpha(alpha),
    )
