"""Typed tables: Parquet, Feather, and pandas, Polars and Arrow frames."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fkwc._core.errors import InputError
from fkwc._core.files import files_under
from fkwc._core.grid import clock_name
from fkwc._core.words import counted, in_natural_order, listed
from fkwc.io._cells import Cells
from fkwc.io._ledger import Ledger
from fkwc.io._table import Table

_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"


def batches_of_file(file: object) -> Iterator[pa.Table]:
    """Read a few rows at a time."""
    from pyarrow import parquet

    with parquet.ParquetFile(file, buffer_size=2**20, pre_buffer=False) as reader:
        for batch in reader.iter_batches(max(2**19 // len(reader.schema_arrow), 64)):
            yield pa.Table.from_batches([batch])
        if not reader.metadata.num_rows:
            yield reader.schema_arrow.empty_table()


def batches_of_folder(folder: Path, ledger: Ledger) -> Iterator[pa.Table]:
    """Read file by file, with one schema. Folders named like ``meter=007`` add a column of text.

    Arrow's own scanner would take that key for the number 7, and it reads ahead without bound.
    """
    from pyarrow import parquet

    files = _files(folder, ledger)
    keys, schemas = [_keys(file.relative_to(folder)) for file in files], {}
    for file, own in zip(files, keys, strict=True):
        schema = parquet.read_schema(file)
        for name in (name for name in own if name not in schema.names):
            schema = schema.append(pa.field(name, pa.string()))
        schemas[schema.to_string(show_schema_metadata=False)] = schema
    schema = _unified(list(schemas.values()), folder)
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    if len(files) > 1 and any(isinstance(each, dict) for each in index):
        schema = schema.remove_metadata()  # each file counts its own rows, which labels nothing
    for file, own in zip(files, keys, strict=True):
        for batch in batches_of_file(file):
            columns = [
                batch[name] if name in batch.column_names else pa.repeat(own[name], len(batch))
                for name in schema.names
            ]
            yield pa.table(columns, schema.names).cast(schema)


def _files(folder: Path, ledger: Ledger) -> list[Path]:
    """Go by content, as Hive's parts have no extension. Names like _SUCCESS are not data."""
    found = list(files_under(folder, lambda name: name[0] in "._"))
    files = sorted(filter(_is_parquet, found), key=in_natural_order)
    if not files:
        raise InputError(
            f"Cannot open {folder}: it is a folder without Parquet files. Name a file in it."
        )
    if others := sorted(path.name for path in set(found) - set(files)):
        ledger.note(f"Left out {counted(len(others), 'file')} of other kinds: {listed(others, 4)}.")
    return files


def _is_parquet(path: Path) -> bool:
    """One that is only named so is damaged, which reading it will say."""
    is_named = path.suffix.lower() in (".parquet", ".parq", ".pq")
    if is_named or not path.is_file():
        return is_named
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _keys(path: Path) -> dict[str, pa.Scalar]:
    pairs = (map(unquote, part.split("=", 1)) for part in path.parent.parts if "=" in part)
    return {k: pa.scalar(None if v == _NULL_KEY else v, pa.string()) for k, v in pairs}


def _unified(schemas: list[pa.Schema], folder: Path) -> pa.Schema:
    """One part may hold whole numbers, or nothing, where another holds decimals."""
    if len({frozenset(schema.names) for schema in schemas}) > 1:
        raise InputError(f"The files in {folder} differ in their columns. Read them one by one.")
    try:
        return pa.unify_schemas(schemas, promote_options="permissive")
    except pa.ArrowException as error:
        raise InputError(
            f"The files in {folder} differ in the type of a column ({error}). Write them alike."
        ) from None


def is_frame(source: object) -> bool:
    """Tell whether `source` is a table or a series in memory."""
    is_polars = type(source).__module__.startswith("polars.")
    return is_polars or isinstance(source, pd.DataFrame | pd.Series | pa.Table)


def frame_table(frame: Any, ledger: Ledger) -> Table:  # noqa: ANN401
    """Read anything that `is_frame`."""
    frame = frame.collect() if type(frame).__name__ == "LazyFrame" else frame
    frame = frame.to_frame() if type(frame).__name__ == "Series" else frame
    if not isinstance(frame, pd.DataFrame):
        return _arrow_table(frame if isinstance(frame, pa.Table) else _from_polars(frame), ledger)
    counts = frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame)))
    levels = [] if counts else list(map(frame.index.get_level_values, range(frame.index.nlevels)))
    columns = [*map(_from_pandas, levels), *(_from_pandas(each) for _, each in frame.items())]
    corner = ["" if level.name is None else str(level.name) for level in levels]
    rows = list(map(frame.columns.get_level_values, range(frame.columns.nlevels)))
    rows.sort(key=lambda row: -row.nunique())
    headings = [corner + list(map(_heading, row)) for row in rows]
    return typed_table(columns, headings, len(levels), ledger)


def _from_polars(frame: Any) -> pa.Table:  # noqa: ANN401
    """Arrow has no integers of 128 bits, so those go as text."""
    widest = {name: str for name, kind in frame.schema.items() if "Int128" in str(kind)}
    return frame.cast(widest).to_arrow()


def _feather(content: bytes) -> pa.Table:
    from pyarrow import feather

    try:
        return feather.read_table(pa.BufferReader(content))
    except pa.ArrowNotImplementedError:  # a type that only Polars writes
        if not find_spec("polars"):
            raise
        return _from_polars(import_module("polars").read_ipc(content))


def _from_pandas(column: pd.Series | pd.Index) -> pa.ChunkedArray:
    values = column.array
    if isinstance(column.dtype, pd.PeriodDtype):
        values = values.to_timestamp()
    try:
        typed = pa.array(values, from_pandas=True)
    except pa.ArrowException:  # numbers and words together
        typed = pa.array(["" if pd.isna(each) is True else str(each) for each in values])
    return typed if isinstance(typed, pa.ChunkedArray) else pa.chunked_array([typed])


def _heading(name: object) -> str:
    if isinstance(name, str) and re.fullmatch(r"\d days \d\d:\d\d:[\d.]+", name):
        name = pd.Timedelta(name)
    return clock_name(name.total_seconds() / 3600) if isinstance(name, timedelta) else str(name)


def stored_table(kind: str, content: bytes | Path, ledger: Ledger) -> Table:
    """Read Feather, Parquet, or a folder of Parquet files."""
    from pyarrow import parquet

    with readable(kind):
        if isinstance(content, Path):
            typed = pa.concat_tables(batches_of_folder(content, ledger))
        elif not content.endswith((b"PAR1", b"ARROW1", b"FEA1")):
            raise InputError(f"The {kind.capitalize()} file is cut short. Copy or write it again.")
        elif kind == "feather":
            typed = _feather(content)
        else:
            typed = parquet.ParquetFile(pa.BufferReader(content)).read()
    return _arrow_table(typed, ledger)


@contextmanager
def readable(kind: str) -> Iterator[None]:
    """Refuse a file of this `kind` that Arrow cannot read."""
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"The {kind.capitalize()} data cannot be read ({error}). Copy or write it again."
        ) from None


def _ranges(typed: pa.Table) -> list[dict[str, Any]]:
    index = (typed.schema.pandas_metadata or {}).get("index_columns", [])
    return [each for each in index if isinstance(each, dict)]


def _arrow_table(typed: pa.Table, ledger: Ledger) -> Table:
    return typed_table(*named_columns(typed), ledger)


def named_columns(
    typed: pa.Table, counting: bool = True
) -> tuple[list[pa.ChunkedArray], list[list[str]], int]:
    """Give the columns, their headings, and how many of the first are a stored pandas index.

    An index that only counts is stored as a range, and is left out unless `counting`.
    """
    for field in typed.schema:
        if "pandas.period" in f"{field.type}{field.metadata}":
            raise InputError(f"Column {field.name!r} holds periods. Save it after .to_timestamp().")
    index = (typed.schema.pandas_metadata or {}).get("index_columns", [])
    pairs = sorted(
        zip(typed.column_names, typed.columns, strict=True), key=lambda p: p[0] not in index
    )
    count = sum(name in index for name, _ in pairs)
    for each in _ranges(typed) if counting else ():
        counts = np.arange(each["start"], each["stop"], each["step"])
        if len(counts) == len(typed) and (each["name"] or each["start"] or each["step"] != 1):
            pairs, count = [(each["name"] or "", pa.chunked_array([counts])), *pairs], count + 1
    pairs = [each for pair in pairs for each in _flattened(*pair)]
    names = [_heading(re.sub(r"^__index_level_\d+__$", "", str(name))) for name, _ in pairs]
    return [column for _, column in pairs], [names], count


def _flattened(name: str, column: pa.ChunkedArray) -> list[tuple[str, pa.ChunkedArray]]:
    """Give a column for each place in a column of lists, if those have one length."""
    if not hasattr(column.type, "value_field") or column.null_count or not len(column):
        return [(name, column)]
    lengths = pc.unique(pc.list_value_length(column)).to_pylist()
    if len(lengths) > 1 or not lengths[0]:
        return [(name, column)]
    return [(f"{name}_{j}", pc.list_element(column, j)) for j in range(lengths[0])]


def typed_table(
    columns: list[pa.ChunkedArray], headings: list[list[str]], index: int, ledger: Ledger
) -> Table:
    """Spell typed columns as text."""
    if not columns:
        raise InputError("The table has no columns. Check that it is the right one.")
    texts = (as_text(each, name, ledger) for each, name in zip(columns, headings[0], strict=True))
    cells = pa.chunked_array([chunk for each in texts for chunk in each.chunks], pa.string())
    n = len(columns[0])
    return Table(cells, np.arange(n) + 1, len(columns), ledger, headings, index, delimiter=",")


def as_text(column: pa.ChunkedArray, name: str, ledger: Ledger) -> Cells:
    """Spell one column."""
    column = plain(column)
    if pa.types.is_timestamp(column.type):
        try:  # whole seconds are far quicker to spell
            column = column.cast(pa.timestamp("s", column.type.tz))
        except pa.ArrowInvalid:
            column = column.cast(pa.timestamp("us", column.type.tz), safe=False)
        if column.type.tz not in (None, "UTC"):
            return _with_offsets(column)
    if column.type == pa.binary(16) or "uuid" in str(column.type):
        keys = (
            each if isinstance(each, UUID) else each and UUID(bytes=each)
            for each in column.to_pylist()
        )
        column = pa.chunked_array([[str(each or "") for each in keys]], pa.string())
    if pa.types.is_floating(column.type):
        column = column.cast(pa.float64())
    if pa.types.is_duration(column.type):
        seconds = column.to_numpy() / np.timedelta64(1, "s")
        codes, distinct = pd.factorize(seconds)
        if 0 < 4 * len(distinct) <= len(seconds) and 0 <= distinct.min() <= distinct.max() <= 86400:
            clocks = pa.array([*(clock_name(each / 3600) for each in distinct), ""])
            return pa.chunked_array([clocks.take(codes % len(clocks))])
        ledger.note(f"Read the durations in column {name!r} as seconds.")
        column = pa.chunked_array([pa.array(seconds, from_pandas=True)])
    try:
        return pc.cast(column, pa.string()).fill_null("")
    except pa.ArrowException:
        raise InputError(
            f"Column {name!r} holds {column.type}, not one number, date or word in each cell. "
            "Flatten it, or leave it out."
        ) from None


def _with_offsets(stamps: pa.ChunkedArray) -> Cells:
    """Spell zoned stamps. Arrow knows no summer time after 2037, and once knew no fixed offset."""
    name, utc = stamps.type.tz, stamps.cast(pa.timestamp(stamps.type.unit)).to_numpy()
    zone = pd.Timestamp(f"2000-01-01T00:00{name}").tz if name[0] in "+-" else ZoneInfo(name)
    codes, quarters = pd.factorize(pd.DatetimeIndex(utc).floor("15min"), use_na_sentinel=False)
    ahead = quarters.tz_localize("UTC").tz_convert(zone).tz_localize(None) - quarters
    kinds, minutes = pd.factorize(np.nan_to_num(ahead.total_seconds() // 60).astype(int))
    marks = pa.array([f"{'+-'[m < 0]}{abs(m) // 60:02}{abs(m) % 60:02}" for m in minutes.tolist()])
    local = pa.array(utc + minutes[kinds[codes]].astype("m8[m]")).cast(pa.string())
    texts = pc.binary_join_element_wise(local, marks.cast(pa.string()).take(kinds[codes]), "")
    return pa.chunked_array([texts.fill_null("")])


def plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Spell out categories, whose lists differ from block to block."""
    if not pa.types.is_dictionary(column.type):
        return column
    kind = pa.string() if column.type.value_type == pa.string_view() else column.type.value_type
    return pa.chunked_array([c.dictionary.cast(kind).take(c.indices) for c in column.chunks], kind)
