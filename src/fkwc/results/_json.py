"""Ranks and labels in the stored form of a result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fkwc.curves._labels import are_dates, check_labels, plain_label
from fkwc.ranks._ranks import Ranks

FORMAT_VERSION = 1


def ranks_to_dict(ranks: Ranks) -> dict[str, Any]:
    """Store what ranks are made from, from which they follow exactly."""
    labels = ranks.labels
    zone = getattr(labels, "tz", None)
    return {
        "depths": ranks.depths.tolist(),
        "labels": None if labels is None else [plain_label(label) for label in labels],
        "dated": are_dates(labels),
        "time_zone": None if zone is None else str(zone),
        "settings": dict(ranks.settings),
    }


def ranks_from_dict(stored: Mapping[str, Any], notes: tuple[str, ...]) -> Ranks:
    """Undo `ranks_to_dict`."""
    depths, labels = np.array(stored["depths"], dtype=float), stored["labels"]
    if stored["dated"]:
        labels = _dates(labels, stored["time_zone"])
    return Ranks(depths, check_labels(labels, len(depths)), stored["settings"], notes)


def _dates(texts: list[str], zone: str | None) -> Any:
    import pandas as pd

    dates = pd.to_datetime(texts, format="ISO8601", utc=zone is not None)
    if zone is None:
        return dates
    try:
        return dates.tz_convert(zone)
    except (KeyError, ValueError):  # this machine does not know the zone; the instants stand
        return dates
