"""Find the stretches in which a sensor is stuck, and the channels that hold their readings."""

import math
from dataclasses import dataclass

import numpy as np

from fkwc._core.types import Bools, Floats
from fkwc.analysis._robust import LONGEST_EXCURSION

CHANCE = 1e-4
"""That of so long a run of repeats, anywhere in the series."""

_FEWEST_RUNS = 10  # from fewer, no habit of repeating can be learnt
_HELD = 0.4  # of the readings repeat, beyond chance, if each is held for two rows or more
_STRAIGHT = 0.02  # of the usual bend; rounding leaves so much in a line that was filled in
_PLACES = 8  # of a curve, which are enough to tell a line


@dataclass(frozen=True)
class Stuck:
    """From `start` to `stop`, these `channels` repeat themselves, or lie on a straight line."""

    start: int
    stop: int
    channels: tuple[int, ...]


def flat_in(values: Floats) -> Bools:
    """Mark, shape (n, p), where a curve of `values` (n, G, p) is a line, as it mostly is not."""
    flat = (values == values[:, :1]).all(1)
    if values.shape[1] >= _PLACES:
        places = values[:, :: values.shape[1] // _PLACES].swapaxes(0, 1)
        flat |= _goes_straight(places).all(0) & (places[0] != places[-1])
    flat[:, flat.mean(0) > 0.5] = False
    return flat


def repeats_in(values: Floats, flat: Bools, observed: Bools) -> Bools:
    """Mark, shape (n, p), where a channel of `values` (n, G, p) brings nothing new."""
    repeats = np.zeros(observed.shape, bool)
    repeats[1:] = (values[1:] == values[:-1]).all(1)
    repeats[1:] = (repeats[1:] | (flat[1:] & flat[:-1])) & observed[1:] & observed[:-1]
    return repeats


def lines_in(values: Floats, observed: Bools) -> Bools:
    """Mark, shape (n, p), where a channel of `values` (n, G, p) moves on a line through time."""
    lines, places = np.zeros(observed.shape, bool), values[:, :: 1 + values.shape[1] // _PLACES]
    if len(values) > 2:
        lines[2:] = _goes_straight(places).all(1) & (places[2:] != places[1:-1]).any(1)
    return lines & observed


def _goes_straight(values: Floats) -> Bools:
    """Mark where the next move down the first axis repeats the last. The last axis is channels."""
    moves = np.diff(values / 4, axis=0)  # so that no difference overflows
    bends = np.abs(np.diff(moves, axis=0))
    return bends <= np.minimum(_STRAIGHT * np.median(bends, axis=(0, 1)), np.abs(moves[1:]) / 4)


def find_stuck(repeats: Bools, readings: Floats) -> list[Stuck]:
    """Find the stretches in time order, given one of each channel's `readings` (n, p)."""
    found: dict[tuple[int, int], list[int]] = {}
    for channel in np.flatnonzero(repeats.any(0)).tolist():
        for run in _long_runs(repeats[:, channel], readings[:, channel]):
            found.setdefault(run, []).append(channel)
    return [Stuck(*run, tuple(channels)) for run, channels in sorted(found.items())]


def _long_runs(repeats: Bools, readings: Floats) -> list[tuple[int, int]]:
    """Give the runs that are far longer than this channel's habit of repeating itself explains.

    Some values, such as a count of 0, have a habit of their own.
    """
    starts = np.flatnonzero(~repeats)
    lengths, n = np.diff(starts, append=len(repeats)), len(repeats)
    if len(lengths) < _FEWEST_RUNS:
        return []  # a setting, which changes now and then
    _, alike, counts = np.unique(readings[starts], return_inverse=True, return_counts=True)
    # The mean length of the other runs, and of the others with the same value.
    usual = (n - lengths + 1) / (len(lengths) - 1)
    own = (np.bincount(alike, lengths)[alike] - lengths) / np.maximum(counts[alike] - 1, 1)
    usual = np.where(counts[alike] >= _FEWEST_RUNS, np.maximum(usual, own), usual)
    # The lengths are taken as geometric, with a mean that is itself uncertain.
    others = np.where(counts[alike] >= _FEWEST_RUNS, counts[alike], len(lengths))
    log_chances = -others * np.log1p(-(lengths - 1) * np.log1p(-1 / usual) / others)
    is_long = (lengths > LONGEST_EXCURSION) & (log_chances < math.log(CHANCE / len(lengths)))
    return [(int(at), int(at + m)) for at, m in zip(starts[is_long], lengths[is_long], strict=True)]


def holds_readings(repeats: Bools, readings: Floats) -> bool:
    """Tell whether a channel repeats as a slow instrument does, and not as few values must."""
    shares = np.unique(readings, return_counts=True)[1] / len(readings)
    return bool(shares.max() < _HELD / 2 and repeats.mean() - shares @ shares > _HELD)
