"""Measure residuals: whole, in each channel, in their components, and at their worst point."""

from dataclasses import dataclass

import numpy as np

from fkwc._base.threads import single_threaded_blas, spans
from fkwc._base.types import Bools, Floats, Ints
from fkwc.curves import Functions
from fkwc.decomposition._noise import components_of, spaced, squares, typical
from fkwc.features import Standardizer, leading_scores

_MOST_CHANNELS = 32


@dataclass(frozen=True, eq=False)
class Sizes:
    """The energies (n, M) of the residuals: whole, by components, at a peak, and by channel."""

    energies: Floats
    dofs: Floats
    """Of a chi-square whose tail is at least as long as that of each under Gaussian noise."""
    loudest: float
    """The largest share of the whole that one value has, on average."""
    peaks: Ints
    coarse: Bools
    """The residuals that are within two steps of the readings' resolution."""
    plain: Floats
    """The root mean square of each residual: in its units, or in each channel's usual size."""


def sizes_of(residuals: Functions, curves: Functions) -> Sizes:
    """Measure each of the `residuals` of `curves`, which may be those themselves."""
    centred, coarse = residuals is not curves, np.empty(len(curves), bool)
    n, p, size = len(residuals), residuals.n_channels, residuals.n_points * residuals.n_channels
    sample = residuals.sample(0, n, 2000, 2**22)
    centre, scales = Standardizer(sample, residuals.domain_shape, centred).centre_and_scales(0.2)
    level, steps = (sample - centre) / scales, _resolutions(curves) / scales
    units = np.sqrt(residuals.weights @ scales**2) if p > 1 else np.ones(1)
    columns, by_channel = spaced(size, 1024), 1 < p <= _MOST_CHANNELS
    count = min(max(len(sample) // 12, 1), 24, size)
    with single_threaded_blas:
        components = components_of(level.reshape(-1, size)[:, columns], count)
        parts = [level.reshape(-1, size), *(np.moveaxis(level, 2, 0) if by_channel else ())]
        whole, *own = map(_dof, parts)
        scores = parts[0][:, columns].clip(-1e100, 1e100) @ components.whitening
        rank = _dof(scores) if scores.size else 1
        energies, peaks, plain = np.empty((n, 3 + len(own))), np.empty(n, np.int64), np.empty(n)
        for rows in spans(n, 2**18 // size):
            block = ((residuals.read(rows) - centre) / scales).clip(-1e100, 1e100)
            each, flat = block**2, block.reshape(-1, size)
            coarse[rows] = (np.abs(block) < 2.5 * steps).all((1, 2)) if steps.any() else False
            peaks[rows] = each.reshape(-1, size).argmax(1)
            energies[rows, 0], energies[rows, 2] = squares(flat), each.max((1, 2))
            energies[rows, 1] = components.whitened(flat[:, columns])[1]
            energies[rows, 3:] = each.sum(1)[:, : len(own)]
            weights = residuals.weights[:, None] * (scales / scales.max() / units) ** 2 / p
            plain[rows] = scales.max() * np.sqrt(each.reshape(-1, size) @ weights.ravel())
    each = np.minimum(np.abs(level), 1e100).reshape(-1, size) ** 2
    shares = 1 / np.maximum(each.sum(1), 9 * typical(each.sum(1))) @ each + 1e-300
    loudest = float(shares.max() / shares.sum())
    return Sizes(energies, np.array([whole, rank, 1, *own]), loudest, peaks, coarse, plain)


def _resolutions(curves: Functions) -> Floats:
    """Give the least step between readings in each channel; 0 unless most of them recur."""
    readings = curves.sample(0, len(curves), 1000, 2**16).reshape(-1, curves.n_channels)
    gaps = np.diff(np.sort(readings, axis=0).astype(float), axis=0)
    least = np.where(gaps > 0, gaps, np.inf).min(0)
    return np.where(((gaps > 0).mean(0) < 0.5) & np.isfinite(least), least, 0)


def _dof(rows: Floats) -> float:
    """Give the whole variance over that of the leading component."""
    rows = rows[spaced(len(rows), 400), spaced(rows.shape[1], 128)]
    energies = squares(rows)
    rows = rows / np.sqrt(np.maximum(energies, 9 * np.median(energies)) + 1e-300)[:, None]
    first = (leading_scores(rows, 1) ** 2).sum()
    return float((rows**2).sum() / first) if first else 1.0
