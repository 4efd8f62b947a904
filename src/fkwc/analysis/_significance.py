"""Test the pieces of one component series against its noise.

Each test is a likelihood ratio, with the noise refitted under the null. Pieces are eliminated one
at a time, the weakest first, and the best penalised model along that path is kept. The constants
were set by the null and the real series of ``benchmarks/events.py``.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fkwc._core.types import Floats, Ints
from fkwc.analysis._model import Fit
from fkwc.analysis._noise import local_variances, noise_grid, tail_index, whiten
from fkwc.analysis._robust import WINDOW
from fkwc.changepoint._mean_change import LONGEST_EXCURSION

SHORTEST: int = LONGEST_EXCURSION + 1
"""The fewest rows in a segment. A shorter run counts as outliers."""

TESTS = 2.0
"""The effective number of tests in a search over pieces, for each distinct date of a step."""

UNIT_ROOT = 13.0
"""The extra gain that a searched break gets near a unit root, by making a walk look stationary.

Zivot and Andrews' (1992) critical value is about 26 on this scale.
"""

_RIDGE = 1e-7  # pieces can coincide in a component's rows; with less, rounding swamps the sweeps


@dataclass(frozen=True)
class Rules:
    """The settings of the tests, whose defaults are those for the level.

    `alpha` is the family-wise error rate, over all pieces and components.
    """

    alpha: float
    min_size: int
    penalty: float | None = None
    """Takes the place of the penalty that `alpha` sets."""
    max_time_constant: float = 1 / 50
    """The longest time constant of stationary noise, as a share of the series; 0 for white noise.
    """
    persistence_penalty: float = 10.0
    """Multiplies the log of the noise's time constant in its penalty, which favours pieces."""
    discount: float = 0.0
    """Times log m: the cut in the penalty of the m-th piece, if each is significant by itself."""
    has_clusters: bool = False
    """Whether persistent noise is expected, as volatility clusters are in a spread."""


class PieceStatistics(NamedTuple):
    """Statistics (m,) of m pieces. Each piece's effect is a weighted sum of innovations."""

    gains: Floats
    """The likelihood ratio statistics."""
    leverages: Floats
    """The largest share of an effect's variance that comes from one innovation."""
    variances: Floats
    """An effect's variance over an innovation's: about 4 / n in white noise, and 1 in a walk."""


@dataclass(frozen=True)
class NullDistribution:
    """The null distribution of the largest gain of any piece, in a series of `n` rows.

    Its tail is the larger of two Bonferroni bounds: a chi-squared tail over the dates searched, and
    the chance that a single Student's t innovation produces the effect.
    """

    n: int
    tail_index: float
    share: float
    """This component's share of alpha."""

    def _tests(self, evidence: PieceStatistics) -> Floats:
        """The effective number of tests, which grows with the persistence of the noise."""
        dates = self.n * np.sqrt(evidence.variances)
        return TESTS * dates * np.exp(UNIT_ROOT * evidence.variances / 2) / self.share

    def penalties(self, evidence: PieceStatistics, alpha: float) -> Floats:
        """The critical gains at level `alpha`."""
        index = self.tail_index
        jump = special.stdtrit(index, alpha * self.share / self.n / 2) ** 2 * (index - 2) / index
        return np.maximum(
            special.chdtri(1, alpha / self._tests(evidence)), evidence.leverages * jump
        )

    def pvalues(self, evidence: PieceStatistics) -> Floats:
        """The p-value of each gain."""
        index = self.tail_index
        jumps = np.sqrt(evidence.gains / evidence.leverages * index / (index - 2))
        heavy_tail = 2 * special.stdtr(index, -jumps) * self.n / self.share
        gaussian_tail = special.chdtrc(1, evidence.gains) * self._tests(evidence)
        return np.maximum(gaussian_tail, heavy_tail).clip(max=1)


class Likelihood:
    """The likelihood of a `fit` and its submodels, maximised over a few plausible noise models."""

    def __init__(self, fit: Fit, variances: Floats, elapsed: Floats, rules: Rules) -> None:
        self.n, m = fit.columns.shape
        grid = noise_grid(
            self.n, rules.max_time_constant, rules.persistence_penalty, not rules.has_clusters
        )
        floor = fit.series.floor
        # Fit the noise to nested models with the first 0, 1, 2, 4, ... pieces in the order found.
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
        """The statistics for dropping each of the pieces that are still `kept`."""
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
    """The local variance (n,) pooled over the components, where it is raised; 0 elsewhere."""
    squares, counts = np.zeros(n), np.zeros(n)
    for fit in fits:
        own = fit.innovations**2
        squares[fit.series.seen] += own / (own.mean() + fit.series.floor)
        counts += fit.series.seen
    window = WINDOW // len(fits) | 1  # odd; more components need fewer rows
    variances = local_variances(squares / counts.clip(1), 1e-9, window)
    return np.where(variances > 1, variances, 0)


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
        # A dropped piece makes the noise look more persistent, which must not raise the penalties.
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
