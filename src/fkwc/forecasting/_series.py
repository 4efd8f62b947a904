"""A series on one scale, from which parts are taken out in place."""

from itertools import pairwise

import numpy as np

from fkwc._base.threads import spans
from fkwc._base.types import Bools, Floats, Ints
from fkwc.curves import LONG_GAP, Functions, clock_of
from fkwc.features import Standardizer
from fkwc.forecasting._cycles import MOST_TICKS, Cycle, cycle_fitter, find_cycles, waves_of
from fkwc.forecasting._fit import Sample
from fkwc.forecasting._noise import (
    Noise,
    chunks,
    spaced,
    squares,
    sudden_scores,
)
from fkwc.forecasting._steps import Step, find_steps

_QUIETEST_PLACE = 0.02  # in variance, beside the mean; a rare blip must not pass for the whole
_MOST_FITTED = 2**14
LARGEST = 1e15  # on one scale, so that no square overflows


class Series:
    """The observations as `rows` (m, D) on one scale."""

    def __init__(self, curves: Functions) -> None:
        self.curves, self.clock = curves, clock_of(curves.labels, len(curves))
        self.ticks, n = self.clock.ticks, len(curves)
        size, everything = curves.n_points * curves.n_channels, np.arange(n)
        sample = curves.read(everything[spaced(n, min(max(2**22 // size, 200), 4001))])
        centre, scales = Standardizer(sample, curves.domain_shape).centre_and_scales(
            _QUIETEST_PLACE
        )
        self.scales = scales.ravel()
        self.rows = np.empty((n, size), curves.dtype)
        for some in spans(n, 2**15 // size):
            block = (curves.read(some) - centre) / scales
            block.reshape(-1, size).clip(-LARGEST, LARGEST, out=self.rows[some])
        self.edges = [0, n]
        self.cycles: list[Cycle] = []
        self.amplitudes: Floats = np.zeros((0, size))
        """Those of the waves of the `cycles` that were taken out."""
        self._rescore()

    def _rescore(self) -> None:
        self.scores, self.spikes = sudden_scores(self.rows, min(max(len(self.rows) // 8, 1), 20))

    def _negligible(self) -> Bools:
        """Mark the rows that hold only rounding error, of which ranks would make a finding."""
        return squares(self.rows) < np.finfo(self.rows.dtype).eps / 100 * self.rows.shape[1]

    @property
    def is_spent(self) -> bool:
        """Whether next to nothing is left."""
        return bool(self._negligible().mean() > 0.9)

    def take_cycles(self) -> None:
        """Find the cycles, and take them out."""
        early = self.ticks < self.ticks[0] + MOST_TICKS
        rows = np.flatnonzero(early)
        scores, ticks = self.scores[rows], self.ticks[rows]
        if not (cycles := find_cycles(scores, self.clock, ticks, bool(early.all()))):
            return
        amplitudes = cycle_fitter(cycles, scores, ticks) @ self.rows[rows]
        self.cycles, self.amplitudes = cycles, amplitudes
        for some in spans(len(self.rows), 2**18 // max(amplitudes.shape)):
            self.rows[some] -= waves_of(cycles, self.ticks[some]) @ amplitudes
        self._rescore()

    def find_steps(self) -> list[Step]:
        """Find the steps, at their places among the rows."""
        calm = np.flatnonzero(~self.spikes)
        edges = sorted(set(calm.searchsorted(self.edges).tolist()))
        found = find_steps(self.scores[calm], edges) if self.scores.size else []
        return [Step(self._placed(*calm[step.at - 1 : step.at + 1]), step.reach) for step in found]

    def _placed(self, before: int, after: int) -> int:
        """Give each of the spikes within a step to the side that it is nearer."""
        jump = self.scores[after] - self.scores[before]
        along = (self.scores[before + 1 : after] - self.scores[before]) @ jump / (jump @ jump or 1)
        return int(after - (np.abs(along - 1) < 0.5).sum())

    def take_steps(self, steps: list[Step]) -> None:
        """Centre each piece between steps."""
        self.edges = sorted({*self.edges, *(step.at for step in steps)})
        weights = 1e-300 + ~self.spikes * (Noise.of(self.scores).weights if self.scores.size else 1)

        def mean(start: int, stop: int) -> Floats:
            shares = weights[start:stop] / weights[start:stop].sum()
            return shares.astype(self.rows.dtype) @ self.rows[start:stop]

        for start, stop in pairwise(self.edges):
            self.rows[start:stop] -= mean(start, stop)

    def _pieces(self) -> list[int]:
        """Give the edges of the stretches across which nothing is predicted."""
        after_gaps = 1 + np.flatnonzero(np.diff(self.ticks) > LONG_GAP)
        return sorted({*self.edges, *after_gaps.tolist()})

    def _times(self) -> Floats:
        within = [self.ticks[a:b] - self.ticks[a:b].mean() for a, b in pairwise(self.edges)]
        return np.concatenate(within) / (self.ticks[-1] - self.ticks[0] + 1)

    def sample(self) -> tuple[Sample, Ints]:
        """Give what to learn from, and which rows it is: all, or chunks of very many."""
        m, size = self.rows.shape
        picked = chunks(m, _MOST_FITTED)
        good = ~self.spikes[picked]
        fresh = np.isin(picked, self._pieces()) | (np.diff(picked, prepend=-2) > 1)
        sources = np.maximum.accumulate(np.where(good | fresh, np.arange(len(picked)), 0))
        firsts = fresh | np.roll(~good[sources], 1)
        usable = good & np.roll(good, 1) & ~firsts
        rows = self.rows[picked[sources]].astype(float, copy=False)
        rows[~good[sources]] = 0
        p = self.curves.n_channels
        ends = np.arange(size - p, size)[: 4 * (self.curves.domain_ndim == 1 and size > 2 * p)]
        return Sample(rows, firsts, usable, self._times()[picked], ends), picked
