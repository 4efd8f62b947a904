"""The sentences of a finding."""

from collections.abc import Iterator

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.labels import when
from fkwc._core.normal import Z_95
from fkwc._core.types import Floats
from fkwc._core.words import counted, listed
from fkwc.analysis._candidates import Candidate
from fkwc.analysis._episodes import MAX_OVERSHOOT, Shift, brief_length
from fkwc.analysis._parts import estimate
from fkwc.analysis._readings import Readings
from fkwc.analysis._significance import SHORTEST
from fkwc.analysis._words import (
    STILL,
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
    total_words,
)
from fkwc.changepoint._contrast import times

_MOSTLY = 0.8  # the named channels hold this share of the sum of squared effects
_QUICK = 15  # observations; for a longer shift, the end date is given instead of the length
_DEEPER = 1.5  # times an onset: a third of the whole depth would go untold
_EASED = 2 / 3  # of an onset; a smaller recovery is seldom plain in a plot
_WHOLLY = 0.2  # a return that leaves less than this share of the onset counts as complete


def channels_of(candidate: Candidate) -> list[int]:
    """The channels that hold most of the change, or whose level moves visibly; largest first."""
    shares = np.abs(candidate.shares)
    order = np.argsort(-shares)
    count = 1 + shares[order].cumsum().searchsorted(_MOSTLY)
    if candidate.part.is_level:  # its unit is a channel's long-run scale: 2.6 SD of white noise
        count = max(count, np.count_nonzero(shares * candidate.step**2 > 1))
    return order[:count].tolist()


def subject(curves: Functions, candidate: Candidate) -> str:
    """What moves, such as "the spread of flow"."""
    return (
        f"the {candidate.part.view}"
        if candidate.part.view
        else name_of(curves, candidate.part.focus)
    )


def clause(curves: Functions, candidate: Candidate, allowed: list[str]) -> str:
    """A clause on what changes, by how much, and after which covariates were `allowed` for."""
    name, part, amount, ratio = (
        subject(curves, candidate),
        candidate.part,
        candidate.amount,
        candidate.ratio,
    )
    allowing = f", after allowing for {listed(allowed)}" if allowed else ""
    if part.is_level and amount:
        where = f"; most of it {place_words(candidate.mostly)}" if candidate.mostly else ""
        return f"{name} is {level_words(amount, ratio, part.in_logs)}{allowing}{where}"
    rose = candidate.effect[0] > 0
    if not part.is_positive:
        size, interval = figures(estimate(candidate.effect / part.fit.residuals.std()))
        way = "higher" if rose else "lower"
        moved = f"{name} is {way} by {size} standard deviations ({interval})"
        return f"the pattern of the noise changes: {moved}"
    before, after = (
        figure(each * (part.unit or 1)) for each in (candidate.levels[0], candidate.levels[1][0])
    )
    if not ratio:
        way, size = ("up from", f", at {after}") if rose else ("down to", f", from {before}")
        return f"{name} is {way} nearly nothing{size if amount else ''}"
    size = f", at {after} against {before}" if amount and _is_reached(candidate) else ""
    share, interval = ratio_words(ratio, "larger" if rose else "smaller")
    return f"{name} is {share} ({interval}){size}{allowing}"


def sentences(
    readings: Readings, candidate: Candidate, onset_clause: str, total: float | None
) -> Iterator[str]:
    """The sentences on the onset, any other channels, the return, the `total` and recurrences."""
    curves, onset, n = readings.curves, candidate.onset, len(readings.curves)
    end = "the end" if onset.end == n - 1 else when(curves.labels, onset.end)
    if onset.is_undated:
        net = "in all" if _is_reached(candidate) else "by itself"
        yield f"From the start to {end}, a trend: {net}, {onset_clause}."
    else:
        yield f"From {date_words(readings, onset.start, candidate.bounds)}, {onset_clause}."
        if onset.end == n - 1:
            yield "It builds up to that gradually, and is still going on at the end."
        elif len(onset.steps) > 1:
            yield f"It comes in {len(onset.steps)} steps, the last at {end}."
        elif onset.length > 1:
            yield f"It takes {duration_words(readings, onset.start, onset.end)} to build up."
    yield from _deepening(curves, candidate)
    if len(named := candidate.part.focus.channels) == 1:
        others = {c: candidate.shares[c] > 0 for c in channels_of(candidate) if c not in named}
        yield from also_words(curves, others, candidate.elsewhere)
    yield from ending(readings, candidate)
    yield from total_words(total)
    if again := candidate.episode.recurrences:
        starts = listed([when(curves.labels, each.onset.start) for each in again], 4)
        often = "yearly" if candidate.episode.is_yearly else counted(len(again), "time")
        yield f"It recurs {often}, from {starts}."
        if again[-1].stop is None:
            yield "The last is still going on at the end."


def _deepening(curves: Functions, candidate: Candidate) -> Iterator[str]:
    """A sentence on the depth of an episode of the level, if that is far beyond its onset's."""
    part = candidate.part
    if part.is_level and candidate.until:
        at = int(candidate.remaining[: candidate.until].argmax())
        shares = np.array([0, 1, candidate.remaining[at]])
        start, first, last = part.unscaled(candidate.effect[0] * shares)
        if (depth := (last - start) / (first - start)) > _DEEPER:
            yield f"By {when(curves.labels, at)} it has gone {depth:.1f} times as far."


def adds_up(curves: Functions) -> bool:
    """Whether a sum of the readings can mean anything.

    Sensors side by side seldom measure what adds up. Nor do curves that are mostly gaps, whose sum
    depends on how often they were read.
    """
    return curves.n_channels == 1 and (curves.filled is None or bool(curves.filled.mean() < 1 / 2))


def total_of(curves: Functions, candidate: Candidate) -> float | None:
    """The sum of the readings in an episode of a positive level, less their baseline."""
    part, onset, until = candidate.part, candidate.onset, candidate.until
    is_amount = part.is_level and part.is_positive and adds_up(curves)
    if not (until and is_amount and part.unit) or onset.is_undated:
        return None
    own = onset.path(part.model, part.fit.effects) + candidate.effect[0] * (candidate.remaining - 1)
    others = part.structure - part.structure[onset.start - 1] - own
    departures = part.values - part.unscaled(part.baseline(onset.start - 1) + others)
    points = len(part.focus.points) or curves.n_points
    return float(np.nansum(departures[onset.start : until]) * part.unit * points)


def _shares_left(candidate: Candidate) -> Floats:
    """The fit (n,) less its value before the onset, over the onset's size.

    Every later change counts, since a reader compares each time with that before.
    """
    structure = candidate.part.structure
    return (structure - structure[max(candidate.onset.start - 1, 0)]) / (
        candidate.effect[0] or np.inf
    )


def _is_reached(candidate: Candidate) -> bool:
    """False if steps within a ramp keep the part from where the ramp alone would take it."""
    return bool(abs(_shares_left(candidate)[candidate.onset.end] - 1) < _WHOLLY)


def ending(readings: Readings, candidate: Candidate, that: str = "that") -> Iterator[str]:
    """A sentence on when the onset is reversed and how far, if it is. `that` refers to it."""
    labels, until, back = readings.curves.labels, candidate.until, candidate.back
    shares, end = _shares_left(candidate), candidate.onset.end
    it = "it" if that == "that" else that
    if until is None or back is None:
        if shares[-1] < 1 - _WHOLLY:
            share = f"about {1 - round(shares[-1], 1):.0%} of " if shares[-1] > _WHOLLY else ""
            yield f"By the end, other changes undo {share}{that}."
        elif end < len(shares) - 1:
            if abs(shares[0] - 1) < _WHOLLY:
                yield f"With {that}, it is back where it began."
            yield _at_the_end(readings, candidate, that)
        return
    left = candidate.remaining[until : back.end + 1].min()
    if back.length > brief_length(len(shares)):
        since = when(labels, back.start)
        yield f"From {since} {it} fades, and is mostly gone by {when(labels, until)}."
        return
    date = date_words(readings, until, candidate.part.model.bounds(until))
    if left > _WHOLLY:
        yield f"About {1 - round(left, 1):.0%} of {that} is undone from {date}."
    else:
        how = "is more than undone" if left < -MAX_OVERSHOOT else "goes back"
        yield f"{it.capitalize()} {how} from {date}."


def _at_the_end(readings: Readings, candidate: Candidate, that: str) -> str:
    """Whether a change with no significant end still shows in its last rows.

    Those are the rows after the likeliest return. It needs only a z of 2, with no allowance for the
    search, since the sentence does not claim an end.
    """
    fit, onset = candidate.part.fit, candidate.onset
    rows, residuals = fit.series.rows, fit.residuals / candidate.effect[0]
    start, end = rows.searchsorted([onset.start, onset.end]).clip(1)
    after, before = residuals[end:][::-1], residuals[:start][end - len(rows) :]
    counts = np.arange(SHORTEST, len(after) - SHORTEST)
    if len(counts):
        sums = np.cumsum(after - after.mean())[counts - 1]
        falls = -sums / np.sqrt(counts * (1 - counts / len(after)))
        count = counts[falls.argmax()]
        share = _shares_left(candidate)[-1] + after[:count].mean() - before.mean()
        if share < _EASED and falls.max() > Z_95 * after.std():
            last = duration_words(readings, rows[-count], rows[-1])
            if share < _WHOLLY:
                return f"{that.capitalize()} hardly shows in the last {last}, and may be over."
            return f"In the last {last}, only about {round(share, 1):.0%} of {that} is left."
    return STILL.replace("That", that.capitalize())


def in_brief(curves: Functions, candidate: Candidate, shift: Shift) -> str:
    """One `shift` for the table of events, such as "channel flow: level +3.1"."""
    part, focus, effect = (
        candidate.part,
        candidate.part.focus,
        float(shift.contrast @ candidate.part.fit.effects),
    )
    if part.is_level:
        until = candidate.until if shift.start < (candidate.until or 0) else None
        before, after = map(part.unscaled, part.levels(shift.start, effect, until))
        size = figure((after - before) * (part.unit or 1), signed=True)
    elif part.is_positive:
        size = times(np.exp(effect))
    else:
        size = "higher" if effect > 0 else "lower"
    words = f"{subject(curves, candidate).removeprefix('the ')} {size}"
    if not part.view and focus.measure not in ("sum", "difference"):
        words = in_channels(
            curves, focus.channels, f"{focus.measure} {size} {place_words(focus)}".strip()
        )
    if 1 < shift.length <= _QUICK:
        words += f", over about {shift.length} observations"
    elif shift.length > 1:
        words += f", gradually until {when(curves.labels, shift.end)}"
    return words
