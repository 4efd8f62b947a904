"""Find the changes in each of many tables, or in each series of one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, Literal

import pandas as pd

from fkwc._core.errors import InputError, Message, option, phrase
from fkwc._core.types import FilePath, FilePaths
from fkwc._core.warnings import warn
from fkwc.batch._analysis import TableJob, analyse, checked_settings, describe, other_columns
from fkwc.batch._findings import FindingsFleet, describe_findings
from fkwc.batch._folder import claimed, distinct_paths, method_in, other_method
from fkwc.batch._job import stem_for
from fkwc.batch._panel import run_panel
from fkwc.batch._runner import check_running, run_jobs
from fkwc.batch._summary import files_page, publish, tabulate
from fkwc.changepoint._penalty import ALPHA
from fkwc.io._options import Options
from fkwc.io._panels import is_fleet
from fkwc.io._sources import is_frame

_EACH = " 'columns' takes each column as one."


def run(
    files: FilePaths | pd.DataFrame,
    out: FilePath,
    *,
    by: str | int | Sequence[str | int] | None = None,
    method: Literal["detect", "analyze"] | None = None,
    reports: bool | int = True,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: bool = False,
    **options: Any,  # noqa: ANN401
) -> pd.DataFrame:
    """Run `fkwc.analyze` or `fkwc.detect` on each file or series, and return a row for each.

    `out` gets the JSON results and the reports, ``summary.tsv`` and ``index.html``. A bad file or
    series fails alone. Running again redoes only what is missing, or whose input or settings
    changed.

    Parameters
    ----------
    files : paths, or patterns such as "*.csv"
        With `by`, the parts of one table, a folder of Parquet files, or a frame.
    out : path
        The folder for results.
    by : column or columns, optional
        What names the series of a table, or "columns" if each column is one. ``flagged`` is then
        corrected for their number, and ``attrs["together"]`` lists the dates on which many changed.
    method : {"analyze", "detect"}, optional
        By default "analyze", unless `out` holds results of "detect", which are then carried on.
        With "analyze", files are corrected so too, and ``rank`` orders all by their weightiest
        finding. ``covariates`` and ``holidays`` may then name columns.
    reports : bool or int
        Whether to write a report for each file. With `by`, for how many of the strongest series:
        10 by default.
    scheduler : str, optional
        The address of a Dask scheduler, to run there. Its workers must see `files` and `out`.
    workers : int, optional
        Local cores to use; all by default.
    progress : bool
    **options
        Those of `fkwc.read` and the `method`, and the steps ``trim``, ``log_returns``,
        ``smooth``, ``center`` and ``window``.

    Returns
    -------
    pandas.DataFrame
        A row for each file or series, as in ``summary.tsv``.

    Examples
    --------
    >>> import tempfile, numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(60, 20))
    >>> X[40:] *= 3
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(file := f"{folder}/curves.npy", X)
    ...     table = fkwc.batch.run(file, f"{folder}/out", method="detect", reports=False)
    >>> table["changepoints"].tolist()
    ['40']
    """
    method = method or ("detect" if method_in(out) == "detect" else "analyze")
    settings = checked_settings(method, options)
    files = list(files) if isinstance(files, Iterator) and not hasattr(files, "read") else files
    check_running(workers, scheduler, progress)
    if replaced := other_method(out, method):
        warn([replaced])
    finish = partial(run_jobs, workers=workers, scheduler=scheduler, progress=progress)
    if by is None and method == "analyze" and _has_a_column_each(files, settings):
        by = "columns"
    if by is not None:
        return run_panel(files, out, by, settings, reports, finish)
    if reports not in (True, False):
        raise InputError(phrase("A number of reports needs {by}. Without it, every file gets one."))
    paths = distinct_paths(files)
    settings["reports"] = reports
    with claimed(out, paths) as folder:
        row = describe_findings if method == "analyze" else describe
        jobs = [
            TableJob(analyse, stem_for(path, folder), settings, (path,), row, bool(reports))
            for path in paths
        ]
        names, outcomes = list(map(str, paths)), finish(jobs)
        if method == "detect":
            table = tabulate("file", names, outcomes)
            publish(folder, table, files_page(table))
            return table
        alpha = options.get("alpha") or ALPHA
        notes = (
            None if len(paths) > 1 else [Message("The file is one series. ", option("by"), _EACH)]
        )
        return FindingsFleet(names, outcomes, alpha, "file").publish(folder, notes)


def _has_a_column_each(files: FilePaths | pd.DataFrame, settings: dict[str, Any]) -> bool:
    if is_frame(files):
        return True
    first, *more = distinct_paths(files)
    return not more and is_fleet(first, Options(**settings["read"]), other_columns(settings))
