"""Fetch a source once, so that it can be read in several ways."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from fkwc._core.types import Source
from fkwc.io._description import Description
from fkwc.io._frames import is_frame
from fkwc.io._sources import frame_in_json, kind_of, read_bytes, unpacked

Readable: TypeAlias = Source | pd.DataFrame | pd.Series

ARRAYS = ("npy", "npz", "MATLAB")
_MAPPED_BYTES = 2**28


@dataclass(frozen=True)
class Opened:
    """A source that can be read again and again."""

    kind: str
    content: Any
    """Bytes, a frame, the `Table` of one series, or the path of a folder or a large array."""
    path: str | None
    kept: Description | None = None
    """How it was read before, when it had other rows."""
    beside: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The names given to --covariate and to --holidays. Such columns are not the data."""


def opened(source: Readable) -> Opened:
    """Fetch a source, and tell its kind."""
    if is_frame(source):
        return Opened("frame", source, None)
    path = str(source) if isinstance(source, str | Path) else None
    if path is not None and path != "-":
        if Path(path).is_dir():
            return Opened("parquet", Path(path), path)
        if Path(path).is_file() and Path(path).stat().st_size > _MAPPED_BYTES:
            with unpacked(path) as (head, stream):
                if stream.seekable() and kind_of(head) == "npy":
                    return Opened("npy", Path(path), path)
    kind = kind_of(content := read_bytes(source))
    if kind == "JSON":
        return Opened("frame", frame_in_json(content), path)
    return Opened(kind, content, path)
