"""Put a finding into a sentence that can be forwarded."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fkwc._base.normal import Z_95
from fkwc._base.words import counted, listed
from fkwc.contrasts import Focus
from fkwc.coordinates import when
from fkwc.curves import LONG_GAP, Functions
from fkwc.decomposition._causes import BRIEF, Trace
from fkwc.decomposition._episodes import Candidate, Episode
from fkwc.decomposition._measures import Measure
from fkwc.decomposition._readings import Readings
from fkwc.decomposition._stuck import Stuck
from fkwc.decomposition._words import figure, how_stuck, moved_channels
from fkwc.formats.results import Estimate
from fkwc.traces import Span

_WHOLLY = 0.2  # a recovery that leaves less of a move is told as whole
_FINEST = 1e-4  # of a size; no reader wants more digits
_TIMES = 2.0  # a larger ratio is not told in percent


def name_of(curves: Functions, subject: Focus | Trace) -> str:
    """Name what moved, such as "the spread of flow from 08:00 to 18:00"."""
    if isinstance(subject, Trace):
        named = [] if subject.sizes is None else [subject.channel]
        return _of_channels(curves, f"the {subject.name or 'spread'}", named)
    if subject.measure in ("sum", "difference"):
        pair = listed([curves.channel_name(channel) for channel in subject.channels])
        return f"the spread of the {subject.measure} of {pair}"
    name = _of_channels(curves, f"the {subject.measure}", subject.channels)
    return f"{name} {place_words(subject)}".strip()


def _of_channels(curves: Functions, name: str, channels: Sequence[int]) -> str:
    if len(channels) in (0, curves.n_channels):
        return name
    return f"{name} of {listed([curves.channel_name(channel) for channel in channels], 4)}"


def place_words(focus: Focus) -> str:
    """Say where a part lies, if it is not the whole."""
    if not focus.place:
        return ""
    return f"{'in' if focus.waves else 'from' if len(focus.points) > 1 else 'at'} {focus.place}"


def size_words(measure: Measure, ratio: Estimate | None) -> str:
    """Say how far it moved, such as "41% lower (37% to 45%), or by 240"."""
    scale, amount, rose = measure.course.scale, measure.amount, measure.rose
    way = ("lower", "higher")[rose] if scale != "size" else ("smaller", "larger")[rose]
    if scale == "score" and not amount:
        size, interval = _figures(measure.in_deviations, "")
        return f"{way} by {size} standard deviations ({interval})"
    if scale != "size" and amount:
        size, interval = _figures(amount, "")
        return (
            f"{_ratio_words(ratio, way)}, or by {size}"
            if ratio
            else f"{way} by {size} ({interval})"
        )
    before, after = measure.before, measure.before * math.exp(measure.shift)
    if ratio is None:
        size = f", {'at' if rose else 'from'} {figure(max(before, after))}" if amount else ""
        return f"{'up from' if rose else 'down to'} nearly nothing{size}"
    words = _ratio_words(ratio, way)
    return f"{words}, at {figure(after)} against {figure(before)}" if amount else words


def _ratio_words(ratio: Estimate, way: str) -> str:
    if ratio.value >= _TIMES:
        size, interval = _figures(ratio, "")
        return f"{size} times as {'high' if way == 'higher' else 'large'} ({interval})"
    size, interval = _figures(in_percent(ratio), "%")
    return f"{size} {way} ({interval})"


def in_percent(ratio: Estimate) -> Estimate:
    """Give the change that a `ratio` makes."""
    value, low, high = (100 * (each - 1) for each in (ratio.value, ratio.low, ratio.high))
    return Estimate(value=value, low=low, high=high)


def _figures(size: Estimate, unit: str) -> tuple[str, str]:
    """Write a size without its sign, and its interval, to digits that tell the ends apart."""
    numbers = np.array([size.value, size.low, size.high]) * math.copysign(1, size.value)
    numbers[1:].sort()
    margin = max(np.ptp(numbers) / 2, _FINEST * numbers[0], 1e-300)
    decimals = max(math.ceil(-math.log10(margin)), 1 - math.floor(math.log10(numbers[0] or 1)))
    if 1e-4 <= numbers[0] < 1e12:
        value, low, high = (f"{round(x, decimals):z,.{max(decimals, 0)}f}{unit}" for x in numbers)
    else:
        value, low, high = (f"{x:.2e}{unit}" for x in numbers)
    return value, f"{low} to {high}"


def date_words(readings: Readings, row: int, dates: Span) -> str:
    """Give a date with its interval, unless that is the date alone, and any gap before that."""
    labels, doubts = readings.curves.labels, []
    if dates.length:
        doubts.append(when(labels, *dates, beside=row))
    if readings.ticks_between[dates.start] > LONG_GAP:
        doubts.append(f"or in the gap after {when(labels, dates.start - 1)}")
    return when(labels, row) + (f" ({', '.join(doubts)})" if doubts else "")


def duration_words(readings: Readings, start: int, stop: int) -> str:
    """Say how long some rows last, such as "11 days"."""
    ticks, (length, unit) = readings.clock.ticks, readings.clock.tick
    count = (ticks[min(stop, len(ticks)) - 1] - ticks[start] + 1) * length
    if unit == "month" and count >= 24:
        count, unit = count / 12, "year"
    return counted(round(count), unit) if count >= 1 else f"{figure(count)} {unit}s"


def stuck_finding(curves: Functions, stuck: Stuck) -> str:
    """Tell a whole stretch, by whichever of its ends it was found."""
    names = _of_channels(curves, "the reading", stuck.channels)
    stretch = when(curves.labels, stuck.start, stuck.stop - 1)
    return f"From {stretch}, {names} is {how_stuck(curves, stuck)}."


def channel_words(curves: Functions, move: Candidate, channels: Sequence[int]) -> str:
    """List some `channels`, each with the way that its level went in a `move`."""
    ways = ["up" if move.heading[:, each].sum() > 0 else "down" for each in channels]
    names = map(curves.channel_name, channels)
    return listed([f"{name} ({way})" for name, way in zip(names, ways, strict=True)], 4)


def sequel_words(readings: Readings, episode: Episode, onset: Measure) -> Iterator[str]:
    """Say how long it took, how it ended, and whether it comes back."""
    curves, (start, stop) = readings.curves, onset.span
    if stop >= len(curves) - 1:
        yield "It builds up gradually, and is still going on at the end."
    elif stop > start:
        yield f"It takes {duration_words(readings, start, stop + 1)} to build up."
    if back := episode.back:
        yield from _recovery_words(readings, episode.main, back, onset)
    elif episode.until is not None:
        yield f"It fades after about {duration_words(readings, start, episode.until)}."
    if episode.habit:
        others = [when(curves.labels, row) for row in episode.habit if row != start]
        yield f"This is a yearly habit, which also begins on {listed(others, 4)}."
    if count := len({each.event.index for each in episode.untold}):
        yield f"The table of events has {counted(count, 'smaller move')} near it."


def _recovery_words(
    readings: Readings, main: Candidate, back: Candidate, onset: Measure
) -> Iterator[str]:
    fit, date = onset.course.fit, date_words(readings, back.event.index, back.dates)
    if back.span.length > BRIEF:
        date += f", over {duration_words(readings, back.event.index, back.event.end + 1)}"
    shifts = (each for each in fit.shifts if each.span.apart(back.span) <= 0)
    moves = [each.size for each in shifts if each.size * onset.shift < 0]
    share = -sum(moves) / onset.shift if moves else 1.0
    if abs(share - 1) <= max(_WHOLLY, Z_95 * onset.error / abs(onset.shift)):
        yield f"It goes back from {date}."
    elif share > 1:
        yield f"It is more than undone from {date}."
    else:
        yield f"About {max(round(share, 1), 0.1):.0%} of that is undone from {date}."
    if main.event.kind == "mean":
        own = moved_channels(main.heading)
        if others := [each for each in moved_channels(back.heading) if each not in own]:
            yield f"That also moves {channel_words(readings.curves, back, others)}."
