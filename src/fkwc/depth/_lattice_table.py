"""Depth on a small lattice, such as that of counts, tabulated at every place.

Depth jumps from place to place there, which no interpolation could follow.
"""

import numpy as np

from fkwc._base.kernel import kernel
from fkwc._base.types import Floats
from fkwc.depth._standardize import restore_lattice

_MOST_PLACES = 1500


class LatticeTables:
    """A table for each of `count` clouds that lies on a small lattice. The others have none."""

    def __init__(self, count: int) -> None:
        self._origins, self._steps = np.zeros((count, 2)), np.ones((count, 2))
        self._sides = np.zeros((count, 2), np.int64)
        self._depths: dict[int, Floats] = {}

    def place_nodes(
        self, number: int, cloud: Floats, noise: Floats
    ) -> tuple[Floats, Floats] | None:
        """Give `cloud` (1, k, n) in whole numbers, and all the places in its box; or None."""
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
