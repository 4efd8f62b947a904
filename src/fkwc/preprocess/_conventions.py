"""Recognise numbers that are not what they seem: codes for missing, running totals and angles."""

import operator
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fkwc._core.clock import clock_of
from fkwc._core.functions import Functions
from fkwc._core.grid import clock_name
from fkwc._core.storage import Rows
from fkwc._core.types import Floats
from fkwc._core.words import counted
from fkwc.preprocess._gaps import mirrored
from fkwc.preprocess._totals import (
    SAMPLE,
    differenced,
    note_of_totals,
    running_totals,
    sample_of,
    spacing_of,
    spans_of,
)

# Those of weather services, data loggers, well logs, 16-bit registers and netCDF.
_CODE = re.compile(
    r"-?(99+(\.9+|\.25)?|3276[78]|65535|8888+|7777+|6999|7999|(1|9\.9\d*|3\.4\d*)e\+[23]\d)"
)
_HOURS = range(24)
_MOST_CODES = 3  # on each side of the readings
_SELDOM_READ = 999  # a code of 99 cannot be told from a percentage at its top
_FAR = 2.5  # times the largest reading, as 999 is beside 360 degrees
_CIRCLES = (0, 360), (-180, 360), (0, 2 * np.pi), (-np.pi, 2 * np.pi)  # each start, and its turn
_NEIGHBOURS, _GAP = 20, 10.0  # a gap among so many is so far over the rest's mean once in 3,000
_SHORTER = 1 / 3  # the mean square move the short way, over the plain one; 1/2 for uniform noise
_STRAY = 0.01  # of an angle's values; so few near the cut are outliers, which sway nothing


def interpreted(curves: Functions) -> Functions:
    """Take codes as missing, running totals by their differences, and angles on their circle.

    What the reader has decided stands. Each step adds a note. Images and ragged curves are left
    as they are.
    """
    if curves.domain_ndim > 1 or curves.derivatives or curves.samples:
        return curves
    curves = _with_hours(curves)
    given = curves.read(slice(None))
    if curves.filled is not None:
        given = np.where(curves.filled, np.nan, given)
    values, notes = given, list[str]()
    names = list(map(curves.channel_name, range(curves.n_channels)))
    if not curves.is_read:
        values = by_channel(lambda own, at: without_usual_codes(own, notes, at), values, names)
        values = _differenced(values, curves, notes)
    values, channels = _on_circles(values, names, notes)
    if not notes:
        return curves
    filled = np.isnan(values)
    shape = curves.values.shape if channels == names else (len(curves), *curves.domain_shape, -1)
    return replace(
        curves,
        values=Rows(np.nan_to_num(mirrored(values)).reshape(shape), "The data", curves.labels),
        channels=curves.channels if channels == names else tuple(channels),
        notes=(*curves.notes, *notes),
        filled=filled if filled.any() else None,
        is_read=True,
    )


def _with_hours(curves: Functions) -> Functions:
    """Name the points of daily curves by the clock, if they are numbered 0 to 23."""
    if curves.point_names or not np.array_equal(curves.axes, [_HOURS]):
        return curves
    if clock_of(curves.labels, len(curves)).tick != (1, "day"):
        return curves
    return replace(curves, point_names=tuple(map(clock_name, _HOURS)))


def by_channel(clean: Callable[[Floats, str], Floats], values: Floats, names: list[str]) -> Floats:
    """`clean` each channel of `values` (..., p), with words for where it is. Copy only at need."""
    given = list(np.moveaxis(values, -1, 0))
    places = [f" in {name}" for name in names] if len(names) > 1 else [""]
    cleaned = list(map(clean, given, places))
    return values if all(map(operator.is_, cleaned, given)) else np.stack(cleaned, -1)


def _differenced(values: Floats, curves: Functions, notes: list[str]) -> Floats:
    totals = running_totals(values, True, curves.point_names)
    if not totals.any():
        return values
    notes.append(note_of_totals(totals, curves.channels))
    spans = spans_of(curves.labels, len(values), spacing_of(curves.labels))
    steps, _ = differenced(values, totals.tolist(), spans, curves.n_points > 1, None, notes)
    return np.where(totals, steps, values)


def _on_circles(values: Floats, names: list[str], notes: list[str]) -> tuple[Floats, list[str]]:
    """Cut an angle's circle opposite its mean. One that goes all round becomes two channels."""
    top = values[: 2 + SAMPLE // values.shape[1]]
    turns = [turn_of(each) for each in top.reshape(-1, len(names)).T]
    if not any(turns):
        return values, names
    channels = list[tuple[str, Floats]]()
    for name, turn, own in zip(names, turns, np.moveaxis(values, -1, 0), strict=True):
        if turn is None:
            channels.append((name, own))
            continue
        points = np.exp(2j * np.pi * own / turn)
        cut = turn * (np.angle(np.nanmean(points)) / (2 * np.pi) % 1 - 1 / 2)
        unwrapped = (own - cut) % turn + cut
        is_near_cut = np.abs(unwrapped - cut - turn / 2) > turn * 3 / 8
        lead, of = ("the data", "") if len(names) == 1 else (name, f" of {name}")
        if is_near_cut.mean() < _STRAY:
            channels.append((name, unwrapped))
            notes.append(f"Took {lead} as an angle, from {cut:.3g} to {cut + turn:.3g}.")
        else:
            channels += [(f"cosine{of}", points.real), (f"sine{of}", points.imag)]
            notes.append(f"Took {lead} as an angle that goes all round, by its cosine and sine.")
    return np.stack([each for _, each in channels], -1), [name for name, _ in channels]


def spelt(value: float) -> str:
    """A number as a file has it."""
    return str(value).removesuffix(".0")


def _missing_codes(values: Floats) -> list[float]:
    """The usual codes that lie far outside the other `values`, or have a sign that none has."""
    ends = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
    if not any(_CODE.fullmatch(spelt(each)) for each in ends):
        return []
    distinct = np.unique(np.append(sample_of(values), ends))
    distinct = distinct[~np.isnan(distinct)]
    outer = {*distinct[:_MOST_CODES], *distinct[-_MOST_CODES:]}
    codes = sorted(each for each in outer if _CODE.fullmatch(spelt(each)))
    others = np.setdiff1d(distinct, codes)
    if len(others) < 3:  # a switch may well be at 0 or at 99
        return []
    largest = np.quantile(np.abs(others), 0.99)
    return [
        code
        for code in codes
        if (abs(code) / _FAR > largest or code < 0 <= others[0]) and not 0 < code < _SELDOM_READ
    ]


def without_usual_codes(values: Floats, notes: list[str], where: str = "") -> Floats:
    """Make them NaN in the `values` of one quantity, and add a note that says `where`."""
    while values.size and (codes := _missing_codes(values)):
        for code in codes:
            count = counted((values == code).sum(), "value")
            notes.append(f"Took {count} of {spelt(code)}{where} as missing.")
        values = np.where(np.isin(values, codes), np.nan, values)
    return values


def turn_of(series: Floats) -> float | None:
    """The size of a whole turn, if a `series` is an angle that crosses the end of its scale.

    Its values then run on across that end, as those of a machine that is off or at 350 do not.
    """
    series = series[~np.isnan(series)].astype(float)
    low, high = series.min(initial=np.inf), series.max(initial=-np.inf)
    for start, turn in _CIRCLES:
        if start <= low < start + turn / 4 and start + turn * 3 / 4 < high <= start + turn:
            around = np.unique((series - start + turn / 2) % turn - turn / 2)
            moves = np.abs(np.diff(series))
            is_shorter = (np.minimum(moves, turn - moves) ** 2).sum() < _SHORTER * moves @ moves
            if is_shorter and _runs_on(around):
                return turn
    return None


def _runs_on(places: Floats) -> bool:
    """Tell whether some distinct `places` lie about as densely across 0 as they do beside it."""
    nearest = np.sort(places[np.argsort(np.abs(places))[:_NEIGHBOURS]])
    below = np.count_nonzero(nearest < 0)
    if min(below, len(nearest) - below) < 2:
        return False
    gaps = np.diff(nearest)
    return bool(gaps[below - 1] <= _GAP * np.delete(gaps, below - 1).mean())
