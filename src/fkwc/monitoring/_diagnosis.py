"""When the chart rings: date the change, tell a step from a change in spread, and name it.

A step makes errors large too. So the observations since the change are run again through a model
that starts afresh, which takes their level out. A change in spread must outlast that.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
from scipy.special import ndtri

from fkwc._base.types import Floats
from fkwc._base.words import listed
from fkwc.analysis import VIEW_PARTS, moved_channels, worth_of
from fkwc.contrasts import times
from fkwc.decomposition import BRIEF, jump_words
from fkwc.decomposition.forward import LEVEL, SPREAD, Forecast, Step, Traces
from fkwc.formats import monitors as stored
from fkwc.monitoring._chart import SHIFTS, Chart, payoffs, places_of

_CLEAR = 3.0  # standard errors
_PLAIN = 2.5  # standard deviations of the log size, by which a change dates itself
_FEWEST = 8  # observations, which give a channel's usual size
_LEAST_STEP = 0.5  # in spreads: Cohen's medium effect


@dataclass(frozen=True)
class Account:
    """What an alarm would say."""

    kind: Literal["variability", "mean"]
    direction: Literal["more", "less"]
    size: float
    what: str
    channels: list[str]
    is_large: bool


class Diagnosis:
    """Of the last `age` observations in `state`. If `gross_age` is given, they were gross."""

    def __init__(
        self,
        state: stored.Watch,
        forecast: Forecast,
        traces: Traces,
        chart: Chart,
        home: Floats | None,
        gross_age: int | None,
    ) -> None:
        self._state, self._forecast, self._traces, self._chart = state, forecast, traces, chart
        self._is_gross, recent = gross_age is not None, state.recent
        self._bet = (0, 1) if self._is_gross else chart.best_bet
        longest = int(max(chart.state.ages[chart.best_bet], gross_age or 1))
        self.age = min(self._by_size(longest + 1) or gross_age or longest, len(recent.labels))
        earlier = chart.state.earlier
        self.calm = len(earlier) - (min(self.age, len(earlier) // 2) if home is None else 0)
        """So many of the chart's earlier scores came before the change."""
        self._before, rows = earlier[: self.calm], slice(-self.age, None)
        given = recent.departures[rows], recent.ticks[rows], recent.factors[rows]
        self.afresh: list[Step] = forecast.run(forecast.start(), *given, home)
        self._errors = recent.errors[rows]
        if traces.names[self._bet[0]] == LEVEL:
            self._bet = self._rival() or self._bet
        is_level = traces.names[self._bet[0]] == LEVEL
        self.has_stepped = is_level or self._share_a_mean(state.regime.tails[0])
        self.has_spread = not is_level and (not self.has_stepped or self._outlasts())
        left = np.array([each.errors for each in self.afresh]) if self.has_stepped else self._errors
        self.measures = recent.measures[rows]
        if self.has_stepped:
            self.measures = np.array([each.measures for each in self.afresh])
        self._channel_sizes = traces.channel_sizes(left)
        self.ratio = _ratio(self.measures[:, 0], self._before[:, 0], state.regime.usual[0])

    def _by_size(self, most: int) -> int | None:
        """Give the age of a change that its size makes plain."""
        regime, sizes = self._state.regime, self._state.recent.measures[::-1][:most, 0]
        sums = np.nancumsum(np.log(sizes / regime.usual[0] + 1e-300))
        means = sums / np.cumsum(~np.isnan(sizes)).clip(1)
        age = 1 + int((means * sums).argmax())
        return age if age > 1 and abs(means[age - 1]) > _PLAIN * regime.scatters[0] else None

    def _rival(self) -> tuple[int, int] | None:
        """Large errors may share a sign by chance. Give the bet on their spread, if it is so."""
        trace, gains = self._bet[0] - self._traces.levels.start, self._chart.state.gains
        model, parts = self._state.model, self._traces.parts
        own = parts.start + int(self._forecast.channels[trace]) if parts.stop > parts.start else 0
        rival = max(product((0, own), np.flatnonzero(SHIFTS > 0).tolist()), key=gains.__getitem__)
        is_step = self._share_a_mean(_CLEAR, model.directions[trace] * model.units)
        return rival if gains[rival] > gains[self._bet] / 2 and not is_step else None

    def _share_a_mean(self, rare: float, direction: Floats | None = None) -> bool:
        """With no step, the mean of k errors is seldom `rare` times one over the root of k."""
        errors, afresh = self._errors, np.array([each.errors for each in self.afresh])
        if direction is not None:
            is_own = direction != 0
            errors, afresh = (x[:, is_own] @ direction[is_own, None] for x in (errors, afresh))
        counts = (~np.isnan(errors)).sum(0)
        shared = (np.nansum(errors, 0)[counts > 0] ** 2 / counts[counts > 0]).mean()
        return bool(shared * (~np.isnan(afresh)).sum() > rare**2 * np.nansum(afresh**2))

    def _outlasts(self) -> bool:
        """Tell whether half of what was seen, on a log scale, is left without the step."""
        if self._is_gross:
            left = _ratio(np.array([each.measures[0] for each in self.afresh]), np.zeros(0), 1)
            seen = np.nanmedian(self._state.recent.measures[-self.age :, 0])
            regime = self._state.regime
            return bool(
                left**2 > regime.usual[0] * max(seen, regime.usual[0] * regime.tails[0] ** 2)
            )
        chart, scores = self._chart, self._traces(self.afresh)[1:]
        if not len(scores):
            return False
        places = (ndtri(places_of(each, self._before)) for each in scores)
        left = np.mean([np.log(payoffs(each)[self._bet]) for each in places])
        return bool(left > chart.state.gains[self._bet] / max(chart.state.ages[self._bet], 1) / 2)

    def of_spread(self, min_change: float) -> Account:
        """Name the channels or the view in which the spread changed."""
        traces, (view, shift), ratio = self._traces, self._telling_bet(), self.ratio
        curves, name, rose = traces.curves, traces.names[view], SHIFTS[shift] > 0
        moves = self._channel_moves(rose if name == SPREAD else ratio > 1)
        channels = [curves.channel_name(c) for c in moves]
        what = f"{SPREAD} {times(ratio)}"
        if moves and 2 * len(moves) <= curves.n_channels:
            ratio, titles = next(iter(moves.values())), list(map(curves.channel_title, moves))
            what = f"{listed(titles, 3)}: {SPREAD} {times(ratio)}"
        is_telling = (
            abs(math.log(ratio)) * math.sqrt(self.age) > _CLEAR * self._state.regime.scatters[0]
        )
        worth, grew = worth_of(ratio, 1), ratio > 1
        if name != SPREAD:
            narrow = f"{name} {'higher' if rose else 'lower'}"
            what, grew = (f"{what}, with {narrow}", grew) if is_telling else (narrow, rose)
            worth = max(worth, worth_of(math.exp(SHIFTS[shift]), VIEW_PARTS))
        direction: Literal["more", "less"] = "more" if grew else "less"
        return Account("variability", direction, ratio, what, channels, worth >= min_change)

    def _telling_bet(self) -> tuple[int, int]:
        """The spread has most weight, but a narrower view with as much evidence says more."""
        evidence, names = self._chart.state.evidence, np.array(self._traces.names)
        if self._is_gross or names[self._bet[0]] != SPREAD:
            return self._bet
        are_rivals = ~np.isin(names, [SPREAD, LEVEL])[:, None] & (evidence >= evidence[self._bet])
        weighted = are_rivals * evidence * self._chart.weights[:, None]
        return divmod(int(weighted.argmax()), len(SHIFTS)) if weighted.any() else self._bet

    def _channel_moves(self, rose: bool) -> dict[int, float]:
        """Give the ratio of spreads in each channel that clearly `rose` or fell, the most first."""
        before, moves = self._before[:, self._traces.parts], dict[int, float]()
        for channel, (then, now) in enumerate(zip(before.T, self._channel_sizes.T, strict=False)):
            then, now = then[then > 0], now[now > 0]
            if len(then) >= _FEWEST and len(now):
                ratio = math.sqrt(np.mean(now**2) / np.mean(then.astype(float) ** 2))
                # The upper tail is the short one, since sizes near 0 have long logs.
                scatter = np.log(np.quantile(then, 0.84) / np.median(then))
                if math.log(ratio if rose else 1 / ratio) * math.sqrt(len(now)) > _CLEAR * scatter:
                    moves[channel] = ratio
        return dict(sorted(moves.items(), key=lambda each: -abs(math.log(each[1]))))

    def of_level(self, home: Floats, is_fixed: bool) -> Account:
        """Give the step from the level just before; or from `home`, if the baseline `is_fixed`."""
        model, recent, shape = self._state.model, self._state.recent, self._forecast.shape
        count, curves = self._forecast.n_traces, self._traces.curves
        level: Floats = home[count:] + home[:count] @ model.directions
        before = recent.departures[: -self.age]
        if len(before) and not is_fixed:
            level = _means(before, level)
        jump = _means(recent.departures[-self.age :], level) - level
        own = (jump * model.scales).reshape(shape)
        if is_fixed:  # the yardstick is how far each trace wandered in the reference
            shrinkages = 1 - 1 / self._forecast.filters.swings[:count]
            jump -= (model.directions @ jump * shrinkages) @ model.directions
        units = model.units.reshape(shape)
        spreads = jump.reshape(shape) / np.sqrt((units**2).mean(0))
        sizes = np.sqrt((spreads**2).mean(0))
        size = float(sizes.max())
        spreads *= sizes >= size / 2  # the noise of many sensors would outweigh the few that moved
        channels = moved_channels(spreads)
        is_large = max(size, np.abs(spreads).max() / 2) >= _LEAST_STEP
        what = jump_words(curves, spreads, own)
        if self.has_spread:
            what += f", and {SPREAD} {times(self.ratio)}"
        return Account(
            "mean",
            "more" if own[:, channels[0]].sum() > 0 else "less",
            size,
            what,
            list(map(curves.channel_name, channels)) if curves.n_channels > 1 else [],
            is_large,
        )


def _ratio(sizes: Floats, before: Floats, usual: float) -> float:
    """Give the median of some `sizes`, over that `before` them; with few of those, the `usual`."""
    sizes, before = sizes[sizes > 0], before[before > 0]
    usual = float(np.median(before)) if len(before) >= BRIEF else usual
    return float(np.median(sizes) / usual) if len(sizes) else 1.0


def _means(rows: Floats, otherwise: Floats) -> Floats:
    counts = (~np.isnan(rows)).sum(0)
    return np.where(counts, np.nansum(rows, 0) / counts.clip(1), otherwise)
