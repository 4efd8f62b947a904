"""What each change was, in figures and words."""

import io
import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fkwc
from fkwc.depth import RPD
from fkwc.simulate import Segment, curves, scenario

import plain
from covariances import NAMED, heavy
from many_views import is_named
from naive import assert_each_and_all_at_least


def test_the_summary_gives_each_change_its_pvalue_and_words():
    result = plain.detect(scenario("amoc", 200, strength=3).values)
    (change,) = result.describe_changes().itertuples()
    assert change.what == f"spread x{change.scale_ratio:.2g}"
    assert change.pvalue < 1e-10
    assert re.search(rf"<0\.0001 .* {change.what}\n", str(result))


def test_ready_ranks_say_what_they_can():
    X = scenario("amoc", 100, n_points=20, strength=8).values
    assert described(fkwc.depth_ranks(X)).what == "more variable"
    assert fkwc.detect_level(np.arange(40) // 20).describe_changes()["what"][0] == "level: higher"


def described(data, **options):
    (change,) = plain.detect(data, n_changes=1, **options).describe_changes().itertuples()
    return change


def test_what_names_the_part_and_agrees_with_its_row():
    right = {name: [] for name in NAMED}
    for (name, (draw, truth)), seed in product(NAMED.items(), range(100, 108)):
        rng = np.random.default_rng(seed)
        change = described(heavy(draw(200, rng), rng), views="all", depth=RPD(5))
        right[name].append(is_named(change.what, truth))
        if "channel" in change.what:
            assert change.channel in change.what
        if right[name][-1] and truth[1]:
            low, high = map(float, re.search(r"([\d.]+) to ([\d.]+):", change.what).groups())
            assert low - 1e-3 <= change.position <= high + 1e-3
    assert_each_and_all_at_least(right, 0.99)


def sensors(change):
    values = scenario("none", 400, n_points=24, n_channels=3).values
    change(values[200:])
    return fkwc.Curves(values * [1e6, 1, 1e-3], channels=["flow", "pressure", "vibration"])


def test_a_channel_is_named_with_its_ratio():
    def louder(later):
        later[..., 2] *= 1.4

    change = described(sensors(louder), views="all")
    ratio = re.fullmatch(r"channel vibration: spread x([\d.]+)", change.what)[1]
    assert (float(ratio), change.channel) == (pytest.approx(1.4, abs=0.11), "vibration")


def test_a_pair_is_named_with_its_correlations():
    def coupled(later):
        later[..., 1] = 0.5 * later[..., 0] + 0.75**0.5 * later[..., 1]

    what = described(sensors(coupled), views="all").what
    ends = re.fullmatch(r"flow and pressure: correlation (\S+) to (\S+)", what).groups()
    assert list(map(float, ends)) == pytest.approx([0, 0.5], abs=0.07)


def half_hours():
    values = np.random.default_rng(0).normal(size=(300, 48))
    values[150:, 26:34] *= 0.4
    clock = [f"{slot // 2}:{slot % 2 * 30:02}" for slot in range(48)]
    return pd.DataFrame(values, pd.date_range("2024-01-01", periods=300), clock)


def as_long_file(frame):
    times = pd.date_range(frame.index[0], periods=frame.size, freq="30min")
    return io.StringIO(pd.Series(frame.to_numpy().ravel(), times, name="load").to_csv())


@pytest.mark.parametrize(
    "wrap",
    [
        lambda frame: frame,
        lambda frame: fkwc.read(io.StringIO(frame.to_csv())),
        lambda frame: fkwc.read(as_long_file(frame)),
        lambda frame: fkwc.preprocess.trim(frame, 0.1, 0.1),
        lambda frame: fkwc.preprocess.fill_gaps(frame.assign(**{"1:00": np.nan})),
    ],
    ids=["frame", "wide", "long", "trimmed", "gappy"],
)
def test_a_stretch_is_named_by_the_clock(wrap):
    result = plain.detect(wrap(half_hours()), views="all", n_changes=1)
    (change,) = result.describe_changes().itertuples()
    assert re.match(r"13:00 to 16:30: spread x0\.(3[5-9]|4)", change.what)
    assert 13 <= change.position <= 16.5
    assert re.search(r" 1[3-6]:[03]0  13:00", str(fkwc.load(result.to_dict())))


def test_the_columns_of_vectors_name_their_channels():
    frame = half_hours().iloc[:, 24:27].set_axis(["wind", "rain", "<sun>\x1b"], axis=1)
    read = fkwc.read(io.StringIO(frame.to_csv()), domain_ndim=0)
    for vectors in fkwc.Curves(frame, domain_ndim=0), read:
        result = plain.detect(vectors, views="all", n_changes=1)
        assert result.describe_changes()["what"][0].startswith("channel <sun>")
        assert "\x1b" not in str(result)
        assert "<sun>" not in result._repr_html_()


def test_a_patch_of_an_image_is_named():
    values = np.random.default_rng(0).normal(size=(120, 12, 12))
    values[60:, 2:6, 7:10] *= 2
    images = fkwc.Curves(values, [np.arange(12)] * 2, domain_ndim=2)
    what = described(images, views="all").what
    ends = re.match(r"(\d+) to (\d+) on axis 0, (\d+) to (\d+) on axis 1: spread", what).groups()
    assert list(map(int, ends)) == pytest.approx([2, 5, 7, 9], abs=1)


def test_roughness_and_a_band_are_named():
    smoother = described(curves([Segment(100), Segment(100, alpha=0.1)]).values, views="all")
    assert smoother.what == f"roughness x{smoother.roughness_ratio:.2g}"
    rng = np.random.default_rng(0)
    values = rng.normal(size=(200, 100))
    values[100:] += np.sin(2 * np.pi * (20 * np.arange(100) / 100 + rng.random((100, 1))))
    low, high = re.match(
        r"swings that take (\S+) to (\S+) points", described(values, views="all").what
    ).groups()
    assert 4 <= float(low) <= 5 <= float(high) <= 6.7


def test_words_own_up_where_depth_and_spread_disagree():
    values = scenario("none", 300, n_points=20).values
    values[:80] += 30
    values[80:] *= 3
    change = described(values)
    assert (change.changepoint, change.tau > 0, change.scale_ratio > 2) == (80, True, True)
    assert re.fullmatch(r"spread x\S+, but nearer the centre; the mean moved too", change.what)


@given(
    st.integers(0, 10**6),
    st.sampled_from([(12, 1), (5, 3), (1, 3)]),
    st.sampled_from([0.02, 0.3, 0.6, 1]),
    st.sampled_from([1, 1e-30, 1e37]),
    st.sampled_from(["depth", "all"]),
)
def test_sparse_and_spiky_data_is_described(seed, shape, filled, spike, views):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(30, *shape)) * np.repeat([1, 4], 15)[:, None, None]
    values[..., 0] *= rng.random((30, 1)) < filled
    values[7, 0, 0] = spike
    change = described(values, views=views, depth=RPD(5) if shape[0] > 1 else "rpd", min_size=6)
    assert 0 <= change.pvalue <= 1
    assert not re.search(r"\bx?(nan|inf)", change.what)


def test_a_mostly_silent_channel_costs_no_views():
    values = scenario("none", 100, n_points=12, n_channels=3).values
    count = len(fkwc.depth_ranks(values, views="all")._views)
    values[:70, :, 1] = 0
    assert len(fkwc.depth_ranks(values, views="all")._views) == count


def test_ratios_do_not_saturate_and_each_changed_channel_is_named():
    values = np.random.default_rng(0).normal(size=(200, 24, 8))
    values[100:] *= [100, 0.5, 1, 1, 1, 1, 1, 1]
    change = described(values, views="all")
    assert change.scale_ratio == pytest.approx(100 / 8**0.5, rel=0.15)
    ratios = re.fullmatch(r"channel 0: spread x(\S+); channel 1: spread x(\S+)", change.what)
    assert list(map(float, ratios.groups())) == pytest.approx([100, 0.5], rel=0.15)


def test_a_step_in_the_mean_alone_is_called_that():
    samples = (np.random.default_rng(seed).normal(size=(200, 24)) for seed in range(8))
    step = 3.0 * (np.arange(200) >= 150)[:, None]
    assert {described(each + step, views="all").what for each in samples} == {"the mean moved"}


def test_a_strong_tone_is_a_band_and_not_roughness():
    for rng in map(np.random.default_rng, range(5)):
        values = rng.normal(size=(200, 48))
        values[100:] += np.sin(2 * np.pi * (6 * np.arange(48) / 48 + rng.random((100, 1))))
        assert described(values, views="all").what.startswith("swings that take 8 ")


def test_close_positions_and_numbered_columns_keep_their_names():
    values = np.random.default_rng(0).normal(size=(200, 12))
    values[100:, 3:7] *= 4
    close = fkwc.Curves(values, 1550 + 0.05 * np.arange(12))
    assert described(close, views="all").what.startswith("1550.15 to 1550.3: ")
    scores = pd.DataFrame(np.abs(values[:, 1:4]), columns=["1", "2", "3"])
    assert described(fkwc.Ranks.from_scores(scores)).what == "3: higher"


def test_counts_that_are_mostly_zero_are_not_called_still():
    counts = np.random.default_rng(0).poisson(np.repeat([0.1, 6], 50))
    assert described(counts, depth="l2").what == "spread rises: mostly constant before"
