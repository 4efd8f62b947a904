"""A sequence of functions on a common grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fkwc._core.containers import unpack
from fkwc._core.errors import InputError, Term, curves_option, option
from fkwc._core.functions import Functions
from fkwc._core.grid import check_axes
from fkwc._core.labels import check_labels
from fkwc._core.options import check_count
from fkwc._core.storage import Computed, Numbers, Rows, as_numbers, name_place
from fkwc._core.types import Bools, Floats, Ints, Labels
from fkwc._core.warnings import as_notes

if TYPE_CHECKING:
    import pandas as pd

FEWEST_OBSERVATIONS = 4
_SUSPICIOUS_CHANNELS = 24


class Curves:
    """A sequence of n functions from a d-dimensional grid to p channels, time first.

    Arrays, pandas and Polars frames, xarray DataArrays, MNE Epochs and scikit-fda FDataGrids are
    wrapped for you, with their grids and labels. A frame whose columns have unrelated names, such
    as tickers, holds vectors. Build one yourself for images, vectors, an uneven grid, labels or
    known derivatives.

    Parameters
    ----------
    values : array_like, shape (n, *domain) or (n, *domain, p)
        The data, which is neither copied nor changed. A memory-mapped, Zarr, HDF5 or Dask
        array is read a block at a time. In any other, NaN is a value that was not observed.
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
        self.channels = _as_names(channels)
        p = math.prod(shape[1 + self.domain_ndim :])
        if self.channels is not None and len(self.channels) != p:
            raise InputError(f"channels has {len(self.channels)} names, but there are {p}.")
        self.notes = (*carried.get("notes", ()), *notes)
        rows, holes = _rows_and_holes(self.values, self.labels)
        partials = _check_derivatives(derivatives, shape, self.domain_ndim)
        slopes = tuple(Rows(partial, "derivatives", self.labels) for partial in partials)
        names = _check_names(point_names, axes)
        value_name = value_name or carried.get("value_name")
        self._functions = Functions(rows, axes, slopes, point_names=names, value_name=value_name)
        if holes is not None:
            filled = holes.reshape(len(holes), -1, p)
            self._functions = replace(self._functions, filled=filled, has_holes=True)

    @classmethod
    def from_ragged(
        cls,
        times: Sequence[ArrayLike],
        values: Sequence[ArrayLike],
        labels: Labels | None = None,
        *,
        channels: Sequence[str] | None = None,
    ) -> Curves:
        """Make curves that were each observed at times of their own.

        Depth uses every reading, and nothing else. The `values` of the result only summarise the
        readings, with each curve's first near each point of its `grid`, and NaN elsewhere.

        Parameters
        ----------
        times : sequence of n arrays, each of shape (m,)
            Numbers, in any order. The length m may differ from curve to curve.
        values : sequence of n arrays, each of shape (m,) or (m, p)
            NaN is a value that was not observed.
        labels, channels : optional
            As for `Curves`.

        Returns
        -------
        Curves

        Examples
        --------
        >>> import fkwc
        >>> times = [[0, 4], [1], [0, 2, 3], [2.5, 4]]
        >>> fkwc.Curves.from_ragged(times, [[1, 2], [0], [3, 1, 4], [1, 5]])
        <Curves: 4 curves of 1 to 3 readings>
        """
        if not FEWEST_OBSERVATIONS <= len(times) == len(values):
            raise InputError(
                f"There are times for {len(times)} curves, and values for {len(values)}. Give "
                f"both for each of {FEWEST_OBSERVATIONS} curves or more."
            )
        own = [_ragged(j, *pair) for j, pair in enumerate(zip(times, values, strict=True))]
        if len({each.shape[1] for each in own if len(each)}) != 1:
            raise InputError("The curves must have some readings, all in as many channels.")
        table = np.concatenate([each for each in own if len(each)])
        rows = np.repeat(np.arange(len(own)), list(map(len, own)))
        return from_readings(len(own), rows, table[:, 0], table[:, 1:], labels, channels=channels)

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


def _rows_and_holes(values: Numbers, labels: pd.Index | None) -> tuple[Rows, Bools | None]:
    """Rows that read NaN as 0, and the mask of those. Complete data is passed over only once."""
    try:
        return Rows(values, "The data", labels), None
    except InputError:
        holes = np.isnan(values)
        return Rows(np.where(holes, 0, values), "The data", labels), holes


def _ragged(number: int, times: ArrayLike, values: ArrayLike) -> Floats:
    """One curve's times and then its channels, as columns."""
    places, readings = (
        as_numbers(each, f"The list of {name} for curve {number}")
        for each, name in ((times, "times"), (values, "values"))
    )
    if places.shape != readings.shape[:1] or readings.ndim > 2:
        raise InputError(
            f"Curve {number} has times of shape {places.shape}, and values of shape "
            f"{readings.shape}. Give one time for each reading."
        )
    return np.column_stack([places, readings]).astype(float)


def from_readings(
    n: int,
    rows: Ints,
    times: Floats,
    values: Floats,
    labels: Labels | None,
    **names: Any,  # noqa: ANN401
) -> Curves:
    """Make `n` curves from readings (N, p) in any order. The `names` are those of `Curves`."""
    from fkwc._core.sparse import with_samples

    order = np.lexsort((times, rows))
    order = order[~np.isnan(values[order]).all(1)]
    if (is_bad := ~np.isfinite(times[order]) | np.isinf(values[order]).any(1)).any():
        raise InputError(
            f"Curve {rows[order][is_bad][0]} has a reading that is infinite, or has no time. "
            "Drop that reading."
        )
    shape = (n, 1) if values.shape[1] == 1 else (n, 1, values.shape[1])
    made = Curves(np.zeros(shape), None, labels, 1, **names)
    whole = with_samples(as_functions(made), rows[order], times[order], values[order])
    assert whole.samples
    cube = np.full((n, whole.n_points, whole.n_channels), np.nan)
    cube[whole.samples.rows[::-1], whole.samples.cells[::-1]] = whole.samples.values[::-1]
    made.values = cube.reshape(whole.values.shape)
    made._functions = replace(whole, has_holes=True)  # noqa: SLF001
    return made


def as_functions(data: Data | Functions) -> Functions:
    """The internal side of `data`. If it has NaN or is ragged, reading its values is refused."""
    curves = as_functions_with_gaps(data)
    if isinstance(data, Functions) or not curves.has_holes:
        return curves
    refusing = Computed(partial(_refuse_holes, curves), curves.values.shape, curves.dtype)
    return replace(curves, values=Rows(refusing, "The data", curves.labels))


def _refuse_holes(curves: Functions, _: slice | Ints) -> Floats:
    raise InputError(
        first_hole(curves),
        " This needs complete curves. Fill the gaps with ",
        Term("fkwc.preprocess.fill_gaps", "--missing interpolate"),
        ".",
    )


def first_hole(curves: Functions) -> str:
    """A sentence on where the first NaN is."""
    assert curves.filled is not None
    if curves.samples:
        return "The curves have times of their own."
    holes = curves.filled.reshape(curves.values.shape)
    place = name_place(np.unravel_index(holes.argmax(), holes.shape), curves.labels)
    return f"The data holds NaN (a missing or masked value) at {place}."


def as_functions_with_gaps(data: Data | Functions) -> Functions:
    """The same for a caller that leaves out what was not observed, which reads as 0."""
    if isinstance(data, Functions):
        return data
    curves = data if isinstance(data, Curves) else Curves(data)
    checked = curves._functions  # noqa: SLF001
    if checked.filled is not None and checked.filled.all():
        from fkwc._core.sparse import NO_READINGS

        raise InputError(NO_READINGS)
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
    return _as_names(names)


def _as_names(names: Sequence[object] | None) -> tuple[str, ...] | None:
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
