"""The sections of `accuracy.py` on what a finding says: its intervals, and a fleet's list."""

import tempfile
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import fkwc

from raw_series import noise
from trials import FIRST_SEED, repeat, row, share_of, table

RUNS, N, BASE = 200, 365, 50.0
DAYS = np.arange(N)


def _memory(rng, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=N + 100))[100:]


def plain(process, shape, scales, rng):
    return noise(scales, rng, process, shape=shape), {}


def remembering(scales, rng):
    return noise(scales, rng, ar=0.7, shape=(24,)), {}


def drifting(scales, rng):
    year = 3 * np.sin(2 * np.pi * (DAYS / 365 + rng.random()))
    return noise(scales, rng, shape=(24,)) + year[:, None], {}


def walking(scales, rng):
    """The walk is part of the noise, so its steps grow with that."""
    walk = (0.3 * scales * rng.normal(size=N)).cumsum()
    return noise(scales, rng, shape=(24,)) + walk[:, None], {}


def heated(scales, rng):
    weather = 12 + 8 * np.sin(2 * np.pi * (DAYS / 365 + rng.random())) + 3 * _memory(rng, 0.8)
    values = noise(scales * np.exp(0.04 * np.abs(weather - 14)), rng, shape=(24,))
    routine = np.abs(weather - 15) / 2 - 4 * (DAYS % 7 > 4)
    return values + routine[:, None], {"covariates": weather}


def clusters(scales, rng):
    return noise(scales * np.exp(0.2 * _memory(rng, 0.8)), rng, shape=(24,)), {}


# Each with a ratio of spreads and a step, which are found in most runs.
BACKGROUNDS = {
    "Gaussian curves": (partial(plain, "gaussian", (24,)), 1.3, 0.7),
    "t3 curves": (partial(plain, "t3", (24,)), 1.5, 0.9),
    "t3 numbers": (partial(plain, "t3", ()), 2.2, 1.5),
    "t3, AR(1) at 0.7": (remembering, 1.5, 2.5),
    "t3, a yearly drift": (drifting, 1.5, 2.0),
    "t3, a random walk": (walking, 1.5, 6.0),
    "t3, weekends and a given temperature": (heated, 1.6, 1.5),
    "t3, clusters": (clusters, 2.0, 0.9),
}


def _analysed(draw, scales, steps, rng):
    values, options = draw(scales, rng)
    dated = pd.DataFrame((values.T + BASE + steps).T, pd.date_range("2024-01-01", periods=N))
    return fkwc.analyze(dated, workers=1, **options).to_dict()


def _told(draw, kind, size, seed):
    """Give whether it is found, whether the intervals of size and date cover, and the estimate."""
    rng = np.random.default_rng(seed)
    at = rng.integers(N // 3, 2 * N // 3)
    if kind == "mean":
        found = _analysed(draw, np.ones(N), size * (at <= DAYS), rng)
    else:
        found = _analysed(draw, np.where(at > DAYS, 1, size), 0, rng)
    for each in sorted(found["findings"], key=lambda each: abs(each["end"] - at)):
        told = each["amount"] if kind == "mean" else each | {"value": each["size"]}
        is_near = max(abs(each["index"] - at), each["end"] - each["index"]) <= N // 5
        if each["kind"] == kind and is_near and told["value"]:
            first, last = each["bounds"]
            return 1, told["low"] <= size <= told["high"], first <= at <= last, told["value"] / size
    return 0, np.nan, np.nan, np.nan


def finding_intervals():
    figures = "found", "size covered", "date covered", "bias"
    table(f"{N} days ({RUNS} runs)", "in", "spread: size", *figures, "step: size", *figures)
    for name, (draw, *sizes) in BACKGROUNDS.items():
        cells = []
        for kind, size in zip(["variability", "mean"], sizes, strict=True):
            means = np.nanmean(repeat(_told, RUNS, draw, kind, size), 0)
            cells += [f"{size:g}", *(f"{each:.2f}" for each in means)]
        row(name, *cells)


METERS, CHANGED = 1000, 50


def fleet(count, changed, rng):
    """Give a wide table of meters with a temperature. Of the first few, half step and half grow.

    Each has t5 noise with its own memory, a weekend, and its own answer to the cold.
    """
    hours = pd.date_range("2024-01-01", periods=N * 6, freq="4h")
    weather = 12 - 8 * np.cos(DAYS / 58) + 3 * _memory(rng, 0.8)
    columns = {"time": hours, "temperature": np.repeat(weather, 6)}
    for meter in range(count):
        later = (rng.integers(N // 4, 3 * N // 4) <= DAYS) * (meter < changed)
        noises = rng.normal(size=(N, 6)) / np.sqrt(rng.chisquare(5, (N, 1)) / 5)
        noises *= (1 + 0.75 * later * (meter % 2))[:, None]
        level = rng.uniform(0, 1) * (15 - weather).clip(0) - rng.uniform(0, 5) * (DAYS % 7 > 4)
        level += later * (1 - meter % 2) * rng.choice([-3, 3])
        values = lfilter([1], [1, -rng.uniform(0, 0.5)], noises, axis=0) + level[:, None]
        columns[f"m{meter}"] = BASE + values.ravel()
    return pd.DataFrame(columns)


def _listed(changed, seed):
    meters = fleet(METERS, changed, np.random.default_rng(seed))
    with tempfile.TemporaryDirectory() as out:
        rows = fkwc.batch.run(meters, out, method="analyze", covariates="temperature", reports=0)
    return np.flatnonzero(rows["flagged"].astype(bool))


def fleets():
    table(f"Fleets of {METERS:,}", "changed", "fleets", "of those, listed", "others listed")
    for changed, count in (CHANGED, 1), (0, 4):
        seeds = FIRST_SEED + 100 + changed + np.arange(share_of(count))
        lists = [_listed(changed, seed) for seed in seeds]
        true, false = np.transpose([((x < changed).sum(), (x >= changed).sum()) for x in lists])
        row(changed, len(lists), ", ".join(map(str, true)), ", ".join(map(str, false)))


SECTIONS = [finding_intervals, fleets]
