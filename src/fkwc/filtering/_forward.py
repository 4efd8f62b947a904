"""Run many Kalman filters a row at a time, each about a constant that is not known.

As in `deviances`, the constant is fitted by running each filter on ones too. Its errors are then
recursive residuals, which are independent from the second row on (Brown, Durbin and Evans 1975).
So a filter that starts afresh needs no rest. The constant is also fitted with forgetting, which
follows a drift that the wander does not.
"""

from collections.abc import Sequence

import numpy as np

from fkwc._base.kernel import kernel
from fkwc._base.types import Bools, Floats, Ints
from fkwc.filtering._noise import Noise
from fkwc.filtering._wander import Filter, Wander, advance

RATES = (0.0, 0.05, 0.2)
"""Of forgetting: none, and memories of about a month and a week of days."""

_SETTLED_BY = 1000  # rows, after which a filter's gain hardly changes

# The rows of a state. Each of the last three has one for every rate.
_NOW, _SETTLED, _ONE, _SETTLED_ONE, _OWN, _CROSS, _OTHER, _PRODUCTS = range(8)
_INFORMATION, _SQUARES = _PRODUCTS + len(RATES), _PRODUCTS + 2 * len(RATES)


class Filters:
    """Each has one of the `wanders`, by its number in `picks`. A state has a column for each."""

    def __init__(self, wanders: Sequence[Wander], picks: Ints) -> None:
        even = Noise(np.ones(_SETTLED_BY), np.ones(_SETTLED_BY))
        rows = [(*w.lags, w.ratio, 1 / Filter(w, even).precisions[-1], w.variance) for w in wanders]
        self._parameters = np.array(rows)[picks].T.copy()

    @property
    def swings(self) -> Floats:
        """The standard deviation of each one's values, over that of its errors."""
        steady, variance = self._parameters[3:]
        return np.sqrt((1 + variance) / steady)

    def start(self) -> Floats:
        """Give the state that knows nothing."""
        first, second, ratio, _, variance = self._parameters
        state = np.zeros((_SQUARES + len(RATES), len(first)))
        state[_OWN], state[_OTHER] = variance - ratio, variance * second**2
        state[_CROSS] = variance * second * first / (1 - second)
        return state

    @staticmethod
    def constants(state: Floats) -> Floats:
        """Give those that forget nothing."""
        return state[_PRODUCTS] / (state[_INFORMATION] + 1e-300)

    def errors(self, state: Floats, values: Floats, ticks: int, home: Floats) -> Floats:
        """Give the errors under each rate, and last about the constants `home`.

        All are on the scale of a settled filter's. Where no constant is known yet, they are NaN.
        """
        return _errors(state, values, ticks, home, self._parameters)

    def after(self, state: Floats, values: Floats, ticks: int, seen: Bools) -> Floats:
        """Give the state that has `seen` these `values`, after the news of so many `ticks`."""
        return _after(state.copy(), values, ticks, seen, self._parameters)

    def shaken(self, state: Floats, size: float) -> Floats:
        """Give the state that expects a jump of `size` times the news, with momentum or without."""
        second, ratio = self._parameters[1:3]
        shaken = state.copy()
        shaken[[_OWN, _CROSS, _OTHER]] += ratio * size**2 * [2 + 0 * second, second, second**2]
        return shaken


@kernel
def _errors(state: Floats, values: Floats, ticks: int, home: Floats, parameters: Floats) -> Floats:
    errors = np.empty((len(RATES) + 1, len(values)))
    for j in range(len(values)):
        variance, steady = 1 + state[_OWN, j] + parameters[2, j] * ticks, parameters[3, j]
        error, lack = values[j] - state[_NOW, j], 1 - state[_ONE, j]
        for k in range(len(RATES)):
            information = state[_INFORMATION + k, j]
            left = error - lack * state[_PRODUCTS + k, j] / information
            doubt = state[_SQUARES + k, j] / information**2  # the constant's variance
            errors[k, j] = left * np.sqrt(steady / (variance + lack * lack * doubt))
        errors[-1, j] = (error - lack * home[j]) * np.sqrt(steady / variance)
    return errors


@kernel
def _after(state: Floats, values: Floats, ticks: int, seen: Bools, parameters: Floats) -> Floats:
    for j in range(len(values)):
        first, second, own = parameters[0, j], parameters[1, j], state[:, j]
        weight, variance = 1.0 * seen[j], own[_OWN] + parameters[2, j] * ticks
        shrink, gain, later_gain, own[_OWN], own[_CROSS], own[_OTHER] = advance(
            variance, own[_CROSS], own[_OTHER], weight, first, second
        )
        error, lack = values[j] - own[_NOW], 1 - own[_ONE]
        for at, miss in (_NOW, error), (_ONE, lack):
            now = own[at]
            own[at] = first * now + own[at + 1] + gain * miss
            own[at + 1] = second * now + later_gain * miss
        for k in range(len(RATES)):
            kept, share = 1 - RATES[k] * weight, weight * shrink * lack
            own[_PRODUCTS + k] = kept * own[_PRODUCTS + k] + share * error
            own[_INFORMATION + k] = kept * own[_INFORMATION + k] + share * lack
            own[_SQUARES + k] = kept**2 * own[_SQUARES + k] + share * lack
    return state
