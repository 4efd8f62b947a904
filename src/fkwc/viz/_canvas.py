"""What the plots share: colours, the time axis, and saving."""

import io
import math
import re
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure

from fkwc._core.functions import Functions
from fkwc._core.labels import are_dates, label_text
from fkwc._core.types import Floats, Ints
from fkwc.analysis._result import AnalysisResult
from fkwc.changepoint._penalty import ALPHA
from fkwc.changepoint._result import Changes, changes_of
from fkwc.changepoint._statistic import segment_edges
from fkwc.depth._ranks import Ranks

if TYPE_CHECKING:
    import pandas as pd

# Okabe and Ito's palette, which all common kinds of colour vision tell apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, "#CC79A7", "#56B4E9", "#000000")
GREY = "#8C8C8C"

Size = tuple[float, float]
SIZE, TALL, NARROW = (9.0, 3.8), (9.0, 5.4), (5.0, 3.3)
"""In inches. The words of a narrow picture can be read on a phone."""

WITH_LESSER_PANEL = 3, 2
"""The heights of a plot and of a second one below it."""

_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": 9}
_DPI = 130
_MOST_DOTS = 20_000
_CLOCK = re.compile(r"\d:\d\d$")
_drawing = threading.Lock()  # Matplotlib is not thread-safe, and Dask workers have threads


def axes(ax: Axes | None, size: Size = SIZE) -> Axes:
    """The given `ax`, or the axes of a new figure that ``plt.show()`` shows."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def stacked(ax: Axes, heights: Sequence[float]) -> list[Axes]:
    """Share the place of `ax` among panels, of which it is the first; if it is a subplot."""
    if (place := ax.get_subplotspec()) is None or len(heights) == 1:
        return [ax]
    grid = place.subgridspec(len(heights), 1, height_ratios=heights)
    ax.set_subplotspec(grid[0])
    below = (ax.figure.add_subplot(grid[j], sharex=ax) for j in range(1, len(heights)))
    return [ax, *map(axes, below)]


def figure_of(ax: Axes) -> Figure:
    """The whole figure that `ax` is in."""
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure


def emptied(ax: Axes, size: Size) -> Figure:
    """The figure of `ax` at this `size` and without it, for a plot that lays out its own panels."""
    figure = figure_of(ax)
    ax.remove()
    figure.set_size_inches(size)
    return figure


def finish(ax: Axes, title: str, above: bool = False) -> Figure:
    """Add the title, and the legend beside the data or `above` it. Return the figure."""
    count = len(ax.get_legend_handles_labels()[0])
    ax.set_title(title, loc="left", fontsize=11, pad=20 if above and count else None)
    if count and above:
        tight = {
            "borderaxespad": 0,
            "columnspacing": 0.9,
            "handlelength": 1.2,
            "handletextpad": 0.4,
        }
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=count, **_LEGEND, **tight)
    elif count:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), **_LEGEND)
    return figure_of(ax)


def literal(label: object, most: int = 30) -> str:
    """A label as short text that Matplotlib does not take for mathematics."""
    text = label_text(label)
    return (text if len(text) <= most else text[: most - 1] + "\u2026").replace("$", r"\$")


def name_positions(axis: Axis, curves: Functions, places: Floats, most: int = 8) -> None:
    """Label an `axis` along a curve, whose points lie at `places`, as the data names them."""
    names = [curves.point_name(0, index) for index in range(curves.n_points)]
    is_clock = bool(curves.point_names) and all(_CLOCK.search(name) for name in names)
    choices = [index for index, name in enumerate(names) if is_clock and name.endswith(":00")]
    choices = choices if len(choices) > 3 else list(range(len(names)))
    room = most if max(map(len, names)) > 3 else 12
    shown = choices[:: math.ceil(len(choices) / room)]
    axis.set_ticks(places[shown], [literal(names[index]) for index in shown])
    axis.set_label_text("Time" if is_clock else "Position on the curve")


def tick_dates(ax: Axes) -> None:
    """Label the horizontal axis, which is in days since 1970, with dates."""
    locator = dates.AutoDateLocator(minticks=3, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def value_name(curves: Functions, channel: int) -> str:
    """Name what a channel measures."""
    if curves.channels or curves.n_channels > 1:
        return literal(curves.channel_name(channel))
    return literal(curves.value_name or "Value")


def rendered(draw: Callable[[Axes], Any], kind: str = "png", size: Size = SIZE) -> bytes:
    """Draw on a figure that no window or global state knows of, and return its file."""
    out = io.BytesIO()
    with _drawing, warnings.catch_warnings():
        figure = Figure(figsize=size, dpi=_DPI, layout="constrained")
        draw(figure.subplots())
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if kind == "png":  # `savefig` would draw it twice
            FigureCanvasAgg(figure).print_png(out)
        else:
            figure.savefig(out, format=kind, dpi=_DPI)
    return out.getvalue()


class Timeline:
    """The horizontal axis of a result: its dates, its numbers, or positions with its labels."""

    def __init__(self, ax: Axes, labels: "pd.Index | None", n: int) -> None:
        self.ax = ax
        self.x: Floats = np.arange(n, dtype=float)
        if labels is None or (labels.dtype.kind in "iuf" and labels.is_monotonic_increasing):
            self.x = self.x if labels is None else labels.to_numpy(float)
            ax.set_xlabel(literal(getattr(labels, "name", None) or "Observation"))
            ax.ticklabel_format(axis="x", style="plain", useOffset=False)
        elif are_dates(labels) and labels.is_monotonic_increasing:
            self.x = dates.date2num(labels.tz_localize(None).to_numpy())
            ax.xaxis_date()
            tick_dates(ax)
        else:
            ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
            ax.xaxis.set_major_formatter(lambda x, _: literal(labels[int(x)]) if 0 <= x < n else "")
        ax.margins(x=0.01)

    @classmethod
    def of(cls, ax: Axes, ranks: Ranks) -> Self:
        """That of the observations which were ranked."""
        return cls(ax, ranks.labels, len(ranks))

    def dots(self, values: Floats) -> None:
        """Draw a dot for each value, or their density where dots would be a blot."""
        if np.count_nonzero(~np.isnan(values)) <= _MOST_DOTS:
            size = np.clip(5000 / len(values), 2, 14)
            self.ax.scatter(self.x, values, s=size, color=GREY, alpha=0.7, linewidths=0)
            return
        shades = LinearSegmentedColormap.from_list("density", ["white", "#555555"])
        logarithmic = self.ax.get_yscale() == "log"
        low, high = np.nanquantile(values, [0.005 if logarithmic else 0, 0.9995])
        spaced = np.geomspace if logarithmic else np.linspace
        heights = spaced(low, high + 1e-9 * abs(high) + 1e-300, 41)
        counts, across, up = np.histogram2d(self.x, np.nan_to_num(values, nan=-1), (200, heights))
        self.ax.pcolormesh(
            across, up, counts.T, cmap=shades, norm=PowerNorm(0.7, 0), rasterized=True
        )

    def levels(
        self, changepoints: Ints, heights: Floats, names: list[str], colors: dict[str, str]
    ) -> None:
        """Draw each segment's level in the colour of its name."""
        edges = self.x.take(segment_edges(changepoints, len(self.x)), mode="clip")
        for name, color in colors.items():
            if (chosen := np.array(names) == name).any():
                ends = edges[:-1][chosen], edges[1:][chosen]
                self.ax.hlines(heights[chosen], *ends, color=color, linewidth=2.5, label=name)

    def changes(self, result: Changes) -> None:
        """Mark the changes, within bands for their 95% intervals; insignificant ones faintly."""
        at, span = self.x[result.changepoints], self.ax.get_xaxis_transform()
        pvalues = np.array([each.pvalue for each in changes_of(result)])
        insignificant = (pvalues > ALPHA) & isinstance(result, AnalysisResult)
        line: dict[str, Any] = {"linewidth": 1 if len(at) < 20 else 0.4, "transform": span}
        if not insignificant.all():
            ends = self.x[result.confidence_intervals()[~insignificant]]
            bands = [(low, high - low) for low, high in ends]
            shade: dict[str, Any] = {"facecolor": ORANGE, "alpha": 0.2, "zorder": 1.5}
            self.ax.broken_barh(bands, (0, 1), label="95% interval", transform=span, **shade)
            self.ax.vlines(at[~insignificant], 0, 1, color="black", ls="--", label="change", **line)
        if insignificant.any():
            self.ax.vlines(
                at[insignificant], 0, 1, color=GREY, ls=":", label="doubtful change", **line
            )
