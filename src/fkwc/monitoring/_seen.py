"""Tell where a file's new observations begin: by date, or without dates by their values."""

import zlib

import numpy as np
import pandas as pd

from fkwc._core.errors import InputError
from fkwc._core.labels import label_text
from fkwc._core.types import Floats, Ints
from fkwc.monitoring._state import Feed

LEAP = 14
"""Times the usual gap between dates. Holidays are shorter, and a mistyped month is longer."""

_LONGEST_GAP = pd.Timedelta(days=367)
_REMEMBERED = 10_000  # observations without dates
_CHANCE = 1e-4  # that new rows repeat old ones; below it, they are the old ones
_FLAT = -1  # the print of an observation that a dead meter would give


def first_new_date(dates: pd.Index, feed: Feed, notes: list[str]) -> int:
    """The first new row. A mistyped date would hide all the days before it."""
    last = pd.Timestamp(feed.last_date)
    start = int(dates.searchsorted(last, "right"))
    times = dates[start:].insert(0, last)
    gaps = times[1:] - times[:-1]
    if len(gaps) and gaps.max() > _LONGEST_GAP:
        at = int(gaps.argmax())
        raise InputError(
            f"The dates leap from {label_text(times[at])} to {label_text(times[at + 1])}. Correct "
            "that date, or leave it out with --to. After so long a pause, learn anew."
        )
    if feed.leap:
        before, after = map(pd.Timestamp, feed.leap)
        if ((dates > before) & (dates < after)).any():
            problem = (
                f"This file has dates within the leap from {label_text(before)} to "
                f"{label_text(after)}, which go unread. If the leap was a slip, correct it and "
                "run once with --rewind."
            )
            if start == len(dates):
                raise InputError(problem)
            notes.append(f"Warning: {problem}")
    return start


def leaps_among(dates: pd.Index, feed: Feed) -> list[list[pd.Timestamp]]:
    """The two sides of each gap before or among new `dates` that is far longer than usual."""
    if not feed.conventions.spacing:
        return []
    times = dates.insert(0, pd.Timestamp(feed.last_date))
    is_long = (times[1:] - times[:-1]).total_seconds() > LEAP * feed.conventions.spacing
    return [list(times[at : at + 2]) for at in np.flatnonzero(is_long)]


def rewind(feed: Feed) -> pd.Timestamp:
    """Go back to the date before the last leap, and give it."""
    if not feed.leap:
        raise InputError("The dates have made no leap to go back on. Leave out --rewind.")
    feed.last_date, feed.leap = feed.leap[0], []
    feed.held = feed.held_date = feed.tail = None
    return pd.Timestamp(feed.last_date)


def first_new_row(values: Floats, feed: Feed) -> int:
    """The first new row of a file without dates: it has grown, rolled on, come again or is new."""
    count, whole = feed.seen[0]
    if checksum(values[:count]) == whole:
        return count
    prints, old = (
        _fingerprints(values),
        _fingerprints(feed.last) if feed.prints is None else feed.prints,
    )
    overlaps = [(_shared_end(old, prints[: at + 1]), at + 1) for at in _places(old[-1], prints)]
    length, stop = max(overlaps, default=(0, 0))
    if _is_no_chance(prints[stop - length : stop], old):
        return stop
    starts = _places(prints[0], old) if len(prints) and _is_no_chance(prints, old) else []
    if any(np.array_equal(old[at : at + len(prints)], prints) for at in starts):
        return len(prints)
    if set(opening(values)) & set(feed.openings):
        raise InputError(
            "This file begins as an earlier one did, but its last values were changed. Without "
            "dates, what is new cannot be told. Give the latest file."
        )
    return 0


def remember(values: Floats, feed: Feed) -> None:
    """Add new observations to those that have been seen."""
    count, whole = feed.seen[0]
    feed.seen = [[count + len(values), checksum(values, whole)]]
    if feed.last_date is None:
        old = _fingerprints(feed.last[: bool(count)]) if feed.prints is None else feed.prints
        feed.prints = np.append(old, _fingerprints(values[-_REMEMBERED:]))[-_REMEMBERED:]


def opening(values: Floats) -> list[int]:
    """The checksum of the first few values, if there are enough to know a file by."""
    first = values.ravel()[:8]
    return [checksum(first)] if len(np.unique(first)) > 4 and len(first) == 8 else []


def checksum(values: Floats, earlier: int = 0) -> int:
    """The CRC-32 of some `values` that follow those with an `earlier` one."""
    return zlib.crc32(np.nan_to_num(values).astype("<f8").tobytes(), earlier)


def _fingerprints(values: Floats) -> Ints:
    def is_flat(row: Floats) -> bool:
        return bool(np.ptp(row) == 0 if row.size > 1 else row == 0)

    return np.array([_FLAT if is_flat(row) else checksum(row) for row in values], np.int64)


def _places(one: int, prints: Ints) -> list[int]:
    return np.flatnonzero(prints == one).tolist()


def _shared_end(first: Ints, second: Ints) -> int:
    """Count the last prints that two runs have in common."""
    count = min(len(first), len(second))
    return int(np.append(first[::-1][:count] == second[::-1][:count], False).argmin())


def _is_no_chance(matched: Ints, old: Ints) -> bool:
    """Judge a match by how often any two `old` observations are equal. Repeats count once."""
    matched, old = (each[np.diff(each, prepend=_FLAT) != 0] for each in (matched, old))
    counts = np.unique(old, return_counts=True)[1]
    chance = (counts * (counts - 1)).sum() / max(len(old) * (len(old) - 1), 1)
    return bool(chance ** np.count_nonzero(matched != _FLAT) < _CHANCE)
