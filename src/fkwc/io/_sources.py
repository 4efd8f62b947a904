"""Fetch a source once, tell what it holds, and turn its bytes into text."""

import io
import math
import os
import re
import sys
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, TypeAlias

import chardet
import pandas as pd
import pyarrow as pa
from xopen import xopen

from fkwc._core.errors import (
    ANALYZE,
    FixableError,
    InputError,
    Message,
    phrase,
)
from fkwc._core.types import Source
from fkwc._core.words import listed
from fkwc.io._description import Description
from fkwc.io._ledger import Ledger

Readable: TypeAlias = Source | pd.DataFrame | pd.Series

ARRAYS = ("npy", "npz", "MATLAB")
MOST_BYTES = 2**32
_HEAD_BYTES, _PART_BYTES = 2**12, 2**22
_MAPPED_BYTES = 2**28

_KINDS = {
    rb"\x93NUMPY": "npy",
    rb"PAR1\x15": "parquet",
    rb"ARROW1|FEA1": "feather",
    rb"\xd0\xcf\x11\xe0": "workbook",
    rb"PK\x03\x04.{26}[^\0]*\.npy": "npz",
    rb"PK\x03\x04": "workbook",
    rb"MATLAB 5\.0": "MATLAB",
    rb"(\xef\xbb\xbf)?\s*((\[\s*)?\{\s*\"|\[\s*\[)": "JSON",
}
_IN_PYTHON = "and pass the result to fkwc.read"
_UNREAD = {
    rb"MATLAB 7\.3": "a MATLAB 7.3 file. In MATLAB, save it again with save(..., '-v7')",
    rb"RD[XAB][23]\n|[XB]\n(\0\0\0[\2\3]|[\2\3]\0\0\0)": (
        "R data. In R, load it and save the table with write.csv"
    ),
    rb"CDF[\1\2\5]": (
        Message("NetCDF. Open it with xarray.open_dataset, and pass a variable to ", ANALYZE)
    ),
    rb"\x89HDF": (
        Message("HDF5 or NetCDF-4. Open it with h5py or xarray, and pass an array to ", ANALYZE)
    ),
    rb"(0 {7}|\xffBIOSEMI).{160}\d\d\.\d\d\.\d{4}\.": (
        f"EDF or BDF. Open it with mne.io.read_raw(...).to_data_frame(), {_IN_PYTHON}"
    ),
    rb".{344}n[+i]1\0|.{4}n[+i]2\0": "NIfTI. Screen it with 'fkwc fmri'",
    rb"SQLite format 3": f"an SQLite database. Query it with pandas.read_sql, {_IN_PYTHON}",
    rb"\$FL[23]": f"SPSS data. Open it with pandas.read_spss, {_IN_PYTHON}",
    rb"<stata_dta>": f"Stata data. Open it with pandas.read_stata, {_IN_PYTHON}",
    rb"RIFF.{4}WAVE": "a WAV file. Open it with scipy.io.wavfile.read, and save it as .npy",
    rb"\x80[\2-\5]": "a pickle, which is never opened. Save the data as Parquet or .npy",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar": "an archive. Unpack it first",
    rb"(?i)\s*<(!doctype|html|\?xml)": "HTML or XML. Export the table as CSV",
}
_IN_A_WORKBOOK = {"[Content_Types].xml", "mimetype"}
_BESIDE_A_TABLE = r"/$|(^|/)(\.|__MACOSX|readme|licen[cs]e)|\.(pdf|md|html?|json|xml)$"


@dataclass(frozen=True)
class Opened:
    """A source that can be read again and again."""

    kind: str
    content: Any
    """Bytes, a frame, the `Table` of one series, or the path of a folder or a large array."""
    path: str | None
    kept: Description | None = None
    """How it was read before, when it had other rows."""
    beside: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The names given as `covariates` and as `holidays`. Such columns are not the data."""


def is_frame(source: object) -> bool:
    """Tell whether `source` is a table or a series in memory."""
    is_polars = type(source).__module__.startswith("polars.")
    return is_polars or isinstance(source, pd.DataFrame | pd.Series | pa.Table)


def opened(source: Readable) -> Opened:
    """Fetch a source, and tell its kind."""
    if is_frame(source):
        return Opened("frame", source, None)
    name = str(source) if isinstance(source, str | Path) else None
    if name is not None and name != "-":
        path = Path(name)
        if path.is_dir():
            return Opened("parquet", path, name)
        if _size_on_disk(path) > _MAPPED_BYTES and kind_on_disk(path) == "npy":
            return Opened("npy", path, name)
    content = read_bytes(source)
    return Opened(kind_of(content), content, name)


def read_bytes(source: Source) -> bytes:
    """All that is `unpacked` from a source; or, from a zip, its one table."""
    # A file that is not compressed comes in one part, which is then not copied.
    _check_size(on_disk := _size_on_disk(source), MOST_BYTES)
    content = b"".join(unpacked(source, max(on_disk, _PART_BYTES), MOST_BYTES))
    if content.startswith(b"PK\x03\x04"):
        with _refusing_damage(), zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()), MOST_BYTES)
            if table := _table_among(archive.namelist()):
                return read_bytes(archive.open(table))
    return content


def unpacked(source: Source, size: int, most: float = math.inf) -> Iterator[bytes]:
    """The bytes of a path, "-" or an open file, through any compression, in parts of `size`.

    Over `most` bytes are refused, as soon as the share of a file that has been read foretells them.
    """
    with ExitStack() as stack, _refusing_damage():
        packed = _stream_of(source, stack)
        on_disk = _size_on_disk(source)
        stream = xopen(io.BufferedReader(_Nameless(packed)), "rb", threads=0)
        for count, part in enumerate(iter(lambda: stream.read(size), b"")):
            _check_size(count * size * (on_disk / packed.tell() if on_disk else 1), most)
            yield part


def _size_on_disk(source: Source) -> int:
    """The bytes of a regular file; 0 for any other source."""
    is_file = isinstance(source, str | Path) and os.path.isfile(source)  # noqa: PTH113
    return Path(str(source)).stat().st_size if is_file and source != "-" else 0


def _check_size(size: float, most: float) -> None:
    if size > most:
        raise InputError(
            f"The file holds over {MOST_BYTES // 2**30} GiB, the limit for tables. Split it, or "
            "save the curves as .npy, which is read a block at a time."
        )


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each decompressor has errors of its own
        raise InputError(
            f"The file is damaged, cut short or locked ({error}). Copy it again, or unpack it."
        ) from None


def _stream_of(source: Any, stack: ExitStack) -> IO[bytes]:  # noqa: ANN401
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise InputError("Standard input is closed. Pipe a table in, or name a file.")
        source = sys.stdin.buffer
    if isinstance(source, io.BufferedIOBase):
        return source  # type: ignore[return-value]
    if hasattr(source, "read"):
        content = source.read()
        return io.BytesIO(content.encode() if isinstance(content, str) else content)
    try:
        return stack.enter_context(Path(source).open("rb"))
    except TypeError:
        raise InputError(
            f"Expected a path, an open file or a frame, not {type(source).__name__}."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot open {source}: {error.strerror}. Check the path.") from None


class _Nameless(io.RawIOBase):
    """A stream without its name, so that its content decides the compression."""

    def __init__(self, stream: Any) -> None:  # noqa: ANN401
        self.readinto = stream.readinto  # type: ignore[method-assign]

    def readable(self) -> bool:
        return True


def _table_among(names: list[str]) -> str | None:
    """The one table in a zip; None if the zip is itself a workbook or holds arrays."""
    if all(name.endswith(".npy") for name in names) or _IN_A_WORKBOOK.intersection(names):
        return None
    tables = [name for name in names if not re.search(_BESIDE_A_TABLE, name, re.I)]
    if len(tables) != 1 or tables[0].lower().endswith(".zip"):
        held = listed(map(repr, tables or names))
        raise InputError(f"The zip holds {held}, not one table. Unpack it, and name the file.")
    return tables[0]


def kind_of(head: bytes) -> str:
    """Tell the format by the first bytes, as names mislead."""
    for magic, words in _UNREAD.items():
        if re.match(magic, head[:512], re.S):
            raise InputError("The file is ", words, ".")
    return next((_KINDS[magic] for magic in _KINDS if re.match(magic, head, re.S)), "text")


def kind_on_disk(path: Path) -> str | None:
    """The format of a regular file as it lies, if it is one that can be read."""
    with suppress(OSError, InputError):
        if path.is_file():
            with path.open("rb") as file:
                return kind_of(file.read(8))
    return None


def choose(what: str, names: list[str], wanted: str | None) -> str:
    """Pick the sheet or the array that is `wanted`, or the only one."""
    matches = [
        name for name in names if wanted is None or name.casefold() == str(wanted).casefold()
    ]
    if len(matches) != 1:
        known = listed(map(repr, names), 12) or "none"
        reason = phrase(f"Choose one {what} with {{{what}}}. The file has {{}}.", known)
        raise FixableError(reason, *({what: name} for name in names))
    return matches[0]


def encoding_of(content: bytes, ledger: Ledger) -> str | None:
    """The encoding of a text; None for ASCII. A code page is noted, since it is a guess."""
    if content.isascii() and not is_wide(content):
        return None
    encoding = chardet.detect(
        _telling_part(content),
        encoding_era=chardet.EncodingEra.MODERN_WEB,
        prefer_superset=True,
        empty_input_encoding="cp1252",
    )["encoding"]
    if encoding is None:  # so it has many control characters
        encoding = "latin-1" if is_wide(content) else "UTF-8"
    elif not encoding.lower().startswith("utf"):
        ledger.note(phrase("Read the text as {}; {encoding} sets another.", encoding))
    return encoding


def is_wide(content: bytes) -> bool:
    """Tell whether a text has several bytes to each letter, so that some of those are 0."""
    return b"\0" in content[:_HEAD_BYTES]


def _telling_part(content: bytes) -> bytes:
    """Digits say nothing of an encoding, and nor does a lone sign such as that for degrees."""
    if is_wide(content):
        return content[:_HEAD_BYTES]
    lines = (line for line in io.BytesIO(content) if not line.isascii())
    return b"".join(line for line in lines if re.search(rb"[\x80-\xff]{2}", line))


def to_utf8(content: bytes, encoding: str | None) -> bytes:
    """The text in UTF-8, without its byte order mark and the end-of-file mark of DOS."""
    if encoding is not None:
        with decoding(encoding):
            content = content.decode(encoding).encode()
    if is_wide(content):
        raise InputError(
            "The file is not a table. fkwc reads CSV, TSV, Excel, Parquet, NumPy and MATLAB files."
        )
    return content.removeprefix(b"\xef\xbb\xbf").removesuffix(b"\x1a")


@contextmanager
def decoding(encoding: str | None) -> Iterator[None]:
    """Refuse a text that is not in this `encoding`."""
    try:
        yield
    except (LookupError, UnicodeError) as error:
        raise InputError(
            phrase(
                "The file is not {} text ({}). Name its encoding with {encoding}.", encoding, error
            )
        ) from None
