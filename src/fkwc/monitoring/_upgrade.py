"""Put what a state of format 2 had learnt into today's model.

Its mean, cycles and scales carry over as they are, and so do the sizes that it ranked among. Its
autoregression becomes the nearest wander. Its other views were not today's, which start anew.
"""

import numpy as np
from scipy.fft import idctn
from scipy.linalg import orth

from fkwc._base.types import Floats
from fkwc.decomposition import BRIEF
from fkwc.decomposition.forward import SPREAD, Forecast
from fkwc.filtering import Filter, Noise, Wander, likeliest
from fkwc.formats import monitors as stored
from fkwc.formats import monitors_2 as older
from fkwc.monitoring._chart import new_chart
from fkwc.monitoring._learning import no_recent, sample_size
from fkwc.monitoring._regime import gross_limits, regime_of, take_as_usual

_LAGS, _RATES = 7, (0.3, 0.1, 0.03)  # what its predictor remembered
_EXCESS = 1.025  # of its errors, which were taken about two more averages; from simulation
_DRAWN = 4096  # rows of an autoregression, which tell the wanders apart
_ENDLESS = 10**9  # repeats


def upgraded(old: older.Monitor2) -> stored.Monitor:
    """Give a state that goes on from the `old` one."""
    watch, rng = old.watch, np.random.default_rng(0)
    model, recent = _model(watch, rng), watch.recent
    forecast, size = Forecast(model), len(model.centre)
    sizes = watch.chart.earlier[:, :1].astype(float)
    latest = np.column_stack([recent.spreads, np.ones(len(recent.spreads))])
    earlier, are_few = np.hstack([sizes, np.ones_like(sizes)]), len(sizes) < BRIEF
    regime = regime_of(np.vstack([earlier, latest]) if are_few else earlier)
    if are_few:  # as when an alarm has just cleared them
        take_as_usual(regime, latest[-_LAGS:], regime.usual)
        regime.settles = watch.n + BRIEF
    past = _latest(watch.forecaster)
    ones, gross = np.ones(len(past)), gross_limits(regime)[0]
    steps = forecast.run(forecast.start(), past, ones, ones, None, gross)
    state = stored.Watch(
        model=model,
        memory=steps[-1].memory if steps else forecast.start(),
        home=np.zeros(len(model.directions) + size),
        layout=_layout(watch.scorer, old.intake),
        sample=_sample(watch.scorer, rng),
        chart=new_chart([SPREAD], sizes),
        regime=regime,
        recent=no_recent(size),
        last=np.full(size, np.nan),
        repeats=np.zeros(len(model.is_live), np.int64),
        tick=watch.tick,
        n=watch.n,
        steps=watch.steps,
    )
    state.recent.labels, state.recent.totals = recent.labels, recent.totals
    state.recent.measures = latest
    return stored.Monitor(
        n=old.n,
        settings=old.settings,
        alarms=old.alarms,
        warnings=old.warnings,
        command=old.command,
        watch=state,
        intake=old.intake,
    )


def _latest(old: older.Forecaster) -> Floats:
    """Give the last few observations in order, less their cycles."""
    return (old.memory if old.rival is None else old.rival)[: min(old.seen, _LAGS)][::-1]


def _model(watch: older.Watch, rng: np.random.Generator) -> stored.Model:
    old, p, size = watch.forecaster, watch.scorer.shape[0], len(watch.forecaster.centre)
    directions = orth((old.shapes if len(old.shapes) else np.eye(1, size)).T).T
    weights = directions**2 @ old.blends.T
    for trace, probe, shape in zip(old.traces, old.probes, old.shapes, strict=True):
        weights[:, trace] += (directions @ probe) * (directions @ shape)
    wanders, errors = zip(
        *(_nearest(each, rng) for each in (*weights, *old.blends.T[:p])), strict=True
    )
    latest = _latest(old)
    repeats = (latest[1:] == latest[:-1]).reshape(-1, size // p, p).all(1).any(0)
    return stored.Model(
        centre=old.centre,
        scales=old.scales,
        units=(watch.scorer.scales.T * errors[-p:]).ravel() / _EXCESS,
        resolutions=np.zeros(p),
        patterns=[stored.Pattern(kind="waves", period=x, harmonics=k) for x, k in old.cycles],
        effects=old.amplitudes,
        spreading=np.zeros(len(old.amplitudes)),
        local_time=None,
        directions=directions,
        wanders=np.array([(w.memory, w.momentum, w.ratio) for w in wanders], float),
        swings=np.ones(len(directions)),
        is_live=[True] * p,
        holds=[False] * p,
        longest=np.where(repeats | (not watch.never_repeats), _ENDLESS, 0).tolist(),
    )


def _nearest(weights: Floats, rng: np.random.Generator) -> tuple[Wander, float]:
    """Give the wander of a series that these `weights` predict, and its errors over theirs."""
    if not weights.any():
        return Wander(), 1.0
    rates = np.array(_RATES)[:, None]
    lags = weights[_LAGS:] @ (rates * (1 - rates) ** np.arange(_DRAWN - 1))
    lags[:_LAGS] += weights[:_LAGS]
    news, even = rng.normal(size=_DRAWN), Noise(np.ones(_DRAWN), np.ones(_DRAWN))
    spectrum = np.fft.rfft(news)[1:] / np.fft.rfft(np.append(1, -lags))[1:]
    series = np.fft.irfft(np.append(0, spectrum))
    wander = likeliest(series, even)
    return wander, float(Filter(wander, even).errors(series)[BRIEF:].std() / news.std())


def _layout(scorer: older.Scorer, intake: stored.Intake) -> stored.Layout:
    p, *domain = scorer.shape
    axes = [np.linspace(0, 1, each) for each in domain] if intake.grid is None else [intake.grid]
    are_channels = p > 1 or not domain
    return stored.Layout(
        axes=axes,
        channels=intake.names if are_channels else None,
        point_names=None if are_channels else intake.names,
    )


def _sample(scorer: older.Scorer, rng: np.random.Generator) -> Floats:
    """Draw errors with the old spectrum. Any sample gives valid views, and this one apt ones."""
    size = scorer.wave_scales.size
    count = sample_size(size)
    waves = rng.normal(size=(count, *scorer.shape)) * scorer.wave_scales.reshape(scorer.shape)
    errors = idctn(waves, axes=range(2, waves.ndim), norm="ortho") if waves.ndim > 2 else waves
    return np.moveaxis(errors, 1, -1).reshape(count, size).astype(np.float32)
