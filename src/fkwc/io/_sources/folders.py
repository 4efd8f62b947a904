"""Read a folder of Parquet files as one table."""

from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from fkwc._base.errors import InputError
from fkwc._base.files import files_under
from fkwc._base.words import counted, in_natural_order, listed
from fkwc.io._ledger import Ledger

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
