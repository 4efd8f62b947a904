"""Run the study's cells as a batch, and write its tables and figures."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NotRequired

import numpy as np
import pandas as pd

from fkwc._core.files import table_text, write_file
from fkwc._core.options import check_count
from fkwc._core.records import Content, Storable, read_fields
from fkwc._core.summary import Summary
from fkwc._core.types import FilePath
from fkwc.batch._folder import INDEX, claimed
from fkwc.batch._job import Job
from fkwc.batch._runner import run_jobs
from fkwc.depth._views import VIEWS_VERSION
from fkwc.simulate._accuracy import count_error, energy_distance
from fkwc.simulate._study_design import PARTS, Cell, cells
from fkwc.simulate._study_figures import figures
from fkwc.simulate._study_tables import tables
from fkwc.viz._canvas import rendered
from fkwc.viz._page import page

_DETAILS = (
    '"paper" and "ours" use the paper\'s settings: 20 directions, Kolmogorov\'s law, and 20.4.',
    '"default" and "all views" are fkwc as it comes, and with views="all".',
    "Errors are Monte Carlo standard errors. A rate over three from the published one is marked.",
)


@dataclass(frozen=True)
class Replicate:
    """One sample's `true` changes, and by method, whether it rejected or what it found."""

    true: list[int]
    measured: dict[str, bool | list[int]]


@dataclass(frozen=True, kw_only=True)
class CellResult(Storable):
    """All the runs on one kind of sample."""

    _kind = "study cell"

    cell: dict[str, Any]
    runs: int
    seed: int
    views_version: int | None = None
    records: list[Replicate]

    def _write(self) -> dict[str, Any]:
        return vars(self)

    @classmethod
    def _read(cls, content: Content) -> dict[str, Any]:
        return read_fields(
            content,
            cell=dict[str, Any],
            runs=int,
            seed=int,
            views_version=NotRequired[int | None],
            records=list[Replicate],
        )


def run_study(
    out: FilePath,
    *,
    quick: bool = False,
    runs: int | None = None,
    rng: int = 0,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> list[str]:
    """Write the study into `out`, and return the reasons of any cells that failed."""
    runs = (3 if quick else 200) if runs is None else check_count("runs", runs, 2, 100_000)
    shared = {"runs": runs, "seed": check_count("The seed", rng, 0), "views_version": VIEWS_VERSION}
    with claimed(out, names=[INDEX]) as folder, claimed(folder / "cells", names=[]) as inner:
        jobs = [Job(_run_cell, inner / c.name, {"cell": asdict(c), **shared}) for c in cells(quick)]
        outcomes = zip(jobs, run_jobs(jobs, workers, scheduler, progress), strict=True)
        failures = [f"{job.stem.name}: {each.reason}" for job, each in outcomes if each.reason]
        if not failures:
            _write(folder, _frame(jobs), runs)
    return failures


def _run_cell(job: Job, _threads: int) -> tuple[CellResult, dict[str, str]]:
    cell, seed, records = Cell(**job.settings["cell"]), job.settings["seed"], []
    for run in range(job.settings["runs"]):
        made = cell.sample(seed, run)
        measured = PARTS[cell.part](cell, made.values, run + 1)
        records.append(Replicate(true=made.changepoints.tolist(), measured=measured))
    return CellResult(**job.settings, records=records), {}


def _frame(jobs: list[Job]) -> pd.DataFrame:
    """A row for each run of each method in each cell."""
    rows = []
    for job in jobs:
        each = job.result()
        assert isinstance(each, CellResult)
        for record in each.records:
            true = record.true
            for method, answer in record.measured.items():
                row = {**each.cell, "method": method, "n_true": len(true)}
                if isinstance(answer, bool):
                    row["rejected"] = answer
                else:
                    row |= {
                        "count_error": count_error(answer, true),
                        "energy": energy_distance(answer, true),
                    }
                    row["miss"] = (
                        np.abs(np.subtract(answer, true[0])).min() if answer and true else np.nan
                    )
                rows.append(row)
    return pd.DataFrame(rows)


def _write(folder: Path, frame: pd.DataFrame, runs: int) -> None:
    made, drawings = tables(frame), figures(frame)
    for name, table in made.items():
        write_file(folder / f"{name}.csv", table_text(table.header, table.rows))
    for name, draw in drawings.items():
        write_file(folder / f"{name}.png", rendered(draw))
    summary = Summary(f"Each cell has {runs:,} runs.", list(made.values()), _DETAILS, [])
    write_file(folder / INDEX, page("The simulation study of FKWC", summary, drawings))
