"""Fit a model: find the pieces by least squares, choose the regressors, and give p-values.

This is done twice: with all the regressors, and then with those that matter and with the noise
that the first pass left.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
from scipy import special

from fkwc._core.types import Bools, Floats, Ints
from fkwc.analysis._model import Component, Design, Fit, Model, WinsorisedSeries, build_design
from fkwc.analysis._noise import likeliest_noise
from fkwc.analysis._regressors import Regressor
from fkwc.analysis._search import (
    SEARCH_PENALTY,
    Piece,
    Regression,
    Search,
    orthonormal,
    orthonormaliser,
    ramps,
)
from fkwc.analysis._significance import Rules, common_variances, select

CHANGING = " of changing size"

_CHANGE_OF_CYCLE = 25.0  # a z of 5
_DATES = 25  # that are tried in each turn of a cycle
_RIDGE = 1e-10  # on columns of length 1, some of which repeat others
_NEEDED = 0.001  # the p-value of a regressor; a false one costs little power
_SEASON = 0.01  # the same for a season amid clusters; set by the benchmark ``expectations``
_USED = 0.05  # the usual level, for a further component's part in a regressor that is there

_FIRST_COUNT, _MOST_PIECES = 12, 200  # more are sought while two in three are significant
_PER_LOG_ROWS = 1.5  # the search's penalty in a long series, where noise gives an episode about 2
_MANY, _MANY_PENALTY = 60, 13.0  # regimes of a spread, which are sought while each has a z of 3.6
_SUPPORT = 4.0  # a z of 2: the gain from which a piece that is there moves a further component


def changing_cycles(model: Model) -> tuple[list[Regressor], list[Piece], list[Piece]]:
    """Let each quick cycle change its size with time, and with each piece that leaves it two turns.

    Also gives the steps that mostly change a cycle, and the model's pieces with those among them.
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
        changes += [piece] * is_apart(piece, changes)
    courses = ramps([*changes, Piece(1, n - 1)], np.arange(n))
    changing = []
    for cycle, (pattern, _) in cycles.items():
        columns = pattern[:, None] * courses
        if step := own_steps[cycle]:  # the pattern blends both sides of it, so may fit neither
            columns = np.hstack([columns, cycle.columns * ramps([step], np.arange(n))])
        changing.append(Regressor(cycle.name + CHANGING, columns))
    return changing, steps, pieces


def _cycles(model: Model) -> dict[Regressor, tuple[Floats, Fit]]:
    """The pattern of each quick cycle, in the component that has most of it."""
    slopes = np.transpose([fit.slopes / np.sqrt(fit.variance) for fit in model.fits])
    return {
        each: (patterns[:, (j := patterns.var(0).argmax())], model.fits[j])
        for each, patterns in model.parts(slopes).items()
        if each.role == "cycle"
    }


def _change_of_cycle(cycle: Regressor, pattern: Floats, fit: Fit) -> Piece | None:
    """A step that mostly changes a cycle's size, as when weekends close, if there is one.

    It may have come on any weekday before, so it is dated by the first row that shows it.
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
    """Drop, from the last to the first, each regressor that no component needs by an F test.

    The test is under each component's own noise, since slow noise can pass for a season. Each that
    is left comes with the components that use it: a cycle's many columns would add noise to others.
    """
    if not offered:
        return {}
    design = np.hstack([build_design(offered, len(model.columns)).columns, model.columns])
    design /= np.linalg.norm(design, axis=0) + 1e-150
    widths = [1, *(each.columns.shape[1] for each in offered), len(model.pieces)]
    owners = np.repeat(np.arange(-1, len(offered) + 1), widths)
    grams = np.array(
        [fit.whitened_gram(design, _noise_of(fit, model, rules)) for fit in model.fits]
    )
    plain = design.T @ design

    def fitted(columns: Bools) -> tuple[Floats, int]:
        """Each component's residual sum of squares, and the rank of the `columns`."""
        own, products = grams[:, :-1, :-1][:, columns][:, :, columns], grams[:, -1, :-1][:, columns]
        slopes = np.linalg.solve(own + _RIDGE * np.eye(columns.sum()), products[..., None])
        rank = orthonormaliser(plain[columns][:, columns]).shape[1]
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
            more, lower = fitted(rest := is_kept & (owners != j))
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
    """Where clusters are usual, any season stays in it, since a few can be fitted as one."""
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
    components: Sequence[Component], regressors: Sequence[Regressor], ticks: Ints, rules: Rules
) -> Model:
    """Describe `components` that were observed at these `ticks`."""
    known = build_design(regressors, len(ticks))
    series = [WinsorisedSeries(each, known) for each in components]
    # The pieces swell this first guess, and would end the search for them; so its root is taken.
    guesses = [each.inflation**0.5 for each in series]
    first = _Pass(series, guesses, list(regressors), known, ticks, rules).model([], is_last=False)

    changing, steps, pieces = changing_cycles(first)
    users = needed_regressors(first, [*regressors, *changing], rules)
    needed = list(users)
    if needed == first.regressors and not first.pieces and not any(f.is_walk for f in first.fits):
        return first
    known, may_walk = (
        build_design(needed, len(ticks)),
        rules.max_time_constant > 0 and not rules.has_clusters,
    )

    @cache
    def known_to(*uses: bool) -> Design:
        return known if all(uses) else build_design(needed, len(ticks), uses)

    def anew(j: int, fit: Fit) -> WinsorisedSeries:
        is_walk = fit.is_walk and may_walk
        if not (regressors or is_walk or fit.effects.any()):
            return fit.series  # its fit is a constant, so it would be winsorised just as it was
        uses = (own[j] for own in users.values())
        return WinsorisedSeries(fit.series.component, known_to(*uses), is_walk, first.fitted(fit))

    series = [anew(j, fit) for j, fit in enumerate(first.fits)]
    inflations = [fit.inflation for fit in first.fits]
    return _Pass(series, inflations, needed, known, ticks, rules, steps).model(pieces, is_last=True)


class _Pass:
    """A search and its tests. The search counts only the `rows` in which anything was observed."""

    def __init__(
        self,
        series: list[WinsorisedSeries],
        inflations: list[float],
        regressors: list[Regressor],
        known: Design,
        ticks: Ints,
        rules: Rules,
        fixed: Sequence[Piece] = (),
    ) -> None:
        self._series, self._regressors, self._known = series, regressors, known
        self._ticks, self._rules = ticks, rules
        seen = np.any([each.seen for each in series], axis=0)
        self._rows = rows = np.flatnonzero(seen)
        self._handicaps = -2 * np.log([each.component.share for each in series])
        repeats = len(rows) / np.array([len(each.rows) for each in series])
        values = np.column_stack([each.filled(rows) for each in series])
        self._search = Search(
            Regression(values, known.basis(seen)[0]),
            np.clip(inflations, 1, None if rules.max_time_constant else 1) * repeats,
            self._handicaps,
            np.array([each.floor for each in series]),
            self._counted([*fixed, *(jump for each in series for jump in each.jumps)]),
            rules.min_size,
        )

    def _counted(self, pieces: Sequence[Piece]) -> list[Piece]:
        places = self._rows.searchsorted(pieces).clip(1, len(self._rows) - 1)
        return [Piece(*each) for each in places.tolist()]

    def model(self, start: list[Piece], is_last: bool) -> Model:
        """Add pieces to the `start`, drop those that the noise would make, and refine the rest."""
        start = self._counted(start)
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
        if start and not kept:  # further pieces can spoil the dates of those that passed before
            kept = tested(*start)[0]
        kept = self._search.pruned(kept, penalty) if is_last else kept
        while found:
            # Better dates for least squares can be worse ones under the noise, so both are tried.
            tried = self._search.refined(kept, is_smooth=is_last), kept
            for found in tried:
                kept, model = tested(*found)
                if kept == found:
                    break
            if kept == found:
                break
        moved = model.gains > _SUPPORT + self._handicaps
        pairs = zip(model.fits, moved.T, strict=True)
        return replace(
            model, fits=[f if own.all() else f.series.fit(model.columns * own) for f, own in pairs]
        )

    def _tested(self, *found: Piece) -> tuple[list[Piece], Model]:
        """Those that any component keeps, and the model with them all."""
        rows, n = self._rows, len(self._ticks)
        columns = ramps(found, rows.searchsorted(np.arange(n), "right") - 1)
        fits = [each.fit(columns) for each in self._series]
        gains, pvalues = np.zeros((len(found), len(fits))), np.full(len(found), np.nan)
        common = common_variances(fits, n) if found else None
        for j, fit in enumerate(fits):
            if common is not None and (
                fit.gain > _SUPPORT + self._handicaps[j] + len(found) or fit.series.is_walk
            ):
                gains[:, j], own = select(fit, self._ticks, common, self._rules)
                pvalues = np.fmin(pvalues, own)
        pieces = [Piece(int(rows[start]), int(rows[end])) for start, end in found]
        kept = [each for each, p in zip(found, pvalues, strict=True) if not np.isnan(p)]
        return kept, Model(self._regressors, self._known, pieces, columns, fits, gains, pvalues)
