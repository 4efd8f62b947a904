"""Recognise numbers that are not what they seem: codes for missing, running totals and angles."""

import re
from collections.abc import Sequence

import numpy as np

from fkwc._core.types import Bools, Floats
from fkwc._core.words import counted

SAMPLE = 10**5
"""Values, which are enough to judge by."""

# Those of weather services, data loggers, well logs, 16-bit registers and netCDF.
_CODE = re.compile(
    r"-?(99+(\.9+|\.25)?|3276[78]|65535|8888+|7777+|6999|7999|(1|9\.9\d*|3\.4\d*)e\+[23]\d)"
)
_MOST_CODES = 3  # on each side of the readings
_SELDOM_READ = 999  # a code of 99 cannot be told from a percentage at its top
_FAR = 2.5  # times the largest reading, as 999 is beside 360 degrees
_FEWEST_STEPS = 30  # so many never fall by chance, even where the trend is as large as the noise
_RESETS, _CORRECTIONS = 0.005, 0.002  # of a register's steps: to near 0, and other falls
_FEWEST_RISES = 0.2  # of the steps; a machine that runs for one shift on weekdays has 0.24
_NEAR_ZERO = 0.2  # of the last reading; a fall to below it is a reset
_SLOW = 1.5  # a `_slowness`, from which a third of the variance is no noise
_EVEN = 0.9  # of the steps; with so many alike, it is a clock or a count of the rows
_CIRCLES = (0, 360), (-180, 360), (0, 2 * np.pi), (-np.pi, 2 * np.pi)  # each start, and its turn
_NEIGHBOURS, _GAP = 20, 10.0  # a gap among so many is so far over the rest's mean once in 3,000
_SHORTER = 1 / 3  # the mean square move the short way, over the plain one; 1/2 for uniform noise


def spelt(value: float) -> str:
    """A number as a file has it."""
    return str(value).removesuffix(".0")


def _missing_codes(values: Floats) -> list[float]:
    """The usual codes that lie far outside the other `values`, or have a sign that none has."""
    ends = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
    if not any(_CODE.fullmatch(spelt(each)) for each in ends):
        return []
    distinct = np.unique(np.append(values.ravel("K")[:: values.size // SAMPLE | 1], ends))
    distinct = distinct[~np.isnan(distinct)]
    outer = {*distinct[:_MOST_CODES], *distinct[-_MOST_CODES:]}
    codes = sorted(each for each in outer if _CODE.fullmatch(spelt(each)))
    others = np.setdiff1d(distinct, codes)
    if len(others) < 3:  # a switch may well be at 0 or at 99
        return []
    largest = np.quantile(np.abs(others), 0.99)
    return [
        code
        for code in codes
        if (abs(code) / _FAR > largest or code < 0 <= others[0]) and not 0 < code < _SELDOM_READ
    ]


def without_usual_codes(values: Floats, notes: list[str], where: str = "") -> Floats:
    """Make them NaN in the `values` of one quantity, and add a note that says `where`."""
    while values.size and (codes := _missing_codes(values)):
        for code in codes:
            count = counted(int((values == code).sum()), "value")
            notes.append(f"Took {count} of {spelt(code)}{where} as missing.")
        values = np.where(np.isin(values, codes), np.nan, values)
    return values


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


def turn_of(series: Floats) -> float | None:
    """The size of a whole turn, if a `series` is an angle that crosses the end of its scale.

    Its values then run on across that end, as those of a machine that is off or at 350 do not.
    """
    series = series[~np.isnan(series)].astype(float)
    low, high = series.min(initial=np.inf), series.max(initial=-np.inf)
    for start, turn in _CIRCLES:
        if start <= low < start + turn / 4 and start + turn * 3 / 4 < high <= start + turn:
            around = np.unique((series - start + turn / 2) % turn - turn / 2)
            moves = np.abs(np.diff(series))
            is_shorter = (np.minimum(moves, turn - moves) ** 2).sum() < _SHORTER * moves @ moves
            if is_shorter and _runs_on(around):
                return turn
    return None


def _runs_on(places: Floats) -> bool:
    """Tell whether some distinct `places` lie about as densely across 0 as they do beside it."""
    nearest = np.sort(places[np.argsort(np.abs(places))[:_NEIGHBOURS]])
    below = np.count_nonzero(nearest < 0)
    if min(below, len(nearest) - below) < 2:
        return False
    gaps = np.diff(nearest)
    return bool(gaps[below - 1] <= _GAP * np.delete(gaps, below - 1).mean())
