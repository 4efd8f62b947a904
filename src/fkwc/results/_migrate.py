"""Bring stored results of earlier formats up to the current one."""

from typing import Any

import numpy as np

from fkwc._base.threads import Threads
from fkwc.contrasts._words import Hint, of_the_whole
from fkwc.inference._changes import measure_changes
from fkwc.inference._penalty import rough_false_alarm_rate
from fkwc.inference._significance import Overall
from fkwc.ranks._ranks import ranking_of
from fkwc.results._changes import engine_of
from fkwc.results._json import Stored, from_stored


def migrated(stored: Stored) -> Stored:
    """Give `stored` in the current format. All that it holds stays as it is."""
    if stored["format_version"] >= 2:
        return stored
    if stored["kind"] != "scan":
        return _with_measures(stored) if "changes" in stored else stored
    return {**stored} | {
        group: {
            name: each and _with_measures({**each, "ranks": stored["ranks"]})
            for name, each in stored[group].items()
        }
        for group in ("adjusted", "paper")
    }


def _with_measures(stored: Stored) -> Stored:
    """Format 1 had no p-values, words or false-alarm rate, and held intervals only as labels."""
    ranks, settings = from_stored(stored)["ranks"], stored["settings"]
    ranking, changepoints = ranking_of(ranks), np.array(stored["changepoints"], np.int64)
    overall = Overall(stored["pvalue"]) if "pvalue" in stored else None
    engine = engine_of(ranks, settings, stored["inflation"])
    rows = []
    for row, change in zip(
        stored["changes"], measure_changes(engine, changepoints, overall), strict=True
    ):
        what = ranking.words(0, rose=row["tau"] > 0)
        if row["scale_ratio"] is not None:
            what = of_the_whole(row["scale_ratio"], Hint(what, "", row["tau"], 1))
        position = [] if row["position"] is None else np.array(row["position"], ndmin=1).tolist()
        added = {
            "bounds": [change.earliest, change.latest],
            "pvalue": change.pvalue,
            "what": what,
            "place": ", ".join(f"{value:.4g}" for value in position) or None,
        }
        rows.append(row | added)
    upgraded: dict[str, Any] = {**stored, "changes": rows}
    if stored["kind"] == "detection":
        rate = settings["alpha"]
        if stored["penalty"] is not None and rate is None and not ranking.views:
            penalty = stored["penalty"] / stored["inflation"]
            rate = rough_false_alarm_rate(ranking, penalty, settings["min_size"], Threads())
        upgraded["false_alarm_rate"] = rate
    return upgraded
