"""Plots that need only a result."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from fkwc._core.errors import InputError
from fkwc._core.summary import Summarized
from fkwc.analysis._result import AnalysisResult
from fkwc.changepoint._alternative import Alternative
from fkwc.changepoint._changes import engine_of
from fkwc.changepoint._path import PenaltyPath
from fkwc.changepoint._result import Changes, segment_rows, subject_of
from fkwc.changepoint._statistic import segment_means
from fkwc.changepoint._tables import statistic_name
from fkwc.changepoint._tests import TestResult
from fkwc.viz._canvas import BLUE, GREEN, GREY, ORANGE, VERMILION, Timeline, axes, finish
from fkwc.viz._findings import plot_overview

# By a segment's direction
_NAMES = {
    "more": "more variable",
    "less": "less variable",
    "higher": "higher",
    "lower": "lower",
    "average": "mean rank",
}
_COLORS = {
    "more variable": VERMILION,
    "less variable": BLUE,
    "higher": VERMILION,
    "lower": BLUE,
    "mean rank": "black",
}


def plot_result(result: Summarized, ax: Axes | None) -> Figure:
    """Draw what ``result.plot()`` shows."""
    if isinstance(result, AnalysisResult):
        return plot_overview(result, ax)
    if isinstance(result, PenaltyPath):
        return _plot_path(result, ax)
    assert isinstance(result, Changes)
    return plot_ranks(result, ax=ax)


def plot_ranks(result: Changes, *, ax: Axes | None = None) -> Figure:
    """Draw the depth ranks, each segment's mean rank, and the changes.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(60, 20))
    >>> X[40:] *= 3
    >>> figure = fkwc.viz.plot_ranks(fkwc.detect(X))
    >>> figure.axes[0].get_ylabel()
    'Depth rank (low is outlying)'
    """
    ax = axes(ax)
    line, ranks = Timeline.of(ax, result.ranks), result.ranks.values
    line.dots(ranks)
    subject = subject_of(result.ranks)
    segments = segment_rows(result.ranks, result.changepoints)
    names = [_NAMES[segment[subject]] for segment in segments]
    line.levels(result.changepoints, segment_means(ranks, result.changepoints), names, _COLORS)
    line.changes(result)
    ax.set_ylabel("Rank" if subject == "level" else "Depth rank (low is outlying)")
    ax.ticklabel_format(axis="y", style="plain")
    return finish(ax, "Ranks and their segment means")


def plot_scan(test: TestResult, *, ax: Axes | None = None) -> Figure:
    """Draw a test's statistic as each change moves, with the value to exceed at the 5% level.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(60, 20))
    >>> X[40:] *= 3
    >>> figure = fkwc.viz.plot_scan(fkwc.amoc_test(X, n_resamples=99))
    >>> figure.axes[0].get_ylabel()
    'W'
    """
    if not isinstance(test, TestResult):
        raise InputError("Only a test has a scan. Pass the result of fkwc.amoc_test or its kin.")
    ax = axes(ax)
    line = Timeline.of(ax, test.ranks)
    cusum, count = test.settings.get("statistic") == "cusum", len(test.changepoints)
    alternative = Alternative(
        "cusum" if cusum else "epidemic" if test.model == "epidemic" else "changes",
        count,
        test.settings["min_size"],
    )
    engine = engine_of(test.ranks, test.settings, test.inflation)
    scans = engine.profiles(test.changepoints, alternative) if count else []
    for j, (places, scan) in enumerate(scans):
        name = "statistic" if len(scans) == 1 else f"moving change {j + 1}" if count < 5 else None
        ax.plot(line.x[places], scan, color=(BLUE, GREEN, ORANGE, GREY)[j % 4], label=name)
    if test.critical_value is not None:
        ax.axhline(test.critical_value, color=VERMILION, label="5% critical value")
    line.changes(test)
    ax.set_ylabel(statistic_name(test.ranks, test.settings.get("statistic")))
    ax.set_ylim(bottom=0)
    moving = "the change moves" if len(scans) < 2 else "each change moves and the others stay"
    return finish(ax, f"The test statistic as {moving} (p = {test.pvalue:.2g})")


def _plot_path(path: PenaltyPath, ax: Axes | None) -> Figure:
    """Draw each change as a line over the penalties at which it is found."""
    ax = axes(ax)
    line, counts = Timeline.of(ax, path.ranks), [len(changes) for changes in path.changepoints]
    places = line.x[[at for changes in path.changepoints for at in changes]]
    lows, highs = np.repeat(path.penalties[1:], counts), np.repeat(path.penalties[:-1], counts)
    ax.vlines(places, lows, highs, color=BLUE, linewidth=2)
    if path.penalties[-1] > 0:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    ax.set(xlim=line.x[[0, -1]], ylim=(path.penalties[-1], path.penalties[0]), ylabel="Penalty")
    return finish(ax, "The changes found at each penalty (the taller, the firmer)")
