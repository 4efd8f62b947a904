"""The readings of a monitor's sensors, with their baseline and their alarms."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fkwc._core.types import Floats
from fkwc._core.words import counted
from fkwc.monitoring import _state as stored
from fkwc.monitoring._alarm import Alarm, as_label
from fkwc.monitoring._faults import USUAL_RANGE
from fkwc.monitoring._history import unit_of
from fkwc.monitoring._parts import Parts
from fkwc.viz._canvas import (
    BLUE,
    GREEN,
    GREY,
    SIZE,
    TALL,
    VERMILION,
    Timeline,
    axes,
    finish,
    literal,
    stacked,
)

_MOST_SENSORS, _MOST_NAMED = 4, 3


def plot_sensors(parts: Parts, alarms: list[Alarm], ax: Axes | None) -> Figure:
    """Draw a panel for each sensor that is at fault, or was last; with none, for the first few."""
    state, curves, history = parts.state, parts.scores.curves, parts.state.history
    names = parts.scores.sensor_names
    latest = [*(each.alarm.channels for each in state.faults), *(x.channels for x in alarms[::-1])]
    concerned = [names.index(name) for each in latest for name in each]
    sensors = list(dict.fromkeys(concerned or range(len(names))))
    ax = axes(ax, TALL if len(sensors) > 1 else SIZE)
    if not history.labels:
        return finish(ax, "Nothing has been watched yet")

    panels = stacked(ax, [1] * min(len(sensors), _MOST_SENSORS))
    labels = pd.Index(map(as_label, history.labels))
    shown = [each for each in alarms if each.index >= history.first]
    for panel, sensor in zip(panels, sensors, strict=False):
        x = Timeline(panel, labels, len(labels)).x
        _draw_readings(panel, x, state, sensor)
        _draw_alarms(panel, x, history, shown, names[sensor])
        panel.set_ylabel(literal(names[sensor], 20) if len(names) > 1 else "Reading")
        if panel is not panels[-1]:
            panel.set_xlabel("")
            panel.tick_params(labelbottom=False)

    title = f"{counted(len(state.faults), 'fault')} open" if state.faults else "No fault is open"
    if parts.settings.baseline == "adapt" and not state.faults:
        title = counted(len(alarms), "alarm")
    if state.n < state.learns_until:
        title = "Learning a new baseline"
    if len(sensors) > len(panels):
        title += f"; {len(panels)} of {len(sensors)} sensors"
    if earlier := len(alarms) - len(shown):
        title += f"; after {counted(earlier, 'earlier alarm')}"
    if curves.n_points > 1:
        title += ". Each curve's range, less its usual shape"
    elif state.model.patterns:
        title += ". The readings, less what was expected of their times"
    return finish(ax, title, above=True)


def _draw_readings(ax: Axes, x: Floats, state: stored.WatchState, sensor: int) -> None:
    model, unit = state.model, unit_of(state.model)[sensor]
    level = (model.centre / len(model.centre))[:, sensor].sum()
    lows, highs = level + unit * state.history.ranges[: len(x), :, sensor].T.astype(float)
    ax.fill_between(x, lows, highs, color=BLUE, alpha=0.5, linewidth=0)
    ax.plot(x, lows, x, highs, color=BLUE, linewidth=0.6)[0].set_label("readings")
    home = level + (model.baseline * model.scales)[:, sensor].mean()
    reach = USUAL_RANGE * state.in_control.deviations[sensor] * unit
    ax.axhspan(home - reach, home + reach, color=GREY, alpha=0.2, linewidth=0, label="usual range")
    ax.axhline(home, color=GREY, linewidth=0.8)


def _draw_alarms(
    ax: Axes, x: Floats, history: stored.History, alarms: list[Alarm], sensor: str
) -> None:
    """Those of other sensors are faint. The last few that it leads are named."""
    span = ax.get_xaxis_transform()
    places = x[[(each.index - history.first) // history.stride for each in alarms]]
    are_own = np.array([sensor in each.channels or not each.channels for each in alarms], bool)
    are_over = np.array([each.stage == "over" for each in alarms], bool)
    for label, color, marks in ("alarm", VERMILION, ~are_over), ("over", GREEN, are_over):
        if marks.any():
            ax.vlines(places[marks], 0, 1, color=color, transform=span, label=label, linewidth=0.5)
        ax.vlines(places[marks & are_own], 0, 1, color=color, transform=span, linewidth=1.5)
    ax.margins(y=0.3)
    are_led = np.array([each.channels[:1] in ((), (sensor,)) for each in alarms], bool)
    for row, j in enumerate(np.flatnonzero(are_led & ~are_over)[-_MOST_NAMED:]):
        side = "right" if places[j] > (x[0] + x[-1]) / 2 else "left"
        words = f" {literal(alarms[j].what, 50)} "
        ax.text(places[j], (0.9, 0.02, 0.8)[row], words, ha=side, fontsize=8, transform=span)
