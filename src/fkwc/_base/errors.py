"""The one error and the one warning that fkwc raises."""

from collections.abc import Iterable, Mapping
from typing import Self

from fkwc._base.messages import Message, Term


class InputError(ValueError):
    """The data or an option cannot be used. The message names the place and the cure."""

    __module__ = "fkwc"

    def __init__(self, *parts: str | Term) -> None:
        super().__init__(Message(*parts))


def reason_of(error: InputError) -> str:
    """Give the message without any advice, and with its options still known as such."""
    return error.reason if isinstance(error, Curable) else error.args[0]


class Curable(InputError):
    """A refusal to read, which adding the options of one of its `cures` may lift.

    They are in order of promise. Only the first that works is offered, unless they are `rivals`.
    The message is the `reason`, and then any `advice`, which spells the cures out.
    """

    def __init__(
        self,
        reason: str,
        *cures: Mapping[str, object],
        rivals: bool = False,
        advice: Iterable[str] = (),
    ) -> None:
        super().__init__(reason, *(f" {each}" for each in advice))
        self.reason, self.cures, self.rivals = reason, cures, rivals

    def advising(self, cures: Iterable[Mapping[str, object]], advice: Iterable[str]) -> Self:
        """Keep only these `cures`, which are known to work, and spell them out."""
        Curable.__init__(self, self.reason, *cures, advice=advice)
        return self


class UnfitPeriod(Curable):
    """The readings are too few or too sparse to be cut into curves of the period."""

    def __init__(self, cause: str, remedy: str = "", *cures: Mapping[str, object]) -> None:
        super().__init__(f"{cause} {remedy}".rstrip(), *cures)
        self.cause = cause


class RepeatedLabels(Curable):
    """Several rows have one date or label, where each should be an observation."""


class EmptySelection(InputError):
    """No row is left by the options that choose among them."""


class FKWCWarning(UserWarning):
    """The analysis ran, but there is a reason to doubt it. Results keep the text."""

    __module__ = "fkwc"
