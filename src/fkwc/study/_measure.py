"""What is measured on one sample, for each part of the study.

"paper" is the paper's own settings: 20 directions, the CUSUM with Kolmogorov's law for one
change, and the critical value 20.4 for an epidemic. "default" and "all views" have our depth and
our nulls. Like the paper, none centres or allows for dependence.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from scipy.special import kolmogorov

from fkwc import baselines
from fkwc._base.types import Floats
from fkwc.depth import MFHD, RPD
from fkwc.depth.internal import DepthLike
from fkwc.inference import paper_penalty
from fkwc.methods import Penalty, amoc_test, detect, epidemic_test
from fkwc.ranks import Ranks, by_depth_alone, depth_ranks, ranking_of
from fkwc.search import best_epidemic, best_single, running_sums
from fkwc.study._design import MAIN, Cell

CONSTANTS = (0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4)
_PAPER_DEPTH = RPD(20)
_PAPER_EPIDEMIC_CRITICAL = 20.4
_VIEW_RESAMPLES = 199  # each sample needs its own; the test is exact with any number
_PLAIN: dict[str, Any] = {"center": None, "dependence": "none", "workers": 1}

Measured = dict[str, Any]


def _rank(values: Floats, seed: int, depth: DepthLike) -> Ranks:
    return depth_ranks(values, depth=depth, rng=seed, workers=1)


def _our_ranks(values: Floats) -> tuple[Ranks, Ranks]:
    """Rank by depth, and by all views, for the price of one depth."""
    everything = depth_ranks(values, views="all", workers=1)
    return by_depth_alone(everything), everything


def _ours(test: Callable[..., Any], values: Floats) -> Measured:
    by_depth, by_all = _our_ranks(values)
    return {
        "default": test(by_depth, **_PLAIN).pvalue <= 0.05,
        "all views": test(by_all, n_resamples=_VIEW_RESAMPLES, **_PLAIN).pvalue <= 0.05,
    }


def _paper_amoc(values: Floats, seed: int, depth: DepthLike) -> bool:
    sums = running_sums(ranking_of(_rank(values, seed, depth)).z)
    return bool(kolmogorov(best_single(sums, 1, cusum=True)[0][0]) <= 0.05)


def _paper_epidemic(values: Floats, seed: int, depth: DepthLike) -> bool:
    sums = running_sums(ranking_of(_rank(values, seed, depth)).z)
    return bool(best_epidemic(sums, 1)[0][0] > _PAPER_EPIDEMIC_CRITICAL)


def _found(ranks: Ranks, penalty: Penalty = None, alpha: float | None = None) -> list[int]:
    return detect(ranks, penalty=penalty, alpha=alpha, **_PLAIN).changepoints.tolist()


def _counts(cell: Cell, values: Floats, seed: int) -> Measured:
    ranks = _rank(values, seed, depth=_PAPER_DEPTH)
    found = {f"constant {c}": _found(ranks, penalty=paper_penalty(cell.n, c)) for c in CONSTANTS}
    found |= {"paper": found["constant 0.3"], "FMCI": baselines.fmci(values).changepoints.tolist()}
    if cell.process in MAIN:
        found["FMCI, repaired"] = baselines.fmci(values, repair=True).changepoints.tolist()
        by_depth, by_all = _our_ranks(values)
        found |= {"default": _found(by_depth, "paper"), "alpha 0.05": _found(by_depth, alpha=0.05)}
        found["all views"] = _found(by_all, alpha=0.05)
    return found


def _power(cell: Cell, values: Floats, seed: int) -> Measured:
    return {
        "paper": _paper_amoc(values, seed, _PAPER_DEPTH),
        "paper, no derivatives": _paper_amoc(
            values, seed, replace(_PAPER_DEPTH, derivatives=False)
        ),
        **_ours(amoc_test, values),
        "Sharipov": (baselines.sharipov_wendler_test(values, rng=seed).pvalue or 1) <= 0.05,
        "Dette": (baselines.dette_kokot_test(values, rng=seed).pvalue or 1) <= 0.05,
    }


def _epidemic(cell: Cell, values: Floats, seed: int) -> Measured:
    return {
        "paper": _paper_epidemic(values, seed, _PAPER_DEPTH),
        "paper, MFHD": _paper_epidemic(values, seed, MFHD()),
        **_ours(epidemic_test, values),
    }


def _autoregressive(cell: Cell, values: Floats, seed: int) -> Measured:
    return {
        "paper": _paper_amoc(values, seed, _PAPER_DEPTH),
        "paper, MFHD": _paper_amoc(values, seed, MFHD()),
        **_ours(amoc_test, values),
    }


def _localization(cell: Cell, values: Floats, seed: int) -> Measured:
    return {"paper": _found(_rank(values, seed, depth=_PAPER_DEPTH), "paper")}


PARTS: dict[str, Callable[[Cell, Floats, int], Measured]] = {
    "counts": _counts,
    "power": _power,
    "epidemic": _epidemic,
    "autoregressive": _autoregressive,
    "localization": _localization,
}
