"""Find the table in JSON or JSON Lines: the one list of flat records, however deep it lies."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from fkwc._base.errors import InputError
from fkwc._base.words import listed
from fkwc.curves import FEWEST_OBSERVATIONS


def frame_in_json(content: bytes) -> pd.DataFrame:
    """A row for each record. Objects within a record give columns such as "a.b"."""
    try:
        tables = dict(_tables(_parsed(content), "data"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"The JSON cannot be read ({error}). Write it again.") from None
    if len(tables) != 1:
        found = f"several tables: {listed(list(tables))}" if tables else "no list of records"
        raise InputError(
            f"The JSON holds {found}. Open it with data = json.load(file), and pass "
            f"pandas.DataFrame({next(iter(tables), 'data')}) to fkwc.read."
        )
    return next(iter(tables.values()))


def _parsed(content: bytes) -> Any:  # noqa: ANN401
    try:
        return json.loads(content)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [json.loads(line) for line in content.splitlines() if line.strip()]


def _tables(node: object, path: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each table in a `node`, after the Python that reaches it. A list of tables is none itself."""
    if isinstance(node, dict):
        inner = [x for key, each in node.items() for x in _tables(each, f"{path}[{key!r}]")]
        yield from inner or _columns(node, path)
    elif isinstance(node, list):
        inner = [x for j, each in enumerate(node) for x in _tables(each, f"{path}[{j}]")]
        if inner or len(node) < FEWEST_OBSERVATIONS:
            yield from inner
        elif all(isinstance(each, dict) for each in node):
            yield path, pd.json_normalize(node)
        elif all(isinstance(each, list) for each in node):
            yield path, pd.DataFrame(node).rename(columns=lambda _: "")


def _columns(node: dict[str, Any], path: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """An object whose entries are all of one length holds a table. Time is its longer side."""
    kinds = {(type(x), len(x)) if isinstance(x, list | dict) else None for x in node.values()}
    if len(kinds) == 1 and None not in kinds:
        table = pd.DataFrame(node)
        table = table.T if len(table) < table.shape[1] else table
        if len(table) >= FEWEST_OBSERVATIONS:
            yield path, table
