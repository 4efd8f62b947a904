"""Where the noise changed, on slices in a standard orientation."""

import numpy as np
from matplotlib.axes import Axes

from fkwc._core.errors import require
from fkwc._core.types import Bools, Floats
from fkwc.changepoint._sides import log_ratios
from fkwc.fmri._reduce import Reduced
from fkwc.fmri._run import Run
from fkwc.viz._canvas import BLUE, GREY, axes, finish, literal

_MOST_SLICES, _COLUMNS = 12, 6
_VIEWS = {2: ("Axial", "LR"), 1: ("Coronal", "LR"), 0: ("Sagittal", "PA")}


def spread_map(run: Reduced, before: Bools, after: Bools) -> Floats:
    """Give each voxel's log ratio of its steps in two sets of volumes; NaN outside the brain."""

    def typical(volumes: Bools) -> Floats:
        shares = np.bincount(run.stretch, volumes) / np.bincount(run.stretch)
        return np.median(run.restlessness[shares >= min(shares.max(), 1)], axis=0)

    old, new = typical(before), typical(after)
    ratios = log_ratios(old[..., None], new[..., None])[..., 0]
    return np.where(run.brain & ((old > 0) | (new > 0)), ratios, np.nan)


def upright(volume: Floats, run: Run) -> tuple[Floats, Floats]:
    """Turn a volume (z, y, x) to point right, forward and up, and give its voxels' sizes too."""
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
    places = np.nonzero(np.isfinite(anatomy))
    box = tuple(slice(along.min(), along.max() + 1) for along in places)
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
        caption = f"{name} slice{'s, from the bottom up' * (count > 1 and across == 2)}"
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
