"""Observations that lie far out: the unusual ones, and the excursions that are gross and rare."""

import math
from collections.abc import Iterator
from itertools import pairwise
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.threads import spans
from fkwc._core.types import Floats, Ints
from fkwc.analysis._events import Event
from fkwc.analysis._level import ChannelFit, Level
from fkwc.analysis._model import signed_runs
from fkwc.analysis._readings import BLOCK
from fkwc.analysis._robust import LONGEST_EXCURSION, TAIL_INDEX, WINDOW, fenced, running_quantile
from fkwc.analysis._search import Piece
from fkwc.analysis._spread import Spread
from fkwc.analysis._words import figure, place_name

_CHANCE = 0.05  # that a clean Gaussian series lists any
_WELL_ABOVE = 2.5  # in size, beside the usual
_WINSORISED = 16.0  # times the median energy; no observation counts for more in the usual
_NEAR = 3  # rows from a change, within which an observation may belong to either side
_ALONE = 1.25  # a channel that is so much further out than all of them is named
_RIVALS = 3  # excursions that may be alike and still rare
_GROSS = 15.0  # standard deviations; about the least that can be rare under such a tail
_WINDOWS = 2 * LONGEST_EXCURSION + 1, WINDOW  # of the running medians that runs depart from
EXCURSION_SHARE = 0.2  # of the false alarms


def find_outliers(spread: Spread, changes: list[Piece]) -> list[Event]:
    """Judge each observation's worst value by the spread of its own time, between the `changes`."""
    readings, curves = spread.readings, spread.readings.curves
    counted, rounding = readings.counted(spread.observed), readings.resolutions / spread.units

    def sizes_of(rows: slice) -> Floats:
        return np.abs(spread.read(rows)) * counted[rows] / spread.units

    energies, worst = np.zeros((2, len(curves)))
    for block in spans(len(curves), BLOCK // rounding.size):
        sizes = sizes_of(block)
        energies[block] = np.einsum("ngp,ngp->n", sizes, sizes)
        worst[block] = (sizes - rounding).max((1, 2))
    count = curves.n_points * spread.observed.sum(1).clip(1)
    usual = np.sqrt(_usual(energies / count, spread, changes) + (rounding**2).mean() / 12)
    limit = -NormalDist().inv_cdf(_CHANCE / 2 / count.sum())
    return [
        _told(
            curves,
            at,
            sizes_of(slice(at, at + 1))[0] / usual[at],
            math.sqrt(energies[at] / count[at]) / usual[at],
        )
        for at in np.flatnonzero(worst > limit * usual).tolist()
    ]


def _usual(energies: Floats, spread: Spread, changes: list[Piece]) -> Floats:
    """The mean of the `energies` in each one's regime, or in its volatility cluster."""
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


def _told(curves: Functions, at: int, sizes: Floats, whole: float) -> Event:
    """Name the channel or the place that stands out of `sizes` (G, p), if one does."""
    point, channel = divmod(int(sizes.argmax()), curves.n_channels)
    own, peak = np.sqrt((sizes[:, channel] ** 2).mean()), sizes.max()
    title = [curves.channel_title(channel)] if curves.n_channels > 1 else []
    size, names = (own, title) if title and own > _ALONE * whole else (whole, [])
    if curves.n_points > 1 and (size < _WELL_ABOVE or peak**2 > size**2 * curves.n_points / 2):
        size, names = peak, [*title, f"at {place_name(curves, point)}"]
    times = f"{figure(size)} times" if size < 1e5 else "far beyond"
    where = f"{', '.join(names)}: " if names else ""
    return Event("outlier", at, at, float(size), f"{where}{times} the usual departure")


class Excursion(NamedTuple):
    """Some `rows` of a `channel` that all depart grossly from what is `usual` there, one way."""

    channel: int
    rows: Ints
    usual: Floats
    """On the scale of the model, as is the next."""
    error: float
    """That of their mean."""
    pvalue: float
    """Of so large a one beside the others of its series. It is large for one that recurs."""
    rises: dict[int, bool]
    """Each channel that shows it, and whether it rises there."""


def find_excursions(level: Level) -> list[Excursion]:
    """Find the gross ones that the pieces have left, the rarest first."""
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


def _runs(fit: ChannelFit, window: int, share: float, residuals: Floats) -> Iterator[Excursion]:
    """A channel's largest runs. Under a Pareto tail, their ratio to the next gives a p-value."""
    series, channel = fit.mean.series, fit.channel
    usual = series.values - fit.mean.residuals + running_quantile(fit.mean.residuals, window)
    departures = series.raw - usual
    if channel.least:
        departures = np.where(departures > 0, np.expm1(departures), departures)  # as a plot has it
    left = np.abs(series.values - usual)
    noise = np.sqrt(np.mean(fenced(left) ** 2) * fit.mean.local_variances + series.floor)
    runs = signed_runs(departures * (np.abs(departures) > _WELL_ABOVE * noise))
    scores = [np.sort(np.abs(departures[run] / noise[run])) for run in runs]
    # The largest counts as the next, so that no single value makes a run gross.
    sizes = np.array([np.linalg.norm(each.clip(max=each[-2:][0])) for each in scores])
    rival = np.sort(np.append(sizes, [_WELL_ABOVE] * (_RIVALS + 1)))[-1 - _RIVALS]
    for j in np.flatnonzero(sizes > _GROSS):
        run, rows = runs[j], series.rows[runs[j]]
        curve = residuals[rows[0], :, channel.number]
        if len(rows) > 1 or (len(curve) > 2 and np.median(curve) / curve.mean() > 1 / 2):
            yield Excursion(
                channel.number,
                rows,
                usual[run],
                noise[run].mean() / math.sqrt(len(rows)),
                _RIVALS * (rival / sizes[j]) ** TAIL_INDEX / share,
                {channel.number: departures[run.start] > 0},
            )
