"""Tell each episode as a finding: its size and date with intervals, in words and in figures."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from fkwc._base.normal import Z_95
from fkwc._base.words import listed
from fkwc.contrasts import Focus
from fkwc.coordinates import labels_at, plain_label, when
from fkwc.decomposition._causes import Trace
from fkwc.decomposition._courses import Model
from fkwc.decomposition._episodes import Candidate, Episode
from fkwc.decomposition._measures import Measure, Measures, estimate
from fkwc.decomposition._sentences import (
    channel_words,
    date_words,
    in_percent,
    name_of,
    place_words,
    sequel_words,
    size_words,
    stuck_finding,
)
from fkwc.decomposition._stuck import Stuck
from fkwc.decomposition._words import core_of, moved_channels
from fkwc.formats.results import Estimate, Finding
from fkwc.traces import Span

_TAME = 16.0  # times the median energy, which Gaussian noise passes once in 150
_POWER = 0.8  # at which a change counts as one that would have been found


def finding_of(
    episode: Episode, onset: Measure | None, measures: Measures, min_change: float
) -> Finding:
    """Tell an `episode`. If its `onset` has no measure, it keeps the search's words."""
    model, main, span = measures.model, episode.main, episode.spans[0]
    curves, event = model.readings.curves, episode.main.event
    told = Finding(
        index=event.index,
        label=plain_label(labels_at(curves.labels, [event.index])[0]),
        kind=event.kind,
        size=None,
        pvalue=event.pvalue,
        what="",
        end=span.stop,
        bounds=list(onset.dates(main.dates) if onset else main.dates),
        direction="different",
        until=episode.until,
        habit=list(episode.habit),
        cautious_pvalue=measures.cautious_pvalue(episode),
        weight=episode.weight,
    )
    if onset is None:
        told.what = _unmeasured(model, main)
        return told
    ratio = _ratio(model, onset)
    size = _in_spreads(model, onset) if event.kind == "mean" else ratio
    if size:
        told.size, told.low, told.high = size.value, size.low, size.high
    told.amount, told.percent = onset.amount, ratio and in_percent(ratio)
    if event.kind == "mean":
        told.direction = "higher" if onset.rose else "lower"
    elif onset.course.scale == "size":
        told.direction = "more variable" if onset.rose else "less variable"
    if len(channels := channels_of(onset.subject)) == 1 < curves.n_channels:
        told.channel = curves.channel_name(channels[0])
    sentences = _sentences(episode, model, onset, Span(*told.bounds))
    told.what = " ".join([*sentences, *_beside(episode, measures, min_change)])
    return told


def channels_of(subject: Focus | Trace) -> tuple[int, ...]:
    """Give the channels that a `subject` names."""
    if isinstance(subject, Focus):
        return subject.channels
    return () if subject.sizes is None else (subject.channel,)


def _ratio(model: Model, measure: Measure) -> Estimate | None:
    """A spread within a unit of the last digit is nearly nothing, and gives no ratio."""
    if measure.course.scale == "size" and measure.course.unit:
        readings = model.readings
        (channel,) = channels_of(measure.subject) or readings.live
        digit = readings.resolutions[channel] * readings.scales[:, channel].mean()
        smaller, larger = sorted([measure.before, measure.before * math.exp(measure.shift)])
        if smaller < digit <= larger:
            return None
    return measure.ratio


def _in_spreads(model: Model, measure: Measure) -> Estimate:
    """Give a step over the root mean square of the residuals, whose error counts too."""
    focus = measure.subject
    assert isinstance(focus, Focus)
    sizes, unit = model.sizes(Focus("spread", focus.channels))
    energies = sizes[model.spread.observed[:, focus.channels[0]]] ** 2
    energies = energies.clip(max=_TAME * np.median(energies)) + 1e-300
    share = focus.mask(model.readings.curves).any(1).mean()
    size = (
        abs(measure.shift * (measure.course.unit or 1))
        / (unit or 1)
        * math.sqrt(share / energies.mean())
    )
    errors = (
        measure.error / measure.shift,
        (energies / energies.mean()).std() / 2 / math.sqrt(len(energies)),
    )
    return estimate((size * (1 + Z_95 * math.hypot(*errors) * np.array([0, -1, 1]))).clip(0))


def _sentences(episode: Episode, model: Model, onset: Measure, dates: Span) -> Iterator[str]:
    curves, main = model.readings.curves, episode.main
    words = f"From {date_words(model.readings, onset.span.start, dates)}, {_clause(model, onset)}"
    if allowed := [term.name for term in onset.course.fit.parts if term.role == "given"]:
        words += f", after allowing for {listed(allowed)}"
    yield f"{words}{_where(model, main, onset)}."
    if main.event.kind == "mean" and (others := moved_channels(main.heading)[1:]):
        yield f"It also shows in {channel_words(curves, main, others)}."
    yield from sequel_words(model.readings, episode, onset)


def _beside(episode: Episode, measures: Measures, min_change: float) -> Iterator[str]:
    """Tell what the spread did at the same time, unless it measures under `min_change`."""
    if not (beside := episode.beside):
        return
    if not (along := measures.of(beside, beside.span)):
        yield _unmeasured(measures.model, beside)
    elif not (along.ratio and 1 / min_change < along.ratio.value < min_change):
        yield f"At the same time, {_clause(measures.model, along)}."


def _unmeasured(model: Model, move: Candidate) -> str:
    curves = model.readings.curves
    if isinstance(move.subject, Stuck):
        return stuck_finding(curves, move.subject)
    return f"From {when(curves.labels, move.event.index)}: {move.event.what}."


def _clause(model: Model, measure: Measure) -> str:
    name = name_of(model.readings.curves, subject := measure.subject)
    if measure.course.scale == "score":
        if isinstance(subject, Trace):
            name = f"the pattern of the noise changes: {name}"
        elif subject.points:
            name = f"the shape changes: beside the rest, {name}"
    return f"{name} is {size_words(measure, _ratio(model, measure))}"


def _where(model: Model, move: Candidate, measure: Measure) -> str:
    """Name the stretch that holds most of a change in the level, if it is no more than half."""
    focus, readings = measure.subject, model.readings
    if not isinstance(focus, Focus) or focus.measure != "level" or focus.points:
        return ""
    jump = (move.heading * readings.scales)[:, focus.channels[0]]
    points, place = core_of(readings.curves, jump)
    if jump[points].sum() / jump.sum() > 1 / 2 >= len(points) / len(jump):
        return f"; most of it {place_words(Focus(points=tuple(points), place=place))}"
    return ""


def detectable_words(model: Model, min_change: float) -> str:
    """Say what change in the spread would have been found, where none was."""
    seen = np.flatnonzero(model.spread.observed.any(1))
    middle = int(seen[len(seen) // 2])
    errors = [each.error for each in model.course(Focus(), [Span(middle, middle)], []).fit.shifts]
    margin = math.exp(ndtri(_POWER) * max(errors, default=math.inf))
    needed = math.exp(min(math.sqrt(model.spread.size.price) * max(errors, default=math.inf), 700))
    least = max(needed, min_change) * margin
    if least > 10:
        return "Not even a tenfold change in spread would surely have been found."
    size = f"of {5 * math.ceil(20 * (least - 1))}%" if least < 2 else f"by a factor of {least:.1f}"
    return f"A lasting change in spread {size}, near the middle, would most likely have been found."
