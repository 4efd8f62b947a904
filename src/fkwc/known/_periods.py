"""The period of time that each dated row stands for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fkwc._base.types import Floats, Ints
from fkwc.curves import Functions

DAY = 86_400 * 10**6  # times are whole microseconds since 1970
_MONTH = 30.44  # days
_LATE = 25  # the day of the month from which a label is its end, or its last working day
_FRIDAY = 4
_CLEAR = 2.0  # standard errors


@dataclass(frozen=True)
class Periods:
    """Each row covers the time from its start to its stop. They usually come a `step` apart."""

    starts: Ints
    stops: Ints
    step: int

    @property
    def middles(self) -> Ints:
        """The time halfway through each."""
        return self.starts + (self.stops - self.starts) // 2

    def holding(self, times: Ints) -> Ints:
        """The last row whose period holds each of some `times`, or -1."""
        order = np.argsort(self.starts, kind="stable")
        rows = order[self.starts[order].searchsorted(times, "right") - 1]
        return np.where((self.starts[rows] <= times) & (times < self.stops[rows]), rows, -1)


def on_the_wall(dates: pd.DatetimeIndex) -> Ints:
    """The times that their own clock shows."""
    return np.asarray(dates.tz_localize(None).to_numpy("M8[us]").view(np.int64))


def usual_step(times: Ints) -> int:
    """The median gap, in whole days from about one; 0 if there is none."""
    gaps = np.diff(np.unique(times))
    step = int(np.median(gaps.astype(float))) if len(gaps) else 0
    return round(step / DAY) * DAY if step > 0.8 * DAY else step


def periods_of(times: Ints, step: int) -> list[Periods]:
    """The ways to read `times` as labels, the likeliest first. Only weeks have two.

    A day begins at midnight, whatever its stamp. Months, quarters and years follow the calendar,
    and end with the month of a label that comes late in it.
    """
    if step < DAY:
        return [Periods(times, times + step, step)]
    midnights, months = times // DAY * DAY, round(step / DAY / _MONTH)
    if months and abs(step / DAY - months * _MONTH) < 2:
        firsts = times.view("M8[us]").astype("M8[M]")
        if np.median(pd.DatetimeIndex(times.view("M8[us]")).day) >= _LATE:
            firsts -= months - 1
        starts, stops = (x.astype("M8[us]").view(np.int64) for x in (firsts, firsts + months))
        return [Periods(starts, stops, step)]
    starting = Periods(midnights, midnights + step, step)
    if step % (7 * DAY):
        return [starting]
    ending = Periods(midnights + DAY - step, midnights + DAY, step)
    is_ending = pd.Timestamp(int(times[0]), unit="us").day_of_week >= _FRIDAY
    return [ending, starting] if is_ending else [starting, ending]


def best_fitting(readings: list[Floats], curves: Functions) -> Floats:
    """The first of some `readings` (n,) of a regressor, unless the data clearly follows another."""
    if len(readings) == 1:
        return readings[0]
    values = curves.read(slice(None)).astype(float)
    if curves.filled is not None:
        values[curves.filled] = np.nan
    moves = pd.DataFrame(values.mean(1)).diff().rank()

    def fit(regressor: Floats) -> float:
        """The largest z of Spearman's correlation between its moves and a channel's."""
        with np.errstate(invalid="ignore", divide="ignore"):
            correlations = moves.corrwith(pd.Series(regressor).diff().rank()).abs().fillna(0)
        return float(np.arctanh(min(correlations.max(), 0.999)) * np.sqrt(len(moves)))

    usual, other = readings
    return other if fit(other) > fit(usual) + _CLEAR else usual
