"""Analyse a raw series: take out what is predictable, and search what is left."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fkwc._core.curves import Data, as_functions_with_gaps
from fkwc._core.errors import InputError, option, phrase
from fkwc._core.functions import Functions
from fkwc._core.labels import are_dates
from fkwc._core.options import check_choice, check_number
from fkwc._core.sparse import is_sparse
from fkwc._core.types import Seed
from fkwc._core.warnings import warn
from fkwc.analysis._decomposition import Decomposition
from fkwc.analysis._joining import join
from fkwc.analysis._readings import FEWEST
from fkwc.analysis._result import AnalysisResult
from fkwc.analysis._significance import SHORTEST, Rules
from fkwc.changepoint._detect import check_choice_of_changes
from fkwc.changepoint._mean_change import MeanChange
from fkwc.changepoint._penalty import ALPHA
from fkwc.changepoint._setup import Setup
from fkwc.changepoint._warnings import dependence_warnings, sample_warnings
from fkwc.depth._depth_ranks import Views, rank
from fkwc.depth._names import DepthLike, as_depth
from fkwc.depth._ranks import Ranks
from fkwc.depth._views import check_viewable, fits_views
from fkwc.preprocess._conventions import interpreted


def analyze(
    data: Data,
    *,
    covariates: ArrayLike | None = None,
    holidays: str | Iterable[object] | None = None,
    min_change: float = 1.1,
    alpha: float | None = None,
    penalty: float | None = None,
    n_changes: int | None = None,
    depth: DepthLike | None = None,
    min_size: int | None = None,
    dependence: Literal["auto", "none"] = "auto",
    views: Views | None = None,
    rng: Seed = 0,
    workers: int | None = None,
    progress: bool = False,
) -> AnalysisResult:
    """Find what happened in a raw series, beyond what was to be expected.

    Its level, and the depth ranks of its residuals, are each modelled as a regression on the
    calendar and any covariates, a few steps, ramps, trends and episodes, and autocorrelated noise.
    Each of those changes is tested against that noise.

    Parameters
    ----------
    data : array_like, DataFrame or Curves
        Time first: numbers, vectors, curves with any channels, or images. NaN is a value that was
        not observed, and so is a code such as -9999. A running total is differenced, and an angle
        is taken on its circle. With dates as labels, cycles follow the calendar.
    covariates : series, frame or array_like, optional
        What the level or the spread may follow, such as the temperature. With dates on both, each
        is averaged over the period of each observation. Otherwise give a row for each. An
        observation that lacks one does not count.
    holidays : str or dates, optional
        A country, a subdivision or a market, such as "DE", "AU-VIC" or "NYSE"; or the dates.
    min_change : float
        The least ratio of spreads that is worth a finding.
    alpha : float, optional
        Bounds the share of series with no change in which one is reported, for the spread and
        for the level each. By default 0.05.
    penalty, n_changes : optional
        Either takes the place of `alpha` for the spread: the penalty of a change, or their number.
    min_size : int, optional
        The fewest observations in a segment. Shorter excursions are listed as outliers. By default
        5, or fewer if the series is too short for that.
    dependence : {"auto", "none"}
        "auto" takes volatility clusters for noise. "none" lists every regime of the spread.
    views : {"all", "depth"}, optional
        By default "all", or "depth" above 100,000 observations.
    depth, rng, workers, progress
        As in `detect`.

    Returns
    -------
    AnalysisResult
        The findings, and all changes in the level and the spread, with the outliers.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(300, 24))
    >>> X[200:] *= 2
    >>> X[100:] += 5
    >>> X[50, 3] += 9
    >>> result = fkwc.analyze(X)
    >>> result.changepoints, result.mean_changepoints, result.outliers
    (array([200]), array([100]), array([50]))
    """
    if (penalty, n_changes, alpha) == (None, None, None):
        alpha = ALPHA
    penalty = None if penalty is None else check_number("penalty", penalty)
    _, n_changes, alpha = check_choice_of_changes(penalty, n_changes, alpha)
    check_choice("dependence", dependence, ("auto", "none"))
    min_change = check_number("min_change", min_change, 1)
    if isinstance(data, Ranks):
        raise InputError("analyze needs the data, not ranks. Pass the data, or use fkwc.detect.")
    given = as_functions_with_gaps(data)
    joined = join(interpreted(given), covariates, holidays)
    curves = replace(joined.curves, notes=(*joined.curves.notes, *joined.notes))
    if not (curves.samples or (depth is None and is_sparse(curves))):
        # A few gaps are bridged, which keeps all the views.
        curves, depth = replace(curves, has_holes=False), depth or "rpd"
    depth = depth or "partial"
    setup = Setup(
        curves,
        depth=depth,
        min_size=SHORTEST if min_size is None else min_size,
        dependence=dependence,
        views=views,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    n, segments, checked = len(curves), (n_changes or 1) + 1, as_depth(setup.depth)
    if min_size is None:
        setup.min_size = max(min(SHORTEST, n // segments), 1)
    setup.need_room(segments - 1)
    if views is None:
        views = "all" if fits_views(curves) else "depth"
    if views == "all":
        check_viewable(curves, numbers=True)

    rules = Rules(alpha or ALPHA, setup.min_size, penalty)
    if dependence == "none":
        rules = replace(rules, max_time_constant=0.0)
    assert isinstance(setup.data, Functions)
    curves = setup.data if setup.data.samples else curves
    parts = Decomposition(
        curves, joined.covariates, joined.holidays, rules, setup.seed, setup.threads
    )
    ranks = rank(parts.ranked, depth=checked, views=views, seed=setup.seed, threads=setup.threads)
    found = parts.analysis(setup.independent_engine(ranks), min_change, n_changes)
    changes = tuple(found.changes)
    own: dict[str, object] = {
        "penalty": penalty,
        "n_changes": n_changes,
        "alpha": alpha,
        "min_change": min_change,
    }

    warnings = list(sample_warnings(ranks, only_depth=False))
    if dependence == "none":
        warnings += dependence_warnings(ranks)
    warn(warnings)
    moves = (each for each in found.others if each.kind == "mean")
    return AnalysisResult(
        changepoints=np.array([each.changepoint for each in changes]),
        statistic=found.statistic if changes else 0.0,
        ranks=ranks,
        settings=setup.settings(ranks, **own, **joined.settings),
        warnings=tuple(warnings),
        inflation=found.inflation,
        penalty=found.penalty if n_changes is None else None,
        false_alarm_rate=alpha,
        taken_out=tuple(found.taken_out),
        _changes=changes,
        _mean_changepoints=tuple(found.mean_changepoints),
        _mean_changes=tuple(sorted(MeanChange(x.index, x.end, x.pvalue or 0) for x in moves)),
        _others=tuple(found.others),
        _findings=tuple(found.findings),
        _overview=found.overview,
        _evidence=tuple(found.evidence),
        _spreads=found.spreads,
        _components=found.components,
        _data_quality=tuple(found.data_quality),
        _remarks=(
            *curves.notes[len(given.notes) :],
            *found.remarks,
            *_remarks(curves, parts.ranked),
        ),
    )


def _remarks(curves: Functions, left: Functions) -> Iterator[str]:
    if curves.n_points == curves.n_channels == 1 and _comes_within_days(curves):
        yield (
            "Each reading was taken as one observation. For a curve of each day, pass "
            "fkwc.read(data)."
        )
    if len(curves) < FEWEST <= curves.n_points and curves.value_name and curves.notes:
        yield (
            phrase(
                "So few curves say little. For one series with their shape as a cycle, read the "
                "file with {} {domain_ndim:0}.",
                option("value", curves.value_name),
            )
        )
    if curves.derivatives and left is not curves:
        yield "The derivatives that were supplied are not those of the residuals, so went unused."
    if not fits_views(curves):
        yield "There is too much data for all views, so only depth was ranked."


def _comes_within_days(curves: Functions) -> bool:
    """Whether the observations are dated, many to a day, and no reader has laid them out."""
    labels = curves.labels
    if labels is None or not are_dates(labels) or curves.is_read:
        return False
    return bool(FEWEST <= abs((labels[-1] - labels[0]).days) <= len(labels) / 4)
