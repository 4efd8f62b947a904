"""Multiple changepoint isolation for functional data, by total variation denoising.

The fit minimises |y - x|^2 / 2 + weight * sum |x[i + 1] - x[i]|. As the weight grows, each level
run of the fit drifts toward its neighbours at a constant rate, and runs that meet never part
(Friedman, Hastie, Hoefling and Tibshirani 2007).
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import kolmogorov

from fkwc._core.curves import Data
from fkwc._core.errors import InputError
from fkwc._core.kernel import kernel
from fkwc._core.norms import leading_scores
from fkwc._core.options import check_choice, check_probability
from fkwc._core.types import Floats, Ints
from fkwc.baselines._result import BaselineResult, centred, limited_curves
from fkwc.changepoint._pvalues import benjamini_hochberg
from fkwc.changepoint._statistic import less_segment_means, runs_of

_WEIGHTS, _DISTANCES = np.linspace(0.2, 5, 25), np.linspace(0.1, 10, 25)  # times sqrt(n)


@kernel
def fusing_weights(series: Floats) -> Floats:
    """The weight at which the jump before each index vanishes; infinite at 0 and n."""
    n = len(series)
    sums, signs = np.zeros(n + 1), np.zeros(n + 1)
    for i in range(n):
        sums[i + 1] = sums[i] + series[i]
        signs[i] = np.sign(series[i] - series[max(i - 1, 0)])
    fused, edges = np.full(n + 1, np.inf), np.arange(n + 1)
    for runs in range(n, 1, -1):
        soonest, which = np.inf, 1
        for j in range(1, runs):
            a, b, c = edges[j - 1], edges[j], edges[j + 1]
            gap = (sums[c] - sums[b]) / (c - b) - (sums[b] - sums[a]) / (b - a)
            closing = (signs[b] - signs[a]) / (b - a) - (signs[c] - signs[b]) / (c - b)
            meets = 0.0 if signs[b] == 0 else gap / closing if closing != 0 else np.inf
            if meets < soonest:
                soonest, which = meets, j
        fused[edges[which]] = soonest
        for j in range(which, runs):
            edges[j] = edges[j + 1]
    return fused


def chains(places: Ints, distance: float) -> list[Ints]:
    """Group sorted places that are closer than `distance` to the next."""
    return runs_of(places, math.ceil(distance) - 1)


def isolated_changes(series: Floats, jumps: Ints, distance: float, alpha: float) -> Ints:
    """Test for one change between the neighbours of each chain of `jumps`."""
    groups, rest = chains(jumps, distance), less_segment_means(series, jumps)
    starts = [0, *(group[-1] for group in groups[:-1])]
    stops = [*(group[0] for group in groups[1:]), len(series)]
    places, statistics = [], []
    for start, stop in zip(starts, stops, strict=True) if groups else ():
        part, spread = series[start:stop], max(float(rest[start:stop].std(ddof=1)), 1e-100)
        cusum = np.abs(np.cumsum(part - part.mean())[:-1])
        places.append(start + 1 + cusum.argmax())
        statistics.append(cusum.max() / (spread * math.sqrt(len(part))))
    kept = benjamini_hochberg(kolmogorov(statistics)) <= alpha
    return np.unique(np.array(places, np.int64)[kept])


def _changes_in(series: Floats, alpha: float, repair: bool) -> Ints:
    if np.ptp(series) <= 1e-9 * np.abs(series).max():
        return np.empty(0, np.int64)
    n, root = len(series), math.sqrt(len(series))
    fused = fusing_weights((series - series.mean()) / (series.std() if repair else 1))[1:-1]

    def attempt(weight: float, distance: float) -> tuple[float, float, list[int]]:
        jumps = 1 + np.flatnonzero(fused > weight * root)
        changes = isolated_changes(series, jumps, distance * root, alpha)
        error = max(float(less_segment_means(series, changes).var(ddof=1)), 1e-300)
        score = n * math.log(error) + len(changes) * math.log(n)
        return score if repair or len(jumps) else 0.0, weight, changes.tolist()

    _, weight, _ = min(attempt(weight, 1) for weight in _WEIGHTS)
    return np.array(min(attempt(weight, distance) for distance in _DISTANCES)[2], np.int64)


def fmci(data: Data, *, alpha: float = 0.001, repair: bool = False) -> BaselineResult:
    """Find changes in mean or covariance by FMCI.

    Each curve is reduced to its first principal score, and to the log of its summed squared
    increments. Each series is denoised by total variation. Nearby jumps are
    chained, and each chain gets a CUSUM test between its neighbours, kept if it passes Benjamini
    and Hochberg at `alpha`. BIC chooses the denoising weight, then the chaining distance, as
    multiples of sqrt(n). The two series' changes are merged within sqrt(n).

    The authors' R package, fmci, gives a weight that leaves no jump the score 0 in place of its
    BIC. So whenever a series' residual variance is above 1, as under heavy tails, finding nothing
    wins. We do the same by default, since the paper's comparison rests on it. ``repair=True``
    uses the BIC, and standardises the series so that units do not matter. Unlike that package, we
    use the ordinary principal component, and 25 values in each grid.

    Returns
    -------
    BaselineResult
        The changepoints, with no statistic or p-value.

    References
    ----------
    Harris, Li and Tucker, arXiv:2008.01889.

    Examples
    --------
    >>> import fkwc
    >>> X = fkwc.simulate.scenario("amoc", 200, strength=8).values
    >>> fkwc.baselines.fmci(X).changepoints
    array([100])
    """
    alpha, curves = check_probability("alpha", alpha, 0.001), limited_curves(data, 50_000)
    check_choice("repair", repair, (True, False))
    if curves.domain_ndim != 1 or curves.n_points < 2:
        raise InputError(f"FMCI takes curves, and these are {curves.describe()}. Use fkwc.detect.")
    n, (values, unit) = len(curves), centred(curves)
    scores = leading_scores(values.reshape(n, -1), 1)
    increments = np.diff(curves.read(slice(None)) / unit, axis=1)
    lengths = np.log(np.maximum((increments**2).sum((1, 2)), 1e-300))
    reductions = (*scores.T * np.clip(unit, 1e-50, 1e100), lengths)
    found = np.sort(np.concatenate([_changes_in(each, alpha, repair) for each in reductions]))
    return BaselineResult(
        method="FMCI",
        n=n,
        changepoints=np.array([round(chain.mean()) for chain in chains(found, math.sqrt(n))]),
        statistic=None,
        pvalue=None,
        settings={"alpha": alpha, "repair": repair},
        _all_labels=curves.labels,
    )
