"""The report of one result."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from typing import Any

from matplotlib.axes import Axes

from fkwc._base.files import write_file
from fkwc._base.types import FilePath
from fkwc._base.words import call_text
from fkwc.curves import Data, as_functions
from fkwc.decomposition import as_series, covariates_of, holidays_of, residuals_of
from fkwc.results import (
    AnalysisResult,
    Changes,
    TestResult,
    WildResult,
    strongest_first,
    summary_of,
)
from fkwc.viz._curves import matching, plot_bands, plot_norms
from fkwc.viz._findings import plot_findings, plot_sides
from fkwc.viz._heat import plot_heat, shown_rows
from fkwc.viz._page import Drawings, page
from fkwc.viz._ranks import plot_ranks, plot_scan

_MOST_CHANNELS = _MOST_SIDES = 4


def _on(plot: Callable[..., Any], *arguments: object, **options: object) -> Callable[[Axes], Any]:
    return lambda ax: plot(*arguments, **options, ax=ax)


def report(
    result: Changes,
    path: FilePath,
    data: Data | None = None,
    *,
    title: str = "Changes in variability",
    command: str | None = None,
) -> None:
    """Write a result as one HTML page that opens offline.

    Parameters
    ----------
    result : AnalysisResult, DetectionResult or TestResult
    path : str or Path
    data : optional
        The data that was analysed, for the plots that show it.
    title : str
    command : str, optional
        How to reproduce the result. By default, the Python call.
    """
    write_file(path, report_page(result, data, title, command or _call(result)))


def report_page(result: Changes, data: Data | None, title: str, command: str) -> str:
    """Give the HTML of `report`."""
    draw = (
        _of_analysis(result, data)
        if isinstance(result, AnalysisResult)
        else _of_ranks(result, data)
    )
    return page(title, summary_of(result), draw, result.notes, command)


def _of_analysis(result: AnalysisResult, data: Data | None) -> Drawings:
    drawings = {"The size of each residual, with the findings": _on(plot_findings, result)}
    if data is None:
        return drawings
    curves = as_series(matching(result, data))
    covariates = covariates_of(result.settings.get("covariates"), curves)
    left = residuals_of(curves, covariates, holidays_of(result.settings.get("holidays"), curves))[0]
    rows = shown_rows(curves)
    layers = {"The data": curves.read(rows)}
    if left is not curves:
        layers["What was taken out"] = layers["The data"] - left.read(rows)
        layers["What is left"] = left.read(rows)
    count = min(curves.n_channels, _MOST_CHANNELS) if curves.n_points > 1 else 1
    for channel, (name, values) in product(range(count), layers.items()):
        text = f"{name}, in {curves.channel_name(channel)}, with the findings"
        drawings[text] = _on(plot_heat, result, curves, values, channel, name)
    for change in strongest_first(result)[:_MOST_SIDES]:
        text = f"The spread before and after the change at index {change['changepoint']}"
        drawings[text] = _on(plot_sides, result, left, change)
    return drawings


def _of_ranks(result: Changes, data: Data | None) -> Drawings:
    drawings = {"The depth ranks over time, with segment means": _on(plot_ranks, result)}
    if isinstance(result, TestResult):
        drawings["The test statistic and its critical value"] = _on(plot_scan, result)
    if data is not None:
        curves = as_functions(data)
        drawings["The norms over time, with segment means"] = _on(plot_norms, result, data)
        for channel in range(
            min(curves.n_channels, _MOST_CHANNELS) if curves.domain_ndim == 1 else 0
        ):
            text = f"A band of each segment's curves, in {curves.channel_name(channel)}"
            drawings[text] = _on(plot_bands, result, data, channel=channel)
    return drawings


def _call(result: Changes) -> str:
    names = {"amoc": "amoc_test", "epidemic": "epidemic_test", "changepoints": "changepoint_test"}
    name = names[result.model] if isinstance(result, TestResult) else "detect"
    name = "wild_binary_segmentation" if isinstance(result, WildResult) else name
    name = "analyze" if isinstance(result, AnalysisResult) else name
    if (series := result.ranks.settings.get("of")) in ("level", "scale"):
        name = f"detect_{series}"
    settings = dict(result.settings)
    given = ["data", "covariates=covariates"] if settings.pop("covariates", None) else ["data"]
    return call_text(f"fkwc.{name}", given, settings)
