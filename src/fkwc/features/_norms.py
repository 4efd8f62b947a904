"""Sizes and robust centres of functions, shape (..., G, p), under quadrature weights (G,)."""

import numpy as np

from fkwc._base.types import Floats

WEISZFELD_STEPS = 12


def norms(functions: Floats, weights: Floats) -> Floats:
    """Give the L2 norms, in any units."""
    unit = float(max(functions.max(), -functions.min())) or 1.0
    scaled = functions / unit
    return unit * np.sqrt(np.einsum("...gp,...gp->...g", scaled, scaled) @ weights)


def weiszfeld_shares(distances: Floats) -> Floats:
    """Give the shares that average functions at these `distances` (..., n) to a better centre."""
    # The floor stops a function that sits on the centre from taking every share.
    least = np.finfo(distances.dtype).smallest_subnormal
    floor = np.maximum(np.median(distances, -1, keepdims=True) / 2, least)
    shares = floor / np.maximum(distances, floor)
    return shares / shares.sum(-1, keepdims=True)


def median_shares(functions: Floats, weights: Floats) -> Floats:
    """Give the shares (..., n) that average `functions` (..., n, G, p) to their spatial median.

    Unlike the pointwise median, this centre is as smooth as the functions are, and the same
    shares centre their derivatives.
    """
    centre = np.median(functions, axis=-3)
    for _ in range(WEISZFELD_STEPS):
        shares = weiszfeld_shares(norms(functions - centre[..., None, :, :], weights))
        centre = averaged(functions, shares)
    return shares


def averaged(functions: Floats, shares: Floats) -> Floats:
    """Average `functions` (..., n, G, p) by `shares` (..., n)."""
    return np.einsum("...n,...ngp->...gp", shares, functions)


def deviations(functions: Floats, weights: Floats) -> Floats:
    """Subtract the spatial median from `functions` (n, G, p)."""
    return functions - averaged(functions, median_shares(functions, weights))
