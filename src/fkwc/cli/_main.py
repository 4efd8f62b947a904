"""Run a command, and turn its failures into one message and an exit status."""

import gc
import os
import re
import shlex
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from fkwc._base.errors import Curable, FKWCWarning, InputError
from fkwc._base.words import as_flags
from fkwc.cli._parser import build_parser
from fkwc.cli._streams import prepare_streams, say

_KEYWORDS = re.compile(
    r"(?<![-'\w])(min_size|n_changes|n_resamples|n_projections|drop_seconds|high_pass)\b(=)?"
)


def in_flags(message: str) -> str:
    """Respell the library's keywords as the command's flags."""
    message = re.sub(
        r"(?:fkwc\.Curves\(values, )?domain_ndim=(\d)\)?", r"--domain-ndim \1", message
    )
    message = message.replace("approximate=True", "--approximate yes")
    message = message.replace("fkwc.analyze", "'fkwc analyze'")
    message = re.sub(r'\b(dependence|views)="(\w+)"', r"--\1 \2", message)
    return _KEYWORDS.sub(lambda m: "--" + m[1].replace("_", "-") + (" " if m[2] else ""), message)


def refusal(error: InputError, argv: Sequence[str]) -> list[str]:
    """Give the lines that refuse the command `argv`, with any commands to try in its place."""
    if not isinstance(error, Curable):
        return [f"fkwc: {in_flags(str(error))}"]
    lines, end = [f"fkwc: {in_flags(error.reason)}"], [*argv, "--"].index("--")
    for cure in error.cures:
        lines.append("Try: " + shlex.join(["fkwc", *argv[:end], *as_flags(cure), *argv[end:]]))
    return lines


def main(argv: Sequence[str]) -> int:
    """Run the command line `argv`, and give the exit status."""
    parser = build_parser()
    try:
        arguments = parser.parse_args(argv)
        if "handler" not in arguments:
            parser.print_help()
            return 0
        arguments.argv = argv
        arguments.command = shlex.join(["fkwc", *argv])
        module, function = arguments.handler.split(":")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FKWCWarning)  # results carry them, and are printed
            return int(getattr(import_module(f"fkwc.cli.{module}"), function)(arguments) or 0)
    except InputError as error:
        for line in refusal(error, argv):
            say(line)
    except MemoryError:
        say("fkwc: There is not enough memory. Use less of the data, or a coarser grid.")
    return 2


def run() -> None:
    """Be the `fkwc` program."""
    prepare_streams()
    gc.set_threshold(200_000)  # imports make many objects and next to no garbage
    try:
        status = main(sys.argv[1:])
    except KeyboardInterrupt:
        say("fkwc: Interrupted.")
        os._exit(130)  # without waiting for kernels that are still running
    except BrokenPipeError:
        os._exit(141)
    gc.freeze()  # spares a last sweep over all that was imported
    sys.exit(status)
