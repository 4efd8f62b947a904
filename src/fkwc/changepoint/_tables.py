"""The tables and phrases that summaries of changes are made of."""

from collections.abc import Iterable
from typing import Any

from fkwc._core.labels import label_text
from fkwc._core.summary import TextTable
from fkwc._core.words import counted, listed, printable
from fkwc.changepoint._penalty import ALPHA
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
    rows = [
        {
            "change": label_text(row["label"]),
            "95% interval": f"{label_text(row['earliest'])} to {label_text(row['latest'])}",
            "p": pvalue_text(row["pvalue"]),
            "tau": f"{row['tau']:+.2f}",
            "scale": _ratio(row["scale_ratio"]),
            "roughness": _ratio(row["roughness_ratio"]),
            "changed most at": _place(row["place"], row["channel"]),
            "what": printable(row["what"]),
        }
        for row in changes
    ]
    header = [name for name in rows[0] if any(row[name] for row in rows)]
    return TextTable("Changes", header, [[row[name] for name in header] for row in rows], "what")


def _ratio(ratio: float | None) -> str:
    return "" if ratio is None else f"x{ratio:.3g}"


def pvalue_text(pvalue: float) -> str:
    """Write a p-value."""
    return "<0.0001" if pvalue < 1e-4 else f"{pvalue:.2g}"


def pvalue_words(pvalue: float) -> str:
    """The same within a sentence, such as "p=0.03"."""
    text = pvalue_text(pvalue)
    return f"p{text}" if text.startswith("<") else f"p={text}"


def evidence_words(pvalue: float) -> str:
    """How the sentence on a test begins."""
    return "Evidence" if pvalue <= ALPHA else "No evidence, at the 5% level,"


def labels_text(labels: Iterable[object], most: int = 6) -> str:
    """List some `labels` in a sentence."""
    return listed(list(map(label_text, labels)), most)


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
