"""The report of one run."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
from matplotlib.axes import Axes

from fkwc._core.summary import summary_of
from fkwc._core.types import Bools, Floats
from fkwc._core.words import call_text
from fkwc.fmri._plots import plot_map, plot_run, spread_map
from fkwc.fmri._reduce import Reduced
from fkwc.fmri._result import MOTION, ScanResult, verdict_of
from fkwc.fmri._run import Run
from fkwc.viz._canvas import PALETTE, axes, finish
from fkwc.viz._page import Drawings, page

_MOST_MAPS, _CARPET_ROWS = 4, 400


def scan_page(result: ScanResult, reduced: Reduced, run: Run, path: object) -> str:
    """Lay out the series over the carpet, a map of each finding, and any motion."""
    keep = result.keep[result.first_volume :]
    carpet, rows = _carpet(reduced, run, keep)
    drawings: Drawings = {
        "The traces and the carpet plot, with the findings": partial(
            plot_run, *verdict_of(result), carpet, rows
        )
    }
    for title, before, after in islice(_comparisons(result, keep), _MOST_MAPS):
        ratios = spread_map(reduced, before, after)
        drawings[title] = partial(plot_map, ratios, reduced, run, title)
    if result.motion is not None:
        drawings["The estimated motion"] = partial(_plot_motion, result)
    source = "image" if path is None else repr(str(path))
    command = call_text("fkwc.fmri.screen", [source], result.settings)
    return page(f"Noise in {run.name}", summary_of(result), drawings, result.ranks.notes, command)


def _comparisons(result: ScanResult, keep: Bools) -> Iterator[tuple[str, Bools, Bools]]:
    """Name each pair of sets of volumes to map, which count from the first that was read."""
    verdict, _ = verdict_of(result)
    volumes = result.first_volume + np.arange(len(keep))
    if (verdict.stretches or verdict.is_heavily_censored) and keep.any():
        yield "The censored volumes, against those kept", keep, np.isin(volumes, verdict.censored)
    segments = result.changepoints.searchsorted(volumes, "right")
    for j, change in enumerate(verdict.changes):
        if change.pvalue is not None:
            yield f"After volume {change.volume}, against before", segments == j, segments == j + 1
    if not (result.flagged or verdict.changes):
        is_late = volumes > volumes.mean()
        yield "No change was found. The second half, against the first", ~is_late, is_late


def _carpet(reduced: Reduced, run: Run, keep: Bools) -> tuple[Floats, str]:
    """Some voxels' z-scores, by the kept volumes' drift and spread, and their order."""
    count = min(len(reduced.voxels), _CARPET_ROWS)
    chosen = np.arange(count) * len(reduced.voxels) // count
    rows = "Voxels, in the file's order" if run.is_image else "Regions"
    if run.is_image and run.is_oriented and run.affine is not None:
        heights = run.places_of(reduced.voxels[chosen]) @ run.affine[2, :3]
        chosen = chosen[np.argsort(heights, kind="stable")]
        rows = "Voxels, from the bottom up"
    series = reduced.series[:, chosen].astype(float)
    if keep.sum() <= 3:  # too few to fit the drift to
        keep = np.ones_like(keep)
    drifts = np.vander(np.linspace(-1, 1, len(series)), 3)
    series -= drifts @ np.linalg.lstsq(drifts[keep], series[keep])[0]
    return (series / (series[keep].std(0) + 1e-9 * np.abs(series).max() + 1e-30)).T, rows


def _plot_motion(result: ScanResult, ax: Axes) -> None:
    assert result.motion is not None
    shown = np.column_stack([result.motion[:, :3], np.degrees(result.motion[:, 3:])])
    for j, name in enumerate(MOTION):
        style = {"color": PALETTE[j % 3], "linestyle": "-" if j < 3 else "--", "label": name}
        axes(ax).plot(result.first_volume + np.arange(len(shown)), shown[:, j], **style)  # type: ignore[arg-type]
    ax.set(xlabel="Volume", ylabel="Millimetres, or degrees")
    finish(ax, "Motion from the first volume kept")
