"""A Shiryaev-Roberts chart of sequential ranks, whose run length holds for any distribution.

With no change, a score's rank among the earlier ones is uniform, whatever came before. Each score
has a bet on each of `SHIFTS` in its rank's normal score, which pays 1 on average. A bet's evidence
is R <- (R + 1) * payoff, so their weighted sum grows by 1 an observation on average, however the
scores depend on one another. The mean run length is therefore the mean evidence at an alarm.

A score that wandered in the reference is not uniform given its past. Its normal score is predicted,
and the bets are on what that leaves.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from fkwc._base.kernel import kernel
from fkwc._base.types import Floats
from fkwc.formats import monitors as stored

SHIFTS = np.array([0.6, 1.8, -0.6, -1.8])
MOST_RANKED = 1000
STEADY = (0.0, 0.0, 1.0)
"""The memory, the gain and the usual error of the prediction of a score that does not wander."""

_OVERSHOOT = 1.5
"""The mean evidence at an alarm, over the limit that it passed. It is from simulation."""


def payoffs(places: Floats) -> Floats:
    """Give what each bet pays, shape (V, shifts): the likelihood ratio of its normal `places`."""
    low, high = places[..., None]
    is_high = low > -high  # the lower tail keeps its digits
    low, high, shifts = (
        np.where(is_high, -high, low),
        np.where(is_high, -low, high),
        np.where(is_high, -SHIFTS, SHIFTS),
    )
    return (ndtr(high - shifts) - ndtr(low - shifts)) / (ndtr(high) - ndtr(low))


@kernel
def places_of(scores: Floats, earlier: Floats) -> Floats:
    """Give the two ends of each score's place among the `earlier` ones, on a scale from 0 to 1.

    Ties share one wide place, and a score of NaN has the whole range.
    """
    size = len(scores)
    below, above, count = (
        np.zeros(size, np.int32),
        np.zeros(size, np.int32),
        np.ones(size, np.int32),
    )
    for t in range(len(earlier)):
        for j in range(size):
            below[j] += earlier[t, j] < scores[j]
            above[j] += earlier[t, j] > scores[j]
            count[j] += earlier[t, j] == earlier[t, j]
    places = np.empty((2, size))
    for j in range(size):
        places[0, j], places[1, j] = below[j] / count[j], 1 - above[j] / count[j]
    return places


def new_chart(names: list[str], earlier: Floats, wanders: Floats | None = None) -> stored.Chart:
    """Give the state of a chart that has no evidence yet."""
    evidence, gains, ages = np.zeros((3, len(names), len(SHIFTS)))
    return stored.Chart(
        names=names,
        earlier=earlier[-MOST_RANKED:].astype(np.float32),
        wanders=np.outer(STEADY, np.ones(len(names))) if wanders is None else wanders,
        predictions=np.zeros(len(names)),
        evidence=evidence,
        gains=gains,
        ages=ages,
    )


class Chart:
    """Keeps a `state`, in which each score has one of the `weights`."""

    def __init__(self, state: stored.Chart, weights: Floats, run_length: float) -> None:
        self.state, self.weights, self.limit = state, weights, run_length / _OVERSHOOT

    @property
    def total(self) -> float:
        """The evidence of all bets together. At the `limit`, it rings."""
        return float((self.weights @ self.state.evidence).sum()) / len(SHIFTS)

    @property
    def best_bet(self) -> tuple[int, int]:
        """The score and the shift that have the most evidence."""
        return divmod(int((self.weights[:, None] * self.state.evidence).argmax()), len(SHIFTS))

    def add(self, scores: Floats, keeps: bool = True) -> None:
        """Bet on the ranks of `scores`. If it `keeps` them, later ones are ranked among them."""
        state, (memory, gain, error) = self.state, self.state.wanders
        places = places_of(scores, state.earlier)
        paid = np.log(payoffs((ndtri(places) - state.predictions) / error))
        news = np.where(np.isnan(scores), 0, ndtri(places.mean(0)) - state.predictions)
        state.predictions = memory * state.predictions + gain * news
        state.evidence = (state.evidence + 1) * np.exp(paid)
        state.gains = (state.gains + paid).clip(0)
        state.ages = (state.ages + 1) * (state.gains > 0)
        if keeps and len(state.earlier) < MOST_RANKED:
            state.earlier = np.vstack([state.earlier, scores])

    def restart(self, kept: int = MOST_RANKED) -> None:
        """Begin again, with the first so many of the earlier scores."""
        state = self.state
        state.evidence, state.gains, state.ages = np.zeros((3, *state.evidence.shape))
        state.earlier, state.predictions = state.earlier[:kept], 0 * state.predictions
