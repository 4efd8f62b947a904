"""A step or a ramp in the mean, which is taken out before ranking."""

from dataclasses import dataclass

from fkwc._core.records import Probability

LONGEST_EXCURSION = 4
"""So many unusual values in a row are outliers. One more makes two steps."""


def dates_of(start: int, end: int, n: int) -> list[int]:
    """The `start` of a move, and its `end` if it is gradual; but not the ends of the `n` rows."""
    dates = [start] if start > 0 else []
    if end - start > LONGEST_EXCURSION and end < n - 1:
        dates.append(end)
    return dates


@dataclass(frozen=True, order=True)
class MeanChange:
    """The mean moves from the row `start` to the row `end`, which are the same for a step."""

    start: int
    end: int
    pvalue: Probability

    def dates(self, n: int) -> list[int]:
        """Its `dates_of`. A move from the second row is taken as one from the first."""
        return dates_of(self.start if self.start > 1 else 0, self.end, n)
