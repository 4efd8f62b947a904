"""Choose which candidates are findings, and render each with its events and its plots' data."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.labels import json_label, labels_at, when
from fkwc._core.normal import Z_95
from fkwc._core.summary import MAIN_FINDINGS
from fkwc._core.types import Floats
from fkwc._core.words import counted
from fkwc.analysis._candidates import Candidate, sides_of
from fkwc.analysis._episodes import MAX_OVERSHOOT, brief_length
from fkwc.analysis._events import Event, Finding, FindingPlot, FittedSeries
from fkwc.analysis._level import Level
from fkwc.analysis._outliers import Excursion
from fkwc.analysis._parts import INTERVAL, Part, estimate, level_part
from fkwc.analysis._readings import Readings
from fkwc.analysis._sentences import (
    adds_up,
    channels_of,
    clause,
    ending,
    in_brief,
    sentences,
    subject,
    total_of,
)
from fkwc.analysis._stuck import CHANCE, Stuck
from fkwc.analysis._words import (
    STILL,
    also_words,
    figure,
    how_stuck,
    in_channels,
    in_percent,
    level_words,
    name_of,
    of_channels,
    total_words,
)

WINSORISED = 4.0
"""In spreads: the most that each row of an excursion or a stuck stretch adds to a weight."""

LIGHT = 1 / 3
"""Share of the first finding's weight, below which a change must pass `_is_visible`."""

_MEDIUM = 0.5  # in spreads: Cohen's medium effect size
_VISIBLE = 2.0  # in spreads: a step at which two equal histograms begin to separate
_OBVIOUS = 16.0  # in spreads times the root of the duration: a step of 2 that lasts 64 rows
# The level at which p-values are calibrated. Below it, a cautious p-value is the geometric mean of
# this and the p-value; see the benchmark ``fleets``.
_CALIBRATED = 0.05
_BLIP = 1.5  # in spreads: how far a heavy-tailed volatility cluster can move a few rows' mean

_MOST_POINTS, _MOST_CHANNELS = 1500, 10  # that a picture can show
_LEAST_REACH = 60  # rows on each side: two months of days


@dataclass(eq=False)
class Rendered:
    """A `finding`, its `events` in time order, and the `part` that its plot draws."""

    finding: Finding
    events: list[Event]
    part: Part
    name: str
    """The name of the part."""
    channel: int
    sides: tuple[slice, slice]
    """The rows before the change and those after it, which a plot compares."""
    shares: Floats
    """Each channel's share of the change, shape (p,)."""
    candidates: list[Candidate] = field(default_factory=list)


def _finding(readings: Readings, index: int, **fields: Any) -> Finding:  # noqa: ANN401
    label = json_label(labels_at(readings.curves.labels, [index])[0])
    # Among thousands of series some are misspecified, which makes very small p-values too small.
    cautious = max(fields["pvalue"], math.sqrt(_CALIBRATED * fields["pvalue"]))
    return Finding(index=index, label=label, cautious_pvalue=cautious, **fields)


def sort_candidates(
    candidates: list[Candidate], n: int, alpha: float
) -> tuple[list[Candidate], list[Candidate]]:
    """The findings in order of falling weight, and the lesser changes.

    A change in the level and one in the spread at the same date are one finding. So are a change
    and the one that ends it.
    """
    leading: list[Candidate] = []
    lesser: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda each: -each.weight):
        together = (each for each in leading if _coincide(each, candidate, n))
        is_light = leading and candidate.weight < LIGHT * leading[0].weight
        if not candidate.excludes_zero or (candidate.is_brief and candidate.pvalue > alpha):
            continue  # its own part does not show it, or two outliers in a row could make it
        if not candidate.is_large or (candidate.is_brief and candidate.step < _BLIP):
            lesser.append(candidate)
        elif lead := next(together, None):
            lead.simultaneous = candidate
        elif lead := next((each for each in leading if _ends(candidate, each)), None):
            lead.ended_by = candidate
        elif is_light and not _is_visible(candidate, n):
            lesser.append(candidate)
        else:
            leading.append(candidate)
    return leading, lesser


def _coincide(lead: Candidate, candidate: Candidate, n: int) -> bool:
    """Whether a change in the level and one in the spread have like dates and lengths."""
    if lead.simultaneous or lead.part.is_level == candidate.part.is_level:
        return False
    apart = max(lead.onset.start - candidate.onset.end, candidate.onset.start - lead.onset.end)
    lengths = lead.onset.length, candidate.onset.length
    return apart <= brief_length(n) and max(lengths) <= 3 * (min(lengths) + brief_length(n))


def _ends(candidate: Candidate, lead: Candidate) -> bool:
    """Whether a change only takes the part that a finding names back to where it was."""
    is_alike = (candidate.kind, candidate.part.focus.channels) == (
        lead.kind,
        lead.part.focus.channels,
    )
    is_back = lead.back is candidate.onset and lead.remaining[candidate.onset.end] > -MAX_OVERSHOOT
    is_usual = candidate.onset.start > 2 * lead.onset.start  # then its end is news of its own
    return is_alike and is_back and not (is_usual or lead.ended_by or candidate.episode.recurrences)


def _is_visible(candidate: Candidate, n: int) -> bool:
    """Whether a change is large and long enough to see in a plot."""
    duration = min((candidate.until or n) - candidate.onset.start, candidate.onset.end)
    duration *= 1 + len(candidate.episode.recurrences)
    if not candidate.part.is_level:
        return duration >= n / 4
    # Amid ramps, a small step may only be correcting their piecewise linear fit to a curve.
    least = _VISIBLE if candidate.part.is_amid_drift(candidate.onset) else _MEDIUM
    is_lasting = duration >= n / 4 and candidate.step >= least
    is_obvious = candidate.step >= _VISIBLE and candidate.step * math.sqrt(duration) >= _OBVIOUS
    return is_lasting or is_obvious


def events_of(readings: Readings, candidate: Candidate) -> Iterator[Event]:
    """An event for each shift of a `candidate`, or for each stage if those are separate steps."""
    part, episodes = candidate.part, (candidate.episode, *candidate.episode.recurrences)
    for whole in (shift for each in episodes for shift in each.shifts):
        for shift in whole.steps:
            effect = float(shift.contrast @ part.fit.effects)
            size: float | None = None
            if part.is_level:
                size = abs(effect) / part.spread
            elif candidate.ratio:
                size = math.exp(effect)
            yield Event(
                candidate.kind,
                shift.index,
                shift.end,
                size,
                in_brief(readings.curves, candidate, shift),
                candidate.pvalue_of(shift),
            )


def render(readings: Readings, candidate: Candidate, allowed: dict[str, list[str]]) -> Rendered:
    """The finding of a `candidate`. `allowed` names the covariates in the model, for each kind."""
    curves, part, size, ratio = readings.curves, candidate.part, candidate.size, candidate.ratio
    total, onset = total_of(curves, candidate), clause(curves, candidate, allowed[candidate.kind])
    words = [*sentences(readings, candidate, onset, total)]
    if other := candidate.simultaneous:
        words.append(f"At the same time, {clause(curves, other, allowed[other.kind])}.")
        that = f"that change in {'level' if other.part.is_level else 'spread'}"
        words += ending(readings, other, that)
    named = part.focus.channels
    again = [each.onset.start for each in candidate.episode.recurrences]
    finding = _finding(
        readings,
        candidate.onset.index,
        kind=candidate.kind,
        size=size and size.value,
        low=size and size.low,
        high=size and size.high,
        pvalue=candidate.pvalue,
        what=" ".join(words),
        end=candidate.onset.end,
        bounds=list(candidate.bounds),
        direction=candidate.direction,
        amount=candidate.amount,
        percent=ratio and in_percent(ratio),
        channel=curves.channel_name(named[0]) if len(named) == 1 < curves.n_channels else None,
        until=candidate.until,
        total=total,
        recurrences=[candidate.onset.index, *again] if again else [],
        weight=float(candidate.weight),
    )
    candidates = [candidate, other] if other else [candidate]
    told = filter(None, [*candidates, candidate.ended_by])
    events = [event for each in told for event in events_of(readings, each)]
    channel = (named or channels_of(candidate))[0]
    return Rendered(
        finding,
        events,
        part,
        subject(curves, candidate),
        channel,
        sides_of(part.model, candidate.onset),
        np.abs(candidate.shares),
        candidates,
    )


def _of_stretch(level: Level, channel: int, finding: Finding, events: list[Event]) -> Rendered:
    """A `finding` about a stretch of one `channel`, to be plotted against that channel's mean."""
    part, curves = level_part(level, channel), level.readings.curves
    start, stop = finding.index, finding.until or len(curves)
    sides = slice(max(start - max(stop - start, 30), 0), start), slice(start, stop)
    return Rendered(
        finding,
        events,
        part,
        name_of(curves, part.focus),
        channel,
        sides,
        np.eye(1, curves.n_channels, channel)[0],
    )


def render_excursion(level: Level, found: Excursion) -> Rendered:
    """The finding of an excursion, which reads as a brief episode."""
    readings, fit = level.readings, level.channels[found.channel]
    curves, (first, last) = readings.curves, found.rows[[0, -1]].tolist()
    usual, level_now = fit.channel.unscaled(found.usual).mean(), fit.means[found.rows].mean()
    margin = Z_95 * math.hypot(
        found.error * fit.channel.stretch(usual),
        fit.means[found.rows].std() / len(found.rows) ** 0.5,
    )
    moved = level_now - usual + margin * INTERVAL
    amount = estimate(moved * fit.channel.unit)
    has_ratio = fit.channel.has_ratios(fit.mean) and min(usual, level_now + margin) > 0
    ratio = estimate((1 + moved / usual).clip(0)) if has_ratio else None
    size = estimate(np.abs(moved / fit.channel.stretch(usual)) / fit.spread)
    until = last + 1 if last < fit.mean.series.rows[-1] else None
    stretch = f"{'From' if first < last else 'At'} {when(curves.labels, first, last)}"
    name = of_channels(curves, "the level", [found.channel])
    others = {c: rises for c, rises in found.rises.items() if c != found.channel}
    words = level_words(amount, ratio, fit.channel.least is not None)
    what = [f"{stretch}, {name} is {words}.", *also_words(curves, others)]
    is_amount = has_ratio and adds_up(curves)
    total = amount.value * len(found.rows) * curves.n_points if until and is_amount else None
    what += ["Then it goes back." if until else STILL, *total_words(total)]
    finding = _finding(
        readings,
        first,
        kind="mean",
        size=size.value,
        low=size.low,
        high=size.high,
        pvalue=found.pvalue,
        what=" ".join(what),
        end=first,
        bounds=[first, first],
        direction="higher" if amount.value > 0 else "lower",
        amount=amount,
        percent=ratio and in_percent(ratio),
        channel=curves.channel_name(found.channel) if curves.n_channels > 1 else None,
        until=until,
        total=total,
        weight=min(size.value, WINSORISED) * math.sqrt(len(found.rows)),
    )
    events = [
        Event(
            "mean",
            at,
            at,
            size.value,
            in_channels(curves, [found.channel], f"level {figure(change, signed=True)}"),
            found.pvalue,
        )
        for at, change in [(first, amount.value), (until, -amount.value)]
        if at
    ]
    return _of_stretch(level, found.channel, finding, events)


def render_stuck(level: Level, stuck: Stuck) -> Rendered:
    """The finding of a stuck stretch. Its weight grows with its distance from the fitted level."""
    readings, curves = level.readings, level.readings.curves
    n, how, length = len(curves), how_stuck(curves, stuck), stuck.stop - stuck.start
    channel = next((c for c in stuck.channels if c in level.channels), readings.varying_channels[0])
    fit = level.channels[channel]
    value = float(curves.read(slice(stuck.stop - 1, stuck.stop))[0, :, channel].mean())
    usual = fit.fitted[stuck.start : stuck.stop].mean()
    size = abs(value / fit.channel.unit - usual) / fit.channel.stretch(usual) / fit.spread
    name = of_channels(curves, "the reading", stuck.channels)
    if size > _VISIBLE and len(stuck.channels) == 1:
        how_far = f"{how}, where {figure(usual * fit.channel.unit)} would be usual"
    else:
        how_far = how
    until = stuck.stop if stuck.stop < n else None
    dates = when(curves.labels, stuck.start, stuck.stop - 1)
    sequel = "Then it moves again." if until else STILL
    finding = _finding(
        readings,
        stuck.start,
        kind="variability",
        size=None,
        pvalue=CHANCE,
        what=f"From {dates}, {name} is {how_far}. {sequel}",
        end=stuck.start,
        bounds=[stuck.start, stuck.start],
        direction="different",
        until=until,
        weight=float(np.clip(size, 1, WINSORISED) * math.sqrt(length * (1 - length / n))),
    )
    events = [
        Event("variability", at, at, None, in_channels(curves, stuck.channels, words), CHANCE)
        for at, words in [
            (stuck.start, f"{how} for {counted(length, 'observation')}"),
            (until, "no longer stuck"),
        ]
        if at
    ]
    return _of_stretch(level, channel, finding, events)


def evidence_of(curves: Functions, rendered: Rendered) -> FindingPlot:
    """The data for a finding's plots: its part near that date, and the sides to compare."""
    finding, (before, after) = rendered.finding, rendered.sides
    end = finding.until or finding.end
    reach = max(_LEAST_REACH, 3 * np.ptp(finding.bounds), end - finding.index)
    rows = slice(int(max(finding.index - reach, 0)), int(min(end + reach, len(curves))))
    order = np.argsort(-rendered.shares)[:_MOST_CHANNELS].tolist() if curves.n_channels > 1 else []
    return FindingPlot(
        series=fitted_series_of(curves, rendered.part, rendered.name, finding.index, rows),
        channel=rendered.channel,
        sides=[int(at) for at in (before.start, before.stop, after.start, after.stop)],
        shares={curves.channel_name(c): float(rendered.shares[c]) for c in order},
    )


def overview_of(level: Level, rendered: list[Rendered]) -> FittedSeries:
    """The whole series of the part that the first finding names; with none, of the level."""
    curves = level.readings.curves
    whole = slice(0, len(curves))
    if not rendered:
        part = level_part(level, level.readings.varying_channels[0])
        return fitted_series_of(curves, part, name_of(curves, part.focus), 0, whole)
    first = rendered[0]
    spans = [(x.finding.index, x.finding.until or len(curves)) for x in rendered[:MAIN_FINDINGS]]
    return fitted_series_of(curves, first.part, first.name, first.finding.index, whole, spans)


def fitted_series_of(
    curves: Functions,
    part: Part,
    name: str,
    start: int,
    rows: slice,
    spans: Sequence[tuple[int, int]] = (),
) -> FittedSeries:
    """The observed, expected and fitted values of a `part` in some `rows`, thinned for a plot.

    The expected values hold the pieces at their level just before the row `start`. Where thinning
    would blur one of the `spans` of rows, it leaves out the rows about it.
    """
    step, name = 1 + (rows.stop - rows.start - 1) // _MOST_POINTS, name.removeprefix("the ")
    own = curves.channels[0] if curves.channels else curves.value_name
    if own and curves.n_channels == 1 and part.unit:
        name = own if name == "level" else f"{own}: {name}"
    else:
        name = name[0].upper() + name[1:]

    is_shown = np.ones(len(curves), bool)
    for first, stop in spans:
        if stop - first < 2 * step:
            is_shown[first - first % step : stop + -stop % step] = False
            is_shown[first:stop] = True

    def thinned(values: Floats) -> list[float | None]:
        with np.errstate(over="ignore"):
            own = np.where(is_shown[rows], values[rows], np.nan) * (part.unit or 1)
        starts, is_finite = np.arange(0, len(own), step), np.isfinite(own)
        counts = np.add.reduceat(is_finite, starts, dtype=int)
        means = np.add.reduceat(np.where(is_finite, own / step, 0), starts) * (
            step / counts.clip(1)
        )
        return [mean if count else None for mean, count in zip(means.tolist(), counts, strict=True)]

    held = part.structure[max(start - 1, 0)]
    return FittedSeries(
        name=name,
        start=rows.start,
        step=step,
        values=thinned(part.values),
        expected=thinned(part.unscaled(part.regression + held)),
        fitted=thinned(part.unscaled(part.regression + part.structure)),
        is_size=part.is_positive and not part.is_level,
        in_logs=part.in_logs,
    )
