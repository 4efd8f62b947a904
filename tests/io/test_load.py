"""Stored files that were cut short, edited, or written by a later release."""

import io
import json
import subprocess
import sys
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fkwc

DATA = Path(__file__).parents[1] / "data"


def damaged(stored):
    """Give copies of a stored result, each with one entry made wrong or taken out."""
    for name, value in stored.items():
        yield {key: each for key, each in stored.items() if key != name}
        for other in None, "x", -1, {}, [], [10**6], [30, 20]:
            yield stored | {name: other}
        if name in ("settings", "ranks"):
            yield from (stored | {name: inner} for inner in damaged(value))


@pytest.mark.parametrize("name", ["format_1/detection", "format_2/analysis", "format_2/path"])
def test_a_damaged_result_is_refused_or_works(name):
    stored, refused = json.loads((DATA / f"{name}.json").read_text()), 0
    for each in damaged(stored):
        try:
            result = fkwc.load(each)
        except fkwc.InputError:
            refused += 1
        else:
            assert each["settings"]
            assert each.get("changepoints") == stored.get("changepoints")
            assert isinstance(result.to_frame(), pd.DataFrame)
    assert refused > 50


RELEASED = DATA / "releases/7567e80"


def leaves(content, path=()):
    """Give the place of each value, and of the first in each list."""
    if isinstance(content, dict):
        for name, each in content.items():
            yield from leaves(each, (*path, name))
    elif isinstance(content, list) and content:
        yield from leaves(content[0], (*path, 0))
    else:
        yield path


@pytest.mark.parametrize(
    "name",
    ["results/analysis", "results/scan", "results/baseline", "monitors/long-alarmed"],
)
def test_a_value_of_the_wrong_type_is_refused_unless_it_is_derived(name):
    content = json.loads((RELEASED / f"{name}.json").read_text())
    places = [path for path in leaves(content) if not {"settings", "options", "settled"} & {*path}]
    whole = fkwc.load(content).to_dict()
    assert len(places) > 10
    for *parents, last in places:
        holder = reduce(getitem, parents, content)
        kept, holder[last] = holder[last], {"wrong": 1}
        try:
            outcome = fkwc.load(content).to_dict()
        except fkwc.InputError as error:
            outcome = str(error)
        assert outcome == whole or "not a whole" in outcome, (*parents, last)
        holder[last] = kept


def test_a_refusal_names_the_field():
    content = json.loads((RELEASED / "results/detection.json").read_text())
    content["changes"][0]["pvalue"] = 2
    with pytest.raises(fkwc.InputError, match=r"changes\[0\]\.pvalue"):
        fkwc.load(content)


@pytest.mark.parametrize("name", ["results/wild", "monitors/dated-new"])
def test_a_cut_file_and_a_later_format_are_refused(name):
    text = (RELEASED / f"{name}.json").read_text()
    with pytest.raises(fkwc.InputError, match="not a whole"):
        fkwc.load(io.StringIO(text[:-9]))
    with pytest.raises(fkwc.InputError, match="format 99.*Upgrade"):
        fkwc.load(json.loads(text) | {"format_version": 99, "kind": "of the future"})


def test_a_damaged_result_in_a_batch_is_made_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", np.random.default_rng(0).normal(size=(30, 5)))
    path = Path("out", fkwc.batch.run("x.npy", "out", method="detect", reports=False)["result"][0])
    whole = path.read_text()
    path.write_text(json.dumps(json.loads(whole) | {"changes": None}))
    assert fkwc.batch.run("x.npy", "out", method="detect", reports=False).attrs["reused"] == 0
    assert path.read_text() == whole


def test_only_the_kind_that_is_opened_is_imported():
    code = "import sys, fkwc; fkwc.load(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", code, RELEASED / "results/detection.json"]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "fkwc.changepoint._detect" in modules
    assert not {"fkwc.fmri", "fkwc.monitoring", "fkwc.baselines", "matplotlib"} & set(modules)
