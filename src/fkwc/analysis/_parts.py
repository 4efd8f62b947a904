"""The part of the data that a finding names, as a series in the description that found it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import ndimage

from fkwc._core.functions import Functions
from fkwc._core.normal import Z_95
from fkwc._core.threads import spans
from fkwc._core.types import Floats
from fkwc.analysis._episodes import Move, brief
from fkwc.analysis._level import Level
from fkwc.analysis._model import Component, Fit, Model
from fkwc.analysis._readings import BLOCK
from fkwc.analysis._robust import fenced
from fkwc.analysis._spread import Spread, calm_energy, log_size
from fkwc.changepoint._records import Estimate
from fkwc.changepoint._sides import Focus

_MOSTLY = 0.8  # of the squares of an effect vector
_WHOLE = 1 / 3  # of the squares of a move, which its mean must hold for the whole to be named
_SCORING_STEPS, _SETTLED = 4, 0.03  # at most; and the change in the logs at which they stop
_LEAST_SLOPE = 0.2  # Gaussian numbers have 0.4; a lower one would make the steps overshoot
_WANDERING = 0.85  # a root whose memory of 6 rows is about a `brief` side, which then misleads

INTERVAL = np.array([0, -1, 1])
"""Times a margin: what is added to a value, and to the two ends of its interval."""

_Values = TypeVar("_Values", float, Floats)


def estimate(values: Floats) -> Estimate:
    """From a value and the two ends of its interval, in either order."""
    value, *ends = values.tolist()
    return Estimate(value=value, low=min(ends), high=max(ends))


@dataclass(frozen=True, eq=False)
class Part:
    """A level or a spread, of a `focus`, for each observation."""

    focus: Focus
    model: Model
    fit: Fit
    values: Floats
    """As observed, in `unit`s."""
    unit: float | None = None
    """In the data's; None if the part has no units."""
    in_logs: bool = False
    """Whether the fit is of their logs."""
    is_level: bool = False
    is_positive: bool = True
    spread: float = 1.0
    """Of a level: the step that counts as one spread, on the scale of the fit."""
    view: str = ""
    """The name of the view, if it is the normal score of one."""

    def unscaled(self, values: _Values) -> _Values:
        """From the scale of the fit to that of the `values`."""
        return np.exp(values) if self.in_logs else values

    @cached_property
    def known(self) -> Floats:
        """What is known in advance, at the first level, on the scale of the fit."""
        return self.model.design.columns @ self.fit.slopes

    @cached_property
    def structure(self) -> Floats:
        """What the pieces add to that."""
        return self.model.columns @ self.fit.effects

    def is_amid_drift(self, move: Move) -> bool:
        """Tell whether it has gradual pieces beside a `move`."""
        are_gradual = np.array(
            [each.length > brief(len(self.values)) for each in self.model.pieces]
        )
        return bool(self.fit.effects[are_gradual & (move.contrast < 1 / 2)].any())

    def effect(self, move: Move) -> Floats:
        """That of a `move` on the scale of the fit, and the two ends of its 95% interval."""
        return move.contrast @ self.fit.effects + Z_95 * self.fit.error(move.contrast) * INTERVAL

    def misfit(self, move: Move) -> float:
        """The least that the residuals move with a `move`; the most, if a level fits roughly."""
        residuals, reach = self.fit.residuals, brief(len(self.values))
        rows = self.fit.series.rows.searchsorted([move.start, move.end])
        start, end = rows.clip(1, len(residuals) - 1)
        jump = abs(residuals[end : end + reach].mean() - residuals[:start][-reach:].mean())
        margin = Z_95 * np.diff(residuals).std() / math.sqrt(reach)
        is_rough = self.is_amid_drift(move) or self.fit.noise[0] > _WANDERING
        return float(jump + margin if is_rough and self.is_level else max(jump - margin, 0))

    def before(self, move: Move, until: int | None = None) -> float:
        """The mean level that was expected from a `move` on, without it, on the fit's scale."""
        known = self.known[move.start : until]
        usual = np.log(np.exp(known).mean()) if self.in_logs else known.mean()
        return usual + self.structure[move.start - 1]


def moved_channels(effect: Floats) -> list[int]:
    """The channels that hold most of an `effect` (G, p), the largest first."""
    totals = (effect**2).sum(0)
    order = np.argsort(-totals)
    return order[: 1 + np.searchsorted(totals[order].cumsum(), _MOSTLY * totals.sum())].tolist()


def core_of(curves: Functions, effect: Floats) -> Focus:
    """The points about the peak of an `effect` (G,) that move half as far."""
    peak = int(np.abs(effect).argmax())
    regions = ndimage.label((effect / effect[peak] >= 1 / 2).reshape(curves.domain_shape))[0]
    is_inside = regions == regions.flat[peak]
    (box,) = ndimage.find_objects(is_inside.astype(int))
    place = curves.box_name(tuple((s.start, s.stop) for s in box))
    return Focus("level", points=tuple(np.flatnonzero(is_inside).tolist()), place=place)


def effect_function(level: Level, channel: int, move: Move) -> Floats:
    """What a `move` does to each point of a channel's fitted curve."""
    model, fit = level.model, level.channels[channel]
    pieces = model.columns[move.start - 1] + np.outer([0, 1], move.contrast)
    design = np.hstack([np.tile(model.design.columns.mean(0), (2, 1)), pieces])
    means = fit.channel.unscaled(design @ np.append(fit.mean.slopes, fit.mean.effects))[:, None]
    before, after = means + fit.channel.stretch(means) * (design @ fit.shape_slopes)
    return after - before


def level_part(level: Level, channel: int, move: Move | None = None) -> Part:
    """A channel's mean; or that of the points that move most, if a `move` changes its shape."""
    own, model = level.channels[channel], level.model
    curves, focus = own.channel.readings.curves, Focus("level", (channel,))
    fit, means, share = own.mean, own.means, 1.0
    is_own = level.owners == channel
    if move and move.vector[is_own][0] ** 2 < _WHOLE * (move.vector[is_own] ** 2).sum():
        effect = effect_function(level, channel, move)
        focus = replace(core_of(curves, effect), channels=(channel,))
        points = list(focus.points)
        if move.vector[is_own][0] and 0 < effect[points].sum() / effect.sum() < 1 - _WHOLE:
            return level_part(level, channel)  # the rest moves the same way
        weights = own.channel.weights * np.isin(np.arange(curves.n_points), points)
        share = weights.sum()
        means = own.channel.along(weights / share)
        fit = model.fit(
            own.channel.component(means),
            np.asarray(level.effects[:, is_own].any(1)),
            own.mean.series.is_walk,
        )
    unit, in_logs = own.channel.unit, own.channel.least is not None
    is_positive = in_logs or fit.series.values.min() >= 0
    spread = own.spread / math.sqrt(share)
    return Part(focus, model, fit, means, unit, in_logs, True, is_positive, spread=spread)


def sizes_of(
    spread: Spread, focus: Focus, is_rest: bool = False
) -> tuple[Floats, float | None, int]:
    """The size of each residual in a `focus`, or else in the rest; any unit; the values in each."""
    readings, curves = spread.readings, spread.readings.curves
    channels, unit = focus.channels or readings.varying_channels, None
    scales = 1 / np.sqrt((spread.units**2).mean(0))
    if len(channels) == 1 and not is_rest:
        largest = readings.scales[:, channels[0]].max()
        scales = readings.scales / readings.scales.max(0).clip(math.ulp(0))
        unit = float(largest) if focus.measure == "spread" else None
    counted, mask = (
        readings.counted(spread.observed & ~np.isnan(spread.energies)),
        focus.mask(curves),
    )
    if is_rest:
        focus, mask = Focus(), mask if mask.all() else ~mask
    sizes = [
        np.where(
            (own := counted[rows] & mask).any((1, 2)),
            focus.sizes(curves, spread.read(rows) * scales, own),
            np.nan,
        )
        for rows in spans(len(curves), BLOCK // mask.size)
    ]
    return np.concatenate(sizes), unit, int(mask.sum())


def size_part(model: Model, focus: Focus, sizes: Floats, unit: float | None, count: int) -> Part:
    """Fit the log of the spread, to `sizes` that are each a root mean square of `count` values.

    It is an M-estimate of scale, by Fisher scoring. Its floor follows the fit, so adds no bias.
    """
    fit = model.fit(Component(log_size(sizes**2, count)))
    for _ in range(_SCORING_STEPS):
        fitted, last = model.fitted(fit), fit.effects
        squares = (sizes / np.exp(fitted)) ** 2
        floored = squares + calm_energy(squares) / count
        slope = np.nanmean(squares / floored).clip(_LEAST_SLOPE)
        fit = model.fit(Component(fitted + np.log(floored / np.nanmedian(floored)) / 2 / slope))
        if np.allclose(fit.effects, last, _SETTLED, _SETTLED):
            break
    rows = fit.series.rows
    ratio = np.linalg.norm(fenced(sizes[rows])) / np.linalg.norm(np.exp(model.fitted(fit)[rows]))
    fit.slopes[0] += np.log(ratio + 1e-150)
    return Part(focus, model, fit, sizes, unit, True)
