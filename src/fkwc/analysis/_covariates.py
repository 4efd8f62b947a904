"""Align covariates and holidays with the observations: by time, by label, or row for row.

Times are whole microseconds since 1970.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fkwc._core.errors import InputError, option
from fkwc._core.functions import Functions
from fkwc._core.labels import are_dates
from fkwc._core.storage import as_numbers, in_memory
from fkwc._core.types import Floats, Ints
from fkwc._core.words import listed
from fkwc.io._dates import DAY, dates_in, is_date
from fkwc.preprocess._conventions import without_usual_codes

_MONTH = 30.44  # days
_LATE = 25  # the day of the month from which a label is its end, or its last working day
_FRIDAY = 4
_CLEAR = 2.0  # standard errors, by which the less usual alignment of weeks must fit better


@dataclass(frozen=True)
class Periods:
    """Each row covers the time from its start to its stop. They usually come a `step` apart."""

    starts: Ints
    stops: Ints
    step: int

    @property
    def middles(self) -> Ints:
        """The time halfway through each."""
        return self.starts + (self.stops - self.starts) // 2

    def holding(self, times: Ints) -> Ints:
        """The last row whose period holds each of some `times`, or -1."""
        order = np.argsort(self.starts, kind="stable")
        rows = order[self.starts[order].searchsorted(times, "right") - 1]
        return np.where((self.starts[rows] <= times) & (times < self.stops[rows]), rows, -1)


def local_times(dates: pd.DatetimeIndex) -> Ints:
    """The wall-clock times of some `dates`."""
    return np.asarray(dates.tz_localize(None).to_numpy("M8[us]").view(np.int64))


def median_step(times: Ints) -> int:
    """The median gap between `times`, in whole days from about one day; 0 if there is none."""
    gaps = np.diff(np.unique(times))
    step = int(np.median(gaps.astype(float))) if len(gaps) else 0
    return round(step / DAY) * DAY if step > 0.8 * DAY else step


def periods_of(times: Ints, step: int) -> list[Periods]:
    """The ways to read `times` as labels, the likeliest first. Only weeks have two.

    A day begins at midnight, whatever its stamp. Months, quarters and years follow the calendar,
    and end with the month of a label that comes late in it.
    """
    if step < DAY:
        return [Periods(times, times + step, step)]
    midnights, months = times // DAY * DAY, round(step / DAY / _MONTH)
    if months and abs(step / DAY - months * _MONTH) < 2:
        firsts = times.view("M8[us]").astype("M8[M]")
        if np.median(pd.DatetimeIndex(times.view("M8[us]")).day) >= _LATE:
            firsts -= months - 1
        starts, stops = (x.astype("M8[us]").view(np.int64) for x in (firsts, firsts + months))
        return [Periods(starts, stops, step)]
    starting = Periods(midnights, midnights + step, step)
    if step % (7 * DAY):
        return [starting]
    ending = Periods(midnights + DAY - step, midnights + DAY, step)
    is_ending = pd.Timestamp(int(times[0]), unit="us").day_of_week >= _FRIDAY
    return [ending, starting] if is_ending else [starting, ending]


def best_fitting(alternatives: list[Floats], curves: Functions) -> Floats:
    """The first of some `alternatives` (n,) of a regressor, unless another clearly fits better."""
    if len(alternatives) == 1:
        return alternatives[0]
    values = curves.read(slice(None)).astype(float)
    if curves.filled is not None:
        values[curves.filled] = np.nan
    differences = pd.DataFrame(values.mean(1)).diff().rank()

    def fit(regressor: Floats) -> float:
        """The largest z of Spearman's correlation between its differences and a channel's."""
        with np.errstate(invalid="ignore", divide="ignore"):
            correlations = differences.corrwith(pd.Series(regressor).diff().rank()).abs().fillna(0)
        return float(np.arctanh(min(correlations.max(), 0.999)) * np.sqrt(len(differences)))

    usual, other = alternatives
    return other if fit(other) > fit(usual) + _CLEAR else usual


def frame_of(given: Any, notes: list[str]) -> pd.DataFrame:  # noqa: ANN401
    """Any container as a frame of floats, indexed by its times if it has any. Codes become NaN."""
    given = given.collect() if type(given).__name__ == "LazyFrame" else given
    if "time" in getattr(given, "dims", ()):
        given = given.transpose("time", ...)
    if hasattr(given, "to_pandas"):  # Polars, Arrow and xarray
        given = given.to_pandas()
    if isinstance(given, Mapping):
        try:
            given = pd.DataFrame(given)
        except ValueError:
            raise InputError("Each of the covariates needs a value for each row.") from None
    if isinstance(given, pd.Series):
        given = given.to_frame(given.name or "the covariate")
    index = names = None
    if isinstance(given, pd.DataFrame):
        given = _by_its_times(given)
        index, names = given.index, list(map(str, given.columns))
    values = np.asarray(in_memory(as_numbers(given, "covariates")), float)
    if not values.size:
        raise InputError("The covariates are empty. Give some, or leave them out.")
    if names and len(set(names)) < len(names):
        raise InputError("Some covariates have the same name. Give each its own.")
    columns = np.where(np.isinf(values), np.nan, values).reshape(len(values), -1).T
    if names is None:
        count = len(columns)
        names = [f"covariate {j}" for j in range(count)] if count > 1 else ["the covariate"]
    pairs = zip(names, columns, strict=True)
    return pd.DataFrame({x: without_usual_codes(own, notes, f" in {x}") for x, own in pairs}, index)


def _by_its_times(frame: pd.DataFrame) -> pd.DataFrame:
    """The `frame` indexed by its times, from its index or a column of stamps, dates or text."""
    if (times := _times(frame.index)) is not None:
        return frame.set_axis(times)[times.notna()]
    for name, column in frame.items():
        if (times := _times(pd.Index(column))) is not None:
            return frame.drop(columns=name).set_axis(times)[times.notna()]
    return frame


def _times(index: pd.Index) -> pd.DatetimeIndex | None:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.inferred_type == "datetime":  # objects, whose offsets may differ
        return pd.to_datetime(index, utc=index[0].tzinfo is not None)
    if index.inferred_type in ("datetime64", "date"):
        return pd.DatetimeIndex(index)
    if index.inferred_type != "string" or index.hasnans or not len(index):
        return None
    return dates_in(index.tolist(), "the covariates") if is_date(index[0]) else None


def covariates_at(
    frame: pd.DataFrame,
    labels: pd.Index | None,
    count: int,
    step: int | None = None,
    utc_offsets: Ints | None = None,
) -> list[Floats]:
    """A `frame`'s values (count, d) for each way to read the `labels`, with NaN in its gaps.

    The observations come a `step` of microseconds apart. Dates with no zone may have `utc_offsets`.
    """
    if labels is not None and frame.index.equals(labels):
        return [frame.to_numpy()]
    if labels is not None and are_dates(labels) and are_dates(frame.index):
        return _by_time(frame, labels, step, utc_offsets)
    is_labelled = len(frame) != count or not isinstance(frame.index, pd.RangeIndex)
    if (
        labels is not None
        and is_labelled
        and frame.index.is_unique
        and labels.isin(frame.index).all()
    ):
        return [frame.loc[labels].to_numpy()]
    if len(frame) != count:
        raise InputError(
            f"There are {len(frame):,} rows of covariates for {count:,} observations. Give "
            "a row for each, or give dates to both."
        )
    return [frame.to_numpy()]


def _by_time(
    frame: pd.DataFrame, labels: pd.DatetimeIndex, step: int | None, utc_offsets: Ints | None
) -> list[Floats]:
    """Average over the observations' periods. Wall clocks are matched if either has no zone."""
    times, starts = local_times(frame.index), local_times(labels)
    own_step, step = median_step(times), step or median_step(starts) or DAY
    # Daily covariates are joined by their dates, whatever their zone.
    if frame.index.tz is not None and not frame.index.is_normalized:
        instants = local_times(frame.index.tz_convert("UTC"))
        if labels.tz is not None and step < DAY:
            times, starts = instants, local_times(labels.tz_convert("UTC"))
        elif labels.tz is not None:
            times = local_times(frame.index.tz_convert(labels.tz))
        elif utc_offsets is not None:
            times = instants + offsets_at(instants, *utc_offsets)
    own, ways = periods_of(times, own_step)[0], periods_of(starts, step)
    return [_averaged(frame, own, each) for each in (ways if own_step < step else ways[:1])]


def offsets_at(times: Ints, since: Ints, offsets: Ints) -> Ints:
    """The offset at each of some `times`, where each of the `offsets` holds `since` a time."""
    return offsets[(since.searchsorted(times, "right") - 1).clip(0)]


def _averaged(frame: pd.DataFrame, own: Periods, wanted: Periods) -> Floats:
    """The mean of the rows within each `wanted` period; or else the row that holds that period."""
    groups = frame.groupby(wanted.holding(own.middles))
    rows = wanted.holding(wanted.starts)  # those that share a period share its mean
    means, counts = groups.mean().reindex(rows), groups.count().reindex(rows)
    if own.step < wanted.step:  # a few hours do not stand for a day
        return np.asarray(means.where(counts >= counts[counts > 0].median() / 2))
    holders = frame.reset_index(drop=True).reindex(own.holding(wanted.middles))
    return np.where(means.isna(), holders, means)


def calendar_of(code: str) -> Any:  # noqa: ANN401
    """The holidays of a country, a subdivision or a market; None if the `code` names none."""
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
    return np.unique(local_times(_dates(given)) // DAY * DAY)


def _dates(given: Any) -> pd.DatetimeIndex:  # noqa: ANN401
    with suppress(TypeError):
        entries = list(given)
        if entries and all(isinstance(each, str) for each in entries):
            return dates_in(entries, "the holidays")
        if not entries or np.asarray(entries).dtype.kind not in "biuf":
            with suppress(ValueError):
                return pd.DatetimeIndex(entries).dropna()
    raise InputError(option("holidays"), " must be a code such as 'AU-VIC', or a list of dates.")


def holidays_at(days: Ints, labels: pd.DatetimeIndex, step: int | None = None) -> list[Floats]:
    """How many of some `days` each observation touches, for each way to read the `labels`."""
    times = local_times(labels)
    return [
        (days.searchsorted(each.stops) - days.searchsorted(each.starts // DAY * DAY)).astype(float)
        for each in periods_of(times, step or median_step(times) or DAY)
    ]
