"""Turn a running total that has been read into what each reading added."""

from dataclasses import replace

import numpy as np
import pandas as pd
from msgspec import structs

from fkwc._base.errors import InputError
from fkwc._base.types import Bools, Floats
from fkwc._base.words import counted
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._reading.sheet import Sheet


def totals_differenced(sheet: Sheet, options: Options, ledger: Ledger) -> Sheet:
    """Apply --diff. Without it, warn of a running total."""
    values = sheet.values
    is_curves = values.ndim > 1 and not sheet.vectors and options.domain_ndim != 0
    if not options.diff:
        _doubt_growth(sheet, is_curves, ledger)
        return sheet
    if values.ndim > 3:
        raise InputError("--diff is for numbers and curves, not images. Leave it out.")
    series = values.reshape(-1, *values.shape[1 + is_curves :]).astype(float)
    steps = np.diff(series, axis=0, prepend=np.nan)
    if not ledger.is_sequel:
        grows = np.ravel(np.mean(steps >= 0, axis=0) > 0.75).tolist()
        ledger.conventions = structs.replace(
            ledger.conventions, grows=grows, spacing=spacing_of(sheet.labels)
        )
    may_reset = np.reshape(ledger.conventions.grows or [], series.shape[1:])
    resets = (steps < 0) & (series < -steps) & may_reset
    # A register that drops out for a while comes back at no less than its old level.
    peaks = np.fmax.accumulate(series - steps)
    rebounds = np.logical_or.accumulate(resets) & (series >= peaks) & (steps > 0.8 * peaks)
    steps[resets | rebounds] = np.nan
    steps, resets = steps.reshape(values.shape), resets.reshape(values.shape)
    if is_curves:
        steps[1:][~_follow_on(sheet, ledger.conventions.spacing), 0] = np.nan
        anew = _restarts(resets, ledger)
        steps, resets = np.where(anew & np.isnan(steps), values, steps), resets & ~anew
    ledger.note("Took the difference of each reading from the one before.")
    if resets.any():
        ledger.note(f"Took {counted(int(resets.sum()), 'reset')} of the total as missing.")
    return replace(sheet, values=steps)


def _follow_on(sheet: Sheet, spacing: float) -> Bools:
    """Mark the curves, from the second, that go on where the last one ended."""
    follows = np.full(len(sheet.values) - 1, sheet.wraps)
    if isinstance(sheet.labels, pd.DatetimeIndex):
        follows &= np.diff(sheet.labels.to_numpy()) / np.timedelta64(1, "s") < 1.5 * spacing
    return follows


def _restarts(resets: Bools, ledger: Ledger) -> Bools:
    """Mark the points where most curves reset. The total there is all that was added since."""
    if not ledger.is_sequel:
        points = np.flatnonzero(resets.mean(0) > 0.5).tolist()
        ledger.conventions = structs.replace(ledger.conventions, anew=points)
    if points := ledger.conventions.anew or []:
        ledger.note("The total starts again from 0 in each curve.")
    return np.isin(np.arange(resets[0].size), points).reshape(resets.shape[1:])


def _doubt_growth(sheet: Sheet, is_curves: bool, ledger: Ledger) -> None:
    top = sheet.values[: 1 + 10**5 * len(sheet.values) // max(sheet.values.size, 1)]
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
