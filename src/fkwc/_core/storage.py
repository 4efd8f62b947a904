"""The arrays behind `Curves`: in memory, or on disk and read a block of rows at a time."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from numbers import Number
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fkwc._core.errors import InputError
from fkwc._core.labels import name_observation
from fkwc._core.types import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

Numbers: TypeAlias = NDArray[Any]
"""An array of real numbers, or one on disk that slices like it."""

_MOST_SLAB_BYTES = 2**27
_SCALARS = (Number, str, type(None))


def as_numbers(values: Any, name: str, labels: pd.Index | None = None) -> Numbers:  # noqa: ANN401
    """An array of real numbers, leaving a memory map, Zarr, HDF5 or Dask array unread."""
    if isinstance(values, str | bytes) or hasattr(values, "__fspath__"):
        raise InputError(f"{name} must be an array, not text or a path. Open files with fkwc.read.")
    if hasattr(values, "nnz"):
        raise InputError(f"{name} is a sparse matrix. Pass its .toarray().")
    if hasattr(values, "compute_chunk_sizes") and np.isnan(values.shape).any():
        values = values.copy().compute_chunk_sizes()
    if not is_on_disk(values):
        try:
            values = in_memory(values)
        except ValueError:
            raise InputError(
                f"The rows of {name} differ in length. Put every curve on the same grid."
            ) from None
    if not values.shape:
        raise InputError(f"{name} must be an array with one row for each observation.")
    if values.dtype.kind == "c":
        raise InputError(f"{name} is complex. Pass its real and imaginary parts as two channels.")
    if values.dtype.kind in "biuf":
        return values
    if values.dtype.kind == "O" and not is_on_disk(values):
        for place, cell in np.ndenumerate(values):
            if cell is not None and not isinstance(cell, Number | np.bool_):
                raise InputError(
                    f"{name} holds {cell!r}, which is not a number, at "
                    f"{name_place(place, labels)}. Correct it, or pass dates and names as labels."
                )
        return values.astype(float)
    raise InputError(
        f"{name} holds text or dates ({values.dtype}), not numbers. Convert it with "
        ".astype(float), and pass dates and names as labels."
    )


def in_memory(values: Any, rows: slice | None = None) -> Numbers:  # noqa: ANN401
    """An array, or some `rows` of it, with NaN for whatever its container marks as missing."""
    fill: Any = getattr(values, "attrs", {}).get("_FillValue") if is_on_disk(values) else None
    if rows is not None:
        values = values[rows]
    elif hasattr(values, "dimensions") and len(values.dimensions):  # netCDF masks on slicing
        values = values[:]
    if hasattr(values, "dask"):
        values = values.compute()
    if isinstance(values, list | tuple) and not set(map(type, values)) <= {float, int}:
        values = [each if isinstance(each, _SCALARS) else in_memory(each) for each in values]
    if isinstance(values, np.ma.MaskedArray):
        is_real = values.dtype.kind in "biufO"
        return np.ma.filled(values.astype(float), np.nan) if is_real else values.data
    array = np.asarray(values)
    return np.where(array == fill, np.nan, array) if np.size(fill) == 1 and fill else array


def is_on_disk(values: object) -> bool:
    """Whether reading all of `values` at once might not fit in memory."""
    return isinstance(values, np.memmap) or (hasattr(values, "chunks") and hasattr(values, "dtype"))


def is_finite(block: Floats) -> bool:
    """Whether all values are. One sum settles it, unless that overflows."""
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(np.isfinite(block.sum()) or np.isfinite([block.min(), block.max()]).all())


def check_finite(block: Numbers, name: str, labels: pd.Index | None = None, start: int = 0) -> None:
    """Refuse NaN and infinity in `block`, whose first row is observation `start`."""
    if block.dtype.kind != "f" or is_finite(block):
        return
    first = np.unravel_index(np.argmin(np.isfinite(block)), block.shape)
    kind = "NaN (a missing or masked value)" if np.isnan(block[first]) else "infinity"
    raise InputError(
        f"{name} holds {kind} at {name_place((start + first[0], *first[1:]), labels)}. "
        "Drop that observation or fill the gap."
    )


def name_place(place: tuple[Any, ...], labels: pd.Index | None) -> str:
    """Name one value of an array whose first axis has these `labels`."""
    within = ", ".join(str(index) for index in place[1:])
    return name_observation(labels, int(place[0])) + (f", position {within}" if within else "")


@dataclass(frozen=True)
class Computed:
    """An array whose rows are made as they are `read`, which must give finite floats."""

    read: Callable[[slice | Ints], Floats]
    shape: tuple[int, ...]
    dtype: np.dtype[np.floating]

    def __getitem__(self, rows: slice | Ints) -> Floats:
        return self.read(rows).reshape(-1, *self.shape[1:])


class Rows:
    """Reads rows of an array as finite floats. float32 stays float32."""

    def __init__(self, array: Numbers | Computed, name: str, labels: pd.Index | None) -> None:
        self.array, self._name, self._labels = array, name, labels
        self.dtype = np.dtype("f4" if array.dtype.str[1:] in ("f2", "f4") else "f8")
        self.shape: tuple[int, ...] = tuple(array.shape)
        self._on_disk = is_on_disk(array)
        self.exponents: Ints | None = None
        """The power of two by which each channel is multiplied as it is read."""
        if isinstance(array, Computed):
            return
        if not self._on_disk:
            check_finite(array, name, labels)
            return
        # A stored chunk is decoded whole, so read whole chunks and keep the last few.
        chunks = getattr(array, "chunksize", None) or getattr(array, "chunks", None) or (1,)
        row_bytes = array.dtype.itemsize * math.prod(array.shape[1:])
        whole_chunks = chunks[0] * max(2**22 // (chunks[0] * row_bytes), 1)
        self._slab_rows = max(min(whole_chunks, _MOST_SLAB_BYTES // row_bytes), 1)
        self._slab = lru_cache(maxsize=2)(self._read_slab)
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Rows, (self.array, self._name, self._labels), {"exponents": self.exponents}

    def subset(self, rows: Ints) -> Rows:
        """Some rows, not copied. Each is read from here when it is wanted."""
        picked = Computed(lambda some: self[rows[some]], (len(rows), *self.shape[1:]), self.dtype)
        return Rows(picked, self._name, None)

    def shifted(self, exponents: Ints) -> Rows:
        """These times a power of two for each channel, which rounds nothing."""
        shifted = Rows(self.array, self._name, self._labels)
        shifted.exponents = exponents
        return shifted

    def _read_slab(self, number: int) -> Numbers:
        start = number * self._slab_rows
        slab = in_memory(self.array, slice(start, start + self._slab_rows))
        check_finite(slab, self._name, self._labels, start)
        return slab

    def __getitem__(self, rows: slice | Ints) -> Floats:
        """Read a slice of rows, or an increasing array of row numbers."""
        block = self._stored(rows)
        if self.exponents is None:
            return block
        with np.errstate(over="ignore"):
            channels = np.ldexp(block.reshape(-1, len(self.exponents)), self.exponents)
        return np.nan_to_num(channels).reshape(block.shape)

    def _stored(self, rows: slice | Ints) -> Floats:
        if not self._on_disk:
            return np.asarray(self.array[rows], self.dtype)
        if isinstance(rows, slice):
            rows = np.arange(*rows.indices(self.array.shape[0]))
        slabs, within = np.divmod(rows, self._slab_rows)
        with self._lock:
            parts = [self._slab(int(slab))[within[slabs == slab]] for slab in np.unique(slabs)]
        return np.concatenate(parts or [np.empty((0, *self.shape[1:]))], dtype=self.dtype)
