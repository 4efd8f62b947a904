"""The CUSUM of covariance kernels in the sup norm."""

from __future__ import annotations

import numpy as np

from fkwc._core.curves import Data, derived
from fkwc._core.errors import InputError
from fkwc._core.kernel import kernel
from fkwc._core.threads import spans
from fkwc._core.types import Floats, Seed
from fkwc.baselines._result import (
    BaselineResult,
    bootstrap_settings,
    centred,
    limited_curves,
    tested,
)
from fkwc.preprocess._along import smooth

_TILE = 256
_MOST_PRODUCTS = 2**28


@kernel
def _raise_peaks(items: Floats, multipliers: Floats, means: Floats, peaks: Floats) -> None:
    """Raise each resample's peak to the largest absolute CUSUM of its multiplied `items`."""
    running, highest = np.empty_like(items[0]), np.empty_like(items[0])
    for b in range(len(multipliers)):
        running[:] = highest[:] = 0
        mean = means[b]
        for i in range(len(items)):
            item, multiplier = items[i], multipliers[b, i]
            for j in range(len(item)):
                running[j] += multiplier * item[j] - mean[j]
                highest[j] = max(highest[j], abs(running[j]))
        peaks[b] = max(peaks[b], highest.max())


def multiplied_peaks(items: Floats, multipliers: Floats) -> Floats:
    """The sup norm of the CUSUM of `items` (n, P) times each row of `multipliers` (B, n)."""
    peaks, multipliers = np.zeros(len(multipliers)), multipliers.astype(np.float32)
    for tile in spans(items.shape[1], _TILE):
        part = items[:, tile].astype(np.float32, order="C")
        _raise_peaks(part, multipliers, multipliers @ part / np.float32(len(part)), peaks)
    return peaks


def dette_kokot_test(
    data: Data,
    *,
    n_basis: int | None = 49,
    n_resamples: int = 200,
    block_length: int = 1,
    rng: Seed = 0,
) -> BaselineResult:
    """Test for one change in the covariance kernel.

    Curves are smoothed with `n_basis` B-splines, or not at all if it is None. The statistic is
    the largest absolute CUSUM of X(s) X(t), over time and the grid. Its null is a Gaussian
    multiplier block bootstrap of those products, centred on each side of the estimated change.
    This is the classical test, not that for relevant changes. It follows an outline of the method,
    not the authors' code; here the estimate is kept a tenth of n from the ends for the centring.

    Returns
    -------
    BaselineResult
        The statistic, its p-value, and the change that fits best.

    References
    ----------
    Dette and Kokot, arXiv:2006.07291.

    Examples
    --------
    >>> import fkwc
    >>> X = fkwc.simulate.scenario("amoc", 100, strength=4).values
    >>> fkwc.baselines.dette_kokot_test(X).pvalue < 0.05
    True
    """
    curves = limited_curves(data, 100_000)
    n = len(curves)
    settings = {"n_basis": n_basis, **bootstrap_settings(n, n_resamples, block_length, rng)}
    values, unit = centred(curves)
    if n * values[0].size ** 2 > 2 * _MOST_PRODUCTS:
        raise InputError(f"The products of {curves.describe()} are too many. Use a coarser grid.")
    if n_basis is not None:
        if isinstance(n_basis, int) and n_basis > curves.n_points:
            raise InputError(
                f"n_basis={n_basis} is more than the {curves.n_points} grid points. Lower it, "
                "or pass None."
            )
        values = smooth(derived(curves, [values], ""), n_basis).values
    rows = values.reshape(n, -1)
    products = np.concatenate([rows[:, [s]] * rows[:, s:] for s in range(rows.shape[1])], axis=1)

    products -= products.mean(0)
    path = np.abs(products.cumsum(0)[:-1]).max(1)
    change = int(path.argmax()) + 1
    margin, n_blocks = max(n // 10, 1), n - block_length + 1
    for side in np.split(products, [np.clip(change, margin, n - margin)]):
        side -= side.mean(0)
    blocks = sum(products[lag : lag + n_blocks] for lag in range(block_length))
    multipliers = np.random.default_rng(settings["rng"]).standard_normal((n_resamples, n_blocks))
    null = multiplied_peaks(np.asarray(blocks), multipliers) / np.sqrt(block_length * n)
    value = float(path.max() / np.sqrt(n))
    return tested("Dette and Kokot's test", curves, value, null, change, unit * unit, settings)
