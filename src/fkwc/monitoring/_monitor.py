"""Watch a stream, and raise an alarm when its level or its variability changes."""

from __future__ import annotations

import base64
import json
import zlib
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Self

import msgspec
import numpy as np
import pandas as pd

from fkwc._core.curves import Data, as_functions_with_gaps
from fkwc._core.errors import InputError
from fkwc._core.files import json_text, write_file
from fkwc._core.functions import Functions
from fkwc._core.labels import are_dates, json_label, json_labels, label_text
from fkwc._core.options import check_choice, check_number
from fkwc._core.records import (
    Content,
    Label,
    Storable,
    need,
    read_fields,
    to_builtin,
)
from fkwc._core.summary import Summarized, Summary, TextTable
from fkwc._core.threads import single_threaded_blas
from fkwc._core.types import FilePath
from fkwc._core.warnings import warn, warnings_among
from fkwc._core.words import counted
from fkwc.analysis._joining import join
from fkwc.changepoint._tables import labels_text
from fkwc.monitoring import _format_2, _format_3
from fkwc.monitoring import _state as stored
from fkwc.monitoring._alarm import Alarm, open_fault_words
from fkwc.monitoring._intake import Intake, intake_for
from fkwc.monitoring._learning import first_watch
from fkwc.monitoring._regressors import holidays_of, kept_holidays, regressor_inputs
from fkwc.monitoring._upgrade import upgraded
from fkwc.monitoring._watch import Watch

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FEWEST, _MOST, _MOST_ALARMS = 30, 4000, 100
_EARLIER_WATCHES = {2: _format_2.Watch, 3: _format_3.Watch}


class Monitor(Summarized, Storable):
    """Learn from a quiet period, and then raise an alarm when the level or the variability changes.

    Each observation is predicted by the model of `analyze`, so cycles, autocorrelation and a drift
    like the reference's raise no alarm. The errors are ranked among the earlier ones, so the rate
    of false alarms holds for any distribution. A sensor that is stuck, stays blank or is full of
    spikes raises an alarm too.

    Parameters
    ----------
    reference : array_like, DataFrame or Curves
        Time first, with at least 30 observations, and better 100. With dates as labels, cycles
        follow the calendar.
    run_length : float
        The mean number of observations between false alarms, 50 or more.
    watch : {"all", "variability"}
        With ``"variability"``, a move in the level raises no alarm.
    baseline : {"adapt", "fixed"}
        After an alarm, what follows is the new normal, unless the baseline is ``"fixed"``. Then
        a fault stays open in its sensors, and a later alarm says if it gets much worse, changes
        sides or is over.
    covariates, holidays
        What the level and the spread may follow, as in `analyze`. Each `update` then needs the
        covariates too.
    min_change : float
        The least ratio of spreads that is worth an alarm.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(300, 24))
    >>> X[250:] *= 2
    >>> monitor = fkwc.Monitor(X[:200], run_length=500)
    >>> (alarm,) = monitor.update(X[200:])
    >>> alarm.changepoint, alarm.direction, alarm.index < 55
    (50, 'more', True)
    """

    __module__ = "fkwc"
    _kind = "monitor"

    def __init__(
        self,
        reference: Data,
        *,
        run_length: float = 500,
        watch: Literal["variability", "all"] = "all",
        baseline: Literal["adapt", "fixed"] = "adapt",
        covariates: Any = None,  # noqa: ANN401
        holidays: Any = None,  # noqa: ANN401
        min_change: float = 1.0,
    ) -> None:
        check_choice("watch", watch, ("variability", "all"))
        check_choice("baseline", baseline, ("adapt", "fixed"))
        settings = stored.Settings(
            run_length=check_number("run_length", run_length, stored.SHORTEST_RUN),
            watch=watch,
            baseline=baseline,
            min_change=check_number("min_change", min_change, 1),
        )
        whole = as_functions_with_gaps(reference)
        settings.holidays = kept_holidays(holidays, whole.labels)
        joined = join(whole, covariates, None)
        curves = _checked(joined.curves)
        inputs = {name: x[-len(curves) :] for name, x in joined.covariates.items()}
        settings.covariates = list(inputs)
        with single_threaded_blas:
            holidays = holidays_of(settings, curves.labels)
            state, clock, warnings = first_watch(curves, inputs, holidays, settings)
            self._watch = Watch(state, settings)
        self._warnings = [*warnings_among(curves.notes), *joined.notes, *warnings]
        self._intake = intake_for(whole, clock)
        self._alarms: list[Alarm] = []
        self._command: stored.Command | None = None
        warn(self._warnings)

    def update(self, block: Data, *, covariates: Any = None) -> list[Alarm]:  # noqa: ANN401
        """Take one observation, or several in order, and return the alarms that they raise.

        NaN is a missing value. Any `covariates` are joined by time, or have a row for each
        observation. A block that is refused changes nothing. Any division into blocks gives the
        same alarms.

        Returns
        -------
        list of Alarm
            Those that this block raised, in order.
        """
        watch, taken = self._watch, self._intake.checked(block)
        if not (count := len(taken.values)):
            return []
        inputs = regressor_inputs(taken, covariates, watch.state.tick, watch.settings, self._intake)
        self._intake.last = None if taken.dates is None else taken.dates[-1].isoformat()
        indices = range(self.n, self.n + count)
        labels = indices if taken.labels is None else json_labels(taken.labels)
        with single_threaded_blas:
            values = taken.values.reshape(count, *watch.state.reported.shape)
            found = list(watch.observe(values, inputs, labels))
        self._alarms = [*self._alarms, *found][-_MOST_ALARMS:]
        return found

    def accept(self) -> None:
        """Take the present state as normal, and learn it from what follows. The alarms stay."""
        self._watch.accept()

    @property
    def alarms(self) -> list[Alarm]:
        """The alarms so far, or the last 100 of them."""
        return list(self._alarms)

    @property
    def faults(self) -> list[Alarm]:
        """The latest alarm of each fault that is still open, with the changepoint of its first."""
        return list(self._watch.faults.latest_alarms())

    @property
    def n(self) -> int:
        """The number of observations since the reference."""
        return self._watch.state.n

    @property
    def run_length(self) -> float:
        """The mean number of observations between false alarms."""
        return self._watch.settings.run_length

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that were issued about the reference."""
        return tuple(self._warnings)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the sensors concerned, their baseline and every alarm, on `ax` or a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.
        """
        from fkwc.monitoring._plot import plot_sensors

        return plot_sensors(self._watch, self.alarms, ax)

    def save(self, path: FilePath) -> None:
        """Write the state as JSON, whole or not at all, for `fkwc.load` to open."""
        write_file(path, json_text(self.to_dict()))

    def _write(self) -> dict[str, Any]:
        fields = {
            "n": self.n,
            "settings": self._watch.settings,
            "alarms": self._alarms,
            "warnings": self._warnings,
            "command": self._command,
            "watch": self._watch.state,
            "intake": self._intake,
        }
        # The way through text turns the alarms' tuples into lists.
        content = json.loads(json.dumps(msgspec.to_builtins(fields, enc_hook=_packed)))
        return content | {"checksum": _checksum(content)}

    @classmethod
    def _read(cls, content: Content) -> dict[str, Any]:
        if content["checksum"] != _checksum(content):
            raise ValueError("the monitor's state does not match its checksum")
        fields = read_fields(
            content,
            _unpacked,
            settings=stored.Settings,
            alarms=list[Alarm],
            warnings=list[str],
            command=stored.Command | None,
            watch=_EARLIER_WATCHES.get(content["format_version"], stored.WatchState),
            intake=Intake,
        )
        for each in fields["alarms"]:
            need("label", isinstance(each.label, Label | pd.Timestamp))
            need("changepoint_label", isinstance(each.changepoint_label, Label | pd.Timestamp))
        return fields

    @classmethod
    def _restore(cls, content: Content) -> Self:
        self, fields = cls.__new__(cls), cls._read(content)
        state, settings = fields["watch"], fields["settings"]
        self._intake, self._command = fields["intake"], fields["command"]
        self._warnings = fields["warnings"]
        self._alarms = [  # format 2 had only a ratio
            replace(each, size=each.scale_ratio if each.size is None else each.size)
            for each in fields["alarms"]
        ]
        if not isinstance(state, stored.WatchState):
            state = upgraded(state, settings, self._alarms, self._intake)
        with single_threaded_blas:
            self._watch = Watch(state, settings)
        return self

    def _summary(self) -> Summary:
        watch, alarms = self._watch.state, self.alarms
        count = "no alarm" if not alarms else counted(len(alarms), "alarm")
        more = " or more" if len(alarms) == _MOST_ALARMS else ""
        rows = [
            [label_text(each.label), label_text(each.changepoint_label), label_text(each.what)]
            for each in reversed(alarms)
        ]
        table = TextTable("Alarms, the latest first", ["raised", "since", "what"], rows, "what", 10)
        details = [f"A false alarm comes once in {self.run_length:,.0f} observations, on average."]
        if watch.n < watch.learns_until:
            details.append(f"It learns the baseline from {watch.learns_until - watch.n} more.")
        elif watch.n and np.isfinite(watch.chart.earlier[:, 0]).sum() < _FEWEST - 1:
            details.append(
                "It is still learning the new normal, and is slow to see a faint change."
            )
        if watch.steps:
            places = labels_text(reversed(watch.steps))
            details.append(f"The mean stepped at index {places}, which raises no alarm.")
        finding = f"Watched {counted(self.n, 'observation')}, with {count}{more}."
        faults = list(map(open_fault_words, self.faults))
        if self._watch.settings.baseline == "fixed" and not faults:
            faults = ["No fault is open."]
        return Summary(
            "\n".join([finding, *faults]), [table] if rows else [], details, self._warnings
        )


def watch_of(monitor: Monitor) -> Watch:
    """The state of a monitor, for the command."""
    return monitor._watch  # noqa: SLF001


def command_of(monitor: Monitor, new: stored.Command | None = None) -> stored.Command | None:
    """What `fkwc monitor` keeps with the state, after any `new` has taken its place."""
    monitor._command = new or monitor._command  # noqa: SLF001
    return monitor._command  # noqa: SLF001


def rewind_to(monitor: Monitor, date: pd.Timestamp) -> None:
    """Let the next observation follow this `date`, since the later ones were a slip."""
    intake = monitor._intake  # noqa: SLF001
    if intake.step:
        late = pd.Timestamp(intake.last).tz_localize(None) - date.tz_localize(None)
        watch_of(monitor).state.tick -= round(late.total_seconds() / intake.step)
    intake.last = date.isoformat()


def _packed(value: object) -> object:
    """An array or a date of the state, as JSON holds it."""
    if isinstance(value, np.ndarray):
        kind: Any = value.dtype.newbyteorder("<").str
        text = base64.b64encode(value.astype(kind).tobytes()).decode()
        return stored.PackedArray(type=kind, shape=list(value.shape), base64=text)
    return json_label(value) if isinstance(value, pd.Timestamp) else to_builtin(value)


def _unpacked(_: type, content: object) -> stored.Array:
    packed = msgspec.convert(content, stored.PackedArray)
    values = np.frombuffer(base64.b64decode(packed.base64), packed.type)
    return values.reshape(packed.shape).astype(packed.type[1:])


def _checksum(content: Content) -> int:
    """The CRC-32 of ``watch`` and ``intake``, as JSON with sorted keys."""
    state = {name: content[name] for name in ("watch", "intake")}
    return zlib.crc32(json.dumps(state, sort_keys=True).encode())


def _checked(curves: Functions) -> Functions:
    if len(curves) < _FEWEST:
        raise InputError(
            f"The reference has {len(curves)} observations, and a monitor needs {_FEWEST}. Give a "
            "longer quiet period, of 100 or more if you can."
        )
    labels = curves.labels
    if labels is not None and are_dates(labels) and not labels.is_monotonic_increasing:
        raise InputError("The dates of the reference are out of order. Sort them.")
    if len(curves) > _MOST:
        rows = np.arange(len(curves) - _MOST, len(curves))
        filled = None if curves.filled is None else curves.filled[rows]
        labels = None if labels is None else labels[rows]
        curves = replace(curves.subset(rows), labels=labels, filled=filled)
    return curves
