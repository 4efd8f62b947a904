"""Open stored results."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from fkwc._core.files import json_text
from fkwc._core.types import Source
from fkwc.analysis._result import AnalysisResult
from fkwc.baselines._result import BaselineResult
from fkwc.changepoint._groups import KSampleResult
from fkwc.changepoint._kinds import DetectionResult, TestResult, WildResult
from fkwc.changepoint._path import PenaltyPath
from fkwc.changepoint._storable import restore
from fkwc.fmri._result import ScanResult
from fkwc.io._json import parse, refusing_damage
from fkwc.io._sources import read_bytes
from fkwc.monitoring._monitor import Monitor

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
_TYPES: dict[str, type[Result]] = {
    "analysis": AnalysisResult,
    "baseline": BaselineResult,
    "detection": DetectionResult,
    "ksample": KSampleResult,
    "monitor": Monitor,
    "path": PenaltyPath,
    "scan": ScanResult,
    "test": TestResult,
    "wild": WildResult,
}


def load(source: Source | Mapping[str, Any]) -> Result:
    """Load a result or a monitor from its JSON: a path, an open file, or what ``to_dict()`` gave.

    Examples
    --------
    >>> import fkwc
    >>> stored = fkwc.detect(fkwc.datasets.load_buoy()).to_dict()
    >>> fkwc.load(stored).labels[0]
    Timestamp('2016-04-17 00:00:00')
    """
    with refusing_damage():
        record = parse(source if isinstance(source, Mapping) else json.loads(read_bytes(source)))
        if record.kind not in _TYPES:
            raise ValueError(f"it is a {record.kind}")
        result = restore(_TYPES[record.kind], record)
        # What cannot be shown or stored again is refused now, and not when it is used.
        repr(result)
        json_text(result.to_dict())
        return result
