"""Put a change into words that agree with its figures."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fkwc._base.types import Bools
from fkwc.contrasts._focus import Focus
from fkwc.contrasts._parts import CLEAR, Part, local_parts, spectral_parts
from fkwc.contrasts._sides import Sides

_CLEAR_WHOLE = 9.0
_HINTED = 9.0  # added to the margin of the kind of part that the ranks point to
_SLIGHT = 0.1  # the log of a ratio that is not worth a second clause

_KIND_OF_FAMILY = {
    "fine place": "place",
    "part of a channel": "place",
    "component": "band",
    "roughness": "band",
}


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


def _log(ratio: float) -> float:
    return math.log(min(max(ratio, 1e-9), 1e9))


def of_the_whole(scale: float, hint: Hint) -> str:
    """Give the ratio of the spread, unless it is slight and against the ranks."""
    if _log(scale) * hint.tau <= 0:
        return f"spread {times(scale)}"
    if abs(_log(scale)) < _SLIGHT:
        return hint.words
    nearer = "nearer" if scale > 1 else "further from"
    return f"spread {times(scale)}" + (f", but {nearer} the centre" if abs(hint.tau) > 0.03 else "")


def describe(
    sides: Sides, scale: float, roughness: float | None, hint: Hint, peak: int | None
) -> tuple[str, Bools | None, Focus | None]:
    """Say what changed, mark any channels and points that the words name, and give their focus.

    `scale` and `roughness` are the ratios that stand beside the words. If the place where the
    spread changed most is settled already, as `peak` in (p, G), no part without it is named.
    There is no focus if only a view shows the change.
    """
    sizes = sides.energies.sum((1, 2))
    whole, is_clear = of_the_whole(scale, hint), sides.size_evidence(sizes) > _CLEAR_WHOLE
    moved = "; the mean moved too" if sides.mean_moved else ""

    for part in _clear_parts(sides, roughness, hint):
        if part.energies is None:
            own = f"roughness {times(roughness or 1)}"
            if part.correlations:
                noun, before, after = part.correlations
                own = f"{part.name}: {noun} {before:z.2f} to {after:z.2f}"
            if is_clear and abs(_log(scale)) > _SLIGHT:
                return f"{whole}; {own}{moved}", part.where, Focus()
            return own + moved, part.where, part.focus
        if peak is None or part.where is None or part.where.flat[peak]:
            what, focus = _of_spread(sides, part, scale, whole)
            if what:
                return what + moved, part.where, focus
    if moved and abs(_log(scale)) < _SLIGHT:
        return "the mean moved", None, None
    if is_clear or hint.family in ("", "spread"):
        return whole + moved, None, Focus()
    return hint.words + moved, np.zeros(1, bool), None  # no position stands beside a view's name


def _clear_parts(sides: Sides, roughness: float | None, hint: Hint) -> list[Part]:
    """List the parts that changed, in the order to name them.

    A change in one place also moves bands, but seldom the reverse, so places come first.
    """
    hinted = _KIND_OF_FAMILY.get(hint.family, hint.family)

    def margin(part: Part) -> float:
        if part.kind == "roughness" and abs(_log(roughness or 1)) < 0.03:
            return 0
        is_hinted = _KIND_OF_FAMILY.get(part.kind, part.kind) == hinted and not sides.mean_moved
        return part.margin + (_HINTED if is_hinted else 0)

    local, spectral = (
        sorted((part for part in parts if margin(part) > CLEAR), key=margin, reverse=True)
        for parts in (local_parts(sides), spectral_parts(sides))
    )
    if local and spectral and margin(local[0]) < min(3 * CLEAR, spectral[0].margin / 3):
        return spectral
    # A lag that shows a change best says more than the bands that it ripples through.
    if hint.family in ("lag", "lagged pair"):
        spectral = [part for part in spectral if part.kind == "roughness"]
    return local + spectral


def _of_spread(sides: Sides, part: Part, scale: float, whole: str) -> tuple[str, Focus]:
    """Give a part's own ratio, and the rest's if that matters; nothing if the rest moved more."""
    assert part.energies
    focus, energies = part.focus, part.energies
    inside, outside = map(sides.ratio, energies)
    if part.detail and abs(_log(inside) - _log(outside)) < 1.5 * _SLIGHT:
        focus, energies = replace(focus, measure="fine detail"), part.detail
        inside, outside = map(sides.ratio, energies)
    rest_changed = abs(_log(outside)) > _SLIGHT and sides.size_evidence(energies[1]) > _CLEAR_WHOLE
    own, rest_over_own = (
        f"{part.name}: {focus.measure} {times(inside)}",
        _log(outside) / (_log(inside) or 1e-9),
    )
    others = ((each.name, sides.ratio(each.energies[0])) for each in part.others if each.energies)
    if more := [f"{name}: spread {times(r)}" for name, r in others if abs(_log(r)) > 2 * _SLIGHT]:
        return "; ".join([own, *more]), focus
    if rest_changed and rest_over_own > 0.5:
        return f"{whole}; {own}" if rest_over_own < 1 else "", Focus()
    if rest_changed:
        return f"{own}; elsewhere {times(outside)}" if abs(_log(inside)) > _SLIGHT else "", focus
    if _log(inside) * _log(scale) < 0 and abs(_log(scale)) > _SLIGHT / 2:
        return f"{own}; overall {times(scale)}", focus
    return own, focus
