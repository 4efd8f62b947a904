"""Sentences that name options, which Python spells as keywords and the command as flags."""

import json
from dataclasses import dataclass
from typing import Self

from fkwc._base.words import flag


@dataclass(frozen=True)
class Term:
    """Something that a user would type."""

    in_python: str
    in_command: str

    def __str__(self) -> str:
        return self.in_python


def option(name: str, value: object = None) -> Term:
    """Name an option, alone or with a `value`."""
    if value is None:
        return Term(name, flag(name))
    literal = json.dumps(value) if isinstance(value, str) else value
    return Term(f"{name}={literal}", f"{flag(name)} {'yes' if value is True else value}")


def curves_option(name: str, value: object) -> Term:
    """Name an option that Python gives to `Curves`."""
    given = option(name, value)
    return Term(f"fkwc.Curves(values, {given})", given.in_command)


ANALYZE = Term("fkwc.analyze", "'fkwc analyze'")


class Message(str):
    """Reads as Python would spell it, and keeps its `parts` for the command."""

    parts: "tuple[str | Term, ...]"

    def __new__(cls, *parts: str | Term) -> Self:
        """Join text, terms and other messages."""
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = parts
        return message


def for_command(text: str | Term) -> str:
    """Spell `text` for a user of the command."""
    if isinstance(text, Message):
        return "".join(map(for_command, text.parts))
    return text.in_command if isinstance(text, Term) else text
