"""Half-overlapping dyadic windows of a domain: any part of it is much like one of them."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import numpy as np

from fkwc._base.types import Floats

Box = tuple[tuple[int, int], ...]
"""A start and a stop on each axis."""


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
