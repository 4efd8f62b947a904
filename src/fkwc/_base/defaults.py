"""Defaults that can be told from the same value given explicitly.

``rng=default(0)`` is 0 to `help`, to comparisons and to JSON. But where a default may give way, as
to the seed of ready ranks, an explicit 0 may not.
"""

from typing import TypeVar, cast

_Value = TypeVar("_Value", bound=int | str)


class _DefaultInt(int):
    pass


class _DefaultStr(str):
    pass


def default(value: _Value) -> _Value:
    """Mark `value` as a default."""
    return cast(_Value, _DefaultInt(value) if isinstance(value, int) else _DefaultStr(value))


def is_given(value: object) -> bool:
    """Tell whether the caller chose `value`."""
    return not isinstance(value, _DefaultInt | _DefaultStr)
