"""The result of `analyze`: changes in the spread and the level, and outliers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, NotRequired

import numpy as np

from fkwc._core.errors import InputError
from fkwc._core.labels import json_label, labels_at, when
from fkwc._core.records import Content, need, need_rising, read_field, read_fields
from fkwc._core.summary import Summary
from fkwc._core.types import Floats, Ints
from fkwc._core.words import counted, listed, printable
from fkwc.analysis._components import Components, components_frame
from fkwc.analysis._events import Event, Finding, FindingPlot, FittedSeries
from fkwc.changepoint._detect import DetectionResult
from fkwc.changepoint._engine import Engine
from fkwc.changepoint._methods import depth_words, paragraph
from fkwc.changepoint._ranked import with_json_labels
from fkwc.changepoint._statistic import segment_edges
from fkwc.changepoint._tables import pvalue_words
from fkwc.depth._ranks import Ranks, read_only

if TYPE_CHECKING:
    import pandas as pd

EVENT_COLUMNS = ("index", "label", "kind", "size", "pvalue", "what")
_FINDING_COLUMNS = (*EVENT_COLUMNS, "end", "low", "high")
_TYPES = {
    "index": "int64",
    "end": "int64",
    "size": float,
    "pvalue": float,
    "low": float,
    "high": float,
}
_SIGNIFICANT = 0.05
_Events = Sequence[Event | Finding]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AnalysisResult(DetectionResult):
    """What `analyze` found. Print it for a summary.

    All that it shares with a `DetectionResult` is about the variability of the residuals.
    ``to_frame`` adds each segment's ``spread``: the median of its residuals' root mean squares, in
    the data's units, or with several channels beside the usual.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> X = np.random.default_rng(0).normal(size=(60, 20))
    >>> X[40:] *= 3
    >>> result = fkwc.analyze(X, views="depth")
    >>> result.findings()[["index", "kind"]].to_numpy().tolist()
    [[40, 'variability']]
    """

    __module__ = "fkwc"
    _kind = "analysis"

    taken_out: tuple[str, ...] = ()
    """A sentence for each thing that was expected, each kind of noise and each stuck stretch."""
    _mean_changepoints: tuple[int, ...] = ()
    _others: tuple[Event, ...] = ()
    """The events that are not among the changes."""
    _findings: tuple[Finding, ...] = ()
    _overview: FittedSeries | None = None
    _evidence: tuple[FindingPlot, ...] = ()
    _spreads: Floats = field(default_factory=lambda: np.empty(0))
    _remarks: tuple[str, ...] = ()
    _components: Components | None = None
    _data_quality: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "taken_out", tuple(self.taken_out))

    @property
    def mean_changepoints(self) -> Ints:
        """The 0-based first index of each move in the level that is part of a finding.

        A ramp has its start and its end here, but for the first row and the last.
        """
        return read_only(np.array(self._mean_changepoints, np.int64))

    @property
    def outliers(self) -> Ints:
        """The indices of the unusual observations."""
        rows = [each.index for each in self._others if each.kind == "outlier"]
        return read_only(np.array(rows, np.int64))

    def findings(self) -> "pd.DataFrame":
        """A row for each event that is worth a reader's time, the weightiest first.

        It has the columns of `events`, but ``what`` is a sentence to forward, and ``size`` is that
        of the part that it names. ``low`` and ``high`` bound it at 95%. ``end`` is the row in which
        a gradual change is complete. A change in both the level and the spread is of the kind
        that weighs more. A return, and any recurrence, are reported with the first change.

        Returns
        -------
        pandas.DataFrame
            The columns of `events`, and ``end``, ``low`` and ``high``.
        """
        return self._frame(self._findings, _FINDING_COLUMNS)

    def events(self) -> "pd.DataFrame":
        """A row for each event, however small, in time order.

        Its ``kind`` is "variability", "mean" or "outlier". Its ``size`` is, in that order, the
        ratio of the spread after to that before; the step in spreads; and the residual over a
        usual one. An outlier has no ``pvalue``.

        Returns
        -------
        pandas.DataFrame
            With ``index``, ``label``, ``kind``, ``size``, ``pvalue`` and ``what``.
        """
        return self._frame(self._events(), EVENT_COLUMNS)

    def components(self, channel: str | int | None = None) -> "pd.DataFrame":
        """The level in parts that add up, with a row for each observation.

        Parameters
        ----------
        channel : str or int, optional
            A channel's name or index. By default, the mean over all the channels.

        Returns
        -------
        pandas.DataFrame
            ``observed`` is the mean of the observation, and NaN where it is missing. ``expected``
            is the fit of the calendar and the covariates, at the first level. ``fitted`` adds the
            steps, ramps and episodes, and ``observed`` is ``fitted + residual``.
        """
        if self._components is None:
            raise InputError("This result was stored without its components. Analyse it again.")
        whole, channels = self._components.whole, self._components.channels
        if channel is None or (channel == 0 and not channels):
            return components_frame(whole, self.ranks.labels)
        name = dict(enumerate(self._components.names)).get(channel, channel)  # type: ignore[arg-type]
        if name not in channels:
            kept = listed(list(map(repr, channels))) or "none"
            raise InputError(
                f"There are no components of channel {channel!r}. It has those of {kept}."
            )
        return components_frame(channels[str(name)], self.ranks.labels)

    def _methods(self) -> str:
        settings, given = self.settings, [*self.settings.get("covariates", ())]
        given += ["holidays"] if "holidays" in settings else []
        regressors = listed([*given, "any calendar or other cycles that were significant"], 12)
        spread = f"at the level {settings['alpha']}"
        if settings["alpha"] is None:
            count, penalty = settings["n_changes"], settings["penalty"]
            spread = f"with a penalty of {penalty}" if count is None else f"as the best {count}"
        noise = "white" if settings["dependence"] == "none" else "of the same kind"
        return paragraph(
            f"We analysed {self.n:,} observations",
            "The level was reduced to the mean of each observation and, for curves, a few "
            f"principal component scores. Each was winsorised, and regressed on {regressors}, and "
            "on steps and linear ramps whose dates were chosen by stepwise least squares.",
            "A step or ramp was kept if a likelihood ratio test found it at the level "
            f"{settings['alpha'] or 0.05}, under autoregressive plus white noise, after allowing "
            "for the search over dates and components.",
            f"The one-step prediction errors were then ranked by {depth_words(self.ranks)}, after "
            f"Ramsay and Chenouri (2025). The same model was fitted to their log size and to the "
            f"normal scores of their ranks, with noise that is {noise}.",
            f"Changes in spread were chosen {spread}, in segments of {settings['min_size']} or "
            f"more, and reported from a ratio of {settings.get('min_change', 1)}.",
            settings=settings,
        )

    def _events(self) -> list[Event]:
        changes = (
            Event("variability", c.changepoint, c.changepoint, c.scale_ratio, c.what, c.pvalue)
            for c in self._changes
        )
        return sorted([*changes, *self._others], key=lambda each: each.index)

    def _rows(self, events: _Events, columns: Sequence[str]) -> list[dict[str, Any]]:
        labels = labels_at(self.ranks.labels, [each.index for each in events])
        return [
            {name: label if name == "label" else getattr(each, name) for name in columns}
            for each, label in zip(events, labels, strict=True)
        ]

    def _frame(self, events: _Events, columns: Sequence[str]) -> "pd.DataFrame":
        import pandas as pd

        table = pd.DataFrame(self._rows(events, columns), columns=list(columns))
        return table.astype({name: _TYPES[name] for name in columns if name in _TYPES})

    def _segments(self) -> list[dict[str, Any]]:
        edges = pairwise(segment_edges(self.changepoints, self.n))
        return [
            row | {"spread": _typical(self._spreads[start:stop])}
            for row, (start, stop) in zip(super()._segments(), edges, strict=True)
        ]

    def _engine(self) -> Engine:
        return replace(super()._engine().independent(), allowance=self.inflation)

    def _write(self) -> dict[str, Any]:
        return super()._write() | {
            "mean_changepoints": self.mean_changepoints,
            "outliers": self.outliers,
            "findings": list(self._findings),
            "overview": self._overview,
            "evidence": list(self._evidence),
            "events": with_json_labels(self._rows(self._events(), EVENT_COLUMNS), "label"),
            "taken_out": list(self.taken_out),
            "remarks": list(self._remarks),
            "data_quality": list(self._data_quality),
            "spreads": self._spreads,
            "components": self._components,
        }

    @classmethod
    def _read(cls, content: Content) -> dict[str, Any]:
        fields = super()._read(content) | read_fields(content, taken_out=tuple[str, ...])
        ranks, changes = fields["ranks"], {("variability", at) for at in fields["changepoints"]}
        own = read_fields(
            content,
            mean_changepoints=tuple[int, ...],
            findings=NotRequired[tuple[Finding, ...] | None],
            overview=NotRequired[FittedSeries | None],
            evidence=NotRequired[tuple[FindingPlot, ...]],
            spreads=Floats,
            remarks=tuple[str, ...],
            components=NotRequired[Components | None],
            data_quality=NotRequired[tuple[str, ...]],
        )
        events = _read_events(content, len(ranks))
        if own.get("findings") is None:
            own["findings"] = _findings_among(events, ranks)
        own["others"] = tuple(each for each in events if (each.kind, each.index) not in changes)
        _check_rows(own, len(ranks))
        if parts := own.get("components"):
            shapes = {each.shape for each in (parts.whole, *parts.channels.values())}
            need("evidence", all(x.channel < len(parts.names) for x in own.get("evidence", ())))
            need("components", shapes == {(3, len(ranks))})
        return fields | {f"_{name}": value for name, value in own.items()}

    def _finding(self) -> str:
        count, labels = len(self._findings), self.ranks.labels
        period = "" if labels is None else f", from {when(labels, 0, self.n - 1)}"
        found = counted(count, "finding") if count else "No finding"
        return f"{found} in {self.n:,} observations{period}."

    def _summary(self) -> Summary:
        items = [f"{printable(each.what)}{_pvalue_suffix(each.pvalue)}" for each in self._findings]
        details = [*map(printable, self._remarks), *self._lesser_events()]
        method = [
            "Each interval is at 95%. Each p-value allows for the search over dates and parts.",
            self.methods().partition("\n")[0],
        ]
        if self.penalty is None:
            details.append("The number of changes in variability was given, not tested.")
        taken_out = [*map(printable, self.taken_out)] or ["No cycle or autocorrelation was found."]
        lead = printable(self._overview.caption) if self._overview else ""
        return Summary(self._finding(), [], details, self.warnings, taken_out, items, method, lead)

    def _lesser_events(self) -> Iterator[str]:
        outliers = [each for each in self._others if each.kind == "outlier"]
        changes = len(self._others) + len(self._changes) - len(outliers)
        steps = {0, *self._mean_changepoints}
        reported = len(self._changes) + sum(
            e.kind == "mean" and e.index in steps for e in self._others
        )
        counts = [counted(changes - reported, "lesser change")] if changes > reported else []
        counts += [counted(len(outliers), "unusual observation")] if outliers else []
        if counts:
            yield f"The table of events also has {listed(counts)}."
        if outliers:
            first = max(outliers, key=lambda each: each.effect)
            date = when(self.ranks.labels, first.index)
            yield printable(f"The most unusual is {date} ({first.what}).")


def _typical(sizes: Floats) -> float:
    """Leave out the zeros, which are of what was missing or stuck."""
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0


def _pvalue_suffix(pvalue: float | None) -> str:
    return "" if pvalue is None else f" ({pvalue_words(pvalue)})"


def _read_events(content: Content, n: int) -> list[Event]:
    """The stored events. Their ends are not stored, since only findings report those."""
    rows = [
        row | {"end": row["index"]} for row in read_field(content, "events", list[dict[str, Any]])
    ]
    events = read_field({"events": rows}, "events", list[Event])
    need("events", all(0 <= each.index < n for each in events))
    need("events", all(each.size is not None or each.kind == "variability" for each in events))
    return events


def _check_rows(fields: dict[str, Any], n: int) -> None:
    """Refuse the stored `fields` of an analysis that point outside its `n` observations."""
    findings, plots = fields["findings"], fields.get("evidence", ())
    need_rising("mean_changepoints", fields["mean_changepoints"], 1, n)
    need("spreads", fields["spreads"].shape == (n,))
    for each in findings:
        rows = [each.index, each.end, *each.bounds, *each.recurrences, each.until or 0]
        need("findings", each.index <= each.end and min(rows) >= 0 and max(rows) < n)
    need("evidence", len(plots) <= len(findings))
    for plot in plots:
        edges = [0, *plot.sides, n]
        need("sides", edges == sorted(edges))
    for series in filter(None, [fields.get("overview"), *(plot.series for plot in plots)]):
        need("course", len(series.values) == len(series.expected) == len(series.fitted))
        need("course", series.start + series.step * (len(series.values) - 1) < n)


def _findings_among(events: Sequence[Event], ranks: Ranks) -> tuple[Finding, ...]:
    """For a result that was stored without findings: its significant events, the largest first."""
    kept = [
        each for each in events if each.kind != "outlier" and (each.pvalue or 0) <= _SIGNIFICANT
    ]
    labels = map(json_label, labels_at(ranks.labels, [each.index for each in kept]))
    findings = [
        Finding(
            **vars(replace(each, what=f"From {label}: {each.what}.")),
            label=label,
            bounds=[each.index, each.index],
            direction="different",
            cautious_pvalue=each.pvalue or 0.0,
            weight=each.effect,
        )
        for each, label in zip(kept, labels, strict=True)
    ]
    return tuple(sorted(findings, key=lambda each: -each.weight))


class AnalysisDetails(NamedTuple):
    """What plots and the summaries of batches need of a result."""

    spreads: Floats
    """The root mean square of each residual."""
    overview: FittedSeries | None
    findings: Sequence[Finding]
    evidence: Sequence[FindingPlot]
    events: Sequence[Event]
    data_quality: Sequence[str]
    level: tuple[str, Floats] | None
    """If the first finding is of a spread: its channel, as in " of flow", and that one's means."""


def details_of(result: AnalysisResult) -> AnalysisDetails:
    """The private parts of a `result`."""
    parts, plots, level = result._components, result._evidence, None  # noqa: SLF001
    if parts and plots and plots[0].series.is_size:
        name = parts.names[plots[0].channel]
        level = f" of {name}" * bool(parts.channels), parts.channels.get(name, parts.whole)[0]
    return AnalysisDetails(
        result._spreads,  # noqa: SLF001
        result._overview,  # noqa: SLF001
        result._findings,  # noqa: SLF001
        plots,
        result._events(),  # noqa: SLF001
        result._data_quality,  # noqa: SLF001
        level,
    )
