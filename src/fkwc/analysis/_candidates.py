"""Candidate findings: each episode, measured in the part of the data where it shows best.

The sentences, the plots and the JSON all take their figures from a `Candidate`, so they agree.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Literal

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.types import Floats
from fkwc.analysis._episodes import ENDED, Episode, Shift, brief_length, find_episodes
from fkwc.analysis._events import Estimate
from fkwc.analysis._level import Level
from fkwc.analysis._model import Model, bonferroni_penalties
from fkwc.analysis._parts import (
    INTERVAL,
    Part,
    core_of,
    effect_function,
    estimate,
    level_part,
    size_part,
    sizes_of,
)
from fkwc.analysis._readings import FEWEST, SAMPLE
from fkwc.analysis._robust import TAIL_INDEX, WINDOW, observed_mean
from fkwc.analysis._search import Piece
from fkwc.analysis._spread import Source, Spread
from fkwc.analysis._words import place_words
from fkwc.changepoint._contrast import Contrast, Hint, contraster
from fkwc.changepoint._engine import Engine
from fkwc.changepoint._sides import Focus

# A view counts as this fraction (1/12) of the whole spread. With `min_change` at 1.1, it must then
# move by between Cohen's medium and large effect sizes.
VIEW_PARTS = 12
MOST_PARTS = 8  # a channel, or a stretch of the domain, counts as at least 1/8 of the whole
SPREAD_WEIGHT = 0.6  # a change in spread is less visible than a step of equal divergence
_GROSS_SWING = 2.0  # the least ratio at which a change in the slow swing is reported
_SWING_MARGIN = 1.5  # the slow swing is named if its log ratio is this many times the innovations'
_REST = 1 / 3  # the whole is named if the rest has over this share of a part's log ratio
_ELSEWHERE = 0.6  # a second stretch of a curve is named if it has this share of the peak effect
_TAIL = 0.025  # the share of the residuals beyond which a Pareto tail is assumed
_LARGEST_SEEN = math.log(8)  # a larger ratio of spreads looks no different in a plot
_LARGEST_RATIO = 100  # beyond this ratio, the smaller value is reported as "nearly nothing"
# For the views whose own names would mean nothing to a report's reader.
_FAMILY_WORDS = {
    "component": "strength of one of its usual shapes",
    "component pair": "link between two of its usual shapes",
    "band": "strength of its swings of one length",
}


@dataclass(eq=False)
class Candidate:
    """An `episode`, with its size measured in the `part` that its sentence names."""

    episode: Episode
    part: Part
    later: dict[Shift, int]
    """The later shifts that may reverse it, each with the row from which it counts."""
    weight: float = 0.0
    step: float = 0.0
    """The size of its onset, as a step in spreads."""
    is_large: bool = True
    """Whether it is large enough to be a finding; always so for a level."""
    shares: Floats = field(default_factory=lambda: np.ones(1))
    """Each channel's share of the squared effect, with the sign of its shift. Shape (p,)."""
    mostly: Focus | None = None
    """The stretch of the domain that holds most of a shift in the whole curve."""
    elsewhere: str = ""
    """Another stretch that moves nearly as far as the one that is named."""
    contrast: Contrast | None = None
    resolution: float = 0.0
    """For a spread: the rounding step of the readings, in the part's units."""
    simultaneous: "Candidate | None" = None
    """A lighter candidate of the other kind, at the same date."""
    ended_by: "Candidate | None" = None
    """A lighter candidate whose onset is the shift that goes `back`."""

    @property
    def onset(self) -> Shift:
        """The shift that begins the episode."""
        return self.episode.onset

    @property
    def kind(self) -> Literal["mean", "variability"]:
        """Whether it is about the level or the spread."""
        return "mean" if self.part.is_level else "variability"

    @property
    def direction(
        self,
    ) -> Literal["lower", "higher", "less variable", "more variable", "different"]:
        """Which way the onset goes; "different" for a view, which has no natural direction."""
        has_risen = self.effect[0] > 0
        if self.part.is_level:
            return "higher" if has_risen else "lower"
        if self.part.is_positive:
            return "more variable" if has_risen else "less variable"
        return "different"

    @cached_property
    def bounds(self) -> Piece:
        """The 95% interval of its start."""
        return Piece(0, 0) if self.onset.is_undated else self.part.model.bounds(self.onset.start)

    @cached_property
    def effect(self) -> Floats:
        """The onset's effect and its 95% limits, on the scale of the fit. Shape (3,)."""
        return self.part.effect(self.onset)

    @cached_property
    def interval(self) -> Floats:
        """The mean change while it lasts, with limits that allow for local lack of fit.

        All three are kept on the side of 0 that the `effect` is on.
        """
        effect, _, high = self.effect
        before, after = self.part.levels(self.onset.start, effect, self.until)
        margin, sign = math.hypot(high - effect, self.part.misfit(self.onset)), np.sign(effect)
        return sign * (sign * (after - before) + margin * INTERVAL).clip(0)

    @property
    def excludes_zero(self) -> bool:
        """Whether the 95% interval of the `effect` in the named part excludes 0."""
        return bool(self.effect[1] * self.effect[2] > 0)

    @cached_property
    def levels(self) -> tuple[float, Floats]:
        """The part's value before the onset, and that after it with its limits."""
        before, _ = self.part.levels(self.onset.start, 0, self.until)
        return float(self.part.unscaled(before)), self.part.unscaled(before + self.interval)

    @property
    def amount(self) -> Estimate | None:
        """The change in the data's units, if the part has units."""
        before, after = self.levels
        return estimate((after - before) * self.part.unit) if self.part.unit else None

    @property
    def ratio(self) -> Estimate | None:
        """The value after over that before; None if the part can be negative, or is nearly 0."""
        before, after = self.levels
        least = max(before, after[0]) / _LARGEST_RATIO
        if self.part.is_level:
            is_defined = before > least
        else:
            is_defined = min(before, after[0]) > max(least, self.resolution)
        return estimate((after / before).clip(0)) if self.part.is_positive and is_defined else None

    @property
    def size(self) -> Estimate | None:
        """A spread's ratio; or a level's shift in spreads, allowing for the error of the spread."""
        if not self.part.is_level:
            return self.ratio
        size, *ends = np.abs(self.interval)
        margin = math.hypot(
            np.ptp(ends) / 2, 2 * size / math.sqrt(2 * len(self.part.fit.residuals))
        )
        return estimate((size + margin * INTERVAL).clip(0) / self.part.spread)

    @cached_property
    def remaining(self) -> Floats:
        """The share of the onset that the later shifts have not reversed, shape (n,)."""
        model, effects = self.part.model, self.part.fit.effects
        moved = np.zeros(len(model.columns))
        for shift, row in self.later.items():
            moved[row:] += shift.path(model, effects)[row:]
        return 1 + moved / (self.effect[0] or np.inf)

    @cached_property
    def until(self) -> int | None:
        """The row at which the episode ends; None if half of the onset is never reversed.

        It is where the `remaining` share is midway between one half and the value at which it then
        stops falling. So an effect that decays to 0 ends when a quarter of it is left.
        """
        remaining = self.remaining
        if remaining.min() >= 1 / 2:
            return None
        rows = np.arange((remaining < 1 / 2).argmax(), len(remaining))
        soon = remaining.take(rows + brief_length(len(remaining)), mode="clip")
        lowest = remaining[rows[(remaining[rows] <= soon).argmax()]].clip(0)
        return int((remaining <= (lowest + 1 / 2) / 2).argmax())

    @property
    def back(self) -> Shift | None:
        """The shift in which the episode ends, if it does."""
        ending = (each for each in self.later if each.start <= (self.until or 0) <= each.end)
        return max(ending, key=lambda each: each.start, default=None)

    @property
    def is_brief(self) -> bool:
        """Whether it occurs once, and for too few rows to estimate a local scale."""
        n, onset = len(self.part.values), self.onset
        duration = self.until - onset.start if self.until else min(n - onset.start, onset.end)
        return duration <= min(WINDOW / 3, n / 12) and not self.episode.recurrences

    @property
    def pvalue(self) -> float:
        """The p-value of the onset."""
        return self.pvalue_of(self.onset)

    def pvalue_of(self, shift: Shift) -> float:
        """The least p-value among the pieces of a `shift`.

        For a brief episode, it is at least the chance of two such outliers in a row under a Pareto
        tail.
        """
        pvalue, fit = self.part.model.pvalues[shift.contrast > 0].min(), self.part.fit
        if self.is_brief:
            departures = np.abs(fit.residuals + fit.series.raw - fit.series.values)
            ratio = np.quantile(departures, 1 - _TAIL) / max(abs(self.effect[0]), 1e-30)
            pvalue = max(pvalue, len(departures) * (_TAIL * ratio**TAIL_INDEX) ** 2)
        return float(min(pvalue, 1))


def _later(episodes: list[Episode], own: Episode) -> dict[Shift, int]:
    """The shifts after an onset. Of another episode that ends, only what it leaves counts."""
    later: dict[Shift, int] = {}
    for each in (each for first in episodes for each in (first, *first.recurrences)):
        is_lasting = each is own or abs(each.remaining_share()) > ENDED
        if is_lasting or each.onset.start > own.onset.nearly_done:
            shifts = (shift for shift in each.shifts if shift.start > own.onset.nearly_done)
            later |= dict.fromkeys(shifts, 0 if is_lasting else each.shifts[-1].end)
    return later


def level_candidates(level: Level) -> Iterator[Candidate]:
    """A candidate for each episode of the level, in the channel and points that move most."""
    readings = level.readings
    curves, episodes = readings.curves, find_episodes(level.model, level.effects, readings.clock)
    # A channel's first component is its mean. A constant channel has none, and a share of 0.
    mean_components = level.owners.searchsorted(np.arange(curves.n_channels))
    mean_components = mean_components.clip(max=len(level.owners) - 1)
    for episode in episodes:
        onset = episode.onset
        squares = np.bincount(level.owners, onset.vector**2, curves.n_channels)
        channel = int(squares.argmax())
        candidate = Candidate(
            episode,
            level_part(level, channel, onset),
            _later(episodes, episode),
            episode.weight,
            onset.size,
        )
        candidate.shares = np.copysign(squares / squares.sum(), onset.vector[mean_components])
        if curves.n_points > 1:
            effect = effect_function(level, channel, onset)
            core = core_of(curves, effect)
            rest = np.where(core.mask(curves)[:, 0], 0, effect)
            if not candidate.part.focus.points:
                is_narrow = 2 * len(core.points) <= len(effect)
                candidate.mostly = core if rest.sum() / effect.sum() < 1 / 2 and is_narrow else None
            elif abs(peak := max(rest, key=abs)) > _ELSEWHERE * np.abs(effect).max():
                candidate.elsewhere = (
                    f"{place_words(core_of(curves, rest))} ({'up' if peak > 0 else 'down'})"
                )
        yield candidate


class SpreadCandidates:
    """Makes the candidates of a `model` of the `spread`, whose components have these `sources`."""

    def __init__(
        self,
        level: Level,
        spread: Spread,
        swings: Floats,
        model: Model,
        sources: list[Source],
        engine: Engine,
    ) -> None:
        self._level, self._spread, self._swings = level, spread, swings
        self._model, self._sources, self._engine = model, sources, engine
        self._part = cache(lambda *focus: size_part(model, focus[0], *sizes_of(spread, *focus)))

    def candidates(self, min_change: float) -> Iterator[Candidate]:
        """One for each episode. It is large if it amounts to `min_change` in the whole spread."""
        model, readings = self._model, self._spread.readings
        effects = np.transpose([fit.effects / np.sqrt(fit.variance) for fit in model.fits])
        # Views are highly correlated, and ranks understate a large change, so they get less weight.
        effects[:, [each.view is not None for each in self._sources]] /= VIEW_PARTS
        episodes = find_episodes(model, effects, readings.clock)
        for episode in episodes:
            candidate = self._candidate(episode, _later(episodes, episode), min_change)
            focus, unit = candidate.part.focus, candidate.part.unit
            channels = focus.channels or readings.varying_channels
            if unit:
                digit = readings.resolutions[channels[0]] * readings.scales[:, channels[0]].mean()
                candidate.resolution = digit / unit
                # Below the resolution, a spread only reflects the rounding of the level.
                candidate.is_large &= (
                    max(candidate.levels[0], candidate.levels[1][0]) > candidate.resolution
                )
            share = (
                1 / VIEW_PARTS if candidate.part.view else focus.mask(readings.curves).any(1).mean()
            )
            # The step in the mean that has the same Kullback-Leibler divergence as this ratio.
            candidate.step = math.sqrt(2 * len(channels) * share) * min(
                abs(candidate.effect[0]), _LARGEST_SEEN
            )
            candidate.weight = SPREAD_WEIGHT * candidate.step * episode.weight / episode.onset.size
            yield candidate

    def _candidate(self, episode: Episode, later: dict[Shift, int], min_change: float) -> Candidate:
        """Name a part, from the most significant component and a two-sample contrast."""
        model, spread, onset = self._model, self._spread, episode.onset
        bonferroni = bonferroni_penalties(fit.series for fit in model.fits)
        lead = int((model.gains[onset.contrast > 0].max(0) - bonferroni).argmax())
        source, (before, after) = self._sources[lead], sides_of(model, onset)
        contrast = _contrast(
            spread.functions, self._engine, source, onset.vector[lead] > 0, before, after
        )
        focus = contrast.focus if source.channel is None else Focus(channels=(source.channel,))
        if focus is None and source.view is not None:
            fit, view = model.fits[lead], self._engine.ranking.all_views[source.view]
            name = _FAMILY_WORDS.get(view.family, view.name)
            part = Part(
                Focus(), model, fit, fit.series.component.values, is_positive=False, view=name
            )
            parts: float = VIEW_PARTS
        else:
            part = self._named(focus or Focus(), onset)
            parts = min(MOST_PARTS, 1 / part.focus.mask(spread.readings.curves).mean())
        log_ratio = abs(float(onset.contrast @ part.fit.effects))
        is_large = pooled_ratio(math.exp(log_ratio), parts) >= min_change and not source.is_swing

        energies = self._swings if source.is_swing else spread.energies
        logs = np.log(energies + 1e-300)
        log_ratios = np.nan_to_num(observed_mean(logs[after], 0) - observed_mean(logs[before], 0))
        channel = int(np.abs(log_ratios).argmax()) if source.channel is None else source.channel
        if np.isfinite(swings := self._swings[:, channel]).sum() >= FEWEST:
            swing = size_part(
                model, Focus("size of the slow swings", (channel,)), np.sqrt(swings), None, WINDOW
            )
            needed = max(math.log(_GROSS_SWING), _SWING_MARGIN * log_ratio if is_large else 0)
            if abs(onset.contrast @ swing.fit.effects) > needed:
                part, is_large = swing, True
        shares = log_ratios * np.abs(log_ratios) / ((log_ratios**2).sum() or 1)
        candidate = Candidate(episode, part, later, shares=shares, contrast=contrast)
        may_follow = part.is_positive and channel in self._level.channels
        if is_large and may_follow:
            is_large = not _follows(candidate, level_part(self._level, channel))
        candidate.is_large = is_large
        return candidate

    def _named(self, focus: Focus, onset: Shift) -> Part:
        """The `focus` if the rest moved little, or less and the other way; else the whole."""
        if focus != Focus():
            own, rest = (onset.contrast @ self._part(focus, x).fit.effects for x in (False, True))
            if -(own**2) <= rest * own <= _REST * own**2:
                return self._part(focus, False)
        return self._part(Focus(), False)


def _follows(candidate: Candidate, level: Part) -> bool:
    """Whether the `level` moves in the same direction as the spread, by at least a like ratio.

    Noise that is proportional to the level then explains the change in spread.
    """
    n, onset = len(level.values), candidate.onset
    reach = max(brief_length(n), candidate.bounds.length // 2)
    near = level.structure[[max(onset.start - reach, 0), min(onset.end + reach, n - 1)]]
    far = [level.structure[side].mean() for side in sides_of(candidate.part.model, onset)]
    usual = level.levels(onset.start, 0)[0] - level.structure[onset.start - 1]
    before, after = level.unscaled(usual + np.transpose([near, far]))
    if not level.is_positive or min(*before, *after) <= 0:
        return False
    least = max(np.abs(candidate.effect).min(), abs(candidate.effect[0]) / 2)
    return bool((np.log(after / before) * np.sign(candidate.effect[0]) >= least).any())


def sides_of(model: Model, shift: Shift) -> tuple[slice, slice]:
    """The rows before a `shift` and those after it, as far as the neighbouring pieces."""
    n, ends = len(model.columns), np.ravel(model.pieces)
    reach = shift.length // 4  # the outer quarters of a gradual shift count as its sides
    start = max(ends[ends < shift.start - 2], default=0)
    stop = min(ends[ends > shift.end + 2], default=n)
    return slice(start, shift.start + reach), slice(shift.end - reach, stop)


def _contrast(
    functions: Functions, engine: Engine, source: Source, rose: bool, before: slice, after: slice
) -> Contrast:
    """Compare the residuals on the two sides, as `detect` does."""
    first, second = (
        np.arange(s.start, s.stop, 1 + (s.stop - s.start) // SAMPLE) for s in (before, after)
    )
    ranking, view = engine.ranking, source.view or 0
    tau = engine.tau(before.start, (before.stop + after.start) // 2, after.stop)
    view_rose = not rose if source.view is None else rose  # depth falls as the size rises
    words = ranking.words(view, view_rose)
    near = functions.subset(np.append(first, second)).in_safe_units()
    compare = contraster(near, 1, bool(ranking.views), engine.threads)
    return compare(0, len(first), len(near), Hint(words, ranking.all_views[view].family, tau, 1.0))


def pooled_ratio(ratio: float | None, parts: float) -> float:
    """The ratio of pooled spreads, at least 1, if one of so many equal `parts` has this `ratio`."""
    if not ratio:
        return math.inf
    return math.hypot(math.sqrt(parts - 1), max(ratio, 1 / ratio)) / math.sqrt(parts)
