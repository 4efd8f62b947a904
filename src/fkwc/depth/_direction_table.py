"""Depth above two dimensions, tabulated along each of its directions."""

import numpy as np

from fkwc._base.kernel import kernel
from fkwc._base.types import Bools, Floats, Ints
from fkwc.depth._directional import LEAST_TAIL, TAIL_PRODUCT, unit_directions
from fkwc.depth._standardize import alike, robust_frame

_BINS = 512
_WHOLE = 2**16 - 1  # stands for a depth of 1
_FARTHEST = 1e15
_TILE = 512  # queries, whose projections then stay in the cache


class DirectionTables:
    """The tables of a batch of `clouds` (c, k, n), from normal `draws` (c, D, k)."""

    MOST_CLOUDS = 1024

    def __init__(self, which: int, clouds: Floats, keep: Bools, draws: Floats) -> None:
        c, k, n = clouds.shape
        self._is_least = which == LEAST_TAIL
        self._centres, self._maps = np.zeros((c, k, 1)), np.zeros((c, k, k))
        self._directions = np.zeros(draws.shape, np.float32)
        for group, kept in alike(keep):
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
        """Give the depths (c, q) of `queries` (c, k, q)."""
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
