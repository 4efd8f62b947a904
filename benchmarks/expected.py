"""The section of `accuracy.py` on what `analyze` should expect, and what it should still find.

Each scenario draws a series whose noise is multiplied by `scales`, and gives its options.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import fkwc

from raw_series import noise
from trials import repeat, row, table

RUNS, N = 200, 1095
DAYS = np.arange(N)


def _curves(scales, rng):
    gaussian = noise(scales, rng, "gaussian", shape=(24,))
    return gaussian / np.sqrt(rng.chisquare(5, (N, 1)) / 5)


def _memory(rng, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=N + 100))[100:]


def _year(rng):
    return np.sin(2 * np.pi * (DAYS / 365.25 + rng.random()))


def yearly(scales, rng):
    return _curves(scales * np.exp(0.4 * _year(rng)), rng), {}


def heated(scales, rng):
    weather = 12 + 8 * _year(rng) + 3 * _memory(rng, 0.8)
    values = _curves(scales * np.exp(0.05 * np.abs(weather - 14)), rng)
    return values + np.abs(weather - 15)[:, None] / 2, {"covariates": weather}


def growing_gaps(scales, rng):
    values = _curves(scales, rng)
    return np.where(rng.random(values.shape) < 0.3 * DAYS[:, None] / N, np.nan, values), {}


def sparse_counts(scales, rng):
    return rng.poisson(rng.choice([0.03, 0.05, 0.2]), N), {}


def clusters(memory, size, scales, rng):
    return _curves(scales * np.exp(size * _memory(rng, memory)), rng), {}


def garch(arch, memory, scales, rng):
    variances = np.ones(N)
    for t, shock in enumerate(rng.normal(size=N - 1)):
        variances[t + 1] = 1 - arch - memory + (arch * shock**2 + memory) * variances[t]
    return _curves(scales * np.sqrt(variances), rng), {}


def alone(scales, rng):
    return _curves(scales, rng), {}


# Each with the ratio of its change, and the days that this takes.
SCENARIOS = {
    "Spread exp(0.4 sin) over the year": (yearly, 1.5, 0),
    "Mean and spread bend with a given temperature": (heated, 1.5, 0),
    "Gaps that grow from none to 30% of the values": (growing_gaps, 1.5, 0),
    "Poisson counts with a mean of 0.03 to 0.2": (sparse_counts, None, 0),
    "Clusters: log spread AR 0.9, SD 0.35": (partial(clusters, 0.9, 0.35), 2, 0),
    "Clusters: GARCH 0.10, 0.88": (partial(garch, 0.1, 0.88), 2, 0),
    "The spread doubles over 300 days": (alone, 2, 300),
}


def _analysed(draw, scales, rng):
    values, options = draw(scales, rng)
    dated = pd.DataFrame(values, pd.date_range("2020-01-01", periods=N))
    # Few directions will do where nothing changes, as in the other long series.
    depth = fkwc.depth.RPD(10) if values.ndim > 1 and not np.ptp(scales) else "rpd"
    return fkwc.analyze(dated, depth=depth, workers=1, **options)


def _outcomes(draw, ratio, takes, seed):
    rng = np.random.default_rng(seed)
    steady, is_found = _analysed(draw, np.ones(N), rng), np.nan
    if ratio:
        at = rng.integers(300, 800 - takes)
        scales = 1 + (ratio - 1) * ((DAYS - at + 1) / (takes + 1)).clip(0, 1)
        found = _analysed(draw, scales, rng).changepoints
        is_found = len(found) == 1 and abs(found[0] - at) <= max(30, takes / 2)
    return [len(steady.changepoints) > 0, len(steady.mean_changepoints) > 0, is_found]


def expectations():
    table(f"analyze, {N:,} days ({RUNS} runs)", "with", "false change", "false step", "found alone")
    for name, scenario in SCENARIOS.items():
        row(name, repeat(_outcomes, RUNS, *scenario).mean(0))
