"""Take observations through the model and the chart, and decide what is an alarm."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from fkwc._base.types import Floats, Ints
from fkwc._base.words import listed
from fkwc.analysis import Circumstances
from fkwc.decomposition import BRIEF
from fkwc.decomposition.forward import GROSS, Forecast, Step, Traces
from fkwc.filtering import LONGEST_EXCURSION
from fkwc.formats import Label
from fkwc.formats import monitors as stored
from fkwc.monitoring._chart import Chart, new_chart
from fkwc.monitoring._diagnosis import Account, Diagnosis
from fkwc.monitoring._regime import gross_limits, take_as_usual

REMEMBERED = 200
"""Observations, which are plotted. An accepted state is learnt from as many."""

_RERUN = 32  # observations at most, which tell a step from a change in spread
_AHEAD = 64  # are predicted and scored at once, and again from where the chart rings
_STUCK = 3  # times the longest run of equal readings in the reference
_QUIET = 4  # times the usual wait between rings, which a lasting fault seldom leaves


class Watch:
    """Keeps a `state`, in which nothing grows without bound."""

    def __init__(self, state: stored.Watch, settings: stored.Settings) -> None:
        self.state, self.settings, self._forecast = state, settings, Forecast(state.model)
        self._of_level, self._is_fixed = settings.watch == "all", settings.baseline == "fixed"
        self._traces = traces = Traces(self._forecast, state.layout, state.sample, self._of_level)
        if state.chart.names != traces.names:  # another release had other views, but the same size
            earlier = np.full((len(state.chart.earlier), len(traces.names)), np.nan)
            earlier[:, 0] = state.chart.earlier[:, 0]
            state.chart = new_chart(traces.names, earlier)
        self.chart = Chart(state.chart, traces.weights, settings.run_length)

    @property
    def is_learning(self) -> bool:
        """Whether what comes now is part of the baseline."""
        return not self._is_fixed or self.state.n < self.state.learns_until

    @property
    def _home(self) -> Floats | None:
        return None if self.is_learning else self.state.home

    def observe(
        self, rows: Floats, known: Circumstances, labels: Sequence[Label]
    ) -> Iterator[stored.Alarm]:
        """Take `rows` (b, D) in order."""
        state, first = self.state, self.state.n
        ticks, state.tick = np.diff(known.ticks, prepend=state.tick), int(known.ticks[-1])
        departures, factors = self._forecast.departures(rows, known, first)
        stuck = [self._repeated(*each) for each in zip(rows, departures, strict=True)]
        while (done := state.n - first) < len(rows):
            ahead, basis = slice(done, done + _AHEAD), self._basis()
            given = departures[ahead], ticks[ahead], factors[ahead]
            steps = self._forecast.run(state.memory, *given, self._home, basis[0])
            for at, (step, scores) in enumerate(zip(steps, self._traces(steps), strict=True), done):
                self._remember(step, departures[at], ticks[at], factors[at], labels[at])
                yield from self._charted(step, scores)
                if len(stuck[at]):
                    yield self._stuck_alarm(stuck[at])
                if state.memory is not step.memory or self._basis() != basis:
                    break

    def accept(self) -> None:
        """Learn what comes next as the new normal."""
        state, fault = self.state, self.state.fault
        since = state.n - fault.start if fault else BRIEF
        recent, rows = state.recent, slice(-min(since, BRIEF), None)
        given = recent.departures[rows], recent.ticks[rows], recent.factors[rows]
        if steps := self._forecast.run(self._forecast.start(), *given):
            state.memory = steps[-1].memory
            take_as_usual(state.regime, np.array([each.measures for each in steps]))
        state.fault, state.learns_until = None, state.n + REMEMBERED
        state.regime.settles = state.n + BRIEF
        self.chart.restart(0)

    def _basis(self) -> tuple[float, bool]:
        """Give all that a prediction rests on, but for the memory."""
        return float(gross_limits(self.state.regime)[0]), self.is_learning

    def _repeated(self, row: Floats, departure: Floats) -> Ints:
        """Blank the channels that bring nothing new, and give those that are now stuck."""
        state, model, shape = self.state, self.state.model, self._forecast.shape
        is_same, longest = (row == state.last).reshape(shape).all(0), np.array(model.longest)
        state.last, state.repeats = row.copy(), (state.repeats + 1) * is_same
        limits = _STUCK * (longest + 1)
        is_idle = is_same & (np.array(model.holds) | (longest == 0) | (state.repeats >= limits))
        departure.reshape(shape)[:, is_idle | ~np.array(model.is_live)] = np.nan
        return np.flatnonzero((state.repeats == limits) & model.is_live)

    def _remember(
        self, step: Step, departure: Floats, ticks: int, factor: float, label: Label
    ) -> None:
        state, recent = self.state, self.state.recent
        state.n, state.memory = state.n + 1, step.memory
        recent.labels = [*recent.labels[1 - REMEMBERED :], label]
        recent.measures = np.vstack([recent.measures[1 - REMEMBERED :], step.measures])
        recent.departures = np.vstack([recent.departures[1 - _RERUN :], departure])
        recent.errors = np.vstack([recent.errors[1 - _RERUN :], step.level_errors])
        recent.ticks = np.append(recent.ticks[1 - _RERUN :], ticks)
        recent.factors = np.append(recent.factors[1 - _RERUN :], factor)

    def _charted(self, step: Step, scores: Floats) -> Iterator[stored.Alarm]:
        """One gross observation is passed over, and two in a row ring at once."""
        state, chart, regime = self.state, self.chart, self.state.regime
        is_gross = (step.measures > gross_limits(regime))[: 1 + self._of_level].any()
        gross_age = state.n - state.last_gross if is_gross and not state.since_gross else None
        if not is_gross or state.since_gross < LONGEST_EXCURSION - 1:
            chart.add(scores, self.is_learning)
        if is_gross:
            state.last_gross, state.since_gross = state.n - 1, 0
        elif step.measures[0] > 0:
            state.since_gross += 1
        total = max(chart.total, chart.limit if gross_age else 0)
        state.recent.totals = [*state.recent.totals[1 - REMEMBERED :], total]
        if state.n == regime.settles:
            take_as_usual(
                regime, state.recent.measures[-BRIEF:], regime.normal * (not self.is_learning)
            )
        if state.n == state.learns_until:
            state.home = self._forecast.filters.constants(state.memory.filters)
            regime.normal = regime.usual
        if total >= chart.limit:
            yield from self._rung(gross_age)
        elif state.fault:
            yield from self._ending(state.fault, step)

    def _rung(self, gross_age: int | None) -> Iterator[stored.Alarm]:
        state, chart, fault = self.state, self.chart, self.state.fault
        found = Diagnosis(state, self._forecast, self._traces, chart, self._home, gross_age)
        start, account = state.n - found.age, self._account(found)
        is_worse = gross_age and (
            found.has_spread or state.recent.measures[-1, 1] > gross_limits(state.regime)[1]
        )
        if found.has_stepped:
            state.memory = found.afresh[-1].memory
            if account is None and not self._of_level:
                state.steps = [*state.steps[1 - REMEMBERED :], start]
        is_news = account is not None and (not fault or bool(is_worse))
        if (is_news or gross_age) and (found.has_spread or not self.is_learning):
            take_as_usual(state.regime, found.measures, state.regime.usual)
            state.regime.settles = state.n + BRIEF
        state.since_gross = LONGEST_EXCURSION
        if fault and account:
            self._ring(fault)
        if not self.is_learning:
            chart.restart()
        else:
            chart.restart(0 if is_news and found.has_spread else found.calm)
        if account and is_news:
            yield self._alarm(account, found.age, found.ratio, "worse" if fault else "new")
            if not (fault or self.is_learning):
                state.fault = stored.Fault(
                    kind=account.kind,
                    direction=account.direction,
                    start=start,
                    rings=1,
                    last_ring=state.n,
                )

    def _account(self, found: Diagnosis) -> Account | None:
        """Give what is watched for, and large enough."""
        if found.has_stepped and self._of_level:
            home = self._home
            if home is None:
                home = self._forecast.filters.constants(self.state.memory.filters)
            if (account := found.of_level(home, not self.is_learning)).is_large:
                return account
        if found.has_spread and (account := found.of_spread(self.settings.min_change)).is_large:
            return account
        return None

    def _ring(self, fault: stored.Fault) -> None:
        fault.rings, fault.last_ring = fault.rings + 1, self.state.n

    def _ending(self, fault: stored.Fault, step: Step) -> Iterator[stored.Alarm]:
        """A fault lasts as long as the chart keeps ringing, or the level is far off."""
        state, regime = self.state, self.state.regime
        if self._of_level and step.measures[1] > GROSS * regime.normal[1] * regime.tails[1]:
            self._ring(fault)
        quiet = state.n - fault.last_ring
        if quiet >= max(BRIEF, _QUIET * (fault.last_ring - fault.start) / fault.rings):
            state.fault, regime.usual, regime.count, regime.settles = None, regime.normal, 0, -1
            back: Literal["more", "less"] = "less" if fault.direction == "more" else "more"
            size = 1.0 if fault.kind == "variability" else 0.0
            yield self._alarm(
                Account(fault.kind, back, size, "back to normal", [], True), quiet, 1, "over"
            )

    def _stuck_alarm(self, channels: Ints) -> stored.Alarm:
        curves, what = self._traces.curves, "stuck, repeating itself"
        if len(channels) < sum(self.state.model.is_live):
            what = f"{listed(list(map(curves.channel_title, channels)), 3)}: {what}"
        names = list(map(curves.channel_name, channels)) if curves.n_channels > 1 else []
        age = 1 + _STUCK * (self.state.model.longest[channels[0]] + 1)
        return self._alarm(Account("variability", "less", 0.0, what, names, True), age, 0.0, "new")

    def _alarm(
        self, account: Account, age: int, ratio: float, stage: Literal["new", "worse", "over"]
    ) -> stored.Alarm:
        labels = self.state.recent.labels
        age = min(age, len(labels))
        return stored.Alarm(
            index=self.state.n - 1,
            changepoint=self.state.n - age,
            direction=account.direction,
            what=account.what,
            scale_ratio=float(ratio),
            label=labels[-1],
            changepoint_label=labels[-age],
            kind=account.kind,
            size=account.size,
            channels=account.channels,
            stage=stage,
        )
