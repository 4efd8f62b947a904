"""A series on one scale, with what in it counts as observed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkwc._core.clock import clock_of
from fkwc._core.functions import Functions
from fkwc._core.threads import spans
from fkwc._core.types import Bools, Floats, Ints
from fkwc.analysis._stuck import find_stuck, flat_in, holds_readings, lines_in, repeats_in
from fkwc.analysis._summer_time import shift_hours, summer_time_of

FEWEST = 10
"""From fewer observations, nothing can be learnt."""

LARGEST = 1e12
"""No value lies further out on one scale, so that no sum of squares overflows."""

SAMPLE = 2000
"""Rows, which give a scale to about 2%."""

BLOCK = 2**18
"""Values at a time, so that no copy of the whole is made."""

_FINEST = 1e-5  # of the range; below it lies the rounding error of a fit
_QUIETEST_PLACE = 0.02  # in variance, beside the mean; a rare blip must not pass for the whole
_COARSE = 0.01  # a resolution, beside the spread, above which ties matter to ranks
_FAR = 2.5  # resolutions; small counts, and a last digit that flips, mostly move by one or two
_NEAR = 10  # rows, from which a gap takes a stand-in


def in_units(values: Floats, units: Floats, largest: float = LARGEST) -> Floats:
    """Divide `values` by their `units`, so that every square is finite."""
    with np.errstate(over="ignore"):
        return (values / units).clip(-largest, largest)


class Readings:
    """Values are `read` about each point's median in `centres`, in `scales` of its usual move.

    A channel is not `observed` (n, p) where it is missing, stuck, or `holds` an earlier reading.
    Within a curve that is, any `gaps` (n, G, p) are bridged.
    """

    def __init__(self, curves: Functions, seed: int) -> None:
        self.curves, self.clock = curves, clock_of(curves.labels, len(curves))
        self.rng = np.random.default_rng(seed)
        safe = curves.in_safe_units()
        raw, self.gaps = safe.read(slice(None)), curves.filled
        self.summer_time = summer_time_of(curves, self.clock, raw)
        self.is_realigned = bool(self.summer_time and self.summer_time.is_early)
        if self.is_realigned:
            raw = self._slid(raw, 1)
            self.gaps = None if self.gaps is None else self._slid(self.gaps, 1)
        self.observed: Bools = np.ones(raw.shape[::2], bool)
        if self.gaps is not None:
            self.observed &= ~self.gaps.all(1)
        self.flat = flat_in(raw)
        repeats = repeats_in(raw, self.flat, self.observed)
        self.stuck = find_stuck(repeats | lines_in(raw, self.observed), raw[:, 0])
        for each in self.stuck:
            self.observed[each.start : each.stop, each.channels] = False
        self._raw, self.shape = raw, raw.shape
        self._centres, self._scales = np.zeros(raw.shape[1:]), np.ones(raw.shape[1:])  # as `safe`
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
        """Give some `rows` of a channel, shape (b, G); 0 where it was not observed."""
        offsets = self._offsets(rows, channel)
        with np.errstate(over="ignore"):
            offsets /= self._scales[:, channel]
        return offsets.clip(-LARGEST, LARGEST, out=offsets)

    def along(self, directions: Floats, channel: int) -> Floats:
        """Give the products of all rows of a channel with `directions` (..., G), as (..., n)."""
        return np.hstack([directions @ self.read(rows, channel).T for rows in self.blocks])

    @property
    def blocks(self) -> list[slice]:
        """All rows, so many at a time that they hold a `BLOCK` of one channel."""
        return spans(len(self.curves), BLOCK // self.curves.n_points)

    @property
    def varying_channels(self) -> list[int]:
        """The channels in which anything varies."""
        return np.flatnonzero(self.observed.any(0)).tolist()

    @property
    def lively(self) -> Bools:
        """Where a channel is observed and has a spread, as it has not on a day of closure."""
        return self.observed & ~self.flat

    @property
    def ticks_between(self) -> Floats:
        """How many ticks each observation comes after the one before."""
        return np.diff(self.clock.ticks, prepend=-1.0).clip(1)

    def counted(self, observed: Bools) -> Bools:
        """Mark the values, shape (n, G, p), that are no gaps in a channel that is `observed`."""
        counted = observed[:, None] if self.gaps is None else observed[:, None] & ~self.gaps
        return np.broadcast_to(counted, self.shape)

    def as_stamped(self, values: Floats) -> Floats:
        """Undo any move to local time."""
        return self._slid(values, -1) if self.is_realigned else values

    def _slid(self, values: NDArray[Any], hours: int) -> NDArray[Any]:
        assert self.summer_time
        return shift_hours(values, self.summer_time.days, hours)

    def _offsets(self, rows: slice | Ints, channel: int) -> Floats:
        raw, seen = self._raw[rows, :, channel], self.observed[rows, channel]
        offsets = np.subtract(raw, self._centres[:, channel], out=np.empty(raw.shape, raw.dtype))
        offsets[~seen] = 0
        if self.gaps is not None:
            _bridge(offsets, self.gaps[rows, :, channel])
        return offsets

    def _find_scales(self, channel: int) -> bool:
        """Give one channel its centres and scales, unless it is constant."""
        raw, rows = self._raw[..., channel], np.flatnonzero(self.observed[:, channel])
        firsts = np.arange(0, len(rows) - 1, 1 + len(rows) // SAMPLE)
        pairs = raw[rows[[firsts, firsts + 1]]].astype(float)
        seen = np.broadcast_to(self.observed[:, [channel]], raw.shape)
        if self.gaps is not None:
            seen = seen & ~self.gaps[..., channel]
        pairs[~seen[rows[[firsts, firsts + 1]]]] = np.nan
        highs = raw.max(0, where=seen, initial=-np.inf).astype(float)
        if not (reach := (highs - raw.min(0, where=seen, initial=np.inf)).max()):
            return False
        self._centres[:, channel] = np.nan_to_num(medians(pairs[0]))
        width = float(np.quantile(np.abs(self._offsets(rows[firsts], channel)), 0.95)) or reach
        steps = np.diff(np.sort(pairs, axis=None))
        resolution = max(steps[steps > 0].min(initial=reach), _FINEST * width)
        moves = in_units(np.abs(pairs[1] - pairs[0]), np.array(width))
        variances = np.nan_to_num(medians(moves)) ** 2 + (resolution / width) ** 2
        scales = width * np.sqrt(variances + _QUIETEST_PLACE * variances.mean())
        self._scales[:, channel], self.resolutions[channel] = scales, resolution / scales.mean()
        if (pairs == self._centres[:, channel]).all(2).mean() > 1 / 2:
            self._mark_idle(channel, resolution)
        return True

    def _mark_idle(self, channel: int, resolution: float) -> None:
        """Most readings are the same. They have no spread if the rest are far off, as in rain."""
        departures = np.abs(self._offsets(slice(None), channel)).max(1)
        active = departures[departures > 0]
        if len(active) >= FEWEST and np.median(active) > _FAR * resolution:
            self.flat[:, channel] |= departures == 0

    def dither(self, channel: int, *shape: int) -> Floats:
        """Draw what rounding took. Then counts and flags have no ties to mislead a test."""
        return self.resolutions[channel] * (self.rng.random(shape) - 0.5)

    def dithered(self, residuals: Floats, channel: int) -> Floats:
        """Give a channel's `residuals` (n, G) with a dither, if its readings are coarse."""
        usual = np.median(np.abs(residuals[:: 1 + len(residuals) // SAMPLE]))
        if self.resolutions[channel] <= _COARSE * usual:
            return residuals
        return (residuals + self.dither(channel, *residuals.shape)).astype(
            residuals.dtype, copy=False
        )

    def stand_ins(self, channel: int, seen: Bools) -> Ints:
        """Give each row's own number if it is `seen`, and else that of a random one near it.

        A held reading stands in for itself. Random ones would be reused over a stretch so long
        that no memory is fitted to it, and it passes for a regime.
        """
        rows, absent = np.arange(len(seen)), np.flatnonzero(~seen)
        present = rows[seen]
        place = present.searchsorted(absent).clip(max=len(present) - 1)
        reach = np.maximum(np.abs(present[place] - absent), _NEAR)
        picks = self.rng.integers((place - reach).clip(0), (place + reach).clip(max=len(present)))
        rows[absent] = present[picks]
        is_held = self._held[:, channel] & self.holds[channel]
        return rows[np.maximum.accumulate(np.arange(len(seen)) * ~is_held)]


def medians(rows: Floats) -> Floats:
    """The median of the numbers along the first axis, or the upper one; NaN if there are none."""
    ordered = np.sort(np.concatenate([rows, np.full((1, *rows.shape[1:]), np.nan)]), axis=0)
    middles = np.isfinite(rows).sum(0, keepdims=True) // 2
    return np.take_along_axis(ordered, middles, 0)[0]


def _bridge(offsets: Floats, gaps: Bools) -> None:
    """Interpolate the departure from the usual curve, which keeps that curve's own shape."""
    rows = np.flatnonzero(gaps.any(1) & ~gaps.all(1))
    if not len(rows):
        return
    own, holes, size = offsets[rows], gaps[rows], gaps.shape[1]
    # The rows are laid end to end, so a gap at either end must take its own row's nearest value.
    first, last = holes.argmin(1)[:, None], size - 1 - holes[:, ::-1].argmin(1)[:, None]
    places = np.arange(size).clip(first, last) + size * np.arange(len(rows))[:, None]
    own[holes] = np.interp(places[holes], places[~holes], own[~holes])
    offsets[rows] = own
