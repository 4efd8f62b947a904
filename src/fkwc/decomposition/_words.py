"""Say what was found in a series, in the user's names and units."""

import numpy as np
from scipy import ndimage

from fkwc._base.types import Floats, Ints
from fkwc._base.words import listed
from fkwc.contrasts import Focus, times
from fkwc.coordinates import label_text, labels_at
from fkwc.curves import Functions
from fkwc.decomposition._stuck import Stuck
from fkwc.traces import Span

_MOSTLY = 0.8  # of a jump's energy
_BRIEF = 15  # observations; a change that takes longer is told by its end


def figure(value: float, signed: bool = False) -> str:
    """Write two digits of a number, or three of one in the user's units that is `signed`."""
    if value and not 1e-4 <= abs(value) < 1e7:
        return f"{value:+.2e}" if signed else f"{value:.1e}"
    return np.format_float_positional(value, 2 + signed, fractional=False, trim="-", sign=signed)


def spreads(size: float) -> str:
    """Write a size that is measured in the spread of what is left."""
    return f"{figure(size)} times the spread" if size < 1e5 else "far beyond the spread"


def in_channels(curves: Functions, channels: list[int], sentence: str) -> str:
    """Say which channels a `sentence` is about, unless it is all of them."""
    if len(channels) == curves.n_channels:
        return sentence
    names = listed(list(map(curves.channel_title, channels)), 4)
    return f"In {names}, {sentence[0].lower()}{sentence[1:]}"


def manner_words(curves: Functions, span: Span) -> str:
    """Say how long a change took, unless it was abrupt."""
    if span.stop == span.start:
        return ""
    if span.stop >= len(curves) - 1:
        return ", gradually, and still going on at the end"
    if span.stop - span.start <= _BRIEF:
        return f", over about {span.stop - span.start + 1} observations"
    return f", gradually until {label_text(labels_at(curves.labels, [span.stop])[0])}"


def moved_channels(jump: Floats) -> list[int]:
    """Give the channels that hold most of a `jump` (G, p), the largest first."""
    totals = (jump**2).sum(0)
    order = np.argsort(-totals)
    return order[: 1 + np.searchsorted(totals[order].cumsum(), _MOSTLY * totals.sum())].tolist()


def jump_words(curves: Functions, jump: Floats, own: Floats) -> str:
    """Describe a `jump` (G, p) in spreads, which is `own` in the user's units."""
    named, clauses = moved_channels(jump), []
    for channel in named[:3]:
        unit = np.abs(own[:, channel]).max()
        values = own[:, channel] / unit
        level = float(curves.weights @ values)
        if _is_level(curves, values):
            words = f"level {figure(level * unit, signed=True)}"
        else:
            peak = int(np.abs(jump[:, channel]).argmax())
            words = (
                f"shape, {figure(own[peak, channel], signed=True)} at {place_name(curves, peak)}"
            )
        clauses.append(f"{curves.channel_title(channel)}: {words}" if jump.shape[1] > 1 else words)
    return "; ".join(clauses) + (f"; and {len(named) - 3} more channels" if len(named) > 3 else "")


def _is_level(curves: Functions, jump: Floats) -> bool:
    """Tell whether most of a `jump` (G,) is the same everywhere."""
    values = jump / np.abs(jump).max()
    return bool((curves.weights @ values) ** 2 >= curves.weights @ values**2 / 2)


def jump_focus(curves: Functions, jump: Floats, own: Floats) -> Focus:
    """Give the channel that moved most; and where, if it changed its shape."""
    channel = moved_channels(jump)[0]
    if _is_level(curves, own[:, channel]):
        return Focus("level", (channel,))
    points, place = core_of(curves, jump[:, channel])
    return Focus("level", (channel,), tuple(points.tolist()), place=place)


def core_of(curves: Functions, jump: Floats) -> tuple[Ints, str]:
    """Give the points about the peak of a `jump` (G,) that move half as far, and their name."""
    peak = int(np.abs(jump).argmax())
    regions = ndimage.label((jump / jump[peak] >= 1 / 2).reshape(curves.domain_shape))[0]
    is_inside = regions == regions.flat[peak]
    (box,) = ndimage.find_objects(is_inside.astype(int))
    return np.flatnonzero(is_inside), curves.box_name(tuple((s.start, s.stop) for s in box))


def place_name(curves: Functions, point: int) -> str:
    """Name one of the G grid points."""
    indices = np.unravel_index(point, curves.domain_shape)
    names = [curves.point_name(axis, int(index)) for axis, index in enumerate(indices)]
    return names[0] if len(names) == 1 else f"({', '.join(names)})"


def stuck_words(curves: Functions, stuck: Stuck) -> str:
    """Say what is stuck, and how, such as "channel flow: dead (stuck at 0)"."""
    return _channels(curves, stuck) + how_stuck(curves, stuck)


def how_stuck(curves: Functions, stuck: Stuck) -> str:
    """Give the latter."""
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


def resumed_words(residuals: Functions, stuck: Stuck) -> str:
    """Say that a stuck stretch has ended, and whether the spread is clearly not what it was."""
    words, n = _channels(residuals, stuck) + "no longer stuck", len(residuals)
    sides = slice(max(stuck.start - 60, 0), stuck.start), slice(stuck.stop, min(stuck.stop + 60, n))
    sizes = (np.abs(residuals.read(side)[..., stuck.channels]).mean((1, 2)) for side in sides)
    before, after = (each[each > 0] for each in sizes)
    if min(len(before), len(after)) < 8:
        return words
    tau = (after[:, None] > before).mean() - 0.5
    if abs(tau) < 3.3 * np.sqrt((1 / len(before) + 1 / len(after)) / 12):
        return words
    ratio = float(np.quantile(after, 0.7) / np.quantile(before, 0.7))
    return f"{words}; spread {times(ratio)}, beside before it was stuck"


def stuck_sentence(curves: Functions, stuck: Stuck) -> str:
    """Describe a whole stuck stretch."""
    first, last = map(label_text, labels_at(curves.labels, [stuck.start, stuck.stop - 1]))
    return f"From {first} to {last}, {stuck_words(curves, stuck)}."


def _channels(curves: Functions, stuck: Stuck) -> str:
    names = [curves.channel_title(channel) for channel in stuck.channels]
    return "" if len(names) == curves.n_channels else f"{listed(names, 4)}: "
