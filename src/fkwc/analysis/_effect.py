"""What changed at a known date, against a regression on the baseline before it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fkwc._core.curves import Data, as_functions_with_gaps
from fkwc._core.errors import InputError, option, phrase
from fkwc._core.functions import Functions
from fkwc._core.labels import are_dates, json_label, when
from fkwc._core.threads import single_threaded_blas
from fkwc._core.types import Floats, Ints
from fkwc._core.warnings import warn, warnings_among
from fkwc._core.words import counted, listed
from fkwc.analysis._counterfactual import Counterfactual, Interval, chosen_design, without_gross
from fkwc.analysis._effect_result import EffectResult
from fkwc.analysis._joining import Joined, join
from fkwc.analysis._level import fit_level
from fkwc.analysis._readings import Readings
from fkwc.analysis._regressors import Regressor, RegressorInputs, candidate_regressors, other_cycles
from fkwc.analysis._remarks import data_quality
from fkwc.analysis._significance import SHORTEST, Rules
from fkwc.analysis._words import figure, how_stuck, in_percent
from fkwc.changepoint._penalty import ALPHA
from fkwc.changepoint._warnings import check_order
from fkwc.preprocess._conventions import interpreted

Moment = str | int | date | np.datetime64

_FEWEST_BEFORE = 12  # a year of monthly bills, the usual baseline under Guideline 14
_FEWEST_FOR_SPREAD = 12  # observations after the date, which give a spread to about 20%
_WHOLE_CYCLE = 0.9  # of a period; the rest is a short gap for a few harmonics to bridge
_BEYOND = 0.1  # of a covariate's range in the baseline, as far as Guideline 14 lets a model reach
_SELDOM = 0.02  # of the later observations; so few beyond that hardly sway a mean


def effect(
    data: Data,
    *,
    at: Moment,
    completed: Moment | None = None,
    covariates: ArrayLike | None = None,
    holidays: str | Iterable[object] | None = None,
) -> EffectResult:
    """Estimate what a change at a known date did, such as the saving from a retrofit.

    The baseline before the date is regressed on the covariates, the holidays and the calendar. What
    follows is set against that regression. The intervals allow for autocorrelation, and are widened
    as far as placebo dates within the baseline show that they must be.

    Parameters
    ----------
    data : array_like, DataFrame or Curves
        Time first: numbers, or curves with one channel. NaN is a value that was not observed.
    at : date, label or int
        When the change began, which ends the baseline. A whole number is an index, unless the
        labels are whole numbers too.
    completed : date, label or int, optional
        When it was complete. The period of works from `at` up to this is left out.
    covariates, holidays : optional
        As in `analyze`.

    Returns
    -------
    EffectResult
        The change in the level, in percent and in total, and the change in spread.

    References
    ----------
    ASHRAE Guideline 14, Measurement of Energy, Demand, and Water Savings.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> x = 100 + np.random.default_rng(0).normal(size=300)
    >>> x[200:] -= 8
    >>> round(fkwc.effect(x, at=200).percent.value)
    -8
    """
    joined = join(interpreted(as_functions_with_gaps(data)), covariates, holidays)
    curves = joined.curves
    check_order(curves.labels)
    if curves.n_channels > 1:
        raise InputError(
            phrase("An effect is of one quantity, and there are {}. ", curves.n_channels),
            "Choose one column, or add them up.",
        )
    start = _row_of(curves, "at", at)
    resume = start if completed is None else _row_of(curves, "completed", completed)
    readings = Readings(curves, 0)
    # After the date a flat stretch counts, since a shutdown is just what may have been done.
    rows, is_stuck = np.arange(len(curves)), ~readings.observed[:, 0]
    counts = ~is_stuck | (rows >= resume)
    if curves.filled is not None:
        counts &= curves.filled.mean((1, 2)) < 1 / 2
    before, after = rows[counts & (rows < start)], rows[counts & (rows >= resume)]
    _check_room(readings, start, resume, before, after)

    with single_threaded_blas:
        baseline = Readings(_first(curves, start), 0)
        regressors = _regressors(baseline, joined)
        inputs = RegressorInputs(
            readings.clock.ticks, curves.labels, joined.covariates, joined.holidays
        )
        unit = float(readings.scales.mean())
        values = readings.read(slice(None), 0) * (readings.scales / unit).T
        values += (readings.centres / unit).T
        stuck = after[is_stuck[after]]
        values[stuck] = curves.read(stuck)[..., 0] / unit
        design, names = chosen_design(regressors, inputs, values.mean(1), before)
        fit = Counterfactual(
            values, design, readings.clock.ticks, before, after, readings.has_true_zero(0)
        )
        amount, ratio = fit.amount(), fit.ratio()
        warnings = [
            *warnings_among(curves.notes),
            *_coverage_warnings(readings, joined.covariates, before, after),
            *_baseline_warnings(baseline, regressors, amount, unit),
            *_reading_warnings(readings, fit, resume, unit),
        ]
        cv_rmse, nmbe = fit.errors_in_percent()
        spread = fit.spread_ratio() if len(after) >= _FEWEST_FOR_SPREAD else None
    warn(warnings)
    dates = {"at": at} if completed is None else {"at": at, "completed": completed}
    return EffectResult(
        index=start,
        end=resume,
        amount=amount.estimate(unit),
        percent=in_percent(ratio.estimate()) if ratio else None,
        total=amount.estimate(unit * len(after) * curves.n_points),
        spread=spread.estimate() if spread else None,
        pvalue=amount.pvalue,
        cv_rmse=cv_rmse,
        nmbe=nmbe,
        widening=fit.widening,
        regressors=tuple(names),
        settings={name: json_label(each) for name, each in dates.items()} | joined.settings,
        warnings=tuple(warnings),
        notes=(*curves.notes, *joined.notes, *data_quality(readings)),
        _labels=curves.labels,
        _observed=np.where(counts, values.mean(1), np.nan) * unit,
        _expected=fit.expected * unit,
        _n_points=curves.n_points,
        _value_name=curves.value_name,
    )


def _row_of(curves: Functions, keyword: str, moment: Moment) -> int:
    """The first row at or after a `moment`."""
    labels = pd.RangeIndex(len(curves)) if curves.labels is None else curves.labels
    is_numbered = labels.dtype.kind in "iuf"
    try:
        if isinstance(moment, Integral) and not is_numbered:
            return int(moment)
        if not are_dates(labels):
            key = float(str(moment)) if is_numbered else moment
            return int(labels.searchsorted(key) if is_numbered else labels.get_loc(key))
        # Only ISO 8601 is taken, since 03/04/2024 is either of two days.
        stamp = pd.to_datetime(moment, format="ISO8601")
        if stamp.tz is None or labels.tz is None:
            labels, stamp = labels.tz_localize(None), stamp.tz_localize(None)
        return int(labels.searchsorted(stamp))
    except (ValueError, KeyError, TypeError, AttributeError):
        words = f" is none of the labels. Give one like {labels[-1]}."
        if are_dates(labels):
            words = " is not a date with the year first. Give one like 2024-12-31."
        raise InputError(option(keyword, str(moment)), words) from None


def _check_room(readings: Readings, start: int, resume: int, before: Ints, after: Ints) -> None:
    if resume < start:
        raise InputError(phrase("{completed} comes before {at}. Give a later date, or none."))
    curves = readings.curves
    dates = when(curves.labels, 0, len(curves) - 1)
    advice = phrase("The data runs from {}. Check {at}.", dates)
    if not len(after):
        raise InputError("Nothing was observed after the date. ", advice)
    if len(before) < _FEWEST_BEFORE <= start:
        advice = phrase("The other {} are missing, or stuck at one value.", start - len(before))
    if len(before) < _FEWEST_BEFORE:
        raise InputError(
            f"The baseline has {counted(len(before), 'observation')}, and needs {_FEWEST_BEFORE}. ",
            advice,
        )


def _first(curves: Functions, count: int) -> Functions:
    """The first so many observations."""
    labels = None if curves.labels is None else curves.labels[:count]
    filled = None if curves.filled is None else curves.filled[:count]
    return replace(curves.subset(np.arange(count)), labels=labels, filled=filled)


def _regressors(baseline: Readings, joined: Joined) -> list[Regressor]:
    """Those that the `baseline` can fit, which includes a cycle that it holds only once."""
    count = len(baseline.curves)
    covariates = {name: values[:count] for name, values in joined.covariates.items()}
    holidays = None if joined.holidays is None else joined.holidays[:count]
    means = np.where(baseline.observed[:, 0], baseline.read(slice(None), 0).mean(1), np.nan)
    return [
        *candidate_regressors(baseline, covariates, holidays, _WHOLE_CYCLE),
        *(other_cycles([means], baseline.clock, ALPHA) if baseline.varying_channels else ()),
    ]


def _coverage_warnings(
    readings: Readings, covariates: Mapping[str, Floats], before: Ints, after: Ints
) -> Iterator[str]:
    """Say where the baseline has not seen the like of the period after."""
    clock = readings.clock
    span = clock.ticks[before[-1]] - clock.ticks[before[0]] + 1
    unseen = [name for period, name in clock.calendar.items() if span < _WHOLE_CYCLE * period]
    if unseen:
        yield (
            f"The baseline is too short to show the {listed(unseen)} cycle, so part of the effect "
            "may be that cycle's. Give a baseline that covers it."
        )
    for name, values in covariates.items():
        low, high = values[before].min(), values[before].max()
        is_beyond = np.abs(values[after] - values[after].clip(low, high)) > _BEYOND * (high - low)
        if is_beyond.mean() > _SELDOM:
            yield (
                f"The baseline does not cover the later {name}: it ran from {figure(low)} to "
                f"{figure(high)}, and {is_beyond.mean():.0%} of the later values lie well outside "
                "that. What is expected of those is extrapolated."
            )


def _baseline_warnings(
    baseline: Readings, regressors: list[Regressor], amount: Interval, unit: float
) -> Iterator[str]:
    """Say whether the baseline holds a change of its own that could bias the `amount`."""
    if not baseline.varying_channels:
        return
    level = fit_level(baseline, regressors, Rules(ALPHA, SHORTEST))
    fit = level.channels[0]
    sizes = fit.mean.effects * fit.channel.stretch(fit.fitted).mean() * fit.channel.unit
    # A piece biases the effect as far as it leaves the baseline's end apart from its mean.
    biases = sizes * (level.model.columns[-1] - level.model.columns.mean(0))
    if abs(biases.sum()) > amount.margin / 2 * unit:
        largest = int(np.abs(biases).argmax())
        dates = when(baseline.curves.labels, *level.model.pieces[largest])
        yield (
            f"The baseline holds a change of its own, of about {figure(sizes[largest], True)} "
            f"({dates}). Start the data after that, or give its cause as a covariate."
        )


def _reading_warnings(
    readings: Readings, fit: Counterfactual, resume: int, unit: float
) -> Iterator[str]:
    """Say what is left out, and what the total holds that may be a fault of the meter."""
    curves, ticks = readings.curves, readings.clock.ticks
    due = int(ticks[-1] - ticks[resume] + 1)
    if len(fit.after) < (1 - _SELDOM) * due:
        yield (
            f"Only {len(fit.after):,} of the {due:,} times after the date have a reading and "
            "every covariate. The others are not in the total."
        )
    advice = "If that is a fault of the meter, make those readings missing."
    for each in readings.stuck:
        dates = when(curves.labels, each.start, each.stop - 1)
        words = f"{dates}, when the reading is {how_stuck(curves, each)}."
        if each.start <= fit.before[-1]:
            yield f"The baseline leaves out {words}"
        elif each.stop > resume:
            yield f"The effect counts {words} {advice}"
    departures = fit.departures(fit.after)
    is_gross = (departures != without_gross(departures)) & readings.observed[fit.after, 0]
    if is_gross.any():
        share = figure(departures[is_gross].sum() * unit * curves.n_points, True)
        first = when(curves.labels, int(fit.after[is_gross][0]))
        yield (
            f"Of the total, {share} comes from {counted(is_gross.sum(), 'gross outlier')}, the "
            f"first at {first}. {advice}"
        )
