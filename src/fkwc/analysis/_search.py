"""Describe component series by a few pieces with common dates, by stepwise least squares.

A piece is a ramp from 0 to 1. It is a step if it takes one row, and a trend if it takes them all.
A ramp is the mean of the steps within it, so its inner product with any series is a difference of
two entries of that series' double cumulative sum. That makes each candidate cost a look-up.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fkwc._core.kernel import kernel
from fkwc._core.types import Bools, Floats, Ints

LONG = 1 / 16
"""The share of the series from which a ramp is a trend, which other pieces may lie within."""

SEARCH_PENALTY = 9.0
"""A z of 3: less than any piece will need."""

RAMP_PENALTY = 7.0
"""Beyond a step's, in -2 log likelihood. An end of the series spares a ramp half of it."""

DRIFT_BONUS = 8.0
"""For a trend, in a series that has one already: so it wins against a step that fits as well."""

WINDOW_PENALTY = 1.4
"""That of an episode's two steps, over that of one piece."""

_ROUNDING = 1e-10  # of the rows: a ramp's sum of squares, below which a regression holds it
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


def orthonormal(columns: Floats) -> tuple[Floats, Floats]:
    """A basis of the span of `columns`, and the matrix that makes it from them."""
    matrix = orthonormaliser(columns.T @ columns)
    return columns @ matrix, matrix


def orthonormaliser(gram: Floats) -> Floats:
    """That matrix, from the columns' inner products. Those of 0, and redundant ones, drop out."""
    squares = np.diag(gram)
    sizes = np.sqrt(np.where(squares > 0, squares, np.inf))
    values, vectors = np.linalg.eigh(gram / sizes / sizes[:, None])
    kept = values > 1e-10 * values.max(initial=0)
    return vectors[:, kept] / np.sqrt(values[kept]) / sizes[:, None]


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
        moves = np.diff(residuals, axis=0)
        moves /= np.linalg.norm(moves, axis=0) + 1e-150
        self.distinctness = 1 / ((moves.T @ moves) ** 2 - 1 / self.n).sum(1).clip(1)
        """Of each column: 1 over the number of columns that it is, in effect, a copy of."""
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
    """A `regression` with some `pieces` in it, which scores further ones."""

    def __init__(self, regression: Regression, pieces: Sequence[Piece]) -> None:
        self._regression, self.pieces = regression, pieces
        self.dates = np.array(pieces, int).reshape(-1, 2).T.copy()
        """Shape (2, m): their starts, and their ends."""
        self._known = _products(regression.basis_sums, *self.dates)
        gram = self._shared(self.dates[0], self.dates[1], self._known)
        is_free = np.diag(gram) > _ROUNDING * regression.n
        self._matrix = orthonormaliser(gram * is_free * is_free[:, None])
        self._effects = self._matrix.T @ _products(regression.value_sums, *self.dates)
        self.squares = (regression.squares - (self._effects**2).sum(0)).clip(0)
        """The residual sum of squares of each column."""

    def _shared(self, starts: Ints, ends: Ints, known: Floats) -> Floats:
        """The inner products of some ramps with the pieces, beyond what is `known` of each."""
        products = np.empty((len(starts), len(self.pieces)))
        firsts, lasts = self.dates
        _ramp_products(starts, ends, firsts, lasts, self._regression.n, products)
        return products - known @ self._known.T

    def gains(self, starts: Ints, ends: Ints) -> Floats:
        """The fall (c, k) in each sum of squares that each of c candidates would bring."""
        whole, length = self._regression, ends - starts + 1.0
        squares = (length + 1) * (2 * length + 1) / (6 * length) + whole.n - 1 - ends
        known = _products(whole.basis_sums, starts, ends)
        shared = self._shared(starts, ends, known) @ self._matrix
        free = squares - np.einsum("cd,cd->c", known, known) - np.einsum("cm,cm->c", shared, shared)
        free[free < _ROUNDING * whole.n] = np.inf  # it is in the regression already
        products = _products(whole.value_sums, starts, ends) - shared @ self._effects
        return products**2 / free[:, None]

    def window_gains(self, starts: Ints, stops: Ints) -> Floats:
        """The same for pairs of opposite steps, as if the regression were a constant."""
        whole, effects = self._regression, self._matrix @ self._effects
        # A ramp is the running sum of a pulse at its start, less one after its end, summed again.
        pulses = np.zeros((whole.n + 1, effects.shape[1]))
        slopes = effects / (1 + np.diff(self.dates.T))
        np.add.at(pulses, self.dates[0], slopes)
        np.add.at(pulses, self.dates[1] + 1, -slopes)
        gains = np.empty((len(starts), effects.shape[1]))
        left = whole.residuals + whole.basis @ (self._known.T @ effects)
        _window_gains(left, pulses, starts, stops, gains)
        return gains


@kernel
def _window_gains(values: Floats, pulses: Floats, starts: Ints, stops: Ints, out: Floats) -> None:
    """Put in `out` what each window explains of the `values`, less the double sum of the `pulses`.

    The `pulses` (n + 1, k) are overwritten by the running sums of those residuals.
    """
    n, k = values.shape
    slopes, fitted, totals = np.zeros(k), np.zeros(k), np.zeros(k)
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
    """Keep `size` rows from the ends and between steps. No short ramp is put over another piece."""
    longest = LONG * n + size
    for i in range(len(starts)):
        start, end = starts[i], ends[i]
        is_gradual = end - start >= size
        out[i] = start <= end and (start >= size or (is_gradual and start == 1))
        out[i] &= end <= n - size or (is_gradual and end == n - 1)
        for j in range(len(firsts) * (end - start + 1 <= longest)):
            first, last = firsts[j], lasts[j]
            if is_gradual:
                out[i] &= last - first + 1 > longest or end < first or last < start
            else:
                out[i] &= last - first >= size or abs(start + end - first - last) >= 2 * size


class Search:
    """Stepwise search of a `regression`, which keeps the `jumps` where they are.

    A candidate's score sums, over the columns, its gain in -2 log likelihood over the column's
    `inflation` by serial dependence, less its `handicap`, where that is positive. So columns that
    did not move add no noise. Those that are alike count once. No variance is below its `floor`.
    """

    def __init__(
        self,
        regression: Regression,
        inflations: Floats,
        handicaps: Floats,
        floors: Floats,
        jumps: Sequence[Piece],
        min_size: int,
    ) -> None:
        self.n, self._regression, self._min_size = regression.n, regression, min_size
        self._inflations, self._handicaps, self._floors = inflations, handicaps, floors
        self._jumps = jumps

    def _scores(self, partial: PartialRegression, gains: Floats) -> Floats:
        shares = gains / (partial.squares + self.n * self._floors)
        deviances = -self.n * np.log1p(-shares.clip(max=1 - 1e-12))
        margins = (deviances / self._inflations - self._handicaps).clip(0)
        return np.maximum(margins @ self._regression.distinctness, margins.T.copy().max(0))

    def _allowed(self, starts: Ints, ends: Ints, others: PartialRegression) -> Bools:
        allowed = np.empty(len(starts), bool)
        firsts, lasts = others.dates
        _mark_allowed(starts, ends, firsts, lasts, self.n, self._min_size, allowed)
        return allowed

    def _best(
        self, partial: PartialRegression, starts: Ints, ends: Ints, is_smooth: bool = False
    ) -> tuple[float, Piece]:
        allowed = self._allowed(starts, ends, partial)
        if not allowed.any():
            return -np.inf, Piece(1, self.n - 1)
        starts, ends = starts[allowed], ends[allowed]
        own_dates = 1 * (starts > 1) + (ends < self.n - 1)
        scores = self._scores(partial, partial.gains(starts, ends))
        scores -= RAMP_PENALTY / 2 * own_dates * (starts < ends)
        if is_smooth and any(each.length > 2 * LONG * self.n for each in partial.pieces):
            is_slow = (ends - starts > 2 * LONG * self.n) | (own_dates < 2) & (starts < ends)
            scores += DRIFT_BONUS * is_slow * (scores > 0)
        best = scores.argmax()
        return scores[best], Piece(int(starts[best]), int(ends[best]))

    def _climbed(
        self, partial: PartialRegression, piece: Piece, is_smooth: bool = False
    ) -> tuple[float, Piece]:
        """Move a `piece`'s dates by powers of two, or make a step of it, while that is better."""
        powers = 2 ** np.arange(self.n.bit_length())
        moves = np.concatenate([[0, 3, -3], powers, -powers])
        for _ in powers:
            starts, ends, middles = (
                np.unique((at + moves).clip(1, self.n - 1)) for at in (*piece, sum(piece) // 2)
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
        """Move each piece, or only some, to its best dates given the others.

        One that gains nothing anywhere stays. If it `is_smooth`, a series with a trend is taken to
        change gradually wherever that fits.
        """
        pieces = list(pieces)
        for j in range(len(pieces)) if which is None else which:
            if pieces[j] not in self._jumps:
                others = PartialRegression(self._regression, pieces[:j] + pieces[j + 1 :])
                score, better = self._climbed(others, pieces[j], is_smooth)
                pieces[j] = better if score > 0 else pieces[j]
        return pieces

    def pruned(self, pieces: list[Piece], penalty: float) -> list[Piece]:
        """Drop each step that only makes up for the dates of the ramps that it lies in."""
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
        """Add the jumps; then pieces, or the two ends of an episode, that gain a `penalty`."""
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
        rows = np.arange(self.n)
        is_free = self._allowed(rows, rows, partial)
        windows = self._windows.compress(is_free[self._windows].all(0), 1)
        scores = np.append(self._scores(partial, partial.window_gains(*windows)), 0)
        return scores.max(), [
            Piece(at, at) for at in windows[:, scores.argmax() :][:, :1].ravel().tolist()
        ]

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
