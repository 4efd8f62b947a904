"""Read a column of times of day, be they clock times, hours or numbered periods."""

import re

import numpy as np

from fkwc._base.types import Floats
from fkwc.coordinates import clock_hours
from fkwc.io._cells.numbers import is_number, loose_number

_COUNTS = 24, 48, 96, 144, 288  # of periods in a day
_DIGITS = {"HHMM": 100, "HHMMSS": 10000}
# A word before the hour is dropped, and an interval stands for its start.
_RESPELLINGS = {
    r"(?i)^(?:he?|hr|hour) ?(\d+)$": r"\1",
    r"^(\d\d?)\s*[-\u2013]\s*\d\d?$": r"\1",
    r"(?<=\d[:.]\d\d)(:00)? ?(-|\u2013|to) ?\d\d?[:.].*| UTC$|Z$": "",
}


def _bare(text: str) -> str:
    for pattern, plain in _RESPELLINGS.items():
        text = re.sub(pattern, plain, text)
    return text


def _numbers(texts: list[str]) -> Floats:
    return np.array([loose_number(text) if is_number(text) else np.nan for text in texts])


def clock_of(texts: list[str], heading: str) -> str:
    """Name the way in which some distinct times of day are written."""
    texts = list(map(_bare, texts))
    is_dotted = all(re.fullmatch(r"\d\d?[.h][0-5]\d(\.[0-5]\d)?", text) for text in texts)
    if is_dotted and {text[-2:] for text in texts} != {"00", "50"}:
        return "HH.MM"
    if 2 * sum(map(is_number, texts)) <= len(texts):
        return "HH:MM"
    numbers = _numbers(texts)
    if (numbers % 1 > 0).any():
        return "share of a day" if np.nanmax(numbers) <= 1 else "hours"
    high = np.nanmax(numbers)
    for count in _COUNTS:
        is_hour = count == 24 and not re.search("(?i)period|interval", heading)
        if high <= count * 25 / 24 and (is_hour or len(numbers) > 0.9 * high >= 0.8 * count):
            return f"{count} a day"
    return "HH:MM" if high < 100 else "HHMM" if high <= 2400 else "HHMMSS"


def to_hours(texts: list[str], clock: str) -> Floats:
    """Read times of day that are written so. NaN marks the unreadable."""
    texts = list(map(_bare, texts))
    if clock in ("HH:MM", "HH.MM"):
        texts = texts if clock == "HH:MM" else [re.sub("[.h]", ":", text) for text in texts]
        hours = np.array(list(map(clock_hours, texts)), float)
    elif unit := _DIGITS.get(clock):
        whole, rest = np.divmod(_numbers(texts), unit)
        minutes, seconds = np.divmod(rest, unit // 100)
        hours = np.where((minutes < 60) & (seconds < 60), whole + minutes / 60, np.nan)
        hours += seconds / 3600
    elif (count := clock.partition(" ")[0]).isdigit():
        hours = _numbers(texts) * 24 / int(count)
        hours[(hours > 24) & (hours <= 25)] = 24  # where the clocks go back
    else:
        hours = _numbers(texts) * (1 if clock == "hours" else 24)
    return np.where((hours >= 0) & (hours <= 24), hours, np.nan)
