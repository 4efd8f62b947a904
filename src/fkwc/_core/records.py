"""What every stored file has."""

from collections.abc import Iterable
from itertools import pairwise

from msgspec import UNSET, Struct, UnsetType

from fkwc import __version__
from fkwc.io._description import Description

FORMAT_VERSION = 4

Label = int | float | str
"""A date is in ISO 8601. An observation with no label goes by its index."""


class Provenance(Struct, kw_only=True):
    """How a file in a batch folder was made, which tells whether to make it again."""

    fingerprint: str
    """A digest of the version, the settings and the inputs."""
    files: list[str]
    """Its companions, by the ends of their names."""
    inputs: list[str] = []
    checksums: dict[str, int] = {}
    """The CRC-32 of each companion."""
    build: str | None = None
    command_warnings: list[str] | None = None
    """The result's warnings, with their options spelt as flags."""
    description: Description | None = None
    """How its table was read, and is to be read when it has other rows."""


class Record(Struct, kw_only=True):
    """The content of one JSON file."""

    format_version: int = FORMAT_VERSION
    fkwc_version: str = __version__
    kind: str
    batch: Provenance | UnsetType = UNSET

    def check(self) -> None:
        """Raise `ValueError` if fields that have the right types do not agree."""


def need(name: str, holds: object) -> None:
    """Refuse the field `name` unless what it must satisfy `holds`."""
    if not holds:
        raise ValueError(f"{name!r} is empty, out of range or out of order")


def need_rising(name: str, places: Iterable[int], least: int, stop: int) -> None:
    """Refuse `places` unless they rise within ``range(least, stop)``."""
    need(name, all(a < b for a, b in pairwise([least - 1, *places, stop])))
