"""The result of `analyze`: changes in the spread and the level, and outliers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from fkwc._base.types import Bools, Floats, Ints
from fkwc._base.words import counted, listed, printable
from fkwc.coordinates import label_text, labels_at
from fkwc.decomposition import Event
from fkwc.formats import results as stored
from fkwc.inference import Engine
from fkwc.ranks import read_only
from fkwc.results._kinds import DetectionResult
from fkwc.results._rows import change_rows, plainly
from fkwc.results._summary import Summary, TextTable
from fkwc.results._tables import pvalue_text, ranked_by
from fkwc.search import segment_edges

if TYPE_CHECKING:
    import pandas as pd

EVENT_COLUMNS = ("index", "label", "kind", "size", "pvalue", "what")
_FINDING_COLUMNS = (*EVENT_COLUMNS, "end", "low", "high")
_BEYOND_DOUBT = 0.001
_SURE = 0.05
_KINDS = {"mean": "level", "variability": "spread"}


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
    """A sentence for each thing that was expected, each wander and each stuck stretch."""
    _mean_changepoints: tuple[int, ...] = ()
    _others: tuple[Event, ...] = ()
    """The events that are not among the changes."""
    _findings: tuple[Event, ...] = ()
    _spreads: Floats = field(default_factory=lambda: np.empty(0))
    _remarks: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "taken_out", tuple(self.taken_out))

    @property
    def mean_changepoints(self) -> Ints:
        """The 0-based first index of each change in the level, or the mean shape, that matters."""
        return read_only(np.array(self._mean_changepoints, np.int64))

    @property
    def outliers(self) -> Ints:
        """The indices of the unusual observations."""
        rows = [each.index for each in self._others if each.kind == "outlier"]
        return read_only(np.array(rows, np.int64))

    def findings(self) -> "pd.DataFrame":
        """Give a row for each event that is worth a reader's time, the weightiest first.

        It has the columns of `events`. ``end`` is the row in which a gradual change is complete,
        and ``low`` and ``high`` bound the ``size`` at 95%. A change in both the level and the
        spread is of the kind "mean". What soon undoes or follows a change is told with it.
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

    def _rows(self, events: Sequence[Event], columns: Sequence[str]) -> list[dict[str, Any]]:
        labels = labels_at(self.ranks.labels, [each.index for each in events])
        return [
            {name: label if name == "label" else getattr(each, name) for name in columns}
            for each, label in zip(events, labels, strict=True)
        ]

    def _frame(self, events: Sequence[Event], columns: Sequence[str]) -> "pd.DataFrame":
        import pandas as pd

        types = dict.fromkeys(["index", "end"], "int64") | dict.fromkeys(
            ["size", "pvalue", "low", "high"], "float"
        )
        table = pd.DataFrame(self._rows(events, columns), columns=list(columns))
        return table.astype({name: types[name] for name in columns if name in types})

    def _segments(self) -> list[dict[str, Any]]:
        edges = pairwise(segment_edges(self.changepoints, self.n))
        return [
            row | {"spread": float(np.median(self._spreads[start:stop]))}
            for row, (start, stop) in zip(super()._segments(), edges, strict=True)
        ]

    def _engine(self) -> Engine:
        return replace(super()._engine().independent(), allowance=self.inflation)

    def _record(self, **own: Any) -> stored.Changes:  # noqa: ANN401
        events = plainly(self._rows(self._events(), EVENT_COLUMNS), "label")
        findings = plainly(self._rows(self._findings, _FINDING_COLUMNS), "label")
        return super()._record(
            mean_changepoints=self.mean_changepoints.tolist(),
            outliers=self.outliers.tolist(),
            findings=[stored.Finding(**row) for row in findings],
            events=[stored.Event(**row) for row in events],
            remarks=list(self._remarks),
            spreads=self._spreads.tolist(),
            taken_out=list(self.taken_out),
        )

    @classmethod
    def _from_record(cls, record: stored.Changes, **own: Any) -> Self:  # noqa: ANN401
        assert isinstance(record, stored.Analysis)
        events = [Event(e.kind, e.index, e.index, e.size, e.what, e.pvalue) for e in record.events]
        if record.findings is None:  # stored before events were weighed
            sure = (e for e in events if e.kind != "outlier" and (e.pvalue or 0) <= _SURE)
            findings = sorted(sure, key=lambda each: -each.effect)
        else:
            findings = [
                Event(f.kind, f.index, f.end, f.size, f.what, f.pvalue, f.low, f.high)
                for f in record.findings
            ]
        changes = {("variability", at) for at in record.changepoints}
        return super()._from_record(
            record,
            _mean_changepoints=tuple(record.mean_changepoints),
            _others=tuple(each for each in events if (each.kind, each.index) not in changes),
            _findings=tuple(findings),
            _spreads=np.array(record.spreads),
            _remarks=tuple(record.remarks),
        )

    def _finding(self) -> str:
        counts = [
            f"{_count(len(self._changes), 'change')} in variability",
            f"{_count(len(self._mean_changepoints), 'change')} in the level",
            _count(len(self.outliers), "unusual observation"),
        ]
        finding = f"Found {listed(counts)} among {self.n:,}."
        for first in self._rows(self._findings[:1], EVENT_COLUMNS):
            lead = "The weightiest" if len(self._findings) > 1 else "The change"
            place = f"{'index ' * (self.ranks.labels is None)}{label_text(first['label'])}"
            finding += f"\n{lead} is at {place} ({printable(first['what'])})."
        return finding

    def _summary(self) -> Summary:
        findings = [
            [
                label_text(row["label"]),
                _KINDS[row["kind"]],
                "" if row["pvalue"] is None else pvalue_text(row["pvalue"]),
                printable(row["what"]),
            ]
            for row in self._rows(self._findings, EVENT_COLUMNS)
        ]
        outliers = sorted((e for e in self._others if e.kind == "outlier"), key=lambda e: -e.effect)
        odd = [
            [label_text(row["label"]), printable(row["what"])]
            for row in self._rows(outliers, EVENT_COLUMNS)
        ]
        tables = [
            TextTable(
                "Findings, weightiest first", ["from", "in", "p", "what"], findings, "what", 10
            ),
            TextTable("Unusual observations, largest first", ["at", "what"], odd, "what", 5),
        ]
        details = [*map(printable, self._remarks)]
        if minor := len(self._others) - len(outliers) - len(self._mean_changepoints):
            details.append(f"The table of events also has {counted(minor, 'smaller change')}.")
        if self.penalty is None:
            details.append("The number of changes in variability was given, not tested.")
        nothing = "No drift, cycle or memory was found."
        return Summary(
            self._finding(),
            [table for table in tables if table.rows],
            [*details, ranked_by(self.ranks)],
            self.warnings,
            [printable(line) for line in self.taken_out] or [nothing],
        )


def _count(count: int, noun: str) -> str:
    return counted(count, noun) if count else f"no {noun}"


def doubtful_changes(result: AnalysisResult) -> Bools:
    """Mark the changes whose p-value is over 0.05."""
    return np.array([change.pvalue > _SURE for change in result._changes], bool)  # noqa: SLF001


def strongest_first(result: AnalysisResult) -> list[dict[str, Any]]:
    """Give the rows of ``describe_changes``: those beyond doubt by size, then the rest by p."""
    rows = change_rows(result.ranks, result._changes)  # noqa: SLF001
    return sorted(rows, key=lambda row: strength_order(row["pvalue"], row["scale_ratio"]))


def strength_order(pvalue: float, scale_ratio: float | None) -> tuple[float, float]:
    """Give the key that sorts changes so."""
    return max(pvalue, _BEYOND_DOUBT), -abs(math.log(scale_ratio)) if scale_ratio else -math.inf


def spreads_of(result: AnalysisResult) -> Floats:
    """Give the root mean square of each residual, for a plot."""
    return result._spreads  # noqa: SLF001
