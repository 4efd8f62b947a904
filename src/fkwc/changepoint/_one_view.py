"""The paper's procedure: exact maxima of the W of one ranking."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from fkwc._core.types import Floats, Ints
from fkwc.changepoint._alternative import Alternative, profiles
from fkwc.changepoint._dependence import inflation
from fkwc.changepoint._engine import Engine, SearchOutcome, split_interval
from fkwc.changepoint._null import TestOutcome, significance
from fkwc.changepoint._partition import (
    best_counted,
    best_penalized,
    critical_penalties,
    optimal_segmentations,
)
from fkwc.changepoint._penalty import calibrated_penalty, rough_false_alarm_rate
from fkwc.changepoint._pvalues import GlobalPValue, SplitEvidence, rank_log_tail
from fkwc.changepoint._statistic import kruskal_wallis, running_sums


class OneView(Engine):
    """Serial dependence multiplies its penalties and critical values."""

    @cached_property
    def inflation(self) -> float:
        if self.dependent:
            return float(np.clip(inflation(self.ranking.z, self.threads), *self.bounds))
        return float(self.allowance)

    @cached_property
    def _sums(self) -> Floats:
        return running_sums(self.ranking.z)

    def _found(self, changepoints: Ints) -> SearchOutcome:
        return SearchOutcome(changepoints, kruskal_wallis(self.ranking.z, changepoints))

    def _cut(self, penalty: float, rate: float | None) -> SearchOutcome:
        penalty *= self.inflation
        _, (cuts,) = best_penalized(self._sums, np.array([penalty]), self.min_size, self.threads)
        return replace(self._found(cuts), penalty=penalty, false_alarm_rate=rate)

    def calibrated(self, alpha: float) -> SearchOutcome:
        penalty = calibrated_penalty(self.ranking, alpha, self.min_size, self.seed, self.threads)
        return self._cut(penalty, alpha)

    def penalized(self, penalty: float) -> SearchOutcome:
        rate = rough_false_alarm_rate(self.ranking, penalty, self.min_size, self.threads)
        return self._cut(penalty, rate)

    def counted(self, n_changes: int) -> SearchOutcome:
        return self._found(best_counted(self._sums, n_changes, self.min_size, self.threads)[1][0])

    def critical_penalty(self) -> float:
        return float(critical_penalties(self._sums, self.min_size)[0])

    def path(self, low: float, high: float) -> list[tuple[float, Ints]]:
        return optimal_segmentations(self._sums, low, high, self.min_size, self.threads)

    def test(
        self, alternative: Alternative, n_resamples: int | None
    ) -> tuple[SearchOutcome, TestOutcome]:
        (statistic,), (changepoints,) = alternative.maximize(self._sums, self.threads)
        scale = math.sqrt(self.inflation) if alternative.kind == "cusum" else self.inflation
        outcome = significance(
            statistic / scale, self.ranking, alternative, n_resamples, self.seed, self.threads
        )
        if outcome.critical_value is not None:
            outcome = replace(outcome, critical_value=outcome.critical_value * scale)
        found = SearchOutcome(changepoints, float(statistic), overall=GlobalPValue(outcome.pvalue))
        return found, outcome

    def profiles(self, changepoints: Ints, alternative: Alternative) -> list[tuple[Ints, Floats]]:
        return profiles(self.ranking.z, changepoints, alternative)

    def interval(self, start: int, at: int, stop: int, level: float) -> tuple[int, int]:
        return split_interval(self.ranking.z, start, at, stop, level, self.inflation)

    def evidence(self, start: int, at: int, stop: int) -> SplitEvidence:
        z, split = self.ranking.z_within(start, stop), at - start
        w = kruskal_wallis(z, np.array([split])) / self.inflation
        words = self.ranking.words(0, rose=z[split:].sum() > 0)
        return SplitEvidence(rank_log_tail(z, split, self.inflation), w, words, self.inflation)
