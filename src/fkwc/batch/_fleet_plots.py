"""The changes of many series, on one time axis."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from fkwc._core.types import Bools, Floats
from fkwc.viz._canvas import BLUE, GREEN, GREY, ORANGE, VERMILION, axes, finish, literal, tick_dates

_MOST_BARS = 150
_MARKS = {
    "lower": ("v", BLUE),
    "higher": ("^", VERMILION),
    "less variable": ("o", GREEN),
    "more variable": ("o", ORANGE),
    "different": ("s", GREY),
}


def _time_axis(ax: Axes, span: tuple[float, float], dated: bool) -> None:
    """Dates are days since 1970."""
    ax.set_xlim(span)
    if dated:
        tick_dates(ax)
    else:
        ax.set_xlabel("Observation")


def plot_counts(
    times: Floats,
    rose: Bools,
    span: tuple[float, float],
    step: float,
    dated: bool,
    marks: Mapping[float, str],
    names: tuple[str, str],
    ax: Axes,
) -> None:
    """Count the changes over time: rises upward, and falls downward."""
    width = step * np.ceil((span[1] - span[0]) / step / _MOST_BARS)
    edges = np.arange(span[0] - step / 2, span[1] + width, width)
    ups, downs = (np.histogram(times[chosen], edges)[0] for chosen in (rose, ~rose))
    axes(ax).stairs(ups, edges, fill=True, color=VERMILION, label=names[0])
    ax.stairs(-downs, edges, fill=True, color=BLUE, label=names[1])
    ax.axhline(0, color=GREY, linewidth=0.6)
    for at, text in marks.items():
        bar = int(edges.searchsorted(at)) - 1
        height = ups[bar] if ups[bar] >= downs[bar] else -downs[bar]
        place = {"ha": "center", "va": "bottom" if height > 0 else "top", "fontsize": 9}
        ax.text(at, height, text, **place)  # type: ignore[arg-type]
    room = 0.12 * (ups.max() + downs.max())
    ax.set_ylim(-downs.max() - room, ups.max() + room)
    ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(lambda count, _: f"{abs(count):,.0f}")
    ax.set_ylabel("Changes")
    _time_axis(ax, span, dated)
    finish(ax, "When the flagged series changed", above=True)


def plot_sizes(
    times: Floats, ratios: Floats, rose: Bools, span: tuple[float, float], dated: bool, ax: Axes
) -> None:
    """Draw each change at its time and size."""
    size = np.clip(4000 / len(times), 4, 22)
    for chosen, color, name in (rose, VERMILION, "more"), (~rose, BLUE, "less"):
        style = {"color": color, "alpha": 0.6, "linewidths": 0, "label": f"{name} variable"}
        axes(ax).scatter(times[chosen], ratios[chosen], size, **style)  # type: ignore[arg-type]
    ax.axhline(1, color=GREY, linewidth=0.6)
    ax.set_yscale("log", base=2)
    if np.ptp(np.log2(ax.get_ylim())) < 3:
        ax.yaxis.set_major_locator(ticker.LogLocator(2, (1, 1.25, 1.5)))
    ax.yaxis.set_major_formatter(lambda ratio, _: f"x{ratio:.3g}")
    ax.set_ylabel("Spread after, over before")
    _time_axis(ax, span, dated)
    finish(ax, "How large the changes were")


def plot_series(names: Sequence[str], changes: pd.DataFrame, dated: bool, ax: Axes) -> None:
    """Draw a row for each of the `names`, and in it the `changes` of that ``row``, by weight."""
    areas = 20 + 200 * changes["weight"].to_numpy(float) / changes["weight"].max()
    for direction, (marker, color) in _MARKS.items():
        if (chosen := (changes["direction"] == direction).to_numpy()).any():
            places = changes["at"][chosen], changes["row"][chosen]
            style: dict[str, Any] = {"color": color, "alpha": 0.8, "linewidths": 0, "zorder": 2}
            axes(ax).scatter(*places, areas[chosen], marker=marker, **style)
            ax.scatter([], [], 40, marker=marker, label=direction, **style)
    ax.set_yticks(range(len(names)), [literal(name, 16) for name in names])
    ax.set_ylim(len(names) - 0.3, -0.7)
    ax.grid(axis="y", color="#e6e6e6")
    _time_axis(ax, (changes["first"].min(), changes["last"].max()), dated)
    finish(ax, "The findings of the first series, by weight", above=True)
