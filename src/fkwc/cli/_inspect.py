"""The command that shows how a file is read."""

from argparse import Namespace
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import msgspec

from fkwc._core.curves import Curves, as_functions
from fkwc._core.errors import InputError, for_command
from fkwc._core.files import json_text
from fkwc._core.labels import label_text
from fkwc._core.words import counted, listed, printable
from fkwc.cli import _flags as flags
from fkwc.cli._main import refusal
from fkwc.cli._outputs import input_files
from fkwc.cli._streams import answer
from fkwc.io._delimited import NO_DELIMITER
from fkwc.io._description import Description
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._read import read_opened
from fkwc.io._sources import ARRAYS, Opened, opened

_DELIMITERS = {"\t": "tabs", " ": "spaces", NO_DELIMITER: "nothing"}
_CUTS = {"clock": "the clock", "cycles": "their names", "samples": "count"}
_MOST_ALIKE, _MOST_LINES = 4, 60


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


def inspection(ledger: Ledger, curves: Curves | None) -> list[str]:
    """Lines on one source, as far as it was read. `curves` is None if it was refused."""
    description, table = ledger.description, ledger.table
    form = [
        description.kind,
        description.encoding,
        description.sheet and f"sheet {description.sheet!r}",
    ]
    if description.delimiter:
        form.append(
            f"split at {_DELIMITERS.get(description.delimiter, repr(description.delimiter))}"
        )
    if description.plan and description.plan.decimal == ",":
        form.append("decimal commas")
    lines = [f"Format:  {', '.join(filter(None, form))}"]
    if table is not None:
        rows = f"row {listed(description.header.rows)}" if description.header.rows else "none"
        lines += [f"Header:  {rows}"] if description.kind in ("text", "workbook") else []
        lines += [f"         {listed(map(repr, row), 8)}" for row in table.headings]
        lines += [f"Ends:    row {description.end.last_row}"] if description.end.last_row else []
        lines += ["", *_column_lines(ledger), ""] if len(table) else []
    if description.plan and (time := description.plan.time):
        spelling = [listed(time.parts), description.plan.date_order, time.clock]
        lines.append(f"Time:    {', '.join(filter(None, spelling))}")
    lines.append(f"Layout:  {_layout(description)}")
    if ledger.total:
        fates = [f"{count:,} {fate}" for fate, count in _fates(ledger).items()]
        lines.append(f"Rows:    {ledger.total:,} = {' + '.join(fates)}")
    if ledger.gaps is not None:
        lines.append(f"Gaps:    {counted(ledger.gaps, 'missing value') if ledger.gaps else 'none'}")
    if curves is not None:
        lines.append(f"Result:  {shape_of(curves)}")
    if notes := _notes(ledger, curves):
        lines += ["", *notes]
    return lines


def facts_of(ledger: Ledger, curves: Curves | None) -> dict[str, Any]:
    """The same as plain data."""
    table = ledger.table
    return {
        "description": msgspec.to_builtins(ledger.description),
        "columns": [] if table is None or not len(table) else _columns(ledger),
        "rows": _fates(ledger),
        "gaps": ledger.gaps,
        "shape": None if curves is None else list(curves.values.shape),
        "notes": _notes(ledger, curves),
    }


def _notes(ledger: Ledger, curves: Curves | None) -> list[str]:
    return list(map(for_command, ledger.notes if curves is None else curves.notes))


def shape_of(curves: Curves) -> str:
    """Say what was read, and from when to when."""
    shape = f"{as_functions(curves).describe()}, shape {tuple(curves.values.shape)}"
    if curves.labels is None:
        return shape
    return f"{shape}, from {label_text(curves.labels[0])} to {label_text(curves.labels[-1])}"


def _layout(description: Description) -> str:
    if (plan := description.plan) is None:
        return "an array, time first" if description.kind in ARRAYS else "not settled"
    if plan.layout in _CUTS:
        return f"a reading in each row, cut into curves by {_CUTS[plan.layout]}"
    is_number = len(plan.values) == 1 and plan.layout == "rows"
    what = "number" if is_number else "vector" if plan.vectors else "curve"
    return f"a {what} in each {plan.layout.removesuffix('s')}"


def _fates(ledger: Ledger) -> dict[str, int]:
    rest = ledger.total - ledger.fates.total()
    return dict(ledger.fates.most_common()) | ({"not yet placed": rest} if rest > 0 else {})


def _columns(ledger: Ledger) -> list[dict[str, str]]:
    table, roles = ledger.table, ledger.roles()
    unused = "left out" if ledger.description.plan else "not settled"
    return [
        {"name": table.names[j], "holds": kind, "role": roles.get(j, unused)}
        for j, kind in enumerate(table.kinds)
    ]


def _column_lines(ledger: Ledger) -> list[str]:
    """List the columns, folding a long run of the same role."""
    table, columns = ledger.table, _columns(ledger)
    rows = [["column", "name", "holds", "role", "example"]]
    for (kind, role), each in groupby(
        range(table.width), lambda j: (columns[j]["holds"], columns[j]["role"])
    ):
        run = list(each)
        folded = len(run) > _MOST_ALIKE and table.width > 24
        for j in [*run[:2], None, run[-1]] if folded else run:
            if j is None:
                rows.append(["...", f"{len(run) - 3:,} more", "", "", ""])
                continue
            example = next(filter(None, table.top.column(j)[:1000].to_pylist()), "")
            rows.append([str(j + 1), table.names[j][:30], kind, role, example[:40]])
    rows = [list(map(printable, row)) for row in rows[:_MOST_LINES]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
