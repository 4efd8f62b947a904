"""Tell where the points of a long table's curves lie, from the times of its readings."""

import numpy as np
import pandas as pd

from fkwc._core.errors import FixableError, InputError, option, phrase
from fkwc._core.types import Floats, Ints
from fkwc.io._dates import DAY, HOUR, SECOND, Times
from fkwc.io._description import Grid, Lineup
from fkwc.io._durations import duration, duration_text
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.preprocess._totals import sample_of

FEW_READINGS = 20
"""A curve with fewer is sparse: to interpolate it would make most of its values up."""

_CLEAR = 0.4  # of the values; a regular beat keeps so many through its gaps and extra readings
_ROUND_STEPS = np.array(
    [
        *(size * 10**power for power in range(6) for size in (1, 2, 5)),
        *(size * unit for unit in (SECOND, 60 * SECOND) for size in (1, 2, 3, 5, 10, 15, 20, 30)),
        *(size * HOUR for size in (1, 2, 3, 4, 6, 8, 12, 24)),
    ]
)


def days_end_late(times: Times, options: Options, ledger: Ledger) -> bool:
    """Tell whether 24:00 was written, or the readings run from just after a midnight to one."""
    if ledger.is_sequel:
        return ledger.conventions.ends_late
    if options.between is not None or options.tz is not None:
        return False
    first, last = times.clock.min(), times.clock.max()
    if times.ending or last % DAY or not first % DAY:
        return bool(times.ending)
    return bool(first % DAY == usual_step(np.sort(times.clock[:10000])))


def grid_for(local: Ints, instants: Ints, late: bool, options: Options, ledger: Ledger) -> Grid:
    """Propose one for readings at these times, which are in order."""
    step = usual_step(instants) if options.step is None else duration("step", options.step)
    if ledger.is_sequel:
        step = step if step and len(instants) >= 4 else ledger.conventions.step
    elif not step:
        raise InputError(
            phrase("All the readings have the same time. Name another column with {time}.")
        )
    elif options.step is not None and _least_gap(instants) >= 2 * step:
        raise FixableError(
            phrase(
                "No two readings are as close as {}. Give a longer one, or none.",
                option("step", options.step),
            ),
            {"step": duration_text(usual_step(instants))},
        )
    return Grid(step=step, phase=_usual_phase(local, step), ends_late=late)


def _least_gap(instants: Ints) -> int:
    gaps = np.diff(pd.unique(instants))
    return int(gaps.min()) if len(gaps) else 0


def usual_step(times: Ints) -> int:
    """The sampling interval of sorted times; 0 if all are equal.

    It is the commonest gap where there is a clear one. For irregular times it is a round
    interval that few gaps exceed, so that most slots get a reading.
    """
    every = len(times) // 10**5 | 1
    gaps = times[1::every] - times[:-1:every]
    if not (gaps > 0).any():
        return 0
    gaps = _thinned(gaps[gaps > 0], times[:-1:every][gaps > 0] // DAY)
    if step := _clear_mode(gaps):
        return step
    low, middle, high = np.quantile(gaps, [0.25, 0.5, 0.9])
    wanted = middle if low > 0.75 * middle else high  # jitter about a regular beat, or no beat
    return int(_ROUND_STEPS[np.abs(np.log(_ROUND_STEPS / wanted)).argmin()])


def _clear_mode(values: Ints) -> int | None:
    """The commonest of the `values`, unless it is rare."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()]) if counts.max() >= _CLEAR * len(values) else None


def _thinned(values: Ints, days: Ints) -> Ints:
    """Let no day count for much more than the median one, however densely it was recorded."""
    _, own, counts = np.unique(days, return_inverse=True, return_counts=True)
    strides = (counts // np.sort(counts)[len(counts) // 2]).clip(1)[own]
    return values[np.arange(len(values)) % strides == 0]


def _usual_phase(times: Ints, step: int) -> int:
    """The time past a whole step at which readings tend to fall."""
    sample = sample_of(times)
    past = _thinned(sample % step, sample // DAY)
    if (phase := _clear_mode(past)) is not None:
        return phase
    pull = np.exp(2j * np.pi * past / step).mean()
    if abs(pull) < 0.5:
        return step // 2
    return round(float(np.angle(pull)) / (2 * np.pi) * 6) % 6 * step // 6


def lineup_for(cycles: Ints, positions: Floats, options: Options) -> Lineup:
    """Propose one for readings at these `positions`, in the `cycles` that are so numbered."""
    if options.stretch:
        return Lineup(from_starts=True, interpolated=True)
    if options.step is not None:
        return Lineup(from_starts=True, step=duration("step", options.step) / SECOND)
    counts, places = np.bincount(cycles), np.sort(pd.unique(positions))
    starts, ends = pd.Series(positions).groupby(cycles).agg(["min", "max"]).to_numpy().T
    # Cycles that follow one another on one axis are timed from their own starts.
    scatter = np.ptp(np.quantile(starts, [0.1, 0.9]))
    overlap = scatter < 2 * np.quantile(ends - starts, 0.9)
    if len(places) <= 1.5 * counts.max():
        reached = places.searchsorted(ends, "right") - places.searchsorted(starts)
        if np.median(counts / reached) > 0.7:
            return Lineup()
    elif not (overlap and scatter and np.median(counts) < FEW_READINGS):
        elapsed = positions - starts[cycles]
        gaps = np.diff(elapsed[np.lexsort((elapsed, cycles))])
        gaps = gaps[gaps > 0] if (gaps > 0).any() else np.ones(1)
        if np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.3) > 0.6:
            return Lineup(from_starts=True, step=float(np.median(gaps)))
    if options.sum:
        raise InputError(
            phrase("The cycles share no places to add up at. Give {step} with {sum:True}.")
        )
    return Lineup(from_starts=not overlap, interpolated=True)
