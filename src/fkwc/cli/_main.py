"""Run a command, and turn its failures into one message and an exit status."""

import gc
import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from importlib import import_module

from fkwc._core.errors import FixableError, FKWCWarning, InputError, for_command, reason_of
from fkwc._core.words import as_flags, command_text, flag
from fkwc.cli._parser import build_parser
from fkwc.cli._streams import prepare_streams, say


def refusal(error: InputError, argv: Sequence[str]) -> tuple[str, list[str]]:
    """The reason to refuse the command `argv`, and a line for each to try in its place."""
    suggestions, end = (
        error.suggestions if isinstance(error, FixableError) else (),
        [*argv, "--"].index("--"),
    )
    commands = (
        command_text(["fkwc", *_with(argv[:end], suggestion), *argv[end:]])
        for suggestion in suggestions
    )
    return for_command(reason_of(error)), [f"Try: {command}" for command in commands]


def _with(words: Sequence[str], suggestion: Mapping[str, object]) -> list[str]:
    """Add the flags of a `suggestion`. They replace any given, but for those that add up."""
    replaced = {flag(name) for name in suggestion if name not in ("na", "where")}
    replaced |= {"--no-header"} if "header" in suggestion else set()
    kept, is_value = [], False
    for word in words:
        if not (is_value or word.partition("=")[0] in replaced):
            kept.append(word)
        is_value = word in replaced - {"--no-header"}
    return [*kept, *as_flags(suggestion)]


def main(argv: Sequence[str]) -> int:
    """Run the command line `argv`, and give the exit status."""
    parser = build_parser()
    try:
        arguments = parser.parse_args(argv)
        if "handler" not in arguments:
            parser.print_help()
            return 0
        arguments.argv = argv
        arguments.command = command_text(["fkwc", *argv])
        module, function = arguments.handler.split(":")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FKWCWarning)  # results carry them, and are printed
            return int(getattr(import_module(f"fkwc.cli.{module}"), function)(arguments) or 0)
    except InputError as error:
        reason, tries = refusal(error, argv)
        for line in f"fkwc: {reason}", *tries:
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
