"""A fault belongs to its sensors, and is over only when their readings are back."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from watched import RARE, noise

import fkwc

LEARNT, NAMES = 300, ["flow", "heat", "speed"]


def plant(n=900, seed=0, root=0.0):
    """Three sensors with a standard deviation of 1."""
    values = lfilter([np.sqrt(1 - root**2)], [1, -root], noise(n + 200, (3,), seed), axis=0)[200:]
    times = pd.date_range("2025-01-01", periods=n, freq="min")
    return pd.DataFrame(values + np.array([100, 50, 20]), times, NAMES)


def watched(table, baseline="fixed"):
    monitor = fkwc.Monitor(table[:LEARNT], baseline=baseline, run_length=RARE)
    monitor.update(table[LEARNT:])
    return monitor


def story(table, baseline="fixed"):
    return [(a.stage, a.kind, *a.channels) for a in watched(table, baseline).alarms]


FAULTS = {
    "a step": lambda x: x + 3,
    "a fall": lambda x: x - 30,
    "a creep": lambda x: x + np.arange(len(x)) / 30,
    "more noise": lambda x: 50 + 4 * (x - 50),
    "less noise": lambda x: 50 + (x - 50) / 4,
    "stuck": lambda x: 0 * x + 50,
    "blank": lambda x: np.nan * x,
    "spikes": lambda x: x + 100 * (np.arange(len(x)) % 10 == 0),
}


@settings(max_examples=30)
@example("spikes", 0.6, 2, 1000, 37)
@example("less noise", 0, 5, 1000, 16)
@given(
    st.sampled_from(list(FAULTS)),
    st.sampled_from([0, 0.6]),
    st.integers(1, 400),
    st.sampled_from([-12, 12, 1000]),
    st.integers(0, 10**6),
)
def test_one_fault_hides_no_other_and_neither_is_called_over(fault, root, lag, jump, seed):
    table = plant(seed=seed, root=root)
    table.iloc[350:, 1] = FAULTS[fault](table["heat"].to_numpy()[350:])
    table.iloc[350 + lag :, 0] += jump
    monitor = watched(table)
    raised = [each for each in monitor.alarms if "flow" in each.channels]
    assert 0 <= raised[0].index - 50 - lag <= 5
    assert all(each.channels == ("speed",) for each in monitor.alarms if each.stage == "over")
    assert {"flow", "heat"} <= {name for each in monitor.faults for name in each.channels}


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        ("a step", "mean"),
        ("a fall", "mean"),
        ("more noise", "variability"),
        ("less noise", "variability"),
        ("stuck", "variability"),
        ("blank", "missing"),
        ("spikes", "spikes"),
    ],
)
def test_each_kind_of_fault_opens_once_and_ends(fault, kind):
    table = plant()
    table.iloc[350:550, 1] = FAULTS[fault](table["heat"].to_numpy()[350:550])
    assert story(table) == [("new", kind, "heat"), ("over", kind, "heat")]
    assert 250 < watched(table).alarms[1].index < 450


def test_there_is_no_all_clear_while_a_slow_reading_goes_on_falling():
    table = plant(1300, root=0.98)
    rows, falls = [400, 500, 700, 800, 1000, 1020], [0, 10, 10, 30, 30, 0]
    table["heat"] -= np.interp(range(1300), rows, falls)
    first, *others, end = watched(table).alarms
    assert (first.kind, first.direction, first.channels) == ("mean", "less", ("heat",))
    assert {each.stage for each in others} == {"worse"}
    assert (end.stage, end.index > 720) == ("over", True)


def test_a_fault_that_changes_sides_is_news():
    table = plant()
    table.iloc[350:, 1] += np.repeat([5, -5], [250, 300])
    up, down = watched(table).alarms
    assert (up.amount, down.amount) == pytest.approx((5, -5), abs=1.5)
    assert 300 <= down.index <= 306


def test_sensors_that_move_together_are_one_alarm_and_one_fault_ends_before_another():
    table = plant()
    table.iloc[350:500, :2] += 8
    table.iloc[420:, 2] -= 8
    monitor = watched(table)
    together, alone, end = monitor.alarms
    assert (set(together.channels), alone.channels) == ({"flow", "heat"}, ("speed",))
    assert (set(end.channels), end.still_open) == ({"flow", "heat"}, 1)
    assert str(end).startswith("One fault over")
    assert "The fault since 2025-01-01 07:00 is not over: channel speed: level -" in str(monitor)


def test_a_wild_reading_in_the_reference_blinds_nothing():
    table = plant()
    table.iloc[100, 1] = -9999
    table.iloc[500:, 1] += 4
    assert story(table) == [("new", "mean", "heat")]


@pytest.mark.parametrize("baseline", ["adapt", "fixed"])
def test_readings_that_are_missing_at_random_are_no_fault(baseline):
    table = plant().mask(noise(900, (3,), seed=1) > 0.8)
    table.iloc[700:, 2] += 5
    assert story(table, baseline) == [("new", "mean", "speed")]


def test_fewer_decimals_are_one_remark_at_most():
    table = plant()
    table["speed"] = 20 + (table["speed"] - 20) / 300
    table[LEARNT:] = table[LEARNT:].round(2)
    assert len(story(table)) <= 1


@pytest.mark.parametrize("baseline", ["adapt", "fixed"])
def test_a_size_is_one_that_the_data_could_have(baseline):
    table = plant(root=0.99)
    table.iloc[500:, 0] -= 97
    assert -100 < watched(table, baseline).alarms[0].amount < -90


@pytest.mark.parametrize("every", [5, 15])
def test_a_step_in_a_sensor_that_is_seldom_read_is_seen_at_its_second_reading(every):
    table = plant()
    table.iloc[600:, 2] += 30
    table.loc[np.arange(900) % every > 0, "speed"] = np.nan
    (alarm,) = watched(table).alarms
    assert (alarm.channels, alarm.changepoint, alarm.index) == (("speed",), 300, 300 + every)


@pytest.mark.parametrize("later", [0, 10])
def test_an_accepted_step_is_the_baseline_and_so_is_one_that_comes_while_it_is_learnt(later):
    table = plant(1200)
    table.iloc[350:, 0] += 50
    table.iloc[450:, 1] += later
    monitor = watched(table[:400])
    monitor.accept()
    assert [each.channels for each in monitor.update(table[400:])] == [("heat",)] * bool(later)
    assert not monitor.faults


@pytest.mark.parametrize(
    ("moves", "sensor"),
    [
        ({"flow": lambda t: np.where(t < 100, 30, -10)}, "flow"),
        ({"flow": lambda t: 40, "heat": lambda t: 4 + (t - 100).clip(0) / 10}, "heat"),
        ({"flow": lambda t: 30 * (t % 10 == 0) + 5 * (t >= 203)}, "flow"),
    ],
    ids=["a lesser other side", "a creep beside a larger fault", "a step amid spikes"],
)
def test_what_happens_within_a_fault_is_told(moves, sensor):
    table = plant()
    for name, move in moves.items():
        table.loc[table.index[350:], name] += move(np.arange(550))
    later = [each for each in watched(table).alarms if each.index > 150]
    assert (later[0].kind, sensor in later[0].channels) == ("mean", True)


def test_a_spread_that_creeps_gets_worse():
    table = plant()
    table.iloc[350:, 1] = 50 + (table.iloc[350:, 1] - 50) * 2 ** (np.arange(550) / 100)
    monitor = fkwc.Monitor(table[:LEARNT], watch="variability", baseline="fixed", run_length=5000)
    assert [each.stage for each in monitor.update(table[LEARNT:])][:2] == ["new", "worse"]
    assert monitor.faults[0].size > 15


def test_a_fault_outlasts_a_blank_and_one_outage_in_the_reference_hides_no_other():
    table = plant()
    table.iloc[50:150, 1] = table.iloc[600:615, 1] = np.nan
    table.iloc[350:, 1] += 5
    monitor = watched(table)
    assert [each.kind for each in monitor.alarms] == ["mean", "missing"]
    assert [(each.kind, each.changepoint) for each in monitor.faults] == [("mean", 50)]


def test_a_flag_rises_by_no_more_than_one():
    table = plant().assign(speed=1.0 * (noise(900, (), seed=1) > 1.3))
    table.iloc[600:, 2] = 1
    assert 0.5 < next(each.amount for each in watched(table).alarms if each.amount) <= 1


def test_a_steady_ramp_is_no_flood():
    table = plant()
    table.iloc[350:, 0] += np.arange(550) / 2
    assert 1 <= len(story(table, "adapt")) <= 3


def test_a_gap_in_a_covariate_is_passed_over():
    load = np.sin(np.arange(400) / 10)
    values = noise(400, ()) + 20 * load
    monitor = fkwc.Monitor(values[:300], covariates=load[:300], run_length=RARE)
    load[350:353] = np.nan
    assert not monitor.update(values[300:], covariates=load[300:])


def test_the_plot_shows_the_sensors_concerned_and_every_alarm():
    table = plant(2000)
    table.iloc[350:450, 1] += 8
    table.iloc[1800:, 2] -= 8
    figure = watched(table).plot()
    speed, heat = figure.axes
    assert (speed.get_ylabel(), heat.get_ylabel()) == ("speed", "heat")
    assert np.nanmax(heat.lines[1].get_ydata()) == pytest.approx(table["heat"].max(), abs=0.01)
    marks = {each.get_label(): each for each in heat.collections}
    assert [len(marks[name].get_segments()) for name in ("alarm", "over")] == [2, 1]
    assert speed.get_title("left") == "1 fault open"
    plt.close(figure)
