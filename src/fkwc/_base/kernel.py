"""How every Numba kernel is compiled: on first use, cached, and without the GIL."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from fkwc._base.errors import InputError

_Function = TypeVar("_Function", bound=Callable[..., Any])
_REORDERING = {"reassoc", "nsz", "contract"}


def kernel(function: _Function, **options: object) -> _Function:
    """Compile `function` when it is first called."""
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(function, **{"cache": True} | options)
    except RuntimeError:  # no cache folder is writable
        compiled = numba.njit(function, **options)
    return cast(_Function, compiled)


def summing_kernel(function: _Function) -> _Function:
    """Compile a kernel whose sums may be reordered, so that they use vector instructions."""
    return kernel(function, fastmath=_REORDERING)


def inner_kernel(function: _Function) -> _Function:
    """Compile a summing kernel that only others call. Python must not, as it has no way in."""
    return kernel(function, fastmath=_REORDERING, no_cpython_wrapper=True, cache=False)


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
