"""Series in which anyone sees what happened, and whether each sentence about them is true."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fkwc

from naive import assert_at_least
from truth import faults

T = np.arange(400)


def findings(data):
    return fkwc.analyze(data, depth="l2", workers=1).to_dict()["findings"]


def memory(rng, root, n=400):
    return lfilter([np.sqrt(1 - root**2)], [1, -root], rng.normal(size=n + 100))[100:]


def daily(values):
    return pd.Series(values, pd.date_range("2010", periods=len(values)))


def seasonal(rng):
    days = np.arange(1500)
    return daily((9 - 5 * np.cos(days / 58.1)) * rng.uniform(0.7, 1.3, 1500) / (1 + (days >= 400)))


# Each with its one finding: the direction, and figures as a value and a tolerance.
CASES = {
    "a step amid memory": (
        lambda rng: 50 + memory(rng, 0.6, 2000) + (np.arange(2000) >= 900),
        ("higher", {"index": (900, 90), "amount": (1, 0.3)}),
    ),
    "wear": (
        lambda rng: rng.normal(size=400) + 9 * (T / 399) ** 3,
        ("higher", {"end": (399, 30), "amount": (8, 2)}),
    ),
    "a long ramp": (
        lambda rng: rng.normal(size=400) + 15 * ((T - 150) / 100).clip(0, 1),
        ("higher", {"index": (150, 8), "end": (250, 8), "amount": (15, 1)}),
    ),
    "the last three rows": (
        lambda rng: rng.normal(80, 1, 400) * np.where(T < 397, 1, 0.25),
        ("lower", {"index": (397, 0), "percent": (-75, 3)}),
    ),
    "a share of ones": (
        lambda rng: 1.0 * (rng.random(2000) < np.repeat([0.15, 0.35], 1000)),
        ("higher", {"index": (1000, 60), "amount": (0.2, 0.07)}),
    ),
    "a season that halves": (seasonal, ("lower", {"index": (400, 5), "percent": (-50, 5)})),
    "steady growth": (
        lambda rng: 30 * np.exp(T / 200 + rng.normal(0, 0.04, 400)),
        ("higher", {"index": (0, 15), "end": (399, 15)}),
    ),
    "no noise": (
        lambda rng: 40 + 4.0 * (T >= 130),
        ("higher", {"index": (130, 0), "amount": (4, 0.01), "percent": (10, 0.02)}),
    ),
    "a fall that fades": (
        lambda rng: 90 + 2 * memory(rng, 0.5) - 50 * (T >= 60) * np.exp((60 - T) / 70),
        ("lower", {"index": (60, 1), "until": (157, 30)}),
    ),
    "a return in two stages": (
        lambda rng: 90 + 2 * memory(rng, 0.5) - np.repeat([0, 24, 12, 0], [150, 50, 20, 180]),
        ("lower", {"index": (150, 1), "until": (210, 11)}),
    ),
    "only the spread": (
        lambda rng: rng.normal(size=(400, 40)) * np.where(T < 250, 1, 3)[:, None],
        ("more variable", {"index": (250, 2), "size": (3, 0.2)}),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_one_finding_is_what_anyone_sees(name):
    (draw, (direction, figures)), right = CASES[name], []
    for rng in map(np.random.default_rng, range(20)):
        told = findings(draw(rng))
        values = [told[0][key] for key in figures] if len(told) == 1 else [None]
        values = [each["value"] if isinstance(each, dict) else each for each in values]
        targets, tolerances = np.transpose([*figures.values()])
        is_near = (np.abs(np.array(values, float) - targets) <= tolerances).all()
        right.append(is_near and told[0]["direction"] == direction)
    assert sum(right) >= 15


def test_no_single_value_makes_a_finding_or_moves_one():
    rng = np.random.default_rng(0)
    values = rng.normal(20, 1, (400, 6)) + 2 * (T >= 150)[:, None]
    (clean,) = findings(values)
    for row, value in (0, -9999), (149, 1e9), (399, -1e30):
        wild = values.copy()
        wild[row, 2] = value
        (told,) = findings(wild)
        assert told["index"] == pytest.approx(150, abs=1)
        assert told["amount"]["value"] == pytest.approx(clean["amount"]["value"], abs=0.02)


def test_a_part_is_not_named_if_the_rest_moved_too():
    values = np.random.default_rng(0).normal(size=(400, 12))
    values[250:] *= np.linspace(2, 6, 12)
    (told,) = findings(fkwc.Curves(values, domain_ndim=0))
    assert told["what"].startswith("From index 250, the spread is")


def test_a_spread_that_only_follows_the_level_is_no_finding():
    values = (
        np.random.default_rng(0).lognormal(0, 0.1, (400, 8)) * np.where(T < 200, 90, 30)[:, None]
    )
    (told,) = findings(values)
    assert (told["direction"], "spread" in told["what"]) == ("lower", False)


def eventful(rng):
    """Give numbers with up to three steps, ramps or episodes, and perhaps a change in spread."""
    values = memory(rng, rng.choice([0, 0.5])) * np.where(rng.integers(100, 700) > T, 1, 3)
    for start in rng.choice(np.arange(40, 360, 40), rng.integers(1, 4), replace=False):
        shape = ((T - start + 1) / rng.choice([1, 1, 10, 100])).clip(0, 1)
        values += rng.choice([-8, -4, 4, 8]) * shape * (start + rng.choice([30, 400]) > T)
    return values


def test_each_sentence_is_borne_out_by_the_rows_that_it_names():
    found = []
    for values in map(eventful, map(np.random.default_rng, range(60))):
        told = findings(values)
        sizes = np.log(np.abs(np.diff(values, prepend=np.nan)))
        for each in told:
            others = [other for other in told if other is not each]
            found.append(faults(each, others, values if each["kind"] == "mean" else sizes))
    assert len(found) >= 90
    assert sum("direction" in each or "end" in each for each in found) <= 1
    assert_at_least(["size" not in each for each in found], 0.95)


def test_the_check_of_sentences_sees_each_kind_of_untruth():
    values = np.random.default_rng(0).normal(size=400) + 9 * (abs(T - 150) < 50)
    (told,) = findings(values)
    assert faults(told, [], values) == []
    assert faults(told, [], -values) == ["direction", "size"]
    assert faults(told, [], 2 * values) == ["size"]
    assert faults(told | {"until": None}, [], values) == ["end"]
