"""Keep the pieces of one component series that its noise would not make, and give their p-values.

Each test is a likelihood ratio, with the noise fitted anew under the null. Pieces are dropped one
at a time, the weakest first, and the best penalised model along that path is kept. The constants
were set by the quiet and the real series of ``benchmarks/events.py``.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fkwc._core.types import Floats, Ints
from fkwc.analysis._model import Fit
from fkwc.analysis._noise import local_variances, noise_grid, tail_index, whiten
from fkwc.analysis._robust import LONGEST_EXCURSION, WINDOW

ALPHA = 0.05
SHORTEST: int = LONGEST_EXCURSION + 1
"""Rows in a segment. Fewer are outliers."""

TESTS = 2.0
"""A search for a piece of any shape amounts to so many tests, for each distinct date of a step."""

UNIT_ROOT = 13.0
"""What a searched break gains by making a walk look stationary, beyond a step's penalty. Zivot and
Andrews' (1992) critical value is about 26 on this scale."""

_RIDGE = 1e-7  # pieces can coincide in a component's rows; with less, rounding swamps the sweeps


@dataclass(frozen=True)
class Rules:
    """What a piece must show. All the pieces of all components err with chance `alpha` together.

    The defaults are those of the level.
    """

    alpha: float
    min_size: int
    penalty: float | None = None
    """Takes the place of the penalty that `alpha` sets."""
    max_time_constant: float = 1 / 50
    """The longest time constant of noise that is no walk, as a share of the series; 0 for white."""
    persistence_penalty: float = 10.0
    """Times the log of the time constant: what the noise pays for explaining what is slow."""
    discount: float = 0.0
    """Times the log of their number: what each of many pieces is spared, if each is significant."""
    has_clusters: bool = False
    """Whether slow noise is usual, as it is in a spread."""


class PieceStatistics(NamedTuple):
    """For each of some pieces. A piece's estimate is a weighted sum of innovations."""

    gains: Floats
    """In -2 log likelihood."""
    leverages: Floats
    """The largest innovation's share of the estimate's variance."""
    variances: Floats
    """That variance over an innovation's, up to 1: about 4 / n in white noise, and 1 in a walk."""


@dataclass(frozen=True)
class NullDistribution:
    """That of the largest gain that noise gives to any piece, in a series of `n` rows.

    An estimate is large either as a Gaussian is, or through one innovation, which is Student's t.
    """

    n: int
    tail_index: float
    share: float
    """The part of the false alarms that this component has."""

    def _tests(self, evidence: PieceStatistics) -> Floats:
        dates = self.n * np.sqrt(evidence.variances)
        return TESTS * dates * np.exp(UNIT_ROOT * evidence.variances / 2) / self.share

    def penalties(self, evidence: PieceStatistics, alpha: float) -> Floats:
        """The gains that are passed with chance `alpha`."""
        index = self.tail_index
        jump = special.stdtrit(index, alpha * self.share / self.n / 2) ** 2 * (index - 2) / index
        return np.maximum(
            special.chdtri(1, alpha / self._tests(evidence)), evidence.leverages * jump
        )

    def pvalues(self, evidence: PieceStatistics) -> Floats:
        """The chance of each gain."""
        index = self.tail_index
        jumps = np.sqrt(evidence.gains / evidence.leverages * index / (index - 2))
        by_one = 2 * special.stdtr(index, -jumps) * self.n / self.share
        by_many = special.chdtrc(1, evidence.gains) * self._tests(evidence)
        return np.maximum(by_many, by_one).clip(max=1)


class Likelihood:
    """That of a `fit`'s regression, under the few noise models that suit it or a smaller one."""

    def __init__(self, fit: Fit, variances: Floats, elapsed: Floats, rules: Rules) -> None:
        self.n, m = fit.columns.shape
        grid, floor = (
            noise_grid(
                self.n, rules.max_time_constant, rules.persistence_penalty, not rules.has_clusters
            ),
            fit.series.floor,
        )
        # The pieces come in the order that they were found, so the first few are the likeliest.
        counts = np.unique([0, m, *(2 ** np.arange(m.bit_length()))])
        left_out = fit.effects[:, None] * (np.arange(m)[:, None] >= counts)
        chosen = np.unique(grid.likeliest((fit.residuals + left_out.T @ fit.columns.T).T, floor))
        stacked = np.ascontiguousarray(np.vstack([fit.columns.T, np.ones(self.n), fit.residuals]).T)
        white, grams = np.empty_like(stacked), np.empty((len(chosen), m + 2, m + 2))
        self._peaks, log_determinants = np.empty((len(chosen), m)), np.empty(len(chosen))
        for g, model in enumerate(grid.models[chosen]):
            log_determinants[g] = whiten(stacked, model, variances, elapsed, white)
            grams[g] = white.T @ white
            self._peaks[g] = np.abs(white[1:, :m].T, order="C").max(1) ** 2
        self._offsets = log_determinants + grid.penalties[chosen]
        self._innovation_variances = np.exp(log_determinants / self.n)
        design, products = grams[:, :-1, :-1], grams[:, :-1, -1]
        inverse = np.linalg.inv(design + np.eye(m + 1) * (_RIDGE * design + 1e-30))
        corrections = np.einsum("gij,gj->gi", inverse, products)
        rounding = floor * grid.precisions[chosen] @ np.diff(grid.edges, append=self.n)
        explained = np.einsum("gi,gi->g", corrections, products)
        self._squares = (grams[:, -1, -1] - explained).clip(0) + rounding
        self._inverse, self._effects = inverse[:, :m, :m], fit.effects + corrections[:, :m]
        # No variance is less than that of a piece alone, but for rounding.
        self._least = 1 / (2 * np.einsum("gii->gi", design)[:, :m] + 1e-29)

    def evidence(self, kept: list[int]) -> PieceStatistics:
        """That for each piece that is still `kept`."""
        variances = self._inverse[:, kept, kept].clip(self._least[:, kept])
        deviances = self.n * np.log(self._squares) + self._offsets
        without = self._squares[:, None] + self._effects[:, kept] ** 2 / variances
        gains = (self.n * np.log(without) + self._offsets[:, None]).min(0) - deviances.min()
        best = deviances.argmin()
        leverages = self._peaks[best, kept] * variances[best]
        relative = variances[best] / self._innovation_variances[best]
        return PieceStatistics(
            gains.clip(0), leverages.clip(1 / self.n, 1), relative.clip(1 / self.n, 1)
        )

    def drop(self, piece: int) -> None:
        """Take one piece out of the regression, by the sweep operator."""
        column = self._inverse[:, :, piece].copy()
        variances = column[:, [piece]].clip(self._least[:, [piece]])
        self._squares += self._effects[:, piece] ** 2 / variances[:, 0]
        self._effects -= column / variances * self._effects[:, [piece]]
        self._inverse -= (column / variances)[:, :, None] * column[:, None]


def common_variances(fits: Sequence[Fit], n: int) -> Floats:
    """The local variance where several components share a high one, which few rows then show."""
    squares, counts = np.zeros(n), np.zeros(n)
    for fit in fits:
        own = fit.innovations**2
        squares[fit.series.rows] += own / (own.mean() + fit.series.floor)
        counts[fit.series.rows] += 1
    variances = local_variances(squares / counts.clip(1), 1e-9, WINDOW // len(fits) | 1)
    return variances * (variances > 1)


def select(fit: Fit, ticks: Ints, common: Floats, rules: Rules) -> tuple[Floats, Floats]:
    """The gain of each of a `fit`'s pieces, and its p-value; NaN for one that is dropped."""
    rows, m = fit.series.rows, len(fit.effects)
    variances = np.maximum(fit.local_variances, common[rows])
    elapsed = np.diff(ticks[rows], prepend=ticks[rows[0]]).clip(1)
    likelihood = Likelihood(fit, variances, (elapsed / np.median(elapsed)).clip(1), rules)
    index = tail_index(fit.innovations / np.sqrt(variances))
    null = NullDistribution(len(rows), index, fit.series.component.share)

    kept, gains, least_penalties = list(range(m)), np.zeros(m), np.full(m, np.inf)
    lost, path = 0.0, []  # the penalised likelihood that has been lost by dropping
    while kept:
        evidence = likelihood.evidence(kept)
        penalties = (
            null.penalties(evidence, rules.alpha) if rules.penalty is None else rules.penalty
        )
        margins = evidence.gains - penalties
        if margins.min() > 0:
            path.append((lost, list(kept), evidence))
        # The noise takes up a dropped piece, which must not make the others dearer.
        least_penalties[kept] = np.minimum(least_penalties[kept], penalties)
        weakest = kept.pop(margins.argmin())
        gains[weakest] = evidence.gains[margins.argmin()]
        lost += gains[weakest] - least_penalties[weakest] + rules.discount * np.log1p(len(kept))
        likelihood.drop(weakest)
    pvalues = np.full(m, np.nan)
    least, kept, evidence = min(path, key=lambda each: each[0], default=(np.inf, [], evidence))
    if least < lost:
        gains[kept], pvalues[kept] = evidence.gains, null.pvalues(evidence)
    return gains, pvalues
