"""Analyse a raw series: take out what is predictable, and search what is left."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fkwc._base.defaults import default, is_given
from fkwc._base.doubts import warn
from fkwc._base.errors import InputError
from fkwc._base.threads import single_threaded_blas
from fkwc._base.types import Floats, Ints, Seed
from fkwc._base.words import listed, printable
from fkwc.contrasts import Contrast
from fkwc.coordinates import are_dates
from fkwc.curves import Data, Functions
from fkwc.decomposition import (
    CHANCE,
    FEWEST,
    SHORTEST,
    Decomposition,
    as_series,
    clustering,
    decompose,
    find_outliers,
    signed_inflation,
    sizes_of,
    without_excursions,
)
from fkwc.depth.internal import DepthLike, as_depth
from fkwc.inference import Change, Engine, measure_changes
from fkwc.methods._detect import check_choice_of_changes, search
from fkwc.methods._doubts import of_independence, of_order, of_sample
from fkwc.methods._setup import Dependence, Setup
from fkwc.ranks import Ranks, Views, check_viewable, fits_views, rank
from fkwc.results import AnalysisResult
from fkwc.search import segment_edges

_ALPHA = 0.05
_TOO_DEPENDENT = 2.0


def analyze(
    data: Data,
    *,
    alpha: float | None = default(_ALPHA),
    penalty: float | None = None,
    n_changes: int | None = None,
    depth: DepthLike | None = default("rpd"),
    min_size: int = default(SHORTEST),
    dependence: Dependence = "auto",
    views: Views = default("all"),
    rng: Seed = 0,
    workers: int | None = None,
    progress: bool = False,
) -> AnalysisResult:
    """Find the changes in variability, the steps in the mean and the outliers of a raw series.

    It takes out what the series' own past predicts: drift, a random walk, steps, autoregression
    and cycles. It then ranks what is left by all views, and searches those ranks.

    Parameters
    ----------
    data : array_like, DataFrame or Curves
        Time first: numbers, vectors, curves with any channels, or images. With dates as labels,
        cycles follow the calendar.
    alpha : float
        The share of series with no change in variability in which one is reported.
    penalty, n_changes : optional
        Either takes the place of `alpha`, as in `detect`.
    min_size : int
        The fewest observations in a segment. Shorter excursions are listed as outliers.
    dependence : {"auto", "none"}
        "auto" allows for the dependence that is left in the residuals.
    views : {"all", "depth"}
        Above 100,000 observations, the default gives way to "depth".
    depth, rng, workers, progress
        As in `detect`.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(300, 24))
    >>> X[200:] *= 2
    >>> X[100:] += 5
    >>> X[50] += 9
    >>> result = fkwc.analyze(X + np.linspace(0, 4, 300)[:, None])
    >>> result.changepoints, result.mean_changepoints, result.outliers
    (array([200]), array([100]), array([50]))
    """
    if (penalty, n_changes) != (None, None) and not is_given(alpha):
        alpha = None
    elif (penalty, n_changes, alpha) == (None, None, None):
        alpha = _ALPHA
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
    if isinstance(setup.data, Ranks):
        raise InputError("analyze needs the data, not ranks. Pass the data, or use fkwc.detect.")
    curves = as_series(setup.data)
    n, segments, checked = len(curves), (n_changes or 1) + 1, as_depth(depth)
    if not is_given(min_size):
        setup.min_size = max(min(SHORTEST, n // segments), 1)
    setup.need_room(segments - 1)
    if not is_given(views) and not fits_views(curves):
        views = "depth"
    if views == "all":
        check_viewable(curves, numbers=True)

    parts = decompose(curves)
    left = parts.residuals
    sizes = sizes_of(left, curves)
    ranked = without_excursions(left, sizes)
    ranks = rank(ranked, depth=checked, views=views, seed=setup.seed, threads=setup.threads)

    ends = parts.stuck_ends(setup.min_size) if n_changes is None else ()
    engine = replace(setup.engine(ranks).independent(), known=ends)
    signed, found = 1.0, None
    spells: Floats = np.ones(1)
    if dependence == "auto":
        with single_threaded_blas:
            signed = signed_inflation(left) * parts.blur
        engine = replace(engine, allowance=signed)
        found = engine.calibrated(_ALPHA)
        spells = clustering(engine.z, found.changepoints)
    if spells.max() > signed:
        engine, found = replace(engine, allowance=np.maximum(spells, signed)), None
    if found is None or alpha != _ALPHA:
        found = search(engine, ranks, penalty, n_changes, alpha)

    changepoints = _with_ends(engine, found.changepoints) if engine.ranking.varies else ()
    edges = segment_edges(np.array(changepoints, np.int64), n)
    with single_threaded_blas:
        changes = measure_changes(engine, edges[1:-1], found.overall, ranked)
    still = parts.still()
    outliers = find_outliers(left, sizes, edges, still | np.isin(np.arange(n), parts.guessed))

    doubts = [*of_sample(ranks, int(still.sum())), *of_order(ranks), *_of_residuals(signed)]
    doubts += of_independence(ranks) if dependence == "none" else ()
    warn(doubts)
    return AnalysisResult(
        changepoints=edges[1:-1],
        statistic=found.statistic if len(changes) else 0.0,
        ranks=ranks,
        settings=setup.settings(ranks, penalty=penalty, n_changes=n_changes, alpha=alpha),
        warnings=tuple(doubts),
        inflation=engine.inflation,
        penalty=found.penalty,
        false_alarm_rate=found.false_alarm_rate,
        taken_out=tuple(parts.sentences(curves)),
        _changes=tuple(_named(change, curves, parts) for change in changes),
        _steps=parts.steps,
        _outliers=tuple(outliers),
        _spreads=sizes.plain,
        _remarks=tuple(_remarks(curves, left, spells[:5].max(), len(changes))),
    )


def _with_ends(engine: Engine, found: Ints) -> list[int]:
    """A search by depth alone does not know the ends, and may find them roughly."""
    apart = (
        at for at in found.tolist() if all(abs(at - e) >= engine.min_size for e in engine.known)
    )
    return sorted({*apart, *engine.known})


def _named(change: Change, curves: Functions, parts: Decomposition) -> Change:
    at = change.index
    if not (words := parts.stuck_at(at, curves)):
        return change
    return Change(at, at, at, min(change.pvalue, CHANCE), change.tau, Contrast(words))


def _of_residuals(inflation: float) -> Iterator[str]:
    if inflation > _TOO_DEPENDENT:
        yield (
            "The residuals still depend strongly on their past, in a way that could not be "
            f"taken out. The bar was raised {inflation:.1f} times, but changes may still be "
            "false or missed. Try fewer, coarser observations, or a shorter stretch."
        )


def _remarks(curves: Functions, left: Functions, spells: float, n_changes: int) -> Iterator[str]:
    if spells > 1.3 and n_changes:
        yield (
            "The spread itself comes in spells (volatility clusters). Brief ones are allowed "
            "for; a change may still mark a longer spell, not a lasting shift."
        )
    ranges = np.ptp(curves.sample(0, len(curves)), axis=0).max(0)
    if ranges.any() and (dead := np.flatnonzero(ranges == 0).tolist()):
        yield f"Nothing varies in {printable(listed(list(map(curves.channel_title, dead))))}."
    if curves.n_points == 1 and _comes_within_days(curves):
        yield (
            "Each reading was taken as one observation. For a curve of each day, pass "
            "fkwc.read(data)."
        )
    if curves.derivatives and left is not curves:
        yield "The derivatives that were supplied are not those of the residuals, so went unused."
    if not fits_views(curves):
        yield "There is too much data for all views, so only depth was ranked."


def _comes_within_days(curves: Functions) -> bool:
    """Tell whether the observations are dated, many to a day, and no reader has laid them out."""
    labels = curves.labels
    if labels is None or not are_dates(labels) or curves.notes:
        return False
    return bool(FEWEST <= abs((labels[-1] - labels[0]).days) <= len(labels) / 4)
