"""The size of the numbers changes no answer, and brings down no kernel."""

import json
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from test_contract import ENTRY_POINTS

import fkwc
from fkwc.depth._monte_carlo import directional_depths

X = np.random.default_rng(1).normal(size=(80, 12, 2)) * np.repeat([1, 4], [55, 25])[:, None, None]
X /= np.abs(X).max()
SHAPES = {"channels": X, "curves": X[..., 0], "numbers": X[:, 0, 0]}


def watched(values):
    alarms = fkwc.Monitor(values[:45], watch="all").update(values[45:])
    return [(each.index, each.changepoint, each.kind, round(each.size, 4)) for each in alarms]


RUNS = ENTRY_POINTS | {
    "Monitor": watched,
    "ksample": partial(fkwc.ksample_test, groups=np.arange(80) // 40),
    "pairwise": partial(fkwc.pairwise_tests, groups=np.arange(80) // 30),
    "fmci": partial(fkwc.baselines.fmci, repair=True),  # its authors' rule depends on the units
    "dette": partial(fkwc.baselines.dette_kokot_test, n_basis=None),
    "fmri": lambda values: fkwc.fmri.screen(values, tr=2, drop_seconds=0),
}
ONLY = {name: ["numbers"] for name in ("level", "scale", "spatial", "mcd")}
ONLY |= {name: ["curves"] for name in ("fmri", "dette", "fmci")}
CASES = [(name, shape) for name in RUNS for shape in ONLY.get(name, SHAPES)]
CASES.remove(("trusting", "numbers"))


def answer(name, values):
    """Give what a result says that has no unit."""
    result = RUNS[name](values)
    result = getattr(result, "result_", result)
    if isinstance(result, fkwc.Curves):
        return pytest.approx(result.values / np.abs(result.values).max(), abs=1e-6)
    if isinstance(result, pd.DataFrame):
        return result.round(8).to_dict()
    if isinstance(result, fkwc.Ranks):
        return result.values.tolist()
    if isinstance(result, list):
        return result
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    changes = [each["what"] for each in stored.get("changes", [])]
    pvalue = stored.get("pvalue") and round(stored["pvalue"], 8)
    return stored.get("changepoints"), stored.get("keep"), pvalue, changes


@cache
def usual_answer(name, shape):
    found = answer(name, SHAPES[shape])
    return getattr(found, "expected", found)


@pytest.mark.parametrize(("name", "shape"), CASES)
@settings(max_examples=2)
@example(power=-310)
@example(power=308)
@given(power=st.integers(-310, 308))
def test_no_power_of_ten_changes_an_answer(name, shape, power):
    assert answer(name, SHAPES[shape] * float(f"1e{power}")) == usual_answer(name, shape)


@pytest.mark.parametrize("name", ["analyze", "detect", "trusting", "mfhd", "Monitor"])
def test_each_channel_may_have_its_own_power(name):
    assert answer(name, X * [1e-310, 1e308]) == usual_answer(name, "channels")


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_one_huge_cell_hides_no_change(unit):
    values = X * unit
    values[20, 3, 1] = 1e300
    assert fkwc.analyze(values).changepoints.tolist() == [55]
    assert 55 in fkwc.detect(values).changepoints
    assert watched(values)[0][1:3] == (10, "variability")


@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf])
def test_a_kernel_puts_what_overflowed_in_a_tail(wild):
    cloud = np.append(np.linspace(-1, 1, 9), wild)[None, None]
    least = directional_depths(cloud, cloud, np.ones((1, 1, 1)))[0, 0]
    assert least.argmax() in (4, 5)
    assert least[-1] == 0.1
