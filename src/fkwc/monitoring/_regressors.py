"""What the regressors of a block are made from: its times, its covariates and its holidays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fkwc._core.errors import InputError, option
from fkwc._core.labels import are_dates, label_text
from fkwc._core.types import Floats
from fkwc._core.words import listed
from fkwc.analysis._covariates import covariates_at, frame_of, holidays_at, holidays_in
from fkwc.analysis._regressors import RegressorInputs
from fkwc.monitoring import _state as stored
from fkwc.monitoring._intake import Block, Intake

_YEARS_AHEAD = 30  # for which a calendar's holidays are kept


def kept_holidays(given: Any, labels: pd.Index | None) -> str | list[str] | None:  # noqa: ANN401
    """Holidays as a state holds them: a code, or dates that reach beyond the `labels`."""
    if given is None or isinstance(given, str):
        return given
    if labels is not None and are_dates(labels):
        labels = labels[:1].append(labels[-1:] + pd.DateOffset(years=_YEARS_AHEAD))
    return np.datetime_as_string(holidays_in(given, labels, []).view("M8[us]"), "D").tolist()


def holidays_of(
    settings: stored.Settings, dates: pd.Index | None, step: int | None = None
) -> Floats | None:
    """Count those within each of some observations, which last a `step` of microseconds."""
    if settings.holidays is None:
        return None
    return holidays_at(holidays_in(settings.holidays, dates, []), dates, step)[0]


def regressor_inputs(
    block: Block,
    covariates: Any,  # noqa: ANN401
    tick: int,
    settings: stored.Settings,
    intake: Intake,
) -> RegressorInputs:
    """The inputs for a `block` that follows a `tick`. Without dates, it keeps the usual step."""
    ticks, dates = tick + np.cumsum(block.ticks), block.dates
    step = round(intake.step * 10**6) if intake.step else None
    if dates is None and intake.origin and intake.step:
        dates = pd.Timestamp(intake.origin) + pd.to_timedelta(ticks * intake.step, "s")
    known = _covariates(covariates, settings.covariates, block, step)
    return RegressorInputs(ticks, dates, known, holidays_of(settings, dates, step))


def _covariates(
    given: Any,  # noqa: ANN401
    names: list[str],
    block: Block,
    step: int | None,
) -> dict[str, Floats]:
    if not names:
        if given is None:
            return {}
        raise InputError("This monitor learnt with no ", option("covariates"), ". Leave them out.")
    if given is None:
        raise InputError(
            f"This monitor learnt with {listed(names)}. Give them with each block, as ",
            option("covariates"),
            ".",
        )
    count = len(block.values)
    if count == 1 and (isinstance(given, Mapping) or np.shape(given) in ((), (len(names),))):
        given = _as_row(given, names)
    frame = frame_of(given, [])
    columns = covariates_at(frame, block.dates, count, step)[0].T
    joined = dict(zip(frame.columns, columns, strict=True))
    is_named = len(names) > 1 and (hasattr(given, "columns") or isinstance(given, Mapping))
    if not is_named and len(joined) == len(names):
        joined = dict(zip(names, joined.values(), strict=True))
    for name in names:
        # A gap is passed over. But what is absent at the end may be yet to come.
        known = np.flatnonzero(np.isfinite(joined.get(name, np.nan)))
        if (first := 1 + known.max(initial=-1)) < count:
            at = f"row {first}" if block.labels is None else label_text(block.labels[first])
            raise InputError(
                f"The covariates have no value of {name!r} for {at}. Give one, or an estimate."
            )
    return joined


def _as_row(given: Any, names: list[str]) -> Any:  # noqa: ANN401
    """Take bare values as the covariates of one observation."""
    if isinstance(given, pd.Series):
        return given.to_frame().T if set(map(str, given.index)) == set(names) else given
    if isinstance(given, Mapping):
        return {name: x if np.ndim(x) else [x] for name, x in given.items()}
    return np.reshape(given, (1, -1))
