"""A run, whatever its format: volumes that are read from front to back."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkwc._core.types import Floats, Ints

_SAFE_EXPONENT = 32  # a quarter of float32's range


class Run(ABC):
    """Images have the axes (z, y, x). Regions and vertices have one axis, in no spatial order."""

    name: str
    shape: tuple[int, ...]
    n_volumes: int
    tr: float | None = None
    """As the header says."""
    affine: Floats | None = None
    spacing: Floats = np.ones(3)
    slice_axis: int = 2
    """That along which slices were taken, counted as the file does: 0 for x."""
    is_oriented: bool = False
    """Whether the `affine` tells left from right."""
    region_names: list[str] | None = None
    """Each column's name, or that of the structure which it belongs to."""
    note: str | None = None
    exponent: int | None = None
    """The power of two by which values are multiplied as they are read. Few runs need any."""

    @property
    def is_image(self) -> bool:
        """Whether neighbours in the array are neighbours in the head."""
        return len(self.shape) == 3

    def places_of(self, voxels: Ints) -> Ints:
        """The indices (x, y, z) in an image of some flat `voxels`, shape (m, 3)."""
        return np.stack(np.unravel_index(voxels, self.shape)[::-1], 1)

    @abstractmethod
    def skip(self, count: int) -> None:
        """Pass over `count` volumes."""

    @abstractmethod
    def read(self, count: int) -> Floats:
        """Read the next volumes as a new float32 array, shape (count, voxels)."""

    def finish(self) -> None:  # noqa: B027
        """Check what is left of the file."""

    def _as_float32(self, block: NDArray[Any]) -> Floats:
        """Copy a `block` of volumes, in a unit whose squares float32 can hold."""
        if self.exponent is None:
            sizes = np.abs(block[0][np.isfinite(block[0]) & (block[0] != 0)].astype(float))
            usual = int(np.frexp(np.quantile(sizes, 0.9))[1]) if len(sizes) else 0
            self.exponent = -usual if abs(usual) > _SAFE_EXPONENT else 0
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = np.ldexp(block, self.exponent) if self.exponent else block
            return np.array(scaled, np.float32, order="C").reshape(len(block), -1)


class HeldRun(Run):
    """A run in an array, time first, which may be mapped from a file."""

    def __init__(self, name: str, volumes: NDArray[Any]) -> None:
        self.name, self._volumes, self._next = name, volumes, 0
        self.n_volumes, self.shape = len(volumes), volumes.shape[1:]

    def skip(self, count: int) -> None:
        self._next += count

    def read(self, count: int) -> Floats:
        self._next += count
        return self._as_float32(self._volumes[self._next - count : self._next])
