"""One description of some component series: what is known, pieces with common dates, and noise.

    y[t, j] = known[t] @ b[j] + sum over pieces i of effect[i, j] * ramp[i](t) + noise[t, j]

The pieces are found by least squares on winsorised values. The noise then gives their p-values.
This is done twice: with all the regressors, and then with those that matter and with the noise
that the first pass left.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from fkwc._base.types import Bools, Floats, Ints
from fkwc.analysis._component import Component, Fit, Known, Series, quasi_differences
from fkwc.analysis._regressors import Regressor
from fkwc.analysis._search import Piece, Regression, Search, orthonormal, ramps
from fkwc.analysis._significance import Rules, common_variances, select

CHANGING = " of changing size"

_FIRST_COUNT, _MOST_PIECES = 12, 200  # more are sought while two in three are significant
_SEARCH_PENALTY = 9.0  # a z of 3: less than any piece will need
_MANY, _MANY_PENALTY = 60, 13.0  # regimes of a spread, which are sought while each has a z of 3.6
_CHANGE_OF_CYCLE = 25.0  # a z of 5
_DATES = 25  # that are tried in each turn of a cycle
_SUPPORT = 4.0  # a z of 2: the gain from which a piece that is there moves a further component
_NEEDED = 0.001  # the p-value of a regressor; a false one costs little power


@dataclass(frozen=True, eq=False)
class Model:
    """The description of k components by m pieces."""

    regressors: list[Regressor]
    known: Known
    pieces: list[Piece]
    columns: Floats
    """Shape (n, m): the values of the pieces."""
    fits: list[Fit]
    gains: Floats
    """Shape (m, k): what each piece gains in each component, in -2 log likelihood."""
    pvalues: Floats
    """Shape (m,); NaN for a piece that no component keeps."""

    def fit(self, component: Component, moved: Bools | bool = True, is_walk: bool = False) -> Fit:
        """The same regression, of a part that a sentence names, on the pieces that `moved` it."""
        return Series(component, self.known, is_walk).fit(self.columns * moved)

    def parts(self, slopes: Floats) -> dict[Regressor, Floats]:
        """What each regressor adds to each row, given the `slopes` (d, ...) of what is known."""
        edges = np.cumsum([1, *(each.columns.shape[1] for each in self.regressors)])
        own = np.split(slopes, edges)[1:]
        return {each: each.columns @ b for each, b in zip(self.regressors, own, strict=False)}

    def fitted(self, fit: Fit) -> Floats:
        """What is known and what the pieces add, in every row."""
        return self.known.columns @ fit.slopes + self.columns @ fit.effects

    def bounds(self, date: int) -> Piece:
        """The 95% interval of a `date` at which a piece starts or ends, where that shows best."""
        distances = np.abs(np.array([(start, end + 1) for start, end in self.pieces]) - date)
        j, is_end = divmod(int(distances.argmin()), 2)
        others = np.hstack([self.known.columns, np.delete(self.columns, j, 1)])
        fit = self.fits[self.gains[j].argmax()]
        first, last = fit.plausible_dates(self.pieces[j], j, others, bool(is_end))
        # It lies between the pieces next to it.
        first = max([first, *(end + 1 for _, end in self.pieces if end < date - 1)])
        last = min([last, *(start - 1 for start, _ in self.pieces if start > self.pieces[j].end)])
        return Piece(min(first, date), max(last, date))


def known_of(regressors: Sequence[Regressor], n: int) -> Known:
    """A constant, and the columns of the `regressors`."""
    return Known(np.column_stack([np.ones(n), *(each.columns for each in regressors)]))


def fit_model(
    components: Sequence[Component], regressors: Sequence[Regressor], ticks: Ints, rules: Rules
) -> Model:
    """Describe `components` that were observed at these `ticks`."""
    first = _Pass(components, list(regressors), ticks, rules).model()
    cycles = _cycles(first)
    steps = [step for each in cycles.items() if (step := _change_of_cycle(each[0], *each[1]))]
    reach = 2 * max((each.patterns[0].period for each in cycles), default=0)
    apart = [p for p in first.pieces if all(np.abs(np.subtract(p, s)).max() > reach for s in steps)]
    # Each quick cycle may change its size with each piece, and with time.
    courses = ramps([*steps, *apart, Piece(1, len(ticks) - 1)], np.arange(len(ticks)))
    changing = [Regressor(c.name + CHANGING, x[:, None] * courses) for c, (x, _) in cycles.items()]
    needed = _needed(first, [*regressors, *changing])
    if needed == first.regressors and not first.pieces and not any(f.is_walk for f in first.fits):
        return first
    return _Pass(
        components, needed, ticks, rules, replace(first, pieces=[*steps, *apart]), steps
    ).model()


class _Pass:
    """A search and its tests. The search counts only the `rows` in which anything was observed."""

    def __init__(
        self,
        components: Sequence[Component],
        regressors: list[Regressor],
        ticks: Ints,
        rules: Rules,
        first: Model | None = None,
        fixed: Sequence[Piece] = (),
    ) -> None:
        self._regressors, self._ticks, self._rules = regressors, ticks, rules
        self._known, self._is_last = known_of(regressors, len(ticks)), first is not None
        are_walks = [fit.is_walk and rules.memory > 0 for fit in first.fits] if first else []
        self._series = series = [
            Series(each, self._known, j < len(are_walks) and are_walks[j])
            for j, each in enumerate(components)
        ]
        seen = np.any([each.seen for each in series], axis=0)
        self._rows = rows = np.flatnonzero(seen)
        self._handicaps = -2 * np.log([each.share for each in components])
        inflations = np.array([each.inflation for each in (first.fits if first else series)])
        repeats = len(rows) / np.array([len(each.rows) for each in series])
        self._search = Search(
            Regression(
                np.column_stack([each.filled(rows) for each in series]), self._known.basis(seen)[0]
            ),
            inflations.clip(1, None if rules.memory else 1) * repeats,
            self._handicaps,
            np.array([each.floor for each in series]),
            self._counted([*fixed, *(jump for each in series for jump in each.jumps)]),
            rules.min_size,
        )
        self._start = self._search.refined(self._counted(first.pieces if first else []))

    def _counted(self, pieces: Sequence[Piece]) -> list[Piece]:
        places = self._rows.searchsorted(pieces).clip(1, len(self._rows) - 1)
        return [Piece(*each) for each in places.tolist()]

    def model(self) -> Model:
        """Add pieces, drop those that the noise would make, and date the rest again."""
        found, count = self._start, max(_FIRST_COUNT, len(self._start) + _FIRST_COUNT // 3)
        penalty = min(_SEARCH_PENALTY, self._rules.penalty or np.inf)
        while True:
            found = self._search.extended(found, count, penalty)
            if self._rules.discount and len(found) >= count:
                found = self._search.extended(found, _MANY, _MANY_PENALTY)
            kept, model = self._tested(found)
            if len(found) < count or 3 * len(kept) < 2 * count or count >= _MOST_PIECES:
                break
            count *= 2
        while found:
            # Better dates for least squares can be worse ones under the noise, so both are tried.
            tried = self._search.refined(kept, is_smooth=self._is_last), kept
            for found in tried:
                kept, model = self._tested(found)
                if kept == found:
                    break
            if kept == found:
                break
        moved = model.gains > _SUPPORT + self._handicaps
        pairs = zip(model.fits, moved.T, strict=True)
        return replace(
            model, fits=[f if own.all() else f.series.fit(model.columns * own) for f, own in pairs]
        )

    def _tested(self, found: list[Piece]) -> tuple[list[Piece], Model]:
        """Those that any component keeps, and the model with them all."""
        rows, n = self._rows, len(self._ticks)
        columns = ramps(found, rows.searchsorted(np.arange(n), "right") - 1)
        fits = [each.fit(columns) for each in self._series]
        gains, pvalues = np.zeros((len(found), len(fits))), np.full(len(found), np.nan)
        common = common_variances(fits, n) if found else None
        for j, fit in enumerate(fits):
            if common is not None and (fit.gain > _SUPPORT + len(found) or fit.series.is_walk):
                gains[:, j], own = select(fit, self._ticks, common, self._rules)
                pvalues = np.fmin(pvalues, own)
        pieces = [Piece(int(rows[start]), int(rows[end])) for start, end in found]
        kept = [each for each, p in zip(found, pvalues, strict=True) if not np.isnan(p)]
        return kept, Model(self._regressors, self._known, pieces, columns, fits, gains, pvalues)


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
    last = int(dates[squares >= squares.max() - _SEARCH_PENALTY * variance][-1])
    return Piece(last, last)


def _needed(model: Model, offered: list[Regressor]) -> list[Regressor]:
    """Drop, from the last to the first, each regressor that no component needs by an F test."""
    if not offered:
        return []
    design = np.hstack([known_of(offered, len(model.columns)).columns, model.columns])
    widths = [1, *(each.columns.shape[1] for each in offered), len(model.pieces)]
    owners = np.repeat(np.arange(-1, len(offered) + 1), widths)
    groups: dict[tuple[bytes, float], list[Series]] = {}
    for series in (fit.series for fit in model.fits):
        groups.setdefault((series.seen.tobytes(), series.root), []).append(series)
    tests = [_FTest(design, each) for each in groups.values()]
    is_kept = np.ones(len(owners), bool)
    for j, each in reversed(list(enumerate(offered))):
        rest = is_kept & (owners != j)
        if each.role != "given" and all(test.pvalue(is_kept, rest) > _NEEDED for test in tests):
            is_kept = rest
    names = {each.name for j, each in enumerate(offered) if j in owners[is_kept]}
    return [each for each in offered if {each.name, each.name + CHANGING} & names]


class _FTest:
    """Of some columns of a `design`, in `series` that have the same rows and the same root."""

    def __init__(self, design: Floats, series: list[Series]) -> None:
        rows, root = series[0].rows, series[0].root
        white = quasi_differences(design[rows], root)
        values = quasi_differences(np.column_stack([each.values for each in series]), root)
        basis, _ = orthonormal(white)
        self._design, self._scores = basis.T @ white, basis.T @ values
        self._free = max(len(rows) - basis.shape[1], 1)
        squares = ((values - basis @ self._scores) ** 2).sum(0)
        self._variances = squares / self._free + [each.floor for each in series]
        self._shares = np.array([each.component.share for each in series])

    def pvalue(self, columns: Bools, fewer: Bools) -> float:
        """The least for the `columns` against `fewer` of them, over each series' share."""
        larger = orthonormal(self._design[:, columns])[0].T @ self._scores
        smaller = orthonormal(self._design[:, fewer])[0].T @ self._scores
        count = max(len(larger) - len(smaller), 1)
        gains = ((larger**2).sum(0) - (smaller**2).sum(0)).clip(0)
        pvalues = special.fdtrc(count, self._free, gains / count / self._variances)
        return float((pvalues / self._shares).min())
