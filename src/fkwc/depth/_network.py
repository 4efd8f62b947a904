"""Sort many columns at once with a sorting network.

A network makes the same comparisons whatever the data, so one vector instruction serves a whole
row of columns and no branch is ever mispredicted. This one is Batcher's bitonic sort, four layers
at a time: each step puts sixteen rows in order, in registers.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np

from fkwc._core.kernel import kernel
from fkwc._core.types import Ints
from fkwc.depth._lanes import Memory, vector_kernel

COLUMNS = 16
LAST = 2**31 - 1

_ROWS = 16
_ANY, _HALVES, _BITONIC = range(3)  # what is known of a step's rows

_Pairs = Iterator[tuple[int, int]]


def _odd_even_merge(rows: range) -> _Pairs:
    if len(rows) == 2:
        yield rows[0], rows[1]
        return
    yield from _odd_even_merge(rows[::2])
    yield from _odd_even_merge(rows[1::2])
    yield from zip(rows[1::2], rows[2::2], strict=False)


def _odd_even_sort(rows: range) -> _Pairs:
    if len(rows) > 2:
        middle = len(rows) // 2
        yield from _odd_even_sort(rows[:middle])
        yield from _odd_even_sort(rows[middle:])
    yield from _odd_even_merge(rows)


def _bitonic_merge(rows: range) -> _Pairs:
    first, second = rows[: len(rows) // 2], rows[len(rows) // 2 :]
    yield from zip(first, second, strict=True)
    if len(rows) > 2:
        yield from _bitonic_merge(first)
        yield from _bitonic_merge(second)


def _merge(size: int, known: int) -> Ints:
    """List the steps that sort `size` rows of which this much is `known`: their rows, then that."""
    rows = np.arange(size, dtype=np.int32).reshape(_ROWS, -1).T.copy()
    if known == _HALVES:
        rows[:, _ROWS // 2 :] = rows[::-1, _ROWS // 2 :]
    steps = np.insert(rows, _ROWS, known, axis=1)
    if size == _ROWS:
        return steps
    part = max(size // _ROWS, _ROWS)
    rest = _merge(part, _BITONIC)
    return np.concatenate([steps, *(_moved(rest, start) for start in range(0, size, part))])


def _moved(steps: Ints, by: int) -> Ints:
    return steps + np.array([*[by] * _ROWS, 0], np.int32)


@lru_cache(maxsize=4)
def row_starts(n: int) -> Ints:
    """The offset of each of `n` rows among the keys, and then that of a spare row.

    Without the gaps, rows a power of two apart would evict one another from the cache.
    """
    rows = np.arange(n + 1, dtype=np.int32)
    return (rows + rows // 64) * COLUMNS


@lru_cache(maxsize=4)
def sorting_network(n: int) -> Ints:
    """List the steps that sort `n` rows: the starts of sixteen, then what is known of them."""
    size, steps = _ROWS, _merge(_ROWS, _ANY)
    while size < n:
        steps = np.concatenate([steps, _moved(steps, size), _merge(2 * size, _HALVES)])
        size *= 2
    # The spare row holds LAST, which no step moves, and stands for every row past the end.
    steps = steps[np.where(steps[:, -1] == _HALVES, steps[:, _ROWS // 2], steps[:, 1]) < n]
    steps[:, :_ROWS] = row_starts(n)[np.minimum(steps[:, :_ROWS], n)]
    return steps


def empty_keys(n: int) -> Ints:
    """Allocate keys for `n` rows, each starting on a cache line."""
    size = int(row_starts(n)[-1]) + COLUMNS
    room = np.full(size + 16, LAST, np.int32)
    to_cache_line = -room.ctypes.data % 64 // room.itemsize
    return room[to_cache_line : to_cache_line + size]


def _compare(pairs: Callable[[range], _Pairs], lanes: int, keys: Memory, starts: Memory) -> None:
    places = [starts.number(i) for i in range(_ROWS)]
    for columns in map(keys.after, range(0, COLUMNS, lanes)):
        rows = [columns.load(place, lanes) for place in places]
        for i, j in pairs(range(_ROWS)):
            rises = rows[i] < rows[j]
            rows[i], rows[j] = rows[i].where(rises, rows[j]), rows[j].where(rises, rows[i])
        for place, row in zip(places, rows, strict=True):
            columns.store(place, row)


_sort_any, _sort_halves, _sort_bitonic = (
    vector_kernel(partial(_compare, pairs))
    for pairs in (_odd_even_sort, _odd_even_merge, _bitonic_merge)
)


@kernel
def sort_columns(keys: Ints, network: Ints) -> None:
    """Sort in place each column of `keys`, which come from `empty_keys`."""
    for step in range(len(network)):
        if network[step, _ROWS] == _BITONIC:
            _sort_bitonic(keys, network[step])
        elif network[step, _ROWS] == _HALVES:
            _sort_halves(keys, network[step])
        else:
            _sort_any(keys, network[step])
