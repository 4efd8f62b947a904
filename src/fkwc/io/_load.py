"""Open stored results. Only the class of the kind that is opened is imported."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from msgspec import ValidationError

from fkwc._core.errors import InputError
from fkwc._core.files import json_text
from fkwc._core.records import FORMAT_VERSION, Content, Storable, read_field, restore
from fkwc._core.types import Source
from fkwc.io._sources import read_bytes

if TYPE_CHECKING:
    from fkwc.analysis._effect_result import EffectResult
    from fkwc.analysis._result import AnalysisResult
    from fkwc.baselines._result import BaselineResult
    from fkwc.changepoint._detect import DetectionResult
    from fkwc.changepoint._groups import KSampleResult
    from fkwc.changepoint._path import PenaltyPath
    from fkwc.changepoint._tests import TestResult
    from fkwc.changepoint._wild import WildResult
    from fkwc.fmri._result import ScanResult
    from fkwc.monitoring._monitor import Monitor

    Result = (
        AnalysisResult
        | DetectionResult
        | EffectResult
        | TestResult
        | WildResult
        | KSampleResult
        | PenaltyPath
        | ScanResult
        | BaselineResult
        | Monitor
    )
else:  # so that opening one kind imports no other
    Result = Storable

_CLASSES = {
    "analysis": "fkwc:AnalysisResult",
    "baseline": "fkwc.baselines:BaselineResult",
    "detection": "fkwc:DetectionResult",
    "effect": "fkwc:EffectResult",
    "ksample": "fkwc:KSampleResult",
    "monitor": "fkwc:Monitor",
    "path": "fkwc:PenaltyPath",
    "scan": "fkwc.fmri:ScanResult",
    "study cell": "fkwc.simulate._study:CellResult",
    "test": "fkwc:TestResult",
    "wild": "fkwc:WildResult",
}
_OF_DAMAGE = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)


def load(source: Source | Mapping[str, Any]) -> Result:
    """Load a result or a monitor from its JSON.

    Parameters
    ----------
    source : path, open file or dict
        As a command or ``to_dict()`` wrote it, in this release or an earlier one.

    Returns
    -------
    result or Monitor
        Of the class that was stored.

    Examples
    --------
    >>> import fkwc
    >>> stored = fkwc.detect(fkwc.datasets.load_buoy()).to_dict()
    >>> fkwc.load(stored).labels[0]
    Timestamp('2016-04-17 00:00:00')
    """
    with _refusing_damage():
        content = source if isinstance(source, Mapping) else json.loads(read_bytes(source))
        result = from_content(content)
        if content["kind"] == "study cell":
            raise ValueError("it is a study cell")
        # What cannot be shown or stored again is refused now, and not when it is used.
        repr(result)
        json_text(result.to_dict())
        return result


def from_content(content: Content) -> Any:  # noqa: ANN401
    """The object that stored `content` holds. Damage raises `InputError`."""
    with _refusing_damage():
        if (version := read_field(content, "format_version", int)) > FORMAT_VERSION:
            raise InputError(
                f"This result has format {version}, and this fkwc reads up to {FORMAT_VERSION}. "
                "Upgrade fkwc."
            )
        if (kind := read_field(content, "kind", str)) not in _CLASSES:
            raise ValueError(f"{kind!r} is no kind of result")
        return restore(resolve_name(_CLASSES[kind]), content)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Turn whatever a damaged file makes go wrong into a refusal."""
    try:
        yield
    except InputError:
        raise
    except (ValidationError, *_OF_DAMAGE) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"This is not a whole fkwc result ({cause}). Load the whole JSON of a result."
        ) from None
