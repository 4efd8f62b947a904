"""Write files whole or not at all, and load saved results."""

import csv
import io
import json
import os
import uuid
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

import numpy as np

from fkwc._errors import InputError
from fkwc.curves._curves import Curves
from fkwc.curves._labels import plain_label
from fkwc.io._source import read_bytes
from fkwc.results._baseline import BaselineResult
from fkwc.results._changes import Changes
from fkwc.results._groups import KSampleResult
from fkwc.results._json import FORMAT_VERSION
from fkwc.results._kinds import DetectionResult, TestResult, WildResult
from fkwc.results._path import PenaltyPath
from fkwc.results._scan import ScanResult

Result = (
    DetectionResult
    | TestResult
    | WildResult
    | KSampleResult
    | PenaltyPath
    | ScanResult
    | BaselineResult
)

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_file(path: str | Path, content: str | bytes) -> None:
    """Write beside `path`, then rename, so that no reader ever sees half a file."""
    path = Path(path)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        try:
            with draft.open("wb") as file:
                file.write(
                    content.encode(errors="backslashreplace")
                    if isinstance(content, str)
                    else content
                )
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def json_text(content: Mapping[str, Any]) -> str:
    """Give strict JSON on one line."""
    return json.dumps(content, allow_nan=False) + "\n"


def table_text(header: Sequence[Any], rows: Iterable[Iterable[Any]], delimiter: str = ",") -> str:
    """Give CSV in which a spreadsheet takes no text for a formula."""
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter)
    for row in (header, *rows):
        writer.writerow(
            f"'{cell}"
            if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
            else cell
            for cell in row
        )
    return out.getvalue()


def write_segments(path: Path, result: Changes | PenaltyPath) -> None:
    """Write the segments as CSV, or the whole result if `path` ends in .json."""
    stored = result.to_dict()
    if path.suffix.lower() == ".json":
        write_file(path, json_text(stored))
    else:
        segments = stored.get("segments") or stored["segmentations"]
        write_file(path, table_text(list(segments[0]), (row.values() for row in segments)))


def write_curves(path: Path, curves: Curves) -> None:
    """Write curves as .npy, or as a wide CSV, so that `read` gives them back."""
    values = np.asarray(curves.values)
    if path.suffix.lower() == ".npy":
        out = io.BytesIO()
        np.save(out, values)
        write_file(path, out.getvalue())
        return
    if values.ndim > 1 + (curves.domain_ndim == 1):
        raise InputError(f"A CSV cannot hold {curves._describe()}. Write to a .npy file.")
    labels = range(len(curves)) if curves.labels is None else map(plain_label, curves.labels)
    header = ["label", *(curves.grid.tolist() if curves.domain_ndim else ["value"])]
    rows = values.reshape(len(values), -1).tolist()
    write_file(path, table_text(header, ([a, *b] for a, b in zip(labels, rows, strict=True))))


def load(source: Any) -> Result:
    """Load a result from its JSON: a path, an open file, or what ``to_dict()`` gave.

    Examples
    --------
    >>> import fkwc
    >>> stored = fkwc.detect(fkwc.datasets.load_buoy()).to_dict()
    >>> fkwc.load(stored).labels[0]
    Timestamp('2016-04-17 00:00:00')
    """
    kinds: dict[str, Any] = {kind._kind: kind for kind in get_args(Result)}
    try:
        stored = source if isinstance(source, Mapping) else json.loads(read_bytes(source))
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"This result has format {stored['format_version']}, and this fkwc reads up to "
                f"{FORMAT_VERSION}. Upgrade fkwc."
            )
        return kinds[stored["kind"]]._from_dict(stored)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"This is not a whole fkwc result ({type(error).__name__}: {error}). Load a file "
            "that --json or --out wrote."
        ) from None
