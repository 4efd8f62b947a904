"""The level of a series: its traces, their fits, and the residuals that they leave."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fkwc._base.threads import spans
from fkwc._base.types import Bools, Floats
from fkwc.analysis import BLOCK, Readings
from fkwc.decomposition._causes import Trace, causes, with_clearer_dates
from fkwc.decomposition._expected import cycle_terms, drift
from fkwc.decomposition._mixes import stepping_mixes
from fkwc.decomposition._scores import WILD, Score, common_noise, principal_scores
from fkwc.decomposition._strength import with_changing_cycles
from fkwc.filtering import LONG, Filter, Noise
from fkwc.traces import Rules, Span, Term, fit_trace, with_plain_shifts

_TRACES = 8  # of scores in all, and fewer in a long series; but at least one for each channel


@dataclass(frozen=True, eq=False)
class Level:
    """What the model makes of the level."""

    traces: list[Trace]
    dates: list[Span]
    """Where any of them shifts."""
    residuals: Floats
    """The errors of prediction, shaped and scaled as the readings; 0 where none was observed."""

    @property
    def is_plain(self) -> bool:
        """Whether every trace is a constant and noise."""
        fits = (each.fit for each in self.traces)
        return not any(fit.parts or fit.shifts or fit.wanders for fit in fits)

    @property
    def is_restless(self) -> bool:
        """Whether several traces move slowly. Then one that looks like a staircase may too."""
        return sum(each.fit.is_slow for each in self.traces if each.of == "level") > 2


def fit_level(readings: Readings, terms: Sequence[Term], rules: Rules) -> Level:
    """Fit the traces, let them share their dates, and take out what they predict."""
    terms = [*terms, drift(readings.clock)]
    most = max(min(_TRACES, 2 * _TRACES * LONG // len(readings.curves)), 2)
    scores, count = principal_scores(readings, readings.live), max(most // len(readings.live), 1)
    noise, traces = common_noise(readings, scores), list[Trace]()
    for channel in readings.live:
        leading = [each for each in scores if each.channel == channel and each.rank < count]
        own = noise.where(readings.observed[:, channel])
        traces += _of_channel(readings, leading, own, terms, rules)
    for mix, own, picked in stepping_mixes(readings, noise, rules.shared(1)):
        fit = fit_trace(mix.values, own, terms, picked)
        if not fit.wanders:  # a mix of several wanders would follow no one model
            traces.append(Trace("mix", fit, picked, direction=mix.function))

    traces = with_clearer_dates(traces, rules.min_size)
    found = causes(traces, rules.min_size)
    for j, trace in enumerate(traces):
        unseen = [each[0].shift.span for each in found if all(s.trace is not trace for s in each)]
        if unseen and trace.of == "level":
            traces[j] = replace(trace, fit=trace.fit.offered(unseen, trace.rules))
    traces = [
        replace(t, fit=with_plain_shifts(t.fit, t.rules)) if t.of == "level" else t for t in traces
    ]
    dates = [cause[0].shift.span for cause in causes(traces, rules.min_size)]
    residuals = np.zeros(readings.shape, readings.curves.dtype)
    for channel in readings.live:
        fitted = [each for each in traces if each.channel == channel and each.of == "level"]
        _fill_residuals(residuals[..., channel], readings, fitted, dates)
    return Level(traces, dates, residuals)


def _of_channel(
    readings: Readings, scores: list[Score], noise: Noise, terms: list[Term], rules: Rules
) -> Iterator[Trace]:
    """Fit one channel's `scores`. The first get most false alarms, and lend their cycles."""
    shares = 1 / np.arange(1, len(scores) + 1)
    periods: dict[float, Term] = {}
    for score, share in zip(scores, shares / shares.sum() / len(readings.live), strict=True):
        own, values = (
            rules.shared(share),
            score.values + readings.dither(score.channel, len(score.values)),
        )
        lines = cycle_terms(values, noise.weights > 0, readings.clock, periods, own.alpha * share)
        offered = [*terms, *periods.values(), *lines.values()]
        fit = fit_trace(values, noise, offered, own)
        cycles = [t for t in offered if t.role == "cycle" and (t in fit.parts or not score.rank)]
        changing = with_changing_cycles(fit, noise, offered, cycles, own) if cycles else None
        periods |= {period: term for period, term in lines.items() if changing or term in fit.parts}
        yield Trace("level", changing[0] if changing else fit, own, score.channel, score.function)
        if changing:
            yield Trace("cycles", changing[1], own, score.channel)


def _fill_residuals(
    out: Floats, readings: Readings, traces: list[Trace], dates: list[Span]
) -> None:
    """Give one channel the errors of each trace, and of all other directions."""
    channel = traces[0].channel
    even = Noise(readings.observed[:, channel].astype(float), readings.ticks_between)
    directions = np.array([each.direction[:, channel] for each in traces])
    scores, blocks = readings.along(directions, channel).T, readings.blocks
    if len(directions) < out.shape[1]:
        for block in blocks:
            out[block] = readings.read(block, channel) - scores[block] @ directions
        _predict_rest(out, even, traces, dates)
    for fit, own in zip((each.fit for each in traces), scores.T, strict=True):
        own[:] = fit.filter.scaled_errors(own - fit.mean, _evening(fit.filter, even))
    for block in blocks:
        out[block] += scores[block] @ directions


def _evening(predictor: Filter, even: Noise) -> Floats:
    """Give the factors that put the first error, and one after a gap, on the scale of the rest."""
    steady = Filter(predictor.wander, even)
    return np.sqrt(steady.precisions / steady.usual_precision)


def _predict_rest(rest: Floats, even: Noise, traces: list[Trace], dates: list[Span]) -> None:
    """Turn `rest` into its errors, under the last trace's wander and the columns of them all."""
    energies = np.einsum("ng,ng->n", rest, rest)
    wild = WILD * np.median(energies[even.weights > 0]) + 1e-300
    noise = Noise(even.weights * (wild / np.maximum(energies, wild)), even.moves)
    predictor = Filter(traces[-1].fit.filter.wander, noise)
    shapes = [each.shape(len(rest))[:, None] for each in [Span(0, 0), *dates]]
    used: dict[Term, Bools] = {}
    for term, columns in (each for trace in traces for each in trace.fit.used.items()):
        used[term] = columns | used.get(term, False)
    design = np.hstack([*shapes, *(term.columns[:, columns] for term, columns in used.items())])
    white = predictor.whitened(design)
    solver = np.linalg.pinv(white.T @ white, 1e-10, hermitian=True) @ white.T
    leverages = np.einsum("nk,kn->n", white, solver).clip(0, 0.5)
    factors = _evening(predictor, even) / np.sqrt(1 - leverages)
    for block in spans(rest.shape[1], max(BLOCK // len(rest), 8)):
        some = np.array(rest[:, block], float, order="C")
        some -= design @ (solver @ predictor.whitened(some))
        rest[:, block] = predictor.scaled_errors(some, factors)
