"""What the methods ask of ranks, whether these have one view or many."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fkwc._core.normal import OVERSHOOT
from fkwc._core.threads import Threads
from fkwc._core.types import Floats, Ints
from fkwc.changepoint._alternative import Alternative
from fkwc.changepoint._null import TestOutcome
from fkwc.changepoint._pvalues import GlobalPValue, SplitEvidence
from fkwc.changepoint._statistic import less_segment_means, near_best, running_sums, single_scan
from fkwc.depth._ranking import Ranking


def split_interval(
    z: Floats, start: int, at: int, stop: int, level: float, inflation: float
) -> tuple[int, int]:
    """Inclusive bounds for the one change in ``z[start:stop]``, of shape (m,) or (m, views)."""
    both, split = z[start:stop].reshape(stop - start, -1), at - start
    jump = both[split:].mean(0) - both[:split].mean(0)
    size = float(np.linalg.norm(jump))
    along = (both - both.mean(0)) @ (jump / (size or 1))
    variance = (less_segment_means(along, np.array([split])) ** 2).sum() / max(len(both) - 2, 1)
    scan, overshoot = single_scan(running_sums(along), 1)[0], OVERSHOOT * size * math.sqrt(variance)
    low, high = near_best(scan, split, level, inflation * variance, overshoot)
    return start + low, start + high


@dataclass(frozen=True)
class SearchOutcome:
    """What a search found."""

    changepoints: Ints
    statistic: float
    penalty: float | None = None
    false_alarm_rate: float | None = None
    overall: GlobalPValue | None = None


@dataclass(eq=False, kw_only=True)
class Engine(ABC):
    """Searches and tests of one `ranking`."""

    ranking: Ranking
    min_size: int
    dependent: bool
    """Whether to allow for serial dependence."""
    seed: int
    threads: Threads
    bounds: tuple[float, float] = (1.0, math.inf)
    """If it is `dependent`, those of the inflation."""
    allowance: float = 1.0
    """Unless it is `dependent`, the inflation by serial dependence, as estimated elsewhere."""
    _nulls: dict[object, Floats] = field(default_factory=dict)
    """Shared with the copies that `dataclasses.replace` makes."""

    def tau(self, start: int, at: int, stop: int) -> float:
        """The paper's tau: the chance that depth is greater after `at` than before, less 1/2."""
        ranks, split = self.ranking.within(start, stop), at - start
        return float((ranks[split:].mean() - (len(ranks) + 1) / 2) / split)

    @property
    @abstractmethod
    def inflation(self) -> float:
        """The factor by which serial dependence inflates W; 1 unless asked for."""

    def independent(self) -> Self:
        """The engine that makes no allowance for dependence."""
        return replace(self, dependent=False)

    @abstractmethod
    def calibrated(self, alpha: float) -> SearchOutcome:
        """Cut by the penalty whose false-alarm rate is `alpha`."""

    @abstractmethod
    def penalized(self, penalty: float) -> SearchOutcome:
        """Cut by `penalty`."""

    @abstractmethod
    def counted(self, n_changes: int) -> SearchOutcome:
        """Cut at exactly `n_changes`."""

    @abstractmethod
    def critical_penalty(self) -> float:
        """The least penalty under which no change is found."""

    @abstractmethod
    def path(self, low: float, high: float) -> list[tuple[float, Ints]]:
        """The statistic and the changes for all penalties in a range, fewest first."""

    @abstractmethod
    def test(
        self, alternative: Alternative, n_resamples: int | None
    ) -> tuple[SearchOutcome, TestOutcome]:
        """Test no change. Without `n_resamples`, the default number yields to speed."""

    @abstractmethod
    def profiles(self, changepoints: Ints, alternative: Alternative) -> list[tuple[Ints, Floats]]:
        """For each change of a test, the places that it may move to and the statistics."""

    @abstractmethod
    def interval(self, start: int, at: int, stop: int, level: float) -> tuple[int, int]:
        """Inclusive bounds for the change `at`, between its neighbours."""

    @abstractmethod
    def evidence(self, start: int, at: int, stop: int) -> SplitEvidence:
        """Weigh the change `at`, between its neighbours."""
