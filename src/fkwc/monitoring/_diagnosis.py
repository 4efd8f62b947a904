"""After a signal: date the change, find its sensors, and tell a step from a change in spread.

A step makes errors large too. So the observations since each possible date are run again through
filters that start afresh, which takes their level out. The likeliest of three hypotheses is kept
for each sensor: a step, a change in spread, or both.
"""

from dataclasses import dataclass

import numpy as np

from fkwc._core.types import Bools, Floats
from fkwc.monitoring import _state as stored
from fkwc.monitoring._forecast import Forecast, dithered, root_mean_square

_CLEAR = 9.0  # in -2 log likelihood: a z of 3
_SPREAD_PENALTY = 2.0  # Akaike's; a step's is in its likelihood
_STEP_PENALTY = 4.0  # on top, beside a change in spread, whose errors may share a sign by chance
_TINY = 1e-30


@dataclass(frozen=True)
class Signal:
    """What calls for a diagnosis: a `score` that has been high, or low, for some `age`."""

    sensors: Bools
    """Those that it comes from; none if it comes from them all together."""
    score: int
    shift: float
    age: int
    is_level: bool = False
    is_gross: bool = False
    is_far: bool = False
    is_broad: bool = False
    """Whether the spread of the whole had most evidence, though the `score` says more."""


class Diagnosis:
    """Of a `signal`, among the sensors that are `suspects`, and at most `reach` rows back."""

    def __init__(
        self,
        state: stored.WatchState,
        forecast: Forecast,
        signal: Signal,
        suspects: Bools,
        reach: int,
    ) -> None:
        self._state, self._forecast, rows = state, forecast, state.recent[-min(reach, state.n) :]
        self._diffuse = forecast.start()
        sizes = np.array([each.sizes for each in rows])
        # What signalled was no outlier after all.
        signalling_rows = signal.age if signal.is_gross or signal.is_far else 0
        has_signalled = np.arange(len(rows))[::-1, None] < signalling_rows
        counted = np.array([each.counted for each in rows]) | has_signalled & signal.sensors
        self._sizes = np.where(counted, sizes, np.nan)
        exact = np.where(counted[:, None], [each.departure for each in rows], np.nan)
        self._departures = dithered(state.model, exact, state.n - len(rows))
        self._ticks, self._factors = np.transpose([(each.ticks, each.factor) for each in rows])

        least = np.where(signal.sensors, _CLEAR, _CLEAR + 2 * np.log(suspects.sum()))
        gains = np.array([self._gains(age) for age in range(1, len(rows) + 1)]) * suspects
        totals = (gains[:, :2].max(1) - least).clip(0).sum(1)
        self.is_clear = bool(totals.max() > 0)
        """Whether the sizes of the errors show it. Otherwise only the ranks do."""
        self.age = 1 + int(totals.argmax()) if self.is_clear else min(signal.age, len(rows))
        step, spread, both = gains[self.age - 1]
        self.gains = np.maximum(step, spread)
        are_clear = self.gains > least
        by_ranks = signal.sensors & ~are_clear
        # A step may take a few rows, and a gross one is reported before it has ended.
        leads = np.maximum(step, both - _STEP_PENALTY * (not signal.is_gross)) - spread
        has_stepped = (leads > 0) & (leads[self.gains > 0].sum() > 0)
        self.stepped = are_clear & has_stepped | by_ranks & signal.is_level
        has_spread = ~has_stepped | (both - step > _CLEAR)
        self.spread = are_clear & has_spread | by_ranks & (not signal.is_level)
        if signal.is_gross and signal.is_level:  # one large error is no change in spread
            self.stepped, self.spread = self.stepped | self.spread, np.zeros_like(self.spread)
        # A change in all the sensors shows sooner in some.
        rest = suspects & ~self.spread
        is_broad = self.spread.any() or not (signal.sensors.any() or self.stepped.any())
        if is_broad and rest.any() and np.median(spread[rest]) > _SPREAD_PENALTY:
            self.spread = suspects
        afresh, self.filter_state = self._afresh(self.age)
        self.errors = self._sizes[-self.age :]
        self.noise = np.where(self.stepped, afresh, self.errors)
        """The sizes of the errors since the change: as they were, and with any step taken out."""
        self.departures = exact[-self.age :]
        # A change may begin with a reading that was passed over as an outlier.
        are_passed = np.isfinite(sizes) & ~counted.astype(bool) & (self.stepped | self.spread)
        self.age += int(are_passed[-self.age - 1 : -self.age].any())

    @staticmethod
    def size_of(sizes: Floats) -> Floats:
        """The root mean square of each column of `sizes`; 0 if it has none."""
        return np.nan_to_num(root_mean_square(sizes))

    def _afresh(self, age: int) -> tuple[Floats, stored.FilterState]:
        given = self._departures[-age:], self._ticks[-age:], self._factors[-age:]
        errors, filter_state = self._forecast.run(
            self._diffuse, *given, has_fixed_level=False, is_robust=False
        )
        return errors.sizes, filter_state

    def _gains(self, age: int) -> Floats:
        """What each hypothesis about the last rows gains in -2 log likelihood, shape (3, p)."""
        usual = self._state.filter_state.usual_sizes
        squares = (np.array([self._sizes[-age:], self._afresh(age)[0]]) / usual) ** 2
        (total, left), (count, fewer) = np.nansum(squares, 1), np.isfinite(squares).sum(1)
        explained = (total - left).clip(0)
        variance = np.where(fewer, left / fewer.clip(1), 1) + _TINY
        step = left + count - fewer + np.log1p(explained)
        # One small error says nothing of a spread.
        spread = np.where(count > 1, count * (1 + np.log(total / count.clip(1) + _TINY)), total)
        both = count * (1 + np.log(variance)) + np.log1p(explained / variance)
        gains = self._state.in_control.freedoms * (total - np.array([step, spread, both]))
        return gains - _SPREAD_PENALTY * np.array([[0], [1], [1.5]])
