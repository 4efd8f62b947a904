"""Put what an earlier format had learnt into today's model: format 2 into 3, and 3 into 4.

The mean, the cycles, the scales and the scores that are ranked among carry over as they are. The
filters are run again through the last observations that were kept.
"""

import numpy as np
from scipy.fft import idctn
from scipy.linalg import orth

from fkwc._core.types import Floats
from fkwc.analysis._noise import likeliest_noise
from fkwc.analysis._regressors import Pattern
from fkwc.monitoring import _format_2 as second
from fkwc.monitoring import _format_3 as third
from fkwc.monitoring import _state as stored
from fkwc.monitoring._alarm import Alarm
from fkwc.monitoring._baseline import least_drifts
from fkwc.monitoring._chart import new_chart
from fkwc.monitoring._faults import SMOOTHING, STAY, recent_offsets
from fkwc.monitoring._forecast import Forecast
from fkwc.monitoring._history import record
from fkwc.monitoring._intake import Intake
from fkwc.monitoring._learning import in_control_of, new_state, sample_size
from fkwc.monitoring._reports import FaultReport
from fkwc.monitoring._scores import SPREAD
from fkwc.monitoring._state import USUAL
from fkwc.monitoring._watch import Watch

_LAGS, _RATES = 7, (0.3, 0.1, 0.03)  # what the predictor of format 2 remembered
_EXCESS = 1.025  # of its errors, which were taken about two more averages; from simulation
_DRAWN = 4096  # rows of an autoregression, which tell the noise models apart
_OLD_GAIN = 0.05  # of the slower of the two averages by which format 3 followed a drift
_ENDLESS = 10**9  # repeats


def upgraded(
    old: second.Watch | third.Watch,
    settings: stored.Settings,
    alarms: list[Alarm],
    intake: Intake,
) -> stored.WatchState:
    """A state that goes on from the `old` one."""
    return _fourth(_third(old, intake) if isinstance(old, second.Watch) else old, settings, alarms)


def _fourth(old: third.Watch, settings: stored.Settings, alarms: list[Alarm]) -> stored.WatchState:
    model, recent = _model(old), old.recent
    points, p = model.centre.shape
    # Plain numbers kept no errors of the reference, but only those of the present regime.
    errors = old.sample.reshape(-1, points, p).astype(float)
    if not len(errors):
        errors = np.random.default_rng(0).normal(size=(_DRAWN, 1, 1))
        errors *= old.regime.normal[0] / np.median(np.abs(errors))
    component_deviations = np.sqrt(
        old.model.component_deviations**2 @ old.model.directions**2
    ).reshape(points, p)
    deviations = np.sqrt((np.maximum(component_deviations, model.units) ** 2).mean(0))
    in_control = in_control_of(np.sqrt((errors**2).mean(1)), deviations, settings)
    filter_state = Forecast(model, in_control).start()
    filter_state.trackers[:, USUAL] *= old.regime.usual[0] / old.regime.normal[0]
    longest = np.array([old.model.longest, [0] * p])
    silence = stored.Silence(
        is_live=old.model.is_live,
        holds=old.model.holds,
        longest=longest,
        runs=np.array([old.repeats, longest[1]]),
        last=old.last.reshape(points, p),
    )
    chart = new_chart(old.chart.names, old.chart.earlier, old.chart.noise_models)
    count = min(len(recent.departures), len(recent.labels))
    state = new_state(
        model, in_control, filter_state, silence, old.layout, old.sample, chart, old.n - count
    )
    state.tick, state.learns_until, state.steps = old.tick, old.learns_until, old.steps

    watch = Watch(state, settings)
    labels = [""] * len(recent.departures) + recent.labels
    for back in range(-len(recent.departures), 0):
        departure, state.n = recent.departures[back].reshape(points, p), old.n + back
        if state.n >= state.history.first:
            record(state.history, model, state.n, labels[back], departure)
        watch.remember(labels[back], departure, departure, recent.ticks[back], recent.factors[back])
        state.recent[-1].counted[:] = 0
    state.n = old.n
    if old.fault:
        _reopen(watch, old.fault, alarms)
    return state


def _reopen(watch: Watch, fault: third.Fault, alarms: list[Alarm]) -> None:
    """Assign the one open `fault` to the sensors that its alarms named."""
    state, names = watch.state, watch.scores.sensor_names
    own = [x for x in alarms if x.changepoint >= fault.start and x.stage != "over"] or alarms[-1:]
    named = {name for each in own for name in each.channels}
    sensors = [c for c, name in enumerate(names) if name in named or len(names) == 1]
    watch.faults.open(FaultReport(fault.kind, sensors, True, "", 0), own[0])
    offsets = np.nan_to_num(recent_offsets(state, SMOOTHING)).mean(0)
    state.reported[:, sensors] = offsets[:, sensors] * (fault.kind == "mean")


def _model(watch: third.Watch) -> stored.ForecastModel:
    old, p = watch.model, len(watch.model.is_live)
    count, shape = len(old.directions), (len(old.centre) // p, p)
    components = old.directions.reshape(count, *shape)
    owners = np.abs(components).sum(1).argmax(1)
    directions = np.zeros((p, np.bincount(owners).max(), shape[0]))
    first, second_root, ratios = old.noise_models.T
    models = np.column_stack([first, second_root, 1 / np.where(ratios, ratios, np.inf)])
    models[ratios == 0] = 0
    noise = np.zeros((p, 2, 4))
    for c in set(owners.tolist()):
        own = np.flatnonzero(owners == c)
        directions[c, : len(own)] = components[own, :, c]
        noise[c, :, :3] = models[[own[0], count + c]]
        noise[c, :, 3] = least_drifts(noise[c], _OLD_GAIN)
    return stored.ForecastModel(
        centre=old.centre.reshape(shape),
        scales=old.scales.reshape(shape),
        baseline=(watch.home[count:] + watch.home[:count] @ old.directions).reshape(shape),
        units=old.units.reshape(shape),
        resolutions=old.resolutions,
        patterns=old.patterns,
        effects=old.effects,
        spreading=old.spreading,
        local_time=old.local_time,
        directions=directions,
        noise=noise,
    )


def _third(watch: second.Watch, intake: Intake) -> third.Watch:
    """Its autoregression becomes the nearest noise model. Its views were others, so start anew."""
    rng = np.random.default_rng(0)
    old, p, size = watch.forecaster, watch.scorer.shape[0], len(watch.forecaster.centre)
    directions = orth((old.shapes if len(old.shapes) else np.eye(1, size)).T).T
    weights = directions**2 @ old.blends.T
    for trace, probe, shape in zip(old.traces, old.probes, old.shapes, strict=True):
        weights[:, trace] += (directions @ probe) * (directions @ shape)
    # Each channel has one component, its mean, with the autocorrelation of the slowest direction.
    slowest = weights[weights.sum(1).argmax()]
    noise_models = np.array([_nearest(each, rng) for each in (*[slowest] * p, *old.blends.T[:p])])
    latest = (old.memory if old.rival is None else old.rival)[: min(old.seen, _LAGS)][::-1]
    repeats = (latest[1:] == latest[:-1]).reshape(-1, size // p, p).all(1).any(0)
    model = third.Model(
        centre=old.centre,
        scales=old.scales,
        units=watch.scorer.scales.T.ravel() / _EXCESS,
        resolutions=np.zeros(p),
        patterns=[Pattern(kind="waves", period=x, harmonics=k) for x, k in old.cycles],
        effects=old.amplitudes,
        spreading=np.zeros(len(old.amplitudes)),
        local_time=None,
        directions=np.tile(np.eye(p), size // p) / np.sqrt(size // p),
        noise_models=noise_models,
        component_deviations=np.zeros(p),
        is_live=[True] * p,
        holds=[False] * p,
        longest=np.where(repeats | (not watch.never_repeats), _ENDLESS, 0).tolist(),
    )
    sizes = watch.chart.earlier[:, :1].astype(float)
    # An alarm had cleared the sizes that it ranked among.
    usual = np.median(sizes if len(sizes) >= STAY else watch.recent.spreads[-_LAGS:])
    sample, ones = _sample(watch.scorer, rng), np.ones(len(latest))
    normal = np.median(np.sqrt((sample**2).mean(1))) if len(sample) else usual
    return third.Watch(
        model=model,
        home=np.zeros(p + size),
        layout=_layout(watch.scorer, intake),
        sample=sample,
        chart=third.Chart(names=[SPREAD], earlier=sizes),
        regime=third.Regime(normal=np.array([normal]), usual=np.array([usual])),
        recent=third.Recent(
            labels=watch.recent.labels, departures=latest, ticks=ones, factors=ones
        ),
        last=np.full(size, np.nan),
        repeats=np.zeros(p, np.int64),
        tick=watch.tick,
        n=watch.n,
        steps=watch.steps,
    )


def _nearest(weights: Floats, rng: np.random.Generator) -> tuple[float, float, float]:
    """The noise of a series that these `weights` predict, as format 3 holds it."""
    rates = np.array(_RATES)[:, None]
    lags = weights[_LAGS:] @ (rates * (1 - rates) ** np.arange(_DRAWN - 1))
    lags[:_LAGS] += weights[:_LAGS]
    spectrum = np.fft.rfft(rng.normal(size=_DRAWN))[1:] / np.fft.rfft(np.append(1, -lags))[1:]
    first, second_root, white = likeliest_noise(np.fft.irfft(np.append(0, spectrum)), 0)
    return first, second_root, 1 / (white + 1e-9)


def _layout(scorer: second.Scorer, intake: Intake) -> stored.ObservationLayout:
    p, *domain = scorer.shape
    axes = [np.linspace(0, 1, each) for each in domain] if intake.grid is None else [intake.grid]
    are_channels = p > 1 or not domain
    return stored.ObservationLayout(
        axes=tuple(axes),
        channels=intake.names if are_channels else None,
        point_names=None if are_channels else intake.names,
    )


def _sample(scorer: second.Scorer, rng: np.random.Generator) -> Floats:
    """Draw errors with the old spectrum. Any sample gives valid views, and this one apt ones."""
    size = scorer.wave_scales.size
    count = sample_size(size)
    waves = rng.normal(size=(count, *scorer.shape)) * scorer.wave_scales.reshape(scorer.shape)
    errors = idctn(waves, axes=range(2, waves.ndim), norm="ortho") if waves.ndim > 2 else waves
    return np.moveaxis(errors, 1, -1).reshape(count, size).astype(np.float32)
