"""Find when the variability of functional data changed.

Each function is ranked by its data depth, and shifts in the ranks are changes (the FKWC method of
Ramsay and Chenouri, 2025). The names in ``__all__``, and in the ``__all__`` of the modules listed
there, are public. Everything else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from fkwc import baselines, batch, datasets, depth, fmri, preprocess, simulate, viz
    from fkwc._detect import detect
    from fkwc._errors import FKWCWarning, InputError
    from fkwc._path import penalty_path
    from fkwc._tests import amoc_test, changepoint_test, epidemic_test
    from fkwc.curves._curves import Curves
    from fkwc.io._read import read
    from fkwc.io._write import load
    from fkwc.ranks._depth_ranks import depth_ranks
    from fkwc.ranks._ranks import Ranks
    from fkwc.results._kinds import DetectionResult, TestResult
    from fkwc.results._path import PenaltyPath

__all__ = [
    "Curves",
    "DetectionResult",
    "FKWCWarning",
    "InputError",
    "PenaltyPath",
    "Ranks",
    "TestResult",
    "amoc_test",
    "baselines",
    "batch",
    "changepoint_test",
    "datasets",
    "depth",
    "depth_ranks",
    "detect",
    "epidemic_test",
    "fmri",
    "load",
    "penalty_path",
    "preprocess",
    "read",
    "simulate",
    "viz",
]

# Names load on first use, so that importing fkwc costs nothing.
_HOMES = {
    "_detect": ["detect"],
    "_errors": ["FKWCWarning", "InputError"],
    "_path": ["penalty_path"],
    "results._path": ["PenaltyPath"],
    "_tests": ["amoc_test", "changepoint_test", "epidemic_test"],
    "curves._curves": ["Curves"],
    "io._read": ["read"],
    "io._write": ["load"],
    "ranks._depth_ranks": ["depth_ranks"],
    "ranks._ranks": ["Ranks"],
    "results._kinds": ["DetectionResult", "TestResult"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"fkwc.{home}"), name)
    if name in __all__:
        return import_module(f"fkwc.{name}")
    raise AttributeError(f"module 'fkwc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
