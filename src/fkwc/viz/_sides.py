"""Before and after a finding: the typical curve with its band, and each sensor's share."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fkwc._core.functions import Functions
from fkwc._core.types import Floats
from fkwc.analysis._events import FindingPlot
from fkwc.viz._canvas import BLUE, VERMILION, axes, finish, literal, name_positions, value_name

_SIDES = {"before": BLUE, "after": VERMILION}
_BAND = 0.1, 0.5, 0.9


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
        yield curves.sample(start, stop)[..., evidence.channel].astype(float)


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
