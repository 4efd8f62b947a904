"""Notice a sensor that brings nothing new: it is blank, or repeats itself."""

import numpy as np

from fkwc._core.types import Bools, Floats, Ints
from fkwc.analysis._readings import Readings
from fkwc.monitoring._state import BLANK, Silence

_MOSTLY = 0.5  # of a curve's points; with so many missing, it is blank
_TIMES = 3  # the longest usual run; a geometric tail leaves the cube of its chance


def silence_of(readings: Readings) -> Silence:
    """The usual runs of repeats and blanks in a reference, but for where it was stuck."""
    raw, filled = readings.curves.read(slice(None)).astype(float), readings.curves.filled
    blanks = (
        np.zeros(readings.observed.shape, bool) if filled is None else filled.mean(1) >= _MOSTLY
    )
    repeats = np.asarray((raw == np.roll(raw, 1, 0)).all(1) & ~blanks)
    for each in readings.stuck:
        repeats[each.start : each.stop, each.channels] = False
    # One outage is not usual.
    longest = np.array(
        [[_runs(x)[-1] for x in repeats.T], [_runs(x)[-2] for x in np.transpose(blanks)]]
    )
    return Silence(
        is_live=[bool(each.any()) for each in readings.observed.T],
        holds=readings.holds,
        longest=longest,
        runs=np.zeros_like(longest),
        last=raw[-1],
    )


def _runs(marks: Bools) -> Ints:
    """The lengths of the runs of `marks`, in order, after a few of 0."""
    return np.sort(np.diff(np.flatnonzero(np.r_[True, True, ~marks, True]))) - 1


def limits_of(silence: Silence) -> Ints:
    """The runs of repeats and of blanks, shape (2, p), that are a fault."""
    return np.maximum(_TIMES * (silence.longest + 1), [[0], [BLANK]])


def listen(silence: Silence, row: Floats) -> tuple[Bools, Ints]:
    """Take a `row` (G, p). Mark the sensors whose reading does not count, and give faulty runs.

    Those have shape (2, p): the length of each run of repeats or of blanks that is too long, or 0.
    """
    is_missing, limits = np.isnan(row), limits_of(silence)
    is_blank = is_missing.mean(0) >= _MOSTLY
    is_same = ((row == silence.last) | is_missing).all(0) & ~is_blank
    # Later files may have fewer decimals, so a run that ends in time is usual from then on.
    repeats, blanks = silence.runs
    is_usual = ~is_same & (repeats < limits[0])
    silence.longest[0] = np.maximum(silence.longest[0], repeats * is_usual)
    silence.runs = np.array([repeats * (is_same | is_blank) + is_same, (blanks + 1) * is_blank])
    silence.last = np.where(is_missing, silence.last, row)
    faulty = silence.runs * (silence.runs >= limits) * silence.is_live
    faulty[0, is_blank] = 0
    is_idle = is_same & (silence.holds | (silence.longest[0] == 0) | (faulty[0] > 0))
    return is_idle | ~np.array(silence.is_live), faulty
