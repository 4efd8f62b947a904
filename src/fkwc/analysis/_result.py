"""The result of `analyze`: changes in the spread and the level, and outliers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from msgspec import structs

from fkwc._core.labels import labels_at, when
from fkwc._core.summary import Summary
from fkwc._core.types import Bools, Floats, Ints
from fkwc._core.words import counted, listed, printable
from fkwc.analysis._events import Event
from fkwc.changepoint import _records as stored
from fkwc.changepoint._engine import Engine
from fkwc.changepoint._kinds import DetectionResult
from fkwc.changepoint._result import plainly
from fkwc.changepoint._statistic import segment_edges
from fkwc.changepoint._tables import pvalue_text, ranked_by
from fkwc.depth._ranks import read_only

if TYPE_CHECKING:
    import pandas as pd

EVENT_COLUMNS = ("index", "label", "kind", "size", "pvalue", "what")
_FINDING_COLUMNS = (*EVENT_COLUMNS, "end", "low", "high")
_SURE = 0.05
_Events = Sequence[Event | stored.Finding]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AnalysisResult(DetectionResult):
    """What `analyze` found. Print it for a summary.

    All that it shares with a `DetectionResult` is about the variability of the residuals.
    ``to_frame`` adds each segment's ``spread``: the median of its residuals' root mean squares, in
    the data's units, or with several channels beside the usual.
    """

    __module__ = "fkwc"
    _schema: ClassVar[type[stored.Changes]] = stored.Analysis

    taken_out: tuple[str, ...] = ()
    """A sentence for each thing that was expected, each kind of noise and each stuck stretch."""
    _mean_changepoints: tuple[int, ...] = ()
    _others: tuple[Event, ...] = ()
    """The events that are not among the changes."""
    _findings: tuple[stored.Finding, ...] = ()
    _overview: stored.Course | None = None
    _evidence: tuple[stored.Evidence, ...] = ()
    _spreads: Floats = field(default_factory=lambda: np.empty(0))
    _remarks: tuple[str, ...] = ()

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
        """Give a row for each event that is worth a reader's time, the weightiest first.

        It has the columns of `events`, but ``what`` is a sentence to forward, and ``size`` is that
        of the part that it names. ``low`` and ``high`` bound it at 95%. ``end`` is the row in which
        a gradual change is complete. A change in both the level and the spread is of the kind
        that weighs more. A return, and any recurrence, are told with the first change.
        """
        return self._frame(self._findings, _FINDING_COLUMNS)

    def events(self) -> "pd.DataFrame":
        """Give a row for each event, however small, in time order.

        Its ``kind`` is "variability", "mean" or "outlier". Its ``size`` is, in that order, the
        ratio of the spread after to that before; the step in spreads; and the residual over a
        usual one. An outlier has no ``pvalue``.
        """
        return self._frame(self._events(), EVENT_COLUMNS)

    def _events(self) -> list[Event]:
        changes = (
            Event(
                "variability", c.index, c.index, c.contrast.scale_ratio, c.contrast.what, c.pvalue
            )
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

        types = dict.fromkeys(["index", "end"], "int64") | dict.fromkeys(
            ["size", "pvalue", "low", "high"], "float"
        )
        table = pd.DataFrame(self._rows(events, columns), columns=list(columns))
        return table.astype({name: types[name] for name in columns if name in types})

    def _segments(self) -> list[dict[str, Any]]:
        edges = pairwise(segment_edges(self.changepoints, self.n))
        return [
            row | {"spread": _typical(self._spreads[start:stop])}
            for row, (start, stop) in zip(super()._segments(), edges, strict=True)
        ]

    def _engine(self) -> Engine:
        return replace(super()._engine().independent(), allowance=self.inflation)

    def _record(self, **own: Any) -> stored.Changes:  # noqa: ANN401
        events = plainly(self._rows(self._events(), EVENT_COLUMNS), "label")
        return super()._record(
            mean_changepoints=self.mean_changepoints.tolist(),
            outliers=self.outliers.tolist(),
            findings=list(self._findings),
            overview=self._overview,
            evidence=list(self._evidence),
            events=[stored.Event(**row) for row in events],
            remarks=list(self._remarks),
            spreads=self._spreads.tolist(),
            taken_out=list(self.taken_out),
        )

    @classmethod
    def _from_record(cls, record: stored.Changes, **own: Any) -> Self:  # noqa: ANN401
        assert isinstance(record, stored.Analysis)
        events = [Event(e.kind, e.index, e.index, e.size, e.what, e.pvalue) for e in record.events]
        changes = {("variability", at) for at in record.changepoints}
        return super()._from_record(
            record,
            _mean_changepoints=tuple(record.mean_changepoints),
            _others=tuple(each for each in events if (each.kind, each.index) not in changes),
            _findings=tuple(findings_in(record)),
            _overview=record.overview,
            _evidence=tuple(record.evidence),
            _spreads=np.array(record.spreads),
            _remarks=tuple(record.remarks),
        )

    def _finding(self) -> str:
        count, labels = len(self._findings), self.ranks.labels
        period = "" if labels is None else f", from {when(labels, 0, self.n - 1)}"
        found = counted(count, "finding") if count else "No finding"
        return f"{found} in {self.n:,} observations{period}."

    def _summary(self) -> Summary:
        items = [f"{printable(each.what)}{_sureness(each.pvalue)}" for each in self._findings]
        details = [*map(printable, self._remarks), *self._lesser_events()]
        method = [
            "Each interval is at 95%. Each p-value allows for the search over dates and parts.",
            ranked_by(self.ranks),
        ]
        if self.penalty is None:
            details.append("The number of changes in variability was given, not tested.")
        else:
            method.append(
                f"A change in variability had to gain {self.penalty:.3g} in -2 log likelihood. "
                f"Together they gain {self.statistic:.3g}."
            )
        taken_out = [*map(printable, self.taken_out)] or ["No cycle or memory was found."]
        return Summary(self._finding(), [], details, self.warnings, taken_out, items, method)

    def _lesser_events(self) -> Iterator[str]:
        outliers = [each for each in self._others if each.kind == "outlier"]
        changes = len(self._others) + len(self._changes) - len(outliers)
        steps = {0, *self._mean_changepoints}
        told = len(self._changes) + sum(e.kind == "mean" and e.index in steps for e in self._others)
        counts = [counted(changes - told, "lesser change")] if changes > told else []
        if outliers:
            first = when(self.ranks.labels, max(outliers, key=lambda each: each.effect).index)
            which = f"the largest: {first}" if outliers[1:] else first
            counts.append(f"{counted(len(outliers), 'unusual observation')} ({which})")
        if counts:
            yield f"The table of events also has {listed(counts)}."


def _typical(sizes: Floats) -> float:
    """Leave out the zeros, which are of what was missing or stuck."""
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0


def _sureness(pvalue: float | None) -> str:
    if pvalue is None:
        return ""
    text = pvalue_text(pvalue)
    return f" (p{text})" if text.startswith("<") else f" (p={text})"


def findings_in(record: stored.Analysis) -> list[stored.Finding]:
    """Give its findings. If it was stored without any, take the sure events, the largest first."""
    if record.findings is not None:
        return record.findings
    sure = (e for e in record.events if e.kind != "outlier" and (e.pvalue or 0) <= _SURE)
    findings = [
        stored.Finding(
            **structs.asdict(structs.replace(e, what=f"From {e.label}: {e.what}.")),
            end=e.index,
            bounds=[e.index, e.index],
            direction="different",
            cautious_pvalue=e.pvalue or 0.0,
            weight=Event(e.kind, e.index, e.index, e.size, e.what).effect,
        )
        for e in sure
    ]
    return sorted(findings, key=lambda each: -each.weight)


def doubtful_changes(result: AnalysisResult) -> Bools:
    """Mark the changes whose p-value is over 0.05."""
    return np.array([change.pvalue > _SURE for change in result._changes], bool)  # noqa: SLF001


class Pictured(NamedTuple):
    """What a result keeps for its pictures."""

    spreads: Floats
    """The root mean square of each residual."""
    overview: stored.Course | None
    findings: Sequence[stored.Finding]
    evidence: Sequence[stored.Evidence]


def pictured(result: AnalysisResult) -> Pictured:
    """Give that of a `result`."""
    return Pictured(result._spreads, result._overview, result._findings, result._evidence)  # noqa: SLF001
