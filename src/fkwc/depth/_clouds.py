"""Turn functions into point clouds, by projections or at each grid point.

A *cloud* is n points in k dimensions, one for each function. An integrated depth is the weighted
mean of a multivariate depth over many clouds.

Differentiation is linear, so <D x, u> = <x, D'u>: the directions are differentiated once, and no
gradient of the data is ever built.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from fkwc._core.errors import InputError, option
from fkwc._core.functions import Functions
from fkwc._core.grid import (
    check_axes,
    differentiate_adjoint,
    quadrature_weights,
    stencil,
    unit_axis,
)
from fkwc._core.options import Stream
from fkwc._core.storage import is_finite
from fkwc._core.threads import Threads, spans
from fkwc._core.types import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

# BLAS may round the last, partial tile of rows differently. Padding to a multiple of every usual
# tile height keeps identical functions identical, wherever they stand.
ROW_MULTIPLE = 48
_TILE_POINTS = 4096
_MOST_BYTES = 2**33
_DECAY = 5  # of the covariance exp(-5 |s - t|) of the smooth directions in the paper

_ROUNDINGS = 8  # how many rounding errors a derivative may accumulate


def weighted_directions(axes: Sequence[Floats], count: int, kind: str, seed: int) -> Floats:
    """Draw unit functions and multiply them by the quadrature weights, shape (*domain, count)."""
    shape = tuple(map(len, axes))
    root = np.sqrt(quadrature_weights(axes)).astype(np.float32).reshape(*shape, 1)
    draws = Stream.DIRECTIONS.generator(seed).standard_normal((*shape, count), np.float32)
    if kind == "exponential":
        # The covariance exp(-5 |s - t|) is Markov, so it is one recursion along each axis.
        for along, axis in enumerate(axes):
            path = np.moveaxis(draws, along, 0)
            for j, kept in enumerate(np.exp(-_DECAY * np.diff(unit_axis(axis))), 1):
                path[j] = kept * path[j - 1] + math.sqrt(1 - kept**2) * path[j]
        draws *= root
    # Here `draws` is root * u. White noise has variance 1 / weight, so it needed no factor.
    flat = draws.reshape(-1, count)
    draws /= np.sqrt(np.einsum("gm,gm->m", flat, flat))
    draws *= root
    return draws


class Projection:
    """The linear map from a function to its coordinates in `count` clouds."""

    def __init__(
        self,
        axes: Sequence[Floats],
        sloped: Sequence[int],
        count: int,
        kind: str,
        seed: int,
        dtype: DTypeLike,
        threads: Threads,
    ) -> None:
        shape = (*map(len, axes), 1 + len(sloped), count)
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if size > _MOST_BYTES:
            raise InputError(
                f"{count:,} directions on this grid need {size / 2**30:.0f} GiB, over the limit of "
                f"{_MOST_BYTES // 2**30} GiB. Lower ",
                option("n_projections"),
                ", or use a coarser grid.",
            )
        matrix, directions = np.empty(shape, dtype), weighted_directions(axes, count, kind, seed)

        def fill(slab: slice) -> None:
            wider = slice(max(slab.start - 1, 0), slab.stop + 1)
            inner = slice(slab.start - wider.start, slab.stop - wider.start)
            near = directions[wider].astype(dtype, copy=False)
            matrix[slab, ..., 0, :] = near[inner]
            for column, axis in enumerate(sloped, 1):
                matrix[slab, ..., column, :] = (
                    differentiate_adjoint(near[inner], stencils[axis], axis)
                    if axis
                    else differentiate_adjoint(near, stencils[0][:, wider], 0)[inner]
                )

        stencils = {axis: stencil(axes[axis]).astype(dtype) for axis in sloped}
        slabs = spans(len(matrix), max(2**17 // directions[0].size, 2))
        list(threads.map(fill, slabs, "Directions"))
        self._matrix = matrix.reshape(-1, shape[-2] * count)
        self._count = count

    def in_float32(self) -> Projection:
        """The same map, at half the precision and twice the speed."""
        rough = copy(self)
        rough._matrix = self._matrix.astype(np.float32)  # noqa: SLF001
        return rough

    def __call__(self, block: Floats, origin: Floats) -> Floats:
        """Project `block` (b, G, p) less `origin` (1, G, p), giving (b, p, 1 + sloped, count).

        Depth ignores the origin, but without it a large common mean would swallow the signal.
        """
        b, size, p = block.shape
        padded = math.ceil(b / ROW_MULTIPLE) * ROW_MULTIPLE
        total = None
        for tile in spans(size, _TILE_POINTS):
            centred = np.empty((padded, p, tile.stop - tile.start), self._matrix.dtype)
            centred[b:] = 0
            np.subtract(block[:, tile], origin[:, tile], out=centred[:b].swapaxes(1, 2))
            part = centred.reshape(padded * p, -1) @ self._matrix[tile]
            total = part if total is None else total + part
        return np.reshape(np.asarray(total), (padded, p, -1, self._count))[:b]


def block_rows(row_size: int, budget: int = 2**19) -> int:
    """Choose how many rows to take at once. It depends on shapes alone, and so do results."""
    return ROW_MULTIPLE * min(max(budget // (row_size * ROW_MULTIPLE), 1), 64)


def content_order(curves: Functions, seed: int, threads: Threads) -> Ints:
    """Order the functions by one random projection.

    Picking from this order picks the same functions however they are shuffled, scaled or
    shifted. Its middle is never a gross outlier.
    """
    size = curves.n_values
    direction = Stream.FINGERPRINT.generator(seed).uniform(-1, 1, size) / size

    def fingerprints(rows: slice) -> Floats:
        return np.einsum("ij,j->i", curves.read(rows).reshape(-1, size), direction)

    blocks = spans(len(curves), block_rows(size))
    return np.argsort(np.concatenate(list(threads.map(fingerprints, blocks, "Reading"))))


class Clouds(ABC):
    """Clouds of k dimensions, each with a point for every function."""

    k: int
    weights: Floats
    """Each cloud's share of the integral."""
    order: Ints
    """The functions in an order that is independent of time, and whose middle is no outlier."""
    noise: Floats
    """The rounding error of each coordinate, shape (count, k)."""
    dtype: np.dtype[np.floating]
    row_size: int
    """How many values are held for each function that is read."""
    holds_readings = False
    """Whether coordinates are the data's own values, which may be rounded to a lattice."""

    @abstractmethod
    def read(self, rows: slice | Ints) -> Floats:
        """The points of some functions in all clouds, shape (b, k, count)."""

    def rough(self) -> Clouds:
        """The same clouds in float32, where that is faster."""
        return self

    def gather(self, rows: Ints, threads: Threads) -> Floats:
        """Read many rows, given in increasing order, a block at a time."""
        points = np.empty((len(rows), self.k, len(self.weights)), self.dtype)
        whole = len(rows) == len(self.order)

        # Each block needs one pass over all the directions, so blocks of images are not too short.
        size = max(
            block_rows(self.row_size), min(block_rows(self.row_size, 2**24), 2 * ROW_MULTIPLE)
        )

        def fill(span: slice) -> None:
            points[span] = self.read(span if whole else rows[span])

        list(threads.map(fill, spans(len(rows), size), "Building clouds"))
        return points


class HeldClouds(Clouds):
    """Clouds of equal weight whose `points`, shape (n, k, count), are at hand."""

    def __init__(self, points: Floats) -> None:
        _, self.k, count = points.shape
        self._points, self.dtype, self.row_size = points, points.dtype, points[0].size
        self.weights, self.noise = np.full(count, 1 / count), np.zeros((count, self.k))
        self.order = np.argsort(np.abs(points).sum((1, 2)))

    def read(self, rows: slice | Ints) -> Floats:
        """The points of some functions."""
        return self._points[rows]


class _CurveClouds(Clouds):
    """Clouds that are made as the curves are read, from a value and slopes for each channel."""

    def __init__(self, curves: Functions, derivatives: bool, order: Ints, weights: Floats) -> None:
        self.curves, self.order, self.weights, self.dtype = curves, order, weights, curves.dtype
        self.axes = curves.sloped_axes if derivatives else []
        self.k = curves.n_channels * (1 + len(self.axes))
        self.row_size = max(curves.n_values, self.k * len(weights))
        self.noise = self._rounding_errors()

    @abstractmethod
    def _points(self, rows: slice | Ints) -> Floats:
        """The points of a few rows, shape (b, p, 1 + axes, count)."""

    @abstractmethod
    def _per_cloud(self, gain: Floats) -> Floats:
        """Carry the size of an error at each grid point over to the clouds."""

    def read(self, rows: slice | Ints) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            points = self._points(rows).reshape(-1, self.k, len(self.weights))
        if not is_finite(points):
            raise InputError("The values are so large that their slopes overflow. Scale them down.")
        return points

    def _rounding_errors(self) -> Floats:
        """Values are taken as exact, but a slope below the rounding of its values means nothing."""
        curves, n = self.curves, len(self.order)
        few = curves.read(np.unique(self.order[[n // 4, n // 2, 3 * n // 4]]))
        error = _ROUNDINGS * np.finfo(few.dtype).eps * np.abs(few).max((0, 1)).astype(float)
        gains = np.zeros((len(self.weights), 1 + len(self.axes)))
        for column, axis in enumerate([] if curves.derivatives else self.axes, 1):
            gain = np.abs(stencil(curves.axes[axis])).sum(0)
            others = [other for other in range(curves.domain_ndim) if other != axis]
            everywhere = np.broadcast_to(np.expand_dims(gain, others), curves.domain_shape)
            gains[:, column] = self._per_cloud(everywhere.ravel())
        return (error[:, None] * gains[:, None]).reshape(len(gains), self.k)


class GridClouds(_CurveClouds):
    """One cloud for each grid point: the functions' values and slopes there."""

    holds_readings = True

    def __init__(self, curves: Functions, derivatives: bool, order: Ints) -> None:
        super().__init__(curves, derivatives, order, curves.weights)

    def _points(self, rows: slice | Ints) -> Floats:
        parts = self.curves.read_with_slopes(rows) if self.axes else [self.curves.read(rows)]
        return np.stack([part.swapaxes(1, 2) for part in parts], axis=2)

    def _per_cloud(self, gain: Floats) -> Floats:
        return gain


class ProjectedClouds(_CurveClouds):
    """One cloud for each direction: the inner products of the functions and their slopes."""

    def __init__(
        self,
        curves: Functions,
        derivatives: bool,
        order: Ints,
        count: int,
        kind: str,
        seed: int,
        threads: Threads,
    ) -> None:
        super().__init__(curves, derivatives, order, np.full(count, 1 / count))
        computed = [] if curves.derivatives else self.axes
        self._project = Projection(curves.axes, computed, count, kind, seed, curves.dtype, threads)
        self._origins = self._parts(order[[len(order) // 2]])

    def rough(self) -> Clouds:
        """Project in float32, after the origin has been taken off in full precision."""
        rough = copy(self)
        rough._project = self._project.in_float32()  # noqa: SLF001
        return rough

    def _parts(self, rows: slice | Ints) -> list[Floats]:
        return [self.curves.read(rows), *(self.curves.read_derivatives(rows) if self.axes else [])]

    def _points(self, rows: slice | Ints) -> Floats:
        parts = list(map(self._project, self._parts(rows), self._origins))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)

    def _per_cloud(self, gain: Floats) -> Floats:
        return np.sqrt(self.curves.weights @ gain**2 / len(gain))


class Projector:
    """Projects flat images like `reference` onto the directions of ``RPD(count)``.

    No gradient is taken unless the values are `ordered` in space.
    """

    block = ROW_MULTIPLE
    """The best number of images to give at a time."""

    def __init__(
        self, reference: Floats, count: int, seed: int, ordered: bool, threads: Threads
    ) -> None:
        sloped = [axis for axis, size in enumerate(reference.shape) if size > 1 and ordered]
        axes = check_axes(None, reference.shape)
        self._project = Projection(axes, sloped, count, "white", seed, np.float32, threads)
        self._origin = reference.reshape(1, -1, 1)

    def __call__(self, images: Floats) -> Floats:
        """The points (b, k, count) of `images` (b, G) and their gradients."""
        return self._project(images[..., None], self._origin)[:, 0]


@dataclass(frozen=True, eq=False)
class Projected:
    """The projections of functions too large to keep, which are ranked as `Functions` are.

    The `points` (n, k, count) come from a `Projector`, after any linear filter in time.
    """

    points: Floats
    labels: pd.Index | None
    notes: tuple[str, ...]
