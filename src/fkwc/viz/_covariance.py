"""Covariance surfaces on either side of a change."""

import numpy as np
from matplotlib.figure import Figure

from fkwc._core.curves import Data
from fkwc._core.errors import InputError
from fkwc._core.options import check_count
from fkwc._core.types import Floats
from fkwc.changepoint._result import Changes
from fkwc.changepoint._statistic import segment_edges
from fkwc.viz._canvas import BLUE, VERMILION, axes, emptied, literal, name_positions
from fkwc.viz._curves import matching

_MOST_POINTS = 200  # along each side of a surface
_KEPT_WHOLE = 0.9  # of the curves; the others are shrunk to the norm of the largest of those
_SIZE = 9.0, 7.2  # inches
_STYLES = "-", "--"  # one for each eigenfunction


def plot_covariance(result: Changes, data: Data, *, change: int = 0, channel: int = 0) -> Figure:
    """Draw the covariance before and after a change, the difference, and leading eigenfunctions.

    Each segment is centred at its pointwise median, and its largest tenth of curves are shrunk to a
    common norm, so that no outlier can dominate.

    Parameters
    ----------
    result : DetectionResult, TestResult or AnalysisResult
    data : array_like, DataFrame or Curves
        The curves that were analysed. They are taken as they are, with any cycle in their mean.
    change, channel : int
        The place of the change among the result's ``changepoints``, and the channel to draw.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure with four panels.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(60, 20))
    >>> X[40:] *= 3
    >>> fkwc.viz.plot_covariance(fkwc.detect(X), X).axes[2].get_title("left")
    'After, less before'
    """
    curves = matching(result, data)
    if curves.domain_ndim != 1 or curves.samples or not len(result.changepoints):
        raise InputError(
            f"A covariance surface needs complete curves and a change in their spread, but these "
            f"are {curves.describe()} with {len(result.changepoints)} such changes."
        )
    change = check_count("change", change, 0, len(result.changepoints) - 1)
    channel = check_count("channel", channel, 0, curves.n_channels - 1)
    start, at, stop = segment_edges(result.changepoints, result.n)[change : change + 3]
    points = slice(None, None, 1 + (curves.n_points - 1) // _MOST_POINTS)
    grid = curves.axes[0][points]
    before, after = (
        robust_covariance(curves.sample(*rows)[:, points, channel])
        for rows in ((start, at), (at, stop))
    )

    figure = emptied(axes(None), _SIZE)
    *panels, last = figure.subplots(2, 2).flat
    label, most = literal(result.labels[change]), np.abs([before, after]).max()
    surfaces = {
        f"Before {label}": before,
        f"From {label}": after,
        "After, less before": after - before,
    }
    for ax, (title, surface) in zip(panels, surfaces.items(), strict=True):
        mesh = ax.pcolormesh(
            grid, grid, surface, cmap="RdBu_r", clim=(-most, most), rasterized=True
        )
        figure.colorbar(mesh, ax=ax)
        ax.set_title(title, loc="left", fontsize=11)
        name_positions(ax.yaxis, curves, curves.axes[0], 5)

    leading = np.linalg.eigh(before)[1][:, ::-1]
    for side, surface, color in ("before", before, BLUE), ("after", after, VERMILION):
        variances, vectors = (each[..., ::-1] for each in np.linalg.eigh(surface))
        for j, style in enumerate(_STYLES):
            size = np.copysign(np.sqrt(abs(variances[j])), vectors[:, j] @ leading[:, j])
            axes(last).plot(
                grid, size * vectors[:, j], style, color=color, label=f"{j + 1}, {side}"
            )
    last.set_title("Eigenfunctions, times their standard deviations", loc="left", fontsize=11)
    last.legend(fontsize=9, frameon=False)
    for ax in *panels, last:
        name_positions(ax.xaxis, curves, curves.axes[0], 5)
    return figure


def robust_covariance(values: Floats) -> Floats:
    """The covariance (G, G) of some curves (n, G), whose norms are winsorised."""
    centred = values - np.median(values, axis=0).astype(float)
    norms = np.linalg.norm(centred, axis=1, keepdims=True)
    limit = np.quantile(norms, _KEPT_WHOLE, method="lower")
    centred *= np.divide(limit, norms, out=np.ones_like(norms), where=norms > limit)
    return centred.T @ centred / len(centred)
