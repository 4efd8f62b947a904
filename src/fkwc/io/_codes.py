"""Numbers that are no readings, but codes for "missing"."""

import operator
from typing import NoReturn

import numpy as np

from fkwc._core.errors import InputError, Term, phrase
from fkwc._core.types import Floats
from fkwc._core.words import counted, listed
from fkwc.io._ledger import Ledger
from fkwc.io._numbers import is_number, loose_number
from fkwc.io._options import Options
from fkwc.io._table import Table
from fkwc.preprocess._conventions import spelt, without_usual_codes
from fkwc.preprocess._totals import SAMPLE


def refuse_empty(table: Table, columns: list[int]) -> NoReturn:
    """Refuse columns without a value."""
    raise InputError(
        phrase(
            "There is no value in {}. Choose another column with {value}, or export the file "
            "again.",
            listed(map(table.name, columns)),
        )
    )


def without_codes(values: Floats, options: Options, ledger: Ledger, where: str = "") -> Floats:
    """Make the numbers of `na` missing, and the usual codes. Warn of any other that may be one."""
    codes = [loose_number(code) for code in options.codes if is_number(code)]
    if codes and (marked := np.isin(values, np.array(codes, values.dtype))).any():
        ledger.note(
            phrase("Took {} with a code of {na} as missing.", counted(marked.sum(), "value"))
        )
        values = np.where(marked, np.nan, values)
    if options.keeps_codes:
        return values
    values = without_usual_codes(values, ledger.notes, where)
    if values.size and not np.isnan(low := np.fmin.reduce(values, None)):
        for extreme in {low, np.fmax.reduce(values, None)}:
            _warn_of_code(values, extreme, ledger)
    return values


def quantities(table: Table, columns: list[int], values: Floats, options: Options) -> Floats:
    """The `values` of some `columns` without their codes, where each has a range of its own."""
    places = [f" in {table.name(j)}" if len(columns) > 1 else "" for j in columns]
    given = list(values.T)
    own = [without_codes(x, options, table.ledger, at) for x, at in zip(given, places, strict=True)]
    return values if all(map(operator.is_, own, given)) else np.column_stack(own)


def _warn_of_code(values: Floats, code: float, ledger: Ledger) -> None:
    count = int((values == code).sum())
    most = 0.5 if code <= -99 else 0.1  # a machine may well idle for long
    if not 3 <= count <= most * values.size:
        return
    others = values.ravel("K")[:: values.size // SAMPLE | 1]
    others = np.unique(others[(others != code) & ~np.isnan(others)])
    if len(others) < 10:
        return
    low, high = np.quantile(others, [0.05, 0.95])
    if max(low - code, code - high) > 4 * (high - low):
        ledger.warn(
            phrase(
                "The value {} comes {:,} times, far from the rest. If it stands for a missing "
                "reading, give {}.",
                spelt(code),
                count,
                Term(f"na={spelt(code)}", f"--na={spelt(code)}"),
            )
        )
