"""Detect a daily profile that follows local summer time while the time stamps do not."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fkwc._core.clock import Clock
from fkwc._core.functions import Functions
from fkwc._core.labels import are_dates
from fkwc._core.norms import median
from fkwc._core.types import Bools, Floats, Ints
from fkwc.depth._ranking import midranks

if TYPE_CHECKING:
    import pandas as pd

# Most other places with summer time change on the same days as one of these.
_ZONES = ("Europe/Berlin", "America/Chicago", "Australia/Sydney")
# These change, or changed, on other days. One is chosen only on stronger evidence.
_RARER_ZONES = (
    *("Pacific/Auckland", "America/Santiago", "Europe/London", "America/Sao_Paulo"),
    *("America/Mexico_City", "Asia/Jerusalem", "Africa/Cairo", "Asia/Tehran"),
)
_SIDE = 14  # days, so that each side of a change has the same weekdays
_CLEAR, _CLEARER = 2.5, 3.5  # standard errors


@dataclass(frozen=True, eq=False)
class SummerTime:
    """The mask `days` (n,) of summer time in a `zone`."""

    zone: str
    days: Bools
    is_early: bool
    """Whether the daily profile then comes an hour earlier by the stamps."""


def summer_time_of(curves: Functions, clock: Clock, values: Floats) -> SummerTime | None:
    """The zone at whose clock changes the daily curves, `values` (n, G, p), change most."""
    labels, hour = curves.labels, curves.n_points / 24
    if labels is None or not are_dates(labels) or clock.tick != (1, "day"):
        return None
    if curves.domain_ndim != 1 or not hour.is_integer():
        return None
    found: list[tuple[float, float, SummerTime]] = []
    zones = *_ZONES, *_RARER_ZONES
    for zone, days in zip(zones, summer_days(labels, *zones), strict=True):
        changes = [
            at for at in 1 + np.flatnonzero(np.diff(days)) if _SIDE <= at <= len(days) - _SIDE
        ]
        if len(changes) > 1:  # one change is a step like any other
            # Each pair is a day of winter time, and one of summer time two weeks away.
            pairs = np.concatenate([_pairs(int(at), days[at]) for at in changes])
            winter, summer = values[pairs.T].astype(float)
            size = float(np.abs(median((summer - winter).T)).sum())
            earliness = _earliness(winter, summer, int(hour))
            summer_time = SummerTime(zone, days, earliness > _CLEAR)
            if zone in _ZONES or earliness > _CLEARER:
                found.append((max(earliness, _CLEAR), size, summer_time))
    return max(found, key=lambda each: each[:2])[2] if found else None


def summer_days(dates: pd.DatetimeIndex, *zones: str) -> Bools:
    """The mask (zones, n) of the `dates` on which each zone is ahead of its standard time."""
    import pandas as pd

    noons = dates.tz_localize(None).normalize() + pd.Timedelta(hours=12)
    noons = pd.DatetimeIndex(["2020-01-15", "2020-07-15"]).append(noons)
    instants = noons.tz_localize("UTC")
    ahead = (
        np.array([instants.tz_convert(zone).tz_localize(None).asi8 for zone in zones]) - noons.asi8
    )
    return np.asarray(ahead[:, 2:] > ahead[:, :2].min(1, keepdims=True))


def shift_hours(values: NDArray[Any], days: Bools, hours: int) -> NDArray[Any]:
    """The curves (n, G, p), with those of the marked `days` rolled later by some `hours`."""
    return np.where(days[:, None, None], np.roll(values, hours * values.shape[1] // 24, 1), values)


def _pairs(at: int, begins: bool) -> Ints:
    """Pairs (winter row, summer row) about a change `at` which summer time `begins` or ends."""
    before = np.arange(at - _SIDE, at)
    after = before + _SIDE
    return np.column_stack([before, after] if begins else [after, before])


def _earliness(winter: Floats, summer: Floats, hour: int) -> float:
    """Wilcoxon's signed-rank z for summer curves matching winter ones better an hour later."""
    unshifted, later = (
        np.var(each - winter, axis=1).sum(1) for each in (summer, np.roll(summer, hour, 1))
    )
    gains = (unshifted - later) / (unshifted + later + 1e-300)
    ranks = midranks(np.abs(gains))
    return float(np.sign(gains) @ ranks / np.linalg.norm(ranks))
