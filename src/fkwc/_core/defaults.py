"""Defaults that can be told from the same value given explicitly.

``rng=default(0)`` is 0 to `help`, to comparisons and to JSON. But where a default may give way, as
to the seed of ready ranks, an explicit 0 may not.
"""

from typing import TypeVar, cast

_Value = TypeVar("_Value", bound=int | float | str)


class _DefaultInt(int):
    pass


class _DefaultFloat(float):
    pass


class _DefaultStr(str):
    pass


def default(value: _Value) -> _Value:
    """Mark `value` as a default."""
    marked = {int: _DefaultInt, float: _DefaultFloat, str: _DefaultStr}[type(value)]
    return cast(_Value, marked(value))


def is_given(value: object) -> bool:
    """Tell whether the caller chose `value`."""
    return not isinstance(value, _DefaultInt | _DefaultFloat | _DefaultStr)


def plain(value: object) -> object:
    """Take the mark off a default."""
    return value if is_given(value) else type(value).__bases__[0](value)
