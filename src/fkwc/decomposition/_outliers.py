"""Find the observations whose residuals are unusual, beside the others of their segment.

A residual is measured in four ways: whole, in each channel, in its principal components, and at
its worst point. It is unusual if any of these is both well above the usual, and further out than
Gaussian noise would reach in a series so long.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fkwc._base.threads import single_threaded_blas, spans
from fkwc._base.types import Bools, Floats, Ints
from fkwc.curves._components import leading_scores
from fkwc.curves._functions import Functions
from fkwc.curves._layers import Leveller
from fkwc.decomposition._clock import clock_of
from fkwc.decomposition._noise import (
    LONGEST_EXCURSION,
    components_of,
    running_median,
    spaced,
    squares,
    typical,
)
from fkwc.decomposition._parts import FEWEST, Event
from fkwc.decomposition._words import figure, place_name

_WELL_ABOVE = 2.5  # in size, beside the median
_CHANCE = 0.065  # that a clean Gaussian series lists any
_MOST_CHANNELS = 32
_NEAR = 3  # so near a change, an observation may belong to either side


@dataclass(frozen=True, eq=False)
class Sizes:
    """The energies (n, M) of the residuals: whole, by components, at a peak, and by channel."""

    energies: Floats
    freedoms: Floats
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
    floor = 0.2 if residuals.n_points > 12 else 1e-10  # few may differ in units
    centre, scales = Leveller(sample, residuals.domain_shape, centred).centre_and_scales(floor)
    level, steps = (sample - centre) / scales, _resolutions(curves) / scales
    units = np.sqrt(residuals.weights @ scales**2) if p > 1 else np.ones(1)
    columns, by_channel = spaced(size, 1024), 1 < p <= _MOST_CHANNELS
    count = min(max(len(sample) // 12, 1), 24, size)
    with single_threaded_blas:
        components = components_of(level.reshape(-1, size)[:, columns], count)
        parts = [level.reshape(-1, size), *(np.moveaxis(level, 2, 0) if by_channel else ())]
        whole, *own = map(_freedom, parts)
        scores = parts[0][:, columns].clip(-1e100, 1e100) @ components.whitening
        rank = _freedom(scores) if scores.size else 1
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


def _freedom(rows: Floats) -> float:
    """Give the whole variance over that of the leading component."""
    rows = rows[spaced(len(rows), 400), spaced(rows.shape[1], 128)]
    energies = squares(rows)
    rows = rows / np.sqrt(np.maximum(energies, 9 * np.median(energies)) + 1e-300)[:, None]
    first = (leading_scores(rows, 1) ** 2).sum()
    return float((rows**2).sum() / first) if first else 1.0


def find_outliers(residuals: Functions, sizes: Sizes, edges: Ints, excused: Bools) -> list[Event]:
    """Judge each observation within the segments that `edges` bound, unless it is `excused`."""
    if len(residuals) < FEWEST:
        return []
    size = residuals.n_points * residuals.n_channels
    rhythm = _rhythm(residuals, sizes.energies[:, 0], edges)
    energies = sizes.energies / np.maximum(rhythm, 1)[:, None]
    looks = np.full(len(sizes.freedoms), 3.0 * len(sizes.freedoms))  # shares of the chance
    looks[:3] = (3, 3, 3 * size) if size > 1 else 1
    usuals, limits = np.zeros((2, *energies.shape))
    for start, stop in pairwise(edges):
        lively = rhythm[start:stop] >= min(rhythm[start:stop].max(), 1)
        usual, limit = _yardsticks(
            energies[start:stop][lively], sizes.freedoms, sizes.loudest, looks * len(excused)
        )
        near = slice(max(start - _NEAR, 0), stop + _NEAR)
        usuals[near], limits[near] = (
            np.maximum(usuals[near], usual),
            np.maximum(limits[near], limit),
        )
        # A wild spell, too brief or too faint to count as a change, is not a string of outliers.
        local = running_median(energies[start:stop], 7) / np.where(usual > 0, usual, np.inf)
        limits[start:stop] *= np.where(local > 3, local, 1)
    unusual = (energies > limits) & (usuals > 0) & ~excused[:, None]
    if (unusual.any(1) & sizes.coarse).sum() > 3:  # the last digit moves all the time
        unusual[sizes.coarse] = False
    ratios = np.sqrt(np.divide(energies, usuals, out=np.zeros(energies.shape), where=unusual))
    return [
        _event(residuals, at, ratios[at], int(sizes.peaks[at]))
        for at in np.flatnonzero(unusual.any(1)).tolist()
    ]


def without_excursions(residuals: Functions, sizes: Sizes) -> Functions:
    """Put neighbours in the place of three or four outliers in a row, which ranks would see."""
    energies, n = np.ascontiguousarray(sizes.energies[:, :2]), len(residuals)
    usual = running_median(energies, 20)
    odd = np.flatnonzero(((energies > (4 + 20 / sizes.freedoms[:2]) * usual) & (usual > 0)).any(1))
    rows = np.arange(n)
    for run in np.split(odd, 1 + np.flatnonzero(np.diff(odd) > 3)) if n > 40 else ():
        if 3 <= len(run) <= LONGEST_EXCURSION and np.ptp(run) < 6 and _stands_alone(energies, run):
            rows[run] += 3 * np.arange(3, 3 + len(run)) * (1 if run[-1] < n - 20 else -1)
    if (rows == np.arange(n)).all():
        return residuals
    return replace(residuals.subset(np.arange(n)).subset(rows), labels=residuals.labels)


def _stands_alone(energies: Floats, run: Ints) -> bool:
    """Tell whether both flanks are far calmer, as they are not within a longer burst."""
    flanks = energies[max(run[0] - 5, 0) : run[0]], energies[run[-1] + 1 : run[-1] + 6]
    calm = np.max([np.median(flank, axis=0) for flank in flanks if len(flank)], axis=0)
    return bool((np.median(energies[run], axis=0) > 9 * calm).any())


def _rhythm(residuals: Functions, energies: Floats, edges: Ints) -> Floats:
    """Give the factor by which each energy differs for its day of the week, or hour of day."""
    clock, factors = clock_of(residuals.labels, len(residuals)), np.ones(len(energies))
    period = min((each for each in clock.calendar if each.is_integer()), default=7)
    if len(energies) < 10 * period:
        return factors
    relative = np.concatenate([each / typical(each) for each in np.split(energies, edges[1:-1])])
    phases = clock.ticks % int(period)
    order = np.argsort(phases, kind="stable")
    groups = np.split(order, 1 + np.flatnonzero(np.diff(phases[order])))
    medians = np.array([np.median(relative[rows]) for rows in groups])
    for rows, ratio in zip(groups, medians / typical(medians), strict=True):
        clear = 1.5 + 10 / len(rows) ** 0.5
        if len(rows) >= 8 and not 0.5 / clear < ratio < clear:
            factors[rows] = ratio
    return factors


def _yardsticks(
    energies: Floats, freedoms: Floats, loudest: float, looks: Floats
) -> tuple[Floats, Floats]:
    """Give the usual value of each measure within one segment, and the limit to it."""
    from scipy.special import fdtri

    medians = np.median(energies, axis=0)
    for j in np.flatnonzero(medians <= 1e-12 * np.quantile(energies, 0.95, axis=0)):
        # Where most readings are the same, the others set the scale, if there are enough.
        moving = energies[energies[:, j] > 1e-12 * energies[:, j].max(), j]
        medians[j] = np.median(moving) if len(moving) > 4 else 1e-12 * energies[:, j].max()
    kept = (energies <= medians * (3 + 20 / freedoms)) & (energies > 1e-12 * medians)
    means = np.maximum((energies * kept).sum(0) / kept.sum(0).clip(1), medians)
    scales, sureness = means.copy(), 0.85 * len(energies) * freedoms
    scales[2], sureness[2] = means[0] * loudest, sureness[0]
    gaussian = scales * fdtri(freedoms, sureness, 1 - _CHANCE / looks)
    return means, np.maximum(gaussian, _WELL_ABOVE**2 * medians)


def _event(residuals: Functions, at: int, ratios: Floats, peak: int) -> Event:
    whole, components, at_peak, *own = ratios.tolist()
    point, channel = divmod(peak, residuals.n_channels)
    if own and max(own) > 1.25 * whole and 1.4 * max(own) > at_peak:
        size, where = max(own), f"{residuals.channel_title(int(np.argmax(own)))}: "
    elif whole and 1.4 * whole > at_peak:
        size, where = whole, ""
    elif 2 * at_peak > components:
        names = [residuals.channel_title(channel)] if residuals.n_channels > 1 else []
        names += [f"at {place_name(residuals, point)}"] if residuals.n_points > 1 else []
        size, where = at_peak, f"{', '.join(names)}: " if names else ""
    else:
        size, where = components, "in shape: "
    size = min(size, 1e15)
    times = f"{figure(size)} times" if size < 1e5 else "far beyond"
    return Event(at, size, f"{where}{times} the usual departure")
