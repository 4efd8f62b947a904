"""The command that shows how a file is read."""

from argparse import Namespace
from dataclasses import dataclass, field

from fkwc._core.curves import Curves
from fkwc._core.errors import InputError
from fkwc._core.files import json_text
from fkwc._core.words import printable
from fkwc.cli import _flags as flags
from fkwc.cli._main import refusal
from fkwc.cli._outputs import input_files
from fkwc.cli._streams import answer
from fkwc.io._inspection import facts_of, inspection, shape_of
from fkwc.io._ledger import Ledger
from fkwc.io._opening import Opened, opened
from fkwc.io._options import Options
from fkwc.io._read import read_opened


@dataclass(frozen=True)
class _Attempt:
    ledger: Ledger
    curves: Curves | None = None
    reason: str | None = None
    tries: list[str] = field(default_factory=list)

    @property
    def refused(self) -> list[str]:
        return [f"Refused: {self.reason}", *self.tries] if self.reason else []


def inspect(arguments: Namespace) -> None:
    """Run `fkwc inspect`. That other commands would refuse the file is a finding, not a failure."""
    options, files = Options(**flags.given(arguments, flags.READING)), input_files(arguments)
    sources = list(map(opened, files))
    command = ["analyze", *(word for word in arguments.argv[1:] if word != "--json")]

    def attempt(chosen: list[Opened]) -> _Attempt:
        ledgers = [Ledger() for _ in chosen]
        try:
            return _Attempt(ledgers[0], read_opened(chosen, options, ledgers))
        except InputError as error:
            return _Attempt(ledgers[0], None, *refusal(error, command))

    each = {file: attempt([source]) for file, source in zip(files, sources, strict=True)}
    is_joined = len(files) > 1 and not any(own.reason for own in each.values())
    whole = attempt(sources) if is_joined else None
    if arguments.json:
        facts = [
            {"file": file, **facts_of(own.ledger, own.curves), **_verdict(own)}
            for file, own in each.items()
        ]
        content = facts[0] if len(files) == 1 else {"files": facts, **_verdict(whole)}
        answer(json_text(content), end="")
        return
    pages = [
        [
            f"File:    {file}",
            *inspection(own.ledger, own.curves),
            *([""] if own.reason else []),
            *own.refused,
        ]
        for file, own in each.items()
    ]
    if whole:
        pages.append(
            whole.refused if whole.curves is None else [f"Joined:  {shape_of(whole.curves)}"]
        )
    answer("\n\n".join("\n".join(map(printable, page)) for page in pages))


def _verdict(attempt: _Attempt | None) -> dict[str, object]:
    tries = [line.removeprefix("Try: ") for line in attempt.tries] if attempt else []
    return {"refused": attempt and attempt.reason, "try": tries}
