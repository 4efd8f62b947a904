"""Sort many columns at once with a sorting network.

A network makes the same comparisons whatever the data, so one vector instruction serves a whole
row of columns and no branch is ever mispredicted. This one is Batcher's bitonic sort, three
layers at a time: each step sorts eight rows in registers.
"""

from functools import lru_cache

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from fkwc._base.kernel import kernel
from fkwc._base.types import Ints

COLUMNS = 16
LAST = 2**31 - 1

_SORT_EIGHT = "02 13 46 57 04 15 26 37 01 23 45 67 24 35 14 36 12 34 56".split()  # noqa: SIM905


def _merge(size: int, mirrored: bool) -> Ints:
    """List the steps that sort a bitonic run, or two sorted halves if `mirrored`."""
    steps = np.arange(size, dtype=np.int32).reshape(8, -1).T.copy()
    if size == 8:
        return steps
    if mirrored:
        steps[:, 4:] = steps[::-1, 4:]
    part = max(size // 8, 8)
    rest = _merge(part, mirrored=False)
    return np.concatenate([steps, *(rest + start for start in range(0, size, part))])


@lru_cache(maxsize=4)
def sorting_network(n: int) -> Ints:
    """List the groups of eight rows which, sorted in turn, sort `n` rows."""
    size = 8
    steps = _merge(size, mirrored=False)
    while size < n:
        steps = np.concatenate([steps, steps + size, _merge(2 * size, mirrored=True)])
        size *= 2
    # Row n holds LAST, which no step moves, and stands for every row past the end.
    return np.minimum(steps[steps[:, 1] < n], n)


def empty_columns(n: int) -> Ints:
    """Allocate keys for `n` rows and the spare one, each starting on a cache line."""
    size = (n + 1) * COLUMNS
    room = np.full(size + 16, LAST, np.int32)
    skip = -room.ctypes.data % 64 // 4
    return room[skip : skip + size].reshape(n + 1, COLUMNS)


@intrinsic
def _sort_eight_rows(_: object, keys: types.Array, rows: types.Array) -> tuple[object, ...]:
    """Sort every column within eight `rows` of `keys`.

    Spelled in LLVM vectors because the compiler cannot prove that the rows do not overlap.
    """

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: tuple[ir.Value, ...],
    ) -> None:
        table, numbers = (
            context.make_array(kind)(context, builder, argument).data
            for kind, argument in zip(signature.args, arguments, strict=True)
        )
        whole = ir.IntType(32)
        table = builder.bitcast(table, ir.VectorType(whole, COLUMNS).as_pointer())
        numbers = [builder.load(builder.gep(numbers, [whole(i)])) for i in range(8)]
        places = [builder.gep(table, [number]) for number in numbers]
        values = [builder.load(place, align=4) for place in places]
        for i, j in (map(int, pair) for pair in _SORT_EIGHT):
            a, b = values[i], values[j]
            in_order = builder.icmp_signed("<", a, b)
            values[i], values[j] = builder.select(in_order, a, b), builder.select(in_order, b, a)
        for value, place in zip(values, places, strict=True):
            builder.store(value, place, align=4)

    return types.void(keys, rows), generate


@kernel
def sort_columns(keys: Ints, network: Ints) -> None:
    """Sort in place each column of `keys`, which come from `empty_columns`."""
    for step in range(len(network)):
        _sort_eight_rows(keys, network[step])
