"""Say what was found in a series, in the user's names and units."""

import numpy as np

from fkwc._base.types import Floats
from fkwc._base.words import listed
from fkwc.contrasts import times
from fkwc.coordinates import label_text, labels_at
from fkwc.curves import Functions
from fkwc.decomposition._spectra import Motion
from fkwc.decomposition._stuck import Stuck

_MOSTLY = 0.8  # of a jump's energy

CARRY_OVER = "A carry-over: each curve goes on from the end of the last."
ACROSS_STUCK = ", beside before it was stuck"


def figure(value: float, signed: bool = False) -> str:
    """Write two digits of a number, or three of one in the user's units that is `signed`."""
    if value and not 1e-4 <= abs(value) < 1e7:
        return f"{value:+.2e}" if signed else f"{value:.1e}"
    return np.format_float_positional(value, 2 + signed, fractional=False, trim="-", sign=signed)


def spreads(size: float) -> str:
    """Write a size that is measured in the spread of what is left."""
    return f"{figure(size)} times the spread" if size < 1e5 else "far beyond the spread"


def cycle_words(name: str, size: float) -> str:
    """Describe a cycle."""
    return f"A {name}, {spreads(size)}." if size > 0.1 else f"A faint {name}."


def motion_words(motion: Motion, size: float, spread: float) -> str:
    """Describe one of `motions`."""
    if motion == "drift":
        return f"A drift in the mean, whose range is {spreads(size / spread)}."
    if motion == "random walk" and 0.9 < size / spread < 1.1:
        return "A random walk: each observation starts from the last."
    if motion == "random walk":
        return f"A random walk in the mean, whose moves are {spreads(size / spread)}."
    strength = f", about {size:.1f} from one observation to the next" if abs(size) >= 0.1 else ""
    return f"Autoregression{strength or ': each observation depends on earlier ones'}."


def in_channels(curves: Functions, channels: list[int], sentence: str) -> str:
    """Say which channels a `sentence` is about, unless it is all of them."""
    if len(channels) == curves.n_channels:
        return sentence
    names = listed(list(map(curves.channel_title, channels)), 4)
    return f"In {names}, {sentence[0].lower()}{sentence[1:]}"


def ramp_words(lengths: dict[int, int], at: int) -> str:
    """Say how long the step `at` took, if it is near one of the ramps with these `lengths`."""
    near = [length for middle, length in lengths.items() if abs(middle - at) < 3]
    return f", over about {near[0]} observations" if near else ""


def jump_words(curves: Functions, jump: Floats, scales: Floats) -> str:
    """Describe a `jump` (D,) in the mean, which `scales` turn into the user's units."""
    shape = (curves.n_points, curves.n_channels)
    own, energies = (jump * scales).reshape(shape), (jump**2).reshape(shape)
    totals = energies.sum(0)
    order = np.argsort(-totals)
    named = order[: 1 + np.searchsorted(totals[order].cumsum(), _MOSTLY * totals.sum())]
    clauses = []
    for channel in named[:3].tolist():
        values = own[:, channel]
        level = float(curves.weights @ values)
        if level**2 >= _MOSTLY * (curves.weights @ values**2):
            words = f"level {figure(level, signed=True)}"
        else:
            peak = int(energies[:, channel].argmax())
            words = f"shape, {figure(values[peak], signed=True)} at {place_name(curves, peak)}"
        clauses.append(f"{curves.channel_title(channel)}: {words}" if shape[1] > 1 else words)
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
    elif curves.n_points == 1 or np.ptp(values, axis=0).max() == 0:
        how = "stuck, repeating the same readings"
    else:
        how = "stuck, flat within each curve"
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
    return f"{words}; spread {times(ratio)}{ACROSS_STUCK}"


def stuck_sentence(curves: Functions, stuck: Stuck) -> str:
    """Describe a whole stuck stretch."""
    first, last = map(label_text, labels_at(curves.labels, [stuck.start, stuck.stop - 1]))
    return f"From {first} to {last}, {stuck_words(curves, stuck)}."


def _channels(curves: Functions, stuck: Stuck) -> str:
    names = [curves.channel_title(channel) for channel in stuck.channels]
    return "" if len(names) == curves.n_channels else f"{listed(names, 4)}: "
