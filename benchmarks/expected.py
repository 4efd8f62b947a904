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


def _curves(scales, rng, points=24, dof=5):
    gaussian = noise(scales, rng, "gaussian", shape=(points,))
    return gaussian / np.sqrt(rng.chisquare(dof, (N, 1)) / dof)


def _memory(rng, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=N + 100))[100:]


def _year(rng):
    return np.sin(2 * np.pi * (DAYS / 365.25 + rng.random()))


def yearly(scales, rng):
    return _curves(scales * np.exp(0.4 * _year(rng)), rng), {}


def wild_winters(scales, rng):
    year = _year(rng)
    return _curves(scales * (1 + 1.5 * year.clip(0) ** 2), rng, 48, 3) + 3 * year[:, None], {}


def heated(scales, rng):
    weather = 12 + 8 * _year(rng) + 3 * _memory(rng, 0.8)
    values = _curves(scales * np.exp(0.05 * np.abs(weather - 14)), rng)
    return values + np.abs(weather - 15)[:, None] / 2, {"covariates": weather}


def loaded(scales, rng):
    load = np.exp(0.4 * _memory(rng, 0.97))
    return _curves(scales * load, rng, 12) + 10 * load[:, None], {"covariates": load}


def growing_gaps(scales, rng):
    values = _curves(scales, rng)
    return np.where(rng.random(values.shape) < 0.3 * DAYS[:, None] / N, np.nan, values), {}


def outages(scales, rng):
    values, hours = _curves(scales, rng), np.arange(24)
    starts, lengths = rng.integers(-6, 24, (N, 1)), rng.integers(1, 13, (N, 1))
    is_hit = rng.random((N, 1)) < 0.5 * (DAYS[:, None] > N // 2)
    is_out = is_hit & (starts <= hours) & (hours < starts + lengths)
    return np.where(is_out, np.nan, values + 5 * np.sin(hours / 4)), {}


def sparse_counts(scales, rng):
    return rng.poisson(rng.choice([0.03, 0.05, 0.2]), N), {}


def sparse_count_curves(scales, rng):
    return rng.poisson(0.02 + 0.1 * np.sin(np.arange(24) / 7.4), (N, 24)), {}


def spells(memory, size, scales, rng):
    return _curves(scales * np.exp(size * _memory(rng, memory)), rng), {}


def garch(news, memory, scales, rng):
    variances = np.ones(N)
    for t, shock in enumerate(rng.normal(size=N - 1)):
        variances[t + 1] = 1 - news - memory + (news * shock**2 + memory) * variances[t]
    return _curves(scales * np.sqrt(variances), rng), {}


def plain(points, scales, rng):
    return _curves(scales, rng, points), {}


# Each with the ratio of its change, and the days that this takes.
DESIGNED_ON = {
    "Spread exp(0.4 sin) over the year": (yearly, 1.5, 0),
    "Mean and spread bend with a given temperature": (heated, 1.5, 0),
    "Gaps that grow from none to 30% of the values": (growing_gaps, 1.5, 0),
    "Poisson counts with a mean of 0.03 to 0.2": (sparse_counts, None, 0),
    "Clusters: log spread AR 0.9, SD 0.35": (partial(spells, 0.9, 0.35), 2, 0),
    "Clusters: GARCH 0.10, 0.88": (partial(garch, 0.1, 0.88), 2, 0),
    "The spread doubles over 300 days": (partial(plain, 24), 2, 300),
}
SET_ASIDE = {
    "Winters 2.5 times as wild, a yearly mean, t3": (wild_winters, 1.5, 0),
    "Mean and spread in proportion to a given load": (loaded, 1.5, 0),
    "Outages of up to 12 hours, in the second half only": (outages, 1.5, 0),
    "Curves of counts with means of 0.02 to 0.12": (sparse_count_curves, None, 0),
    "Clusters: log spread AR 0.95, SD 0.25": (partial(spells, 0.95, 0.25), 2, 0),
    "Clusters: GARCH 0.15, 0.80": (partial(garch, 0.15, 0.8), 2, 0),
    "The spread halves over 150 days, 12 points": (partial(plain, 12), 0.5, 150),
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
    for name, scenario in (DESIGNED_ON | SET_ASIDE).items():
        row(name, repeat(_outcomes, RUNS, *scenario).mean(0))
