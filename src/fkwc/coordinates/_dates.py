"""Labels as they stand in a sentence."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fkwc.coordinates._labels import are_dates, label_text

if TYPE_CHECKING:
    import pandas as pd

_MONTH = 2  # its place among the parts of a date


def when(
    labels: pd.Index | None, first: int, last: int | None = None, beside: int | None = None
) -> str:
    """Name a row, or a stretch of rows, such as "18 to 24 March 2020".

    If it stands `beside` another row, what that has said is left out.
    """
    rows = list(dict.fromkeys([first, first if last is None else last]))
    if labels is None:
        return ("index " if beside is None else "") + " to ".join(map(str, rows))
    if not are_dates(labels) or labels[rows].hasnans:
        return " to ".join(
            f"{x:.12g}" if isinstance(x, float) else label_text(x) for x in labels[rows]
        )
    *start, stop = (_parts(labels, row) for row in rows)
    ends = [*(_own(each, stop) for each in start), stop]
    if beside is not None and len(ends[0]) < len(stop):
        said = _parts(labels, beside)
        kept = max(len(_own(stop, said)), len(ends[0]), 1 if stop[0] else _MONTH + 1)
        ends[-1] = stop[:kept]
    return " to ".join(" ".join(filter(None, each)).removesuffix(" on") for each in ends)


def _own(parts: list[str], other: list[str]) -> list[str]:
    """Leave out the larger units that the `other` shares. A time with a day keeps its month."""
    count = max((j + 1 for j in range(len(parts)) if parts[j] != other[j]), default=1)
    return parts[: _MONTH + 1 if parts[0] and count == _MONTH else count]


def _parts(labels: pd.DatetimeIndex, row: int) -> list[str]:
    """Give the time, the day, the month and the year, but for those that tell no labels apart."""
    at, near = labels[row], labels[max(row - 3, 0) : row + 4]
    time = (
        f"{at:%H:%M:%S.%f}".rstrip("0").rstrip(".") if near.microsecond.any() else f"{at:%H:%M:%S}"
    )
    if not (near.microsecond.any() or near.second.any()):
        time = "" if near.is_normalized else f"{at:%H:%M}"
    day = "" if not time and (near.day == 1).all() else str(at.day)
    month = "" if not day and (near.month == 1).all() else at.month_name()
    return [time and f"{time} on", day, month, str(at.year)]
