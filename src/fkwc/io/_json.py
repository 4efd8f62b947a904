"""Between records and what JSON holds."""

import base64
import json
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import msgspec
import numpy as np

from fkwc._core.errors import InputError
from fkwc._core.records import FORMAT_VERSION, Record
from fkwc.changepoint import _records as results
from fkwc.fmri import _records as scans
from fkwc.io._migrate import migrated
from fkwc.monitoring import _format_2 as monitors_2
from fkwc.monitoring import _format_3 as monitors_3
from fkwc.monitoring import _state as monitors
from fkwc.simulate import _study_records as studies

KINDS: dict[str, type[Record]] = {
    "analysis": results.Analysis,
    "baseline": results.Baseline,
    "detection": results.Detection,
    "ksample": results.KSample,
    "monitor": monitors.Monitor,
    "path": results.Path,
    "scan": scans.Scan,
    "study cell": studies.Cell,
    "test": results.Test,
    "wild": results.Wild,
}
_OLDER = {("monitor", 2): monitors_2.Monitor2, ("monitor", 3): monitors_3.Monitor3}

_OF_DAMAGE = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)


class _Heading(msgspec.Struct):
    format_version: int
    kind: str = ""


def as_json(record: Record) -> dict[str, Any]:
    """Give `record` as plain dicts and lists, which share nothing with it."""
    content = msgspec.to_builtins(record, enc_hook=_plain)
    if isinstance(record, monitors.Monitor):
        content["checksum"] = _checksum(content)
    if "ranks" in content:  # last, so that the findings can be read at the top of the file
        content["ranks"] = content.pop("ranks")
    return content


def parse(content: Mapping[str, Any]) -> Record:
    """Give the record that `content` holds, or refuse it. A result is in the current format."""
    with refusing_damage():
        heading = msgspec.convert(content, _Heading)
        if heading.format_version > FORMAT_VERSION:
            raise InputError(
                f"This result has format {heading.format_version}, and this fkwc reads up to "
                f"{FORMAT_VERSION}. Upgrade fkwc."
            )
        if heading.kind not in KINDS:
            raise ValueError(f"{heading.kind!r} is no kind of result")
        if heading.kind == "monitor" and content["checksum"] != _checksum(content):
            raise ValueError("the monitor's state does not match its checksum")
        schema = _OLDER.get((heading.kind, heading.format_version), KINDS[heading.kind])
        record = msgspec.convert(migrated(content), schema, dec_hook=_array)
        record.check()
        return record


@contextmanager
def refusing_damage() -> Iterator[None]:
    """Turn whatever a damaged file makes go wrong into a refusal."""
    try:
        yield
    except InputError:
        raise
    except (msgspec.ValidationError, *_OF_DAMAGE) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"This is not a whole fkwc result ({cause}). Load a file that --json or --out wrote."
        ) from None


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray):
        kind: Any = value.dtype.newbyteorder("<").str
        text = base64.b64encode(value.astype(kind).tobytes()).decode()
        return monitors.PackedArray(type=kind, shape=list(value.shape), base64=text)
    if isinstance(value, np.generic):
        return value.item()
    for base in int, float, str:  # of a default, a message or a doubt
        if isinstance(value, base):
            return base(value)
    raise NotImplementedError(f"A {type(value).__name__} cannot be stored.")


def _array(_: type, content: object) -> monitors.Array:
    packed = msgspec.convert(content, monitors.PackedArray)
    values = np.frombuffer(base64.b64decode(packed.base64), packed.type)
    return values.reshape(packed.shape).astype(packed.type[1:])


def _checksum(content: Mapping[str, Any]) -> int:
    state = {name: content[name] for name in ("watch", "intake")}
    return zlib.crc32(json.dumps(state, sort_keys=True).encode())
