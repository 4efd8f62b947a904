"""The pictures of what `analyze` found."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from fkwc._base.types import Floats
from fkwc.curves import Functions
from fkwc.results import AnalysisResult, spreads_of
from fkwc.viz._canvas import (
    BLUE,
    GREEN,
    VERMILION,
    Timeline,
    axes,
    finish,
    literal,
    name_positions,
    value_name,
)

_MOST_RINGS = 2000
_SIDES = {"before": BLUE, "after": VERMILION}


def plot_findings(result: AnalysisResult, ax: Axes | None) -> Figure:
    """Draw the size of each residual, each segment's spread, and all three kinds of finding."""
    ax, spreads = axes(ax), spreads_of(result)
    levels = result.to_frame()["spread"].to_numpy()
    if levels.min() > 0 and np.quantile(spreads, 0.02) > levels.min() / 8:
        ax.set_yscale("log")
        wide = spreads.max() > 100 * levels.min()
        ax.yaxis.set_major_locator(LogLocator(subs=(1,) if wide else (1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
        spreads = spreads.clip(levels.min() / 10)
    else:
        spreads = spreads.clip(max=12 * levels.max() or np.inf)
    line = Timeline(ax, result.ranks)
    line.dots(spreads)
    line.levels(result.changepoints, levels, ["spread"] * len(levels), {"spread": BLUE})
    line.changes(result)
    mark_others(line, result, spreads)
    ax.set_ylabel("Size of the residual")
    return finish(ax, "How far each observation is from what was expected")


def mark_others(line: Timeline, result: AnalysisResult, heights: Floats | None = None) -> None:
    """Mark the steps, and ring the outliers at their `heights`, or point at them from above."""
    ax, steps = line.ax, line.x[result.mean_changepoints]
    span, odd = (
        ax.get_xaxis_transform(),
        result.outliers[:: 1 + len(result.outliers) // _MOST_RINGS],
    )
    if len(steps):
        ax.vlines(steps, 0, 1, color=GREEN, linewidth=2, label="step in the mean", transform=span)
    style: dict[str, Any] = {"label": "unusual", "s": 36 if len(odd) < 60 else 12}
    if len(odd) and heights is not None:
        ax.scatter(line.x[odd], heights[odd], facecolors="none", edgecolors=VERMILION, **style)
    elif len(odd):
        style |= {"marker": "v", "transform": span, "clip_on": False, "linewidths": 0}
        ax.scatter(line.x[odd], np.full(len(odd), 1.015), color=VERMILION, **style)


def plot_sides(
    result: AnalysisResult, residuals: Functions, change: Mapping[str, Any], ax: Axes
) -> Figure:
    """Draw the spread of the `residuals` on each side of a `change`, at each point or channel."""
    edges, ax = [0, *result.changepoints.tolist(), result.n], axes(ax)
    j = edges.index(change["changepoint"])
    sides = [residuals.sample(*edges[k : k + 2]) for k in (j - 1, j)]
    before, after = map(_spread, sides)
    with np.errstate(divide="ignore", invalid="ignore"):
        moved = np.nan_to_num(np.abs(np.log(after.mean(0) / before.mean(0))))
    names = [residuals.channel_name(channel) for channel in range(residuals.n_channels)]
    channel = names.index(change["channel"]) if change["channel"] else int(moved.argmax())
    if residuals.domain_ndim > 1:
        _draw_ratio(ax, residuals, before[:, channel], after[:, channel])
    elif residuals.n_points > 1:
        places = np.arange(residuals.n_points, dtype=float)
        for (name, color), side in zip(_SIDES.items(), (before, after), strict=True):
            ax.plot(places, side[:, channel], color=color, linewidth=2, label=name)
        name_positions(ax.xaxis, residuals, places)
        ax.set(ylabel=f"Spread: {value_name(residuals, channel)}".removesuffix(": Value"))
        ax.set(ylim=(0, None), xlim=places[[0, -1]])
    elif residuals.n_channels > 1:
        shown = np.sort(np.argsort(-moved)[:12])
        both = np.stack([before[0], after[0]])[:, shown]
        for shift, (name, color), side in zip((-0.2, 0.2), _SIDES.items(), both, strict=True):
            heights = side / both.max(0).clip(1e-300)
            ax.bar(np.arange(len(shown)) + shift, heights, 0.4, color=color, label=name)
        ax.set_xticks(range(len(shown)), [value_name(residuals, each) for each in shown])
        ax.set_ylabel("Spread, beside the larger of the two")
    else:
        shares = np.linspace(0.02, 0.98, 49)
        for (name, color), side in zip(_SIDES.items(), sides, strict=True):
            ax.plot(100 * shares, np.quantile(side, shares), color=color, linewidth=2, label=name)
        ax.set(xlabel="Percentile", ylabel="Residual")
    return finish(ax, f"The spread before and after {literal(change['label'])}")


def _spread(residuals: Floats) -> Floats:
    """Give the standard deviation (G, p) that Gaussian values with such a middle would have."""
    low, high = np.quantile(residuals, [0.16, 0.84], axis=0)
    return (high - low) / 2


def _draw_ratio(ax: Axes, residuals: Functions, before: Floats, after: Floats) -> None:
    shape, floor = residuals.domain_shape, 0.02 * (before + after).mean() + 1e-300
    flat = (side.reshape(*shape[:2], -1).mean(2) + floor for side in (after, before))
    doublings = np.log2(np.divide(*flat))
    most = max(float(np.abs(doublings).max()), 0.5)
    image = ax.imshow(doublings, cmap="RdBu_r", vmin=-most, vmax=most, aspect="auto")
    ax.set(xlabel="Axis 1", ylabel="Axis 0")
    ax.figure.colorbar(image, ax=ax, label="After over before", format=lambda x, _: f"x{2**x:.2g}")
