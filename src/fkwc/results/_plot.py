"""The one import against the flow of data, so that a result can plot itself."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fkwc.results._summary import Summarized

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot(result: Summarized, ax: Axes | None) -> Figure:
    """Draw a result's main plot. Matplotlib loads only now."""
    from fkwc.viz.internal import plot_result

    return plot_result(result, ax)
