"""The one error and the one warning that fkwc raises."""


class InputError(ValueError):
    """The data or an option cannot be used. The message names the place and the cure."""

    __module__ = "fkwc"


class FKWCWarning(UserWarning):
    """The analysis ran, but there is a reason to doubt it. Results keep the text."""

    __module__ = "fkwc"
