"""Plots and reports. Each plot draws on `ax`, or on a new figure, and returns the figure."""

from fkwc.viz._curves import plot_bands, plot_norms
from fkwc.viz._ranks import plot_ranks, plot_scan
from fkwc.viz._report import report

__all__ = ["plot_bands", "plot_norms", "plot_ranks", "plot_scan", "report"]
