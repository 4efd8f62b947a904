"""Keep two runs from writing to one place."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from fkwc._base.errors import InputError
from fkwc._base.files import writing


@contextmanager
def locked(path: Path, refusal: str) -> Iterator[None]:
    """Hold the lock `path`, or refuse at once. The system frees it if this process dies."""
    lock = FileLock(path, timeout=0)
    with writing(path):
        try:
            lock.acquire()
        except Timeout:
            raise InputError(refusal) from None
    try:
        yield
    finally:
        lock.release()
