"""Reduce the readings to a few numbers for each observation, of which traces are made."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fkwc._base.types import Bools, Floats, Ints
from fkwc.analysis import Readings
from fkwc.features import leading_scores
from fkwc.filtering import CALMEST, Noise, running_median

WILD = 4.0
"""Times the median energy, beyond which an observation loses weight."""

_SCORES = 24  # in all, but at least one for each channel
_FITTED_ROWS = 500  # for the principal directions
_FEWEST_WITNESSES = 5  # scores, for their median move to say anything
_WILDEST = 2.5  # a step moves many scores too, so it must not be discounted without limit


@dataclass(frozen=True, eq=False)
class Score:
    """How much of a `function` (G, p) each observation holds."""

    values: Floats
    function: Floats
    channel: int = 0
    rank: int = 0
    """Its place among the channel's principal scores."""


def principal_scores(
    readings: Readings,
    channels: Sequence[int],
    counted: Bools | bool = True,
    wanted: Ints | slice = slice(None),
) -> list[Score]:
    """Give the leading scores of some `channels`, in directions that the `counted` rows set.

    They have values for the `wanted` rows.
    """
    scores = []
    for channel in channels:
        seen = np.flatnonzero(readings.observed[:, channel] & counted)
        sample = readings.read(seen[:: 1 + len(seen) // _FITTED_ROWS], channel).astype(float)
        directions = _directions(sample, max(_SCORES // len(channels), 1))
        for rank, values in enumerate(readings.along(directions, channel)[:, wanted]):
            function = np.zeros(readings.scales.shape)
            function[:, channel] = directions[rank]
            scores.append(Score(values, function, channel, rank))
    return scores


def _directions(sample: Floats, count: int) -> Floats:
    """Give orthonormal principal directions (count, G), with the largest rows drawn in."""
    sizes = np.linalg.norm(sample, axis=1)
    trust = 1 / np.maximum(sizes, np.quantile(sizes, 0.75) + 1e-150)
    # Unlike the medians that the rows are about, this centre is as smooth as they are.
    sample = (sample - np.average(sample, 0, trust**2)) * trust[:, None]
    directions = leading_scores(sample, count).T @ sample
    if not len(directions):
        directions = np.ones((1, sample.shape[1]))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def common_noise(readings: Readings, scores: list[Score]) -> Noise:
    """Give what most `scores` say of each observation's noise: its regime's, and its own."""
    if len(scores) < _FEWEST_WITNESSES:
        return Noise(np.ones(len(readings.curves)), readings.ticks_between)
    values = np.array([each.values for each in scores])
    moves = np.abs(np.diff(values, prepend=values[:, 1:2]))
    together = np.median(moves / (moves.mean(1, keepdims=True) + 1e-300), axis=0)
    regime = running_median(together)
    usual = np.median(regime) or together.mean() or 1
    regime = (regime / usual).clip(CALMEST)
    variances = (regime * (together / usual / regime).clip(1, _WILDEST)) ** 2
    return Noise(1 / variances, readings.ticks_between * variances)
