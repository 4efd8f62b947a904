"""Bring what earlier formats stored up to the current one."""

from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from fkwc._core.records import need_rising
from fkwc._core.threads import Threads
from fkwc.changepoint import _records as results
from fkwc.changepoint._changes import engine_of, measure_changes
from fkwc.changepoint._contrast import Hint, of_the_whole
from fkwc.changepoint._penalty import rough_false_alarm_rate
from fkwc.changepoint._pvalues import GlobalPValue
from fkwc.changepoint._stored_ranks import restore_ranks
from fkwc.depth._ranks import ranking_of


class _Change1(msgspec.Struct):
    tau: float
    scale_ratio: float | None
    position: float | list[float] | None


class _Changes1(results.Ranked, kw_only=True):
    """As much of a format 1 result about changes as its migration reads."""

    changepoints: list[int]
    changes: list[_Change1]
    inflation: float
    pvalue: results.Probability | None = None
    penalty: float | None = None

    def check(self) -> None:
        super().check()
        need_rising("changepoints", self.changepoints, 1, self.n)


def migrated(content: Mapping[str, Any]) -> Mapping[str, Any]:
    """Give `content` in the current format. All that it holds stays as it is."""
    if content["format_version"] >= 2:
        return content
    if content["kind"] != "scan":
        return _with_measures(content) if "changes" in content else content
    return {**content} | {
        group: {
            name: each and _with_measures({**each, "ranks": content["ranks"]})
            for name, each in content[group].items()
        }
        for group in ("adjusted", "paper")
    }


def _with_measures(content: Mapping[str, Any]) -> Mapping[str, Any]:
    """Format 1 had no p-values, words or false-alarm rate, and held intervals only as labels."""
    old = msgspec.convert(content, _Changes1)
    old.check()
    ranks = restore_ranks(old)
    ranking, engine = ranking_of(ranks), engine_of(ranks, old.settings, old.inflation)
    overall = None if old.pvalue is None else GlobalPValue(old.pvalue)
    measured = measure_changes(engine, np.array(old.changepoints, np.int64), overall)
    rows = []
    for kept, row, change in zip(content["changes"], old.changes, measured, strict=True):
        what = ranking.words(0, rose=row.tau > 0)
        if row.scale_ratio is not None:
            what = of_the_whole(row.scale_ratio, Hint(what, "", row.tau, 1))
        position = [] if row.position is None else np.array(row.position, ndmin=1).tolist()
        added = {
            "bounds": [int(change.earliest), int(change.latest)],
            "pvalue": float(change.pvalue),
            "what": what,
            "place": ", ".join(f"{value:.4g}" for value in position) or None,
        }
        rows.append(kept | added)
    upgraded = {**content, "changes": rows}
    if old.kind == "detection":
        rate = old.settings["alpha"]
        if old.penalty is not None and rate is None and not ranking.views:
            penalty = old.penalty / old.inflation
            rate = rough_false_alarm_rate(ranking, penalty, old.settings["min_size"], Threads())
        upgraded["false_alarm_rate"] = rate
    return upgraded
