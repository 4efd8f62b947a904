"""Read the columns that hold a time, whole or in parts."""

import re
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fkwc._core.errors import InputError, phrase
from fkwc._core.grid import clock_hours
from fkwc._core.types import Bools, Floats, Ints
from fkwc.io._cells import is_dated
from fkwc.io._dates import (
    DAY,
    HOUR,
    SECOND,
    Times,
    from_counts,
    from_years,
    month_starts,
    to_times,
    typed_times,
)
from fkwc.io._days import MONTHS, with_centuries
from fkwc.io._description import Time
from fkwc.io._numbers import is_number, loose_number, loose_numbers
from fkwc.io._table import Table

_COUNTS = 24, 48, 96, 144, 288  # of periods in a day
_DIGITS = {"HHMM": 100, "HHMMSS": 10000}
# A word before the hour is dropped, and an interval stands for its start.
_RESPELLINGS = {
    r"(?i)^(?:he?|hr|hour) ?(\d+)$": r"\1",
    r"^(\d\d?)\s*[-\u2013]\s*\d\d?$": r"\1",
    r"(?<=\d[:.]\d\d)(:00)? ?(-|\u2013|to) ?\d\d?[:.].*| UTC$|Z$": "",
}


def _bare(text: str) -> str:
    for pattern, replacement in _RESPELLINGS.items():
        text = re.sub(pattern, replacement, text)
    return text


def clock_of(texts: list[str], heading: str) -> str:
    """Name the way in which some distinct times of day are written."""
    texts = list(map(_bare, texts))
    is_dotted = all(re.fullmatch(r"\d\d?[.h][0-5]\d(\.[0-5]\d)?", text) for text in texts)
    if is_dotted and {text[-2:] for text in texts} != {"00", "50"}:
        return "HH.MM"
    if 2 * sum(map(is_number, texts)) <= len(texts):
        return "HH:MM"
    numbers = loose_numbers(texts)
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
        whole, rest = np.divmod(loose_numbers(texts), unit)
        minutes, seconds = np.divmod(rest, unit // 100)
        hours = np.where((minutes < 60) & (seconds < 60), whole + minutes / 60, np.nan)
        hours += seconds / 3600
    elif (count := clock.partition(" ")[0]).isdigit():
        hours = loose_numbers(texts) * 24 / int(count)
        hours[(hours > 24) & (hours <= 25)] = 24  # where the clocks go back
    else:
        hours = loose_numbers(texts) * (1 if clock == "hours" else 24)
    return np.where((hours >= 0) & (hours <= 24), hours, np.nan)


_MONTHS = {name: number for number, name in enumerate(MONTHS, 1)}


def with_whole_stamps(table: Table, time: Time) -> Table:
    """Fill in a date that is written only on each day's first row."""
    is_split = len(time.columns) > 1 and time.parts[0] in ("date", "count")
    return carried_down(table, time.columns[0], "date") if is_split else table


def carried_down(table: Table, j: int, noun: str) -> Table:
    """Fill in a column that is mostly empty, as merged cells are, from the cells above."""
    present, n = table.filled[j], len(table)
    if not 0 < 2 * present.sum() <= n:
        return table
    cells = table.values(j).take(np.maximum.accumulate(np.where(present, np.arange(n), 0)))
    table.ledger.note(f"Carried each {noun} in {table.name(j)} down to the rows without one.")
    return table.replacing({j: cells})


def blank_rows(table: Table, keys: list[int]) -> Bools:
    """Mark the rows that cannot be placed, since one of their `keys` is absent."""
    blank = np.any(list(map(table.absent, keys)), axis=0)
    if blank.all():
        raise InputError(f"There is nothing in {table.name(keys[0])}. Choose another column.")
    return np.asarray(blank)


def read_times(table: Table, time: Time) -> Times:
    """Read each row's time."""
    parts, j = dict(zip(time.parts, time.columns, strict=True)), time.columns[0]
    if "year" in parts:
        times = Times(_midnights(table, parts), None)
    elif is_dated(table.values(j)):
        times = typed_times(table.values(j))
    elif "date" in parts:
        times = to_times(table.column(j), table.date_order, table.places([j]))
    else:
        numbers = table.numbers([j])[:, 0]
        if (blank := np.isnan(numbers)).any():
            refuse_cell(table, blank, j, "a date")
        epoch = table.ledger.description.epoch
        found = from_counts(numbers, epoch) if "count" in parts else (from_years(numbers), "years")
        if found is None:
            raise InputError(
                phrase(
                    "The numbers in {} are not dates. Give {time} a column of dates, name the "
                    "cycles with {id}, or count their samples with {period}.",
                    table.name(j),
                )
            )
        table.ledger.note(f"Read {table.name(j)} as {found[1]}.")
        times = found[0]
    return _at_times(table, times.clock // DAY, parts, time.clock) if time.clock else times


def refuse_cell(table: Table, bad: Bools, j: int, what: str) -> NoReturn:
    """Name the first of the `bad` cells in a column of times."""
    at = int(bad.argmax())
    raise InputError(
        phrase(
            "{!r} at {} is not {}. Correct it, or name the columns of the time with {time}.",
            table.cell(at, j)[:40],
            table.places([j])(at),
            what,
        )
    )


def _month(text: str) -> float:
    """Read a month by its name, or by a code such as M03 or Q2."""
    if code := re.fullmatch(r"([MQ])(\d\d?)", text, re.I):
        return int(code[2]) if code[1] in "Mm" else 3 * int(code[2]) - 2
    return _MONTHS.get(text[:3].lower(), np.nan)


def _whole(table: Table, j: int, low: int, high: int | Ints, what: str) -> Ints:
    codes, texts = table.distinct(j)
    words = _month if what == "a month" else lambda text: np.nan
    numbers = np.array([loose_number(t) if is_number(t) else words(t) for t in texts], float)[codes]
    if (bad := ~((low <= numbers) & (numbers <= high) & (np.floor(numbers) == numbers))).any():
        refuse_cell(table, bad, j, what)
    return numbers.astype(np.int64)


def _midnights(table: Table, parts: dict[str, int]) -> Ints:
    """The start of each day that is written in `parts`."""
    years = _whole(table, parts["year"], 0, 2200, "a year")
    if (bad := (years > 99) & (years < 1000)).any() or not years.any():
        refuse_cell(table, bad, parts["year"], "a year")
    if (is_short := years < 100).any():
        years[is_short] = with_centuries(years[is_short])
    months = _whole(table, parts["month"], 1, 12, "a month") if "month" in parts else 1
    since_1970 = (years - 1970) * 12 + months - 1
    starts = month_starts(since_1970)
    for part, length in ("day", 1), ("day of year", 12):
        if part in parts:
            most = (month_starts(since_1970 + length) - starts) // DAY
            starts += DAY * (_whole(table, parts[part], 1, most, "a day in the calendar") - 1)
    return starts


def _at_times(table: Table, days: Ints, parts: dict[str, int], clock: str) -> Times:
    """Add a column of times of day, and any of minutes, of seconds, or of AM and PM."""
    j = parts["hour"]
    if "half day" in parts:
        halves = table.column(parts["half day"])
        table = table.replacing({j: pc.binary_join_element_wise(table.column(j), halves, " ")})
    codes, texts = table.distinct(j)
    hours = to_hours(texts, clock)[codes]
    if np.isnan(hours).any():
        refuse_cell(table, np.isnan(hours), j, "a time of day, an hour or a period")
    if clock == "48 a day":
        hours = _on_british_clocks(days, _whole(table, j, 0, 50, "a period") / 2)
    times = days * DAY + np.rint(hours * HOUR).astype(np.int64)
    for part, unit in ("minute", 60 * SECOND), ("second", SECOND):
        if part in parts:
            times += unit * _whole(table, parts[part], 0, 60, "a number of minutes or seconds")
    return Times(times, None, hours.max() == 24 and hours.min() > 0)


def _on_british_clocks(days: Ints, hours: Floats) -> Floats:
    """Settlement periods count from midnight, also on a Sunday whose clocks change at 01:00 UTC."""
    lengths = pd.Series(hours).groupby(days).transform("max").to_numpy()
    dates = pd.DatetimeIndex(days.view("M8[D]"))
    is_short = (lengths == 23) & (dates.month == 3) & (dates.day > 24) & (dates.day_of_week == 6)
    return hours + (is_short & (hours > 1)) - ((lengths == 25) & (hours > 2))
