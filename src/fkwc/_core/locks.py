"""Keep two runs from writing to one place."""

import errno
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from fkwc._core.errors import InputError
from fkwc._core.files import writing

_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@contextmanager
def locked(path: Path, refusal: str) -> Iterator[None]:
    """Hold the lock `path`, or refuse at once. The system frees it if this process dies.

    Where the file system has no locks, a file's existence is the lock, which a killed run leaves.
    """
    with writing(path):
        lock: BaseFileLock = FileLock(path, timeout=0)
        if not _has_locks(path.parent):
            lock = SoftFileLock(mark := path.with_suffix(".busy"), timeout=0)
            refusal += f" If none is, a run was killed: delete {mark}."
        try:
            lock.acquire()
        except Timeout:
            raise InputError(refusal) from None
    try:
        yield
    finally:
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Ask the system, since filelock's answer has changed from one version to the next."""
    try:
        import fcntl
    except ImportError:  # Windows, which always has them
        return True
    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _UNSUPPORTED
    return True
