"""Grids: their checks, their quadrature weights, and differentiation along them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import timedelta
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fkwc._core.errors import InputError
from fkwc._core.types import Floats

CLOCK = r"(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?" "[\\s\u00a0\u202f]*" r"(?:([ap])\.?m\.?)?"
_CLOCK = re.compile(CLOCK, re.I)
_CALENDAR_NAME = re.compile(
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)"
    r"([a-z]*(day|ary|ber)|ch|il|e|y|ust|t|s)?\b",
    re.I,
)


def check_axes(grid: ArrayLike | None, shape: tuple[int, ...]) -> tuple[Floats, ...]:
    """One strictly increasing array for each axis of a domain of this `shape`."""
    if grid is None:
        return tuple(np.linspace(0, 1, size) for size in shape)
    if not shape:
        raise InputError("Numbers and plain vectors have no grid. Leave grid out.")
    axes: list[Any] = [grid]
    if isinstance(grid, list | tuple) and all(np.ndim(axis) == 1 for axis in grid):
        axes = list(grid)
    if len(axes) != len(shape):
        raise InputError(
            f"The domain has {len(shape)} axes, but grid has {len(axes)}. Give one array an axis."
        )
    names = ["grid"] if len(shape) == 1 else [f"grid[{axis}]" for axis in range(len(shape))]
    return tuple(map(_check_axis, names, axes, shape))


def _check_axis(name: str, points: ArrayLike, size: int) -> Floats:
    try:
        axis = np.array(points, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, one for each point of a curve.") from None
    if axis.shape != (size,):
        raise InputError(
            f"{name} has shape {axis.shape}, but the data has {size} points on that axis. "
            "Give one position for each point."
        )
    is_finite = np.isfinite(axis)
    if not is_finite.all():
        at = is_finite.argmin()
        raise InputError(f"{name} is {axis[at]} at position {at}. Give finite positions.")
    rises = np.diff(axis) > 0
    if not rises.all():
        at = rises.argmin() + 1
        raise InputError(
            f"The {name} must increase, but {axis[at]:g} at position {at} follows "
            f"{axis[at - 1]:g}. Sort the points and remove repeats."
        )
    return axis


def clock_hours(name: object) -> float | None:
    """Read a time of day, such as ``"09:30"`` or ``"4:00 PM"``, as hours since midnight."""
    if isinstance(name, timedelta):
        return name.total_seconds() / 3600
    match = _CLOCK.fullmatch(str(name).strip())
    if not match:
        return None
    hours, minutes, seconds, half = match.groups()
    whole = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    return whole + int(minutes) / 60 + float(seconds or 0) / 3600


def seconds_of(name: str) -> float | None:
    """Read the name of a point as a time of day, or as so many seconds, such as "-0.2 s"."""
    if re.fullmatch(r"-?\d+(\.\d+)?(e[-+]\d+)? s", name):
        return float(name[:-2])
    hours = clock_hours(name)
    return hours and 3600 * hours


def grid_from_names(names: Iterable[Any]) -> Floats | None:
    """Read column names as positions, if all are numbers or all are times of day (in hours)."""
    names = list(names)
    hours = [clock_hours(name) for name in names]
    if None not in hours:
        # A trading or gas day may run past midnight, once.
        clock = np.array(hours, dtype=float)
        after_midnight = np.cumsum(np.diff(clock, prepend=clock[:1]) < 0)
        wraps = len(clock) > 2 and after_midnight[-1] == 1 and clock[-1] <= clock[0]
        return clock + 24 * after_midnight if wraps else clock
    try:
        return np.array([float(name) for name in names])
    except (TypeError, ValueError):
        return None


def point_names(headings: Iterable[Any]) -> list[str] | None:
    """Column names as names of points, with clock times as "09:30"; None if they are numbers."""
    headings = list(headings)
    hours = [clock_hours(heading) for heading in headings]
    if None not in hours:
        return [clock_name(hour or 0) for hour in hours]
    return None if grid_from_names(headings) is not None else list(map(str, headings))


def are_points(names: list[str]) -> bool:
    """Whether columns with these `names` are known to be the points of one curve.

    They are if they have no names, name times, or are numbers that follow one and the same word.
    """
    leads = Counter(
        "" if _CALENDAR_NAME.match(name) else re.sub(r"[-+.]?\d.*", "0", name)
        for name in names[:1000]
    )
    lead, count = leads.most_common(1)[0] if names else ("", 1)
    return (not lead or lead.endswith("0")) and count > 0.9 * leads.total()


def clock_name(hours: float) -> str:
    """Write hours since midnight as a time of day."""
    minutes, seconds = divmod(round(hours * 3600, 3), 60)
    clock = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}"
    return f"{clock}:{seconds:06.3f}".rstrip("0").rstrip(".") if seconds else clock


def unit_axis(axis: Floats) -> Floats:
    """Map an axis onto [0, 1]."""
    return (axis - axis[0]) / ((axis[-1] - axis[0]) or 1.0)


def quadrature_weights(axes: Sequence[Floats]) -> Floats:
    """The trapezoid weights of all grid points, flat. They sum to 1."""
    weights = []
    for axis in axes:
        gaps = np.diff(unit_axis(axis))
        weights.append((np.append(gaps, 0) + np.append(0, gaps)) / 2 if len(gaps) else np.ones(1))
    return np.ravel(reduce(np.multiply.outer, weights, np.ones(())))


def stencil(axis: Floats) -> Floats:
    """The (3, T) weights of the previous, the same and the next point in a derivative.

    They are those of `numpy.gradient`: second order inside, one-sided at the ends.
    """
    gaps = np.diff(unit_axis(axis))
    back, ahead = gaps[:-1], gaps[1:]
    previous = np.concatenate([[0], -ahead / (back * (back + ahead)), [-1 / gaps[-1]]])
    following = np.concatenate([[1 / gaps[0]], back / (ahead * (back + ahead)), [0]])
    return np.stack([previous, -previous - following, following])


def differentiate(values: Floats, axis: Floats, along: int) -> Floats:
    """Apply the derivative D to `values` along one of their axes."""
    previous, _, following = stencil(axis).astype(values.dtype)
    # Differences come first, so that a flat stretch has a slope of exactly 0.
    steps = np.diff(np.moveaxis(values, along, -1))
    slopes = np.zeros_like(values)
    moved = np.moveaxis(slopes, along, -1)
    moved[..., :-1] = following[:-1] * steps
    moved[..., 1:] -= previous[1:] * steps
    return slopes


def differentiate_adjoint(values: Floats, weights: Floats, along: int) -> Floats:
    """Apply the transpose of the `stencil` with these `weights`, so that <D x, v> = <x, D'v>."""
    values = np.moveaxis(values, along, 0)
    previous, same, following = weights.reshape(3, -1, *[1] * (values.ndim - 1))
    out = values * same
    out[:-1] += previous[1:] * values[1:]
    out[1:] += following[:-1] * values[:-1]
    return np.moveaxis(out, 0, along)
