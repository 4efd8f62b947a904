"""Read text cells as dates and times, without guessing between day and month."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from fkwc._base.errors import Curable, InputError
from fkwc._base.types import Bools, Floats, Ints
from fkwc.coordinates import clock_hours
from fkwc.io._cells import Cells, cast

SECOND = 10**6  # times are whole microseconds since 1970
HOUR = 3600 * SECOND
DAY = 24 * HOUR
ORDERS = ("dmy", "mdy", "ymd")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")

_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:[ \x{202f}]?[AaPp]\.?[Mm]\.?)?|\d{6}|\d{4}Z"
_ZONE = r" ?(?:Z|UTC|[A-Z]{2,3}T)? ?(?:[-+][\d:]+)?"
_STAMP = rf"^(?P<day>.*?\d)(?P<rest>(?:T|,? +|_)(?:{_CLOCK}){_ZONE})?$"
_ONE_STAMP = re.compile(_STAMP.replace(r"\x{202f}", "\u202f"))
_REST = re.compile(r"[T,_ ]+(.*?) ?(?:(Z|UTC|GMT)|[A-Z]{2,3}T)? ?(?:([-+])(\d\d):?(\d\d)?)?")
_YEAR_FIRST = re.compile(r"(\d{4})(\d\d)(\d\d)|(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})-(\d\d)")
_UNORDERED = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_WEEK = re.compile(r"(\d{4})-?W(\d\d?)")
_MONTH_NAME = re.compile("|".join(MONTHS), re.I)
SHORT_MONTH = re.compile(rf"({_MONTH_NAME.pattern})[-/' ]'?(\d\d)", re.I)
_WEEKDAY = f"(?:{'|'.join(WEEKDAYS)})[a-z]*"
# Stamps that are first rewritten. An interval stands for its start.
_RESPELLINGS = {
    rf"^{_WEEKDAY}\.?,? +(\d+[-/.]\d+[-/.]\d.*)$": r"\1",
    rf"^(.{{5,}}\d),? +\(?{_WEEKDAY}\)?$": r"\1",
    r"^(.*?\d:\d\d\S*(?: [AP]M)?|\S{7,}\d) (?:-|to|" "\u2013" r") .*\d.*$": r"\1",
    r"^(\d{4}-\d\d-\d\dT[^/]+)/.*$": r"\1",
    r"^(\S{6,}[ T]+\d\d?)\.(\d\d)\.(\d\d)": r"\1:\2:\3",
    r"^(\S{6,}[ T]+\d\d?)[.h](\d\d)$": r"\1:\2",
    r"^(\d{8}|\d{4}-\d\d-\d\d)[ T:_-](\d\d)(\d\d)(Z?)$": r"\1 \2:\3\4",
    r"^(\d{8}|\d{4}-\d\d-\d\d)[ T](\d\d)(Z?)$": r"\1 \2:00\3",
    r"^(?:\w{3} )?(\w{3} +\d+) (\d\d:\d\d:\d\d)(?: [A-Z]{3,4})? (\d{4})$": r"\1 \3 \2",
}
_SPREADSHEET_1970 = 25569
_EPOCH = date(1970, 1, 1).toordinal()

Moment = str | int | date | np.datetime64
"""A year, a month, a date or a time."""


@dataclass(frozen=True)
class Times:
    """Clock times as written, and their offsets from UTC where any were written."""

    clock: Ints
    offsets: Ints | None
    ending: bool = False
    """Whether days end at 24:00, so that midnight belongs to the day before."""

    def local(self, zone: str | None, notes: list[str]) -> Ints:
        """Give the times on the clock of `zone`; as written if there is none."""
        if zone is None:
            return self.clock
        source = "UTC, as they carry no offset," if self.offsets is None else "their offsets"
        notes.append(f"Converted times from {source} to {zone}.")
        utc = pd.DatetimeIndex(self.instants.view("M8[us]"), tz="UTC")
        return utc.tz_convert(time_zone(zone)).tz_localize(None).to_numpy("M8[us]").view(np.int64)

    @property
    def instants(self) -> Ints:
        """The times on one clock that never jumps."""
        return self.clock if self.offsets is None else self.clock - self.offsets


def time_zone(name: str) -> ZoneInfo:
    """Look up the zone of --tz."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise InputError(f"--tz {name} is not a time zone. Use one like Europe/Paris.") from None


def is_date(cell: str) -> bool:
    """Tell whether a cell is a date, with or without a time."""
    for pattern, plain in _RESPELLINGS.items():
        cell = re.sub(pattern, plain, cell[:100])
    match = _ONE_STAMP.match(cell)
    return bool(match) and any(_day(match["day"], order) is not None for order in ORDERS)  # type: ignore[index]


def short_months(cells: Cells) -> Times | None:
    """Read cells such as "Jan-10", if they go by months, and so end in years and not in days."""
    if not len(cells) or not SHORT_MONTH.fullmatch(cells[0].as_py() or ""):
        return None
    codes, texts = _distinct(cells)
    found = [SHORT_MONTH.fullmatch(text or "") for text in texts]
    months = np.array([MONTHS.index(m[1].lower()) + 12 * int(m[2]) for m in found if m])
    if len(months) < max(len(texts), 4) or np.median(np.abs(np.diff(months))) > 6:
        return None
    # The series ends before the longest pause in the century, in a year from 1950 to 2049.
    ordered = np.sort(months)
    last = ordered[np.diff(ordered, append=ordered[0] + 1200).argmax()]
    since_1970 = (last + 600) % 1200 - 240 - (last - months) % 1200
    return Times(since_1970.astype("M8[M]").astype("M8[us]").view(np.int64)[codes], None)


def resembles_date(cell: str) -> bool:
    """Tell whether text was probably meant as a date, though it cannot be read as one."""
    groups = re.findall(r"\d+", cell)
    by_digits = cell[:1].isdigit() and len(groups) > 1 and len("".join(groups)) >= 8
    return by_digits or bool(
        groups and re.search(rf"(^|[^a-z])({_MONTH_NAME.pattern})[^a-z]", cell, re.I)
    )


def _day(text: str, order: str) -> int | None:
    """Read a date as days since 1970."""
    with suppress(ValueError, OverflowError):
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = [*(int(part) for part in match.groups("") if part.isdigit()), 1][:3]
            if text.isdigit() and not 1800 <= year <= 2200:
                return None
        elif match := _WEEK.fullmatch(text):
            return date.fromisocalendar(int(match[1]), int(match[2]), 1).toordinal() - _EPOCH
        elif match := _UNORDERED.fullmatch(text):
            parts = dict(zip(order, map(int, match.groups()), strict=True))
            year, month, day = parts["y"], parts["m"], parts["d"]
            year += 0 if year > 99 else 1900 if year >= 69 else 2000
        elif _MONTH_NAME.search(text) and ":" not in text:
            # Two different defaults agree only if the text has a year and a month of its own.
            one, other = (parser.parse(text, default=datetime(2000 + i, i, 1)) for i in (1, 3))
            return one.toordinal() - _EPOCH if one == other else None
        else:
            return None
        return date(year, month, day).toordinal() - _EPOCH
    return None


def _clock_and_offset(text: str) -> tuple[float, float]:
    """Read what follows a date, in hours. NaN marks a bad clock, or no offset."""
    match = _REST.fullmatch(text)
    if not match:
        return np.nan if text else 0.0, np.nan
    clock, utc, sign, hours, minutes = match.groups()
    clock = ":".join(re.findall("..", clock)) if clock.isdigit() else clock.replace(",", ".")
    time = clock_hours(clock)
    offset = float(sign + "1") * (int(hours) + int(minutes or 0) / 60) if sign else np.nan
    return np.nan if time is None or time > 24 else time, 0.0 if utc and not sign else offset


def to_times(cells: Cells, order: str | None, where: Callable[[int], str]) -> Times:
    """Read an Arrow array of cells. Each distinct day and time of day is parsed once."""
    with suppress(pa.ArrowInvalid):
        return Times(cast(cells, pa.timestamp("us")).view(np.int64), None)
    if months := short_months(cells):
        return months
    for pattern, plain in _RESPELLINGS.items():
        if any(re.search(pattern, cells[at].as_py()) for at in (0, len(cells) // 2, -1)):
            cells = pc.replace_substring_regex(cells, pattern, plain)
    if pc.all(pc.ends_with(cells, "Z")).as_py():
        with suppress(pa.ArrowInvalid):
            clock = cast(cells, pa.timestamp("us", "UTC")).view(np.int64)
            return Times(clock, np.zeros_like(clock))

    (day_codes, days), (rest_codes, rests) = map(_distinct, _split(cells))
    numbers = _days(days, order, lambda code: where(int(np.argmax(day_codes == code))))[day_codes]
    hours, offsets = np.array([_clock_and_offset(rest) for rest in rests])[rest_codes].T
    bad = np.isnan(numbers + hours)
    if bad.any():
        at = int(bad.argmax())
        raise InputError(
            f"{cells[at].as_py()[:40]!r} at {where(at)} is not a date"
            + (f" in the order {order}" if order else "")
            + ". Write it like 2024-12-31 23:59, remove the row, or skip to the --header row."
        )
    clock = numbers.astype(np.int64) * DAY + np.rint(hours * HOUR).astype(np.int64)
    unmarked = np.isnan(offsets)
    if np.ptp(offsets) > 14 and np.ptp((hours + offsets) % 24) < 0.1:
        unmarked[:] = True  # "13:00-14:00" is an interval, with no offset
    if unmarked.any() and not unmarked.all():
        raise InputError(
            f"The time at {where(int(unmarked.argmax()))} has no UTC offset, but others have. "
            "Write all the times the same way."
        )
    shifts = None if unmarked.all() else np.rint(offsets * HOUR).astype(np.int64)
    return Times(clock, shifts, hours.max() == 24 and hours.min() > 0)


def from_counts(numbers: Floats) -> tuple[Times, str] | None:
    """Read numbers as compact stamps, spreadsheet dates or Unix times, and say which."""
    middle, largest = np.median(numbers), np.abs(numbers).max()
    digits = len(f"{middle:.0f}")
    if digits in (10, 12, 14):
        with suppress(ValueError):
            form = "%Y%m%d%H%M%S"[: digits - 2]
            stamps = pd.to_datetime(pd.Index(numbers.astype(np.int64)).astype(str), format=form)
            if 1900 <= stamps.year.min() <= stamps.year.max() <= 2100:
                return Times(stamps.to_numpy("M8[us]").view(np.int64), None), "dates and times"
    if 10**4 < middle < 10**5 and largest < 10**6:
        seconds = np.rint((numbers - _SPREADSHEET_1970) * 86400)
        return Times(seconds.astype(np.int64) * SECOND, None), "spreadsheet dates"
    # Exchanges have changed the unit within one file, so each number is judged by itself.
    units = 1000.0 ** np.arange(4)
    fits = (2e8 * units < middle) & (middle < 5e9 * units)
    if not fits.any() or not largest < 1e20:
        return None
    per_second = units[fits][0]
    if largest > 5e9 * per_second or numbers.min() < 2e8 * per_second:
        own = units[np.searchsorted(5e9 * units[:-1], numbers)]
        per_second = np.where(numbers > 2e8 * own, own, per_second)
    if (np.abs(numbers) / per_second).max() > 1e11:
        return None
    clock = np.rint(numbers * (SECOND / per_second)).astype(np.int64)
    return Times(clock, np.zeros_like(clock)), "Unix time, in UTC"


def _split(cells: Cells) -> tuple[Cells, Cells]:
    """Cut stamps into the day and the rest; by position if all are alike, which is faster."""
    first = _ONE_STAMP.match(cells[0].as_py())
    if first and first["rest"] and pc.all(pc.string_is_ascii(cells)).as_py():
        cut = first.end("day")
        day, rest = (pc.utf8_slice_codeunits(cells, *ends) for ends in ((0, cut), (cut, 99)))
        if pc.all(pc.starts_with(rest, first["rest"][0])).as_py():
            return day, rest
    parts = pc.extract_regex(cells, _STAMP)
    return pc.struct_field(parts, "day").fill_null(""), pc.struct_field(parts, "rest").fill_null("")


def _distinct(cells: Cells) -> tuple[Ints, list[str]]:
    values = pc.unique(cells)
    return pc.index_in(cells, values).to_numpy(), values.to_pylist()


def _days(texts: list[str], order: str | None, where: Callable[[int], str]) -> Floats:
    """Read distinct days in the one order that fits them all. NaN marks the unreadable."""
    unordered = [code for code, text in enumerate(texts) if _UNORDERED.fullmatch(text)]
    orders = [order or ORDERS[0]] if order or not unordered else ORDERS
    readings = {
        name: np.array([_day(text, name) for text in texts], dtype=float) for name in orders
    }
    fitting = {name: days for name, days in readings.items() if not np.isnan(days).any()}
    if not fitting:
        return min(readings.values(), key=lambda days: np.isnan(days).sum())
    # 31/01/24 is hardly ever year first; believe that only if it packs the days closer.
    if "ymd" in fitting and any(np.ptp(d) < np.ptp(fitting["ymd"]) for d in fitting.values()):
        del fitting["ymd"]
    first, *others = fitting.values()
    if any((days != first).any() for days in others):
        code = next(c for c in unordered if any(days[c] != first[c] for days in others))
        flags = " or ".join(f"--date-order {name}" for name in fitting)
        raise Curable(
            f"The date {texts[code]!r} at {where(code)} is ambiguous: nothing in the file tells "
            f"whether the day or the month comes first. Say which with {flags}.",
            *({"date_order": name} for name in sorted(fitting, key=lambda k: np.ptp(fitting[k]))),
            rivals=True,
        )
    return first


def within(
    times: Ints, start: Moment | None, end: Moment | None, notes: list[str], noun: str
) -> Bools:
    """Mark the times from `start` to `end`, inclusive. A plain date stands for its whole day."""
    low = times.min() if start is None else bounds_of("--from", start)[0]
    high = times.max() if end is None else bounds_of("--to", end)[1]
    inside = (times >= low) & (times <= high)
    if not inside.any():
        first, last = (np.datetime64(int(at) // DAY, "D") for at in (times.min(), times.max()))
        raise InputError(
            f"Nothing lies between --from and --to. The file runs from {first} to {last}."
        )
    if not inside.all():
        notes.append(f"Kept the {inside.sum():,} of {len(times):,} {noun} within the chosen dates.")
    return inside


def bounds_of(flag: str, value: Moment) -> tuple[int, int]:
    """Give the first and the last microsecond that `value` stands for."""
    text = str(value)
    if not re.fullmatch(r"\d{4}(-\d\d){0,2}([ T]\d\d:\d\d(:[\d.]+)?)?", text):
        raise InputError(
            f"{flag} {text} is not a date. Write it as 2024-12-31 or 2024-12-31T16:00."
        )
    try:
        unit = np.datetime64(text)
    except ValueError:
        raise InputError(
            f"{flag} {text} is not in the calendar. Check the month and day."
        ) from None
    first, following = (int(at.astype("M8[us]").astype(np.int64)) for at in (unit, unit + 1))
    return first, following - 1
