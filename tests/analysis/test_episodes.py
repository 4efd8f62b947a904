"""Series in which anyone sees what happened, and whether each sentence about them is true."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fkwc

from naive import assert_not_below
from truth import faults

T = np.arange(400)


def findings(data):
    return fkwc.analyze(data, depth="l2", workers=1).to_dict()["findings"]


def autoregression(rng, root, n=400):
    return lfilter([np.sqrt(1 - root**2)], [1, -root], rng.normal(size=n + 100))[100:]


def daily(values):
    return pd.Series(values, pd.date_range("2010", periods=len(values)))


def seasonal(rng):
    days = np.arange(1500)
    return daily((9 - 5 * np.cos(days / 58.1)) * rng.uniform(0.7, 1.3, 1500) / (1 + (days >= 400)))


def hourly_outage(rng):
    hours = np.arange(840)
    usual = 500 + 300 * np.sin(hours * np.pi / 12) * (hours % 168 < 120)
    visits = rng.poisson(usual * np.where((hours >= 411) & (hours < 417), 0.05, 1))
    return pd.Series(visits, pd.date_range("2024", periods=840, freq="h"))


def dip_in_months(rng):
    months = np.arange(84)
    sales = (500 + 2 * months) * (1 + 0.2 * np.cos(months * np.pi / 6)) + rng.normal(0, 10, 84)
    sales[50:56] *= 0.55, 0.3, 0.4, 0.5, 0.7, 0.85
    return pd.Series(sales, pd.date_range("2015", periods=84, freq="MS"))


def beside_a_flag(rng):
    """The flag's cycle has as many columns as a sixth of the rows."""
    noise = rng.normal(size=400) * np.where(T < 150, 1, 4)
    return pd.DataFrame({"flow": noise, "load": rng.normal(size=400), "running": T // 20 % 2})


# Each with its one finding: the direction, and figures as a value and a tolerance.
CASES = {
    "a step amid autocorrelation": (
        lambda rng: 50 + autoregression(rng, 0.6, 2000) + (np.arange(2000) >= 900),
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
        lambda rng: 90 + 2 * autoregression(rng, 0.5) - 50 * (T >= 60) * np.exp((60 - T) / 70),
        ("lower", {"index": (60, 1), "until": (157, 30)}),
    ),
    "a return in two stages": (
        lambda rng: (
            90 + 2 * autoregression(rng, 0.5) - np.repeat([0, 24, 12, 0], [150, 50, 20, 180])
        ),
        ("lower", {"index": (150, 1), "until": (210, 11)}),
    ),
    "a drift that is reset": (
        lambda rng: 70 + rng.normal(size=400) + (T - 150).clip(0) / 12 * (T < 300),
        ("higher", {"index": (150, 15), "until": (300, 1)}),
    ),
    "a hump in a short series": (
        lambda rng: np.interp(T[:60], [12, 28, 32, 48], [10, 70, 70, 10]) + rng.normal(0, 2, 60),
        ("higher", {"index": (13, 4), "amount": (60, 8)}),
    ),
    "six hours of outage": (
        hourly_outage,
        ("lower", {"index": (411, 0), "until": (417, 0), "percent": (-95, 4)}),
    ),
    "a flood that recedes": (
        lambda rng: (
            15 * np.exp(0.1 * autoregression(rng, 0.8)) + 300 * (T >= 90) * 0.55 ** abs(T - 90)
        ),
        ("higher", {"index": (90, 0)}),
    ),
    "the spread, beside a flag": (beside_a_flag, ("more variable", {"index": (150, 6)})),
    "only the spread": (
        lambda rng: rng.normal(size=(400, 40)) * np.where(T < 250, 1, 3)[:, None],
        ("more variable", {"index": (250, 2), "size": (3, 0.2)}),
    ),
}


def _runs_that_are_right(name):
    (draw, (direction, figures)), right = CASES[name], []
    for rng in map(np.random.default_rng, range(20)):
        told = findings(draw(rng))
        values = [told[0][key] for key in figures] if len(told) == 1 else [None]
        values = [each["value"] if isinstance(each, dict) else each for each in values]
        targets, tolerances = np.transpose([*figures.values()])
        is_near = (np.abs(np.array(values, float) - targets) <= tolerances).all()
        right.append(is_near and told[0]["direction"] == direction)
    return right


def test_the_one_finding_is_what_anyone_sees():
    right = {name: _runs_that_are_right(name) for name in CASES}
    assert not [name for name, each in right.items() if sum(each) < 16]
    assert_not_below(np.concatenate([*right.values()]), 0.94)


def test_a_sharp_dip_leads_and_is_told_with_its_end():
    firsts = [findings(dip_in_months(np.random.default_rng(seed)))[0] for seed in range(10)]
    are_right = [each["index"] == 50 and each["until"] in range(53, 58) for each in firsts]
    assert sum(are_right) >= 8


def rain(seed, wet, factor=1):
    rng = np.random.default_rng(seed)
    return rng.gamma(0.7, 8, 400) * (rng.random(400) < wet) * np.where(T < 200, 1, factor)


def test_heavier_rain_is_found_at_a_size_that_the_data_allow():
    for values in (rain(seed, 0.25, 8) for seed in range(10)):
        first, *_ = findings(values)
        assert 0 < first["amount"]["value"] < np.ptp(values)


@pytest.mark.parametrize("wet", [0.1, 0.7])
def test_steady_rain_is_seldom_a_finding(wet):
    assert_not_below([not findings(rain(seed, wet)) for seed in range(40)], 0.97)


def test_the_flipping_of_a_last_digit_is_seldom_a_finding():
    draws = (20.3 + 0.3 * autoregression(rng, 0.9) for rng in map(np.random.default_rng, range(60)))
    assert_not_below([not findings(each.round()) for each in draws], 0.82)


def test_a_series_with_too_few_residuals_to_test_has_no_change_in_spread():
    values = np.random.default_rng(0).normal(size=(10, 12))
    values[3:6] = values[3:6, :1]  # flat curves have no spread
    assert not fkwc.analyze(values).labels


def test_every_channel_of_a_brief_trip_is_named():
    values = np.random.default_rng(0).normal([60, 8, 900], [1, 0.1, 5], (400, 3))
    values[220:223] *= 0.5, 0.3, 0
    (told,) = findings(pd.DataFrame(values, columns=["heat", "pressure", "speed"]))
    assert (told["index"], told["until"]) == (220, 223)
    assert all(name in told["what"] for name in ("heat", "pressure", "speed"))


def test_both_ends_of_a_shifted_routine_are_named():
    hours, opens = np.arange(24), np.where(T < 250, 9, 7)[:, None]
    values = 10 + 30 * ((hours >= opens) & (hours < opens + 8))
    noisy = values + np.random.default_rng(0).normal(size=values.shape)
    (told,) = findings(pd.DataFrame(noisy, columns=[f"{hour:02}:00" for hour in hours]))
    assert "07:00 to 08:00" in told["what"]
    assert "15:00 to 16:00" in told["what"]


def test_a_step_that_is_faint_in_each_principal_score_is_found():
    def is_found(rng):
        turn = np.linalg.qr(rng.normal(size=(30, 30)))[0]
        scores = rng.normal(size=(160, 30)) * 0.8 ** np.arange(30)
        scores[80:, 10] += 4 * 0.8**10
        curves = scores @ turn
        return 80 in fkwc.analyze(curves, depth="l2").events()["index"].tolist()

    assert sum(map(is_found, map(np.random.default_rng, range(10)))) >= 7


def test_volatility_clusters_are_seldom_taken_for_a_season():
    def has_season(rng):
        values = (
            rng.normal(size=(1095, 12)) * np.exp(0.3 * autoregression(rng, 0.97, 1095))[:, None]
        )
        days = pd.DataFrame(values, pd.date_range("2020", periods=1095))
        return "yearly" in " ".join(fkwc.analyze(days, depth="l2").taken_out)

    assert sum(map(has_season, map(np.random.default_rng, range(10)))) <= 2


def test_the_first_picture_holds_an_excursion_that_is_a_finding():
    values = np.random.default_rng(0).normal(20, 1, 400)
    values[100:102], values[300] = 400, -900
    ax = fkwc.analyze(values).plot().axes[0]
    assert -900 < ax.get_ylim()[0] < 400 < ax.get_ylim()[1]
    assert "off the scale" in ax.get_legend_handles_labels()[1]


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
    values = autoregression(rng, rng.choice([0, 0.5])) * np.where(rng.integers(100, 700) > T, 1, 3)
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
    assert_not_below(["size" not in each for each in found], 0.95)


def test_the_check_of_sentences_sees_each_kind_of_untruth():
    values = np.random.default_rng(0).normal(size=400) + 9 * (abs(T - 150) < 50)
    (told,) = findings(values)
    assert faults(told, [], values) == []
    assert faults(told, [], -values) == ["direction", "size"]
    assert faults(told, [], 2 * values) == ["size"]
    assert faults(told | {"until": None}, [], values) == ["end"]
