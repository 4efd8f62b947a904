"""Predict each observation from its regressors and from the last ones.

Each sensor's departure from the regressors' fit is split into its mean and its shape. The mean, and
each point of the shape, has the noise of `analyze` about a constant that may drift:

    departure[t] = constant[t] + x[t] + white noise
    (1 - first B) (1 - second B) x[t] = innovation[t]

A Kalman filter runs that forward. A gross error may be an outlier, which the next reading knows
nothing of, or a shock, which the series carries on. So one filter skips it and another believes
it, and the next reading decides between them.
"""

from typing import NamedTuple

import numpy as np

from fkwc._core.kernel import inner_kernel, kernel
from fkwc._core.types import Floats, Ints
from fkwc.analysis._noise import spectrum
from fkwc.analysis._readings import in_units
from fkwc.analysis._regressors import Pattern, RegressorInputs
from fkwc.analysis._summer_time import shift_hours, summer_days
from fkwc.monitoring._state import COUNT, USUAL, FilterState, ForecastModel, InControl

GROSS, ECHO, SECOND, JUMP = range(1, 5)
"""An error is gross; is what a shock left; is the second gross one in a row; or follows a rare
shock that the series will not soon forget."""

SETTLED = 200
"""Rows, which give a usual size to 5%."""

_CONVINCING = 0.5  # of the error; believing a gross reading by chance seldom halves it
_FADING = 0.7  # a row; what a fitted model gets wrong about a shock is gone about so fast
_SIZE_UNCERTAINTY = 8.0  # over the count: 4 times the variance of a mean square, which may be low
_LASTING = 0.93  # a root; under a lower one, a step goes on making errors, and a shock does not
_FREQUENCIES = np.pi * (np.arange(256) + 0.5) / 256


class Errors(NamedTuple):
    """Those of b observations, in usual errors; NaN where there was none."""

    values: Floats
    """Shape (b, G, p)."""
    sizes: Floats
    """Each sensor's root mean square, shape (b, p)."""
    usual: Floats
    """The size that was usual before each, which follows any change in spread."""
    flags: Ints
    """0, or one of `GROSS` to `JUMP`, shape (b, p)."""


def root_mean_square(values: Floats, axis: int = 0) -> Floats:
    """The root mean square of the `values` that are not NaN; NaN where there are none."""
    counts = np.isfinite(values).sum(axis)
    return np.sqrt(np.nansum(values**2, axis) / np.where(counts, counts, np.nan))


def design_of(patterns: list[Pattern], inputs: RegressorInputs) -> Floats:
    """The columns of all the `patterns`."""
    return np.hstack([np.empty((len(inputs.ticks), 0)), *map(inputs.columns, patterns)])


def departures_of(
    model: ForecastModel, values: Floats, inputs: RegressorInputs
) -> tuple[Floats, Floats]:
    """The `values` (b, G, p) less the regressors' fit, and the spread that is expected of each row.

    A row that lacks a covariate is all NaN.
    """
    design = design_of(model.patterns, inputs)
    if model.local_time and inputs.dates is not None:
        values = shift_hours(values, summer_days(inputs.dates, model.local_time)[0], 1)
    with np.errstate(over="ignore"):
        departures = in_units(values - model.centre, model.scales)
    # Unlike BLAS, einsum gives the same last digits however many rows there are.
    departures -= np.einsum("nk,kd->nd", design, model.effects).reshape(departures.shape)
    return departures, np.exp(np.einsum("nk,k->n", np.nan_to_num(design), model.spreading))


def dithered(model: ForecastModel, departures: Floats, first: int) -> Floats:
    """Add what rounding took, so that counts have no ties. The indices from `first` seed it."""
    seeds = np.arange(first, first + len(departures)) % 2**32
    draws = [np.random.default_rng(seed).random(departures.shape[1:]) for seed in seeds]
    return departures + model.resolutions * (np.array(draws) - 0.5)


def innovation_variances(noise: Floats) -> Floats:
    """Those of the errors of prediction under some `noise` (m, 3), by Kolmogorov's formula."""
    return np.exp(np.log(spectrum(noise, _FREQUENCIES)).mean(1))


class Forecast:
    """Runs the filters of a `model`."""

    def __init__(self, model: ForecastModel, in_control: InControl) -> None:
        self._model, self._in_control = model, in_control
        p, _, points = model.directions.shape
        variances = innovation_variances(model.noise.reshape(-1, 4)[:, :3])
        noise = np.dstack([model.noise, variances.reshape(p, 2)])
        self._noise, self._flats = noise.repeat([1, points], 1), model.directions[:, 0].copy()
        jumps = np.where(model.noise[:, 0, 0] > _LASTING, in_control.jumps, np.inf)
        self._limits = np.array([in_control.gross, jumps])

    def start(self) -> FilterState:
        """The diffuse initial state, in which no constant is known."""
        first, second = np.moveaxis(self._noise[..., :2], 2, 0)
        ss = 1 / (1 - second**2)
        xs = ss / (1 - first * second)
        xx = xs * (1 + first * second) / (1 - first**2)
        zero = np.zeros_like(xx)
        filters = np.dstack([zero, zero, zero, xx, xs, ss, zero, zero, zero + np.inf])
        trackers = np.zeros((len(filters), 5))
        trackers[:, USUAL], trackers[:, COUNT] = self._in_control.sizes, SETTLED
        return FilterState(filters=np.stack([filters, filters], 1), trackers=trackers)

    def run(
        self,
        filter_state: FilterState,
        departures: Floats,
        ticks: Floats,
        factors: Floats,
        *,
        has_fixed_level: bool,
        is_robust: bool = True,
    ) -> tuple[Errors, FilterState]:
        """Take `departures` (b, G, p), each so many `ticks` after the last, with spread `factors`.

        If it `has_fixed_level`, each constant is the baseline. Only if it `is_robust` can an error
        be gross.
        """
        model = self._model
        after = FilterState(
            filters=filter_state.filters.copy(), trackers=filter_state.trackers.copy()
        )
        errors = np.full((len(departures), *self._noise.shape[:2]), np.nan)
        sizes = np.full((2, *errors.shape[:2]), np.nan)
        flags = np.zeros(errors.shape[:2], np.int64)
        limits = self._limits * (1 if is_robust else np.inf)
        given = departures - model.baseline, np.array([ticks, factors], float), model.units, limits
        fixed = self._flats, self._noise, has_fixed_level
        _run(*given, *fixed, after.filters, after.trackers, errors, sizes, flags)
        return Errors(errors[..., 1:].swapaxes(1, 2), sizes[0], sizes[1], flags), after


@inner_kernel
def _split(row: Floats, flat: Floats, out: Floats) -> bool:
    """Put a `row`'s part along the `flat` curve in `out`, and then the rest. Tell if it has any."""
    total, weight = 0.0, 0.0
    for g in range(len(row)):
        if not np.isnan(row[g]):
            total, weight = total + flat[g] * row[g], weight + flat[g] ** 2
    out[0] = total / weight
    for g in range(len(row)):
        out[1 + g] = row[g] - flat[g] * out[0]
    return weight > 0


@inner_kernel
def _predict(filters: Floats, noise: Floats, elapsed: float, has_fixed_level: bool) -> None:
    """Move on by a reading. A filter has x, its slope s, the constant m, and their covariance."""
    for j in range(len(filters)):
        first, second, _, drift, _ = noise[j]
        x, s, m, xx, xs, ss, xm, sm, mm = filters[j]
        mm += drift * elapsed
        if has_fixed_level:
            x, m, xm, sm, mm = x + m, 0.0, 0.0, 0.0, 0.0
        s, sm, carried = second * s, second * sm, first * second * xs
        ss = second**2 * ss + 1 + first**2 * (elapsed - 1)
        xx = first**2 * xx + 2 * carried + ss
        filters[j] = first * x + s, s, m, xx, carried + ss, ss, first * xm + sm, sm, mm


@inner_kernel
def _measure(
    filters: Floats,
    values: Floats,
    noise: Floats,
    flat: Floats,
    units: Floats,
    factor: float,
    out: Floats,
) -> float:
    """Put the error of the mean in `out`, and then those of the points. Give their size."""
    for j in range(len(filters)):
        x, _, m, xx, _, _, xm, _, mm = filters[j]
        scale = np.sqrt(noise[j, 4] / (xx + 2 * xm + mm + noise[j, 2])) / factor
        out[j] = (values[j] - x - m) * scale if scale else np.nan
    squares, seen = 0.0, 0
    for g in range(len(flat)):
        out[1 + g] = error = (out[1 + g] + out[0] * flat[g]) / units[g]
        if not np.isnan(error):
            squares, seen = squares + error**2, seen + 1
    return float(np.sqrt(squares / seen))


@inner_kernel
def _update(filters: Floats, values: Floats, noise: Floats, surprise: float) -> None:
    """Take a reading whose own noise has a variance that is larger by this `surprise`.

    So a large error is put down to the noise, as under Student's t, and hardly moves the constant.
    """
    for j in range(len(filters)):
        x, s, m, xx, xs, ss, xm, sm, mm = filters[j]
        error, white = values[j] - x - m, noise[j, 2] * (1 + surprise)
        if np.isnan(error):
            continue
        if np.isinf(mm):  # the first reading says nothing but the constant
            filters[j] = x, s, m + error, xx, xs, ss, -xx, -xs, xx + white
            continue
        xx, xs, ss = xx + surprise, xs + surprise, ss + surprise
        with_x, with_s, with_m = xx + xm, xs + sm, xm + mm
        total = with_x + with_m + white
        to_x, to_s, to_m = with_x / total, with_s / total, with_m / total
        x, s, m = x + to_x * error, s + to_s * error, m + to_m * error
        xx, xs, xm = xx - to_x * with_x, xs - to_x * with_s, xm - to_x * with_m
        filters[j] = x, s, m, xx, xs, ss - to_s * with_s, xm, sm - to_s * with_m, mm - to_m * with_m


@inner_kernel
def _copy(source: Floats, target: Floats) -> None:
    """Numba compiles this far sooner than an assignment to a slice."""
    for at in np.ndindex(source.shape):
        target[at] = source[at]


@kernel
def _run(
    departures: Floats,
    inputs: Floats,
    units: Floats,
    limits: Floats,
    flats: Floats,
    noise: Floats,
    has_fixed_level: bool,
    filters: Floats,
    trackers: Floats,
    errors: Floats,
    sizes: Floats,
    flags: Ints,
) -> None:
    values, others = np.empty(noise.shape[1]), np.empty(noise.shape[1])
    for c in range(len(filters)):
        believing, skipping = filters[c, 0], filters[c, 1]
        waited, shock, left_over, usual, count = trackers[c]
        for t in range(len(departures)):
            waited += inputs[0, t]
            if not _split(departures[t, :, c], flats[c], values):
                continue
            given = values, noise[c], flats[c], units[:, c], inputs[1, t]
            _predict(believing, noise[c], waited, has_fixed_level)
            size, flag = _measure(believing, *given, errors[t, c]), 0
            gross, jump = limits[:, c] * usual * np.sqrt(1 + _SIZE_UNCERTAINTY / count)
            if shock:
                _predict(skipping, noise[c], waited, has_fixed_level)
                other = _measure(skipping, *given, others)
                if size < _CONVINCING * other:
                    shock = min(shock, other / _CONVINCING)  # as much of it as has lasted
                    left_over, flag = _CONVINCING * shock, JUMP * (shock > jump)
                else:
                    size = other
                    _copy(skipping, believing)
                    _copy(others, errors[t, c])
            surprise = (size / usual) ** 2 - 1 if size > usual else 0.0
            if size > max(gross, left_over):
                flag, shock = SECOND if shock else GROSS, size
                _copy(believing, skipping)
            else:
                flag, shock = flag or ECHO * (left_over > gross), 0.0
            _update(believing, values, noise[c], surprise)
            sizes[0, t, c], sizes[1, t, c], flags[t, c] = size, usual, flag
            if not flag and size > 0:
                count = min(count + 1, SETTLED)
                usual = np.sqrt(usual**2 + (size**2 - usual**2) / count)
            waited, left_over = 0.0, _FADING * left_over
        trackers[c] = waited, shock, left_over, usual, count
