"""Open stored results."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import get_args

from fkwc._base.errors import InputError
from fkwc._base.files import json_text
from fkwc._base.types import Source
from fkwc.io._source import read_bytes
from fkwc.monitoring._monitor import Monitor
from fkwc.results._analysis import AnalysisResult
from fkwc.results._baseline import BaselineResult
from fkwc.results._checks import check_stored
from fkwc.results._groups import KSampleResult
from fkwc.results._json import FORMAT_VERSION, Stored, restore
from fkwc.results._kinds import DetectionResult, TestResult, WildResult
from fkwc.results._migrate import migrated
from fkwc.results._path import PenaltyPath
from fkwc.results._scan import ScanResult

Result = (
    AnalysisResult
    | DetectionResult
    | TestResult
    | WildResult
    | KSampleResult
    | PenaltyPath
    | ScanResult
    | BaselineResult
    | Monitor
)


def load(source: Source | Stored) -> Result:
    """Load a result or a monitor from its JSON: a path, an open file, or what ``to_dict()`` gave.

    Examples
    --------
    >>> import fkwc
    >>> stored = fkwc.detect(fkwc.datasets.load_buoy()).to_dict()
    >>> fkwc.load(stored).labels[0]
    Timestamp('2016-04-17 00:00:00')
    """
    try:
        stored = source if isinstance(source, Mapping) else json.loads(read_bytes(source))
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"This result has format {stored['format_version']}, and this fkwc reads up to "
                f"{FORMAT_VERSION}. Upgrade fkwc."
            )
        if stored["kind"] != "monitor":  # which has a checksum
            check_stored(stored)
        result = restore(migrated(stored), get_args(Result))
        # What cannot be shown or stored again is refused now, and not when it is used.
        repr(result)
        json_text(result.to_dict())
        return result
    except InputError:
        raise
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        raise InputError(
            f"This is not a whole fkwc result ({type(error).__name__}: {error}). Load a file "
            "that --json or --out wrote."
        ) from None
