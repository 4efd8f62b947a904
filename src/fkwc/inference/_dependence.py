"""Serial dependence in the ranks.

Autocorrelation inflates the variance of a long sum of ranks, and so W, by the ratio of their
long-run variance to their variance. Changes look like autocorrelation, and fitted changes hide
it, so the two are estimated in turn. The start is independence, with too many changes: from the
other side, large changes pass for a random walk and are never found.
"""

import math

import numpy as np

from fkwc._base.threads import Threads
from fkwc._base.types import Floats, Ints
from fkwc.inference._null import LONG
from fkwc.inference._penalty import paper_penalty
from fkwc.multiview import ViewRanks
from fkwc.ranks import Ranking
from fkwc.search import best_penalized, less_segment_means, running_sums

_REFITS = 6
_MOST_CORRELATION = 0.95


def _changes(z: Floats, penalty: float, threads: Threads | None = None) -> Ints:
    return best_penalized(running_sums(z), np.array([penalty]), 1, threads)[1][0]


def _autoregressive_ratio(covariances: Floats, n: int) -> float:
    """Give the long-run over the plain variance of the Yule-Walker fit that AIC prefers."""
    coefficients, variance = np.zeros(0), 1.0
    correlations = covariances / covariances[0]
    fits = []
    for order in range(1, len(covariances)):  # Levinson and Durbin's recursion
        partial = (correlations[order] - coefficients @ correlations[order - 1 : 0 : -1]) / variance
        partial = np.clip(partial, -_MOST_CORRELATION, _MOST_CORRELATION)
        coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
        variance *= 1 - partial**2
        fits.append((n * math.log(variance) + 2 * order, variance / (1 - coefficients.sum()) ** 2))
    return min(fits)[1]


def _ratio_from_residuals(series: Floats, n_changes: int) -> float:
    n = len(series)
    lags = range(min(max(round(n ** (1 / 3)) - 2, 1), 30) + 1)
    covariances = np.array([series[lag:] @ series[: n - lag] for lag in lags]) / n
    if covariances[0] < 1e-12:
        return 1.0
    # Each fitted mean takes the long-run variance over n from every autocovariance, and a
    # change whose place was fitted too takes about three times that.
    lost = min((2 + 3 * n_changes) * _autoregressive_ratio(covariances, n) / n, 1)
    return _autoregressive_ratio(covariances + lost * covariances[0], n)


def inflation(z: Floats, threads: Threads | None = None) -> float:
    """Estimate the factor, at least 1, by which dependence inflates the W of one view."""
    # Roughly the 5% penalty of independent ranks, so that only clear changes are taken out.
    clear = 5.5 + 0.9 * math.log(len(z))
    bar, count = 1.0, -1
    for _ in range(_REFITS):
        changes = _changes(z, clear * bar, threads)
        if len(changes) == count:
            break
        rest, count = less_segment_means(z, changes), len(changes)
        factor = max(float(_ratio_from_residuals(rest, count)), 1.0)
        # Huge changes leave little variance, and must stay clear even if that little is very
        # persistent. Lowering the bar by the whole share left raises too many false alarms.
        left = (rest**2).sum() / ((z**2).sum() or 1) * (1 + 3 * count * factor / len(z))
        bar = max(factor * math.sqrt(min(left, 1)), 1)
    return factor


def view_inflations(ranked: ViewRanks, threads: Threads) -> Floats:
    """Estimate each view's factor.

    The best of many views is apt to be one whose estimate fell short by chance. So none is put
    below the mean of its family.
    """
    each = np.array(
        list(threads.map(lambda z: inflation(z.astype(float)), list(ranked.z.T), "Dependence"))
    )
    means = np.add.reduceat(each, ranked.families[:-1]) / np.diff(ranked.families)
    return np.maximum(each, np.repeat(means, np.diff(ranked.families)))


def clear_autocorrelation(ranks: Ranking) -> float | None:
    """Give the ranks' lag-1 autocorrelation about their changes, if chance cannot explain it."""
    start = max((len(ranks) - LONG) // 2, 0)
    z = ranks.z[start : start + LONG]
    z = z - z.mean()
    rest = less_segment_means(z, _changes(z, paper_penalty(min(len(z), 1000)) * float(z.var())))
    if rest @ rest < 1e-9:
        return None
    correlation = float(rest[1:] @ rest[:-1] / (rest @ rest))
    return correlation if correlation > max(2.5 / math.sqrt(len(z)), 0.1) else None
