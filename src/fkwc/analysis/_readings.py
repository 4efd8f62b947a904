"""The data on a robust scale, with a mask of what counts as observed."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fkwc._core.clock import clock_of
from fkwc._core.functions import Functions
from fkwc._core.sparse import bridge
from fkwc._core.threads import SERIAL, Threads, spans
from fkwc._core.types import Bools, Floats, Ints
from fkwc.analysis._resolution import resolution_of
from fkwc.analysis._robust import WINDOW, observed_mean, quantile, running_quantile
from fkwc.analysis._stuck import find_stuck, flat_in, holds_readings, lines_in, repeats_in
from fkwc.analysis._summer_time import shift_hours, summer_time_of

_Answer = TypeVar("_Answer")

FEWEST = 10
"""The fewest observations from which a channel is modelled."""

LARGEST = 1e12
"""The bound on standardised values, so that no sum of squares overflows."""

SAMPLE = 2000
"""The rows that are sampled for a scale, which is then right to about 2%."""

BLOCK = 2**18
"""The values that are read at a time, so that no copy of the whole is made."""

# The least resolution, as a share of the range; below it lies a fit's rounding error.
_FINEST = 1e-5
_POINT_FLOOR = 0.02  # times the mean variance: added to each point's, so that none is near 0
_COARSE = 0.01  # the resolution, relative to the spread, above which ties affect ranks
_FAR = 2.5  # resolutions; small counts and rounded values mostly deviate by only one or two
_NEAR = 10  # rows on each side, from which a missing row's donor is drawn
_TEMPERATURE = re.compile(r"(?<![a-z])temp(eratur|(?![a-z]))|celsius|fahrenheit|°[cf]", re.I)


def in_units(values: Floats, units: Floats, largest: float = LARGEST) -> Floats:
    """Divide `values` by their `units`, so that every square is finite."""
    with np.errstate(over="ignore"):
        return (values / units).clip(-largest, largest)


class Readings:
    """Functions that are `read` less each point's median, over its median absolute difference.

    Those are the `centres` and the `scales`, each of shape (G, p). A channel is not `observed` (n,
    p) where it is missing, stuck, or `holds` an earlier reading (sample and hold). Within an
    observed curve, any `gaps` (n, G, p) are interpolated.
    """

    def __init__(self, curves: Functions, seed: int, threads: Threads = SERIAL) -> None:
        self.threads = threads
        self.curves, self.clock = curves, clock_of(curves.labels, len(curves))
        self.rng = np.random.default_rng(seed)
        safe = curves.in_safe_units()
        raw, self.gaps = safe.read(slice(None)), curves.filled
        self.summer_time = summer_time_of(curves, self.clock, raw)
        self.is_realigned = bool(self.summer_time and self.summer_time.is_early)
        if self.is_realigned:
            raw = self._shifted(raw, 1)
            self.gaps = None if self.gaps is None else self._shifted(self.gaps, 1)
        self.observed: Bools = np.ones((len(curves), curves.n_channels), bool)
        if self.gaps is not None:
            self.observed &= ~self.gaps.all(1)
        self.flat = flat_in(raw)
        repeats = repeats_in(raw, self.flat, self.observed)
        self.stuck = find_stuck(repeats | lines_in(raw, self.observed), raw[:, 0])
        for each in self.stuck:
            self.observed[each.start : each.stop, each.channels] = False
        self._raw, self.shape = raw, raw.shape
        # These two are in the units of `safe`; the public ones are in the data's.
        self._centres, self._scales = np.zeros(raw.shape[1:]), np.ones(raw.shape[1:])
        self.resolutions = np.zeros(curves.n_channels)
        self.holds, self._held = [False] * curves.n_channels, repeats & self.observed
        for channel, seen in enumerate(self.observed.T):
            if seen.any() and holds_readings(repeats[seen, channel], raw[seen, 0, channel]):
                seen &= ~repeats[:, channel]
                self.holds[channel] = True
            if seen.sum() < FEWEST or not self._find_scales(channel):
                seen[:] = False
        exponents = safe.values.exponents
        back = 0 if exponents is None else np.where(self.observed.any(0), -exponents, 0)
        self.centres, self.scales = np.ldexp(self._centres, back), np.ldexp(self._scales, back)

    def read(self, rows: slice | Ints, channel: int) -> Floats:
        """Some standardised `rows` of a channel, shape (b, G); 0 where it was not observed."""
        offsets = self._offsets(rows, channel)
        with np.errstate(over="ignore"):
            offsets /= self._scales[:, channel]
        return offsets.clip(-LARGEST, LARGEST, out=offsets)

    @property
    def blocks(self) -> list[slice]:
        """All rows, so many at a time that they hold a `BLOCK` of one channel."""
        return spans(len(self.curves), BLOCK // self.curves.n_points)

    def by_blocks(self, run: Callable[[slice], _Answer]) -> list[_Answer]:
        """What `run` gives for each of the `blocks`, on all threads."""
        return self.threads.each(run, self.blocks, len(self.curves))

    @property
    def varying_channels(self) -> list[int]:
        """The channels in which anything varies."""
        return np.flatnonzero(self.observed.any(0)).tolist()

    @property
    def has_spread(self) -> Bools:
        """Where a channel is observed and not flat, as it is on a day of closure. Shape (n, p)."""
        return self.observed & ~self.flat

    @property
    def ticks_between(self) -> Floats:
        """How many ticks each observation comes after the one before."""
        return np.diff(self.clock.ticks, prepend=-1.0).clip(1)

    def has_true_zero(self, channel: int) -> bool:
        """False for a channel that is named as a temperature, whose percentages mean nothing."""
        name = self.curves.channels[channel] if self.curves.channels else self.curves.value_name
        return not _TEMPERATURE.search(str(name))

    def counted(self, observed: Bools) -> Bools:
        """The mask (n, G, p) of the values that are `observed` (n, p) and were not interpolated."""
        counted = observed[:, None] if self.gaps is None else observed[:, None] & ~self.gaps
        return np.broadcast_to(counted, self.shape)

    def as_stamped(self, values: Floats) -> Floats:
        """The `values` (n, G, p), with any shift to local summer time undone."""
        return self._shifted(values, -1) if self.is_realigned else values

    def _shifted(self, values: NDArray[Any], hours: int) -> NDArray[Any]:
        assert self.summer_time
        return shift_hours(values, self.summer_time.days, hours)

    def _offsets(self, rows: slice | Ints, channel: int) -> Floats:
        raw, seen = self._raw[rows, :, channel], self.observed[rows, channel]
        offsets = np.subtract(raw, self._centres[:, channel], out=np.empty(raw.shape, raw.dtype))
        offsets[~seen] = 0
        if self.gaps is not None:
            bridge(offsets, self.gaps[rows, :, channel])
        return offsets

    def _find_scales(self, channel: int) -> bool:
        """Set one channel's centres, scales and resolution. Returns False if it is constant."""
        raw, rows = self._raw[..., channel], np.flatnonzero(self.observed[:, channel])
        firsts = np.arange(0, len(rows) - 1, 1 + len(rows) // SAMPLE)
        consecutive = rows[[firsts, firsts + 1]]
        pairs = raw[consecutive].astype(float)
        seen = np.broadcast_to(self.observed[:, [channel]], raw.shape)
        if self.gaps is not None:
            seen = seen & ~self.gaps[..., channel]
        pairs[~seen[consecutive]] = np.nan
        highs = raw.max(0, where=seen, initial=-np.inf).astype(float)
        if not (reach := (highs - raw.min(0, where=seen, initial=np.inf)).max()):
            return False
        centres = polished(pairs[0]) if self.curves.samples else medians(pairs[0])
        self._centres[:, channel] = np.nan_to_num(centres)
        width = quantile(np.abs(self._offsets(rows[firsts], channel)).ravel(), 0.95) or reach
        resolution = max(resolution_of(pairs, reach), _FINEST * width)
        differences = in_units(np.abs(pairs[1] - pairs[0]), np.array(width))
        variances = np.nan_to_num(medians(differences)) ** 2 + (resolution / width) ** 2
        scales = width * np.sqrt(variances + _POINT_FLOOR * variances.mean())
        self._scales[:, channel], self.resolutions[channel] = scales, resolution / scales.mean()
        if (pairs == self._centres[:, channel]).all(2).mean() > 1 / 2:
            self._mark_intermittent(channel, resolution)
        return True

    def _mark_intermittent(self, channel: int, resolution: float) -> None:
        """In an intermittent channel such as rain, mark the rows at the common value as flat."""
        departures = np.abs(self._offsets(slice(None), channel)).max(1)
        active = departures[departures > 0]
        if len(active) >= FEWEST and np.median(active) > _FAR * resolution:
            self.flat[:, channel] |= departures == 0

    def dithered(self, residuals: Floats, channel: int) -> Floats:
        """A channel's `residuals` (n, G), jittered to break ties if it is coarsely rounded."""
        usual = np.median(np.abs(residuals[:: 1 + len(residuals) // SAMPLE]))
        if self.resolutions[channel] <= _COARSE * usual:
            return residuals
        dither = self.resolutions[channel] * (self.rng.random(residuals.shape) - 0.5)
        return (residuals + dither).astype(residuals.dtype, copy=False)

    def donors(self, channel: int, seen: Bools) -> Ints:
        """Each row's donor (n,) for hot-deck imputation: itself if `seen`, or a random one nearby.

        A held reading keeps the donor of the row where it was fresh. Random donors would be reused
        over stretches too long for the noise model, and would look like regimes.
        """
        rows, absent = np.arange(len(seen)), np.flatnonzero(~seen)
        present = rows[seen]
        place = present.searchsorted(absent).clip(max=len(present) - 1)
        reach = np.maximum(np.abs(present[place] - absent), _NEAR)
        picks = self.rng.integers((place - reach).clip(0), (place + reach).clip(max=len(present)))
        rows[absent] = present[picks]
        is_held = self._held[:, channel] & self.holds[channel]
        last_fresh = np.maximum.accumulate(np.where(is_held, 0, np.arange(len(seen))))
        return rows[last_fresh]


def medians(rows: Floats) -> Floats:
    """The medians along the first axis, ignoring NaN. Of an even count, the upper middle value."""
    ordered = np.sort(np.concatenate([rows, np.full((1, *rows.shape[1:]), np.nan)]), axis=0)
    middles = np.isfinite(rows).sum(0, keepdims=True) // 2
    return np.take_along_axis(ordered, middles, 0)[0]


def polished(rows: Floats) -> Floats:
    """The `medians` of sparse curves (n, G) less their running level: a step of median polish.

    A plain median leans to whichever side of a change happened to be read more at that point.
    Offsets from it would then understate the change.
    """
    levels = observed_mean(rows - medians(rows), 1)
    seen = ~np.isnan(levels)
    return medians(rows[seen] - running_quantile(levels[seen], WINDOW)[:, None])
