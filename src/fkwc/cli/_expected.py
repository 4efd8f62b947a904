"""Turn the flags that say what `analyze` is to expect into its keywords."""

from argparse import Namespace
from typing import Any

import pandas as pd

import fkwc
from fkwc._core.errors import InputError
from fkwc.analysis._covariate_columns import column_by_instants, read_columns
from fkwc.cli import _flags as flags
from fkwc.cli._outputs import input_files
from fkwc.io._ledger import Ledger


def expected(arguments: Namespace) -> dict[str, Any]:
    """The keywords for the flags of `add_expected`. The data's own columns stay names."""
    options = flags.given(arguments, ("holidays", "min_change"))
    if file := arguments.covariate_file:
        zone = getattr(arguments, "tz", None)
        options["covariates"] = covariates_in(file, arguments.covariate, zone)
    elif arguments.covariate:
        options["covariates"] = arguments.covariate
    return options


def covariates_in(file: str, names: str | None, zone: str | None) -> pd.DataFrame:
    """Read the columns of a --covariate-file that --covariate `names`, or else its only one."""
    keyword = "covariates" if names else "covariate_file"
    columns = [
        column_by_instants(keyword, name, lambda own: _read([file], own), zone)
        for name in (names.split(",") if names else [None])
    ]
    return pd.concat(columns, axis=1)


def with_own_columns(
    options: dict[str, Any], arguments: Namespace, ledgers: list[Ledger]
) -> dict[str, Any]:
    """Read the columns that the `options` name, of the data that left these `ledgers`."""
    files, reading = input_files(arguments), flags.given(arguments, flags.READING)
    return read_columns(options, lambda own: _read(files, own), reading, ledgers)


def _read(files: list[str], reading: dict[str, Any]) -> fkwc.Curves:
    if "-" in files:
        raise InputError("It reads its file again, which a pipe forbids. Save it to a file.")
    return fkwc.read(files, **reading)
