"""Project functions and all their partial derivatives onto random directions in one product.

Differentiation is linear, so <D x, u> = <x, D'u>: the directions are differentiated once, and no
gradient of the data is ever built.
"""

import math
from collections.abc import Sequence
from copy import copy

import numpy as np
from numpy.typing import DTypeLike

from fkwc._base.errors import InputError
from fkwc._base.messages import option
from fkwc._base.options import Stream
from fkwc._base.threads import Threads, spans
from fkwc._base.types import Floats
from fkwc.coordinates import differentiate_adjoint, quadrature_weights, stencil, unit_axis

# BLAS may round the last, partial tile of rows differently. Padding to a multiple of every usual
# tile height keeps identical functions identical, wherever they stand.
ROW_MULTIPLE = 48
_TILE_POINTS = 4096
_MOST_BYTES = 2**33
_DECAY = 5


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

    def in_float32(self) -> "Projection":
        """Give the same map, at half the precision and twice the speed."""
        rough = copy(self)
        rough._matrix = self._matrix.astype(np.float32)  # noqa: SLF001
        return rough

    def __call__(self, block: Floats, origin: Floats) -> Floats:
        """Project `block` (b, G, p) less `origin` (1, G, p), giving (b, p, 1 + sloped, count).

        Depth ignores the origin, but without it a large common mean would swallow the signal.
        """
        b, size, p = block.shape
        padded = -(-b // ROW_MULTIPLE) * ROW_MULTIPLE
        total = None
        for tile in spans(size, _TILE_POINTS):
            centred = np.empty((padded, p, tile.stop - tile.start), self._matrix.dtype)
            centred[b:] = 0
            np.subtract(block[:, tile], origin[:, tile], out=centred[:b].swapaxes(1, 2))
            part = centred.reshape(padded * p, -1) @ self._matrix[tile]
            total = part if total is None else total + part
        return np.reshape(np.asarray(total), (padded, p, -1, self._count))[:b]
