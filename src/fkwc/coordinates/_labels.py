"""Labels of observations: dates where the data had dates. pandas loads only if there are any."""

from datetime import date
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fkwc._base.errors import InputError
from fkwc._base.types import Labels
from fkwc._base.words import printable

if TYPE_CHECKING:
    import pandas as pd


def check_labels(labels: Labels | None, n: int, name: str | None = None) -> "pd.Index | None":
    """Give `labels` as an index of `n` entries."""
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


def labels_at(labels: "pd.Index | None", indices: ArrayLike) -> list[Any]:
    """Give the labels of some observations; their indices if there are none."""
    indices = np.asarray(indices, np.int64)
    return list(indices.tolist() if labels is None else labels[indices])


def are_dates(labels: "pd.Index | None") -> bool:
    """Tell whether the labels are points in time."""
    return labels is not None and labels.dtype.kind == "M"


def plain_label(label: object) -> int | float | str:
    """Give a label as JSON holds it: a number, text, or ISO 8601 for a date."""
    if isinstance(label, date):
        return label.isoformat().removesuffix("T00:00:00")
    if isinstance(label, Integral):
        return int(label)
    if isinstance(label, Real) and abs(float(label)) < float("inf"):
        return float(label)
    return str(label)


def plain_labels_of(labels: "pd.Index") -> list[Any]:
    """Give `plain_label` of each label, at once for whole days."""
    if are_dates(labels) and labels.tz is None and labels.is_normalized and not labels.hasnans:
        return np.datetime_as_string(labels.to_numpy(), "D").tolist()
    return list(map(plain_label, labels))


def label_text(label: object) -> str:
    """Give a label as a person reads it."""
    if isinstance(label, date):
        return str(label)[:19].removesuffix(":00").removesuffix(" 00:00")
    return printable(label)


def name_observation(labels: "pd.Index | None", index: int) -> str:
    """Name an observation in a message."""
    return f"observation {index}" + ("" if labels is None else f" ({label_text(labels[index])})")
