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
    from fkwc._estimator import FKWC
    from fkwc._groups import ksample_test, pairwise_tests
    from fkwc._path import penalty_path
    from fkwc._series import detect_level, detect_scale
    from fkwc._tests import amoc_test, changepoint_test, epidemic_test
    from fkwc._wild import wild_binary_segmentation
    from fkwc.curves._curves import Curves
    from fkwc.io._read import read
    from fkwc.io._write import load
    from fkwc.ranks._depth_ranks import depth_ranks
    from fkwc.ranks._ranks import Ranks
    from fkwc.results._groups import KSampleResult
    from fkwc.results._kinds import DetectionResult, TestResult, WildResult
    from fkwc.results._path import PenaltyPath

__all__ = [
    "FKWC",
    "Curves",
    "DetectionResult",
    "FKWCWarning",
    "InputError",
    "KSampleResult",
    "PenaltyPath",
    "Ranks",
    "TestResult",
    "WildResult",
    "amoc_test",
    "baselines",
    "batch",
    "changepoint_test",
    "datasets",
    "depth",
    "depth_ranks",
    "detect",
    "detect_level",
    "detect_scale",
    "epidemic_test",
    "fmri",
    "ksample_test",
    "load",
    "pairwise_tests",
    "penalty_path",
    "preprocess",
    "read",
    "simulate",
    "viz",
    "wild_binary_segmentation",
]

# Names load on first use, so that importing fkwc costs nothing.
_HOMES = {
    "_detect": ["detect"],
    "_errors": ["FKWCWarning", "InputError"],
    "_estimator": ["FKWC"],
    "_groups": ["ksample_test", "pairwise_tests"],
    "_path": ["penalty_path"],
    "_series": ["detect_level", "detect_scale"],
    "_tests": ["amoc_test", "changepoint_test", "epidemic_test"],
    "_wild": ["wild_binary_segmentation"],
    "curves._curves": ["Curves"],
    "io._read": ["read"],
    "io._write": ["load"],
    "ranks._depth_ranks": ["depth_ranks"],
    "ranks._ranks": ["Ranks"],
    "results._groups": ["KSampleResult"],
    "results._kinds": ["DetectionResult", "TestResult", "WildResult"],
    "results._path": ["PenaltyPath"],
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
