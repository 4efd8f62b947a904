"""Keep the range of all the readings so far in a bounded number of bins, for the plot."""

import numpy as np

from fkwc._core.records import Label
from fkwc._core.types import Floats
from fkwc.monitoring._state import ForecastModel, History

_BINS = 512  # about the width of a plot, in pixels


def new_history(first: int, p: int) -> History:
    """That of `p` sensors, which begins at the index `first`."""
    ranges = np.full((_BINS, 2, p), np.nan, np.float32)
    return History(first=first, stride=1, labels=[], ranges=ranges)


def unit_of(model: ForecastModel) -> Floats:
    """One unit of each sensor's history, in its own."""
    return (model.scales / len(model.scales)).sum(0)


def record(
    history: History, model: ForecastModel, index: int, label: Label, departure: Floats
) -> None:
    """Add the `departure` (G, p) of the observation with this `index`."""
    ranges, (place, within) = history.ranges, divmod(index - history.first, history.stride)
    if place == _BINS:
        ranges[: _BINS // 2] = _joined(ranges[::2], ranges[1::2])
        ranges[_BINS // 2 :] = np.nan
        history.stride, history.labels, place = 2 * history.stride, history.labels[::2], place // 2
    if not within:
        history.labels.append(label)
    values = departure * (model.scales / unit_of(model))
    own = np.array([np.fmin.reduce(values), np.fmax.reduce(values)], np.float32)
    ranges[place] = _joined(ranges[place], own)


def _joined(first: Floats, second: Floats) -> Floats:
    return np.where([[True], [False]], np.fmin(first, second), np.fmax(first, second))
