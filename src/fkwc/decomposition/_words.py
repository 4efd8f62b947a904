"""Say what was found in a series, in the user's names and units."""

import numpy as np

from fkwc._base.types import Floats
from fkwc._base.words import listed
from fkwc.contrasts import times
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


def jump_words(curves: Functions, jump: Floats, own: Floats) -> str:
    """Describe a `jump` (G, p) in spreads, which is `own` in the user's units."""
    totals = (jump**2).sum(0)
    order = np.argsort(-totals)
    named = order[: 1 + np.searchsorted(totals[order].cumsum(), _MOSTLY * totals.sum())]
    clauses = []
    for channel in named[:3].tolist():
        unit = np.abs(own[:, channel]).max()
        values = own[:, channel] / unit
        level = float(curves.weights @ values)
        if level**2 >= curves.weights @ values**2 / 2:
            words = f"level {figure(level * unit, signed=True)}"
        else:
            peak = int(np.abs(jump[:, channel]).argmax())
            words = (
                f"shape, {figure(own[peak, channel], signed=True)} at {place_name(curves, peak)}"
            )
        clauses.append(f"{curves.channel_title(channel)}: {words}" if len(totals) > 1 else words)
    return "; ".join(clauses) + (f"; and {len(named) - 3} more channels" if len(named) > 3 else "")


def place_name(curves: Functions, point: int) -> str:
    """Name one of the G grid points."""
    indices = np.unravel_index(point, curves.domain_shape)
    names = [curves.point_name(axis, int(index)) for axis, index in enumerate(indices)]
    return names[0] if len(names) == 1 else f"({', '.join(names)})"


def stuck_words(curves: Functions, stuck: Stuck) -> str:
    """Say what is stuck, and how, such as "channel flow: dead (stuck at 0)"."""
    values = curves.sample(stuck.start, stuck.stop, 50)[..., stuck.channels]
    if not values.any():
        how = "dead (stuck at 0)"
    elif not np.ptp(values):
        how = f"stuck at {values.flat[0]:.6g}"
    elif not np.ptp(values, axis=0).any():
        how = "stuck, repeating the same readings"
    elif curves.n_points > 1 and not np.ptp(values, axis=1).any():
        how = "stuck, flat within each curve"
    else:
        how = "stuck on a straight line, as if filled in"
    return _channels(curves, stuck) + how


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
