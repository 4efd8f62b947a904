"""Read a covariate from a file that may hold only a day, or a part of one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fkwc._base.errors import InputError, reason_of
from fkwc.coordinates import are_dates
from fkwc.formats.monitors import Feed, LastRow
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._sources.opening import Opened
from fkwc.io._stages import sheet_of
from fkwc.io.feeds._points import points_of


def own_covariate(source: Opened, options: Options, feed: Feed, name: str) -> pd.Series:
    """Give the mean of a column of the data's own file, in each dated observation.

    The `feed` keeps the last of them, since that may have been held back.
    """
    own = replace(options, **feed.settled | options.given())
    try:
        ledger = Ledger(conventions=feed.conventions, is_sequel=True)
        sheet = sheet_of(source, replace(own, value=name, diff=False, domain_ndim=None), ledger)
    except InputError as error:
        raise InputError(f"In --covariate {name}: ", reason_of(error)) from None
    if not (isinstance(sheet.labels, pd.Index) and are_dates(sheet.labels)):
        raise InputError("--covariate is joined by time, and this file has no dates. Add them.")
    values = np.reshape(sheet.values, (len(sheet.values), -1))
    frame = pd.DataFrame(values, sheet.labels, points_of(sheet))
    if kept := feed.covariates.get(name):
        frame = frame.combine_first(
            pd.DataFrame([kept.values], [pd.Timestamp(kept.date)], kept.points)
        )
    if len(frame := frame.dropna(how="all")):
        date, row = frame.index[-1].isoformat(), frame.iloc[-1]
        feed.covariates[name] = LastRow(date, row.index.tolist(), row.to_numpy(float))
    return frame.mean(axis=1).rename(name)
