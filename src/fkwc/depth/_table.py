"""Depth on the line or in the plane, tabulated on a polar grid and interpolated.

Radii are spaced by their logarithm, so that heavy tails and regimes of very different size all
get rings. Angles are measured along the diamond |x| + |y| = 1, which needs no trigonometry.
"""

import math

import numpy as np

from fkwc._base.kernel import summing_kernel
from fkwc._base.types import Bools, Floats
from fkwc.depth._standardize import alike, lengths, robust_frame

_RINGS = 32
_SPOKES = 32
_ROOT, _PER_DOUBLING = math.sqrt(2), 2 / math.log(2)


class DepthTables:
    """One table for each of `count` clouds."""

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
        for group, kept in alike(keep):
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
