"""Turn functions into point clouds, with one point a function in each."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from fkwc._arrays import Floats, Ints
from fkwc._errors import InputError
from fkwc._options import Stream
from fkwc._threads import Threads, spans
from fkwc.curves._curves import Curves
from fkwc.curves._grid import stencil
from fkwc.depth._projection import ROW_MULTIPLE, Projection

_ROUNDINGS = 8  # how many rounding errors a derivative may gather


def block_rows(row_size: int, budget: int = 2**19) -> int:
    """Choose how many rows to take at once. It depends on shapes alone, and so do results."""
    return ROW_MULTIPLE * min(max(budget // (row_size * ROW_MULTIPLE), 1), 64)


def content_order(curves: Curves, seed: int, threads: Threads) -> Ints:
    """Order the functions by one random projection.

    Picking from this order picks the same functions however they are shuffled, scaled or
    shifted. Its middle is never a gross outlier.
    """
    size = curves._size * curves._p
    direction = Stream.FINGERPRINT.generator(seed).uniform(-1, 1, size) / size

    def fingerprints(rows: slice) -> Any:
        return np.einsum("ij,j->i", curves._read(rows).reshape(-1, size), direction)

    blocks = spans(len(curves), block_rows(size))
    return np.argsort(np.concatenate(list(threads.map(fingerprints, blocks, "Reading"))))


class Clouds(ABC):
    """The clouds of some curves. Each has k dimensions: a value and slopes for each channel."""

    weights: Floats
    """Each cloud's share of the integral."""
    holds_readings = False
    """Whether coordinates are the data's own values, which may be rounded to a lattice."""

    def __init__(self, curves: Curves, derivatives: bool, order: Ints) -> None:
        self.curves, self.order = curves, order
        self.axes = curves._sloped_axes if derivatives else []
        self.k = curves._p * (1 + len(self.axes))
        self.typical = order[[len(order) // 2]]

    @abstractmethod
    def _points(self, rows: Any) -> Floats:
        """Give shape (b, p, 1 + axes, count) for a few rows."""

    @abstractmethod
    def _per_cloud(self, gain: Floats) -> Floats:
        """Carry the size of an error at each grid point over to the clouds."""

    def read(self, rows: slice | Ints) -> Floats:
        """Give the points of some functions in all clouds, shape (b, k, count)."""
        with np.errstate(over="ignore", invalid="ignore"):
            points = self._points(rows).reshape(-1, self.k, len(self.weights))
        if not (np.isfinite(points.min()) and np.isfinite(points.max())):
            raise InputError("The values are so large that their slopes overflow. Scale them down.")
        return points

    def gather(self, rows: Ints, threads: Threads) -> Floats:
        """Read many rows, given in increasing order, a block at a time."""
        points = np.empty((len(rows), self.k, len(self.weights)), self.curves._rows.dtype)
        whole = len(rows) == len(self.curves)

        def fill(span: slice) -> None:
            points[span] = self.read(span if whole else rows[span])

        size = block_rows(max(self.curves._size * self.curves._p, points[0].size))
        list(threads.map(fill, spans(len(rows), size), "Building clouds"))
        return points

    @cached_property
    def noise(self) -> Floats:
        """Give the rounding error of each coordinate, shape (count, k).

        Values are taken as exact, but a slope below the rounding of its values means nothing.
        """
        curves, n = self.curves, len(self.order)
        few = curves._read(np.unique(self.order[[n // 4, n // 2, 3 * n // 4]]))
        error = _ROUNDINGS * np.finfo(few.dtype).eps * np.abs(few).max((0, 1)).astype(float)
        gains = np.zeros((len(self.weights), 1 + len(self.axes)))
        for column, axis in enumerate([] if curves._supplied else self.axes, 1):
            gain = np.abs(stencil(curves._axes[axis])).sum(0)
            others = [other for other in range(curves.domain_ndim) if other != axis]
            everywhere = np.broadcast_to(np.expand_dims(gain, others), curves._shape)
            gains[:, column] = self._per_cloud(everywhere.ravel())
        return (error[:, None] * gains[:, None]).reshape(len(gains), self.k)


class GridClouds(Clouds):
    """One cloud for each grid point: the functions' values and slopes there."""

    holds_readings = True

    def __init__(self, curves: Curves, derivatives: bool, order: Ints) -> None:
        super().__init__(curves, derivatives, order)
        self.weights = curves._weights

    def _points(self, rows: Any) -> Floats:
        parts = [self.curves._read(rows)]
        if self.axes:
            parts += self.curves._read_supplied(rows) or self.curves._differentiate(parts[0])
        return np.stack([part.swapaxes(1, 2) for part in parts], axis=2)

    def _per_cloud(self, gain: Floats) -> Floats:
        return gain


class ProjectedClouds(Clouds):
    """One cloud for each direction: the inner products of the functions and their slopes."""

    def __init__(
        self, curves: Curves, derivatives: bool, order: Ints, count: int, kind: str, seed: int
    ) -> None:
        super().__init__(curves, derivatives, order)
        self.weights = np.full(count, 1 / count)
        computed = [] if curves._supplied else self.axes
        self._project = Projection(curves._axes, computed, count, kind, seed, curves._rows.dtype)
        self._origins = self._parts(self.typical)

    def _parts(self, rows: Any) -> list[Floats]:
        return [self.curves._read(rows), *(self.curves._read_supplied(rows) if self.axes else [])]

    def _points(self, rows: Any) -> Floats:
        parts = list(map(self._project, self._parts(rows), self._origins))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)

    def _per_cloud(self, gain: Floats) -> Floats:
        return np.sqrt(self.curves._weights @ gain**2 / len(gain))
