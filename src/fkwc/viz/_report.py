"""The report of one result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from matplotlib.axes import Axes

from fkwc._core.curves import Data, as_functions_with_gaps
from fkwc._core.files import write_file
from fkwc._core.functions import Functions
from fkwc._core.labels import when
from fkwc._core.summary import TextTable, summary_of
from fkwc._core.types import FilePath
from fkwc._core.words import call_text, printable
from fkwc.analysis._decomposition import residuals_of
from fkwc.analysis._effect_result import EffectResult
from fkwc.analysis._joining import join
from fkwc.analysis._result import AnalysisResult, details_of
from fkwc.changepoint._result import Changes
from fkwc.changepoint._tables import pvalue_text
from fkwc.changepoint._tests import TestResult
from fkwc.changepoint._wild import WildResult
from fkwc.preprocess._conventions import interpreted
from fkwc.viz._curves import matching, plot_bands, plot_norms
from fkwc.viz._findings import (
    plot_finding,
    plot_heat,
    plot_overview,
    plot_shares,
    plot_sides,
    shown_rows,
)
from fkwc.viz._page import Drawings, page
from fkwc.viz._ranks import plot_ranks, plot_scan

_MOST_CHANNELS, _SHOWN_EVENTS = 4, 12
_TESTS = {"amoc": "amoc_test", "epidemic": "epidemic_test", "changepoints": "changepoint_test"}
_SEARCHES = {WildResult: "wild_binary_segmentation", AnalysisResult: "analyze"}
_DATA, _LEFT = "The data", "What is left, once the forecast is taken out"


def _on(plot: Callable[..., Any], *arguments: object, **options: object) -> Callable[[Axes], Any]:
    return lambda ax: plot(*arguments, **options, ax=ax)


def report(
    result: Changes | EffectResult,
    path: FilePath,
    data: Data | None = None,
    *,
    title: str | None = None,
    command: str | None = None,
) -> None:
    """Write a result as one HTML page that opens offline.

    Parameters
    ----------
    result : AnalysisResult, DetectionResult, TestResult or EffectResult
    path : str or Path
    data : optional
        The data that was analysed, for the plots that show it.
    title : str, optional
        By default the kind of result, such as "Findings".
    command : str, optional
        How to reproduce the result. By default, the Python call.

    Examples
    --------
    >>> import os, tempfile, fkwc
    >>> result = fkwc.detect(fkwc.simulate.scenario("amoc", 60, n_points=20).values)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fkwc.viz.report(result, f"{folder}/report.html")
    ...     os.listdir(folder)
    ['report.html']
    """
    if title is None:
        title = "Findings" if isinstance(result, AnalysisResult) else "Changes in variability"
        title = "The effect of a change" if isinstance(result, EffectResult) else title
    write_file(path, report_page(result, data, title, command or _call(result)))


def report_page(result: Changes | EffectResult, data: Data | None, title: str, command: str) -> str:
    """The HTML of `report`."""
    summary = summary_of(result)
    if isinstance(result, EffectResult):
        drawing: Drawings = {"The data against the baseline, and the total so far": result.plot}
        return page(title, summary, drawing, result.notes, command, beside=[])
    if not isinstance(result, AnalysisResult):
        return page(title, summary, _of_ranks(result, data), result.notes, command)
    layers = {} if data is None else _layers(result, matching(result, data))
    details = details_of(result)
    drawings = {"What the first finding names, over time": _on(plot_overview, result)}
    beside = [_of_finding(result, j, layers) for j in range(len(details.evidence))]
    summary = replace(summary, tables=[_event_table(result)] if details.events else [])
    notes = [*details.data_quality, *result.notes]
    return page(
        title, summary, drawings | _heat_maps(result, layers), notes, command, beside=beside
    )


def _event_table(result: AnalysisResult) -> TextTable:
    rows = [
        [
            when(result.ranks.labels, each.index),
            "" if each.pvalue is None else pvalue_text(each.pvalue),
            printable(each.what),
        ]
        for each in details_of(result).events
    ]
    return TextTable("The table of events", ["when", "p", "what"], rows, "what", _SHOWN_EVENTS)


def _layers(result: AnalysisResult, curves: Functions) -> dict[str, Functions]:
    given = map(result.settings.get, ("covariates", "holidays"))
    joined = join(curves := interpreted(curves), *given)
    left = residuals_of(joined.curves, joined.covariates, joined.holidays)[0]
    return {_DATA: curves, _LEFT: left}


def _of_finding(result: AnalysisResult, number: int, layers: dict[str, Functions]) -> Drawings:
    evidence = details_of(result).evidence[number]
    drawings = {f"Finding {number + 1}, over time": _on(plot_finding, result, number)}
    if evidence.shares:
        drawings[f"Finding {number + 1}, by channel"] = _on(plot_shares, evidence)
    if layers and not (evidence.shares and layers[_DATA].n_points == 1):
        curves = layers[_LEFT if evidence.series.is_size else _DATA]
        draw = _on(plot_sides, curves, evidence, not evidence.series.is_size)
        drawings[f"Finding {number + 1}, before and after"] = draw
    return drawings


def _heat_maps(result: AnalysisResult, layers: dict[str, Functions]) -> Drawings:
    drawings = {}
    for name, curves in layers.items():
        is_repeat = name == _LEFT and curves is layers[_DATA]
        if curves.n_points * curves.n_channels > 1 and not is_repeat:
            values = curves.read(shown_rows(curves))
            n_maps = min(curves.n_channels, _MOST_CHANNELS) if curves.n_points > 1 else 1
            for channel in range(n_maps):
                text = f"{name}, in {curves.channel_name(channel)}, with the findings"
                drawings[text] = _on(plot_heat, result, curves, values, channel, name)
    return drawings


def _of_ranks(result: Changes, data: Data | None) -> Drawings:
    drawings = {"The depth ranks over time, with segment means": _on(plot_ranks, result)}
    if isinstance(result, TestResult):
        drawings["The test statistic and its critical value"] = _on(plot_scan, result)
    if data is not None:
        curves = as_functions_with_gaps(data)
        drawings["The norms over time, with segment means"] = _on(plot_norms, result, data)
        n_bands = min(curves.n_channels, _MOST_CHANNELS) if curves.domain_ndim == 1 else 0
        for channel in range(n_bands):
            text = f"A band of each segment's curves, in {curves.channel_name(channel)}"
            drawings[text] = _on(plot_bands, result, data, channel=channel)
    return drawings


def _call(result: Changes | EffectResult) -> str:
    if isinstance(result, EffectResult):
        name = "effect"
    elif result.ranks.settings.get("of") == "level":
        name = "detect_level"
    elif isinstance(result, TestResult):
        name = _TESTS[result.model]
    else:
        name = _SEARCHES.get(type(result), "detect")
    settings = dict(result.settings)
    given = ["data", "covariates=covariates"] if settings.pop("covariates", None) else ["data"]
    return call_text(f"fkwc.{name}", given, settings)
