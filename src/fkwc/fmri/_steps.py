"""Measure the steps from each volume to the next, in the whole brain and in its parts.

A long series could bear a model of stochastic volatility. In a hundred volumes, that would take a
burst for a volatility cluster.

A step removes drift without a filter, so no volume is lost at the ends and no spike is smeared.
Volumes are censored by their steps, since that is DVARS, which users know and other tools report.
Changes are sought in the innovations of an autoregression that all voxels share.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.ndimage import binary_opening

from fkwc._core.norms import Components, unit_rows
from fkwc._core.standardize import Standardizer
from fkwc._core.threads import spans
from fkwc._core.types import Bools, Floats, Ints
from fkwc.analysis._noise import likeliest_noise, whiten
from fkwc.fmri._brain import Brain
from fkwc.fmri._censoring import LARGE

_LONGEST = 4096
_SIGNED_LAGS = 10
_COUNTS = (1, 2, 4, 8, 16)

MOST_STRAYED, _FAR, _FAR_AS_A_WHOLE = 0.03, 0.4, 0.15
_DRIFT, _FOR_A_DEGREE = 3, 20  # a cubic, unless there are too few volumes for each degree
_FITTED = 2**14  # values, which tell each noise model from the next
_STILL = 6  # so many steps of 0 in a row are no chance
_MOST_SAMPLED, _FEWEST_IN_A_SLICE = 512, 100


def _inflation(steps: Floats) -> float:
    """The factor 1 + 2 sum |C_k|^2 / |C_0|^2, from the lagged covariances of directions.

    For Gaussian `steps` (n, voxels), that is how far dependence inflates the W of their squared
    norms. It is taken for the first few components, and then more, and the largest is kept.
    """
    count, size = steps.shape
    n = min(count, _LONGEST)
    block = steps[(count - n) // 2 : (count + n) // 2, None]
    block = block[block.any((1, 2))]  # a stuck stretch has no direction
    if (n := len(block)) < 10:
        return 1.0
    centre, scales = Standardizer(block, ()).centre_and_scales(0.02)
    rows = ((block - centre) / scales)[:, 0, :: 1 + size // _MOST_SAMPLED].clip(-1e100, 1e100)
    for _ in range(8):  # a centre that is a little off gives all small functions one direction
        sizes = np.linalg.norm(rows, axis=1) + 1e-150
        rows -= np.average(rows, 0, 1 / np.maximum(sizes, np.quantile(sizes, 0.1)))
    units = unit_rows(rows[:, None], np.ones(1))
    units -= units.mean(0)
    scores = units @ Components(units, min(max(n // 10, 1), _COUNTS[-1])).whitening
    lags = range(1, min(_SIGNED_LAGS, n // 8) + 1)
    excess = [_excess(scores[:, :count], lags) for count in _COUNTS if count < 2 * scores.shape[1]]
    return 1 + max(max(excess, default=0) - 6 * math.sqrt(2 * len(lags)) / n, 0)


def _excess(scores: Floats, lags: range) -> float:
    """Leave out each product's own square, which would be there without any dependence."""
    (n, count), energies = scores.shape, (scores**2).sum(1)
    total = sum(
        (((scores[lag:].T @ scores[:-lag]) ** 2).sum() - energies[lag:] @ energies[:-lag])
        / (n - lag) ** 2
        for lag in lags
    )
    return float(2 * total / count)


@dataclass(frozen=True)
class Steps:
    """The n - 1 steps of a run, each voxel's in units of its usual one."""

    sizes: Floats
    """Their root mean square, where 1 is usual: the standardised DVARS."""
    slices: dict[str, Floats]
    """The same in each slice that is large enough to be judged by itself."""
    size_inflation: float
    """The factor by which serial dependence inflates the variance of a sum of `sizes`."""
    innovations: Floats
    """In each part, the mean size of the innovations, shape (n - 1, parts)."""
    inflation: float
    """The same factor for the `innovations`."""
    strayed: Floats
    """For each of the n volumes, the share of the brain that is frozen, or far from its level."""


def measure_steps(series: Floats, brain: Brain) -> Steps:
    """Measure the `series` (n, voxels)."""
    steps = np.diff(series, axis=0)
    sizes = np.abs(steps)
    strayed = np.maximum(_strayed(series, brain.inner), _frozen(steps))
    sound = np.maximum(strayed[1:], strayed[:-1]) <= MOST_STRAYED
    if sound.sum() < 8:  # too few to tell what is usual
        sound[:] = True
    usual = _is_usual(sizes @ _units(_mean_step(sizes, sound)) * sound)
    steps *= _units(_mean_step(sizes, usual))
    whole = np.sqrt(np.einsum("nv,nv->n", steps, steps, dtype=float))
    slices = _by_slice(
        np.square(steps.clip(-1e15, 1e15, out=sizes), out=sizes), brain.slices, usual
    )
    some = slice(None, None, 1 + series.shape[1] // _MOST_SAMPLED)
    size_inflation = _inflation(steps[:, some])

    left = _innovations(steps, usual, out=sizes)
    inflation = _inflation(left[:, some])
    by_voxel = np.abs(left.T, out=steps.reshape(left.T.shape))
    by_voxel *= _units(_mean_step(by_voxel.T, usual))[:, None]
    innovations = np.stack([by_voxel[part.members].mean(0) for part in brain.parts], 1)
    whole /= np.median(whole[_is_usual(whole * sound)]) or 1
    return Steps(whole, slices, size_inflation, innovations, inflation, strayed)


def _by_slice(energies: Floats, slices: Ints, usual: Bools) -> dict[str, Floats]:
    numbers, counts = np.unique(slices, return_counts=True)
    sizes = np.sqrt((slices == numbers[:, None]).astype(np.float32) @ energies.T)
    levels = np.median(sizes[:, usual], axis=1)
    judged = np.flatnonzero((counts >= _FEWEST_IN_A_SLICE) & (levels > 0) & (len(numbers) > 1))
    return {f"slice {numbers[j]}": sizes[j] / levels[j] for j in judged}


def _mean_step(sizes: Floats, chosen: Bools) -> Floats:
    """Leave out a voxel's steps of 0, or one that is frozen for a time would seem quiet."""
    means = chosen.astype(np.float32) @ sizes / chosen.sum()
    moving = np.count_nonzero(sizes[np.flatnonzero(chosen)[:: 1 + chosen.sum() // 64]], axis=0)
    shares = moving / max(moving.max(initial=0), 1)
    return np.where(
        (shares > 0) & (shares < np.median(shares) / 2), means / shares.clip(1e-9), means
    )


def _frozen(steps: Floats) -> Floats:
    """Each volume's share of voxels that have stopped moving, of those that seldom do."""
    still = steps[:, :: 1 + steps.shape[1] // (4 * _MOST_SAMPLED)] == 0
    stopped = binary_opening(still, np.ones((_STILL, 1)))
    moving = (~stopped).sum(0)
    lively = (moving >= 8) & ((still & ~stopped).sum(0) <= 0.1 * moving)
    if np.mean(lively) < 0.5:  # the values are coarsely rounded
        return np.zeros(len(steps) + 1)
    return np.append(0, stopped[:, lively].mean(1))


def _strayed(series: Floats, inner: Bools) -> Floats:
    """Steps cannot show what stays wrong, such as slices that have gone blank.

    Only voxels that are bright beside their noise can tell. One that is blank for most of the run
    is judged by how it began.
    """
    voxels = np.flatnonzero(inner) if inner.any() else np.arange(len(inner))
    sample = series[:, voxels[:: 1 + len(voxels) // (4 * _MOST_SAMPLED)]]
    early = np.median(sample[:12], axis=0)
    levels = np.median(sample[:: 1 + len(sample) // 64], axis=0)
    levels = np.where(levels < 0.1 * early, early, levels)
    bright = levels > 15 * np.median(np.abs(np.diff(sample[:32], axis=0)), axis=0)
    bright &= levels > 0.1 * np.median(levels)
    if 2 * bright.sum() < len(bright):
        return np.zeros(len(series))
    departures = sample[:, bright] / levels[bright] - 1
    is_dimmed = np.abs(np.median(departures, axis=1)) > _FAR_AS_A_WHOLE
    return np.maximum((np.abs(departures) > _FAR).mean(1), is_dimmed)


def _units(usual: Floats) -> Floats:
    """One over each voxel's `usual` size. One that hardly moves would be huge when it does."""
    least = 0.05 * np.median(usual[usual > 0]) if usual.any() else 1
    return (1 / np.maximum(usual, least)).astype(np.float32)


def _is_usual(sizes: Floats) -> Bools:
    """Mark the usual steps, which at least a third of those that move are taken to be."""
    moving = sizes[sizes > 0]
    if not len(moving):
        return np.ones(len(sizes), bool)
    return (sizes > 0) & (sizes <= LARGE * np.quantile(moving, 1 / 3))


def _innovations(steps: Floats, usual: Bools, out: Floats) -> Floats:
    """The innovations about a drift and an autoregression, in each volume but the first.

    All voxels share the autoregression, since one for each would leave its errors in the norm. It
    is fitted to the `usual` volumes of a few voxels, laid end to end.
    """
    counted, even = np.append(usual[0], usual), np.ones(len(steps) + 1)
    drifts = legvander(np.linspace(-1, 1, len(even)), min(_DRIFT, usual.sum() // _FOR_A_DEGREE))
    solver = np.linalg.pinv(drifts * counted[:, None])

    def departures(some: slice) -> Floats:
        levels = np.insert(steps[:, some], 0, 0, axis=0).cumsum(0, float)
        return levels - drifts @ (solver @ levels)

    series = departures(slice(None, None, 1 + 2 * steps.size // _FITTED))[counted].T.ravel()
    noise = likeliest_noise(series, np.finfo(float).tiny)
    for some in spans(steps.shape[1], _MOST_SAMPLED):
        columns = np.ascontiguousarray(departures(some))
        whiten(columns, noise, even, even, columns)
        out[:, some] = columns[1:]
    return out
