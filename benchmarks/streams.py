"""Run lengths and delays of `fkwc.Monitor`, for `accuracy.py`, and its speed, for `speed.py`."""

import json
import time
from functools import partial

import numpy as np
from scipy.optimize import brentq

import fkwc
from fkwc import simulate
from fkwc.simulate import Segment

import plain
from harness import Row, timed
from raw_series import noise, series
from trials import repeat, row, table

RUNS, BLOCK = 200, 50
REFERENCE, PROMISED = 100, 200
WEEKENDS = "Drift, a weekend bump of 8 SD and AR 0.7"


def _curves(process, n, rng):
    return simulate.curves([Segment(n)], process=process, rng=rng).values


def _held(n, rng):
    """Eight sensors, of which two hold each reading for 2 rows, and two for 5."""
    holds = np.array([1, 1, 1, 1, 2, 2, 5, 5])
    return np.take_along_axis(rng.normal(size=(n, 8)), np.arange(n)[:, None] // holds, 0)


def _clusters(n, rng):
    spreads = np.exp(0.35 * noise(np.ones(n), rng, "gaussian", 0.9, ()))
    return spreads[:, None] * _curves("gaussian", n, rng)


STREAMS = {
    "Gaussian": partial(_curves, "gaussian"),
    "t3": partial(_curves, "t3"),
    "Log-normal": lambda n, rng: np.exp(_curves("gaussian", n, rng)),
    "Eight sensors, half of them held": _held,
    "Rounded to about one SD": lambda n, rng: _curves("gaussian", n, rng).round(),
    "Counts with means of 0.2 to 3": lambda n, rng: rng.poisson(np.linspace(0.2, 3, 24), (n, 24)),
    "AR(1) at 0.9": lambda n, rng: noise(np.ones(n), rng, "gaussian", 0.9),
    WEEKENDS: lambda n, rng: series(WEEKENDS, rng, n).values,
    "Plain numbers, t3": lambda n, rng: rng.standard_t(3, n),
    "Clusters: log spread AR 0.9, SD 0.35": _clusters,
}


def stream(kind, n, seed):
    return STREAMS[kind](n, np.random.default_rng(seed))


def first_alarm(monitor, values):
    """Give the number of observations up to the first alarm, and the alarm; or all, and None."""
    for start in range(0, len(values), BLOCK):
        if alarms := monitor.update(values[start : start + BLOCK]):
            return alarms[0].index + 1, alarms[0]
    return len(values), None


def _run_length(kind, watch, seed):
    values = stream(kind, REFERENCE + 8 * PROMISED, seed)
    learnt = fkwc.Curves(values[:REFERENCE], domain_ndim=0 if "sensors" in kind else None)
    monitor = fkwc.Monitor(learnt, run_length=PROMISED, watch=watch)
    length, alarm = first_alarm(monitor, values[REFERENCE:])
    return length, alarm is not None, bool(monitor.warnings)


def run_lengths():
    """Streams end at 8 times the promise, so the estimate is all observations over all alarms."""
    watches = "variability", "all"
    header = (f'`watch="{each}"`' for each in watches)
    table(f"The run length, over the promised one ({RUNS} runs)", "stream", *header, "warned")
    for kind in STREAMS:
        runs = np.array([repeat(_run_length, RUNS, kind, watch) for watch in watches])
        lengths, alarms, _ = runs.sum(1).T
        ratios = lengths / alarms / PROMISED
        row(kind, *(f"{each:.2f}" for each in (*ratios, runs[..., 2].mean())))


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
    delay, alarm = first_alarm(fkwc.Monitor(values[:200], watch="variability"), values[200:])
    named = "channel 3" if not own else "rough" if "alpha" in own else "spread"
    return delay, normal_cusum(values[:200], values[200:]), bool(alarm and named in alarm.what)


def _peer_run_length(process, seed):
    values = _curves(process, 4200, seed)
    return (length := normal_cusum(values[:200], values[200:])), length < 4000


def delays():
    processes = "gaussian", "t3"
    header = (each for p in ("Gaussian", "t3") for each in (p, "normal CUSUM", "named"))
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


SECTIONS = [run_lengths, delays]


def monitoring(_folder):
    values = np.random.default_rng(0).normal(size=(102_200, 100))
    peer = timed(partial(plain.detect, values[:500]))[0]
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
