"""Sum up the series of a panel: which changed, how much, and when many did."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fkwc._core.labels import are_dates, json_label, label_text, labels_at
from fkwc._core.summary import Summary, TextTable
from fkwc._core.types import Floats, Ints
from fkwc._core.words import printable
from fkwc.batch._analysis import describe
from fkwc.batch._fleet_plots import plot_counts, plot_sizes
from fkwc.batch._job import Outcome, Row
from fkwc.batch._summary import (
    blanked,
    cell_text,
    finding,
    publish,
    remarks,
    report_links,
    short_names,
    tabulate,
)
from fkwc.changepoint._detect import DetectionResult
from fkwc.changepoint._result import changes_of
from fkwc.changepoint._tables import pvalue_text
from fkwc.viz._page import Drawings, page

_WIDTHS = (1, 3, 7, 15)  # in observations
_CHANCE, _FEWEST, _MOST = 0.01, 3, 12

COUNTS = "The number of changes over time"
LEADING = 25
"""Rows of a table, which a page shows at first."""

_SIGNIFICANT, _HIGHLY_SIGNIFICANT = 0.05, 0.001
_DAY = pd.Timedelta(days=1)
_EPOCH = pd.Timestamp(0)
_TIMELINE = (
    "at",
    "earliest",
    "latest",
    "first",
    "last",
    "step",
    "axis",
    "ratio",
    "direction",
    "weight",
)


@dataclass(frozen=True)
class Cluster:
    """Changes around one time."""

    at: float
    members: Ints


def clusters(times: Floats, intervals: Floats, spans: Floats, step: float) -> list[Cluster]:
    """Scan the `times` of m changes, with their `intervals` and their series' `spans`, both (m, 2).

    By chance, each change would fall anywhere in its span, whose observations are `step` apart.
    A window counts if Chernoff's bound on its count holds up over all windows. It takes along the
    changes whose intervals cover its median time, so that its fringes make no second cluster.
    """
    found: list[Cluster] = []
    if not len(times):
        return found
    beginnings, endings = spans.T
    rates = step / (endings - beginnings + step)
    n_windows = len(_WIDTHS) * (np.ptp(spans) / step + 1)
    left = np.argsort(times, kind="stable")
    while len(left) >= _FEWEST and len(found) < _MOST:
        ordered, best = times[left], (math.log(_CHANCE / n_windows), 0, 0)
        starts, firsts = np.unique(ordered, return_index=True)
        for width in _WIDTHS:
            ends = starts + (width - 0.5) * step
            counts = ordered.searchsorted(ends) - firsts
            begun, ended = _below(beginnings, rates, ends), _below(endings, rates, starts)
            expected = width * np.maximum(begun - ended, rates.min())
            bounds = counts - expected - counts * np.log(counts / expected)
            bounds[(counts < _FEWEST) | (counts <= expected)] = 0
            i = int(bounds.argmin())
            best = min(best, (bounds[i], firsts[i], counts[i]))
        _, first, count = best
        if not count:
            break
        at = float(ordered[first + count // 2])
        earliest, latest = intervals[left].T
        inside = (earliest <= at) & (at <= latest)
        inside |= np.abs(ordered - at) <= _WIDTHS[1] * step
        inside[first : first + count] = True
        found.append(Cluster(at, left[inside]))
        left = left[~inside]
    return sorted(found, key=lambda each: -len(each.members))


def _below(keys: Floats, weights: Floats, limits: Floats) -> Floats:
    """Sum the `weights` whose keys are below each limit."""
    order = np.argsort(keys)
    return np.append(0, np.cumsum(weights[order]))[keys[order].searchsorted(limits)]


def placed(found: DetectionResult, at: int, earliest: int, latest: int) -> tuple[Any, ...]:
    """Put a change and its series on an axis that all the series may share."""
    labels, last = found.ranks.labels, found.n - 1
    rows = [at, earliest, latest, 0, last]
    places: list[Any] = rows
    axis = "index"
    if are_dates(labels):
        axis, places = "date", [(date - _EPOCH) / _DAY for date in labels_at(labels, rows)]
    elif (
        labels is not None and labels.inferred_type == "integer" and labels.is_monotonic_increasing
    ):
        axis, places = "label", labels_at(labels, rows)
    return *places, (places[-1] - places[-2]) / last, axis


def describe_series(found: DetectionResult) -> Row:
    """Add the strongest change to a result's row, and a ``timeline`` of the significant ones."""
    changes = sorted(changes_of(found), key=lambda c: _strength_order(c.pvalue, c.scale_ratio))
    timeline = []
    for change in (each for each in changes if each.pvalue <= _SIGNIFICANT):
        ratio = change.scale_ratio
        rose = change.tau < 0 if ratio is None or abs(ratio - 1) < 0.05 else ratio > 1
        direction = "more variable" if rose else "less variable"
        timeline.append(
            (*placed(found, change.changepoint, *change.bounds), ratio or math.nan, direction, 1)
        )
    own: Row = dict.fromkeys(["strongest", "scale_ratio", "what"])
    if changes:
        top = changes[0]
        (label,) = labels_at(found.ranks.labels, [top.changepoint])
        own = {"strongest": json_label(label), "scale_ratio": top.scale_ratio, "what": top.what}
    return describe(found) | own | {"timeline": timeline}


def _strength_order(pvalue: float, scale_ratio: float | None) -> tuple[float, float]:
    """The key that sorts changes: the highly significant by size, then the rest by p."""
    size = abs(math.log(scale_ratio)) if scale_ratio else math.inf
    return max(pvalue, _HIGHLY_SIGNIFICANT), -size


class Fleet:
    """All the series' outcomes. A series is flagged at the false discovery rate `alpha`."""

    _title = "Changes in variability"
    _headed = 1  # shared dates, which stand in the headline
    _sides = ("more variable", "less variable")
    _directions: tuple[str, ...] = ("more variable", "less variable")

    def __init__(
        self, names: Sequence[str], outcomes: Sequence[Outcome], alpha: float, noun: str = "series"
    ) -> None:
        self._alpha, self._noun, table = alpha, noun, tabulate(noun, names, outcomes)
        self._names = short_names(names) if noun == "file" else list(map(printable, names))
        self._done = np.flatnonzero(table["status"] == "ok").tolist()
        rows = []
        if self._done:
            flags = [None if math.isnan(q) else q <= alpha for q in table["change_q"].tolist()]
            table["flagged"] = pd.Series(flags, dtype=object)
            for i, timeline in enumerate(table.pop("timeline")):
                if flags[i]:
                    rows += [(i, *change) for change in timeline]
        changes = pd.DataFrame(rows, columns=["series", *_TIMELINE])
        self._axis = next(iter(changes["axis"].mode()), "index")
        self._dated = self._axis == "date"
        self._axis_prefix = "index " if self._axis == "index" else ""
        self._table, self._rows = table, table.to_dict("records")
        self._changes = changes[(changes["axis"] == self._axis) & (changes["step"] > 0)]

    def strongest_first(self) -> list[int]:
        """Order the series that ran."""
        return sorted(self._done, key=lambda i: self._order(self._rows[i]))

    @staticmethod
    def _order(row: Row) -> tuple[float, float]:
        """The key that puts the strongest series first."""
        return _strength_order(row["change_q"], row["scale_ratio"])

    def _label(self, place: float) -> Any:  # noqa: ANN401
        return (_EPOCH + place * _DAY).round("ms") if self._dated else int(place)

    def _kinds(self) -> list[pd.DataFrame]:
        """The sets of changes within which many may come together."""
        return [self._changes]

    @cached_property
    def _together(self) -> list[tuple[float, Row]]:
        found = []
        for changes in self._kinds():
            times, intervals, spans = (
                changes[names].to_numpy(float)
                for names in ("at", ["earliest", "latest"], ["first", "last"])
            )
            for cluster in clusters(times, intervals, spans, changes["step"].median()):
                members = changes.iloc[np.sort(cluster.members)]
                weight, members = members["weight"].sum(), members.drop_duplicates("series")
                first, last = members["at"].quantile([0.1, 0.9], interpolation="nearest")
                row = {
                    "label": self._label(cluster.at),
                    "axis": self._axis,
                    "first": self._label(first),
                    "last": self._label(last),
                    "n_series": len(members),
                }
                counts = Counter(members["direction"])
                row |= {each.replace(" ", "_"): counts[each] for each in self._directions}
                found.append((weight, cluster.at, row))
        return [each[1:] for each in sorted(found, key=lambda each: -each[0])]

    def publish(self, out: Path, notes: Sequence[str] | None) -> pd.DataFrame:
        """Write the summary and the page, and return the summary."""
        table = self._table
        table.attrs |= {"together": [row for _, row in self._together], "notes": list(notes or ())}
        table.attrs["headline"] = "\n".join([finding(table), *self._shared_dates()[: self._headed]])
        tables = [each for each in self._tables() if each.rows]
        index = page(
            f"{self._title}, {self._noun} by {self._noun}",
            Summary(headline(table), tables, self._details(), remarks(table, self._names)),
            self._drawings(),
            notes,
            links=report_links(table, self._names),
            beside=(),
        )
        publish(out, self._as_filed(), index)
        return table

    def _as_filed(self) -> pd.DataFrame:
        return self._table

    def _shared_dates(self) -> list[str]:
        return [
            f"Around {self._axis_prefix}{label_text(row['label'])}, "
            f"{row['n_series']:,} changed together: {row['more_variable']:,} grew more variable, "
            f"and {row['less_variable']:,} less."
            for _, row in self._together
        ]

    def _tables(self) -> list[TextTable]:
        dates = [
            [
                label_text(row["label"]),
                f"{label_text(row['first'])} to {label_text(row['last'])}",
                *(f"{row[name]:,}" for name in ("n_series", "more_variable", "less_variable")),
            ]
            for _, row in self._together
        ]
        rows = blanked(self._table).iloc[self.strongest_first()].to_dict("records")
        series = [
            [
                *(cell_text(row[name]) for name in ("series", "flagged")),
                pvalue_text(row["change_q"]),
                *(cell_text(row[name]) for name in ("n", "n_changes", "strongest", "what")),
            ]
            for row in rows
        ]
        flagged = sum(row["flagged"] for row in rows)
        return [
            TextTable(
                "When many changed together",
                ["around", "most of them", "series", "more variable", "less variable"],
                dates,
                leading=LEADING,
            ),
            TextTable(
                "Series, strongest change first",
                ["series", "flagged", "q", "n", "changes", "strongest from", "what"],
                series,
                "what",
                min(max(flagged, 10), LEADING),
            ),
        ]

    def _drawings(self) -> Drawings:
        changes = self._changes
        if changes.empty:
            return {}
        times, ratios = (changes[name].to_numpy(float) for name in ("at", "ratio"))
        rose = changes["direction"].isin(["more variable", "higher"]).to_numpy(bool)
        span = changes["first"].min(), changes["last"].max()
        marks = {at: label_text(row["label"]) for at, row in self._together[:4]}
        step = changes["step"].median()
        return {
            COUNTS: partial(plot_counts, times, rose, span, step, self._dated, marks, self._sides),
            "Each change, at its time and size": partial(
                plot_sizes, times, ratios, rose, span, self._dated
            ),
        }

    def _details(self) -> list[str]:
        return [
            "q is the p-value of a series' surest change, corrected for the number of series by "
            "Benjamini and Hochberg.",
            f"A series is flagged if q is at most {self._alpha:g}, so on average no more than "
            f"{100 * self._alpha:g}% of the flags are false.",
            "The plots and dates count the flagged series' changes with p at most "
            f"{_SIGNIFICANT}. A date is listed if far more fall near it than if each fell anywhere "
            "in its series.",
            "Only the strongest series have reports, unless --reports N asks for more.",
        ]


def headline(table: pd.DataFrame) -> str:
    """Sum a batch up, with the busiest date of a fleet."""
    return str(table.attrs.get("headline") or finding(table))
