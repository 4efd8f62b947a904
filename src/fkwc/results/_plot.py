"""The one import against the flow of data, so that a result can plot itself."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from fkwc.monitoring._monitor import Monitor
    from fkwc.results._changes import Changes
    from fkwc.results._path import PenaltyPath
    from fkwc.results._scan import ScanResult


def plot(result: Changes | PenaltyPath | ScanResult | Monitor, ax: Axes | None) -> Figure:
    """Draw a result's main plot. Matplotlib loads only now."""
    from fkwc.viz._ranks import plot_result

    return plot_result(result, ax)
