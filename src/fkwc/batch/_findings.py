"""Sum up a fleet under `analyze`: the weightiest series first, and shared dates once."""

import math
from collections.abc import Sequence
from functools import partial

import pandas as pd

from fkwc._core.labels import json_label, labels_at, when
from fkwc._core.summary import TextTable
from fkwc._core.words import printable
from fkwc.analysis._result import AnalysisResult, details_of
from fkwc.batch._analysis import describe
from fkwc.batch._fleet import COUNTS, LEADING, Fleet, placed
from fkwc.batch._fleet_plots import plot_series
from fkwc.batch._job import Outcome, Row
from fkwc.batch._summary import spaced
from fkwc.changepoint._tables import pvalue_text
from fkwc.viz._page import Drawings

_MOST_ROWS = 15  # series, which one picture can name
_VERBS = {
    "lower": "fell",
    "higher": "rose",
    "more variable": "grew more variable",
    "less variable": "grew less variable",
    "different": "changed in another way",
}


def describe_findings(found: AnalysisResult) -> Row:
    """A result's row, with its weightiest finding, and a ``timeline`` of them all."""
    findings = details_of(found).findings
    own: Row = dict.fromkeys(["strongest", "direction", "percent", "scale_ratio", "weight", "what"])
    if findings:
        top = findings[0]
        own = {
            "strongest": top.label,
            "direction": top.direction,
            "percent": top.percent and top.percent.value,
            "scale_ratio": top.size if top.kind == "variability" else None,
            "weight": top.weight,
            "what": top.what,
        }
    timeline = []
    for each in findings:
        first, last = each.bounds
        rows = [((each.index + each.end + 1) // 2, first, max(last, each.end))]
        rows += [(at, at, at) for at in each.recurrences if at != each.index]
        timeline += [(*placed(found, *row), math.nan, each.direction, each.weight) for row in rows]
    starts = {each.index for each in details_of(found).events}
    steps = [at for at in found.mean_changepoints if at in starts]  # not a ramp's end
    return describe(found) | {
        # The level and the spread are each searched at the full rate.
        "change_p": min([1.0, *(2 * each.cautious_pvalue for each in findings)]),
        "n_steps": len(steps),
        "steps": spaced(map(json_label, labels_at(found.ranks.labels, steps))),
        "n_outliers": len(found.outliers),
        "n_findings": len(findings),
        **own,
        "timeline": timeline,
    }


class FindingsFleet(Fleet):
    """A fleet whose series have findings of every kind."""

    _title = "Findings"
    _headed = 3
    _sides = ("higher, or more variable", "any other")
    _directions = tuple(_VERBS)

    def __init__(
        self, names: Sequence[str], outcomes: Sequence[Outcome], alpha: float, noun: str = "series"
    ) -> None:
        super().__init__(names, outcomes, alpha, noun)
        order = self.strongest_first()
        self._listed = [i for i in order if self._rows[i]["flagged"]]
        ranks = {i: rank for rank, i in enumerate(order, 1)}
        self._table.insert(2, "rank", pd.Series(map(ranks.get, range(len(names))), dtype=object))

    @staticmethod
    def _order(row: Row) -> tuple[float, float]:
        """The flagged series come first, and then those with the weightiest findings."""
        return not row["flagged"], -(row["weight"] or 0)

    def _kinds(self) -> list[pd.DataFrame]:
        return [alike for _, alike in self._changes.groupby("direction")]

    def _as_filed(self) -> pd.DataFrame:
        return self._table.sort_values("rank", kind="stable")

    def _shared_dates(self) -> list[str]:
        sentences, plural = [], "series" if self._noun == "series" else "files"
        for _, row in self._together:
            verb = next(
                verb for direction, verb in _VERBS.items() if row[direction.replace(" ", "_")]
            )
            labels = pd.Index([row["label"], row["first"], row["last"]])
            date = f"{self._axis_prefix}{when(labels, 0)}"
            if row["first"] != row["last"]:
                date = f"around {date} ({when(labels, 1, 2, beside=0)})"
            else:
                date = f"from {date}"
            sentences.append(f"{row['n_series']:,} of {len(self._done):,} {plural} {verb} {date}.")
        return sentences

    def _tables(self) -> list[TextTable]:
        rows = self._rows
        others = [[each] for each in self._shared_dates()[self._headed :]]
        series = [
            [
                self._names[i],
                pvalue_text(rows[i]["change_q"]),
                printable(rows[i]["what"]) + _more(rows[i]),
            ]
            for i in self._listed
        ]
        quiet = [
            [self._names[i]] for i in self._done if not rows[i]["flagged"] and rows[i]["report"]
        ]
        return [
            TextTable("Other dates that many share", ["what"], others, "what", 5),
            TextTable(
                "What changed, the weightiest first",
                [self._noun, "q", "what"],
                series,
                "what",
                LEADING,
            ),
            TextTable("Reports of those not listed", [self._noun], quiet, leading=5),
        ]

    def _drawings(self) -> Drawings:
        first = self._listed[:_MOST_ROWS]
        changes = self._changes[self._changes["series"].isin(first)]
        if changes.empty:
            return {}
        changes = changes.assign(row=changes["series"].map(first.index))
        names = [self._names[i] for i in first]
        drawings: Drawings = {
            "The findings of the first series": partial(plot_series, names, changes, self._dated)
        }
        if len(self._listed) > _MOST_ROWS:
            return {COUNTS: super()._drawings()[COUNTS]} | drawings
        return drawings

    def _details(self) -> list[str]:
        return [
            "q is the p-value of the surest finding, corrected for the number of series "
            "by Benjamini and Hochberg.",
            f"A series is listed if q is at most {self._alpha:g}, so on average no more than "
            f"{100 * self._alpha:g}% of those listed are false. summary.tsv has them all.",
            "A finding's weight is the root of the sum of squares that it explains, in spreads.",
            "A date is shared if far more findings of one direction fall near it than if each fell "
            "anywhere in its series.",
        ]


def _more(row: Row) -> str:
    return f" (And {row['n_findings'] - 1:,} more.)" if row["n_findings"] > 1 else ""
