"""Which voxels are brain, and the parts into which they fall."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from fkwc._core.types import Bools, Floats, Ints
from fkwc.fmri._run import Run

WHOLE = "the whole brain"
_FEWEST_VOXELS, _MOST_SINGLES = 4, 1100
_SLABS, _CHUNKS = 10, (8, 32)
_BALLS = (0.1, 0.03)  # shares of the brain
_SIDES = (("left", "right"), ("posterior", "anterior"), ("inferior", "superior"))


def bright_voxels(volumes: Floats) -> Bools:
    """Tell the head from the air, by a level that is half the median of what lies above it.

    In volumes that were centred, brightness says nothing, and all that are not 0 are kept.
    """
    means = volumes.mean(0)
    bright = means[means > 0]
    if bright.sum() <= -4 * means[means < 0].sum():
        return np.asarray(volumes.any(0))
    level = np.quantile(bright, 0.98) / 4
    for _ in range(8):
        level = np.median(bright[bright > level]) / 2
    return means > level


def inner_voxels(volume: Floats, voxels: Ints) -> Bools:
    """Mark those of `voxels` whose neighbours are about as bright; all, if few are."""
    if volume.ndim != 3:
        return np.ones(len(voxels), bool)
    own = volume.ravel()[voxels]
    low, high = (each(volume, 3).ravel()[voxels] for each in (minimum_filter, maximum_filter))
    inner = (low > 0.6 * own) & (high < own / 0.6)
    return np.ones_like(inner) if inner.mean() < 0.25 else inner


@dataclass(frozen=True)
class BrainPart:
    """Some of the voxels that are judged."""

    name: str
    family: str
    members: Ints


@dataclass(frozen=True)
class Brain:
    """How the voxels that are judged lie."""

    parts: list[BrainPart]
    """They overlap, and the whole comes first."""
    slices: Ints
    """Each voxel's slice."""
    inner: Bools
    """The voxels at no edge, which a small move of the head leaves about as bright."""


def brain_of(run: Run, voxels: Ints, inner: Bools) -> Brain:
    """Divide `voxels` in several ways."""
    if run.is_image:
        places = run.places_of(voxels)
        parts, slices = _of_image(run, places), places[:, run.slice_axis]
    else:
        parts, slices = _of_regions(run, voxels), np.zeros_like(voxels)
    whole = BrainPart(WHOLE, "whole", np.arange(len(voxels)))
    distinct = {whole.members.tobytes(): whole}
    for part in parts:
        if len(part.members):
            distinct.setdefault(part.members.tobytes(), part)
    return Brain(list(distinct.values()), slices, inner)


def _of_regions(run: Run, voxels: Ints) -> Iterator[BrainPart]:
    """Each region is a part. Vertices go by their structures, and by runs of their numbers."""
    names = np.array(run.region_names)[voxels] if run.region_names else None
    if len(voxels) <= _MOST_SINGLES and (names is None or len(set(names)) > len(names) / 2):
        for j, voxel in enumerate(voxels.tolist()):
            name = voxel + 1 if names is None else names[j]
            yield BrainPart(f"region {name}", "regions", np.array([j]))
        return
    if names is not None:
        for name in np.unique(names):
            yield BrainPart(str(name), "structures", np.flatnonzero(names == name))
    for count in _CHUNKS:
        for members in filter(len, np.array_split(np.arange(len(voxels)), count)):
            name = f"columns {voxels[members[0]] + 1:,} to {voxels[members[-1]] + 1:,}"
            middle = "" if names is None else f" ({names[members[len(members) // 2]]})"
            yield BrainPart(name + middle, f"{count} runs", members)


def _of_image(run: Run, places: Ints) -> Iterator[BrainPart]:
    """Halves; slabs, as a fault of some slices leaves; and balls that overlap."""
    axes = [axis for axis in range(3) if np.ptp(places[:, axis])]
    shares, name = np.zeros(places.shape), _namer(run, places)
    for axis in axes:
        counts = np.bincount(places[:, axis])
        shares[:, axis] = ((np.cumsum(counts) - counts / 2) / len(places))[places[:, axis]]
    for (family, count), axis in product([("halves", 2), ("slabs", _SLABS)], axes):
        for members in _cells(shares[:, [axis]], count):
            if len(members) >= _FEWEST_VOXELS:
                yield BrainPart(name(members), family, members)
    millimetres = places * run.spacing
    squares = (millimetres**2).sum(1)
    for share in _BALLS:
        side, size = round((5 / share) ** (1 / max(len(axes), 1))), int(share * len(places))
        if size < _FEWEST_VOXELS:
            continue
        for cell in _cells(shares, side):
            centre = millimetres[cell].mean(0)
            distances = squares - 2 * millimetres @ centre
            members = np.sort(np.argpartition(distances, size)[:size])
            yield BrainPart(name(members), f"balls of {share}", members)


def _cells(shares: Floats, count: int) -> list[Ints]:
    """Cut along each axis of the `shares` (voxels, axes) into `count` equal parts."""
    steps = (shares * count).astype(int).T
    cells = np.ravel_multi_index(tuple(steps), [count] * len(steps))
    return [np.flatnonzero(cells == cell) for cell in np.unique(cells)]


def _namer(run: Run, places: Ints) -> Callable[[Ints], str]:
    """A function that says where some of the voxels lie in the brain."""
    turn = run.affine[:3, :3] if run.is_oriented and run.affine is not None else np.zeros((3, 3))
    along, centre = places.T.astype(float, order="C"), places.mean(0)
    widths = (places[::7] @ turn.T).std(0) + 1e-6

    def name(members: Ints) -> str:
        middle = along.take(members, axis=1).mean(1)
        voxel = f"voxel ({', '.join(f'{at:.0f}' for at in middle)})"
        sides = [
            pair[int(offset > 0)]
            for pair, offset, width in zip(_SIDES, turn @ (middle - centre), widths, strict=True)
            if abs(offset) > 0.45 * width
        ]
        if not turn.any():
            return f"the part around {voxel}"
        return f"the {' '.join(sides) or 'central'} part, around {voxel}"

    return name
