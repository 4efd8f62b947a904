"""The plot of an effect at a known date."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fkwc.viz._canvas import (
    BLUE,
    GREY,
    TALL,
    VERMILION,
    WITH_LESSER_PANEL,
    Timeline,
    axes,
    finish,
    literal,
    stacked,
)

_MOST_POINTS = 250  # more would let a short cycle fill the plot with a solid band
_BINS = (1, 7, 24, 168)  # rows in a week of days, and in a day and a week of hours


def plot_effect(
    parts: pd.DataFrame, index: int, end: int, name: str | None, ax: Axes | None
) -> Figure:
    """Draw the `parts` of a series whose baseline stops at `index`, and its works at `end`."""
    ax, n = axes(ax, TALL), len(parts)
    labels = None if isinstance(parts.index, pd.RangeIndex) else parts.index
    x, panels = Timeline(ax, labels, n).x, stacked(ax, WITH_LESSER_PANEL)
    for below in panels[1:]:
        ax.set_xlabel("")
        Timeline(below, labels, n)
        below.fill_between(x, parts["cumulative"], color=VERMILION, alpha=0.6, linewidth=0)
        below.axhline(0, color=GREY, linewidth=0.8)
        below.yaxis.set_major_formatter("{x:,.10g}")
        finish(below, "The total so far, less what was expected")

    step = next((each for each in _BINS if n <= each * _MOST_POINTS), 1 + n // _MOST_POINTS)
    seen = parts.assign(x=x).where(parts["observed"].notna(), axis=0)
    means = seen.groupby((np.arange(n) - end) // step).mean()
    label = "data" if step == 1 else f"means of {step:,}"
    ax.scatter(means["x"], means["observed"], 11, "#666666", linewidths=0, label=label, zorder=3)
    ax.plot(means["x"], means["expected"], color=BLUE, label="expected from the baseline")
    for panel in panels:
        panel.axvline(x[index], color="black", linestyle="--", linewidth=0.9)
        panel.axvspan(x[index], x[end], color=GREY, alpha=0.2, linewidth=0)
    ax.set_ylabel(literal(name or "Level"))
    return finish(ax, "The data, and what was expected without the change", above=True)
