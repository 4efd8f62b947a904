"""Outliers, which are single observations, and excursions, which are short runs far to one side.

Winsorising hides both from the search for pieces, so they have their own tests.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.labels import when
from fkwc._core.threads import spans
from fkwc._core.types import Floats, Ints
from fkwc._core.words import listed
from fkwc.analysis._episodes import brief_length
from fkwc.analysis._events import Event, Finding
from fkwc.analysis._level import ChannelFit, Level
from fkwc.analysis._model import signed_runs
from fkwc.analysis._readings import BLOCK
from fkwc.analysis._robust import TAIL_INDEX, WINDOW, fenced, quantile, running_quantile
from fkwc.analysis._search import Piece
from fkwc.analysis._spread import Spread
from fkwc.analysis._words import figure, place_name
from fkwc.changepoint._mean_change import LONGEST_EXCURSION

_CHANCE = 0.05  # that a Gaussian series has any outlier listed
_WELL_ABOVE = 2.5  # standard deviations, from which a residual counts as large
_WINSORISED = 16.0  # times the median: the cap on mean squares when they are averaged
_NEAR = 3  # rows from a change, within which an observation may belong to either side
_ALONE = 1.25  # a channel is named if its residual is this many times that of all channels
_COMPARED = 3  # a run is compared with the largest that is left after this many
# Standard deviations: about the least size that can be significant under a Pareto tail.
_GROSS = 15.0
_WINDOWS = 2 * LONGEST_EXCURSION + 1, WINDOW  # of the running medians that runs are measured from
_WITHIN_ONE_SD = 0.6827  # the share of Gaussian values
_FLICKER = 1.5  # resolutions: a step of the last digit, from a fit that lies between two readings
_MOST_NAMED = 3  # departures, so that their sentence takes two lines at most
EXCURSION_SHARE = 0.2  # of alpha


def find_outliers(spread: Spread, changes: list[Piece]) -> list[Event]:
    """The observations whose largest residual passes a Bonferroni limit for Gaussian noise.

    Each is standardised by the local spread, which is estimated between the `changes`.
    """
    readings, curves = spread.readings, spread.readings.curves
    counted, rounding = readings.counted(spread.observed), readings.resolutions / spread.units

    def sizes_of(rows: slice) -> Floats:
        return np.abs(spread.read(rows)) * counted[rows] / spread.units

    energies, worst = np.zeros((2, len(curves)))

    def measure(block: slice) -> None:
        sizes = sizes_of(block)
        energies[block] = np.einsum("ngp,ngp->n", sizes, sizes)
        worst[block] = (sizes - rounding).max((1, 2))

    readings.threads.each(measure, spans(len(curves), BLOCK // rounding.size), len(curves))
    count = np.count_nonzero(counted, (1, 2)).clip(1)
    usual = np.sqrt(_usual(energies / count, spread, changes) + (rounding**2).mean() / 12)
    limit = _gaussian_limit(count.sum())
    return [
        _outlier_event(
            curves,
            at,
            sizes_of(slice(at, at + 1))[0] / usual[at],
            math.sqrt(energies[at] / count[at]) / usual[at],
        )
        for at in np.flatnonzero(worst > limit * usual).tolist()
    ]


def _usual(energies: Floats, spread: Spread, changes: list[Piece]) -> Floats:
    """The expected mean square (n,): that of each row's segment, raised in a volatility cluster."""
    seen, usual = np.asarray(spread.observed.any(1)), np.zeros(len(energies))
    for start, stop in pairwise([0, *sorted(sum(each) // 2 for each in changes), len(energies)]):
        if len(own := energies[start:stop][seen[start:stop]]):
            local = running_quantile(own, WINDOW) / (np.median(own) + 1e-300)
            mean = own.clip(max=_WINSORISED * np.median(own)).mean()
            usual[start:stop][seen[start:stop]] = mean * np.maximum(local / 2, 1)
    for start, end in changes:
        near = slice(max(start - _NEAR, 0), end + _NEAR)
        usual[near] = usual[near].max()
    return np.where(seen, usual, np.inf)


def _outlier_event(curves: Functions, at: int, sizes: Floats, whole: float) -> Event:
    """An outlier's event. It names any channel or point that stands out of `sizes` (G, p)."""
    point, channel = divmod(int(sizes.argmax()), curves.n_channels)
    own, peak = np.sqrt((sizes[:, channel] ** 2).mean()), sizes.max()
    title = [curves.channel_title(channel)] if curves.n_channels > 1 else []
    size, names = whole, []
    if title and own > _ALONE * whole:
        size, names = own, title
    if curves.n_points > 1 and (size < _WELL_ABOVE or peak**2 > size**2 * curves.n_points / 2):
        size, names = peak, [*title, f"at {place_name(curves, point)}"]
    times = f"{figure(size)} times" if size < 1e5 else "far beyond"
    where = f"{', '.join(names)}: " if names else ""
    return Event("outlier", at, at, float(size), f"{where}{times} the usual departure")


class Excursion(NamedTuple):
    """Consecutive `rows` of a `channel` that all lie far to one side of what is `usual` there."""

    channel: int
    rows: Ints
    usual: Floats
    """The fitted level in those rows, on the scale of the model."""
    error: float
    """The standard error of their mean, on the same scale."""
    pvalue: float
    """From its size relative to the series' other runs, so large if such runs recur."""
    rises: dict[int, bool]
    """Each channel that shows it, and whether it rises there."""


def find_excursions(level: Level) -> list[Excursion]:
    """The excursions in the residuals of the `level`, in order of their p-values."""
    share = EXCURSION_SHARE / len(level.channels)
    found = (
        each
        for fit in level.channels.values()
        for window in _WINDOWS
        for each in _runs(fit, window, share, level.residuals)
    )
    kept: list[Excursion] = []
    # The rows next to a stuck stretch are partly in it.
    stuck = [row for each in level.readings.stuck for row in (each.start - 1, each.stop)]
    for each in sorted(found, key=lambda each: each.pvalue):
        if same := next((one for one in kept if np.isin(each.rows, one.rows).any()), None):
            same.rises.update(each.rises)
        elif not np.isin(each.rows, stuck).any():
            kept.append(each)
    return kept


def far_from_fit(level: Level, findings: Sequence[Finding]) -> Iterator[str]:
    """A sentence on the level's largest departures from its fit, outside the brief `findings`.

    A reader sees those first in a plot, even where the noise can account for them.
    """
    curves = level.readings.curves
    reach, is_told = brief_length(len(curves)), np.zeros(len(curves), bool)
    for each in findings:
        until = each.until or len(curves)
        is_told[each.index : until] |= until - each.index <= reach
    fits, places = level.channels.values(), []
    limit = _gaussian_limit(len(curves) * len(fits))
    found = (x for fit in fits for window in (1, reach) for x in _departures(fit, window, limit))
    for _, rows, fit in sorted(found, key=lambda each: -each[0]):
        if not is_told[rows].any():
            is_told[max(rows.start - reach, 0) : rows.stop + reach] = True
            departure = np.nanmean(fit.means[rows] - fit.fitted[rows]) * fit.channel.unit
            name = curves.channel_name(fit.channel.number)
            where = f" in {name}" if curves.n_channels > 1 else ""
            dates = when(curves.labels, rows.start, rows.stop - 1)
            places.append(f"{dates} ({figure(departure, signed=True)}{where})")
    if places:
        yield f"The level also strays far from its fit at {listed(places, _MOST_NAMED)}."


def _departures(
    fit: ChannelFit, window: int, limit: float
) -> Iterator[tuple[float, slice, ChannelFit]]:
    """The weight and the rows of each run in which a running median passes a `limit`, in its SDs.

    The mean of a curve must also move by more than its single readings vary.
    """
    channel, rows = fit.channel, fit.mean.series.rows
    stretches = channel.stretch(fit.fitted[rows])
    medians = running_quantile((fit.means - fit.fitted)[rows] / stretches, window)
    least = max(limit * quantile(np.abs(medians), _WITHIN_ONE_SD), fit.spread)
    flicker = _FLICKER * channel.readings.resolutions[channel.number]
    shares = medians / np.maximum(least, flicker / stretches)
    if np.abs(shares).max() > 1:
        for run in signed_runs(np.where(np.abs(shares) > 1 / 2, shares, 0)):
            if np.abs(shares[run]).max() > 1:
                weight = np.linalg.norm(medians[run]) / fit.spread
                yield weight, slice(rows[run.start], rows[run.stop - 1] + 1), fit


def _gaussian_limit(count: int) -> float:
    """The size that any of so many standard normal values passes only by `_CHANCE`."""
    return -NormalDist().inv_cdf(_CHANCE / 2 / count)


def _runs(fit: ChannelFit, window: int, share: float, residuals: Floats) -> Iterator[Excursion]:
    """A channel's largest runs. Ratios of their sizes give p-values under a Pareto tail."""
    series, channel = fit.mean.series, fit.channel
    usual = series.values - fit.mean.residuals + running_quantile(fit.mean.residuals, window)
    departures = series.raw - usual
    if channel.least:
        departures = np.where(departures > 0, np.expm1(departures), departures)  # back from logs
    left = np.abs(series.values - usual)
    noise = np.sqrt(np.mean(fenced(left) ** 2) * fit.mean.local_variances + series.floor)
    large = departures / noise * (np.abs(departures) > _WELL_ABOVE * noise)
    if np.bincount((large == 0).cumsum(), large**2).max() <= _GROSS**2:
        return
    runs = signed_runs(large)
    scores = [np.sort(np.abs(large[run])) for run in runs]
    # The largest score is winsorised to the second largest, so one value alone makes no excursion.
    caps = [each[max(len(each) - 2, 0)] for each in scores]
    sizes = np.array([np.linalg.norm(x.clip(max=cap)) for x, cap in zip(scores, caps, strict=True)])
    reference = np.sort(np.append(sizes, [_WELL_ABOVE] * (_COMPARED + 1)))[-1 - _COMPARED]
    for j in np.flatnonzero(sizes > _GROSS):
        run, rows = runs[j], series.rows[runs[j]]
        curve = residuals[rows[0], :, channel.number]
        if len(rows) > 1 or (len(curve) > 2 and np.median(curve) / curve.mean() > 1 / 2):
            yield Excursion(
                channel.number,
                rows,
                usual[run],
                noise[run].mean() / math.sqrt(len(rows)),
                _COMPARED * (reference / sizes[j]) ** TAIL_INDEX / share,
                {channel.number: departures[run.start] > 0},
            )
