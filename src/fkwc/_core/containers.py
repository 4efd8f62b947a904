"""Take the values, grid and labels out of other libraries' containers, without importing them."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkwc._core.errors import InputError
from fkwc._core.grid import are_points, grid_from_names, point_names
from fkwc._core.storage import as_numbers
from fkwc._core.types import Floats

_ROW_NUMBERS = ("index", "row_nr")  # as Polars names them
_OBSERVATIONS = re.compile(
    r"(?i)(trial|epoch|cycle|beat|stride|sweep|shot|rep(etition)?|obs(ervation)?|curve|day)s?"
)


def unpack(data: object) -> dict[str, Any]:
    """The arguments of `Curves` that `data` carries."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    if "fkwc" in libraries:
        raise InputError(
            f"This takes the data itself, not a {type(data).__name__}. Pass the values."
        )
    readers = {
        "skfda": _from_scikit_fda,
        "xarray": _from_xarray,
        "polars": _from_polars,
        "mne": _from_mne,
    }
    for library in libraries & set(readers):
        return readers[library](data)
    if "pandas" in libraries and hasattr(data, "index"):
        return _from_pandas(data)
    return {"values": data}


def _from_pandas(data: Any) -> dict[str, Any]:  # noqa: ANN401
    import pandas as pd

    unlabelled = data.index.equals(pd.RangeIndex(len(data)))
    labels = None if unlabelled else data.index.to_flat_index()
    kinds = [(data.name, data.dtype)] if data.ndim == 1 else list(data.dtypes.items())
    for name, kind in kinds:
        if kind.kind in "mM":
            raise InputError(
                f"Column {name!r} holds times, not numbers. Make it the index: "
                f".set_index({name!r})."
            )
    if all(isinstance(kind, np.dtype) and kind.kind in "iuf" for _, kind in kinds):
        values = data.to_numpy()
    else:
        values = data.to_numpy(dtype=object, na_value=np.nan)
    carried = {"values": values, "labels": labels}
    if data.ndim == 2:
        return carried | _of_columns(data.columns)
    return carried | {"value_name": data.name if isinstance(data.name, str) else None}


def _of_columns(columns: Sequence[object]) -> dict[str, Any]:
    named = None if list(columns) == list(range(len(columns))) else columns
    headings = point_names(columns)
    return {
        "grid": grid_from_names(columns),
        "headings": headings,
        "columns": named,
        "are_quantities": bool(headings) and not are_points(headings or []),
    }


def _from_polars(data: Any) -> dict[str, Any]:  # noqa: ANN401
    """Polars has no index, so one column of dates or text serves as the labels, or a row index."""
    frame = data.lazy().collect() if hasattr(data, "lazy") else data.to_frame()
    labels = None
    if frame.width > 1 and _numbers_the_rows(frame):
        counter, frame = frame.to_series().to_list(), frame[:, 1:]
        labels = None if counter == list(range(len(frame))) else counter
    nested = [name for name, kind in frame.schema.items() if hasattr(kind, "inner")]
    others = [
        name for name, kind in frame.schema.items() if not kind.is_numeric() and name not in nested
    ]
    if len(others) > 1 or (
        others and others[0] != frame.columns[0] and not frame[others[0]].dtype.is_temporal()
    ):
        raise InputError(
            f"Column {others[-1]!r} holds no numbers. Keep only the values, and one first column "
            "of labels."
        )
    numbers = frame.drop(others)
    if others:
        labels = frame[others[0]].to_list()
    if nested:
        return {"labels": labels, **_of_lists(numbers, nested)}
    if numbers.width == 1:
        return {"values": numbers.to_numpy()[:, 0], "labels": labels}
    return {"values": numbers.to_numpy(), "labels": labels, **_of_columns(numbers.columns)}


def _numbers_the_rows(frame: Any) -> bool:  # noqa: ANN401
    """Whether the first column is what ``with_row_index`` adds, under its own name or another."""
    column = frame.to_series()
    if (
        not column.dtype.is_integer()
        or column.null_count()
        or grid_from_names([column.name]) is not None
    ):
        return False
    steps = np.diff(column.to_numpy().astype(np.int64))
    if column.name in _ROW_NUMBERS:
        return bool((steps > 0).all())
    is_unlike_the_rest = column.dtype not in frame.dtypes[1:]
    counts = (steps > 0) if is_unlike_the_rest else (steps == 1)  # rows may have been filtered
    return column.dtype.is_unsigned_integer() and len(steps) > 2 and bool(counts.all())


def _of_lists(numbers: Any, nested: list[str]) -> dict[str, Any]:  # noqa: ANN401
    """Each Array or List column holds a channel, with a curve in each cell."""
    if len(nested) < numbers.width:
        raise InputError(
            f"Column {nested[0]!r} holds whole curves, and others hold single numbers. Select the "
            "curves, and at most one column of labels."
        )
    channels = [as_numbers(numbers[name].to_list(), f"Column {name!r}") for name in nested]
    if len(channels) == 1:
        return {"values": channels[0]}
    if len({each.shape for each in channels}) > 1:
        raise InputError("The columns hold curves of different lengths. Put all on one grid.")
    return {"values": np.stack(channels, -1), "channels": nested}


def _sequence_of(data: Any) -> tuple[Hashable, list[str]]:  # noqa: ANN401
    """Choose the dimension that orders the observations, and say so unless that is obvious."""
    first = data.dims[0]
    dated = [dim for dim in data.dims if dim in data.indexes and _is_calendar(data.indexes[dim])]
    repeats = [dim for dim in data.dims if _OBSERVATIONS.fullmatch(str(dim))]
    timed = [*repeats, "time"] if "time" in data.dims else []
    chosen = [*dated, *timed, first][0]
    is_image = first in ("x", "y", "z", "lat", "lon") and data.ndim > 2
    if chosen == first or is_image or (dated and not repeats):
        return chosen, []
    return chosen, [
        f"Took dimension {chosen!r} as the order of the observations. To take {first!r}, pass "
        "the array's .values."
    ]


def _is_calendar(index: Any) -> bool:  # noqa: ANN401
    return index.dtype.kind == "M" or hasattr(index, "calendar")


def _dates(index: Any) -> Any:  # noqa: ANN401
    """The dates of cftime as ordinary ones, or as text where the calendar has a 30 February."""
    if not hasattr(index, "calendar"):
        return index
    texts = [each.isoformat() for each in index]
    try:
        dates = np.array(texts, "M8[us]")
    except ValueError:
        dates = None
    if dates is None or not 1 <= index[0].year <= index[-1].year <= 9999:
        return [text.removesuffix("T00:00:00") for text in texts]
    return dates


def _from_xarray(data: Any) -> dict[str, Any]:  # noqa: ANN401
    """A dimension of names holds the channels, and the rest are the domain."""
    if not hasattr(data, "dtype"):
        raise InputError("Pass one variable of the Dataset, or stack them with .to_dataarray().")
    kinds = {dim: data[dim].dtype.kind if dim in data.coords else "" for dim in data.dims}
    if not data.dims:
        return {"values": data.data}
    time, notes = _sequence_of(data)
    rest = [dim for dim in data.dims if dim != time]
    axes = {dim: _positions(data[dim].to_numpy()) if kinds[dim] else None for dim in rest}
    named = [
        dim for dim in rest if dim in ("channel", "variable") or (kinds[dim] and axes[dim] is None)
    ]
    channel = named[-1:] if len(rest) > 1 else []
    domain = [dim for dim in rest if dim not in channel]
    for dim in domain:
        axis = axes[dim]
        if axis is not None and len(axis) > 1 and (np.diff(axis) < 0).all():  # as latitudes run
            data, axes[dim] = data.isel({dim: slice(None, None, -1)}), axis[::-1]
            if len(domain) == 1:
                notes.append(f"Reversed each curve, so that {dim!r} increases.")
    carried = {
        "values": data.transpose(time, *domain, *channel).data,
        "labels": _dates(data.indexes.get(time)),
        "notes": notes,
    }
    if (
        len(domain) > 1
        and not channel
        and not kinds[domain[-1]]
        and domain[-1] not in ("x", "y", "z")
    ):
        return carried | {"grid": axes[domain[0]] if len(domain) == 2 else None}  # as for an array

    grid: list[Any] = [
        np.arange(data.sizes[dim]) if axes[dim] is None else axes[dim] for dim in domain
    ]
    if len(domain) == 1 and kinds[domain[0]] in ("m", "O", "U"):
        carried["headings"] = point_names(data.indexes[domain[0]])
    channels = data[channel[0]].to_numpy().tolist() if channel else None
    return carried | {"grid": grid, "domain_ndim": len(domain), "channels": channels}


def _positions(coordinates: NDArray[Any]) -> Floats | None:
    if coordinates.dtype.kind in "mM":
        return (coordinates - coordinates[0]) / np.timedelta64(1, "h")
    return grid_from_names(coordinates)


def _from_mne(data: Any) -> dict[str, Any]:  # noqa: ANN401
    if not hasattr(data, "drop_log"):
        raise InputError("Of MNE's containers, only Epochs are a sequence. Cut this into Epochs.")
    return {
        "values": data.get_data(copy=False).swapaxes(1, 2),
        "grid": data.times,
        "headings": [f"{each:.7g} s" for each in data.times],
        "channels": data.ch_names,
        "domain_ndim": 1,
    }


def _from_scikit_fda(data: Any) -> dict[str, Any]:  # noqa: ANN401
    if hasattr(data, "start_indices"):
        raise InputError(
            "An FDataIrregular has no common grid. Pass its .to_grid(), whose NaN are left out."
        )
    if not hasattr(data, "data_matrix"):
        raise InputError(f"A {type(data).__name__} has no common grid. Pass its .to_grid(points).")
    values = data.data_matrix
    return {
        "values": values[..., 0] if data.dim_codomain == 1 else values,
        "grid": list(data.grid_points),
        "domain_ndim": data.dim_domain,
        "labels": None if None in data.sample_names else list(data.sample_names),
        "channels": None if None in data.coordinate_names else data.coordinate_names,
    }
