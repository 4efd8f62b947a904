"""A sequence of functions on a common grid."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fkwc._arrays import Floats
from fkwc._errors import InputError
from fkwc._options import check_count
from fkwc.curves._foreign import unpack
from fkwc.curves._grid import check_axes, differentiate, quadrature_weights
from fkwc.curves._labels import check_labels
from fkwc.curves._storage import Rows, as_numbers

FEWEST_OBSERVATIONS = 4
_SUSPICIOUS_CHANNELS = 24


class Curves:
    """A sequence of n functions from a d-dimensional grid to p channels, time first.

    Arrays, pandas and Polars frames, xarray DataArrays and scikit-fda FDataGrids are wrapped for
    you, with their grids and labels. Build one yourself for images, plain vectors, an uneven
    grid, labels or known derivatives.

    Parameters
    ----------
    values : array_like, shape (n, *domain) or (n, *domain, p)
        The data, which is neither copied nor changed. A memory-mapped, Zarr, HDF5 or Dask
        array is read a block at a time.
    grid : array_like, or one for each axis of the domain, optional
        Increasing positions. Even by default.
    labels : sequence of length n, optional
        Dates or names of the observations.
    domain_ndim : int, optional
        d, from 0 (plain vectors) to 4. Needed for anything but numbers and curves.
    derivatives : array_like, or one for each axis of the domain, optional
        Partial derivatives, each shaped like `values`, to use instead of finite differences.
    channels : sequence of length p, optional
        Names of the channels.
    notes : sequence of str, optional
        What was done to the data. Results and reports repeat it.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> fkwc.Curves(np.zeros((30, 16, 16)), domain_ndim=2)
    <Curves: 30 functions on a 16 x 16 grid>
    """

    __module__ = "fkwc"

    def __init__(
        self,
        values: Any,
        grid: Any = None,
        labels: Any = None,
        domain_ndim: int | None = None,
        derivatives: Any = None,
        *,
        channels: Sequence[str] | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        carried = unpack(values)
        self.values = as_numbers(carried["values"], "The data", carried.get("labels"))
        shape = tuple(self.values.shape)
        if shape[0] < FEWEST_OBSERVATIONS:
            raise InputError(
                f"Too few observations: {shape[0]}, where at least {FEWEST_OBSERVATIONS} are "
                f"needed. The data has shape {shape}; time must be its first axis."
            )
        if 0 in shape:
            raise InputError(f"The data has shape {shape}: each observation needs some values.")
        if domain_ndim is None:
            domain_ndim = carried.get("domain_ndim")
        self.domain_ndim = _check_domain(shape, domain_ndim)
        self._shape = shape[1 : 1 + self.domain_ndim]
        self._p = math.prod(shape[1 + self.domain_ndim :])
        if grid is None and self.domain_ndim:
            grid = carried.get("grid")
        self._axes = check_axes(grid, self._shape)
        self.labels = check_labels(carried.get("labels") if labels is None else labels, shape[0])
        channels = carried.get("channels") if channels is None else channels
        self.channels = None if channels is None else tuple(map(str, channels))
        if self.channels is not None and len(self.channels) != self._p:
            raise InputError(f"channels has {len(self.channels)} names, but there are {self._p}.")
        self.notes = tuple(notes)
        self._rows = Rows(self.values, "The data", self.labels)
        self._supplied = [
            Rows(partial, "derivatives", self.labels)
            for partial in _check_derivatives(derivatives, shape, self.domain_ndim)
        ]

    @property
    def grid(self) -> Any:
        """The positions: an array for curves, and a tuple with one for each axis otherwise."""
        return self._axes[0] if self.domain_ndim == 1 else self._axes

    @property
    def derivatives(self) -> Any:
        """The derivatives that were supplied, in the same form as `grid`, or None."""
        arrays = tuple(rows.array for rows in self._supplied)
        return arrays[0] if len(arrays) == 1 else arrays or None

    def __len__(self) -> int:
        return int(self.values.shape[0])

    def __repr__(self) -> str:
        return f"<Curves: {self._describe()}>"

    def _describe(self) -> str:
        n, p = len(self), self._p
        if not self.domain_ndim:
            return f"{n:,} numbers" if p == 1 else f"{n:,} vectors of {p} numbers"
        channels = f" with {p} channels" if p > 1 else ""
        if self.domain_ndim == 1:
            return f"{n:,} curves of {self._shape[0]:,} points{channels}"
        return f"{n:,} functions on a {' x '.join(map(str, self._shape))} grid{channels}"

    @property
    def _size(self) -> int:
        """The number of grid points, G."""
        return math.prod(self._shape)

    @property
    def _weights(self) -> Floats:
        return quadrature_weights(self._axes)

    @property
    def _sloped_axes(self) -> list[int]:
        """The axes that have a derivative: a single slice has none across it."""
        return [axis for axis, size in enumerate(self._shape) if size > 1 or self._supplied]

    def _read(self, rows: Any) -> Floats:
        """Read some observations, shape (b, G, p)."""
        return self._rows[rows].reshape(-1, self._size, self._p)

    def _sample(self, start: int, stop: int, most: int = 1000) -> Floats:
        """Read observations spread evenly from `start` to `stop`: `most`, or fewer if large."""
        count = min(stop - start, most, max(2**21 // (self._size * self._p), 12))
        return self._read(start + np.arange(count) * (stop - start) // count)

    def _channel_name(self, channel: int) -> str:
        return self.channels[channel] if self.channels else f"channel {channel}"

    def _read_supplied(self, rows: Any) -> list[Floats]:
        return [partial[rows].reshape(-1, self._size, self._p) for partial in self._supplied]

    def _read_all(self) -> list[Floats]:
        """Read the values, then any supplied derivatives, each of shape (n, G, p)."""
        return [self._read(slice(None)), *self._read_supplied(slice(None))]

    def _subset(self, rows: Any) -> "Curves":
        """Take some observations, by their increasing numbers."""
        slopes = [partial[rows] for partial in self._supplied]
        return Curves(self._rows[rows], self._axes or None, None, self.domain_ndim, slopes or None)

    def _derived(
        self, parts: list[Floats], note: str, grid: Floats | None = None, magnitude: float = 0
    ) -> "Curves":
        """Make curves like these from `parts` in the form that `_read_all` gives.

        If they came from numbers of this `magnitude`, and differ by no more than its rounding
        error, they are made equal: ranks would make a finding of that error.
        """
        if np.ptp(parts[0], axis=0).max() <= 8 * np.finfo(parts[0].dtype).eps * magnitude:
            parts = [np.repeat(part[:1], len(part), axis=0) for part in parts]
        domain = self._shape if grid is None else grid.shape
        shape = (len(self), *domain, *self.values.shape[1 + self.domain_ndim :])
        values, *slopes = (part.reshape(shape) for part in parts)
        return Curves(
            values,
            (self._axes or None) if grid is None else grid,
            self.labels,
            self.domain_ndim,
            slopes or None,
            channels=self.channels,
            notes=(*self.notes, note),
        )

    def _differentiate(self, block: Floats) -> list[Floats]:
        """Give finite differences of `block`, shape (b, G, p), along each sloped axis."""
        shaped = block.reshape(-1, *self._shape, self._p)
        return [
            differentiate(shaped, self._axes[axis], 1 + axis).reshape(block.shape)
            for axis, size in enumerate(self._shape)
            if size > 1
        ]


def as_curves(data: Any) -> Curves:
    """Wrap `data`, unless it is wrapped already."""
    return data if isinstance(data, Curves) else Curves(data)


def _check_domain(shape: tuple[int, ...], domain_ndim: int | None) -> int:
    axes = len(shape) - 1
    if domain_ndim is None:
        if axes > 2 or (axes == 2 and shape[2] >= _SUSPICIOUS_CHANNELS):
            raise InputError(
                f"An array of shape {shape} looks like images. Say so with "
                f"fkwc.Curves(values, domain_ndim={min(axes, 4)}); if its last axis holds "
                f"channels, use domain_ndim={min(axes - 1, 4)}."
            )
        return min(axes, 1)
    domain_ndim = check_count("domain_ndim", domain_ndim, 0, 4)
    if axes - domain_ndim not in (0, 1):
        raise InputError(
            f"domain_ndim={domain_ndim} needs an array of {domain_ndim + 1} axes (time, then the "
            f"domain), or one more for channels. The data has shape {shape}."
        )
    return domain_ndim


def _check_derivatives(derivatives: Any, shape: tuple[int, ...], domain_ndim: int) -> list[Any]:
    if derivatives is None:
        return []
    if isinstance(derivatives, bool):
        raise InputError(
            "Curves takes arrays as derivatives. To switch derivatives on or off, pass "
            "depth=fkwc.depth.RPD(derivatives=False) to the analysis."
        )
    if isinstance(derivatives, list | tuple) and len(derivatives) == domain_ndim:
        partials = [as_numbers(partial, "derivatives") for partial in derivatives]
    else:
        whole = as_numbers(derivatives, "derivatives")
        stacked = tuple(whole.shape) == (*shape, domain_ndim)
        partials = [whole[..., axis] for axis in range(domain_ndim)] if stacked else [whole]
    if len(partials) != domain_ndim or any(tuple(each.shape) != shape for each in partials):
        raise InputError(
            f"derivatives must be {domain_ndim} array(s) of shape {shape}, one for each axis of "
            f"the domain; got {[tuple(each.shape) for each in partials]}."
        )
    return partials
