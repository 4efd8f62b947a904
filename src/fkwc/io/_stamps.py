"""Find the columns that hold the time, be it whole or in parts, and read them."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import NoReturn

import numpy as np
import pyarrow.compute as pc

from fkwc._base.errors import InputError
from fkwc._base.types import Floats, Ints
from fkwc.coordinates import clock_hours
from fkwc.io._cells import are_filled
from fkwc.io._dates import DAY, HOUR, MONTHS, SECOND, Times, from_counts, short_months, to_times
from fkwc.io._numbers import is_number, loose_number
from fkwc.io._roles import one_way
from fkwc.io._table import Table

_MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?$"
_DATE_NAME = (
    r"(^|[ _])(date|datetime|timestamp|time|ts|epoch|unix|datum|fecha|zeitstempel)($|[ _(])"
)
_PARTS = {
    "year": r"yy|yyyy|yr|year|jahr|a[n\u00f1]n?o|ann[e\u00e9]e|jaar",
    "month": r"mm|mo|mon|month|monat|mes|mese|mois|maand",
    "day": r"dd|dy|da|day|tag|d[i\u00ed]a|jour|giorno|dag",
    "day of year": r"doy|jday|julian.?day|day.?of.?year",
    "hour": r"h|hh|(.*[ _])?(hr|he|hour)|hours|hour.?(end|beg|start|of|num).*|time|hhmm|hhmmss|"
    r"hrmn|stunde|uhrzeit|zeit|hora|ora|heure|uur|(settlement|trading)?.?(period|interval)",
    "minute": r"mm|mn|mi|min|minute|minutes",
    "second": r"ss|sec|second|seconds",
}


def holds_dates(table: Table, j: int) -> bool:
    """Tell whether a column holds dates: written out, or as numbers that must be such."""
    if table.kinds[j] != "number":
        return table.kinds[j] == "date" or bool(short_months(table.column(j)))
    heading = table.names[j] if table.names else ""
    ends = [table.column(j)[row].as_py() for row in (0, 1 % len(table), -1)]
    numbers = np.array([loose_number(cell) for cell in ends if is_number(cell)] or [0])
    if re.search(_DATE_NAME, heading, re.I) or (j == 0 and table.width == 2):
        # Five digits may be elapsed seconds, unless the heading or the fractions say days.
        days = re.search("date|stamp", heading, re.I) or (
            heading and 0 < abs(np.diff(numbers)[:1].sum()) < 0.5
        )
        return from_counts(numbers) is not None and bool(days or numbers[0] > 10**8)
    is_first = "number" not in table.kinds[:j] and "date" not in table.kinds
    if (
        not is_first
        or not re.search("(?i)^(|t|unnamed.*)$|time|date", heading)
        or not numbers[0] > 10**8
    ):
        return False
    is_orderly = len(table) > 9 and one_way(table.top.numbers_or_nan(j))
    beside = table.top.numbers_or_nan(min(j + 1, table.width - 1))[0]
    return is_orderly and not 0.5 < beside / numbers[0] < 2 and from_counts(numbers) is not None


def find_stamp(table: Table) -> list[int]:
    """Give the first column of dates with those of the time of day, or the parts of a date."""
    hopeful = table.headed(_DATE_NAME) | (np.array(table.kinds) == "date")
    hopeful[:3] = True
    dated = (j for j in np.flatnonzero(hopeful).tolist() if holds_dates(table, j))
    if not (candidates := list(islice(dated, 6))):
        return list(_named_parts(table).values()) or _unnamed_parts(table)
    # A date that never changes is that of the export, unless it is all there is.
    changing = (j for j in candidates if len(pc.unique(table.top.column(j))) > 1)
    j = candidates[0]
    if ":" in table.column(j)[0].as_py() or table.kinds[min(j + 1, table.width - 1)] != "clock":
        j = next(changing, j)
    first = [re.sub(_MIDNIGHT, "", cell) for cell in table.column(j)[:2].to_pylist()]
    if ":" in "".join(first):
        return [j]
    beside = [k for k in (j + 1, j - 1) if 0 <= k < table.width]
    if table.kinds[j] == "date" and (clocks := [k for k in beside if table.kinds[k] == "clock"]):
        return [j, clocks[0]]
    top = table.top
    for k in (*beside, *range(min(table.width, 12))) if top.repeats(j) else ():
        is_named = _is_named(table, k, "hour") or table.kinds[k] == "clock"
        is_nameless = not table.names or (k < table.index and not table.names[k])
        if k == j or not (is_named or (k == j + 1 and (is_nameless or _is_text(table, k)))):
            continue
        hours = _day_hours(top.distinct(k)[1], table.names[k] if table.names else "")
        if len(hours) > 1 and not np.isnan(hours).mean() > 0.1:
            return [j, k, *[k + 1] * (_is_named(table, k + 1, "minute") and _refines(top, k))]
    return [j]


def _refines(table: Table, j: int) -> bool:
    """Tell whether the column after j may be its minutes, since "min" may also be a minimum."""
    hours, minutes = map(table.numbers_or_nan, (j, j + 1))
    needed = (np.diff(hours) == 0).sum() > 0.3 * (len(hours) - 1) or np.ptp(minutes) < 10
    return bool(needed and (minutes % 1 == 0).all() and 0 <= minutes.min() <= minutes.max() <= 60)


def _is_text(table: Table, j: int) -> bool:
    return table.kinds[j] in ("text", "date")


def _is_named(table: Table, j: int, part: str) -> bool:
    name = table.names[j] if table.names and j < table.width else ""
    return bool(re.fullmatch(rf"[#<]?({_PARTS[part]})>?( ?[(\[].*)?", name, re.I))


def _named_parts(table: Table, among: Sequence[int] | None = None) -> dict[str, int]:
    """Find year, month and so on by their headings, as far as they make a date."""
    found: dict[str, int] = {}
    for j in range(min(table.width, 30)) if among is None else among:
        for part in _PARTS:
            before = {"minute": "hour", "second": "minute"}.get(part)
            follows = before is None or (found.get(before) == j - 1 and _refines(table.top, j - 1))
            if part not in found and follows and _is_named(table, j, part):
                found[part] = j
                break
    if "day" in found and "month" not in found:
        found.setdefault("day of year", found.pop("day"))
    has_day = {"month", "day"} <= found.keys() or "day of year" in found
    wanted = ["year", *(("month", "day") if "day" in found else ("day of year",))]
    wanted = [*wanted, "hour", "minute", "second"] if has_day else ["year", "month"]
    parts = {part: found[part] for part in wanted if part in found}
    if "year" not in parts or len(parts) < 2 or among is not None:
        return parts if "year" in parts and len(parts) > 1 else {}
    try:
        clock = _from_parts(table.top, parts).clock
    except InputError:
        return {}
    return parts if has_day or len(np.unique(clock)) == len(clock) else {}


def _unnamed_parts(table: Table) -> list[int]:
    """Take as many of the first columns as it needs to give each row its own time, in order."""
    top = table.top
    if table.names or len(top) < 12 or table.width < 3:
        return []
    years = map(top.numbers_or_nan, range(2))  # a logger may put its own number first
    first = next((j for j, y in enumerate(years) if 1800 <= y.min() <= y.max() <= 2200), None)
    for stop in () if first is None else range(first + 2, min(table.width, first + 7)):
        parts = _in_order(top, range(first or 0, stop))
        try:
            steps = np.diff(_from_parts(top, parts).clock)
        except InputError:
            return []
        if (steps > 0).mean() > 0.9:
            minutes = top.numbers_or_nan(stop)
            steady = list(parts)[-1] == "hour" and not np.ptp(minutes) and minutes[0] in range(60)
            return [*parts.values(), *[stop] * (steady and stop < table.width - 1)]
    return []


def _in_order(table: Table, columns: Sequence[int]) -> dict[str, int]:
    by_year = table.numbers_or_nan(columns[1]).max() > 12
    absent = ("month", "day") if by_year else ("day of year",)
    return dict(zip((part for part in _PARTS if part not in absent), columns, strict=False))


def with_dates_repeated(table: Table, stamp: Sequence[int]) -> Table:
    """Fill in a date that is written only on each day's first row."""
    j, n = stamp[0], len(table)
    if len(stamp) < 2 or not holds_dates(table, j):
        return table
    present = are_filled(table.column(j))
    if 2 * present.sum() > n:
        return table
    dates = table.column(j).take(np.maximum.accumulate(np.where(present, np.arange(n), 0)))
    table.ledger.note(f"Carried each date in {table.name(j)} down to the rows without one.")
    return table.replacing({j: dates})


def with_half_days(table: Table, stamp: Sequence[int]) -> tuple[Table, list[int]]:
    """Join a column of AM and PM to the times of day before it."""
    for j in (j for j in stamp if table.kinds[j] == "clock" and j + 1 < table.width):
        if {half.upper() for half in table.top.distinct(j + 1)[1]} <= {"AM", "PM"}:
            clocks = pc.binary_join_element_wise(table.column(j), table.column(j + 1), " ")
            blank = pc.utf8_slice_codeunits(table.column(j + 1), 0, 0)
            table.ledger.note(f"Joined {table.name(j + 1)} to the times in {table.name(j)}.")
            return table.replacing({j: clocks, j + 1: blank}), [k for k in stamp if k != j + 1]
    return table, list(stamp)


def read_times(table: Table, stamp: Sequence[int]) -> Times:
    """Read the columns of a stamp."""
    j = stamp[0]
    if len(stamp) > 1 and not holds_dates(table, j):
        return _from_parts(table, _named_parts(table, stamp) or _in_order(table, stamp))
    if table.kinds[j] == "number":
        found = from_counts(table.numbers([j])[:, 0])
        if found is None:
            raise InputError(
                f"The numbers in {table.name(j)} are not dates. Give --time a column of dates, "
                "name the cycles with --id, or count their samples with --period."
            )
        table.ledger.note(f"Read {table.name(j)} as {found[1]}.")
        times = found[0]
    else:
        times = to_times(table.column(j), table.date_order, lambda at: _place(table, at, j))
    return _at_times(table, times.clock // DAY, stamp[1:]) if stamp[1:] else times


def _place(table: Table, at: int, j: int) -> str:
    return f"row {table.lines[at]}, {table.name(j)}"


def _refuse(table: Table, bad: np.ndarray, j: int, what: str) -> NoReturn:
    at = int(bad.argmax())
    raise InputError(
        f"{table.column(j)[at].as_py()[:40]!r} at {_place(table, at, j)} is not {what}. Correct "
        "it, or name the columns of the time with --time."
    )


def _whole(table: Table, j: int, low: int, high: int | Ints, what: str) -> Ints:
    codes, texts = table.distinct(j)
    months = {name: i for i, name in enumerate(MONTHS, 1)} if what == "a month" else {}
    each = [loose_number(t) if is_number(t) else months.get(t[:3].lower(), np.nan) for t in texts]
    numbers = np.array(each, float)[codes]
    if (bad := ~((low <= numbers) & (numbers <= high) & (numbers % 1 == 0))).any():
        _refuse(table, bad, j, what)
    return numbers.astype(np.int64)


def _from_parts(table: Table, parts: dict[str, int]) -> Times:
    years = _whole(table, parts["year"], 0, 2200, "a year")
    if (bad := (years > 99) & (years < 1000)).any() or not years.any():
        _refuse(table, bad, parts["year"], "a year")
    years += np.where(years < 69, 2000, np.where(years < 100, 1900, 0))
    months = _whole(table, parts["month"], 1, 12, "a month") if "month" in parts else 1
    first = ((years - 1970) * 12 + months - 1).astype("M8[M]")
    days = first.astype("M8[D]").view(np.int64)
    for part, length in ("day", 1), ("day of year", 12):
        if part in parts:
            most = (first + length).astype("M8[D]").view(np.int64) - days
            days = days + _whole(table, parts[part], 1, most, "a day in the calendar") - 1
    clock = [parts[part] for part in ("hour", "minute", "second") if part in parts]
    return _at_times(table, days, clock) if clock else Times(days * DAY, None)


def _at_times(table: Table, days: Ints, columns: Sequence[int]) -> Times:
    """Add a column of times of day, or of hours and then any of minutes and seconds."""
    codes, texts = table.distinct(j := columns[0])
    hours = _day_hours(texts, table.names[j] if table.names else "")
    if np.isnan(hours).any():
        _refuse(table, np.isnan(hours)[codes], j, "a time of day, an hour or a period")
    clock = days * DAY + np.rint(hours * HOUR).astype(np.int64)[codes]
    for k, unit in zip(columns[1:], (60 * SECOND, SECOND), strict=False):
        clock += unit * _whole(table, k, 0, 60, "a number of minutes or seconds")
    return Times(clock, None, hours.max() == 24 and hours.min() > 0)


def _day_hours(texts: list[str], heading: str) -> Floats:
    """Read the distinct times of day in a column, as hours. NaN marks the unreadable."""
    texts = [re.sub(r"(?i)^(he?|hr|hour) ?(?=\d+$)", "", text) for text in texts]
    # An interval stands for its start.
    texts = [re.sub(r"^(\d\d?)\s*[-\u2013]\s*\d\d?$", r"\1", text) for text in texts]
    texts = [
        re.sub(r"(?<=\d[:.]\d\d)(:00)? ?(-|\u2013|to) ?\d\d?[:.].*| UTC$|Z$", "", t) for t in texts
    ]
    is_dotted = all(re.fullmatch(r"\d\d?[.h][0-5]\d(\.[0-5]\d)?", text) for text in texts)
    if is_dotted:
        ends = {text[-2:] for text in texts}
        texts = texts if ends == {"00", "50"} else [re.sub("[.h]", ":", t) for t in texts]
    if 2 * sum(map(is_number, texts)) <= len(texts):
        hours = np.array(list(map(clock_hours, texts)), float)
        return np.where(hours <= 24, hours, np.nan)
    numbers = np.array([loose_number(text) if is_number(text) else np.nan for text in texts])
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    if low < 0 or high > 240000:
        return numbers * np.nan
    if (numbers % 1 > 0).any():  # shares of a day, or decimal hours
        return np.where(numbers <= 24, numbers * (24 if high <= 1 else 1), np.nan)
    # Where the clocks go back, the surplus periods are merged into the last.
    for count in 24, 48, 96, 144, 288:
        is_hour = count == 24 and not re.search("(?i)period|interval", heading)
        is_run = len(numbers) > 0.9 * high >= 0.8 * count
        if high <= count * 25 / 24 and (is_hour or is_run):
            return np.minimum(numbers * 24 / count, 24)
    unit = 100 if high <= 2400 else 10000
    hours, rest = np.divmod(numbers, unit)
    minutes, seconds = np.divmod(rest, unit // 100)
    is_clock = (minutes < 60) & (seconds < 60) & (high >= 100)
    return np.where(is_clock, hours + minutes / 60 + seconds / 3600, np.nan)
