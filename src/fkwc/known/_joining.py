"""Put the covariates and the holidays that a user gives beside the observations."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fkwc._base.errors import InputError
from fkwc._base.messages import option
from fkwc._base.types import Bools, Floats
from fkwc.coordinates import are_dates, label_text
from fkwc.curves import Functions, as_numbers, in_memory

if TYPE_CHECKING:
    import pandas as pd

_MOST_ABSENT = 0.2  # of the observations; more, and the covariate is likely of another period


def covariates_of(given: Any, curves: Functions) -> dict[str, Floats]:  # noqa: ANN401
    """Give each covariate's mean over each observation, by its name. Gaps are interpolated."""
    if given is None:
        return {}
    joined = covariates_at(given, curves.labels, len(curves))
    return {name: _whole(name, values, curves) for name, values in joined.items()}


def covariates_at(
    given: Any,  # noqa: ANN401
    labels: pd.Index | None,
    count: int,
    step: pd.Timedelta | None = None,
) -> dict[str, Floats]:
    """Give the same for `count` observations, with NaN in the gaps. Each lasts a usual `step`."""
    import pandas as pd

    if isinstance(given, Mapping):
        given = pd.DataFrame(given)
    if isinstance(given, pd.Series):
        given = given.to_frame("the covariate" if given.name is None else given.name)
    names = list(map(str, given.columns)) if hasattr(given, "columns") else None
    index = getattr(given, "index", None)
    values = np.asarray(in_memory(as_numbers(given, "covariates")), float)
    values = values.reshape(len(values), -1)
    if isinstance(index, pd.PeriodIndex) or getattr(index, "inferred_type", "") == "date":
        index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else pd.to_datetime(index)
    if isinstance(index, pd.DatetimeIndex) and labels is not None and are_dates(labels):
        values = _by_time(pd.DataFrame(values, index), labels, step)
    elif len(values) != count:
        raise InputError(
            f"There are {len(values):,} rows of covariates for {count:,} observations. Give "
            "a row for each, or give dates to both."
        )
    if names is None:
        width = values.shape[1]
        names = [f"covariate {j}" for j in range(width)] if width > 1 else ["the covariate"]
    return dict(zip(names, values.T, strict=True))


def _by_time(frame: pd.DataFrame, labels: pd.DatetimeIndex, step: pd.Timedelta | None) -> Floats:
    """Average the rows that fall within each observation, which lasts one usual step."""
    times = frame.index
    if times.tz is None or labels.tz is None:  # then both are taken by the clock on the wall
        times, labels = times.tz_localize(None), labels.tz_localize(None)
    starts = labels.unique().sort_values()
    step = step or (starts[1:] - starts[:-1]).median()
    if step.days >= 1:  # a day that is stamped at noon still begins at midnight
        labels, starts = labels.normalize(), starts.normalize().unique()
    owners = starts.searchsorted(times, "right") - 1
    lasts = step * (31 / 30 if step.days >= 28 else 1)  # months differ
    inside = (owners >= 0) & (times - starts[owners] < lasts)
    means = frame[inside].groupby(owners[inside]).mean()
    return means.reindex(starts.get_indexer(labels)).to_numpy()


def _whole(name: str, values: Floats, curves: Functions) -> Floats:
    known = np.isfinite(values)
    if known.mean() < 1 - _MOST_ABSENT:
        at = int(known.argmin())
        first = f"index {at}" if curves.labels is None else label_text(curves.labels[at])
        raise InputError(
            f"{name!r} has no value for {(~known).sum():,} of the {len(known):,} observations, "
            f"first at {first}. Give covariates that cover the data, and as often."
        )
    return np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])


def holidays_of(given: Any, labels: pd.Index | None) -> Bools | None:  # noqa: ANN401
    """Mark the observations that fall on the holidays of a country or subdivision, or on dates."""
    if given is None:
        return None
    import pandas as pd

    if labels is None or not are_dates(labels):
        raise InputError(option("holidays"), " needs dated observations. Give dates as labels.")
    days = labels.tz_localize(None).normalize()
    if isinstance(given, str):
        given = _calendar(given, range(days.min().year, days.max().year + 1))
    elif hasattr(given, "get_named"):  # a calendar that fills in each year when asked about it
        given = [day for day in days.unique().date if day in given]
    try:
        if np.asarray(listed := list(given)).dtype.kind in "biuf" and listed:
            raise TypeError
        dates = pd.DatetimeIndex(listed)
    except (TypeError, ValueError):
        raise InputError(
            option("holidays"), " must be a code such as 'AU-VIC', or a list of dates."
        ) from None
    return days.isin(dates.tz_localize(None).normalize())


def _calendar(code: str, years: range) -> list[Any]:
    import holidays

    country, _, subdivision = code.upper().partition("-")
    try:
        return list(holidays.country_holidays(country, subdiv=subdivision or None, years=years))
    except NotImplementedError:
        raise InputError(
            f"No holidays are known for {code!r}. Give an ISO 3166 code such as 'DE', 'GB-ENG' or "
            "'AU-VIC', or a list of dates."
        ) from None
