"""Write files whole or not at all."""

import csv
import io
import json
import os
import uuid
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from fkwc._base.errors import InputError
from fkwc._base.types import FilePath

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_file(path: FilePath, content: str | bytes) -> None:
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
