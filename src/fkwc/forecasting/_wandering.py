"""Set aside the shifts that are only a mean which wanders in many directions at once.

Along its own direction, any shift of such a mean looks like a step. So here all the scores share
one model, which is fitted beside the shifts, and each shift must stand out under it.
"""

import numpy as np

from fkwc._base.threads import spans
from fkwc._base.types import Bools, Floats
from fkwc.features import cosine_transform
from fkwc.forecasting._evidence import doublings, surprise
from fkwc.forecasting._spectra import precisions_and_prices

_JUDGED, _OVERLAP = 16, 4  # shifts at a time
_LONGEST = 512
_PRICE_OF_A_PLACE = 4.0
_JUMP_VARIANCES = np.logspace(-2, 4, 13)[:, None]


def beyond_wandering(
    scores: Floats, found: list[int], steps: list[int], fixed: list[int], least: float
) -> set[int]:
    """Give those `steps` whose surprise is at `least`, where `scores` (n, K) wander at all.

    `found` holds all the shifts, and the `fixed` edges.
    """
    kept = set(steps)
    for some in spans(len(found), _JUDGED) if scores.shape[1] > 2 else ():
        if kept.isdisjoint(found[some]):
            continue
        start, *inner, stop = found[max(some.start - _OVERLAP, 0) : some.stop + _OVERLAP]
        bins = np.arange(start, stop, -(-(stop - start) // _LONGEST))
        widths = np.diff(bins, append=stop)[:, None]
        rows = np.add.reduceat(scores[:stop], bins) / widths
        stairs = ((bins[:, None] + widths - inner) / widths).clip(0, 1)
        waves = cosine_transform(np.hstack([rows, stairs]).T[:, None])[:, 0, 1:]
        series, stairs = np.split(waves, [scores.shape[1]])
        # Scores that were whitened by their differences seem slower than they are.
        rest = series.T - stairs.T @ np.linalg.lstsq(stairs.T, series.T)[0]
        covariance = rest.T @ rest + 1e-9 * (np.sum(series**2) + 1e-200) * np.eye(len(series))
        series = np.linalg.solve(np.linalg.cholesky(covariance / len(rest)), series)
        for count in {min(4, len(series)), len(series)}:
            stands = _standing(series, count, stairs, np.isin(inner, fixed), least)
            kept -= set(np.array(inner)[~stands].tolist()).intersection(found[some])
    return kept


def _standing(series: Floats, count: int, stairs: Floats, fixed: Bools, least: float) -> Bools:
    """Drop the weaker half of the weak shifts, and fit the model again, until none is weak."""
    precisions, prices = precisions_and_prices(series.shape[1] + 1)
    weighted = precisions[:, None] * stairs
    grams, crossed = weighted @ stairs.T + 1e-9 * np.eye(len(stairs)), weighted @ series.T
    totals, counts = precisions @ (series**2).T, doublings(len(series))
    stands = np.ones(len(stairs), bool)
    while stands.any():
        gram = grams[:, stands][:, :, stands]
        inverse = np.linalg.inv(gram)
        jumps = inverse @ crossed[:, stands]
        dof = max(series.shape[1] - int(stands.sum()), 1)
        left = np.maximum(totals - (jumps * crossed[:, stands]).sum(1), 1e-9 * totals + 1e-300)
        costs = dof * np.log(left[:, :count]).sum(1) + count * np.linalg.slogdet(gram)[1]
        best = int((costs + prices).argmin())  # by the restricted likelihood
        if best == 0 and stands.all():
            break
        statistics = jumps[best] ** 2 / np.diag(inverse[best])[:, None] / left[best] * dof
        evidence = surprise(statistics.cumsum(1)[:, counts - 1], counts).max(1)
        weak = np.flatnonzero((evidence < least) & ~fixed[stands])
        if not len(weak):
            break
        weakest = weak[np.argsort(evidence[weak])][: (len(weak) + 1) // 2]
        stands[np.flatnonzero(stands)[weakest]] = False

    def cost(model: int, taken: Bools) -> float:
        parts = grams[model][np.ix_(taken, taken)], crossed[model, taken, :count]
        fit = _with_random_jumps(*parts, totals[model, :count], series.shape[1])
        return fit + prices[model] + _PRICE_OF_A_PLACE * taken.sum()

    # Once shifts are dropped, the mean is bound to seem to wander. It must also beat them all.
    everything = np.ones(len(stairs), bool)
    models = range(1, len(prices))
    if stands.all() or cost(0, everything) < min(cost(model, stands) for model in models):
        return everything
    return stands


def _with_random_jumps(gram: Floats, crossed: Floats, totals: Floats, n: int) -> float:
    """Give -2 log likelihood if the jumps are Gaussian, with the variance that suits best."""
    values, vectors = np.linalg.eigh(gram)
    gains = 1 / (values + 1 / _JUMP_VARIANCES)
    left = np.maximum(totals - gains @ (vectors.T @ crossed) ** 2, 1e-9 * totals + 1e-300)
    costs = n * np.log(left).sum(1) + len(totals) * np.log1p(_JUMP_VARIANCES * values).sum(1)
    return float(costs.min())
