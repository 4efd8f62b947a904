"""Sum up the series of a panel: which changed, how much, and when many did."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fkwc._base.words import printable
from fkwc.batch._analysis import describe
from fkwc.batch._fleet_plots import plot_counts, plot_sizes
from fkwc.batch._job import Outcome, Row
from fkwc.batch._summary import blanked, cell_text, finding, publish, remarks, tabulate
from fkwc.batch._together import clusters
from fkwc.coordinates import label_text
from fkwc.formats import results as stored
from fkwc.results import Summary, TextTable, pvalue_text, strength_order
from fkwc.viz.internal import Drawings, page

_SURE, _LEADING = 0.05, 25
_DAY = pd.Timedelta(days=1)
_EPOCH = pd.Timestamp(0)
_TIMELINE = ("at", "earliest", "latest", "first", "last", "step", "ratio", "rose", "axis")


def describe_series(found: stored.Detection) -> Row:
    """Add the strongest change to a result's row, and a ``timeline`` of the sure ones."""
    assert found.ranks is not None
    labels: Any = found.ranks.labels
    dated, last = found.ranks.dated, found.n - 1
    is_numbered = labels and all(type(each) is int for each in labels) and labels == sorted(labels)
    axis = "date" if dated else "label" if is_numbered else "index"

    def place(index: int) -> float:
        if dated:
            return (pd.Timestamp(labels[index]) - _EPOCH) / _DAY
        return labels[index] if is_numbered else index

    changes = sorted(found.changes, key=lambda c: strength_order(c.pvalue, c.scale_ratio))
    span = place(0), place(last), (place(last) - place(0)) / last
    timeline = []
    for change in (each for each in changes if each.pvalue <= _SURE):
        ratio = change.scale_ratio
        rose = change.tau < 0 if ratio is None or abs(ratio - 1) < 0.05 else ratio > 1
        places = map(place, [change.changepoint, *change.bounds])
        timeline.append((*places, *span, ratio or math.nan, rose, axis))
    own: Row = dict.fromkeys(["strongest", "scale_ratio", "what"])
    for top in changes[:1]:
        own = {"strongest": top.label, "scale_ratio": top.scale_ratio, "what": top.what}
    return describe(found) | own | {"timeline": timeline}


class Fleet:
    """All the series' outcomes. A series is flagged at the false discovery rate `alpha`."""

    def __init__(self, names: Sequence[str], outcomes: Sequence[Outcome], alpha: float) -> None:
        self._alpha, table = alpha, tabulate("series", names, outcomes)
        self._done = np.flatnonzero(table["status"] == "ok").tolist()
        rows = []
        if self._done:
            flags = [None if math.isnan(q) else q <= alpha for q in table["change_q"].tolist()]
            table["flagged"] = pd.Series(flags, dtype=object)
            for i, timeline in enumerate(table.pop("timeline")):
                rows += [(i, *change) for change in timeline] if flags[i] else []
        changes = pd.DataFrame(rows, columns=["series", *_TIMELINE])
        self._axis = next(iter(changes["axis"].mode()), "index")
        self._dated = self._axis == "date"
        self._table = table
        self._changes = changes[(changes["axis"] == self._axis) & (changes["step"] > 0)]

    def strongest_first(self) -> list[int]:
        """Order the series that ran: those beyond doubt by size, then the rest by q."""
        if not self._done:
            return []
        q, ratios = (self._table[name].tolist() for name in ("change_q", "scale_ratio"))
        return sorted(self._done, key=lambda i: strength_order(q[i], ratios[i]))

    def _label(self, place: float) -> Any:  # noqa: ANN401
        return (_EPOCH + place * _DAY).round("ms") if self._dated else int(place)

    @cached_property
    def _together(self) -> dict[float, Row]:
        changes = self._changes
        times, intervals, spans = (
            changes[names].to_numpy(float)
            for names in ("at", ["earliest", "latest"], ["first", "last"])
        )
        rows = {}
        for cluster in clusters(times, intervals, spans, changes["step"].median()):
            members = changes.iloc[np.sort(cluster.members)].drop_duplicates("series")
            first, last = members["at"].quantile([0.1, 0.9], interpolation="nearest")
            rows[cluster.at] = {
                "label": self._label(cluster.at),
                "axis": self._axis,
                "first": self._label(first),
                "last": self._label(last),
                "n_series": len(members),
                "more_variable": int(members["rose"].sum()),
                "less_variable": len(members) - int(members["rose"].sum()),
            }
        return rows

    def publish(self, out: Path, notes: Sequence[str]) -> pd.DataFrame:
        """Write the summary and the page, and give the summary."""
        table = self._table
        links = dict(
            zip(map(printable, table["series"]), blanked(table).get("report", []), strict=False)
        )
        table.attrs |= {"together": list(self._together.values()), "notes": list(notes)}
        summary = Summary(
            headline(table), self._tables(), self._details(), remarks(table, table["series"])
        )
        index = page(
            "Changes in variability, series by series",
            replace(summary, tables=[each for each in summary.tables if each.rows]),
            self._drawings(),
            notes,
            links={name: link for name, link in links.items() if link},
        )
        publish(out, table, index)
        return table

    def _tables(self) -> list[TextTable]:
        dates = [
            [
                label_text(row["label"]),
                f"{label_text(row['first'])} to {label_text(row['last'])}",
                *(f"{row[name]:,}" for name in ("n_series", "more_variable", "less_variable")),
            ]
            for row in self._together.values()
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
                leading=_LEADING,
            ),
            TextTable(
                "Series, strongest change first",
                ["series", "flagged", "q", "n", "changes", "strongest from", "what"],
                series,
                "what",
                min(max(flagged, 10), _LEADING),
            ),
        ]

    def _drawings(self) -> Drawings:
        changes = self._changes
        if changes.empty:
            return {}
        times, ratios = (changes[name].to_numpy(float) for name in ("at", "ratio"))
        rose, span = changes["rose"].to_numpy(bool), (changes["first"].min(), changes["last"].max())
        marks = {at: label_text(row["label"]) for at, row in list(self._together.items())[:4]}
        step = changes["step"].median()
        return {
            "The number of changes over time": partial(
                plot_counts, times, rose, span, step, self._dated, marks
            ),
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
            f"The plots and dates count the flagged series' changes with p at most {_SURE}. A date "
            "is listed if far more fall near it than if each fell anywhere in its series.",
            "Only the strongest series have reports, unless --reports N asks for more.",
        ]


def headline(table: pd.DataFrame) -> str:
    """Sum a batch up, with the busiest date of a panel."""
    lines = [finding(table)]
    for row in table.attrs.get("together", [])[:1]:
        place = "index " * (row["axis"] == "index") + label_text(row["label"])
        lines.append(
            f"Around {place}, {row['n_series']:,} changed together: {row['more_variable']:,} grew "
            f"more variable, and {row['less_variable']:,} less."
        )
    return "\n".join(lines)
