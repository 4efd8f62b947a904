"""Fit the model to a quiet period, and keep what carries over to the times after it.

A drift cannot be continued, and a shift that does not stand out may come again. So the wander is
chosen anew, with both left in.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import structs

from fkwc._base.types import Bools, Floats, Ints
from fkwc.analysis import ALPHA, SHORTEST, Circumstances, Readings, usual_residuals
from fkwc.curves import Clock, Functions
from fkwc.decomposition._causes import BRIEF, Trace
from fkwc.decomposition._expected import known_terms
from fkwc.decomposition._level import fit_level
from fkwc.decomposition._spread import fit_size
from fkwc.decomposition.forward._forecast import GROSS, Forecast, Step, design_of
from fkwc.filtering import Filter, Wander, likeliest
from fkwc.formats.monitors import Model, Pattern
from fkwc.traces import Fit, Rules, stands_out


@dataclass(frozen=True, eq=False)
class Lesson:
    """A `model`, and the `steps` that it takes through its own reference."""

    model: Model
    steps: list[Step]
    clock: Clock
    changes: list[int]
    """Where the spread clearly changes."""


def learn_model(
    curves: Functions, covariates: Mapping[str, Floats], holidays: Floats | None
) -> Lesson | None:
    """Give the lesson of some `curves`, unless nothing in them varies."""
    readings = Readings(curves, 0)
    if not readings.live:
        return None
    terms, rules = known_terms(readings, covariates, holidays), Rules(ALPHA, SHORTEST)
    level = fit_level(readings, terms, rules)
    size = fit_size(readings, level, terms, Rules(ALPHA, SHORTEST, favours_steps=True))
    traces = [each for each in level.traces if each.of == "level"]
    known = Circumstances(readings.clock.ticks, curves.labels, covariates, holidays)
    used = _used_columns([*(each.fit for each in traces), size], known)
    design, is_used = design_of(list(used), known), np.concatenate([[], *used.values()]) > 0
    n, count = len(curves), int(is_used.sum())
    steady = np.column_stack([design[:, is_used], np.ones(n)])
    effects, spreading = np.zeros((len(is_used), readings.scales.size)), np.zeros(len(is_used))
    spreading[is_used] = np.linalg.lstsq(steady, size.expected)[0][:count]
    departures, wanders = np.full(readings.shape, np.nan), list[Wander]()
    coefficients = np.zeros((count + 1, *readings.scales.shape))
    for channel in readings.live:
        own = [each for each in traces if each.channel == channel]
        chosen, coefficients[..., channel], left = _of_channel(readings, own, steady)
        wanders, seen = wanders + chosen, readings.observed[:, channel]
        departures[seen, :, channel] = (left + readings.dither(channel, *left.shape))[seen]
    effects[is_used] = coefficients[:count].reshape(count, readings.scales.size)

    last = {each.channel: wander for each, wander in zip(traces, wanders, strict=True)}
    wanders += [last.get(channel, Wander()) for channel in range(curves.n_channels)]
    model = Model(
        centre=(readings.centres + coefficients[-1] * readings.scales).ravel(),
        scales=readings.scales.ravel(),
        units=np.ones(readings.scales.size),
        resolutions=readings.resolutions,
        patterns=list(used),
        effects=effects,
        spreading=spreading,
        local_time=summer.zone if (summer := readings.summer_time) and summer.is_early else None,
        directions=np.array([each.direction.ravel() for each in traces]),
        wanders=np.array([(w.memory, w.momentum, w.ratio) for w in wanders], float),
        swings=np.ones(len(traces)),
        is_live=[bool(each.any()) for each in readings.observed.T],
        holds=readings.holds,
        longest=_most_repeats(readings),
    )
    # The errors to come are larger than these, which were fitted to.
    leverage = min(count / n, 0.5)
    departures *= np.sqrt((1 + leverage) / (1 - leverage))
    given = departures.reshape(n, -1), readings.ticks_between, np.exp(design @ spreading)
    model, steps = _replayed(model, *given)
    changes = [each.span.start for each in size.shifts if each.pvalue < ALPHA / 5]
    return Lesson(model, steps, readings.clock, changes)


def _used_columns(fits: Sequence[Fit], known: Circumstances) -> dict[Pattern, Bools]:
    """Mark the columns of each pattern that any fit took up."""
    used: dict[Pattern, Bools] = {}
    for term, marks in (each for fit in fits for each in fit.used.items()):
        edges = np.cumsum([known.columns(each).shape[1] for each in term.patterns])
        for pattern, own in zip(term.patterns, np.split(marks, edges), strict=False):
            used[pattern] = own | used.get(pattern, False)
    return used


def _of_channel(
    readings: Readings, traces: Sequence[Trace], steady: Floats
) -> tuple[list[Wander], Floats, Floats]:
    """Give the wanders of a channel's `traces`, the `steady` columns' effects, and the rest.

    Each trace is regressed under its own wander, and the other directions under the last one's.
    """
    rest = readings.read(slice(None), traces[0].channel).astype(float)
    n, left, wanders = len(rest), rest.copy(), []
    events = {
        t: [s for s in t.fit.shifts if not s.is_borrowed and stands_out(t.fit, s)] for t in traces
    }
    spans = sorted({each.span for shifts in events.values() for each in shifts})
    # The level to go on from is the last that has lasted.
    shapes = [each.shape(n) for each in spans]
    columns = np.column_stack([steady, *(each - each[-min(BRIEF, n // 2)] for each in shapes)])
    effects = np.zeros((columns.shape[1], rest.shape[1]))
    for trace, shifts in events.items():
        noise, direction = trace.fit.filter.noise, trace.direction[:, trace.channel]
        course = trace.fit.course - sum(each.size * each.span.shape(n) for each in shifts)
        wanders.append(likeliest(course, noise))
        predictor, scores = Filter(wanders[-1], noise), rest @ direction
        white = predictor.whitened(columns)
        solver = np.linalg.pinv(white.T @ white, 1e-10, hermitian=True) @ white.T
        effects += np.outer(solver @ predictor.whitened(scores), direction)
        rest -= np.outer(scores, direction)
    effects += solver @ predictor.whitened(rest)
    return wanders, effects[: steady.shape[1]], left - columns @ effects


def _most_repeats(readings: Readings) -> list[int]:
    """Count each channel's longest run of repeats, but for where it was stuck."""
    raw = readings.curves.read(slice(None))
    repeats = np.asarray((raw[1:] == raw[:-1]).all(1))
    for each in readings.stuck:
        repeats[each.start : each.stop, each.channels] = False
    breaks: list[Ints] = [np.flatnonzero(np.r_[True, ~each, True]) for each in repeats.T]
    return [int(np.diff(each).max()) - 1 for each in breaks]


def _replayed(
    model: Model, departures: Floats, ticks: Floats, factors: Floats
) -> tuple[Model, list[Step]]:
    """Run the `model` once to find the usual errors, and again on their scale."""
    forecast = Forecast(model)
    steps = forecast.run(forecast.start(), departures, ticks, factors)
    errors = np.array([each.errors for each in steps]).reshape(-1, *forecast.shape)
    seen, units = ~np.isnan(errors), np.ones(forecast.shape)
    for channel in np.flatnonzero(model.is_live):
        units[:, channel] = usual_residuals(np.nan_to_num(errors[..., channel]), seen[..., channel])
    levels = np.array([each.levels for each in steps]).T[..., None]
    swings = np.ravel([usual_residuals(np.nan_to_num(x), ~np.isnan(x)) for x in levels])
    swings *= forecast.filters.swings[: len(swings)]
    forecast = Forecast(structs.replace(model, units=units.ravel(), swings=swings))
    sizes = np.sqrt(np.nansum((errors / units) ** 2, (1, 2)) / seen.sum((1, 2)).clip(1))
    gross = GROSS * np.quantile(sizes[sizes > 0], 0.95)
    return forecast.model, forecast.run(forecast.start(), departures, ticks, factors, None, gross)
