"""Errors and the warning, whose text names an option as a keyword or as a flag."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib import import_module
from string import Formatter
from types import ModuleType
from typing import Self

from fkwc._core.words import as_flags, command_text, flag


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
    typed = "yes" if value is True else value
    literal = json.dumps(value, ensure_ascii=False) if isinstance(value, str) else value
    return Term(f"{name}={literal}", command_text(as_flags({name: typed})))


def curves_option(name: str, value: object) -> Term:
    """Name an option that Python gives to `Curves`."""
    given = option(name, value)
    return Term(f"fkwc.Curves(values, {given})", given.in_command)


ANALYZE = Term("fkwc.analyze", "'fkwc analyze'")
BATCH_BY = Term("fkwc.batch.run(source, out, by=COLUMN)", "'fkwc batch FILE --by COL'")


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


def phrase(template: str, *facts: object) -> Message:
    """Fill in a `template`, as `str.format` does, where each named field is an option.

    ``{step}`` is the option alone, and ``{step:1h}`` has a value. Users' text goes among the
    `facts`, which fill the other fields, so it is never taken for an option.
    """
    spelt = [for_command(each) if isinstance(each, Message | Term) else each for each in facts]
    names = [name for _, name, _, _ in Formatter().parse(template) if name]
    in_python = template.format(*facts, **{name: _Keyword(name) for name in names})
    in_command = template.format(*spelt, **{name: _Flag(name) for name in names})
    return Message(Term(in_python, in_command))


@dataclass(frozen=True)
class _Keyword:
    name: str

    def __format__(self, value: str) -> str:
        if not value:
            return f"`{self.name}`"
        is_literal = value.isdecimal() or value == "True"
        return f"{self.name}={value if is_literal else json.dumps(value)}"


@dataclass(frozen=True)
class _Flag:
    name: str

    def __format__(self, value: str) -> str:
        return flag(self.name) if value in ("", "True") else " ".join(as_flags({self.name: value}))


class InputError(ValueError):
    """The data or an option cannot be used. The message names the place and the remedy."""

    __module__ = "fkwc"

    def __init__(self, *parts: str | Term) -> None:
        super().__init__(Message(*parts))


def reason_of(error: InputError) -> str:
    """The message without any advice, and with its options still known as such."""
    return error.reason if isinstance(error, FixableError) else error.args[0]


class FixableError(InputError):
    """A refusal to read, which adding the options of one of its `suggestions` may lift.

    They are in order of promise. Only the first that works is offered, unless they are `rivals`.
    The message is the `reason`, and then any `advice`, which spells the suggestions out.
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

    def __init__(self, cause: str, remedy: str, *suggestions: Mapping[str, object]) -> None:
        super().__init__(Message(cause, " ", remedy), *suggestions)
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
