"""Fill or drop missing values, and count what was done."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fkwc._core.containers import unpack
from fkwc._core.curves import FEWEST_OBSERVATIONS, Curves, Data, as_functions, marked_as_filled
from fkwc._core.errors import FixableError, option, phrase
from fkwc._core.grid import check_axes
from fkwc._core.labels import check_labels, label_text, name_observation
from fkwc._core.options import check_choice
from fkwc._core.storage import Numbers, as_numbers, in_memory
from fkwc._core.types import Bools, Floats, Ints, Labels
from fkwc._core.words import counted, listed

Missing = Literal["auto", "drop", "interpolate", "keep", "error"]
POLICIES = ("auto", "drop", "interpolate", "keep", "error")

_LONG_GAP = 0.25
_BEGUN = 0.05  # of a curve; less is the closing reading of the last one, or a stray


def fill_gaps(
    data: Data,
    missing: Missing = "auto",
    *,
    grid: ArrayLike | None = None,
    labels: Labels | None = None,
) -> Curves:
    """Make `Curves` from numbers or curves that hold NaN.

    Parameters
    ----------
    data : array_like or DataFrame, shape (n,), (n, T) or (n, T, p)
    missing : {"auto", "drop", "interpolate", "keep", "error"}
        "auto" drops grid points, then curves, that are more than half absent or have a gap over a
        quarter of their length, and fills the rest. "drop" keeps complete curves only.
        "interpolate" fills every curve that has a value. Filling is linear along the curve, and
        level past its ends. "keep" leaves the gaps as NaN. Vectors are never filled across their
        columns: each gap gets the readings before it in its own column.
    grid, labels : optional
        As for `Curves`. Without labels, the curves that remain are labelled by their old index.

    Returns
    -------
    Curves
        The functions that remain, with notes on what was dropped and filled.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> fkwc.preprocess.fill_gaps([[1, np.nan, 3]] + [[0, 0, 0]] * 3).values[0]
    array([1., 2., 3.])
    """
    check_choice("missing", missing, POLICIES)
    if isinstance(data, Curves) and as_functions(data).has_holes:
        own, labels = as_functions(data), data.labels if labels is None else labels
        if data.domain_ndim == 0 and data.values.ndim == 2:
            return _fill_vectors(data, missing, labels)
        grid = data.grid if grid is None and data.domain_ndim else grid
        return complete(
            data.values,
            missing,
            grid,
            labels,
            None,
            own.channels,
            own.notes,
            value_name=own.value_name,
        )
    if isinstance(data, Curves):
        if grid is None and labels is None:
            return data
        moved = Curves(
            data.values,
            grid=(data.grid if data.domain_ndim else None) if grid is None else grid,
            labels=data.labels if labels is None else labels,
            domain_ndim=data.domain_ndim,
            derivatives=data.derivatives,
            channels=data.channels,
            point_names=as_functions(data).point_names if grid is None else None,
            notes=data.notes,
        )
        return marked_as_filled(moved, as_functions(data).filled)
    carried = unpack(data)
    if carried.get("are_quantities") and grid is None:
        return fill_gaps(Curves(data), missing, labels=labels)
    values = in_memory(as_numbers(carried["values"], "The data"))
    headings = carried.get("headings") if grid is None else None
    grid = carried.get("grid") if grid is None else grid
    labels = carried.get("labels") if labels is None else labels
    notes, name = carried.get("notes", ()), carried.get("value_name")
    return complete(values, missing, grid, labels, notes=notes, headings=headings, value_name=name)


def _fill_vectors(vectors: Curves, missing: Missing, labels: Labels | None) -> Curves:
    values, notes, filled = vectors.values, list(vectors.notes), None
    names: Sequence[str] | None = vectors.channels
    if missing in ("auto", "interpolate"):
        gaps = np.isnan(values)
        has_values = np.asarray(~gaps.all(0))
        filled = gaps[:, has_values]
        notes.append(f"Filled {counted(filled.sum(), 'missing value')} from earlier readings.")
        values, names = mirrored(values[:, has_values]), names and list(compress(names, has_values))
        if not has_values.all():
            notes.append(f"Dropped {counted((~has_values).sum(), 'empty column')}.")
    own = complete(values, missing, None, labels, names, notes=notes, headings=names)
    channels = as_functions(own).point_names
    left = Curves(own.values, None, own.labels, 0, channels=channels, notes=own.notes)
    return marked_as_filled(left, filled)


def complete(
    values: Numbers,
    missing: Missing,
    grid: ArrayLike | None = None,
    labels: Labels | None = None,
    point_names: Sequence[str] | None = None,
    channels: Sequence[str] | None = None,
    notes: Sequence[str] = (),
    headings: Sequence[str] | None = None,
    value_name: str | None = None,
    on_choice: Callable[[Bools, Bools], None] | None = None,
    may_be_unfinished: bool = False,
) -> Curves:
    """Do the work of `fill_gaps`.

    `point_names` name points in messages, and `headings` in results. If there are gaps,
    `on_choice` is told which curves and which grid points are kept. A last curve that
    `may_be_unfinished` is kept however early it ends, since it may show why the record does.
    """
    named = partial(Curves, channels=channels, value_name=value_name)
    if values.ndim > 3 or missing == "keep" or not np.isnan(values).any():
        return named(values, grid, labels, point_names=headings, notes=notes)
    n, labels = len(values), check_labels(labels, len(values))
    cube = values.reshape(n, values.shape[1] if values.ndim > 1 else 1, -1)
    (axis,) = check_axes(grid, cube.shape[1:2])
    names = point_names or [f"position {j}" for j in range(len(axis))]
    absent = np.asarray(np.isnan(cube).any(2))
    if missing == "error":
        i, j = np.argwhere(absent)[0]
        raise FixableError(
            phrase(
                "The data has {}; the first is in {} at {}. Use {missing:auto}, drop or "
                "interpolate.",
                counted(absent.sum(), "missing value"),
                name_observation(labels, i),
                names[j],
            ),
            {"missing": "auto"},
        )

    rows, points = _choose(absent, missing)
    if may_be_unfinished and missing == "auto":
        rows[-1] |= np.count_nonzero(~absent[-1, points]) > max(_BEGUN * points.sum(), 1)
    if on_choice:
        on_choice(rows, points)
    if rows.sum() < FEWEST_OBSERVATIONS or points.sum() < min(2, len(points)):
        raise FixableError(
            phrase(
                "Too few values remain with {}: {} of {} observations, at {} of {} grid points. "
                "Use {missing:interpolate}, or choose a better covered part with {start}, {end} or "
                "{between}.",
                option("missing", missing),
                rows.sum(),
                n,
                points.sum(),
                len(points),
            ),
            {"missing": "interpolate"},
        )
    notes = list(notes)
    if not points.all():
        which = listed(compress(names, ~points))
        notes.append(
            f"Dropped {counted((~points).sum(), 'grid point')} with too few values: {which}."
        )
    if not rows.all():
        labels = check_labels(np.arange(n), n) if labels is None else labels
        assert labels is not None
        which = listed(map(label_text, labels[~rows]))
        notes.append(f"Dropped {counted((~rows).sum(), 'incomplete observation')}: {which}.")
        labels = labels[rows]
    headings = headings and list(compress(headings, points))
    cube, axis = cube[np.ix_(rows, points)], axis[points]
    filled = np.isnan(cube)
    if holes := filled.sum():
        touched = counted(filled.any((1, 2)).sum(), "curve")
        notes.append(f"Filled {counted(holes, 'missing value')} in {touched} by interpolation.")
        interpolate(cube, axis)
    values = cube.reshape((len(cube), *cube.shape[1 : values.ndim]))
    grid = axis if values.ndim > 1 else None
    return marked_as_filled(named(values, grid, labels, point_names=headings, notes=notes), filled)


def lost_share(values: Floats) -> float:
    """The share of the curves (n, T, ...) with any reading that "auto" would drop."""
    absent = np.asarray(np.isnan(values).reshape(*values.shape[:2], -1).any(2))
    rows, points = _choose(absent, "auto")
    kept = rows.sum() if points.any() else 0
    observed = (~np.isnan(values)).reshape(len(values), -1).any(1).sum()
    return float(1 - kept / max(observed, 1))


def _choose(absent: Bools, missing: Missing) -> tuple[Bools, Bools]:
    """Mark the curves and the grid points to keep."""
    rows, points = np.asarray(~absent.all(1)), np.asarray(~absent.all(0))
    if missing == "drop":
        rows &= ~absent[:, points].any(1)
    elif missing == "auto" and rows.any():
        # Sparse curves make good grid points look sparse, and the reverse. So judge the points by
        # all curves, and by the well covered ones, and take the choice that keeps more values.
        options = []
        for reference in rows, fillable(absent[:, points]):
            if reference.any() and (good_points := fillable(absent[reference].T)).any():
                options.append((fillable(absent[:, good_points]), good_points))
        return max(
            options,
            key=lambda kept: (~absent[np.ix_(*kept)]).sum(),
            default=(rows, np.zeros_like(points)),
        )
    return rows, points


def fillable(absent: Bools) -> Bools:
    """Mark the rows that are mostly present and have no long gap."""
    size = absent.shape[1]
    places: Ints = np.arange(size, dtype=np.int32)
    last_present = np.maximum.accumulate(np.where(absent, -1, places), axis=1)
    longest = (places - last_present).max(1)
    return (2 * absent.sum(1) <= size) & (longest <= max(_LONG_GAP * size, 1))


def interpolate(cube: Floats, axis: Floats) -> None:
    """Fill the gaps of `cube` (n, T, p) in place."""
    for i, channel in np.argwhere(np.isnan(cube).any(1)):
        curve = cube[i, :, channel]
        holes = np.isnan(curve)
        curve[holes] = np.interp(axis[holes], axis[~holes], curve[~holes])


def mirrored(values: Floats) -> Floats:
    """The `values`, with each gap filled by reflecting those before it, which keeps the spread."""
    values = values.copy()
    for column in values.reshape(len(values), -1).T:
        present, absent = np.flatnonzero(~np.isnan(column)), np.flatnonzero(np.isnan(column))
        if len(present):
            last = (present.searchsorted(absent) - 1).clip(0)
            mirror = np.abs(last + 1 - np.abs(absent - present[last])) % len(present)
            column[absent] = column[present[mirror]]
    return values
