"""The command that shows how a file is read."""

from argparse import Namespace

from fkwc._base.errors import InputError
from fkwc._base.words import printable
from fkwc.cli import _flags as flags
from fkwc.cli._main import refusal
from fkwc.cli._outputs import input_files
from fkwc.cli._streams import answer
from fkwc.curves import Curves
from fkwc.io import Ledger, Opened, Options, inspection, opened, read_opened, shape_of


def inspect(arguments: Namespace) -> None:
    """Run `fkwc inspect`. That other commands would refuse the file is a finding, not a failure."""
    options = Options(**flags.given(arguments, flags.READING))
    files = input_files(arguments)
    sources = list(map(opened, files))

    def attempt(chosen: list[Opened], ledgers: list[Ledger]) -> tuple[Curves | None, list[str]]:
        try:
            return read_opened(chosen, options, ledgers), []
        except InputError as error:
            reason, tries = refusal(error, ["analyze", *arguments.argv[1:]])
            return None, ["", f"Refused: {reason}", *tries]

    pages, all_read = [], True
    for file, source in zip(files, sources, strict=True):
        curves, last = attempt([source], [ledger := Ledger(kind=source.kind)])
        pages.append([f"File:    {file}", *inspection(ledger, curves), *last])
        all_read &= curves is not None
    if len(files) > 1 and all_read:
        curves, last = attempt(sources, [Ledger() for _ in sources])
        pages.append(last[1:] if curves is None else [f"Joined:  {shape_of(curves)}"])
    answer("\n\n".join("\n".join(map(printable, page)) for page in pages))
