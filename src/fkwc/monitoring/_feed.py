"""Follow a file that grows, or files that succeed one another, and give each observation once."""

from dataclasses import replace

import numpy as np
import pandas as pd
from msgspec import structs

from fkwc._core.curves import FEWEST_OBSERVATIONS, Curves
from fkwc._core.errors import EmptySelection, FixableError, InputError, reason_of
from fkwc._core.labels import are_dates, label_text
from fkwc._core.types import Bools, Floats
from fkwc._core.words import counted, listed
from fkwc.changepoint._tables import labels_text
from fkwc.io._description import Conventions
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._read import array_of, read_opened
from fkwc.io._sheet import Sheet, finished, totals_differenced
from fkwc.io._sources import ARRAYS, Opened
from fkwc.io._stages import sheet_of
from fkwc.monitoring._seen import (
    LEAP,
    first_new_date,
    first_new_row,
    leaps_among,
    opening,
    remember,
)
from fkwc.monitoring._state import BLANK, Feed, LastRow
from fkwc.preprocess._gaps import fillable
from fkwc.preprocess._totals import spacing_of

Points = list[float | str] | None
"""None for plain numbers, and for arrays."""


def points_of(sheet: Sheet) -> Points:
    """The places or the names of a sheet's points."""
    if sheet.values.ndim == 1:
        return None
    if sheet.grid is not None:
        return sheet.grid.round(9).tolist()
    return list(sheet.headings or range(sheet.values.shape[1]))


def kept_points(points: list[float | str], curves: Curves) -> list[float | str]:
    """The `points` that survived their gaps. Those without places stand evenly on [0, 1]."""
    is_placed = isinstance(points[0], float)
    if curves.domain_ndim == 0:
        return [at for at in points if (f"{at:g}" if is_placed else at) in (curves.channels or ())]
    if is_placed:
        return curves.grid.round(9).tolist()
    return [points[j] for j in np.rint(curves.grid * (len(points) - 1)).astype(int)]


def on_points(sheet: Sheet, points: Points, is_stretched: bool) -> Floats:
    """Put the values at the reference's points, with NaN at those that they lack."""
    own = points_of(sheet)
    if points is None or own is None or own == points:
        return sheet.values
    if is_stretched:
        return np.apply_along_axis(
            lambda y: np.interp(np.array(points), np.array(own), y), 1, sheet.values
        )
    places = pd.Index(own).get_indexer(points) if len(set(own)) == len(own) else np.full(1, -1)
    shared = np.flatnonzero(places >= 0)
    is_coarser = len(shared) > 2 and np.median(np.diff(shared)) > 1
    if 2 * len(shared) < min(len(own), len(points)) or is_coarser:
        raise InputError(
            f"The points of this file ({labels_text(own, 4)}) are not those of the "
            f"first ({labels_text(points, 4)}). Export it as before, or learn anew."
        )
    values = sheet.values[:, places]
    values[:, places < 0] = np.nan
    return values


def _with_gaps(new: Sheet, options: Options, notes: list[str]) -> Sheet:
    """Keep what is missing as NaN, unless the `options` refuse or drop it."""
    is_missing = np.isnan(new.values).reshape(len(new.values), -1)
    if not is_missing.any():
        return new
    if options.missing == "error":
        raise InputError("The new observations have missing values. Give --missing auto or drop.")
    if options.missing != "drop":
        notes.append(f"Went without {counted(int(is_missing.sum()), 'missing value')}.")
        return new
    is_incomplete = np.asarray(is_missing.any(1))
    dropped = _rows(new, is_incomplete)
    which = "" if dropped.labels is None else f": {labels_text(dropped.labels)}"
    notes.append(f"Dropped {counted(len(dropped.values), 'incomplete observation')}{which}.")
    return _rows(new, ~is_incomplete)


def grid_of(points: Points, size: int) -> Floats:
    """The places of `points`; even ones if they have only names."""
    is_placed = points is not None and isinstance(points[0], float)
    return np.array(points) if is_placed else np.linspace(0, 1, size)


def first_reading(source: Opened, options: Options) -> tuple[Curves, Feed]:
    """Read the reference, without an unfinished last curve."""
    ledger = Ledger()
    if source.kind in ARRAYS:
        curves = _read_array(source, options, ledger)
        values = np.asarray(curves.values, float)
        feed = Feed(Conventions(), curves.domain_ndim, None, values[-1:], values[-1:], None)
        feed.left_over, feed.openings = ledger.fates["left over"], opening(values)
        remember(values, feed)
        return curves, feed
    curves = read_opened([source], options, [ledger])
    conventions = ledger.conventions
    if grid := ledger.description.grid:
        conventions = structs.replace(
            conventions, by_clock=True, ends_late=grid.ends_late, step=grid.step
        )
    written = _sheet(source, options, ledger := Ledger())
    sheet = whole = _filled_in(written, [])
    points = points_of(sheet)
    if points is not None and not sheet.vectors and _is_unfinished(sheet.values):
        sheet = _rows(sheet, slice(-1))
        ledger.note(f"Held back {_last_name(whole)}, which is unfinished.")
        curves = finished(totals_differenced(sheet, options, ledger), options, Ledger(ledger.notes))
    if points is not None and curves.values.shape[1] < len(points):
        points = kept_points(points, curves)
    values = on_points(whole, points, options.stretch)
    count, dates = len(sheet.values), _dates(whole)
    feed = Feed(
        structs.replace(conventions, spacing=spacing_of(dates)),
        curves.domain_ndim,
        points,
        values[count - 1 : count],
        np.array(curves.values[-1:], float),
        None if dates is None else dates[count - 1].isoformat(),
        names=_names(whole),
        left_over=ledger.fates["left over"],
        openings=opening(values),
        ends_lines=_ends_its_line(source),
        settled={k: v for k, v in ledger.settled().items() if k not in options.given()},
        description=ledger.description,
        horizon=None if dates is None else pd.Index(written.labels)[-1].isoformat(),
    )
    remember(values[:count], feed)
    if count < len(values):
        _hold_last(replace(whole, values=values), feed, ledger)
    return curves, feed


def next_reading(
    source: Opened, options: Options, feed: Feed, notes: list[str]
) -> tuple[Floats, pd.Index | None]:
    """The whole observations that are new, and their labels. This moves the `feed` on."""
    # What the first file settled counts as given, also where the columns have since changed.
    options = replace(options, **feed.settled | options.given())
    if kept := feed.description:
        source = replace(source, kept=structs.replace(kept, options=kept.options | feed.settled))
    ledger = Ledger(notes, conventions=feed.conventions, is_sequel=True, tail=feed.tail)
    if source.kind in ARRAYS:
        sheet = Sheet(_array(source, options, feed, ledger))
        options = replace(options, diff=False)
    else:
        try:
            sheet = _filled_in(
                _sheet(source, options, ledger), notes, feed.horizon or feed.last_date
            )
            sheet.vectors &= feed.domain_ndim == 0
        except EmptySelection:  # as on a holiday, or early in the day
            return feed.last[:0], None
    sheet = replace(sheet, values=on_points(sheet, feed.points, options.stretch))
    _check_alike(sheet, feed)
    values, dates = sheet.values, _dates(sheet)
    start = first_new_row(values, feed) if dates is None else first_new_date(dates, feed, notes)
    if start:
        until = f"up to {feed.last_date:.10}" if feed.last_date else "that had been seen"
        notes.append(f"Skipped {counted(start, 'observation')} {until}.")
    if feed.left_over and not start:
        raise InputError(
            f"The last file ended {counted(feed.left_over, 'sample')} into a curve, so this one "
            "would be cut out of step. Give one file that grows."
        )
    feed.left_over = ledger.fates["left over"]
    new = _rows(sheet, slice(start, None))
    if dates is not None:
        new = _with_held(new, feed, ledger)
    new = _less_any_waiting(new, source, feed, ledger)
    if not len(new.values):
        return new.values, new.labels
    feed.openings = [*feed.openings[:1], *opening(values)]
    remember(new.values, feed)
    last, joined_dates, feed.last = feed.last, None, new.values[-1:]
    if (dates := _dates(new)) is not None:
        for leap in leaps_among(dates, feed):
            notes.append(f"Warning: the dates leap from {' to '.join(map(label_text, leap))}.")
            feed.leap = [each.isoformat() for each in leap]
        joined_dates = dates.insert(0, pd.Timestamp(feed.last_date))
        feed.last_date = dates[-1].isoformat()
    if options.diff or (options.diff is None and feed.conventions.grows):
        joined = replace(new, values=np.concatenate([last, new.values]), labels=joined_dates)
        new = replace(new, values=totals_differenced(joined, options, ledger).values[1:])
    new = _with_gaps(new, options, notes)
    return new.values, new.labels


def _less_any_waiting(new: Sheet, source: Opened, feed: Feed, ledger: Ledger) -> Sheet:
    """Hold back the last of the `new` observations, if it should wait."""
    feed.ends_lines |= _ends_its_line(source)
    if not (len(new.values) and (why := _reason_to_wait(source, new, feed))):
        return new
    ledger.notes.append(f"Held back {_last_name(new)}, which {why}.")
    _hold_last(new, feed, ledger)
    return _rows(new, slice(-1))


def _hold_last(sheet: Sheet, feed: Feed, ledger: Ledger) -> None:
    """Only an observation with a date can be joined to its rest, when that comes."""
    if (dates := _dates(sheet)) is not None:
        feed.held, feed.held_date, feed.tail = sheet.values[-1], dates[-1].isoformat(), ledger.tail


def _check_alike(sheet: Sheet, feed: Feed) -> None:
    is_undated, shape = _dates(sheet) is None, sheet.values.shape[1:]
    if shape != feed.last.shape[1:] or is_undated != (feed.last_date is None):
        raise InputError(
            f"This file has {'no dates' if is_undated else 'dates'} and observations of shape "
            f"{shape}, unlike the first. Check it with 'fkwc inspect'."
        )
    if feed.names and _names(sheet) not in (None, feed.names):
        raise InputError(
            f"This file has {listed(_names(sheet) or [])} where the first had "
            f"{listed(feed.names)}. Give the right file, or learn anew."
        )


def _array(source: Opened, options: Options, feed: Feed, ledger: Ledger) -> Floats:
    """An array that needs no options may hold just one observation, or a few."""
    if options.given().keys() <= {"array", "domain_ndim", "missing"}:
        values = np.asarray(array_of(source, options), float)
        return values[None] if values.shape == feed.last.shape[1:] else values
    return np.asarray(_read_array(source, options, ledger).values, float)


def _read_array(source: Opened, options: Options, ledger: Ledger) -> Curves:
    """An array's sequels cannot be differenced, so it is not either, unless that is asked for."""
    return read_opened([source], replace(options, diff=bool(options.diff)), [ledger])


def _sheet(source: Opened, options: Options, ledger: Ledger) -> Sheet:
    try:
        sheet = sheet_of(source, options, ledger)
    except FixableError as error:  # its suggestions have not been tried
        raise InputError(error.reason) from None
    return replace(sheet, vectors=sheet.vectors or options.domain_ndim == 0)


def _dates(sheet: Sheet) -> pd.Index | None:
    is_dated = isinstance(sheet.labels, pd.Index) and are_dates(sheet.labels)
    return sheet.labels if is_dated else None


def _is_unfinished(values: Floats) -> bool:
    """Tell whether the last curve lacks the last point that most have."""
    absent = np.asarray(np.isnan(values.reshape(*values.shape[:2], -1)).any(2))
    usual = np.flatnonzero(absent[:-1].mean(0) < 0.5) if len(values) > 8 else [-1]
    return bool(len(usual) and (absent[-1, usual[-1]] or not fillable(absent[-1:, usual])[0]))


def _filled_in(sheet: Sheet, notes: list[str], horizon: str | None = None) -> Sheet:
    """Leave for later the last rows, if they are dated in advance and have no values yet.

    Many that have been added beyond the `horizon`, and whose time has passed, are a silence.
    """
    filled = np.flatnonzero(~np.isnan(sheet.values).reshape(len(sheet.values), -1).all(1))
    count = int(filled[-1]) + 1 if len(filled) else 0
    if horizon and (dates := _dates(sheet)) is not None:
        past = int(dates.searchsorted(pd.Timestamp.now(dates.tz)))
        is_silent = past - max(count, dates.searchsorted(pd.Timestamp(horizon), "right")) >= BLANK
        count = past if is_silent else count
    if count == len(sheet.values):
        return sheet
    notes.append(
        f"Left {counted(len(sheet.values) - count, 'observation')} without values for later."
    )
    return _rows(sheet, slice(count))


def _ends_its_line(source: Opened) -> bool:
    """In UTF-16, a line's end may have a byte of 0 after it."""
    return source.kind == "text" and source.content[-2:].rstrip(b"\0").endswith((b"\n", b"\r"))


def _reason_to_wait(source: Opened, new: Sheet, feed: Feed) -> str:
    """Say why the last of the `new` observations should wait, if it should."""
    dates = _dates(new)
    if dates is not None and any(after == dates[-1] for _, after in leaps_among(dates, feed)):
        return "lies far ahead, until a later date confirms it"
    has_begun = not np.isnan(new.values[-1]).all()
    if feed.points is not None and not new.vectors and has_begun and _is_unfinished(new.values):
        return "is unfinished"
    is_cut = source.kind == "text" and feed.ends_lines and not _ends_its_line(source)
    return "may be cut short, since its line has no end" if is_cut else ""


def _rows(sheet: Sheet, rows: slice | Bools) -> Sheet:
    labels = None if sheet.labels is None else pd.Index(sheet.labels)[rows]
    return replace(sheet, values=sheet.values[rows], labels=labels, sources=None)


def _last_name(sheet: Sheet) -> str:
    return "the last curve" if sheet.labels is None else label_text(pd.Index(sheet.labels)[-1])


def _names(sheet: Sheet) -> list[str] | None:
    return sheet.channels or ([sheet.value_name] if sheet.value_name else None)


def _with_held(new: Sheet, feed: Feed, ledger: Ledger) -> Sheet:
    """Join what was held back to the rest of it, or let it go before what comes after it."""
    values, dates = new.values, pd.Index(new.labels)
    if not dates.is_unique:
        raise InputError(
            f"{label_text(dates[dates.duplicated()][0])} comes twice, with other values. Keep one "
            "series with --where."
        )
    if feed.held is None or not len(values):
        return new
    held, date = feed.held, pd.Timestamp(feed.held_date)
    feed.held = feed.held_date = feed.tail = None
    at = int(dates.searchsorted(date))
    if (date - dates[-1]).total_seconds() > LEAP * ledger.conventions.spacing > 0:
        ledger.note(f"Dropped {label_text(date)}, since earlier dates followed it.")
        return new
    if date not in dates:
        return replace(new, values=np.insert(values, at, held, 0), labels=dates.insert(at, date))
    values = values.copy()
    values[at] = np.where(np.isnan(values[at]), held, values[at])
    return replace(new, values=values)


def after_previous(values: Floats, feed: Feed) -> Curves:
    """The `values` as curves, behind enough copies of the one before for any preparing step.

    A missing value repeats the last at its place.
    """
    padded = np.concatenate([np.repeat(feed.previous, FEWEST_OBSERVATIONS, 0), values])
    padded = pd.DataFrame(padded.reshape(len(padded), -1)).ffill().to_numpy().reshape(padded.shape)
    feed.previous = padded[-1:]
    grid = grid_of(feed.points, padded.shape[1]) if feed.domain_ndim == 1 else None
    return Curves(padded, grid, domain_ndim=feed.domain_ndim)


def own_covariate(source: Opened, options: Options, feed: Feed, name: str) -> pd.Series:
    """The mean of a column of the data's own file, in each dated observation.

    The `feed` keeps the last of them, since that may have been held back.
    """
    own = replace(options, **feed.settled | options.given())
    try:
        ledger = Ledger(conventions=feed.conventions, is_sequel=True)
        sheet = sheet_of(source, replace(own, value=name, diff=False, domain_ndim=None), ledger)
    except InputError as error:
        raise InputError(f"In --covariate {name}: ", reason_of(error)) from None
    if _dates(sheet) is None:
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
