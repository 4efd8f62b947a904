"""The open faults. Each belongs to some sensors, and worsens, changes sides and ends on its own.

A sensor leaves its fault once its readings have stayed in their usual range, and its ranks have
recovered. The fault is over when the last one leaves.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from fkwc._core.types import Bools, Floats
from fkwc.analysis._readings import medians
from fkwc.monitoring import _state as stored
from fkwc.monitoring._alarm import Alarm
from fkwc.monitoring._chart import RECOVERED
from fkwc.monitoring._forecast import SETTLED, root_mean_square
from fkwc.monitoring._reports import FaultReport, level_report, naming, spread_report
from fkwc.monitoring._scores import Scores
from fkwc.monitoring._state import COUNT, USUAL

STAY = 20
"""Readings, for which a sensor must be normal before its fault is over."""

USUAL_RANGE = 2.5
"""Standard deviations about the baseline, which hold 99% of Gaussian readings."""

SMOOTHING = 5
"""Readings, whose median is the present level: the fewest that two outliers do not sway."""

WORSE = 2.5
"""Times what was last reported."""

CHANGES = "mean", "variability"

_SIGMA = 1.48  # over the median absolute deviation


def recent_offsets(state: stored.WatchState, count: int, skipped: int = 0) -> Floats:
    """The offsets (count, G, p) from the baseline in the last rows, but for some `skipped`."""
    rows = state.recent[::-1][skipped : skipped + count]
    offsets = [each.departure - state.model.baseline for each in rows]
    return np.reshape(offsets, (-1, *state.reported.shape))


def distances_of(state: stored.WatchState, offsets: Floats) -> Floats:
    """How far some `offsets` (G, p) put each sensor from the baseline, in its deviations."""
    return root_mean_square(offsets) / state.in_control.deviations


class Faults:
    """Keeps those of a `state`."""

    def __init__(self, state: stored.WatchState, settings: stored.Settings, scores: Scores) -> None:
        self._state, self._scores = state, scores
        self._is_fixed, self._watches_level = settings.baseline == "fixed", settings.watch == "all"

    def of(self, *kinds: str) -> Bools:
        """Mark the sensors that have a fault of one of these `kinds`."""
        marks = np.zeros(len(self._state.spikes), bool)
        for fault in self._state.faults:
            marks[fault.sensors] |= fault.kind in kinds
        return marks

    def latest_alarms(self) -> Iterator[Alarm]:
        """That of each fault, which names the sensors that are in it now."""
        for fault in self._state.faults:
            yield replace(fault.alarm, channels=self._scores.channels_of(fault.sensors))

    def left_out(self) -> tuple[Bools, Bools]:
        """Mark the sensors, and the scores, that the chart is not to bet on."""
        state = self._state
        sensors = self.of(*CHANGES) | (state.n - state.symptoms < STAY) & ~self.of("spikes")
        has_changed = any(each.kind in CHANGES for each in state.faults)
        return sensors, self._scores.owned_by(sensors, with_whole=has_changed)

    def alarm(
        self, report: FaultReport, age: int, stage: Literal["new", "worse", "over"] = "new"
    ) -> Alarm:
        """The alarm that the last observation raises, about a change of this `age`."""
        state = self._state
        age = min(age, len(state.recent), state.n)
        return Alarm(
            index=state.n - 1,
            changepoint=state.n - age,
            direction="more" if report.rose else "less",
            what=report.what,
            scale_ratio=float(report.ratio),
            label=state.recent[-1].label,
            changepoint_label=state.recent[-age].label,
            kind="variability" if report.kind == "stuck" else report.kind,
            size=float(report.size),
            channels=self._scores.channels_of(report.sensors),
            stage=stage,
            amount=report.amount and float(report.amount),
        )

    def open(self, report: FaultReport, alarm: Alarm, score: int | None = None) -> bool:
        """Open a fault of some sensors, in place of their own. Tell whether its `alarm` is new.

        It is not if a stuck sensor is now said to be less variable, or the reverse. The `score` is
        any that signalled.
        """
        earlier = [each for each in self._state.faults if {*each.sensors} & {*report.sensors}]
        is_known = {report.kind, *(each.kind for each in earlier)} == {"stuck", "variability"}
        is_known &= all(each.alarm.direction == alarm.direction for each in earlier)
        if is_known or alarm.stage == "worse":
            alarm = _since(earlier[0].alarm, alarm)
        self.extend(stored.Fault(kind=report.kind, sensors=[], alarm=alarm), report.sensors, score)
        return not is_known

    def extend(self, fault: stored.Fault, sensors: list[int], score: int | None) -> None:
        """Move `sensors` to a `fault`. Their sizes, their levels and the `score` must recover."""
        state, scores, own = self._state, self._scores, sensors or [self._scores.whole]
        # A sensor that goes blank may well come back as it was.
        self._release(sensors, CHANGES if fault.kind == "missing" else ())
        fault.sensors = fault.sensors + sensors
        if fault not in state.faults:
            state.faults.append(fault)
        is_needed = scores.are_leading & (self._watches_level | ~scores.are_levels)
        is_needed |= np.arange(len(is_needed)) == score
        is_needed &= np.isin(scores.owners, own)
        state.needed[is_needed], state.chart.recoveries[is_needed], state.normal_runs[own] = 1, 0, 0

    def _release(self, sensors: list[int], spared: Sequence[str] = ()) -> None:
        """Take `sensors` out of their faults, but for `spared` kinds. Drop any left empty."""
        state = self._state
        for fault in state.faults:
            if fault.sensors and fault.kind not in spared:
                fault.sensors = [c for c in fault.sensors if c not in sensors]
                if not fault.sensors:
                    self._close(fault)
        if not spared:
            state.needed[np.isin(self._scores.owners, sensors)] = 0

    def _close(self, fault: stored.Fault) -> None:
        self._state.faults = [each for each in self._state.faults if each is not fault]

    def review(self, offsets: Floats, symptoms: Mapping[str, Bools]) -> Iterator[Alarm]:
        """Follow each fault, given the present `offsets` (G, p), and which `symptoms` last."""
        state, distances = self._state, distances_of(self._state, offsets)
        for kind, lasts in symptoms.items():
            state.symptoms[lasts & self.of(kind)] = state.n
        are_reading = self.of("missing") & self.of(*CHANGES) & (state.n - state.symptoms >= STAY)
        self._release(np.flatnonzero(are_reading).tolist(), CHANGES)
        recoveries = np.full(len(state.normal_runs), RECOVERED)
        is_needed = (state.needed > 0) & self._is_fixed
        least = state.chart.recoveries[is_needed].min(1)
        np.minimum.at(recoveries, self._scores.owners[is_needed], least)
        is_normal = np.append((state.symptoms < state.n) & (state.outside == 0), True)
        is_read = np.append(np.isfinite(state.recent[-1].sizes), True)
        state.normal_runs = (state.normal_runs + is_read) * (is_normal & (recoveries > 0))
        is_back = (state.normal_runs >= STAY) & (recoveries == RECOVERED)

        for fault in list(state.faults):
            own = fault.sensors or [self._scores.whole]
            back = [c for c in fault.sensors if is_back[c]]
            if back and self._is_fixed:
                state.filter_state.trackers[back, USUAL] = state.in_control.sizes[back]
                state.filter_state.trackers[back, COUNT] = SETTLED
            if is_back[own].all():
                self._close(fault)
                if self._is_fixed:
                    yield self._all_clear(fault, int(state.normal_runs[own].min()))
            elif fault.kind in CHANGES and fault.sensors:
                yield from self._follow(fault, offsets, distances[own])
                if (state.n - fault.alarm.index) % STAY == 0:
                    if self._watches_level:
                        self._describe(fault)
                    if fault.kind == "variability":
                        yield from self._widened(fault)
            if back:
                self._release(back)

    def _all_clear(self, fault: stored.Fault, age: int) -> Alarm:
        curves, names, last = self._scores.curves, self._scores.sensor_names, fault.alarm
        named = dict.fromkeys([*map(names.index, last.channels), *fault.sensors])
        at_fault = {c for each in self._state.faults for c in each.sensors}
        sensors = [c for c in named if c not in at_fault]
        what, size = naming(curves, sensors, "back to normal"), float(fault.kind != "mean")
        report = FaultReport(fault.kind, sensors, last.direction == "less", what, size)
        return replace(self.alarm(report, age, "over"), still_open=len(self._state.faults))

    def _follow(self, fault: stored.Fault, offsets: Floats, distances: Floats) -> Iterator[Alarm]:
        """Tell of a level that is much further off, or on the other side.

        An oscillation would change sides without end, and many sensors worsen one by one. So such
        an alarm waits for twice as long as the last, unless the furthest sensor is much further.
        """
        state, own, last = self._state, fault.sensors, fault.alarm
        least = USUAL_RANGE * max(last.scale_ratio, 1)
        limits = WORSE * np.maximum(distances_of(state, state.reported)[own], least)
        has_turned = (((offsets * state.reported).sum(0)[own] < 0) & (distances > least)).any()
        is_due = state.n - last.index > last.index - last.changepoint
        is_new_alarm = distances.max() > limits.max() or (
            is_due and (has_turned or any(distances > limits))
        )
        if is_new_alarm and (report := self._level(own, offsets, SMOOTHING)):
            alarm = self.alarm(report, SMOOTHING, "new" if has_turned else "worse")
            fault.kind, fault.alarm = "mean", _since(last, alarm)
            state.reported[:, own] = offsets[:, own]
            yield alarm

    def _widened(self, fault: stored.Fault) -> Iterator[Alarm]:
        """Tell of a spread that has grown much larger, but too slowly for any error to be gross."""
        state, in_control = self._state, self._state.in_control
        sizes = medians(np.array([each.sizes for each in state.recent[-STAY:]]))
        ratios = np.nan_to_num(sizes / in_control.sizes / in_control.medians)
        ratio = float(ratios[fault.sensors].max())
        if ratio > WORSE * max(fault.alarm.scale_ratio, 1):
            report = spread_report(self._scores.curves, fault.sensors, ratio)
            alarm = self.alarm(report, STAY, "worse")
            fault.alarm = _since(fault.alarm, alarm)
            yield alarm

    def _describe(self, fault: stored.Fault) -> None:
        """Say anew whether it is the level or the spread, which the first few rows may not show."""
        state, own, offsets = self._state, fault.sensors, recent_offsets(self._state, STAY)
        centre = medians(offsets)
        distances = distances_of(state, centre)
        scatters = distances_of(state, _SIGMA * medians(np.abs(offsets - centre)))
        report = None
        if (distances > np.maximum(USUAL_RANGE, scatters))[own].any():
            report = self._level(own, centre, STAY)
        elif fault.kind == "mean" and (scatters > np.maximum(WORSE, 2 * distances))[own].any():
            report = spread_report(self._scores.curves, own, float(np.nanmax(scatters[own])))
        if report:
            reported = distances_of(state, state.reported)
            has_eased = WORSE * np.nanmax(distances[own]) < reported[own].max()
            if report.kind != fault.kind or has_eased:
                state.reported[:, own] = np.nan_to_num(centre[:, own]) * (report.kind == "mean")
            now = self.alarm(report, 1, fault.alarm.stage)
            now = replace(now, index=fault.alarm.index, label=fault.alarm.label)
            fault.kind, fault.alarm = report.kind, _since(fault.alarm, now)

    def _level(self, sensors: list[int], offsets: Floats, count: int) -> FaultReport | None:
        state = self._state
        return level_report(
            self._scores.curves, state.model, offsets, state.in_control.deviations, sensors, count
        )


def _since(first: Alarm, later: Alarm) -> Alarm:
    return replace(later, changepoint=first.changepoint, changepoint_label=first.changepoint_label)
