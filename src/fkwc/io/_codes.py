"""Numbers that are no readings, but codes for "missing"."""

from typing import NoReturn

import numpy as np

from fkwc._core.errors import InputError, Term, phrase
from fkwc._core.types import Floats
from fkwc._core.words import counted, listed
from fkwc.io._ledger import Ledger
from fkwc.io._numbers import numbers_among
from fkwc.io._options import Options
from fkwc.io._table import Table
from fkwc.preprocess._conventions import by_channel, spelt, without_usual_codes
from fkwc.preprocess._totals import sample_of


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
    codes = numbers_among(options.codes).astype(values.dtype)
    if len(codes) and (marked := np.isin(values, codes)).any():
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
    names = list(map(table.name, columns))
    return by_channel(
        lambda own, where: without_codes(own, options, table.ledger, where), values, names
    )


def _warn_of_code(values: Floats, code: float, ledger: Ledger) -> None:
    count = np.count_nonzero(values == code)
    most = 0.5 if code <= -99 else 0.1  # a machine may well idle for long
    if not 3 <= count <= most * values.size:
        return
    others = sample_of(values)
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
