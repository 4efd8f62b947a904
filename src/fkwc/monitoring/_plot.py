"""A monitor's control chart."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fkwc._base.words import counted
from fkwc.monitoring._alarm import Alarm, as_label
from fkwc.monitoring._watch import Watch
from fkwc.ranks import Ranks
from fkwc.viz.internal import BLUE, GREEN, GREY, ORANGE, VERMILION, Timeline, axes, finish, literal

_MOST_NAMED = 3


def plot_chart(watch: Watch, alarms: list[Alarm], ax: Axes | None) -> Figure:
    """Draw the evidence against its limit, with each alarm and its likely start."""
    ax = axes(ax)
    totals, limit = np.array(watch.state.recent.totals, float).clip(0.1), watch.chart.limit
    ax.axhline(limit, color=VERMILION, linewidth=1, label="limit")
    ax.set(yscale="log", ylabel="Evidence of a change", ylim=(0.1, 150 * limit))
    ax.yaxis.set_major_formatter("{x:,g}")
    if not len(totals):
        return finish(ax, "Nothing has been watched yet")
    labels = pd.Index(list(map(as_label, watch.state.recent.labels)))
    x, first = Timeline(ax, Ranks(np.zeros(len(totals)), labels)).x, watch.state.n - len(totals)
    ax.plot(x, totals, color=BLUE, marker=".", markersize=4, linewidth=1, label="evidence")
    if np.isnan(totals).any():  # as in a state of format 2
        shade = {"color": GREY, "alpha": 0.15, "linewidth": 0, "label": "resting"}
        ax.fill_between(x, 0.1, 150 * limit, np.isnan(totals).tolist(), **shade)  # type: ignore[arg-type]
    ends = [each.index - first for each in alarms if each.stage == "over" and each.index >= first]
    if ends:
        ax.plot(x[ends], totals[ends], "o", color=GREEN, label="all clear")
    alarms = [each for each in alarms if each.stage != "over"]
    shown = [each for each in alarms if each.index >= first]
    passed = np.setdiff1d(np.flatnonzero(totals >= limit), [each.index - first for each in shown])
    if len(passed):  # a step that is not watched for, a small change, or a fault that goes on
        ax.plot(x[passed], totals[passed], "s", color=GREY, label="no new alarm")
    for j, alarm in enumerate(shown):
        at, since = x[alarm.index - first], x[max(alarm.changepoint - first, 0)]
        ax.axvspan(
            since, at, color=ORANGE, alpha=0.25, linewidth=0, label="change to alarm" * (not j)
        )
        ax.plot(
            at,
            np.fmax(totals[alarm.index - first], limit),
            "o",
            color=VERMILION,
            label="alarm" * (not j),
        )
        if len(shown) - j <= _MOST_NAMED:
            side = "right" if at > (x[0] + x[-1]) / 2 else "left"
            ax.text(at, limit * (25, 60)[j % 2], literal(alarm.what, 60), ha=side, fontsize=9)
    title = (
        f"Control chart: the last {len(totals):,} of {watch.state.n:,}"
        if first
        else "Control chart"
    )
    earlier = len(alarms) - len(shown)
    return finish(ax, title + (f", after {counted(earlier, 'earlier alarm')}" if earlier else ""))
