"""The internal side of `Curves`: n functions at G grid points in p channels."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fkwc._core.bases import Box
from fkwc._core.grid import differentiate, quadrature_weights, seconds_of
from fkwc._core.storage import Rows
from fkwc._core.types import Bools, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

_SECONDS = {"hours": 3600, "minutes": 60, "seconds": 1}
_DAY = 86_400  # seconds
_GLANCED = 12  # observations, which are sampled for the order of magnitude


class Samples(NamedTuple):
    """N readings, in order of their `rows` and then of their `times`. See `sparse.py`."""

    rows: Ints
    cells: Ints
    """The grid point that stands for each."""
    times: Floats
    values: Floats
    """As they were observed, shape (N, p), with NaN in a channel that was not."""
    offsets: Floats
    """What each adds to the value at its grid point."""
    design: Floats
    """Shape (N, d): the columns, beside a constant, along which the mean function may move."""

    def subset(self, rows: Ints) -> Samples:
        """Those of some increasing `rows`, which are numbered anew."""
        is_kept = np.isin(self.rows, rows)
        kept = Samples._make(each[is_kept] for each in self)
        return kept._replace(rows=rows.searchsorted(kept.rows))


@dataclass(frozen=True, eq=False)
class Functions:
    """Checked functions, read a block of rows at a time as shape (b, G, p)."""

    values: Rows
    axes: tuple[Floats, ...]
    """The positions along each axis of the domain."""
    derivatives: tuple[Rows, ...] = ()
    """Those that were supplied: none, or one for each axis."""
    labels: pd.Index | None = None
    channels: tuple[str, ...] | None = None
    point_names: tuple[str, ...] | None = None
    value_name: str | None = None
    notes: tuple[str, ...] = ()
    filled: Bools | None = None
    """Marks, shape (n, G, p), any values that were not observed."""
    has_holes: bool = False
    """Whether those came as NaN, so that their values mean nothing."""
    samples: Samples | None = None
    """The readings, if depth is to use those alone."""
    is_read: bool = False
    """Whether codes for missing and running totals have been dealt with."""
    utc_offsets: Ints | None = None
    """Where dates lost their zone in reading: each instant from which an offset holds, and that
    offset. Shape (2, k), in microseconds."""

    def __len__(self) -> int:
        return self.values.shape[0]

    @property
    def dtype(self) -> np.dtype[np.floating]:
        """The type of the blocks that are read."""
        return self.values.dtype

    @property
    def domain_ndim(self) -> int:
        """The number of axes of the domain, d."""
        return len(self.axes)

    @cached_property
    def domain_shape(self) -> tuple[int, ...]:
        """The number of points along each axis."""
        return tuple(map(len, self.axes))

    @cached_property
    def n_points(self) -> int:
        """The number of grid points, G."""
        return math.prod(self.domain_shape)

    @cached_property
    def n_channels(self) -> int:
        """The number of channels, p."""
        return math.prod(self.values.shape[1 + self.domain_ndim :])

    @property
    def n_values(self) -> int:
        """The number of values in each observation, G p."""
        return math.prod(self.values.shape[1:])

    @cached_property
    def weights(self) -> Floats:
        """Each grid point's share of an integral."""
        return quadrature_weights(self.axes)

    @property
    def sloped_axes(self) -> list[int]:
        """The axes that have a derivative: a single slice has none across it."""
        return [axis for axis, size in enumerate(self.domain_shape) if size > 1 or self.derivatives]

    def describe(self) -> str:
        """A phrase such as "30 curves of 48 points"."""
        n, p = len(self), self.n_channels
        if not self.domain_ndim:
            return f"{n:,} numbers" if p == 1 else f"{n:,} vectors of {p} numbers"
        channels = f" with {p} channels" if p > 1 else ""
        if self.domain_ndim == 1 and self.samples:
            counts = np.bincount(self.samples.rows, minlength=n)
            return f"{n:,} curves of {counts.min():,} to {counts.max():,} readings{channels}"
        if self.domain_ndim == 1:
            return f"{n:,} curves of {self.n_points:,} points{channels}"
        return f"{n:,} functions on a {' x '.join(map(str, self.domain_shape))} grid{channels}"

    def channel_name(self, channel: int) -> str:
        """A channel's name, or make one."""
        return self.channels[channel] if self.channels else f"channel {channel}"

    def channel_title(self, channel: int) -> str:
        """Name a channel so that it reads as one, such as "channel vibration"."""
        name = self.channel_name(channel)
        return name if name.lower().startswith("channel") else f"channel {name}"

    def band_name(self, wave_numbers: Floats) -> str:
        """Name a band of frequencies by the lengths of its waves, in the grid's own units."""
        if not wave_numbers.all():
            return "the slowest swings" if wave_numbers.any() else "the level"
        lengths = 2 * max(self.domain_shape) / np.sort(wave_numbers.ravel())[[-1, 0]]
        grid, words = self.axes[0], "swings that take {} points"
        gaps = np.diff(grid)
        first, second = map(seconds_of, (self.point_names or ["", ""])[:2])
        if first is not None and second is not None:
            seconds = lengths * gaps.mean() * ((second - first) % _DAY) / gaps[0]
            unit = next((name for name, size in _SECONDS.items() if seconds[0] >= size), None)
            lengths = seconds / _SECONDS[unit] if unit else 1 / seconds[::-1]
            words = f"swings that take {{}} {unit}" if unit else "swings at {} Hz"
        elif self.domain_ndim == 1 and (grid[0], grid[-1]) != (0, 1):
            lengths, words = lengths * gaps.mean(), "swings of length {} on the grid"
        figures = dict.fromkeys(f"{float(f'{each:.2g}'):g}" for each in lengths)
        return words.format(" to ".join(figures))

    def point_name(self, axis: int, index: int) -> str:
        """Name a grid point as the user knows it."""
        if self.point_names:
            return self.point_names[index]
        return f"{self.axes[axis][index]:.{self._digits[axis]}g}"

    @cached_property
    def _digits(self) -> list[int]:
        """Enough to tell the points of each axis apart."""
        steps = (np.abs(x).max() / np.diff(x).min(initial=np.inf) for x in self.axes)
        return [max(4, math.ceil(math.log10(max(each, 1))) + 1) for each in steps]

    def box_name(self, box: Box) -> str:
        """Name a part of the domain, such as "13:00 to 16:30"."""
        parts = []
        for axis, (start, stop) in enumerate(box):
            ends = dict.fromkeys(self.point_name(axis, index) for index in (start, stop - 1))
            if self.domain_ndim == 1:
                return " to ".join(ends)
            if stop - start < self.domain_shape[axis]:
                parts.append(f"{' to '.join(ends)} on axis {axis}")
        return ", ".join(parts)

    def read(self, rows: slice | Ints) -> Floats:
        """Read some observations."""
        return self.values[rows].reshape(-1, self.n_points, self.n_channels)

    def read_derivatives(self, rows: slice | Ints) -> list[Floats]:
        """Read the supplied derivatives of some observations."""
        return [each[rows].reshape(-1, self.n_points, self.n_channels) for each in self.derivatives]

    def read_with_slopes(self, rows: slice | Ints) -> list[Floats]:
        """Read some observations, then their derivatives: as supplied, or by finite differences."""
        values = self.read(rows)
        return [values, *(self.read_derivatives(rows) or self.differentiate(values))]

    def read_all(self) -> list[Floats]:
        """Read the values, then any supplied derivatives."""
        return [self.read(slice(None)), *self.read_derivatives(slice(None))]

    def sample(self, start: int, stop: int, most: int = 1000, values: int = 2**21) -> Floats:
        """Read observations spread evenly from `start` to `stop`: `most`, or about `values`."""
        count = min(stop - start, most, max(values // self.n_values, 12))
        return self.read(start + np.arange(count) * (stop - start) // count)

    def in_safe_units(self) -> Functions:
        """These, with any channel whose squares would overflow or vanish scaled by a power of 2."""
        sizes = np.abs(self.sample(0, len(self), _GLANCED)).reshape(-1, self.n_channels)
        exponents = np.frexp(sizes[:: 1 + len(sizes) // _GLANCED**3])[1]
        usual = exponents.sum(0) // np.count_nonzero(exponents, axis=0).clip(1)
        max_exponent = np.finfo(self.dtype).maxexp
        are_extreme = np.abs(usual) > max_exponent // 2
        if not are_extreme.any():
            return self
        # One factor for all, where that will do, keeps the channels' proportions.
        are_alike = np.ptp(usual[usual != 0]) < max_exponent // 4
        if are_alike and usual.max():
            shifts = np.full_like(usual, -usual.max())
        else:
            shifts = np.where(are_extreme, -usual, 0)
        values, *slopes = (each.shifted(shifts) for each in (self.values, *self.derivatives))
        samples = self.samples and self.samples._replace(
            offsets=np.ldexp(self.samples.offsets, shifts)
        )
        return replace(self, values=values, derivatives=tuple(slopes), samples=samples)

    def subset(self, rows: Ints) -> Functions:
        """Take some observations, by their increasing numbers, without their labels."""
        values, *slopes = (each.subset(rows) for each in (self.values, *self.derivatives))
        taken = replace(self, values=values, derivatives=tuple(slopes), labels=None, filled=None)
        return replace(taken, samples=self.samples and self.samples.subset(rows))

    def moving_with(self, columns: Floats) -> Functions:
        """These, with any `samples` marked as having a mean that follows some `columns` (n, d)."""
        samples = self.samples and self.samples._replace(design=columns[self.samples.rows])
        return replace(self, samples=samples)

    def differentiate(self, block: Floats) -> list[Floats]:
        """The finite differences of a `block` (b, G, p) along each axis of more than one point."""
        shaped = block.reshape(-1, *self.domain_shape, self.n_channels)
        return [
            differentiate(shaped, self.axes[axis], 1 + axis).reshape(block.shape)
            for axis, size in enumerate(self.domain_shape)
            if size > 1
        ]
