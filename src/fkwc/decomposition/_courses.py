"""The course of what moved, in the data's units, fitted again with the dates that were found.

The search works on scores and ranks, which a reader does not know. So a finding's size, its
interval and its picture all come from one more fit of the same model, to a trace that has a name.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from fkwc._base.threads import spans as blocks_of
from fkwc._base.types import Bools, Floats
from fkwc.contrasts import Focus
from fkwc.decomposition._causes import Trace
from fkwc.decomposition._expected import drift
from fkwc.decomposition._level import Level
from fkwc.decomposition._readings import BLOCK, Readings, in_units
from fkwc.decomposition._spread import Spread
from fkwc.decomposition._strength import CHANGING
from fkwc.filtering import Noise, running_median
from fkwc.traces import Fit, Rules, Span, Term, fit_levels, fit_sizes

_DRIFT_DEGREE = 7  # follows a whole wave to 0.1%; what the search's leaves would bias a step


@dataclass(frozen=True, eq=False)
class Course:
    """A number for each observation, and its fit: to levels, logs of sizes, or normal scores."""

    scale: Literal["level", "size", "score"]
    values: Floats
    """As a reader knows them; NaN where missing."""
    fit: Fit
    unit: float | None = None
    """What 1 in the fit stands for, if the data's units apply."""
    origin: float = 0.0

    def as_known(self, fitted: Floats) -> Floats:
        """Turn values of the fit into a reader's."""
        return self.origin + (self.unit or 1) * (np.exp(fitted) if self.scale == "size" else fitted)

    @cached_property
    def usual(self) -> Floats:
        """The fit's mean, with the slow part of any wander that lasts in a level."""
        fit = self.fit
        if self.scale == "size" or not (fit.wanders and fit.filter.wander.is_lasting):
            return fit.mean
        rows = np.flatnonzero(fit.filter.noise.weights)
        return fit.mean + np.interp(np.arange(len(fit.mean)), rows, running_median(fit.left[rows]))

    def expected_from(self, start: int) -> Floats:
        """Give the same, had it followed only what was known in advance from the row `start`."""
        parts = (x for t, x in self.fit.parts.items() if not t.shift or t.shift.start < start)
        known = sum(parts, np.zeros(len(self.usual)))
        return np.append(self.usual[:start], known[start:] + (self.usual - known)[start - 1])


@dataclass(frozen=True, eq=False)
class Model:
    """All that the search has fitted."""

    readings: Readings
    level: Level
    spread: Spread
    terms: Sequence[Term]
    rules: Rules

    def course(
        self, subject: Focus | Trace, spans: Sequence[Span], others: Sequence[Span]
    ) -> Course:
        """Fit a `subject` with a shift in each of the `spans`, and in `others` where they show."""
        if isinstance(subject, Focus) and subject.measure == "level":
            return self._of_level(subject, spans, others)
        if isinstance(subject, Focus):
            (sizes, unit), seen = self.sizes(subject), self._seen(subject.channels)
        else:
            assert subject.sizes is not None
            sizes, unit, seen = subject.sizes, None, self._seen([subject.channel])
        fit = fit_sizes(sizes, self._noise(seen), self.terms, spans, others, self.rules)
        return Course("size", np.where(seen, sizes * (unit or 1), np.nan), fit, unit)

    def _of_level(self, focus: Focus, spans: Sequence[Span], others: Sequence[Span]) -> Course:
        readings, (channel,) = self.readings, focus.channels
        points = focus.mask(readings.curves)[:, channel]
        weights = points / points.sum()
        unit = float(weights @ readings.scales[:, channel])
        origin, seen = float(weights @ readings.centres[:, channel]), readings.observed[:, channel]
        scaled = weights * readings.scales[:, channel] / unit
        values = readings.along(scaled, channel)
        kept = [t for each in self.level.traces if each.channel == channel for t in each.fit.parts]
        cycles = {t.name: t for t in kept if t.role == "cycle" and not t.name.endswith(CHANGING)}
        terms = [
            *(cycles | {t.name: t for t in self.terms}).values(),
            drift(readings.clock, _DRIFT_DEGREE),
        ]
        dithered = values + readings.dither(channel, len(values)) / np.sqrt(points.sum())
        rules = replace(self.rules, price=None, wanders=True)
        fit = fit_levels(dithered, self._noise(seen), terms, spans, others, rules)
        known, unseen = origin + unit * values, np.flatnonzero(~seen)
        known[unseen] = readings.curves.read(unseen)[..., channel] @ weights
        if readings.gaps is not None:
            known[readings.gaps[..., channel].all(1)] = np.nan
        return Course("level", known, fit, unit, origin)

    def sizes(self, focus: Focus) -> tuple[Floats, float | None]:
        """Give the size of a part of each residual; and its unit, if that is the data's."""
        readings, curves = self.readings, self.readings.curves
        channels, counted = focus.channels or readings.live, readings.counted(self.spread.observed)
        units = np.sqrt(
            ((self.spread.units * readings.scales / readings.scales.max(0)) ** 2).mean(0)
        )
        units *= readings.scales.max(0)
        sizes = np.concatenate(
            [
                focus.sizes(curves, in_units(self.spread.residuals(rows), units), counted[rows])
                for rows in blocks_of(len(curves), BLOCK // readings.scales.size)
            ]
        )
        has_units = len(channels) == 1 and focus.measure == "spread"
        return sizes, float(units[channels[0]]) if has_units else None

    def _seen(self, channels: Sequence[int]) -> Bools:
        return np.asarray(self.spread.observed[:, list(channels) or slice(None)].any(1))

    def _noise(self, seen: Bools) -> Noise:
        return Noise(1.0 * seen, self.readings.ticks_between)
