"""The table behind the sentences, the pictures, the JSON and the fleet: a row for each episode."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Literal

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.types import Floats
from fkwc.analysis._episodes import OVER, Episode, Move, brief, describe
from fkwc.analysis._level import Level
from fkwc.analysis._model import Model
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
from fkwc.analysis._robust import TAIL_INDEX, WINDOW
from fkwc.analysis._search import Piece
from fkwc.analysis._spread import Source, Spread
from fkwc.analysis._words import place_words
from fkwc.changepoint._contrast import Contrast, Hint, contraster
from fkwc.changepoint._engine import Engine
from fkwc.changepoint._records import Estimate
from fkwc.changepoint._sides import Focus

VIEW_PARTS = 12  # so a ratio of 1.1 asks a view for between Cohen's medium effect and large
MOST_PARTS = 8  # a channel, or a stretch of the domain, counts for at least this small a part
SPREAD_WEIGHT = 0.6  # the eye sees a spread less than a level that is as far from the old one
_GROSS_SWING = 2.0  # slow swings are watched only so that nothing obvious is hidden
_PLAINER = 1.5  # a swing is told if it grew so much more, in logs, than the innovations did
_REST = 1 / 3  # of a part's move, in logs; if the rest moved as much, the whole is named
_ELSEWHERE = 0.6  # of a curve's largest move; clear of the half at which a named stretch ends
_TAIL = 0.025  # of the residuals, beyond which a Pareto tail is assumed
_LARGEST_SEEN = math.log(8)  # a larger ratio of spreads looks no different in a plot
_LARGEST_RATIO = 100  # beyond it, the smaller spread is nearly nothing


@dataclass(eq=False)
class Row:
    """An `episode`, as it shows in the `part` that it names."""

    episode: Episode
    part: Part
    later: list[Move]
    """The moves that may undo it."""
    weight: float = 0.0
    step: float = 0.0
    """The size of its onset, as a step in spreads."""
    is_large: bool = True
    shares: Floats = field(default_factory=lambda: np.ones(1))
    """Each channel's part in it, signed as that channel moves."""
    mostly: Focus | None = None
    """The stretch that holds most of a move of the whole."""
    elsewhere: str = ""
    """Another stretch that moves nearly as far as the one that is named."""
    contrast: Contrast | None = None
    resolution: float = 0.0
    """Of a spread: the last digit of the readings, in the part's units."""
    beside: "Row | None" = None
    """A lighter row of the other kind, at the same date."""

    @property
    def onset(self) -> Move:
        """The move that begins it."""
        return self.episode.onset

    @property
    def kind(self) -> Literal["mean", "variability"]:
        """What it is about."""
        return "mean" if self.part.is_level else "variability"

    @cached_property
    def bounds(self) -> Piece:
        """The 95% interval of its start."""
        return Piece(0, 0) if self.onset.is_undated else self.part.model.bounds(self.onset.start)

    @cached_property
    def effect(self) -> Floats:
        """That of the onset, on the scale of the fit, with its interval."""
        return self.part.effect(self.onset)

    @cached_property
    def interval(self) -> Floats:
        """The same, widened by any misfit. That leaves no doubt of the direction."""
        value, _, high = self.effect
        margin = math.hypot(high - value, self.part.misfit(self.onset))
        return np.copysign((abs(value) + margin * INTERVAL).clip(0), value)

    @property
    def is_shown(self) -> bool:
        """Whether the part that it names has clearly moved, so that its sentence can be true."""
        return bool(self.effect[1] * self.effect[2] > 0)

    @cached_property
    def levels(self) -> tuple[float, Floats]:
        """The part before the onset; and after it, with its interval."""
        before = self.part.before(self.onset, self.until)
        return float(self.part.unscaled(before)), self.part.unscaled(before + self.interval)

    @property
    def amount(self) -> Estimate | None:
        """How far it moves, in the data's units."""
        before, after = self.levels
        return estimate((after - before) * self.part.unit) if self.part.unit else None

    @property
    def ratio(self) -> Estimate | None:
        """After, over before; None if it may be negative, or is nearly nothing before."""
        before, after = self.levels
        least = max(before, after[0]) / _LARGEST_RATIO
        if self.part.is_level:
            return (
                estimate((after / before).clip(0))
                if self.part.is_positive and before > least
                else None
            )
        least = max(least, self.resolution)
        return (
            estimate(after / before)
            if self.part.is_positive and min(before, after[0]) > least
            else None
        )

    @property
    def size(self) -> Estimate | None:
        """A level's move in spreads, whose own error counts too; or a spread's ratio."""
        if not self.part.is_level:
            return self.ratio
        size, *ends = np.abs(self.interval)
        margin = math.hypot(
            np.ptp(ends) / 2, 2 * size / math.sqrt(2 * len(self.part.fit.residuals))
        )
        return estimate((size + margin * INTERVAL).clip(0) / self.part.spread)

    @cached_property
    def remaining(self) -> Floats:
        """The share of the onset that the later moves leave, in each row."""
        model, effects = self.part.model, self.part.fit.effects
        moved = sum(
            (each.course(model, effects) for each in self.later), np.zeros(len(model.columns))
        )
        return 1 + moved / (self.effect[0] or np.inf)

    @cached_property
    def until(self) -> int | None:
        """The row from which it is undone, if half of it ever is.

        That is halfway from there to as far as the return goes, so a quarter for one that fades.
        """
        remaining = self.remaining
        if remaining.min() >= 1 / 2:
            return None
        first = int((remaining < 1 / 2).argmax())
        rebounds = np.flatnonzero(remaining[first:] >= 1 / 2)
        lowest = remaining[first : first + rebounds[0] if len(rebounds) else None].min().clip(0)
        return int((remaining <= (lowest + 1 / 2) / 2).argmax())

    @property
    def is_brief(self) -> bool:
        """Whether it comes once, and for fewer rows than give a local scale."""
        n, onset = len(self.part.values), self.onset
        rows = self.until - onset.start if self.until else min(n - onset.start, onset.end)
        return rows <= min(WINDOW / 3, n / 12) and not self.episode.recurrences

    @property
    def pvalue(self) -> float:
        """That of its onset."""
        return self.pvalue_of(self.onset)

    def pvalue_of(self, move: Move) -> float:
        """That of the surest piece in a `move`. Two wild values in a row can make a brief one."""
        pvalue, fit = self.part.model.pvalues[move.contrast > 0].min(), self.part.fit
        if self.is_brief:
            departures = np.abs(fit.residuals + fit.series.raw - fit.series.values)
            ratio = np.quantile(departures, 1 - _TAIL) / max(abs(self.effect[0]), 1e-30)
            pvalue = max(pvalue, len(departures) * (_TAIL * ratio**TAIL_INDEX) ** 2)
        return float(min(pvalue, 1))


def _later(episodes: list[Episode], own: Episode) -> list[Move]:
    """The moves after an onset, but for those of other episodes that are over in the end."""
    everyone = (each for first in episodes for each in (first, *first.recurrences))
    lasting = (each for each in everyone if each is own or abs(each.left()) > OVER)
    return [move for each in lasting for move in each.moves if move.start > own.onset.nearly_done]


def level_rows(level: Level) -> Iterator[Row]:
    """Name the channel that moves most, and the points if its shape changes."""
    readings = level.readings
    curves, episodes = readings.curves, describe(level.model, level.effects, readings.clock)
    for episode in episodes:
        onset = episode.onset
        squares = np.bincount(level.owners, onset.vector**2, curves.n_channels)
        channel = int(squares.argmax())
        row = Row(
            episode,
            level_part(level, channel, onset),
            _later(episodes, episode),
            episode.weight,
            onset.size,
        )
        row.shares = np.copysign(
            squares / squares.sum(),
            onset.vector[
                level.owners.searchsorted(np.arange(curves.n_channels)).clip(
                    max=len(level.owners) - 1
                )
            ],
        )
        if curves.n_points > 1:
            effect = effect_function(level, channel, onset)
            core = core_of(curves, effect)
            rest = np.where(core.mask(curves)[:, 0], 0, effect)
            if not row.part.focus.points:
                is_most = rest.sum() / effect.sum() < 1 / 2 >= len(core.points) / len(effect)
                row.mostly = core if is_most else None
            elif abs(peak := max(rest, key=abs)) > _ELSEWHERE * np.abs(effect).max():
                row.elsewhere = (
                    f"{place_words(core_of(curves, rest))} ({'up' if peak > 0 else 'down'})"
                )
        yield row


class SpreadRows:
    """The rows of a `model` of the `spread`, whose components have these `sources`."""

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

    def rows(self, min_change: float) -> Iterator[Row]:
        """One for each episode. It is large if it is worth `min_change` in the whole spread."""
        model, readings = self._model, self._spread.readings
        effects = np.transpose([fit.effects / np.sqrt(fit.variance) for fit in model.fits])
        # The views repeat one another, and ranks flatten a large change, so they count for little.
        effects[:, [each.view is not None for each in self._sources]] /= VIEW_PARTS
        episodes = describe(model, effects, readings.clock)
        for episode in episodes:
            row = self._row(episode, _later(episodes, episode), min_change)
            focus, unit = row.part.focus, row.part.unit
            channels = focus.channels or readings.varying_channels
            if unit:
                digit = readings.resolutions[channels[0]] * readings.scales[:, channels[0]].mean()
                row.resolution = digit / unit
                # How often the last digit flips depends on the level.
                row.is_large &= max(row.levels[0], row.levels[1][0]) > row.resolution
            share = 1 / VIEW_PARTS if row.part.view else focus.mask(readings.curves).any(1).mean()
            # Gaussians whose spreads have this ratio are as far apart as those with this step.
            row.step = math.sqrt(2 * len(channels) * share) * min(abs(row.effect[0]), _LARGEST_SEEN)
            row.weight = SPREAD_WEIGHT * row.step * episode.weight / episode.onset.size
            yield row

    def _row(self, episode: Episode, later: list[Move], min_change: float) -> Row:
        """Name what the component that shows it best, and a comparison of its sides, point to."""
        model, spread, onset = self._model, self._spread, episode.onset
        handicaps = -2 * np.log([fit.series.component.share for fit in model.fits])
        lead = int((model.gains[onset.contrast > 0].max(0) - handicaps).argmax())
        source, (before, after) = self._sources[lead], sides_of(model, onset)
        contrast = _contrast(
            spread.functions, self._engine, source, onset.vector[lead] > 0, before, after
        )
        focus = contrast.focus if source.channel is None else Focus(channels=(source.channel,))
        if focus is None and source.view is not None:
            fit, name = model.fits[lead], self._engine.ranking.all_views[source.view].name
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
        moves = np.nan_to_num(_mean_logs(energies[after]) - _mean_logs(energies[before]))
        channel = int(np.abs(moves).argmax()) if source.channel is None else source.channel
        if np.isfinite(swings := self._swings[:, channel]).sum() >= FEWEST:
            swing = size_part(model, Focus("slow swing", (channel,)), np.sqrt(swings), None, WINDOW)
            needed = max(math.log(_GROSS_SWING), _PLAINER * log_ratio * is_large)
            if abs(onset.contrast @ swing.fit.effects) > needed:
                part, is_large = swing, True
        shares = moves * np.abs(moves) / ((moves**2).sum() or 1)
        row = Row(episode, part, later, shares=shares, contrast=contrast)
        may_follow = part.is_positive and channel in self._level.channels
        row.is_large = is_large and not (
            may_follow and _follows(row, level_part(self._level, channel))
        )
        return row

    def _named(self, focus: Focus, onset: Move) -> Part:
        """A part is named only if the rest did not move much."""
        if focus != Focus():
            own, rest = (onset.contrast @ self._part(focus, x).fit.effects for x in (False, True))
            if rest * own <= _REST * own**2:
                return self._part(focus, False)
        return self._part(Focus(), False)


def _follows(row: Row, level: Part) -> bool:
    """Tell whether a spread may have moved only with the `level`: its way, and at most as far."""
    n, onset = len(level.values), row.onset
    reach = max(brief(n), row.bounds.length // 2)
    near = level.structure[[max(onset.start - reach, 0), min(onset.end + reach, n - 1)]]
    far = [level.structure[side].mean() for side in sides_of(row.part.model, onset)]
    usual = level.before(onset) - level.structure[onset.start - 1]
    before, after = level.unscaled(usual + np.transpose([near, far]))
    if not level.is_positive or min(*before, *after) <= 0:
        return False
    least = max(np.abs(row.effect).min(), abs(row.effect[0]) / 2)
    return bool((np.log(after / before) * np.sign(row.effect[0]) >= least).any())


def _mean_logs(energies: Floats) -> Floats:
    counts = np.count_nonzero(~np.isnan(energies), axis=0)
    return np.nansum(np.log(energies + 1e-300), 0) / np.where(counts, counts, np.nan)


def sides_of(model: Model, move: Move) -> tuple[slice, slice]:
    """Some rows before a `move` and some after, as far as the pieces next to it."""
    n, ends = len(model.columns), np.ravel(model.pieces)
    reach = move.length // 4  # a gradual move lends its own ends
    start = max(ends[ends < move.start - 2], default=0)
    stop = min(ends[ends > move.end + 2], default=n)
    return slice(start, move.start + reach), slice(move.end - reach, stop)


def _contrast(
    functions: Functions, engine: Engine, source: Source, rose: bool, before: slice, after: slice
) -> Contrast:
    """Compare the residuals on the two sides, as `detect` does."""
    first, second = (
        np.arange(s.start, s.stop, 1 + (s.stop - s.start) // SAMPLE) for s in (before, after)
    )
    ranking, view = engine.ranking, source.view or 0
    tau = engine.tau(before.start, (before.stop + after.start) // 2, after.stop)
    words = ranking.words(view, rose != (source.view is None))  # depth falls as the size rises
    near = functions.subset(np.append(first, second)).in_safe_units()
    compare = contraster(near, 1, bool(ranking.views), engine.threads)
    return compare(0, len(first), len(near), Hint(words, ranking.all_views[view].family, tau, 1.0))


def pooled_ratio(ratio: float | None, parts: float) -> float:
    """The ratio of whole spreads, at least 1, if one of so many `parts` changes by `ratio`."""
    if not ratio:
        return math.inf
    return math.hypot(math.sqrt(parts - 1), max(ratio, 1 / ratio)) / math.sqrt(parts)
