"""Curves with a few readings each: the level and the power, for `accuracy.py`, and real curves.

Usage: python benchmarks/few_points.py SPY.csv, for the last. It has a row of prices for each day.
"""

import sys

import numpy as np
import pandas as pd

import fkwc

from manual import publish
from trials import IS_WHOLE, repeat, row, table

N, GRID = 240, np.linspace(0, 1, 200)
SCALE, SHAPE = {"scale": 1.7}, {"length": 0.08}
DESIGNS = {
    "2 to 10 points": [(2, 10, 0, 1)] * 2,
    "30 points, then 4": [(30, 30, 0, 1), (4, 4, 0, 1)],
    "5 points in the first half, then the second": [(5, 5, 0, 0.5), (5, 5, 0.5, 1)],
    "5 points in the first 70%, then the last": [(5, 5, 0, 0.7), (5, 5, 0.3, 1)],
    "20 points anywhere, then 3 in the last third": [(20, 20, 0, 1), (3, 3, 2 / 3, 1)],
}


def complete(rng, tails, n=N, scale=1.0, length=0.25):
    """Smooth curves with a little noise, whose mean and spread rise. The second half may differ."""
    halves = []
    for size, reach in (1.0, 0.25), (scale, length):
        kernel = np.exp(-0.5 * (np.subtract.outer(GRID, GRID) / reach) ** 2)
        root = np.linalg.cholesky(kernel + 0.01 * np.eye(len(GRID)))
        halves.append(size * rng.normal(size=(n // 2, len(GRID))) @ root.T)
    noise = np.vstack(halves) / (np.sqrt(rng.chisquare(3, (n, 1)) / 3) if tails == "t3" else 1)
    return 10 * np.sqrt(GRID + 0.05) + (1 + GRID) * noise


def thinned(rng, values, design):
    """The times and the readings of each curve. Each half has its counts and its stretch."""
    places = []
    for fewest, most, low, high in np.repeat(design, len(values) // 2, axis=0):
        within = np.flatnonzero((low <= GRID) & (high >= GRID))
        places.append(np.sort(rng.choice(within, rng.integers(fewest, most + 1), replace=False)))
    return [GRID[at] for at in places], [x[at] for x, at in zip(values, places, strict=True)]


def interpolated(times, values):
    return np.array([np.interp(GRID[::4], *pair) for pair in zip(times, values, strict=True)])


def _alarms(tails, design, seed):
    rng = np.random.default_rng(seed)
    times, values = thinned(rng, complete(rng, tails), DESIGNS[design])
    curves = fkwc.Curves.from_ragged(times, values)
    found = fkwc.analyze(curves, workers=1)
    return [
        len(fkwc.detect(curves, workers=1).changepoints) > 0,
        fkwc.amoc_test(curves, n_resamples=999, workers=1).pvalue <= 0.05,
        fkwc.ksample_test(curves, np.arange(N) < N // 2, workers=1).pvalue <= 0.05,
        len(found.changepoints) > 0,
        len(found.mean_changepoints) > 0,
        len(fkwc.detect(interpolated(times, values), workers=1).changepoints) > 0,
    ]


def sparse_levels():
    header = "detect", "amoc_test", "ksample_test", "analyze: spread", "analyze: level"
    table("No change (400 runs)", "sampling", "curves", *header, "detect, interpolated")
    for design in DESIGNS:
        for tails in "Gaussian", "t3":
            row(design, tails, repeat(_alarms, 400, tails, design).mean(0))


def _is_found(data):
    return bool((np.abs(fkwc.detect(data, workers=1).changepoints - N // 2) <= N // 10).any())


def _power(tails, change, designs, seed):
    rng = np.random.default_rng(seed)
    whole = complete(rng, tails, **change)
    sparse = [thinned(rng, whole, design) for design in designs]
    return [
        *(_is_found(fkwc.Curves.from_ragged(*each)) for each in sparse),
        *(_is_found(interpolated(*each)) for each in sparse),
        _is_found(whole[:, ::4]),
    ]


def sparse_power():
    counts = {"30": (30, 30), "10": (10, 10), "3 to 8": (3, 8), "2": (2, 2)}
    designs = [[(*each, 0, 1)] * 2 for each in counts.values()] + [DESIGNS["30 points, then 4"]]
    header = "change", "curves", "complete", *counts, "30, then 4"
    table("Found within 24 curves, as observed / interpolated first (200 runs)", *header)
    for name, change in ("spread x1.7", SCALE), ("spread x1.3", {"scale": 1.3}), ("shape", SHAPE):
        for tails in "Gaussian", "t3":
            *shares, whole = repeat(_power, 200, tails, change, designs).mean(0)
            pairs = zip(shares, shares[len(designs) :], strict=False)
            row(name, tails, f"{whole:.2f}", *(f"{a:.2f} / {b:.2f}" for a, b in pairs))


SECTIONS = [sparse_levels, sparse_power]


def _thinned_real(curves, at, seed):
    kept = np.random.default_rng(seed).random(curves.shape) < 0.1
    found = (run(curves.where(kept), workers=1) for run in (fkwc.detect, fkwc.analyze))
    return [np.abs(each.changepoints - at).min(initial=len(curves)) <= 10 for each in found]


def thinned_curves(spy):
    prices = pd.read_csv(spy, index_col=0, parse_dates=True)["2019-06-24":"2020-03-20"]
    returns = pd.DataFrame(np.diff(np.log(prices)), prices.index)
    table(
        "A tenth of the points: found within 10 days (50 runs)",
        "series",
        "date",
        "detect",
        "analyze",
    )
    for name, curves, date in [
        ("SPY", returns, "2020-02-24"),
        ("Buoy", fkwc.datasets.load_buoy(), "2016-04-17"),
    ]:
        row(name, date, repeat(_thinned_real, 50, curves, curves.index.searchsorted(date)).mean(0))


if __name__ == "__main__":
    publish(thinned_curves, sys.argv[1], is_whole=IS_WHOLE)
