"""Find the changes in each of many tables."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from fkwc._base.errors import InputError
from fkwc._base.options import check_count, check_seed
from fkwc._base.types import FilePath, FilePaths
from fkwc._base.words import call_text
from fkwc.batch._job import Job, stem_for
from fkwc.batch._runner import distinct_paths, output_folder, run_jobs
from fkwc.batch._summary import spaced, summarize
from fkwc.depth._names import as_depth
from fkwc.io._read import read
from fkwc.methods._detect import check_choice_of_changes, detect
from fkwc.preprocess._recipe import prepare
from fkwc.ranks._views import VIEWS_VERSION
from fkwc.results._json import Stored
from fkwc.viz._report import report_page


def run(
    files: FilePaths,
    out: FilePath,
    *,
    reports: bool = True,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: bool = False,
    **options: Any,  # noqa: ANN401
) -> pd.DataFrame:
    """Run `fkwc.detect` on each file, and give the summary, with a row for each.

    `out` gets each file's JSON result and report, ``summary.tsv`` and ``index.html``. A bad file
    fails alone. Running again redoes only what is missing, or whose input or settings changed.

    Parameters
    ----------
    files : paths
    out : path
        The folder for results.
    reports : bool
        Whether to write a report for each file.
    scheduler : str, optional
        The address of a Dask scheduler, to run there. Its workers must see `files` and `out`.
    workers : int, optional
        Local cores to use; all by default.
    progress : bool
    **options
        Those of `fkwc.read` and `fkwc.detect`, and the steps ``trim``, ``log_returns``,
        ``smooth``, ``center`` and ``window``.
    """
    steps = {step.__name__: _options_of(step, options) for step in (read, prepare, detect)}
    for name in set(options).difference(*steps.values()):
        raise InputError(
            f"{name} is not an option of reading, preparing or detect. Check its spelling."
        )
    # What would fail for every file is refused once, here.
    check_choice_of_changes(*map(options.get, ("penalty", "n_changes", "alpha")))
    check_count("min_size", options.get("min_size", 1))
    steps["detect"]["depth"] = as_depth(options.get("depth", "rpd"))
    steps["detect"]["rng"] = check_seed(options.get("rng", 0))
    paths, folder = distinct_paths(files), output_folder(out)
    settings: dict[str, Any] = {**steps, "reports": reports}
    if options.get("views") == "all":
        settings["views_version"] = VIEWS_VERSION
    jobs = [Job(_analyse, stem_for(path, folder), settings, (path,)) for path in paths]
    outcomes = run_jobs(jobs, workers, scheduler, progress)
    details = ["Each file was searched by itself, so false alarms add up over the files."]
    return summarize(jobs, outcomes, _describe, ("n", "n_changes", "labels"), details)


def _options_of(step: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    keywords = list(inspect.signature(step).parameters)[1:]
    return {name: value for name, value in options.items() if name in keywords}


def _analyse(job: Job, threads: int) -> tuple[Stored, dict[str, str]]:
    source, settings = job.inputs[0], job.settings
    curves = prepare(read(source, **settings["read"]), **settings["prepare"])
    result = detect(curves, **settings["detect"], workers=threads)
    if not settings["reports"]:
        return result.to_dict(), {}
    options = settings["read"] | settings["prepare"] | settings["detect"]
    command = call_text("fkwc.batch.run", [repr(str(source)), "out"], options)
    title = f"Changes in variability: {source.name}"
    return result.to_dict(), {".html": report_page(result, curves, title, command)}


def _describe(stored: Stored) -> dict[str, Any]:
    return {
        "flagged": None if stored["penalty"] is None else bool(stored["changepoints"]),
        "n": stored["n"],
        "n_changes": len(stored["changepoints"]),
        "changepoints": spaced(stored["changepoints"]),
        "labels": spaced(stored["labels"]),
        "statistic": stored["statistic"],
        "penalty": stored["penalty"],
    }
