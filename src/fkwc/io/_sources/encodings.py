"""Tell a text's encoding, and recode it as UTF-8."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager

from fkwc._base.errors import InputError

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
