"""Check that the parts of a stored result agree, since a file may be cut short or edited."""

from collections.abc import Mapping
from itertools import pairwise

from fkwc.results._json import Stored

_INDICES = ("changepoints", "mean_changepoints", "outliers")


def check_stored(stored: Stored) -> None:
    """Raise `ValueError`, naming the first entry that cannot be right."""
    ranks = stored.get("ranks")
    if ranks is not None:
        _need("depths", all(type(each) in (int, float) for each in ranks["depths"]))
        _need("labels", isinstance(ranks["labels"], list | None))
        _need("settings", "views" in ranks["settings"])
    n = len(ranks["depths"]) if ranks else stored["n"]
    _need("n", n == stored["n"] and n > 1)
    groups = (stored.get(name) or {} for name in ("adjusted", "paper"))
    for part in stored, *(each for group in groups for each in group.values() if each):
        _need("settings", isinstance(part["settings"], Mapping) and part["settings"])
        for name in "warnings", "notes":
            texts = part.get(name, [])
            _need(name, isinstance(texts, list | tuple) and all(type(t) is str for t in texts))
        if stored["kind"] != "scan" or part is not stored:  # a scan counts the file's volumes
            _check_places(part, n)
    if verdict := stored.get("verdict"):
        first, count = verdict["first_volume"], len(stored["times"])
        _need(
            "verdict", first + len(verdict["ranks"]) == first + len(verdict["std_dvars"]) == count
        )
        for places in verdict["spoilt"], [row["volume"] for row in verdict["changes"]]:
            _need("verdict", all(a < b for a, b in pairwise([first - 1, *places, count])))
    for row in stored.get("segmentations", ()):
        _check_places(row, n)


def _check_places(part: Stored, n: int) -> None:
    for name in set(_INDICES) & part.keys():
        places, least = part[name], -(name == "outliers")
        _need(name, all(type(at) is int for at in places))
        _need(name, all(a < b for a, b in pairwise([least, *places, n])))
    if "changes" in part:
        _need("changes", [row["changepoint"] for row in part["changes"]] == part["changepoints"])
        for row in part["changes"]:
            _need("bounds", all(type(at) is int and 0 <= at < n for at in row.get("bounds", ())))
    for row in part.get("events", ()):
        _need("events", type(row["index"]) is int and 0 <= row["index"] < n)
    for row in part, *part.get("changes", ()):
        _need("pvalue", 0 <= (row.get("pvalue") or 0) <= 1)


def _need(name: str, holds: object) -> None:
    if not holds:
        raise ValueError(f"{name!r} is empty, out of range or out of order")
