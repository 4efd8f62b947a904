"""Follow a file that grows, or files that succeed one another, and give each observation once."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fkwc._base.errors import Curable, InputError
from fkwc._base.types import Floats
from fkwc._base.words import counted, listed
from fkwc.curves._curves import FEWEST_OBSERVATIONS, Curves
from fkwc.curves._labels import are_dates, label_text
from fkwc.io._cycles import stretched
from fkwc.io._ledger import Habits, Ledger
from fkwc.io._options import Options
from fkwc.io._read import Opened, read_opened, sheet_of
from fkwc.io._readings import totals_differenced
from fkwc.io._sheet import Sheet, finished
from fkwc.preprocess._gaps import fillable, interpolate

_ARRAYS = ("npy", "npz", "MATLAB")


@dataclass(eq=False)
class Feed:
    """How the first file was read, and how far reading has come."""

    habits: list[bool]
    domain_ndim: int
    points: list[float | str] | None
    """The places or names of the points that were kept; None for plain numbers and arrays."""
    last: Floats
    """The last observation that was read, before any --diff, as one row."""
    previous: Floats
    """The last that was given out, from which the next plain number's return is taken."""
    last_date: str | None
    count: int
    digest: str
    """Without dates, the number of observations in the last file, and their digest."""
    held: Floats | None = None
    held_date: str | None = None
    """An unfinished observation, whose rest may come in another file."""
    settled: dict[str, Any] = field(default_factory=dict)
    """The options that the first file settled, and that a short one might leave open."""


def first_reading(source: Opened, options: Options) -> tuple[Curves, Feed]:
    """Read the reference, without an unfinished last curve."""
    curves = read_opened([source], options, [ledger := Ledger()])
    if source.kind in _ARRAYS:
        values = np.asarray(curves.values, float)
        last = values[-1:]
        return curves, Feed(
            [], curves.domain_ndim, None, last, last, None, len(values), _digest(values)
        )
    sheet = whole = _sheet(source, options, ledger := Ledger())
    points = _points(sheet)
    if points is not None and not sheet.vectors and _is_unfinished(sheet.values):
        sheet = _rows(sheet, slice(-1))
        ledger.note(f"Held back {_name(whole, -1)}, which is unfinished.")
        curves = finished(totals_differenced(sheet, options, ledger), options, Ledger(ledger.notes))
    if points is not None and curves.values.shape[1] < len(points):
        points = curves.grid.round(9).tolist() if sheet.grid is not None else _kept(points, curves)
    values = _on_points(whole, points)
    count, dates = len(sheet.values), _dates(whole)
    feed = Feed(
        [ledger.habits.by_clock, ledger.habits.ends_late],
        curves.domain_ndim,
        points,
        values[count - 1 : count],
        np.array(curves.values[-1:], float),
        None if dates is None else dates[count - 1].isoformat(),
        count,
        _digest(values[:count]),
        settled=_settled(source, options, ledger, dates),
    )
    if dates is not None and count < len(values):
        feed.held, feed.held_date = values[-1], dates[-1].isoformat()
    return curves, feed


def _kept(points: list[float | str], curves: Curves) -> list[float | str]:
    """Points without places stand evenly on [0, 1], by which those that were kept are known."""
    if curves.domain_ndim == 0:
        return list(curves.channels or ())
    return [points[j] for j in np.rint(curves.grid * (len(points) - 1)).astype(int)]


def _settled(
    source: Opened, options: Options, ledger: Ledger, dates: pd.Index | None
) -> dict[str, Any]:
    settled = {} if options.value is not None else {"value": ledger.chosen_column()}
    fitting = []
    for order in ("dmy", "mdy") if dates is not None and options.date_order is None else ():
        with suppress(InputError):
            tried = _dates(_sheet(source, replace(options, date_order=order), Ledger()))
            fitting += [order] if tried is not None and tried.equals(dates) else []
    settled["date_order"] = fitting[0] if len(fitting) == 1 else None
    return {name: value for name, value in settled.items() if value is not None}


def next_reading(
    source: Opened, options: Options, feed: Feed, notes: list[str]
) -> tuple[Floats, pd.Index | None]:
    """Give the whole observations that are new, and their labels. This moves the `feed` on."""
    options = replace(options, **feed.settled | options.given())
    ledger = Ledger(notes, habits=Habits(*feed.habits), is_sequel=True)
    if source.kind in _ARRAYS:
        sheet = Sheet(np.asarray(read_opened([source], options, [ledger]).values, float))
        options = replace(options, diff=False)
    else:
        sheet = _sheet(source, options, ledger)
    values, dates = _on_points(sheet, feed.points), _dates(sheet)
    if values.shape[1:] != feed.last.shape[1:] or (dates is None) != (feed.last_date is None):
        raise InputError(
            f"This file has {'no ' * (dates is None)}dates and observations of shape "
            f"{values.shape[1:]}, unlike the first. Check it with 'fkwc inspect'."
        )
    start = (
        _unseen(values, feed) if dates is None else int(dates.searchsorted(feed.last_date, "right"))
    )
    if start:
        notes.append(f"Skipped {counted(start, 'observation')} that had been seen.")
    labels = None if sheet.labels is None else pd.Index(sheet.labels)[start:]
    new = values[start:]
    if dates is not None:
        new, labels = _with_held(new, dates[start:], feed)
    if len(new) and feed.points is not None and not sheet.vectors and _is_unfinished(new):
        notes.append(f"Held back {_name(Sheet(new, labels), -1)}, which is unfinished.")
        if labels is not None and dates is not None:
            feed.held, feed.held_date = new[-1], labels[-1].isoformat()
        new, labels = new[:-1], None if labels is None else labels[:-1]
    if not len(new):
        return new, labels
    feed.count, last, earlier = start + len(new), feed.last, feed.last_date
    feed.digest, feed.last = _digest(values[: feed.count]), new[-1:]
    if labels is not None and earlier is not None:
        feed.last_date = labels[-1].isoformat()
    if options.diff:
        both = None if labels is None or not earlier else labels.insert(0, pd.Timestamp(earlier))
        joined = replace(sheet, values=np.concatenate([last, new]), labels=both)
        new = totals_differenced(joined, options, ledger).values[1:]
    return _whole(new, labels, sheet.vectors, options, feed, notes)


def _sheet(source: Opened, options: Options, ledger: Ledger) -> Sheet:
    options.refuse_idle(source.kind)
    try:
        sheet = sheet_of(source, options, ledger)
    except Curable as error:  # its cures have not been tried
        raise InputError(error.reason) from None
    sheet = stretched(sheet, ledger) if options.stretch and not sheet.is_stretched else sheet
    return replace(sheet, vectors=sheet.vectors or options.domain_ndim == 0)


def _points(sheet: Sheet) -> list[float | str] | None:
    if sheet.values.ndim == 1:
        return None
    if sheet.grid is not None:
        return sheet.grid.round(9).tolist()
    return list(sheet.headings or range(sheet.values.shape[1]))


def _on_points(sheet: Sheet, points: list[float | str] | None) -> Floats:
    """Put the values at the reference's points, with NaN at those that they lack."""
    own = _points(sheet)
    if points is None or own is None or own == points:
        return sheet.values
    if sheet.is_stretched:
        return np.apply_along_axis(
            lambda y: np.interp(np.array(points), np.array(own), y), 1, sheet.values
        )
    places = pd.Index(own).get_indexer(points) if len(set(own)) == len(own) else np.full(1, -1)
    shared = np.flatnonzero(places >= 0)
    is_coarser = len(shared) > 2 and np.median(np.diff(shared)) > 1
    if 2 * len(shared) < min(len(own), len(points)) or is_coarser:
        raise InputError(
            f"The points of this file ({listed(list(map(str, own)), 4)}) are not those of the "
            f"first ({listed(list(map(str, points)), 4)}). Export it as before, or learn anew."
        )
    values = sheet.values[:, places]
    values[:, places < 0] = np.nan
    return values


def _dates(sheet: Sheet) -> pd.Index | None:
    is_dated = isinstance(sheet.labels, pd.Index) and are_dates(sheet.labels)
    return sheet.labels if is_dated else None


def _is_unfinished(values: Floats) -> bool:
    """Tell whether the last curve lacks the last point that most have."""
    absent = np.asarray(np.isnan(values.reshape(*values.shape[:2], -1)).any(2))
    usual = np.flatnonzero(absent[:-1].mean(0) < 0.5) if len(values) > 8 else [-1]
    return bool(len(usual) and absent[-1, usual[-1]])


def _rows(sheet: Sheet, rows: slice) -> Sheet:
    labels = None if sheet.labels is None else pd.Index(sheet.labels)[rows]
    return replace(sheet, values=sheet.values[rows], labels=labels, sources=None)


def _name(sheet: Sheet, row: int) -> str:
    return "the last curve" if sheet.labels is None else label_text(pd.Index(sheet.labels)[row])


def _digest(values: Floats) -> str:
    return hashlib.sha256(np.nan_to_num(values).astype("<f8").tobytes()).hexdigest()


def _unseen(values: Floats, feed: Feed) -> int:
    """Give the first new row of a file without dates: it has grown, rolled on, or is all new."""
    if _digest(values[: feed.count]) == feed.digest:
        return feed.count
    same = (np.nan_to_num(values) == np.nan_to_num(feed.last)).reshape(len(values), -1).all(1)
    return int(same.argmax()) + 1 if same.sum() == 1 and feed.last.size > 1 else 0


def _with_held(new: Floats, dates: pd.Index, feed: Feed) -> tuple[Floats, pd.Index]:
    """Join what was held back to the rest of it, or let it go before what comes after it."""
    if not dates.is_unique:
        raise InputError(
            f"{label_text(dates[dates.duplicated()][0])} comes twice, with other values. Keep one "
            "series with --where."
        )
    if feed.held is None or not len(new):
        return new, dates
    held, date = feed.held, pd.Timestamp(feed.held_date)
    feed.held = feed.held_date = None
    at = int(dates.searchsorted(date))
    if date not in dates:
        return np.insert(new, at, held, axis=0), dates.insert(at, date)
    new = new.copy()
    new[at] = np.where(np.isnan(new[at]), held, new[at])
    return new, dates


def _whole(
    values: Floats,
    labels: pd.Index | None,
    vectors: bool,
    options: Options,
    feed: Feed,
    notes: list[str],
) -> tuple[Floats, pd.Index | None]:
    """Fill small gaps, each curve by itself, and leave out the rest."""
    cube = values.reshape(len(values), values.shape[1] if values.ndim > 1 else 1, -1).copy()
    absent = np.asarray(np.isnan(cube).any(2))
    if options.missing == "error" and absent.any():
        raise InputError("The new observations have missing values. Give --missing auto or drop.")
    kept = np.asarray(~absent.any(1))
    if not (vectors or feed.points is None or options.missing == "drop"):
        kept = fillable(absent) if options.missing == "auto" else np.asarray(~absent.all(1))
    if holes := int(np.isnan(cube := cube[kept]).sum()):
        notes.append(f"Filled {counted(holes, 'missing value')} by interpolation.")
        interpolate(cube, _grid(feed, cube.shape[1]))
    if not kept.all():
        which = "" if labels is None else f": {listed(list(map(label_text, labels[~kept])))}"
        notes.append(f"Dropped {counted(int((~kept).sum()), 'incomplete observation')}{which}.")
    return cube.reshape(-1, *values.shape[1:]), None if labels is None else labels[kept]


def _grid(feed: Feed, size: int) -> Floats:
    is_placed = feed.points is not None and isinstance(feed.points[0], float)
    return np.array(feed.points) if is_placed else np.linspace(0, 1, size)


def after_previous(values: Floats, feed: Feed) -> Curves:
    """Give `values` as curves, behind enough copies of the one before for any preparing step."""
    padded = np.concatenate([np.repeat(feed.previous, FEWEST_OBSERVATIONS, 0), values])
    feed.previous = padded[-1:]
    grid = _grid(feed, padded.shape[1]) if feed.domain_ndim == 1 else None
    return Curves(padded, grid, domain_ndim=feed.domain_ndim)
