"""Measure what each cause did to the spread."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fkwc._base.types import Ints
from fkwc._base.words import counted
from fkwc.contrasts import Contrast, Focus, Hint, contraster, times
from fkwc.decomposition._causes import Sign
from fkwc.decomposition._episodes import MOST_PARTS, Candidate, Subject
from fkwc.decomposition._events import Event
from fkwc.decomposition._readings import Readings
from fkwc.decomposition._spread import Spread
from fkwc.decomposition._stuck import CHANCE
from fkwc.decomposition._words import manner_words, resumed_words, stuck_words
from fkwc.filtering import LONG
from fkwc.inference import Change, Engine, measure_changes
from fkwc.traces import Span

VIEW_PARTS = 12  # so a ratio of 1.1 asks a view for between Cohen's medium effect and large
_GROSS = 3.0  # swings and cycles are watched only so that nothing plain is hidden
_QUANTILES = np.linspace(0.35, 0.85, 6)  # clear of the outliers, and of the uninformative zeros


@dataclass(frozen=True, eq=False)
class SpreadCandidate(Candidate):
    """One that is also a row of ``describe_changes``."""

    change: Change


def measure_spread(
    readings: Readings,
    spread: Spread,
    engine: Engine,
    causes: Sequence[tuple[Sign, list[Sign]]],
    min_change: float,
) -> Iterator[SpreadCandidate]:
    """Compare the residuals on the two sides of each cause, as far as its neighbours.

    A cause is the sign that dates it, and its signs in the spread.
    """
    n = len(spread.ranked)
    spans = [Span(0, 0), *(lead.shift.span for lead, _ in causes), Span(n, n)]
    for j, (lead, signs) in enumerate(causes):
        span = lead.shift.span
        start = min(spans[j].stop, max(span.start - engine.min_size, 0))
        stop = max(spans[j + 2].start, min(span.stop + engine.min_size, n))
        before, after = (
            np.arange(a, b, 1 + (b - a) // LONG)
            for a, b in [(start, span.start), (span.stop, stop)]
        )
        sides, at = np.append(before, after), len(before)
        tau = engine.tau(start, span.middle, stop)
        told = [(*_of_part(readings, s, sides, at), s) for s in signs if s.trace.sizes is not None]
        if whole := [each for each in signs if each.trace.sizes is None]:
            first = max(whole, key=lambda each: each.shift.gain)
            told.append((*_of_whole(spread, engine, first, sides, at, tau), first))
        worth, contrast, sign = max(told, key=lambda each: each[0])
        contrast = replace(contrast, what=contrast.what + manner_words(readings.curves, span))
        pvalue = min(each.shift.pvalue for each in signs)
        change = Change(span.start, *lead.dates, pvalue, tau, contrast)
        subject = contrast.focus or sign.trace
        yield replace(_candidate(change, span.stop, worth >= min_change, subject), sign=sign)


def _of_whole(
    spread: Spread, engine: Engine, sign: Sign, sides: Ints, at: int, tau: float
) -> tuple[float, Contrast]:
    """Compare the residuals, and give the ratio of whole spreads that the change is worth."""
    ranking, view = engine.ranking, sign.trace.view or 0
    family = ranking.all_views[view].family
    rose = (sign.shift.size > 0) != (sign.trace.view is None)  # depth falls as size rises
    near = spread.ranked.subset(sides).in_safe_units()
    compare = contraster(near, 1, bool(ranking.views), engine.threads)
    contrast = compare(0, at, len(sides), Hint(ranking.words(view, rose), family, tau, 1.0))
    worth = worth_of(contrast.scale_ratio, 1)
    if sign.trace.name:  # one number's normal score moves by its log ratio
        worth = max(worth, worth_of(math.exp(sign.shift.size), VIEW_PARTS))
    return worth, contrast


def _of_part(readings: Readings, sign: Sign, sides: Ints, at: int) -> tuple[float, Contrast]:
    """Give the same from the sizes of a channel, or of its swings."""
    curves, trace = readings.curves, sign.trace
    assert trace.sizes is not None
    before, after = (np.quantile(x, _QUANTILES).sum() for x in np.split(trace.sizes[sides], [at]))
    ratio = float(after / before) if before else None
    name = curves.channel_name(trace.channel) if curves.n_channels > 1 else None
    where = f"{curves.channel_title(trace.channel)}: " if name else ""
    what = f"{where}{trace.name} {times(math.inf if ratio is None else ratio)}"
    if trace.name == "spread":
        contrast = Contrast(what, ratio, channel=name, focus=Focus(channels=(trace.channel,)))
        return worth_of(ratio, min(len(readings.live), MOST_PARTS)), contrast
    worth = worth_of(ratio, MOST_PARTS) if worth_of(ratio, 1) >= _GROSS else 0.0
    return worth, Contrast(what, ratio, channel=name, focus=None)


def worth_of(ratio: float | None, parts: int) -> float:
    """Give the ratio of whole spreads, at least 1, if one of so many `parts` changes by `ratio`."""
    return (
        math.hypot(math.sqrt(parts - 1), max(ratio, 1 / ratio)) / math.sqrt(parts)
        if ratio
        else math.inf
    )


def _candidate(change: Change, end: int, is_large: bool, subject: Subject) -> SpreadCandidate:
    size = change.contrast.scale_ratio
    event = Event("variability", change.index, end, size, change.contrast.what, change.pvalue)
    heading = np.array([math.log(size) if size else 0.0])
    dates = Span(change.earliest, change.latest)
    return SpreadCandidate(event, is_large, heading, subject, dates, change)


def count_changes(spread: Spread, engine: Engine, n_changes: int) -> list[SpreadCandidate]:
    """Cut the ranks at so many places, as `detect` does. All of them count."""
    found = engine.counted(n_changes)
    places = found.changepoints if engine.ranking.varies else found.changepoints[:0]
    changes = measure_changes(engine, places, found.overall, spread.ranked)
    return [_candidate(c, c.index, True, c.contrast.focus or Focus()) for c in changes]


def measure_stuck(readings: Readings, spread: Spread, engine: Engine) -> Iterator[SpreadCandidate]:
    """Give the ends of the stuck stretches, which are known without a search."""
    n, stuck, curves = len(readings.curves), readings.stuck, readings.curves
    last = 0
    for at in sorted({at for each in stuck for at in (each.start, each.stop)} - {0, n}):
        if min(at - last, n - at) < engine.min_size:
            continue
        last = at
        words = [
            f"{stuck_words(curves, each)} for {counted(each.stop - at, 'observation')}"
            for each in stuck
            if each.start == at
        ]
        words += [resumed_words(spread.ranked, each) for each in stuck if each.stop == at]
        what, tau = "; ".join(words), engine.tau(0, at, n)
        subject = max(
            (each for each in stuck if at in (each.start, each.stop)), key=lambda s: s.stop
        )
        yield _candidate(Change(at, at, at, CHANCE, tau, Contrast(what)), at, True, subject)
