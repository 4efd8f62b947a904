"""The schema of a cell of the simulation study."""

from typing import Any

from msgspec import Struct

from fkwc._core.records import Record


class Run(Struct, kw_only=True):
    """One sample's `true` changes, and by method, whether it rejected or what it found."""

    true: list[int]
    measured: dict[str, bool | list[int]]


class Cell(Record, kw_only=True):
    """All the runs on one kind of sample."""

    kind: str = "study cell"
    cell: dict[str, Any]
    runs: int
    seed: int
    views_version: int | None = None
    records: list[Run]
