"""The coverage of `fkwc.effect`, for `accuracy.py`, and its claims at placebo dates in real loads.

Usage: python benchmarks/effects.py FOLDER, for the second. It is the folder of `events.py`.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import fkwc

from manual import publish
from trials import each, repeat, row, table

RUNS, BASELINE, SAVING = 400, 365, 0.08
NOISES = {
    "Gaussian": lambda level, rng: 4 * rng.normal(size=len(level)),
    "t3": lambda level, rng: 3 * rng.standard_t(3, len(level)),
    "AR(1) at 0.8": lambda level, rng: lfilter([2.4], [1, -0.8], rng.normal(size=len(level))),
    "In proportion to the level": lambda level, rng: 0.08 * level * rng.normal(size=len(level)),
    "All three": lambda level, rng: (
        level * lfilter([0.02], [1, -0.8], rng.standard_t(3, len(level)))
    ),
}
PLACEBOS = "2019-01-01", "2019-04-01", "2019-07-01", "2019-10-01"
LAST_BEFORE_LOCKDOWN = "2020-02-29"


def building(noise, after, seed):
    """A daily load that follows the week and the cold; its temperature; and its true change."""
    rng, days = np.random.default_rng(seed), pd.date_range("2021-01-01", periods=BASELINE + after)
    weather = lfilter([2], [1, -0.7], rng.normal(size=len(days)))
    temperature = 10 - 8 * np.cos(np.arange(len(days)) / 58.1) + weather
    usual = 80 + 30 * (days.day_of_week < 5) + 4 * (14 - temperature).clip(0)
    level = usual * np.where(np.arange(len(days)) < BASELINE, 1, 1 - SAVING)
    load = pd.Series(level + NOISES[noise](level, rng), days)
    return load, pd.Series(temperature, days), (level - usual)[BASELINE:].mean()


def covers(noise, after, seed):
    load, temperature, change = building(noise, after, seed)
    found = fkwc.effect(load, at=BASELINE, covariates=temperature)
    return (
        found.amount.low <= change <= found.amount.high,
        found.percent.low <= -100 * SAVING <= found.percent.high,
        found.pvalue < 0.05,
        bool(found.warnings),
    )


def effects():
    header = "noise", "days after", "amount", "percent", "found", "warned"
    table(f"Coverage of the 95% intervals of a saving ({RUNS} runs)", *header)
    for noise in NOISES:
        for after in 90, 365:
            row(noise, after, repeat(covers, RUNS, noise, after).mean(0))


SECTIONS = [effects]


def _placebos(files):
    load, weather = (pd.read_csv(file, index_col=0, parse_dates=True) for file in files)
    load = load.set_axis(load.columns.astype(float), axis=1)[:LAST_BEFORE_LOCKDOWN]
    found = (fkwc.effect(load, at=at, covariates=weather, holidays="GB-ENG") for at in PLACEBOS)
    return [
        (
            x.pvalue < 0.05,
            abs(x.amount.value) * x.widening > x.amount.high - x.amount.value,
            x.widening,
        )
        for x in found
    ]


def placebos(folder):
    cases = [
        x for x in json.loads((folder / "events.json").read_text()) if x["field"] == "buildings"
    ]
    found = np.array(
        each(_placebos, [(folder / x["file"], folder / x["covariates"]) for x in cases])
    )
    header = "date", "claims an effect", "would, unwidened", "median widening"
    table(f"Placebo dates in {len(cases)} buildings", *header)
    for name, own in (
        *zip(PLACEBOS, found.swapaxes(0, 1), strict=True),
        ("All", found.reshape(-1, 3)),
    ):
        row(name, own[:, :2].mean(0), f"{np.median(own[:, 2]):.1f}")


if __name__ == "__main__":
    publish(placebos, Path(sys.argv[1]))
