"""The parts of a series, the methods paragraph, and what a report must say."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.fft import idct

import fkwc
from fkwc.cli._main import main
from fkwc.viz._covariance import robust_covariance

DAYS = pd.date_range("2023-01-02", periods=400)
WEEK = 30.0 * (DAYS.day_of_week < 5)
NOISE = np.random.default_rng(0).normal(size=(400, 2))


def load(*steps):
    shifts = sum(size * (np.arange(400) >= at) for at, size in steps)
    return pd.Series(100 + WEEK + shifts + NOISE[:, 0], DAYS, name="kWh")


def test_the_parts_add_up_and_are_stored():
    series = load((250, -20)).mask(DAYS == "2023-02-01")
    result = fkwc.analyze(series)
    parts = result.components()
    assert_allclose(parts["observed"], series)
    assert_allclose(parts["fitted"] + parts["residual"], series)
    assert_allclose(parts["expected"], 100 + WEEK, atol=0.7)
    assert_allclose(parts["fitted"] - parts["expected"], -20 * (np.arange(400) >= 250), atol=0.5)
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    pd.testing.assert_frame_equal(fkwc.load(stored).components(), parts, check_freq=False)


def test_a_channel_has_its_own_parts_even_where_it_is_stuck():
    table = pd.DataFrame({"a": load((250, -20)), "b": 5 + NOISE[:, 1], "c": 7.0})
    table.iloc[100:140, 1] = 0
    result = fkwc.analyze(table)
    for key, name in ("a", "a"), (1, "b"), ("c", "c"):
        assert_allclose(result.components(key)["observed"], table[name], atol=1e-9)
    assert_allclose(result.components()["observed"], table.mean(axis=1))
    with pytest.raises(fkwc.InputError, match="no components of channel 'd'"):
        result.components("d")


def test_the_command_saves_the_parts(tmp_path):
    load().to_csv(tmp_path / "a.csv")
    assert main(["analyze", f"{tmp_path}/a.csv", "--components", f"{tmp_path}/b.csv"]) == 0
    parts = pd.read_csv(tmp_path / "b.csv", index_col=0, parse_dates=True)
    assert list(parts) == ["observed", "expected", "fitted", "residual"]
    assert_allclose(parts["observed"], load())


def test_an_episode_gives_its_total_and_a_step_says_that_it_lasts():
    episode, step = fkwc.analyze(load((100, -40), (130, 40), (300, 8))).to_dict()["findings"]
    assert episode["total"] == pytest.approx(-1200, rel=0.02)
    assert episode["what"].endswith("add up to about 1,200 less.")
    assert (step["total"], step["what"][-28:]) == (None, "That is still so at the end.")


@pytest.mark.parametrize("rows", [slice(340, 440), slice(500, 600)], ids=["winter", "summer"])
def test_a_saving_on_a_heated_load_is_measured_in_its_own_season(rng, rows):
    days = pd.date_range("2021-01-01", periods=731)
    weather = pd.Series(10 - 8 * np.cos(np.arange(731) / 58.1) + rng.normal(0, 3, 731), days)
    usual = 800 + 300 * (days.day_of_week < 5) + 60 * (14 - weather).clip(0)
    series = usual + rng.normal(0, 30, 731)
    series.iloc[rows] -= 0.3 * usual.iloc[rows]
    result = fkwc.analyze(series, covariates=weather)
    finding, saved = result.to_dict()["findings"][0], 0.3 * usual.iloc[rows]
    assert finding["total"] == pytest.approx(-saved.sum(), rel=0.04)
    assert finding["amount"]["value"] == pytest.approx(-saved.mean(), rel=0.04)
    assert finding["percent"]["value"] == pytest.approx(-30, abs=1)
    assert (result.components()["expected"] - usual).iloc[rows].std() < 30


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        (((280, -1), (375, 0.8)), r"In the last [23]\d days, only about [23]0% of that is left.$"),
        (((280, -1), (388, 1.2)), r"That hardly shows in the last \d+ days, and may be over.$"),
    ],
)
def test_a_late_return_that_is_not_significant_is_not_called_still_so(steps, words):
    (finding,) = fkwc.analyze(load(*steps)).to_dict()["findings"]
    assert finding["until"] is None
    assert re.search(words, finding["what"])


def test_every_channel_that_moves_visibly_is_counted(rng):
    sensors = rng.normal(size=(300, 9))
    sensors[150:, :6] += [30, 20, 5, 5, 5, -5]
    (finding,) = fkwc.analyze(fkwc.Curves(sensors, domain_ndim=0)).to_dict()["findings"]
    assert re.search(r"It also shows in channel 1 \(up\), .* and 2 more", finding["what"])


def test_a_flicker_of_the_last_digit_is_no_spike(rng):
    readings = np.where(rng.random(300) < 0.05, 21.6, 21.61)
    sensors = fkwc.Curves(np.column_stack([readings, rng.normal(size=300)]), domain_ndim=0)
    assert "strays" not in str(fkwc.analyze(sensors))


def test_a_shift_in_stages_gives_their_number_and_the_last_date():
    (finding,) = fkwc.analyze(load((200, -10), (206, -20))).to_dict()["findings"]
    assert "It comes in 2 steps, the last at 27 July 2023." in finding["what"]


def test_an_episode_that_deepens_says_how_far():
    findings = fkwc.analyze(load((200, -20), (260, -15), (300, 35))).to_dict()["findings"]
    assert re.search(r"By 19 September 2023 it has gone 1.[78] times as far", str(findings))


def test_a_lasting_step_is_seldom_said_to_fade():
    noises = np.random.default_rng(0).normal(size=(40, 300))
    results = (fkwc.analyze(each + (np.arange(300) >= 200)) for each in noises)
    assert sum("still so" in each.findings()["what"].iloc[0] for each in results) >= 32


def test_a_dip_that_the_noise_could_make_is_named_with_its_dates(rng):
    noise = pd.Series(rng.normal(size=400), DAYS).ewm(alpha=0.25).mean()
    noise["2023-06-01":"2023-06-10"] -= 1.3 * np.hanning(12)[1:-1] ** 0.3
    assert "from its fit at 2 to 10 June 2023 (-1.3" in str(fkwc.analyze(noise))


def test_a_brief_change_is_held_to_the_alpha_that_was_given():
    series = np.random.default_rng(0).normal(size=300)
    series[150:156] += 4
    (pvalue,) = fkwc.analyze(series).findings()["pvalue"]
    assert 0.01 < pvalue < 0.05
    assert fkwc.analyze(series, alpha=0.01).findings().empty


@pytest.mark.parametrize(
    ("name", "has_ratio"),
    [("Temp_1", False), ("inlet (°C)", False), ("Temperatur", False), ("attempts", True)],
)
def test_a_temperature_has_no_percentage_and_no_total(name, has_ratio):
    (finding,) = fkwc.analyze(load((100, -40), (130, 40)).rename(name)).to_dict()["findings"]
    assert finding["amount"]["value"] == pytest.approx(-40, abs=1)
    assert [finding[key] is not None for key in ("percent", "total")] == [has_ratio] * 2
    effect = fkwc.effect(load((300, -40)).rename(name), at=300)
    assert [each is not None for each in (effect.percent, effect.cv_rmse)] == [has_ratio] * 2


def first_finding_at(index, *steps):
    findings = fkwc.analyze(load(*steps)).to_dict()["findings"]
    return next(each for each in findings if each["index"] == index)


def test_an_episode_ends_at_the_step_that_undoes_most_of_it():
    assert first_finding_at(200, (200, 40), (230, -28), (330, -12))["until"] == 230


def test_what_another_episode_leaves_behind_keeps_a_change_from_ending():
    fall = first_finding_at(100, (100, -20), (200, -60), (230, 52), (320, 14))
    assert fall["until"] is None


def test_a_change_that_restores_the_first_level_says_so():
    result = fkwc.analyze(load((150, -12), (220, -18), (340, 30)))
    (back,) = result.findings().query("index == 340")["what"]
    assert "With that, it is back where it began." in back


def test_the_cycle_of_a_river_is_divided_out_of_its_picture(rng):
    days = pd.date_range("2001-01-01", periods=3650)
    logs = 1.5 * np.sin(np.arange(3650) / 58.13) + 0.2 * rng.normal(size=3650)
    flow = pd.Series(np.exp(logs) * np.repeat([100, 50], 1825), days)
    dots = fkwc.analyze(flow).plot().axes[0].collections[0].get_offsets().data[:, 1]
    before, after = np.array_split(dots, 2)
    assert 0 < after.min() < np.quantile(after, 0.95) < np.quantile(before, 0.05)


def test_a_report_holds_its_events_and_the_faults_of_the_data(tmp_path):
    series = load((250, -20)).mask(DAYS == "2023-02-01", -9999).drop(DAYS[50:60])
    series.iloc[150:175] = 77.0
    fkwc.viz.report(fkwc.analyze(series), tmp_path / "a.html", series)
    text = re.sub(r"base64,[^\"]*", "", (tmp_path / "a.html").read_text())
    events, data = text.split("The table of events")[-1].split("<h2>The data</h2>")
    assert "level -2" in events or "level -19" in events
    for words in "no observation at 10 of", "are missing", "stuck at 77", "-9999":
        assert words in data


def test_the_first_picture_shows_a_brief_outage_without_the_cycle():
    hours = np.arange(20_000)
    values = 100 + 30 * np.sin(hours * np.pi / 12) + np.random.default_rng(0).normal(size=20_000)
    values[9000:9004] -= 60
    dots = fkwc.analyze(values, views="depth").plot().axes[0].collections[0].get_offsets()[:, 1]
    assert dots.min() == pytest.approx(40, abs=3)
    assert np.ptp(np.quantile(dots.data, [0.01, 0.99])) < 3


def test_a_band_is_told_in_hours(rng):
    waves = rng.normal(size=(200, 48))
    waves[100:, 13:17] *= 3  # which take about 3 to 3.7 hours
    values = idct(waves, norm="ortho")
    times = pd.date_range("2024-01-01", periods=values.size, freq="30min")
    curves = fkwc.read(pd.Series(values.ravel(), times))
    what = fkwc.detect(curves, views="all").describe_changes()["what"][0]
    short, long = map(float, re.search(r"swings that take (\S+) to (\S+) hours", what).groups())
    assert short <= 3.3 <= long


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        (pd.to_timedelta(np.arange(100) * 10, "ms"), "swings at 9 to 11 Hz"),
        (pd.to_timedelta(np.arange(100), "s"), "swings that take 9.1 to 11 seconds"),
        (np.arange(100) * 5.0, "swings of length 45 to 56 on the grid"),
    ],
    ids=["Hz", "seconds", "numbers"],
)
def test_and_otherwise_in_the_units_of_the_grid(grid, words):
    waves = np.random.default_rng(0).normal(size=(200, 100))
    waves[100:, 18:23] *= 3  # 9 to 11 cycles in a curve
    curves = pd.DataFrame(idct(waves, norm="ortho"), columns=grid)
    assert fkwc.detect(curves, views="all").describe_changes()["what"][0].startswith(words)


CURVES = np.random.default_rng(1).normal(size=(80, 12)) * np.repeat([1, 3], 40)[:, None]


@pytest.mark.parametrize(
    ("run", "options", "said", "unsaid"),
    [
        (fkwc.detect, {}, ["100 random directions", "5% of samples", "Cuevas, A."], "Claeskens"),
        (fkwc.detect, {"preset": "paper"}, ["20 random", "as independent"], "removed"),
        (fkwc.detect, {"depth": "mfhd", "n_changes": 2}, ["best 2", "Claeskens, G."], "penalty"),
        (fkwc.amoc_test, {"statistic": "cusum", "n_resamples": 199}, ["CUSUM", "199"], "Kruskal"),
        (fkwc.epidemic_test, {"rng": 7, "n_resamples": 99}, ["epidemic", "seed 7"], "CUSUM"),
        (fkwc.wild_binary_segmentation, {}, ["500 intervals", "Fryzlewicz, P."], "penalty"),
        (fkwc.analyze, {"alpha": 0.01, "views": "depth"}, ["level 0.01", "stepwise"], "further"),
    ],
)
def test_the_methods_follow_the_settings(run, options, said, unsaid):
    result = run(CURVES, **options)
    text = result.methods()
    assert all(each in text for each in [*said, "Ramsay, K. and Chenouri, S. (2025)"])
    assert unsaid not in text
    assert fkwc.load(result.to_dict()).methods() == text


def test_covariance_surfaces_show_the_change_and_no_outlier():
    values = CURVES.copy()
    values[5] *= 1e6
    before, after, difference = (
        ax.collections[0].get_array()
        for ax in fkwc.viz.plot_covariance(fkwc.detect(values), values).axes[:3]
    )
    for surface, clean in (before, CURVES[:40]), (after, CURVES[40:]):
        assert np.trace(surface) == pytest.approx(clean.var(0).sum(), rel=0.15)
    assert_allclose(difference, after - before)
    normal = np.random.default_rng(0).normal(size=(5000, 12)).cumsum(1)
    assert_allclose(robust_covariance(normal), np.cov(normal.T), 0.2, 0.2)


def nearly_whole(levels, seed):
    """A flow meter whose filter leaves a trace of the last reading in each."""
    whole = np.round(levels + 0.3 * np.random.default_rng(seed).normal(size=len(levels)))
    return (whole - 0.0437 * np.diff(whole, prepend=whole[0])).round(4) + 0.0002 * (whole == 33)


@pytest.mark.parametrize("seed", range(3))
def test_nearly_whole_readings_between_two_digits_have_no_larger_spread(seed):
    flow = nearly_whole(np.repeat([32, 29.5, 32], [600, 300, 100]), seed)
    flow[::97] += 0.0002
    result = fkwc.analyze(flow)
    assert (result.changepoints.tolist(), result.mean_changepoints.tolist()) == ([], [600, 900])


@pytest.mark.parametrize("digits", [0, 1, 9])
def test_spikes_of_one_height_are_no_digits(rng, digits):
    noise = (rng.normal(size=600) * np.repeat([1, 2.5], 300)).round(digits)
    spikes = rng.choice([-200, 0, 200], 600, p=[0.03, 0.94, 0.03])
    assert_allclose(fkwc.analyze(noise + spikes).changepoints, [300], atol=20)


@pytest.mark.parametrize("seed", range(1, 4))
def test_a_saving_in_proportion_to_a_heating_load_is_one_step(seed):
    rng, days = np.random.default_rng(seed), pd.date_range("2023-01-01", periods=731)
    cold = pd.Series(10 - 8 * np.cos(np.arange(731) / 58.1) + 3 * rng.normal(size=731), days)
    usual = 800 + 300 * (days.day_of_week < 5) + 60 * (14 - cold).clip(0)
    series = usual * np.repeat([1, 0.85], [384, 347]) + 30 * rng.normal(size=731)
    (finding,) = fkwc.analyze(series, covariates=cold).to_dict()["findings"]
    assert (finding["index"], finding["until"]) == (384, None)
    assert finding["percent"]["value"] == pytest.approx(-15, abs=1)


def opening(series, **options):
    return " ".join(str(fkwc.analyze(series, **options)).split("\n\n")[0].splitlines()[1:])


def test_the_summary_opens_with_the_levels_in_time_order(rng):
    series = np.repeat([120, 105, 65, 100], 100) + rng.normal(size=400)
    assert opening(series) == (
        "The level averages 120 at first, 105 from index 100, 65 from index 200 and 100 from "
        "index 300."
    )
    assert opening(rng.normal(size=400) * np.repeat([1, 3], 200)) == ""


def test_the_opening_tells_of_the_last_few_rows(rng):
    noise = 0.5 * rng.normal(size=400)
    series = np.repeat([120, 60, 110], [200, 190, 10]) + noise
    assert opening(series).endswith("110 from index 390.")
    series = np.repeat([120, 60, 20], [200, 192, 8]) + noise
    assert opening(series).endswith("20 in the last 8 observations.")


def test_spikes_that_are_no_finding_are_told_in_the_units_of_the_data(rng):
    series = np.repeat([50.0, 60.0], 200) + 0.1 * rng.normal(size=400)
    assert "strays" not in str(fkwc.analyze(series))
    series[[90, 310]] += 40, -25
    text = " ".join(str(fkwc.analyze(series)).split())
    assert re.search(r"fit at index 90 \(\+(40|39\.9)\S*\) and index 310 \(-2[45]", text)


def test_the_24_points_of_a_day_are_named_as_hours(rng):
    days = pd.DataFrame(rng.normal(size=(300, 24)), pd.date_range("2024", periods=300))
    days.iloc[200:, 8:12] += 5
    assert "from 08:00 to 11:00" in fkwc.analyze(days).findings()["what"][0]
    weeks = days.set_axis(pd.date_range("2020", periods=300, freq="W"))
    assert "from position 8 to 11" in fkwc.analyze(weeks).findings()["what"][0]


def test_the_level_is_drawn_below_a_spread():
    values = NOISE[:, 0] * np.repeat([1, 4], 200)
    assert_allclose(fkwc.analyze(values).plot().axes[1].lines[0].get_ydata(), values)


def test_an_effect_has_its_methods():
    text = fkwc.effect(load((300, -8)), at="2023-10-29").methods()
    assert "a constant and weekly cycle" in text
    assert text.endswith("Water Savings.")


def test_a_local_step_in_sparse_curves_is_measured_from_the_readings_alone(rng):
    grid = np.linspace(0, 1, 50)
    step = 3 * np.sin(2 * np.pi * grid)
    curves = 10 + rng.normal(0, 0.5, (300, 50)) + step * (np.arange(300) >= 150)[:, None]
    curves[rng.random(curves.shape) > 4 / 50] = np.nan
    finding = fkwc.analyze(curves).to_dict()["findings"][0]
    first, last = map(float, re.search(r"position (\S+) to (\S+) is", finding["what"]).groups())
    truth = step[(grid > first - 0.01) & (grid < last + 0.01)].mean()
    assert finding["amount"]["value"] == pytest.approx(truth, rel=0.1)


def test_a_step_in_sparse_curves_is_not_understated(rng):
    curves = 10 + rng.normal(0, 0.5, (300, 50)) + 2 * (np.arange(300) >= 150)[:, None]
    curves[rng.random(curves.shape) > 4 / 50] = np.nan
    finding = fkwc.analyze(curves).to_dict()["findings"][0]
    assert finding["amount"]["value"] == pytest.approx(2, rel=0.04)


@pytest.mark.parametrize(("seed", "n", "p"), [(0, 200, 100), (1, 300, 40), (13, 60, 100)])
def test_a_spread_that_triples_in_half_of_many_sensors_is_told_as_a_rise(seed, n, p):
    sensors = np.random.default_rng(seed).normal(size=(n, p))
    sensors[n // 2 :, p // 2 :] *= 3
    (finding,) = fkwc.analyze(fkwc.Curves(sensors, domain_ndim=0)).to_dict()["findings"]
    assert (finding["index"], finding["direction"]) == (n // 2, "more variable")


def test_an_episode_in_ragged_curves_has_no_total(rng):
    values = rng.normal(10, 1, (300, 5))
    values[100:180] += 3
    curves = fkwc.Curves.from_ragged(list(np.sort(rng.random((300, 5)))), list(values))
    finding = fkwc.analyze(curves).to_dict()["findings"][0]
    assert (finding["until"], finding["total"]) == (180, None)
