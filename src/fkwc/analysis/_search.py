"""Describe component series by a few pieces with common dates, by stepwise least squares.

A piece is a ramp from 0 to 1. It is a step if it takes one row, and a trend if it takes them all.
A ramp is the mean of the steps within it, so its inner product with any series is a difference of
two entries of that series' double cumulative sum. That makes each candidate cost a look-up.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fkwc._base.types import Bools, Floats, Ints

LONG = 1 / 16
"""The share of the series from which a ramp is a trend, which other pieces may lie within."""

RAMP_PENALTY = 7.0
"""Beyond a step's, in -2 log likelihood. An end of the series spares a ramp half of it."""

DRIFT_BONUS = 8.0
"""For a trend, in a series that has one already: so it wins against a step that fits as well."""

WINDOW_PENALTY = 1.4
"""That of an episode's two steps, over that of one piece."""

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
    starts, ends = np.reshape(pieces, (-1, 2)).T
    return ((rows[:, None] - starts + 1) / (ends - starts + 1)).clip(0, 1)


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
        self.n, self._basis = len(values), basis
        residuals = values - basis @ (basis.T @ values)
        self.squares = (residuals**2).sum(0)
        moves = np.diff(residuals, axis=0)
        moves /= np.linalg.norm(moves, axis=0) + 1e-150
        self.distinctness = 1 / ((moves.T @ moves) ** 2 - 1 / self.n).sum(1).clip(1)
        """Of each column: 1 over the number of columns that it is, in effect, a copy of."""
        self.value_sums, self.basis_sums = _sums(residuals), _sums(basis)
        self._piece_sums: dict[Piece, Floats] = {}

    def piece_sums(self, pieces: Sequence[Piece]) -> Floats:
        """The sums of each piece, less what the basis explains of it."""
        if new := [each for each in pieces if each not in self._piece_sums]:
            columns = ramps(new, np.arange(self.n))
            sums = _sums(columns - self._basis @ (self._basis.T @ columns))
            self._piece_sums = {
                p: self._piece_sums[p] for p in pieces if p in self._piece_sums
            } | dict(zip(new, sums.T, strict=True))
        return np.reshape([self._piece_sums[each] for each in pieces], (-1, self.n + 1)).T


class Partial:
    """A `regression` with some `pieces` in it, which scores further ones."""

    def __init__(self, regression: Regression, pieces: Sequence[Piece]) -> None:
        self._regression, self.pieces = regression, pieces
        self._sums, dates = regression.piece_sums(pieces), np.array(pieces, int).reshape(-1, 2).T
        self._matrix = orthonormaliser(_products(self._sums, *dates))
        self._effects = self._matrix.T @ _products(regression.value_sums, *dates)
        self.squares = (regression.squares - (self._effects**2).sum(0)).clip(0)
        """The residual sum of squares of each column."""

    def gains(self, starts: Ints, ends: Ints) -> Floats:
        """The fall (c, k) in each sum of squares that each of c candidates would bring."""
        whole, length = self._regression, ends - starts + 1.0
        squares = (length + 1) * (2 * length + 1) / (6 * length) + whole.n - 1 - ends
        known = _products(whole.basis_sums, starts, ends)
        shared = _products(self._sums, starts, ends) @ self._matrix
        free = squares - np.einsum("cd,cd->c", known, known) - np.einsum("cm,cm->c", shared, shared)
        free[free < 1e-9 * squares] = np.inf  # it is in the regression already
        return (_products(whole.value_sums, starts, ends) - shared @ self._effects) ** 2 / free[
            :, None
        ]

    @cached_property
    def _tails(self) -> Floats:
        """The sum of the residuals from each row on."""
        sums = self._regression.value_sums - self._sums @ (self._matrix @ self._effects)
        return sums[:-1] - sums[1:]

    def window_gains(self, starts: Ints, stops: Ints) -> Floats:
        """The same for pairs of opposite steps, as if they were orthogonal to the regression."""
        return (self._tails.take(starts, 0) - self._tails.take(stops, 0)) ** 2 / (stops - starts)[
            :, None
        ]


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

    def _scores(self, partial: Partial, gains: Floats) -> Floats:
        shares = gains / (partial.squares + self.n * self._floors)
        deviances = -self.n * np.log1p(-shares.clip(max=1 - 1e-12))
        margins = (deviances / self._inflations - self._handicaps).clip(0)
        return np.maximum(margins @ self._regression.distinctness, margins.max(1))

    def allowed(self, starts: Ints, ends: Ints, others: Sequence[Piece]) -> Bools:
        """Keep `min_size` rows from the ends and between steps. No short ramp holds a piece."""
        size, n, lengths = self._min_size, self.n, ends - starts + 1
        is_gradual = lengths > size
        allowed = (lengths > 0) & ((starts >= size) | (is_gradual & (starts == 1)))
        allowed &= (ends <= n - size) | (is_gradual & (ends == n - 1))
        short = np.array([each for each in others if each.length <= LONG * n + size], int).reshape(
            -1, 2
        )
        firsts, lasts = short.T
        overlaps = (ends[:, None] >= firsts) & (starts[:, None] <= lasts)
        is_near = np.abs((starts + ends)[:, None] - firsts - lasts) < 2 * size
        is_crowded = np.where(
            is_gradual, overlaps.any(1), (is_near & (lasts - firsts < size)).any(1)
        )
        return allowed & (~is_crowded | (lengths > LONG * n + size))

    def _best(
        self, partial: Partial, starts: Ints, ends: Ints, is_smooth: bool = False
    ) -> tuple[float, Piece]:
        allowed = self.allowed(starts, ends, partial.pieces)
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
        self, partial: Partial, piece: Piece, is_smooth: bool = False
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

        If it `is_smooth`, a series with a trend is taken to change gradually wherever that fits.
        """
        pieces = list(pieces)
        for j in range(len(pieces)) if which is None else which:
            if pieces[j] not in self._jumps:
                others = Partial(self._regression, pieces[:j] + pieces[j + 1 :])
                pieces[j] = self._climbed(others, pieces[j], is_smooth)[1]
        return pieces

    def extended(self, pieces: Sequence[Piece], count: int, penalty: float) -> list[Piece]:
        """Add the jumps; then pieces, or the two ends of an episode, that gain a `penalty`."""
        pieces = list(pieces)
        for each in self._jumps:
            pieces += [each] * int(self.allowed(np.array(each[:1]), np.array(each[1:]), pieces)[0])
        while len(pieces) < count:
            partial = Partial(self._regression, pieces)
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

    def _best_window(self, partial: Partial) -> tuple[float, list[Piece]]:
        rows = np.arange(self.n)
        is_free = self.allowed(rows, rows, partial.pieces)
        windows = self._windows[:, is_free[self._windows].all(0)]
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
