"""An alarm, and how it is put into words."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from fkwc._base.types import Floats
from fkwc._base.words import printable
from fkwc.coordinates import label_text, plain_label
from fkwc.monitoring._chart import SHIFTS
from fkwc.monitoring._scores import SPREAD, Scorer

_TELLING = 3.5  # the log of a narrow view's payoffs, above which it is worth naming
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(T[-+\d:.]+)?")


@dataclass(frozen=True)
class Alarm:
    """A change in variability. Indices count from the first observation after the reference."""

    __module__ = "fkwc"

    index: int
    """The observation that raised it."""
    changepoint: int
    """The first observation of the new kind, most likely."""
    direction: Literal["more", "less"]
    """Of the spread; or, if that held, of what `what` names first."""
    what: str
    scale_ratio: float
    """The median spread since the changepoint, over that before. Early alarms overstate it."""
    label: Any = None
    changepoint_label: Any = None
    """The dates of those two observations, or else their indices."""

    def __str__(self) -> str:
        at, since = map(label_text, (self.label, self.changepoint_label))
        return f"Alarm at {at}: {printable(self.what)}, probably since {since}."

    def to_dict(self) -> dict[str, Any]:
        """Give it as JSON holds it."""
        labels = {name: plain_label(vars(self)[name]) for name in ("label", "changepoint_label")}
        return vars(self) | labels


def as_label(stored: object) -> Any:  # noqa: ANN401
    """Give a label that JSON holds as the date that it was, if it was one."""
    return (
        pd.Timestamp(stored) if isinstance(stored, str) and _ISO_DATE.fullmatch(stored) else stored
    )


def in_words(scorer: Scorer, gains: Floats, ratio: float) -> tuple[Literal["more", "less"], str]:
    """Say what changed, from each bet's log payoff since the change, and the spread's `ratio`."""
    merits = gains + np.log(scorer.weights)[:, None]
    is_narrow = np.array(scorer.families) != SPREAD
    broad = np.unravel_index(np.where(is_narrow[:, None], -np.inf, merits).argmax(), gains.shape)
    view, shift = np.unravel_index(
        np.where(is_narrow[:, None], merits, -np.inf).argmax(), gains.shape
    )
    spread = f"spread x{ratio:.2g}"
    has_moved = gains[broad] > _TELLING and SHIFTS[broad[1]] * np.log(ratio) > 0
    if not is_narrow.any() or (
        gains[view, shift] < _TELLING and merits[broad] > merits[view, shift]
    ):
        grew = SHIFTS[broad[1]] > 0
        words = spread if has_moved else f"{'more' if grew else 'less'} variable in the fine detail"
        return "more" if grew else "less", words if is_narrow.any() else spread
    rose = SHIFTS[shift] > 0
    narrow = f"{scorer.names[view]} {'higher' if rose else 'lower'}"
    if has_moved and abs(np.log(ratio)) > np.log(1.2):
        return "more" if ratio > 1 else "less", f"{spread}, with {narrow}"
    return "more" if rose else "less", narrow
