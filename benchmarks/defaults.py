"""The section of `accuracy.py` on `detect` and the tests with no options."""

import numpy as np
from scipy.signal import lfilter

import fkwc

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


def finds_the_dam(seed):
    """From the 22nd of 40 curves, the mean is 2 lower and the spread is half."""
    curves = brownian(40, np.random.default_rng(seed))
    curves[21:] = curves[21:] / 2 - 2
    return any(abs(at - 21) <= 4 for at in fkwc.detect(curves, workers=1).changepoints)


def defaults():
    header = "with", "curves", "n", "detect", "one change", "epidemic", "3 changes"
    table(f"False alarms with no options ({RUNS} runs)", *header)
    for n in 30, 200, 5000:
        for background in BACKGROUNDS:
            for process in "gaussian", "t3":
                rates = repeat(false_alarms, RUNS, background, process, n).mean(0)
                row(background, process, f"{n:,}", rates)
    print(f"\nThe dam is found in {repeat(finds_the_dam, RUNS).mean():.3f} of runs.")
