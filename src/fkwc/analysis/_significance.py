"""Keep the pieces of one component series that its noise would not make, and give their p-values.

Each test is a likelihood ratio, with the noise fitted anew under the null. Pieces are dropped one
at a time, the weakest first, and the best penalised model along that path is kept.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fkwc._base.types import Floats
from fkwc.analysis._noise import SHORT_MEMORY, noise_grid, whiten

LOOKS = 3.0
FDR = 0.0
UNIT = 10.0


@dataclass(frozen=True)
class Rules:
    """What a piece must show. All the pieces of all components err with chance `alpha` together."""

    alpha: float
    min_size: int
    penalty: float | None = None
    """Takes the place of the penalty that `alpha` sets."""
    memory: float = SHORT_MEMORY
    """The longest time constant of the noise, as a share of the series; 0 for white noise."""


@dataclass(frozen=True)
class NullDistribution:
    """That of the largest gain that noise gives to any piece, in a series of `n` rows.

    A piece's estimate is a weighted sum of innovations. Its `leverage` is the largest one's share
    of the variance: near 0 for a step in white noise, and 1 for a jump in a random walk. The sum
    is large either as a Gaussian is, or through that one innovation, which is Student's t.
    """

    n: int
    tail_index: float
    share: float
    """The part of the false alarms that this component has."""

    def _tests(self, leverage: Floats) -> Floats:
        """How many independent tests the search amounts to."""
        return LOOKS * self.n * np.sqrt(leverage[1]) * np.exp(UNIT * leverage[1] / 2) / self.share

    def penalty(self, leverage: Floats, alpha: float) -> Floats:
        """The gain that is passed with chance `alpha`."""
        index = self.tail_index
        jump = special.stdtrit(index, alpha * self.share / self.n / 2) ** 2 * (index - 2) / index
        return np.maximum(special.chdtri(1, alpha / self._tests(leverage)), leverage[0] * jump)

    def pvalue(self, gain: Floats, leverage: Floats) -> Floats:
        """The chance of a `gain` as large."""
        index = self.tail_index
        jump = np.sqrt(gain / leverage[0] * index / (index - 2))
        by_one = 2 * special.stdtr(index, -jump) * self.n / self.share
        return np.maximum(special.chdtrc(1, gain) * self._tests(leverage), by_one).clip(max=1)


class Likelihood:
    """That of a regression on some `columns` (n, m), under the few noise models that may suit it.

    `effects` and `residuals` are those of any fit of all the columns. `floor` is the variance that
    rounding leaves in any value.
    """

    def __init__(
        self,
        columns: Floats,
        effects: Floats,
        residuals: Floats,
        variances: Floats,
        elapsed: Floats,
        floor: float,
        memory: float,
    ) -> None:
        self.n, m = columns.shape
        grid = noise_grid(self.n, memory)
        # The pieces come in the order that they were found, so the first few are the likeliest.
        counts = np.unique([0, m, *(2 ** np.arange(m.bit_length()))])
        left_out = effects[:, None] * (np.arange(m)[:, None] >= counts)
        chosen = np.unique(grid.likeliest(residuals[:, None] + columns @ left_out))
        stacked = np.column_stack([columns, np.ones(self.n), residuals])
        white = np.empty_like(stacked)
        grams = np.empty((len(chosen), m + 2, m + 2))
        self._peaks, self._offsets = np.empty((len(chosen), m)), grid.penalties[chosen]
        self._units = np.empty(len(chosen))
        for g, model in enumerate(grid.models[chosen]):
            log_determinant = whiten(stacked, model, variances, elapsed, white)
            self._offsets[g] += log_determinant
            self._units[g] = np.exp(log_determinant / self.n)
            grams[g] = white.T @ white
            grams[g, -1, -1] += floor * grid.precisions[chosen[g]] @ np.diff(grid.edges, append=self.n)
            self._peaks[g] = np.abs(white[1:, :m]).max(0) ** 2
        design = grams[:, :-1, :-1]
        inverse = np.linalg.inv(design * (1 + 1e-9 * np.eye(m + 1)) + 1e-30 * np.eye(m + 1))
        corrections = np.einsum("gij,gj->gi", inverse, grams[:, :-1, -1])
        self._squares = grams[:, -1, -1] - np.einsum("gi,gi->g", corrections, grams[:, :-1, -1])
        self._inverse, self._effects = inverse[:, :m, :m], effects + corrections[:, :m]

    def gains(self, kept: list[int]) -> tuple[Floats, Floats]:
        """What each piece that is still `kept` gains in -2 log likelihood, and its leverage."""
        variances = self._inverse[:, kept, kept].clip(1e-300)
        deviances = self.n * np.log(self._squares) + self._offsets
        without = self._squares[:, None] + self._effects[:, kept] ** 2 / variances
        gains = (self.n * np.log(without) + self._offsets[:, None]).min(0) - deviances.min()
        best = deviances.argmin()
        return gains.clip(0), (np.array([self._peaks[best, kept], np.full(len(kept), 1 / self._units[best])]) * variances[best]).clip(1 / self.n, 1)

    def drop(self, piece: int) -> None:
        """Take one piece out of the regression, by the sweep operator."""
        column = self._inverse[:, :, piece]
        ratios = column / column[:, [piece]].clip(1e-300)
        self._squares = self._squares + self._effects[:, piece] ** 2 / column[:, piece].clip(1e-300)
        self._effects = self._effects - ratios * self._effects[:, [piece]]
        self._inverse = self._inverse - ratios[:, :, None] * column[:, None]


@dataclass(frozen=True, eq=False)
class Tests:
    """What one component says of each of m pieces."""

    gains: Floats
    """Among the pieces that it keeps; for any other, the gain when that was dropped."""
    pvalues: Floats
    """NaN for a piece that it does not keep."""


def select(likelihood: Likelihood, m: int, null: NullDistribution, rules: Rules) -> Tests:
    """Drop all the pieces in turn. Each has an `extra` penalty for its shape."""
    kept, last_gains = list(range(m)), np.zeros(m)
    total, best = 0.0, (np.inf, [], np.empty(0), np.empty(0))
    while kept:
        gains, leverages = likelihood.gains(kept)
        penalties = null.penalty(leverages, min(rules.alpha * len(kept) ** FDR, 0.5)) if rules.penalty is None else rules.penalty
        margins = gains - penalties
        if total < best[0] and margins.min() > 0:
            best = total, list(kept), gains, leverages
        weakest = margins.argmin()
        total += margins[weakest]
        last_gains[kept[weakest]] = gains[weakest]
        likelihood.drop(kept.pop(weakest))
    pvalues = np.full(m, np.nan)
    if best[0] < total:
        _, kept, last_gains[kept], leverages = best
        pvalues[kept] = null.pvalue(last_gains[kept], leverages)
    return Tests(last_gains, pvalues)
