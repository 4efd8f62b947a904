"""The model of some component series: regressors, pieces with common dates, and noise.

y[t, j] = known[t] @ b[j] + sum over pieces i of effect[i, j] * ramp[i](t) + noise[t, j]
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from fkwc._core.types import Bools, Floats, Ints
from fkwc.analysis._noise import likeliest_noise, local_variances, spectrum, whiten
from fkwc.analysis._regressors import Regressor
from fkwc.analysis._robust import active_share, fenced, winsorised
from fkwc.analysis._search import LONG, PartialRegression, Piece, Regression, orthonormal

_ROOTS = np.array([0, 0.5, 0.8, 0.93, 1])  # which a variogram of 200 rows can about tell apart
_SHORT_LAG = 8
_MOVES = 20_000  # give a variogram to 1%
_SLOW = 0.9  # a root from which a series may be a random walk
_MOST_INFLATION = 9  # that of a root of 0.8
_REFITS = 6  # each cuts the pull of outliers on the regressors about fivefold
_SETTLED = 0.15  # of the mean move, which costs a fit 3% of its variance at most
_PRECISION = 1e-7  # of the range; below it lies the rounding error of a fit
_JUMP_CHANCE = 0.05  # that a Gaussian walk offers a jump
_JUMP_RIVALS, _JUMP_MARGIN = 5, 1.25  # a jump is so much larger than the fifth largest move
_CLEAR_MOVE = 2.5  # standard deviations; so large a move next to a jump is part of it
_PROFILE_95 = 7.35  # the fall in -2 log likelihood that bounds a change's date (Siegmund 1988)


@dataclass(frozen=True, eq=False)
class Component:
    """A number for each observation, with NaN where it has none."""

    values: Floats
    share: float = 1.0
    """Its part of the false alarms."""
    resolution: float = 0.0
    """The least difference that its values can show."""


def quasi_differences(values: Floats, root: float) -> Floats:
    """The transform that makes a first-order autoregression white (Prais and Winsten)."""
    if not root:
        return values
    return np.concatenate([np.sqrt(1 - root**2) * values[:1], values[1:] - root * values[:-1]])


class _Freed(NamedTuple):
    """Some pieces' `slopes` on what is known, their `free` residuals, and a `basis` of those."""

    slopes: Floats
    free: Floats
    basis: Floats
    matrix: Floats


class Design:
    """The `columns` (n, d) of what is known, a constant first. Components share their bases."""

    def __init__(self, columns: Floats) -> None:
        self.columns = columns
        self._bases: dict[tuple[bytes, float], tuple[Floats, Floats]] = {}
        self._last: tuple[Floats, tuple[bytes, float], _Freed] | None = None

    def basis(self, seen: Bools, root: float = 0.0) -> tuple[Floats, Floats]:
        """An orthonormal one for the quasi-differences of the rows `seen`, and its matrix."""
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
        slopes[0] += means  # which the moves of a walk leave open
        return slopes, residuals - means[:, None]

    def freed(self, columns: Floats, seen: Bools, root: float) -> _Freed:
        """Take what is known out of the `columns` (n, m) of pieces. The last answer is kept."""
        key = seen.tobytes(), root
        if self._last is None or self._last[0] is not columns or self._last[1] != key:
            slopes, free = self.regressed(columns.T.compress(seen, 1), seen, root)
            free *= np.abs(free).max(1, keepdims=True) > _PRECISION  # or all of it is known
            bases = orthonormal(quasi_differences(free.T, root))
            self._last = columns, key, _Freed(slopes, free.T, *bases)
        return self._last[2]


class WinsorisedSeries:
    """A component's observed `rows`, winsorised about what is `known`.

    It is fitted by least squares, or by its moves if it `is_walk`. `floor` is the variance that
    rounding leaves in any value. A running median cuts sharp corners, so a value that agrees with
    what an earlier pass has `fitted` is spared.
    """

    def __init__(
        self,
        component: Component,
        known: Design,
        is_walk: bool = False,
        fitted: Floats | None = None,
    ) -> None:
        self.component, self.is_walk, self._known = component, is_walk, known
        self.seen = ~np.isnan(component.values)
        self.rows, self.raw = np.flatnonzero(self.seen), component.values[self.seen]
        basis, _ = known.basis(self.seen)
        expected = basis @ (basis.T @ fenced(self.raw))
        tamed = partial(winsorised, resolution=component.resolution, active=active_share(self.raw))
        for _ in range(_REFITS):
            left = self.raw - expected
            drawn_in = tamed(left)
            self.values = np.where(drawn_in == left, self.raw, expected + drawn_in)
            last, expected = expected, basis @ (basis.T @ self.values)
            if np.std(expected - last) <= _SETTLED * np.abs(np.diff(drawn_in)).mean():
                break
        if fitted is not None:
            left = self.raw - fitted[self.rows]
            cuts = np.abs([left - tamed(left), self.raw - self.values])
            self.values = self.raw - np.copysign(cuts.min(0), self.raw - self.values)
        self.adjusted = self.values - expected
        self.floor = component.resolution**2 / 12 + (_PRECISION * (np.ptp(self.values) or 1)) ** 2

    def _variogram(self, lag: int) -> float:
        """The winsorised variance of the moves over a `lag`, which steps and trends hardly sway."""
        moves = (self.adjusted[lag:] - self.adjusted[:-lag])[:: 1 + len(self.rows) // _MOVES]
        squares = (moves - np.sort(moves)[len(moves) // 2]) ** 2
        return squares.clip(max=3 * np.sort(squares)[4 * len(moves) // 5]).mean() + self.floor

    @cached_property
    def root(self) -> float:
        """That of the autoregression whose variogram grows as this one does at short lags."""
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
        """The moves that stand out of a slow series, in which least squares would misdate them."""
        if self.root < _SLOW:
            return []
        moves = np.diff(self.adjusted)
        moves -= np.median(moves)
        sizes = np.abs(moves) / (np.abs(moves).mean() * np.sqrt(np.pi / 2) + self.floor**0.5)
        gaussian = np.sqrt(2 * np.log(len(moves) / _JUMP_CHANCE))
        limit = max(gaussian, _JUMP_MARGIN * np.sort(sizes)[-_JUMP_RIVALS])
        runs = signed_runs(moves * (sizes > _CLEAR_MOVE))
        return [
            Piece(*self.rows[[run.start + 1, run.stop]].tolist())
            for run in runs
            if sizes[run].max() > limit
        ]

    def filled(self, rows: Ints) -> Floats:
        """The `adjusted` values in some `rows`. One that was not observed repeats the last."""
        return self.adjusted[(self.rows.searchsorted(rows, "right") - 1).clip(0)]

    def fit(self, columns: Floats) -> "Fit":
        """Regress on what is known and on the `columns` (n, m) of pieces, but for any of 0."""
        root = float(self.is_walk)
        pieces = self._known.freed(columns, self.seen, root)
        slopes, values = self._known.regressed(self.values[None], self.seen, root)
        effects = pieces.matrix @ (pieces.basis.T @ quasi_differences(values[0], root))
        slopes = slopes[:, 0] - pieces.slopes @ effects
        return Fit(self, slopes, effects, values[0] - pieces.free @ effects, pieces.free)


def signed_runs(values: Floats) -> list[slice]:
    """The runs of `values` that are all positive, or all negative."""
    labels = (ndimage.label(sign * values > 0)[0] for sign in (1, -1))
    return [run for each in labels for (run,) in ndimage.find_objects(each)]


@dataclass(frozen=True, eq=False)
class Fit:
    """A `series`, regressed on what is known and on m pieces."""

    series: WinsorisedSeries
    slopes: Floats
    """Those of what is known."""
    effects: Floats
    residuals: Floats
    """In the series' own rows, as are the `columns`."""
    columns: Floats
    """The pieces, less what is known explains of them."""

    @cached_property
    def variance(self) -> float:
        """That of the residuals."""
        return float(self.residuals.var() + self.series.floor)

    @cached_property
    def innovations(self) -> Floats:
        """The residuals, less what the last one predicts."""
        return quasi_differences(self.residuals, self.series.root)

    @cached_property
    def local_variances(self) -> Floats:
        """The variance of the innovations about each row, over the usual one."""
        return local_variances(self.innovations**2, self.series.floor)

    @cached_property
    def noise(self) -> Floats:
        """The likeliest noise model of the residuals."""
        return likeliest_noise(self.residuals, self.series.floor)

    @cached_property
    def _spectrum(self) -> Floats:
        n = len(self.residuals)
        return spectrum(self.noise, np.pi * np.arange(1, n) / n)

    @property
    def gain(self) -> float:
        """What all the pieces would gain in -2 log likelihood, were the noise white."""
        explained = np.var(self.columns @ self.effects) / self.variance
        return float(len(self.residuals) * np.log1p(explained))

    @property
    def is_walk(self) -> bool:
        """Whether the noise is a random walk, at short lags and over the length of a trend."""
        first, _, white = self.noise
        is_lasting = first > np.exp(-1 / (LONG * len(self.residuals)))
        return bool(self.series.root > _SLOW and white <= 1 and is_lasting)

    @property
    def inflation(self) -> float:
        """The noise's spectrum at the length of a trend, over its variance."""
        return float(self._spectrum[: round(1 / LONG)][-1] / self._spectrum.mean())

    def whitened_gram(self, design: Floats, noise: Floats) -> Floats:
        """The inner products of a `design`, and then of the values, under a `noise` model."""
        both = np.column_stack([design[self.series.rows], self.series.values - self.slopes[0]])
        both = np.ascontiguousarray(both)
        whiten(both, noise, self.local_variances, np.ones(len(both)), both)
        return both.T @ both

    def error(self, contrast: Floats) -> float:
        """The standard error of a weighted sum of the effects, under the `noise`."""
        series, n = self.series, len(self.residuals)
        basis, matrix = orthonormal(quasi_differences(self.columns, float(series.is_walk)))
        weights = basis @ (contrast @ matrix)
        weights *= np.sqrt(self.local_variances / self.local_variances.mean())
        if series.is_walk:
            weights = -np.diff(weights, append=0)
        power = fft.dct(np.array([weights, self.residuals]), norm="ortho")[:, 1:] ** 2
        freedom = max(n - len(self.slopes) - len(self.effects), n / 2)
        spectra = self._spectrum * (power[1] / self._spectrum).sum() / freedom + series.floor
        # Huber's correction: a value that was winsorised does not follow a change.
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
        error = self.error(1.0 * (np.arange(len(self.effects)) == number))
        falls = self.effects[number] ** 2 * (gains.max() - gains)
        plausible = dates[falls <= _PROFILE_95 * gains.max() * error**2]
        return Piece(int(rows[plausible[0] - 1]) + 1, int(rows[plausible[-1]]))


@dataclass(frozen=True, eq=False)
class Model:
    """The description of k components by m pieces."""

    regressors: list[Regressor]
    design: Design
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
        return WinsorisedSeries(component, self.design, is_walk).fit(self.columns * moved)

    def parts(self, slopes: Floats) -> dict[Regressor, Floats]:
        """What each regressor adds to each row, given the `slopes` (d, ...) of what is known."""
        edges = np.cumsum([1, *(each.columns.shape[1] for each in self.regressors)])
        own = np.split(slopes, edges)[1:]
        return {each: each.columns @ b for each, b in zip(self.regressors, own, strict=False)}

    def fitted(self, fit: Fit) -> Floats:
        """What is known and what the pieces add, in every row."""
        return self.design.columns @ fit.slopes + self.columns @ fit.effects

    def bounds(self, date: int) -> Piece:
        """The 95% interval of a `date` at which a piece starts or ends, where that shows best."""
        distances = np.abs(np.array([(start, end + 1) for start, end in self.pieces]) - date)
        j, is_end = divmod(int(distances.argmin()), 2)
        others = np.hstack([self.design.columns, np.delete(self.columns, j, 1)])
        fit = self.fits[self.gains[j].argmax()]
        first, last = fit.plausible_dates(self.pieces[j], j, others, bool(is_end))
        # It lies between the pieces next to it.
        first = max([first, *(end + 1 for _, end in self.pieces if end < date - 1)])
        last = min([last, *(start - 1 for start, _ in self.pieces if start > self.pieces[j].end)])
        return Piece(min(first, date), max(last, date))


def build_design(regressors: Sequence[Regressor], n: int, are_used: Sequence[bool] = ()) -> Design:
    """A constant, and the columns of the `regressors`; 0 for any that are not used."""
    pairs = zip(regressors, are_used or [True] * len(regressors), strict=True)
    return Design(
        np.column_stack([np.ones(n), *(each.columns * is_used for each, is_used in pairs)])
    )
