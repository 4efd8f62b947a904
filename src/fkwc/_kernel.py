"""How every Numba kernel is compiled: on first use, cached, and without the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile `function` when it is first called."""
    try:
        compiled = numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # no cache folder is writable
        compiled = numba.njit(function, nogil=True, error_model="numpy")
    return cast(_Function, compiled)
