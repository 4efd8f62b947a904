"""The section of `accuracy.py` on `detect` and the tests with no options."""

from itertools import product

import numpy as np
from scipy.signal import lfilter

import fkwc
from fkwc.simulate._study_design import Cell

import plain
from trials import repeat, row, table

RUNS = 400
_BURN_IN = 20


def _steps(n):
    return 2 * (np.arange(n) > 0.3 * n) - 3 * (np.arange(n) > 0.75 * n)


BACKGROUNDS = {
    "Nothing else": lambda x: x[_BURN_IN:],
    "A drift": lambda x: x[_BURN_IN:] + np.linspace(0, 3, len(x) - _BURN_IN)[:, None],
    "Two steps in the mean": lambda x: x[_BURN_IN:] + _steps(len(x) - _BURN_IN)[:, None],
    "AR(1) at 0.7": lambda x: lfilter([1], [1, -0.7], x, axis=0)[_BURN_IN:],
}


def brownian(n, rng, process="gaussian"):
    """Curves of 20 points, with an SD of 1 at the last."""
    curves = rng.normal(size=(n, 20)).cumsum(1) / np.sqrt(20)
    return curves / np.sqrt(rng.chisquare(3, (n, 1)) / 3) if process == "t3" else curves


def steady(background, process, n, seed):
    return BACKGROUNDS[background](brownian(n + _BURN_IN, np.random.default_rng(seed), process))


def false_alarms(background, process, n, seed):
    """Those of `detect` and of the three tests. Few directions are quick, with the same null."""
    depth = fkwc.depth.RPD(10, approximate=n > 500)
    ranks = fkwc.depth_ranks(steady(background, process, n, seed), depth=depth, workers=1)
    tests = [
        fkwc.amoc_test(ranks, workers=1),
        fkwc.epidemic_test(ranks, workers=1),
        fkwc.changepoint_test(ranks, n_changes=3, workers=1),
    ]
    return [bool(fkwc.detect(ranks, workers=1).labels), *(each.pvalue <= 0.05 for each in tests)]


def _rejections(cell, seed):
    ranks = fkwc.depth_ranks(cell.sample(0, seed).values, workers=1)
    test = fkwc.epidemic_test if cell.scenario == "epidemic" else fkwc.amoc_test
    return [test(ranks, workers=1, **each).pvalue <= 0.05 for each in ({}, plain.SETTINGS)]


def _count_errors(cell, seed):
    made = cell.sample(0, seed)
    ranks = fkwc.depth_ranks(made.values, workers=1)
    found = (detect(ranks, workers=1).changepoints for detect in (fkwc.detect, plain.detect))
    return [abs(len(each) - len(made.changepoints)) for each in found]


def cost_of_defaults():
    """On the paper's scenarios, beside the plain methods."""
    kinds = list(product(("gaussian", "t3"), ("scale", "shape")))
    header = [f"{process}, {change}" for process, change in kinds]

    def pairs(trial, runs, scenario, n, strength=1.0):
        cells = (Cell("defaults", scenario, n, *kind, strength) for kind in kinds)
        return ("{:.2f}, {:.2f}".format(*repeat(trial, runs, each).mean(0)) for each in cells)

    table(f"Power at n = 100, by default and plain ({RUNS // 2} runs)", "scenario", *header)
    for scenario, strength in ("amoc", 0.25), ("amoc", 0.5), ("amoc", 1.0), ("epidemic", 1.0):
        row(
            f"{scenario}, strength {strength:g}",
            *pairs(_rejections, RUNS // 2, scenario, 100, strength),
        )
    table(f"Count error, by default and plain ({RUNS // 8} runs)", "scenario", *header)
    for scenario in "amoc", "epidemic", "alternating", "ascending":
        row(f"{scenario}, n = 500", *pairs(_count_errors, RUNS // 8, scenario, 500))
    for scenario in "alternating", "ascending":
        row(f"{scenario}, n = 200", *pairs(_count_errors, RUNS // 8, scenario, 200))


def defaults():
    """Each cell has those of `detect`, and then of the worst test."""
    sizes = 30, 200, 500
    table(
        f"False alarms with no options ({RUNS} runs)",
        "with",
        "curves",
        *(f"n = {n:,}" for n in sizes),
    )
    for background, process in product(BACKGROUNDS, ("gaussian", "t3")):
        rates = (repeat(false_alarms, RUNS, background, process, n).mean(0) for n in sizes)
        row(background, process, *(f"{each[0]:.3f}, {each[1:].max():.3f}" for each in rates))
