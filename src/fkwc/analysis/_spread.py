"""The spread of the level's residuals: its regressors, its component series, and their fit.

The components are the log of the residuals' size, and the few depth ranks, views and channels that
pass a screening. The Bonferroni correction counts all that were screened. An *energy* is a mean
square of residuals.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from fkwc._core.functions import Functions
from fkwc._core.sparse import as_observed
from fkwc._core.storage import Computed, Rows
from fkwc._core.threads import Threads, spans
from fkwc._core.types import Bools, Floats, Ints
from fkwc.analysis._fitting import fit_model
from fkwc.analysis._level import Level
from fkwc.analysis._model import Component, Model
from fkwc.analysis._readings import BLOCK, FEWEST, Readings
from fkwc.analysis._regressors import Regressor
from fkwc.analysis._robust import WINDOW, fenced, observed_mean, quantile
from fkwc.analysis._screening import scan_statistics, screened
from fkwc.analysis._search import LONG
from fkwc.analysis._significance import Rules
from fkwc.depth._partial import Deviations
from fkwc.depth._ranking import Ranking, midranks

SIZE_SHARE = 0.4  # of alpha, for the overall size
VIEWS_SHARE = 0.4  # for all the views together
PARTS_SHARE = 0.1  # for all single channels together, and again for the slow swing
# The offset is set by this quantile of the local mean squares, so a calm regime still shows.
_CALM = 0.1
_FLOOR = 0.4  # times that quantile; about the median of a squared Gaussian
# In those means a square is capped at 16 times its 85% quantile: 5.8 standard deviations of
# Gaussian noise. Otherwise a spike in every window would set the offset.
_SPIKE, _BULK = 16.0, 0.85
_PERSISTENT = 0.8  # the autocorrelation from which a channel's slow swing is a component
_BLOCKS = 50  # for the slow swing: enough for a test
_SHORTEST_BLOCK = 7  # rows: enough for a variance
_POINT_FLOOR = 0.05  # times the mean variance: added to each point's, so that none is near 0
_WINSORISED = 9.0  # times the median energy: the cap on any observation's in a scale


@dataclass(frozen=True, eq=False)
class Spread:
    """The level's residuals, divided by the scale that the regressors predict."""

    readings: Readings
    residuals: Floats
    """The level's, with any dither. Shape (n, G, p)."""
    donors: Ints
    """The row that represents each observation in each channel, shape (n, p)."""
    observed: Bools
    """Where a channel has a residual that counts, shape (n, p)."""
    units: Floats
    """The root mean square of each point's residuals, shape (G, p)."""
    expected: dict[str, Floats]
    """Each regressor's contribution (n,) to the log of the scale."""
    factors: Floats
    """The predicted scale, shape (n,)."""
    energies: Floats
    """Shape (n, p): each channel's mean square, in those units; NaN where it was not observed."""
    pieces: Floats
    """The columns (n, m) of the level's pieces."""
    is_as_given: bool
    """Whether they are the level's residuals themselves, with no scaling, imputation or dither."""

    def read(self, rows: slice | Ints) -> Floats:
        """Some residuals (b, G, p), scaled as the readings. Missing rows take those of donors."""
        donors = self.donors[rows]
        block = self.residuals[donors, :, np.arange(donors.shape[1])]  # channels come before points
        block /= self.factors[donors, None]
        return np.ascontiguousarray(block.swapaxes(1, 2))

    @property
    def functions(self) -> Functions:
        """All the residuals, in the data's units, to be ranked."""
        curves = self.readings.curves.moving_with(self.pieces)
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
    """The `rules` for a spread, in which volatility clusters of up to n / 16 rows are noise.

    The discount trades missing many short regimes against reporting clusters; see ``many_changes``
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

    The log of a single square has a long and uninformative lower tail, so an offset is added.
    """
    return np.log(energies + log_offset(energies) / count) / 2


def log_offset(energies: Floats) -> float:
    """The offset for the log of single squares, from the local mean of `energies` where it is low.

    A median would be 0 if most residuals are.
    """
    seen = energies[~np.isnan(energies)]
    clipped = fenced(seen).clip(max=_SPIKE * quantile(seen, _BULK) or np.inf)
    local = np.convolve(clipped, np.full(WINDOW, 1 / WINDOW), "valid")
    return _FLOOR * quantile(local, _CALM) + 1e-300


def _size_component(energies: Floats, count: int, share: float = 1.0) -> Component:
    """The log size of the residuals, pooled over the channels of `energies` (n, p)."""
    return Component(log_size(observed_mean(energies, 1), count), share)


def adjust_spread(
    level: Level, excursions: list[int], regressors: Sequence[Regressor], rules: Rules
) -> Spread:
    """Divide the residuals by the scale that the `regressors` predict, but for `excursions`."""
    readings = level.readings
    observed, n = readings.has_spread, len(readings.curves)
    counted, units = readings.counted(observed), np.ones(readings.shape[1:])
    energies, donors = np.full(observed.shape, np.nan), np.zeros(observed.shape, int)
    residuals, pieces = level.residuals, level.model.columns
    for channel, fit in level.channels.items():
        exact, seen = residuals[..., channel], counted[..., channel]
        if (own := readings.dithered(exact, channel)) is not exact:
            residuals = residuals.copy() if residuals is level.residuals else residuals
            residuals[..., channel] = own
        masked = own if seen.all() else own * seen
        units[:, channel] = residual_scales(masked, seen)
        squares = np.einsum("ng,ng,g->n", masked, masked, units[:, channel] ** -2.0)
        energies[:, channel] = squares / np.where(seen.any(1), seen.sum(1), np.nan)
        if readings.curves.samples:
            energies[:, channel] = _of_like_sampling(own, seen, energies[:, channel], pieces)
        if any(fit.roots):
            energies[fit.mean.series.rows[0], channel] = np.nan  # the first row has no prediction
        donors[:, channel] = readings.donors(channel, observed[:, channel])

    energies[excursions] = np.nan
    expected = {}
    if regressors:
        size = _size_component(energies, units.size)
        model = fit_model([size], regressors, readings.clock.ticks, replace(rules, discount=0))
        parts_of = model.parts(model.fits[0].slopes)
        expected = {each.name: part - part.mean() for each, part in parts_of.items()}
    factors = np.exp(sum(expected.values(), np.zeros(n)))
    energies /= factors[:, None] ** 2
    is_as_given = bool(counted.all()) and residuals is level.residuals and not expected
    return Spread(
        readings,
        residuals,
        donors,
        observed,
        units,
        expected,
        factors,
        energies,
        pieces,
        is_as_given,
    )


def _of_like_sampling(residuals: Floats, seen: Bools, energies: Floats, pieces: Floats) -> Floats:
    """The `energies`, put in the order of the partial depth, which the sampling does not sway."""
    axes, rows = (np.arange(seen.shape[1], dtype=float),), np.flatnonzero(seen.any(1))
    curves = Functions(Rows(residuals, "", None), axes, filled=~seen[..., None])
    own = Deviations.of(as_observed(curves).moving_with(pieces))
    scores, ordered = own.scores(own.residuals)[0], energies.copy()
    ordered[rows[own.standardised(scores, scores)[rows].argsort()]] = np.sort(energies[rows])
    return ordered


def spread_changes(spread: Spread, rules: Rules) -> list[int]:
    """The changepoints in the overall size of the residuals."""
    size = _size_component(spread.energies, spread.units.size, PARTS_SHARE)
    model = fit_model([size], [], spread.readings.clock.ticks, rules_of_spread(rules))
    return [each.start for each in model.pieces]


def residual_scales(residuals: Floats, seen: Bools) -> Floats:
    """Each point's winsorised root mean square (G,). The `residuals` are 0 unless `seen`."""
    energies = np.einsum("ng,ng->n", residuals, residuals, dtype=float)
    cap = _WINSORISED * quantile(energies[seen.any(1)]) + 1e-300
    weights = 1 / np.maximum(energies / cap, 1)
    squares = np.einsum("ng,ng,n->g", residuals, residuals, weights)
    variances = squares / seen.sum(0).clip(1)
    floor = _POINT_FLOOR * variances.mean() if len(variances) > 1 else 0
    return np.sqrt(variances + floor + 1e-300)


class Source(NamedTuple):
    """What a component of the spread measures: a view, a channel's size, or else the whole size."""

    view: int | None = None
    channel: int | None = None
    is_swing: bool = False
    """Whether it is the slow swing (see `swings_of`), and not the size of the innovations."""


def fit_spread(
    spread: Spread,
    swings: Floats,
    ranking: Ranking,
    regressors: Sequence[Regressor],
    rules: Rules,
    threads: Threads,
) -> tuple[Model, list[Source]]:
    """The model of the spread, and what each of its components measures."""
    readings, seen = spread.readings, spread.is_seen
    components = {Source(): _size_component(spread.energies, spread.units.size, SIZE_SHARE)}
    views = ranking.all_views
    shares = np.array([view.weight for view in views])
    shares *= VIEWS_SHARE / shares.sum()
    groups = spans(len(views), BLOCK // len(seen))
    scans = threads.map(lambda some: scan_statistics(ranking.z_by(some)), groups, "Ranks")
    families = [view.family for view in views]
    for j in screened(np.concatenate(list(scans)), shares, families, len(seen), rules):
        components[Source(view=j)] = Component(
            np.where(seen, normal_scores(views[j].scores, seen), np.nan), shares[j]
        )
    components[Source(is_swing=True)] = Component(np.log(observed_mean(swings, 1)) / 2, PARTS_SHARE)
    if len(varying := readings.varying_channels) > 1:
        sizes = [log_size(spread.energies[:, c], len(spread.units)) for c in varying]
        z = np.array([normal_scores(each, ~np.isnan(each)) for each in sizes])
        shares = np.full(len(varying), PARTS_SHARE / len(varying))
        scans = scan_statistics(z) * len(seen) / np.count_nonzero(z, axis=1).clip(1)
        for j in screened(scans, shares, [""] * len(varying), len(seen), rules):
            components[Source(channel=varying[j])] = Component(sizes[j], shares[j])
    pairs = [
        (source, each)
        for source, each in components.items()
        if np.count_nonzero(~np.isnan(each.values)) >= FEWEST
    ]
    if not pairs:
        pairs = [(Source(), Component(np.zeros(len(seen))))]
    gaps = None if readings.curves.samples else readings.gaps
    if gaps is not None and (interpolated := gaps.mean((1, 2)))[seen].any():
        # Interpolated values are smoother than readings, so their share is a covariate.
        regressors = [
            *regressors,
            Regressor("gaps", np.column_stack([interpolated, interpolated**2]), "given"),
        ]
    model = fit_model(
        [each for _, each in pairs], regressors, readings.clock.ticks, rules, threads=threads
    )
    return model, [source for source, _ in pairs]


def swings_of(level: Level, spread: Spread) -> Floats:
    """The slow swing (n, p): a persistent channel's variance in blocks of rows, over its median.

    It is NaN but in the middle row of each block. It reveals a slow oscillation that sets in
    without changing the size of the innovations.
    """
    swings, n = np.full(spread.energies.shape, np.nan), len(spread.energies)
    length = max(n // _BLOCKS, _SHORTEST_BLOCK)
    for channel, fit in level.channels.items():
        if fit.roots[0] >= _PERSISTENT and n >= FEWEST * length:
            rows, residuals = fit.mean.series.rows, fit.mean.residuals
            residuals = residuals * (fit.channel.stretch(fit.fitted) / spread.factors)[rows]
            blocks = sliding_window_view(np.interp(np.arange(n), rows, residuals), length)[::length]
            variances = blocks.var(1) + fit.mean.series.floor
            middles = length // 2 + length * np.arange(len(blocks))
            swings[middles, channel] = variances / np.median(variances)
    return np.where(spread.observed, swings, np.nan)


def normal_scores(values: Floats, seen: Bools) -> Floats:
    """The normal scores of the ranks of the `values` that were `seen`, and 0 for the rest."""
    scores = np.zeros(len(values))
    scores[seen] = ndtri((midranks(values[seen]) - 0.5) / seen.sum())
    return scores
