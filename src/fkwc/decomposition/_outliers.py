"""Find the observations whose residuals are unusual, beside the others of their segment.

A residual is unusual if any of its sizes is both well above the usual, and further out than
Gaussian noise would reach in a series so long.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fkwc._base.types import Bools, Floats, Ints
from fkwc.curves import Functions
from fkwc.decomposition._clock import clock_of
from fkwc.decomposition._noise import (
    LONGEST_EXCURSION,
    running_median,
    typical,
)
from fkwc.decomposition._parts import FEWEST, Event
from fkwc.decomposition._sizes import Sizes
from fkwc.decomposition._words import figure, place_name

_WELL_ABOVE = 2.5  # in size, beside the median
_CHANCE = 0.065  # that a clean Gaussian series lists any
_TRIPLES = 10  # the ways for two more to follow one within five places
_NEAR = 3  # so near a change, an observation may belong to either side


def find_outliers(residuals: Functions, sizes: Sizes, edges: Ints, excused: Bools) -> list[Event]:
    """Judge each observation within the segments that `edges` bound, unless it is `excused`."""
    if len(residuals) < FEWEST:
        return []
    size = residuals.n_points * residuals.n_channels
    rhythm = _rhythm(residuals, sizes.energies[:, 0], edges)
    energies = sizes.energies / np.maximum(rhythm, 1)[:, None]
    looks = np.full(len(sizes.dofs), 3.0 * len(sizes.dofs))  # shares of the chance
    looks[:3] = (3, 3, 3 * size) if size > 1 else 1
    usuals, limits = np.zeros((2, *energies.shape))
    for start, stop in pairwise(edges):
        lively = rhythm[start:stop] >= min(rhythm[start:stop].max(), 1)
        usual, limit = _yardsticks(
            energies[start:stop][lively], sizes.dofs, sizes.loudest, looks * len(excused)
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
    usual = (4 + 20 / sizes.dofs[:2]) * running_median(energies, 20)
    oddness = (energies / np.where(usual > 0, usual, np.inf)).max(1)
    odd = np.flatnonzero(oddness > 1)
    runs = [
        run
        for run in np.split(odd, 1 + np.flatnonzero(np.diff(odd) > 3))
        if 3 <= len(run) <= LONGEST_EXCURSION and np.ptp(run) < 6 and n > 40
    ]
    others, rows = np.sort(np.delete(oddness, [at for run in runs for at in run])), np.arange(n)
    for run in runs:
        # Under heavy tails, three meet by chance. Shuffles allow for that, but not for copies.
        share = (len(others) - others.searchsorted(np.sort(oddness[run])[-3]) + 1) / n
        if _TRIPLES * n * share**3 < 0.05 and _stands_alone(energies, run):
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
    energies: Floats, dofs: Floats, loudest: float, looks: Floats
) -> tuple[Floats, Floats]:
    """Give the usual value of each measure within one segment, and the limit to it."""
    from scipy.special import fdtri

    medians = np.median(energies, axis=0)
    for j in np.flatnonzero(medians <= 1e-12 * np.quantile(energies, 0.95, axis=0)):
        # Where most readings are the same, the others set the scale, if there are enough.
        moving = energies[energies[:, j] > 1e-12 * energies[:, j].max(), j]
        medians[j] = np.median(moving) if len(moving) > 4 else 1e-12 * energies[:, j].max()
    kept = (energies <= medians * (3 + 20 / dofs)) & (energies > 1e-12 * medians)
    means = np.maximum((energies * kept).sum(0) / kept.sum(0).clip(1), medians)
    scales, sureness = means.copy(), 0.85 * len(energies) * dofs
    scales[2], sureness[2] = means[0] * loudest, sureness[0]
    gaussian = scales * fdtri(dofs, sureness, 1 - _CHANCE / looks)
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
