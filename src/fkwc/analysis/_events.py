"""What happened in a series."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from fkwc._core.records import Bounds, Label, Probability
from fkwc.changepoint._mean_change import dates_of

Kind = Literal["variability", "mean", "outlier"]

_ON_OR_OFF = 3.0  # the effect given to a spread that goes to or from 0: about that of a ratio of 8


@dataclass(frozen=True)
class Event:
    """Something that happened from the row `index` to the row `end`."""

    kind: Kind
    index: int
    end: int
    size: float | None
    """A ratio of spreads, a step in spreads, or a residual over a usual one."""
    what: str
    pvalue: Probability | None = None

    def dates(self, n: int) -> list[int]:
        """Where it starts, and where it ends if it is gradual; but not the ends of the series."""
        return dates_of(self.index, self.end, n)

    @property
    def effect(self) -> float:
        """Its size as the step in spreads that is as far from no change, by Kullback-Leibler."""
        if self.kind != "variability":
            return self.size or 0.0
        return math.sqrt(2) * abs(math.log(self.size)) if self.size else _ON_OR_OFF


class Estimate(Struct, kw_only=True):
    """A number with its 95% interval."""

    value: float
    low: float
    high: float


class Finding(Struct, kw_only=True, rename={"recurrences": "habit"}):
    """A row of ``findings``, with the other figures of its sentence."""

    index: int
    label: Label
    kind: Kind
    size: float | None
    pvalue: Probability | None
    what: str
    end: int
    low: float | None = None
    high: float | None = None
    bounds: Bounds
    """The 95% interval of `index`, inclusive."""
    direction: Literal["higher", "lower", "more variable", "less variable", "different"]
    amount: Estimate | None = None
    """By how much the level or the spread moved, in the data's units."""
    percent: Estimate | None = None
    channel: str | None = None
    until: int | None = None
    """The row from which it is undone, in whole or for the most part."""
    total: float | None = None
    """For an episode of a positive level: the sum of the readings, less what was expected."""
    recurrences: list[int] = field(default_factory=list)
    """The row of each start, if it keeps coming back."""
    cautious_pvalue: Probability
    """What a fleet tests. It is larger than a p-value below 0.05."""
    weight: float
    """The root of the sum of squares that it explains, in spreads."""


class FittedSeries(Struct, kw_only=True):
    """A series to plot, with its fit. Each entry is the mean of `step` rows, from `start`."""

    name: str
    start: Annotated[int, Meta(ge=0)]
    step: Annotated[int, Meta(gt=0)]
    values: Annotated[list[float | None], Meta(min_length=1)]
    expected: list[float | None]
    fitted: list[float | None]
    """What was expected, and the events."""
    is_size: bool
    in_logs: bool = False
    """Whether its cycles and covariates multiply it, as they do a size."""
    caption: str = ""
    """A sentence on the level between the main shifts."""


class FindingPlot(Struct, kw_only=True, rename={"series": "course"}):
    """What the pictures of a finding show."""

    series: FittedSeries
    channel: Annotated[int, Meta(ge=0)]
    sides: Annotated[list[int], Meta(min_length=4, max_length=4)]
    """The start and the stop of some rows before it, and of some after."""
    shares: dict[str, float]
    """Those of the channels that moved most, if there are several."""
