"""The tables and phrases that summaries of changes are made of."""

from typing import Any

from fkwc._core.labels import label_text
from fkwc._core.summary import TextTable
from fkwc._core.words import counted, printable
from fkwc.depth._ranks import Ranks, ranking_of


def segment_table(segments: list[dict[str, Any]], subject: str) -> TextTable:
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
    return TextTable("Segments", ["first", "last", "size", "centred mean rank", subject], rows)


def change_table(changes: list[dict[str, Any]]) -> TextTable:
    """Lay out the rows of ``describe_changes``, without columns that are empty."""
    columns = {
        "change": [label_text(row["label"]) for row in changes],
        "95% interval": [
            f"{label_text(r['earliest'])} to {label_text(r['latest'])}" for r in changes
        ],
        "p": [pvalue_text(row["pvalue"]) for row in changes],
        "tau": [f"{row['tau']:+.2f}" for row in changes],
        "scale": [_ratio(row["scale_ratio"]) for row in changes],
        "roughness": [_ratio(row["roughness_ratio"]) for row in changes],
        "changed most at": [_place(row["place"], row["channel"]) for row in changes],
        "what": [printable(row["what"]) for row in changes],
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    return TextTable("Changes", list(columns), list(zip(*columns.values(), strict=True)), "what")


def _ratio(ratio: float | None) -> str:
    return "" if ratio is None else f"x{ratio:.3g}"


def pvalue_text(pvalue: float) -> str:
    """Write a p-value."""
    return "<0.0001" if pvalue < 1e-4 else f"{pvalue:.2g}"


def pvalue_words(pvalue: float) -> str:
    """The same within a sentence, such as "p=0.03"."""
    text = pvalue_text(pvalue)
    return f"p{text}" if text.startswith("<") else f"p={text}"


def _place(*parts: str | None) -> str:
    return ", ".join(printable(part) for part in parts if part is not None)


def statistic_name(ranks: Ranks, statistic: str | None = None) -> str:
    """Name the statistic of a search or a test."""
    if ranking_of(ranks).views and not ranking_of(ranks).is_summed:
        return "Score"
    return "CUSUM" if statistic == "cusum" else "W"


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
    count = len(ranking_of(ranks).views)
    further = f", and by {counted(count, 'further view')}" if count else ""
    return f"Ranked by {name}{how}{further}."
