"""Arrow arrays of text cells: which are absent, and work on all cores."""

from collections.abc import Callable
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fkwc._base.threads import Threads, spans

Cells: TypeAlias = pa.ChunkedArray
"""A column of text."""

_WORDS = ("na", "n/a", "#n/a", "n.a.", "<na>", "#na", "nan", "-nan", "nat", "nd", "null", "none")
_ABSENT = (*_WORDS, "nil", "missing", "", ".", "-", "--", "?", "\\n", "\u2013", "\u2014")
_CELLS_PER_TASK = 2**19


def is_absent(cell: str) -> bool:
    """Tell whether a cell is empty or spells a missing value."""
    return cell.lower() in _ABSENT


def absent_cells(cells: Cells) -> pa.ChunkedArray:
    """Mark the cells that `is_absent`."""

    def mark(part: Cells) -> pa.ChunkedArray:
        short = pc.less_equal(pc.binary_length(part), max(map(len, _ABSENT)))
        return pc.is_in(pc.ascii_lower(part), pa.array(_ABSENT)) if pc.any(short).as_py() else short

    return in_parts(mark, cells)


def in_parts(compute: Callable[[Cells], pa.ChunkedArray], cells: Cells) -> pa.ChunkedArray:
    """Apply an Arrow function, which uses one core, to parts of a long array at once."""
    if len(cells) <= _CELLS_PER_TASK:
        return compute(cells)
    parts = Threads().map(lambda span: compute(cells[span]), spans(len(cells), _CELLS_PER_TASK), "")
    return pa.chunked_array([chunk for part in parts for chunk in part.chunks])


def cast(cells: Cells, kind: pa.DataType) -> NDArray[Any]:
    """Parse cells as an Arrow type into a NumPy array, or raise `pyarrow.ArrowInvalid`."""
    return in_parts(lambda part: part.cast(kind), cells).to_numpy()
