"""What `analyze` found, over time: the data beside what was expected, and each finding's course."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from fkwc._core.summary import MAIN_FINDINGS
from fkwc._core.types import Floats
from fkwc.analysis._events import Finding, FittedSeries
from fkwc.analysis._result import AnalysisResult, pictured
from fkwc.viz._canvas import BLUE, ORANGE, TALL, VERMILION, Timeline, axes, finish, literal

_MOST_RINGS = 2000
_FAR = 1.5  # times the range of nearly all; an outlier further out would flatten a picture


def plot_overview(result: AnalysisResult, ax: Axes | None) -> Figure:
    """Draw the level against what was expected, and below it the size of each residual."""
    ax, overview = axes(ax, TALL), pictured(result).overview
    if overview is None:
        return _plot_residuals(result, ax)
    if place := ax.get_subplotspec():
        halves = place.subgridspec(2, 1, height_ratios=(3, 2))
        ax.set_subplotspec(halves[0])
        _plot_residuals(result, ax.figure.add_subplot(halves[1], sharex=ax))
    line = Timeline(ax, result.ranks)
    _draw_course(line, overview, pictured(result).findings[:MAIN_FINDINGS])
    mark_findings(line, result)
    if place:
        ax.set_xlabel("")
    return finish(ax, "The data, and what was expected", above=True)


def plot_course(result: AnalysisResult, number: int, ax: Axes) -> Figure:
    """Draw the trace that moved in one of the main findings, with the interval of its date."""
    kept, line = pictured(result), Timeline(axes(ax), result.ranks)
    finding, course = kept.findings[number], kept.evidence[number].series
    _draw_course(line, course, [finding])
    ax.axvspan(*line.x[finding.bounds], color=ORANGE, alpha=0.25, linewidth=0, zorder=0)
    ax.axvline(line.x[finding.index], color="black", linestyle="--", linewidth=0.9, label="start")
    ax.set_ylabel("")
    return finish(ax, literal(course.name, 58), above=True)


def _draw_course(line: Timeline, course: FittedSeries, findings: Sequence[Finding]) -> None:
    """The scale holds nearly all the values, and the first of each of the `findings`."""
    ax, count = line.ax, len(course.values)
    x = line.x[
        (course.start + course.step * np.arange(count) + course.step // 2).clip(max=len(line.x) - 1)
    ]
    values, expected, fitted = (
        np.array(each, float) for each in (course.values, course.expected, course.fitted)
    )
    name = "data" if course.step == 1 else f"means of {course.step:,}"
    ax.scatter(
        x, values, np.clip(3000 / count, 2.5, 11), "#666666", linewidths=0, label=name, zorder=3
    )
    style: dict[str, Any] = {"linewidth": float(np.clip(400 / count, 0.7, 1.6)), "alpha": 0.8}
    ax.plot(x, expected, color=BLUE, label="expected", **style)
    if (moved := expected != fitted).any():
        moved[:-1] |= moved[1:]
        ax.plot(x, np.where(moved, fitted, np.nan), color=VERMILION, label="fitted", **style)
    low, high = np.nanquantile(np.concatenate([values, expected, fitted]), [0.01, 0.99])
    firsts = [(each.index - course.start) // course.step for each in findings]
    low, high = np.nanquantile([low, high, *values[firsts]], [0, 1])
    bottom, top = ax.get_ylim()
    if low < high:
        reach = (_FAR - 1) * (high - low)
        ax.set_ylim(0 if course.is_size else max(bottom, low - reach), min(top, high + reach))
        edges = values.clip(*ax.get_ylim())
        if (is_off := np.abs(edges - values) > 0).any():
            ax.scatter(
                x[is_off],
                edges[is_off],
                18,
                "#666666",
                marker="x",
                clip_on=False,
                label="off the scale",
            )
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_ylabel(literal(course.name))


def _plot_residuals(result: AnalysisResult, ax: Axes) -> Figure:
    ax, spreads = axes(ax), pictured(result).spreads
    levels = result.to_frame()["spread"].to_numpy()
    seen = spreads > 0
    if levels.min() > 0 and np.quantile(spreads[seen], 0.02) > levels.min() / 8:
        ax.set_yscale("log")
        wide = spreads.max() > 30 * levels.min()
        ax.yaxis.set_major_locator(LogLocator(subs=(1,) if wide else (1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
        spreads = spreads.clip(levels.min() / 10)
    else:
        spreads = spreads.clip(max=12 * levels.max() or np.inf)
    line = Timeline(ax, result.ranks)
    line.dots(np.where(seen, spreads, np.nan))
    line.levels(result.changepoints, levels, ["typical"] * len(levels), {"typical": BLUE})
    line.changes(result)
    _ring_outliers(line, result, spreads)
    ax.set_ylabel("Spread")
    return finish(ax, "How far each observation is from its forecast", above=True)


def mark_findings(line: Timeline, result: AnalysisResult) -> None:
    """Number the main findings where they start."""
    span = line.ax.get_xaxis_transform()
    for number, finding in enumerate(pictured(result).findings[:MAIN_FINDINGS], 1):
        at, box = line.x[finding.index], {"boxstyle": "circle,pad=0.2", "facecolor": "white"}
        line.ax.axvline(at, color="black", linestyle="--", linewidth=0.9)
        height = 0.94 - 0.09 * (number % 2 == 0)
        line.ax.text(
            at, height, str(number), transform=span, ha="center", va="center", fontsize=9, bbox=box
        )


def _ring_outliers(line: Timeline, result: AnalysisResult, heights: Floats) -> None:
    if len(odd := result.outliers[:: 1 + len(result.outliers) // _MOST_RINGS]):
        style: dict[str, Any] = {
            "label": "unusual",
            "s": 30 if len(odd) < 60 else 10,
            "linewidths": 0.8,
        }
        tops = np.where(heights[odd] > 0, heights[odd], heights.max())  # an excursion has no size
        line.ax.scatter(line.x[odd], tops, facecolors="none", edgecolors=VERMILION, **style)
