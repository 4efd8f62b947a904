"""The CUSUM of covariance operators in the Hilbert-Schmidt norm."""

from __future__ import annotations

from typing import Literal

import numpy as np

from fkwc._core.curves import Data
from fkwc._core.kernel import summing_kernel
from fkwc._core.options import check_choice
from fkwc._core.types import Floats, Ints, Seed
from fkwc.baselines._result import (
    BaselineResult,
    bootstrap_settings,
    centred,
    limited_curves,
    tested,
)


@summing_kernel
def squared_cusums(gram: Floats, orders: Ints) -> Floats:
    """The CUSUM's squared norm after each item of each order, from the items' Gram matrix."""
    count, n = orders.shape
    squares, with_all = np.empty((count, n)), np.empty(n)
    for b in range(count):
        order, head, mixed = orders[b], 0.0, 0.0
        for k in range(n):
            row, earlier, later = gram[order[k]], 0.0, 0.0
            for j in range(k):
                earlier += row[order[j]]
            for j in range(k, n):
                later += row[order[j]]
            head += 2 * earlier + row[order[k]]  # the squared norm of the first k + 1 items' sum
            mixed += earlier + later  # that sum's inner product with the sum of all
            squares[b, k], with_all[k] = head, mixed
        for k in range(n):
            share = (k + 1) / n
            squares[b, k] = max(squares[b, k] - 2 * share * with_all[k] + share**2 * head, 0) / n
    return squares


def sharipov_wendler_test(
    data: Data,
    *,
    statistic: Literal["integrated", "max"] = "integrated",
    n_resamples: int = 200,
    block_length: int = 1,
    rng: Seed = 0,
) -> BaselineResult:
    """Test for one change in the covariance operator.

    The statistic is the integrated square, or the maximum, of the Hilbert-Schmidt norm of the
    CUSUM of the centred curves' outer products. Its null is a non-overlapping block bootstrap of
    those products. This follows an outline of the method, not the authors' code, which may differ
    in its quadrature, in what it does with a last partial block, and in its p-value's extra 1.

    Returns
    -------
    BaselineResult
        The statistic, its p-value, and the change that fits best.

    References
    ----------
    Sharipov and Wendler, arXiv:1904.06721.

    Examples
    --------
    >>> import fkwc
    >>> X = fkwc.simulate.scenario("amoc", 100, strength=4).values
    >>> fkwc.baselines.sharipov_wendler_test(X).pvalue < 0.05
    True
    """
    check_choice("statistic", statistic, ("integrated", "max"))
    curves = limited_curves(data, 10_000)
    n = len(curves)
    settings = {"statistic": statistic, **bootstrap_settings(n, n_resamples, block_length, rng)}
    values, unit = centred(curves)
    rows = (values * np.sqrt(curves.weights)[:, None]).reshape(n, -1)
    gram = (rows @ rows.T) ** 2

    blocks = n // block_length
    starts = np.random.default_rng(settings["rng"]).integers(blocks, size=(n_resamples, blocks, 1))
    orders = (starts * block_length + np.arange(block_length)).reshape(n_resamples, -1)
    path, resampled = squared_cusums(gram, np.arange(n)[None])[0], squared_cusums(gram, orders)
    square = unit * unit
    if statistic == "max":
        value, null, scale = np.sqrt(path.max()), np.sqrt(resampled.max(1)), square
    else:
        value, null, scale = path.mean(), resampled.mean(1), square * square
    change = int(path[:-1].argmax()) + 1
    return tested(
        "Sharipov and Wendler's test", curves, float(value), null, change, scale, settings
    )
