"""Tabulate the depth in a cloud, so that the depths of many points can be looked up.

There are three kinds of table: polar, for one or two dimensions; along random directions, for more;
and exact, for clouds on a small lattice.
"""

import math

import numpy as np

from fkwc._core.kernel import kernel, summing_kernel
from fkwc._core.types import Bools, Floats, Ints
from fkwc.depth._monte_carlo import LEAST_TAIL, TAIL_PRODUCT, unit_directions
from fkwc.depth._standardize import groups_by_coordinates, lengths, restore_lattice, robust_frame

_RINGS = 32
_SPOKES = 32
_ROOT, _PER_DOUBLING = math.sqrt(2), 2 / math.log(2)

_BINS = 512
_WHOLE = 2**16 - 1  # stands for a depth of 1
_FARTHEST = 1e15
_TILE = 512  # queries, whose projections then stay in the cache

_MOST_PLACES = 1500


class DepthTables:
    """A polar table for each of `count` clouds of one or two dimensions, to be interpolated.

    Radii are spaced by their logarithm, so that heavy tails and regimes of very different size all
    get rings. Angles are measured along the diamond |x| + |y| = 1, which needs no trigonometry.
    """

    NODES = _RINGS * _SPOKES

    def __init__(self, count: int) -> None:
        self._centres = np.zeros((count, 2))
        self._maps = np.zeros((count, 2, 2))
        self._rings_per_log = np.ones(count)
        self._depths = np.empty((count, _RINGS, _SPOKES + 1), np.float32)

    def place_nodes(self, batch: slice, clouds: Floats, keep: Bools) -> Floats:
        """Fit a grid to each of `clouds` (c, k, n), and give its nodes, shape (c, k, NODES)."""
        around = np.arange(_SPOKES) * 4 / _SPOKES
        x = np.abs(around - 2) - 1
        spokes = np.stack([x, np.sign(2 - around) * (1 - np.abs(x))])
        spokes /= np.hypot(*spokes)
        nodes = np.zeros((*clouds.shape[:2], self.NODES))
        for group, kept in groups_by_coordinates(keep):
            if not len(kept):
                continue
            points = clouds[np.ix_(group, kept)]
            centres, maps = robust_frame(points)
            radii = lengths(maps @ (points - centres))[:, 0]
            inner = np.quantile(np.where(radii > 0, radii, 1), 0.01, axis=1)
            outer = 2 * np.maximum(np.quantile(radii, 0.999, axis=1), inner)
            maps /= inner[:, None, None]
            rings = np.geomspace(1, outer / inner, _RINGS, axis=1)
            polar = rings[:, None, :, None] * spokes[: len(kept), None]
            polar = polar.reshape(len(group), len(kept), -1)
            nodes[np.ix_(group, kept)] = centres + np.linalg.inv(maps) @ polar
            numbers = batch.start + group
            self._centres[np.ix_(numbers, kept)] = centres[..., 0]
            self._maps[np.ix_(numbers, np.arange(len(kept)), kept)] = maps
            self._rings_per_log[numbers] = (_RINGS - 1) / np.log2(outer / inner)
        return nodes

    def store(self, batch: slice, depths: Floats) -> None:
        """Keep the depths (c, NODES) of the nodes."""
        rings = depths.reshape(-1, _RINGS, _SPOKES)
        self._depths[batch] = np.concatenate([rings, rings[..., :1]], axis=2)

    def look_up(self, points: Floats) -> Floats:
        """Sum over the clouds the depths of `points`, shape (b, k, count)."""
        frames = np.vstack([self._centres.T, self._maps.reshape(-1, 4).T, self._rings_per_log])
        return _interpolate(np.ascontiguousarray(points), frames.copy("C"), self._depths.ravel())


@summing_kernel
def _log2(x: float) -> float:
    """Read the exponent, and sum a series for the rest, to within 1e-7. No library is called."""
    bits = np.float64(x).view(np.int64)
    rest = np.int64(bits & 2**52 - 1 | 1023 << 52).view(np.float64)
    s = (rest - _ROOT) / (rest + _ROOT)
    series = s * (1 + s * s * (1 / 3 + s * s * (1 / 5 + s * s * (1 / 7))))
    return np.int32(bits >> 52) - 1022.5 + series * _PER_DOUBLING


@summing_kernel
def _interpolate(points: Floats, frames: Floats, tables: Floats) -> Floats:
    """The rows of `frames` are each cloud's centre, its map, and its rings for each doubling.

    The steps are loops of their own, which are short enough for the processor to overlap. All but
    the last have no look-up, so they become vector instructions.
    """
    n, k, count = points.shape
    totals, cells = np.empty(n), np.empty(count, np.uint32)
    outward, onward = np.empty(count, np.float32), np.empty(count, np.float32)
    radii, angles = np.empty(count), np.empty(count)
    x0, y0, xx, xy, yx, yy, rings = (
        frames[0],
        frames[1],
        frames[2],
        frames[3],
        frames[4],
        frames[5],
        frames[6],
    )
    for i in range(n):
        us, vs = points[i, 0], points[i, k - 1]
        for c in range(count):
            u, v = us[c] - x0[c], vs[c] - y0[c]
            x, y = xx[c] * u + xy[c] * v, yx[c] * u + yy[c] * v
            across = 1 + x / (abs(x) + abs(y) + 1e-300)
            angles[c] = (2 - (across if y >= 0 else -across)) * (_SPOKES / 4)
            radii[c] = max(x * x + y * y, 1.0)
        for c in range(count):
            radii[c] = _log2(radii[c]) / 2 * rings[c]
        for c in range(count):
            out = radii[c] if radii[c] < _RINGS - 1.000001 else _RINGS - 1.000001
            around = angles[c] if angles[c] < _SPOKES - 0.000001 else _SPOKES - 0.000001
            ring, spoke = np.int32(out), np.int32(around)
            cells[c] = (c * _RINGS + ring) * (_SPOKES + 1) + spoke
            outward[c], onward[c] = out - ring, around - spoke
        total = 0.0
        for c in range(count):
            at, beyond = cells[c], cells[c] + np.uint32(_SPOKES + 1)
            near = tables[at] + onward[c] * (tables[at + np.uint32(1)] - tables[at])
            far = tables[beyond] + onward[c] * (tables[beyond + np.uint32(1)] - tables[beyond])
            total += near + outward[c] * (far - near)
        totals[i] = total
    return totals


class DirectionTables:
    """Tail counts of `clouds` (c, k, n) along the directions of normal `draws` (c, D, k)."""

    MOST_CLOUDS = 1024

    def __init__(self, which: int, clouds: Floats, keep: Bools, draws: Floats) -> None:
        c, k, n = clouds.shape
        self._is_least = which == LEAST_TAIL
        self._centres, self._maps = np.zeros((c, k, 1)), np.zeros((c, k, k))
        self._directions = np.zeros(draws.shape, np.float32)
        for group, kept in groups_by_coordinates(keep):
            cut = np.ix_(group, kept)
            centres, maps = robust_frame(clouds[cut])
            self._centres[cut] = centres
            self._maps[np.ix_(group, np.arange(len(kept)), kept)] = maps
            self._directions[group, :, : len(kept)] = unit_directions(draws[group, :, : len(kept)])
        self._tables = np.empty((*draws.shape[:2], _BINS), np.uint16)
        for j, cloud in enumerate(clouds):
            along = self._directions[j] @ self._standardized(j, cloud)
            _tabulate(along, which == TAIL_PRODUCT, _WHOLE / n, self._tables[j])

    def _standardized(self, j: int, points: Floats) -> Floats:
        rounded = self._maps[j] @ (points - self._centres[j])
        return rounded.clip(-_FARTHEST, _FARTHEST, out=np.empty(rounded.shape, np.float32))

    def look_up(self, queries: Floats) -> Floats:
        """The depths (c, q) of `queries` (c, k, q)."""
        found = np.empty(queries.shape[::2], np.int32)
        for j, own in enumerate(queries):
            standard = self._standardized(j, own)
            for start in range(0, own.shape[1], _TILE):
                along = self._directions[j] @ standard[:, start : start + _TILE]
                _gather(along, self._tables[j], self._is_least, found[j, start : start + _TILE])
        return found / (_WHOLE if self._is_least else _WHOLE * self._tables.shape[1])


@kernel
def _fill_bins(along: Floats, bins: Ints) -> None:
    """Bin by x / (1 + |x|), as `directional_depths` does."""
    one, half = np.float32(1), np.float32((_BINS - 1) / 2)
    for i in range(len(along)):
        place = along[i] / (one + abs(along[i]))
        bins[i] = np.int32(((place if place < one else one) + one) * half)


@kernel
def _tabulate(along: Floats, is_product: bool, unit: float, tables: Ints) -> None:
    n = along.shape[1]
    bins, counts = np.empty(n, np.int32), np.empty(_BINS, np.int32)
    for d in range(len(along)):
        _fill_bins(along[d], bins)
        counts[:] = 0
        for i in range(n):
            counts[np.uint32(bins[i])] += 1
        low = 0
        for b in range(_BINS):
            high, low = n - low, low + counts[b]
            tables[d, b] = unit * (low * high / n if is_product else min(low, high))


@kernel
def _gather(along: Floats, tables: Ints, is_least: bool, found: Ints) -> None:
    bins, depths = np.empty(len(found), np.int32), np.empty(len(found), np.uint16)
    found[:] = _WHOLE if is_least else 0
    for d in range(len(along)):
        _fill_bins(along[d], bins)
        table = tables[d]
        for i in range(len(found)):
            depths[i] = table[np.uint32(bins[i])]
        for i in range(len(found)):
            depth = np.int32(depths[i])
            found[i] = min(found[i], depth) if is_least else np.int32(found[i] + depth)


class LatticeTables:
    """An exact table for each of `count` clouds that lies on a small lattice.

    Depth jumps between the points of a lattice, which no interpolation could follow.
    """

    def __init__(self, count: int) -> None:
        self._origins, self._steps = np.zeros((count, 2)), np.ones((count, 2))
        self._sides = np.zeros((count, 2), np.int64)
        self._depths: dict[int, Floats] = {}

    def place_nodes(
        self, number: int, cloud: Floats, noise: Floats
    ) -> tuple[Floats, Floats] | None:
        """The `cloud` (1, k, n) in whole numbers, and all lattice points in its box; or None."""
        whole = restore_lattice(cloud, noise)
        whole -= whole.min(2, keepdims=True)
        sides, k = whole.max(2)[0] + 1, cloud.shape[1]
        if (whole != np.rint(whole)).any() or np.prod(sides) > _MOST_PLACES:
            return None
        self._origins[number, :k], self._sides[number] = cloud[0].min(1), [*sides, 1][:2]
        self._steps[number, :k] = np.where(sides > 1, np.ptp(cloud[0], axis=1), 1) / np.maximum(
            sides - 1, 1
        )
        return whole, np.indices(sides.astype(int), float).reshape(1, k, -1)

    def store(self, number: int, depths: Floats) -> None:
        """Keep the depths of the places."""
        self._depths[number] = depths.reshape(self._sides[number])

    def look_up(self, points: Floats) -> Floats:
        """Sum over the tabulated clouds the depths of `points`, shape (b, k, count)."""
        totals = np.zeros(len(points))
        for c in sorted(self._depths):
            _add_depths(points, c, self._origins[c], self._steps[c], self._depths[c], totals)
        return totals


@kernel
def _add_depths(
    points: Floats, c: int, origin: Floats, step: Floats, table: Floats, totals: Floats
) -> None:
    """A point outside the box has no depth, unless only along an axis on which all others agree."""
    rows, columns = table.shape
    for i in range(len(points)):
        u = (points[i, 0, c] - origin[0]) / step[0] + 0.5 if rows > 1 else 0.0
        v = (points[i, -1, c] - origin[1]) / step[1] + 0.5 if columns > 1 else 0.0
        if 0 <= u < rows and 0 <= v < columns:
            totals[i] += table[int(u), int(v)]
