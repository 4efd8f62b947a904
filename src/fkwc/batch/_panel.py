"""Analyse each series of one table."""

import os
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from fkwc._core.curves import Curves
from fkwc._core.errors import (
    FixableError,
    InputError,
    Message,
    RepeatedLabels,
    UnfitPeriod,
    phrase,
)
from fkwc._core.files import writing
from fkwc._core.options import check_count
from fkwc._core.types import Columns, FilePath
from fkwc._core.words import in_natural_order
from fkwc.batch._analysis import TableJob, analyse, other_columns
from fkwc.batch._findings import FindingsFleet, describe_findings
from fkwc.batch._fleet import Fleet, describe_series
from fkwc.batch._folder import claimed, distinct_paths
from fkwc.batch._job import Outcome, stem_for, with_suggestions
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._panels import split
from fkwc.io._sorter import PanelSeries
from fkwc.io._sources import Opened, is_frame
from fkwc.io._table import Table

_REPORTS, _PROBES = 10, 5
_OF_THE_SOURCE = ("header", "delimiter", "encoding", "sheet")


@dataclass(frozen=True, kw_only=True)
class SeriesJob(TableJob):
    """Reads, prepares and searches one series. It is redone only if its own rows change."""

    piece: PanelSeries
    by: Columns

    @cached_property
    def _table(self) -> Table:
        return self.piece.table()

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
        given = self.settings["read"].items()
        options = {name: value for name, value in given if name not in _OF_THE_SOURCE}
        # A piece that was cut by name holds only the rows that --where chose.
        own = {"value": self.piece.form.width} if self.piece.is_column else {"where": None}
        return options | own

    def source(self) -> Opened:
        """The piece's cells."""
        return Opened("series", self._table, None)

    def read(
        self,
        options: dict[str, Any],
        ledger: Ledger | None = None,
        steps: Mapping[str, Any] | None = None,
    ) -> Curves:
        """Read the piece. The period that suits the others is not to be changed for it."""
        try:
            return super().read(options, ledger, steps)
        except UnfitPeriod as error:
            raise InputError("The series is too short or too sparse. ", error.cause) from None
        except RepeatedLabels:
            raise InputError(
                "Its dates or labels repeat. Average or drop the repeats, or tell them apart by a "
                "further column. Names that differ only in outer spaces are one series."
            ) from None


def run_panel(
    files: Any,  # noqa: ANN401
    out: FilePath,
    by: Columns,
    settings: dict[str, Any],
    reports: bool | int,
    finish: Callable[[Sequence[TableJob]], list[Outcome]],
) -> pd.DataFrame:
    """Split the table, `finish` a job for each series, report on the strongest, and sum up."""
    if isinstance(reports, bool):
        reports = _REPORTS if reports else 0
    count = check_count("reports", reports, 0)
    is_stream = is_frame(files) or hasattr(files, "read")
    if not is_stream and list(map(str, files if isinstance(files, list) else [files])) == ["-"]:
        files, is_stream = "-", True
    paths = [] if is_stream else distinct_paths(files)
    if paths == sorted(paths, key=str):  # as a pattern gives them, with part10 before part2
        paths.sort(key=in_natural_order)
    if isinstance(by, list | tuple) and not by:
        raise InputError("by is empty. Name the column that tells the series apart.")
    # Results keep their names when the table gains a part.
    source = _shared_by(paths)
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
            given = {name: value for name, value in reading.items() if value is not None}
            stems = (stem_for(source, folder, each.name) for each in pieces)
            jobs = [
                SeriesJob(analyse, stem, settings, tuple(paths), describe, piece=piece, by=by)
                for stem, piece in zip(stems, pieces, strict=True)
            ]
            settings = settings | {"read": reading | _settled(jobs, ledger) | given}
            jobs = [replace(job, settings=settings) for job in jobs]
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


def _shared_by(paths: Sequence[Path]) -> Path:
    """The path that all lie in. Those on two drives share none."""
    try:
        return Path(os.path.commonpath(paths))
    except ValueError:
        return Path()


def _settled(jobs: list[SeriesJob], ledger: Ledger) -> dict[str, Any]:
    """Read the longest series, to refuse once what all would, and to read all alike."""
    refusals: dict[str, InputError] = {}
    read: list[dict[str, str]] = []
    longest = sorted(jobs, key=lambda each: -each.piece.rows)
    others = longest[_PROBES :: 1 + len(longest) // 50]  # in case those few are dead
    for count, job in enumerate([*longest[:_PROBES], *others]):
        if read and count >= _PROBES:
            break
        kept = job.kept_description()
        before = {k: v for k, v in (kept.options if kept else {}).items() if k == "date_order"}
        try:
            curves = TableJob.read(replace(job), before | job.reading, seen := Ledger())
        except InputError as error:
            refusals[job.title] = error
            continue
        if not read:
            ledger.notes += [
                Message(f"In {job.title}, for example: ", note) for note in curves.notes
            ]
        read.append(
            {k: v for k, v in seen.settled().items() if k != "value" or not job.piece.is_column}
        )
    for name, cause in refusals.items():
        suggestions = getattr(cause, "suggestions", ())
        if not read or any(set(suggestion) == {"value"} for suggestion in suggestions):
            raise with_suggestions(cause, f"In series {name}: ")
    chosen = sorted({each["value"] for each in read if "value" in each})
    if len(chosen) > 1:
        raise FixableError(
            phrase(
                "The series vary in different columns: {}. Choose with {value}.",
                " and ".join(chosen),
            )
        )
    return read[0] | ({"value": chosen[0]} if chosen else {})
