"""Take observations through the forecast and the chart, and decide what is an alarm."""

from collections.abc import Generator, Iterator, Sequence

import numpy as np

from fkwc._core.records import Label
from fkwc._core.types import Bools, Floats, Ints
from fkwc.analysis._readings import medians
from fkwc.analysis._regressors import RegressorInputs
from fkwc.analysis._robust import fenced
from fkwc.monitoring import _state as stored
from fkwc.monitoring._alarm import Alarm
from fkwc.monitoring._baseline import FAR
from fkwc.monitoring._chart import SHIFTS
from fkwc.monitoring._diagnosis import Signal
from fkwc.monitoring._faults import CHANGES, SMOOTHING, STAY, USUAL_RANGE, distances_of
from fkwc.monitoring._forecast import (
    ECHO,
    GROSS,
    SECOND,
    SETTLED,
    departures_of,
    dithered,
    root_mean_square,
)
from fkwc.monitoring._history import record
from fkwc.monitoring._parts import Parts
from fkwc.monitoring._reports import Kind, symptom_report
from fkwc.monitoring._response import Response
from fkwc.monitoring._scores import SPREAD
from fkwc.monitoring._silence import listen
from fkwc.monitoring._state import COUNT

SPIKE_RATE = 0.1
"""That of the outliers which make a fault."""

_AHEAD = 64  # rows are scored at once, and again from where anything changes
_REMEMBERED_VALUES = 2**22
_SPIKES_SHARE = 0.1  # of the false alarms


class Watch(Parts):
    """Takes observations one at a time."""

    def observe(
        self, values: Floats, inputs: RegressorInputs, labels: Sequence[Label]
    ) -> Iterator[Alarm]:
        """Take `values` (b, G, p) in order."""
        state, first = self.state, self.state.n
        ticks, state.tick = np.diff(inputs.ticks, prepend=state.tick), int(inputs.ticks[-1])
        departures, factors = departures_of(state.model, values, inputs)
        if inputs.holidays is not None and all(x.kind != "holidays" for x in state.model.patterns):
            departures[inputs.holidays > 0] = np.nan  # the reference had none to learn from
        shown, silences = departures.copy(), []
        for row, departure in zip(values, departures, strict=True):
            is_idle, runs = listen(state.silence, row)
            departure[:, is_idle] = np.nan
            silences.append(runs)
        dithered_rows = dithered(state.model, departures, first)

        while (done := state.n - first) < len(values):
            rows = slice(done, done + _AHEAD)
            given = dithered_rows[rows], ticks[rows], factors[rows]
            ahead, _ = self.forecast.run(
                state.filter_state, *given, has_fixed_level=self.has_fixed_level
            )
            for at, scores in enumerate(self.scores(ahead), done):
                record(state.history, state.model, state.n, labels[at], shown[at])
                flags = self.remember(
                    labels[at], departures[at], dithered_rows[at], ticks[at], factors[at]
                )
                if (yield from self._judge(scores, flags, silences[at])):
                    break

    def remember(
        self, label: Label, departure: Floats, dithered_rows: Floats, ticks: int, factor: float
    ) -> Ints:
        """Run the forecast through one observation, with its dither added. Return its flags."""
        state, given = self.state, (dithered_rows[None], np.array([ticks]), np.array([factor]))
        errors, state.filter_state = self.forecast.run(
            state.filter_state, *given, has_fixed_level=self.has_fixed_level
        )
        (sizes,), (flags,) = errors.sizes, errors.flags
        is_lone = (flags == ECHO) | (flags == GROSS) & (
            (state.spikes == 0) | self.faults.of("spikes")
        )
        observation = stored.Observation(
            label=label,
            departure=departure.astype(np.float32),
            ticks=int(ticks),
            factor=float(factor),
            sizes=sizes,
            counted=1 - is_lone,
        )
        count = min(max(_REMEMBERED_VALUES // departure.size, 2 * STAY), SETTLED)
        state.recent = [*state.recent[1 - count :], observation]
        if self.settings.baseline == "fixed":
            latest = np.concatenate([state.latest[1:], [departure]])
            state.latest = np.where(np.isnan(departure), state.latest, latest)
        state.n += 1
        return np.asarray(flags)

    def accept(self) -> None:
        """Learn what comes next as the new normal."""
        state = self.state
        state.faults, state.learns_until = [], state.n + SETTLED
        state.filter_state = self.forecast.start()
        state.filter_state.trackers[:, COUNT] = 1e-9  # so that nothing is gross beside the old size
        state.spikes[:] = state.outside[:] = state.needed[:] = 0
        self.chart.restart(self.chart.weights > 0, forgets=True)

    def _judge(self, scores: Floats, flags: Ints, silences: Ints) -> Generator[Alarm, None, bool]:
        """Raise the alarms of the last observation. Tell whether the forecast may have changed."""
        state, faults = self.state, self.faults
        if is_learnt := state.n == state.learns_until:
            self._settle()
        symptoms = self._symptoms(flags, silences)
        for kind, ages in symptoms.items():
            covering = (kind, *CHANGES) if kind == "spikes" else (kind,)
            if ages.any() and (is_new := (ages > 0) & ~faults.of(*covering)).any():
                sensors = np.flatnonzero(is_new).tolist()
                report = symptom_report(self.scores.curves, kind, sensors)
                alarm = faults.alarm(report, int(ages[is_new].max()))
                state.symptoms[is_new] = state.n
                self.set_aside(is_new)
                if faults.open(report, alarm):
                    yield alarm

        are_out, are_idle = faults.left_out()
        scores[self.scores.owned_by(state.recent[-1].counted == 0)] = np.nan
        self.chart.add(scores, ~are_idle, self.is_learning)
        offsets, distances = np.zeros_like(state.reported), np.zeros_like(state.spikes)
        if self.has_fixed_level:
            offsets = np.sort(state.latest, 0)[SMOOTHING // 2] - state.model.baseline
            distances = distances_of(state, offsets)
            state.outside = (state.outside + 1) * (distances > USUAL_RANGE)
        if signal := self._signal(flags, (distances > FAR) & ~are_out):
            yield from Response(self, signal, are_out).alarms()
        needed = state.needed.sum()
        if state.faults:
            is_stuck, is_blank = silences > 0
            lasting = {"stuck": is_stuck, "missing": is_blank, "spikes": state.spikes > 0}
            yield from faults.review(offsets, lasting)
        return bool(signal) or is_learnt or state.needed.sum() < needed

    def _symptoms(self, flags: Ints, silences: Ints) -> dict[Kind, Ints]:
        """For how many rows each sensor has been stuck, blank or full of spikes; 0 if it is not.

        The evidence of spikes is Page's CUSUM of their `SPIKE_RATE` against the usual one.
        """
        state, usual = self.state, self.state.in_control.spike_rates
        is_seen, is_spike = np.isfinite(state.recent[-1].sizes), flags == GROSS
        spike_gains = np.log(SPIKE_RATE / usual)
        gains = np.where(is_spike, spike_gains, usual - SPIKE_RATE) * is_seen
        limit = np.log(self.settings.run_length * len(usual) / _SPIKES_SHARE)
        state.spikes = (state.spikes + gains).clip(0, limit)
        age = np.ceil(limit / spike_gains / SPIKE_RATE).astype(int)
        repeats, blanks = silences
        return {
            "stuck": repeats + (repeats > 0),
            "missing": blanks,
            "spikes": age * (state.spikes == limit),
        }

    def _signal(self, flags: Ints, are_far: Bools) -> Signal | None:
        scores, chart = self.scores, self.chart
        if (are_gross := flags >= SECOND).any():
            score = 1 + int(are_gross.argmax()) if scores.whole else 0
            # A sensor that is seldom read had its first gross reading long ago.
            are_read = np.isfinite([each.sizes[are_gross] for each in self.state.recent[::-1]])
            age = 1 + int((are_read.cumsum(0) < 2).sum(0).max())
            return Signal(
                are_gross, score, SHIFTS.max(), age, is_level=SECOND not in flags, is_gross=True
            )
        if are_far.any():
            score = int((scores.owned_by(are_far) & scores.are_levels).argmax())
            age = int(self.state.outside[are_far].max()) + SMOOTHING // 2
            return Signal(are_far, score, SHIFTS.max(), age, is_level=True, is_far=True)
        if not chart.is_signalling:
            return None
        score, shift = bet = chart.best_bet
        age = max(int(chart.state.ages[bet]), 1)
        are_broad = (scores.owners == scores.whole) & (np.array(scores.names) == SPREAD)
        if is_broad := are_broad[score]:
            # The spread has most weight, but a narrower score with as much evidence says more.
            evidence = chart.state.evidence
            are_rivals = evidence / chart.weights[:, None] >= evidence[bet] / chart.weights[score]
            are_rivals[are_broad | scores.are_levels & (not self.watches_level)] = False
            if are_rivals.any():
                score, shift = divmod(int((evidence * are_rivals).argmax()), len(SHIFTS))
        sensors = np.arange(len(are_far)) == scores.owners[score]
        return Signal(
            sensors, score, SHIFTS[shift], age, scores.are_levels[score], is_broad=is_broad
        )

    def _settle(self) -> None:
        """Fix the baseline at what has come since it was accepted."""
        state = self.state
        departures = np.array([each.departure for each in state.recent], float)
        offsets = departures - (centre := medians(departures))
        state.in_control.deviations = deviations = deviations_of(offsets)
        sums = np.nansum(offsets.clip(-FAR * deviations, FAR * deviations), 0)
        home = centre + sums / np.isfinite(offsets).sum(0).clip(1)
        state.model.baseline = np.where(np.isnan(home), state.model.baseline, home)
        state.in_control.sizes = state.filter_state.usual_sizes.copy()
        state.filter_state = self.forecast.start()


def deviations_of(departures: Floats) -> Floats:
    """Each sensor's root mean square of `departures` (n, G, p), with wild ones drawn in."""
    sizes = (each[each > 0] for each in root_mean_square(departures, 1).T)
    return np.array([np.sqrt(np.mean(fenced(each) ** 2)) if len(each) else 1.0 for each in sizes])
