"""Join the curves of several files, a channel or more from each."""

from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from fkwc._base.doubts import DOUBT
from fkwc._base.errors import InputError
from fkwc._base.words import counted
from fkwc.curves._curves import FEWEST_OBSERVATIONS, Curves, as_functions


def as_channels(parts: list[Curves], paths: Sequence[str | None]) -> Curves:
    """Keep the observations and the grid points that all the `parts` have."""
    if not parts:
        raise InputError("The list of files is empty. Name at least one.")
    names = [Path(path).name.split(".")[0] if path else "" for path in paths]
    if len(set(names)) < len(names) or not all(names):
        names = [path or str(j) for j, path in enumerate(paths, 1)]
    if len({part.domain_ndim for part in parts}) > 1 or parts[0].domain_ndim > 1:
        raise InputError(
            "Files are joined only if all hold curves, or all hold numbers. Check each."
        )
    labels = [pd.RangeIndex(len(part)) if part.labels is None else part.labels for part in parts]
    rows = _shared(labels, "observations", FEWEST_OBSERVATIONS)
    if all(part.labels is None for part in parts) and len(set(map(len, parts))) > 1:
        raise InputError("The files differ in length, and have no labels to match. Trim them.")
    grids = [pd.Index(part.grid.round(9) if part.domain_ndim else [0]) for part in parts]
    points = _shared(grids, "grid points", max(map(len, grids)) / 2)
    blocks, channels, notes = [], [], []
    for part, name, own_rows, own_points in zip(parts, names, rows, points, strict=True):
        functions = as_functions(part)
        blocks.append(functions.read(slice(None))[np.ix_(own_rows, own_points)])
        own = map(functions.channel_name, range(functions.n_channels))
        channels += [f"{name} {each}" for each in own] if functions.n_channels > 1 else [name]
        for note in part.notes:
            lead = DOUBT * note.startswith(DOUBT)
            notes.append(f"{lead}{name}: {note.removeprefix(DOUBT)}")
        for lost, noun in (
            (len(part) - len(own_rows), "observation"),
            (functions.n_points - len(own_points), "grid point"),
        ):
            if lost:
                notes.append(f"{name}: Dropped {counted(lost, noun)} that another file lacks.")
    values, first = np.concatenate(blocks, axis=2), parts[0]
    kept = None if first.labels is None else first.labels[rows[0]]
    if not first.domain_ndim:
        return Curves(values[:, 0], None, kept, 0, channels=channels, notes=notes)
    named = as_functions(first).point_names
    named = named and tuple(named[j] for j in points[0])
    grid = first.grid[points[0]]
    return Curves(values, grid, kept, 1, channels=channels, point_names=named, notes=notes)


def _shared(keys: list[pd.Index], noun: str, fewest: float) -> list[np.ndarray]:
    """Give, for each file, the places of the keys that all have."""
    if all(each.equals(keys[0]) for each in keys):
        return [np.arange(len(keys[0]))] * len(keys)
    common = reduce(lambda kept, each: kept[kept.isin(each)], keys)
    if len(common) < fewest or not all(each.is_unique for each in keys):
        raise InputError(
            f"The files share too few {noun}, or repeat them, so they cannot be channels of one "
            "series. Give them one --step, or analyse each by itself with 'fkwc batch'."
        )
    return [each.get_indexer(common) for each in keys]
