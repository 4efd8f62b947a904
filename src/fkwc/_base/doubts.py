"""Issue the warnings that results also keep."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from fkwc._base.errors import FKWCWarning

DOUBT = "Warning: "
"""A note on the data that starts so is a doubt, which results take up."""
AS_VECTORS = "take each row as a plain vector with --domain-ndim 0."
"""The end of the doubt about unrelated columns, which `analyze` heeds by itself."""

_quiet = ContextVar("quiet", default=False)


@contextmanager
def quietly() -> Iterator[None]:
    """Issue no warnings, for a caller that shows those on the result itself."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def doubts_among(notes: Iterable[str]) -> list[str]:
    """Give the doubts that reading the data raised."""
    return [note.removeprefix(DOUBT) for note in notes if note.startswith(DOUBT)]


def warn(doubts: Iterable[str]) -> None:
    """Issue warnings that point at the first line outside this package."""
    if _quiet.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("fkwc."):
        frame, level = frame.f_back, level + 1
    for doubt in doubts:
        warnings.warn(doubt, FKWCWarning, stacklevel=level)
