"""Between ranks and labels, and their records."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fkwc._core.labels import are_dates, check_labels, json_labels
from fkwc._core.records import Label
from fkwc.changepoint import _records as stored
from fkwc.depth._ranking import View
from fkwc.depth._ranks import Ranks, ranking_of

if TYPE_CHECKING:
    import pandas as pd


def store_ranks(ranks: Ranks) -> stored.Ranks:
    """Give the record of `ranks`, but for their notes."""
    labels = store_labels(ranks.labels)
    return stored.Ranks(
        depths=ranks.depths.tolist(),
        labels=labels.labels,
        dated=labels.dated,
        time_zone=labels.time_zone,
        views=list(map(_store_view, ranking_of(ranks).views)),
        settings=dict(ranks.settings),
    )


def restore_ranks(result: stored.Ranked) -> Ranks:
    """Give the ranks of a stored `result`."""
    if (record := result.ranks) is None:
        raise ValueError("'ranks' is missing")
    views = tuple(_restore_view(view, result.n) for view in record.views)
    labels = restore_labels(record, result.n)
    return Ranks(np.array(record.depths), labels, record.settings, tuple(result.notes), views)


def _store_view(view: View) -> stored.View:
    record = stored.View(name=view.name, weight=view.weight)
    if view.family:
        record.family, record.power = view.family, view.power
    if view.scores.dtype.kind == "u":
        packed = view.scores.astype(view.scores.dtype.newbyteorder("<")).tobytes()
        record.ranks = base64.b64encode(packed).decode()
    else:
        record.scores = view.scores.tolist()
    return record


def _restore_view(record: stored.View, n: int) -> View:
    if record.ranks is None:
        scores = np.array(record.scores, float)
    else:
        packed = base64.b64decode(record.ranks)
        scores = np.frombuffer(packed, f"<u{len(packed) // n}")
    return View(record.name, record.weight, scores.reshape(n), record.family, record.power or 1)


def store_labels(labels: pd.Index | None) -> stored.Labels:
    """Give the record of the labels of all the observations."""
    zone = getattr(labels, "tz", None)
    return stored.Labels(
        labels=None if labels is None else json_labels(labels),
        dated=are_dates(labels),
        time_zone=None if zone is None else str(zone),
    )


def restore_labels(record: stored.Labels, n: int) -> pd.Index | None:
    """Undo `store_labels`."""
    labels = record.labels
    return check_labels(_dates(labels or [], record.time_zone) if record.dated else labels, n)


def _dates(texts: Sequence[Label], zone: str | None) -> pd.DatetimeIndex:
    import pandas as pd

    dates = pd.to_datetime(list(map(str, texts)), format="ISO8601", utc=zone is not None)
    if zone is None:
        return dates
    try:
        return dates.tz_convert(zone)
    except (KeyError, ValueError):  # this machine does not know the zone; the instants stand
        return dates
