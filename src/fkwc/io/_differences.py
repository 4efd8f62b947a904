"""Turn a running total that has been read into what each reading added."""

from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd
from msgspec import structs

from fkwc._core.errors import InputError
from fkwc._core.types import Bools
from fkwc._core.words import counted, listed
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._sheet import Sheet
from fkwc.preprocess._conventions import running_totals


def totals_differenced(sheet: Sheet, options: Options, ledger: Ledger) -> Sheet:
    """Difference all channels under --diff, and by default those that hardly ever fall."""
    values = sheet.values
    is_curves = values.ndim > 1 and not sheet.vectors and options.domain_ndim != 0
    totals = _totals_among(sheet, is_curves, options, ledger)
    if not totals.any():
        return sheet
    if values.ndim > 3:
        raise InputError("--diff is for numbers and curves, not images. Leave it out.")
    series = values.reshape(-1, *values.shape[1 + is_curves :]).astype(float)
    steps = np.diff(series, axis=0, prepend=np.nan)
    if not ledger.is_sequel:
        grows = np.ravel(np.mean(steps >= 0, axis=0) > 0.75 if options.diff else totals).tolist()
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
    ledger.note(_note(sheet, totals, options))
    if resets.any():
        ledger.note(f"Took {counted(int(resets.sum()), 'reset')} of the total as missing.")
    return replace(sheet, values=np.where(totals, steps, values))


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


def _totals_among(sheet: Sheet, is_curves: bool, options: Options, ledger: Ledger) -> Bools:
    if options.diff is not None or sheet.values.ndim > 3:
        return np.array([bool(options.diff)])
    if ledger.is_sequel:
        return np.array(ledger.conventions.grows or [False])
    return running_totals(sheet.values, is_curves, sheet.headings)


def _note(sheet: Sheet, totals: Bools, options: Options) -> str:
    done = "the difference of each reading from the one before"
    if options.diff:
        return f"Took {done}."
    names = (
        sheet.channels
        or (sheet.vectors and sheet.headings)
        or [f"channel {j}" for j in range(len(totals))]
    )
    which = "The values" if totals.all() else f"The values of {listed([*compress(names, totals)])}"
    return f"{which} hardly ever fall, as in a running total, so took {done}."


def spacing_of(labels: object) -> float:
    """Give the median seconds between dates; 0 for other labels."""
    if not isinstance(labels, pd.DatetimeIndex) or len(labels) < 2:
        return 0.0
    return float(np.median(np.diff(labels.to_numpy()) / np.timedelta64(1, "s")))
