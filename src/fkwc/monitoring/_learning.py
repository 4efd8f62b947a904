"""Learn from a reference, and replay it to check the promise of the run length."""

from collections.abc import Iterator

import numpy as np
from scipy.special import pdtrc

from fkwc._base.types import Floats
from fkwc._base.words import counted, listed
from fkwc.analysis import normal_scores
from fkwc.coordinates import label_text, labels_at
from fkwc.curves import Functions
from fkwc.decomposition.forward import Forecast, Lesson, Traces
from fkwc.filtering import Filter, Noise, spell_of, widest
from fkwc.formats import monitors as stored
from fkwc.monitoring._chart import STEADY, Chart, new_chart
from fkwc.monitoring._regime import regime_of

_FEW = 60  # observations; no rank among fewer can be rare
_MOST_FITTED, _MOST_FITTED_VALUES, _FEWEST_FITTED = 200, 2**22, 15  # for the views
_RESTLESS = 0.9  # a usual error of prediction, which leaves a fifth of the variance to the wander
_CHANCE = 0.01  # of a warning about a reference that keeps the promise
_FIXED_REACH = 20  # times the reference; as far as `fixed_baselines` in benchmarks/ measures


def first_watch(
    curves: Functions, lesson: Lesson, settings: stored.Settings
) -> tuple[stored.Watch, list[str]]:
    """Give the state after the reference, and the reasons to doubt it."""
    forecast, steps = Forecast(lesson.model), lesson.steps[1:]
    layout = stored.Layout(
        axes=list(curves.axes),
        channels=list(curves.channels or ()) or None,
        point_names=list(curves.point_names or ()) or None,
    )
    size = len(lesson.model.centre)
    count = min(len(steps) // 2, sample_size(size))
    sample = np.array([each.errors for each in steps[:count]], np.float32)
    traces = Traces(forecast, layout, sample, settings.watch == "all")
    scores = traces(steps)
    scores[:count, traces.levels.stop :] = np.nan  # scores are alike only if none was fitted to
    wanders = np.array([_wander(each, settings.baseline == "fixed") for each in scores.T]).T
    memory = steps[-1].memory
    state = stored.Watch(
        model=lesson.model,
        memory=memory,
        home=forecast.filters.constants(memory.filters),
        layout=layout,
        sample=sample,
        chart=new_chart(traces.names, scores, wanders),
        regime=regime_of(np.array([each.measures for each in steps])),
        recent=no_recent(size),
        last=curves.read(slice(-1, None)).astype(float).ravel(),
        repeats=np.zeros(curves.n_channels, np.int64),
        tick=int(lesson.clock.ticks[-1]),
    )
    replay = Chart(
        new_chart(traces.names, scores[:0], wanders), traces.weights, settings.run_length
    )
    doubts = [*_of_length(len(curves), settings), *_of_channels(curves, lesson.model)]
    return state, doubts + [*_of_rest(curves, lesson, replay, state.chart.earlier, settings)][:1]


def sample_size(size: int) -> int:
    """Count the errors of `size` values that views are fitted to. One number has no views."""
    return min(_MOST_FITTED, max(_MOST_FITTED_VALUES // size, _FEWEST_FITTED)) * (size > 1)


def no_recent(size: int) -> stored.Recent:
    """Give the past of a monitor that has seen no observation of `size` values."""
    return stored.Recent(
        labels=[],
        totals=[],
        measures=np.zeros((0, 2)),
        departures=np.zeros((0, size)),
        errors=np.zeros((0, size)),
        ticks=np.zeros(0),
        factors=np.zeros(0),
    )


def _wander(scores: Floats, is_fixed: bool) -> tuple[float, float, float]:
    """Give the memory, the gain and the usual error of the predictor of a trace's normal scores.

    A fixed baseline never learns of a wander that was too slow to show, so it assumes the worst.
    """
    seen = ~np.isnan(scores)
    z = normal_scores(scores.astype(float), seen)
    noise = Noise(1.0 * seen, np.ones(len(z)))
    if not z.any() or not (wander := (widest if is_fixed else spell_of)(z, noise)).ratio:
        return STEADY
    predictor = Filter(wander, noise)
    gain, error = np.median(predictor.gains[seen, 0]), predictor.errors(z)[seen].std()
    return predictor.wander.memory, float(gain), float(error)


def _of_length(n: int, settings: stored.Settings) -> Iterator[str]:
    if n < _FEW:
        yield f"With a reference of only {n}, early changes will be seen late."
    if settings.baseline == "fixed" and settings.run_length > _FIXED_REACH * n:
        yield (
            f"A fixed baseline of {n:,} observations is too short to vouch for a run length of "
            f"{settings.run_length:,.0f}. False alarms may come sooner. Learn from "
            f"{settings.run_length / _FIXED_REACH:,.0f} or more."
        )


def _of_channels(curves: Functions, model: stored.Model) -> Iterator[str]:
    if idle := [curves.channel_title(c) for c, lives in enumerate(model.is_live) if not lives]:
        yield f"Nothing is known of {listed(idle)}, which did not vary, and so will not be watched."


def _of_rest(
    curves: Functions, lesson: Lesson, replay: Chart, scores: Floats, settings: stored.Settings
) -> Iterator[str]:
    """Say why the reference is not quiet, the plainest reason first."""
    if lesson.changes:
        places = listed(list(map(label_text, labels_at(curves.labels, lesson.changes))))
        yield (
            f"The variability of the reference itself changes, at "
            f"{'index ' * (curves.labels is None)}{places}. That dulls the monitor, and may raise "
            "an early alarm. Learn from after the change, or from a quiet period."
        )
    rings = 0
    for each in scores:
        replay.add(each)
        if replay.total >= replay.limit:
            rings += 1
            replay.restart()
    if rings and pdtrc(rings - 1, len(scores) / settings.run_length) < _CHANCE:
        yield (
            f"The reference is too restless for a run length of {settings.run_length:,.0f}: "
            f"replayed, it raises {counted(rings, 'alarm')} in {len(scores):,} observations. "
            "Expect as many, or give what explains them as covariates or holidays."
        )
    if replay.state.wanders[2, 0] < _RESTLESS:
        yield (
            "The reference is restless: its spread comes in spells. The monitor allows for them, "
            "so it is slower, and a long spell may still raise an alarm."
        )
