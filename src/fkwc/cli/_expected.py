"""Read the covariates and the holidays that the flags of `fkwc analyze` name."""

import re
from argparse import Namespace
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

import fkwc
from fkwc._base.doubts import quietly
from fkwc._base.errors import InputError, reason_of
from fkwc.cli import _flags as flags
from fkwc.cli._outputs import input_files

_CODE = re.compile(r"[A-Z]{2,3}(-[A-Za-z0-9]{1,3})?")
_YES = ("True", "TRUE", "true", "yes", "Yes")
_OF_ANY_FILE = ("tz",)


def expected(arguments: Namespace) -> dict[str, Any]:
    """Give the keywords for the flags of `add_expected`."""
    options = flags.given(arguments, ("holidays", "min_change"))
    files, reading = input_files(arguments), flags.given(arguments, flags.READING)
    if "holidays" in options and not _CODE.fullmatch(options["holidays"]):
        options["holidays"] = _marked_days(options["holidays"], files, reading)
    if arguments.covariate_file:
        files, reading = [arguments.covariate_file], flags.given(arguments, _OF_ANY_FILE)
    names = arguments.covariate.split(",") if arguments.covariate else []
    if names or arguments.covariate_file:
        columns = [_column("--covariate", name, files, reading) for name in names or [None]]
        options["covariates"] = pd.concat(columns, axis=1)
    return options


def _marked_days(name: str, files: list[str], reading: dict[str, Any]) -> pd.Index:
    """Give the observations in which a column is 1, or a word for yes."""
    try:
        marks = _column("--holidays", name, files, reading)
    except InputError:
        for word in _YES:
            with suppress(InputError):
                chosen = reading | {"where": [*reading.get("where", []), f"{name}={word}"]}
                return _column("--holidays", reading.get("value"), files, chosen).index
        raise
    return marks.index[marks > 0.5]


def _column(flag: str, name: str | None, files: list[str], reading: dict[str, Any]) -> pd.Series:
    """Read one column as the data is read, and give its mean in each observation."""
    if "-" in files:
        raise InputError(f"{flag} reads its file again, which a pipe forbids. Save it to a file.")
    own = {key: value for key, value in reading.items() if key not in ("diff", "domain_ndim")}
    own["value"] = name
    try:
        with quietly():
            curves = fkwc.read(files, **own)
    except InputError as error:
        raise InputError(f"In {flag} {name or files[0]}: ", reason_of(error)) from None
    means = np.asarray(curves.values, float).reshape(len(curves), -1).mean(1)
    return pd.Series(means, curves.labels, name=name or "the covariate")
