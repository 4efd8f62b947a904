"""Find a few pieces whose dates all component series share, by stepwise least squares.

A piece is a ramp from 0 to 1. It is a step if it takes one row, and a trend if it takes them all. A
ramp is the mean of the steps within it, so its inner product with any series is a difference of two
entries of that series' double cumulative sum. So each candidate is scored by look-ups.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fkwc._core.kernel import kernel
from fkwc._core.least_squares import orthonormaliser
from fkwc._core.types import Bools, Floats, Ints

LONG = 1 / 16
"""The share of the series from which a ramp is a trend, which other pieces may lie within."""

SEARCH_PENALTY = 9.0
"""The gain at which a piece enters the search: a z of 3, less than its test will need."""

RAMP_PENALTY = 7.0
"""The extra gain that a ramp needs over a step; half for each of its dates inside the series."""

DRIFT_BONUS = 8.0
"""Added to a long ramp's gain if the model has a trend, so that it beats a step of equal fit."""

WINDOW_PENALTY = 1.4
"""The penalty of the two steps of an episode together, as a multiple of one piece's."""

_ROUNDING = 1e-10  # times n: the residual sum of squares below which a ramp counts as collinear
_SCORED = 5000  # windows, of those that explain most: all of them, up to about 3,000 rows
_LATTICE = 256  # starts that are tried for each length, before the best is refined


class Piece(NamedTuple):
    """The first row that has moved, and the first that has moved all the way."""

    start: int
    end: int

    @property
    def length(self) -> int:
        """The rows that it takes: 1 for a step."""
        return self.end - self.start + 1


def ramps(pieces: Sequence[Piece], rows: Ints) -> Floats:
    """The values (rows, m) of some `pieces`."""
    starts, ends = np.reshape(pieces, (-1, 2)).T[..., None]
    return ((rows - starts + 1) / (ends - starts + 1)).clip(0, 1).T


def _sums(columns: Floats) -> Floats:
    """The double cumulative sums, from the last row back, that `_products` looks up."""
    padded = np.vstack([np.zeros(columns.shape[1]), columns[::-1]])
    return padded.cumsum(0).cumsum(0)[::-1].copy()


def _products(sums: Floats, starts: Ints, ends: Ints) -> Floats:
    """The inner products (c, ...) of c ramps with the columns whose `sums` these are."""
    return (sums.take(starts, 0) - sums.take(ends + 1, 0)) / (ends - starts + 1)[:, None]


class Regression:
    """Least squares of `values` (n, k) on the columns of an orthonormal `basis`, and on pieces."""

    def __init__(self, values: Floats, basis: Floats) -> None:
        self.n, self.basis = len(values), basis
        self.residuals = residuals = values - basis @ (basis.T @ values)
        self.squares = (residuals**2).sum(0)
        differences = np.diff(residuals, axis=0)
        differences /= np.linalg.norm(differences, axis=0) + 1e-150
        correlations = differences.T @ differences
        self.distinctness = 1 / (correlations**2 - 1 / self.n).sum(1).clip(1)
        """For each column, 1 over the effective number of columns that duplicate it."""
        self.value_sums, self.basis_sums = _sums(residuals), _sums(basis)


@kernel
def _ramp_products(
    starts: Ints, ends: Ints, firsts: Ints, lasts: Ints, n: int, out: Floats
) -> None:
    """Put the inner products of c ramps with m others in `out` (c, m).

    That of steps at s and t is n - (s + t) / 2 - |s - t| / 2, and a ramp is a mean of steps.
    """
    for i in range(len(starts)):
        start, stop = float(starts[i]), ends[i] + 1.0
        for j in range(len(firsts)):
            first, after = float(firsts[j]), lasts[j] + 1.0
            distance = abs(start + stop - first - after) / 2
            if start < after and first < stop:
                # The sum of |d| over the pairs is a second difference of (|d|^3 - |d|) / 6.
                a, b, c, d = stop - first, after - start, abs(start - first), abs(stop - after)
                cubes = a**3 + b**3 - c**3 - d**3 - (a + b - c - d)
                distance = cubes / 6 / (stop - start) / (after - first)
            out[i, j] = n - (start + stop + first + after - 2) / 4 - distance / 2


class PartialRegression:
    """A `regression` with some `pieces` partialled out, which scores further candidates."""

    def __init__(self, regression: Regression, pieces: Sequence[Piece]) -> None:
        self._regression, self.pieces = regression, pieces
        self.dates = np.array(pieces, int).reshape(-1, 2).T.copy()
        """Shape (2, m): their starts, and their ends."""
        self._projections = _products(regression.basis_sums, *self.dates)
        gram = self._shared(self.dates[0], self.dates[1], self._projections)
        is_free = np.diag(gram) > _ROUNDING * regression.n
        self._matrix = orthonormaliser(gram * is_free * is_free[:, None])
        self._effects = self._matrix.T @ _products(regression.value_sums, *self.dates)
        self.squares = (regression.squares - (self._effects**2).sum(0)).clip(0)
        """The residual sum of squares of each column."""

    def _shared(self, starts: Ints, ends: Ints, projections: Floats) -> Floats:
        """The inner products (c, m) of c ramps with the pieces, less their `projections`' part."""
        products = np.empty((len(starts), len(self.pieces)))
        firsts, lasts = self.dates
        _ramp_products(starts, ends, firsts, lasts, self._regression.n, products)
        return products - projections @ self._projections.T

    def gains(self, starts: Ints, ends: Ints) -> Floats:
        """The fall (c, k) in each sum of squares that each of c candidates would bring."""
        whole, length = self._regression, ends - starts + 1.0
        squares = (length + 1) * (2 * length + 1) / (6 * length) + whole.n - 1 - ends
        projections = _products(whole.basis_sums, starts, ends)
        shared = self._shared(starts, ends, projections) @ self._matrix
        free = (
            squares
            - np.einsum("cd,cd->c", projections, projections)
            - np.einsum("cm,cm->c", shared, shared)
        )
        free[free < _ROUNDING * whole.n] = np.inf  # it is in the regression already
        products = _products(whole.value_sums, starts, ends) - shared @ self._effects
        return products**2 / free[:, None]

    def window_gains(self, starts: Ints, stops: Ints) -> Floats:
        """The same for pairs of opposite steps, fitted to the residuals with only a constant."""
        whole, effects = self._regression, self._matrix @ self._effects
        # A ramp is the double cumulative sum of a pulse at its start, less one after its end.
        pulses = np.zeros((whole.n + 1, effects.shape[1]))
        slopes = effects / (1 + np.diff(self.dates.T))
        np.add.at(pulses, self.dates[0], slopes)
        np.add.at(pulses, self.dates[1] + 1, -slopes)
        gains = np.empty((len(starts), effects.shape[1]))
        left = whole.residuals + whole.basis @ (self._projections.T @ effects)
        _window_gains(left, pulses, starts, stops, np.zeros((3, effects.shape[1])), gains)
        return gains


@kernel
def _window_gains(
    values: Floats, pulses: Floats, starts: Ints, stops: Ints, zeros: Floats, out: Floats
) -> None:
    """Put in `out` what each window explains of the `values`, less the double sum of the `pulses`.

    The `pulses` (n + 1, k) are overwritten by the running sums of those residuals, and the `zeros`
    (3, k) are scratch.
    """
    n, k = values.shape
    slopes, fitted, totals = zeros[0], zeros[1], zeros[2]
    for t in range(n + 1):
        for j in range(k):
            slopes[j] += pulses[t, j]
            fitted[j] += slopes[j]
            pulses[t, j] = totals[j]
            totals[j] += values[min(t, n - 1), j] - fitted[j]
    for i in range(len(starts)):
        length = stops[i] - starts[i]
        for j in range(k):
            total = pulses[stops[i], j] - pulses[starts[i], j]
            out[i, j] = total**2 / (length * (1 - length / n))


@kernel
def _mark_allowed(
    starts: Ints, ends: Ints, firsts: Ints, lasts: Ints, n: int, size: int, out: Bools
) -> None:
    """Mark the candidates that keep `size` rows from the series' ends and from other steps.

    A short ramp may not overlap another short piece.
    """
    longest = LONG * n + size
    for i in range(len(starts)):
        start, end = starts[i], ends[i]
        is_gradual = end - start >= size
        out[i] = start <= end and (start >= size or (is_gradual and start == 1))
        out[i] &= end <= n - size or (is_gradual and end == n - 1)
        if end - start + 1 > longest:  # other pieces may lie within a trend
            continue
        for j in range(len(firsts)):
            first, last = firsts[j], lasts[j]
            if is_gradual:
                out[i] &= last - first + 1 > longest or end < first or last < start
            else:
                out[i] &= last - first >= size or abs(start + end - first - last) >= 2 * size


class Search:
    """Forward selection of pieces for a `regression`, in which the `jumps` keep their dates.

    A candidate's score is a sum over the columns, of the positive part of

        gain / inflation - bonferroni,

    where the `inflations` allow for serial dependence. So columns that did not change add no noise.
    Correlated columns are weighted down, and no variance is taken below its `floors` entry.
    """

    def __init__(
        self,
        regression: Regression,
        inflations: Floats,
        bonferroni: Floats,
        floors: Floats,
        jumps: Sequence[Piece],
        min_size: int,
    ) -> None:
        self.n, self._regression, self._min_size = regression.n, regression, min_size
        self._inflations, self._bonferroni, self._floors = inflations, bonferroni, floors
        self._jumps = jumps

    def _scores(self, partial: PartialRegression, gains: Floats) -> Floats:
        shares = gains / (partial.squares + self.n * self._floors)
        deviances = -self.n * np.log1p(-shares.clip(max=1 - 1e-12))
        margins = (deviances / self._inflations - self._bonferroni).clip(0)
        return np.maximum(margins @ self._regression.distinctness, margins.T.copy().max(0))

    def _allowed(self, starts: Ints, ends: Ints, others: PartialRegression) -> Bools:
        allowed = np.empty(len(starts), bool)
        firsts, lasts = others.dates
        _mark_allowed(starts, ends, firsts, lasts, self.n, self._min_size, allowed)
        return allowed

    def _best(
        self, partial: PartialRegression, starts: Ints, ends: Ints, is_smooth: bool = False
    ) -> tuple[float, Piece]:
        """The best score and piece among some candidates. See `refined` for `is_smooth`."""
        allowed = self._allowed(starts, ends, partial)
        if not allowed.any():
            return -np.inf, Piece(1, self.n - 1)
        starts, ends = starts[allowed], ends[allowed]
        own_dates = (starts > 1).astype(int) + (ends < self.n - 1)  # those inside the series
        scores = self._scores(partial, partial.gains(starts, ends))
        is_ramp = starts < ends
        scores -= np.where(is_ramp, RAMP_PENALTY / 2 * own_dates, 0)
        if is_smooth and any(each.length > 2 * LONG * self.n for each in partial.pieces):
            is_slow = (ends - starts > 2 * LONG * self.n) | (is_ramp & (own_dates < 2))
            scores[is_slow & (scores > 0)] += DRIFT_BONUS
        best = scores.argmax()
        return scores[best], Piece(int(starts[best]), int(ends[best]))

    def _climbed(
        self, partial: PartialRegression, piece: Piece, is_smooth: bool = False
    ) -> tuple[float, Piece]:
        """Hill climbing: move a `piece`'s dates by powers of two, or collapse it to a step."""
        powers = 2 ** np.arange(self.n.bit_length())
        offsets = np.concatenate([[0, 3, -3], powers, -powers])
        for _ in powers:
            starts, ends, middles = (
                np.unique((at + offsets).clip(1, self.n - 1)) for at in (*piece, sum(piece) // 2)
            )
            steps = np.concatenate([starts, middles, ends])
            score, better = self._best(
                partial,
                np.append(starts.repeat(len(ends)), steps),
                np.append(np.tile(ends, len(starts)), steps),
                is_smooth,
            )
            if better == piece or score == -np.inf:
                break
            piece = better
        return score, piece

    def refined(
        self, pieces: Iterable[Piece], which: Iterable[int] | None = None, is_smooth: bool = False
    ) -> list[Piece]:
        """Move each piece, or only those in `which`, to its best dates given the others.

        One that gains nothing anywhere stays. With `is_smooth`, long ramps get the `DRIFT_BONUS`.
        """
        pieces = list(pieces)
        for j in range(len(pieces)) if which is None else which:
            if pieces[j] not in self._jumps:
                others = PartialRegression(self._regression, pieces[:j] + pieces[j + 1 :])
                score, better = self._climbed(others, pieces[j], is_smooth)
                pieces[j] = better if score > 0 else pieces[j]
        return pieces

    def pruned(self, pieces: list[Piece], penalty: float) -> list[Piece]:
        """Drop each step within a ramp if re-dating that ramp loses less than the `penalty`."""
        for step in [each for each in pieces if each.length == 1 and each not in self._jumps]:
            rest = [each for each in pieces if each != step]
            if around := [j for j, each in enumerate(rest) if each.start < step.start < each.end]:
                rest = self.refined(rest, around)
                without = PartialRegression(self._regression, rest)
                loss = without.squares - PartialRegression(self._regression, pieces).squares
                if self._scores(without, loss.clip(0)[None])[0] < penalty:
                    pieces = rest
        return pieces

    def extended(self, pieces: Sequence[Piece], count: int, penalty: float) -> list[Piece]:
        """Add the jumps, and then single pieces or pairs of steps while they gain a `penalty`."""
        pieces = list(pieces)
        for each in self._jumps:
            start, end = np.reshape(each, (2, 1))
            if self._allowed(start, end, PartialRegression(self._regression, pieces))[0]:
                pieces.append(each)
        while len(pieces) < count:
            partial = PartialRegression(self._regression, pieces)
            score, piece = self._best(partial, *self._lattice)
            if score > penalty / 2:  # the lattice has at least half of what any piece gains
                score, piece = self._climbed(partial, piece)
            window_score, window = self._best_window(partial)
            if score >= max(penalty, window_score - penalty):
                new = [piece]
            elif window_score >= WINDOW_PENALTY * penalty:
                new = window
            else:
                break
            # A new piece changes the best dates of the two next to it.
            distances = np.abs(np.reshape(pieces, (-1, 2, 1)) - np.ravel(new)).min((1, 2))
            near, count_before = np.argsort(distances)[:2].tolist(), len(pieces)
            pieces += new
            pieces = self.refined(pieces, [*near, *range(count_before, len(pieces))])
        return pieces

    def _best_window(self, partial: PartialRegression) -> tuple[float, list[Piece]]:
        """The best score of a pair of opposite steps, and those steps."""
        rows = np.arange(self.n)
        is_free = self._allowed(rows, rows, partial)
        windows = self._windows.compress(is_free[self._windows].all(0), 1)
        if not windows.size:
            return 0.0, []
        gains = partial.window_gains(*windows)
        totals = gains @ (1 / (partial.squares + self.n * self._floors) / self._inflations)
        likeliest = np.sort(totals.argpartition(-min(_SCORED, len(totals)))[-_SCORED:])
        windows, scores = windows[:, likeliest], self._scores(partial, gains[likeliest])
        start, stop = windows[:, scores.argmax()].tolist()
        return scores.max(), [Piece(start, start), Piece(stop, stop)]

    @cached_property
    def _windows(self) -> Ints:
        """Starts and stops, for lengths that double, spaced by a quarter of each."""
        windows, length = [np.empty((2, 0), int)], self._min_size
        while 2 * length < self.n:
            starts = np.arange(0, self.n - length, 1 + length // 4)
            windows.append(np.array([starts, starts + length]))
            length *= 2
        return np.hstack(windows)

    @cached_property
    def _lattice(self) -> Ints:
        """The starts and ends of steps, of the whole trend, and of ramps spaced as windows are."""
        n, stride = self.n, 1 + self.n // _LATTICE
        dates = [np.array([[1], [n - 1]])]
        for length in (1, *(4 * stride * 2 ** np.arange(1, (n // stride // 2).bit_length()))):
            starts = np.arange(1 - length // 2, n - length // 2, max(length // 4, stride))
            dates.append(np.array([starts, starts + length - 1]).clip(1, n - 1))
        return np.hstack(dates)
