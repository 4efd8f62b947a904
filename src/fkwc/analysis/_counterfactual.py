"""What a series would have been after a date, by a regression on the baseline before it.

With the design X and the mean y of each observation, the effect is the mean of ``y - X b`` after
the date, where b is fitted to the baseline by least squares. So it is a weighted sum ``w @ y``, and
its variance is ``sum(w[s] w[t] cov(noise[s], noise[t]))``. The noise is that of `_noise.py`, fitted
to the baseline's residuals, with a scale that may follow the fitted level.

Real series also drift in ways that no such noise holds. So the same estimate is made at *placebo
dates* within the baseline, where nothing was done, and the interval is widened until those fit it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, linalg, special

from fkwc._core.normal import Z_95
from fkwc._core.types import Floats, Ints
from fkwc.analysis._events import Estimate
from fkwc.analysis._noise import likeliest_noise, spectrum
from fkwc.analysis._regressors import Regressor, RegressorInputs
from fkwc.analysis._robust import fenced

_LEAST_SUPPORT = 1e-3  # of the largest singular value; a fit along less would run wild
_GROSS = 3.0  # times as far as Tukey's fences, so that a total loses no ordinary value
_STRAY = 0.02  # of the baseline; so few negative values leave a level positive
_LEAST_SCALE = 0.25  # of the mean scale, so that no row's noise is taken for nearly none
_FLOOR = 1e-24  # of a variance, on values whose usual step is 1
_LONGEST_TIME_CONSTANT = 0.1  # of the baseline; anything slower is left to the placebo dates
_PLACEBO_SHARES = np.linspace(0.5, 0.9, 9)  # of the baseline, which lie before each placebo date
# Placebos overlap, and are worth about three independent ones. This is the square of Student's
# 97.5% point with so many degrees of freedom, over the normal's.
_FEW_PLACEBOS = (3.18 / Z_95) ** 2


@dataclass(frozen=True)
class Interval:
    """A `value` with its standard `error`, which has so many degrees of `freedom`."""

    value: float
    error: float
    freedom: float
    in_logs: bool = False

    @property
    def margin(self) -> float:
        """Half the width of its 95% interval, by Student's t."""
        return float(special.stdtrit(self.freedom, 0.975) * self.error)

    @property
    def pvalue(self) -> float:
        """That of a two-sided test that it is 0."""
        return float(2 * special.stdtr(self.freedom, -abs(self.value) / self.error))

    def estimate(self, unit: float = 1.0) -> Estimate:
        """The value and its interval, in a `unit` and without any logs."""
        numbers = self.value + self.margin * np.array([0, -1, 1])
        value, low, high = (unit * (np.exp(numbers) if self.in_logs else numbers)).tolist()
        return Estimate(value=value, low=low, high=high)


@dataclass(frozen=True, eq=False)
class Counterfactual:
    """The regression of `values` (n, G) on a `design` (n, d) in the rows `before`."""

    values: Floats
    design: Floats
    ticks: Ints
    before: Ints
    after: Ints
    has_true_zero: bool = True

    @cached_property
    def _solver(self) -> Floats:
        return linalg.pinv(self.design[self.before], rtol=_LEAST_SUPPORT)

    @cached_property
    def leverages(self) -> Floats:
        """The variance (n,) of each fitted value, in that of white noise."""
        return np.einsum("nd,nd->n", self.design @ (self._solver @ self._solver.T), self.design)

    @property
    def n_parameters(self) -> int:
        """The rank of the baseline's design."""
        return round(self.leverages[self.before].sum())

    @cached_property
    def fitted(self) -> Floats:
        """The expected values (n, G). Gross outliers in the baseline are clipped, and refitted."""
        own = self.values[self.before]
        residuals = (own - self.design[self.before] @ (self._solver @ own)).mean(1)
        clipped = own - (residuals - without_gross(residuals))[:, None]
        return self.design @ (self._solver @ clipped)

    @cached_property
    def expected(self) -> Floats:
        """The mean (n,) of each expected observation."""
        return self.fitted.mean(1)

    def departures(self, rows: Ints) -> Floats:
        """Some observations' means less what was expected."""
        return self.values[rows].mean(1) - self.expected[rows]

    @cached_property
    def _residuals(self) -> Floats:
        return without_gross(self.departures(self.before))

    @property
    def effect(self) -> float:
        """The mean departure after the date."""
        return float(self.departures(self.after).mean())

    @cached_property
    def _scales(self) -> Floats:
        """The noise's relative scale (n,), as a line in the expected level."""
        sizes, level = np.abs(self._residuals), self.expected
        line = np.column_stack([np.ones(len(level)), level - level[self.before].mean()])
        scales = line @ linalg.lstsq(line[self.before], sizes / (sizes.mean() + _FLOOR))[0]
        return scales.clip(_LEAST_SCALE)

    def error(self, share: float = 0.0) -> Interval:
        """The `effect`, with the error of that less a `share` of what was expected."""
        weights = np.zeros(len(self.values))
        weights[self.before] = -(1 + share) * self.design[self.after].mean(0) @ self._solver
        weights[self.after] = 1 / len(self.after)
        residuals = self._residuals / self._scales[self.before]
        error = error_of_sum(weights * self._scales, self.ticks, residuals, self.n_parameters)
        return Interval(self.effect, *error)

    @cached_property
    def widening(self) -> float:
        """The factor, 1 or more, by which the errors at placebo dates exceed the model's."""
        scores = []
        for count in (_PLACEBO_SHARES * len(self.before)).astype(int):
            if count > 2 * self.n_parameters:
                later = self.before[count:][: len(self.after)]
                placebo = replace(self, before=self.before[:count], after=later)
                value = without_gross(placebo.departures(later)).mean()
                scores.append(value / placebo.error().margin * Z_95)
        excess = np.mean(np.square(scores or [0])) - 1
        return float(np.sqrt(1 + _FEW_PLACEBOS * max(excess, 0)))

    def amount(self) -> Interval:
        """The `effect`, with its widened error."""
        own = self.error()
        return replace(own, error=own.error * self.widening)

    def ratio(self) -> Interval | None:
        """What was observed after the date over what was expected, if the level is positive."""
        expected = float(self.expected[self.after].mean())
        if not (self._is_positive and expected > 0):
            return None
        own = self.error(self.effect / expected)
        return Interval(1 + own.value / expected, own.error * self.widening / expected, own.freedom)

    @property
    def _is_positive(self) -> bool:
        least = np.quantile(self.values[self.before].mean(1), _STRAY)
        return self.has_true_zero and bool(least >= 0)

    def errors_in_percent(self) -> tuple[float, float] | tuple[None, None]:
        """The baseline's CV(RMSE) and NMBE, by ASHRAE Guideline 14, if the level is positive."""
        means = self.values[self.before].mean(1)
        if not (self._is_positive and means.mean() > 0):
            return None, None
        residuals, freedom = means - self.expected[self.before], len(means) - self.n_parameters
        rmse, bias = np.sqrt(residuals @ residuals / freedom), residuals.sum() / freedom
        return float(100 * rmse / means.mean()), float(100 * bias / means.mean())

    def spread_ratio(self) -> Interval | None:
        """The log of the mean size of the errors after the date over before, if both have any."""
        sides = [self._spreads(rows) for rows in (self.before, self.after)]
        if min(each.mean() for each in sides) ** 2 < _FLOOR:
            return None
        weights = np.zeros(len(self.values))
        weights[self.before], weights[self.after] = -1 / len(self.before), 1 / len(self.after)
        residuals = np.concatenate([each / each.mean() - 1 for each in sides])
        error = error_of_sum(weights, self.ticks, residuals, 2)
        return Interval(float(np.log(sides[1].mean() / sides[0].mean())), *error, in_logs=True)

    def _spreads(self, rows: Ints) -> Floats:
        """The root mean square of each of some `rows`' errors, less any effect on the level.

        That effect may be an amount, or in proportion to what is expected.
        """
        errors, swings = (
            each - np.median(each, axis=0)
            for each in (self.values[rows] - self.fitted[rows], self.fitted[rows])
        )
        slope = without_gross(errors.ravel()) @ swings.ravel() / (np.sum(swings**2) + _FLOOR)
        sizes = np.sqrt(((errors - slope * swings) ** 2).mean(1))
        # A row that was fitted lies nearer than the noise would put it, and any other further.
        leverages = np.where(np.isin(rows, self.before), -1, 1) * self.leverages[rows]
        return fenced(sizes / self._scales[rows] / np.sqrt((1 + leverages).clip(_LEAST_SCALE)))


def without_gross(values: Floats) -> Floats:
    """The `values`, with only gross outliers clipped."""
    usual, centre = fenced(values), np.median(values)
    reach = _GROSS * np.abs(usual - centre).max()
    return values.clip(centre - reach, centre + reach)


def error_of_sum(
    weights: Floats, ticks: Ints, residuals: Floats, n_parameters: int
) -> tuple[float, float]:
    """The standard error of a weighted sum of noise like some `residuals`, and its freedom.

    The `weights` stand at their `ticks`. The degrees of freedom are those of the residuals, over
    the factor by which their autocorrelation inflates the variance.
    """
    spaced = np.bincount(ticks, weights)
    size = fft.next_fast_len(4 * len(spaced))  # so that the ends do not wrap round
    noise = likeliest_noise(residuals, _FLOOR, _LONGEST_TIME_CONSTANT)
    density = spectrum(noise, 2 * np.pi * fft.fftfreq(size))
    inflation = np.mean(np.abs(fft.fft(spaced, size)) ** 2 * density) / density.mean()
    inflation /= spaced @ spaced
    freedom = len(residuals) - n_parameters
    variance = residuals @ residuals / freedom + _FLOOR
    return float(np.sqrt(variance * inflation * (spaced @ spaced))), max(freedom / inflation, 2)


def chosen_design(
    regressors: Sequence[Regressor], inputs: RegressorInputs, means: Floats, before: Ints
) -> tuple[Floats, list[str]]:
    """The design (n, d) at all the `inputs`, and the names of the regressors in it.

    What the user gave is kept. Each of the others must improve the fit to the `means` in the rows
    `before` by Schwarz's criterion, with the rows counted as far as they are independent.
    """
    design, own = np.ones((len(means), 1)), fenced(means[before])
    names: list[str] = []

    def fit(columns: Floats) -> tuple[Floats, int]:
        slopes, _, rank, _ = linalg.lstsq(columns[before], own, _LEAST_SUPPORT)
        return own - columns[before] @ slopes, rank

    for each in regressors:
        wider = np.hstack([design, *map(inputs.columns, each.patterns)])
        (residuals, rank), (fewer, more) = fit(design), fit(wider)
        squares = fewer @ fewer + _FLOOR
        root = max(float(fewer[1:] @ fewer[:-1] / squares), 0.0)
        count = len(own) * (1 - root) / (1 + root)
        gain = count * np.log((residuals @ residuals + _FLOOR) / squares)
        is_worth = gain > (more - rank) * np.log(len(own)) and 2 * more < len(own)
        if each.role == "given" or is_worth:
            design, names = wider, [*names, each.name]
    return design, names
