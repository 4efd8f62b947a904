"""Depth on the line or in the plane, tabulated on a polar grid and interpolated.

Radii are spaced by their logarithm, so that heavy tails and regimes of very different size all
get rings. Angles are measured along the diamond |x| + |y| = 1, which needs no trigonometry.
"""

import numpy as np

from fkwc._base.kernel import kernel
from fkwc._base.types import Bools, Floats
from fkwc.depth._standardize import alike, lengths, robust_frame

_RINGS = 32
_SPOKES = 32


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
            self._rings_per_log[numbers] = (_RINGS - 1) / np.log(outer / inner)
        return nodes

    def store(self, batch: slice, depths: Floats) -> None:
        """Keep the depths (c, NODES) of the nodes."""
        rings = depths.reshape(-1, _RINGS, _SPOKES)
        self._depths[batch] = np.concatenate([rings, rings[..., :1]], axis=2)

    def look_up(self, points: Floats) -> Floats:
        """Sum over the clouds the depths of `points`, shape (b, k, count)."""
        return _interpolate(points, self._centres, self._maps, self._rings_per_log, self._depths)


@kernel
def _interpolate(
    points: Floats, centres: Floats, maps: Floats, rings_per_log: Floats, tables: Floats
) -> Floats:
    n, k, count = points.shape
    totals = np.zeros(n)
    for c in range(count):
        table = tables[c]
        for i in range(n):
            u, v = points[i, 0, c] - centres[c, 0], points[i, k - 1, c] - centres[c, 1]
            x, y = maps[c, 0, 0] * u + maps[c, 0, 1] * v, maps[c, 1, 0] * u + maps[c, 1, 1] * v
            out = np.log(max(x * x + y * y, 1.0)) / 2 * rings_per_log[c]
            across = 1 + x / (abs(x) + abs(y) + 1e-300)
            around = (2 - np.copysign(across, y)) * (_SPOKES / 4)
            out, around = min(out, _RINGS - 1.000001), min(around, _SPOKES - 0.000001)
            ring, spoke = np.uint32(out), np.uint32(around)
            out, around = out - ring, around - spoke
            near = table[ring, spoke] * (1 - around) + table[ring, spoke + 1] * around
            far = table[ring + 1, spoke] * (1 - around) + table[ring + 1, spoke + 1] * around
            totals[i] += near * (1 - out) + far * out
    return totals
