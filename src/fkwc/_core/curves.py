"""A sequence of functions on a common grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fkwc._core.containers import unpack
from fkwc._core.errors import InputError, curves_option, option
from fkwc._core.functions import Functions
from fkwc._core.grid import check_axes
from fkwc._core.labels import check_labels
from fkwc._core.options import check_count
from fkwc._core.storage import Numbers, Rows, as_numbers, is_on_disk
from fkwc._core.types import Bools, Floats, Ints, Labels
from fkwc._core.warnings import as_notes

FEWEST_OBSERVATIONS = 4
_SUSPICIOUS_CHANNELS = 24


class _Unpacked(dict[str, Any]):
    """What `unpack` gave."""


class Curves:
    """A sequence of n functions from a d-dimensional grid to p channels, time first.

    Arrays, pandas and Polars frames, xarray DataArrays and scikit-fda FDataGrids are wrapped for
    you, with their grids and labels. A frame whose columns have unrelated names, such as tickers,
    holds vectors. Build one yourself for images, vectors, an uneven grid, labels or known
    derivatives.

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
        d, from 0 (numbers or vectors) to 4. Needed for anything but numbers and curves.
    derivatives : array_like, or one for each axis of the domain, optional
        Partial derivatives, each shaped like `values`, to use instead of finite differences.
    channels : sequence of length p, optional
        Names of the channels.
    point_names : sequence of length T, optional
        Names of a curve's points, such as clock times, for results to use in place of `grid`.
    value_name : str, optional
        What the values measure, for plots.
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
        values: ArrayLike,
        grid: ArrayLike | None = None,
        labels: Labels | None = None,
        domain_ndim: int | None = None,
        derivatives: ArrayLike | None = None,
        *,
        channels: Sequence[str] | None = None,
        point_names: Sequence[str] | None = None,
        value_name: str | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        carried = values if isinstance(values, _Unpacked) else unpack(values)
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
        is_placed = any(each is not None for each in (grid, derivatives, point_names))
        if domain_ndim is None and carried.get("are_quantities") and not is_placed:
            domain_ndim = 0
        self.domain_ndim = _check_domain(shape, domain_ndim)
        if grid is None and self.domain_ndim:
            grid = carried.get("grid")
            point_names = carried.get("headings") if point_names is None else point_names
        axes = check_axes(grid, shape[1 : 1 + self.domain_ndim])
        self.labels = check_labels(carried.get("labels") if labels is None else labels, shape[0])
        if channels is None:
            channels = carried.get("channels" if self.domain_ndim else "columns")
        self.channels = None if channels is None else tuple(map(str, channels))
        p = math.prod(shape[1 + self.domain_ndim :])
        if self.channels is not None and len(self.channels) != p:
            raise InputError(f"channels has {len(self.channels)} names, but there are {p}.")
        self.notes = (*carried.get("notes", ()), *notes)
        rows = Rows(self.values, "The data", self.labels)
        partials = _check_derivatives(derivatives, shape, self.domain_ndim)
        slopes = tuple(Rows(partial, "derivatives", self.labels) for partial in partials)
        names = _check_names(point_names, axes)
        self._functions = Functions(rows, axes, slopes, point_names=names, value_name=value_name)

    @property
    def grid(self) -> Any:  # noqa: ANN401
        """The positions: an array for curves, and a tuple with one for each axis otherwise."""
        axes = self._functions.axes
        return axes[0] if self.domain_ndim == 1 else axes

    @property
    def derivatives(self) -> Any:  # noqa: ANN401
        """The derivatives that were supplied, in the same form as `grid`, or None."""
        arrays = tuple(rows.array for rows in self._functions.derivatives)
        return arrays[0] if len(arrays) == 1 else arrays or None

    def __len__(self) -> int:
        return len(self._functions)

    def __repr__(self) -> str:
        return f"<Curves: {self._functions.describe()}>"


Data: TypeAlias = Curves | ArrayLike
"""Functions, time first: `Curves`, or any array or frame that `Curves` takes."""


def as_functions(data: Data | Functions) -> Functions:
    """The internal side of `data`, which is checked unless it is `Curves` already."""
    if isinstance(data, Functions):
        return data
    curves = data if isinstance(data, Curves) else Curves(data)
    checked = curves._functions  # noqa: SLF001
    notes = as_notes(curves.notes)
    return replace(checked, labels=curves.labels, channels=curves.channels, notes=notes)


def marked_as_filled(curves: Curves, filled: Bools | None) -> Curves:
    """The same new `curves`, with a mask of the values that were not observed."""
    functions = curves._functions  # noqa: SLF001
    if filled is not None and filled.any():
        shape = (len(functions), functions.n_points, functions.n_channels)
        curves._functions = replace(functions, filled=filled.reshape(shape))  # noqa: SLF001
    return curves


def marked_as_read(curves: Curves, utc_offsets: Ints | None) -> Curves:
    """The same new `curves`, marked as made by the reader, with any offsets from UTC."""
    functions = curves._functions  # noqa: SLF001
    curves._functions = replace(functions, is_read=True, utc_offsets=utc_offsets)  # noqa: SLF001
    return curves


def as_functions_with_gaps(data: Data) -> Functions:
    """As `as_functions`, but take NaN as a value that was not observed. It reads as 0."""
    if isinstance(data, Curves):
        return as_functions(data)
    carried = unpack(data)
    values = as_numbers(carried["values"], "The data", carried.get("labels"))
    if is_on_disk(values) or values.dtype.kind != "f" or not (absent := np.isnan(values)).any():
        return as_functions(data)
    whole = Curves(_Unpacked(carried | {"values": np.where(absent, 0, values)}))  # type: ignore[arg-type]
    return as_functions(marked_as_filled(whole, absent))


def derived(
    source: Functions,
    parts: list[Floats],
    note: str,
    kept: slice = slice(None),
    magnitude: float = 0,
) -> Curves:
    """Make curves like `source`, at its `kept` points, from `parts` as `read_all` gives them.

    If they came from numbers of this `magnitude`, and differ by no more than its rounding
    error, they are made equal: ranks would make a finding of that error.
    """
    if np.ptp(parts[0], axis=0).max() <= 8 * np.finfo(parts[0].dtype).eps * magnitude:
        parts = [np.repeat(part[:1], len(part), axis=0) for part in parts]
    axes = [axis[kept] for axis in source.axes]
    shape = (len(source), *map(len, axes), *source.values.shape[1 + source.domain_ndim :])
    values, *slopes = (part.reshape(shape) for part in parts)
    made = Curves(
        values,
        grid=axes or None,
        labels=source.labels,
        domain_ndim=source.domain_ndim,
        derivatives=slopes or None,
        channels=source.channels,
        point_names=source.point_names and source.point_names[kept],
        notes=(*source.notes, note),
    )
    made = marked_as_read(made, source.utc_offsets) if source.is_read else made
    return marked_as_filled(made, None if source.filled is None else source.filled[:, kept])


def _check_names(names: Sequence[str] | None, axes: tuple[Floats, ...]) -> tuple[str, ...] | None:
    if names is not None and [len(axis) for axis in axes] != [len(names)]:
        raise InputError("point_names must name each point of a curve. Give one name a point.")
    return None if names is None else tuple(map(str, names))


def _check_domain(shape: tuple[int, ...], domain_ndim: int | None) -> int:
    axes = len(shape) - 1
    if domain_ndim is None:
        if axes > 2 or (axes == 2 and shape[2] >= _SUSPICIOUS_CHANNELS):
            raise InputError(
                f"An array of shape {shape} looks like images. Say so with ",
                curves_option("domain_ndim", min(axes, 4)),
                "; if its last axis holds channels, use ",
                option("domain_ndim", min(axes - 1, 4)),
                ".",
            )
        return min(axes, 1)
    domain_ndim = check_count("domain_ndim", domain_ndim, 0, 4)
    if axes - domain_ndim not in (0, 1):
        raise InputError(
            option("domain_ndim", domain_ndim),
            f" needs an array of {domain_ndim + 1} axes (time, then the domain), or one more "
            f"for channels. The data has shape {shape}.",
        )
    return domain_ndim


def _check_derivatives(
    derivatives: object, shape: tuple[int, ...], domain_ndim: int
) -> list[Numbers]:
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
