"""Attach covariates and holidays to a series, and note what could not be used."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fkwc._core.errors import InputError
from fkwc._core.functions import Functions
from fkwc._core.labels import are_dates, name_observation
from fkwc._core.types import Bools, Floats
from fkwc._core.words import counted

_MOST_ABSENT = 0.5  # of the observations; more, and the covariate is likely of another period


@dataclass(eq=False)
class Joined:
    """Some `curves`, in which a row that lacks a covariate counts as not observed."""

    curves: Functions
    covariates: dict[str, Floats] = field(default_factory=dict)
    """Each of shape (n,), with its gaps interpolated so that the design has no NaN."""
    holidays: Floats | None = None
    """The number of holidays in each observation, shape (n,)."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The keywords of `analyze` that reproduce this."""
    notes: list[str] = field(default_factory=list)


def join(curves: Functions, covariates: object, holidays: object) -> Joined:
    """Attach both as `analyze` takes them. pandas loads only if either is given."""
    joined = Joined(curves)
    if covariates is not None:
        _add_covariates(joined, covariates)
    if holidays is not None:
        _add_holidays(joined, holidays)
    return joined


def _add_covariates(joined: Joined, given: object) -> None:
    from fkwc.analysis._covariates import best_fitting, covariates_at, frame_of

    curves, frame = joined.curves, frame_of(given, joined.notes)
    ways = covariates_at(frame, curves.labels, len(curves), utc_offsets=curves.utc_offsets)
    if are_dates(frame.index) and frame.index.tz and _has_no_zone(curves):
        joined.notes.append("The data's dates have no zone, so the covariates kept to their clock.")
    rows, lacking = np.arange(len(curves)), np.zeros(len(curves), bool)
    stored = joined.settings["covariates"] = {}
    for j, name in enumerate(frame.columns):
        values = best_fitting([each[:, j] for each in ways], curves)
        is_absent = np.isnan(values)
        joined.notes += _gaps(name, is_absent, curves)
        joined.covariates[name] = np.interp(rows, rows[~is_absent], values[~is_absent])
        if not np.ptp(joined.covariates[name]):
            joined.notes.append(f"Nothing varies in {name}, so it had no effect.")
        stored[name] = [None if np.isnan(each) else each for each in values.tolist()]
        lacking |= is_absent
    if lacking.any():
        filled = np.zeros((len(curves), curves.n_points, curves.n_channels), bool)
        filled[lacking] = True
        filled = filled if curves.filled is None else filled | curves.filled
        joined.curves = replace(curves, filled=filled)


def _has_no_zone(curves: Functions) -> bool:
    labels = curves.labels
    return labels is not None and are_dates(labels) and not labels.tz and curves.utc_offsets is None


def _gaps(name: str, is_absent: Bools, curves: Functions) -> list[str]:
    if not is_absent.any():
        return []
    first = name_observation(curves.labels, int(is_absent.argmax()))
    gaps = f"{counted(int(is_absent.sum()), 'observation')} of {len(curves):,}, first at {first}"
    if is_absent.mean() > _MOST_ABSENT:
        raise InputError(f"{name!r} has no value for {gaps}. Give covariates that cover the data.")
    return [f"There is no value of {name} for {gaps}. Those do not count."]


def _add_holidays(joined: Joined, given: object) -> None:
    from fkwc.analysis._covariates import best_fitting, holidays_at, holidays_in

    days = holidays_in(given, joined.curves.labels, joined.notes)
    joined.holidays = best_fitting(holidays_at(days, joined.curves.labels), joined.curves)
    if not np.ptp(joined.holidays):
        joined.notes.append("The holidays set no observation apart, so they had no effect.")
    dates = np.datetime_as_string(days.view("M8[us]"), "D").tolist()
    joined.settings["holidays"] = given if isinstance(given, str) else dates
