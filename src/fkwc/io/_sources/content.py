"""Get the bytes of a file or a stream, and tell what they hold by their content."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from fkwc._base.errors import Curable, InputError
from fkwc._base.messages import ANALYZE, Message
from fkwc._base.types import Source
from fkwc._base.words import listed

MOST_BYTES = 2**32

_COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY": bz2, rb"\xfd7zXZ": lzma}
_KINDS = {
    rb"\x93NUMPY": "npy",
    rb"PAR1\x15": "parquet",
    rb"ARROW1|FEA1": "feather",
    rb"\xd0\xcf\x11\xe0": "workbook",
    rb"MATLAB 5\.0": "MATLAB",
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
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar": "an archive. Unpack it first",
    rb"\s*(\[\s*)?\{\s*\"": f"JSON. Open it with pandas.read_json, {_IN_PYTHON}",
    rb"(?i)\s*<(!doctype|html|\?xml)": "HTML or XML. Export the table as CSV",
}
_BESIDE_A_TABLE = r"/$|(^|/)(\.|__MACOSX|readme|licen[cs]e)|\.(pdf|md|html?|json|xml)$"


def read_bytes(source: Source, most: int | None = None) -> bytes:
    """Read a path, "-" for standard input, or an open file; all of it, or `most` raw bytes."""
    if isinstance(source, str) and source == "-":
        source = standard_input()
    if hasattr(source, "read"):
        content = source.read()
        content = content.encode() if isinstance(content, str) else content
    else:
        try:
            path = Path(source)
            if most is None and path.stat().st_size > MOST_BYTES:
                raise too_large()
            with path.open("rb") as file:
                content = file.read(most)
        except TypeError:
            raise InputError(
                f"Expected a path, an open file or a frame, not {type(source).__name__}."
            ) from None
        except OSError as error:
            raise InputError(f"Cannot open {source}: {error.strerror}. Check the path.") from None
    return bytes(content if most else _decompressed(content))


def standard_input() -> IO[bytes]:
    """Give the stream that "-" names."""
    if sys.stdin is None:
        raise InputError("Standard input is closed. Pipe a table in, or name a file.")
    return sys.stdin.buffer


def too_large() -> InputError:
    """Refuse a file that is over the limit."""
    return InputError(
        f"The file holds over {MOST_BYTES // 2**30} GiB, the limit for tables. Split it, or save "
        "the curves as .npy, which is read a block at a time."
    )


def decompressing(head: bytes) -> Any:  # noqa: ANN401
    """Give the module that opens a stream which starts so; None if it is not compressed."""
    return next((_COMPRESSED[magic] for magic in _COMPRESSED if re.match(magic, head)), None)


@contextmanager
def undamaged() -> Iterator[None]:
    """Refuse a compressed stream that cannot be read to its end."""
    try:
        yield
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"The compressed file is damaged ({error}). Copy it again.") from None


def _decompressed(content: bytes) -> bytes:
    if (library := decompressing(content)) is None:
        return content
    parts: list[bytes] = []
    with undamaged(), library.open(io.BytesIO(content)) as stream:
        while part := stream.read(2**26):
            parts.append(part)
            if len(parts) * 2**26 > MOST_BYTES:
                raise too_large()
    return b"".join(parts)


def identified(content: bytes) -> tuple[str, bytes]:
    """Tell the format by the first bytes, as names mislead. A zip gives way to its one table."""
    if content.startswith(b"PK\x03\x04"):
        try:
            return _zipped(content)
        except (zipfile.BadZipFile, zlib.error, EOFError):
            raise InputError("The file is damaged or cut short. Copy it again.") from None
        except (RuntimeError, NotImplementedError) as error:
            raise InputError(f"The zip cannot be opened ({error}). Unpack it first.") from None
    for magic, words in _UNREAD.items():
        if re.match(magic, content[:512], re.S):
            raise InputError("The file is ", words, ".")
    return next((_KINDS[magic] for magic in _KINDS if re.match(magic, content)), "text"), content


def _zipped(content: bytes) -> tuple[str, bytes]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
        raise too_large()
    if (table := zipped_table(archive)) is None:
        return "npz" if archive.namelist()[0].endswith(".npy") else "workbook", content
    inner = _decompressed(archive.read(table))
    if table.lower().endswith(".zip") or inner == content:
        raise InputError("The zip holds another zip. Unpack it first.")
    return identified(inner)


def zipped_table(archive: zipfile.ZipFile) -> str | None:
    """Name the one table in a zip; None if the zip is itself a workbook, or holds arrays."""
    names = archive.namelist()
    if all(name.endswith(".npy") for name in names) or {"[Content_Types].xml", "mimetype"} & {
        *names
    }:
        return None
    tables = [name for name in names if not re.search(_BESIDE_A_TABLE, name, re.I)]
    if len(tables) != 1:
        held = listed(list(map(repr, tables or names)))
        raise InputError(f"The zip holds {held}, not one table. Unpack it, and name the file.")
    return tables[0]


def choose(what: str, names: list[str], wanted: str | None) -> str:
    """Pick the sheet or the array that is `wanted`, or the only one."""
    matches = [
        name for name in names if wanted is None or name.casefold() == str(wanted).casefold()
    ]
    if len(matches) != 1:
        known = listed([repr(name) for name in names], 12) or "none"
        reason = f"Choose one {what} with --{what}. The file has {known}."
        raise Curable(reason, *({what: name} for name in names))
    return matches[0]
