"""Mix the scores so as to show a step that is faint in each of them.

The scores are whitened by their moves between neighbours, which a step hardly touches. The series
is then cut where the means differ most, by Hotelling's test. The jump at each cut is a mix, which
is Fisher's discriminant of its two sides.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import chdtri

from fkwc._base.types import Floats
from fkwc.analysis import Readings
from fkwc.decomposition._scores import WILD, Score, principal_scores
from fkwc.filtering import LONG, Noise
from fkwc.traces import Rules

_MOST_MIXES = 4  # each is a whole fit, which finds the other steps in its direction too
_ROWS_PER_SCORE = 6  # with fewer, their covariance is too rough to invert
_MOSTLY = 0.9  # of a channel must be observed, for it to join a mix
_MEMORY = 0.1  # a correlation of neighbours that inflates a test by a fifth
_ROUNDS = 2  # the first cuts give a better covariance, and that gives better cuts
_REWEIGHINGS = 3  # gross outliers hide lesser ones


def stepping_mixes(
    readings: Readings, noise: Noise, rules: Rules
) -> Iterator[tuple[Score, Noise, Rules]]:
    """Give each mix that may hold a step, its noise, and rules that allow for its choice."""
    is_whole = np.asarray(readings.observed.mean(0) > _MOSTLY)
    noise = noise.where(np.asarray(readings.lively[:, is_whole].all(1)))
    seen = np.flatnonzero(noise.weights)
    if len(seen) < 2 * _ROWS_PER_SCORE or is_whole.sum() * readings.curves.n_points < 2:
        return
    # Each outlier would take up one of the lesser directions, which are wanted here.
    is_calm = noise.weights >= np.median(noise.weights[seen]) / WILD
    seen = seen[:: 1 + len(seen) // LONG]  # which are enough to choose directions
    channels = np.flatnonzero(is_whole).tolist()
    scores = principal_scores(readings, channels, is_calm, seen)
    rows, known = np.column_stack([each.values for each in scores]), noise.weights[seen]
    turn, weights = _whitening(_from_neighbours(rows), known)
    rules = replace(rules, directions=turn.shape[1])
    for _ in range(_ROUNDS):
        if turn.shape[1] < 2 or len(edges := _cuts(rows @ turn, weights, rules)) == 2:
            return
        means = np.array([np.average(rows[a:b], 0, weights[a:b]) for a, b in pairwise(edges)])
        left = rows - means.repeat(np.diff(edges), 0)
        turn, weights = _whitening(left, known)
    if not _is_staircase(rows @ turn, left @ turn, weights, len(means), rules):
        return
    noise.weights[seen[weights < known / WILD]] = 0
    functions = np.array([each.function for each in scores])
    jumps = np.diff(means, axis=0) @ turn
    mixes = jumps / np.linalg.norm(jumps, axis=1, keepdims=True)
    weighings = np.tensordot(mixes @ turn.T, functions, 1)
    values = np.zeros((len(mixes), len(readings.curves)))
    for channel in channels:
        values += readings.along(weighings[..., channel], channel)
    for own, mix in zip(values, mixes, strict=True):
        yield Score(own, np.tensordot(mix @ np.linalg.pinv(turn), functions, 1)), noise, rules


def _is_staircase(white: Floats, left: Floats, weights: Floats, count: int, rules: Rules) -> bool:
    """Tell whether what `count` means have `left` has no memory, and they beat as free a drift.

    Otherwise some mix is bound to look like a staircase.
    """
    n, roots = len(left), np.sqrt(weights)[:, None]
    left, white = left * roots, white * roots
    memory = np.vdot(left[1:], left[:-1]) / np.vdot(left, left) + count / n  # less its bias
    drift = legvander(np.linspace(-1, 1, n), count - 1) * roots
    smooth = white - drift @ np.linalg.lstsq(drift, white)[0]
    stepped, drifting = (n * np.linalg.slogdet(each.T @ each)[1] for each in (left, smooth))
    return bool(memory < _MEMORY and drifting - stepped > (count - 1) * rules.price_of_a_step(n))


def _from_neighbours(rows: Floats) -> Floats:
    """Give each row's departure from the nearer of its neighbours, on the scale of its noise."""
    moves = np.diff(rows, axis=0, prepend=rows[1:2], append=rows[-2:-1]) / np.sqrt(2)
    energies = np.square(moves / (np.abs(moves).mean(0) + 1e-300)).sum(1)
    return moves[np.arange(len(rows)) + (energies[1:] < energies[:-1])]


def _whitening(departures: Floats, known: Floats) -> tuple[Floats, Floats]:
    """Give a turn that leaves columns of white noise, and each row's weight."""
    weights, most = known, len(known) // _ROWS_PER_SCORE
    for _ in range(_REWEIGHINGS):
        variances, turn = np.linalg.eigh((departures.T * weights) @ departures / len(weights))
        kept = np.flatnonzero(variances > 1e-9 * variances[-1])[-most:]
        turn = turn[:, kept] / np.sqrt(variances[kept])
        energies = np.square(departures @ turn).sum(1) * known
        weights = known * (1 / np.maximum(energies / (WILD * np.median(energies) + 1e-300), 1)) ** 2
    return turn, weights


def _cuts(white: Floats, weights: Floats, rules: Rules) -> list[int]:
    """Cut where a test most clearly rejects, again and again. The ends count as cuts."""
    sums = np.vstack([0 * white[:1], (white * weights[:, None]).cumsum(0)])
    totals, edges = np.append(0, weights.cumsum()), [0, len(white)]

    def best_cut(start: int, stop: int) -> tuple[float, int]:
        inner = slice(start + rules.min_size, stop - rules.min_size + 1)
        whole = totals[stop] - totals[start]
        shares = (totals[inner] - totals[start]) / whole
        excess = sums[inner] - sums[start] - shares[:, None] * (sums[stop] - sums[start])
        gains = np.square(excess).sum(1) / (whole * shares * (1 - shares) + 1e-300)
        return (gains.max(), inner.start + int(gains.argmax())) if len(gains) else (0.0, 0)

    # As if the date were known, since one end of an episode is weak without the other.
    least = chdtri(rules.directions, rules.alpha)
    for _ in range(_MOST_MIXES):
        gain, at = max(best_cut(*each) for each in pairwise(edges))
        if gain < least:
            break
        edges = sorted([*edges, at])
    return edges
