"""The spread of the residuals: their size, what is expected of it, and its description.

Its components are the log of the size, and the normal scores of the few depth ranks, views and
channels that move most. The Bonferroni correction counts all that might have been picked.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from fkwc._core.functions import Functions
from fkwc._core.storage import Computed, Rows
from fkwc._core.threads import Threads, spans
from fkwc._core.types import Bools, Floats, Ints
from fkwc.analysis._fitting import fit_model
from fkwc.analysis._level import Level
from fkwc.analysis._model import Component, Model
from fkwc.analysis._readings import BLOCK, FEWEST, Readings
from fkwc.analysis._regressors import Regressor
from fkwc.analysis._robust import WINDOW, fenced
from fkwc.analysis._search import LONG
from fkwc.analysis._significance import Rules
from fkwc.depth._ranking import Ranking, midranks

SIZE_SHARE, VIEWS_SHARE, PARTS_SHARE = 0.4, 0.4, 0.1  # of the false alarms; swings are parts too
_CALM = 0.1  # the quantile of the local means that is the floor, so that a calm regime shows
_FLOOR = 0.4  # of the calm mean square; about the median of a Gaussian's square
_MOST_PICKED, _MOST_ALIKE = 6, 2
_SLOW = 0.8  # an autocorrelation; under a lower one, the innovations hide little
_BLOCKS, _SHORTEST_BLOCK = 50, 7  # for a swing; enough blocks for a test, and rows for a spread
_QUIETEST_PLACE = 0.05  # in variance, beside the mean
_WINSORISED = 9.0  # times the median energy; no observation counts for more in a scale


class _Residuals(NamedTuple):
    """One channel's (n, G), and the row that stands for each observation."""

    values: Floats
    stand_ins: Ints


@dataclass(frozen=True, eq=False)
class Spread:
    """The residuals, freed of the spread that was expected of them."""

    readings: Readings
    parts: dict[int, _Residuals]
    observed: Bools
    """Where a channel has a residual that counts, shape (n, p)."""
    units: Floats
    """Each point's usual residual, shape (G, p)."""
    expected: dict[str, Floats]
    """The log of the factor that each regressor puts on the size."""
    factors: Floats
    """Their product."""
    energies: Floats
    """Shape (n, p): each channel's mean square, in those units; NaN where it was not observed."""

    is_as_given: bool
    """Whether they are the level's residuals themselves, with no factor, stand-in or dither."""

    def read(self, rows: slice | Ints) -> Floats:
        """Some of them, shape (b, G, p), scaled as the readings. Gaps have stand-ins."""
        count = len(self.observed[rows])
        block = np.zeros((count, *self.units.shape), self.readings.curves.dtype)
        for channel, (values, stand_ins) in self.parts.items():
            block[..., channel] = values[stand_ins[rows]] / self.factors[stand_ins[rows], None]
        return block

    @property
    def functions(self) -> Functions:
        """All of them, in the data's units, to be ranked."""
        curves = self.readings.curves
        computed = Computed(partial(_in_own_units, self), curves.values.shape, curves.dtype)
        return replace(
            curves, values=Rows(computed, "The residuals", None), derivatives=(), filled=None
        )

    @property
    def is_seen(self) -> Bools:
        """The rows in which any channel counts."""
        return np.asarray(~np.isnan(self.energies).all(1))


def _in_own_units(spread: Spread, rows: slice | Ints) -> Floats:
    block = spread.read(rows)
    with np.errstate(over="ignore"):
        block *= spread.readings.scales
    largest = np.finfo(block.dtype).max
    return block.clip(-largest, largest, out=block)


def rules_of_spread(rules: Rules) -> Rules:
    """Volatility clusters are usual, and may last a sixteenth of the series.

    The discount weighs missing many short regimes against listing clusters; see ``many_changes``
    and ``expectations`` in the benchmarks.
    """
    return replace(
        rules,
        max_time_constant=LONG * (rules.max_time_constant > 0),
        persistence_penalty=1.0,
        discount=3.0,
        has_clusters=True,
    )


def log_size(energies: Floats, count: float) -> Floats:
    """The log of the root of `energies`, each the mean of about `count` squares.

    The log of one square has a long lower tail, which says little, so a floor is added.
    """
    return np.log(energies + calm_energy(energies) / count) / 2


def calm_energy(energies: Floats) -> float:
    """A low one, by their local mean in a calm stretch. A median is 0 where most residuals are."""
    seen = energies[~np.isnan(energies)]
    local = np.convolve(fenced(seen), np.full(WINDOW, 1 / WINDOW), "valid")
    return _FLOOR * float(np.quantile(local, _CALM)) + 1e-300


def _pooled(energies: Floats) -> Floats:
    counts = np.count_nonzero(~np.isnan(energies), axis=1)
    return np.nansum(energies, 1) / np.where(counts, counts, np.nan)


def adjust_spread(
    level: Level, excursions: list[int], regressors: Sequence[Regressor], rules: Rules
) -> Spread:
    """Take out the part of the residuals' size that the `regressors` explain."""
    readings = level.readings
    observed, n = readings.lively, len(readings.curves)
    counted, units = readings.counted(observed), np.ones(readings.shape[1:])
    energies, parts = np.full(observed.shape, np.nan), {}
    is_as_given = bool(counted.all())
    for channel, fit in level.channels.items():
        exact, seen = level.residuals[..., channel], counted[..., channel]
        own = readings.dithered(exact, channel)
        is_as_given &= own is exact
        units[:, channel] = residual_scales(own, seen)
        squares = np.einsum("ng,ng,ng,g->n", own, own, seen, units[:, channel] ** -2.0)
        energies[:, channel] = squares / np.where(seen.any(1), seen.sum(1), np.nan)
        if any(fit.roots):
            energies[fit.mean.series.rows[0], channel] = np.nan  # nothing predicts it
        parts[channel] = _Residuals(own, readings.stand_ins(channel, observed[:, channel]))

    energies[excursions] = np.nan
    expected = {}
    if regressors:
        size = Component(log_size(_pooled(energies), units.size))
        model = fit_model([size], regressors, readings.clock.ticks, replace(rules, discount=0))
        parts_of = model.parts(model.fits[0].slopes)
        expected = {each.name: part - part.mean() for each, part in parts_of.items()}
    factors = np.exp(sum(expected.values(), np.zeros(n)))
    energies /= factors[:, None] ** 2
    return Spread(
        readings, parts, observed, units, expected, factors, energies, is_as_given and not expected
    )


def spread_changes(spread: Spread, rules: Rules) -> list[int]:
    """Where the size of the residuals as a whole clearly steps."""
    size = Component(log_size(_pooled(spread.energies), spread.units.size), PARTS_SHARE)
    model = fit_model([size], [], spread.readings.clock.ticks, rules_of_spread(rules))
    return [each.start for each in model.pieces]


def residual_scales(residuals: Floats, seen: Bools) -> Floats:
    """Each point's root mean square where it was `seen`, with wild observations drawn in."""
    energies = np.einsum("ng,ng,ng->n", residuals, residuals, seen, dtype=float)
    weights = 1 / np.maximum(
        energies / (_WINSORISED * np.median(energies[seen.any(1)]) + 1e-300), 1
    )
    squares = np.einsum("ng,ng,ng,n->g", residuals, residuals, seen, weights)
    variances = squares / seen.sum(0).clip(1)
    return np.sqrt(variances + _QUIETEST_PLACE * variances.mean() * (len(variances) > 1) + 1e-300)


class Source(NamedTuple):
    """What a component of the spread measures: a view, a channel's size, or else the whole size."""

    view: int | None = None
    channel: int | None = None
    is_swing: bool = False
    """Whether it is the size of the slow channels' swings, and not of the innovations."""


def fit_spread(
    spread: Spread,
    swings: Floats,
    ranking: Ranking,
    regressors: Sequence[Regressor],
    rules: Rules,
    threads: Threads,
) -> tuple[Model, list[Source]]:
    """Describe the spread, and say what each component measures."""
    readings, seen = spread.readings, spread.is_seen
    components = {
        Source(): Component(log_size(_pooled(spread.energies), spread.units.size), SIZE_SHARE)
    }
    views = ranking.all_views
    shares = np.array([view.weight for view in views])
    shares *= VIEWS_SHARE / shares.sum()
    groups = spans(len(views), BLOCK // len(seen))
    heights = threads.map(lambda some: _highest_gains(ranking.z_by(some)), groups, "Ranks")
    for j in _promising(
        np.concatenate(list(heights)), shares, [view.family for view in views], len(seen), rules
    ):
        components[Source(view=j)] = Component(
            np.where(seen, normal_scores(views[j].scores, seen), np.nan), shares[j]
        )
    components[Source(is_swing=True)] = Component(np.log(_pooled(swings)) / 2, PARTS_SHARE)
    if len(live := readings.varying_channels) > 1:
        sizes = [log_size(spread.energies[:, c], len(spread.units)) for c in live]
        z = np.array([normal_scores(each, ~np.isnan(each)) for each in sizes])
        shares = np.full(len(live), PARTS_SHARE / len(live))
        heights = _highest_gains(z) * len(seen) / np.count_nonzero(z, axis=1).clip(1)
        for j in _promising(heights, shares, [""] * len(live), len(seen), rules):
            components[Source(channel=live[j])] = Component(sizes[j], shares[j])
    pairs = [
        (source, each)
        for source, each in components.items()
        if np.count_nonzero(~np.isnan(each.values)) >= FEWEST
    ] or [(Source(), Component(np.zeros(len(seen))))]
    if readings.gaps is not None and (bridged := readings.gaps.mean((1, 2)))[seen].any():
        # A bridged gap is smoother than readings are.
        regressors = [
            *regressors,
            Regressor("gaps", np.column_stack([bridged, bridged**2]), "given"),
        ]
    model = fit_model([each for _, each in pairs], regressors, readings.clock.ticks, rules)
    return model, [source for source, _ in pairs]


def swings_of(level: Level, spread: Spread) -> Floats:
    """Each slow channel's variance within blocks of rows, over its median; else NaN. Shape (n, p).

    A slow oscillation can set in and leave the innovations as they were.
    """
    swings, n = np.full(spread.energies.shape, np.nan), len(spread.energies)
    length = max(n // _BLOCKS, _SHORTEST_BLOCK)
    for channel, fit in level.channels.items():
        if fit.roots[0] >= _SLOW and n >= FEWEST * length:
            rows, residuals = fit.mean.series.rows, fit.mean.residuals
            residuals = residuals * (fit.channel.stretch(fit.fitted) / spread.factors)[rows]
            blocks = sliding_window_view(np.interp(np.arange(n), rows, residuals), length)[::length]
            variances = blocks.var(1) + fit.mean.series.floor
            swings[length // 2 :: length][: len(blocks), channel] = variances / np.median(variances)
    return np.where(spread.observed, swings, np.nan)


def normal_scores(values: Floats, seen: Bools) -> Floats:
    """Those of the ranks of the `values` that were `seen`, and 0 for the rest."""
    scores = np.zeros(len(values))
    scores[seen] = ndtri((midranks(values[seen]) - 0.5) / seen.sum())
    return scores


def _promising(
    heights: Floats, shares: Floats, families: Sequence[str], n: int, rules: Rules
) -> list[int]:
    """Pick those whose `heights` come nearest to the penalty of a step, and few of any family."""
    penalties = -2 * np.log(rules.alpha * shares / n) if rules.penalty is None else rules.penalty
    promise, picked = heights / np.maximum(penalties, 1), list[int]()
    for j in np.argsort(-promise).tolist():
        if len(picked) == _MOST_PICKED or promise[j] < 1 / 3:
            break
        if sum(families[k] == families[j] for k in picked) < _MOST_ALIKE:
            picked.append(j)
    return picked


def _highest_gains(z: Floats) -> Floats:
    """Each row's highest W for a window against the rest, among dyadic windows."""
    n, sums = z.shape[1], np.hstack([0 * z[:, :1], z.cumsum(1)])
    highest, length = np.zeros(len(z)), n // 2
    while length >= 4:
        starts = np.append(np.arange(0, n - length, length // 4), n - length)
        excess = (sums[:, starts + length] - sums[:, starts]) ** 2
        # There are more places for a short window.
        scores = excess.max(1) / (length * (1 - length / n)) - 2 * np.log(n / length)
        highest, length = np.maximum(highest, scores), length // 2
    return highest
