"""Describe component series by a few pieces with common dates, by stepwise least squares.

A piece is a ramp from 0 to 1. It is a step if it takes one row, and a trend if it takes them all.
A ramp is the mean of the steps within it, so its inner product with any series is a difference of
two entries of that series' double cumulative sum. That makes each candidate cost a look-up.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fkwc._base.types import Bools, Floats, Ints

RAMP_PENALTY = 6.0
"""For the second date of a ramp, in -2 log likelihood."""

ANCHORED = 0.5
TREND = 0.0
_LATTICE = 256  # starts that are tried for each length, before the best is refined
_SWEEPS = 4  # of a refinement, which has nearly always settled by then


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


def quasi_differences(values: Floats, root: float) -> Floats:
    """The transform that makes a first-order autoregression white (Prais and Winsten)."""
    return np.concatenate([np.sqrt(1 - root**2) * values[:1], values[1:] - root * values[:-1]])


def orthonormal(columns: Floats) -> tuple[Floats, Floats]:
    """A basis of the span of `columns`, and the matrix that makes it from them."""
    sizes = np.linalg.norm(columns, axis=0)
    sizes[sizes == 0] = np.inf
    values, vectors = np.linalg.eigh(columns.T @ columns / sizes / sizes[:, None])
    kept = values > 1e-10 * values.max(initial=0)
    matrix = vectors[:, kept] / np.sqrt(values[kept]) / sizes[:, None]
    return columns @ matrix, matrix


class Regression:
    """Least squares of `values` (n, k) on `known` columns and pieces, in quasi-differences."""

    def __init__(self, values: Floats, known: Floats, root: float) -> None:
        self.root, self.n = root, len(values)
        self._basis, _ = orthonormal(quasi_differences(known, root))
        self._values = self._less_known(values)
        self._value_sums, self._basis_sums = self._sums(self._values), self._sums(self._basis)
        self._columns: dict[Piece, tuple[Floats, Floats]] = {}

    def _less_known(self, values: Floats) -> Floats:
        white = quasi_differences(values, self.root)
        return white - self._basis @ (self._basis.T @ white)

    def _sums(self, white: Floats) -> Floats:
        """The double cumulative sums, from the last row back, that `_products` looks up."""
        sums = np.zeros((self.n + 1, white.shape[1]))
        sums[:-1] = white
        sums[:-1] -= self.root * sums[1:]
        return sums[::-1].cumsum(0).cumsum(0)[::-1]

    def given(self, pieces: Sequence[Piece]) -> "Partial":
        """The regression with some `pieces` taken out too."""
        new = [each for each in pieces if each not in self._columns]
        white = self._less_known(ramps(new, np.arange(self.n)))
        self._columns |= zip(new, zip(white.T, self._sums(white).T, strict=True), strict=True)
        white, sums = (
            np.reshape([self._columns[each][side] for each in pieces], (-1, self.n + side)).T
            for side in (0, 1)
        )
        basis, matrix = orthonormal(white)
        effects = basis.T @ self._values
        residuals = self._values - basis @ effects
        sums = sums @ matrix
        return Partial(
            self.root, residuals, self._value_sums - sums @ effects, [self._basis_sums, sums]
        )


class Partial(NamedTuple):
    """What a regression leaves, in quasi-differences, and the sums that score a further piece."""

    root: float
    residuals: Floats
    residual_sums: Floats
    basis_sums: list[Floats]

    def gains(self, starts: Ints, ends: Ints) -> Floats:
        """The fall (c, k) in each sum of squares that each of c candidates would bring."""
        length, leak = ends - starts + 1.0, 1 - self.root
        rising = (leak**2 * (2 * length - 1) / 6 + leak) * (length - 1) / length + 1 / length
        whole = rising + leak**2 * (len(self.residuals) - 1 - ends)
        free = whole - sum((_products(s, starts, ends) ** 2).sum(1) for s in self.basis_sums)
        free[free < 1e-7 * whole] = np.inf  # it is in the regression already
        return _products(self.residual_sums, starts, ends) ** 2 / free[:, None]

    def window_gains(self, starts: Ints, stops: Ints) -> Floats:
        """The same for pairs of opposite steps, as if orthogonal to the regression."""
        sums = self.residual_sums
        products = _products(sums, starts, starts) - _products(sums, stops, stops)
        norms = (1 - self.root) ** 2 * (stops - starts) + 2 * self.root
        return products**2 / norms[:, None]


def _products(sums: Floats, starts: Ints, ends: Ints) -> Floats:
    return (sums[starts] - sums[ends + 1]) / (ends - starts + 1)[:, None]


class Search:
    """Stepwise search of `values` (n, k), each column in quasi-differences by its own root.

    A candidate's score sums, over the columns, its gain in units of the column's variance less the
    column's `handicap`, where that is positive. So columns that did not move add no noise.
    """

    def __init__(
        self, values: Floats, known: Floats, roots: Floats, inflations: Floats, handicaps: Floats, floors: Floats, min_size: int
    ) -> None:
        self.n, self._min_size = len(values), min_size
        groups = [np.flatnonzero(roots == root) for root in np.unique(roots)]
        self._regressions = [Regression(values[:, g], known, roots[g[0]]) for g in groups]
        order = np.concatenate(groups)
        self._handicaps, self._floors = handicaps[order], floors[order]
        self._inflations = inflations[order]
        self._lattice = _lattice(self.n)

    def _given(self, pieces: Sequence[Piece]) -> list[Partial]:
        return [each.given(pieces) for each in self._regressions]

    def _variances(self, partials: list[Partial]) -> Floats:
        return np.hstack([(each.residuals**2).mean(0) for each in partials]) + self._floors

    def _score(self, gains: list[Floats], variances: Floats) -> Floats:
        """Gains as -2 log likelihood, each with the variance that it would leave."""
        shares = np.hstack(gains) / (self.n * variances)
        deviances = -self.n * np.log1p(-shares.clip(max=1 - 1e-12))
        return (deviances / self._inflations - self._handicaps).clip(0).sum(1)

    def _allowed(self, starts: Ints, ends: Ints, others: Sequence[Piece]) -> Bools:
        """Keep `min_size` rows from the ends of the series, and from the other brief pieces."""
        size, n = self._min_size, self.n
        inner = (starts >= size) & (starts <= ends) & (ends <= n - size)
        anchored = (starts == 1) | (starts >= size), (ends == n - 1) | (ends <= n - size)
        is_long = ends - starts >= size
        allowed = inner | (anchored[0] & anchored[1] & is_long)
        for other in others:
            if other.length <= size:
                allowed &= is_long | (np.abs(starts + ends - sum(other)) >= 2 * size)
            is_apart = (ends < other.start) | (other.end < starts)
            allowed &= is_apart | (16 * np.maximum(ends - starts, other.length) > n)
        return allowed

    def _best(
        self, partials: list[Partial], starts: Ints, ends: Ints, others: Sequence[Piece]
    ) -> tuple[float, Piece]:
        allowed = self._allowed(starts, ends, others)
        if not allowed.any():
            return -np.inf, Piece(1, self.n - 1)
        starts, ends = starts[allowed], ends[allowed]
        scores = self._score([p.gains(starts, ends) for p in partials], self._variances(partials))
        anchors = 1 * (starts == 1) + (ends == self.n - 1)
        scores -= RAMP_PENALTY * (starts < ends) * np.array([1, ANCHORED, TREND])[anchors]
        best = scores.argmax()
        return scores[best], Piece(int(starts[best]), int(ends[best]))

    def _refined(self, partials: list[Partial], piece: Piece, others: Sequence[Piece]) -> tuple[float, Piece]:
        """Climb from a `piece`, moving its dates by powers of two or making a step of it."""
        powers = 2 ** np.arange(self.n.bit_length() - 1)
        moves = np.concatenate([[0, 3, -3], powers, -powers])
        for _ in range(_SWEEPS + len(powers) // 2):
            starts, ends = ((date + moves).clip(1, self.n - 1) for date in piece)
            steps = np.concatenate([starts, (sum(piece) // 2 + moves).clip(1, self.n - 1), ends])
            score, better = self._best(
                partials,
                np.append(starts.repeat(len(moves)), steps),
                np.append(np.tile(ends, len(moves)), steps),
                others,
            )
            if better == piece:
                break
            piece = better
        return score, piece

    def refined(self, pieces: Iterable[Piece], which: Iterable[int] | None = None) -> list[Piece]:
        """Move each piece, or only some, to its best dates given the others."""
        pieces = list(pieces)
        for j in range(len(pieces)) if which is None else which:
            others = pieces[:j] + pieces[j + 1 :]
            score, better = self._refined(self._given(others), pieces[j], others)
            pieces[j] = better if score > -np.inf else pieces[j]
        return pieces

    def extended(self, pieces: Sequence[Piece], count: int, penalty: float) -> list[Piece]:
        """Add pieces, singly or as the two ends of an episode, while they gain their `penalty`."""
        pieces = list(pieces)
        while len(pieces) < count:
            partials = self._given(pieces)
            score, piece = self._best(partials, *self._candidates(partials), pieces)
            score, piece = self._refined(partials, piece, pieces)
            window_score, window = self._best_window(partials, pieces)
            if max(score, window_score - penalty) < penalty:
                break
            new = [piece] if score > window_score - penalty else window
            # A new piece changes the best dates of those next to it.
            distances = np.abs(np.reshape(pieces, (-1, 2, 1)) - np.ravel(new)).min((1, 2))
            near = np.argsort(distances)[:2].tolist()
            pieces = self.refined(pieces + new, [*near, *range(len(pieces), len(pieces + new))])
        return pieces

    def _candidates(self, partials: list[Partial]) -> tuple[Ints, Ints]:
        """The lattice, and a step at the largest residuals, which in a walk are its jumps."""
        jumps = np.concatenate([np.abs(each.residuals).argmax(0) for each in partials]).clip(1)
        return np.append(self._lattice[0], jumps), np.append(self._lattice[1], jumps)

    def _best_window(self, partials: list[Partial], others: Sequence[Piece]) -> tuple[float, list[Piece]]:
        variances, best = self._variances(partials), (-np.inf, list[Piece]())
        is_free = self._allowed(np.arange(self.n), np.arange(self.n), others)
        length = self._min_size
        while 2 * length < self.n:
            starts = np.arange(0, self.n - length, 1 + length // 4)
            starts = starts[is_free[starts] & is_free[starts + length]]
            if len(starts):
                gains = [each.window_gains(starts, starts + length) for each in partials]
                scores = self._score(gains, variances)
                start = int(starts[scores.argmax()])
                best = max(best, (scores.max(), [Piece(at, at) for at in (start, start + length)]))
            length *= 2
        return best


def _lattice(n: int) -> tuple[Ints, Ints]:
    """Starts and ends of ramps of each length that is a power of two, spaced by a quarter of it."""
    starts, ends = [np.array([1])], [np.array([n - 1])]
    for length in 2 ** np.arange(n.bit_length()):
        if length == 1 or length > max(n // _LATTICE, 4):
            own = np.arange(1 - length // 2, n - length // 2, max(length // 4, n // _LATTICE, 1))
            starts.append(own.clip(1))
            ends.append((own + length - 1).clip(1, n - 1))
    return np.concatenate(starts), np.concatenate(ends)
