"""Read covariates and holidays from columns of the data's own table."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from fkwc._base.doubts import quietly
from fkwc._base.errors import InputError, reason_of
from fkwc.curves import Curves, as_functions

if TYPE_CHECKING:
    import pandas as pd

_CODE = re.compile(r"[A-Z]{2}|[A-Za-z]{2,3}-[A-Za-z0-9]{1,3}")
_YES = ("True", "TRUE", "true", "yes", "Yes")

Reader = Callable[[dict[str, Any]], Curves]
"""Reads the table with some options."""


def columns_named(options: Mapping[str, Any]) -> dict[str, list[str]]:
    """Give those of the `options` of `analyze` that name columns, with the names."""
    covariates, holidays = options.get("covariates"), options.get("holidays")
    names = covariates.split(",") if isinstance(covariates, str) else covariates
    named = {}
    if isinstance(names, list | tuple) and names and all(isinstance(x, str) for x in names):
        named["covariates"] = list(names)
    if isinstance(holidays, str) and not _is_code(holidays):
        named["holidays"] = [holidays]
    return named


def check_unexplained(curves: Curves, covariates: object) -> None:
    """Refuse a column that is among its own `covariates`, which would explain any change away."""
    own, names = as_functions(curves).value_name, columns_named({"covariates": covariates})
    if own and own.casefold() in map(str.casefold, names.get("covariates", ())):
        raise InputError(f"Column {own!r} is the data and a covariate. Choose another --value.")


def _is_code(text: str) -> bool:
    import holidays

    return bool(_CODE.fullmatch(text)) or text.upper() in holidays.list_supported_countries()


def read_columns(
    options: Mapping[str, Any], read: Reader, reading: Mapping[str, Any]
) -> dict[str, Any]:
    """Put what the columns hold in place of their names. `reading` is how the data is read."""
    import pandas as pd

    named, options = columns_named(options), dict(options)
    if names := named.get("covariates"):
        columns = [column_means("--covariate", name, read, reading) for name in names]
        options["covariates"] = pd.concat(columns, axis=1)
    for name in named.get("holidays", ()):
        options["holidays"] = _marked_days(name, read, reading)
    return options


def _marked_days(name: str, read: Reader, reading: Mapping[str, Any]) -> pd.Index:
    """Give the observations in which a column is 1, or a word for yes."""
    try:
        marks = column_means("--holidays", name, read, {**reading, "na": None})
    except InputError:
        for word in _YES:
            with suppress(InputError):
                chosen = {**reading, "where": _also(reading.get("where") or [], name, word)}
                return column_means("--holidays", reading.get("value"), read, chosen).index
        raise
    return marks.index[marks > 0.5]


def _also(where: str | Sequence[str] | Mapping[Any, object], name: str, word: str) -> object:
    if isinstance(where, Mapping):
        return {**where, name: word}
    return [*([where] if isinstance(where, str) else where), f"{name}={word}"]


def column_means(
    flag: str, name: str | None, read: Reader, reading: Mapping[str, Any]
) -> pd.Series:
    """Read one column as the data is read, and give its mean in each observation."""
    import pandas as pd

    own = {key: value for key, value in reading.items() if key not in ("diff", "domain_ndim")}
    try:
        with quietly():
            curves = read(own | {"value": name})
    except InputError as error:
        raise InputError(f"In {flag} {name or ''}".strip() + ": ", reason_of(error)) from None
    means = np.asarray(curves.values, float).reshape(len(curves), -1).mean(1)
    return pd.Series(means, curves.labels, name=name or "the covariate")
