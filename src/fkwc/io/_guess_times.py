"""Find the columns that hold the time, and tell what part of it each holds."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa

from fkwc._core.errors import FixableError, InputError
from fkwc._core.types import Columns
from fkwc.io._cells import is_absent, typed_labels
from fkwc.io._dates import date_order_in, day_of, from_counts, short_months
from fkwc.io._days import MONTH_NAME, depends_on_order
from fkwc.io._description import Plan, Time
from fkwc.io._guess_roles import one_way
from fkwc.io._numbers import numbers_among
from fkwc.io._stamps import clock_of, read_times, to_hours
from fkwc.io._table import Table, kind_of_cells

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
_OF_A_DAY = "hour", "minute", "second"
_YEARS = 1800, 2200
_YEAR_NAME = "^(year|yr|jahr|ann[e\u00e9]e|a[n\u00f1]n?o)$"
_COUNT_OF_TIME = rf"{_YEAR_NAME}|^(day|week|month|time|period)([ _]?(no|nr|num|number|index))?$"


def holds_dates(table: Table, j: int) -> bool:
    """Tell whether a column holds dates: written out, or as numbers that must be such."""
    if table.kinds[j] != "number":
        return table.kinds[j] == "date" or bool(short_months(table.text(j)))
    name = table.names[j]
    numbers = numbers_among(table.cell(row, j) for row in (0, 1 % len(table), -1))
    is_first = "number" not in table.kinds[:j] and "date" not in table.kinds
    if not (len(numbers) and from_counts(numbers)):
        return False
    if 10**5 < numbers[0] < 10**6:  # only a year of them tells months such as 202401 from a count
        steps = np.abs(np.diff(table.top.numbers_or_nan(j)))
        return is_first and len(table) > 12 and bool(np.isin(steps, (0, 1, 3, 89, 91)).all())
    if re.search(_DATE_NAME, name, re.I) or (j == 0 and table.width == 2):
        # Five digits may be elapsed seconds, unless the heading or the fractions say days.
        has_fractions = name and 0 < abs(np.diff(numbers)[:1].sum()) < 0.5
        return bool(re.search("date|stamp", name, re.I) or has_fractions or numbers[0] > 10**8)
    if not (is_first and re.search("(?i)^(|t|unnamed.*)$|time|date", name) and numbers[0] > 10**8):
        return False
    beside = table.top.numbers_or_nan(min(j + 1, table.width - 1))[0]
    is_orderly = len(table) > 9 and one_way(table.top.numbers_or_nan(j))
    return is_orderly and not 0.5 < beside / numbers[0] < 2


def are_dates(headings: list[str]) -> bool:
    """Tell the same of some headings."""
    cells = pa.chunked_array([headings[:1000]], pa.string())
    return kind_of_cells(headings[:20]) == "date" or bool(short_months(cells))


def resembles_date(cell: str) -> bool:
    """Tell whether text was probably meant as a date, though it cannot be read as one."""
    groups = re.findall(r"\d+", cell)
    by_digits = cell[:1].isdigit() and len(groups) > 1 and len("".join(groups)) >= 6
    has_month = re.search(rf"(^|[^a-z])({MONTH_NAME})([^a-z]|$)", cell, re.I)
    return by_digits or bool(groups and has_month)


def find_stamp(table: Table, named: Columns) -> list[int]:
    """The columns that are `named`; or the first of dates with its times, or a date's parts."""
    if named is not None:
        return table.find("time", named)
    hopeful = table.headed(_DATE_NAME)
    hopeful[:3] = hopeful[table.holding("date")] = True
    dated = (j for j in np.flatnonzero(hopeful).tolist() if holds_dates(table, j))
    if not (candidates := list(islice(dated, 6))):
        return _named_stamp(table) or _unnamed_stamp(table)
    # A date that never changes is that of the export, unless it is all there is.
    changing = (j for j in candidates if len(table.top.values(j).unique()) > 1)
    j = candidates[0]
    if ":" in table.cell(0, j) or table.kinds[min(j + 1, table.width - 1)] != "clock":
        j = next(changing, j)
    first = [re.sub(_MIDNIGHT, "", table.cell(row, j)) for row in range(min(len(table), 2))]
    return [j] if ":" in "".join(first) else [j, *_time_of_day(table, j)]


def _time_of_day(table: Table, j: int) -> list[int]:
    """Find the columns that go with the dates in column j."""
    beside, top = [k for k in (j + 1, j - 1) if 0 <= k < table.width], table.top
    if table.kinds[j] == "date" and (clocks := [k for k in beside if table.kinds[k] == "clock"]):
        return clocks[:1]
    for k in (*beside, *range(min(table.width, 12))) if top.repeats(j) else ():
        is_named = _is_named(table, k, "hour") or table.kinds[k] == "clock"
        is_nameless = not table.headings or (k < table.index and not table.names[k])
        is_next = k == j + 1 and (is_nameless or table.kinds[k] in ("text", "date"))
        if k != j and (is_named or is_next):
            texts = top.distinct(k)[1]
            hours = to_hours(texts, clock_of(texts, table.names[k]))
            if len(hours) > 1 and np.isnan(hours).mean() <= 0.1:
                return [k, k + 1] if _is_named(table, k + 1, "minute") and _refines(top, k) else [k]
    return []


def _refines(table: Table, j: int) -> bool:
    """Tell whether the column after j may be its minutes, since "min" may also be a minimum."""
    hours, minutes = map(table.numbers_or_nan, (j, j + 1))
    needed = (np.diff(hours) == 0).sum() > 0.3 * (len(hours) - 1) or np.ptp(minutes) < 10
    return bool(needed and (minutes % 1 == 0).all() and 0 <= minutes.min() <= minutes.max() <= 60)


def _is_named(table: Table, j: int, part: str) -> bool:
    name = table.names[j] if j < table.width else ""
    if part == "month" and re.fullmatch(r"[MQ][01]?\d", table.cell(0, j)):
        return bool(re.search("(?i)period|quarter|month", name))
    return bool(re.fullmatch(rf"[#<]?({_PARTS[part]})>?( ?[(\[].*)?", name, re.I))


def _named_parts(table: Table, among: Sequence[int]) -> dict[str, int]:
    """Find year, month and so on by their headings, as far as they make a date."""
    found: dict[str, int] = {}
    for j in among:
        for part in _PARTS:
            before = {"minute": "hour", "second": "minute"}.get(part)
            follows = before is None or (found.get(before) == j - 1 and _refines(table.top, j - 1))
            if part not in found and follows and _is_named(table, j, part):
                found[part] = j
                break
    if "day" in found and "month" not in found:
        found.setdefault("day of year", found.pop("day"))
    wanted = ["year", "month"]
    if "day" in found:
        wanted = ["year", "month", "day", *_OF_A_DAY]
    elif "day of year" in found:
        wanted = ["year", "day of year", *_OF_A_DAY]
    parts = {part: found[part] for part in wanted if part in found}
    return parts if "year" in parts and len(parts) > 1 else {}


def _named_stamp(table: Table) -> list[int]:
    """Such parts, if they can be read. A month without a day must not repeat."""
    if stamp := list(_named_parts(table, range(min(table.width, 30))).values()):
        with suppress(InputError):
            clock = read_times(table.top, time := time_in(table.top, stamp)).clock
            if time.parts[-1] != "month" or len(np.unique(clock)) == len(clock):
                return stamp
    return []


def _unnamed_stamp(table: Table) -> list[int]:
    """Take as many of the first columns as it needs to give each row its own time, in order."""
    top = table.top
    if table.headings or len(top) < 12 or table.width < 3:
        return []
    first = next((j for j in range(2) if _are_years(top, j)), None)  # a logger's number may lead
    for stop in () if first is None else range(first + 2, min(table.width, first + 7)):
        try:
            time = time_in(top, range(first or 0, stop))
            steps = np.diff(read_times(top, time).clock)
        except InputError:
            return []
        if (steps > 0).mean() > 0.9:
            minutes = top.numbers_or_nan(stop)
            is_steady = time.parts[-1] == "hour" and not np.ptp(minutes) and minutes[0] in range(60)
            return [*time.columns, stop] if is_steady and stop < table.width - 1 else time.columns
    return []


def _are_years(table: Table, j: int) -> bool:
    numbers = table.top.numbers_or_nan(j)
    return bool(_YEARS[0] <= numbers.min() <= numbers.max() <= _YEARS[1])


def time_in(table: Table, stamp: Sequence[int]) -> Time:
    """Say what each column of a `stamp` holds."""
    if len(stamp) > 1 and not holds_dates(table, stamp[0]):
        has_months = not table.numbers_or_nan(stamp[1]).max() > 12
        absent = ("day of year",) if has_months else ("month", "day")
        in_order = zip((part for part in _PARTS if part not in absent), stamp, strict=False)
        parts = _named_parts(table, stamp) or dict(in_order)
    else:
        whole = "date"
        if table.kinds[stamp[0]] == "number":
            whole = "decimal year" if _are_years(table, stamp[0]) else "count"
        parts = dict(zip([whole, *_OF_A_DAY], stamp, strict=False))
    if (j := parts.get("hour")) is None:
        return Time(list(parts.values()), list(parts))
    is_clock = table.kinds[j] == "clock" and j + 1 < table.width
    if is_clock and {half.upper() for half in table.top.distinct(j + 1)[1]} <= {"AM", "PM"}:
        parts = {part: k for part, k in parts.items() if k != j + 1} | {"half day": j + 1}
    texts = [text for text in table.distinct(j)[1] if not is_absent(text)]
    return Time(list(parts.values()), list(parts), clock_of(texts, table.names[j]))


def sorting_column(table: Table, plan: Plan) -> int | None:
    """Find years or days that number undated rows out of order. Warn if labels run backward."""
    if plan.time or plan.label is None:
        return None
    for j in np.setdiff1d(np.flatnonzero(table.headed(_COUNT_OF_TIME)), plan.values).tolist():
        counts = table.numbers_or_nan(j)
        if not np.isnan(counts).any() and len(np.unique(counts)) == len(counts):
            # Weeks and days of the year start again, so one fall among them is no disorder.
            return j if (np.diff(counts) < 0).sum() > (not table.headed(_YEAR_NAME)[j]) else None
    labels = pd.Index(typed_labels(table.column(plan.label).to_pylist()))
    if len(labels) > 7 and labels.is_unique and labels.is_monotonic_decreasing:
        table.ledger.warn(
            f"The labels in {table.name(plan.label)} run backward, and the rows were taken as "
            "given. If the newest comes first, reverse them."
        )
    return None


def date_order(table: Table, j: int) -> str | None:
    """Tell in which order a column writes its days. Some rows from all along mostly show it."""
    ends = (table.cell(row, j) for row in (0, len(table) // 2, -1))
    if not any(depends_on_order(day_of(cell)) for cell in ends):
        return None

    def shown_by(rows: Table) -> str | None:
        rows = rows.take(np.flatnonzero(~rows.absent(j)))
        return date_order_in(rows.column(j), rows.places([j])) if len(rows) else None

    with suppress(FixableError):
        if order := shown_by(table.take(np.arange(0, len(table), 1 + len(table) // 10**4))):
            return order
    return shown_by(table)
