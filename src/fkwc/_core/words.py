"""Pieces of sentences."""

import re
import shlex
import sys
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import SupportsInt


def counted(count: SupportsInt, noun: str) -> str:
    """Such as "1 change" or "2 changes"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], most: int = 6) -> str:
    """Join items as a sentence does, cutting a long list short."""
    words = list(map(str, items))
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def printable(text: object) -> str:
    """Spell out control characters, which a terminal would obey."""
    if str(text).isprintable():
        return text if isinstance(text, str) else str(text)  # a message keeps its options
    return "".join(
        ascii(letter)[1:-1] if unicodedata.category(letter) in ("Cc", "Cf", "Cs") else letter
        for letter in str(text)
    )


def is_windows() -> bool:
    """Whether this is Windows, whose shells and folders differ."""
    return sys.platform == "win32"


def command_text(words: Sequence[str]) -> str:
    """Join `words` as this system's shell would split them. Windows' knows no single quotes."""
    if not is_windows():
        return shlex.join(words)
    # Backslashes are doubled only before a quote, by the rules of Microsoft's C runtime.
    escaped = (re.sub(r'(\\*)("|$)', r"\1\1\2\2", word) for word in words)
    return " ".join(
        word if re.fullmatch(r"[-\w.:/\\=+]+", word) else f'"{quoted}"'
        for word, quoted in zip(words, escaped, strict=True)
    )


def call_text(function: str, arguments: Sequence[str], options: Mapping[str, object]) -> str:
    """Write a Python call, leaving out the options that are None."""
    given = [f"{name}={value!r}" for name, value in options.items() if value is not None]
    return f"{function}({', '.join([*arguments, *given])})"


def flag(name: str) -> str:
    """Spell a keyword as its flag."""
    renamed = {"start": "from", "end": "to", "covariates": "covariate"}
    return "--" + renamed.get(name, name).replace("_", "-")


def as_flags(options: Mapping[str, object]) -> list[str]:
    """Spell keywords of `fkwc.read` as the words of a command line."""
    words = []
    for name, given in options.items():
        for value in given if isinstance(given, list) else [given]:
            if value is True or (name, str(value)) == ("header", "0"):
                words.append(flag(name) if value is True else "--no-header")
            elif str(value).startswith("-"):
                words.append(f"{flag(name)}={value}")
            else:
                words += [flag(name), str(value)]
    return words


def in_natural_order(name: object) -> list[str]:
    """A key by which "part9" sorts before "part10"."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(name))]
