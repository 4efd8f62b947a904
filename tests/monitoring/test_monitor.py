"""Watching a stream, in Python and as a scheduled job."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from watched import DAYS, RARE, noise, tripled

import fkwc

from streams import WEEKENDS, stream


@pytest.mark.parametrize("shape", [(), (3,), (12,), (6, 3), (4, 4, 2)])
@pytest.mark.parametrize("factor", [0.01, 0.2, 5, 1000])
def test_one_change_raises_one_alarm(shape, factor):
    values = noise(400, shape)
    values[200:] *= factor
    reference = fkwc.Curves(values[:150], domain_ndim={(3,): 0, (4, 4, 2): 2}.get(shape))
    (alarm,) = fkwc.Monitor(reference, watch="variability", run_length=5000).update(values[150:])
    assert alarm.changepoint == pytest.approx(50, abs=4)
    assert 50 < alarm.index < 90
    assert alarm.direction == ("more" if factor > 1 else "less")


def test_an_alarm_names_the_channel_and_the_dates():
    values = noise(shape=(12, 8))
    values[150:, :, 3] *= 2
    halves = (
        fkwc.Curves(values[rows], labels=DAYS[rows], channels="abcdefgh")
        for rows in (slice(120), slice(120, None))
    )
    (alarm,) = fkwc.Monitor(next(halves), run_length=RARE).update(next(halves))
    assert alarm.what.startswith("channel d: spread x")
    assert (alarm.kind, alarm.channels, alarm.size) == (
        "variability",
        ("d",),
        pytest.approx(2, 0.2),
    )
    assert (alarm.changepoint_label, alarm.label) == (DAYS[150], DAYS[120 + alarm.index])


@pytest.mark.parametrize("size", [4, 1e3, 1e300])
def test_an_outlier_leaves_the_evidence_as_it_was(size):
    values = noise()
    values[150] *= size
    monitor = fkwc.Monitor(values[:120])
    assert not monitor.update(values[120:150])
    before = monitor.to_dict()["watch"]["chart"]["evidence"]
    assert not monitor.update(values[150])
    assert monitor.to_dict()["watch"]["chart"]["evidence"] == before
    assert not monitor.update(values[151:170])


@pytest.mark.parametrize("size", [3, 100])
@pytest.mark.parametrize("shape", [(), (12,)])
def test_a_step_in_the_mean_is_an_alarm_unless_only_the_variability_is_watched(size, shape):
    values = noise(300, shape)
    values[180:] += size
    (alarm,) = fkwc.Monitor(values[:150], run_length=5000).update(values[150:])
    assert (alarm.kind, alarm.amount) == ("mean", pytest.approx(size, abs=1))
    assert not fkwc.Monitor(values[:150], watch="variability", run_length=5000).update(values[150:])


def test_drift_and_weekends_raise_no_alarm_though_days_are_absent():
    values = stream(WEEKENDS, 500, 0)
    table = pd.DataFrame(values, pd.date_range("2024-01-01", periods=500)).drop(
        index=pd.date_range("2024-09-03", periods=3)
    )
    monitor = fkwc.Monitor(table[:200], run_length=5000)
    assert not monitor.update(table[200:400])
    table[400:] += 3 * noise(97, (100,))
    assert monitor.update(table[400:])[0].changepoint_label == table.index[400]


def test_an_outage_raises_one_alarm_at_once():
    table = pd.DataFrame(10 + noise(shape=(3,)), columns=["flow", "heat", "force"])
    table[110:130] = 0
    (alarm,) = fkwc.Monitor(table[:100], run_length=RARE).update(table[100:].to_numpy())
    assert (alarm.changepoint, alarm.index, alarm.direction) == (10, 13, "less")


@pytest.mark.parametrize(("lags", "size"), [([0.7], 100), ([0.9], 15), ([1.5, -0.56], 15)])
def test_a_shock_that_the_series_carries_on_is_one_outlier(lags, size):
    news = noise(shape=(6,))
    news[150] *= size
    values = lfilter([1], [1, *np.negative(lags)], news, axis=0)
    assert not fkwc.Monitor(values[:140], run_length=RARE).update(values[140:])


def sensors(values):
    return pd.DataFrame(values, columns=["flow_1", "flow_2", "heat_1", "heat_2"])


@pytest.mark.parametrize("baseline", ["adapt", "fixed"])
@pytest.mark.parametrize("step", [-3, 30])
def test_a_step_is_one_alarm_that_names_its_sensor(baseline, step):
    values = noise(400, (4,), seed=1)
    values[250:, 2] += step
    monitor = fkwc.Monitor(sensors(values[:200]), watch="all", baseline=baseline, run_length=4000)
    (alarm,) = monitor.update(sensors(values[200:]))
    assert (alarm.kind, alarm.channels) == ("mean", ("heat_1",))
    assert alarm.direction == ("more" if step > 0 else "less")
    assert alarm.size == pytest.approx(abs(step), rel=0.35)
    assert alarm.changepoint == pytest.approx(50, abs=1)
    assert alarm.index < 58


def test_a_fixed_baseline_tells_a_fault_its_worsening_and_its_end():
    values = noise(700) * np.repeat([1, 2, 40, 1], [300, 150, 100, 150])[:, None]
    monitor = fkwc.Monitor(values[:250], baseline="fixed", run_length=5000)
    alarms = monitor.update(values[250:])
    assert [each.stage for each in alarms] == ["new", "worse", "over"]
    assert [each.changepoint for each in alarms] == pytest.approx([50, 200, 300], abs=25)
    assert [each.changepoint for each in alarms[:2]] == pytest.approx([50, 200], abs=4)


def test_an_accepted_state_is_the_new_baseline():
    values = noise(800) * np.repeat([1, 3, 9], [250, 400, 150])[:, None]
    monitor = fkwc.Monitor(values[:200], baseline="fixed", run_length=RARE)
    monitor.update(values[200:300])
    monitor.accept()
    (alarm,) = monitor.update(values[300:])
    assert (alarm.stage, alarm.changepoint, alarm.size) == ("new", 450, pytest.approx(3, rel=0.3))
    assert len(monitor.alarms) == 2


@pytest.mark.parametrize("before", ["nothing", "an alarm", "a step", "a gap"])
def test_a_change_of_unit_is_caught_at_once(before):
    values = 10 + (tripled(noise(), 144) if before == "an alarm" else noise())
    values[144:] += 8 * (before == "a step")
    values[150:] *= 1000
    table = pd.DataFrame(values, DAYS).drop(DAYS[125:150] if before == "a gap" else [])
    alarm = fkwc.Monitor(table[:120], run_length=5000).update(table[120:])[-1]
    assert (alarm.changepoint_label, alarm.direction) == (DAYS[150], "more")
    assert alarm.label <= DAYS[152]


def test_a_spread_that_follows_a_covariate_is_expected():
    load = np.exp(0.6 * np.sin(np.arange(500) / 20))
    values = (noise(500).T * load + 5 * load).T
    monitor = fkwc.Monitor(values[:300], covariates=load[:300], run_length=5000)
    assert not monitor.update(values[300:450], covariates=load[300:450])
    with pytest.raises(fkwc.InputError, match="Give them with each block"):
        monitor.update(values[450:])
    assert monitor.update(values[450:], covariates=load[450:] / 2)


def test_holidays_are_expected():
    days = pd.date_range("2021-01-01", "2023-12-31")
    closed = days[(days.month == 12) & (days.day > 20)]
    table = pd.DataFrame(noise(len(days)) - 6 * days.isin(closed)[:, None], days)
    for holidays, count in (closed, 0), (None, 1):
        monitor = fkwc.Monitor(table[:1000], watch="all", holidays=holidays, run_length=RARE)
        assert len(monitor.update(table[1000:])) == count


def test_a_change_under_the_least_one_is_no_alarm():
    values = noise(300, (48,)) * np.repeat([1, 1.2], [200, 100])[:, None]
    for least, count in (1, 1), (1.5, 0):
        monitor = fkwc.Monitor(values[:150], min_change=least, run_length=RARE)
        assert len(monitor.update(values[150:])) == count


def test_a_short_and_a_restless_reference_are_doubted():
    (short,) = fkwc.Monitor(noise(), baseline="fixed", run_length=RARE).warnings
    assert "too short" in short
    assert fkwc.Monitor(stream("Clusters: log spread AR 0.9, SD 0.35", 200, 0)).warnings


def test_gaps_in_the_reference_are_not_observed():
    values = tripled(noise(300), 250)
    values[:100][noise(100, seed=1) > 1] = np.nan
    (alarm,) = fkwc.Monitor(values[:150], run_length=5000).update(values[150:])
    assert (alarm.changepoint, alarm.size) == (100, pytest.approx(3, rel=0.35))


def test_a_reference_that_changes_is_doubted():
    with pytest.warns(fkwc.FKWCWarning, match="reference itself changes, at 2024-05-30"):
        fkwc.Monitor(pd.DataFrame(tripled(noise()), DAYS))
    assert not fkwc.Monitor(noise()).warnings


def test_pieces_and_saving_do_not_matter(tmp_path):
    table = pd.DataFrame(tripled(noise()) + np.arange(200)[:, None] % 7, DAYS)
    whole, pieces = fkwc.Monitor(table[:100]), fkwc.Monitor(table[:100])
    alarms = []
    for start in range(100, 200, 4):
        alarms += pieces.update(table.iloc[start]) + pieces.update(table[start + 1 : start + 4])
        pieces.save(tmp_path / "state.json")
        pieces = fkwc.load(tmp_path / "state.json")
    assert alarms == whole.update(table[100:]) == pieces.alarms != []
    assert pieces.to_dict() == whole.to_dict()


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (np.vstack([noise(3), np.full(12, np.inf)]), "observation 3"),
        (noise(3, (11,)), "shape"),
        (pd.DataFrame(noise(3), DAYS[[101, 103, 102]]), "does not come after"),
        (pd.DataFrame(noise(3), DAYS[99:102]), "each observation once"),
        (pd.DataFrame(noise(3), DAYS[100:103], np.arange(12) * 2), "reference's grid"),
        ("today.csv", "must be an array"),
    ],
)
def test_a_refused_block_changes_nothing(block, message):
    monitor = fkwc.Monitor(pd.DataFrame(noise(100), DAYS[:100]))
    before = monitor.to_dict()
    with pytest.raises(fkwc.InputError, match=message):
        monitor.update(block)
    assert monitor.to_dict() == before


def test_a_damaged_state_is_refused():
    stored = fkwc.Monitor(noise(100)).to_dict()
    stored["watch"]["tick"] += 1
    with pytest.raises(fkwc.InputError, match="checksum"):
        fkwc.load(stored)


@pytest.mark.parametrize(("name", "value"), [("run_length", -1), ("min_change", 0), ("watch", "x")])
def test_a_state_with_impossible_settings_is_refused(name, value):
    stored = fkwc.Monitor(noise(100)).to_dict()
    stored["settings"][name] = value
    with pytest.raises(fkwc.InputError, match=name):
        fkwc.load(stored)


def test_holidays_that_the_reference_lacks_are_passed_over():
    days = pd.date_range("2024-06-01", "2024-12-31")
    closed = days.strftime("%m-%d").isin(["10-03", "12-25", "12-26"])
    table = pd.DataFrame(50 + noise(len(days)) - 30 * closed[:, None], days)
    summer, rest = table[:"2024-09"], table["2024-10":]
    assert not fkwc.Monitor(summer, holidays="DE", run_length=5000).update(rest)
    assert fkwc.Monitor(summer, run_length=5000).update(rest)


def test_a_stored_state_carries_on():
    monitor = fkwc.load(Path(__file__).parents[1] / "data/format_2/monitor.json")
    (alarm,) = monitor.update(3 * noise(20, (6,)))
    assert (alarm.changepoint, alarm.direction) == (pytest.approx(10, abs=1), "more")


@pytest.mark.parametrize("shape", [(), (6,), (6, 2)])
def test_a_pickled_monitor_goes_on_as_the_original(shape):
    values = np.random.default_rng(0).normal(size=(150, *shape))
    values[110:] *= 6
    monitor = fkwc.Monitor(values[:100])
    monitor.update(values[100:105])
    copy = pickle.loads(pickle.dumps(monitor))
    alarms = monitor.update(values[105:])
    assert alarms
    assert list(map(str, copy.update(values[105:]))) == list(map(str, alarms))
