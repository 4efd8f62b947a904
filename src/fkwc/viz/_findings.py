"""What `analyze` found: over time, as a heat map, and on each side of a finding."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter
from scipy import ndimage

from fkwc._core.clock import LONG_GAP
from fkwc._core.functions import Functions
from fkwc._core.norms import spread
from fkwc._core.summary import MAIN_FINDINGS
from fkwc._core.types import Floats, Ints
from fkwc.analysis._events import Finding, FindingPlot, FittedSeries
from fkwc.analysis._result import AnalysisResult, details_of
from fkwc.viz._canvas import (
    BLUE,
    GREY,
    ORANGE,
    TALL,
    VERMILION,
    WITH_LESSER_PANEL,
    Timeline,
    axes,
    finish,
    literal,
    name_positions,
    stacked,
    value_name,
)
from fkwc.viz._curves import draw_readings

_MOST_RINGS = 2000
_BAR = 0.05  # of a picture's height, for each bar that shows how long a finding lasts
_FAR = 1.5  # times the range of nearly all; an outlier further out would flatten a picture

_MOST_COLUMNS, _MOST_ROWS = 1300, 400

_SIDES = {"before": BLUE, "after": VERMILION}
_BAND = 0.1, 0.5, 0.9


def plot_overview(result: AnalysisResult, ax: Axes | None) -> Figure:
    """Draw the part that the first finding names, less its cycles and covariates.

    Below a level goes the size of each residual, and below a spread the level.
    """
    ax, details = axes(ax, TALL), details_of(result)
    if details.overview is None:
        return _plot_residuals(result, ax)
    _, *lesser = stacked(ax, WITH_LESSER_PANEL)
    line, findings = Timeline.of(ax, result.ranks), details.findings[:MAIN_FINDINGS]
    for below in lesser:
        ax.set_xlabel("")
        if details.level is None:
            _plot_residuals(result, below)
        else:
            _plot_level(result, *details.level, below)
    _draw_series(line, details.overview, findings)
    _draw_durations(line, findings)
    mark_findings(line, result)
    less = ", less its cycles and covariates" if _has_regressors(details.overview) else ""
    return finish(ax, literal(details.overview.name, 40) + less, above=True)


def _plot_level(result: AnalysisResult, name: str, values: Floats, ax: Axes) -> Figure:
    line = Timeline.of(ax, result.ranks)
    ax.plot(line.x, values, color=GREY, linewidth=float(np.clip(400 / len(values), 0.3, 1)))
    ax.ticklabel_format(axis="y", useOffset=False)
    return finish(ax, f"The level{literal(name, 44)}, as observed")


def _draw_durations(line: Timeline, findings: Sequence[Finding]) -> None:
    """A bar for each of the `findings`, in a strip that is added below the data."""
    bottom, top = line.ax.get_ylim()
    pitch = _BAR * (top - bottom)
    line.ax.set_ylim(bottom - pitch * len(findings), top)
    style: dict[str, Any] = {"color": ORANGE, "linewidth": 3, "solid_capstyle": "butt"}
    for row, each in enumerate(findings):
        span, height = line.x[[each.index, each.until or -1]], bottom - pitch * (row + 0.5)
        line.ax.plot(span, [height, height], label=None if row else "how long it lasts", **style)
        line.ax.text(span[0], height, f"{row + 1} ", ha="right", va="center", fontsize=7)


def _has_regressors(series: FittedSeries) -> bool:
    """Whether what was expected of a `series` varies."""
    expected = np.array(series.expected, float)
    return bool(np.nanmax(expected) > np.nanmin(expected))


def _adjusted(series: FittedSeries) -> tuple[Floats, Floats, Floats]:
    """The values, the expected and the fitted, with what was expected made flat at its mean."""
    values, expected, fitted = np.array([series.values, series.expected, series.fitted], float)
    if not _has_regressors(series):
        return values, expected, fitted
    usual, is_moved = np.nanmean(expected), fitted != expected
    is_ratio = series.is_size or series.in_logs
    values, fitted = (
        x * usual / expected if is_ratio else x - expected + usual for x in (values, fitted)
    )
    return values, np.full_like(expected, usual), np.where(is_moved, fitted, usual)


def plot_finding(result: AnalysisResult, number: int, ax: Axes) -> Figure:
    """Draw the series that moved in one of the main findings, with the interval of its date."""
    kept, line = details_of(result), Timeline.of(axes(ax), result.ranks)
    finding, series = kept.findings[number], kept.evidence[number].series
    _draw_series(line, series, [finding])
    ax.axvspan(*line.x[finding.bounds], color=ORANGE, alpha=0.25, linewidth=0, zorder=0)
    ax.axvline(line.x[finding.index], color="black", linestyle="--", linewidth=0.9, label="start")
    return finish(ax, literal(series.name, 58), above=True)


def _draw_series(line: Timeline, series: FittedSeries, findings: Sequence[Finding]) -> None:
    """The scale holds nearly all the values, and the first of each of the `findings`."""
    ax, count = line.ax, len(series.values)
    middles = series.start + series.step * np.arange(count) + series.step // 2
    x = line.x.take(middles, mode="clip")
    values, expected, fitted = _adjusted(series)
    name = "data" if series.step == 1 else f"means of {series.step:,}"
    ax.scatter(
        x, values, np.clip(3000 / count, 2.5, 11), "#666666", linewidths=0, label=name, zorder=3
    )
    style: dict[str, Any] = {"linewidth": float(np.clip(400 / count, 0.7, 1.6)), "alpha": 0.8}
    ax.plot(
        x, expected, color=BLUE, label="before finding 1" if series.caption else "expected", **style
    )
    if (expected != fitted).any():
        # The fit stops in a long gap, where nothing supports it.
        is_near = ndimage.maximum_filter1d(~np.isnan(values), LONG_GAP) | series.is_size
        ax.plot(x, np.where(is_near, fitted, np.nan), color=VERMILION, label="fitted", **style)
    low, high = np.nanquantile(np.concatenate([values, expected, fitted]), [0.01, 0.99])
    firsts = [(each.index - series.start) // series.step for each in findings]
    low, high = np.nanquantile([low, high, *values[firsts]], [0, 1])
    bottom, top = ax.get_ylim()
    if low < high:
        reach = (_FAR - 1) * (high - low)
        ax.set_ylim(0 if series.is_size else max(bottom, low - reach), min(top, high + reach))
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


def _plot_residuals(result: AnalysisResult, ax: Axes) -> Figure:
    ax, spreads = axes(ax), details_of(result).spreads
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
    line = Timeline.of(ax, result.ranks)
    line.dots(np.where(seen, spreads, np.nan))
    line.levels(result.changepoints, levels, ["typical"] * len(levels), {"typical": BLUE})
    line.changes(result)
    _ring_outliers(line, result, np.where(seen, spreads, spreads.max()))
    ax.set_ylabel("Spread")
    return finish(ax, "How far each observation is from its forecast", above=True)


def mark_findings(line: Timeline, result: AnalysisResult) -> None:
    """Number the main findings where they start."""
    span = line.ax.get_xaxis_transform()
    for number, finding in enumerate(details_of(result).findings[:MAIN_FINDINGS], 1):
        at, box = line.x[finding.index], {"boxstyle": "circle,pad=0.2", "facecolor": "white"}
        line.ax.axvline(at, color="black", linestyle="--", linewidth=0.9)
        height = 0.94 if number % 2 else 0.85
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


def shown_rows(curves: Functions) -> Ints:
    """Pick as many observations as a picture can show."""
    count = min(len(curves), _MOST_COLUMNS)
    return np.arange(count) * len(curves) // count


def plot_heat(
    result: AnalysisResult, curves: Functions, values: Floats, channel: int, title: str, ax: Axes
) -> Figure:
    """Draw `values`, the `shown_rows` of something like `curves`."""
    line = Timeline.of(axes(ax), result.ranks)
    rows = shown_rows(curves)
    if curves.filled is not None:
        values = np.where(curves.filled[rows], np.nan, values)
    _draw_cells(ax, curves, line.x[rows], values, channel)
    mark_findings(line, result)
    return finish(ax, title)


def _draw_cells(ax: Axes, curves: Functions, x: Floats, values: Floats, channel: int) -> None:
    if curves.n_points > 1:
        cells, name = values[:, :, channel].T.astype(float), value_name(curves, channel)
    else:
        cells = values[:, 0].T - np.nanmedian(values[:, 0], axis=0)[:, None]
        cells, name = cells / spread(np.nan_to_num(cells)), "Beside its usual range"
    places = np.arange(len(cells), dtype=float)
    step = math.ceil(len(cells) / _MOST_ROWS)
    low, high = np.nanquantile(cells, [0.01, 0.99])
    reach = max(-low, high)
    is_signed = low < 0 < high and reach < 3 * min(-low, high)
    limits = (-reach, reach) if is_signed else (low, high)

    usual = float(np.median(np.diff(x))) or 1.0
    gaps = 1 + np.flatnonzero(np.diff(x) > LONG_GAP * usual)  # these stay blank
    across = np.append(np.insert(x, gaps, x[gaps - 1] + usual), x[-1] + usual)
    mesh = ax.pcolormesh(
        across,
        np.append(places[::step], len(places)) - 0.5,
        np.insert(cells[::step], gaps, np.nan, axis=1),
        cmap="RdBu_r" if is_signed else "YlOrBr",
        clim=limits,
        rasterized=True,
    )
    ax.figure.colorbar(mesh, ax=ax, label=name, pad=0.02)
    if curves.n_points == 1:
        shown = range(0, len(places), math.ceil(len(places) / 16))
        ax.set_yticks(shown, [value_name(curves, each) for each in shown])
    elif curves.domain_ndim == 1:
        name_positions(ax.yaxis, curves, places)
    else:
        ax.set_ylabel("Grid point, row by row")


def plot_shares(evidence: FindingPlot, ax: Axes) -> Figure:
    """Draw how much of a change each channel holds."""
    names, shares = zip(*evidence.shares.items(), strict=True)
    axes(ax).barh(range(len(names)), shares, color=VERMILION)
    ax.set_yticks(range(len(names)), [literal(name, 20) for name in names])
    ax.invert_yaxis()
    ax.xaxis.set_major_formatter(PercentFormatter(1, 0))
    return finish(ax, "Each one's share of the change")


def plot_sides(curves: Functions, evidence: FindingPlot, is_level: bool, ax: Axes) -> Figure:
    """Draw the data on each side of a change in the level, or else the residuals."""
    ax, sides, channel = axes(ax), list(_sides(curves, evidence)), evidence.channel
    if curves.domain_ndim > 1:
        return _plot_map(curves, sides, is_level, ax)
    name = "" if curves.n_channels == 1 else f" in {value_name(curves, channel)}"
    if curves.samples and curves.n_points > 1:
        for (label, color), rows in zip(
            _SIDES.items(), np.reshape(evidence.sides, (2, 2)), strict=True
        ):
            draw_readings(ax, curves, slice(*rows), channel, color=color, label=label)
        return finish(ax, f"The readings{name}", above=True)
    if curves.n_points == 1:
        edges = np.histogram_bin_edges(np.quantile(np.concatenate(sides), [0.01, 0.99]), 25)
        for (label, color), side in zip(_SIDES.items(), sides, strict=True):
            shares = np.histogram(side, edges)[0] / len(side)
            ax.stairs(shares, edges, fill=True, color=color, alpha=0.45, label=label)
        ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
        return finish(ax, f"The {'values' if is_level else 'departures'}{name}", above=True)
    places = np.arange(curves.n_points, dtype=float)
    for (label, color), side in zip(_SIDES.items(), sides, strict=True):
        low, middle, high = np.quantile(side, _BAND, axis=0)
        ax.fill_between(places, low, high, color=color, alpha=0.2, linewidth=0)
        ax.plot(places, middle, color=color, linewidth=2, label=label)
    name_positions(ax.xaxis, curves, places, 5)
    ax.margins(x=0)
    noun = "curve" if is_level else "departure"
    return finish(ax, f"The typical {noun}{name}, and the middle 80%", above=True)


def _sides(curves: Functions, evidence: FindingPlot) -> Iterator[Floats]:
    for start, stop in evidence.sides[:2], evidence.sides[2:]:
        rows = np.arange(start, stop)
        if curves.filled is not None:
            is_seen = ~curves.filled[start:stop, :, evidence.channel].all(1)
            rows = rows[is_seen] if is_seen.any() else rows
        yield curves.subset(rows).sample(0, len(rows))[..., evidence.channel].astype(float)


def _plot_map(curves: Functions, sides: list[Floats], is_level: bool, ax: Axes) -> Figure:
    """Average over any further axes."""
    low, middle, high = np.stack([np.quantile(side, _BAND, axis=0) for side in sides], 1)
    maps = middle if is_level else high - low
    before, after = maps.reshape(2, *curves.domain_shape[:2], -1).mean(3)
    floor = 0.02 * maps.mean() + 1e-300
    moved = after - before if is_level else np.log2((after + floor) / (before + floor))
    most = float(np.abs(moved).max()) or 1.0
    image = ax.imshow(moved, cmap="RdBu_r", vmin=-most, vmax=most, aspect="auto")
    ax.set(xlabel="Axis 1", ylabel="Axis 0")
    ax.figure.colorbar(image, ax=ax, format=None if is_level else lambda x, _: f"x{2**x:.2g}")
    return finish(ax, "After, less before" if is_level else "The spread after, over before")
