"""The result of `analyze`: changes in variability, steps in the mean, and outliers."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from fkwc._base.types import Bools, Floats, Ints
from fkwc._base.words import counted, listed, printable
from fkwc.coordinates import label_text, labels_at
from fkwc.decomposition import Event, spreads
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
_BEYOND_DOUBT = 0.001
_SURE = 0.05
_DOUBTFUL = (
    "A doubtful change has p over 0.05. The search kept it, but chance could explain it once the "
    "choice of its neighbours is allowed for."
)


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
    """A sentence for each drift, memory, cycle or stuck stretch that was found and taken out."""
    _steps: tuple[Event, ...] = ()
    _outliers: tuple[Event, ...] = ()
    _spreads: Floats = field(default_factory=lambda: np.empty(0))
    _remarks: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "taken_out", tuple(self.taken_out))

    @property
    def mean_changepoints(self) -> Ints:
        """The 0-based first index after each step in the mean, or in the mean shape."""
        return _indices(self._steps)

    @property
    def outliers(self) -> Ints:
        """The indices of the unusual observations."""
        return _indices(self._outliers)

    def events(self) -> "pd.DataFrame":
        """Give a row for each finding, in time order.

        Its ``kind`` is "variability", "mean" or "outlier". Its ``size`` is, in that order, the
        ratio of the whole spread after to that before; the step in spreads; and the residual over a
        usual one. Only changes in variability have a ``pvalue``.
        """
        import pandas as pd

        table = pd.DataFrame(self._events(), columns=list(EVENT_COLUMNS))
        return table.astype({"index": "int64", "size": float, "pvalue": float})

    def _events(self) -> list[dict[str, Any]]:
        rows = [
            (each.index, "variability", each.contrast.scale_ratio, each.pvalue, each.contrast.what)
            for each in self._changes
        ]
        for kind, events in ("mean", self._steps), ("outlier", self._outliers):
            rows += [(each.index, kind, each.size, None, each.what) for each in events]  # type: ignore[misc]
        rows.sort(key=lambda row: row[0])
        labels = labels_at(self.ranks.labels, [row[0] for row in rows])
        return [
            dict(zip(EVENT_COLUMNS, (at, label, *rest), strict=True))
            for (at, *rest), label in zip(rows, labels, strict=True)
        ]

    def _segments(self) -> list[dict[str, Any]]:
        edges = pairwise(segment_edges(self.changepoints, self.n))
        return [
            row | {"spread": float(np.median(self._spreads[start:stop]))}
            for row, (start, stop) in zip(super()._segments(), edges, strict=True)
        ]

    def _engine(self) -> Engine:
        return replace(super()._engine().independent(), allowance=self.inflation)

    def _record(self, **own: Any) -> stored.Changes:  # noqa: ANN401
        return super()._record(
            mean_changepoints=self.mean_changepoints.tolist(),
            outliers=self.outliers.tolist(),
            events=[stored.Event(**row) for row in plainly(self._events(), "label")],
            remarks=list(self._remarks),
            spreads=self._spreads.tolist(),
            taken_out=list(self.taken_out),
        )

    @classmethod
    def _from_record(cls, record: stored.Changes, **own: Any) -> Self:  # noqa: ANN401
        assert isinstance(record, stored.Analysis)

        def events(kind: str) -> tuple[Event, ...]:
            rows = (row for row in record.events if row.kind == kind)
            return tuple(Event(row.index, row.size or 0.0, row.what) for row in rows)

        return super()._from_record(
            record,
            _steps=events("mean"),
            _outliers=events("outlier"),
            _spreads=np.array(record.spreads),
            _remarks=tuple(record.remarks),
        )

    def _finding(self) -> str:
        doubtful = int(doubtful_changes(self).sum())
        counts = [
            f"{_count(len(self._changes), 'change')} in variability"
            + (f" ({doubtful:,} doubtful)" if doubtful else ""),
            f"{_count(len(self._steps), 'step')} in the mean",
            _count(len(self._outliers), "unusual observation"),
        ]
        finding = f"Found {listed(counts)} among {self.n:,}."
        if not self._changes:
            return finding
        first = strongest_first(self)[0]
        lead = "The strongest change" if len(self._changes) > 1 else "The change"
        place = f"{'index ' * (self.ranks.labels is None)}{label_text(first['label'])}"
        return f"{finding}\n{lead} is at {place} ({printable(first['what'])})."

    def _summary(self) -> Summary:
        changes = [
            [
                label_text(row["label"]),
                f"{label_text(row['earliest'])} to {label_text(row['latest'])}",
                pvalue_text(row["pvalue"]),
                printable(row["what"]),
            ]
            for row in strongest_first(self)
        ]
        steps = [
            [label, f"{printable(each.what)} ({spreads(each.size)})"]
            for label, each in self._largest_first(self._steps)
        ]
        odd = [[label, printable(each.what)] for label, each in self._largest_first(self._outliers)]
        header = ["from", "95% interval", "p", "what"]
        tables = [
            TextTable("Changes in variability, strongest first", header, changes, "what", 10),
            TextTable("Steps in the mean, largest first", ["from", "what"], steps, "what", 5),
            TextTable("Unusual observations, largest first", ["at", "what"], odd, "what", 5),
        ]
        details = [_DOUBTFUL] if doubtful_changes(self).any() else []
        # The ends of a stuck stretch are known without a search, and so have no score.
        searched = self._details()[bool(self._changes) and not self.statistic :]
        details += [*self._remarks, *searched, ranked_by(self.ranks)]
        if self.inflation > 1.005:
            details.append(
                f"Dependence that is left inflates W by {self.inflation:.2f}, which is allowed for."
            )
        nothing = "No drift, cycle or memory was found."
        return Summary(
            self._finding(),
            [table for table in tables if table.rows],
            details,
            self.warnings,
            [printable(line) for line in self.taken_out] or [nothing],
        )

    def _largest_first(self, events: tuple[Event, ...]) -> list[tuple[str, Event]]:
        ordered = sorted(events, key=lambda each: -each.size)
        labels = labels_at(self.ranks.labels, [each.index for each in ordered])
        return list(zip(map(label_text, labels), ordered, strict=True))


def _indices(events: tuple[Event, ...]) -> Ints:
    return read_only(np.array([each.index for each in events], np.int64))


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
