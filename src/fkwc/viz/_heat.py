"""A whole series at a glance: time against position, with the findings marked."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fkwc._core.clock import LONG_GAP
from fkwc._core.functions import Functions
from fkwc._core.norms import spread
from fkwc._core.types import Floats, Ints
from fkwc.analysis._result import AnalysisResult
from fkwc.viz._canvas import Timeline, axes, finish, name_positions, value_name
from fkwc.viz._findings import mark_findings

_MOST_COLUMNS, _MOST_ROWS = 1300, 400


def shown_rows(curves: Functions) -> Ints:
    """Pick as many observations as a picture can show."""
    count = min(len(curves), _MOST_COLUMNS)
    return np.arange(count) * len(curves) // count


def plot_heat(
    result: AnalysisResult, curves: Functions, values: Floats, channel: int, title: str, ax: Axes
) -> Figure:
    """Draw `values`, the `shown_rows` of something like `curves`."""
    line = Timeline(axes(ax), result.ranks)
    _draw_cells(ax, curves, line.x[shown_rows(curves)], values, channel)
    mark_findings(line, result)
    return finish(ax, title)


def _draw_cells(ax: Axes, curves: Functions, x: Floats, values: Floats, channel: int) -> None:
    if curves.n_points > 1:
        cells, name = values[:, :, channel].T.astype(float), value_name(curves, channel)
    else:
        cells = values[:, 0].T - np.median(values[:, 0], axis=0)[:, None]
        cells, name = cells / spread(cells), "Beside its usual range"
    places = np.arange(len(cells), dtype=float)
    step = -(-len(cells) // _MOST_ROWS)
    low, high = np.quantile(cells, [0.01, 0.99])
    is_signed = low < 0 < high and max(-low, high) < 3 * min(-low, high)
    limits = (-max(-low, high), max(-low, high)) if is_signed else (low, high)

    usual = float(np.median(np.diff(x))) or 1.0
    gaps = 1 + np.flatnonzero(np.diff(x) > LONG_GAP * usual)  # these stay blank
    across = np.append(np.insert(x, gaps, x[gaps - 1] + usual), x[-1] + usual)
    mesh = ax.pcolormesh(
        across,
        np.append(places[::step], len(places)) - 0.5,
        np.insert(cells[::step], gaps, np.nan, axis=1),
        cmap="RdBu_r" if is_signed else "YlOrBr",
        clim=limits,
        rasterized=True,
    )
    ax.figure.colorbar(mesh, ax=ax, label=name, pad=0.02)
    if curves.n_points == 1:
        shown = range(0, len(places), -(-len(places) // 16))
        ax.set_yticks(shown, [value_name(curves, each) for each in shown])
    elif curves.domain_ndim == 1:
        name_positions(ax.yaxis, curves, places)
    else:
        ax.set_ylabel("Grid point, row by row")
