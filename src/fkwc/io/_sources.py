"""Get the bytes of a source, tell what they hold, and open what needs no guess."""

import bz2
import codecs
import gzip
import io
import json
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

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fkwc._core.curves import FEWEST_OBSERVATIONS
from fkwc._core.errors import ANALYZE, FixableError, InputError, Message
from fkwc._core.types import Source
from fkwc._core.words import listed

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
        raise FixableError(reason, *({what: name} for name in names))
    return matches[0]


_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Those in which exports come. Among all that exist, a short header would fit many.
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "gbk", "big5"]


def encoding_of(content: bytes, notes: list[str]) -> str | None:
    """Name the encoding of a text, unless it is UTF-8. One that had to be guessed is noted."""
    if (encoding := marked_encoding(content)) or _is_utf8(content):
        return encoding
    encoding = _guess_code_page(content)
    notes.append(f"Read the text as {encoding}; --encoding sets another.")
    return encoding


def to_utf8(content: bytes, encoding: str | None) -> bytes:
    """Recode text."""
    if encoding is not None:
        with decoding(encoding):
            content = content.decode(encoding).encode()
    if b"\0" in content[:4096]:
        raise InputError(
            "The file is not a table. fkwc reads CSV, TSV, Excel, Parquet, NumPy and MATLAB files."
        )
    return content.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")


@contextmanager
def decoding(encoding: str | None) -> Iterator[None]:
    """Refuse a text that is not in this `encoding`."""
    try:
        yield
    except (LookupError, UnicodeError) as error:
        raise InputError(
            f"The file is not {encoding} text ({error}). Name its encoding with --encoding."
        ) from None


def marked_encoding(content: bytes) -> str | None:
    """Name an encoding of several bytes a letter, by its mark or its zeros."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 and 0 not in odd else None


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeError:
        return False


def _guess_code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # Digits say nothing about the code page, so judge by the other lines alone.
    telling = [line for line in content[: 2**20].splitlines() if not line.isascii()]
    sample = b"\n".join(telling[:200])
    # Latin letters take accents one or two at a time. Other scripts fill whole words.
    is_latin = not re.search(rb"[\x80-\xff]{4}|([\x81-\x9f].){2}", sample)
    if is_latin and not set(content) & {0x81, 0x8D, 0x8F, 0x90, 0x9D}:
        return "cp1252"
    words = b" ".join(re.findall(rb"[\x80-\xff][A-~\x80-\xff]*", sample))
    pages = ["cp1250", "cp850"] if is_latin else _CODE_PAGES
    best = from_bytes(sample if is_latin else b" ".join([words] * 20), cp_isolation=pages).best()
    best = best or from_bytes(sample, cp_exclusion=["utf_16", "utf_16_be", "utf_16_le"]).best()
    return best.encoding if best else "latin-1"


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


def numpy_array(source: Source, name: str | None, mapped: bool) -> NDArray[Any]:
    """Open a .npy file, or one array of a .npz file. Nothing is ever unpickled."""
    try:
        loaded = np.load(source, mmap_mode="r" if mapped else None, allow_pickle=False)  # type: ignore[arg-type]
        if isinstance(loaded, np.ndarray):
            return loaded
        with loaded:
            return loaded[choose("array", loaded.files, name)]
    except InputError:
        raise
    except (ValueError, OSError, EOFError, MemoryError, zipfile.BadZipFile) as error:
        pickled = "pickle" in str(error) or "objects" in str(error)
        cause = (
            "holds pickled objects, which are never opened" if pickled else f"is damaged ({error})"
        )
        raise InputError(f"The NumPy file {cause}. Save it again as an array of floats.") from None


def matlab_array(content: bytes, name: str | None) -> NDArray[Any]:
    """Open one array of a .mat file. Text, structures and lone numbers are passed over."""
    from scipy.io import loadmat

    try:
        variables = loadmat(io.BytesIO(content), squeeze_me=True)
    except Exception as error:  # SciPy raises many kinds, for a damaged file
        raise InputError(f"The MATLAB file is damaged ({error}). Save it again.") from None
    arrays = {
        key: value
        for key, value in variables.items()
        if isinstance(value, np.ndarray)
        and value.dtype.kind in "biufc"
        and value.size > 1
        and not key.startswith("__")
    }
    if not arrays:
        raise InputError(
            "The MATLAB file holds no plain array of numbers. Take the curves out of their "
            "structure, table or cells, and save them as a matrix."
        )
    return arrays[choose("array", sorted(arrays, key=lambda key: -arrays[key].size), name)]
