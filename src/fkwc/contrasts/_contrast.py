"""How the functions changed, in figures and in words."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import starmap

import numpy as np

from fkwc._base.threads import Threads
from fkwc._base.types import Bools, Floats
from fkwc.contrasts._focus import Focus
from fkwc.contrasts._sides import Sides
from fkwc.contrasts._spread import log_ratios, pair_differences, spread_of
from fkwc.contrasts._words import Hint, describe, of_the_whole
from fkwc.curves import Functions

_MOST_CHANGES = 500
_MOST_VALUES = 2**15  # in a function; by depth alone, words for more would double the time
_FEWEST = 5  # on a shorter side, only the whole is described


@dataclass(frozen=True)
class Contrast:
    """After a change, beside before it. What cannot be measured is None."""

    what: str
    scale_ratio: float | None = None
    roughness_ratio: float | None = None
    position: float | list[float] | None = None
    channel: str | None = None
    place: str | None = None
    """The position, as the user names it."""
    focus: Focus | None = field(default=Focus(), compare=False)
    """What the words lead with; None for a view. It is not stored."""


def contraster(
    curves: Functions | None, n_changes: int, thorough: bool, threads: Threads
) -> Callable[[int, int, int, Hint], Contrast]:
    """Give the function that contrasts a change's two sides, from its start, place and stop.

    By depth alone, the figures come from differences of functions, and the words keep to them. If
    `thorough`, as for many views, both come from a larger sample, freed of the channels' units.
    """
    if curves is None or n_changes + 2 > _MOST_CHANGES:
        return lambda start, at, stop, hint: Contrast(hint.words)
    spread = lru_cache(3)(partial(spread_of, curves))
    most, values = (2000, 2**23) if thorough else (200, 2**17)
    sample = partial(curves.sample, most=most, values=values)
    is_vast = curves.n_points * curves.n_channels > _MOST_VALUES

    def contrast(start: int, at: int, stop: int, hint: Hint) -> Contrast:
        ends = (start, at), (at, stop)
        both = (
            threads.map(lambda pair: spread(*pair), ends, "") if is_vast else starmap(spread, ends)
        )
        before, after = both
        if not (before and after):
            if before and _is_still(curves, at, stop):
                return Contrast("spread falls: mostly constant after")
            if after and _is_still(curves, start, at):
                return Contrast("spread rises: mostly constant before")
            return Contrast(hint.words)
        scale, moved = after.scale / before.scale, log_ratios(before.local, after.local)
        rough = min(before.roughness, after.roughness) > 1e-9
        roughness = after.roughness / before.roughness if rough else None
        if min(at - start, stop - at) < _FEWEST or (is_vast and not thorough):
            return _located(Contrast(of_the_whole(scale, hint), scale, roughness), curves, moved)
        sides = Sides(curves, sample(start, at), sample(at, stop), hint.inflation)
        if thorough and 0 < (figures := sides.figures())[0] < math.inf:
            scale, roughness, moved = figures
        peak = None if thorough else int(np.abs(np.moveaxis(moved, -1, 0)).argmax())
        what, where, focus = describe(sides, scale, roughness, hint, peak)
        told = Contrast(what, scale, roughness, focus=focus)
        return _located(told, curves, moved, where if thorough else None)

    return contrast


def _is_still(curves: Functions, start: int, stop: int) -> bool:
    moves = pair_differences(curves.sample(start, stop, 200)).any((1, 2))
    return stop - start >= _FEWEST and bool(moves.mean() <= 0.5)


def _located(
    whole: Contrast, curves: Functions, moved: Floats, where: Bools | None = None
) -> Contrast:
    """Add where the spread `moved` most, within the part that the words name."""
    moved = np.abs(moved)
    if where is not None:
        if not where.any():
            return whole
        moved = np.where(where.T.reshape(moved.shape), moved, -1)
    *point, channel = map(int, np.unravel_index(moved.argmax(), moved.shape))
    position = [float(axis[at]) for axis, at in zip(curves.axes, point, strict=True)]
    return replace(
        whole,
        position=position[0] if len(position) == 1 else position or None,
        channel=curves.channel_name(channel) if curves.n_channels > 1 else None,
        place=", ".join(starmap(curves.point_name, enumerate(point))) or None,
    )
