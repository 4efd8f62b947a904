"""How the functions changed, in figures and in words that agree with them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import starmap

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.threads import Threads
from fkwc._core.types import Bools, Floats
from fkwc.changepoint._parts import CLEAR, ChangedPart, local_parts, spectral_parts
from fkwc.changepoint._sides import (
    Focus,
    Sides,
    bounded_log,
    log_ratios,
    magnitude,
    pair_differences,
    spread_of,
)
from fkwc.depth._partial import Deviations

_CLEAR_WHOLE = 9.0
_HINTED = 9.0  # added to the margin of the kind of part that the ranks point to
_SLIGHT = 0.1  # the log of a ratio that is not worth a second clause
_STRONG = math.log(2) / 2  # the log ratio of spreads at which a rhythm holds half of the energy

_KIND_OF_FAMILY = {
    "fine place": "place",
    "part of a channel": "place",
    "component": "band",
    "roughness": "band",
}

_MOST_CHANGES = 500
_MOST_VALUES = 2**15  # in a function; by depth alone, words for more would double the time
_FEWEST = 5  # on a shorter side, only the whole is described


@dataclass(frozen=True)
class Hint:
    """What the ranks said of a change."""

    words: str
    family: str
    """That of the view that showed it best."""
    tau: float
    inflation: float


def times(ratio: float) -> str:
    """Write a ratio, such as "x1.4"."""
    if ratio in (0, math.inf):
        return "rises from 0" if ratio else "falls to 0"
    digits = 3 if 0.95 <= ratio < 1.1 else 2
    return f"x{np.format_float_positional(ratio, digits, fractional=False, trim='-')}"


def of_the_whole(scale: float, hint: Hint) -> str:
    """The ratio of the spread, unless it is slight and against the ranks."""
    words = f"spread {times(scale)}"
    if bounded_log(scale) * hint.tau <= 0:
        return words
    if magnitude(scale) < _SLIGHT:
        return hint.words
    nearer = "nearer" if scale > 1 else "further from"
    return f"{words}, but {nearer} the centre" if abs(hint.tau) > 0.03 else words


def describe(
    sides: Sides, scale: float, roughness: float | None, hint: Hint, peak: int | None
) -> tuple[str, Bools | None, Focus | None]:
    """Say what changed, mark any channels and points that the words name, and return their focus.

    `scale` and `roughness` are the ratios that stand beside the words. If the place where the
    spread changed most is settled already, as `peak` in (p, G), no part without it is named.
    There is no focus if only a view shows the change.
    """
    whole, is_clear = of_the_whole(scale, hint), sides.size_evidence(sides.sizes) > _CLEAR_WHOLE
    moved = "; the mean moved too" if sides.mean_moved else ""

    for part in _clear_parts(sides, roughness, hint):
        if part.energies is None:
            own = f"roughness {times(roughness or 1)}"
            if part.correlations:
                noun, before, after = part.correlations
                own = f"{part.name}: {noun} {before:z.2f} to {after:z.2f}"
            if is_clear and magnitude(scale) > _SLIGHT:
                return f"{whole}; {own}{moved}", part.where, Focus()
            return own + moved, part.where, part.focus
        if peak is None or part.where is None or part.where.flat[peak]:
            what, focus = _of_spread(sides, part, scale, whole)
            if what:
                return what + moved, part.where, focus
    if moved and magnitude(scale) < _SLIGHT:
        return "the mean moved", None, None
    if is_clear or hint.family in ("", "spread"):
        return whole + moved, None, Focus()
    return hint.words + moved, np.zeros(1, bool), None  # no position stands beside a view's name


def _clear_parts(sides: Sides, roughness: float | None, hint: Hint) -> list[ChangedPart]:
    """List the parts that changed, in the order to name them.

    A change in one place also moves bands, but seldom the reverse, so places come first.
    """
    hinted = _KIND_OF_FAMILY.get(hint.family, hint.family)

    def margin(part: ChangedPart) -> float:
        if part.kind == "roughness" and magnitude(roughness or 1) < 0.03:
            return 0
        is_hinted = _KIND_OF_FAMILY.get(part.kind, part.kind) == hinted and not sides.mean_moved
        return part.margin + (_HINTED if is_hinted else 0)

    local, spectral = (
        sorted((part for part in parts if margin(part) > CLEAR), key=margin, reverse=True)
        for parts in (local_parts(sides), spectral_parts(sides))
    )
    for band in (part for part in spectral if part.energies):
        # A strong rhythm leaks into every share, but its own band holds all that changed.
        (inside, outside), *others = (_moves(sides, x) for x in (band, *local) if x.energies)
        is_strong = magnitude(sides.ratio(sides.sizes)) > _STRONG
        if is_strong and outside < _SLIGHT and all(inside > 2 * each[0] for each in others):
            return [band, *local, *spectral]
    if local and spectral and margin(local[0]) < min(3 * CLEAR, spectral[0].margin / 3):
        return spectral
    # A lag that shows a change best says more than the bands that it ripples through.
    if hint.family in ("lag", "lagged pair"):
        spectral = [part for part in spectral if part.kind == "roughness"]
    return local + spectral


def _moves(sides: Sides, part: ChangedPart) -> list[float]:
    """The absolute log ratios of the spread inside a `part`, and outside it."""
    return [magnitude(sides.ratio(each)) for each in part.energies or ()]


def _of_spread(sides: Sides, part: ChangedPart, scale: float, whole: str) -> tuple[str, Focus]:
    """A part's own ratio, and the rest's if that matters; nothing if the rest moved more."""
    assert part.energies
    focus, energies = part.focus, part.energies
    inside, outside = map(sides.ratio, energies)
    if part.detail and abs(bounded_log(inside) - bounded_log(outside)) < 1.5 * _SLIGHT:
        focus, energies = replace(focus, measure="fine detail"), part.detail
        inside, outside = map(sides.ratio, energies)
    rest_changed = magnitude(outside) > _SLIGHT and sides.size_evidence(energies[1]) > _CLEAR_WHOLE
    own = f"{part.name}: {focus.measure} {times(inside)}"
    rest_over_own = bounded_log(outside) / (bounded_log(inside) or 1e-9)
    others = ((each.name, sides.ratio(each.energies[0])) for each in part.others if each.energies)
    if more := [f"{name}: spread {times(r)}" for name, r in others if magnitude(r) > 2 * _SLIGHT]:
        return "; ".join([own, *more]), focus
    if rest_changed and rest_over_own > 0.5:
        return f"{whole}; {own}" if rest_over_own < 1 else "", Focus()
    if rest_changed:
        return f"{own}; elsewhere {times(outside)}" if magnitude(inside) > _SLIGHT else "", focus
    if bounded_log(inside) * bounded_log(scale) < 0 and magnitude(scale) > _SLIGHT / 2:
        return f"{own}; overall {times(scale)}", focus
    return own, focus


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
    """The function that contrasts a change's two sides, from its start, place and stop.

    By depth alone, the figures come from differences of functions, and the words keep to them. If
    `thorough`, as for many views, both come from a larger sample, freed of the channels' units.
    """
    if curves is None or n_changes + 2 > _MOST_CHANGES:
        return lambda start, at, stop, hint: Contrast(hint.words)
    if curves.samples:
        return partial(_of_readings, curves, Deviations.of(curves))
    spread = lru_cache(3)(partial(spread_of, curves))
    most, values = (2000, 2**23) if thorough else (200, 2**17)
    sample = partial(curves.sample, most=most, values=values)
    is_vast = curves.n_points * curves.n_channels > _MOST_VALUES

    def contrast(start: int, at: int, stop: int, hint: Hint) -> Contrast:
        ends = (start, at), (at, stop)
        before, after = (
            threads.map(lambda pair: spread(*pair), ends, "") if is_vast else starmap(spread, ends)
        )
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
        described = Contrast(what, scale, roughness, focus=focus)
        return _located(described, curves, moved, where if thorough else None)

    return contrast


def _of_readings(
    curves: Functions, own: Deviations, start: int, at: int, stop: int, hint: Hint
) -> Contrast:
    """Compare the median residuals, each relative to its cell's, and the median steps."""
    sides = np.digitize(own.samples.rows, [start, at, stop])
    relative = own.residuals / own.residuals.groupby(own.samples.cells).transform("median")
    sizes, steps = (x.groupby(sides).median().reindex([1, 2]) for x in (relative, own.steps))
    scales = (sizes.loc[2] / sizes.loc[1]).to_numpy()
    if not ((scales > 0) & (scales < math.inf)).all():
        return Contrast(hint.words)
    logs = np.log(scales)
    scale, channel = math.exp(logs.mean()), int(np.abs(logs).argmax())
    what, name = of_the_whole(scale, hint), None
    if curves.n_channels > 1:
        name = curves.channel_name(channel)
        what += f"; {curves.channel_title(channel)}: spread {times(scales[channel])}"
    roughness = float((steps.loc[2] / steps.loc[1] / scales).median())
    if not 0 < roughness < math.inf:
        return Contrast(what, scale, channel=name)
    if magnitude(roughness) > max(magnitude(scale), 2 * _SLIGHT):
        what = f"roughness {times(roughness)}"
        return Contrast(what, scale, roughness, channel=name, focus=None)
    return Contrast(what, scale, roughness, channel=name)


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
