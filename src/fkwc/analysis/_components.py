"""The level of a series in parts that add up: what was expected, the events, and the rest."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np
from msgspec import Struct

from fkwc._core.types import Floats
from fkwc.analysis._level import Level
from fkwc.analysis._parts import level_part
from fkwc.analysis._readings import Readings

if TYPE_CHECKING:
    import pandas as pd

_MOST_KEPT = 2**17  # observations times channels; more would swamp the stored result


class Components(Struct, frozen=True):
    """The observed, expected and fitted means of each observation, each of shape (3, n)."""

    whole: Floats
    """The mean over the channels."""
    channels: dict[str, Floats]
    names: list[str]
    """Those of all the channels, whether or not they were kept."""


def components_of(readings: Readings, level: Level | None, named: Collection[int]) -> Components:
    """Those of a fitted `level`. Of very many channels, only the `named` ones are kept apart."""
    curves = readings.curves
    parts = np.tile((readings.centres / curves.n_points).sum(0)[:, None, None], (1, 3, len(curves)))
    for c in level.channels if level else ():
        assert level
        part = level_part(level, c)
        expected = part.unscaled(part.baseline(0))
        parts[c] = np.array([part.values, expected, level.channels[c].fitted]) * part.unit
    # What was stuck or held was left out of the fit, but it was observed all the same.
    rows = np.flatnonzero(~readings.observed.all(1))
    raw = (curves.read(rows) / curves.n_points).sum(1)
    parts[:, 0, rows] = np.where(readings.observed[rows].T, parts[:, 0, rows], raw.T)
    if curves.filled is not None:
        parts[:, 0][curves.filled.all(1).T] = np.nan
    kept = range(curves.n_channels) if parts[:, 0].size <= _MOST_KEPT else sorted(named)
    names = list(map(curves.channel_name, range(curves.n_channels)))
    channels = {names[c]: parts[c] for c in kept if curves.n_channels > 1}
    return Components((parts / len(parts)).sum(0), channels, names)


def components_frame(parts: Floats, labels: pd.Index | None) -> pd.DataFrame:
    """The observed, expected and fitted `parts` (3, n), and the residual, in named columns."""
    import pandas as pd

    observed, expected, fitted = parts
    columns = {"observed": observed, "expected": expected, "fitted": fitted}
    return pd.DataFrame(columns | {"residual": observed - fitted}, labels)
