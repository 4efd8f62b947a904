"""Read the day of a stamp, without guessing between day, month and year."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime

import numpy as np
from dateutil import parser

from fkwc._core.errors import FixableError, phrase
from fkwc._core.types import Floats, Ints

ORDERS = ("dmy", "mdy", "ymd")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
MONTH_NAME = "|".join(MONTHS)

_YEAR_FIRST = re.compile(r"(\d{4})(\d\d)(\d\d)|(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)")
_PART_OF_A_YEAR = re.compile(r"(\d{4})(?:-?([MQW])|-(?=\d\d))(\d\d?)")
_UNORDERED = re.compile(r"(\d\d?)(?:[-/.] ?| )(\d\d?)(?:[-/.] ?| )(\d{4}|\d\d)")
_ABOUT_A_MONTH = re.compile(rf"(\d\d?)[-/. ]?({MONTH_NAME})[a-z]*[-/. ]?(\d\d)", re.I)
_EPOCH = date(1970, 1, 1).toordinal()
_LATEST = 2049  # in which a series with two digits for the year may end


def with_centuries(years: Ints) -> Ints:
    """Complete two-digit `years`. The series ends before the longest pause in the century."""
    ordered = np.unique(years)
    last = ordered[np.diff(ordered, append=ordered[0] + 100).argmax()]
    return _LATEST - (_LATEST - last) % 100 - (last - years) % 100


def _numbers(text: str, order: str) -> tuple[int, int, int] | None:
    """The year as it is written, the month and the day, if they depend on the `order`."""
    if match := _UNORDERED.fullmatch(text):
        parts = dict(zip(order, map(int, match.groups()), strict=True))
        return parts["y"], parts["m"], parts["d"]
    if match := _ABOUT_A_MONTH.fullmatch(text):
        day, year = (match[3], match[1]) if order == "ymd" else (match[1], match[3])
        return int(year), 1 + MONTHS.index(match[2].lower()), int(day)
    return None


def _unambiguous_day(text: str) -> date | None:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in match.groups() if part)
        return date(year, month, day) if 1800 <= year <= 2200 or not text.isdigit() else None
    if match := _PART_OF_A_YEAR.fullmatch(text):
        year, count = int(match[1]), int(match[3])
        if match[2] == "W":
            return date.fromisocalendar(year, count, 1)
        return date(year, 3 * count - 2 if match[2] == "Q" else count, 1)
    if re.search(MONTH_NAME, text, re.I) and re.fullmatch(r"[\w .,/'-]+", text):
        # Two different defaults agree only if the text has a year and a month of its own.
        one, other = (parser.parse(text, default=datetime(2000 + i, i, 1)) for i in (1, 3))
        return one if one == other else None
    return None


def days_in(texts: list[str], order: str) -> Floats:
    """Read days as days since 1970. NaN marks the unreadable."""
    parts, days = [_numbers(text, order) for text in texts], np.full(len(texts), np.nan)
    short = sorted({each[0] for each in parts if each and each[0] < 100})
    years = dict(zip(short, with_centuries(np.array(short)).tolist(), strict=True)) if short else {}
    for j, (text, own) in enumerate(zip(texts, parts, strict=True)):
        with suppress(ValueError, ArithmeticError):
            if day := date(years.get(own[0], own[0]), *own[1:]) if own else _unambiguous_day(text):
                days[j] = day.toordinal() - _EPOCH
    return days


def depends_on_order(text: str) -> bool:
    """Tell a day such as 01/02/24 or 21-Jan-01."""
    return _numbers(text, "dmy") is not None


def is_day(text: str) -> bool:
    """Tell whether `text` is a day in any order."""
    orders = ORDERS if depends_on_order(text) else ORDERS[:1]
    return any(np.isfinite(days_in([text], order)[0]) for order in orders)


def order_of(codes: Ints, texts: list[str], where: Callable[[int], str]) -> str | None:
    """The one order that fits all these distinct days best, if any day depends on it.

    The `codes` give each row's place among the `texts`, and `where` names a row.
    """
    if not any(map(depends_on_order, texts)):
        return None
    readings = {order: days_in(texts, order) for order in ORDERS}
    faults = {order: np.isnan(days).sum() for order, days in readings.items()}
    fitting = {order: days for order, days in readings.items() if not faults[order]}
    if not fitting:
        return min(faults, key=faults.__getitem__)
    if "ymd" in fitting and any(_is_likelier(days, fitting["ymd"]) for days in fitting.values()):
        del fitting["ymd"]
    distinct = {days.tobytes(): order for order, days in reversed(fitting.items())}
    if len(distinct) == 1:
        is_open = all(map(_UNORDERED.fullmatch, texts)) and len(fitting) > 1
        return None if is_open else next(iter(fitting))
    orders = sorted(distinct.values())
    at = int(np.ptp([fitting[order] for order in orders], axis=0).astype(bool).argmax())
    choices = phrase(" or ".join(f"{{date_order:{order}}}" for order in orders))
    raise FixableError(
        phrase(
            "The date {!r} at {} is ambiguous: nothing in the file tells which of its numbers is "
            "the day. Say which with {}.",
            texts[at],
            where(int(np.argmax(codes == at))),
            choices,
        ),
        *({"date_order": order} for order in sorted(orders, key=lambda k: np.ptp(fitting[k]))),
        rivals=True,
    )


def _is_likelier(days: Floats, year_first: Floats) -> bool:
    """31/01/24 is hardly ever year first, unless that packs the days closer and keeps order."""
    keeps_order = [len(np.unique(np.sign(np.diff(each)))) < 2 for each in (days, year_first)]
    return bool(np.ptp(days) < np.ptp(year_first)) or keeps_order == [True, False]
