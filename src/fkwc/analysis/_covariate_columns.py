"""Read covariates and holidays from columns of the data's own table, or of another."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fkwc._core.curves import Curves, as_functions
from fkwc._core.errors import InputError, option, phrase, reason_of
from fkwc._core.labels import are_dates
from fkwc._core.warnings import quietly
from fkwc.analysis._covariates import calendar_of, local_times, offsets_at
from fkwc.io._ledger import Ledger

Reader = Callable[[dict[str, Any]], Curves]
"""Reads the table with some options."""


def names_given(options: Mapping[str, Any]) -> dict[str, list[str]]:
    """The names among the `options` of `analyze` that may be those of columns, by keyword."""
    covariates, holidays = options.get("covariates"), options.get("holidays")
    names = covariates.split(",") if isinstance(covariates, str) else covariates
    named = {}
    if isinstance(names, list | tuple) and names and all(isinstance(x, str) for x in names):
        named["covariates"] = list(names)
    if isinstance(holidays, str):
        named["holidays"] = [holidays]
    return named


def columns_named(options: Mapping[str, Any]) -> dict[str, list[str]]:
    """Those that can only be columns, since no calendar has that name."""
    named = names_given(options)
    if "holidays" in named and calendar_of(options["holidays"]) is not None:
        del named["holidays"]
    return named


def check_unexplained(curves: Curves, covariates: object) -> None:
    """Refuse a column that is among its own `covariates`, which would explain any change away."""
    own, names = as_functions(curves).value_name, names_given({"covariates": covariates})
    if own and own.casefold() in map(str.casefold, names.get("covariates", ())):
        raise InputError(
            phrase("Column {!r} is the data and a covariate. Choose another {value}.", own)
        )


def read_columns(
    options: Mapping[str, Any], read: Reader, reading: Mapping[str, Any], ledgers: Sequence[Ledger]
) -> dict[str, Any]:
    """Put what the columns hold in place of their names, after a `reading` left these `ledgers`."""
    options = dict(options)
    if names := names_given(options).get("covariates"):
        columns = [column_means("covariates", name, read, reading) for name in names]
        options["covariates"] = pd.concat(columns, axis=1)
    if marked := [each.holidays for each in ledgers if each.holidays is not None]:
        options["holidays"] = np.concatenate(marked).view("M8[D]")
    return options


def column_means(
    keyword: str, name: str | None, read: Reader, reading: Mapping[str, Any]
) -> pd.Series:
    """Read one column as the data is read, and give its mean in each observation."""
    return _means(_column(keyword, name, read, reading), name)


def column_by_instants(keyword: str, name: str | None, read: Reader, zone: str | None) -> pd.Series:
    """Read one column of another file. Where its stamps have a zone, each reading keeps its own."""
    curves = _column(keyword, name, read, {"tz": zone})
    own = as_functions(curves)
    if own.utc_offsets is not None and own.domain_ndim and (name := name or own.value_name):
        curves = _column(keyword, name, read, {"tz": zone, "domain_ndim": 0})
    means = _means(curves, name)
    if own.utc_offsets is None or not are_dates(means.index) or means.index.is_normalized:
        return means
    (since, offsets), local = own.utc_offsets, local_times(means.index)
    instants = local - offsets_at(local, since + offsets, offsets)
    means = means.set_axis(pd.DatetimeIndex(instants.view("M8[us]"), tz="UTC"))
    return means[~means.index.duplicated()]


def _column(keyword: str, name: str | None, read: Reader, reading: Mapping[str, Any]) -> Curves:
    try:
        with quietly():
            return read({**reading, "value": name, "diff": False})
    except InputError as error:
        raise InputError("In ", option(keyword, name), ": ", reason_of(error)) from None


def _means(curves: Curves, name: str | None) -> pd.Series:
    means = np.asarray(curves.values, float).reshape(len(curves), -1).mean(1)
    name = as_functions(curves).value_name or name or "the covariate"
    return pd.Series(means, curves.labels, name=name)
