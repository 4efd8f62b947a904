"""A Shiryaev-Roberts chart of sequential ranks, whose run length holds for any distribution.

With no change, a score's rank among the earlier ones is uniform, whatever came before. Each view
has a bet on each of `SHIFTS` in its rank's normal score, which pays 1 on average. A bet's evidence
is R <- (R + 1) * payoff, so their weighted sum grows by 1 an observation on average, however the
views depend on one another. The mean run length is therefore the mean evidence at an alarm.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fkwc._base.types import Floats

SHIFTS = np.array([0.6, 1.8, -0.6, -1.8])
MOST_RANKED = 1000

_OVERSHOOT = 1.5
"""The mean evidence at an alarm, over the limit that it passed. It is from simulation."""


@lru_cache(maxsize=MOST_RANKED + 1)
def _payoff_sums(count: int) -> Floats:
    """Give the running sums (count + 2, shifts) of the payoffs of ranks 0 to `count`."""
    from scipy.special import ndtri

    payoffs = np.exp(np.outer(ndtri((np.arange(count + 1) + 0.5) / (count + 1)), SHIFTS))
    return np.vstack([0 * SHIFTS, np.cumsum(payoffs / payoffs.mean(0), axis=0)])


def payoffs(scores: Floats, earlier: Floats) -> Floats:
    """Give what each bet pays, shape (views, shifts). Ties get the mean of their ranks' payoffs."""
    ones = np.ones(len(earlier), np.float32)  # a product counts far faster than a sum of booleans
    below, up_to = ((ones @ each).astype(int) for each in (earlier < scores, earlier <= scores))
    up_to += 1
    sums = _payoff_sums(len(earlier))
    return (sums[up_to] - sums[below]) / (up_to - below)[:, None]


@dataclass(eq=False)
class Chart:
    """The evidence of each bet, and the scores that new ones are ranked among."""

    weights: Floats
    earlier: Floats
    """Shape (m, views), in float32. It stops growing at `MOST_RANKED` rows."""
    evidence: Floats
    run_length: float

    @property
    def limit(self) -> float:
        """The `total` that raises an alarm."""
        return self.run_length / _OVERSHOOT

    @property
    def total(self) -> float:
        """The evidence of all bets together."""
        return float((self.weights @ self.evidence).sum()) / len(SHIFTS)

    def add(self, scores: Floats) -> Floats:
        """Bet on the ranks of `scores`, keep them, and give the payoffs."""
        paid = payoffs(scores, self.earlier)
        self.evidence = (self.evidence + 1) * paid
        if len(self.earlier) < MOST_RANKED:
            self.earlier = np.vstack([self.earlier, scores])
        return paid

    def restart(self, kept: int) -> None:
        """Begin again, with the first so many of the earlier scores."""
        self.earlier, self.evidence = self.earlier[: max(kept, 0)], 0 * self.evidence
