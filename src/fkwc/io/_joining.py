"""Join the curves of several files: as channels, or end to end if their dates follow on."""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from fkwc._core.curves import FEWEST_OBSERVATIONS, Curves, as_functions, marked_as_filled
from fkwc._core.errors import InputError, Message, phrase
from fkwc._core.functions import Functions
from fkwc._core.labels import are_dates
from fkwc._core.types import Bools
from fkwc._core.warnings import WarningNote
from fkwc._core.words import counted

_AS_ONE = "Parts of one text table can also be piped in, as in 'cat *.csv | fkwc analyze -'."


def joined(parts: list[Curves], paths: Sequence[str | None]) -> Curves:
    """Make one series of the `parts`, which were read from these `paths`."""
    if not parts:
        raise InputError("The list of files is empty. Name at least one.")
    names = [Path(path).name.split(".")[0] if path else "" for path in paths]
    if len(set(names)) < len(names) or not all(names):
        names = [path or str(j) for j, path in enumerate(paths, 1)]
    if len({part.domain_ndim for part in parts}) > 1 or parts[0].domain_ndim > 1:
        raise InputError(
            "Files are joined only if all hold curves, or all hold numbers. Check each."
        )
    notes = [
        _of_file(name, note) for part, name in zip(parts, names, strict=True) for note in part.notes
    ]
    return _end_to_end(parts, notes) or _as_channels(parts, names, notes)


def _of_file(name: str, note: str) -> str:
    if isinstance(note, WarningNote):
        return WarningNote(Message(f"{name}: ", note.warning))
    return Message(f"{name}: ", note)


def _end_to_end(parts: list[Curves], notes: list[str]) -> Curves | None:
    """Put dated `parts` in time order, unless their dates overlap."""
    dated = [(p.labels, p) for p in parts if p.labels is not None and are_dates(p.labels)]
    if len(dated) < len(parts) or len({str(labels.tz) for labels, _ in dated}) > 1:
        return None
    dated.sort(key=lambda pair: pair[0][0])
    if any(before.max() >= after.min() for (before, _), (after, _) in pairwise(dated)):
        return None
    dates, ordered = zip(*dated, strict=True)
    first, *others = map(as_functions, ordered)

    def layout(part: Functions) -> tuple[object, ...]:
        grid = [axis.round(9).tolist() for axis in part.axes]
        return grid, part.point_names, part.n_channels, part.channels, part.value_name

    if any(layout(each) != layout(first) for each in others):
        raise InputError(
            phrase(
                "The files follow one another in time, but differ in their columns or their times "
                "of day. Choose alike with {value}, {step} and {between}. {}",
                _AS_ONE,
            )
        )
    joined = Curves(
        np.concatenate([np.asarray(part.values) for part in ordered]),
        first.axes or None,
        dates[0].append(dates[1:]),
        first.domain_ndim,
        channels=first.channels,
        point_names=first.point_names,
        value_name=first.value_name,
        notes=[*notes, f"Joined {len(parts):,} files end to end, since their dates follow on."],
    )
    return marked_as_filled(joined, np.concatenate(list(map(_filled, ordered))))


def _filled(part: Curves) -> Bools:
    curves = as_functions(part)
    nowhere = np.zeros((len(curves), curves.n_points, curves.n_channels), bool)
    return nowhere if curves.filled is None else curves.filled


def _as_channels(parts: list[Curves], names: list[str], notes: list[str]) -> Curves:
    """Keep the observations and the grid points that all the `parts` have."""
    labels = [pd.RangeIndex(len(part)) if part.labels is None else part.labels for part in parts]
    rows = _shared(labels, "observations", FEWEST_OBSERVATIONS)
    if all(part.labels is None for part in parts) and len(set(map(len, parts))) > 1:
        raise InputError("The files differ in length, and have no labels to match. Trim them.")
    grids = [pd.Index(part.grid.round(9) if part.domain_ndim else [0]) for part in parts]
    points = _shared(grids, "grid points", max(map(len, grids)) / 2)
    blocks, filled, channels = [], [], []
    for part, name, own_rows, own_points in zip(parts, names, rows, points, strict=True):
        functions = as_functions(part)
        shared = np.ix_(own_rows, own_points)
        blocks.append(functions.read(slice(None))[shared])
        filled.append(_filled(part)[shared])
        own = map(functions.channel_name, range(functions.n_channels))
        channels += [f"{name} {each}" for each in own] if functions.n_channels > 1 else [name]
        for lost, noun in (
            (len(part) - len(own_rows), "observation"),
            (functions.n_points - len(own_points), "grid point"),
        ):
            if lost:
                notes.append(f"{name}: Dropped {counted(lost, noun)} that another file lacks.")
    values, first = np.concatenate(blocks, axis=2), parts[0]
    kept = None if first.labels is None else first.labels[rows[0]]
    grid, named = None, as_functions(first).point_names
    if first.domain_ndim:
        grid, named = first.grid[points[0]], named and tuple(named[j] for j in points[0])
    else:
        values = values[:, 0]
    joined = Curves(
        values, grid, kept, first.domain_ndim, channels=channels, point_names=named, notes=notes
    )
    return marked_as_filled(joined, np.concatenate(filled, axis=2))


def _shared(keys: list[pd.Index], noun: str, fewest: float) -> list[np.ndarray]:
    """For each file, the places of the keys that all have."""
    if all(each.equals(keys[0]) for each in keys):
        return [np.arange(len(keys[0]))] * len(keys)
    common = reduce(lambda kept, each: kept[kept.isin(each)], keys)
    if len(common) < fewest or not all(each.is_unique for each in keys):
        raise InputError(
            phrase(
                "The files share too few {}, or repeat them, so they cannot be channels of one "
                "series. Give them one {step}, or analyse each by itself with 'fkwc batch'. {}",
                noun,
                _AS_ONE,
            )
        )
    return [each.get_indexer(common) for each in keys]
