"""Censor volumes by the size of their steps. Ranks are bounded, so cannot be sure of a few.

Step t leads into volume t. A corrupted volume makes both of its steps large, unlike its clean
neighbours, which have one large step each. The thresholds are the field's own, such as
fMRIPrep's, and not those of `analyze`'s outliers, which follow the local spread.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fkwc._core.types import Bools, Floats, Ints
from fkwc.changepoint._statistic import runs_of

LARGE = 1.5
"""The standardised DVARS above which a step is large, as in fMRIPrep."""
SHORTEST = 4
"""So many censored volumes together are a stretch."""

_FROZEN = 1e-3
_WIDEST_GAP = 2
_LEAST_NOISE = 0.08
_CLEAR = 5.0  # standard errors


@dataclass(frozen=True)
class Scatter:
    """How the logs of a run's usual steps vary by chance."""

    deviation: float
    inflation: float
    """What serial dependence multiplies the variance of their sum by."""

    @classmethod
    def of(cls, sizes: Floats, inflation: float, n_voxels: int) -> Self:
        """Measure `sizes`, where 1 is usual. Those of a few voxels scatter widely in any case."""
        usual = np.log(sizes[(sizes < LARGE) & (sizes > _FROZEN)])
        measured = 1.48 * float(np.median(np.abs(usual))) if len(usual) else 0.0
        return cls(max(measured, 1.2 / n_voxels**0.6), inflation)


def _logs(sizes: Floats) -> Floats:
    return np.log(np.maximum(sizes, 0.05))


def _large_steps(sizes: Floats, scatter: Scatter) -> Bools:
    """Mark the large steps. Where sizes scatter widely anyway, the threshold exceeds `LARGE`."""
    threshold = max(math.log(LARGE), 2.2 * scatter.deviation)
    variance = max(scatter.deviation**2 * scatter.inflation, _LEAST_NOISE**2)
    return likeliest_runs(
        2 * threshold * (_logs(sizes) - threshold) / variance, math.log(len(sizes)) / 2
    )


def likeliest_runs(evidence: Floats, penalty: float) -> Bools:
    """Mark the runs with the most `evidence`, less a `penalty` for each end (Viterbi)."""
    # `lead` is how far the best path that is in a run now beats the best that is not.
    leads, lead = np.empty(len(evidence)), -math.inf
    for t, each in enumerate(evidence.tolist()):
        leads[t] = lead = min(max(lead, -penalty), penalty) + each
    large, state = np.empty(len(evidence), bool), False
    for t in reversed(range(len(evidence))):
        large[t] = state = leads[t] > (-penalty if state else penalty)
    return large


def censored_volumes(sizes: Floats, strayed: Bools, scatter: Scatter) -> Bools:
    """Mark volumes, beside those that `strayed`, from the `sizes` of the steps between them."""
    large = _large_steps(sizes, scatter)
    into, out = np.append(False, large), np.append(large, False)
    censored = strayed | (into & out) | np.append(False, sizes < _FROZEN)
    # A large step that neither neighbour explains is a jump, or a spike at one end of the run.
    lone = np.flatnonzero(large & ~censored[:-1] & ~censored[1:])
    censored[np.where(lone > 0, lone + 1, 0)] = True
    # At an end there is no second step. Beside a censored volume, a clean one takes a smaller step.
    for end, inner in (0, 1), (-1, -2):
        is_alike = sizes[end] > 0.85 * sizes[inner] and large[inner]
        censored[end] |= censored[inner] and large[end] and is_alike
    return censored


def stretches_of(
    censored: Bools, sizes: Floats, strayed: Bools, scatter: Scatter
) -> list[tuple[int, int]]:
    """The start and the stop of each stretch that chance would not bring, from `sizes` (n,).

    It may have a few clean volumes inside.
    """

    def is_clear(run: Ints) -> bool:
        chance = scatter.deviation * math.sqrt(len(run) * scatter.inflation)
        return bool(strayed[run].any() or np.abs(_logs(sizes[run])).sum() > _CLEAR * chance)

    runs = runs_of(np.flatnonzero(censored), _WIDEST_GAP + 1)
    return [
        (int(run[0]), int(run[-1]) + 1) for run in runs if len(run) >= SHORTEST and is_clear(run)
    ]
