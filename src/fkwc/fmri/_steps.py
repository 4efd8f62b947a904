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
MOST_STRAYED, _FAR = 0.03, 0.4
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
    strayed: Floats
    """For each of the n volumes, the share of the brain that is far too dark or too bright."""


def measure_steps(series: Floats, parts: Sequence[Part]) -> Steps:
    """Measure the `series` (n, voxels)."""
    steps = np.diff(series, axis=0)
    sizes = np.abs(steps)
    strayed = _strayed(series)
    sound = np.maximum(strayed[1:], strayed[:-1]) <= MOST_STRAYED
    sound |= 5 * sound.sum() < len(sound)
    usual = _is_usual(sizes @ _units(sound.astype(np.float32) @ sizes / sound.sum()) * sound)
    steps *= _units(usual.astype(np.float32) @ sizes / usual.sum())
    whole = np.sqrt(np.einsum("nv,nv->n", steps, steps, dtype=float))
    some = slice(None, None, 1 + series.shape[1] // _MOST_SAMPLED)
    memory = _inflation(steps[:, some])

    left = _unpredicted(steps, _autoregression(steps[:, some], usual), out=sizes)
    inflation = _inflation(left[:, some])
    by_voxel = np.abs(left.T, out=steps.reshape(left.T.shape))
    by_voxel *= _units(by_voxel @ usual.astype(np.float32) / usual.sum())[:, None]
    surprises = np.stack([by_voxel[part.members].mean(0) for part in parts], 1)
    whole /= np.median(whole[_is_usual(whole * sound)]) or 1
    return Steps(whole, memory, surprises, inflation, strayed)


def _strayed(series: Floats) -> Floats:
    """Steps cannot show what stays wrong, such as slices that have gone blank.

    Only voxels that are bright beside their noise can tell. One that is blank for most of the run
    is judged by how it began.
    """
    sample = series[:, :: 1 + series.shape[1] // (4 * _MOST_SAMPLED)]
    early, levels = (
        np.median(sample[:16], axis=0),
        np.median(sample[:: 1 + len(sample) // 64], axis=0),
    )
    levels = np.where(levels < 0.1 * early, early, levels)
    bright = levels > 15 * np.median(np.abs(np.diff(sample[:32], axis=0)), axis=0)
    if 2 * bright.sum() < len(bright):
        return np.zeros(len(series))
    return (np.abs(sample[:, bright] / levels[bright] - 1) > _FAR).mean(1)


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
    ridge = (1e-3 * np.trace(products) + 1e-30) * np.eye(lags)
    return np.linalg.solve(products + ridge, past.T @ steps[rows].ravel())


def _unpredicted(steps: Floats, weights: Floats, out: Floats) -> Floats:
    """The first few steps, which have no past, are predicted from those after them."""
    lags, n = len(weights), len(steps)
    out[:] = steps
    for lag, weight in enumerate(weights.astype(np.float32), 1):
        out[lags:] -= weight * steps[lags - lag : n - lag]
        out[:lags] -= weight * steps[lag : lags + lag]
    return out
