"""Screen many runs."""

from __future__ import annotations

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import pandas as pd

from fkwc._base.errors import InputError
from fkwc._base.extras import require
from fkwc._base.files import table_text
from fkwc._base.threads import Threads
from fkwc._base.types import FilePath, FilePaths
from fkwc.batch._folder import claimed, distinct_paths
from fkwc.batch._job import Job, stem_for
from fkwc.batch._runner import run_jobs
from fkwc.batch._summary import spaced, summarize
from fkwc.fmri._bids import find_scans, sidecars
from fkwc.fmri._nifti import read_mask
from fkwc.fmri._report import scan_page
from fkwc.fmri._screen import Recipe, follow
from fkwc.results._json import Stored
from fkwc.results._scan import MOTION

_SHOWN = ("flagged", "changepoints", "amoc_q", "epidemic_q", "paper_amoc_p", "paper_epidemic_p")
_DETAILS = (
    "A run is flagged if the search that allows for serial dependence finds a change.",
    "A q is a dependence-adjusted p-value, corrected across the runs by Benjamini and Hochberg.",
    "The paper's p-values take volumes as independent, and so are too small.",
)


def screen_cohort(
    paths: FilePaths,
    out: FilePath,
    *,
    reports: bool = True,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: bool = False,
    **options: Any,  # noqa: ANN401
) -> pd.DataFrame:
    """Screen runs, given as files or as BIDS or fMRIPrep folders, and give the summary.

    `options` are those of `screen`. The rest, and what is written to `out`, is as for
    `fkwc.batch.run`.
    """
    for name in set(options) - {field.name for field in fields(Recipe)}:
        raise InputError(f"{name} is not an option of screen_cohort. Check its spelling.")
    recipe = Recipe(**options)
    require("nibabel", "fmri")
    if recipe.motion_correct:
        require("SimpleITK", "fmri")
    if recipe.mask:
        read_mask(Path(recipe.mask))
    given = distinct_paths(paths)
    scans = distinct_paths(
        [s for path in given for s in (find_scans(path) if path.is_dir() else [path])]
    )
    mask = [Path(recipe.mask)] if recipe.mask else []
    settings = {"recipe": asdict(recipe), "reports": reports}
    with claimed(out, scans) as folder:
        jobs = [
            Job(
                _screen, stem_for(scan, folder), settings, (scan, *sidecars(scan), *mask), _describe
            )
            for scan in scans
        ]
        return summarize(jobs, run_jobs(jobs, workers, scheduler, progress), _SHOWN, _DETAILS)


def _screen(job: Job, threads: int) -> tuple[Stored, dict[str, str]]:
    result, run = follow(Recipe(**job.settings["recipe"]), job.inputs[0], Threads(threads))
    files = {".html": scan_page(result, run, job.inputs[0])} if job.settings["reports"] else {}
    if result.motion is not None:
        rows = (
            [volume, *row] for volume, row in enumerate(result.motion.tolist(), result.first_volume)
        )
        files["_motion.tsv"] = table_text(["volume", *MOTION], rows, "\t")
    return result.to_dict(), files


def _describe(stored: Stored) -> dict[str, Any]:
    row = {name: stored[name] for name in ("flagged", "n", "tr")}
    row |= {name: spaced(stored[name]) for name in ("changepoints", "seconds")}
    row["inflation"] = stored["adjusted"]["detection"]["inflation"]
    for name in "amoc", "epidemic":
        adjusted, paper = (stored[kind][name] or {} for kind in ("adjusted", "paper"))
        row[f"{name}_volumes"] = spaced(adjusted.get("labels", []))
        row |= {f"{name}_p": adjusted.get("pvalue"), f"paper_{name}_p": paper.get("pvalue")}
    return row | {"paper_changepoints": spaced(stored["paper"]["detection"]["labels"])}
