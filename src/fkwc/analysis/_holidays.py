"""Count the holidays within each observation."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from fkwc._core.errors import InputError, option
from fkwc._core.labels import are_dates
from fkwc._core.types import Floats, Ints
from fkwc._core.words import listed
from fkwc.analysis._covariates import DAY, on_the_wall, periods_of, usual_step


def calendar_of(code: str) -> Any:  # noqa: ANN401
    """That of a country, a subdivision or a market; None if the `code` names none."""
    import holidays

    country, _, part = code.strip().partition("-")
    for subdivision in dict.fromkeys([part.upper(), part, part.title()]):
        for make in holidays.country_holidays, holidays.financial_holidays:
            # The library looks a code up among all its names, some of which are no calendars.
            with suppress(NotImplementedError, TypeError):
                return make(country.upper(), subdiv=subdivision or None)
    return None


def holidays_in(given: Any, labels: pd.Index | None, notes: list[str]) -> Ints:  # noqa: ANN401
    """The midnights of the holidays that a code, a calendar or a list gives, about the `labels`."""
    if labels is None or not are_dates(labels):
        raise InputError(option("holidays"), " needs dated observations. Give dates as labels.")
    if isinstance(given, str):
        if (calendar := calendar_of(given)) is None:
            raise InputError(
                f"No holidays are known for {given!r}, and no column of that name marks any. Give "
                "a code such as 'DE', 'GB-ENG' or 'NYSE', or a list of dates."
            )
        given = calendar
    if hasattr(given, "get_named"):  # a calendar, which fills in each year when asked about it
        first, last = labels.min().year, labels.max().year
        for year in range(first - 1, last + 2):
            given.get(f"{year:04}-01-01")
        if lacking := sorted(set(range(first, last + 1)) - {day.year for day in given}):
            notes.append(f"The calendar has no holidays for {listed(list(map(str, lacking)))}.")
    return np.unique(on_the_wall(_dates(given)) // DAY * DAY)


def _dates(given: Any) -> pd.DatetimeIndex:  # noqa: ANN401
    with suppress(TypeError):
        entries = list(given)
        if entries and all(isinstance(each, str) for each in entries):
            from fkwc.io._dates import dates_in

            return dates_in(entries, "the holidays")
        if not entries or np.asarray(entries).dtype.kind not in "biuf":
            with suppress(ValueError):
                return pd.DatetimeIndex(entries).dropna()
    raise InputError(option("holidays"), " must be a code such as 'AU-VIC', or a list of dates.")


def holidays_at(days: Ints, labels: pd.DatetimeIndex, step: int | None = None) -> list[Floats]:
    """How many of some `days` each observation touches, for each way to read the `labels`."""
    times = on_the_wall(labels)
    return [
        1.0 * (days.searchsorted(each.stops) - days.searchsorted(each.starts // DAY * DAY))
        for each in periods_of(times, step or usual_step(times) or DAY)
    ]
