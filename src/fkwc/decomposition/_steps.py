"""Measure what a cause did to the level."""

import math
from collections.abc import Sequence

import numpy as np

from fkwc._base.types import Floats
from fkwc.decomposition._causes import Sign
from fkwc.decomposition._episodes import LEAST_STEP, MOST_PARTS, Candidate
from fkwc.decomposition._events import Event
from fkwc.decomposition._level import Level
from fkwc.decomposition._readings import Readings
from fkwc.decomposition._spread import Spread
from fkwc.decomposition._words import jump_focus, jump_words, manner_words
from fkwc.filtering import LONGEST_EXCURSION
from fkwc.traces import Span, absorbed_move, stands_out, undone_after

_APART = 2.0  # standard deviations, at which two bells have two tops


def measure_level(
    readings: Readings, level: Level, spread: Spread, cause: Sequence[Sign]
) -> Candidate | None:
    """Give what a `cause` did to the level, if anything."""
    own = [s for s in cause if s.trace.of in ("level", "mix") and not s.shift.is_borrowed]
    if not own:
        return None
    noise, span = spread.noise, cause[0].shift.span
    jump = _jump(level, cause, own)
    size = float((np.sqrt((jump**2).mean(0)) / noise).max())
    focus = jump_focus(readings.curves, jump / noise, jump * readings.scales)
    what = jump_words(readings.curves, jump / noise, jump * readings.scales)
    what += manner_words(readings.curves, span)
    pvalue = min(each.shift.pvalue for each in own)
    event = Event("mean", *span, size, what, pvalue)
    main = max(own, key=lambda each: np.linalg.norm(_move(each) / noise))
    lasts = undone_after(main.trace.fit, main.shift) if main.trace.fit.wanders else None
    is_shock = lasts is not None and lasts <= LONGEST_EXCURSION + 1  # and so an outlier
    is_large = not is_shock and any(_matters(each, noise, level.is_restless) for each in own)
    starts, stops = zip(
        cause[0].dates, main.dates if main.shift.span != span else cause[0].dates, strict=True
    )
    dates = Span(min(starts), max(stops))  # its own trace may date it otherwise
    return Candidate(event, is_large, jump / noise, focus, dates, sign=main, lasts=lasts)


def _move(sign: Sign) -> Floats:
    return sign.trace.fit.move(sign.shift) * sign.trace.direction


def _jump(level: Level, cause: Sequence[Sign], own: Sequence[Sign]) -> Floats:
    """Add up the clear moves, shape (G, p), and what the wanders of those channels absorbed."""
    clear = [s for s in cause if s.trace.of == "level" and s.shift.gain > s.trace.fit.price / 2]
    if not any(each in own for each in clear):
        return _move(own[0])
    shown = [each.trace for each in clear]
    channels, span = {each.channel for each in shown}, cause[0].shift.span
    rest = (t for t in level.traces if t.of == "level" and t.channel in channels and t not in shown)
    moves = [*map(_move, clear), *(absorbed_move(t.fit, span) * t.direction for t in rest)]
    return np.sum(moves, axis=0)


def _matters(sign: Sign, noise: Floats, is_restless: bool) -> bool:
    """A shift must be large beside the `noise`, or leave no overlap in a steady trace."""
    fit, squares = sign.trace.fit, ((_move(sign) / noise) ** 2).mean(0)
    is_large = math.sqrt(squares.sum() / min(len(squares), MOST_PARTS)) >= LEAST_STEP
    if not (fit.filter.wander.ratio or is_restless):
        return is_large or abs(fit.move(sign.shift)) >= _APART * fit.scale
    return is_large and stands_out(fit, sign.shift)
