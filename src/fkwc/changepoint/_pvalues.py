"""A p-value for each change, which allows for the search and for the other changes.

At any level, call a change *false* if nothing really changed between the nearest changes on either
side whose p-values also reach that level (or the ends of the series). The chance that any such
change is false is at most that level.

A false change is a split of a stretch whose rows are exchangeable, so, ranked anew, they are a
random permutation. The search chose both ends and the split, so Bonferroni's bound is taken over
every such triple, with neighbouring triples counted as one clump (Siegmund 1988). No part of that
depends on what happens elsewhere in the series. The weakest change is then set aside, so that it
does not hem its neighbours in, and they are tested again; and so on.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fkwc._core.types import Floats
from fkwc.changepoint._tails import nu

_NEGLIGIBLE_LOG_P = math.log(1e-6)
_UNREMARKABLE = 6.0  # a W below this needs no exact tail
_ATOMS_PER_UNIT = 128

# The shares of the error that go to triples with no, one (either) and two ends inside the series.
_SHARES = (0.3, 0.15, 0.4)


def benjamini_hochberg(pvalues: Floats) -> Floats:
    """Adjust p-values for the false discovery rate, leaving NaN out of the count."""
    order = np.argsort(pvalues)[: np.isfinite(pvalues).sum()]
    scaled = pvalues[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted = np.full(len(pvalues), np.nan)
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted


def holm(pvalues: Floats) -> Floats:
    """Adjust p-values for the family-wise error rate, step by step."""
    order, adjusted = np.argsort(pvalues), np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def sidak(pvalues: Floats) -> Floats:
    """Adjust p-values for the family-wise error rate, as if the tests were independent."""
    with np.errstate(divide="ignore"):
        return -np.expm1(len(pvalues) * np.log1p(-pvalues))


@dataclass(frozen=True)
class SplitEvidence:
    """How far one given split of one given stretch stands out."""

    log_tail: float
    """The log of its p-value, had it been chosen beforehand. It allows for the choice of view."""
    w: float
    words: str
    """What the view that shows it best did."""
    inflation: float
    """That view's factor for serial dependence."""
    family: str = ""


@dataclass(frozen=True)
class GlobalPValue:
    """The p-value of no change anywhere, from the shuffles of a search or a test."""

    pvalue: float
    is_bound: bool = False
    """Whether more shuffles might have made it much smaller."""


def normal_log_tail(w: float) -> float:
    """Bound the log of the chance that a squared standard normal exceeds `w`."""
    return -w / 2 - math.log(max(math.pi * w / 2, 1)) / 2


def rank_log_tail(z: Floats, at: int, inflation: float = 1.0) -> float:
    """The log of the two-sided p-value of the sum of ``z[:at]``, among all shuffles of z.

    It is Skovgaard's (1987) double saddlepoint, which holds far out, for ties and for any scores.
    """
    m, chance = len(z), at / len(z)
    whole = np.rint(z * _ATOMS_PER_UNIT).astype(np.int64)
    excess = float(whole[:at].sum() - chance * whole.sum()) / _ATOMS_PER_UNIT
    if (w := excess**2 / (at * (1 - chance) * inflation)) < _UNREMARKABLE:
        return normal_log_tail(w)
    counts = np.bincount(whole - whole.min())
    atoms, counts = np.flatnonzero(counts) / _ATOMS_PER_UNIT, counts[counts > 0]
    half_step = np.diff(atoms).min() / 2
    atoms = math.copysign(1, excess) * (atoms - atoms @ counts / m)
    basis = np.stack([np.ones(len(atoms)), atoms])
    wanted = np.array([at, (abs(excess) - half_step) / math.sqrt(inflation)])

    def rate(tilt: Floats) -> float:
        tilted = np.logaddexp(math.log1p(-chance), math.log(chance) + tilt @ basis)
        return float(tilt @ wanted - counts @ tilted)

    tilt, best = np.zeros(2), 0.0
    for _ in range(60):  # Newton's method, halving any step that overshoots
        taken = (1 + np.tanh((tilt @ basis + math.log(chance / (1 - chance))) / 2)) / 2
        curvature = basis * (counts * taken * (1 - taken)) @ basis.T + 1e-12 * np.eye(2)
        step = np.linalg.solve(curvature, wanted - basis @ (counts * taken))
        while (reached := rate(tilt + step)) < best - 1e-9:
            step /= 2
        tilt, gained, best = tilt + step, reached - best, reached
        if gained < 1e-4:
            break
    variance = at * (1 - chance)
    width = 2 * math.pi * tilt[1] ** 2 * np.linalg.det(curvature) / variance
    return math.log(2) - best - math.log(max(width, 1 / (2 * math.pi * variance))) / 2


def log_effective_tests(w: float, start: int, at: int, stop: int, n: int) -> float:
    """The log of the effective number of tests that a triple like this one stands for.

    It is the share of triples that start a clump, over this one's share of the error. Those
    shares follow a Dirichlet law, which favours short sides a little, since they clump less.
    """
    before, after, m = at - start, stop - at, stop - start
    decays = [m / (2 * before * after)]
    if start > 0:
        decays.append(after / (2 * before * m))
    if stop < n:
        decays.append(before / (2 * after * m))
    steps = max(w, _UNREMARKABLE) * np.array(decays)
    clumps = np.minimum(steps * nu(np.sqrt(2 * steps)), 1)
    free = len(decays) - 1
    share = _SHARES[free] * math.factorial(free) / (math.pi * math.sqrt(before * after) * n**free)
    return float(np.log(clumps).sum()) - math.log(share)


def change_pvalues(
    edges: Sequence[int],
    evidence: Callable[[int, int, int], SplitEvidence],
    overall: GlobalPValue | None,
) -> list[float]:
    """The p-value of each change in `edges`, which also holds 0 and n."""
    last = len(edges) - 1
    before, after = list(range(-1, last)), list(range(1, last + 2))

    least = [0.0] * last

    def tested(j: int) -> tuple[float, float, int, int, int]:
        triple = edges[before[j]], edges[j], edges[after[j]]
        found = evidence(*triple)
        log_p = found.log_tail + max(log_effective_tests(found.w, *triple, edges[last]), 0)
        least[j] = min(least[j], log_p)  # a change within a stretch is within any wider one
        return -least[j], -log_p, j, before[j], after[j]

    weakest_first = [tested(j) for j in range(1, last)]
    heapq.heapify(weakest_first)
    pvalues: dict[int, float] = {}
    ceiling = 0.0
    while weakest_first:
        negated, _, j, left, right = heapq.heappop(weakest_first)
        if (left, right) != (before[j], after[j]):
            continue  # it has been tested again since
        ceiling = min(ceiling, -negated)
        pvalues[j] = math.exp(ceiling)
        if ceiling > _NEGLIGIBLE_LOG_P:
            after[left], before[right] = right, left
            for k in {left, right} - {0, last}:
                heapq.heappush(weakest_first, tested(k))

    if overall and pvalues:
        # The last one left is false only if nothing changed anywhere, which `overall` tests.
        strongest = next(reversed(pvalues))
        if not overall.is_bound:
            pvalues = {j: max(pvalue, overall.pvalue) for j, pvalue in pvalues.items()}
        pvalues[strongest] = min(pvalues[strongest], overall.pvalue)
    return [pvalues[j] for j in range(1, last)]
