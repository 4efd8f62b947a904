"""Open NumPy and MATLAB files, which hold arrays and no cells."""

import io
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkwc._core.errors import InputError
from fkwc._core.types import Source
from fkwc.io._sources import choose


def numpy_array(source: Source, name: str | None, mapped: bool) -> NDArray[Any]:
    """Open a .npy file, or one array of a .npz file. Nothing is ever unpickled."""
    try:
        loaded = np.load(source, mmap_mode="r" if mapped else None, allow_pickle=False)  # type: ignore[arg-type]
        if isinstance(loaded, np.ndarray):
            return loaded
        with loaded:
            return loaded[choose("array", loaded.files, name)]
    except InputError:
        raise
    except (ValueError, OSError, EOFError, MemoryError, zipfile.BadZipFile) as error:
        pickled = "pickle" in str(error) or "objects" in str(error)
        cause = (
            "holds pickled objects, which are never opened" if pickled else f"is damaged ({error})"
        )
        raise InputError(f"The NumPy file {cause}. Save it again as an array of floats.") from None


def matlab_array(content: bytes, name: str | None) -> NDArray[Any]:
    """Open one array of a .mat file. Text, structures and lone numbers are passed over."""
    from scipy.io import loadmat

    try:
        variables = loadmat(io.BytesIO(content), squeeze_me=True)
    except Exception as error:  # SciPy raises many kinds, for a damaged file
        raise InputError(f"The MATLAB file is damaged ({error}). Save it again.") from None
    arrays = {
        key: value
        for key, value in variables.items()
        if isinstance(value, np.ndarray)
        and value.dtype.kind in "biufc"
        and value.size > 1
        and not key.startswith("__")
    }
    if not arrays:
        raise InputError(
            "The MATLAB file holds no plain array of numbers. Take the curves out of their "
            "structure, table or cells, and save them as a matrix."
        )
    return arrays[choose("array", sorted(arrays, key=lambda key: -arrays[key].size), name)]
