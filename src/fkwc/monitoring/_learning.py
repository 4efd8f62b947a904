"""Learn from a reference, and replay it to check the promise of the run length."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import pdtrc

from fkwc._core.clock import Clock
from fkwc._core.errors import InputError
from fkwc._core.functions import Functions
from fkwc._core.labels import labels_at
from fkwc._core.types import Floats
from fkwc._core.words import counted, listed
from fkwc.analysis._readings import Readings
from fkwc.analysis._spread import residual_scales
from fkwc.changepoint._tables import labels_text
from fkwc.monitoring import _state as stored
from fkwc.monitoring._baseline import learn_baseline
from fkwc.monitoring._chart import MOST_RANKED, Chart, new_chart, predictors_of
from fkwc.monitoring._faults import SMOOTHING, STAY
from fkwc.monitoring._forecast import ECHO, Errors, Forecast
from fkwc.monitoring._history import new_history
from fkwc.monitoring._scores import Scores
from fkwc.monitoring._silence import silence_of
from fkwc.monitoring._watch import SPIKE_RATE, deviations_of

_FEW = 60  # observations; no rank among fewer can be rare
_MOST_FITTED, _MOST_FITTED_VALUES, _FEWEST_FITTED = 200, 2**22, 15  # for the views
_CLUSTERED = 0.9  # a usual error of prediction, which leaves a fifth of the variance to the past
_CHANCE = 0.01  # of a warning about a reference that keeps the promise
_FIXED_REACH = 20  # times the reference; as far as `fixed_baselines` in benchmarks/ measures
_GROSS = 2.5  # times the 95th percentile; under t3, two in a row are so large once in 50,000
_T3_SPIKES = 0.004  # the share of t3 noise that is gross
_TAIL = 0.1  # of the sizes, from which Hill's estimator extrapolates
_JUMPS_SHARE = 0.1  # of the false alarms
_WILD = 10.0  # usual moves; what is gross until the errors are known
_LEAST_FREEDOM = 0.25  # about that of a squared t3 error, once its outliers are drawn in


def first_watch(
    curves: Functions,
    covariates: Mapping[str, Floats],
    holidays: Floats | None,
    settings: stored.Settings,
) -> tuple[stored.WatchState, Clock, list[str]]:
    """The state after the reference, its clock, and the warnings about it."""
    readings = Readings(curves, 0)
    if not readings.varying_channels:
        raise InputError(
            "Nothing varies in the reference. Give a period in which the signal is live."
        )
    is_fixed, watches_level = settings.baseline == "fixed", settings.watch == "all"
    has_fixed_level = is_fixed and watches_level
    model, departures, factors, changes = learn_baseline(
        readings, covariates, holidays, has_fixed_level
    )
    deviations = deviations_of(departures)
    # The errors to come are larger than these, which were fitted to.
    leverage = min(np.count_nonzero(model.effects.any(1)) / len(curves), 0.5)
    given = departures * np.sqrt((1 + leverage) / (1 - leverage)), readings.ticks_between, factors

    def run(in_control: stored.InControl) -> tuple[Errors, stored.FilterState]:
        forecast = Forecast(model, in_control)
        return forecast.run(forecast.start(), *given, has_fixed_level=has_fixed_level)

    # The forecast is run three times: for the units of the errors, their norms, and their scores.
    sizes = np.full((1, curves.n_channels), _WILD / _GROSS)
    errors, _ = run(in_control_of(sizes, deviations, settings))
    for c in readings.varying_channels:
        own = errors.values[..., c]
        model.units[:, c] = residual_scales(np.nan_to_num(own), ~np.isnan(own))
    sizes = np.sqrt(np.nansum((errors.values / model.units) ** 2, 1) / curves.n_points)
    errors, _ = run(in_control_of(sizes, deviations, settings))
    in_control = in_control_of(errors.sizes, deviations, settings)
    errors, filter_state = run(in_control)

    layout = stored.ObservationLayout(
        axes=curves.axes, channels=curves.channels, point_names=curves.point_names
    )
    count = min(len(curves) // 2, sample_size(model.centre.size))
    sample = errors.values[1 : 1 + count].reshape(count, model.centre.size).astype(np.float32)
    scoring = Scores(model, layout, sample, watches_level)
    scores = scoring(errors)
    # Views are alike only in the rows that they were not fitted to.
    scores[: 1 + count, scoring.first_view :] = np.nan
    scores[(errors.flags == ECHO).any(1)] = np.nan
    chart = new_chart(scoring.names, scores, predictors_of(scores, scoring.are_levels, is_fixed))
    state = new_state(
        model, in_control, filter_state, silence_of(readings), layout, sample, chart, 0
    )
    state.tick = int(readings.clock.ticks[-1])
    state.recent = [
        stored.Observation(
            label="",
            departure=each.astype(np.float32),
            ticks=1,
            factor=float(factor),
            sizes=np.nan * deviations,
            counted=np.zeros(len(deviations), np.int64),
        )
        for each, factor in zip(departures[-STAY:], factors[-STAY:], strict=True)
    ]
    weights = scoring.weights * (watches_level | ~scoring.are_levels)
    replay = Chart(
        new_chart(chart.names, scores[:0], chart.predictors), weights, settings.run_length
    )
    warnings = [*_of_length(len(curves), settings), *_of_channels(curves, state.silence)]
    warnings += [*_of_rest(curves, changes, replay, scores[-MOST_RANKED:], settings)][:1]
    return state, readings.clock, warnings


def new_state(
    model: stored.ForecastModel,
    in_control: stored.InControl,
    filter_state: stored.FilterState,
    silence: stored.Silence,
    layout: stored.ObservationLayout,
    sample: Floats,
    chart: stored.ChartState,
    n: int,
) -> stored.WatchState:
    """That of a monitor with no fault and no recent observation, after `n` others."""
    p = len(silence.is_live)
    return stored.WatchState(
        model=model,
        in_control=in_control,
        filter_state=filter_state,
        silence=silence,
        layout=layout,
        sample=sample,
        chart=chart,
        recent=[],
        history=new_history(n, p),
        spikes=np.zeros(p),
        outside=np.zeros(p, np.int64),
        symptoms=np.full(p, -STAY),
        normal_runs=np.zeros(p + 1, np.int64),
        needed=np.zeros(len(chart.names), np.int64),
        latest=np.tile(model.baseline, (SMOOTHING, 1, 1)),
        reported=np.zeros_like(model.baseline),
        tick=0,
        n=n,
    )


def in_control_of(sizes: Floats, deviations: Floats, settings: stored.Settings) -> stored.InControl:
    """Those of sensors whose errors have these `sizes` (n, p), or NaN or 0 for none."""
    rarity = _TAIL * settings.run_length * len(deviations) / _JUMPS_SHARE
    rows = []
    for each in sizes.T:
        own = each[each > 0] if (each > 0).any() else np.ones(1)
        median, high, higher = np.quantile(own, [0.5, 1 - _TAIL, 0.95])
        gross = _GROSS * higher
        squares = own.clip(max=gross) ** 2
        size = np.sqrt(squares.mean())
        # A standard error is added to Hill's estimate of the tail's exponent.
        excesses = np.log(own[own >= high].clip(max=_GROSS * gross) / high)
        exponent = excesses.mean() * (1 + len(excesses) ** -0.5)
        freedom = max(2 / (np.var(squares / size**2) + 1e-9), _LEAST_FREEDOM)
        rate = np.clip(np.mean(own > gross), _T3_SPIKES, SPIKE_RATE / 2)
        rows.append(
            (size, *np.array([median, gross, high * rarity**exponent]) / size, freedom, rate)
        )
    sizes, medians, gross, jumps, freedoms, rates = np.transpose(rows).copy()
    return stored.InControl(
        deviations=deviations,
        sizes=sizes,
        medians=medians,
        gross=gross,
        jumps=jumps,
        freedoms=freedoms,
        spike_rates=rates,
    )


def sample_size(size: int) -> int:
    """Count the errors of `size` values that views are fitted to. One number has no views."""
    return min(_MOST_FITTED, max(_MOST_FITTED_VALUES // size, _FEWEST_FITTED)) * (size > 1)


def _of_length(n: int, settings: stored.Settings) -> Iterator[str]:
    if n < _FEW:
        yield f"With a reference of only {n}, early changes will be seen late."
    if settings.baseline == "fixed" and settings.run_length > _FIXED_REACH * n:
        yield (
            f"A fixed baseline of {n:,} observations is too short to vouch for a run length of "
            f"{settings.run_length:,.0f}. False alarms may come sooner. Learn from "
            f"{settings.run_length / _FIXED_REACH:,.0f} or more."
        )


def _of_channels(curves: Functions, silence: stored.Silence) -> Iterator[str]:
    if idle := [curves.channel_title(c) for c, lives in enumerate(silence.is_live) if not lives]:
        yield f"Nothing is known of {listed(idle)}, which did not vary, and so will not be watched."


def _of_rest(
    curves: Functions, changes: list[int], replay: Chart, scores: Floats, settings: stored.Settings
) -> Iterator[str]:
    """Say why the reference is not quiet, the clearest reason first."""
    if changes:
        places = labels_text(labels_at(curves.labels, changes))
        places = f"index {places}" if curves.labels is None else places
        yield (
            f"The reference itself changes, at {places}. That "
            "dulls the monitor, and may raise an early alarm. Learn from after the change, or from "
            "a quiet period."
        )
    signals = 0
    for each in scores:
        replay.add(each)
        if replay.is_signalling:
            signals += 1
            replay.restart(replay.weights > 0)
    if signals and pdtrc(signals - 1, len(scores) / settings.run_length) < _CHANCE:
        yield (
            f"The reference is too restless for a run length of {settings.run_length:,.0f}: "
            f"replayed, it raises {counted(signals, 'alarm')} in {len(scores):,} observations. "
            "Expect as many, or give what explains them as covariates or holidays."
        )
    if replay.state.predictors[2, 0] < _CLUSTERED:
        yield (
            "The reference is restless: its spread comes in clusters. The monitor allows for them, "
            "so it is slower, and a long one may still raise an alarm."
        )
