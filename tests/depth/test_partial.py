"""Curves with a few readings each, at times of their own."""

import io
import json
import re
from collections import defaultdict
from statistics import NormalDist, mean, median, variance

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fkwc
from fkwc._core.curves import as_functions_with_gaps
from fkwc._core.sparse import cells_of
from fkwc.cli._main import main

from naive import assert_at_least

QUICK = {"workers": 1}


def ragged(seed, counts=(3, 8), later=None, spans=((0, 1), (0, 1)), ratio=1.0, n=240):
    """Waves of random phase about a steep mean, with heavy tails. The second half may differ."""
    rng, times, values = np.random.default_rng(seed), [], []
    for row in range(n):
        is_later = row >= n // 2
        fewest, most = later if later and is_later else counts
        at = np.sort(rng.uniform(*spans[is_later], rng.integers(fewest, most + 1)))
        waves = rng.normal(size=3) @ [at**0, np.cos(5 * at), np.sin(5 * at)]
        noise = (waves + 0.2 * rng.normal(size=len(at))) / np.sqrt(rng.chisquare(3) / 3)
        times.append(at)
        values.append(30 * np.sqrt(at + 0.1) + noise * (ratio if is_later else 1))
    return times, values


def curves(*arguments, **options):
    return fkwc.Curves.from_ragged(*ragged(*arguments, **options))


def quantile(value, among):
    return (sum(x < value for x in among) + sum(x == value for x in among) / 2) / len(among)


def by(keys, values):
    groups = defaultdict(list)
    for key, value in zip(keys, values, strict=True):
        groups[key].append(value)
    return groups


def slow_means(rows, cells, sizes, n):
    near = by(cells, sizes)
    scores = [-np.log(1 - quantile(x, near[c])) for c, x in zip(cells, sizes, strict=True)]
    centres = {cell: mean(own) for cell, own in by(cells, scores).items()}
    centred = by(rows, [x - centres[c] for c, x in zip(cells, scores, strict=True)])
    return [mean(centred[row] or [0]) for row in range(n)]


def slow_depths(data):
    functions = as_functions_with_gaps(data)
    rows, cells, times, _, offsets, _ = functions.samples
    values, n = functions.read(slice(None))[rows, cells, 0] + offsets[:, 0], len(data)
    near = by(cells, values)
    left = np.array([x - median(near[c]) for c, x in zip(cells, values, strict=True)])
    later = np.flatnonzero(np.diff(rows) == 0) + 1
    lags = cells_of((times[later] - times[later - 1]).round(9), len(later) / 12)
    steps = np.abs(left[later] - left[later - 1]) + 1e-300
    steps /= [median(by(lags, steps)[lag]) for lag in lags]
    own = slow_means(rows, cells, np.abs(left), n)
    both = np.add(own, slow_means(rows[later], cells[later], steps, n)).round(12)

    usual = median(map(len, by(rows, cells).values()))
    strata = [
        (round(np.log2(len(x) / usual)), 3 * max(np.mean(x), 1) // (max(cells) + 2))
        for x in by(rows, cells).values()
    ]
    groups = by(strata, own)
    weights = {
        key: (len(x) + 3) / (len(x) * np.var(x) + 4 * variance(own)) for key, x in groups.items()
    }
    centre = np.average(own, weights=[weights[key] for key in strata])
    scores = [
        NormalDist().inv_cdf(quantile(x, by(strata, both)[key]))
        + (mean(groups[key]) - centre) * weights[key] ** 0.5
        for key, x in zip(strata, both, strict=True)
    ]
    return [NormalDist().cdf(-each) for each in scores]


@given(st.integers(0, 10**6), st.integers(6, 40), st.integers(2, 9))
def test_the_depth_is_that_of_plain_loops(seed, n, most):
    data = curves(seed, (1, most), (2, most), n=n)
    assert_allclose(fkwc.depth_ranks(data).depths, slow_depths(data), atol=1e-6)


@pytest.mark.parametrize(
    "design",
    [{"counts": (30, 30), "later": (4, 4)}, {"spans": ((0, 0.6), (0.4, 1))}],
    ids=["thins", "moves"],
)
def test_a_change_in_the_sampling_is_said_and_is_no_change(design):
    results = [fkwc.detect(curves(seed, n=120, **design), **QUICK) for seed in range(60)]
    assert_at_least([not each.labels for each in results], 0.95)
    assert all("The sampling changes" in str(each) for each in results)
    assert "The sampling changes" in str(fkwc.load(json.loads(json.dumps(results[0].to_dict()))))


@pytest.mark.parametrize("later", [None, (20, 20)], ids=["alike", "as the sampling changes"])
def test_a_larger_spread_is_found_and_measured(later):
    results = [fkwc.detect(curves(seed, later=later, ratio=1.7), **QUICK) for seed in range(20)]
    assert_at_least([np.abs(x.changepoints - 120).min(initial=99) < 24 for x in results], 0.9)
    ratios = pd.concat([each.describe_changes() for each in results])["scale_ratio"]
    assert ratios.median() == pytest.approx(1.7, rel=0.1)
    assert_at_least([("sampling" in str(x)) == bool(later) for x in results], 0.95)


def test_a_change_in_the_shape_of_the_mean_is_none_in_spread():
    def alarms(seed):
        times, values = ragged(seed, n=150)
        for at, own in zip(times[100:], values[100:], strict=True):
            own += 6 * np.exp(-(((at - 0.5) / 0.15) ** 2))
        result = fkwc.detect(fkwc.Curves.from_ragged(times, values), **QUICK)
        assert np.abs(result.mean_changepoints - 100).min() < 20
        return result.labels

    assert_at_least([not alarms(seed) for seed in range(30)], 0.92)


def test_rougher_curves_of_one_variance_are_found_by_their_steps(rng):
    times = np.sort(rng.random((240, 12)))
    rates, phases = np.repeat([2, 30], 120)[:, None], rng.uniform(0, 7, (240, 1))
    values = rng.rayleigh(size=(240, 1)) * np.cos(rates * times + phases)
    (change,) = fkwc.detect(fkwc.Curves.from_ragged(times, values)).describe_changes().itertuples()
    assert (abs(change.changepoint - 120) < 15, change.what[:9]) == (True, "roughness")


def test_every_method_takes_them_and_draws_the_readings(tmp_path):
    times, values = ragged(1, ratio=2.5)
    data, groups = fkwc.Curves.from_ragged(times, values), np.arange(240) // 80
    for run in fkwc.detect, fkwc.amoc_test, fkwc.wild_binary_segmentation, fkwc.analyze:
        result = run(data, **QUICK)
        assert np.abs(result.changepoints - 120).min() < 8
        assert "Elías" in result.methods()
        assert_array_equal(run(data, **result.settings).ranks.values, result.ranks.values)
        fkwc.viz.report(result, tmp_path / "report.html", data)
    assert fkwc.ksample_test(data, groups).pvalue < 1e-6
    assert fkwc.pairwise_tests(data, groups)["pvalue"].idxmin() == 1
    drawn = [x.get_offsets() for x in fkwc.viz.plot_bands(result, data).axes[0].collections]
    assert_allclose(np.vstack(drawn), np.column_stack([np.hstack(times), np.hstack(values)]))


def test_one_channel_of_two_is_named(rng):
    times, first = ragged(2)
    second = ragged(2, ratio=5)[1]
    values = [np.column_stack([a, b]) for a, b in zip(first, second, strict=True)]
    values[7][:, 0], values[9] = np.nan, values[9] * np.nan
    data = fkwc.Curves.from_ragged(times, values, channels=["height", "weight"])
    changes = fkwc.detect(data, views="all", **QUICK).describe_changes()
    assert (abs(changes["changepoint"][0] - 120) < 8, changes["channel"][0]) == (True, "weight")


def test_lists_a_grid_and_a_long_table_give_one_answer(rng, tmp_path, capsys):
    grid = rng.normal(size=(120, 40)) * np.repeat([1, 4], 60)[:, None]
    grid[rng.random(grid.shape) > 0.08] = np.nan
    grid[np.arange(120), rng.integers(0, 40, 120)] = rng.normal(size=120)
    seen = [np.flatnonzero(~np.isnan(row)) for row in grid]
    lists = fkwc.Curves.from_ragged(seen, [row[at] for row, at in zip(grid, seen, strict=True)])
    long = pd.DataFrame(grid).stack().dropna().rename_axis(["subject", "month"]).rename("cd4")
    long.sample(frac=1, random_state=0).to_csv(tmp_path / "long.csv")
    read = fkwc.read(tmp_path / "long.csv", id="subject", time="month", value="cd4")
    wide = fkwc.read(io.StringIO(pd.DataFrame(grid, columns=np.arange(40) + 0.5).to_csv()))
    expected = fkwc.detect(lists, **QUICK)
    assert expected.labels == [pytest.approx(60, abs=8)]
    for data in pd.DataFrame(grid), read, wide:
        assert_array_equal(fkwc.detect(data, **QUICK).changepoints, expected.changepoints)
    assert_array_equal(fkwc.depth_ranks(read).values, fkwc.depth_ranks(lists).values)
    flags = "--id", "subject", "--time", "month", "--value", "cd4"
    for command in "inspect", "detect", "analyze":
        assert main([command, str(tmp_path / "long.csv"), *flags]) == 0
    assert "Dropped" not in "".join(capsys.readouterr())


def test_the_advice_for_a_table_of_visits_keeps_their_times(rng, tmp_path, capsys):
    ages = [np.sort(rng.uniform(0, 10, count)) for count in rng.integers(2, 8, 60)]
    visits = [(f"s{i}", age, rng.normal()) for i, own in enumerate(ages) for age in own]
    pd.DataFrame(visits, columns=["id", "age", "height"]).to_csv(tmp_path / "a.csv", index=False)
    assert main(["analyze", str(tmp_path / "a.csv")]) == 2
    assert "--id id --value height --time age" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [
        ([[1]] * 5, [[1]] * 4, "times for 5 curves"),
        ([[1], [1, 2], [1], [1]], [[1]] * 4, "Curve 1 has times of shape"),
        ([[1], [2], [np.nan], [1]], [[1]] * 4, "Curve 2 .* no time"),
        ([[1]] * 4, [[1], [1], [1], [np.inf]], "Curve 3 .* infinite"),
        ([[1]] * 4, [[1], [1], [1], [[1, 2]]], "as many channels"),
        ([[1]] * 4, [[np.nan]] * 4, "Every value is missing"),
        ([["a"]] * 4, [[1]] * 4, "text"),
    ],
)
def test_bad_readings_are_refused_with_their_place(times, values, message):
    with pytest.raises(fkwc.InputError, match=message):
        fkwc.Curves.from_ragged(times, values)


@pytest.mark.parametrize("shape", [(50,), (50, 10), (50, 10, 2)])
@pytest.mark.parametrize("run", [fkwc.analyze, fkwc.detect, fkwc.Monitor])
def test_a_series_with_no_reading_is_not_called_quiet(run, shape):
    with pytest.raises(fkwc.InputError, match="Every value is missing"):
        run(np.full(shape, np.nan))


def test_what_needs_complete_curves_says_so():
    for run in fkwc.baselines.fmci, lambda data: fkwc.detect(data, depth="rpd"):
        with pytest.raises(fkwc.InputError, match="times of their own.*needs complete curves"):
            run(curves(0, n=20))


def test_epochs_bring_their_channels_and_times(rng):
    values, times = 1e-6 * rng.normal(size=(120, 3, 200)), np.arange(200) / 200
    values[60:] += 2e-6 * np.sin(2 * np.pi * 10 * times + rng.uniform(0, 7, (60, 3, 1)))
    info = mne.create_info(["Fz", "Cz", "Oz"], 200, "eeg")
    epochs = mne.EpochsArray(values, info, tmin=-0.2, verbose=False)
    data = fkwc.Curves(epochs)
    assert (data.channels, data.grid[0]) == (("Fz", "Cz", "Oz"), -0.2)
    (change,) = fkwc.detect(epochs, views="all", **QUICK).describe_changes().itertuples()
    low, high = map(float, re.search(r"swings at (\S+) to (\S+) Hz", change.what).groups())
    assert (change.changepoint, low <= 10 <= high) == (60, True)


def test_thinner_sampling_of_counts_is_no_change():
    def pvalue(rng):
        times = [np.sort(rng.choice(30, size, replace=False)) for size in np.repeat([15, 3], 100)]
        data = fkwc.Curves.from_ragged(times, [rng.poisson(0.3, len(at)) for at in times])
        return fkwc.ksample_test(data, np.arange(200) // 100).pvalue

    assert_at_least([pvalue(np.random.default_rng(seed)) > 0.05 for seed in range(40)], 0.95)


def test_a_stretch_with_no_readings_is_no_segment(rng):
    values = rng.normal(size=(200, 30)) * np.repeat([1, 2], 100)[:, None]
    values[30:70] = np.nan
    result = fkwc.detect(values)
    assert (result.labels, "misses 40 observations" in str(result)) == ([100], True)


def test_a_new_schedule_of_visits_moves_no_growth_curve():
    def findings(rng):
        times = [*np.sort(rng.uniform(0, 18, (100, 6))), *[np.array([0, 1, 2, 5, 10, 18])] * 100]
        sizes = [(80 - 30 * np.exp(-2 * at) + 5 * at) * rng.normal(1, 0.03) for at in times]
        data = fkwc.Curves.from_ragged(times, sizes + rng.normal(0, 0.3, (200, 6)))
        return len(fkwc.analyze(data, **QUICK).findings())

    assert_at_least([not findings(np.random.default_rng(seed)) for seed in range(20)], 0.9)


def test_gaps_make_no_outliers_and_whole_numbers_no_error(rng):
    values = np.where(rng.random((200, 30)) < 0.8, np.nan, rng.normal(size=(200, 30)))
    assert len(fkwc.analyze(values, **QUICK).outliers) < 4
    times = [np.flatnonzero(~np.isnan(row)) for row in values]
    counts = fkwc.Curves.from_ragged(times, [rng.poisson(1, len(at)) for at in times])
    assert fkwc.analyze(counts, **QUICK).findings().empty


def test_mixed_rows_go_by_the_numbers_in_their_names_and_lose_no_reading(rng):
    rows = [(f"P{j}", depth, rng.normal()) for j in range(60) for depth in range(30 + j * j // 50)]
    table = pd.DataFrame(rows, columns=["cast", "depth", "heat"]).sample(frac=1, random_state=0)
    data = fkwc.read(table, id="cast", time="depth", value="heat", missing="keep")
    assert data.labels.tolist() == [f"P{j}" for j in range(60)]
    assert np.isfinite(data.values).sum() == len(table)
