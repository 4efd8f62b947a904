"""Sentences on the fitted regressors, the noise, and the smallest detectable change."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from fkwc._core.errors import phrase
from fkwc._core.labels import label_text, labels_at, when
from fkwc._core.types import Floats
from fkwc._core.words import listed
from fkwc.analysis._fitting import CHANGING
from fkwc.analysis._level import Level
from fkwc.analysis._model import Model
from fkwc.analysis._parts import size_part, sizes_of
from fkwc.analysis._readings import Readings
from fkwc.analysis._regressors import MIN_CALENDAR_PERIODS
from fkwc.analysis._search import Piece, ramps
from fkwc.analysis._spread import Spread
from fkwc.analysis._words import figure, how_stuck, in_channels
from fkwc.changepoint._sides import Focus

_SEASON = 0.25  # in years: a shorter series cannot mistake a season for a finding
_FAINTEST = 0.1  # a channel is named if a regressor's effect there is this share of its largest
_CLUSTERED = 1.5  # the variance inflation from which volatility clusters are mentioned
_POWER = 0.8  # at which a change counts as detectable


def taken_out(level: Level) -> Iterator[str]:
    """A sentence for each regressor and kind of noise of the level, and for each stuck stretch."""
    curves = level.readings.curves
    for words, channels in (_regressors(level) | _noises(level)).items():
        if len(channels) < len(level.channels):
            where = listed([curves.channel_title(c) for c in channels], 4)
            words = f"In {where}, {words[0].lower()}{words[1:]}"
        yield words
    yield from _stuck(level.readings)


def data_quality(readings: Readings) -> Iterator[str]:
    """Sentences on the absent times, the missing readings, stuck stretches and summer time."""
    curves, gaps = readings.curves, readings.ticks_between
    if gaps.max() > 1:
        last = int(gaps.argmax())
        yield (
            f"There is no observation at {(gaps - 1).sum():,.0f} of the usual times. The longest "
            f"gap ends at {when(curves.labels, last)}."
        )
    if curves.filled is not None and curves.filled.any():
        first = when(curves.labels, int(curves.filled.any((1, 2)).argmax()))
        yield f"{curves.filled.mean():.2%} of the readings are missing, the first at {first}."
    yield from _stuck(readings)


def _stuck(readings: Readings) -> Iterator[str]:
    curves = readings.curves
    for each in readings.stuck:
        first, last = map(label_text, labels_at(curves.labels, [each.start, each.stop - 1]))
        how = in_channels(curves, each.channels, how_stuck(curves, each))
        yield f"From {first} to {last}, {how}."


def _regressors(level: Level) -> dict[str, list[int]]:
    """A sentence for each regressor, with the channels that it affects."""
    model, channels_by_sentence = level.model, {}
    names = {each.name for each in model.regressors}
    variances = defaultdict[str, Floats](lambda: np.zeros(level.readings.curves.n_channels))
    for fit, channel in zip(model.fits, level.owners, strict=True):
        for each, part in model.parts(fit.slopes).items():
            name = each.name + CHANGING if each.name + CHANGING in names else each.name
            variances[name][channel] += part.var() / level.channels[channel].spread ** 2
    for name, own in variances.items():
        size = math.sqrt(own.max())
        times = f"{figure(size)} times the spread" if size < 1e5 else "far beyond the spread"
        words = f"{'A' if 'cycle' in name else 'The effect of'} {name}, {times}."
        channels_by_sentence[words] = [
            c for c in level.channels if own[c] >= _FAINTEST**2 * own.max()
        ]
    return channels_by_sentence


def _noises(level: Level) -> dict[str, list[int]]:
    """A sentence for each kind of serial dependence, with the channels that have it."""
    channels_by_sentence = defaultdict[str, list[int]](list)
    for channel, fit in level.channels.items():
        if fit.mean.series.is_walk:
            channels_by_sentence["A random walk in the mean."].append(channel)
        elif root := fit.roots[0]:
            words = f"Autoregression, about {root:.1f} from one observation to the next."
            channels_by_sentence[words].append(channel)
    return channels_by_sentence


def expected_of_spread(spread: Spread, inflation: float) -> Iterator[str]:
    """Sentences on each regressor of the spread, and on volatility clusters."""
    for name, logs in spread.expected.items():
        low, high = np.quantile(logs, [0.01, 0.99])
        what = f"a {name}" if "cycle" in name else name
        if (factor := figure(math.exp(high - low))) != "1":
            yield f"The spread follows {what}, by a factor of {factor}."
    if inflation > _CLUSTERED:
        yield "The spread comes in volatility clusters. Only one that is rare here is listed."


def remarks(level: Level, has_findings: bool) -> Iterator[str]:
    """Sentences on what was left out, and on what the user could improve."""
    readings, curves = level.readings, level.readings.curves
    if constant := [c for c in range(curves.n_channels) if c not in level.channels]:
        yield f"Nothing varies in {listed(list(map(curves.channel_title, constant)))}."
    years = [
        len(curves) / period for period, name in readings.clock.calendar.items() if name == "yearly"
    ]
    if has_findings and _SEASON < max(years, default=0) < MIN_CALENDAR_PERIODS:
        yield "With under two years of data, a finding cannot be told from a season."
    if readings.is_realigned:
        yield (
            phrase(
                "The routine seems to follow local time, and the stamps do not. That is allowed "
                "for, but it is better to give the time zone with {tz}."
            )
        )


def detectable(spread: Spread, model: Model, penalty: float, min_change: float) -> str:
    """A sentence on the smallest step in the spread that would have been found with 80% power."""
    seen = np.flatnonzero(spread.is_seen)
    middle = int(seen[len(seen) // 2])
    with_step = replace(
        model, columns=ramps([Piece(middle, middle)], np.arange(len(model.columns)))
    )
    error = size_part(with_step, Focus(), *sizes_of(spread, Focus())).fit.error(np.ones(1))
    least = max(math.sqrt(penalty) * error, math.log(min_change)) + ndtri(_POWER) * error
    if least > math.log(10):
        return "Not even a tenfold change in spread would surely have been found."
    ratio = math.exp(least)
    size = f"of {5 * math.ceil(20 * (ratio - 1))}%" if ratio < 2 else f"by a factor of {ratio:.1f}"
    return f"A lasting change in spread {size}, near the middle, would most likely have been found."
