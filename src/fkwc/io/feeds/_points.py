"""Put the curves of a later file on the points of the first."""

import numpy as np
import pandas as pd

from fkwc._base.errors import InputError
from fkwc._base.types import Floats
from fkwc._base.words import counted, listed
from fkwc.coordinates import label_text
from fkwc.curves import Curves
from fkwc.io._options import Options
from fkwc.io._reading.sheet import Sheet

Points = list[float | str] | None
"""None for plain numbers, and for arrays."""


def points_of(sheet: Sheet) -> Points:
    """Give the places or the names of a sheet's points."""
    if sheet.values.ndim == 1:
        return None
    if sheet.grid is not None:
        return sheet.grid.round(9).tolist()
    return list(sheet.headings or range(sheet.values.shape[1]))


def kept_points(points: list[float | str], curves: Curves) -> list[float | str]:
    """Give the `points` that survived their gaps. Those without places stand evenly on [0, 1]."""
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
            f"The points of this file ({listed(list(map(str, own)), 4)}) are not those of the "
            f"first ({listed(list(map(str, points)), 4)}). Export it as before, or learn anew."
        )
    values = sheet.values[:, places]
    values[:, places < 0] = np.nan
    return values


def with_gaps(
    values: Floats, labels: pd.Index | None, options: Options, notes: list[str]
) -> tuple[Floats, pd.Index | None]:
    """Keep what is missing as NaN, unless the `options` refuse or drop it."""
    is_whole = np.asarray(~np.isnan(values).reshape(len(values), -1).any(1))
    if is_whole.all():
        return values, labels
    if options.missing == "error":
        raise InputError("The new observations have missing values. Give --missing auto or drop.")
    if options.missing != "drop":
        notes.append(f"Went without {counted(int(np.isnan(values).sum()), 'missing value')}.")
        return values, labels
    which = "" if labels is None else f": {listed(list(map(label_text, labels[~is_whole])))}"
    notes.append(f"Dropped {counted(int((~is_whole).sum()), 'incomplete observation')}{which}.")
    return values[is_whole], None if labels is None else labels[is_whole]


def grid_of(points: Points, size: int) -> Floats:
    """Give the places of `points`; even ones if they have only names."""
    is_placed = points is not None and isinstance(points[0], float)
    return np.array(points) if is_placed else np.linspace(0, 1, size)
