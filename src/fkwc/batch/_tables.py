"""Find the changes in each of many tables."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Literal

import pandas as pd

from fkwc._base.errors import InputError
from fkwc._base.options import check_choice, check_count, check_seed
from fkwc._base.types import FilePath, FilePaths
from fkwc._base.words import call_text
from fkwc.batch._job import Job, stem_for
from fkwc.batch._runner import distinct_paths, output_folder, run_jobs
from fkwc.batch._summary import spaced, summarize
from fkwc.depth._names import as_depth
from fkwc.io._read import read
from fkwc.methods._analyze import analyze
from fkwc.methods._detect import check_choice_of_changes, detect
from fkwc.preprocess._recipe import prepare
from fkwc.ranks._views import VIEWS_VERSION
from fkwc.results._json import Stored
from fkwc.results._kinds import DetectionResult
from fkwc.viz._report import report_page

_METHODS: dict[str, Callable[..., DetectionResult]] = {"detect": detect, "analyze": analyze}


def run(
    files: FilePaths,
    out: FilePath,
    *,
    method: Literal["detect", "analyze"] = "detect",
    reports: bool = True,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: bool = False,
    **options: Any,  # noqa: ANN401
) -> pd.DataFrame:
    """Run `fkwc.detect` or `fkwc.analyze` on each file, and give the summary, with a row for each.

    `out` gets each file's JSON result and report, ``summary.tsv`` and ``index.html``. A bad file
    fails alone. Running again redoes only what is missing, or whose input or settings changed.

    Parameters
    ----------
    files : paths
    out : path
        The folder for results.
    method : {"detect", "analyze"}
    reports : bool
        Whether to write a report for each file.
    scheduler : str, optional
        The address of a Dask scheduler, to run there. Its workers must see `files` and `out`.
    workers : int, optional
        Local cores to use; all by default.
    progress : bool
    **options
        Those of `fkwc.read` and the `method`, and the steps ``trim``, ``log_returns``,
        ``smooth``, ``center`` and ``window``.
    """
    check_choice("method", method, _METHODS)
    steps = {
        each.__name__: _options_of(each, options) for each in (read, prepare, _METHODS[method])
    }
    for name in set(options).difference(*steps.values()):
        raise InputError(
            f"{name} is not an option of reading, preparing or {method}. Check its spelling."
        )
    # What would fail for every file is refused once, here.
    check_choice_of_changes(*map(options.get, ("penalty", "n_changes", "alpha")))
    check_count("min_size", options.get("min_size", 1))
    steps[method]["depth"] = as_depth(options.get("depth", "rpd"))
    steps[method]["rng"] = check_seed(options.get("rng", 0))
    paths, folder = distinct_paths(files), output_folder(out)
    settings: dict[str, Any] = {**steps, "reports": reports}
    if options.get("views") == "all" or method == "analyze":
        settings["views_version"] = VIEWS_VERSION
    jobs = [Job(_analyse, stem_for(path, folder), settings, (path,)) for path in paths]
    outcomes = run_jobs(jobs, workers, scheduler, progress)
    details = ["Each file was searched by itself, so false alarms add up over the files."]
    shown = ("n", "n_changes", "labels", "n_steps", "n_outliers")
    return summarize(jobs, outcomes, _describe, shown, details)


def _options_of(step: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    keywords = list(inspect.signature(step).parameters)[1:]
    return {name: value for name, value in options.items() if name in keywords}


def _analyse(job: Job, threads: int) -> tuple[Stored, dict[str, str]]:
    source, settings = job.inputs[0], job.settings
    curves = prepare(read(source, **settings["read"]), **settings["prepare"])
    method = next(name for name in _METHODS if name in settings)
    result = _METHODS[method](curves, **settings[method], workers=threads)
    if not settings["reports"]:
        return result.to_dict(), {}
    options = settings["read"] | settings["prepare"] | settings[method]
    options |= {"method": method} if method != "detect" else {}
    command = call_text("fkwc.batch.run", [repr(str(source)), "out"], options)
    title = f"Changes in variability: {source.name}"
    return result.to_dict(), {".html": report_page(result, curves, title, command)}


def _describe(stored: Stored) -> dict[str, Any]:
    others = {}
    if stored["kind"] == "analysis":
        steps = [row["label"] for row in stored["events"] if row["kind"] == "mean"]
        others = {"n_steps": len(steps), "steps": spaced(steps)}
        others["n_outliers"] = len(stored["outliers"])
    return {
        "flagged": None if stored["penalty"] is None else bool(stored["changepoints"]),
        "n": stored["n"],
        "n_changes": len(stored["changepoints"]),
        "changepoints": spaced(stored["changepoints"]),
        "labels": spaced(stored["labels"]),
        "statistic": stored["statistic"],
        "penalty": stored["penalty"],
        **others,
    }
