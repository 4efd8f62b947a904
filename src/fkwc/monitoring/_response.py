"""What the monitor does when it rings: say what changed, raise any alarm, and go on from there."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fkwc._core.types import Bools
from fkwc.analysis._readings import medians
from fkwc.monitoring._accounts import SYMPTOMS, Account, of_level, of_spread, of_view
from fkwc.monitoring._alarm import Alarm
from fkwc.monitoring._baseline import FAR
from fkwc.monitoring._diagnosis import Diagnosis, Ring
from fkwc.monitoring._faults import (
    CHANGES,
    SMOOTHING,
    STAY,
    USUAL_RANGE,
    WORSE,
    distances_of,
    recent_offsets,
)
from fkwc.monitoring._forecast import COUNT, SETTLED, SHOCK, USUAL
from fkwc.monitoring._parts import Parts
from fkwc.monitoring._scores import SPREAD

_PLAIN = 16.0  # a t of 4


class Response:
    """To a `ring`, among the sensors that are not `left_out`."""

    def __init__(self, parts: Parts, ring: Ring, left_out: Bools) -> None:
        self._parts, self._state, self._ring = parts, parts.state, ring
        suspects = ring.sensors | ~left_out & parts.state.silence.is_live
        reach = max(ring.age + SMOOTHING, STAY)
        self._found = found = Diagnosis(parts.state, parts.forecast, ring, suspects, reach)
        self._offsets = medians(found.departures[-STAY:] - parts.state.model.home)

    def alarms(self) -> Iterator[Alarm]:
        """Raise one if the change is watched for, large enough, and news. Then go on from it."""
        parts, state, found, step = self._parts, self._state, self._found, self._step()
        account = step if step and parts.of_level else self._spread()
        if account:
            yield from self._raised(account)
        elif step and found.is_clear:
            state.steps = [*state.steps[1 - SETTLED :], state.n - found.age]

        changed, scores = found.stepped | found.spread, parts.scores
        is_faint_level = self._ring.is_level and not found.is_clear
        own = np.append(changed, True)[scores.owners]
        parts.chart.restart(own & scores.are_levels if is_faint_level else own)
        if account and parts.is_learning and (found.spread.any() or not account.sensors):
            own = np.append(found.spread, True)[scores.owners]
            parts.chart.restart(own & ~scores.are_levels, forgets=True)  # those follow the size
        self._go_on(changed)

    def _step(self) -> Account | None:
        """That from the baseline if the level is pinned, and else from the level just before."""
        state, found, offsets = self._state, self._found, self._offsets
        spreads = state.norms.deviations
        if not self._parts.is_pinned:
            offsets = offsets - np.nan_to_num(medians(recent_offsets(state, STAY, found.age)))
            spreads = np.sqrt((state.model.units**2).mean(0)) * state.memory.trackers[:, USUAL]
        # A step that takes a few rows, or takes a cycle with it, looks like a change in spread. So
        # its mean is also set against the scatter about it, for which two numbers are too few.
        count = min(found.age, STAY)
        freedom = count - 1 - (len(offsets) == 1)
        about = found.departures[-STAY:] - state.model.home - self._offsets
        scatters = np.nansum(about**2, (0, 1))
        is_plain = np.nansum(offsets**2, 0) * count * freedom > _PLAIN * scatters
        is_plain &= (scatters > 0) & (found.size_of(found.errors) > state.memory.trackers[:, USUAL])
        sensors = np.flatnonzero(found.stepped | found.spread & is_plain).tolist()
        return of_level(self._parts.scores.curves, state.model, offsets, spreads, sensors, count)

    def _spread(self) -> Account | None:
        parts, state, found, ring = self._parts, self._state, self._found, self._ring
        is_unwatched = ring.is_level and not parts.of_level
        if is_unwatched or (found.stepped.any() and not found.spread.any()):
            return None
        usual = state.memory.trackers[:, USUAL] if parts.is_learning else state.norms.sizes
        sizes = found.size_of(found.noise)
        if not found.is_clear:  # then the tails are heavy, and a mean square would mislead
            sizes = medians(found.noise) / state.norms.medians
        sensors = [c for c in np.argsort(-found.gains).tolist() if found.spread[c]]
        ratio = (sizes / usual)[sensors[0]] if sensors else medians((sizes / usual)[:, None])[0]
        ratio, size = float(np.nan_to_num(ratio, nan=1)), None
        if len(sensors) == 1:
            units = (state.model.units * state.model.scales)[:, sensors[0]]
            size = float(np.hypot.reduce(units / len(units) ** 0.5) * usual[sensors[0]])
        least, name = parts.settings.min_change, parts.scores.names[ring.score]
        account = of_spread(parts.scores.curves, sensors, ratio, size, least)
        if name == SPREAD or ring.is_level:
            return account
        whole = account if found.is_clear or ring.is_broad else None
        return of_view(whole, name, ring.shift, sensors, ratio, least)

    def _raised(self, account: Account) -> Iterator[Alarm]:
        parts, state, faults = self._parts, self._state, self._parts.faults
        # A sensor at fault also jumps as it recovers, and any sensor may have a few wild readings.
        was_faulty, told = faults.of(*CHANGES), distances_of(state, state.told)
        has_grown = distances_of(state, self._offsets) > np.maximum(WORSE * told, 2 * USUAL_RANGE)
        if account.kind == "variability":
            has_grown[:] = account.ratio > WORSE
        own = [c for c in account.sensors if has_grown[c] or not was_faulty[c]]
        if account.sensors and not own:
            return
        is_turned = np.nansum((self._offsets * state.told)[:, own]) < 0
        is_worse = bool(own) and was_faulty[own].all() and not is_turned
        alarm = faults.alarm(account, self._found.age, "worse" if is_worse else "new")
        state.told[:, own] = np.nan_to_num(self._offsets[:, own]) * (account.kind == "mean")

        if parts.is_learning:
            last, state.last_change = state.last_change, alarm
            if state.n <= state.learns_until:  # the baseline to be must not hold this change
                state.learns_until = state.n + SETTLED
            if not (last and (self._is_part(alarm, last, 0) or _carries_on(alarm, last))):
                yield alarm
            return
        # A fault takes a while to spread, but a sensor that is far off is never added in silence.
        is_far = (distances_of(state, self._offsets)[own] > FAR).any()
        for each in [] if is_far else reversed(state.faults):
            is_part = self._is_part(alarm, each.alarm, STAY)
            if is_part and each.kind == account.kind and not faults.of(*SYMPTOMS)[own].any():
                faults.extend(each, own, self._ring.score)
                return
        if faults.open(replace(account, sensors=own), alarm, self._ring.score):
            yield alarm

    def _is_part(self, alarm: Alarm, last: Alarm, delay: int) -> bool:
        """Tell whether a change began with the `last`, or is faint and within a `delay` of it."""
        is_faint = self._found.age > SMOOTHING or not self._found.is_clear
        doubt = 0 if self._ring.is_gross and alarm.kind == "mean" else 1  # rows, of its date
        is_with = 0 <= alarm.changepoint - last.changepoint <= doubt
        return is_with or (is_faint and alarm.changepoint <= last.index + delay)

    def _go_on(self, changed: Bools) -> None:
        """Follow any step, and judge what is gross by the errors since the change."""
        parts, state, found = self._parts, self._state, self._found
        errors, own, trackers = found.errors, changed, state.memory.trackers
        if not parts.is_pinned:
            # Beside far less noise, the error of the old constant would pass for a step.
            is_calmer = WORSE * found.size_of(found.errors) < trackers[:, USUAL]
            anew = found.stepped | found.spread & is_calmer
            state.memory.filters[anew] = found.memory.filters[anew]
            # Two gross errors that are alike by chance say little of the noise beside them.
            errors = np.fmax(found.noise, found.errors / WORSE * self._ring.is_gross)
            own = found.spread
        sizes = np.fmax(found.size_of(errors), state.norms.sizes * (not parts.is_learning))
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
