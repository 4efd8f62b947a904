"""Find the stretches in which a sensor is stuck, and the channels that hold their readings."""

import math
from dataclasses import dataclass

import numpy as np

from fkwc._core.types import Bools, Floats
from fkwc.analysis._robust import sampled
from fkwc.changepoint._mean_change import LONGEST_EXCURSION

CHANCE = 1e-4
"""The chance, anywhere in a working channel, of a run long enough to count as stuck."""

_FEWEST_RUNS = 10  # the fewest runs from which their mean length is estimated
# The least excess share of repeats under sample and hold; holding for two rows gives 0.5.
_HELD = 0.4
_STRAIGHT = 0.02  # of the median second difference: what rounding leaves in an interpolated line
_PLACES = 8  # points of a curve, which are enough to recognise a line


@dataclass(frozen=True)
class Stuck:
    """From `start` to `stop`, these `channels` repeat themselves, or lie on a straight line."""

    start: int
    stop: int
    channels: tuple[int, ...]


def flat_in(values: Floats) -> Bools:
    """The mask (n, p) of the curves in `values` (n, G, p) that are lines, unless most are."""
    flat = _are_equal(values, values[:, :1])
    if values.shape[1] >= _PLACES:
        places = values[:, :: values.shape[1] // _PLACES].swapaxes(0, 1)
        flat |= _goes_straight(places).all(0) & (places[0] != places[-1])
    flat[:, flat.mean(0) > 0.5] = False
    return flat


def repeats_in(values: Floats, flat: Bools, observed: Bools) -> Bools:
    """The mask (n, p) of the curves of `values` (n, G, p) that repeat the last, or stay `flat`."""
    repeats = np.zeros(observed.shape, bool)
    repeats[1:] = _are_equal(values[1:], values[:-1])
    repeats[1:] = (repeats[1:] | (flat[1:] & flat[:-1])) & observed[1:] & observed[:-1]
    return repeats


def _are_equal(first: Floats, second: Floats) -> Bools:
    """The mask (n, p) of the curves that are equal. Their last points rule out most of them."""
    are_equal = first[:, -1] == second[:, -1]
    rows = np.flatnonzero(are_equal.any(1))
    are_equal[rows] = (first[rows] == second[rows]).all(1)
    return are_equal


def lines_in(values: Floats, observed: Bools) -> Bools:
    """The mask (n, p) of where `values` (n, G, p) move linearly in time, as if interpolated."""
    lines, places = np.zeros(observed.shape, bool), values[:, :: 1 + values.shape[1] // _PLACES]
    if len(values) > 2:
        lines[2:] = _goes_straight(places).all(1) & (places[2:] != places[1:-1]).any(1)
    return lines & observed


def _goes_straight(values: Floats) -> Bools:
    """Where the second difference along the first axis is about 0. The last axis is channels."""
    differences = np.diff(values / 4, axis=0)  # so that no difference overflows
    second_differences = np.abs(np.diff(differences, axis=0))
    by_channel = second_differences.reshape(-1, values.shape[-1])
    usual = np.median(sampled(by_channel), axis=0)
    return second_differences <= np.minimum(_STRAIGHT * usual, np.abs(differences[1:]) / 4)


def find_stuck(repeats: Bools, readings: Floats) -> list[Stuck]:
    """The stuck stretches in time order, given the `readings` (n, p) at one point of each curve."""
    found: dict[tuple[int, int], list[int]] = {}
    for channel in np.flatnonzero(repeats.any(0)).tolist():
        for run in _long_runs(repeats[:, channel], readings[:, channel]):
            found.setdefault(run, []).append(channel)
    return [Stuck(*run, tuple(channels)) for run, channels in sorted(found.items())]


def _long_runs(repeats: Bools, readings: Floats) -> list[tuple[int, int]]:
    """The starts and stops of the runs of `repeats` that are improbably long for this channel.

    A common value, such as a count of 0, is judged by the lengths of its own runs.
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
    """Whether a channel repeats more than its few distinct values explain (sample and hold)."""
    shares = np.unique(readings, return_counts=True)[1] / len(readings)
    return bool(shares.max() < _HELD / 2 and repeats.mean() - shares @ shares > _HELD)
