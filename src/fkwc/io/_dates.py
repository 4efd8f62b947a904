"""Read text cells that each hold a whole stamp."""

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

from fkwc._core.errors import InputError, option, phrase, reason_of
from fkwc._core.grid import clock_hours
from fkwc._core.types import Floats, Ints
from fkwc.io._cells import Cells, cast, distinct
from fkwc.io._days import MONTH_NAME, MONTHS, WEEKDAYS, days_in, is_day, order_of, with_centuries

SECOND = 10**6  # times are whole microseconds since 1970
HOUR = 3600 * SECOND
DAY = 24 * HOUR

_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:[ \x{202f}]?[AaPp]\.?[Mm]\.?)?|\d{6}|\d{4}Z"
_ZONE = r" ?(?:Z|UTC|[A-Z]{2,3}T)? ?(?:[-+][\d:]+)?"
_STAMP = rf"^(?P<day>.*?\d)(?P<rest>(?:T|,? +|_)(?:{_CLOCK}){_ZONE})?$"
_ONE_STAMP = re.compile(_STAMP.replace(r"\x{202f}", "\u202f"))
_REST = re.compile(r"[T,_ ]+(.*?) ?(Z|UTC|[A-Z]{2,3}T)? ?(?:([-+])(\d\d):?(\d\d)?)?")
# The abbreviations that name one offset from UTC, in hours. CST and IST each name several.
_OFFSETS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "BST": 1, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2},
    **{"EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
    **{"EDT": -4, "EST": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
}
SHORT_MONTH = re.compile(rf"({MONTH_NAME})[-/' ]'?(\d\d)", re.I)
_WEEKDAY = f"(?:{'|'.join(WEEKDAYS)})[a-z]*"
# Stamps that are first rewritten. An interval stands for its start.
_RESPELLINGS = {
    " ?\u00a0 ?": " ",
    rf"^{_WEEKDAY}\.?,? +(\d+[-/.]\d+[-/.]\d.*)$": r"\1",
    rf"^(.{{5,}}\d),? +\(?{_WEEKDAY}\)?$": r"\1",
    r"^(.*?\d:\d\d\S*(?: [AP]M)?|\S{7,}\d) (?:-|to|" "\u2013" r") .*\d.*$": r"\1",
    r"^(\d{4}-\d\d-\d\dT[^/]+)/.*$": r"\1",
    r"^(\S{6,}[ T]+\d\d?)\.(\d\d)\.(\d\d)": r"\1:\2:\3",
    r"^(.{5,}\d[ T]+\d\d?)[.h](\d\d)$": r"\1:\2",
    r"^(\d{8}|\d{4}-\d\d-\d\d)[ T:_-](\d\d)(\d\d)(Z?)$": r"\1 \2:\3\4",
    r"^(\d{8}|\d+[-/.]\d\d?[-/.]\d+)[ T](\d\d?)(Z?)$": r"\1 \2:00\3",
    r"^(?:\w{3} )?(\w{3} +\d+) (\d\d:\d\d:\d\d)(?: [A-Z]{3,4})? (\d{4})$": r"\1 \3 \2",
}
_SPREADSHEET_1970 = {1900: 25569, 1904: 24107}  # in days from each epoch

Moment = str | int | date | np.datetime64
"""A year, a month, a date or a time."""


@dataclass(frozen=True)
class Times:
    """Clock times as written, and their offsets from UTC where any were written."""

    clock: Ints
    offsets: Ints | None
    ending: bool = False
    """Whether days end at 24:00, so that midnight belongs to the day before."""
    abbreviation: str | None = None
    """That of a zone, if the stamps end in one that gives no offset."""

    def local(self, zone: str | None, notes: list[str]) -> Ints:
        """The times on the clock of `zone`; as written if there is none."""
        if zone is None:
            return self.clock
        if self.abbreviation:
            seasons = (datetime(2020, month, 1, tzinfo=time_zone(zone)) for month in (1, 7))
            if self.abbreviation in (each.tzname() for each in seasons):
                return self.clock
            raise InputError(
                phrase(
                    "The times end in {}, which names no one offset, so they cannot be converted "
                    "to {}. Leave out {tz}, to keep their own clock.",
                    self.abbreviation,
                    zone,
                )
            )
        source = "UTC, as they carry no offset," if self.offsets is None else "their offsets"
        notes.append(f"Converted times from {source} to {zone}.")
        return _on_clock(self.instants, time_zone(zone))

    @property
    def instants(self) -> Ints:
        """The times on one clock that never jumps."""
        return self.clock if self.offsets is None else self.clock - self.offsets


def as_dates(times: Ints) -> pd.DatetimeIndex:
    """Microseconds since 1970 as labels."""
    return pd.DatetimeIndex(times.view("M8[us]"))


def month_starts(months: Ints) -> Ints:
    """The first microsecond of each month, where January 1970 is month 0."""
    return months.astype("M8[M]").astype("M8[us]").view(np.int64)


def _on_clock(instants: Ints, zone: ZoneInfo | str) -> Ints:
    utc = as_dates(instants).tz_localize("UTC")
    return utc.tz_convert(zone).tz_localize(None).to_numpy("M8[us]").view(np.int64)


def time_zone(name: str) -> ZoneInfo:
    """Look up the zone that `tz` names."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise InputError(
            phrase("{} is not a time zone. Use one like Europe/Paris.", option("tz", name))
        ) from None


def day_of(cell: str) -> str:
    """The part of a stamp that names its day; nothing if it is no stamp."""
    for pattern, replacement in _RESPELLINGS.items():
        cell = re.sub(pattern, replacement, cell[:100])
    return match["day"] if (match := _ONE_STAMP.match(cell)) else ""


def is_date(cell: str) -> bool:
    """Tell whether a cell is a date, with or without a time."""
    return is_day(day_of(cell))


def short_months(cells: Cells) -> Times | None:
    """Read cells such as "Jan-10", if they go by months, and so end in years and not in days."""
    if not len(cells) or not SHORT_MONTH.fullmatch(cells[0].as_py() or ""):
        return None
    codes, texts = distinct(cells)
    found = [SHORT_MONTH.fullmatch(text) for text in texts]
    months = np.array([MONTHS.index(m[1].lower()) + 12 * int(m[2]) for m in found if m])
    if len(months) < max(len(texts), 4) or np.median(np.abs(np.diff(months))) > 6:
        return None
    since_1970 = (with_centuries(months // 12) - 1970) * 12 + months % 12
    return Times(month_starts(since_1970)[codes], None)


def _clock_and_offset(text: str) -> tuple[float, float]:
    """Read what follows a date, in hours. NaN marks a bad clock, or no offset."""
    match = _REST.fullmatch(text)
    if not match:
        return np.nan if text else 0.0, np.nan
    clock, zone, sign, hours, minutes = match.groups()
    clock = ":".join(re.findall("..", clock)) if clock.isdigit() else clock.replace(",", ".")
    time, offset = clock_hours(clock), _OFFSETS.get(zone, np.nan)
    if sign:
        offset = float(sign + "1") * (int(hours) + int(minutes or 0) / 60)
    return np.nan if time is None or time > 24 else time, offset


def _respelt(cells: Cells) -> Cells:
    for pattern, replacement in _RESPELLINGS.items():
        if any(re.search(pattern, cells[at].as_py()) for at in (0, len(cells) // 2, -1)):
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def date_order_in(cells: Cells, where: Callable[[int], str]) -> str | None:
    """Tell which number of a day comes first, if that matters; or ask."""
    days, _ = _split(_respelt(cells))
    return order_of(*distinct(days), where)


def typed_times(column: pa.ChunkedArray) -> Times:
    """The times of a column of dates or timestamps, on the clock of any zone that it has."""
    zone = getattr(column.type, "tz", None)
    stamps = column.cast(pa.timestamp("us", zone), safe=False)
    instants = stamps.to_numpy().view(np.int64)
    if zone is None:
        return Times(instants, None)
    # By its name, pandas 2 would take a zone from pytz, which has no summer time after 2037.
    clock = _on_clock(instants, time_zone(zone) if "/" in zone else zone)
    return Times(clock, clock - instants)


def to_times(cells: Cells, order: str | None, where: Callable[[int], str]) -> Times:
    """Read an Arrow array of cells. Each distinct day and time of day is parsed once."""
    with suppress(pa.ArrowInvalid):
        return Times(cast(cells, pa.timestamp("us")).view(np.int64), None)
    if months := short_months(cells):
        return months
    cells = _respelt(cells)
    if pc.all(pc.ends_with(cells, "Z")).as_py():
        with suppress(pa.ArrowInvalid):
            clock = cast(cells, pa.timestamp("us", "UTC")).view(np.int64)
            return Times(clock, np.zeros_like(clock))

    (day_codes, days), (rest_codes, rests) = map(distinct, _split(cells))
    order = order or order_of(day_codes, days, where)
    numbers = days_in(days, order or "dmy")[day_codes]
    hours, offsets = np.array([_clock_and_offset(rest) for rest in rests])[rest_codes].T
    if (bad := np.isnan(numbers + hours)).any():
        at = int(bad.argmax())
        problem = f"is not a date in the order {order}" if order else "is not a date"
        raise InputError(
            f"{cells[at].as_py()[:40]!r} at {where(at)} {problem}. ",
            phrase("Write it like 2024-12-31 23:59, remove the row, or skip to the {header} row."),
        )
    clock = numbers.astype(np.int64) * DAY + np.rint(hours * HOUR).astype(np.int64)
    zones = {match[2] for match in map(_REST.fullmatch, rests) if match and not match[3]}
    unknown = min(zones - {None, *_OFFSETS}, default=None)
    is_interval = np.ptp(offsets) > 14 and np.ptp((hours + offsets) % 24) < 0.1  # "13:00-14:00"
    unmarked = np.isnan(offsets) | bool(is_interval or unknown)
    if unmarked.any() and not unmarked.all():
        raise InputError(
            f"The time at {where(int(unmarked.argmax()))} has no UTC offset, but others have. "
            "Write all the times the same way."
        )
    shifts = None if unmarked.all() else np.rint(offsets * HOUR).astype(np.int64)
    return Times(clock, shifts, hours.max() == 24 and hours.min() > 0, unknown)


def dates_in(texts: list[str], what: str) -> pd.DatetimeIndex:
    """Read some `texts` as a file's stamps are read. If they have offsets, the zone is UTC."""
    try:
        times = to_times(pa.chunked_array([texts]), None, lambda at: f"entry {at + 1} of {what}")
    except InputError as error:
        cause = reason_of(error).partition(". ")[0]
        raise InputError(f"{cause}. Write the dates like 2024-12-31.") from None
    dates = as_dates(times.instants)
    return dates if times.offsets is None else dates.tz_localize("UTC")


def from_counts(numbers: Floats, epoch: int = 1900) -> tuple[Times, str] | None:
    """Read numbers as compact stamps, spreadsheet dates or Unix times, and say which."""
    middle, largest = np.median(numbers), np.abs(numbers).max()
    digits = len(f"{middle:.0f}")
    if digits in (6, 10, 12, 14):
        with suppress(ValueError):
            form = "%Y%m%d%H%M%S"[: digits - 2]
            stamps = pd.to_datetime(pd.Index(numbers.astype(np.int64)).astype(str), format=form)
            if 1800 <= stamps.year.min() <= stamps.year.max() <= 2100:
                return Times(stamps.to_numpy("M8[us]").view(np.int64), None), "compact dates"
    if 10**4 < middle < 10**5 and largest < 10**6:
        seconds = np.rint((numbers - _SPREADSHEET_1970[epoch]) * 86400)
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


def from_years(years: Floats) -> Times:
    """Read years with decimals. Those that go by twelfths are months."""
    twelfths = (years - 1970) * 12
    months = np.floor(twelfths + 1 / 4).astype(np.int64)
    if np.ptp(twelfths - months) < 1 / 8:
        return Times(month_starts(months), None)
    januaries = 12 * np.floor(years - 1970).astype(np.int64)
    first = month_starts(januaries)
    lengths = (month_starts(januaries + 12) - first) // DAY
    return Times(first + np.rint(years % 1 * lengths).astype(np.int64) * DAY, None)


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


def bounds_of(keyword: str, value: Moment) -> tuple[int, int]:
    """The first and the last microsecond that `value` stands for."""
    text = str(value)
    if not re.fullmatch(r"\d{4}(-\d\d){0,2}([ T]\d\d:\d\d(:[\d.]+)?)?", text):
        raise InputError(
            option(keyword, text), " is not a date. Write it as 2024-12-31 or 2024-12-31T16:00."
        )
    try:
        unit = np.datetime64(text)
    except ValueError:
        raise InputError(
            option(keyword, text), " is not in the calendar. Check the month and day."
        ) from None
    first, following = (int(at.astype("M8[us]").astype(np.int64)) for at in (unit, unit + 1))
    return first, following - 1
