"""Measure the steps from each volume to the next, in the whole brain and in its parts.

A step removes drift without a filter, so no volume is lost at the ends and no spike is smeared.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fkwc._base.types import Bools, Floats
from fkwc.curves._curves import Curves, as_functions
from fkwc.fmri._brain import Part
from fkwc.fmri._spoilt import LARGE
from fkwc.inference._leftover import signed_inflation

LAGS = 3
_MOST_SAMPLED = 512


@dataclass(frozen=True)
class Steps:
    """The n - 1 steps of a run, each voxel's in units of its usual one."""

    sizes: Floats
    """Their root mean square, where 1 is usual: the standardised DVARS."""
    memory: float
    """The factor by which serial dependence inflates the variance of a sum of `sizes`."""
    surprises: Floats
    """In each part, the mean size of what earlier steps do not predict, shape (n - 1, parts)."""
    inflation: float
    """The same factor for the `surprises`."""


def measure_steps(series: Floats, parts: Sequence[Part]) -> Steps:
    """Measure the `series` (n, voxels)."""
    steps = np.diff(series, axis=0)
    sizes = np.abs(steps)
    usual = _is_usual(sizes @ _units(sizes.mean(0)))
    steps *= _units(usual.astype(np.float32) @ sizes / usual.sum())
    whole = np.sqrt(np.einsum("nv,nv->n", steps, steps, dtype=float))
    some = slice(None, None, 1 + series.shape[1] // _MOST_SAMPLED)
    memory = _inflation(steps[:, some])

    left = _unpredicted(steps, _autoregression(steps[:, some], usual), out=sizes)
    inflation = _inflation(left[:, some])
    by_voxel = np.abs(left.T, out=steps.reshape(left.T.shape))
    by_voxel *= _units(by_voxel @ usual.astype(np.float32) / usual.sum())[:, None]
    surprises = np.stack([by_voxel[part.members].mean(0) for part in parts], 1)
    return Steps(whole / (np.median(whole[_is_usual(whole)]) or 1), memory, surprises, inflation)


def _units(usual: Floats) -> Floats:
    """Give 1 over each voxel's `usual` size. One that hardly moves would be huge when it does."""
    least = 0.05 * np.median(usual[usual > 0]) if usual.any() else 1
    return (1 / np.maximum(usual, least)).astype(np.float32)


def _is_usual(sizes: Floats) -> Bools:
    """Mark the run's calm, which at least a third of the steps that move are taken to show."""
    moving = sizes[sizes > 0]
    if not len(moving):
        return np.ones(len(sizes), bool)
    return (sizes > 0) & (sizes <= LARGE * np.quantile(moving, 1 / 3))


def _inflation(steps: Floats) -> float:
    return signed_inflation(as_functions(Curves(steps, domain_ndim=0)))


def _autoregression(steps: Floats, usual: Bools) -> Floats:
    """Fit one predictor for all voxels, since one for each would leave its errors in the norm."""
    lags = min(LAGS, len(steps) // 8)
    rows = lags + np.flatnonzero(np.convolve(usual, np.ones(lags + 1), "valid") == lags + 1)
    if not lags or len(rows) < 8:
        return np.zeros(0)
    past = np.stack([steps[rows - lag].ravel() for lag in range(1, lags + 1)], 1).astype(float)
    products = past.T @ past
    ridge = 1e-3 * np.trace(products) * np.eye(lags)
    return np.linalg.solve(products + ridge, past.T @ steps[rows].ravel())


def _unpredicted(steps: Floats, weights: Floats, out: Floats) -> Floats:
    """The first few steps, which have no past, are predicted from those after them."""
    lags, n = len(weights), len(steps)
    out[:] = steps
    for lag, weight in enumerate(weights.astype(np.float32), 1):
        out[lags:] -= weight * steps[lags - lag : n - lag]
        out[:lags] -= weight * steps[lag : lags + lag]
    return out
