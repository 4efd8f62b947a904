"""Figures, names and dates as they stand in a sentence, in the user's names and units."""

import math
from collections.abc import Sequence

import numpy as np

from fkwc._core.clock import LONG_GAP
from fkwc._core.functions import Functions
from fkwc._core.labels import when
from fkwc._core.types import Floats
from fkwc._core.words import counted, listed
from fkwc.analysis._events import Estimate
from fkwc.analysis._readings import Readings
from fkwc.analysis._search import Piece
from fkwc.analysis._stuck import Stuck
from fkwc.changepoint._sides import Focus

STILL = "That is still so at the end."

_FINEST = 1e-4  # the least relative margin that is shown with its digits
_LONGER = {  # how many of a unit make the next
    "second": (60, "minute"),
    "minute": (60, "hour"),
    "hour": (24, "day"),
    "month": (12, "year"),
}
_TIMES = 2.0  # from this ratio on, "times as high" replaces a percentage


def figure(value: float, signed: bool = False) -> str:
    """Two digits of a number, or three of one in the user's units that is `signed`."""
    if value and not 1e-4 <= abs(value) < 1e7:
        return f"{value:+.2e}" if signed else f"{value:.1e}"
    digits = 3 if signed else 2
    return np.format_float_positional(value, digits, fractional=False, trim="-", sign=signed)


def grouped(value: float) -> str:
    """The same two digits, with commas between the thousands."""
    return f"{float(figure(value)):,.15g}"


def figures(size: Estimate, unit: str = "") -> tuple[str, str]:
    """A size without its sign, and its interval, to digits that tell the ends apart."""
    numbers = np.array([size.value, size.low, size.high]) * math.copysign(1, size.value)
    numbers[1:].sort()
    return _rounded(numbers, unit, "")


def signed_figures(size: Estimate, unit: str = "") -> tuple[str, str]:
    """The same with their signs."""
    return _rounded(np.array([size.value, size.low, size.high]), unit, "+")


def _rounded(numbers: Floats, unit: str, sign: str) -> tuple[str, str]:
    size = abs(numbers[0])
    margin = max(np.ptp(numbers) / 2, _FINEST * size, 1e-300)
    decimals = max(math.ceil(-math.log10(margin)), 1 - math.floor(math.log10(size or 1)))
    if 1e-4 <= size < 1e12:
        form = f"{sign}z,.{max(decimals, 0)}f"
        value, low, high = (f"{round(x, decimals):{form}}{unit}" for x in numbers)
    else:
        value, low, high = (f"{x:{sign}.2e}{unit}" for x in numbers)
    return value, f"{low} to {high}"


def in_percent(ratio: Estimate) -> Estimate:
    """The percentage change that a `ratio` makes."""
    value, low, high = (100 * (each - 1) for each in (ratio.value, ratio.low, ratio.high))
    return Estimate(value=value, low=low, high=high)


def ratio_words(ratio: Estimate, way: str) -> tuple[str, str]:
    """Such as "41% lower", and its interval."""
    if ratio.value >= _TIMES:
        size, interval = figures(ratio)
        return f"{size} times as {'high' if way == 'higher' else 'large'}", interval
    size, interval = figures(in_percent(ratio), "%")
    return f"{size} {way}", interval


def level_words(amount: Estimate, ratio: Estimate | None, in_logs: bool) -> str:
    """Such as "41% lower (37% to 45%), or by 240".

    The percentage comes first only if the model is `in_logs`. Noise that grows with the level
    suggests a ratio scale, which degrees Celsius, say, are not.
    """
    way, (size, interval) = "higher" if amount.value > 0 else "lower", figures(amount)
    if not ratio:
        return f"{way} by {size} ({interval})"
    share, bounds = ratio_words(ratio, way)
    if in_logs:
        return f"{share} ({bounds}), or by {size}"
    return f"{way} by {size} ({interval}), or {share}"


def total_words(total: float | None) -> list[str]:
    """A sentence on the `total` of an episode, if it has one."""
    if not total:
        return []
    way = "more" if total > 0 else "less"
    return [f"In all, the readings add up to about {grouped(abs(total))} {way}."]


def name_of(curves: Functions, focus: Focus) -> str:
    """Such as "the spread of flow from 08:00 to 18:00"."""
    if focus.measure in ("sum", "difference"):
        pair = listed([curves.channel_name(channel) for channel in focus.channels])
        return f"the spread of the {focus.measure} of {pair}"
    name = of_channels(curves, f"the {focus.measure}", focus.channels)
    return f"{name} {place_words(focus)}".strip()


def of_channels(curves: Functions, name: str, channels: Sequence[int]) -> str:
    """A `name` followed by some `channels`, unless those are all."""
    if len(channels) in (0, curves.n_channels):
        return name
    return f"{name} of {listed([curves.channel_name(channel) for channel in channels], 4)}"


def in_channels(curves: Functions, channels: Sequence[int], words: str) -> str:
    """The `words` of a table preceded by some `channels`, unless those are all."""
    names = listed([curves.channel_title(channel) for channel in channels], 4)
    return words if len(channels) in (0, curves.n_channels) else f"{names}: {words}"


def also_words(curves: Functions, channels: dict[int, bool], place: str = "") -> list[str]:
    """Sentences on other `channels` that move, with whether each rises, and on another `place`."""
    names = [f"{curves.channel_name(c)} ({'up' if up else 'down'})" for c, up in channels.items()]
    in_others = f"in {listed(names, 4)}" if names else ""
    return [f"It also shows {each}." for each in (in_others, place) if each]


def place_words(focus: Focus) -> str:
    """Where a part lies, if it is not the whole."""
    if not focus.place:
        return ""
    if focus.waves:
        return f"in {focus.place}"
    return f"{'from' if len(focus.points) > 1 else 'at'} {_as_position(focus.place)}"


def _as_position(place: str) -> str:
    """A `place` that is a bare number would read as a value or a date."""
    return f"position {place}" if place[-1].isdigit() and ":" not in place else place


def place_name(curves: Functions, point: int) -> str:
    """The name of one of the G grid points."""
    indices = np.unravel_index(point, curves.domain_shape)
    names = [curves.point_name(axis, int(index)) for axis, index in enumerate(indices)]
    return _as_position(names[0]) if len(names) == 1 else f"({', '.join(names)})"


def date_words(readings: Readings, row: int, bounds: Piece) -> str:
    """A date, with its interval if that is wider, and with any long gap before it."""
    labels, caveats = readings.curves.labels, []
    if bounds.length > 1:
        caveats.append(when(labels, *bounds, beside=row))
    if readings.ticks_between[bounds.start] > LONG_GAP:
        caveats.append(f"or in the gap after {when(labels, bounds.start - 1)}")
    return when(labels, row) + (f" ({', '.join(caveats)})" if caveats else "")


def duration_words(readings: Readings, first: int, last: int) -> str:
    """How long the rows from `first` to `last` take, such as "11 days"."""
    ticks, (length, unit) = readings.clock.ticks, readings.clock.tick
    count = (ticks[last] - ticks[first] + 1) * length
    while unit in _LONGER and count >= 2 * _LONGER[unit][0]:
        count, unit = count / _LONGER[unit][0], _LONGER[unit][1]
    return counted(round(count), unit) if count >= 1 else f"{figure(count)} {unit}s"


def how_stuck(curves: Functions, stuck: Stuck) -> str:
    """Such as "dead (stuck at 0)"."""
    values = curves.sample(stuck.start, stuck.stop, 50)[..., stuck.channels]
    if not values.any():
        return "dead (stuck at 0)"
    if not np.ptp(values):
        return f"stuck at {values.flat[0]:.6g}"
    if not np.ptp(values, axis=0).any():
        return "stuck, repeating the same readings"
    if curves.n_points > 1 and not np.ptp(values, axis=1).any():
        return "stuck, flat within each curve"
    return "stuck on a straight line, as if filled in"
