"""Run lengths and delays of `fkwc.Monitor`, for `accuracy.py`, and its speed, for `speed.py`."""

import json
import time
from functools import partial

import numpy as np
from scipy.optimize import brentq

import fkwc
from fkwc import simulate
from fkwc.simulate import Segment

from harness import Row, timed
from raw_series import series
from trials import repeat, row, table

RUNS, BLOCK = 400, 20
WEEKENDS = "Drift, a weekend bump of 8 SD and AR 0.7"


def stream(kind, n, seed):
    if kind == WEEKENDS:
        return series(WEEKENDS, np.random.default_rng(seed), n).values
    if kind == "plain numbers, t3":
        return np.random.default_rng(seed).standard_t(3, n)
    channels = 8 if "channels" in kind else 1
    return simulate.curves(
        [Segment(n)], process=kind.split(",")[0], n_channels=channels, rng=seed
    ).values


def first_alarm(monitor, values):
    """Give the number of observations up to the first alarm, and the alarm; or all, and None."""
    for start in range(0, len(values), BLOCK):
        if alarms := monitor.update(values[start : start + BLOCK]):
            return alarms[0].index + 1, alarms[0]
    return len(values), None


def _run_length(kind, reference, promised, seed):
    values = stream(kind, reference + 8 * promised, seed)
    length, alarm = first_alarm(
        fkwc.Monitor(values[:reference], run_length=promised), values[reference:]
    )
    return length, alarm is not None


def run_lengths():
    """Streams end at 8 times the promise, so the estimate is all observations over all alarms."""
    cells = [(reference, promised) for promised in (200, 1000) for reference in (100, 400)]
    header = (f"{promised:,}, reference of {reference}" for reference, promised in cells)
    table(f"The run length, over the promised one ({RUNS} runs)", "curves", *header)
    for kind in "gaussian", "t3", "skewed", WEEKENDS, "plain numbers, t3":
        totals = (repeat(_run_length, RUNS, kind, *cell).sum(0) for cell in cells)
        row(
            kind,
            *(f"{n / alarms / p:.2f}" for (n, alarms), (_, p) in zip(totals, cells, strict=True)),
        )


def normal_cusum(reference, values, promised=500, slack=0.5):
    """Give the first alarm of a two-sided CUSUM of norms, with Siegmund's limit for normal ones."""
    centre = reference.mean(0)
    before, norms = (
        np.linalg.norm((x - centre).reshape(len(x), -1), axis=1) for x in (reference, values)
    )

    def run_length(limit):
        reach = 2 * slack * (limit + 1.166)
        return (np.exp(reach) - reach - 1) / (2 * slack**2) / 2

    limit, sums = brentq(lambda each: run_length(each) - promised, 0, 30), np.zeros(2)
    for t, z in enumerate((norms - before.mean()) / before.std(ddof=1), 1):
        sums = np.maximum(sums + np.array([z, -z]) - slack, 0)
        if sums.max() > limit:
            return t
    return len(values)


CHANGES = {
    "Variance times 2": {"beta": 1.0},
    "Variance times 4": {"beta": 2.0},
    "Variance halved": {"beta": 0.25},
    "alpha from 0.05 to 0.1": {"alpha": 0.1},
    "One channel in eight, times 1.5": {},
}


def _delay(process, change, seed):
    before, own = {"alpha": 0.05, "beta": 0.5}, CHANGES[change]
    segments = [Segment(200, **before), Segment(500, **before | own)]
    values = simulate.curves(segments, process=process, n_channels=1 if own else 8, rng=seed).values
    if not own:
        values = values * np.where(
            (np.arange(700)[:, None, None] >= 200) & (np.arange(8) == 3), 1.5, 1
        )
    delay, alarm = first_alarm(fkwc.Monitor(values[:200]), values[200:])
    named = "channel 3" if not own else "rough" if "alpha" in own else "spread"
    return delay, normal_cusum(values[:200], values[200:]), bool(alarm and named in alarm.what)


def _peer_run_length(process, seed):
    values = stream(process, 4200, seed)
    return (length := normal_cusum(values[:200], values[200:])), length < 4000


def delays():
    processes = "gaussian", "t3"
    header = (f"{p}{what}" for p in processes for what in ("", ", normal CUSUM", ", named"))
    table(
        f"Median delay, with a reference of 200 and a run length of 500 ({RUNS} runs)",
        "change",
        *header,
    )
    for change in CHANGES:
        cells = []
        for found in (repeat(_delay, RUNS, process, change) for process in processes):
            cells += [
                *(f"{each:g}" for each in np.median(found[:, :2], 0)),
                f"{found[:, 2].mean():.2f}",
            ]
        row(change, *cells)
    lengths = (np.divide(*repeat(_peer_run_length, RUNS, process).sum(0)) for process in processes)
    row("None: the mean run length", *(c for each in lengths for c in ("", f"{each:.0f}", "")))


def _outlier(factor, seed):
    values, alarmed = stream("gaussian", 260, seed), []
    for each in 1, factor:
        spoilt = values * np.where(np.arange(260) == 240, each, 1)[:, None]
        alarms = fkwc.Monitor(spoilt[:200]).update(spoilt[200:])
        alarmed.append(any(40 <= alarm.index < 50 for alarm in alarms))
    return alarmed


def lone_outliers():
    table(
        f"Alarms within 10 curves of one outlier ({RUNS} runs)", "its size", "without it", "with it"
    )
    for factor in 2, 10, 1e6:
        row(f"{factor:,.0f} times", repeat(_outlier, RUNS, factor).mean(0))


SECTIONS = [run_lengths, delays, lone_outliers]


def monitoring(_folder):
    values = np.random.default_rng(0).normal(size=(102_200, 100))
    peer = timed(partial(fkwc.detect, values[:500]))[0]
    monitor = fkwc.Monitor(values[:200], run_length=1e9)
    for count in 1000, 100_000:
        monitor.update(values[200 + monitor.n : 200 + count])
        size, started = len(json.dumps(monitor.to_dict())), time.perf_counter()
        for curve in values[200 + count :][:500]:
            monitor.update(curve)
        seconds = (time.perf_counter() - started) / 500
        work = f"`Monitor.update`, one curve of 100 points, after {count:,}"
        yield Row(
            work, seconds, "`detect` on 500", peer, "0.05x", f"a state of {size / 1000:,.0f} kB"
        )
