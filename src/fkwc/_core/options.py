"""Checks of single options, so that each kind of mistake has one wording."""

import math
import os
from collections.abc import Collection
from enum import IntEnum
from numbers import Integral, Real
from pathlib import Path

import numpy as np

from fkwc._core.errors import InputError, Term, option
from fkwc._core.types import Seed


def _named(name: str) -> str | Term:
    """A keyword is an option, which the command spells as a flag. Other words stay as they are."""
    return option(name) if name.isidentifier() else name


def check_count(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """Return `value` if it is a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(_named(name), f" must be a whole number, {least} or more; got {value!r}.")
    if most is not None and int(value) > most:
        raise InputError(option(name, value), f" is over the limit of {most:,}. Ask for fewer.")
    return int(value)


def check_number(name: str, value: object, least: float = 0.0) -> float:
    """Return `value` if it is a finite number, `least` or more."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not least <= float(value) < math.inf
    ):
        raise InputError(
            _named(name), f" must be a finite number, {least:g} or more; got {value!r}."
        )
    return float(value)


def check_probability(name: str, value: object, example: float) -> float:
    """Return `value` if it lies strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(
            _named(name), f" must lie between 0 and 1, such as {example}; got {value!r}."
        )
    return float(value)


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse a `value` that is not one of `choices`."""
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        listed = ", ".join(map(repr, choices))
        raise InputError(_named(name), f" must be one of {listed}; got {value!r}.")


def check_path(name: str, value: object) -> Path:
    """A path as an absolute one, following a link only to go up from it."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a path, not a {type(value).__name__}. Save it to a file.")
    path = Path(value).absolute()
    for part in (path, *path.parents):
        if part.name == "..":  # which leads up from where any link before it points
            return Path(os.path.realpath(part)) / path.relative_to(part)
    return path


def check_seed(rng: Seed) -> int:
    """Turn whatever `numpy.random.default_rng` takes into an integer that a result can store."""
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            Term("rng must be a NumPy Generator, or as a seed", "--seed must be"),
            f" a whole number, 0 or more; got {rng!r}.",
        ) from None
    return int(rng) if isinstance(rng, Integral) else int(generator.integers(2**53))


class Stream(IntEnum):
    """The independent uses of one seed. The numbers fix users' results, so they never change."""

    DIRECTIONS = 1
    POINTWISE = 2
    FINGERPRINT = 3
    PERMUTATIONS = 4
    INTERVALS = 5

    def generator(self, seed: int, task: int = 0) -> np.random.Generator:
        """The generator of one `task`, so that no result depends on which thread runs it."""
        return np.random.default_rng([seed, self.value, task])
