"""Fit the model of `_model.py`: search for the pieces, select the regressors, and test both.

There are two passes. The first has all candidate regressors. The second has only the significant
ones, and weights each component by the long-run variance that the first pass estimated.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np
from scipy import special

from fkwc._core.least_squares import orthonormal, orthonormaliser
from fkwc._core.threads import SERIAL, Threads
from fkwc._core.types import Bools, Floats, Ints
from fkwc.analysis._model import (
    Component,
    Design,
    Fit,
    Model,
    WinsorisedSeries,
    bonferroni_penalties,
    build_design,
)
from fkwc.analysis._noise import likeliest_noise
from fkwc.analysis._regressors import Regressor
from fkwc.analysis._search import LONG, SEARCH_PENALTY, Piece, Regression, Search, ramps
from fkwc.analysis._significance import Rules, common_variances, select

CHANGING = " of changing size"  # the suffix that names a cycle with a time-varying amplitude
_NON_ADDITIVITY = "the steps on the size of the seasonal swing"

_CHANGE_OF_CYCLE = 25.0  # the gain that a step in a cycle's amplitude needs: a z of 5
_DATES = 25  # candidate dates of such a step, in each period of the cycle
_RIDGE = 1e-10  # added to the Gram matrix of unit columns, some of which are collinear
_NEEDED = 0.001  # the level of the F test that keeps a regressor
_SEASON = 0.01  # the same for a season in the spread; set by the benchmark ``expectations``
_USED = 0.05  # the level at which each further component uses a regressor that is kept

_FIRST_COUNT = 12  # pieces sought at first; this doubles while two in three are significant
_MOST_PIECES = 200  # at which the doubling stops
# Times log n: the search's penalty in a long series, in which the best episode in pure noise gains
# about 2 log n.
_PER_LOG_ROWS = 1.5
_MANY = 60  # a spread may have many regimes, so up to this many pieces are sought at once
_MANY_PENALTY = 13.0  # while each gains this much: a z of 3.6
_SUPPORT = 4.0  # the gain from which a kept piece has an effect in a further component: a z of 2


def changing_cycles(model: Model) -> tuple[list[Regressor], list[Piece], list[Piece]]:
    """Regressors that let the amplitude of each cycle follow a trend, and change at the pieces.

    A piece counts if it is two periods from the others. Also returns the steps that mainly change a
    cycle's amplitude, and the model's pieces merged with those.
    """
    cycles, n = _cycles(model), len(model.columns)
    reach = 2 * max((each.patterns[0].period for each in cycles), default=0)

    def is_apart(piece: Piece, others: list[Piece]) -> bool:
        return all(np.abs(np.subtract(piece, each)).max() > reach for each in others)

    own_steps = {each: _change_of_cycle(each, *own) for each, own in cycles.items()}
    steps = list(filter(None, own_steps.values()))
    pieces = steps + [each for each in model.pieces if is_apart(each, steps)]
    changes: list[Piece] = []
    for piece in pieces:
        if is_apart(piece, changes):
            changes.append(piece)
    changes.append(Piece(1, n - 1))
    changing = []
    for cycle, (pattern, _) in cycles.items():
        repeating, scaling = [pattern] * len(changes), changes
        if step := own_steps[cycle]:  # the fitted pattern averages both sides, so refit it after
            repeating += list(cycle.columns.T)
            scaling = changes + [step] * cycle.columns.shape[1]
        factors = np.transpose(repeating), ramps(scaling, np.arange(n))
        changing.append(Regressor.interaction(cycle.name + CHANGING, *factors))
    return changing, steps, pieces


def non_additivity(model: Model) -> list[Regressor]:
    """A regressor that lets the steps scale what covariates and seasons add, as a saving does.

    It is the product of those two fits: Tukey's (1949) one degree of freedom for non-additivity.
    """
    are_steps = [each.length <= LONG * len(model.columns) for each in model.pieces]
    slopes = np.transpose([fit.slopes / np.sqrt(fit.variance) for fit in model.fits])
    parts = [x for each, x in model.parts(slopes).items() if each.role in ("given", "season")]
    if not (any(are_steps) and parts):
        return []
    patterns = np.sum(parts, axis=0)
    strongest = patterns.var(0).argmax()
    pattern = patterns[:, strongest] - patterns[:, strongest].mean()
    steps = model.columns @ (model.fits[strongest].effects * are_steps)
    return [Regressor.interaction(_NON_ADDITIVITY, pattern[:, None], steps[:, None])]


def _cycles(model: Model) -> dict[Regressor, tuple[Floats, Fit]]:
    """Each cycle's fitted pattern (n,), and the fit of the component where it is strongest."""
    slopes = np.transpose([fit.slopes / np.sqrt(fit.variance) for fit in model.fits])
    cycles = {}
    for each, patterns in model.parts(slopes).items():
        if each.role == "cycle":
            strongest = patterns.var(0).argmax()
            cycles[each] = patterns[:, strongest], model.fits[strongest]
    return cycles


def _change_of_cycle(cycle: Regressor, pattern: Floats, fit: Fit) -> Piece | None:
    """A step that mainly changes a cycle's amplitude, as when a shop stops opening at weekends.

    Several dates then fit equally well, and the last is taken: the first row that shows it.
    """
    rows, values, period = fit.series.rows, fit.series.adjusted, round(cycle.patterns[0].period)
    pair = np.column_stack([np.ones(len(rows)), pattern[rows]])

    def explained(date: int, count: int = 2) -> float:
        basis, _ = orthonormal(np.hstack([pair, (rows >= date)[:, None] * pair[:, :count]]))
        return float(((basis.T @ values) ** 2).sum())

    middle = rows[np.abs(np.cumsum(values * pair[:, 1])).argmax()]
    if explained(middle) < 2 * explained(middle, 1) + _CHANGE_OF_CYCLE * fit.variance:
        return None
    dates = np.arange(middle - 2 * period, middle + 2 * period, 1 + period // _DATES)
    dates = dates.clip(rows[1], rows[-1])
    squares = np.array([explained(each) for each in dates])
    variance = (values @ values - squares.max()) / len(rows) + fit.series.floor
    last = int(dates[squares >= squares.max() - SEARCH_PENALTY * variance][-1])
    return Piece(last, last)


def needed_regressors(
    model: Model, offered: list[Regressor], rules: Rules
) -> dict[Regressor, Bools]:
    """Backward elimination of the `offered` regressors, the last first, by F tests.

    A regressor stays if any component needs it. Each test is under that component's noise model,
    since persistent noise can look like a season. Each regressor that stays maps to the components
    (k,) that use it, since a cycle's many columns would only add variance to the others.
    """
    if not offered:
        return {}
    matrix = np.hstack([build_design(offered, len(model.columns)).columns, model.columns])
    matrix /= np.linalg.norm(matrix, axis=0) + 1e-150
    widths = [1, *(each.columns.shape[1] for each in offered), len(model.pieces)]
    owners = np.repeat(np.arange(-1, len(offered) + 1), widths)
    grams = np.array(
        [fit.whitened_gram(matrix, _noise_of(fit, model, rules)) for fit in model.fits]
    )
    unweighted_gram = matrix.T @ matrix

    def fitted(columns: Bools) -> tuple[Floats, int]:
        """Each component's residual sum of squares, and the rank of the `columns`."""
        own = grams[:, :-1, :-1][:, columns][:, :, columns]
        products = grams[:, -1, :-1][:, columns]
        slopes = np.linalg.solve(own + _RIDGE * np.eye(columns.sum()), products[..., None])
        rank = orthonormaliser(unweighted_gram[columns][:, columns]).shape[1]
        return grams[:, -1, -1] - (slopes[..., 0] * products).sum(1), rank

    counts, floors, shares = np.transpose(
        [(len(f.residuals), f.series.floor, f.series.component.share) for f in model.fits]
    )
    is_kept = np.ones(len(owners), bool)
    squares, rank = fitted(is_kept)
    free = (counts - rank).clip(1)
    variances = squares.clip(0) / free + floors
    users = {each: np.ones(len(counts), bool) for each in offered}
    for j, each in reversed(list(enumerate(offered))):
        if each.role != "given":
            rest = is_kept & (owners != j)
            more, lower = fitted(rest)
            count = max(rank - lower, 1)
            pvalues = special.fdtrc(count, free, (more - squares).clip(0) / count / variances)
            level = _SEASON if rules.has_clusters and each.role == "season" else _NEEDED
            if (pvalues > level * shares).all():
                is_kept, squares, rank = rest, more, lower
            else:
                users[each] = pvalues < _USED
    names = {each.name for j, each in enumerate(offered) if j in owners[is_kept]}
    return {each: own for each, own in users.items() if {each.name, each.name + CHANGING} & names}


def _noise_of(fit: Fit, model: Model, rules: Rules) -> Floats:
    """The noise model for the F tests.

    A few volatility clusters can be fitted as a season, so where the `rules` expect clusters, the
    noise is estimated with the seasons left in.
    """
    parts = model.parts(fit.slopes).items()
    seasons = (
        x[fit.series.rows] for each, x in parts if each.role == "season" and rules.has_clusters
    )
    return likeliest_noise(
        fit.residuals + sum(seasons),
        fit.series.floor,
        rules.max_time_constant,
        rules.persistence_penalty,
    )


def fit_model(
    components: Sequence[Component],
    regressors: Sequence[Regressor],
    ticks: Ints,
    rules: Rules,
    proposed: Sequence[Piece] = (),
    threads: Threads = SERIAL,
) -> Model:
    """The model of k `components` that were observed at the times `ticks` (n,).

    If the first pass keeps no piece, the second starts from any that are `proposed`.
    """
    design = build_design(regressors, len(ticks))
    series = threads.each(lambda each: WinsorisedSeries(each, design), components, len(ticks))
    # Unfitted pieces bias this estimate upward, which could stop the search; so take its root.
    guesses = [each.inflation**0.5 for each in series]
    search = _Pass(series, guesses, list(regressors), design, ticks, rules, threads)
    first = search.model([], is_last=False)
    if proposed and not first.pieces:
        first = search.given(proposed)

    changing, steps, pieces = changing_cycles(first)
    changing += [] if rules.has_clusters else non_additivity(first)
    users = needed_regressors(first, [*regressors, *changing], rules)
    needed = list(users)
    if needed == first.regressors and not first.pieces and not any(f.is_walk for f in first.fits):
        return first
    design, may_walk = (
        build_design(needed, len(ticks)),
        rules.max_time_constant > 0 and not rules.has_clusters,
    )

    @cache
    def design_using(*uses: bool) -> Design:
        return design if all(uses) else build_design(needed, len(ticks), uses)

    def rewinsorised(j: int) -> WinsorisedSeries:
        fit = first.fits[j]
        is_walk = fit.is_walk and may_walk
        if not (regressors or is_walk or fit.effects.any()):
            return fit.series  # its fit is a constant, so it would be winsorised just as it was
        uses = (own[j] for own in users.values())
        return WinsorisedSeries(
            fit.series.component, design_using(*uses), is_walk, first.fitted(fit)
        )

    series = threads.each(rewinsorised, range(len(series)), len(ticks))
    inflations = threads.each(lambda fit: fit.inflation, first.fits, len(ticks))
    return _Pass(series, inflations, needed, design, ticks, rules, threads, steps).model(
        pieces, is_last=True
    )


class _Pass:
    """One search for pieces, and its tests. The search sees only rows with any observed value."""

    def __init__(
        self,
        series: list[WinsorisedSeries],
        inflations: list[float],
        regressors: list[Regressor],
        design: Design,
        ticks: Ints,
        rules: Rules,
        threads: Threads,
        fixed: Sequence[Piece] = (),
    ) -> None:
        self._series, self._regressors, self._design = series, regressors, design
        self._ticks, self._rules, self._threads = ticks, rules, threads
        seen = np.any([each.seen for each in series], axis=0)
        self._rows = rows = np.flatnonzero(seen)
        self._bonferroni = bonferroni_penalties(series)
        repeats = len(rows) / np.array([len(each.rows) for each in series])
        values = np.column_stack([each.filled(rows) for each in series])
        most_inflation = None if rules.max_time_constant else 1  # white noise has none
        self._search = Search(
            Regression(values, design.basis(seen)[0]),
            np.clip(inflations, 1, most_inflation) * repeats,
            self._bonferroni,
            np.array([each.floor for each in series]),
            self._in_observed_rows([*fixed, *(jump for each in series for jump in each.jumps)]),
            rules.min_size,
        )

    def _in_observed_rows(self, pieces: Sequence[Piece]) -> list[Piece]:
        """The `pieces`, with their dates counted among the observed rows."""
        places = self._rows.searchsorted(pieces).clip(1, len(self._rows) - 1)
        return [Piece(*each) for each in places.tolist()]

    def model(self, start: list[Piece], is_last: bool) -> Model:
        """Add pieces to those at the `start`, drop the insignificant ones, and refine the rest."""
        start = self._in_observed_rows(start)
        found = self._search.refined(start)
        count = max(_FIRST_COUNT, len(found) + _FIRST_COUNT // 3)
        penalty = max(SEARCH_PENALTY, _PER_LOG_ROWS * np.log(len(self._rows)))
        penalty = min(penalty, self._rules.penalty or np.inf)
        tested = lru_cache(2)(self._tested)
        while True:
            found = self._search.extended(found, count, penalty)
            if self._rules.discount and len(found) >= count:
                found = self._search.extended(found, _MANY, _MANY_PENALTY)
            kept, model = tested(*found)
            if len(found) < count or 3 * len(kept) < 2 * count or count >= _MOST_PIECES:
                break
            count *= 2
        if start and not kept:  # new pieces may have displaced those that were significant before
            kept = tested(*start)[0]
        kept = self._search.pruned(kept, penalty) if is_last else kept
        while found:
            # Dates refined by least squares can fit worse under the noise model, so both are tried.
            tried = self._search.refined(kept, is_smooth=is_last), kept
            for found in tried:
                kept, model = tested(*found)
                if kept == found:
                    break
            if kept == found:
                break
        moved = model.gains > _SUPPORT + self._bonferroni
        pairs = zip(model.fits, moved.T, strict=True)
        return replace(
            model, fits=[f if own.all() else f.series.fit(model.columns * own) for f, own in pairs]
        )

    def given(self, pieces: Sequence[Piece]) -> Model:
        """The model with just these `pieces`, whether or not they are significant."""
        return self._tested(*self._in_observed_rows(pieces))[1]

    def _tested(self, *found: Piece) -> tuple[list[Piece], Model]:
        """The pieces that are significant in any component, and the model with all `found`."""
        rows, n = self._rows, len(self._ticks)
        columns = ramps(found, rows.searchsorted(np.arange(n), "right") - 1)
        fits = self._threads.each(lambda each: each.fit(columns), self._series, n)
        gains, pvalues = np.zeros((len(found), len(fits))), np.full(len(found), np.nan)
        common = common_variances(fits, n) if found else np.zeros(n)
        tested = [
            j
            for j, fit in enumerate(fits if found else ())
            if fit.gain > _SUPPORT + self._bonferroni[j] + len(found) or fit.series.is_walk
        ]
        test = partial(select, ticks=self._ticks, common=common, rules=self._rules)
        outcomes = self._threads.each(test, [fits[j] for j in tested], n)
        for j, (own_gains, own_pvalues) in zip(tested, outcomes, strict=True):
            gains[:, j], pvalues = own_gains, np.fmin(pvalues, own_pvalues)
        pieces = [Piece(int(rows[start]), int(rows[end])) for start, end in found]
        kept = [each for each, p in zip(found, pvalues, strict=True) if not np.isnan(p)]
        return kept, Model(self._regressors, self._design, pieces, columns, fits, gains, pvalues)
