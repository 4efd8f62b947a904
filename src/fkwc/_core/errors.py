"""Errors and the warning, whose text names an option as a keyword or as a flag."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Self

from fkwc._core.words import flag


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


class InputError(ValueError):
    """The data or an option cannot be used. The message names the place and the cure."""

    __module__ = "fkwc"

    def __init__(self, *parts: str | Term) -> None:
        super().__init__(Message(*parts))


def reason_of(error: InputError) -> str:
    """Give the message without any advice, and with its options still known as such."""
    return error.reason if isinstance(error, FixableError) else error.args[0]


class FixableError(InputError):
    """A refusal to read, which adding the options of one of its `suggestions` may lift.

    They are in order of promise. Only the first that works is offered, unless they are `rivals`.
    The message is the `reason`, and then any `advice`, which spells the cures out.
    """

    def __init__(
        self,
        reason: str,
        *suggestions: Mapping[str, object],
        rivals: bool = False,
        advice: Iterable[str] = (),
    ) -> None:
        super().__init__(reason, *(f" {each}" for each in advice))
        self.reason, self.suggestions, self.rivals = reason, suggestions, rivals

    def advising(self, suggestions: Iterable[Mapping[str, object]], advice: Iterable[str]) -> Self:
        """Keep only these `suggestions`, which are known to work, and spell them out."""
        FixableError.__init__(self, self.reason, *suggestions, advice=advice)
        return self


class UnfitPeriod(FixableError):
    """The readings are too few or too sparse to be cut into curves of the period."""

    def __init__(self, cause: str, remedy: str = "", *suggestions: Mapping[str, object]) -> None:
        super().__init__(f"{cause} {remedy}".rstrip(), *suggestions)
        self.cause = cause


class RepeatedLabels(FixableError):
    """Several rows have one date or label, where each should be an observation."""


class EmptySelection(InputError):
    """No row is left by the options that choose among them."""


class FKWCWarning(UserWarning):
    """The analysis ran, but there is a reason to doubt it. Results keep the text."""

    __module__ = "fkwc"


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError:
        raise MissingExtraError(
            f"This needs {module}, from the '{extra}' extra. In fkwc's source folder, run: "
            f'pip install ".[{extra}]" (the requirement is fkwc[{extra}]).'
        ) from None
