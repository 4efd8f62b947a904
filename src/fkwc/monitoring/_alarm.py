"""An alarm."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from fkwc._base.words import printable
from fkwc.coordinates import label_text, plain_label
from fkwc.formats import monitors as stored

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(T[-+\d:.]+)?")


@dataclass(frozen=True)
class Alarm:
    """A change. Indices count from the first observation after the reference."""

    __module__ = "fkwc"

    index: int
    """The observation that raised it."""
    changepoint: int
    """The first observation of the new kind, most likely."""
    direction: Literal["more", "less"]
    """Of the level or the spread; or, if that held, of what `what` names first."""
    what: str
    scale_ratio: float
    """The median spread since the changepoint, over that before. Early alarms overstate it."""
    label: Any = None
    changepoint_label: Any = None
    """The dates of those two observations, or else their indices."""
    kind: Literal["variability", "mean"] = "variability"
    size: float | None = None
    """As in ``events()``: a ratio of spreads where they changed, or a step in spreads."""
    channels: tuple[str, ...] = ()
    """The sensors behind it, the clearest first, if there are several."""
    stage: Literal["new", "worse", "over"] = "new"
    """Against a fixed baseline, a fault may get much worse, and then be over."""

    def __str__(self) -> str:
        at, since = map(label_text, (self.label, self.changepoint_label))
        lead = {"new": "Alarm", "worse": "Much worse", "over": "All clear"}[self.stage]
        return f"{lead} at {at}: {printable(self.what)}, probably since {since}."

    def to_dict(self) -> dict[str, Any]:
        """Give it as JSON holds it."""
        labels = {name: plain_label(vars(self)[name]) for name in ("label", "changepoint_label")}
        return vars(self) | labels | {"channels": list(self.channels)}


def as_label(stored: object) -> Any:  # noqa: ANN401
    """Give a label that JSON holds as the date that it was, if it was one."""
    return (
        pd.Timestamp(stored) if isinstance(stored, str) and _ISO_DATE.fullmatch(stored) else stored
    )


def as_alarm(record: stored.Alarm) -> Alarm:
    """Give the alarm that a `record` holds."""
    labels = as_label(record.label), as_label(record.changepoint_label)
    return Alarm(
        *(record.index, record.changepoint, record.direction, record.what, record.scale_ratio),
        *labels,
        kind=record.kind,
        size=record.scale_ratio if record.size is None else record.size,
        channels=tuple(record.channels),
        stage=record.stage,
    )
