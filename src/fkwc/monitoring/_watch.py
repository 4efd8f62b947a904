"""Take one observation after another through the forecaster, the scorer and the chart."""

import zlib
from dataclasses import dataclass, field

import numpy as np

from fkwc._base.types import Floats
from fkwc.curves import LONG_GAP
from fkwc.forecasting import SETTLING, Forecaster
from fkwc.monitoring._alarm import Alarm, in_words
from fkwc.monitoring._chart import Chart
from fkwc.monitoring._scores import Scorer

REMEMBERED = 200
_GROSS, _LONE = 2.5, 3  # at most, times the spread's 95th percentile; observations between
_LATEST, _STUCK = 8, 3


@dataclass(eq=False)
class Recent:
    """The last observations, which place a change and are plotted."""

    gains: Floats
    """The log of each bet's payoff, shape (m, views, shifts); 0 where there was no bet."""
    errors: Floats
    """The last few, shape (k, D)."""
    labels: list[int | float | str] = field(default_factory=list)
    spreads: list[float] = field(default_factory=list)
    totals: list[float | None] = field(default_factory=list)
    """The chart's evidence; None while it settles."""


@dataclass(eq=False)
class Watch:
    """All that a monitor knows. Nothing in it grows without bound."""

    forecaster: Forecaster
    scorer: Scorer
    chart: Chart
    recent: Recent
    tick: int
    n: int = 0
    resumes: int = 0
    """The index from which observations are charted."""
    last_gross: int = -_LONE - 1
    steps: list[int] = field(default_factory=list)
    """Where the mean last stepped."""
    never_repeats: bool = False
    """Whether no observation of the reference was the same as the one before."""
    fingerprint: int = 0
    repeats: int = 0
    """How many in a row have had the last one's `fingerprint`."""

    def observe(self, values: Floats, ticks: int, label: int | float | str) -> Alarm | None:
        """Take the flat `values` of an observation that comes so many `ticks` after the last."""
        fingerprint, was_stuck = zlib.crc32(values.tobytes()), self.repeats >= _STUCK
        is_repeat = self.never_repeats and fingerprint == self.fingerprint
        self.fingerprint, self.repeats = fingerprint, (self.repeats + 1) * is_repeat
        if ticks > LONG_GAP or (was_stuck and not is_repeat):
            self._settle(self.n, len(self.chart.earlier))
        self.tick, index, recent = self.tick + ticks, self.n, self.recent
        error = self.forecaster.error(values, self.tick)
        with np.errstate(over="ignore"):
            scores = self.scorer(error[None])[0].astype(np.float32)
        is_charted = index >= self.resumes and not is_repeat
        gains = np.zeros(self.chart.evidence.shape, np.float32)
        if is_charted and not self._is_lone_outlier(scores[0]):
            gains[:] = np.log(self.chart.add(scores))
        self.n += 1
        recent.gains = np.concatenate([recent.gains[1 - REMEMBERED :], gains[None]])
        recent.errors = np.vstack([recent.errors[1 - _LATEST :], error])
        recent.labels = [*recent.labels[1 - REMEMBERED :], label]
        recent.spreads = [*recent.spreads[1 - REMEMBERED :], min(float(scores[0]), 1e30)]
        recent.totals = [*recent.totals[1 - REMEMBERED :], self.chart.total if is_charted else None]
        if self.repeats == _STUCK:
            since = recent.labels[-_STUCK - 1]
            return Alarm(
                index, index - _STUCK, "less", "stuck, repeating itself", 0.0, label, since
            )
        return self._alarm(index) if self.chart.total >= self.chart.limit else None

    def _is_lone_outlier(self, spread: float) -> bool:
        """Such an observation is passed over, so that no size of it can tip the chart."""
        spreads = self.chart.earlier[:, 0]
        if len(spreads) < 20 or np.count_nonzero(spreads >= spread) > 0.05 * len(spreads):
            return False
        middle, high = np.quantile(spreads, [0.5, 0.95])
        if spread <= high * min((high / (middle + 1e-30)) ** 1.25, _GROSS):
            return False
        is_lone, self.last_gross = self.n - self.last_gross > _LONE, self.n
        return is_lone

    def _settle(self, start: int, kept: int) -> None:
        self.forecaster.restart()
        self.chart.restart(kept)
        self.resumes = start + SETTLING

    def _alarm(self, index: int) -> Alarm | None:
        """Place and name the change, and take what follows as the new normal."""
        recent, chart = self.recent, self.chart
        since = np.cumsum(recent.gains[::-1][: index + 1 - self.resumes], axis=0)
        merits = since + np.log(chart.weights)[:, None]
        age = 1 + int(np.exp(merits - merits.max()).sum((1, 2)).argmax())
        calm = len(chart.earlier) - min(age, len(chart.earlier) // 2)
        before = float(np.median(chart.earlier[:calm, 0])) + 1e-30
        age = self._by_size(min(age + 1, len(since)), chart.earlier[:calm, 0]) or age
        age += self._was_passed_over(age, before)
        gains, start = since[min(age, len(since)) - 1], index + 1 - age
        if self._is_step(age, chart.earlier[:calm, 0]):
            self.steps = [*self.steps[1 - REMEMBERED :], start]
            self._settle(self.n, calm)
            return None
        ratio = (float(np.median(recent.spreads[-age:])) + 1e-30) / before
        direction, what = in_words(self.scorer, gains, ratio)
        self._settle(self.n, 0)
        return Alarm(index, start, direction, what, ratio, recent.labels[-1], recent.labels[-age])

    def _by_size(self, most: int, spreads: Floats) -> int | None:
        """Give the age of a change that its size makes plain. Ranks cannot tell large from huge."""
        logs = np.log(spreads + 1e-30)
        moves = np.log(np.add(self.recent.spreads[::-1][:most], 1e-30)) - np.median(logs)
        means = moves.cumsum() / np.arange(1, most + 1)
        age = 1 + int((means * moves.cumsum()).argmax())
        return age if age > 1 and abs(means[age - 1]) > 2.5 * logs.std() else None

    def _was_passed_over(self, age: int, usual: float) -> bool:
        """Tell whether the observation before a run of `age` was its first, but passed over."""
        recent = self.recent
        if age >= len(recent.spreads) or recent.totals[-age - 1] is None:
            return False
        has_grown = bool(np.median(recent.spreads[-age:]) > 1.1 * usual)
        return has_grown and not recent.gains[-age - 1].any()

    def _is_step(self, age: int, spreads: Floats) -> bool:
        """After a step in the mean, errors share one direction, and differ only as usual."""
        errors = self.recent.errors[-age:]
        if len(errors) < 3:
            return False
        level = self.scorer.standardised(errors).reshape(len(errors), -1)
        mean, usual = level.mean(0), float(np.quantile(spreads, 0.7)) ** 2
        moves = float(np.median((np.diff(level, axis=0) ** 2).mean(1))) / 2
        shared = float((mean**2).mean())
        # The fewer directions there are, the more often errors share one by chance.
        directions = max(0.5 / (np.log(spreads + 1e-30).var() + 1e-9), 1)
        is_shared = len(errors) * shared > (3 + 16 / directions) * moves
        return bool(is_shared and shared > usual / 2 and moves < max(1.5 * usual, shared / 20))
