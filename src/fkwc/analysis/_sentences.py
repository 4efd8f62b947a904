"""Put a row of the table into sentences that can be forwarded."""

from collections.abc import Iterator

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.labels import when
from fkwc._core.words import counted, listed
from fkwc.analysis._candidates import Row
from fkwc.analysis._episodes import Move, brief
from fkwc.analysis._parts import estimate, moved_channels
from fkwc.analysis._readings import Readings
from fkwc.analysis._words import (
    also_words,
    date_words,
    duration_words,
    figure,
    figures,
    in_channels,
    level_words,
    name_of,
    place_words,
    ratio_words,
)
from fkwc.changepoint._contrast import times

_QUICK = 15  # observations; a move that takes longer is told by its end
_WHOLLY = 0.2  # a return that leaves less of a move is told as whole


def channels_of(row: Row) -> list[int]:
    """The channels that hold most of it, the largest first."""
    return moved_channels(np.sqrt(np.abs(row.shares))[None])


def subject(curves: Functions, row: Row) -> str:
    """What moves, such as "the spread of flow"."""
    return f"the {row.part.view}" if row.part.view else name_of(curves, row.part.focus)


def clause(curves: Functions, row: Row, allowed: list[str]) -> str:
    """What moves, how far, and after allowing for what."""
    name, part, amount, ratio = subject(curves, row), row.part, row.amount, row.ratio
    allowing = f", after allowing for {listed(allowed)}" if allowed else ""
    if part.is_level and amount:
        where = f"; most of it {place_words(row.mostly)}" if row.mostly else ""
        return f"{name} is {level_words(amount, ratio, part.in_logs)}{allowing}{where}"
    rose = row.effect[0] > 0
    if not part.is_positive:
        size, interval = figures(estimate(row.effect / part.fit.residuals.std()))
        way = "higher" if rose else "lower"
        moved = f"{name} is {way} by {size} standard deviations ({interval})"
        return f"the pattern of the noise changes: {moved}"
    before, after = (figure(each * (part.unit or 1)) for each in (row.levels[0], row.levels[1][0]))
    if not ratio:
        size = (f", at {after}" if rose else f", from {before}") if amount else ""
        return f"{name} is {'up from' if rose else 'down to'} nearly nothing{size}"
    size = f", at {after} against {before}" if amount else ""
    share, interval = ratio_words(ratio, "larger" if rose else "smaller")
    return f"{name} is {share} ({interval}){size}{allowing}"


def sentences(readings: Readings, row: Row, told: str) -> Iterator[str]:
    """The whole story, about the clause that is `told` of its onset."""
    curves, onset, n = readings.curves, row.onset, len(readings.curves)
    end = "the end" if onset.end == n - 1 else when(curves.labels, onset.end)
    if onset.is_undated:
        yield f"From the start to {end}, a trend: in all, {told}."
    else:
        yield f"From {date_words(readings, onset.start, row.bounds)}, {told}."
        if onset.end == n - 1:
            yield "It builds up gradually, and is still going on at the end."
        elif onset.length > 1:
            yield f"It takes {duration_words(readings, onset.start, onset.end)} to build up."
    if len(named := row.part.focus.channels) == 1:
        others = {c: row.shares[c] > 0 for c in channels_of(row) if c not in named}
        yield from also_words(curves, others, row.elsewhere)
    yield from _ending(readings, row)
    if again := row.episode.recurrences:
        starts = listed([when(curves.labels, each.onset.start) for each in again], 4)
        often = "yearly" if row.episode.is_yearly else counted(len(again), "time")
        yield f"It recurs {often}, from {starts}."
        if again[-1].stop is None:
            yield "The last is still going on at the end."


def _ending(readings: Readings, row: Row) -> Iterator[str]:
    """Say when it goes back, and how far."""
    labels, remaining, until = readings.curves.labels, row.remaining, row.until
    if until is None:
        if remaining[-1] < 1 - _WHOLLY:
            yield f"About {1 - round(remaining[-1], 1):.0%} of that is undone by the end."
        return
    back = max(
        (each for each in row.later if each.start <= until <= each.end), key=lambda each: each.start
    )
    left = remaining[back.end]
    if back.length > brief(len(remaining)):
        yield f"It fades, and is mostly gone by {when(labels, until)}."
        return
    date = date_words(readings, until, row.part.model.bounds(until))
    if left > _WHOLLY:
        yield f"About {1 - round(left, 1):.0%} of that is undone from {date}."
    else:
        yield f"It {'is more than undone' if left < -2 * _WHOLLY else 'goes back'} from {date}."


def in_brief(curves: Functions, row: Row, move: Move) -> str:
    """One `move` for the table of events, such as "channel flow: level +3.1"."""
    part, focus, effect = row.part, row.part.focus, float(move.contrast @ row.part.fit.effects)
    if part.is_level:
        before = part.before(move)
        size = figure(
            (part.unscaled(before + effect) - part.unscaled(before)) * (part.unit or 1), signed=True
        )
    else:
        size = times(np.exp(effect)) if part.is_positive else "higher" if effect > 0 else "lower"
    words = f"{subject(curves, row).removeprefix('the ')} {size}"
    if not part.view and focus.measure not in ("sum", "difference"):
        words = in_channels(
            curves, focus.channels, f"{focus.measure} {size} {place_words(focus)}".strip()
        )
    if 1 < move.length <= _QUICK:
        words += f", over about {move.length} observations"
    elif move.length > 1:
        words += f", gradually until {when(curves.labels, move.end)}"
    return words
