"""Watch a stream, and raise an alarm when its variability changes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np

from fkwc._base.doubts import doubts_among, warn
from fkwc._base.errors import InputError
from fkwc._base.files import json_text, write_file
from fkwc._base.options import check_number
from fkwc._base.threads import Threads, single_threaded_blas
from fkwc._base.types import FilePath, Floats
from fkwc._base.words import counted, listed
from fkwc.coordinates import are_dates, label_text, labels_at
from fkwc.curves import Clock, Data, Functions, as_functions
from fkwc.decomposition import as_series
from fkwc.forecasting import fit_forecaster
from fkwc.formats import monitors as stored
from fkwc.inference import engine_for
from fkwc.monitoring._alarm import Alarm, as_label
from fkwc.monitoring._chart import MOST_RANKED, SHIFTS, Chart
from fkwc.monitoring._intake import Intake
from fkwc.monitoring._scores import fit_scorer
from fkwc.monitoring._state import restore_intake, restore_watch, store_intake, store_watch
from fkwc.monitoring._watch import Recent, Watch
from fkwc.ranks import Ranking, View, midranks
from fkwc.results import Storable, Summarized, Summary, TextTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FEWEST, _FEW, _MOST = 30, 60, 4000
_MOST_FITTED, _MOST_ALARMS = 200, 100
_UNREMARKABLE = 10.0  # a score that no shuffles would find rare, which saves drawing them


class Monitor(Summarized, Storable):
    """Learn from a quiet period, and then raise an alarm when the variability changes.

    Each observation is predicted as in `analyze`, so drift, memory, cycles and steps in the mean
    raise no alarm. What is left is ranked among the earlier observations, so the rate of false
    alarms holds for any distribution. After an alarm, what follows is the new normal.

    Parameters
    ----------
    reference : array_like, DataFrame or Curves
        Time first, with at least 30 observations, and better 100. With dates as labels, cycles
        follow the calendar.
    run_length : float
        The mean number of observations between false alarms, 50 or more.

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

    def __init__(self, reference: Data, *, run_length: float = 500) -> None:
        run_length = check_number("run_length", run_length, 50)
        curves = _checked(reference)
        with single_threaded_blas:
            forecaster, errors, series = fit_forecaster(curves)
            # Scores are alike only if none of them was fitted to.
            fitted = min(len(errors) // 2, _MOST_FITTED) if errors.shape[1] > 1 else 0
            scorer = fit_scorer(errors[: fitted or None], curves)
            earlier = scorer(errors[fitted:][-MOST_RANKED:]).astype(np.float32)
            self._warnings = [*doubts_among(curves.notes), *_doubts(errors, curves)]
        bets = (len(scorer.names), len(SHIFTS))
        chart = Chart(scorer.weights, earlier, np.zeros(bets), run_length)
        recent = Recent(np.zeros((0, *bets), np.float32), errors[:0])
        self._watch = Watch(forecaster, scorer, chart, recent, int(series.ticks[-1]))
        values = curves.read(slice(None))
        self._watch.never_repeats = bool((values[1:] != values[:-1]).any((1, 2)).all())
        self._intake = _intake_for(as_functions(reference), series.clock)
        self._alarms: list[stored.Alarm] = []
        self._command: stored.Command | None = None
        warn(self._warnings)

    def update(self, block: Data) -> list[Alarm]:
        """Take one observation, or several in order, and give the alarms that they raise.

        A block that is refused changes nothing. Any division into blocks gives the same alarms.
        """
        rows, ticks, labels = self._intake.take(block)
        found = []
        with single_threaded_blas:
            for i, (row, gap) in enumerate(zip(rows, ticks, strict=True)):
                if alarm := self._watch.observe(row, gap, labels[i] if labels else self._watch.n):
                    found.append(stored.Alarm(**alarm.to_dict()))
        self._alarms = [*self._alarms, *found][-_MOST_ALARMS:]
        return list(map(_as_alarm, found))

    @property
    def alarms(self) -> list[Alarm]:
        """The alarms so far, or the last 100 of them."""
        return list(map(_as_alarm, self._alarms))

    @property
    def n(self) -> int:
        """The number of observations since the reference."""
        return self._watch.n

    @property
    def run_length(self) -> float:
        """The mean number of observations between false alarms."""
        return self._watch.chart.run_length

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the reference."""
        return tuple(self._warnings)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the control chart of the last 200 observations, on `ax` or a new figure."""
        from fkwc.monitoring._plot import plot_chart  # Matplotlib loads only now

        return plot_chart(self._watch, self.alarms, ax)

    def save(self, path: FilePath) -> None:
        """Write the state as JSON, whole or not at all, for `fkwc.load` to open."""
        write_file(path, json_text(self.to_dict()))

    def _record(self) -> stored.Monitor:
        return stored.Monitor(
            n=self.n,
            settings={"run_length": self.run_length},
            alarms=self._alarms,
            warnings=self._warnings,
            command=self._command,
            watch=store_watch(self._watch),
            intake=store_intake(self._intake),
        )

    @classmethod
    def _from_record(cls, record: stored.Monitor) -> Self:
        self = cls.__new__(cls)
        self._watch, self._intake = restore_watch(record.watch), restore_intake(record.intake)
        self._alarms, self._warnings, self._command = record.alarms, record.warnings, record.command
        return self

    def _summary(self) -> Summary:
        watch, alarms = self._watch, self.alarms
        count = "no alarm" if not alarms else counted(len(alarms), "alarm")
        more = " or more" * (len(alarms) == _MOST_ALARMS)
        rows = [
            [label_text(each.label), label_text(each.changepoint_label), label_text(each.what)]
            for each in reversed(alarms)
        ]
        table = TextTable("Alarms, the latest first", ["raised", "since", "what"], rows, "what", 10)
        details = [f"A false alarm comes once in {self.run_length:,.0f} observations, on average."]
        if watch.n < watch.resumes or len(watch.chart.earlier) < _FEWEST:
            details.append(
                "It is still learning the new normal, and is slow to see another change."
            )
        if watch.steps:
            places = listed(list(map(str, watch.steps[::-1])))
            details.append(f"The mean stepped at index {places}, which raises no alarm.")
        finding = f"Watched {counted(self.n, 'observation')}, with {count}{more}."
        return Summary(finding, [table] if rows else [], details, self._warnings)


def _as_alarm(record: stored.Alarm) -> Alarm:
    labels = as_label(record.label), as_label(record.changepoint_label)
    return Alarm(
        record.index, record.changepoint, record.direction, record.what, record.scale_ratio, *labels
    )


def watch_of(monitor: Monitor) -> Watch:
    """Give what a monitor knows, for the command."""
    return monitor._watch  # noqa: SLF001


def command_of(monitor: Monitor, new: stored.Command | None = None) -> stored.Command | None:
    """Give what `fkwc monitor` remembers with the state, after putting any `new` in its place."""
    monitor._command = new or monitor._command  # noqa: SLF001
    return monitor._command  # noqa: SLF001


def _checked(reference: Data) -> Functions:
    curves = as_series(as_functions(reference))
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
        curves = replace(curves.subset(rows), labels=None if labels is None else labels[rows])
    if not np.ptp(curves.read(slice(None)), axis=0).any():
        raise InputError(
            "Nothing varies in the reference. Give a period in which the signal is live."
        )
    return curves


def _intake_for(curves: Functions, clock: Clock) -> Intake:
    labels, step, last = curves.labels, None, None
    if labels is not None and are_dates(labels):
        last = labels[-1].isoformat()
        if clock.tick[1] != "observation":
            step = (labels[-1] - labels[-len(clock.ticks)]).total_seconds() / int(clock.ticks[-1])
    grid = curves.axes[0] if curves.domain_ndim == 1 and curves.n_channels == 1 else None
    is_given = grid is not None and not np.array_equal(grid, np.linspace(0, 1, len(grid)))
    names = curves.channels or curves.point_names
    return Intake(
        list(curves.values.shape[1:]),
        grid if is_given else None,
        list(names) if names else None,
        step,
        last,
    )


def _doubts(errors: Floats, curves: Functions) -> Iterator[str]:
    """Search the reference's own `errors`, by views that are fitted to them all."""
    if len(curves) < _FEW:
        yield f"With a reference of only {len(curves)}, early changes will be seen late."
    scorer = fit_scorer(errors, curves)
    scores = scorer(errors).T
    views = tuple(
        map(View, scorer.names, scorer.weights / scorer.weights[0], scores, scorer.families)
    )
    ranking = Ranking(scores[0], midranks(scores[0]), views[1:])
    engine = engine_for(ranking, min_size=8, dependent=False, seed=0, threads=Threads())
    engine = replace(engine, allowance=1.15)
    if engine.critical_penalty() < _UNREMARKABLE:
        return
    if len(found := engine.calibrated(0.01).changepoints):
        places = labels_at(curves.labels, found + len(curves) - len(errors))
        where = "index " * (curves.labels is None) + listed(list(map(label_text, places)))
        yield (
            f"The variability of the reference itself changes, at {where}. That dulls the monitor, "
            "and may raise an early alarm. Learn from after the change, or from a quiet period."
        )
