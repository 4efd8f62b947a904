"""Recognise a running total, such as a meter's register, and take what each reading added."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkwc._core.labels import are_dates
from fkwc._core.types import Bools, Floats
from fkwc._core.words import counted, listed

SAMPLE = 10**5
"""Values, which are enough to judge by."""

_FEWEST_STEPS = 30  # so many never fall by chance, even where the trend is as large as the noise
_RESETS, _CORRECTIONS = 0.005, 0.002  # of a register's steps: to near 0, and other falls
_FEWEST_RISES = 0.2  # of the steps; a machine that runs for one shift on weekdays has 0.24
_NEAR_ZERO = 0.2  # of the last reading; a fall to below it is a reset
_SLOW = 1.5  # a `_slowness`, from which a third of the variance is no noise
_EVEN = 0.9  # of the steps; with so many alike, it is a clock or a count of the rows
_RECOVERED = 0.8  # of the highest reading so far; a step so large is the register coming back


def sample_of(values: NDArray[Any], count: int = SAMPLE) -> NDArray[Any]:
    """About so many of the `values`, from all along. The stride is odd, as few periods are."""
    return values.ravel("K")[:: values.size // count | 1]


def running_totals(values: Floats, is_curves: bool, headings: Sequence[str] | None) -> Bools:
    """Mark the channels that hardly ever fall. The axes are time, any points, and any channels.

    Where the `headings` of the points are times of day, a total may start again in each curve.
    Other curves that each rise from nothing may well be of growth.
    """
    top = values[: _FEWEST_STEPS + 1 + SAMPLE * len(values) // max(values.size, 1)]
    channels = top.reshape(np.prod(top.shape[: 1 + is_curves]), -1).T
    size = top.shape[1] if is_curves else 1
    may_restart = size > 7 and bool(headings and ":" in headings[0])
    resets = max(1.5 / size, _RESETS) if may_restart else min(0.2 / size, _RESETS)
    return np.array([_only_grows(each, resets) for each in channels])


def _only_grows(series: Floats, most_resets: float) -> bool:
    series = series[~np.isnan(series)].astype(float)
    rises, falls = series[1:] > series[:-1], series[1:] < series[:-1]
    if len(rises) < _FEWEST_STEPS or rises.mean() <= _FEWEST_RISES or series.min() < 0:
        return False
    corrections = falls & (series[1:] >= _NEAR_ZERO * series[:-1])
    if falls.mean() >= most_resets or corrections.mean() >= _CORRECTIONS:
        return False
    steps = np.diff(series / series.max())
    if series.min() and _slowness(steps / series[1:] * series.max()) < _SLOW < _slowness(steps):
        return False  # it grows by a steady share of itself, as prices do and no register does
    return bool(np.isclose(steps / steps.max(), np.median(steps) / steps.max()).mean() < _EVEN)


def _slowness(values: Floats) -> float:
    """Their variance over that which their moves suggest: 1 for white noise (von Neumann 1941)."""
    return float(2 * values.var() / (np.diff(values).var() + 1e-300))


def differenced(
    values: Floats,
    may_reset: Sequence[bool],
    spans: Floats,
    is_curves: bool,
    restarts: list[int] | None,
    notes: list[str],
) -> tuple[Floats, list[int]]:
    """The first differences of `values`, and the points at which each curve's total restarts.

    Curves run on into one another where their `spans` (n - 1,) are 1. A channel that `may_reset` is
    a true total: its difference across a reset is missing, and among numbers or vectors that across
    absent rows is a mean over them. The `restarts` are found unless they are given.
    """
    series = values.reshape(-1, *values.shape[1 + is_curves :]).astype(float)
    steps = np.diff(series, axis=0, prepend=np.nan)
    resets = (steps < 0) & (series < -steps) & np.reshape(may_reset, series.shape[1:])
    # A register that drops out for a while comes back at no less than its old level.
    peaks = np.fmax.accumulate(series - steps)
    rebounds = np.logical_or.accumulate(resets) & (series >= peaks) & (steps > _RECOVERED * peaks)
    steps[resets | rebounds] = np.nan
    steps, resets = steps.reshape(values.shape), resets.reshape(values.shape)
    if not is_curves:
        if any(may_reset) and (count := (spans > 1).sum()):
            steps[1:] /= np.where(may_reset, spans[:, None], 1).reshape(steps[1:].shape)
            notes.append(f"Across {counted(count, 'gap')}, took the mean rise in one usual step.")
    else:
        steps[1:][spans != 1, 0] = np.nan
        if restarts is None:
            restarts = np.flatnonzero(resets.mean(0) > 1 / 2).tolist()
        # Where most curves reset, the total is all that was added since.
        anew = np.isin(np.arange(resets[0].size), restarts).reshape(resets.shape[1:])
        steps, resets = np.where(anew & np.isnan(steps), values, steps), resets & ~anew
    if restarts:
        notes.append("The total starts again from 0 in each curve.")
    if resets.any():
        notes.append(f"Took {counted(resets.sum(), 'reset')} of the total as missing.")
    return steps, restarts or []


def note_of_totals(totals: Bools, names: Sequence[str] | None) -> str:
    """Say which channels were taken as running totals."""
    names = names or [f"channel {j}" for j in range(len(totals))]
    which = "The values" if totals.all() else f"The values of {listed(compress(names, totals))}"
    return (
        f"{which} hardly ever fall, as in a running total, so took the difference of each reading "
        "from the one before."
    )


def spacing_of(labels: object) -> float:
    """The median seconds between dates; 0 for other labels."""
    gaps = _gaps(labels)
    return float(np.median(gaps)) if len(gaps) else 0.0


def spans_of(labels: object, n: int, spacing: float) -> Floats:
    """The usual steps from each observation to the next: 1, unless some are absent between them."""
    spans = _gaps(labels) / (spacing or np.inf)
    return np.where(spans < 1.5, 1, spans) if len(spans) else np.ones(n - 1)


def _gaps(labels: Any) -> Floats:  # noqa: ANN401
    if not (hasattr(labels, "dtype") and are_dates(labels)):
        return np.empty(0)
    return np.asarray(labels.diff()[1:].total_seconds())
