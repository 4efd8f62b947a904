"""The names that signatures use for what they take."""

import os
from collections.abc import Collection, Iterable, Sequence
from typing import IO, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]

FilePath: TypeAlias = str | os.PathLike[str]
FilePaths: TypeAlias = FilePath | Iterable[FilePath]
Source: TypeAlias = FilePath | IO[str] | IO[bytes]
"""A path, an open file, or "-" for standard input."""

Seed: TypeAlias = (
    int | np.integer[Any] | Sequence[int] | np.random.Generator | np.random.SeedSequence | None
)
"""What `numpy.random.default_rng` takes. None draws a fresh seed, which the result keeps."""

Labels: TypeAlias = Collection[Any]
"""A date or a name for each observation."""


class HasChangepoints(Protocol):
    """Any result about changes, or a simulation."""

    @property
    def changepoints(self) -> Ints:
        """The first index of each new segment."""


Changepoints: TypeAlias = ArrayLike | HasChangepoints
Columns: TypeAlias = str | int | Sequence[str | int] | None
"""Of a table: by name, or by position from 1."""
