"""Turn delimited text, workbooks and Parquet into one kind of table, and open NumPy files."""

import csv
import io
import re
import zipfile
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from fkwc._base.errors import InputError
from fkwc._base.types import Source
from fkwc._base.words import listed
from fkwc.io._cells import Cells
from fkwc.io._header import SAMPLE_ROWS, find_start, usual_width
from fkwc.io._numbers import is_number
from fkwc.io._table import Table, from_rows

_SAMPLE_BYTES = 2**23
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n|$)")
_NO_DELIMITER = "\x1f"


def text_table(content: bytes, header: int | None, decimal: str | None, notes: list[str]) -> Table:
    """Split UTF-8 text into cells."""
    lines: list[str] = []
    for match in islice(_LINE.finditer(content), SAMPLE_ROWS + (header or 0)):
        lines.append(match[0].decode())
        if match.end() > _SAMPLE_BYTES and len(lines) > 10:
            break
    delimiter = _delimiter(lines, decimal)
    try:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        sample = [([cell.strip() for cell in row], reader.line_num) for row in reader]
        rows = [row for row, _ in sample]
        names, start = find_start(rows, header, notes)
        skipped = sample[start - 1][1] if start else 0
        body = memoryview(content)[len("".join(lines[:skipped]).encode()) :]
        width = max(usual_width(rows), len(names or ()))
        spaced = delimiter == " " or any(f'{delimiter} "' in line for line in lines)
        columns = None if spaced else _split_quickly(body, delimiter, width)
        columns = columns or _split_with_care(body, delimiter, width, names, skipped)
    except csv.Error as error:
        raise InputError(f"The file is not a table ({error}). Check for a stray quote.") from None
    return Table(columns, names, skipped + 1 + np.arange(len(columns[0])), delimiter, notes=notes)


def _delimiter(lines: list[str], decimal: str | None) -> str:
    lines = [line.strip("\r\n") for line in lines if line.strip()]
    later = lines[len(lines) // 2 :]
    bare = [re.sub('"[^"]*"', "", line) for line in later]
    for delimiter in "\t;|,":
        if 2 * sum(delimiter in line for line in bare) <= len(bare):
            continue
        if delimiter == "," and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in later):
            headed = any("," in line and re.search("[^-\\d,]", line) for line in lines)
            if decimal == "," and not headed:
                return _NO_DELIMITER
            if decimal is None and not headed:
                raise InputError(
                    f"{later[0]!r} could be one number with a decimal comma, or two numbers. "
                    "Name the decimal mark with --decimal , or --decimal ."
                )
        return delimiter
    words = [line.split() for line in later]
    spaced = all(len(row) > 1 and is_number(row[-1]) for row in words)
    return " " if spaced and not all(is_number(line.strip()) for line in later) else _NO_DELIMITER


def _split_quickly(body: memoryview, delimiter: str, width: int) -> list[Cells] | None:
    """Split rows that all have `width` cells; None if some do not."""
    names = [str(j) for j in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            pyarrow.csv.ReadOptions(column_names=names, block_size=2**24),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=True
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _split_with_care(
    body: memoryview, delimiter: str, width: int, names: list[str] | None, skipped: int
) -> list[Cells]:
    text = io.StringIO(str(body, "utf-8"), newline="")
    rows = list(csv.reader(text, delimiter=delimiter, skipinitialspace=True))
    needed = width - (names is not None and not names[-1])  # a closing delimiter is optional
    for number, row in enumerate(rows, skipped + 1):
        # A lone cell is a remark or a label without values; later steps judge which.
        short = len(row) < needed and any(cell.strip() for cell in row[1:])
        if short or any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"Row {number} has {len(row)} cells, but the table has {width} columns. Mend "
                "that row, leaving a cell empty where a value is missing."
            )
    return from_rows(rows, width)


def workbook_table(
    content: bytes, header: int | None, sheet: str | None, notes: list[str]
) -> Table:
    """Read one sheet of an Excel or OpenDocument workbook."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        used = [name for name in book.sheet_names if book.get_sheet_by_name(name).height]
        chosen = book.get_sheet_by_name(_choose("sheet", used, sheet))
        cells = chosen.to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(
            f"The file is not a workbook that can be read ({error}). Unpack it if it is an "
            "archive, or save it again without a password."
        ) from None
    rows = [[_cell_text(cell) for cell in row] for row in cells]
    margin = chosen.start[1] if chosen.start else 0
    rows = [row[margin:] for row in rows]
    names, start = find_start(rows[: SAMPLE_ROWS + (header or 0)], header, notes)
    columns = from_rows(rows[start:], len(rows[0]))
    return Table(columns, names, np.arange(start, len(rows)) + 1, notes=notes)


def _cell_text(cell: object) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip()


def parquet_table(content: bytes, notes: list[str]) -> Table:
    """Read a Parquet file, with a stored pandas index as its first columns."""
    from pyarrow import parquet

    try:
        table = parquet.ParquetFile(pa.BufferReader(content)).read()
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
        order = sorted(range(table.num_columns), key=lambda j: table.column_names[j] not in index)
        columns = [_column_text(table.column(j), table.field(j)) for j in order]
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"The Parquet file cannot be read as a flat table ({error}). Write it again with "
            "one number or date in each cell."
        ) from None
    names = [re.sub(r"^__index_level_\d+__$", "", table.column_names[j]) for j in order]
    return Table(columns, names, np.arange(len(table)) + 1, notes=notes)


def _column_text(column: pa.ChunkedArray, field: pa.Field) -> Cells:
    if "pandas.period" in f"{field.type}{field.metadata}":
        raise InputError(f"Column {field.name!r} holds periods. Save it after .to_timestamp().")
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("us", column.type.tz), safe=False)
    if pa.types.is_floating(column.type):
        column = column.cast(pa.float64())
    return pc.cast(column, pa.string()).fill_null("")


def numpy_array(source: Source, name: str | None, mapped: bool) -> NDArray[Any]:
    """Open a .npy file, or one array of a .npz file. Nothing is ever unpickled."""
    try:
        loaded = np.load(source, mmap_mode="r" if mapped else None, allow_pickle=False)  # type: ignore[arg-type]
        if isinstance(loaded, np.ndarray):
            return loaded
        with loaded:
            return loaded[_choose("array", loaded.files, name)]
    except InputError:
        raise
    except (ValueError, OSError, EOFError, MemoryError, zipfile.BadZipFile) as error:
        pickled = "pickle" in str(error) or "objects" in str(error)
        cause = (
            "holds pickled objects, which are never opened" if pickled else f"is damaged ({error})"
        )
        raise InputError(f"The NumPy file {cause}. Save it again as an array of floats.") from None


def _choose(what: str, names: list[str], wanted: str | None) -> str:
    matches = [
        name for name in names if wanted is None or name.casefold() == str(wanted).casefold()
    ]
    if len(matches) != 1:
        known = listed([repr(name) for name in names], 12) or "none"
        raise InputError(f"Choose one {what} with --{what}. The file has {known}.")
    return matches[0]
