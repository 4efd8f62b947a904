"""The report of one run."""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from fkwc._base.types import Floats
from fkwc._base.words import call_text
from fkwc.contrasts._spread import log_ratios
from fkwc.curves._labels import labels_at
from fkwc.fmri._reduce import Reduced
from fkwc.results._scan import MOTION, ScanResult
from fkwc.results._summary import summary_of
from fkwc.search._sums import segment_means
from fkwc.viz._canvas import BLUE, GREY, PALETTE, Timeline, axes, finish
from fkwc.viz._page import Drawings, page

_MOST_SLICES = 12
_MOST_MAPS = 4


def scan_page(result: ScanResult, run: Reduced, path: Path) -> str:
    """Lay out the ranks, DVARS, any motion, and a map for each change or for the best split."""
    drawings: Drawings = {
        "The depth ranks with their segments": result.plot,
        "DVARS over time": partial(_plot_dvars, result),
    }
    if result.motion is not None:
        drawings["The estimated motion"] = partial(_plot_motion, result)
    changes = result.changepoints.tolist() or result.adjusted.amoc.labels
    volumes = labels_at(result.ranks.labels, [0, -1])
    edges = [volumes[0], *changes, volumes[1] + 1]
    for j, change in enumerate(changes[:_MOST_MAPS]):
        ratios = spread_map(run, *(edge - result.first_volume for edge in edges[j : j + 3]))
        what = (
            "Where the spread changed at"
            if result.flagged
            else "No change was found. The spread about the best split,"
        )
        drawings[f"A map of the change in spread at volume {change}"] = partial(
            _plot_map, ratios, run.reference, f"{what} volume {change}"
        )
    command = call_text("fkwc.fmri.screen", [repr(str(path))], result.settings)
    return page(
        f"Stationarity of {path.name}", summary_of(result), drawings, result.ranks.notes, command
    )


def spread_map(run: Reduced, start: int, change: int, stop: int) -> Floats:
    """Give each voxel's log ratio of its steps after and before `change`; NaN if it is still."""
    before, after = (
        np.median(run.restlessness[np.unique(run.stretch[rows])], axis=0)
        for rows in (slice(start, change), slice(change, stop))
    )
    ratios = log_ratios(before[..., None], after[..., None])[..., 0]
    return np.where((before > 0) | (after > 0), ratios, np.nan)


def _plot_dvars(result: ScanResult, ax: Axes) -> None:
    found, line = result.adjusted.detection, Timeline(axes(ax), result.ranks)
    ax.plot(line.x, result.dvars, color=GREY, linewidth=1)
    means = segment_means(result.dvars, found.changepoints)
    line.levels(found.changepoints, means, ["segment mean"] * len(means), {"segment mean": BLUE})
    line.changes(found)
    ax.set_ylabel("Root mean square step")
    ax.secondary_xaxis(
        "top", (partial(np.multiply, result.tr), partial(np.multiply, 1 / result.tr))
    ).set_xlabel("Seconds")
    finish(ax, "DVARS")


def _plot_motion(result: ScanResult, ax: Axes) -> None:
    assert result.motion is not None
    shown = np.column_stack([result.motion[:, :3], np.degrees(result.motion[:, 3:])])
    for j, name in enumerate(MOTION):
        style = {"color": PALETTE[j % 3], "linestyle": "-" if j < 3 else "--", "label": name}
        axes(ax).plot(result.first_volume + np.arange(len(shown)), shown[:, j], **style)  # type: ignore[arg-type]
    ax.set(xlabel="Volume", ylabel="Millimetres, or degrees")
    finish(ax, "Motion from the first volume kept")


def _montage(volume: Floats, chosen: list[int]) -> Floats:
    columns = min(len(chosen), _MOST_SLICES // 2)
    tiles = np.full((-(-len(chosen) // columns) * columns, *volume.shape[1:]), np.nan)
    tiles[: len(chosen)] = volume[chosen, ::-1]
    return np.vstack(
        [np.hstack(list(row)) for row in tiles.reshape(-1, columns, *volume.shape[1:])]
    )


def _plot_map(ratios: Floats, reference: Floats, title: str, ax: Axes) -> None:
    if ratios.shape[0] > 1 and 1 in ratios.shape:  # one slice, but not an axial one
        ratios, reference = (
            np.squeeze(image).reshape(1, len(image), -1) for image in (ratios, reference)
        )
    lively = np.flatnonzero(np.isfinite(ratios).any((1, 2)))
    lively = lively if len(lively) else np.arange(len(ratios))
    count = min(len(lively), _MOST_SLICES)
    chosen = lively[(2 * np.arange(count) + 1) * len(lively) // (2 * count)].tolist()
    doublings = _montage(ratios, chosen) / np.log(2)
    limit = float(np.nanmax(np.abs(doublings), initial=1))
    ax.imshow(_montage(reference, chosen), cmap="gray")
    opacity = np.nan_to_num(np.abs(doublings) / limit * 2).clip(0, 0.9)
    image = ax.imshow(doublings, cmap="RdBu_r", vmin=-limit, vmax=limit, alpha=opacity)
    ax.figure.colorbar(image, ax=ax, label="After / before", format=lambda x, _: f"x{2**x:.2g}")  # type: ignore[arg-type]
    ax.set(xticks=[], yticks=[], xlabel=f"Slice {', '.join(map(str, chosen))}, in voxel order")
    finish(ax, title)
