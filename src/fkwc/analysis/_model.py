"""One description of some component series: what is known, pieces with common dates, and noise.

    y[t, j] = known[t] @ b[j] + sum over pieces i of effect[i, j] * ramp[i](t) + noise[t, j]

The pieces are found by least squares on winsorised values. The noise then gives their p-values.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, special

from fkwc._base.types import Bools, Floats, Ints
from fkwc.analysis._noise import local_variances, noise_grid, spectrum, tail_index
from fkwc.analysis._regressors import Regressor
from fkwc.analysis._robust import WINDOW, fenced, winsorised
from fkwc.analysis._search import Piece, Regression, Search, orthonormal, quasi_differences, ramps
from fkwc.analysis._significance import Likelihood, NullDistribution, Rules, Tests, select

CHANGING = " of changing size"

_ROOTS = np.array([0, 0.5, 0.8, 0.93, 1])
_LAG = 8  # the longest lag that is short
_FIRST_COUNT, _MOST_PIECES = 12, 200
_SEARCH_PENALTY = 9.0
WALK = 16
_REFITS, _SETTLED = 6, 0.15
_NEEDED = 0.001
INFL = 9
SCALE = 16
SUPPORT = 4.0
_PROFILE_95 = 7.35  # the fall in -2 log likelihood that bounds a change's date (Siegmund 1988)


@dataclass(frozen=True, eq=False)
class Component:
    """A number for each observation, with NaN where it has none."""

    values: Floats
    share: float = 1.0
    """Its part of the false alarms."""
    resolution: float = 0.0
    """The least difference that its values can show."""


def design_of(regressors: Sequence[Regressor], n: int) -> Floats:
    """A constant, and the columns of the `regressors`."""
    return np.column_stack([np.ones(n), *(each.columns for each in regressors)])


class Series:
    """A component's observed `rows`, winsorised about what is `known`, shape (n, d)."""

    def __init__(self, component: Component, known: Floats, bases: dict | None = None, is_walk: bool = False) -> None:
        self.component, seen = component, ~np.isnan(component.values)
        self.rows, bases = np.flatnonzero(seen), {} if bases is None else bases
        self._known, self._bases, self._key = known, bases, seen.tobytes()
        raw, basis = component.values[seen], self._basis(0.0)
        self.values = fenced(raw)
        self.expected = basis @ (basis.T @ self.values)
        for _ in range(_REFITS):
            self.values = self.expected + winsorised(raw - self.expected, component.resolution)
            last, self.expected = self.expected, basis @ (basis.T @ self.values)
            if np.std(self.expected - last) <= _SETTLED * np.abs(np.diff(self.values - last)).mean():
                break
        self.memory = _short_lag_root(self.values - self.expected, _LAG)
        self.root = float(is_walk)
        self.inflation = min((1 + self.memory) / (1.001 - self.memory), INFL)
        width = np.ptp(self.values) or 1.0
        self.floor = component.resolution**2 / 12 + (1e-7 * width) ** 2

    def _basis(self, root: float) -> Floats:
        return self._orthonormal(root)[0]

    def _orthonormal(self, root: float) -> tuple[Floats, Floats]:
        if (self._key, root) not in self._bases:
            self._bases[self._key, root] = orthonormal(quasi_differences(self._known[self.rows], root))
        return self._bases[self._key, root]

    def filled(self, rows: Ints) -> Floats:
        """Values for some `rows`. One that was not observed carries on the last that was."""
        if len(rows) == len(self.rows):
            return self.values
        basis, matrix = self._orthonormal(0.0)
        expected = self._known[rows] @ (matrix @ (basis.T @ self.values))
        last = (self.rows.searchsorted(rows, "right") - 1).clip(0)
        return expected + (self.values - self.expected)[last]

    def fit(self, columns: Floats) -> "Fit":
        """Regress on what is known, and on the `columns` (n, m) of some pieces. One of 0 is left out."""
        basis, matrix = self._orthonormal(self.root)
        both = np.column_stack([columns[self.rows], self.values])
        slopes = matrix @ (basis.T @ quasi_differences(both, self.root))
        both -= self._known[self.rows] @ slopes
        both -= both.mean(0) * (self.root == 1)
        free, values = both[:, :-1], both[:, -1]
        basis, matrix = orthonormal(quasi_differences(free, self.root))
        effects = matrix @ (basis.T @ quasi_differences(values, self.root))
        known = slopes[:, -1] - slopes[:, :-1] @ effects
        known[0] += np.mean(self.values - self._known[self.rows] @ known - columns[self.rows] @ effects - (values - free @ effects))
        return Fit(self, known, effects, values - free @ effects, free, matrix @ basis.T)


@dataclass(frozen=True, eq=False)
class Fit:
    """A `series`, regressed on what is known and on m pieces."""

    series: Series
    slopes: Floats
    """Those of what is known."""
    effects: Floats
    residuals: Floats
    """In the series' own rows, as are the next two."""
    columns: Floats
    """The pieces, less what the known columns explain of them."""
    solver: Floats
    """Gives the effects from the quasi-differences of the values."""

    @cached_property
    def innovations(self) -> Floats:
        """The residuals' quasi-differences."""
        return quasi_differences(self.residuals, self.series.memory)

    @cached_property
    def variances(self) -> Floats:
        """The local variance of the noise, over the usual one."""
        return local_variances(self.innovations**2, self.series.floor)

    @cached_property
    def noise(self) -> Floats:
        """The likeliest noise model of the residuals."""
        grid = noise_grid(len(self.residuals), 1.0)
        return grid.models[grid.likeliest(self.residuals[:, None])[0]]

    @property
    def is_walk(self) -> bool:
        """Whether the noise is a random walk, at short lags and for most of the series."""
        first, _, white = self.noise
        return bool(self.series.memory > 0.9 and white <= 1 and first > np.exp(-WALK / len(self.residuals)))

    @property
    def inflation(self) -> float:
        """The noise's spectrum at the scale of a typical piece, over its variance; 1 for a walk."""
        n = len(self.residuals)
        spectra = spectrum(self.noise, np.pi * np.arange(1, n) / n)
        return float(spectra[min(SCALE, n - 2)] / spectra.mean())

    def error(self, contrast: Floats) -> float:
        """The standard error of a weighted sum of the effects, under the `noise`."""
        n, root = len(self.residuals), self.series.root
        scales = np.sqrt(self.variances / self.variances.mean())
        white = contrast @ self.solver * scales
        white[0] *= np.sqrt(1 - root**2)
        weights = white - root * np.append(white[1:], 0)
        spectra = spectrum(self.noise, np.pi * np.arange(1, n) / n)
        power = fft.dct(np.array([weights, self.residuals]), norm="ortho")[:, 1:] ** 2
        variance = (power[1] / spectra).sum() / max(n - len(self.slopes) - len(self.effects), n / 2)
        return float(np.sqrt(power[0] @ (spectra * variance + self.series.floor)))

    def plausible_dates(self, model: "Model", piece: int, is_end: bool) -> tuple[int, int]:
        """The 95% interval of a piece's start, or of the row after its end, by profile likelihood."""
        series, own = self.series, np.arange(len(self.effects)) == piece
        rows, n = series.rows, len(series.rows)
        start, end = rows.searchsorted(model.pieces[piece]).clip(1, n - 1)
        others = np.hstack([model.known, model.columns[:, ~own]])[rows]
        partial = Regression(series.values[:, None], others, series.root).given([])
        dates = np.arange(start, n) if is_end and start < end else np.arange(1, n if start == end else end + 1)
        ends = (dates, dates) if start == end else (start + 0 * dates, dates) if is_end else (dates, end + 0 * dates)
        gains = partial.gains(*ends)[:, 0]
        wald = (self.effects[piece] / (self.error(1.0 * own) + 1e-300)) ** 2
        plausible = dates[wald * (gains.max() - gains) <= _PROFILE_95 * gains.max()]
        return int(rows[plausible[0] - 1]) + 1, int(rows[plausible[-1]])

    def tests(self, pieces: Sequence[Piece], ticks: Ints, common: Floats, rules: Rules) -> Tests:
        """Select among the `pieces`, for a series that was observed at some of these `ticks`."""
        series = self.series
        elapsed = np.diff(ticks[series.rows], prepend=ticks[series.rows[0]] - 1).clip(1)
        elapsed = (elapsed / np.median(elapsed)).clip(1)
        variances = np.maximum(self.variances, common[series.rows])
        likelihood = Likelihood(
            self.columns, self.effects, self.residuals, variances, elapsed, series.floor, rules.memory
        )
        index = tail_index(self.innovations / np.sqrt(variances))
        null = NullDistribution(len(self.residuals), index, series.component.share)
        return select(likelihood, len(pieces), null, rules)


def _growth(values: Floats, lag: int) -> float:
    """The variogram at a `lag`, over that at lag 1. A few steps or a trend hardly sway it."""
    sizes = []
    for moves in (values[1:] - values[:-1], values[lag:] - values[:-lag]):
        squares = (moves - np.median(moves)) ** 2
        sizes.append(squares.clip(max=3 * np.quantile(squares, 0.8)).mean() + 1e-150)
    return sizes[1] / sizes[0]


def _short_lag_root(values: Floats, lag: int) -> float:
    """The root of the autoregression whose variogram grows as that of `values` does."""
    lag = min(lag, len(values) // 4)
    growths = (_ROOTS[:, None] ** np.arange(lag)).sum(1)
    return float(_ROOTS[np.abs(np.log(growths / _growth(values, lag))).argmin()])


@dataclass(frozen=True, eq=False)
class Model:
    """The description of k components."""

    regressors: list[Regressor]
    pieces: list[Piece]
    known: Floats
    """Shape (n, d): a constant, and the columns of the regressors."""
    columns: Floats
    """Shape (n, m): the values of the pieces."""
    fits: list[Fit]
    gains: Floats
    """Shape (m, k): what each piece gains in each component, in -2 log likelihood."""
    pvalues: Floats
    """Shape (m,)."""

    def fit(self, component: Component, moved: Bools, is_walk: bool = False) -> Fit:
        """The same regression, of a part that a sentence names, on the pieces that `moved` it."""
        return Series(component, self.known, None, is_walk).fit(self.columns * moved)

    def parts(self, slopes: Floats) -> dict[Regressor, Floats]:
        """What each regressor adds to each row, given the `slopes` (d, ...) of what is known."""
        edges = np.cumsum([1, *(each.columns.shape[1] for each in self.regressors)])
        own = np.split(slopes, edges)[1:]
        return {each: each.columns @ b for each, b in zip(self.regressors, own, strict=False)}


def fit_model(
    components: Sequence[Component],
    regressors: Sequence[Regressor],
    ticks: Ints,
    rules: Rules,
) -> Model:
    """Describe the `components` with all the `regressors`, and again with those that matter."""
    model = _describe(components, list(regressors), ticks, rules)
    offered = [*regressors, *_changing_cycles(model, len(ticks))]
    needed = _needed(model, offered, len(ticks)) if offered else []
    return _describe(components, needed, ticks, rules, model)


def _describe(
    components: Sequence[Component], regressors: list[Regressor], ticks: Ints, rules: Rules, first: Model | None = None
) -> Model:
    n, bases = len(ticks), {}
    known = design_of(regressors, n)
    are_walks = [bool(first and rules.memory and first.fits[j].is_walk) for j in range(len(components))]
    series = [Series(each, known, bases, is_walk) for each, is_walk in zip(components, are_walks, strict=True)]
    inflations = np.array([each.inflation for each in (first.fits if first else series)])
    pieces = first.pieces if first else []
    rows = np.unique(np.concatenate([each.rows for each in series]))
    shares = np.array([each.share for each in components])
    repeats = len(rows) / np.array([len(each.rows) for each in series])
    search = Search(
        np.column_stack([each.filled(rows) for each in series]),
        known[rows],
        np.array([each.root for each in series]),
        np.where(np.array(are_walks) | (rules.memory == 0), 1, inflations) * repeats,
        -2 * np.log(shares),
        np.array([each.floor for each in series]),
        rules.min_size,
    )

    def tested(found: list[Piece]) -> tuple[list[Piece], Model]:
        placed = [Piece(int(rows[start]), int(rows[end])) for start, end in found]
        columns = ramps(found, rows.searchsorted(np.arange(n), "right") - 1)
        fits = [each.fit(columns) for each in series]
        gains, pvalues = np.zeros((len(found), len(fits))), np.full(len(found), np.nan)
        common = _common_variances(fits, n)
        for j, fit in enumerate(fits if found else ()):
            tests = fit.tests(found, ticks, common, rules)
            gains[:, j], pvalues = tests.gains, np.fmin(pvalues, tests.pvalues)
        kept = [each for each, pvalue in zip(found, pvalues, strict=True) if not np.isnan(pvalue)]
        return kept, Model(regressors, placed, known, columns, fits, gains, pvalues)

    found = [Piece(*rows.searchsorted(each).clip(1, len(rows) - 1).tolist()) for each in pieces]
    count, penalty = max(_FIRST_COUNT, len(found) + 4), min(_SEARCH_PENALTY, rules.penalty or np.inf)
    while True:
        found = search.extended(found, count, penalty)
        kept, model = tested(found)
        # While most of the pieces are significant, there may be more.
        if len(found) < count or 3 * len(kept) < 2 * count or count >= _MOST_PIECES:
            break
        count *= 2
    while kept != found:
        found = search.refined(kept)
        kept, model = tested(found)
    moved = model.gains > SUPPORT - 2 * np.log(shares)
    return replace(model, fits=[each.fit(model.columns * own) for each, own in zip(series, moved.T, strict=True)])


def _common_variances(fits: Sequence[Fit], n: int) -> Floats:
    """The local variance that the components share, which they tell from fewer rows than one can."""
    squares, counts = np.zeros(n), np.zeros(n)
    for fit in fits:
        squares[fit.series.rows] += fit.innovations**2 / (np.mean(fit.innovations**2) + fit.series.floor)
        counts[fit.series.rows] += 1
    variances = local_variances(squares / counts.clip(1), 1e-9, 1 + WINDOW // len(fits) // 2 * 2)
    return np.where((variances > 1) & (len(fits) > 1), variances, 0)


def _changing_cycles(model: Model, n: int) -> list[Regressor]:
    """Offer a factor on each quick cycle that follows the pieces, and one that follows time."""
    courses = np.column_stack([model.columns, np.linspace(0, 1, n)])
    slopes = [fit.slopes / np.sqrt(fit.residuals.var() + fit.series.floor) for fit in model.fits]
    return [
        Regressor(each.name + CHANGING, patterns[:, [patterns.var(0).argmax()]] * courses)
        for each, patterns in model.parts(np.transpose(slopes)).items()
        if each.role == "cycle"
    ]


def _needed(model: Model, offered: list[Regressor], n: int) -> list[Regressor]:
    """Drop, from the last to the first, each regressor that no component needs by an F test."""
    design = np.column_stack([design_of(offered, n), model.columns])
    owners = np.repeat([-1, *range(len(offered)), -1], [1, *(r.columns.shape[1] for r in offered), len(model.pieces)])
    groups: dict[tuple[bytes, float], list[Series]] = {}
    for series in (fit.series for fit in model.fits):
        groups.setdefault((series.rows.tobytes(), series.memory), []).append(series)
    tests = [_FTest(design, each) for each in groups.values()]
    is_kept = np.ones(len(owners), bool)
    for j, each in reversed(list(enumerate(offered))):
        rest = is_kept & (owners != j)
        if each.role != "given" and min(test.pvalue(is_kept, rest) for test in tests) > _NEEDED:
            is_kept = rest
    names = {each.name for j, each in enumerate(offered) if j in owners[is_kept]}
    return [each for each in offered if {each.name, each.name.removesuffix(CHANGING)} <= names]


class _FTest:
    """Of some columns of a `design`, in `series` that have the same rows and the same memory."""

    def __init__(self, design: Floats, series: list[Series]) -> None:
        rows, root = series[0].rows, series[0].memory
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
        larger, smaller = (orthonormal(self._design[:, each])[0].T @ self._scores for each in (columns, fewer))
        count = max(len(larger) - len(smaller), 1)
        gains = ((larger**2).sum(0) - (smaller**2).sum(0)).clip(0)
        return float((special.fdtrc(count, self._free, gains / count / self._variances) / self._shares).min())
