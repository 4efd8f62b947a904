"""Warnings about a result: the notes that carry them, and how they are issued."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Self

from fkwc._core.errors import FKWCWarning, Message

_LEAD = "Warning: "

_quiet = ContextVar("quiet", default=False)


class WarningNote(Message):
    """A note on the data that results take up as a `warning`."""

    warning: str

    def __new__(cls, warning: str) -> Self:
        """Make the note, which reads as a warning among the others."""
        note = super().__new__(cls, _LEAD, warning)
        note.warning = warning
        return note

    def __getnewargs__(self) -> tuple[str]:
        return (self.warning,)


@contextmanager
def quietly() -> Iterator[None]:
    """Issue no warnings, for a caller that shows those on the result itself."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def as_notes(texts: Iterable[str]) -> tuple[str, ...]:
    """Take notes from a user or a stored file, where a warning is known only by how it reads."""
    return tuple(map(_as_note, texts))


def _as_note(text: str) -> str:
    if isinstance(text, WarningNote) or not str(text).startswith(_LEAD):
        return text
    return WarningNote(text.removeprefix(_LEAD))


def warnings_among(notes: Iterable[str]) -> list[str]:
    """The warnings that reading the data raised."""
    return [note.warning for note in notes if isinstance(note, WarningNote)]


def warn(texts: Iterable[str]) -> None:
    """Issue warnings that point at the first line outside this package."""
    if _quiet.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("fkwc."):
        frame, level = frame.f_back, level + 1
    for text in texts:
        warnings.warn(str(text), FKWCWarning, stacklevel=level)
