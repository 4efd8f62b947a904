"""An alarm."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from fkwc._core.labels import json_label, label_text
from fkwc._core.words import listed, printable

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(T[-+\d:.]+)?")


@dataclass(frozen=True)
class Alarm:
    """A change. Indices count from the first observation after the reference.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> x = np.random.default_rng(0).normal(size=220) + 9 * (np.arange(220) >= 210)
    >>> alarm = fkwc.Monitor(x[:200]).update(x[200:])[0]
    >>> alarm.kind, alarm.direction, alarm.changepoint
    ('mean', 'more', 10)
    """

    __module__ = "fkwc"

    index: int
    """The observation that raised it."""
    changepoint: int
    """The first observation of the new kind, most likely."""
    direction: Literal["more", "less"]
    """Of the level or the spread; or, if that held, of what `what` names first."""
    what: str
    scale_ratio: float
    """The spread since the changepoint, over that before. Early alarms overstate it."""
    label: Any = None
    changepoint_label: Any = None
    """The dates of those two observations, or else their indices."""
    kind: Literal["variability", "mean", "missing", "spikes"] = "variability"
    """A stuck sensor has lost its variability."""
    size: float | None = None
    """As in ``events()``: a ratio of spreads where they changed, or a step in spreads."""
    channels: tuple[str, ...] = ()
    """The sensors behind it, the clearest first, if there are several."""
    stage: Literal["new", "worse", "over"] = "new"
    """Against a fixed baseline, a fault may get much worse, and then be over."""
    amount: float | None = None
    """A step in the units of its first sensor."""
    still_open: int = 0
    """When a fault is over, the number of others that are not."""

    def __post_init__(self) -> None:
        # JSON, and the monitor's record of its observations, hold a date as text.
        for name in "label", "changepoint_label":
            object.__setattr__(self, name, as_label(getattr(self, name)))
        object.__setattr__(self, "channels", tuple(self.channels))

    def __str__(self) -> str:
        at, since = map(label_text, (self.label, self.changepoint_label))
        over = "One fault over" if self.still_open else "All clear"
        lead = {"new": "Alarm", "worse": "Much worse", "over": over}[self.stage]
        return f"{lead} at {at}: {printable(self.what)}, probably since {since}."

    def to_dict(self) -> dict[str, Any]:
        """Convert to what JSON holds.

        Returns
        -------
        dict
            Its attributes, with dates in ISO 8601.
        """
        labels = {name: json_label(vars(self)[name]) for name in ("label", "changepoint_label")}
        return vars(self) | labels | {"channels": list(self.channels)}


def open_fault_words(fault: Alarm) -> str:
    """One line on a `fault` that is not over."""
    since = label_text(fault.changepoint_label)
    others = [name for name in fault.channels if name not in fault.what]
    also = f" It is also in {listed(others)}." if others else ""
    return printable(f"The fault since {since} is not over: {fault.what}.{also}")


def as_label(stored: object) -> Any:  # noqa: ANN401
    """A label from JSON, as a date if it was one."""
    return (
        pd.Timestamp(stored) if isinstance(stored, str) and _ISO_DATE.fullmatch(stored) else stored
    )
