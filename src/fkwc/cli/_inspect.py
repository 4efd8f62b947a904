"""The command that shows how a file is read."""

from argparse import Namespace

from fkwc._base.errors import InputError
from fkwc._base.words import printable
from fkwc.cli import _flags as flags
from fkwc.cli._main import refusal
from fkwc.io._inspection import inspection
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._read import opened, read_opened


def inspect(arguments: Namespace) -> None:
    """Run `fkwc inspect`. That other commands would refuse the file is a finding, not a failure."""
    options = Options(**flags.given(arguments, flags.READING))
    files = [arguments.file, *arguments.others]
    for file, source in zip(files, list(map(opened, files)), strict=True):
        ledger, curves, last = Ledger(kind=source.kind), None, []
        try:
            curves = read_opened([source], options, [ledger])
        except InputError as error:
            reason, *tries = refusal(error, ["analyze", *arguments.argv[1:]])
            last = ["", f"Refused: {reason.removeprefix('fkwc: ')}", *tries]
        print(*map(printable, [f"File:    {file}", *inspection(ledger, curves), *last]), sep="\n")
