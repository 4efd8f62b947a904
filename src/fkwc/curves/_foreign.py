"""Take the values, grid and labels out of other libraries' containers, without importing them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkwc._base.errors import InputError
from fkwc._base.types import Floats
from fkwc.curves._grid import grid_from_names, point_names


def unpack(data: object) -> dict[str, Any]:
    """Give the arguments of `Curves` that `data` carries."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    if "fkwc" in libraries:
        raise InputError(
            f"This takes the data itself, not a {type(data).__name__}. Pass the values."
        )
    readers = {"skfda": _from_scikit_fda, "xarray": _from_xarray, "polars": _from_polars}
    for library in libraries & set(readers):
        return readers[library](data)
    return (
        _from_pandas(data) if "pandas" in libraries and hasattr(data, "index") else {"values": data}
    )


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
    return {
        "values": values,
        "labels": labels,
        **(_of_columns(data.columns) if data.ndim == 2 else {}),
    }


def _of_columns(columns: Sequence[object]) -> dict[str, Any]:
    named = None if list(columns) == list(range(len(columns))) else columns
    return {"grid": grid_from_names(columns), "headings": point_names(columns), "columns": named}


def _from_polars(data: Any) -> dict[str, Any]:  # noqa: ANN401
    """Polars has no index, so one column of dates or text serves as the labels."""
    frame = data.lazy().collect() if hasattr(data, "lazy") else data.to_frame()
    others = [name for name, kind in frame.schema.items() if not kind.is_numeric()]
    if len(others) > 1 or (
        others and others[0] != frame.columns[0] and not frame[others[0]].dtype.is_temporal()
    ):
        raise InputError(
            f"Column {others[-1]!r} holds no numbers. Keep only the values, and one first column "
            "of labels."
        )
    numbers = frame.drop(others)
    labels = frame[others[0]].to_list() if others else None
    if numbers.width == 1:
        return {"values": numbers.to_numpy()[:, 0], "labels": labels}
    return {"values": numbers.to_numpy(), "labels": labels, **_of_columns(numbers.columns)}


def _from_xarray(data: Any) -> dict[str, Any]:  # noqa: ANN401
    """Time is the dimension of dates, or "time", or the first. One of names is channels."""
    if not hasattr(data, "dtype"):
        raise InputError("Pass one variable of the Dataset, or stack them with .to_dataarray().")
    kinds = {dim: data[dim].dtype.kind if dim in data.coords else "" for dim in data.dims}
    if not data.dims:
        return {"values": data.data}
    dated = [dim for dim in data.dims if kinds[dim] == "M"]
    time = next(iter(dated), "time" if "time" in data.dims else data.dims[0])
    rest = [dim for dim in data.dims if dim != time]
    axes = {dim: _positions(data[dim].to_numpy()) if kinds[dim] else None for dim in rest}
    named = [
        dim for dim in rest if dim in ("channel", "variable") or (kinds[dim] and axes[dim] is None)
    ]
    channel = named[-1:] if len(rest) > 1 else []
    domain = [dim for dim in rest if dim not in channel]
    carried = {
        "values": data.transpose(time, *domain, *channel).data,
        "labels": data.indexes.get(time),
    }
    if (
        len(domain) > 1
        and not channel
        and not kinds[domain[-1]]
        and domain[-1] not in ("x", "y", "z")
    ):
        return carried | {"grid": axes[domain[0]] if len(domain) == 2 else None}  # as a plain array

    grid: list[Any] = [
        np.arange(data.sizes[dim]) if axes[dim] is None else axes[dim] for dim in domain
    ]
    for along, axis in enumerate(grid):
        if (np.diff(axis) < 0).all() and len(domain) > 1:  # as latitudes often run
            grid[along], carried["values"] = axis[::-1], np.flip(carried["values"], 1 + along)
    if len(domain) == 1 and kinds[domain[0]] in ("m", "O", "U"):
        carried["headings"] = point_names(data.indexes[domain[0]])
    channels = data[channel[0]].to_numpy().tolist() if channel else None
    return carried | {"grid": grid, "domain_ndim": len(domain), "channels": channels}


def _positions(coordinates: NDArray[Any]) -> Floats | None:
    if coordinates.dtype.kind in "mM":
        return (coordinates - coordinates[0]) / np.timedelta64(1, "h")
    return grid_from_names(coordinates)


def _from_scikit_fda(data: Any) -> dict[str, Any]:  # noqa: ANN401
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
