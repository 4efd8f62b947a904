"""Values that are not readings as they stand: codes for "missing", and running totals."""

import re
from dataclasses import replace
from typing import NoReturn

import numpy as np
import pandas as pd
from msgspec import structs

from fkwc._base.errors import InputError
from fkwc._base.types import Floats
from fkwc._base.words import counted, listed
from fkwc.io._cells.numbers import is_number, loose_number
from fkwc.io._cells.table import Table
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._reading.sheet import Sheet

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


def totals_differenced(sheet: Sheet, options: Options, ledger: Ledger) -> Sheet:
    """Apply --diff. Without it, warn of a running total."""
    values = sheet.values
    if values.ndim > 3 and options.diff:
        raise InputError("--diff is for numbers and curves, not images. Leave it out.")
    is_curves = values.ndim > 1 and not sheet.vectors and options.domain_ndim != 0
    if not options.diff:
        top = values[: 1 + 10**5 * len(values) // max(values.size, 1)]
        series = top.reshape(-1, *top.shape[1 + is_curves :])
        # Undated curves that rise from nothing may well be of growth.
        is_dated = is_curves and isinstance(sheet.labels, pd.DatetimeIndex)
        resets = max(1.5 / top.shape[1] if is_dated and top.shape[1] > 7 else 0, 0.005)
        columns = series.reshape(len(series), -1).T[:50]
        if top.ndim < 4 and any(_only_grows(column, resets) for column in columns):
            ledger.doubt(
                "The values hardly ever fall, as if they were a running total. If so, --diff "
                "gives what each reading added."
            )
        return sheet
    series = values.reshape(-1, *values.shape[1 + is_curves :]).astype(float)
    steps = np.diff(series, axis=0, prepend=np.nan)
    if not ledger.is_sequel:
        grows = np.ravel(np.mean(steps >= 0, axis=0) > 0.75).tolist()
        ledger.conventions = structs.replace(
            ledger.conventions, grows=grows, spacing=spacing_of(sheet.labels)
        )
    resets = (
        (steps < 0)
        & (series < -steps)
        & np.reshape(ledger.conventions.grows or [], series.shape[1:])
    )
    # A register that drops out for a while comes back at no less than its old level.
    peaks = np.fmax.accumulate(series - steps)
    rebounds = np.logical_or.accumulate(resets) & (series >= peaks) & (steps > 0.8 * peaks)
    steps[resets | rebounds] = np.nan
    steps, resets = steps.reshape(values.shape), resets.reshape(values.shape)
    if is_curves:
        follows = np.full(len(values) - 1, sheet.wraps)
        if isinstance(sheet.labels, pd.DatetimeIndex) and len(values) > 1:
            gaps = np.diff(sheet.labels.to_numpy()) / np.timedelta64(1, "s")
            follows &= gaps < 1.5 * ledger.conventions.spacing
        steps[1:][~follows, 0] = np.nan
        # Where most curves reset at one point, the total there is all that was added since.
        if not ledger.is_sequel:
            ledger.conventions = structs.replace(
                ledger.conventions, anew=np.flatnonzero(resets.mean(0) > 0.5).tolist()
            )
        anew = np.isin(np.arange(values[0].size), ledger.conventions.anew or []).reshape(
            values.shape[1:]
        )
        steps, resets = np.where(anew & np.isnan(steps), values, steps), resets & ~anew
        if anew.any():
            ledger.note("The total starts again from 0 in each curve.")
    ledger.note("Took the difference of each reading from the one before.")
    if resets.any():
        ledger.note(f"Took {counted(int(resets.sum()), 'reset')} of the total as missing.")
    return replace(sheet, values=steps)


def spacing_of(labels: object) -> float:
    """Give the median seconds between dates; 0 for other labels."""
    if not isinstance(labels, pd.DatetimeIndex) or len(labels) < 2:
        return 0.0
    return float(np.median(np.diff(labels.to_numpy()) / np.timedelta64(1, "s")))


def _only_grows(series: Floats, most_resets: float) -> bool:
    series = series[~np.isnan(series)].astype(float)
    steps = np.diff(series)
    falls, resets = steps < 0, series[1:] < 0.2 * series[:-1]
    rises = len(steps) >= 30 and (steps > 0).mean() > 0.2
    return bool(rises and falls.mean() < most_resets and (falls & ~resets).mean() < 0.002)
