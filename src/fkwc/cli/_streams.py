"""Standard output and error, which may be closed, full or unread."""

import io
import os
import sys
from contextlib import suppress
from typing import TextIO

from fkwc._core.errors import InputError, for_command
from fkwc._core.words import printable


def say(text: str) -> None:
    """Write a line to standard error. Options read as flags, and no label commands the terminal."""
    if sys.stderr is not None:
        try:
            print(printable(for_command(text)), file=sys.stderr, flush=True)
        except OSError:
            _abandon(sys.stderr)


def answer(text: str, end: str = "\n") -> None:
    """Write to standard output. If its reader has gone, raise `BrokenPipeError`."""
    cause = "it is closed"
    if sys.stdout is not None:
        try:
            print(text, end=end, flush=True)
            return
        except OSError as error:
            _abandon(sys.stdout)
            if isinstance(error, BrokenPipeError):
                raise
            cause = error.strerror or str(error)
    raise InputError(f"Cannot write to standard output: {cause}. Send it somewhere else.")


def is_watched() -> bool:
    """Tell whether a person may be looking at standard error."""
    return sys.stderr is not None and sys.stderr.isatty()


def prepare_streams() -> None:
    """Keep files off the numbers of closed streams, and let any text be printed."""
    for number in range(3):
        try:
            os.fstat(number)
        except OSError:
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _abandon(stream: TextIO) -> None:
    """Send what is left nowhere, or Python would try again at its exit."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
