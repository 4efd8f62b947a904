"""An fMRI run over time: its traces and its carpet, with the findings."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fkwc._core.types import Floats
from fkwc.fmri._verdict import ScanVerdict
from fkwc.viz._canvas import BLUE, GREEN, GREY, VERMILION, axes, finish


def plot_verdict(verdict: ScanVerdict, ax: Axes | None) -> Figure:
    """Draw the standardised DVARS, each segment's median, and the findings."""
    _dvars(verdict, ax := axes(ax))
    ax.set_xlabel("Volume")
    return finish(ax, "Flagged" if verdict.flagged else "Not flagged")


def plot_traces(
    verdict: ScanVerdict, displacement: Floats | None, carpet: Floats, rows: str, ax: Axes
) -> None:
    """Fill the figure of `ax` with the traces, over a `carpet` of z-scores (rows, last volumes)."""
    figure, count = ax.get_figure(root=True), 2 + (displacement is not None)
    assert figure is not None
    ax.remove()
    figure.set_size_inches(9, 1.3 * count + 3.6)
    *traces, bottom = figure.subplots(count + 1, sharex=True, height_ratios=[1] * count + [2.4])
    _dvars(verdict, axes(traces[0]))
    volumes = np.arange(verdict.first_volume + len(verdict.ranks))
    if displacement is not None:
        traces[1].plot(volumes, displacement, color=GREEN, linewidth=1)
        traces[1].set(ylabel="FD (mm)", ylim=(0, None))
    judged = volumes[verdict.first_volume :]
    traces[-1].scatter(judged, verdict.ranks, np.clip(1500 / len(judged), 2, 9), GREY, linewidths=0)
    traces[-1].set_ylabel("Rank\n(low is noisy)")
    for each in traces[1:]:
        _findings(verdict, axes(each))
    extent = (len(volumes) - carpet.shape[1] - 0.5, volumes[-1] + 0.5, 0, len(carpet))
    style = {"cmap": "gray", "vmin": -3, "vmax": 3, "interpolation": "nearest", "aspect": "auto"}
    bottom.imshow(carpet, extent=extent, origin="lower", **style)
    _findings(verdict, bottom, depth=0.04)
    bottom.set(xlabel="Volume", ylabel=rows, yticks=[], xlim=(-0.5, volumes[-1] + 0.5))
    figure.legend(
        *traces[0].get_legend_handles_labels(), loc="outside upper right", ncols=4, frameon=False
    )


def _dvars(verdict: ScanVerdict, ax: Axes) -> None:
    first, sizes = verdict.first_volume, verdict.std_dvars
    ax.plot(first + np.arange(len(sizes)), sizes, color="#333333", linewidth=1)
    edges = np.array([first, *verdict.changepoints, first + len(sizes)])
    medians = [np.median(sizes[a:b]) for a, b in pairwise(edges - first)]
    ax.hlines(medians, edges[:-1] - 0.5, edges[1:] - 0.5, color=BLUE, label="segment median")
    if sizes.max() > 10:
        ax.set_yscale("symlog", linthresh=2)
        ax.yaxis.set_major_formatter("{x:g}")
    ax.set_ylim(min(sizes.min(), 0.7) * 0.9, max(sizes.max(), 1.5) * 1.1)
    ax.set_ylabel("Standardised\nDVARS")
    _findings(verdict, ax)


def _findings(verdict: ScanVerdict, ax: Axes, depth: float = 1) -> None:
    """Shade what is not kept, to this `depth` from the top, and mark the changes."""
    span = ax.get_xaxis_transform()
    runs = np.split(verdict.censored, 1 + np.flatnonzero(np.diff(verdict.censored) > 1))
    shaded = {
        ("settling", GREY): [(-0.5, verdict.first_volume)] if verdict.first_volume else [],
        ("censored", VERMILION): [(run[0] - 0.5, len(run)) for run in runs if len(run)],
    }
    for (name, color), bars in shaded.items():
        if bars:
            shade = {"color": color, "alpha": 0.25 if depth == 1 else 1, "linewidth": 0.5}
            ax.broken_barh(bars, (1 - depth, depth), label=name, transform=span, **shade)  # type: ignore[arg-type]
    if verdict.changes:
        color, at = "black" if depth == 1 else "gold", verdict.changepoints - 0.5
        ax.vlines(at, 0, 1, color, "--", label="change", linewidth=1, transform=span)
