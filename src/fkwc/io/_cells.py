"""Arrow arrays of text cells: which are absent, and work on all cores."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fkwc._core.errors import InputError
from fkwc._core.threads import Threads, spans
from fkwc._core.types import Bools, Ints

Cells: TypeAlias = pa.ChunkedArray
"""A column of text."""

NO_CELLS = pa.chunked_array([], pa.string())

_WORDS = ("na", "n/a", "#n/a", "n.a.", "<na>", "#na", "nan", "-nan", "nat", "nd", "null", "none")
_SIGNS = ("", ".", "..", ":", "-", "--", "---", "?", "\\n", "\u2013", "\u2014")
_ABSENT = (*_WORDS, "nil", "missing", *_SIGNS)
_UNLETTERED = bytes(range(ord("A"))) + b"TZe"
_CELLS_PER_TASK = 2**19


def is_numeric(column: pa.ChunkedArray) -> bool:
    """Tell whether a column has the type of numbers."""
    return bool(pa.types.is_integer(column.type) or pa.types.is_floating(column.type))


def is_dated(column: pa.ChunkedArray) -> bool:
    """Tell whether a column has the type of dates or of timestamps."""
    return bool(pa.types.is_timestamp(column.type) or pa.types.is_date(column.type))


def as_text(column: pa.ChunkedArray, name: str) -> Cells:
    """A column of any flat type as text, in which what is null is empty."""
    if pa.types.is_nested(column.type):
        raise InputError(
            f"There is {column.type} in {name}, not one number, date or word in each cell. Flatten "
            "it, or leave it out."
        )
    if column.type == pa.binary(16):
        column = column.cast(pa.uuid())
    if not (pa.types.is_timestamp(column.type) or column.type == pa.uuid()):
        with suppress(pa.ArrowException):
            return column.cast(pa.string()).fill_null("")
    texts = ["" if each is None else str(each) for each in column.to_pylist()]
    return pa.chunked_array([texts], pa.string())


def is_absent(cell: str) -> bool:
    """Tell whether a cell is empty or spells a missing value."""
    return cell.lower() in _ABSENT


def absent_cells(cells: Cells) -> pa.ChunkedArray:
    """Mark the cells that `is_absent`."""

    def mark(part: Cells) -> pa.ChunkedArray:
        short = pc.less_equal(pc.binary_length(part), max(map(len, _ABSENT)))
        return pc.is_in(pc.ascii_lower(part), pa.array(_ABSENT)) if pc.any(short).as_py() else short

    return in_parts(mark, cells)


def distinct(column: pa.ChunkedArray, name: str = "the column") -> tuple[Ints, list[str]]:
    """Each cell's place among the distinct cells, and those as text."""
    coded = pc.dictionary_encode(column, "encode").combine_chunks()
    return coded.indices.to_numpy(), as_text(pa.chunked_array([coded.dictionary]), name).to_pylist()


def typed_labels(cells: list[str]) -> list[int] | list[str]:
    """Labels that are whole numbers as integers, unless that would respell them."""
    whole = all(cell.isascii() and cell.isdigit() and cell == str(int(cell)) for cell in cells)
    return [int(cell) for cell in cells] if whole else cells


def nulled(cells: Cells, marks: pa.ChunkedArray) -> Cells:
    """Make the marked cells null. In some releases, Arrow's ``if_else`` garbles sliced text."""
    hidden, parts, start = marks.to_numpy(), [], 0
    for chunk in cells.chunks:
        own, start = hidden[start : start + len(chunk)], start + len(chunk)
        parts.append(chunk.take(pa.array(np.arange(len(own)), mask=own)) if own.any() else chunk)
    return pa.chunked_array(parts, pa.string())


def are_filled(cells: Cells) -> Bools:
    """Mark the cells that are not empty, a chunk at a time, which stays in the cache."""
    lengths = (pc.binary_length(chunk).to_numpy() for chunk in cells.chunks)
    return np.concatenate([np.empty(0, bool), *(each > 0 for each in lengths)])


def without_blanks(cells: Cells) -> Cells:
    """Trim the cells. Most chunks need none of that, which the bytes at their cells' ends show."""

    def trim(chunk: pa.Array) -> pa.Array:
        _, offsets, text = chunk.buffers()
        if not (len(chunk) and text and text.size):
            return chunk
        starts = np.frombuffer(offsets, np.int32)[chunk.offset :][: len(chunk) + 1]
        letters = np.frombuffer(text, np.int8)  # in which all but ASCII is negative
        lowest = min(letters.take(at, mode="clip").min() for at in (starts, starts - 1))
        return chunk if lowest > ord(" ") else pc.utf8_trim_whitespace(chunk)

    return in_parts(lambda part: pa.chunked_array(map(trim, part.chunks), pa.string()), cells)


def in_parts(compute: Callable[[Cells], pa.ChunkedArray], cells: Cells) -> pa.ChunkedArray:
    """Apply an Arrow function, which uses one core, to parts of a long array at once."""
    if len(cells) <= _CELLS_PER_TASK:
        return compute(cells)
    parts = Threads().map(lambda span: compute(cells[span]), spans(len(cells), _CELLS_PER_TASK), "")
    return pa.chunked_array([chunk for part in parts for chunk in part.chunks])


def cast(cells: Cells, kind: pa.DataType) -> NDArray[Any]:
    """Parse cells as an Arrow type into a NumPy array, or raise `pyarrow.ArrowInvalid`."""
    return in_parts(lambda part: part.cast(kind), cells).to_numpy()


def from_rows(rows: Sequence[list[str]], width: int) -> Cells:
    """The cells of `rows`, each cut or padded to `width`, column after column."""
    even = (row if len(row) == width else (row + [""] * width)[:width] for row in rows)
    return by_column(pa.array(list(chain.from_iterable(even)), pa.large_string()), width)


def by_column(cells: pa.Array, width: int) -> Cells:
    """Reorder `cells` that come row after row."""
    order = np.arange(len(cells)).reshape(-1, width).T.ravel()
    parts = (cells.take(order[span]).cast(pa.string()) for span in spans(len(order), 2**22))
    return pa.chunked_array(parts, pa.string())


def has_letters(cells: Cells) -> bool:
    """Tell quickly whether any cell has a letter, other than those of stamps and exponents."""
    return any(
        np.frombuffer(text, np.uint8).max(initial=0) >= ord("A")
        and text.translate(None, _UNLETTERED)
        for text in run_together(cells)
    )


def holds(cells: Cells, letters: bytes) -> bool:
    """Tell quickly whether any cell has one of some `letters`."""
    return any(letter in text for text in run_together(cells) for letter in letters)


def run_together(cells: Cells) -> Iterator[bytes]:
    """The text of all the cells, in a few parts."""
    for chunk in filter(len, cells.chunks):
        _, offsets, text = chunk.buffers()
        start, stop = np.frombuffer(offsets, np.int32)[[chunk.offset, chunk.offset + len(chunk)]]
        yield text[start:stop].to_pybytes() if stop > start else b""


def matching(cells: Cells, pattern: str) -> NDArray[np.bool_]:
    """Mark the cells in which `pattern` is found, in any letter case."""
    return pc.match_substring_regex(cells, f"(?i){pattern}").to_numpy()
