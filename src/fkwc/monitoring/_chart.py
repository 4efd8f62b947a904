"""A Shiryaev-Roberts chart of sequential ranks, whose run length holds for any distribution.

With no change, a score's rank among the earlier ones is uniform, whatever came before. Each score
has a bet on each of `SHIFTS` in its rank's normal score, which pays 1 on average. A bet's evidence
is R <- (R + stake) * payoff, and the stakes add up to 1. So all the evidence grows by 1 an
observation on average, however the scores depend on one another. The mean run length is therefore
the mean evidence at an alarm.

A score that was autocorrelated in the reference is not uniform given its past. Its normal score is
predicted, and the bets are on what that leaves.
"""

import math
from itertools import product

import numpy as np
from scipy.special import ndtri

from fkwc._core.kernel import inner_kernel, kernel
from fkwc._core.types import Bools, Floats
from fkwc.analysis._spread import normal_scores
from fkwc.monitoring import _state as stored

SHIFTS = np.array([0.6, 1.8, -0.6, -1.8])
MOST_RANKED = 1000
RECOVERED = 7.0
"""A log likelihood ratio, which a shift of 0.6 that lasts reaches once in some 10,000 rows."""

# In simulation, the mean evidence at an alarm is 1.5 times the limit that it passed. The rest of
# that margin is left for the alarms of gross errors.
_OVERSHOOT = 1.25
_HALF_ROOT = math.sqrt(0.5)
_PLAUSIBLE = 3.84  # in -2 log likelihood, which bounds a 95% interval
_ROOTS, _GAINS = (0.5, 0.7, 0.8, 0.9, 0.95), (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7)
_PREDICTORS = np.array([(0, 0), *(each for each in product(_ROOTS, _GAINS) if each[1] <= each[0])])


@inner_kernel
def chance_between(low: float, high: float) -> float:
    """That of a standard normal. It is taken in the nearer tail, which keeps its digits."""
    sign = _HALF_ROOT if low > -high else -_HALF_ROOT
    return abs(math.erfc(sign * low) - math.erfc(sign * high)) / 2


@kernel
def places_of(scores: Floats, earlier: Floats) -> Floats:
    """The two ends of each score's place among the `earlier` ones, from 0 to 1; and their count.

    Ties share one wide place, and a score of NaN has the whole range.
    """
    size = len(scores)
    below, above = np.zeros(size, np.int32), np.zeros(size, np.int32)
    count = np.zeros(size, np.int32)
    for t in range(len(earlier)):
        for j in range(size):
            below[j] += earlier[t, j] < scores[j]
            above[j] += earlier[t, j] > scores[j]
            count[j] += earlier[t, j] == earlier[t, j]
    places = np.empty((3, size))
    for j in range(size):
        places[0, j], places[1, j] = below[j] / (count[j] + 1), 1 - above[j] / (count[j] + 1)
        places[2, j] = count[j]
    return places


def predictors_of(scores: Floats, are_levels: Bools, is_fixed: bool) -> Floats:
    """The root, the gain and the usual error (3, V) of a predictor for each column of `scores`.

    A short reference may not show a slow autocorrelation, which a fixed baseline never learns of.
    So that takes the predictor that follows furthest, of those that the reference cannot rule out.
    Levels often drift, so they take the furthest within a standard error of the best.
    """
    seen = ~np.isnan(scores)
    z = np.transpose([normal_scores(*each) for each in zip(scores.T, seen.T, strict=True)])
    roots, gains = _PREDICTORS.T[..., None]
    predictions, squares = np.zeros((2, len(roots), scores.shape[1]))
    for row, is_seen in zip(z, seen, strict=True):
        errors = (row - predictions) * is_seen
        squares += errors**2
        predictions = np.where(is_seen, roots * predictions + gains * errors, predictions)
    squares += 1e-9
    deviances = seen.sum(0) * np.log(squares / squares[0])
    are_plausible = deviances <= deviances.min(0) + (_PLAUSIBLE if is_fixed else 1)
    furthest = (gains / (1 - roots) * are_plausible).argmax(0)
    # Akaike's penalty for two parameters, and the log of how long the autocorrelation lasts
    likeliest = (deviances + 4 * (roots > 0) - np.log(1 - roots)).argmin(0)
    best = np.where(are_levels | is_fixed, furthest, likeliest)
    return np.vstack([_PREDICTORS[best].T, np.sqrt(squares[best, range(len(best))] / squares[0])])


def new_chart(
    names: list[str], earlier: Floats, predictors: Floats | None = None
) -> stored.ChartState:
    """The state of a chart that has no evidence yet."""
    evidence, gains, ages = np.zeros((3, len(names), len(SHIFTS)))
    return stored.ChartState(
        names=names,
        earlier=np.sort(earlier[-MOST_RANKED:].astype(np.float32), 0),
        predictors=np.outer([0, 0, 1.0], np.ones(len(names))) if predictors is None else predictors,
        predictions=np.zeros(len(names)),
        evidence=evidence,
        gains=gains,
        ages=ages,
        recoveries=np.zeros((len(names), 2)),
    )


@kernel
def _bet(
    places: Floats,
    stakes: Floats,
    predictors: Floats,
    predictions: Floats,
    evidence: Floats,
    gains: Floats,
    ages: Floats,
    recoveries: Floats,
) -> None:
    """Settle the bets on the normal scores of the `places`: their ends and their middles, or NaN.

    A bet pays the likelihood ratio of its place. A score that has no stake starts anew.
    """
    for j in range(len(stakes)):
        z, (root, gain, error) = places[2, j], predictors[:, j]
        if np.isnan(z):
            for k in range(len(SHIFTS)):
                ages[j, k] += ages[j, k] > 0
            continue
        for side, shift in enumerate(SHIFTS[::2]):
            recovery = recoveries[j, side] + shift * (shift / 2 - z)
            recoveries[j, side] = min(max(recovery, 0), 2 * RECOVERED)
        low, high = (places[0, j] - predictions[j]) / error, (places[1, j] - predictions[j]) / error
        is_bet, chance = stakes[j] > 0, chance_between(low, high)
        predictions[j] = (root * predictions[j] + gain * (z - predictions[j])) * is_bet
        for k, shift in enumerate(SHIFTS):
            paid = chance_between(low - shift, high - shift) / chance * is_bet
            evidence[j, k] = (evidence[j, k] + stakes[j]) * paid
            gains[j, k] = max(gains[j, k] + np.log(paid), 0)
            ages[j, k] = (ages[j, k] + 1) * (gains[j, k] > 0)


class Chart:
    """Keeps a `state`, in which each score has one of the `weights`."""

    def __init__(self, state: stored.ChartState, weights: Floats, run_length: float) -> None:
        self.state, self.weights, self.limit = state, weights, run_length / _OVERSHOOT

    @property
    def is_signalling(self) -> bool:
        """Whether the evidence of all bets together has reached the limit."""
        return bool(self.state.evidence.sum() >= self.limit)

    @property
    def best_bet(self) -> tuple[int, int]:
        """The score and the shift that have the most evidence."""
        return divmod(int(self.state.evidence.argmax()), len(SHIFTS))

    def add(self, scores: Floats, are_active: Bools | bool = True, keeps: bool = True) -> None:
        """Bet on the ranks of those `scores` that `are_active`, and follow the recovery of all.

        If it `keeps` them, later ones are ranked among them.
        """
        state, is_bet = self.state, ~np.isnan(scores) & are_active
        low, high, counts = places_of(scores, state.earlier)
        stakes = self.weights * is_bet
        stakes *= self.weights.sum() / len(SHIFTS) / (stakes.sum() or 1)
        places = ndtri([low, high, np.where(np.isnan(scores), np.nan, (low + high) / 2)])
        bets = state.evidence, state.gains, state.ages
        _bet(places, stakes, state.predictors, state.predictions, *bets, state.recoveries)
        if keeps and (kept := is_bet & (counts < MOST_RANKED)).any():
            if counts[kept].max() == len(state.earlier):
                state.earlier = np.vstack([state.earlier, np.full_like(scores, np.nan)])
            state.earlier[counts[kept].astype(int), kept] = scores[kept]

    def restart(self, scores: Bools, forgets: bool = False) -> None:
        """Begin again with some `scores`; if it `forgets`, also with their earlier values."""
        state = self.state
        state.evidence[scores] = state.gains[scores] = state.ages[scores] = 0
        state.predictions[scores] = 0
        if forgets:
            state.earlier[:, scores] = np.nan
