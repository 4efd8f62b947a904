"""Sort channels into groups that remember their past alike, and so can share a predictor."""

import math
from dataclasses import replace

import numpy as np

from fkwc._base.types import Ints
from fkwc.forecasting._fit import Sample, first_ar_weights

_MOST_CHANNELS = 32


def columns_of(channels: Ints, p: int, size: int) -> Ints | slice:
    """Give the columns, among `size`, that hold some of the p `channels`."""
    if len(channels) == p:
        return slice(None)
    return (np.arange(0, size, p)[:, None] + channels).ravel()


def of_channels(sample: Sample, channels: Ints, p: int) -> Sample:
    """Keep some of the p `channels` of a `sample`."""
    rows = sample.rows[:, columns_of(channels, p, sample.rows.shape[1])]
    ends = np.arange(rows.shape[1])[-len(channels) :][: len(sample.ends)]
    return replace(sample, rows=np.ascontiguousarray(rows), ends=ends)


def alike_channels(sample: Sample, p: int) -> list[Ints]:
    """Group the channels by how much of their past they keep."""
    n, size = sample.rows.shape
    if not 1 < p <= _MOST_CHANNELS or sample.usable.sum() < 30:
        return [np.arange(p)]
    ar_sets = [first_ar_weights(of_channels(sample, each, p))[-1] for each in np.arange(p)[:, None]]
    memories = np.array([(ar_weights[0] + ar_weights.sum()) / 2 for ar_weights in ar_sets])
    order, apart = np.argsort(memories), 0.1 + (1.5 if size > 2 * p else 4) / math.sqrt(n)
    groups = np.split(order, 1 + np.flatnonzero(np.diff(memories[order]) > apart))
    return list(map(np.sort, groups))
