"""A series on one scale, from which parts are taken out in place."""

import math
from itertools import pairwise

import numpy as np

from fkwc._base.threads import spans
from fkwc._base.types import Bools, Floats, Ints
from fkwc.curves import Functions
from fkwc.decomposition._clock import LONG_GAP, clock_of
from fkwc.decomposition._cycles import MOST_TICKS, Cycle, cycle_fitter, find_cycles, waves_of
from fkwc.decomposition._filter import LAGS
from fkwc.decomposition._fit import Fit, Sample
from fkwc.decomposition._noise import (
    Noise,
    chunks,
    mean_energy,
    spaced,
    squares,
    sudden_scores,
    typical,
)
from fkwc.decomposition._ramps import find_ramps
from fkwc.decomposition._steps import Step, find_steps
from fkwc.decomposition._stuck import Stuck, still_channels
from fkwc.features import Standardizer

_QUIETEST_PLACE = 0.02  # in variance, beside the mean; a rare blip must not pass for the whole
_MOST_FITTED = 2**14
LARGEST = 1e15  # on one scale, so that no square overflows
_LOOK_BACK = 40
_SLOPED = 10  # from fewer observations on a side, no slope is measured


class Series:
    """The `live` observations, which are not wholly `stuck`, as `rows` (m, D) on one scale."""

    def __init__(self, curves: Functions, stuck: list[Stuck]) -> None:
        self.curves, self.clock = curves, clock_of(curves.labels, len(curves))
        still = still_channels(stuck, len(curves), curves.n_channels)
        self.live = np.flatnonzero(~still.all(1))
        self.still, self.ticks = still[self.live], self.clock.ticks[self.live]
        whole, size = self.live[~self.still.any(1)], curves.n_points * curves.n_channels
        fitted = whole if 2 * len(whole) > len(self.live) else self.live
        sample = curves.read(fitted[spaced(len(fitted), min(max(2**22 // size, 200), 4001))])
        centre, scales = Standardizer(sample, curves.domain_shape).centre_and_scales(
            _QUIETEST_PLACE
        )
        self.scales = scales.ravel()
        self.rows = np.empty((len(self.live), size), curves.dtype)
        for some in spans(len(self.live), 2**15 // size):
            block = (curves.read(self.live[some]) - centre) / scales
            block.reshape(-1, size).clip(-LARGEST, LARGEST, out=self.rows[some])
        ends = [at for each in stuck for at in (each.start, each.stop)]
        self.edges = sorted({0, len(self.live), *self.live.searchsorted(ends).tolist()})
        self._factors = np.ones(len(self.live))
        self.guessed: list[int] = []
        """The rows that had little past to be predicted from, and are no spikes."""
        self.cycles: list[Cycle] = []
        self.amplitudes: Floats = np.zeros((0, size))
        """Those of the waves of the `cycles` that were taken out."""
        self._rescore()

    def _silence(self) -> None:
        rows, channels = np.nonzero(self.still)
        self.rows.reshape(len(self.rows), -1, self.still.shape[1])[rows, :, channels] = 0

    def _rescore(self) -> None:
        self._silence()
        self.scores, self.spikes = sudden_scores(self.rows, min(max(len(self.rows) // 8, 1), 20))

    def _negligible(self) -> Bools:
        """Mark the rows that hold only rounding error, of which ranks would make a finding."""
        return squares(self.rows) < np.finfo(self.rows.dtype).eps / 100 * self.rows.shape[1]

    @property
    def is_spent(self) -> bool:
        """Whether next to nothing is left."""
        return bool(self._negligible().mean() > 0.9)

    def take_cycles(self) -> dict[str, float]:
        """Name the cycles, each with the mean of its energy."""
        early = self.ticks < self.ticks[0] + MOST_TICKS
        whole = early & ~self.still.any(1)
        rows = np.flatnonzero(whole if 3 * whole.sum() > early.sum() else early)
        scores, ticks = self.scores[rows], self.ticks[rows]
        if not (cycles := find_cycles(scores, self.clock, ticks, bool(early.all()))):
            return {}
        amplitudes = cycle_fitter(cycles, scores, ticks) @ self.rows[rows]
        self.cycles, self.amplitudes = cycles, amplitudes
        for some in spans(len(self.rows), 2**18 // max(amplitudes.shape)):
            self.rows[some] -= waves_of(cycles, self.ticks[some]) @ amplitudes
        self._rescore()
        own = np.split(amplitudes, np.cumsum([cycle.waves(ticks[:1]).size for cycle in cycles]))
        energies: dict[str, float] = {}
        for cycle, each in zip(cycles, own, strict=False):
            waves = cycle.waves(ticks)
            energy = (np.linalg.qr(waves - waves.mean(0), "r") @ each) ** 2 / len(ticks)
            name = self.clock.period_name(cycle.period) + " of changing size" * bool(cycle.growth)
            energies[name] = energies.get(name, 0) + float(energy.sum())
        return energies

    def sharpen_ramps(self) -> dict[int, int]:
        """Make each ramp a step at its middle. Give those places, each with the ramp's length."""
        lengths = {}
        for ramp in find_ramps(self.scores) if self.scores.size else ():
            start, stop = ramp.start, ramp.start + len(ramp.progress)
            if any(start - 2 < edge < stop + 2 for edge in self.edges[1:-1]):
                continue
            sides = self.rows[max(start - 10, 0) : start + 1], self.rows[stop - 1 : stop + 10]
            before, after = (np.median(side, axis=0) for side in sides)
            at = start + int((ramp.progress < 0.5).sum())
            lags = (np.arange(start, stop) >= at) - ramp.progress
            self.rows[start:stop] += np.outer(lags, after - before)
            lengths[at] = len(ramp.progress) - 3
        if lengths:
            self._rescore()
        return lengths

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

    def jump_across(self, stuck: Stuck) -> Floats | None:
        """Give the jump (D,) in the channels that were `stuck`, if they never move so far else."""
        n, p = len(self.curves), self.curves.n_channels
        rows = np.flatnonzero(~self.still[:, stuck.channels].any(1) & ~self.spikes)
        at, count = int(self.live[rows].searchsorted(stuck.start)), 8
        if stuck.start == 0 or stuck.stop == n or min(at, len(rows) - at) < count:
            return None
        mask = np.isin(np.arange(self.rows.shape[1]) % p, stuck.channels)

        def jump(start: int, stop: int) -> Floats:
            after, before = rows[stop : stop + count], rows[start - count : start]
            return mask * (self.rows[after].mean(0) - self.rows[before].mean(0))

        gap = min(stuck.stop - stuck.start, max(at, len(rows) - at) // 3)
        starts = [
            t for t in range(count, len(rows) - gap - count) if not t - count < at < t + gap + count
        ]
        usual = [jump(t, t + gap) for t in starts[spaced(len(starts) + 1, 60)]]
        if len(usual) < 8:
            return None
        limit = 40 if mask.sum() < 3 else 16
        is_far = squares(jump(at, at)[None])[0] > limit * typical(squares(np.array(usual)))
        return jump(at, at) if is_far else None

    def take_steps(self, steps: list[Step]) -> list[Floats]:
        """Centre each piece between steps and stuck stretches. Give each step's jump, (D,)."""
        self.edges = sorted({*self.edges, *(step.at for step in steps)})
        weights = 1e-300 + ~self.spikes * (Noise.of(self.scores).weights if self.scores.size else 1)

        def mean(start: int, stop: int) -> Floats:
            shares = weights[start:stop] / weights[start:stop].sum()
            return shares.astype(self.rows.dtype) @ self.rows[start:stop]

        def jump(start: int, at: int, stop: int) -> Floats:
            """Give the difference of two means, less what a clear slope on both sides adds."""
            whole = mean(at, stop) - mean(start, at)
            if min(at - start, stop - at) < _SLOPED:
                return whole
            early, late = (start + at) // 2, (at + stop) // 2
            rise = mean(early, at) - mean(start, early) + mean(late, stop) - mean(at, late)
            unit = whole / (np.abs(whole).max() or 1)
            noise = mean_energy(((self.rows[at:stop] - mean(at, stop)) @ unit).astype(float) ** 2)
            error = 2 * math.sqrt(noise * (1 / (at - start) + 1 / (stop - at)))
            return whole - rise if abs(rise @ unit) > 3 * error else whole

        jumps: list[Floats] = []
        for step in steps:
            j = self.edges.index(step.at)
            start = max(self.edges[j - 1], step.at - step.reach)
            while start > self.edges[j - 1] and self.spikes[start]:
                start -= 1
            stop = min(self.edges[j + 1], step.at + step.reach)
            jumps.append(jump(start, step.at, stop))
        for start, stop in pairwise(self.edges):
            self.rows[start:stop] -= mean(start, stop)
            # Each row has pulled the mean toward itself, and more so in a short piece.
            shares = weights[start:stop] / weights[start:stop].sum()
            self._factors[start:stop] = 1 / np.sqrt(1 - np.minimum(shares, 0.5))
        return jumps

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
        whole = usable & ~self.still[picked].any(1)
        usable = whole if 3 * whole.sum() > usable.sum() else usable
        rows = self.rows[picked[sources]].astype(float, copy=False)
        rows[~good[sources]] = 0
        p = self.curves.n_channels
        ends = np.arange(size - p, size)[: 4 * (self.curves.domain_ndim == 1 and size > 2 * p)]
        return Sample(rows, firsts, usable, self._times()[picked], ends), picked

    def take_predictions(self, fit: Fit, columns: Ints | slice) -> None:
        """Leave the errors of prediction. The first row of a piece is predicted from later ones."""
        rows = np.ascontiguousarray(self.rows[:, columns])
        known = np.column_stack([np.ones(len(rows)), self._times()][: 1 + fit.trends])
        steadying, factors = fit.predictor.steadying(), np.ones(len(rows), rows.dtype)
        if len(fit.leverages) == len(rows):
            factors /= np.sqrt(1 - (fit.leverages - 1 / len(rows)).clip(0, 0.5))
        for start, stop in pairwise(self._pieces()):
            good = start + np.flatnonzero(~self.spikes[start : min(start + _LOOK_BACK, stop)])
            self.guessed += good[: 1 + 2 * fit.is_slow].tolist()
            if len(good) < 2:
                rows[start:stop] -= np.median(rows[max(start - 1, 0) : stop], axis=0)
                continue
            first, last = good[0], good[-1]
            backward = rows[start : last + 1][::-1].copy()
            fit.predictor.errors(backward, known[start : last + 1][::-1].copy())
            fit.predictor.errors(rows[first:stop], known[first:stop])
            rows[start : first + 1] = backward[::-1][: first + 1 - start]
            factors[first:stop][: len(steadying)] *= steadying[: stop - first]
        rows *= factors[:, None]
        if not np.may_share_memory(rows, self.rows):
            self.rows[:, columns] = rows
        if self.is_spent:  # a series without noise is mispredicted only for want of a past
            for start in self._pieces()[:-1]:
                self.rows[start : start + 2 * LAGS] = 0

    def residuals(self) -> Floats:
        """Give what is left of every observation, in its own units; 0 where it was stuck."""
        self.rows *= self._factors[:, None].astype(self.rows.dtype)
        self._silence()
        self.rows[self._negligible()] = 0
        self.rows *= self.scales
        if len(self.live) == len(self.curves):
            return self.rows
        rows = np.zeros((len(self.curves), self.rows.shape[1]), self.rows.dtype)
        rows[self.live] = self.rows
        return rows
