"""The one error and the one warning that fkwc raises."""

from collections.abc import Iterable, Mapping


class InputError(ValueError):
    """The data or an option cannot be used. The message names the place and the cure."""

    __module__ = "fkwc"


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
        super().__init__(" ".join([reason, *advice]))
        self.reason, self.cures, self.rivals = reason, cures, rivals


class Unchosen(InputError):
    """No row is left by the options that choose among them."""


class FKWCWarning(UserWarning):
    """The analysis ran, but there is a reason to doubt it. Results keep the text."""

    __module__ = "fkwc"
