"""What happened in a series."""

import math
from dataclasses import dataclass
from typing import Literal

from fkwc.analysis._robust import LONGEST_EXCURSION

_ON_OR_OFF = 3.0  # the effect that stands for a spread to or from nothing: that of an eightfold one


@dataclass(frozen=True)
class Event:
    """Something that happened from the row `index` to the row `end`."""

    kind: Literal["variability", "mean", "outlier"]
    index: int
    end: int
    size: float | None
    """A ratio of spreads, a step in spreads, or a residual over a usual one."""
    what: str
    pvalue: float | None = None

    def dates(self, n: int) -> list[int]:
        """Where it starts, and where it ends if it is gradual; but not the ends of the series."""
        is_gradual = self.end - self.index > LONGEST_EXCURSION
        dates = [self.index] if self.index > 0 else []
        if is_gradual and self.end < n - 1:
            dates.append(self.end)
        return dates

    @property
    def effect(self) -> float:
        """Its size as the step in spreads that is as far from no change, by Kullback-Leibler."""
        if self.kind != "variability":
            return self.size or 0.0
        return math.sqrt(2) * abs(math.log(self.size)) if self.size else _ON_OR_OFF
