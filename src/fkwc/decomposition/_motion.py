"""Name the ways in which a series moves, once it is known to be predictable."""

import math
from itertools import pairwise

import numpy as np

from fkwc._base.types import Floats
from fkwc.decomposition._filter import LAGS
from fkwc.decomposition._fit import Fit, Sample
from fkwc.decomposition._noise import Noise, box_sums, components_of, mean_energy, spaced, squares
from fkwc.decomposition._spectra import MODELS, Model, Motion, least_costs, products

_LONGEST = 2048
_SLOW = {"drift", "random walk"}
_NOTABLE = 0.15  # a direction's share of all that is predicted


def motions(sample: Sample, errors: Floats, fit: Fit) -> dict[Motion, float]:
    """Give each motion of the `sample`, which `fit` leaves with these `errors`, and its size.

    That is the range of a drift, or the root mean square step of a walk, as lengths of rows; or
    the share of its last value that an autoregression keeps.
    """
    ar_weights = fit.predictor.ar_weights
    if errors.shape[1] > 2 and ar_weights[0] and not ar_weights[1:].any():
        # What all directions keep alike is measured best by all of them.
        if ar_weights[0] > 0.95 - 3 / len(errors):
            return {"random walk": math.sqrt(mean_energy(squares(errors)))}
        own = (
            _of_main_directions(sample, errors, fit)
            if fit.trends or len(fit.predictor.terms)
            else {}
        )
        return own | {"autoregression": float(ar_weights[0])}
    found = _of_main_directions(sample, errors, fit)
    if (
        errors.shape[1] > 2
        and ar_weights.any()
        and not ar_weights[LAGS:].any()
        and ar_weights.sum() < 0.93
    ):
        return (found if fit.is_slow else {}) | {"autoregression": 0.0}
    return found


def _of_main_directions(sample: Sample, errors: Floats, fit: Fit) -> dict[Motion, float]:
    columns = spaced(errors.shape[1], 512)
    rows, errors = sample.rows[:, columns], errors[:, columns].astype(float)
    widening = math.sqrt(sample.rows.shape[1] / rows.shape[1])
    predicted = (rows - errors)[sample.usable]
    axes = np.linalg.qr(components_of(predicted - predicted.mean(0), 2).whitening)[0].T
    energies = squares(axes @ predicted.T)
    axes = axes[energies >= _NOTABLE * energies.max(initial=0)]
    edges = [*np.flatnonzero(sample.firsts), len(rows)]
    start, stop = max(pairwise(edges), key=lambda pair: pair[1] - pair[0])

    found: dict[Motion, float] = {}
    for axis in axes if stop - start >= 12 else ():
        series = _tamed(rows[start:stop][:_LONGEST] @ axis)
        model, slopes = _best_model(series)
        slow = found.keys() & _SLOW
        if model.slow == "random walk" and not slow:
            noise = math.sqrt(mean_energy((errors[sample.usable] @ axis) ** 2))
            share = 2 / (1 + math.sqrt(1 + 4 / model.power))  # of an error, that stays
            found["random walk"] = widening * share * noise
        elif (slopes or model.slow == "drift") and not slow:
            found["drift"] = widening * _range(rows @ axis)
        if model.slow == "autoregression" or 0 < abs(model.memory) < 0.99:
            alone = not slopes and model.slow not in _SLOW
            found.setdefault("autoregression", _memory(series) if alone else model.memory)
    if fit.trends and not found.keys() & _SLOW:
        found["drift"] = float(np.linalg.norm(fit.predictor.shapes[-1]) * np.ptp(sample.times))
    if not found and not fit.carries_over and len(axes):
        found["autoregression"] = _memory(_tamed(rows @ axes[0]))
    return found


def _tamed(series: Floats) -> Floats:
    scale = math.sqrt(mean_energy(np.diff(series) ** 2))
    return scale * Noise.of(series[:, None] / scale).winsorized(series[:, None] / scale)[:, 0]


def _best_model(series: Floats) -> tuple[Model, bool]:
    """Give the likeliest model, and whether it needs a slope too."""
    n = len(series)
    gram, prices = products(np.column_stack([np.arange(n) / n, series]))
    gram[:, -1, -1] += 1e-9 * gram[:, -1, -1] + 1e-300
    level = (n - 1) * np.log(gram[:, -1, -1])
    costs = least_costs(gram, np.full((len(MODELS), 1), math.log(n)), n, -1)
    best = int((costs + prices).argmin())
    return MODELS[best], bool(costs[best] < level[best] - 1e-6)


def _memory(series: Floats) -> float:
    centred = series - series.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred + 1e-300))


def _range(series: Floats) -> float:
    reach = max(len(series) // 24, 2)
    return float(np.ptp(box_sums(series, reach) / box_sums(np.ones(len(series)), reach)))
