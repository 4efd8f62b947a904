"""Recognise numbers that are not what they seem: codes for missing, running totals and angles."""

import re

import numpy as np

from fkwc._base.types import Bools, Floats
from fkwc._base.words import counted

SAMPLE = 10**5
"""Values, which are enough to judge by."""

# Those of weather services, data loggers, well logs, 16-bit registers and netCDF.
_CODE = re.compile(
    r"-?(99+(\.9+|\.25)?|3276[78]|65535|8888+|7777+|6999|7999|(1|9\.9\d*|3\.4\d*)e\+[23]\d)"
)
_MOST_CODES = 3  # on each side of the readings
_SELDOM_READ = 999  # a lone value below this, such as 99, may well be a reading
_FEWEST_STEPS = 30  # so many never fall by chance, even where the trend is as large as the noise
_RESETS, _CORRECTIONS = 0.005, 0.002  # of a register's steps: to near 0, and other falls
_EVEN = 0.9  # of the steps; with so many alike, it is a clock or a count of the rows
_CIRCLES = (0, 360), (-180, 360), (0, 2 * np.pi), (-np.pi, 2 * np.pi)  # each start, and its turn
_ACROSS = 0.9  # of a turn: a move that crosses the end of the scale
_LIKE = 3.0  # the ratio within which such moves, taken the short way, are like the others


def spelt(value: float) -> str:
    """A number as a file has it."""
    return str(value).removesuffix(".0")


def _missing_codes(values: Floats) -> list[float]:
    """The usual codes that lie outside the other `values`, by half their range or by their sign."""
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
    low, high = np.quantile(others, [0.01, 0.99])
    return [
        code
        for code in codes
        if (max(low - code, code - high) > (high - low) / 2 or code < 0 <= others[0])
        and (abs(code) >= _SELDOM_READ or (values == code).sum() > 1)
    ]


def without_usual_codes(values: Floats, notes: list[str], where: str = "") -> Floats:
    """Make them NaN in the `values` of one quantity, and add a note that says `where`."""
    while values.size and (codes := _missing_codes(values)):
        for code in codes:
            count = counted(int((values == code).sum()), "value")
            notes.append(f"Took {count} of {spelt(code)}{where} as missing.")
        values = np.where(np.isin(values, codes), np.nan, values)
    return values


def running_totals(values: Floats, is_curves: bool, is_dated: bool) -> Bools:
    """Mark the channels that hardly ever fall. The axes are time, any points, and any channels."""
    top = values[: _FEWEST_STEPS + 1 + SAMPLE * len(values) // max(values.size, 1)]
    channels = top.reshape(np.prod(top.shape[: 1 + is_curves]), -1).T
    # A day's total may start again at midnight. Undated curves that rise may well be of growth.
    may_restart = is_curves and is_dated and top.shape[1] > 7
    resets = max(1.5 / top.shape[1] if may_restart else 0, _RESETS)
    return np.array([_only_grows(each, resets) for each in channels])


def _only_grows(series: Floats, most_resets: float) -> bool:
    series = series[~np.isnan(series)].astype(float)
    rises, falls = series[1:] > series[:-1], series[1:] < series[:-1]
    if len(rises) < _FEWEST_STEPS or rises.mean() <= 0.2 or series.min() < 0:
        return False
    corrections = falls & (series[1:] >= 0.2 * series[:-1])
    if falls.mean() >= most_resets or corrections.mean() >= _CORRECTIONS:
        return False
    steps = np.diff(series)
    return bool(np.isclose(steps / steps.max(), np.median(steps) / steps.max()).mean() < _EVEN)


def turn_of(series: Floats) -> float | None:
    """The size of a whole turn, if a `series` is an angle that crosses the end of its scale."""
    series = series[~np.isnan(series)]
    low, high = series.min(initial=np.inf), series.max(initial=-np.inf)
    for start, turn in _CIRCLES:
        if start <= low and high <= start + turn and high - low > _ACROSS * turn:
            moves = np.abs(np.diff(series)) / turn
            across, others = 1 - moves[moves > _ACROSS], moves[(moves > 0) & (moves <= 1 / 2)]
            # A machine that goes from off to nearly 360 and back is no angle.
            is_continuous = len(across) and len(others) and across.mean() < _LIKE * others.mean()
            if is_continuous and len(across) > ((moves > 1 / 2) & (moves <= _ACROSS)).sum():
                return turn
    return None
