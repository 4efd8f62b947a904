"""Labels of observations, and how they read in a sentence. pandas loads only if there are any."""

from __future__ import annotations

from datetime import date
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fkwc._core.errors import InputError
from fkwc._core.types import Labels
from fkwc._core.words import printable

if TYPE_CHECKING:
    import pandas as pd

_MONTH = 2  # its place among the parts of a date


def check_labels(labels: Labels | None, n: int, name: str | None = None) -> pd.Index | None:
    """The `labels` as an index of `n` entries."""
    if labels is None:
        return None
    import pandas as pd

    try:
        index: pd.Index = pd.Index(labels, name=name, tupleize_cols=False)
    except (TypeError, ValueError):
        raise InputError("labels must be a flat sequence, one for each observation.") from None
    if len(index) != n:
        raise InputError(
            f"There are {len(index)} labels for {n} observations. Give one label for each."
        )
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.inferred_type == "date":
        return pd.DatetimeIndex(index)
    return index


def labels_at(labels: pd.Index | None, indices: ArrayLike) -> list[Any]:
    """The labels of some observations; their indices if there are none."""
    indices = np.asarray(indices, np.int64)
    return list(indices.tolist() if labels is None else labels[indices])


def are_dates(labels: pd.Index | None) -> bool:
    """Whether the labels are points in time."""
    return labels is not None and labels.dtype.kind == "M"


def json_label(label: object) -> int | float | str:
    """A label as JSON holds it: a number, text, or ISO 8601 for a date."""
    if isinstance(label, date):
        return label.isoformat().removesuffix("T00:00:00")
    if isinstance(label, Integral):
        return int(label)
    if isinstance(label, Real) and abs(float(label)) < float("inf"):
        return float(label)
    return str(label)


def json_labels(labels: pd.Index) -> list[Any]:
    """The `json_label` of each label, vectorised for whole days."""
    if are_dates(labels) and labels.tz is None and labels.is_normalized and not labels.hasnans:
        return np.datetime_as_string(labels.to_numpy(), "D").tolist()
    return list(map(json_label, labels))


def label_text(label: object) -> str:
    """A label as a person reads it."""
    if isinstance(label, date):
        return str(label)[:19].removesuffix(":00").removesuffix(" 00:00")
    return printable(label)


def name_observation(labels: pd.Index | None, index: int) -> str:
    """Name an observation in a message."""
    return f"observation {index}" + ("" if labels is None else f" ({label_text(labels[index])})")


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
    """The time, the day, the month and the year, but for those that tell no labels apart."""
    at, near = labels[row], labels[max(row - 3, 0) : row + 4]
    if near.microsecond.any():
        time = f"{at:%H:%M:%S.%f}".rstrip("0").rstrip(".")
    elif near.second.any():
        time = f"{at:%H:%M:%S}"
    else:
        time = "" if near.is_normalized else f"{at:%H:%M}"
    day = "" if not time and (near.day == 1).all() else str(at.day)
    month = "" if not day and (near.month == 1).all() else at.month_name()
    return [time and f"{time} on", day, month, str(at.year)]
