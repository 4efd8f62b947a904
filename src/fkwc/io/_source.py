"""Get the bytes of a file or a stream, and tell what they hold by their content."""

import bz2
import codecs
import gzip
import io
import lzma
import sys
import zipfile
import zlib
from pathlib import Path
from typing import Any, Literal

from fkwc._base.errors import InputError
from fkwc._base.types import Source

MOST_BYTES = 2**32

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

Kind = Literal["npy", "npz", "parquet", "workbook", "text"]


def read_bytes(source: Source, most: int | None = None) -> bytes:
    """Read a path, "-" for standard input, or an open file; all of it, or `most` raw bytes."""
    if source == "-":
        source = sys.stdin.buffer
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
                f"Expected a path or an open file, not {type(source).__name__}."
            ) from None
        except OSError as error:
            raise InputError(f"Cannot open {source}: {error.strerror}. Check the path.") from None
    return bytes(content if most else _decompressed(content))


def too_large() -> InputError:
    """Refuse a file that is over the limit."""
    return InputError(
        f"The file holds over {MOST_BYTES // 2**30} GiB, the limit for tables. Split it, or save "
        "the curves as .npy, which is read a block at a time."
    )


def _decompressed(content: bytes) -> bytes:
    for magic, library in _COMPRESSED.items():
        if content.startswith(magic):
            parts: list[bytes] = []
            try:
                with library.open(io.BytesIO(content)) as stream:
                    while part := stream.read(2**26):
                        parts.append(part)
                        if len(parts) * 2**26 > MOST_BYTES:
                            raise too_large()
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(
                    f"The compressed file is damaged ({error}). Copy it again."
                ) from None
            return b"".join(parts)
    return content


def kind_of(content: bytes) -> Kind:
    """Tell the format by the first bytes, since names mislead and streams have none."""
    if content.startswith(b"PK\x03\x04"):
        try:
            members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        except zipfile.BadZipFile:
            raise InputError("The file is damaged or cut short. Copy it again.") from None
        if sum(member.file_size for member in members) > MOST_BYTES:
            raise too_large()
        return "npz" if all(member.filename.endswith(".npy") for member in members) else "workbook"
    if content.startswith(b"\x93NUMPY"):
        return "npy"
    if content.startswith(b"PAR1\x15"):
        return "parquet"
    return "workbook" if content.startswith(b"\xd0\xcf\x11\xe0") else "text"


def to_utf8(content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """Recode text. An encoding that had to be guessed is noted."""
    encoding = encoding or _marked_encoding(content)
    if encoding is None and not _is_utf8(content):
        encoding = _guess_code_page(content)
        notes.append(f"Read the text as {encoding}; --encoding sets another.")
    if encoding is not None:
        try:
            content = content.decode(encoding).encode()
        except (LookupError, UnicodeError) as error:
            raise InputError(
                f"The file is not {encoding} text ({error}). Name its encoding with --encoding."
            ) from None
    if b"\0" in content[:4096]:
        raise InputError(
            "The file is not a table. fkwc reads CSV, TSV, Excel, Parquet, .npy and .npz."
        )
    return content.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")


def _marked_encoding(content: bytes) -> str | None:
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
    letters = [byte for byte in sample if byte > 127 or chr(byte).isalpha()]
    mostly_latin = 2 * sum(byte > 127 for byte in letters) <= len(letters) or len(letters) < 20
    if mostly_latin and not set(content) & {0x81, 0x8D, 0x8F, 0x90, 0x9D}:
        return "cp1252"
    best = from_bytes(sample, cp_exclusion=["utf_16", "utf_16_be", "utf_16_le"]).best()
    return best.encoding if best else "latin-1"
