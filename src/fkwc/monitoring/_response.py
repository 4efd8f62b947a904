"""What the monitor does after a signal: say what changed, raise any alarm, and go on from there."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fkwc._core.types import Bools
from fkwc.analysis._candidates import pooled_ratio
from fkwc.analysis._readings import medians
from fkwc.monitoring._alarm import Alarm
from fkwc.monitoring._baseline import FAR
from fkwc.monitoring._diagnosis import Diagnosis, Signal
from fkwc.monitoring._faults import (
    CHANGES,
    SMOOTHING,
    STAY,
    USUAL_RANGE,
    WORSE,
    distances_of,
    recent_offsets,
)
from fkwc.monitoring._forecast import SETTLED
from fkwc.monitoring._parts import Parts
from fkwc.monitoring._reports import (
    SYMPTOMS,
    FaultReport,
    level_report,
    spread_report,
    view_report,
)
from fkwc.monitoring._scores import SPREAD
from fkwc.monitoring._state import COUNT, SHOCK, USUAL

_CLEAR_STEP = 16.0  # a t of 4


class Response:
    """To a `signal`, among the sensors that are not `left_out`."""

    def __init__(self, parts: Parts, signal: Signal, left_out: Bools) -> None:
        self._parts, self._state, self._signal = parts, parts.state, signal
        suspects = signal.sensors | ~left_out & parts.state.silence.is_live
        reach = max(signal.age + SMOOTHING, STAY)
        self._found = found = Diagnosis(parts.state, parts.forecast, signal, suspects, reach)
        self._latest = found.departures[-STAY:] - parts.state.model.baseline
        self._offsets = medians(self._latest)

    def alarms(self) -> Iterator[Alarm]:
        """Raise one if the change is watched for, large enough, and new. Then go on from it."""
        parts, state, found, step = self._parts, self._state, self._found, self._step()
        report = step if step and parts.watches_level else self._spread()
        if report:
            yield from self._raised(report)
        elif step and found.is_clear:
            state.steps = [*state.steps[1 - SETTLED :], state.n - found.age]

        changed, scores = found.stepped | found.spread, parts.scores
        is_faint_level = self._signal.is_level and not found.is_clear
        own = scores.owned_by(changed, with_whole=True)
        parts.chart.restart(own & scores.are_levels if is_faint_level else own)
        if report and parts.is_learning and (found.spread.any() or not report.sensors):
            own = scores.owned_by(found.spread, with_whole=True)
            parts.chart.restart(own & ~scores.are_levels, forgets=True)  # those follow the size
        self._go_on(changed)

    def _step(self) -> FaultReport | None:
        """That from the baseline if the level is fixed, and else from the level just before."""
        state, found, offsets = self._state, self._found, self._offsets
        spreads = state.in_control.deviations
        if not self._parts.has_fixed_level:
            offsets = offsets - np.nan_to_num(medians(recent_offsets(state, STAY, found.age)))
            spreads = np.sqrt((state.model.units**2).mean(0)) * state.filter_state.usual_sizes
        # A step that takes a few rows, or takes a cycle with it, looks like a change in spread. So
        # its mean is also set against the scatter about it, for which two numbers are too few.
        count = min(found.age, STAY)
        freedom = count - 1 - (len(offsets) == 1)
        scatters = np.nansum((self._latest - self._offsets) ** 2, (0, 1))
        is_clear_step = np.nansum(offsets**2, 0) * count * freedom > _CLEAR_STEP * scatters
        is_clear_step &= (scatters > 0) & (
            found.size_of(found.errors) > state.filter_state.usual_sizes
        )
        sensors = np.flatnonzero(found.stepped | found.spread & is_clear_step).tolist()
        return level_report(
            self._parts.scores.curves, state.model, offsets, spreads, sensors, count
        )

    def _spread(self) -> FaultReport | None:
        parts, state, found, signal = self._parts, self._state, self._found, self._signal
        is_unwatched = signal.is_level and not parts.watches_level
        if is_unwatched or (found.stepped.any() and not found.spread.any()):
            return None
        usual = state.filter_state.usual_sizes if parts.is_learning else state.in_control.sizes
        sizes = found.size_of(found.noise)
        if not found.is_clear:  # then the tails are heavy, and a mean square would mislead
            sizes = medians(found.noise) / state.in_control.medians
        sensors = [c for c in np.argsort(-found.gains).tolist() if found.spread[c]]
        ratios = sizes / usual
        ratio = ratios[sensors[0]] if sensors else medians(ratios[:, None])[0]
        ratio, size = float(np.nan_to_num(ratio, nan=1)), None
        if len(sensors) == 1:
            (sensor,) = sensors
            units = (state.model.units * state.model.scales)[:, sensor]
            size = float(np.hypot.reduce(units / len(units) ** 0.5) * usual[sensor])
        least, name = parts.settings.min_change, parts.scores.names[signal.score]
        is_large = pooled_ratio(ratio, 1) >= least
        report = spread_report(parts.scores.curves, sensors, ratio, size) if is_large else None
        if name == SPREAD or signal.is_level:
            return report
        whole = report if found.is_clear or signal.is_broad else None
        return view_report(whole, name, signal.shift, sensors, ratio, least)

    def _raised(self, report: FaultReport) -> Iterator[Alarm]:
        parts, state, faults = self._parts, self._state, self._parts.faults
        # A sensor at fault also jumps as it recovers, and any sensor may have a few wild readings.
        was_faulty, reported = faults.of(*CHANGES), distances_of(state, state.reported)
        distances = distances_of(state, self._offsets)
        has_grown = distances > np.maximum(WORSE * reported, 2 * USUAL_RANGE)
        if report.kind == "variability":
            has_grown[:] = report.ratio > WORSE
        own = [c for c in report.sensors if has_grown[c] or not was_faulty[c]]
        if report.sensors and not own:
            return
        is_turned = np.nansum((self._offsets * state.reported)[:, own]) < 0
        is_worse = bool(own) and was_faulty[own].all() and not is_turned
        alarm = faults.alarm(report, self._found.age, "worse" if is_worse else "new")
        state.reported[:, own] = np.nan_to_num(self._offsets[:, own]) * (report.kind == "mean")

        if parts.is_learning:
            last, state.last_change = state.last_change, alarm
            if state.n <= state.learns_until:  # the baseline to be must not hold this change
                state.learns_until = state.n + SETTLED
            if not (last and (self._is_part(alarm, last, 0) or _carries_on(alarm, last))):
                yield alarm
            return
        # A fault takes a while to spread, but a sensor that is far off is never added in silence.
        is_far = (distances[own] > FAR).any()
        for each in [] if is_far else reversed(state.faults):
            is_part = self._is_part(alarm, each.alarm, STAY)
            if is_part and each.kind == report.kind and not faults.of(*SYMPTOMS)[own].any():
                faults.extend(each, own, self._signal.score)
                return
        if faults.open(replace(report, sensors=own), alarm, self._signal.score):
            yield alarm

    def _is_part(self, alarm: Alarm, last: Alarm, delay: int) -> bool:
        """Tell whether a change began with the `last`, or is faint and within a `delay` of it."""
        is_faint = self._found.age > SMOOTHING or not self._found.is_clear
        margin = 0 if self._signal.is_gross and alarm.kind == "mean" else 1  # rows, of its date
        is_with = 0 <= alarm.changepoint - last.changepoint <= margin
        return is_with or (is_faint and alarm.changepoint <= last.index + delay)

    def _go_on(self, changed: Bools) -> None:
        """Follow any step, and judge what is gross by the errors since the change."""
        parts, state, found = self._parts, self._state, self._found
        errors, own, trackers = found.errors, changed, state.filter_state.trackers
        if not parts.has_fixed_level:
            # Beside far less noise, the error of the old constant would pass for a step.
            is_much_smaller = WORSE * found.size_of(found.errors) < state.filter_state.usual_sizes
            anew = found.stepped | found.spread & is_much_smaller
            state.filter_state.filters[anew] = found.filter_state.filters[anew]
            # Two gross errors that are alike by chance say little of the noise beside them.
            errors = np.fmax(found.noise, found.errors / WORSE * self._signal.is_gross)
            own = found.spread
        sizes = np.fmax(found.size_of(errors), state.in_control.sizes * (not parts.is_learning))
        own = own & (sizes > 0)
        trackers[own, USUAL] = sizes[own]
        trackers[own, COUNT] = np.isfinite(errors).sum(0).clip(1)[own]
        trackers[changed, SHOCK] = state.spikes[changed] = 0
        parts.set_aside(changed)


def _carries_on(alarm: Alarm, last: Alarm) -> bool:
    """Tell whether a level goes on moving as it did at the `last` alarm, as on a ramp."""
    is_alike = (alarm.kind, alarm.direction, alarm.channels) == (
        "mean",
        last.direction,
        last.channels,
    )
    is_soon = last.kind == "mean" and alarm.changepoint <= last.index + STAY
    return is_alike and is_soon and (alarm.size or 0) < WORSE * (last.size or 0)
