"""The cells of the paper's study, their samples, and what is measured on each.

"paper" is the paper's own settings: 20 directions, the CUSUM with Kolmogorov's law for one
change, and the critical value 20.4 for an epidemic. "default" and "all views" have our depth and
our nulls. Like the paper, none centres or allows for dependence.
"""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy.special import kolmogorov

from fkwc import baselines, simulate
from fkwc._core.types import Floats
from fkwc.changepoint._detect import Penalty, detect
from fkwc.changepoint._epidemic import best_epidemic
from fkwc.changepoint._penalty import paper_penalty
from fkwc.changepoint._statistic import best_single, running_sums
from fkwc.changepoint._tests import amoc_test, epidemic_test
from fkwc.depth._depth_ranks import depth_ranks
from fkwc.depth._functional import MFHD, RPD
from fkwc.depth._names import DepthLike
from fkwc.depth._ranks import Ranks, by_depth_alone, ranking_of

PROCESSES: dict[str, dict[str, Any]] = {
    "gaussian": {"process": "gaussian"},
    "t3": {"process": "t3"},
    "skewed": {"process": "skewed"},
    "very skewed": {"process": "skewed", "skewness": 1.0},
}
MAIN = ("gaussian", "t3")
CHANGES = ("scale", "shape")
AR_FACTORS = ((0, 0), (0.4, 0), (0.8, 0), (0, 0.4), (0, 0.8), (0.4, 0.4))

CONSTANTS = (0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4)
_PAPER_DEPTH = RPD(20)
_PAPER_EPIDEMIC_CRITICAL = 20.4
_VIEW_RESAMPLES = 199  # each sample needs its own; the test is exact with any number
_UNADJUSTED: dict[str, Any] = {"center": None, "dependence": "none", "workers": 1}

Measured = dict[str, Any]


@dataclass(frozen=True)
class Cell:
    """One kind of sample, and the part of the study that measures it."""

    part: str
    scenario: str
    n: int
    process: str = "gaussian"
    change: str = ""
    strength: float = 1.0
    d1: float = 0.0
    d2: float = 0.0

    @property
    def name(self) -> str:
        """A name that is unique, and fit for a file."""
        words = (
            f"{value:g}" if isinstance(value, float) else str(value)
            for value in vars(self).values()
        )
        return "_".join(words).replace(" ", "-")

    def sample(self, seed: int, run: int) -> simulate.Simulation:
        """Draw one run. It depends on nothing but the cell, the seed and the run's number."""
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode()), run])
        if self.scenario == "autoregressive":
            return simulate.autoregressive(self.n, self.d1, self.d2, rng=rng)
        change: Any = {"change": self.change, "strength": self.strength} if self.change else {}
        return simulate.scenario(
            self.scenario, self.n, **change, **PROCESSES[self.process], rng=rng
        )


def cells(quick: bool) -> Iterator[Cell]:
    """List the study, costly cells first. The quick one has a few small cells of every part."""
    for n, process in product((200, 500) if quick else (20_000, 5000, 2000, 1000, 500, 200), MAIN):
        yield Cell("localization", "amoc", n, process, "scale")
    for process in MAIN if quick else PROCESSES:
        n = 100 if quick else 500
        yield Cell("counts", "none", n, process)
        for scenario, change in product(("amoc", "epidemic", "alternating", "ascending"), CHANGES):
            yield Cell("counts", scenario, n, process, change)
    for n, process in product((100,) if quick else (500, 200, 100), (*MAIN, "skewed")):
        yield Cell("epidemic", "none", n, process)
        yield from (Cell("epidemic", "epidemic", n, process, change) for change in CHANGES)
    for process, change, strength in product(MAIN, CHANGES, np.linspace(0, 1, 2 if quick else 15)):
        yield Cell("power", "amoc", 100, process, change, round(float(strength), 4))
    yield from (
        Cell("autoregressive", "autoregressive", 100, d1=d1, d2=d2) for d1, d2 in AR_FACTORS
    )


def _rank(values: Floats, seed: int, depth: DepthLike = _PAPER_DEPTH) -> Ranks:
    return depth_ranks(values, depth=depth, rng=seed, workers=1)


def _our_ranks(values: Floats) -> tuple[Ranks, Ranks]:
    """Rank by depth, and by all views, measuring depth once."""
    everything = depth_ranks(values, views="all", workers=1)
    return by_depth_alone(everything), everything


def _ours(test: Callable[..., Any], values: Floats) -> Measured:
    by_depth, by_all = _our_ranks(values)
    return {
        "default": test(by_depth, **_UNADJUSTED).pvalue <= 0.05,
        "all views": test(by_all, n_resamples=_VIEW_RESAMPLES, **_UNADJUSTED).pvalue <= 0.05,
    }


def _paper_amoc(ranks: Ranks) -> bool:
    (cusum,), _ = best_single(running_sums(ranking_of(ranks).z), 1, cusum=True)
    return bool(kolmogorov(cusum) <= 0.05)


def _paper_epidemic(ranks: Ranks) -> bool:
    (w,), _ = best_epidemic(running_sums(ranking_of(ranks).z), 1)
    return bool(w > _PAPER_EPIDEMIC_CRITICAL)


def _found(ranks: Ranks, penalty: Penalty = None, alpha: float | None = None) -> list[int]:
    return detect(ranks, penalty=penalty, alpha=alpha, **_UNADJUSTED).changepoints.tolist()


def _counts(cell: Cell, values: Floats, seed: int) -> Measured:
    ranks = _rank(values, seed)
    found = {f"constant {c}": _found(ranks, penalty=paper_penalty(cell.n, c)) for c in CONSTANTS}
    found |= {"paper": found["constant 0.3"], "FMCI": baselines.fmci(values).changepoints.tolist()}
    if cell.process in MAIN:
        found["FMCI, repaired"] = baselines.fmci(values, repair=True).changepoints.tolist()
        by_depth, by_all = _our_ranks(values)
        found |= {"default": _found(by_depth, "paper"), "alpha 0.05": _found(by_depth, alpha=0.05)}
        found["all views"] = _found(by_all, alpha=0.05)
    return found


def _power(cell: Cell, values: Floats, seed: int) -> Measured:
    without_derivatives = replace(_PAPER_DEPTH, derivatives=False)
    return {
        "paper": _paper_amoc(_rank(values, seed)),
        "paper, no derivatives": _paper_amoc(_rank(values, seed, without_derivatives)),
        **_ours(amoc_test, values),
        "Sharipov": (baselines.sharipov_wendler_test(values, rng=seed).pvalue or 1) <= 0.05,
        "Dette": (baselines.dette_kokot_test(values, rng=seed).pvalue or 1) <= 0.05,
    }


def _by_both_depths(cell: Cell, values: Floats, seed: int) -> Measured:
    is_epidemic = cell.part == "epidemic"
    paper, ours = (_paper_epidemic, epidemic_test) if is_epidemic else (_paper_amoc, amoc_test)
    return {
        "paper": paper(_rank(values, seed)),
        "paper, MFHD": paper(_rank(values, seed, MFHD())),
        **_ours(ours, values),
    }


def _localization(cell: Cell, values: Floats, seed: int) -> Measured:
    return {"paper": _found(_rank(values, seed), "paper")}


PARTS: dict[str, Callable[[Cell, Floats, int], Measured]] = {
    "counts": _counts,
    "power": _power,
    "epidemic": _by_both_depths,
    "autoregressive": _by_both_depths,
    "localization": _localization,
}
