"""How every Numba kernel is compiled: on first use, cached, and without the GIL.

A first run waits for the compiler, which takes longer over each NumPy function than over a loop. So
the kernels that nearly every run needs allocate with `np.empty` alone, or are handed buffers.
"""

import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from fkwc._core.build import this_build
from fkwc._core.errors import InputError

_Function = TypeVar("_Function", bound=Callable[..., Any])
_BUILD = re.sub(r"\W", "", this_build())
_REORDERING = {"reassoc", "nsz", "contract"}
PATIENCE = 2**14  # elements, which Python passes in a tenth of the time that compiling takes


def kernel(function: _Function, **options: object) -> _Function:
    """Compile `function` when it is first called."""
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    # Numba names its cache after the function, and renews it only when that one file changes. But
    # a kernel holds the code of those that it calls, so the name carries the package's digest.
    function.__qualname__ = f"{function.__name__}_{_BUILD}"
    try:
        return cast(_Function, numba.njit(function, **{"cache": True} | options))
    except RuntimeError:  # no cache folder is writable
        return cast(_Function, numba.njit(function, **options))


def summing_kernel(function: _Function) -> _Function:
    """Compile a kernel whose sums may be reordered, so that they use vector instructions."""
    return kernel(function, fastmath=_REORDERING)


def inner_kernel(function: _Function) -> _Function:
    """Let kernels call `function`, which is then compiled as they are. Python runs it as is."""
    return cast(_Function, register_jitable(error_model="numpy", forceinline=True)(function))


def rare_kernel(
    function: _Function, meanwhile: _Function | None = None, speed: int = 1
) -> _Function:
    """Compile an exact kernel only once its first arguments have added up to enough work.

    Until then Python runs it, or else a function that gives the same answers `meanwhile`, at so
    many times Python's `speed`.
    """
    compiled, work = kernel(function), 0

    @wraps(function)
    def run(first: np.ndarray, *others: object) -> object:
        nonlocal work
        work += first.size
        with np.errstate(all="ignore"):
            return (compiled if work > speed * PATIENCE else meanwhile or function)(first, *others)

    return cast(_Function, run)


def need_compiler(work: str) -> None:
    """Refuse `work` that is written in LLVM's own terms, if Numba has been told not to compile."""
    if numba.config.DISABLE_JIT:
        raise InputError(f"{work} runs only as compiled code. Unset NUMBA_DISABLE_JIT.")


@contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if a kernel has to be compiled, not loaded from the cache."""
    once = threading.Lock()

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: event.Event) -> None:
            if once.acquire(blocking=False):
                notify()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
