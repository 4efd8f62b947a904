"""The parts that every stored result has."""

from __future__ import annotations

import base64
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self, TypeVar

import numpy as np

from fkwc import __version__
from fkwc.curves._labels import are_dates, check_labels, plain_labels_of
from fkwc.ranks._ranking import View
from fkwc.ranks._ranks import Ranks, ranking_of

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 2

Stored = Mapping[str, Any]
"""What ``to_dict()`` gave."""


class Storable(ABC):
    """A result that JSON holds, under the name of its kind."""

    _kind: ClassVar[str]

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Give the result as JSON holds it."""

    @classmethod
    @abstractmethod
    def _from_dict(cls, stored: Stored) -> Self:
        """Undo `to_dict`."""


_Result = TypeVar("_Result", bound=Storable)


def restore(stored: Stored, types: Iterable[type[_Result]]) -> _Result:
    """Rebuild a result, which is of one of these `types`."""
    by_kind = {each._kind: each._from_dict for each in types}  # noqa: SLF001
    return by_kind[stored["kind"]](stored)


class _Ranked(Protocol):
    @property
    def ranks(self) -> Ranks: ...
    @property
    def settings(self) -> Mapping[str, Any]: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...


def heading(kind: str) -> dict[str, Any]:
    """Give the entries that say what a stored file is."""
    return {"format_version": FORMAT_VERSION, "fkwc_version": __version__, "kind": kind}


def to_stored(kind: str, result: _Ranked, own: Mapping[str, Any]) -> dict[str, Any]:
    """Give the JSON of `result`, around the entries that are its `own`."""
    return {
        **heading(kind),
        "n": len(result.ranks),
        **deepcopy(dict(own)),
        "settings": deepcopy(dict(result.settings)),
        "warnings": list(result.warnings),
        "notes": list(result.ranks.notes),
        "ranks": _ranks_to_dict(result.ranks),
    }


def from_stored(stored: Stored) -> dict[str, Any]:
    """Give the fields that `to_stored` took from a result."""
    return {
        "ranks": _ranks_from_dict(stored["ranks"], tuple(stored["notes"])),
        "settings": stored["settings"],
        "warnings": tuple(stored["warnings"]),
    }


def _ranks_to_dict(ranks: Ranks) -> dict[str, Any]:
    """Store what ranks are made from, from which they follow exactly."""
    return {
        "depths": ranks.depths.tolist(),
        **labels_to_dict(ranks.labels),
        "views": list(map(_view_to_dict, ranking_of(ranks).views)),
        "settings": deepcopy(dict(ranks.settings)),
    }


def _view_to_dict(view: View) -> dict[str, Any]:
    """Hundreds of views would swamp the file as numbers, so their ranks are packed in base64."""
    stored = {"name": view.name, "weight": view.weight}
    if view.family:
        stored |= {"family": view.family, "power": view.power}
    if view.scores.dtype.kind != "u":
        return stored | {"scores": view.scores.tolist()}
    packed = view.scores.astype(view.scores.dtype.newbyteorder("<")).tobytes()
    return stored | {"ranks": base64.b64encode(packed).decode()}


def _view_from_dict(stored: Stored, n: int) -> View:
    if "scores" in stored:
        scores = np.array(stored["scores"], float)
    else:
        packed = base64.b64decode(stored["ranks"])
        scores = np.frombuffer(packed, f"<u{len(packed) // n}")
    family, power = stored.get("family", ""), stored.get("power", 1)
    return View(stored["name"], stored["weight"], scores.reshape(n), family, power)


def _ranks_from_dict(stored: Stored, notes: tuple[str, ...]) -> Ranks:
    depths = np.array(stored["depths"], dtype=float)
    views = tuple(_view_from_dict(view, len(depths)) for view in stored["views"])
    return Ranks(depths, labels_from_dict(stored, len(depths)), stored["settings"], notes, views)


def labels_to_dict(labels: pd.Index | None) -> dict[str, Any]:
    """Store the labels of all the observations."""
    zone = getattr(labels, "tz", None)
    return {
        "labels": None if labels is None else plain_labels_of(labels),
        "dated": are_dates(labels),
        "time_zone": None if zone is None else str(zone),
    }


def labels_from_dict(stored: Stored, n: int) -> pd.Index | None:
    """Undo `labels_to_dict`."""
    labels = stored["labels"]
    return check_labels(_dates(labels, stored["time_zone"]) if stored["dated"] else labels, n)


def _dates(texts: list[str], zone: str | None) -> pd.DatetimeIndex:
    import pandas as pd

    dates = pd.to_datetime(texts, format="ISO8601", utc=zone is not None)
    if zone is None:
        return dates
    try:
        return dates.tz_convert(zone)
    except (KeyError, ValueError):  # this machine does not know the zone; the instants stand
        return dates
