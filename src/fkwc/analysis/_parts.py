"""The part of the data that a finding names, regressed on the design that found the change.

A *part* is a level or a spread: of everything, or of a channel, a stretch of the domain or a band.
"""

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
from fkwc.analysis._episodes import Shift, brief_length
from fkwc.analysis._events import Estimate
from fkwc.analysis._level import Level
from fkwc.analysis._model import Component, Fit, Model
from fkwc.analysis._readings import BLOCK
from fkwc.analysis._robust import fenced
from fkwc.analysis._spread import Spread, log_offset, log_size
from fkwc.changepoint._sides import Focus

_WHOLE = 1 / 3  # a whole curve is named if its mean holds this share of the squared effects
_SCORING_STEPS = 4  # of Fisher scoring, at most
_TOLERANCE = 0.03  # the change in the effects, in logs, at which Fisher scoring stops
_LEAST_SLOPE = 0.2  # of the score function. Gaussian numbers have 0.4; less would overshoot
# An autoregressive root whose time constant, 6 rows, is about a `brief_length`. Beyond it, noise
# and pieces are hard to separate near a change.
_PERSISTENT = 0.85

INTERVAL = np.array([0, -1, 1])
"""Multiples of a margin that turn a value into (value, lower limit, upper limit)."""

_Values = TypeVar("_Values", float, Floats)


def estimate(values: Floats) -> Estimate:
    """An estimate from a value and the two limits of its interval, in either order."""
    value, *ends = values.tolist()
    return Estimate(value=value, low=min(ends), high=max(ends))


@dataclass(frozen=True, eq=False)
class Part:
    """The level or the spread within a `focus`, as a series with its `fit`."""

    focus: Focus
    model: Model
    fit: Fit
    values: Floats
    """The series as observed, in `unit`s. Shape (n,)."""
    unit: float | None = None
    """One unit of the `values`, in the data's units; None if the part has no units."""
    in_logs: bool = False
    """Whether the fit is of their logs."""
    is_level: bool = False
    is_positive: bool = True
    spread: float = 1.0
    """For a level: the residual standard deviation, on the scale of the fit."""
    view: str = ""
    """The name of the view, if it is the normal score of one."""

    def unscaled(self, values: _Values) -> _Values:
        """The `values` taken from the scale of the fit back to that of the part."""
        return np.exp(values) if self.in_logs else values

    @cached_property
    def regression(self) -> Floats:
        """The intercept plus the regressors' effects, on the scale of the fit. Shape (n,)."""
        return self.model.design.columns @ self.fit.slopes

    @cached_property
    def structure(self) -> Floats:
        """The sum of the pieces, on the scale of the fit. Shape (n,)."""
        return self.model.columns @ self.fit.effects

    def is_amid_drift(self, shift: Shift) -> bool:
        """Whether the fit has gradual pieces other than those of a `shift`."""
        are_gradual = np.array(
            [each.length > brief_length(len(self.values)) for each in self.model.pieces]
        )
        return bool(self.fit.effects[are_gradual & (shift.contrast < 1 / 2)].any())

    def effect(self, shift: Shift) -> Floats:
        """The effect of a `shift` and its 95% limits, on the scale of the fit. Shape (3,)."""
        return shift.contrast @ self.fit.effects + Z_95 * self.fit.error(shift.contrast) * INTERVAL

    def misfit(self, shift: Shift) -> float:
        """A 95% bound on the jump that the residuals still show across a `shift`.

        It is the upper bound for a level amid ramps or strong autocorrelation, where pieces fit
        only roughly, and otherwise the lower bound.
        """
        residuals, reach = self.fit.residuals, brief_length(len(self.values))
        rows = self.fit.series.rows.searchsorted([shift.start, shift.end])
        start, end = rows.clip(1, len(residuals) - 1)
        jump = abs(residuals[end : end + reach].mean() - residuals[:start][-reach:].mean())
        margin = Z_95 * np.diff(residuals).std() / math.sqrt(reach)
        is_rough = self.is_amid_drift(shift) or self.fit.noise[0] > _PERSISTENT
        return float(jump + margin if is_rough and self.is_level else max(jump - margin, 0))

    def baseline(self, row: int) -> Floats:
        """The fit (n,), had no piece moved after a `row`.

        A piece can scale a cycle or the weather's effect, so those keep the size that they had.
        """
        held = [each.held(row) for each in self.model.regressors]
        columns = np.column_stack([np.ones(len(self.values)), *held])
        return columns @ self.fit.slopes + self.structure[row]

    def levels(self, start: int, effect: float, until: int | None = None) -> tuple[float, float]:
        """The mean from a shift's `start` on, on the fit's scale: without that shift, and with it.

        They differ by its `effect`, and by what it adds to the cycles and covariates in those rows.
        """
        # Where nothing was observed, the regression has no support and may be far off.
        rows = self.fit.series.rows
        first, stop = rows.searchsorted([start, until or len(self.values)])
        first = min(first, len(rows) - 1)
        rows, last = rows[first : max(stop, first + 1)], start - 1
        moved = self.structure[last] + effect
        return self.mean(self.baseline(last)[rows]), self.mean(self.regression[rows] + moved)

    def mean(self, values: Floats) -> float:
        """The mean of some `values` in the part's units, given and returned on the fit's scale."""
        return float(np.log(np.exp(values).mean()) if self.in_logs else values.mean())


def core_of(curves: Functions, effect: Floats) -> Focus:
    """The connected points about the peak of an `effect` (G,) that reach half of that peak."""
    peak = int(np.abs(effect).argmax())
    regions = ndimage.label((effect / effect[peak] >= 1 / 2).reshape(curves.domain_shape))[0]
    is_inside = regions == regions.flat[peak]
    (box,) = ndimage.find_objects(is_inside.astype(int))
    place = curves.box_name(tuple((s.start, s.stop) for s in box))
    return Focus("level", points=tuple(np.flatnonzero(is_inside).tolist()), place=place)


def effect_function(level: Level, channel: int, shift: Shift) -> Floats:
    """The effect (G,) of a `shift` on each point of a channel's fitted curve."""
    model, fit = level.model, level.channels[channel]
    pieces = model.columns[shift.start - 1] + np.outer([0, 1], shift.contrast)
    design = np.hstack([np.tile(model.design.columns.mean(0), (2, 1)), pieces])
    means = fit.channel.unscaled(design @ np.append(fit.mean.slopes, fit.mean.effects))[:, None]
    before, after = means + fit.channel.stretch(means) * (design @ fit.shape_slopes)
    return after - before


def level_part(level: Level, channel: int, shift: Shift | None = None) -> Part:
    """A channel's mean; or that of the points that move most, if a `shift` changes its shape."""
    own, model = level.channels[channel], level.model
    curves, focus = own.channel.readings.curves, Focus("level", (channel,))
    fit, means, share = own.mean, own.means, 1.0
    is_own = level.owners == channel
    if shift and shift.vector[is_own][0] ** 2 < _WHOLE * (shift.vector[is_own] ** 2).sum():
        effect = effect_function(level, channel, shift)
        focus = replace(core_of(curves, effect), channels=(channel,))
        points = list(focus.points)
        if shift.vector[is_own][0] and 0 < effect[points].sum() / effect.sum() < 1 - _WHOLE:
            return level_part(level, channel)  # the rest moves the same way
        means, share = own.channel.mean_over(points), len(points) / curves.n_points
        fit = model.fit(
            own.channel.component(means),
            np.asarray(level.effects[:, is_own].any(1)),
            own.mean.series.is_walk,
        )
    unit, in_logs = own.channel.unit, own.channel.least is not None
    is_positive = own.channel.has_ratios(fit)
    spread = own.spread / math.sqrt(share)
    return Part(focus, model, fit, means, unit, in_logs, True, is_positive, spread=spread)


def sizes_of(
    spread: Spread, focus: Focus, is_rest: bool = False
) -> tuple[Floats, float | None, int]:
    """The residuals' root mean square (n,) within a `focus`, or outside it if `is_rest`.

    Also returns their unit, if they have one, and the number of values in each mean.
    """
    readings, curves = spread.readings, spread.readings.curves
    channels, unit = focus.channels or readings.varying_channels, None
    scales = 1 / np.sqrt((spread.units**2).mean(0))
    if len(channels) == 1 and not is_rest:
        largest = readings.scales[:, channels[0]].max()
        scales = readings.scales / readings.scales.max(0).clip(math.ulp(0))
        unit = float(largest) if focus.measure == "spread" else None
    counted = readings.counted(spread.observed & ~np.isnan(spread.energies))
    mask = focus.mask(curves)
    if is_rest:
        focus = Focus()
        mask = mask if mask.all() else ~mask

    def measure(rows: slice) -> Floats:
        included = counted[rows] & mask
        measured = focus.sizes(curves, spread.read(rows) * scales, included)
        return np.where(included.any((1, 2)), measured, np.nan)

    blocks = spans(len(curves), BLOCK // mask.size)
    sizes = np.concatenate(readings.threads.each(measure, blocks, len(curves)), dtype=float)
    return sizes, unit, int(mask.sum())


def size_part(model: Model, focus: Focus, sizes: Floats, unit: float | None, count: int) -> Part:
    """Fit the log of the spread to `sizes`, each a root mean square of `count` values.

    It is an M-estimate of scale, by Fisher scoring. The offset inside the logarithm is proportional
    to the fitted scale, so it does not bias ratios.
    """
    fit = model.fit(Component(log_size(sizes**2, count)))
    for _ in range(_SCORING_STEPS):
        fitted, last = model.fitted(fit), fit.effects
        squares = (sizes / np.exp(fitted)) ** 2
        floored = squares + log_offset(squares) / count
        slope = np.nanmean(squares / floored).clip(_LEAST_SLOPE)
        fit = model.fit(Component(fitted + np.log(floored / np.nanmedian(floored)) / 2 / slope))
        if np.allclose(fit.effects, last, _TOLERANCE, _TOLERANCE):
            break
    rows = fit.series.rows
    ratio = np.linalg.norm(fenced(sizes[rows])) / np.linalg.norm(np.exp(model.fitted(fit)[rows]))
    fit.slopes[0] += np.log(ratio + 1e-150)  # so that the fit estimates a root mean square
    return Part(focus, model, fit, sizes, unit, True)
