"""Two ways to split a domain: into cosines, and into half-overlapping dyadic windows.

Along an axis, the cosine with coefficient k has k / 2 cycles. Any part of a domain is much like one
of the windows.
"""

import math
from collections.abc import Iterator
from functools import lru_cache, reduce
from itertools import product

import numpy as np

from fkwc._core.types import Floats

_LONGEST_BY_MATRIX = 512  # below this, a product beats the fast transform and SciPy's import

Box = tuple[tuple[int, int], ...]
"""A start and a stop on each axis."""


@lru_cache(maxsize=8)
def _cosines(size: int) -> Floats:
    waves = np.cos(np.pi / size * np.outer(np.arange(size) + 0.5, np.arange(size)))
    return waves / np.linalg.norm(waves, axis=0)


def cosine_transform(values: Floats, inverse: bool = False) -> Floats:
    """The orthonormal transform of `values`, shape (n, p, *domain), along the domain."""
    for size in values.shape[2:]:
        values = np.moveaxis(values, 2, -1)  # each axis in turn moves to the end
        if size <= _LONGEST_BY_MATRIX:
            matrix = _cosines(size).T if inverse else _cosines(size)
            values = (values.reshape(-1, size) @ matrix).reshape(values.shape)
        else:
            from scipy.fft import dct, idct

            values = (idct if inverse else dct)(values, norm="ortho")
    return values


def wave_numbers(shape: tuple[int, ...]) -> Floats:
    """Each cosine's number of half cycles across the domain, shape (G,)."""
    return np.sqrt(reduce(np.add.outer, [np.arange(size) ** 2.0 for size in shape])).ravel()


def bands(numbers: Floats) -> Floats:
    """Mark, shape (G, bands), the wave `numbers` in octaves, and in thirds of them."""
    marks = [numbers == 0]
    for width, step in (1, 1 / 2), (1 / 3, 1 / 6):
        lows = 2 ** np.arange(0, np.log2(max(numbers.max(), 1)) + 1e-9, step) - 1e-9
        # A wave of any phase fills two neighbouring coefficients, so no band is narrower.
        marks += [(low <= numbers) & (numbers < max(low * 2**width, low + 2)) for low in lows]
    distinct = {mark.tobytes(): mark for mark in marks if mark.any() and not mark.all()}
    return np.array(list(distinct.values()), float).reshape(-1, len(numbers)).T


@lru_cache(maxsize=64)
def _windows(size: int, level: int) -> tuple[list[tuple[int, int]], Floats]:
    """Cut an axis into windows of ``size / 2**level`` points, and mark them, (size, windows)."""
    edges = np.rint(np.linspace(0, size, 2 ** (level + 1) + 1)).astype(int).tolist()
    spans = list(dict.fromkeys(zip(edges, edges[2:], strict=False)))
    if size <= 2**level:
        spans = [(start, start + 1) for start in range(size)]
    points, (starts, stops) = np.arange(size)[:, None], np.transpose(spans)
    return spans, ((starts <= points) & (points < stops)).astype(float)


def window_sums(values: Floats, most: int) -> Iterator[tuple[list[Box], Floats]]:
    """Sum `values` (n, *domain) over ever finer windows, while these are at most `most` in all.

    Yields each level's boxes, and their sums, of shape (n, boxes).
    """
    shape, level = values.shape[1:], 1
    while 2 ** (level - 1) < max(shape, default=0):
        spans, marks = zip(*(_windows(size, level) for size in shape), strict=True)
        if (most := most - math.prod(map(len, spans))) < 0:
            return
        boxes, sums = list(product(*spans)), values
        for inside in marks:
            sums = np.tensordot(sums, inside, (1, 0))  # each axis in turn moves to the end
        yield boxes, sums.reshape(len(values), -1)
        level += 1
