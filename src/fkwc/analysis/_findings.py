"""Render what was found as findings, each with its events and what its pictures show."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.labels import json_label, labels_at, when
from fkwc._core.normal import Z_95
from fkwc._core.types import Floats
from fkwc._core.words import counted
from fkwc.analysis._candidates import Row, sides_of
from fkwc.analysis._episodes import brief
from fkwc.analysis._events import Event
from fkwc.analysis._level import Level
from fkwc.analysis._outliers import Excursion
from fkwc.analysis._parts import INTERVAL, Part, estimate, level_part
from fkwc.analysis._readings import Readings
from fkwc.analysis._robust import LONGEST_EXCURSION
from fkwc.analysis._sentences import channels_of, clause, in_brief, sentences, subject
from fkwc.analysis._stuck import CHANCE, Stuck
from fkwc.analysis._words import (
    also_words,
    figure,
    how_stuck,
    in_channels,
    in_percent,
    level_words,
    name_of,
    of_channels,
)
from fkwc.changepoint import _records as stored
from fkwc.changepoint._records import Finding

WINSORISED = 4.0
"""Spreads: no brief excursion, and no stuck reading, weighs more in each of its rows."""

LIGHT = 1 / 3
"""Of the first finding's weight. A lighter change is a finding only if the eye can see it."""

_MEDIUM, _VISIBLE = 0.5, 2.0  # spreads: Cohen's medium effect; and one that parts two histograms
_OBVIOUS = 16.0  # spreads times the root of the rows: a visible step that lasts two months
_CALIBRATED = 0.05  # the p-value; the root below it was set by the benchmark ``fleets``
_BLIP_CHANCE = 0.05  # that two wild values in a row make it
_BLIP = 1.5  # spreads; a volatility cluster in heavy tails can move a few rows' mean so far


@dataclass(eq=False)
class Told:
    """A `finding`, its `events` in time order, and the `part` that its picture draws."""

    finding: Finding
    events: list[Event]
    part: Part
    name: str
    """That of the part."""
    channel: int
    sides: tuple[slice, slice]
    shares: Floats
    rows: list[Row] = field(default_factory=list)


def _finding(readings: Readings, index: int, **fields: Any) -> Finding:  # noqa: ANN401
    label = json_label(labels_at(readings.curves.labels, [index])[0])
    # Among thousands of series, some fit their regressors badly, so the far tail is too thin.
    cautious = max(fields["pvalue"], math.sqrt(_CALIBRATED * fields["pvalue"]))
    return Finding(index=index, label=label, cautious_pvalue=cautious, **fields)


def sort_rows(rows: list[Row], n: int) -> tuple[list[Row], list[Row]]:
    """Split the rows into findings, the heaviest first, and lesser changes.

    A change in the level and one in the spread at the same date are one finding.
    """
    leading, lesser = list[Row](), list[Row]()
    for row in sorted(rows, key=lambda each: -each.weight):
        together = (each for each in leading if _coincide(each, row, n))
        if not (row.is_large and row.is_shown) or _is_blip(row):
            lesser.append(row)
        elif lead := next(together, None):
            lead.beside = row
        elif row.weight < LIGHT * max(
            (each.weight for each in leading), default=0
        ) and not _is_visible(row, n):
            lesser.append(row)
        else:
            leading.append(row)
    return leading, lesser


def _coincide(lead: Row, row: Row, n: int) -> bool:
    if lead.beside or lead.part.is_level == row.part.is_level:
        return False
    apart = max(lead.onset.start - row.onset.end, row.onset.start - lead.onset.end)
    lengths = lead.onset.length, row.onset.length
    return apart <= brief(n) and max(lengths) <= 3 * (min(lengths) + brief(n))


def _is_blip(row: Row) -> bool:
    """Tell whether it is too brief for a local scale to be known, and not far beyond the usual."""
    return row.is_brief and (row.step < _BLIP or row.pvalue > _BLIP_CHANCE)


def _is_visible(row: Row, n: int) -> bool:
    """Tell whether it is large beside the noise, and lasts."""
    rows = min((row.until or n) - row.onset.start, row.onset.end)
    rows *= 1 + len(row.episode.recurrences)
    if not row.part.is_level:
        return rows >= n / 4
    # A faint piece amid ramps may only mend their fit to a curve.
    least = _VISIBLE if row.part.is_amid_drift(row.onset) else _MEDIUM
    return (rows >= n / 4 and row.step >= least) or (
        row.step >= _VISIBLE and row.step * math.sqrt(rows) >= _OBVIOUS
    )


def events_of(readings: Readings, row: Row) -> Iterator[Event]:
    """One for each move of a `row`. Stages that are steps of their own keep their dates."""
    part, episodes = row.part, (row.episode, *row.episode.recurrences)
    for whole in (move for each in episodes for move in each.moves):
        are_steps = all(each.length <= LONGEST_EXCURSION for each in whole.stages)
        for move in whole.apart() if are_steps else [whole]:
            effect = float(move.contrast @ part.fit.effects)
            size = (
                abs(effect) / part.spread
                if part.is_level
                else math.exp(effect)
                if row.ratio
                else None
            )
            yield Event(
                row.kind,
                move.index,
                move.end,
                size,
                in_brief(readings.curves, row, move),
                row.pvalue_of(move),
            )


def tell(readings: Readings, row: Row, allowed: dict[str, list[str]]) -> Told:
    """Render a `row`. `allowed` has what was given and allowed for, by the kind."""
    curves, part, size, ratio = readings.curves, row.part, row.size, row.ratio
    words = [*sentences(readings, row, clause(curves, row, allowed[row.kind]))]
    if row.beside:
        words.append(f"At the same time, {clause(curves, row.beside, allowed[row.beside.kind])}.")
    ways = ("lower", "higher") if part.is_level else ("less variable", "more variable")
    named = part.focus.channels
    again = [each.onset.start for each in row.episode.recurrences]
    finding = _finding(
        readings,
        row.onset.index,
        kind=row.kind,
        size=size and size.value,
        low=size and size.low,
        high=size and size.high,
        pvalue=row.pvalue,
        what=" ".join(words),
        end=row.onset.end,
        bounds=list(row.bounds),
        direction=ways[int(row.effect[0] > 0)]
        if part.is_level or part.is_positive
        else "different",
        amount=row.amount,
        percent=ratio and in_percent(ratio),
        channel=curves.channel_name(named[0]) if len(named) == 1 < curves.n_channels else None,
        until=row.until,
        habit=[row.onset.index, *again] if again else [],
        weight=float(row.weight),
    )
    rows = [row, *filter(None, [row.beside])]
    events = [event for each in rows for event in events_of(readings, each)]
    channel = (named or channels_of(row))[0]
    return Told(
        finding,
        events,
        part,
        subject(curves, row),
        channel,
        sides_of(part.model, row.onset),
        np.abs(row.shares),
        rows,
    )


def _of_stretch(level: Level, channel: int, finding: Finding, events: list[Event]) -> Told:
    part, curves = level_part(level, channel), level.readings.curves
    start, stop = finding.index, finding.until or len(curves)
    sides = slice(max(start - max(stop - start, 30), 0), start), slice(start, stop)
    return Told(
        finding,
        events,
        part,
        name_of(curves, part.focus),
        channel,
        sides,
        1.0 * (np.arange(curves.n_channels) == channel),
    )


def tell_excursion(level: Level, found: Excursion) -> Told:
    """Render an excursion, as a brief episode."""
    readings, fit = level.readings, level.channels[found.channel]
    curves, (first, last) = readings.curves, found.rows[[0, -1]].tolist()
    usual, level_now = fit.channel.unscaled(found.usual).mean(), fit.means[found.rows].mean()
    margin = Z_95 * math.hypot(
        found.error * fit.channel.stretch(usual),
        fit.means[found.rows].std() / len(found.rows) ** 0.5,
    )
    moved = level_now - usual + margin * INTERVAL
    amount = estimate(moved * fit.channel.unit)
    ratio = (
        estimate((1 + moved / usual).clip(0))
        if fit.is_positive and min(usual, level_now + margin) > 0
        else None
    )
    size = estimate(np.abs(moved / fit.channel.stretch(usual)) / fit.spread)
    until = last + 1 if last < fit.mean.series.rows[-1] else None
    stretch = f"{'From' if first < last else 'At'} {when(curves.labels, first, last)}"
    name = of_channels(curves, "the level", [found.channel])
    others = {c: rises for c, rises in found.rises.items() if c != found.channel}
    words = level_words(amount, ratio, fit.channel.least is not None)
    what = [f"{stretch}, {name} is {words}.", *also_words(curves, others)]
    what.append("Then it goes back." if until else "That is still so at the end.")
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


def tell_stuck(level: Level, stuck: Stuck) -> Told:
    """Render a stuck stretch. It weighs as far as the reading lies from its fitted level."""
    readings, curves = level.readings, level.readings.curves
    n, how, length = len(curves), how_stuck(curves, stuck), stuck.stop - stuck.start
    channel = next((c for c in stuck.channels if c in level.channels), readings.varying_channels[0])
    fit, value = (
        level.channels[channel],
        float(curves.read(slice(stuck.stop - 1, stuck.stop))[0, :, channel].mean()),
    )
    usual = fit.fitted[stuck.start : stuck.stop].mean()
    size = abs(value / fit.channel.unit - usual) / fit.channel.stretch(usual) / fit.spread
    name = of_channels(curves, "the reading", stuck.channels)
    if size > _VISIBLE and len(stuck.channels) == 1:
        how_far = f"{how}, where {figure(usual * fit.channel.unit)} would be usual"
    else:
        how_far = how
    until = stuck.stop if stuck.stop < n else None
    finding = _finding(
        readings,
        stuck.start,
        kind="variability",
        size=None,
        pvalue=CHANCE,
        what=f"From {when(curves.labels, stuck.start, stuck.stop - 1)}, {name} is {how_far}.",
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


_MOST_POINTS, _MOST_CHANNELS = 1500, 10  # that a picture can show
_LEAST_REACH = 60  # rows on each side: two months of days


def evidence_of(curves: Functions, told: Told) -> stored.Evidence:
    """The part about a finding, and the rows and channels to compare."""
    finding, (before, after) = told.finding, told.sides
    end = finding.until or finding.end
    reach = max(_LEAST_REACH, 3 * np.ptp(finding.bounds), end - finding.index)
    rows = slice(int(max(finding.index - reach, 0)), int(min(end + reach, len(curves))))
    order = np.argsort(-told.shares)[: _MOST_CHANNELS if curves.n_channels > 1 else 0].tolist()
    return stored.Evidence(
        course=course_of(curves, told.part, told.name, finding.index, rows),
        channel=told.channel,
        sides=[int(at) for at in (before.start, before.stop, after.start, after.stop)],
        shares={curves.channel_name(c): float(told.shares[c]) for c in order},
    )


def course_of(curves: Functions, part: Part, name: str, start: int, rows: slice) -> stored.Course:
    """Some `rows` of a `part`. From the row `start`, what is expected has no further piece."""
    step, name = 1 + (rows.stop - rows.start - 1) // _MOST_POINTS, name.removeprefix("the ")
    own = curves.channels[0] if curves.channels else curves.value_name
    if own and curves.n_channels == 1 and part.unit:
        name = own if name == "level" else f"{own}: {name}"
    else:
        name = name[0].upper() + name[1:]

    def thinned(values: Floats) -> list[float | None]:
        with np.errstate(over="ignore"):
            own = values[rows] * (part.unit or 1)
        starts, is_known = np.arange(0, len(own), step), np.isfinite(own)
        counts = np.add.reduceat(is_known, starts, dtype=int)
        means = np.add.reduceat(np.where(is_known, own / step, 0), starts) * (step / counts.clip(1))
        return [mean if count else None for mean, count in zip(means.tolist(), counts, strict=True)]

    held = part.structure[np.arange(len(curves)).clip(max=max(start - 1, 0))]
    return stored.Course(
        name=name,
        start=rows.start,
        step=step,
        values=thinned(part.values),
        expected=thinned(part.unscaled(part.known + held)),
        fitted=thinned(part.unscaled(part.known + part.structure)),
        is_size=part.is_positive and not part.is_level,
    )
