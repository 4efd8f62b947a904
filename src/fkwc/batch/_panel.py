"""Analyse each series of one table."""

import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from fkwc._base.errors import Curable, InputError, UnfitPeriod
from fkwc._base.files import writing
from fkwc._base.messages import Message
from fkwc._base.options import check_count
from fkwc._base.types import Columns, FilePath
from fkwc._base.words import in_natural_order
from fkwc.batch._analysis import TableJob, analyse, other_columns
from fkwc.batch._findings import FindingsFleet, describe_findings
from fkwc.batch._fleet import Fleet, describe_series
from fkwc.batch._folder import claimed, distinct_paths
from fkwc.batch._job import Outcome, stem_for, with_cures
from fkwc.coordinates import are_dates
from fkwc.curves import Curves
from fkwc.io import (
    Ledger,
    Opened,
    Options,
    Piece,
    Table,
    date_order_of,
    is_frame,
    read_opened,
    split,
)

_REPORTS, _PROBES = 10, 5
_OF_THE_SOURCE = ("header", "delimiter", "encoding", "sheet")


@dataclass(frozen=True, kw_only=True)
class SeriesJob(TableJob):
    """Reads, prepares and searches one series. It is redone only if its own rows change."""

    piece: Piece
    by: Columns

    @cached_property
    def _table(self) -> Table:
        return _table_of(self.piece, other_columns(self.settings))

    @property
    def title(self) -> str:
        """The name of the series."""
        return self.piece.name

    def call(self, **more: object) -> str:
        """Write the call for the whole panel."""
        return super().call(by=self.by)

    def digests(self) -> Iterator[bytes]:
        """Digest the cells, which the other series and the blocks do not affect."""
        yield self._table.digest()

    @property
    def reading(self) -> dict[str, Any]:
        """The options that read the data."""
        return _for_piece(self.piece, self.settings["read"])

    def read(self, options: dict[str, Any]) -> Curves:
        """Read the piece. The period that suits the others is not to be changed for it."""
        try:
            return _read(self._table, options, Ledger())
        except UnfitPeriod as error:
            raise InputError(f"The series is too short or too sparse. {error.cause}") from None


def run_panel(
    files: Any,  # noqa: ANN401
    out: FilePath,
    by: Columns,
    settings: dict[str, Any],
    reports: bool | int,
    finish: Callable[[Sequence[TableJob]], list[Outcome]],
) -> pd.DataFrame:
    """Split the table, `finish` a job for each series, report on the strongest, and sum up."""
    count = _REPORTS * reports if isinstance(reports, bool) else check_count("reports", reports, 0)
    is_stream = is_frame(files) or hasattr(files, "read")
    if not is_stream and list(map(str, files if isinstance(files, list) else [files])) == ["-"]:
        files, is_stream = "-", True
    paths = [] if is_stream else distinct_paths(files)
    if paths == sorted(paths, key=str):  # as a pattern gives them, with part10 before part2
        paths.sort(key=in_natural_order)
    if isinstance(by, list | tuple) and not by:
        raise InputError("by is empty. Name the column that tells the series apart.")
    # Results keep their names when the table gains a part.
    source = Path(os.path.commonpath(paths) if paths else "")
    kind, describe = (
        (FindingsFleet, describe_findings) if "analyze" in settings else (Fleet, describe_series)
    )
    with claimed(out, paths) as folder:
        scratch, ledger = folder / ".fkwc-pieces", Ledger()
        try:
            shutil.rmtree(scratch, ignore_errors=True)  # of a run that was killed
            with writing(scratch):
                scratch.mkdir()
            others, reading = other_columns(settings), settings["read"]
            pieces = split(paths or [files], by, Options(**reading), others, scratch, ledger)
            settings = settings | {"read": _settled(pieces, reading, others, ledger)}
            stems = (stem_for(source, folder, each.name) for each in pieces)
            jobs = [
                SeriesJob(analyse, stem, settings, tuple(paths), describe, piece=piece, by=by)
                for stem, piece in zip(stems, pieces, strict=True)
            ]
            names, outcomes = [piece.name for piece in pieces], finish(jobs)
            alpha = settings[jobs[0].method].get("alpha") or 0.05
            chosen = kind(names, outcomes, alpha).strongest_first()[:count]
            again = finish([replace(jobs[i], wants_report=True) for i in chosen]) if chosen else []
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
        for i, outcome in zip(chosen, again, strict=True):
            if outcome.status == "failed":
                ledger.note(Message(f"The report of {names[i]} failed: ", outcome.reason))
            else:
                outcomes[i] = replace(outcomes[i], row=outcome.row)
        return kind(names, outcomes, alpha).publish(folder, ledger.notes)


def _table_of(piece: Piece, beside: dict[str, list[str]]) -> Table:
    """Mark the columns `beside` the series, so that none is taken for it."""
    table = piece.table()
    columns = (j for flag, names in beside.items() for j in table.find(flag, names))
    return replace(table, chosen_by=(*table.chosen_by, *columns))


def _for_piece(piece: Piece, options: dict[str, Any]) -> dict[str, Any]:
    """A piece that was cut by name holds only the rows that --where chose."""
    return options | ({"value": len(piece.form.headings[0])} if piece.own else {"where": None})


def _own(options: dict[str, Any]) -> Options:
    return Options(**{name: value for name, value in options.items() if name not in _OF_THE_SOURCE})


def _read(table: Table, options: dict[str, Any], ledger: Ledger) -> Curves:
    return read_opened([Opened("series", table, None)], _own(options), [ledger])


def _settled(
    pieces: list[Piece], options: dict[str, Any], beside: dict[str, list[str]], ledger: Ledger
) -> dict[str, Any]:
    """Read the longest series, to refuse once what all would, and to read all alike."""
    refusals: dict[str, InputError] = {}
    columns: set[str | None] = set()
    longest = sorted(pieces, key=lambda each: -each.rows)
    others = longest[_PROBES :: 1 + len(longest) // 50]  # in case those few are dead
    for count, piece in enumerate([*longest[:_PROBES], *others]):
        if columns and count >= _PROBES:
            break
        try:
            table, own = _table_of(piece, beside), _for_piece(piece, options)
            curves = _read(table, own, seen := Ledger())
        except InputError as error:
            refusals[piece.name] = error
            continue
        if not columns:
            ledger.notes += [f"In {piece.name}, for example: {note}" for note in curves.notes]
            if are_dates(curves.labels) and options.get("date_order") is None:
                order = date_order_of(Opened("series", table, None), _own(own), curves.labels)
                options = options | {"date_order": order} if order else options
        columns.add(None if piece.own else seen.chosen_column())
    for name, cause in refusals.items():
        cures = getattr(cause, "cures", ())
        if not columns or any("value" in cure for cure in cures):
            raise with_cures(cause, f"In series {name}: ")
    chosen = sorted(filter(None, columns))
    if len(chosen) > 1:
        raise Curable(
            f"The series vary in different columns: {' and '.join(chosen)}. Choose with --value."
        )
    return options | {"value": chosen[0]} if chosen and options.get("value") is None else options
