"""Find the part of the functions that changed: channels, a stretch, a pair of channels, a band.

Each part is judged by its share of a function's energy, which a change of the whole leaves alone.
Its margin is its evidence less twice the log of the number of parts of its kind.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product, starmap
from typing import Literal

import numpy as np

from fkwc._core.bases import Box, bands, wave_numbers, window_sums
from fkwc._core.standardize import MOST_PAIRED_CHANNELS, shares
from fkwc._core.types import Bools, Floats, Ints
from fkwc._core.words import listed
from fkwc.changepoint._sides import Focus, Sides, magnitude

CLEAR = 7.0
"""A margin that chance reaches in a run or two of a hundred."""

_MOST_NAMED = 8
_ENDS_TRIED = 101
_DETAIL_COST = 3.0  # the overall spread is easier to act on than fine detail


@dataclass(frozen=True)
class ChangedPart:
    """The best part of one kind."""

    kind: Literal["channel", "place", "channel pair", "band", "roughness"]
    margin: float
    name: str = ""
    focus: Focus = field(default_factory=Focus)
    where: Bools | None = None
    """Its channels and points, shape (p, G)."""
    energies: tuple[Floats, Floats] | None = None
    """Those inside it and outside."""
    detail: tuple[Floats, Floats] | None = None
    """The same for fine detail, if that showed it best."""
    correlations: tuple[str, float, float] | None = None
    """What kind, and their values before and after."""
    others: tuple["ChangedPart", ...] = ()
    """Further channels, which changed in their own way."""


def local_parts(sides: Sides) -> Iterator[ChangedPart]:
    """Yield the best channels, stretch and pair."""
    curves, layers, channels = sides.curves, [sides.energies], None
    if curves.n_points > 1:
        layers.append(sides.layers.detail**2)
    if curves.n_channels > 1:
        channels = max((_best_channels(sides, each) for each in layers), key=lambda p: p.margin)
        yield replace(channels, others=tuple(_other_channels(sides, channels)))
    if curves.n_points > 1:
        place = _best_place(sides, layers[1])
        if channels and place.margin > CLEAR and _channels_of(place) == _channels_of(channels):
            # Shares within a channel are evidence apart from that channel's own share.
            place = replace(place, margin=place.margin + max(channels.margin, 0) + 2 * CLEAR)
        yield place
    if 1 < curves.n_channels <= MOST_PAIRED_CHANNELS:
        yield _best_pair(sides)


def _channels_of(part: ChangedPart) -> list[int]:
    assert part.where is not None
    return np.flatnonzero(part.where.any(1)).tolist()


def spectral_parts(sides: Sides) -> Iterator[ChangedPart]:
    """Yield the best band of frequencies, and roughness as a whole."""
    if sides.curves.n_points < 3:
        return
    numbers = wave_numbers(sides.curves.domain_shape)
    marks, white = bands(numbers), (sides.layers.white**2).sum(1)
    evidence = sides.evidence(np.sqrt(shares(white) @ marks))
    band, waves = marks[:, evidence.argmax()] > 0, (sides.layers.coefficients**2).sum(1)
    margin = evidence.max() - 2 * math.log(len(evidence))
    name = sides.curves.band_name(numbers[band])
    focus = Focus(waves=tuple(np.flatnonzero(band).tolist()), place=name)
    yield ChangedPart("band", margin, name, focus, energies=(waves @ band, white @ ~band))

    def tilt(some: Bools) -> float:
        steepness = [shares(each[:, some]) @ numbers[some] ** 2 for each in (waves, white)]
        return float(sides.evidence(np.log(np.column_stack(steepness) + 1e-9)).max())

    # Roughness is the simpler word, wherever the spectrum tilts outside that band too.
    whole, outside = tilt(np.ones_like(band)) - 1, tilt(~band)
    if min(whole, outside) > max(CLEAR, margin / 3):
        whole = max(whole, margin + 1)
    elif margin > CLEAR:  # a rhythm tilts the spectrum too
        whole = min(whole, margin - 1)
    yield ChangedPart("roughness", whole, focus=Focus("roughness"))


def _part(
    sides: Sides,
    kind: Literal["channel", "place"],
    margin: float,
    layer: Floats,
    either: list[tuple[str, Focus]],
) -> ChangedPart:
    """A share that rose may be another's that fell. Of `either`, name the one that moved more."""

    def split(energies: Floats, where: Bools) -> tuple[Floats, Floats]:
        flat = energies.reshape(len(energies), -1)
        return flat @ where.ravel(), flat @ ~where.ravel()

    def moved(each: tuple[str, Focus]) -> float:
        where = each[1].mask(sides.curves).T
        inside, _ = split(layer, where)
        return magnitude(sides.ratio(inside)) - 0.3 * where.mean()  # the smaller is likelier

    name, focus = max(either, key=moved)
    where = focus.mask(sides.curves).T
    detail = None if layer is sides.energies else split(layer, where)
    return ChangedPart(kind, margin, name, focus, where, split(sides.energies, where), detail)


def _other_channels(sides: Sides, first: ChangedPart) -> Iterator[ChangedPart]:
    among = np.delete(np.arange(sides.curves.n_channels), _channels_of(first))
    for _ in range(2):
        if (
            len(among) < 3
            or (part := _best_channels(sides, sides.energies, among)).margin < 2 * CLEAR
        ):
            return
        yield part
        among = np.setdiff1d(among, _channels_of(part))


def _best_channels(sides: Sides, layer: Floats, among: Ints | slice = slice(None)) -> ChangedPart:
    curves, own = sides.curves, shares(layer.sum(2)[:, among])
    p, roots = own.shape[1], np.sqrt(own)
    order = np.argsort(roots[sides.at :].mean(0) / (roots[: sides.at].mean(0) + 1e-12))
    counts = range(1, min(p // 2, _MOST_NAMED) + 1)
    sets = [np.isin(np.arange(p), some[:k]) for k in counts for some in (order, order[::-1])]
    margins = sides.evidence(np.sqrt(own @ np.transpose(sets)))
    margins -= [2 * math.log(math.comb(p, each.sum())) + each.sum() - 1 for each in sets]
    chosen = sets[margins.argmax()]

    def named(some: Bools) -> tuple[str, Focus]:
        numbers = np.arange(curves.n_channels)[among][some].tolist()
        names = listed([curves.channel_title(c) for c in numbers], _MOST_NAMED)
        return names, Focus(channels=tuple(numbers))

    either = [named(some) for some in (chosen, ~chosen) if 3 * some.sum() <= 2 * p]
    margin = margins.max() - (0 if layer is sides.energies else _DETAIL_COST)
    return _part(sides, "channel", margin, layer, either)


def _best_window(sides: Sides, layer: Floats) -> tuple[float, int | None, Box]:
    """Try the windows in all channels together, and in each alone. Then refine the best."""
    shape, p = sides.curves.domain_shape, sides.curves.n_channels
    tried = []
    for channel in None, *(range(p) if 1 < p <= 32 else ()):
        own = shares(layer.sum(1) if channel is None else layer[:, channel]).reshape(-1, *shape)
        levels = list(window_sums(own, (60 if channel is None else 25) if len(shape) == 1 else 400))
        boxes = [box for some, _ in levels for box in some]
        evidence = sides.evidence(np.sqrt(np.hstack([sums for _, sums in levels])))
        count = len(boxes) * (1 if channel is None else 2 * p)
        tried.append((evidence.max() - 2 * math.log(count), channel, own, boxes[evidence.argmax()]))
    margin, channel, own, box = max(tried, key=lambda each: each[0])
    return margin, channel, _refined(sides, own, box)


def _best_place(sides: Sides, detail: Floats) -> ChangedPart:
    """Where a stretch changes, fine detail shows its edges. So it only adds evidence for it."""
    curves, shape, layer = sides.curves, sides.curves.domain_shape, sides.energies
    margin, channel, box = _best_window(sides, layer)
    fine_margin, fine_channel, fine_box = _best_window(sides, detail)
    gaps = np.array([max(a - d, c - b) for (a, b), (c, d) in zip(box, fine_box, strict=True)])
    touches = channel == fine_channel and (20 * gaps <= shape).all()
    if fine_margin - _DETAIL_COST > margin:
        if margin < (-_DETAIL_COST if touches else 3 * _DETAIL_COST):
            layer, channel, box = detail, fine_channel, fine_box
        margin = fine_margin - _DETAIL_COST

    def named(boxes: list[Box]) -> tuple[str, Focus]:
        inside = np.zeros(shape, bool)
        for each in boxes:
            inside[*starmap(slice, each)] = True
        name, points = " and ".join(map(curves.box_name, boxes)), np.flatnonzero(inside).tolist()
        focus = Focus() if inside.all() else Focus(points=tuple(points), place=name)
        if channel is None:
            return name, focus
        name = curves.channel_title(channel) + ("" if inside.all() else f", {name}")
        return name, replace(focus, channels=(channel,))

    either = [named(boxes) for boxes in ([box], _complement(box, shape)) if boxes]
    return _part(sides, "place", margin, layer, either)


def _refined(sides: Sides, own: Floats, box: Box) -> Box:
    ends = [list(each) for each in box]
    for _, axis in product(range(2), range(len(box))):
        size, across = own.shape[1 + axis], [slice(*each) for each in ends]
        across[axis] = slice(None)
        along = np.moveaxis(own[:, *across], 1 + axis, 1).reshape(len(own), size, -1)
        totals = np.insert(along.sum(2).cumsum(1), 0, 0, axis=1)
        places = np.unique(np.linspace(0, size, _ENDS_TRIED).round().astype(int))
        for side in 0, 1:
            fixed = ends[axis][1 - side]
            tried = np.append(ends[axis][side], places[places > fixed if side else places < fixed])
            evidence = sides.evidence(np.sqrt(np.abs(totals[:, tried] - totals[:, [fixed]])))
            # The best fit alone would be the very core of a change that fades at its edges.
            fitting = tried[evidence >= evidence.max() - 2]
            ends[axis][side] = int(fitting.max() if side else fitting.min())
    return tuple((start, stop) for start, stop in ends)


def _complement(box: Box, shape: tuple[int, ...]) -> list[Box]:
    """What lies outside a slab of at least a third of the domain, but for slivers."""
    cut = [axis for axis, (start, stop) in enumerate(box) if stop - start < shape[axis]]
    if len(cut) != 1:
        return []
    (axis,) = cut
    (start, stop), size = box[axis], shape[axis]
    pieces = [(a, b) for a, b in ((0, start), (stop, size)) if 7 * (b - a) > size]
    wide = 3 * (stop - start) >= size
    return [(*box[:axis], piece, *box[axis + 1 :]) for piece in pieces if wide]


def _best_pair(sides: Sides) -> ChangedPart:
    curves, layers = sides.curves, (sides.layers.pointwise, sides.layers.white)
    pairs = np.array(np.triu_indices(curves.n_channels, 1))
    evidence = np.maximum(*(sides.evidence(_products(sides, each)[:, *pairs]) for each in layers))
    pair = pairs[:, evidence.argmax()].tolist()
    overall, fine = (
        [_correlation(side) for side in np.split(each[:, pair], [sides.at])] for each in layers
    )
    noun, (before, after) = "correlation", overall
    if np.ptp(fine) > 2 * np.ptp(overall):
        noun, (before, after) = "correlation of fine detail", fine
    # Of the two, the spread of the smaller moves by the larger ratio.
    focus = Focus("difference" if before + after > 0 else "sum", tuple(pair))
    where = focus.mask(curves).T
    name = " and ".join(curves.channel_name(c) for c in pair)
    margin = evidence.max() - 2 * math.log(len(evidence)) - 1
    return ChangedPart(
        "channel pair", margin, name, focus, where, correlations=(noun, before, after)
    )


def _products(sides: Sides, values: Floats) -> Floats:
    """Each function's products of channels, which each side scales for itself."""
    scaled = []
    for side in np.split(values, [sides.at]):
        scales = np.ones((values.shape[1], 1))
        for _ in range(3):
            scales *= np.sqrt(shares(((side / scales) ** 2).sum(2)).mean(0) + 1e-12)[:, None]
            scales /= scales.mean()
        scaled.append(side / scales)
    both = np.concatenate(scaled)
    return shares(both @ both.swapaxes(1, 2), (both**2).sum((1, 2)))


def _correlation(pairs: Floats) -> float:
    """Correlate two channels, shape (n, 2, G), by Tyler's shape, which outliers cannot bend."""
    products, shape = pairs @ pairs.swapaxes(1, 2), np.eye(2)
    for _ in range(8):
        sizes = np.einsum("nij,ij->n", products, np.linalg.pinv(shape))
        shape = shares(products, sizes).mean(0)
    return float(shape[0, 1] / (math.sqrt(shape[0, 0] * shape[1, 1]) or 1))
