"""Results as JSON holds them. Each class writes its own fields, and checks them as it reads."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self, TypedDict, TypeVar

import msgspec
import numpy as np

from fkwc import __version__
from fkwc._core.types import Floats

FORMAT_VERSION = 4

Content = Mapping[str, Any]
"""A JSON object."""
Label = int | float | str
"""A date is in ISO 8601. An observation with no label goes by its index."""
Probability = Annotated[float, msgspec.Meta(ge=0, le=1)]
Bounds = Annotated[list[int], msgspec.Meta(min_length=2, max_length=2)]
"""The first and the last index of an interval."""
Keywords = Annotated[dict[str, Any], msgspec.Meta(min_length=1)]
"""The settings of a call."""


class Storable(ABC):
    """What `fkwc.load` opens. Its keys are listed in the manual, under Stored formats."""

    _kind: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        """Convert to what JSON holds.

        Returns
        -------
        dict
            What the command prints with ``--json``, and `fkwc.load` opens.
        """
        heading = {"format_version": FORMAT_VERSION, "fkwc_version": __version__}
        content = to_builtins({**heading, "kind": self._kind, **self._write()})
        if "ranks" in content:  # last, so that the findings can be read at the top of the file
            content["ranks"] = content.pop("ranks")
        return content

    @abstractmethod
    def _write(self) -> dict[str, Any]:
        """The fields to store, and those derived from them for other programs to read."""

    @classmethod
    @abstractmethod
    def _read(cls, content: Content) -> dict[str, Any]:
        """The constructor's arguments, from stored `content`. Damage raises `ValueError`."""

    @classmethod
    def _restore(cls, content: Content) -> Self:
        return cls(**cls._read(content))


_Storable = TypeVar("_Storable", bound=Storable)


def restore(kind: type[_Storable], content: Content) -> _Storable:
    """Undo ``to_dict``."""
    return kind._restore(content)  # noqa: SLF001


def to_builtin(value: object) -> object:
    """A NumPy array or scalar as JSON holds it, with null for NaN; or the text of a message."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and np.isnan(value).any():
        return np.where(np.isnan(value), np.array(None), value).tolist()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    for base in int, float, str:
        if isinstance(value, base):
            return base(value)
    raise NotImplementedError(f"A {type(value).__name__} cannot be stored.")


def to_builtins(value: object) -> Any:  # noqa: ANN401
    """A copy of `value` in dicts and lists, which shares nothing with it."""
    return msgspec.to_builtins(value, enc_hook=to_builtin)


def _float_array(_: type, values: object) -> Floats:
    if not isinstance(values, list):
        raise TypeError("Expected `array`")
    return np.array(values, float)


def read_fields(
    content: Content, to_array: Callable[[type, Any], Any] = _float_array, /, **types: object
) -> dict[str, Any]:
    """The named fields of `content`, converted to their `types`. An error names the field.

    A field may be absent only if its type is `NotRequired`. In an array of floats, null is NaN.
    """
    schema = TypedDict("schema", types)  # type: ignore[misc]
    return dict(msgspec.convert(content, schema, dec_hook=to_array))


def read_field(content: Content, name: str, kind: object) -> Any:  # noqa: ANN401
    """One field of `content`, converted to its `kind`; None if it may be absent, and is."""
    return read_fields(content, **{name: kind}).get(name)


def need(name: str, holds: object) -> None:
    """Refuse the field `name` unless what it must satisfy `holds`."""
    if not holds:
        raise ValueError(f"{name!r} is empty, out of range or out of order")


def need_rising(name: str, places: Iterable[int], least: int, stop: int) -> None:
    """Refuse `places` unless they rise within ``range(least, stop)``."""
    need(name, all(a < b for a, b in pairwise([least - 1, *places, stop])))
