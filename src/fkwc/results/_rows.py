"""A result's segments and changes as rows, in the user's labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fkwc._base.types import Ints
from fkwc.contrasts import Contrast
from fkwc.coordinates import labels_at, plain_label
from fkwc.formats import results as stored
from fkwc.inference import Change
from fkwc.ranks import Ranks
from fkwc.search import segment_edges, segment_means

CHANGE_COLUMNS = (
    *("changepoint", "label", "earliest", "latest", "tau", "scale_ratio", "roughness_ratio"),
    *("position", "channel", "pvalue", "what"),
)


def subject_of(ranks: Ranks) -> str:
    """Say what a shift in these ranks is a change in."""
    return "level" if ranks.settings.get("of") == "level" else "variability"


def direction(ranks: Ranks, centered_mean_rank: float) -> dict[str, str]:
    """Say in a word how some observations differ from the whole sample."""
    subject, mean = subject_of(ranks), centered_mean_rank
    low, high = ("lower", "higher") if subject == "level" else ("more", "less")
    return {subject: low if mean < 0 else high if mean > 0 else "average"}


def segment_rows(ranks: Ranks, changepoints: Ints) -> list[dict[str, Any]]:
    """Give the rows of ``to_frame``."""
    edges = segment_edges(changepoints, len(ranks))
    means = segment_means(ranks.values, changepoints) - (len(ranks) + 1) / 2
    columns = {
        "start": edges[:-1].tolist(),
        "stop": edges[1:].tolist(),
        "first": labels_at(ranks.labels, edges[:-1]),
        "last": labels_at(ranks.labels, edges[1:] - 1),
        "size": np.diff(edges).tolist(),
        "centered_mean_rank": means.tolist(),
    }
    return [row | direction(ranks, row["centered_mean_rank"]) for row in _rows(columns)]


def change_rows(ranks: Ranks, changes: Sequence[Change]) -> list[dict[str, Any]]:
    """Give the rows of ``describe_changes``, with what else JSON holds of each change."""
    columns: dict[str, list[Any]] = {
        "changepoint": [change.index for change in changes],
        "label": labels_at(ranks.labels, [change.index for change in changes]),
        "earliest": labels_at(ranks.labels, [change.earliest for change in changes]),
        "latest": labels_at(ranks.labels, [change.latest for change in changes]),
        "bounds": [[change.earliest, change.latest] for change in changes],
        "pvalue": [change.pvalue for change in changes],
        "tau": [change.tau for change in changes],
    }
    for name in "what", "scale_ratio", "roughness_ratio", "position", "channel", "place":
        columns[name] = [getattr(change.contrast, name) for change in changes]
    return _rows(columns)


def change_from_record(row: stored.Change) -> Change:
    """Undo `change_rows`."""
    contrast = Contrast(
        row.what, row.scale_ratio, row.roughness_ratio, row.position, row.channel, row.place
    )
    earliest, latest = row.bounds
    return Change(row.changepoint, earliest, latest, row.pvalue, row.tau, contrast)


def plainly(rows: list[dict[str, Any]], *labels: str) -> list[dict[str, Any]]:
    """Give `rows` with the labels in these columns as JSON holds them."""
    return [row | {name: plain_label(row[name]) for name in labels} for row in rows]


def _rows(columns: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
