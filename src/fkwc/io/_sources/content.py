"""Get the bytes of a file or a stream, and tell what they hold by their content."""

import bz2
import gzip
import io
import lzma
import math
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from fkwc._base.errors import Curable, InputError
from fkwc._base.messages import ANALYZE, Message
from fkwc._base.types import Source
from fkwc._base.words import listed

MOST_BYTES = 2**32
_HEAD_BYTES, _PART_BYTES = 2**16, 2**26
_MOST_LAYERS = 3  # as in a compressed zip of a compressed table

_COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY": bz2, rb"\xfd7zXZ": lzma}
_KINDS = {
    rb"\x93NUMPY": "npy",
    rb"PAR1\x15": "parquet",
    rb"ARROW1|FEA1": "feather",
    rb"\xd0\xcf\x11\xe0": "workbook",
    rb"PK\x03\x04.{26}[^\0]*\.npy": "npz",
    rb"PK\x03\x04": "workbook",
    rb"MATLAB 5\.0": "MATLAB",
    rb"\s*(\[\s*)?\{\s*\"|\s*\[\s*\[": "JSON",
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
    rb"(?i)\s*<(!doctype|html|\?xml)": "HTML or XML. Export the table as CSV",
}
_IN_A_WORKBOOK = {"[Content_Types].xml", "mimetype"}
_BESIDE_A_TABLE = r"/$|(^|/)(\.|__MACOSX|readme|licen[cs]e)|\.(pdf|md|html?|json|xml)$"


def read_bytes(source: Source) -> bytes:
    """Read all that is `unpacked` from a source."""
    with ExitStack() as stack:
        packed = _stream_of(source, MOST_BYTES, stack)
        is_file = isinstance(source, str | Path) and source != "-"
        size = Path(str(source)).stat().st_size if is_file else 0
        with unpacked(packed, MOST_BYTES) as (_, stream):
            return _rest_of(stream, lambda: packed.tell() / size if size else 1)


def _rest_of(stream: IO[bytes], share_read: Callable[[], float] = lambda: 1) -> bytes:
    """The whole size is foreseen from the share of the packed file that has been read."""
    if stream.seekable():
        return stream.read()
    parts: list[bytes] = []
    while part := stream.read(_PART_BYTES):
        _check_size(len(parts) * _PART_BYTES / share_read(), MOST_BYTES)
        parts.append(part)
    return b"".join(parts)


@contextmanager
def unpacked(source: Source, most: float = math.inf) -> Iterator[tuple[bytes, IO[bytes]]]:
    """Open a path, "-" or an open file, through any compression and any zip of one table.

    Gives the first bytes, and a stream that starts with them. A source that is known to hold over
    `most` bytes is refused.
    """
    with ExitStack() as stack:
        head, stream = _peeked(_stream_of(source, most, stack))
        try:
            for _ in range(_MOST_LAYERS):
                libraries = (each for magic, each in _COMPRESSED.items() if re.match(magic, head))
                if library := next(libraries, None):
                    head, stream = _peeked(library.open(stream))
                elif head.startswith(b"PK\x03\x04"):
                    whole = stream if stream.seekable() else io.BytesIO(_rest_of(stream))
                    head, stream = _peeked(_unzipped(whole, most, stack))
            yield head, stream
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise InputError(
                f"The file is damaged or cut short ({error}). Copy it again."
            ) from None


def _stream_of(source: Any, most: float, stack: ExitStack) -> Any:  # noqa: ANN401
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise InputError("Standard input is closed. Pipe a table in, or name a file.")
        source = sys.stdin.buffer
    if isinstance(source, io.BufferedIOBase):
        return source
    if hasattr(source, "read"):
        content = source.read()
        return io.BytesIO(content.encode() if isinstance(content, str) else content)
    try:
        _check_size(Path(source).stat().st_size, most)
        return stack.enter_context(Path(source).open("rb"))
    except TypeError:
        raise InputError(
            f"Expected a path, an open file or a frame, not {type(source).__name__}."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot open {source}: {error.strerror}. Check the path.") from None


def _check_size(size: float, most: float) -> None:
    if size > most:
        raise InputError(
            f"The file holds over {MOST_BYTES // 2**30} GiB, the limit for tables. Split it, or "
            "save the curves as .npy, which is read a block at a time."
        )


def _peeked(stream: Any) -> tuple[bytes, IO[bytes]]:  # noqa: ANN401
    """What unpacks a pipe claims that it can seek, so only plain files are asked to."""
    head = stream.read(_HEAD_BYTES)
    if isinstance(stream, io.BufferedReader | io.BytesIO) and stream.seekable():
        stream.seek(-len(head), io.SEEK_CUR)
        return head, stream
    return head, io.BufferedReader(_Rewound(head, stream))


class _Rewound(io.RawIOBase):
    """A stream whose `head` has been read, and comes again."""

    def __init__(self, head: bytes, rest: Any) -> None:  # noqa: ANN401
        self._head, self._rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:  # noqa: ANN401
        return self._head.readinto(buffer) or self._rest.readinto(buffer)


def _unzipped(stream: IO[bytes], most: float, stack: ExitStack) -> IO[bytes]:
    """Open the one table in a zip, unless the zip is itself a workbook or holds arrays."""
    start, archive = stream.tell(), stack.enter_context(zipfile.ZipFile(stream))
    _check_size(sum(member.file_size for member in archive.infolist()), most)
    names = archive.namelist()
    if all(name.endswith(".npy") for name in names) or _IN_A_WORKBOOK.intersection(names):
        stream.seek(start)
        return stream
    tables = [name for name in names if not re.search(_BESIDE_A_TABLE, name, re.I)]
    if len(tables) != 1:
        held = listed(list(map(repr, tables or names)))
        raise InputError(f"The zip holds {held}, not one table. Unpack it, and name the file.")
    if tables[0].lower().endswith(".zip"):
        raise InputError("The zip holds another zip. Unpack it first.")
    try:
        return stack.enter_context(archive.open(tables[0]))
    except (RuntimeError, NotImplementedError) as error:
        raise InputError(f"The zip cannot be opened ({error}). Unpack it first.") from None


def kind_of(head: bytes) -> str:
    """Tell the format by the first bytes, as names mislead."""
    for magic, words in _UNREAD.items():
        if re.match(magic, head[:512], re.S):
            raise InputError("The file is ", words, ".")
    return next((_KINDS[magic] for magic in _KINDS if re.match(magic, head, re.S)), "text")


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
