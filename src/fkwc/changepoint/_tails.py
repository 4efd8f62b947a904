"""Tail approximations to the nulls of long series, where permutations are slow.

A scan exceeds a high level in rare, separate clumps, so P(max > level) = 1 - exp(-clumps). The
expected number of clumps sums, over windows, the chance that the window exceeds the level, times
the chance that moving each free edge does not raise it (Siegmund 1988). Ranks have short tails,
so the first chance is a saddlepoint approximation from the ranks themselves, not a normal one.
"""

import math
from functools import cache

import numpy as np

from fkwc._core.normal import OVERSHOOT
from fkwc._core.types import Floats

_LOWEST_LEVEL = 2.0  # the formulas are for tails, and stop falling with the level below here


def nu(x: Floats) -> Floats:
    """Siegmund's correction for a walk that is watched only at whole steps."""
    half = x / 2
    density = np.exp(-(half**2) / 2) / math.sqrt(2 * math.pi)
    above_half = np.array([math.erf(value) for value in half / math.sqrt(2)]) / 2
    return above_half / half / (half * (above_half + 0.5) + density)


class Tails:
    """The approximations for one series of standardised ranks, z, of shape (n,)."""

    def __init__(self, z: Floats, min_size: int) -> None:
        self.n, self.min_size = len(z), min_size
        atoms = np.sort(z)[(2 * np.arange(512) + 1) * len(z) // 1024]
        atoms = (atoms - atoms.mean()) / atoms.std()
        self._tilts = np.geomspace(1e-4, 30, 300)
        self._sides = [self._tilted(atoms), self._tilted(-atoms)]

    def _tilted(self, atoms: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean, the variance and the large-deviation rate under each tilt."""
        weights = np.exp(np.outer(self._tilts, atoms - atoms.max()))
        cumulants = np.log(weights.mean(1)) + self._tilts * atoms.max()
        weights /= weights.sum(1, keepdims=True)
        means = weights @ atoms
        variances = (weights * (atoms - means[:, None]) ** 2).sum(1)
        return means, variances, self._tilts * means - cumulants

    def _clumps(self, level: float, edges: int) -> tuple[Floats, Floats]:
        """Window lengths up to n / 2, and the clumps for each place of such a window."""
        cuts = np.unique(np.geomspace(self.min_size, self.n // 2 + 1, 400).round())
        lengths, repeats = (cuts[:-1] + cuts[1:] - 1) / 2, np.diff(cuts)
        sizes = lengths * (1 - lengths / self.n)
        mean = np.sqrt(max(level, _LOWEST_LEVEL) / sizes)
        clumps = np.zeros(len(sizes))
        for means, variances, rates in self._sides:
            tilt = mean * np.interp(mean, means, self._tilts / means)
            rate = mean**2 * np.interp(mean, means, rates / means**2)
            variance = np.interp(mean, means, variances)
            exceeds = np.exp(-sizes * rate) / (tilt * np.sqrt(2 * math.pi * sizes * variance))
            stays = tilt * mean / 2 * nu(np.sqrt(tilt * mean))
            clumps += np.where(mean < means[-1], exceeds * stays**edges, 0)
        return lengths, clumps * repeats

    def single_clumps(self, level: float) -> float:
        """Expect the clumps of single changes whose W exceeds `level`."""
        return 2 * float(self._clumps(level, 1)[1].sum())

    def window_clumps(self, level: float) -> float:
        """Expect the clumps of periods whose W exceeds `level`."""
        # A period of length l has n - l places, and its mirror image of length n - l has l.
        return self.n * float(self._clumps(level, 2)[1].sum())

    def survival(self, kind: str, level: float) -> float:
        """The chance that the statistic of an `Alternative` of this kind exceeds `level`."""
        if kind == "cusum":
            from scipy.special import kolmogorov

            return float(kolmogorov(level + OVERSHOOT / math.sqrt(self.n)))
        clumps = self.window_clumps(level) if kind == "epidemic" else self.single_clumps(level)
        return -math.expm1(-clumps)

    def false_alarms(self, penalty: float) -> float:
        """The chance that a search with this penalty reports any change.

        Either one change beats the penalty, or two beat twice that. Two changes are worth their
        window's W plus the W of a single change at that place, so windows are likelier to
        succeed where the series as a whole is near to a split.
        """
        levels = np.linspace(penalty, 2 * penalty, 9)
        logs = np.log([max(self.window_clumps(level), 1e-300) for level in levels])
        splits = _split_statistics()
        splits = splits[splits.max(1) <= max(penalty, _LOWEST_LEVEL)]
        windows = np.exp(np.interp(2 * penalty - splits, levels, logs)).mean(1)
        return float(1 - math.exp(-self.single_clumps(penalty)) * np.exp(-windows).mean())


@cache
def _split_statistics() -> Floats:
    """Draw the limit of W for a single change, a squared standardised bridge, at even places."""
    walks = np.random.default_rng(0).standard_normal((1000, 64)).cumsum(1) / 8
    places = np.arange(1, 64) / 64
    return (walks[:, :-1] - places * walks[:, -1:]) ** 2 / (places * (1 - places))
