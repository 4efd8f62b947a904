"""Numbers that are no readings, but codes for "missing"."""

import re
from typing import NoReturn

import numpy as np

from fkwc._base.errors import InputError
from fkwc._base.types import Floats
from fkwc._base.words import counted, listed
from fkwc.io._cells.numbers import is_number, loose_number
from fkwc.io._cells.table import Table
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options

_LIKE_A_CODE = re.compile(r"-?(99+(\.9+)?|3276[78]|65535|8888+|7777+|6999|7999|.*e\+[23]\d)")


def refuse_empty(table: Table, columns: list[int]) -> NoReturn:
    """Refuse columns without a value."""
    raise InputError(
        f"There is no value in {listed(list(map(table.name, columns)))}. Choose another column "
        "with --value, or export the file again."
    )


def without_codes(values: Floats, options: Options, ledger: Ledger) -> Floats:
    """Make the numbers of --na missing. Warn of any other that looks like such a code."""
    codes = [loose_number(code) for code in options.codes if is_number(code)]
    if codes and (marked := np.isin(values, np.array(codes, values.dtype))).any():
        ledger.note(f"Took {counted(int(marked.sum()), 'value')} with a code of --na as missing.")
        values = np.where(marked, np.nan, values)
    if values.size and not np.isnan(low := np.fmin.reduce(values, None)):
        for extreme in {low, np.fmax.reduce(values, None)}:
            _doubt_code(values, extreme, ledger)
    return values


def _doubt_code(values: Floats, code: float, ledger: Ledger) -> None:
    count = int((values == code).sum())
    text = repr(float(code)).removesuffix(".0")
    is_usual = bool(_LIKE_A_CODE.fullmatch(text))
    most = 0.9 if is_usual else 0.5 if code <= -99 else 0.1  # a machine may well idle for long
    if count < 3 - is_usual or count > most * values.size:
        return
    others = values.ravel("K")[:: values.size // 10**5 | 1]
    others = np.unique(others[(others != code) & ~np.isnan(others)])
    if len(others) < (3 if is_usual else 10):
        return
    low, high = np.quantile(others, [0.05, 0.95])
    if max(low - code, code - high) > (1 if is_usual else 4) * (high - low):
        ledger.doubt(
            f"The value {text} comes {count:,} times, far from the rest. If it stands for a "
            f"missing reading, give --na={text}."
        )
