"""Bring a result about changes in format 1 up to the current one.

Format 1 had no p-values, words or false-alarm rate, and held intervals only as labels. Those are
measured anew from its ranks, and all that it holds stays as it is.
"""

from typing import Any, NotRequired

import numpy as np

from fkwc._core.records import Content, Keywords, Probability, need_rising, read_fields
from fkwc._core.threads import Threads
from fkwc.changepoint._changes import engine_of, measure_changes
from fkwc.changepoint._contrast import Hint, of_the_whole
from fkwc.changepoint._penalty import rough_false_alarm_rate
from fkwc.changepoint._pvalues import GlobalPValue
from fkwc.changepoint._ranked import read_ranks
from fkwc.depth._ranks import ranking_of


def migrated(content: Content) -> Content:
    """The `content`, with the fields that format 1 lacked."""
    old = read_fields(
        content,
        settings=Keywords,
        changepoints=list[int],
        changes=list[dict[str, Any]],
        inflation=float,
        pvalue=NotRequired[Probability | None],
        penalty=NotRequired[float | None],
    )
    ranks, settings, inflation = read_ranks(content), old["settings"], old["inflation"]
    need_rising("changepoints", old["changepoints"], 1, len(ranks))
    ranking, engine = ranking_of(ranks), engine_of(ranks, settings, inflation)
    pvalue, penalty = old.get("pvalue"), old.get("penalty")
    overall = None if pvalue is None else GlobalPValue(pvalue)
    measured = measure_changes(engine, np.array(old["changepoints"], np.int64), overall)
    rows = []
    for row, change in zip(old["changes"], measured, strict=True):
        what = ranking.words(0, rose=row["tau"] > 0)
        if row["scale_ratio"] is not None:
            what = of_the_whole(row["scale_ratio"], Hint(what, "", row["tau"], 1))
        position = [] if row["position"] is None else np.ravel(row["position"]).tolist()
        added = {
            "bounds": list(map(int, change.bounds)),
            "pvalue": float(change.pvalue),
            "what": what,
            "place": ", ".join(f"{value:.4g}" for value in position) or None,
        }
        rows.append(row | added)
    rate = settings.get("alpha")
    if penalty is not None and rate is None and not ranking.views:
        rate = rough_false_alarm_rate(ranking, penalty / inflation, settings["min_size"], Threads())
    return {**content, "changes": rows, "false_alarm_rate": rate}
