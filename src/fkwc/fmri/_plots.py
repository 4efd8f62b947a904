"""The pictures of a run: its series and carpet plot, and maps of where its noise changed."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import find_objects

from fkwc._core.errors import require
from fkwc._core.types import Bools, Floats
from fkwc.changepoint._sides import log_ratios
from fkwc.changepoint._statistic import runs_of
from fkwc.fmri._reduce import Reduced
from fkwc.fmri._run import Run
from fkwc.fmri._verdict import ScanVerdict
from fkwc.viz._canvas import BLUE, GREEN, GREY, VERMILION, axes, emptied, finish, literal

_MOST_SLICES, _COLUMNS = 12, 6
_VIEWS = {2: ("Axial", "LR"), 1: ("Coronal", "LR"), 0: ("Sagittal", "PA")}


def plot_verdict(verdict: ScanVerdict, ax: Axes | None) -> Figure:
    """Draw the standardised DVARS, each segment's median, and the findings."""
    _dvars(verdict, ax := axes(ax))
    ax.set_xlabel("Volume")
    return finish(ax, "Flagged" if verdict.flagged else "Not flagged")


def plot_run(
    verdict: ScanVerdict, displacement: Floats | None, carpet: Floats, rows: str, ax: Axes
) -> None:
    """Fill the figure of `ax` with the series, over a `carpet` of z-scores (rows, last volumes)."""
    count = 2 if displacement is None else 3
    figure = emptied(ax, (9, 1.3 * count + 3.6))
    *panels, bottom = figure.subplots(count + 1, sharex=True, height_ratios=[1] * count + [2.4])
    _dvars(verdict, axes(panels[0]))
    volumes = np.arange(verdict.first_volume + len(verdict.ranks))
    if displacement is not None:
        panels[1].plot(volumes, displacement, color=GREEN, linewidth=1)
        panels[1].set(ylabel="FD (mm)", ylim=(0, None))
    judged = volumes[verdict.first_volume :]
    panels[-1].scatter(judged, verdict.ranks, np.clip(1500 / len(judged), 2, 9), GREY, linewidths=0)
    panels[-1].set_ylabel("Rank\n(low is noisy)")
    for each in panels[1:]:
        _findings(verdict, axes(each))
    extent = (len(volumes) - carpet.shape[1] - 0.5, volumes[-1] + 0.5, 0, len(carpet))
    style = {"cmap": "gray", "vmin": -3, "vmax": 3, "interpolation": "nearest", "aspect": "auto"}
    bottom.imshow(carpet, extent=extent, origin="lower", **style)
    _findings(verdict, bottom, depth=0.04)
    bottom.set(xlabel="Volume", ylabel=rows, yticks=[], xlim=(-0.5, volumes[-1] + 0.5))
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=4, frameon=False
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
    runs = runs_of(verdict.censored)
    shaded = {
        ("settling", GREY): [(-0.5, verdict.first_volume)] if verdict.first_volume else [],
        ("censored", VERMILION): [(run[0] - 0.5, len(run)) for run in runs],
    }
    for (name, color), bars in shaded.items():
        if bars:
            shade = {"color": color, "alpha": 0.25 if depth == 1 else 1, "linewidth": 0.5}
            ax.broken_barh(bars, (1 - depth, depth), label=name, transform=span, **shade)  # type: ignore[arg-type]
    if verdict.changes:
        color, at = "black" if depth == 1 else "gold", verdict.changepoints - 0.5
        ax.vlines(at, 0, 1, color, "--", label="change", linewidth=1, transform=span)


def spread_map(run: Reduced, before: Bools, after: Bools) -> Floats:
    """Each voxel's log ratio of its steps in two sets of volumes; NaN outside the brain."""

    def typical(volumes: Bools) -> Floats:
        shares = np.bincount(run.stretch, volumes) / np.bincount(run.stretch)
        return np.median(run.mean_steps[shares >= min(shares.max(), 1)], axis=0)

    old, new = typical(before), typical(after)
    ratios = log_ratios(old[..., None], new[..., None])[..., 0]
    return np.where(run.brain & ((old > 0) | (new > 0)), ratios, np.nan)


def upright(volume: Floats, run: Run) -> tuple[Floats, Floats]:
    """Turn a volume (z, y, x) to point right, forward and up, and return its voxels' sizes too."""
    if not run.is_oriented:
        return volume.T, run.spacing
    orientations = require("nibabel.orientations", "fmri")
    turn = orientations.io_orientation(run.affine)
    if np.isnan(turn).any():
        return volume.T, run.spacing
    return orientations.apply_orientation(volume.T, turn), run.spacing[np.argsort(turn[:, 0])]


def plot_map(ratios: Floats, reduced: Reduced, run: Run, title: str, ax: Axes) -> None:
    """Draw log `ratios` over the brain, or along the columns of a run that is no image."""
    if not run.is_image:
        _plot_columns(ratios, run, title, ax)
        return
    doublings, sizes = upright(ratios / np.log(2), run)
    anatomy = upright(np.where(reduced.brain, reduced.reference, np.nan), run)[0]
    across = doublings.shape.index(1) if 1 in doublings.shape[:2] else 2
    (name, sides), (wide, tall) = _VIEWS[across], np.delete(sizes, across)
    (box,) = find_objects(np.isfinite(anatomy).astype(np.uint8))
    doublings, anatomy = (np.moveaxis(each[box], across, 0) for each in (doublings, anatomy))
    count = min(len(anatomy), _MOST_SLICES)
    chosen = (2 * np.arange(count) + 1) * len(anatomy) // (2 * count)
    layout = {"aspect": tall / wide, "interpolation": "nearest"}
    ax.imshow(_montage(anatomy[chosen]), cmap="gray", alpha=0.55, **layout)  # type: ignore[arg-type]
    tiles = _montage(doublings[chosen])
    limit = float(np.quantile(np.abs(np.append(tiles[np.isfinite(tiles)], 0)), 0.98).clip(1))
    opacity = np.nan_to_num(np.abs(tiles) / limit * 2).clip(0, 0.95)
    image = ax.imshow(tiles, cmap="RdBu_r", vmin=-limit, vmax=limit, alpha=opacity, **layout)  # type: ignore[arg-type]
    ax.figure.colorbar(image, ax=ax, label="Noise", format=lambda x, _: f"x{2**x:.2g}")  # type: ignore[arg-type]
    ax.spines[:].set_visible(False)
    caption = "Slices in voxel order, since the header gives no orientation"
    if run.is_oriented:
        is_stacked = count > 1 and across == 2
        caption = f"{name} slices, from the bottom up" if is_stacked else f"{name} slice"
        for x, letter, side in zip((-0.01, 1.01), sides, ("right", "left"), strict=True):
            ax.text(x, 0.5, letter, transform=ax.transAxes, ha=side, fontsize=14, weight="bold")
    ax.set(xticks=[], yticks=[], xlabel=caption)
    finish(ax, title)


def _montage(slices: Floats) -> Floats:
    """Lay slices (count, across, up) out in rows, a voxel apart."""
    columns = min(len(slices), _COLUMNS)
    margins = (0, -len(slices) % columns), (1, 0), (0, 1)
    tiles = np.pad(slices.swapaxes(1, 2)[:, ::-1], margins, constant_values=np.nan)
    return np.vstack([np.hstack(list(row)) for row in tiles.reshape(-1, columns, *tiles.shape[1:])])


def _plot_columns(ratios: Floats, run: Run, title: str, ax: Axes) -> None:
    numbers, factors = 1 + np.arange(len(ratios)), np.exp(ratios)
    size = np.clip(3000 / len(ratios), 0.5, 16)
    axes(ax).scatter(numbers, factors, size, BLUE, linewidths=0, rasterized=True)
    ax.axhline(1, color=GREY, linewidth=0.6)
    if run.region_names and len(ratios) < 2000:
        for j in np.argsort(-np.abs(np.nan_to_num(ratios)))[:3]:
            ax.annotate(f" {literal(run.region_names[j])}", (numbers[j], factors[j]), fontsize=8)
    ax.set(xlabel="Region or vertex, in the file's order", ylabel="Noise, times as large")
    finish(ax, title)
