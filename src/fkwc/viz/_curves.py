"""Plots that need the data too."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fkwc._core.curves import Data, as_functions_with_gaps
from fkwc._core.errors import InputError
from fkwc._core.functions import Functions
from fkwc._core.norms import norms
from fkwc._core.options import check_count
from fkwc._core.sparse import as_observed
from fkwc._core.threads import spans
from fkwc.analysis._centring import centred
from fkwc.changepoint._mean_change import MeanChange
from fkwc.changepoint._result import Changes, segment_rows
from fkwc.changepoint._statistic import segment_means
from fkwc.depth._partial import Deviations
from fkwc.viz._canvas import (
    BLUE,
    PALETTE,
    Timeline,
    axes,
    finish,
    literal,
    name_positions,
    value_name,
)

_MOST_READINGS = 3000  # of one segment; more would be a blot


def matching(result: Changes, data: Data) -> Functions:
    """Check that `data` can be what `result` is of."""
    curves, depth = as_functions_with_gaps(data), result.ranks.settings["depth"] or {}
    if len(curves) != result.n:
        raise InputError(
            f"The result is of {result.n:,} observations, but the data has {len(curves):,}. "
            "Pass the data that was analysed."
        )
    return as_observed(curves) if depth.get("name") == "partial" else curves


def draw_readings(ax: Axes, curves: Functions, rows: slice, channel: int, **style: Any) -> None:  # noqa: ANN401
    """Draw the readings of some `rows` as they were observed, or a few thousand of them."""
    assert curves.samples
    own = curves.samples.subset(np.arange(rows.start, rows.stop))
    step = 1 + len(own.rows) // _MOST_READINGS
    ax.scatter(own.times[::step], own.values[::step, channel], 7, linewidths=0, alpha=0.6, **style)
    if curves.point_names:
        name_positions(ax.xaxis, curves, curves.axes[0], 5)


def plot_norms(result: Changes, data: Data, *, ax: Axes | None = None) -> Figure:
    """Draw each function's L2 distance from the median function, with the segments' means.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(60, 20))
    >>> X[40:] *= 3
    >>> figure = fkwc.viz.plot_norms(fkwc.detect(X), X)
    >>> figure.axes[0].get_ylabel()
    'Norm about the median'
    """
    curves, ax = matching(result, data), axes(ax)
    if len(moves := result.mean_changes()):
        curves = centred(curves, [MeanChange(x.start, x.end, x.pvalue) for x in moves.itertuples()])
    centre = np.median(curves.sample(0, len(curves)), axis=0)
    blocks = spans(len(curves), 2**20 // centre.size)
    sizes = np.concatenate([norms(curves.read(rows) - centre, curves.weights) for rows in blocks])
    if curves.samples:
        squares = (Deviations.of(curves).residuals ** 2).groupby(curves.samples.rows).mean()
        sizes = np.sqrt(squares.sum(axis=1).reindex(range(len(curves)), fill_value=0).to_numpy())
    if sizes.min() > 0 and sizes.max() > 10 * np.median(sizes):
        ax.set_yscale("log")
    line = Timeline.of(ax, result.ranks)
    line.dots(sizes)
    means = segment_means(sizes, result.changepoints)
    line.levels(result.changepoints, means, ["segment mean"] * len(means), {"segment mean": BLUE})
    line.changes(result)
    ax.set_ylabel("Norm about the median")
    return finish(ax, "Norms and their segment means")


def plot_bands(result: Changes, data: Data, *, channel: int = 0, ax: Axes | None = None) -> Figure:
    """Draw, for each segment, the band that holds 80% of its curves in one `channel`.

    Of many segments, the seven longest are drawn. Of sparse curves, the readings themselves are.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(60, 20))
    >>> X[40:] *= 3
    >>> figure = fkwc.viz.plot_bands(fkwc.detect(X), X)
    >>> figure.axes[0].get_ylabel()
    'Value'
    """
    curves = matching(result, data)
    if curves.domain_ndim != 1:
        raise InputError(f"Bands need curves, but these are {curves.describe()}. Use plot_norms.")
    channel, ax = check_count("channel", channel, 0, curves.n_channels - 1), axes(ax)
    segments = segment_rows(result.ranks, result.changepoints)
    longest = sorted(segments, key=lambda segment: -segment["size"])[: len(PALETTE)]
    for segment, color in zip(sorted(longest, key=lambda s: s["start"]), PALETTE, strict=False):
        name, rows = f"from {literal(segment['first'])}", slice(segment["start"], segment["stop"])
        if curves.samples:
            draw_readings(ax, curves, rows, channel, color=color, label=name)
            continue
        values = curves.sample(rows.start, rows.stop)[..., channel]
        low, high = np.quantile(values, [0.1, 0.9], axis=0)
        ax.fill_between(curves.axes[0], low, high, color=color, alpha=0.1, linewidth=0)
        ax.plot(curves.axes[0], low, color=color, linewidth=1.2, label=name)
        ax.plot(curves.axes[0], high, color=color, linewidth=1.2)
    ax.margins(x=0)
    ax.set_xlabel("Position on the curve")
    if curves.point_names:
        name_positions(ax.xaxis, curves, curves.axes[0])
    ax.set_ylabel(value_name(curves, channel))
    which = "each segment" if len(longest) == len(segments) else "the longest segments"
    what = "The readings" if curves.samples else "The middle 80% of the curves"
    return finish(ax, f"{what} in {which}")
