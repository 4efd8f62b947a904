"""Fit a description: find the pieces by least squares, and let the noise give their p-values.

This is done twice: with all the regressors, and then with those that matter and with the noise
that the first pass left.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from fkwc._base.types import Ints
from fkwc.analysis._component import Component, Fit, Known, Series
from fkwc.analysis._model import Model, known_of
from fkwc.analysis._regressors import Regressor
from fkwc.analysis._search import SEARCH_PENALTY, Piece, Regression, Search, ramps
from fkwc.analysis._selection import changing_cycles, needed_regressors
from fkwc.analysis._significance import Rules, common_variances, select

_FIRST_COUNT, _MOST_PIECES = 12, 200  # more are sought while two in three are significant
_PER_LOG_ROWS = 1.5  # the search's penalty in a long series, where noise gives an episode about 2
_MANY, _MANY_PENALTY = 60, 13.0  # regimes of a spread, which are sought while each has a z of 3.6
_SUPPORT = 4.0  # a z of 2: the gain from which a piece that is there moves a further component


def fit_model(
    components: Sequence[Component], regressors: Sequence[Regressor], ticks: Ints, rules: Rules
) -> Model:
    """Describe `components` that were observed at these `ticks`."""
    known = known_of(regressors, len(ticks))
    series = [Series(each, known) for each in components]
    # The pieces swell this first guess, and would end the search for them; so its root is taken.
    guesses = [each.inflation**0.5 for each in series]
    first = _Pass(series, guesses, list(regressors), known, ticks, rules).model([], is_last=False)

    changing, steps, pieces = changing_cycles(first)
    users = needed_regressors(first, [*regressors, *changing], rules)
    needed = list(users)
    if needed == first.regressors and not first.pieces and not any(f.is_walk for f in first.fits):
        return first
    known, may_walk = known_of(needed, len(ticks)), rules.memory > 0 and not rules.has_clusters

    @cache
    def known_to(*uses: bool) -> Known:
        return known if all(uses) else known_of(needed, len(ticks), uses)

    def anew(j: int, fit: Fit) -> Series:
        is_walk = fit.is_walk and may_walk
        if not (regressors or is_walk or fit.effects.any()):
            return fit.series  # its fit is a constant, so it would be winsorised just as it was
        uses = (own[j] for own in users.values())
        return Series(fit.series.component, known_to(*uses), is_walk, first.fitted(fit))

    series = [anew(j, fit) for j, fit in enumerate(first.fits)]
    inflations = [fit.inflation for fit in first.fits]
    return _Pass(series, inflations, needed, known, ticks, rules, steps).model(pieces, is_last=True)


class _Pass:
    """A search and its tests. The search counts only the `rows` in which anything was observed."""

    def __init__(
        self,
        series: list[Series],
        inflations: list[float],
        regressors: list[Regressor],
        known: Known,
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
            np.clip(inflations, 1, None if rules.memory else 1) * repeats,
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
