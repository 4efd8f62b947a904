"""Tables whose columns have types: frames, Parquet, Feather and JSON. All go through pandas."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fkwc._core.curves import FEWEST_OBSERVATIONS
from fkwc._core.errors import InputError
from fkwc._core.files import files_under
from fkwc._core.grid import clock_name
from fkwc._core.words import counted, in_natural_order, listed
from fkwc.io._dates import is_date
from fkwc.io._ledger import Ledger
from fkwc.io._sources import kind_on_disk
from fkwc.io._table import Table, new_table

_BATCH_CELLS = 2**19
_SUFFIXES = (".parquet", ".parq", ".pq")


def frame_table(frame: Any, ledger: Ledger) -> Table:  # noqa: ANN401
    """The table of a pandas, Polars or Arrow frame. An index becomes its first columns."""
    frame = frame.collect() if type(frame).__name__ == "LazyFrame" else frame
    frame = frame.to_frame() if type(frame).__name__ == "Series" else frame
    if not isinstance(frame, pd.DataFrame):
        with readable("frame"):
            frame = as_pandas(frame if isinstance(frame, pa.Table) else frame.to_arrow())
    only_counts = frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame)))
    levels = [frame.index.get_level_values(j) for j in range(frame.index.nlevels)]
    levels = [] if only_counts else levels
    corner = ["" if level.name is None else str(level.name) for level in levels]
    rows = list(map(frame.columns.get_level_values, range(frame.columns.nlevels)))
    rows.sort(key=lambda row: -row.nunique())
    headings = [corner + list(map(_heading, row)) for row in rows]
    columns = [*map(_from_pandas, levels), *(_from_pandas(each) for _, each in frame.items())]
    if not columns:
        raise InputError("The table has no columns. Check that it is the right one.")
    return new_table(columns, headings, ledger, index=len(levels))


def as_pandas(table: pa.Table) -> pd.DataFrame:
    """A frame on the same memory, with any index that pandas stored.

    A column of lists of one length becomes a column for each place in them.
    """
    for name, column in zip(table.column_names, table.columns, strict=True):
        if hasattr(column.type, "value_field"):
            lengths = pc.unique(pc.list_value_length(column)).to_pylist()
            if len(lengths) == 1 and lengths[0]:
                table = table.drop_columns(name)
                for j in range(lengths[0]):
                    table = table.append_column(f"{name}_{j}", pc.list_element(column, j))
    # Arrow cannot rebuild every type of column name, so they stay as the text that was stored.
    if metadata := table.schema.pandas_metadata:
        flat = json.dumps(metadata | {"column_indexes": []})
        table = table.replace_schema_metadata({"pandas": flat})
    return table.to_pandas(types_mapper=pd.ArrowDtype)


def _from_pandas(column: pd.Series | pd.Index) -> pa.ChunkedArray:
    values = column.array
    if isinstance(column.dtype, pd.PeriodDtype):
        values = values.to_timestamp()
    try:
        typed = pa.table({"": pa.array(values, from_pandas=True)})[0]
    except (pa.ArrowException, OverflowError):  # numbers and words together
        return pa.chunked_array([["" if pd.isna(x) is True else str(x) for x in values]])
    if "pandas.period" in str(typed.type):
        raise InputError(f"Column {column.name!r} holds periods. Save it after .to_timestamp().")
    if not pa.types.is_dictionary(typed.type):
        return typed
    # The categories differ from block to block, so they are written out.
    kind = pa.string() if typed.type.value_type == pa.string_view() else typed.type.value_type
    return pa.chunked_array([c.dictionary.cast(kind).take(c.indices) for c in typed.chunks], kind)


def _heading(name: object) -> str:
    if isinstance(name, str) and re.fullmatch(r"\d days \d\d:\d\d:[\d.]+", name):
        name = pd.Timedelta(name)
    return clock_name(name.total_seconds() / 3600) if isinstance(name, timedelta) else str(name)


def stored_frame(kind: str, content: bytes | Path, ledger: Ledger) -> pd.DataFrame:
    """Read JSON, Feather, Parquet, or a folder of Parquet files."""
    from pyarrow import feather, parquet

    with readable(kind):
        if isinstance(content, Path):
            return as_pandas(pa.concat_tables(parquet_batches(content, ledger)))
        if kind == "JSON":
            return _frame_in_json(content)
        file = pa.BufferReader(content)
        table = feather.read_table(file) if kind == "feather" else parquet.ParquetFile(file).read()
        return as_pandas(table)


@contextmanager
def readable(kind: str) -> Iterator[None]:
    """Refuse data of this `kind` that Arrow cannot read."""
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"The {kind.capitalize()} data cannot be read ({error}). If it was cut short, copy or "
            "write it again."
        ) from None


def parquet_batches(path: Path, ledger: Ledger) -> Iterator[pa.Table]:
    """A few rows at a time of a file, or of a folder's files, with one schema. The last has none.

    Folders named like ``meter=007`` add a column of text, which Arrow would take for the number 7.
    """
    from pyarrow import dataset, parquet

    path = path.resolve()
    files = [x.as_posix() for x in (_parquet_files(path, ledger) if path.is_dir() else [path])]
    scan = partial(dataset.dataset, files, partition_base_dir=path.as_posix())
    schemas = [each.physical_schema for each in scan().get_fragments()]
    if len({frozenset(each.names) for each in schemas}) > 1:
        raise InputError(f"The files in {path} differ in their columns. Read them one by one.")
    # One part may hold whole numbers, or nothing, where another holds decimals.
    schema = pa.unify_schemas(schemas, promote_options="permissive")
    names = dict.fromkeys(
        re.findall(r"/([^/=]+)=[^/]*(?=/)", files[0].removeprefix(path.as_posix()))
    )
    keys = pa.schema((name, pa.string()) for name in names if name not in schema.names)
    schema = pa.unify_schemas([schema, keys])
    parts = scan(schema, partitioning=dataset.partitioning(keys, flavor="hive"))
    for file in parts.get_fragments():
        # Arrow's scanner reads ahead without bound, so the file's own reader gives the rows.
        own = dataset.get_partition_keys(file.partition_expression)
        with parquet.ParquetFile(file.path, buffer_size=2**20, pre_buffer=False) as reader:
            for batch in reader.iter_batches(max(_BATCH_CELLS // len(schema), 64)):
                for key in keys:
                    value = pa.scalar(own.get(key.name), key.type)
                    batch = batch.append_column(key, pa.repeat(value, len(batch)))
                yield pa.Table.from_batches([batch]).select(schema.names).cast(schema)
    yield schema.empty_table()


def _parquet_files(folder: Path, ledger: Ledger) -> list[Path]:
    """Hive's parts have no extension. One that is only named so is damaged, and will be refused."""
    found = sorted(files_under(folder, lambda name: name[0] in "._"), key=in_natural_order)
    files = [x for x in found if x.suffix.lower() in _SUFFIXES or kind_on_disk(x) == "parquet"]
    if not files:
        raise InputError(
            f"Cannot open {folder}: it is a folder without Parquet files. Name a file in it."
        )
    if others := sorted(path.name for path in set(found) - set(files)):
        ledger.note(f"Left out {counted(len(others), 'file')} of other kinds: {listed(others, 4)}.")
    return files


def _frame_in_json(content: bytes) -> pd.DataFrame:
    """The one table in JSON or JSON Lines. Objects within a record give columns such as "a.b"."""
    try:
        tables = dict(_tables(_parsed(content), "data"))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"The JSON cannot be read ({error}). Write it again.") from None
    if len(tables) != 1:
        found = f"several tables: {listed(tables)}" if tables else "no list of records"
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
    if isinstance(node, dict) and {"index", "data"} <= node.keys():  # as pandas splits a frame
        yield (
            path,
            pd.DataFrame(
                node["data"], node["index"], node.get("columns") or [node.get("name") or ""]
            ),
        )
    elif isinstance(node, dict):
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
    """An object whose entries are all of one length is a table, with time where the dates are."""
    kinds = {(type(x), len(x)) if isinstance(x, list | dict) else None for x in node.values()}
    if len(kinds) == 1 and None not in kinds:
        table = pd.DataFrame(node)
        table = (
            table.T if _likeness_to_time(table.columns) > _likeness_to_time(table.index) else table
        )
        if len(table) >= FEWEST_OBSERVATIONS:
            yield path, table


def _likeness_to_time(keys: pd.Index) -> int:
    """2 for dates or Unix times, 1 for other whole numbers, and 0 for names."""
    first = "".join(map(str, keys[:1]))
    return 2 if is_date(first) or re.fullmatch(r"\d{9,}", first) else int(first.isdecimal())
