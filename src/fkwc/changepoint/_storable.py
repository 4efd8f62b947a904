"""What makes a result storable."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Protocol, Self, TypeVar

from fkwc._core.records import Record
from fkwc.changepoint import _records as stored
from fkwc.changepoint._stored_ranks import restore_ranks, store_ranks
from fkwc.depth._ranks import Ranks
from fkwc.io._json import as_json


class Storable(ABC):
    """Has a schema in `fkwc.formats`."""

    def to_dict(self) -> dict[str, Any]:
        """Give it as JSON holds it: what the command prints, and `fkwc.load` opens."""
        return as_json(self._record())

    @abstractmethod
    def _record(self) -> Record:
        """Give all that is to be stored."""

    @classmethod
    @abstractmethod
    def _from_record(cls, record: Any) -> Self:  # noqa: ANN401
        """Undo `_record`."""


_Storable = TypeVar("_Storable", bound=Storable)


def record_of(result: Storable) -> Any:  # noqa: ANN401
    """Give the record of `result`, in the schema of its kind."""
    return result._record()  # noqa: SLF001


def restore(kind: type[_Storable], record: Record) -> _Storable:
    """Undo `record_of`."""
    return kind._from_record(record)  # noqa: SLF001


class _Ranked(Protocol):
    @property
    def ranks(self) -> Ranks: ...
    @property
    def settings(self) -> Mapping[str, Any]: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...


def store_ranked(result: _Ranked) -> dict[str, Any]:
    """Give the fields that the records of all results with ranks have."""
    return {
        "n": len(result.ranks),
        "settings": dict(result.settings),
        "warnings": list(result.warnings),
        "notes": list(result.ranks.notes),
        "ranks": store_ranks(result.ranks),
    }


def restore_ranked(record: stored.Ranked) -> dict[str, Any]:
    """Undo `store_ranked`."""
    return {
        "ranks": restore_ranks(record),
        "settings": record.settings,
        "warnings": tuple(record.warnings),
    }
