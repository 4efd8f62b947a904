"""Serial dependence in the ranks.

Autocorrelation inflates the variance of a long sum of ranks, and so W, by the ratio of their
long-run variance to their variance. Changes look like autocorrelation, and fitted changes hide
it, so the two are estimated in turn. The start is independence, with too many changes: from the
other side, large changes pass for a random walk and are never found.
"""

import math

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.norms import clip_norms
from fkwc._core.threads import Threads, spans
from fkwc._core.types import Floats
from fkwc.changepoint._null import LONG
from fkwc.changepoint._partition import penalized_changes
from fkwc.changepoint._penalty import paper_penalty
from fkwc.changepoint._scan import ViewRanks
from fkwc.changepoint._statistic import fitted_means, less_segment_means
from fkwc.depth._ranking import Ranking

_REFITS = 6
_MOST_CORRELATION = 0.95
_CORRELATED = 2.0  # standard errors; a false finding costs little, since its bounds are near 1
_CLEARLY_CORRELATED = (
    3.5  # standard errors; one view may then be far more correlated than the whole
)
_MOST_VALUES, _MOST_POINTS = 2**20, 64  # that are read, and that are used of a function


def _autoregressive_ratio(covariances: Floats, n: int) -> float:
    """The long-run over the marginal variance of the Yule-Walker fit that AIC prefers."""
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


def _lags(n: int) -> range:
    return range(min(max(round(n ** (1 / 3)) - 2, 1), 30) + 1)


def _ratio_from_residuals(series: Floats, n_changes: int) -> float:
    n = len(series)
    covariances = np.array([series[lag:] @ series[: n - lag] for lag in _lags(n)]) / n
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
    threshold, count = 1.0, -1
    for _ in range(_REFITS):
        changes = penalized_changes(z, clear * threshold, threads=threads)
        if len(changes) == count:
            break
        rest, count = less_segment_means(z, changes), len(changes)
        factor = max(float(_ratio_from_residuals(rest, count)), 1.0)
        # Huge changes leave little variance, and must stay clear even if that little is very
        # persistent. Lowering the threshold by the whole share left raises many false alarms.
        left = (rest**2).sum() / ((z**2).sum() or 1) * (1 + 3 * count * factor / len(z))
        threshold = max(factor * math.sqrt(min(left, 1)), 1)
    return factor


def view_inflations(ranked: ViewRanks, threads: Threads) -> Floats:
    """Estimate each view's factor.

    The best of many views is apt to be one whose estimate fell short by chance. So none is put
    below the mean of its family.
    """
    each = np.array(
        list(threads.map(lambda z: inflation(z.astype(float)), list(ranked.z.T), "Dependence"))
    )
    return np.maximum(each, fitted_means(each, np.array(ranked.families[1:-1])))


def clear_autocorrelation(ranks: Ranking, refits: int = 1) -> float | None:
    """The ranks' lag-1 autocorrelation about their changes, if chance cannot explain it.

    Each of the `refits` scales the penalty by the variance that the last left. That finds all the
    steps of a staircase, but would also cut a strong autoregression to pieces.
    """
    start = max((len(ranks) - LONG) // 2, 0)
    z = ranks.z[start : start + LONG]
    z = rest = z - z.mean()
    for _ in range(refits):
        penalty = paper_penalty(min(len(z), 1000)) * float(rest.var())
        rest = less_segment_means(z, penalized_changes(z, penalty))
    if rest @ rest < 1e-9:
        return None
    correlation = float(rest[1:] @ rest[:-1] / (rest @ rest))
    return correlation if correlation > max(2.5 / math.sqrt(len(z)), 0.1) else None


def inflation_bounds(ranks: Ranking, curves: Functions | None) -> tuple[float, float]:
    """The least and the most inflation that the centred `curves` behind some `ranks` allow.

    Changes in variability make ranks look autocorrelated, but cannot correlate the functions. If
    those have the autocorrelations r, their sizes have r squared under Gaussian noise, and up to r
    under heavy tails. Ranks that are more alike than that come in volatility clusters.
    """
    if curves is None:
        return 1.0, math.inf if clear_autocorrelation(ranks) else 1.0
    correlations, z = _autocorrelations(curves)
    lowest = highest = 1.0
    if z > _CORRELATED:
        lowest, highest = (
            max(_autoregressive_ratio(np.abs(correlations) ** power, len(ranks)), 1.0)
            for power in (2, 1)
        )
    has_clusters = (clear_autocorrelation(ranks, _REFITS) or 0) > abs(correlations[1])
    is_open = has_clusters or (bool(ranks.views) and z > _CLEARLY_CORRELATED)
    return lowest, math.inf if is_open else max(highest, lowest)


def _autocorrelations(curves: Functions) -> tuple[Floats, float]:
    """Those of the functions from lag 0, with large ones winsorised; and the size of lag 1's z."""
    rows_at_once = _MOST_VALUES // (curves.n_points * curves.n_channels)
    count = min(len(curves), LONG, max(rows_at_once, 100))
    start = (len(curves) - count) // 2
    step = curves.n_points // _MOST_POINTS | 1  # odd, so that it meets every column of an image
    blocks = spans(count, rows_at_once)
    parts = (curves.read(slice(start + each.start, start + each.stop)) for each in blocks)
    left = np.concatenate([each[:, ::step] / 2 for each in parts], dtype=float)
    left -= np.median(left, axis=0)
    sizes = np.abs(left).max(1)
    left /= np.maximum(np.median(sizes, axis=0), 1e-100 * sizes.max(0)) + np.finfo(float).tiny
    left = clip_norms(left.reshape(count, -1))
    left -= left.mean(0)
    products = [np.einsum("ng,ng->n", left[lag:], left[: count - lag]) for lag in _lags(count)]
    # Taking out the mean takes the variance over n from each.
    covariances = np.array([each.sum() for each in products]) + products[0].mean()
    z = abs(covariances[1]) / (np.linalg.norm(products[1]) + 1e-12)
    return covariances / (covariances[0] + 1e-12), float(z)
