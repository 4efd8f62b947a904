"""How noisy each observation is, judged beside its neighbours, whatever the mean does."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from fkwc._base.kernel import kernel
from fkwc._base.threads import spans
from fkwc._base.types import Bools, Floats, Ints
from fkwc.features import Components

LONGEST_EXCURSION = 4
"""So many unusual observations in a row are outliers. One more makes two steps."""

_MANY = 64
_MOST_MOVES, _CHUNK = 2**16, 2**9


def running_median(values: Floats, reach: int) -> Floats:
    """Give the median of each column within `reach` rows. Windows keep their size at the ends."""
    if reach != 4 or len(values) < _MANY:
        return _sliding_median(np.ascontiguousarray(values, float), reach)
    medians = np.empty(values.shape)
    for some in spans(len(values) - 8, 2**13 // values.shape[1]):
        medians[some.start + 4 : some.stop + 4] = _of_nine(values[some.start : some.stop + 8])
    medians[:4], medians[-4:] = medians[4], medians[-5]
    return medians


def _of_nine(rows: Floats) -> Floats:
    """Of three sorted triples, take the median of the highest low, the middle, the lowest high."""

    def middle(a: Floats, b: Floats, c: Floats) -> Floats:
        return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))

    def thirds(values: Floats, step: int) -> tuple[Floats, Floats, Floats]:
        return values[: -2 * step], values[step:-step], values[2 * step :]

    lows, highs = (reduce(extreme, thirds(rows, 1)) for extreme in (np.minimum, np.maximum))
    middles = middle(*thirds(middle(*thirds(rows, 1)), 3))
    return middle(
        reduce(np.maximum, thirds(lows, 3)), middles, reduce(np.minimum, thirds(highs, 3))
    )


@kernel
def _sliding_median(values: Floats, reach: int) -> Floats:
    n, width = len(values), min(2 * reach + 1, len(values))
    medians, window = np.empty(values.shape), np.empty(width)
    for k in range(values.shape[1]):
        for t in range(n):
            at = min(t, width - 1)  # the window stays sorted, with a hole at `at`
            if t >= width:
                at = 0
                while window[at] != values[t - width, k]:
                    at += 1
                while at + 1 < width and window[at + 1] < values[t, k]:
                    window[at] = window[at + 1]
                    at += 1
            while at and window[at - 1] > values[t, k]:
                window[at] = window[at - 1]
                at -= 1
            window[at] = values[t, k]
            if t >= width - 1:
                for row in range(0 if t < width else t - reach, n if t == n - 1 else t - reach + 1):
                    medians[row, k] = (window[(width - 1) // 2] + window[width // 2]) / 2
    return medians


def squares(rows: Floats) -> Floats:
    """Give the squared length of each row."""
    return np.einsum("nk,nk->n", rows, rows, dtype=float)


def distances(rows: Floats, others: Floats) -> Floats:
    """Give the `squares` of the differences, without holding those all at once."""
    blocks = spans(len(rows), 2**16 // max(rows.shape[1], 1))
    return np.concatenate([np.empty(0), *(squares(rows[b] - others[b]) for b in blocks)])


def typical(energies: Floats) -> float:
    """Give the median; if most are 0, a mean that the largest cannot sway; else 1."""
    nonzero = energies[energies > 1e-24]
    if 2 * len(nonzero) > len(energies):
        return float(np.median(energies))
    return float(np.median(nonzero) * len(nonzero) / len(energies)) if len(nonzero) else 1.0


def mean_energy(energies: Floats) -> float:
    """Give a mean that outliers cannot sway far."""
    return float(np.minimum(energies, 12 * typical(energies)).mean()) + 1e-300


def local_typical(energies: Floats, reach: int) -> Floats:
    """Give a running mean of `energies` that follows a change, but not an outlier."""
    usual = typical(energies)
    medians = running_median(energies[:, None], reach)[:, 0]
    medians = np.where(medians > 1e-6 * usual, medians, usual)  # readings that mostly repeat
    kept = 1.0 * (energies < 16 * medians)
    means = box_sums(kept * energies, reach) / np.maximum(box_sums(kept, reach), 1)
    return np.clip(means, medians / 2, 3 * medians)


def box_sums(values: Floats, reach: int) -> Floats:
    """Sum the rows within `reach` of each."""
    totals, at = np.cumsum(np.insert(values, 0, 0, axis=0), axis=0), np.arange(len(values))
    return totals[np.minimum(at + reach + 1, len(at))] - totals[np.maximum(at - reach, 0)]


@dataclass(frozen=True)
class Noise:
    """The scatter of some scores, shape (n, K), about their running median."""

    centres: Floats
    usual: Floats
    """The variance of a score, around each observation."""
    own: Floats
    """The observation's own mean square."""

    @classmethod
    def of(cls, scores: Floats) -> "Noise":
        """Measure `scores`, which have been whitened."""
        count = scores.shape[1]
        centres = running_median(scores, LONGEST_EXCURSION)
        steps = distances(scores[1:], scores[:-1])
        usual = local_typical(np.append(steps, steps[-1:]) / (2 * count), 10 + 24 // count)
        return cls(centres, usual, distances(scores, centres) / count)

    @property
    def _limit(self) -> float:
        """A mean square, beside the usual, that Gaussian scores seldom pass."""
        return (1 + 1.5 / math.sqrt(self.centres.shape[1])) ** 2

    @cached_property
    def weights(self) -> Floats:
        """One over each observation's variance."""
        return 1 / np.maximum(self.usual, self.own / self._limit)

    @property
    def spikes(self) -> Bools:
        """The observations that would spoil a prediction from them."""
        return self.own > (self._limit + 5) * self.usual

    def winsorized(self, scores: Floats) -> Floats:
        """Draw each outlier in toward its neighbours."""
        winsorized = scores - self.centres
        winsorized *= (self.weights * self.usual)[:, None]
        return np.add(winsorized, self.centres, out=winsorized)


def spaced(count: int, most: int) -> slice:
    """Pick at most `most` of `count` things, evenly."""
    return slice(None, None, -(-count // max(most, 1)))


def chunks(count: int, most: int) -> Ints:
    """Pick all of `count` rows; or `most` of them, in runs that are spread evenly."""
    if count <= most:
        return np.arange(count)
    starts = np.linspace(0, count - _CHUNK, most // _CHUNK).astype(int)
    return (starts[:, None] + np.arange(_CHUNK)).ravel()


def components_of(rows: Floats, count: int, among: Ints | None = None) -> Components:
    """Fit `count` components to as many of the centred `rows` as is quick."""
    most = 4096 if rows.shape[1] <= 512 else 600
    among = np.arange(len(rows)) if among is None else among
    if len(among) > most:  # by the golden ratio, so that no cycle can hide between them
        among = among[np.sort((np.arange(most) * 0.6180339887 % 1 * len(among)).astype(int))]
    return Components(rows[among].astype(float, copy=False), count)


def sudden_scores(rows: Floats, count: int) -> tuple[Floats, Bools]:
    """Give scores (n, K) whose differences in time are white, and mark the rows that are spikes.

    The first k span the first k principal components, for any k. Spikes of a shape of their own
    would each take a component, so these are fitted again without them.
    """
    scores = rows @ components_of(rows, count).whitening.astype(rows.dtype)
    spikes = np.zeros(len(rows), bool)
    if not scores.size:
        return scores, spikes
    whitened = _whitened(scores, ~spikes)
    if (spikes := Noise.of(whitened).spikes).any():
        if scores.shape[1] == count < rows.shape[1]:
            scores = rows @ components_of(rows, count, np.flatnonzero(~spikes)).whitening.astype(
                rows.dtype
            )
        whitened = _whitened(scores, ~spikes)
    return whitened, spikes


def _whitened(scores: Floats, kept: Bools) -> Floats:
    rows = np.flatnonzero(kept)
    some = chunks(len(rows) - 1, _MOST_MOVES)
    moves = (scores[rows[some + 1]] - scores[rows[some]]).astype(float) / math.sqrt(2)
    turn = np.eye(scores.shape[1])
    for _ in range(3 if scores.size else 0):
        sizes = squares(moves @ turn)
        usual = local_typical(sizes, 15)
        winsorized = moves / np.sqrt(np.maximum(usual, sizes / 2 / (1 + 3 / len(turn))))[:, None]
        covariance = winsorized.T @ winsorized
        covariance += (1e-8 * np.trace(covariance) + 1e-18) * np.eye(len(turn))
        turn = np.linalg.inv(np.linalg.cholesky(covariance)).T
    if not len(turn):
        return scores
    whitened = scores @ turn
    whitened /= math.sqrt(typical(squares(moves @ turn)) / len(turn))
    return whitened
