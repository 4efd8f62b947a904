"""What all results of ranks share: the ranks, the settings and the warnings, and their JSON."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec import Struct

from fkwc._core.labels import are_dates, check_labels, json_label, json_labels
from fkwc._core.records import Content, Keywords, Label, Storable, need, read_field, read_fields
from fkwc._core.summary import Summarized
from fkwc._core.types import Floats
from fkwc.depth._ranking import View
from fkwc.depth._ranks import Ranks, ranking_of

Rows = list[dict[str, Any]]

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ranked(Summarized, Storable):
    """A result that was found from ranks."""

    ranks: Ranks
    """The ranks that were analysed."""
    settings: Mapping[str, Any]
    """The keywords that reproduce this result from the same data."""
    warnings: tuple[str, ...] = ()
    """The warnings that were issued about it."""

    def _write(self) -> dict[str, Any]:
        return {
            "n": len(self.ranks),
            "settings": dict(self.settings),
            "warnings": list(self.warnings),
            "notes": list(self.ranks.notes),
            "ranks": {
                **write_labels(self.ranks.labels),
                "depths": self.ranks.depths,
                "views": list(map(PackedView.of, ranking_of(self.ranks).views)),
                "settings": dict(self.ranks.settings),
            },
        }

    @classmethod
    def _read(cls, content: Content) -> dict[str, Any]:
        fields = read_fields(content, settings=Keywords, warnings=tuple[str, ...])
        return fields | {"ranks": read_ranks(content)}


def read_ranks(content: Content) -> Ranks:
    """The ranks in the `content` of a result."""
    stored = read_field(content, "ranks", dict)
    fields = read_fields(stored, depths=Floats, views=list[PackedView], settings=Keywords)
    n, notes = read_field(content, "n", int), read_field(content, "notes", tuple[str, ...])
    need("n", n > 1 and fields["depths"].shape == (n,))
    need("settings", "views" in fields["settings"])
    views = tuple(view.unpacked(n) for view in fields["views"])
    return Ranks(fields["depths"], read_labels(stored, n), fields["settings"], notes, views)


class PackedView(Struct, kw_only=True, omit_defaults=True):
    """A `View` in JSON, with its `scores` or else its `ranks`."""

    name: str
    weight: float
    family: str = ""
    power: int | None = None
    """It is stored only with a family."""
    scores: list[float] | None = None
    ranks: str | None = None
    """Little-endian unsigned integers in base64, since hundreds of views would swamp the file."""

    @classmethod
    def of(cls, view: View) -> PackedView:
        """Pack a `view`."""
        packed = cls(name=view.name, weight=view.weight)
        if view.family:
            packed.family, packed.power = view.family, view.power
        if view.scores.dtype.kind == "u":
            little_endian = view.scores.astype(view.scores.dtype.newbyteorder("<"))
            packed.ranks = base64.b64encode(little_endian.tobytes()).decode()
        else:
            packed.scores = view.scores.tolist()
        return packed

    def unpacked(self, n: int) -> View:
        """The view of `n` observations."""
        if self.ranks is None:
            scores = np.array(self.scores, float)
        else:
            packed = base64.b64decode(self.ranks)
            scores = np.frombuffer(packed, f"<u{len(packed) // n}")
        return View(self.name, self.weight, scores.reshape(n), self.family, self.power or 1)


def write_labels(labels: pd.Index | None) -> dict[str, Any]:
    """The labels of all the observations, as JSON holds them."""
    zone = getattr(labels, "tz", None)
    return {
        "labels": None if labels is None else json_labels(labels),
        "dated": are_dates(labels),
        "time_zone": None if zone is None else str(zone),
    }


def read_labels(content: Content, n: int) -> pd.Index | None:
    """Undo `write_labels`."""
    fields = read_fields(content, labels=list[Label] | None, dated=bool, time_zone=str | None)
    labels, zone = fields["labels"], fields["time_zone"]
    if fields["dated"]:
        import pandas as pd

        labels = pd.to_datetime(list(map(str, labels)), format="ISO8601", utc=zone is not None)
        if zone is not None:
            with suppress(KeyError, ValueError):  # in an unknown zone, the instants still stand
                labels = labels.tz_convert(zone)
    return check_labels(labels, n)


def with_json_labels(rows: Rows, *columns: str) -> Rows:
    """The `rows`, with the labels in these `columns` as JSON holds them."""
    return [row | {name: json_label(row[name]) for name in columns} for row in rows]
