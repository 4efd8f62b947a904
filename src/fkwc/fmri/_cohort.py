"""Screen many runs into a BIDS derivative, and write the page that sums them up."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fkwc import __version__
from fkwc._core.errors import InputError, require
from fkwc._core.files import table_text, write_files
from fkwc._core.summary import Summary, TextTable
from fkwc._core.threads import Threads
from fkwc._core.types import FilePath, FilePaths
from fkwc.batch._folder import claimed, distinct_paths
from fkwc.batch._job import Job, Row, stem_for
from fkwc.batch._runner import check_running, run_jobs
from fkwc.batch._summary import (
    blanked,
    cell_text,
    finding,
    publish,
    remarks,
    report_links,
    short_names,
    spaced,
    tabulate,
)
from fkwc.fmri._bids import (
    check_fetched,
    entities,
    find_scans,
    own_confounds,
    own_mask,
    run_parts,
    sidecars,
)
from fkwc.fmri._formats import is_path, read_mask
from fkwc.fmri._report import scan_page
from fkwc.fmri._result import MOTION, ScanResult, reason_of, verdict_of
from fkwc.fmri._screen import Recipe, screen_run
from fkwc.viz._canvas import BLUE, VERMILION, axes, emptied, finish
from fkwc.viz._page import Drawings, page

_DETAILS = (
    "A run is flagged if a change or a censored stretch adds 4% to its noise, or over a tenth of "
    "its volumes are. Flags are not corrected for the number of runs.",
    "Flagged runs come first, by the share of their volumes that is censored and then by the size "
    "of their largest change.",
)
_MEASURES = {
    "censored_share": ("Volumes censored (%)", 100),
    "minutes_kept": ("Minutes kept", 1),
    "size": ("Largest change (times)", 1),
}

_COLUMNS = {
    "std_dvars": "The root mean square step from the volume before, each voxel's in units of its "
    "usual one. A usual volume has 1.",
    "framewise_displacement": "The head's move from the volume before, as in Power et al. (2012).",
    "rank": "The rank of the volume's step among the run's. A low rank is a large step.",
    "segment": "The number of changes up to this volume.",
    "non_steady_state_outlier": "Marks a volume from before the signal had settled.",
    "dvars_outlier": "Marks a censored volume.",
}
# The standard has no names yet for tables of confounds or for reports.
_IGNORED = ("*.html", "/summary.tsv", "/*-????????.json", "*_motion.tsv", "*_timeseries.*")
_README = """# Screened fMRI runs

fkwc judged whether the noise of each run changed, and which of its volumes are censored.
Open index.html for the cohort. summary.tsv has a row for each run, and each
*_timeseries.tsv a row for each volume, with its columns described in the JSON file beside it.
"""


def cohort_page(table: pd.DataFrame) -> str:
    """Lay out the `table` of a cohort."""
    table = table.assign(run=short_names(table["file"]))
    done = table[table["status"] == "ok"]
    tables = []
    drawings: Drawings = {}
    if len(done):
        done = done.sort_values(
            ["flagged", "censored_share", "size"], ascending=False, kind="stable"
        )
        rows = [
            [
                *map(cell_text, (row["run"], row["flagged"])),
                *(f"{row['minutes_kept']:.1f}", f"{row['censored_share']:.0%}"),
                cell_text(row["verdict"]),
            ]
            for row in blanked(done).to_dict("records")
        ]
        header = ["run", "flagged", "minutes kept", "censored", "why"]
        tables.append(TextTable("Runs, the worst first", header, rows, "why", 200))
        drawings["How the runs are spread"] = partial(_plot_spread, done)
    summary = Summary(finding(table), tables, _DETAILS, remarks(table, table["run"]))
    return page(
        "Noise in fMRI, run by run", summary, drawings, links=report_links(done, done["run"])
    )


def _plot_spread(done: pd.DataFrame, ax: Axes) -> None:
    figure, flagged = emptied(ax, (9, 3)), done["flagged"].to_numpy(bool)
    for each, (name, (label, unit)) in zip(figure.subplots(1, 3), _MEASURES.items(), strict=True):
        values = (done[name].to_numpy(float) * unit).clip(max=10 if name == "size" else np.inf)
        edges = np.linspace(values.min(), max(values.max(), values.min() + 1), 21).tolist()
        groups = {"not flagged": values[~flagged], "flagged": values[flagged]}
        axes(each).hist(
            list(groups.values()), edges, stacked=True, color=[BLUE, VERMILION], label=list(groups)
        )
        each.yaxis.get_major_locator().set_params(integer=True)
        each.set(xlabel=label, ylabel="Runs" if name == "censored_share" else "")
    finish(each, "")


class _ScanJob(Job):
    def digests(self) -> Iterator[bytes]:
        check_fetched(self.inputs[0])
        return super().digests()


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
    """Screen runs, given as files or as BIDS or fMRIPrep folders, and return the summary.

    `out` becomes a BIDS derivative, with a table of volumes for each run. `options` are those of
    `screen`, and the rest is as for `fkwc.batch.run`.

    Returns
    -------
    pandas.DataFrame
        A row for each run, as in ``summary.tsv``.

    Examples
    --------
    >>> import tempfile, numpy as np, fkwc
    >>> regions = np.random.default_rng(0).normal(size=(100, 30))
    >>> regions[60:] *= 3
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(file := f"{folder}/run.npy", regions)
    ...     table = fkwc.fmri.screen_cohort(file, f"{folder}/out", tr=2, reports=False)
    >>> table["flagged"].tolist()
    [True]
    """
    if unknown := set(options) - {field.name for field in fields(Recipe)}:
        raise InputError(f"{min(unknown)} is not an option of screen_cohort. Check its spelling.")
    recipe = Recipe(**options)
    require("nibabel", "fmri")
    check_running(workers, scheduler, progress)
    if recipe.mask is not None:
        if not is_path(recipe.mask):
            raise InputError("A cohort's mask must be a file, for its workers to read. Save it.")
        read_mask(recipe.mask)
    given = distinct_paths(paths)
    scans = distinct_paths(
        [s for path in given for s in (find_scans(path) if path.is_dir() else [path])]
    )
    # A default edge may give way to a short run, so it is left out.
    settings = {"recipe": {name: vars(recipe)[name] for name in options}, "reports": reports}
    with claimed(out, scans) as folder:
        describe_dataset(folder)
        jobs = [
            _ScanJob(
                _screen,
                stem_for(scan, folder),
                settings | {"table": name},
                _inputs(scan, recipe),
                _describe,
            )
            for scan, name in zip(scans, table_names(scans), strict=True)
        ]
        table = tabulate(
            "file", list(map(str, scans)), run_jobs(jobs, workers, scheduler, progress)
        )
        tables = [job.file(f"{job.settings['table']}.tsv").relative_to(folder) for job in jobs]
        table["table"] = np.where(table["status"] == "ok", [path.as_posix() for path in tables], "")
        publish(folder, table, cohort_page(table))
    return table


def _inputs(scan: Path, recipe: Recipe) -> tuple[Path, ...]:
    """The run, and those of the files beside it that are there to be read."""
    mask = Path(str(recipe.mask)) if recipe.mask else own_mask(scan)
    others = [*sidecars(scan), mask, own_confounds(scan)]
    return scan, *(path for path in others if path and path.is_file())


def _screen(job: Job, threads: int) -> tuple[ScanResult, dict[str, str]]:
    path, table = job.inputs[0], job.settings["table"]
    result, reduced, run = screen_run(Recipe(**job.settings["recipe"]), path, Threads(threads))
    files = table_files(result, table)
    if job.settings["reports"]:
        files[".html"] = scan_page(result, reduced, run, path)
    if result.motion is not None:
        rows = (
            [volume, *row] for volume, row in enumerate(result.motion.tolist(), result.first_volume)
        )
        files["_motion.tsv"] = table_text(["volume", *MOTION], rows, "\t")
    return result, files


def _describe(scan: ScanResult) -> Row:
    verdict = verdict_of(scan)[0]
    row: Row = {
        "flagged": scan.flagged,
        "minutes_kept": scan.minutes_kept,
        "n_censored": len(verdict.censored),
        "censored_share": len(verdict.censored) / len(verdict.ranks),
        "size": verdict.size,
        "verdict": reason_of(scan),
        "n": len(scan.ranks),
        "tr": scan.tr,
        "changepoints": spaced(scan.labels),
        "seconds": spaced(scan.seconds.tolist()),
        "inflation": scan.adjusted.detection.inflation,
    }
    for name in "amoc", "epidemic":
        adjusted, paper = getattr(scan.adjusted, name), getattr(scan.paper, name)
        row[f"{name}_volumes"] = spaced(adjusted.labels if adjusted else [])
        row[f"{name}_p"] = adjusted and adjusted.pvalue
        row[f"paper_{name}_p"] = paper and paper.pvalue
    return row | {"paper_changepoints": spaced(scan.paper.detection.labels)}


def describe_dataset(folder: Path) -> None:
    """Write the files that every data set has, unless they are there."""
    description = {
        "Name": "fMRI runs screened by fkwc",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "fkwc", "Version": __version__}],
    }
    texts = {
        "dataset_description.json": json.dumps(description, indent=2) + "\n",
        ".bidsignore": "\n".join(_IGNORED) + "\n",
        "README": _README,
    }
    if not (folder / "dataset_description.json").exists():
        paths = {folder / name: text for name, text in texts.items()}
        write_files({path: text for path, text in paths.items() if not path.exists()})


def table_names(scans: Sequence[Path]) -> list[str]:
    """Name each run's table, as a suffix of its job, without the extension."""
    stems = [_bids_stem(scan) for scan in scans]
    counts = Counter(stems)
    names = []
    for scan, stem in zip(scans, stems, strict=True):
        tag = stem_for(scan, Path()).name[-8:] if counts[stem] > 1 else ""
        names.append(f"/{stem}_desc-fkwc{tag}_timeseries" if stem else "_timeseries")
    return names


def _bids_stem(scan: Path) -> str:
    named = entities(scan)
    parts = list(run_parts(scan))
    if "hemi" in named:
        parts.append(f"hemi-{named['hemi']}")
    if "sub" not in named or not all(re.fullmatch("[a-z]+-[A-Za-z0-9+]+", part) for part in parts):
        return ""
    folders = [f"{key}-{named[key]}" for key in ("sub", "ses") if key in named]
    return "/".join([*folders, "func", "_".join(parts)])


def table_files(result: ScanResult, name: str) -> dict[str, str]:
    """The table of volumes and its sidecar."""
    table = result.to_frame()
    sidecar: dict[str, object] = {"SamplingFrequency": 1 / result.tr}
    for column in table:
        units = {"Units": "mm"} if column == "framewise_displacement" else {}
        sidecar[column] = {"Description": _COLUMNS[column.rstrip("0123456789")], **units}
    rows = (
        ["n/a" if pd.isna(cell) else f"{cell:.7g}" for cell in row]
        for row in table.to_numpy(float).tolist()
    )
    text = table_text(list(table), rows, "\t").replace("\r\n", "\n")
    return {f"{name}.tsv": text, f"{name}.json": json.dumps(sidecar, indent=2) + "\n"}
