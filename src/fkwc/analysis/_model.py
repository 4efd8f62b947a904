"""The model behind `analyze`: regression, a piecewise linear trend, and autocorrelated noise.

A series is reduced to k *component series*, each with one number for each of n observations: the
means and principal scores of the curves for the level (`_level.py`), and log sizes and normal
scores of depth ranks for the spread (`_spread.py`). Component j follows

    y[t, j] = x[t] b[j] + sum_i a[i, j] r[i](t) + u[t, j],        t = 0, ..., n - 1.

**Regressors.** x[t] holds a constant, cycles, holidays and covariates (`_regressors.py`).

**Pieces.** Piece i is a ramp from 0 to 1 over the rows s[i] to e[i],

    r[i](t) = min(1, max(0, (t - s[i] + 1) / (e[i] - s[i] + 1))),

so a step if s = e, and a linear trend if it spans the series. All components share the dates of
the m pieces, and each has its own effects a[i, j].

**Noise.** With B the lag operator, u is an AR(2) with real roots, observed with white noise:

    u[t] = z[t] + w[t],        (1 - phi1 B) (1 - phi2 B) z[t] = v[t].

The variances of v and w follow one slowly varying scale, and phi1 near 1 is a random walk
(`_noise.py`).

**Estimation.** y is winsorised (`_robust.py`). The dates are found by stepwise least squares
(`_search.py`). b and a are least squares estimates, from first differences if u is a random walk.
The noise model gives only the tests (`_significance.py`) and the standard errors. `_fitting.py`
runs these steps. A *gain* is always a likelihood ratio statistic: a fall in -2 log likelihood.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from fkwc._core.least_squares import orthonormal
from fkwc._core.types import Bools, Floats, Ints
from fkwc.analysis._noise import likeliest_noise, local_variances, spectrum, whiten
from fkwc.analysis._regressors import Regressor
from fkwc.analysis._robust import active_share, fenced, winsorised
from fkwc.analysis._search import LONG, PartialRegression, Piece, Regression

# The AR(1) coefficients that a variogram of 200 rows can about tell apart.
_ROOTS = np.array([0, 0.5, 0.8, 0.93, 1])
_SHORT_LAG = 8  # the longest lag of that variogram
_MOST_DIFFERENCES = 20_000  # enough to estimate a variogram to 1%
_NEAR_UNIT_ROOT = 0.9  # the AR(1) coefficient from which a series may be a random walk
_MOST_INFLATION = 9  # (1 + phi) / (1 - phi) at phi = 0.8
_REFITS = 6  # of the winsorising; each cuts the outliers' pull on the regression about fivefold
_TOLERANCE = 0.15  # of the mean absolute difference; stopping there adds at most 3% to the variance
_PRECISION = 1e-7  # of the range; below it lies the rounding error of a fit
_JUMP_CHANCE = 0.05  # that a Gaussian random walk has any difference that counts as a jump
_JUMP_RANK = 5  # a jump is compared with the difference of this rank, from the largest
_JUMP_MARGIN = 1.25  # and must be this many times as large
_JUMP_EDGE = 2.5  # standard deviations; a difference this large next to a jump is part of it
_PROFILE_95 = 7.35  # the fall in -2 log likelihood that bounds a change's date (Siegmund 1988)


@dataclass(frozen=True, eq=False)
class Component:
    """One component series: `values` of shape (n,), with NaN where it was not observed."""

    values: Floats
    share: float = 1.0
    """Its share of alpha, for a weighted Bonferroni correction."""
    resolution: float = 0.0
    """The rounding step of its values."""


def bonferroni_penalties(series: Iterable["WinsorisedSeries"]) -> Floats:
    """What each of k `series` must gain for having only a share of alpha: -2 log(share)."""
    return -2 * np.log([each.component.share for each in series])


def quasi_differences(values: Floats, root: float) -> Floats:
    """The transform that makes a first-order autoregression white (Prais and Winsten)."""
    if not root:
        return values
    return np.concatenate([np.sqrt(1 - root**2) * values[:1], values[1:] - root * values[:-1]])


class _Partialled(NamedTuple):
    """The columns of m pieces with the design partialled out (Frisch, Waugh and Lovell)."""

    slopes: Floats
    """Their coefficients on the design, shape (d, m)."""
    free: Floats
    """Their residuals, shape (rows observed, m)."""
    basis: Floats
    """An orthonormal basis of the residuals' quasi-differences, which `matrix` makes from those."""
    matrix: Floats


class Design:
    """The regressors' `columns` (n, d), with a constant first, and a cache of their bases."""

    def __init__(self, columns: Floats) -> None:
        self.columns = columns
        self._bases: dict[tuple[bytes, float], tuple[Floats, Floats]] = {}
        self._last: tuple[Floats, tuple[bytes, float], _Partialled] | None = None

    def basis(self, seen: Bools, root: float = 0.0) -> tuple[Floats, Floats]:
        """The result of `orthonormal` for the quasi-differences of the rows `seen`."""
        key = seen.tobytes(), root
        if key not in self._bases:
            self._bases[key] = orthonormal(quasi_differences(self.columns[seen], root))
        return self._bases[key]

    def regressed(self, series: Floats, seen: Bools, root: float) -> tuple[Floats, Floats]:
        """The slopes (d, k) and the residuals of some `series` (k, rows seen)."""
        basis, matrix = self.basis(seen, root)
        slopes = matrix @ (basis.T @ quasi_differences(series.T, root))
        residuals = series - np.dot(slopes.T, self.columns.compress(seen, 0).T)
        means = residuals.mean(1)
        slopes[0] += means  # differencing leaves the intercept undetermined
        return slopes, residuals - means[:, None]

    def partial_out(self, columns: Floats, seen: Bools, root: float) -> _Partialled:
        """Regress the `columns` (n, m) of pieces on the design. The last answer is cached."""
        key, last = (seen.tobytes(), root), self._last  # which another thread may replace
        if last is None or last[0] is not columns or last[1] != key:
            slopes, free = self.regressed(columns.T.compress(seen, 1), seen, root)
            is_collinear = np.abs(free).max(1) <= _PRECISION
            free[is_collinear] = 0
            bases = orthonormal(quasi_differences(free.T, root))
            self._last = last = columns, key, _Partialled(slopes, free.T, *bases)
        return last[2]


class WinsorisedSeries:
    """A component's observed `rows`, winsorised about its regression on a `design`.

    `raw` holds the values as given, `values` the winsorised ones, and `adjusted` those less the
    regression. `floor` is the variance of rounding error. If it `is_walk`, it is fitted in first
    differences. A running median rounds off sharp corners, so a value that agrees with what an
    earlier pass has `fitted` is not clipped.
    """

    def __init__(
        self,
        component: Component,
        design: Design,
        is_walk: bool = False,
        fitted: Floats | None = None,
    ) -> None:
        self.component, self.is_walk, self._design = component, is_walk, design
        self.seen = ~np.isnan(component.values)
        self.rows, self.raw = np.flatnonzero(self.seen), component.values[self.seen]
        basis, _ = design.basis(self.seen)
        expected = basis @ (basis.T @ fenced(self.raw))
        winsorise = partial(
            winsorised, resolution=component.resolution, active=active_share(self.raw)
        )
        for _ in range(_REFITS):
            residuals = self.raw - expected
            clipped = winsorise(residuals)
            self.values = np.where(clipped == residuals, self.raw, expected + clipped)
            last, expected = expected, basis @ (basis.T @ self.values)
            if np.std(expected - last) <= _TOLERANCE * np.abs(np.diff(clipped)).mean():
                break
        if fitted is not None:
            residuals = self.raw - fitted[self.rows]
            cuts = np.abs([residuals - winsorise(residuals), self.raw - self.values])
            self.values = self.raw - np.copysign(cuts.min(0), self.raw - self.values)
        self.adjusted = self.values - expected
        self.floor = component.resolution**2 / 12 + (_PRECISION * (np.ptp(self.values) or 1)) ** 2

    def _variogram(self, lag: int) -> float:
        """The winsorised variance of the differences at a `lag`, which is robust to steps."""
        differences = (self.adjusted[lag:] - self.adjusted[:-lag])[
            :: 1 + len(self.rows) // _MOST_DIFFERENCES
        ]
        median = np.sort(differences)[len(differences) // 2]
        squares = (differences - median) ** 2
        upper_quintile = np.sort(squares)[4 * len(differences) // 5]
        return squares.clip(max=3 * upper_quintile).mean() + self.floor

    @cached_property
    def root(self) -> float:
        """The AR(1) coefficient whose variogram best matches the series' at short lags."""
        lag = min(_SHORT_LAG, len(self.rows) // 4)
        growths = (_ROOTS[:, None] ** np.arange(lag)).sum(1)
        misfits = np.log(growths * self._variogram(1) / self._variogram(lag))
        return float(_ROOTS[np.abs(misfits).argmin()])

    @property
    def inflation(self) -> float:
        """A first guess of the long-run variance over the variance, from the first two lags."""
        growth = self._variogram(2) / self._variogram(1)
        return growth / max(2 - growth, 2 / _MOST_INFLATION)

    @cached_property
    def jumps(self) -> list[Piece]:
        """Outlying differences near a unit root, where least squares would misdate steps."""
        if self.root < _NEAR_UNIT_ROOT:
            return []
        differences = np.diff(self.adjusted)
        differences -= np.median(differences)
        sizes = np.abs(differences) / (
            np.abs(differences).mean() * np.sqrt(np.pi / 2) + self.floor**0.5
        )
        gaussian = np.sqrt(2 * np.log(len(differences) / _JUMP_CHANCE))
        limit = max(gaussian, _JUMP_MARGIN * np.sort(sizes)[-_JUMP_RANK])
        runs = signed_runs(np.where(sizes > _JUMP_EDGE, differences, 0))
        return [
            Piece(*self.rows[[run.start + 1, run.stop]].tolist())
            for run in runs
            if sizes[run].max() > limit
        ]

    def filled(self, rows: Ints) -> Floats:
        """The `adjusted` values in some `rows`, with the last observation carried forward."""
        return self.adjusted[(self.seen.cumsum()[rows] - 1).clip(0)]

    def fit(self, columns: Floats) -> "Fit":
        """Regress on the design and the `columns` (n, m) of pieces. One of zeros has no effect."""
        root = float(self.is_walk)
        pieces = self._design.partial_out(columns, self.seen, root)
        slopes, values = self._design.regressed(self.values[None], self.seen, root)
        effects = pieces.matrix @ (pieces.basis.T @ quasi_differences(values[0], root))
        slopes = slopes[:, 0] - pieces.slopes @ effects
        return Fit(self, slopes, effects, values[0] - pieces.free @ effects, pieces.free)


def signed_runs(values: Floats) -> list[slice]:
    """The runs of `values` that are all positive, or all negative."""
    labels = (ndimage.label(is_in)[0] for is_in in (values > 0, values < 0))
    return [run for each in labels for (run,) in ndimage.find_objects(each)]


@dataclass(frozen=True, eq=False)
class Fit:
    """A `series`, regressed on its design and on m pieces."""

    series: WinsorisedSeries
    slopes: Floats
    """The coefficients of the design, shape (d,)."""
    effects: Floats
    """The coefficients of the pieces, shape (m,)."""
    residuals: Floats
    """In the series' observed rows only, as are the `columns`."""
    columns: Floats
    """The pieces, with the design partialled out."""

    @cached_property
    def variance(self) -> float:
        """The variance of the residuals."""
        return float(self.residuals.var() + self.series.floor)

    @cached_property
    def innovations(self) -> Floats:
        """The residuals' one-step prediction errors under an AR(1)."""
        return quasi_differences(self.residuals, self.series.root)

    @cached_property
    def local_variances(self) -> Floats:
        """The local variance of the innovations, relative to its median."""
        return local_variances(self.innovations**2, self.series.floor)

    @cached_property
    def noise(self) -> Floats:
        """The noise model of the residuals, shape (3,), by Whittle's likelihood."""
        return likeliest_noise(self.residuals, self.series.floor)

    @cached_property
    def _spectrum(self) -> Floats:
        n = len(self.residuals)
        return spectrum(self.noise, np.pi * np.arange(1, n) / n)

    @property
    def gain(self) -> float:
        """The gain of all the pieces together, if the noise were white."""
        explained = np.var(self.columns @ self.effects) / self.variance
        return float(len(self.residuals) * np.log1p(explained))

    @property
    def is_walk(self) -> bool:
        """Whether the noise is a random walk, both at short lags and over the length of a trend."""
        first, _, white = self.noise
        is_lasting = first > np.exp(-1 / (LONG * len(self.residuals)))
        return bool(self.series.root > _NEAR_UNIT_ROOT and white <= 1 and is_lasting)

    @property
    def inflation(self) -> float:
        """The noise's spectral density at the time scale of a trend, over its variance."""
        at_trend = min(round(1 / LONG), len(self._spectrum)) - 1
        return float(self._spectrum[at_trend] / self._spectrum.mean())

    def whitened_gram(self, columns: Floats, noise: Floats) -> Floats:
        """The Gram matrix of some `columns` and then the values, whitened by a `noise` model."""
        both = np.column_stack([columns[self.series.rows], self.series.values - self.slopes[0]])
        both = np.ascontiguousarray(both)
        whiten(both, noise, self.local_variances, np.ones(len(both)), both)
        return both.T @ both

    def error(self, contrast: Floats) -> float:
        """The standard error of a `contrast` (m,) of the effects, under the fitted `noise`."""
        series, n = self.series, len(self.residuals)
        basis, matrix = orthonormal(quasi_differences(self.columns, float(series.is_walk)))
        weights = basis @ (contrast @ matrix)
        weights *= np.sqrt(self.local_variances / self.local_variances.mean())
        if series.is_walk:
            weights = -np.diff(weights, append=0)
        power = fft.dct(np.array([weights, self.residuals]), norm="ortho")[:, 1:] ** 2
        freedom = max(n - len(self.slopes) - len(self.effects), n / 2)
        spectra = self._spectrum * (power[1] / self._spectrum).sum() / freedom + series.floor
        # Huber's correction for M-estimates: divide by the share of values that were not clipped.
        return float(np.sqrt(power[0] @ spectra) / max(np.mean(series.values == series.raw), 1 / 2))

    def plausible_dates(self, piece: Piece, number: int, others: Floats, is_end: bool) -> Piece:
        """The 95% interval of the start of a `piece`, or of its end, by profile likelihood.

        The piece has this `number` in the fit, and `others` (n, d) are all the other columns.
        """
        series, rows = self.series, self.series.rows
        if piece in series.jumps:
            return Piece(piece.start, piece.start)
        start, end = rows.searchsorted(piece).clip(1, len(rows) - 1)
        if start == end:
            starts = ends = dates = np.arange(1, len(rows))
        elif is_end:
            ends = dates = np.arange(start, len(rows))
            starts = np.full_like(dates, start)
        else:
            starts = dates = np.arange(1, end + 1)
            ends = np.full_like(dates, end)
        regression = Regression(series.values[:, None], orthonormal(others[rows])[0])
        gains = PartialRegression(regression, []).gains(starts, ends)[:, 0]
        # The profile is scaled so that its peak is the piece's own z squared.
        error = self.error(np.eye(len(self.effects))[number])
        falls = self.effects[number] ** 2 * (gains.max() - gains)
        plausible = dates[falls <= _PROFILE_95 * gains.max() * error**2]
        return Piece(int(rows[plausible[0] - 1]) + 1, int(rows[plausible[-1]]))


@dataclass(frozen=True, eq=False)
class Model:
    """The fit of k components by the same regressors and the same m pieces."""

    regressors: list[Regressor]
    design: Design
    pieces: list[Piece]
    columns: Floats
    """Shape (n, m): the values of the pieces."""
    fits: list[Fit]
    gains: Floats
    """The gain of each piece in each component, shape (m, k)."""
    pvalues: Floats
    """Shape (m,); NaN for a piece that no component keeps."""

    def fit(self, component: Component, moved: Bools | bool = True, is_walk: bool = False) -> Fit:
        """Regress another `component` on the design, and on the pieces marked as `moved`."""
        return WinsorisedSeries(component, self.design, is_walk).fit(self.columns * moved)

    def parts(self, slopes: Floats) -> dict[Regressor, Floats]:
        """Each regressor's contribution (n, ...), given the design's `slopes` (d, ...)."""
        edges = np.cumsum([1, *(each.columns.shape[1] for each in self.regressors)])
        own = np.split(slopes, edges)[1:]
        return {each: each.columns @ b for each, b in zip(self.regressors, own, strict=False)}

    @property
    def all_columns(self) -> Floats:
        """The design's columns and then the pieces', shape (n, d + m)."""
        return np.hstack([self.design.columns, self.columns])

    def fitted(self, fit: Fit) -> Floats:
        """The fitted values of one `fit` in every row, shape (n,)."""
        return self.design.columns @ fit.slopes + self.columns @ fit.effects

    def bounds(self, date: int) -> Piece:
        """The 95% interval of a `date` at which a piece starts or ends, in its best component."""
        distances = np.abs(np.array([(start, end + 1) for start, end in self.pieces]) - date)
        j, is_end = map(int, np.unravel_index(distances.argmin(), distances.shape))
        others = np.hstack([self.design.columns, np.delete(self.columns, j, 1)])
        fit = self.fits[self.gains[j].argmax()]
        first, last = fit.plausible_dates(self.pieces[j], j, others, bool(is_end))
        # It lies between the pieces next to it.
        first = max([first, *(end + 1 for _, end in self.pieces if end < date - 1)])
        last = min([last, *(start - 1 for start, _ in self.pieces if start > self.pieces[j].end)])
        return Piece(min(first, date), max(last, date))


def build_design(regressors: Sequence[Regressor], n: int, are_used: Sequence[bool] = ()) -> Design:
    """A constant and the columns of the `regressors`, which are 0 for any that is not used."""
    pairs = zip(regressors, are_used or [True] * len(regressors), strict=True)
    return Design(
        np.column_stack([np.ones(n), *(each.columns * is_used for each, is_used in pairs)])
    )
