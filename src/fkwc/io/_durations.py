"""Durations and times of day, in microseconds."""

import re
from collections.abc import Sequence
from datetime import time, timedelta
from functools import lru_cache

import numpy as np

from fkwc._core.errors import InputError, option, phrase
from fkwc._core.grid import clock_hours
from fkwc.io._dates import DAY, HOUR, SECOND

_UNITS = {"w": 7 * DAY, "d": DAY, "h": HOUR, "min": 60 * SECOND, "s": SECOND, "ms": 1000}
YEAR = 365 * DAY

_LONGEST = 3660 * DAY

Duration = str | timedelta
DailyWindow = str | Sequence[str | time | timedelta]


def duration(keyword: str, value: Duration | int) -> int:
    """Read a length of time such as "1D", "1W", "6h" or "30min"."""
    length = 0.0
    if isinstance(value, timedelta):
        length = value.total_seconds() * SECOND
    elif match := re.fullmatch(r"(\d+(?:\.\d+)?)? ?(w|d|h|min|s|ms)", str(value).strip().lower()):
        length = float(match[1] or 1) * _UNITS[match[2]]
    if not 1 <= length <= _LONGEST:
        raise InputError(
            option(keyword, value),
            " is not a fixed length of time, up to ten years. Write it like 1D, "
            "1W, 6h, 30min or 10s. A period may also be 1Y.",
        )
    return round(length)


def duration_text(length: int) -> str:
    """Write a length of time in the largest unit that divides it."""
    unit = next((name for name, size in _UNITS.items() if length % size == 0), "ms")
    return f"{length / _UNITS[unit]:g}{unit.upper() if unit in 'wd' else unit}"


@lru_cache(maxsize=4096)  # the series of a panel share their points
def clock_text(offset: int) -> str:
    """Write a time since the start of a curve."""
    days, rest = divmod(offset, DAY)
    clock = str(timedelta(microseconds=rest)).removesuffix(":00").zfill(5)
    return f"day {days + 1} {clock}" if days else clock


def daily_window(between: DailyWindow) -> tuple[int, int]:
    """Read "09:30-16:00" as its start and its length. It may run past midnight."""
    ends = (
        between.split("-")
        if isinstance(between, str)
        else list(np.asarray(between, object).ravel())
    )
    hours = [hour for end in ends if (hour := clock_hours(end)) is not None and hour <= 24]
    if len(hours) != 2 or len(ends) != 2 or hours[0] == hours[1]:
        raise InputError(
            phrase(
                "{} is not a span of the day. Write it like 09:30-16:00.",
                option("between", between),
            )
        )
    start, end = (round(hour * HOUR) for hour in hours)
    return start, (end - start) % DAY or DAY
