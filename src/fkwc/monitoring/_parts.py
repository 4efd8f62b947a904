"""The parts of a monitor, each of which keeps its own share of one stored state."""

import numpy as np

from fkwc._core.types import Bools
from fkwc.monitoring import _state as stored
from fkwc.monitoring._chart import Chart, new_chart
from fkwc.monitoring._faults import Faults
from fkwc.monitoring._forecast import Forecast
from fkwc.monitoring._scores import Scores


class Parts:
    """Those of a `state`, in which nothing grows without bound."""

    def __init__(self, state: stored.WatchState, settings: stored.Settings) -> None:
        self.state, self.settings, self.watches_level = state, settings, settings.watch == "all"
        self.forecast = Forecast(state.model, state.in_control)
        self.scores = scores = Scores(state.model, state.layout, state.sample, self.watches_level)
        if state.chart.names != scores.names:  # another release had other views, but the same size
            earlier = np.full((len(state.chart.earlier), len(scores.names)), np.nan)
            earlier[:, 0] = state.chart.earlier[:, 0]
            state.chart = new_chart(scores.names, earlier)
            state.needed = np.zeros(len(scores.names), np.int64)
        self.chart = Chart(state.chart, scores.weights, settings.run_length)
        self.faults = Faults(state, settings, scores)

    @property
    def is_learning(self) -> bool:
        """Whether what comes now is part of the baseline."""
        return self.settings.baseline == "adapt" or self.state.n < self.state.learns_until

    @property
    def has_fixed_level(self) -> bool:
        """Whether the level is held against the baseline, and not followed."""
        return self.watches_level and not self.is_learning

    def set_aside(self, sensors: Bools) -> None:
        """Keep the recent readings of some `sensors` out of any later diagnosis."""
        for each in self.state.recent:
            each.counted[sensors] = 0
