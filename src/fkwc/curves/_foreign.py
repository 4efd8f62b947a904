"""Take the values, grid and labels out of other libraries' containers, without importing them."""

from typing import Any

import numpy as np

from fkwc._errors import InputError
from fkwc.curves._grid import grid_from_names


def unpack(data: Any) -> dict[str, Any]:
    """Give the arguments of `Curves` that `data` carries."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    if "pandas" in libraries and hasattr(data, "index"):
        return _from_pandas(data)
    return {"values": data}


def _from_pandas(data: Any) -> dict[str, Any]:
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
    grid = grid_from_names(data.columns) if data.ndim == 2 else None
    return {"values": values, "grid": grid, "labels": labels}
