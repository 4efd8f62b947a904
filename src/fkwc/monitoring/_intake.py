"""Check a block of observations against the reference, before any is taken."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from msgspec import Struct

from fkwc._core.clock import Clock
from fkwc._core.containers import unpack
from fkwc._core.curves import Curves, as_functions
from fkwc._core.errors import InputError
from fkwc._core.functions import Functions
from fkwc._core.labels import are_dates, check_labels, label_text
from fkwc._core.storage import as_numbers, check_finite, in_memory
from fkwc._core.types import Floats
from fkwc.monitoring._state import Array


@dataclass(frozen=True)
class Labelled:
    """A block of any shape with its labels, which may be too short to be `Curves`."""

    values: Floats
    labels: pd.Index | None

    def __array__(self, *_: object, **__: object) -> Floats:
        return self.values


@dataclass(frozen=True)
class Block(Labelled):
    """Observations that have been checked, time first."""

    ticks: list[int]
    """Before each."""

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """The labels, if they are dates."""
        return self.labels if are_dates(self.labels) else None


class Intake(Struct, kw_only=True):
    """What observations must be like, and the date of the last."""

    shape: tuple[int, ...]
    grid: Array | None
    """That of curves, if it was given."""
    names: tuple[str, ...] | None
    """Of the last axis, if it has any."""
    step: float | None
    """Seconds in a tick, if the reference had regular dates."""
    last: str | None
    origin: str | None = None
    """The local time of tick 0."""

    def checked(self, block: Any) -> Block:  # noqa: ANN401
        """Take a `block` as observations like those of the reference, or refuse it."""
        carried = self._carried(block)
        values = np.asarray(in_memory(as_numbers(carried["values"], "The block")), float)
        if values.shape == self.shape:
            values = values[None]
        if values.shape[1:] != self.shape:
            raise InputError(
                f"The block has shape {values.shape}, but each observation of the reference has "
                f"{self.shape}. Give one like those, or several with time first."
            )
        self._check_axis(carried)
        labels = check_labels(carried.get("labels"), len(values))
        check_finite(np.where(np.isnan(values), 0, values), "The block", labels)
        is_dated = are_dates(labels) and len(values)
        return Block(values, labels, self._ticks(labels) if is_dated else [1] * len(values))

    def _carried(self, block: Any) -> dict[str, Any]:  # noqa: ANN401
        if isinstance(block, Labelled):
            return vars(block)
        if isinstance(block, Curves):
            curves = as_functions(block)
            return {
                "values": block.values,
                "labels": block.labels,
                "grid": _given_grid(curves),
                "headings": curves.channels or curves.point_names,
            }
        if isinstance(block, pd.Series) and self.shape:  # a row of a table
            is_numbered = block.name is None or isinstance(block.name, int | np.integer)
            row = block.to_frame().T
            return unpack(row.reset_index(drop=True) if is_numbered else row)
        return unpack([block] if isinstance(block, Real) else block)

    def _check_axis(self, carried: dict[str, Any]) -> None:
        grid = carried.get("grid")
        grid = grid[0] if isinstance(grid, list) and len(grid) == 1 else grid
        if (
            self.grid is not None
            and isinstance(grid, np.ndarray)
            and not np.allclose(grid, self.grid)
        ):
            at = int(np.isclose(grid, self.grid).argmin())
            raise InputError(
                f"Point {at} of the block lies at {grid[at]:g}, but that of the reference at "
                f"{self.grid[at]:g}. Put it on the reference's grid."
            )
        if self.names and self.grid is None:
            names = carried.get("channels") or carried.get("headings") or ()
            for own, theirs in zip(map(str, names), self.names, strict=False):
                if own != theirs:
                    raise InputError(
                        f"The block has {own!r} where the reference has {theirs!r}. Give the same "
                        "columns, in the same order."
                    )

    def _ticks(self, labels: pd.DatetimeIndex) -> list[int]:
        """People keep to the clock on the wall, but order goes by the instant."""
        before = labels[:1] - pd.Timedelta(self.step or 1, "s")
        if self.last is not None:
            last = pd.Timestamp(self.last)
            if last.tz is None or labels.tz is None:
                last = last.tz_localize(None).tz_localize(labels.tz)
            before = pd.DatetimeIndex([last.tz_convert(labels.tz) if last.tz else last])
        times = before.append(labels)
        is_later = np.asarray(times[1:] > times[:-1])
        if not is_later.all():
            at = int(is_later.argmin())
            raise InputError(
                f"{label_text(times[at + 1])} does not come after {label_text(times[at])}, which "
                "was given before it. Give each observation once, in order."
            )
        if not self.step:
            return [1] * len(labels)
        local = times.tz_localize(None)
        local = local.normalize() if abs(self.step / 86_400 - 1) < 0.2 else local
        gaps = (local[1:] - local[:-1]).total_seconds().to_numpy() / self.step
        return np.maximum(np.rint(gaps), 1).astype(int).tolist()


def _given_grid(curves: Functions) -> Floats | None:
    """The grid of curves along one axis, unless it is the default, which says nothing."""
    if curves.domain_ndim != 1:
        return None
    (grid,) = curves.axes
    return None if np.array_equal(grid, np.linspace(0, 1, len(grid))) else grid


def intake_for(curves: Functions, clock: Clock) -> Intake:
    """What later observations must be like. The `clock` ends where the `curves` do."""
    labels, step, last, origin = curves.labels, None, None, None
    if labels is not None and are_dates(labels):
        last, first = labels[-1].isoformat(), labels[-len(clock.ticks)]
        if clock.tick[1] != "observation":
            step = (labels[-1] - first).total_seconds() / int(clock.ticks[-1])
            origin = first.tz_localize(None).isoformat()
    return Intake(
        shape=curves.values.shape[1:],
        grid=_given_grid(curves) if curves.n_channels == 1 else None,
        names=curves.channels or curves.point_names,
        step=step,
        last=last,
        origin=origin,
    )
