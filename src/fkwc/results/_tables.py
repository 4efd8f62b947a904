"""The tables and phrases that summaries of changes are made of."""

from typing import Any

import numpy as np

from fkwc._base.words import printable
from fkwc.curves._labels import label_text
from fkwc.ranks._ranks import Ranks, ranking_of
from fkwc.results._summary import Table


def segment_table(segments: list[dict[str, Any]], subject: str) -> Table:
    """Lay out the rows of ``to_frame``."""
    rows = [
        [
            label_text(row["first"]),
            label_text(row["last"]),
            f"{row['size']:,}",
            f"{row['centered_mean_rank']:+,.1f}",
            row[subject],
        ]
        for row in segments
    ]
    return Table("Segments", ["first", "last", "size", "centred mean rank", subject], rows)


def change_table(changes: list[dict[str, Any]]) -> Table:
    """Lay out the rows of ``describe_changes``, without columns that are empty."""
    columns = {
        "change": [label_text(row["label"]) for row in changes],
        "95% interval": [
            f"{label_text(r['earliest'])} to {label_text(r['latest'])}" for r in changes
        ],
        "tau": [f"{row['tau']:+.2f}" for row in changes],
        "scale": [_ratio(row["scale_ratio"]) for row in changes],
        "roughness": [_ratio(row["roughness_ratio"]) for row in changes],
        "changed most at": [_place(row["position"], row["channel"]) for row in changes],
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    return Table("Changes", list(columns), list(zip(*columns.values(), strict=True)))


def _ratio(ratio: float | None) -> str:
    return "" if ratio is None else f"x{ratio:.3g}"


def _place(position: float | list[float] | None, channel: str | None) -> str:
    numbers = [] if position is None else [f"{value:.4g}" for value in np.ravel(position)]
    return ", ".join(numbers + ([] if channel is None else [printable(channel)]))


def ranked_by(ranks: Ranks) -> str:
    """Say what the observations were ranked by."""
    depth = ranks.settings["depth"]
    if depth is None:
        by = {"level": "value", "scale": "distance from the median"}
        return f"Ranked by {by.get(ranks.settings.get('of', ''), 'your own scores')}."
    name = depth["name"].upper() if len(depth["name"]) <= 4 else f"{depth['name']} depth"
    parts = [f"{depth['pointwise']} depth"] if "pointwise" in depth else []
    parts += ["approximate"] if depth.get("approximate") else []
    how = f" ({', '.join(parts)})" if parts else ""
    further = ", and by spread, roughness and covariance" if ranking_of(ranks).views else ""
    return f"Ranked by {name}{how}{further}."
