"""Stored files that were cut short, edited, or written by a later release."""

import json
from pathlib import Path

import pandas as pd
import pytest

import fkwc

DATA = Path(__file__).parents[1] / "data"


def spoilt(stored):
    """Give copies of a stored result, each with one entry made wrong or taken out."""
    for name, value in stored.items():
        yield {key: each for key, each in stored.items() if key != name}
        for other in None, "x", -1, {}, [], [10**6], [30, 20]:
            yield stored | {name: other}
        if name in ("settings", "ranks"):
            yield from (stored | {name: inner} for inner in spoilt(value))


@pytest.mark.parametrize("name", ["format_1/detection", "format_2/analysis", "format_2/path"])
def test_a_spoilt_result_is_refused_or_works(name):
    stored, refused = json.loads((DATA / f"{name}.json").read_text()), 0
    for each in spoilt(stored):
        try:
            result = fkwc.load(each)
        except fkwc.InputError:
            refused += 1
        else:
            assert each["settings"]
            assert each.get("changepoints") == stored.get("changepoints")
            assert isinstance(result.to_frame(), pd.DataFrame)
    assert refused > 50
