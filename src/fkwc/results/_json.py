"""The parts that every stored result has."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from fkwc import __version__
from fkwc.curves._labels import are_dates, check_labels, plain_label
from fkwc.ranks._ranks import Ranks, View

FORMAT_VERSION = 1


def to_stored(result: Any, own: Mapping[str, Any]) -> dict[str, Any]:
    """Give the JSON of `result`, around the entries that are its `own`."""
    return {
        "format_version": FORMAT_VERSION,
        "fkwc_version": __version__,
        "kind": result._kind,
        "n": len(result.ranks),
        **deepcopy(dict(own)),
        "settings": deepcopy(dict(result.settings)),
        "warnings": list(result.warnings),
        "notes": list(result.ranks.notes),
        "ranks": _ranks_to_dict(result.ranks),
    }


def from_stored(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Give the fields that `to_stored` took from a result."""
    return {
        "ranks": _ranks_from_dict(stored["ranks"], tuple(stored["notes"])),
        "settings": stored["settings"],
        "warnings": tuple(stored["warnings"]),
    }


def _ranks_to_dict(ranks: Ranks) -> dict[str, Any]:
    """Store what ranks are made from, from which they follow exactly."""
    labels = ranks.labels
    zone = getattr(labels, "tz", None)
    return {
        "depths": ranks.depths.tolist(),
        "labels": None if labels is None else [plain_label(label) for label in labels],
        "dated": are_dates(labels),
        "time_zone": None if zone is None else str(zone),
        "views": [{**vars(view), "scores": view.scores.tolist()} for view in ranks._views],
        "settings": deepcopy(dict(ranks.settings)),
    }


def _ranks_from_dict(stored: Mapping[str, Any], notes: tuple[str, ...]) -> Ranks:
    depths, labels = np.array(stored["depths"], dtype=float), stored["labels"]
    if stored["dated"]:
        labels = _dates(labels, stored["time_zone"])
    views = tuple(View(v["name"], v["weight"], np.array(v["scores"])) for v in stored["views"])
    return Ranks(depths, check_labels(labels, len(depths)), stored["settings"], notes, views)


def _dates(texts: list[str], zone: str | None) -> Any:
    import pandas as pd

    dates = pd.to_datetime(texts, format="ISO8601", utc=zone is not None)
    if zone is None:
        return dates
    try:
        return dates.tz_convert(zone)
    except (KeyError, ValueError):  # this machine does not know the zone; the instants stand
        return dates
