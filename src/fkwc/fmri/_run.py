"""A run, whatever its format: volumes that are read from front to back."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkwc._base.types import Floats


class Run(ABC):
    """Images have the axes (z, y, x). Regions and vertices have one axis, in no spatial order."""

    name: str
    shape: tuple[int, ...]
    n_volumes: int
    tr: float | None = None
    """As the header says."""
    affine: Floats | None = None
    spacing: Floats = np.ones(3)
    is_oriented: bool = False
    """Whether the `affine` tells left from right."""
    region_names: list[str] | None = None
    """Each column's name, or that of the structure which it belongs to."""
    note: str | None = None

    @property
    def is_image(self) -> bool:
        """Whether neighbours in the array are neighbours in the head."""
        return len(self.shape) == 3

    @abstractmethod
    def skip(self, count: int) -> None:
        """Pass over `count` volumes."""

    @abstractmethod
    def read(self, count: int) -> Floats:
        """Read the next volumes as a new float32 array, shape (count, voxels)."""

    def finish(self) -> None:  # noqa: B027
        """Check what is left of the file."""


class HeldRun(Run):
    """A run in an array, time first, which may be mapped from a file."""

    def __init__(self, name: str, volumes: NDArray[Any]) -> None:
        self.name, self._volumes, self._next = name, volumes, 0
        self.n_volumes, self.shape = len(volumes), volumes.shape[1:]

    def skip(self, count: int) -> None:
        self._next += count

    def read(self, count: int) -> Floats:
        self._next += count
        with np.errstate(over="ignore"):
            block = np.array(self._volumes[self._next - count : self._next], np.float32, order="C")
        return block.reshape(count, -1)
