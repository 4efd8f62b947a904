"""Mark spoilt volumes by the size of their steps. Ranks are bounded, so cannot be sure of a few.

Step t leads into volume t. A spoilt volume makes both of its steps large, and so is told from its
clean neighbours, which have one large step each.
"""

import math

import numpy as np

from fkwc._base.types import Bools, Floats

LARGE = 1.5
"""The standardised DVARS above which a step is large, as in fMRIPrep."""
SHORTEST = 4
"""So many spoilt volumes together are a stretch."""

_FROZEN = 0.05
_WIDEST_GAP = 2
_LEAST_NOISE = 0.08
_CLEAR = 5.0  # standard errors


def _scatter(sizes: Floats) -> tuple[Floats, float]:
    """Give the logs of `sizes`, and how widely the usual ones scatter."""
    logs = np.log(np.maximum(sizes, _FROZEN))
    usual = logs[(logs < math.log(LARGE)) & (sizes > _FROZEN)]
    return logs, 1.48 * float(np.median(np.abs(usual))) if len(usual) else 0.0


def large_steps(sizes: Floats, inflation: float) -> Bools:
    """Find the likeliest runs of large `sizes`, where 1 is usual.

    Where sizes scatter widely anyway, as with few regions, a run must exceed `LARGE` by more.
    """
    logs, scatter = _scatter(sizes)
    bar, variance = (
        max(math.log(LARGE), 2.2 * scatter),
        max(scatter**2 * inflation, _LEAST_NOISE**2),
    )
    return likeliest_runs(2 * bar * (logs - bar) / variance, math.log(len(logs)) / 2)


def likeliest_runs(evidence: Floats, price: float) -> Bools:
    """Mark the runs with the most `evidence`, less a `price` for each end, by Viterbi's method."""
    # `lead` is how far the best path that is in a run now beats the best that is not.
    leads, lead = np.empty(len(evidence)), -math.inf
    for t, each in enumerate(evidence.tolist()):
        leads[t] = lead = min(max(lead, -price), price) + each
    large, state = np.empty(len(evidence), bool), False
    for t in reversed(range(len(evidence))):
        large[t] = state = leads[t] > (-price if state else price)
    return large


def spoilt_volumes(sizes: Floats, inflation: float) -> Bools:
    """Mark volumes, from the `sizes` of the steps between them, which are one fewer."""
    large = large_steps(sizes, inflation)
    into, out = np.append(False, large), np.append(large, False)
    spoilt = (into & out) | np.append(False, sizes < _FROZEN)
    # A large step that neither neighbour explains is a jump, or a spike at one end of the run.
    lone = np.flatnonzero(large & ~spoilt[:-1] & ~spoilt[1:])
    spoilt[lone + (lone > 0)] = True
    # At an end there is no second step. Beside a spoilt volume, a clean one takes a smaller step.
    for end, inner in (0, 1), (-1, -2):
        is_alike = sizes[end] > 0.85 * sizes[inner] and large[inner]
        spoilt[end] |= spoilt[inner] and large[end] and is_alike
    return spoilt


def stretches_of(spoilt: Bools, sizes: Floats, inflation: float) -> list[tuple[int, int]]:
    """Give the start and the stop of each stretch that chance would not bring, from `sizes` (n,).

    It may have a few clean volumes inside.
    """
    (logs, scatter), places = _scatter(sizes), np.flatnonzero(spoilt)
    return [
        (int(run[0]), int(run[-1]) + 1)
        for run in np.split(places, 1 + np.flatnonzero(np.diff(places) > _WIDEST_GAP + 1))
        if len(run) >= SHORTEST
        and np.abs(logs[run]).sum() > _CLEAR * scatter * math.sqrt(len(run) * inflation)
    ]
