"""Store a monitor's parts as JSON, with their arrays in base64. Nothing is pickled."""

import base64
import json
import zlib
from dataclasses import is_dataclass
from typing import Any

import numpy as np

_TYPES = ("<f4", "<f8", "<i8")


def packed(value: Any) -> Any:  # noqa: ANN401
    """Give a dataclass, an array or a plain value as JSON holds it."""
    if is_dataclass(value):
        return {name: packed(each) for name, each in vars(value).items()}
    if isinstance(value, np.ndarray):
        kind = value.dtype.newbyteorder("<").str
        data = base64.b64encode(value.astype(kind).tobytes()).decode()
        return {"type": kind, "shape": list(value.shape), "base64": data}
    return list(value) if isinstance(value, list) else value


def unpacked(stored: dict[str, Any]) -> dict[str, Any]:
    """Give the fields of a dataclass that holds no others."""
    return {
        name: _array(each) if isinstance(each, dict) and "base64" in each else each
        for name, each in stored.items()
    }


def _array(stored: dict[str, Any]) -> Any:  # noqa: ANN401
    kind = _TYPES[_TYPES.index(stored["type"])]
    values = np.frombuffer(base64.b64decode(stored["base64"]), kind).reshape(stored["shape"])
    return values.astype(kind[1:])


def checksum(stored: object) -> int:
    """Sum up a state, so that one which was damaged is not carried on from."""
    return zlib.crc32(json.dumps(stored, sort_keys=True).encode())
