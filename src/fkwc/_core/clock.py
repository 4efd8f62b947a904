"""When each observation was made, in whole ticks, so that absent ones leave a gap."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from fkwc._core.labels import are_dates
from fkwc._core.types import Ints

if TYPE_CHECKING:
    import pandas as pd

LONG_GAP = 8
"""In usual steps. A long weekend is not one."""

_DAY = 86_400.0


@dataclass(frozen=True)
class Clock:
    """The times (n,) of a series, as whole `ticks` since its first observation."""

    ticks: Ints
    tick: tuple[float, str] = (1, "observation")
    """The length of one tick, and its unit."""
    calendar: dict[float, str] = field(default_factory=dict)
    """The periods, in ticks, that the calendar suggests, with their names."""

    def period_name(self, period: float) -> str:
        """Name a cycle, such as "weekly cycle" or "cycle of 12 observations".

        One that cannot be told from a harmonic of the calendar's is named after that.
        """
        span = int(self.ticks[-1] - self.ticks[0]) + 1
        seasons = [1 / length for length in self.calendar if 200 < length <= span / 2]
        for length, name in self.calendar.items():
            harmonic = round(length / period)
            # A season modulates the day and the week, which adds sidebands to their lines.
            sidebands = max(seasons, default=0) if length < 200 else 0
            tolerance = 1 / span + sidebands
            near = abs(1 / period - harmonic / length) < tolerance
            if period == length or (near and 1 <= harmonic <= 8 and 2 * length <= span):
                return f"{name} cycle"
        return f"cycle of {period * self.tick[0]:.4g} {self.tick[1]}s"


def clock_of(labels: pd.Index | None, n: int) -> Clock:
    """Read the labels as times, if they are in order and on a grid. Otherwise count the rows."""
    by_row = Clock(np.arange(n))
    if labels is None or labels.dtype.kind not in "iufM" or not labels.is_monotonic_increasing:
        return by_row
    is_dated = are_dates(labels)
    if is_dated:
        local = labels.tz_localize(None)  # daily routines follow the wall clock
        times = (local - local[0]).total_seconds().to_numpy()
    else:
        times = labels.to_numpy(float) - float(labels[0])
    step = float(np.quantile(np.diff(times), 0.4, method="lower"))
    if not step > 0 or not times[-1] / step < 20 * n:
        return by_row
    if is_dated and (months := round(step / _DAY / 30.4)) and step >= 28 * _DAY:
        ticks = np.rint(times / (30.44 * _DAY * months)).astype(np.int64)
        return Clock(ticks, (months, "month"), {12 / months: "yearly"} if months <= 6 else {})
    if is_dated and abs(step / _DAY - 1) < 0.2:  # daily, at no fixed hour
        step, times = _DAY, (local.normalize() - local[0].normalize()).days.to_numpy() * _DAY
    ticks = np.rint(times / step).astype(np.int64)
    if np.mean(np.diff(ticks) <= 0) > 0.05:
        return by_row
    if not is_dated:
        return Clock(ticks)
    units = {"day": _DAY, "hour": 3600.0, "minute": 60.0, "second": 1.0}
    unit = next((name for name, seconds in units.items() if step >= seconds), "second")
    spans = {"daily": _DAY, "weekly": 7 * _DAY, "yearly": 365.25 * _DAY}
    calendar = {span / step: name for name, span in spans.items() if span >= 2 * step}
    return Clock(ticks, (step / units[unit], unit), calendar)
