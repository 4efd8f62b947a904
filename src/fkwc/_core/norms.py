"""Medians, norms, spatial medians and principal components.

Functions have shape (..., G, p), and their quadrature weights shape (G,).
"""

import numpy as np

from fkwc._core.types import Floats

WEISZFELD_STEPS = 12

_FAINTEST = 1e-7  # in variance, beside the first component


def median(values: Floats) -> Floats:
    """Take medians along the last axis, which stays. Sorting beats `numpy.median` here."""
    ordered, n = np.sort(values), values.shape[-1]
    return ordered[..., [(n - 1) // 2]] / 2 + ordered[..., [n // 2]] / 2


def spread(deviations: Floats) -> Floats:
    """The median absolute value along the last axis; the mean if that is 0; else 1."""
    sizes = np.abs(deviations)
    typical = median(sizes)
    if not typical.all():
        typical = np.where(typical > 0, typical, sizes.mean(-1, keepdims=True))
    return np.where(typical > 0, typical, 1.0)


def norms(functions: Floats, weights: Floats) -> Floats:
    """The L2 norms, in any units."""
    unit = float(max(functions.max(), -functions.min())) or 1.0
    scaled = functions / unit
    return unit * np.sqrt(np.einsum("...gp,...gp->...g", scaled, scaled) @ weights)


def weiszfeld_shares(distances: Floats) -> Floats:
    """The weights of one step of Weiszfeld's algorithm, given the `distances` (..., n)."""
    # The floor stops a function that sits on the centre from taking every share.
    least = np.finfo(distances.dtype).smallest_subnormal
    floor = np.maximum(np.median(distances, -1, keepdims=True) / 2, least)
    shares = floor / np.maximum(distances, floor)
    return shares / shares.sum(-1, keepdims=True)


def median_shares(functions: Floats, weights: Floats) -> Floats:
    """The shares (..., n) that average `functions` (..., n, G, p) to their spatial median.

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


def clip_norms(rows: Floats, floor: float = float(np.finfo(float).tiny)) -> Floats:
    """The `rows` (n, k) in units of their median norm, with longer ones shrunk to norm 1.

    This is Huber's weighting of whole rows. The `floor` is added to each divisor.
    """
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / (np.maximum(lengths, np.median(lengths)) + floor)


def unit_rows(functions: Floats, weights: Floats) -> Floats:
    """Flatten `functions` (n, G, p) to unit rows whose dot products are the inner products."""
    sizes = norms(functions, weights)
    units = functions / np.where(sizes > 0, sizes, 1)[:, None, None]
    return np.reshape(units * np.sqrt(weights)[:, None], (len(functions), -1))


def leading_scores(rows: Floats, count: int) -> Floats:
    """The scores (n, count) on the leading components; fewer if the rows span fewer."""
    wide = rows.shape[1] > len(rows)
    values, vectors = np.linalg.eigh(rows @ rows.T if wide else rows.T @ rows)
    kept = np.flatnonzero(values > 1e-9 * values[-1])[::-1][:count]
    return vectors[:, kept] * np.sqrt(values[kept]) if wide else rows @ vectors[:, kept]


class Components:
    """Up to `count` leading components of the directions of `rows`, shape (n, D)."""

    def __init__(self, rows: Floats, count: int) -> None:
        units = unit_rows(rows[:, None], np.ones(1))
        scores = leading_scores(units, count)
        squares = (scores**2).sum(0)
        self._axes = units.T @ scores / squares
        # An axis has no sign of its own; this one owes nothing to the order of the rows.
        self._axes *= np.sign(np.cos(np.arange(len(self._axes))) @ self._axes)
        self._scales = np.sqrt((squares + _FAINTEST * squares.max(initial=0)) / len(rows))

    @property
    def whitening(self) -> Floats:
        """The matrix (D, count) that gives standardised scores."""
        return self._axes / self._scales

    def whitened(self, rows: Floats) -> tuple[Floats, Floats]:
        """The standardised scores (n, count) of `rows`, and their squared Mahalanobis norms (n,).

        In the norms, whatever the components leave out is scaled as the last of them is.
        """
        scores = rows @ self._axes
        rest = ((rows - scores @ self._axes.T) ** 2).sum(1)
        scores /= self._scales
        return scores, (scores**2).sum(1) + rest / self._scales.min(initial=1) ** 2
