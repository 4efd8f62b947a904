"""Find the stretches in which a sensor is stuck or dead."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fkwc._base.threads import spans
from fkwc._base.types import Bools, Floats
from fkwc.curves import Functions
from fkwc.decomposition._noise import LONGEST_EXCURSION

CHANCE = 1e-4
"""That of so long a run of repeats, anywhere in the series."""


@dataclass(frozen=True)
class Stuck:
    """From `start` to `stop`, these `channels` repeat one function, or each is one flat line."""

    start: int
    stop: int
    channels: tuple[int, ...]


def still_channels(stuck: Sequence[Stuck], n: int, p: int) -> Bools:
    """Mark, shape (n, p), where each channel is stuck."""
    still = np.zeros((n, p), bool)
    for each in stuck:
        still[each.start : each.stop, each.channels] = True
    return still


def find_stuck(curves: Functions) -> list[Stuck]:
    """Find the stretches, in time order."""
    n, n_points, p = len(curves), curves.n_points, curves.n_channels
    repeats, flat = np.zeros((n, p), bool), np.zeros((n, p), bool)
    readings = np.empty((n, p))
    for rows in spans(n, 2**20 // (n_points * p)):
        block = curves.read(slice(max(rows.start - 1, 0), rows.stop))
        repeats[max(rows.start, 1) : rows.stop] = (block[1:] == block[:-1]).all(1)
        block = block[rows.start > 0 :]
        flat[rows], readings[rows] = (block == block[:, :1]).all(1) & (n_points > 2), block[:, 0]
    flat[:, flat.mean(0) > 0.9] = False  # a channel may well hold one number for each curve
    repeats[1:] |= flat[1:] & flat[:-1]
    found: dict[tuple[int, int], list[int]] = {}
    for channel in np.flatnonzero(repeats.any(0)).tolist():
        for run in _long_runs(repeats[:, channel], readings[:, channel]):
            found.setdefault(run, []).append(channel)
    return [Stuck(*run, tuple(channels)) for run, channels in sorted(found.items())]


def _long_runs(repeats: Bools, readings: Floats) -> list[tuple[int, int]]:
    """Give the runs that are far longer than this channel's habit of repeating itself explains."""
    starts = np.flatnonzero(~repeats)
    lengths, n = np.diff(starts, append=len(repeats)), len(repeats)
    if 2 * (lengths > LONGEST_EXCURSION).sum() > len(lengths) or len(lengths) < 10:
        return []  # a setting, which changes now and then
    runs = []
    for j in np.argsort(-lengths)[: min((lengths > LONGEST_EXCURSION).sum(), 1000)].tolist():
        shorter = lengths < lengths[j] / 2
        # Rounded readings repeat in bursts, and some values, such as a count of 0, more often.
        habits = []
        for alike, skipped in (
            (shorter, 1),
            (shorter, 2),
            (readings[starts] == readings[starts[j]], 1),
        ):
            others = lengths[alike & (lengths >= skipped) & (lengths < 0.9 * lengths[j])] - skipped
            if len(others) >= 10:
                others = np.minimum(others, 4 * np.median(others) + 4)
                habits.append((others.sum() + 0.5) / (others.sum() + len(others) + 1))
        if (lengths[j] - 1) * math.log(max(habits, default=0.5)) > math.log(CHANCE / n):
            continue
        runs.append((int(starts[j]), int(starts[j] + lengths[j])))
    return runs
