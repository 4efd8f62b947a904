"""Curves as a layout gives them, and the last steps to `Curves`."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from fkwc._base.errors import Curable, InputError
from fkwc._base.types import Bools, Floats, Ints, Labels
from fkwc._base.words import counted, listed
from fkwc.curves import Curves, as_functions
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.preprocess.internal import complete


@dataclass
class Sheet:
    """Curves as read, before their gaps are dealt with."""

    values: Floats
    labels: Labels | None = None
    grid: Floats | None = None
    point_names: list[str] | None = None
    channels: list[str] | None = None
    value_name: str | None = None
    headings: list[str] | None = None
    """The points as results name them; None where the grid says it all."""
    sources: Ints | None = None
    """How many rows of the file stand in each curve (n, 1), point (1, T) or value (n, T).

    By default, one in each curve.
    """
    vectors: bool = False
    """Whether the second axis holds separate quantities."""
    wraps: bool = True
    """Whether each curve may go on where the last one ended."""


def _check_vectors(sheet: Sheet, options: Options) -> None:
    """Neighbouring entries of a vector say nothing about each other, so none is interpolated."""
    if sheet.values.ndim > 2 or options.missing == "interpolate":
        raise InputError(
            "These columns are separate quantities, so they are never cut into curves as vectors, "
            "nor interpolated. Leave out that option, or take them as a curve: --domain-ndim 1."
        )
    absent = np.isnan(sheet.values).reshape(len(sheet.values), -1)
    absent = absent[~absent.all(1)]
    is_asked = (options.missing, options.value, options.domain_ndim) != ("auto", None, None)
    if is_asked or options.diff or not absent.any():
        return
    names, headings = sheet.point_names or [], sheet.headings or []
    has_gaps = np.asarray(absent.any(0))
    gapped = listed(list(compress(names, has_gaps)))
    whole = compress(headings, ~has_gaps)
    cures = [{"missing": "drop"}, {"value": ",".join(whole)}]
    raise Curable(
        f"Values are missing from {gapped}, and cannot be filled from the other quantities. Drop "
        f"the {counted(int(absent.any(1).sum()), 'observation')} with a gap, by --missing drop, or "
        "choose columns with --value.",
        *(cures if absent.any(1).mean() < 1 / 2 else cures[::-1]),
        rivals=True,
    )


def finished(sheet: Sheet, options: Options, ledger: Ledger) -> Curves:
    """Deal with the gaps, and account for the rows that have come so far."""
    counts = np.ones((len(sheet.values), 1), int) if sheet.sources is None else sheet.sources
    ledger.gaps, kept = int(np.isnan(sheet.values).sum()), [counts]

    def on_choice(rows: Bools, points: Bools) -> None:
        kept[0] = counts[rows] if len(counts) == len(rows) else counts
        kept[0] = kept[0][:, points] if counts.shape[1] == len(points) else kept[0]

    missing, vectors = options.missing, sheet.vectors or options.domain_ndim == 0
    if options.domain_ndim not in (None, 0, min(sheet.values.ndim - 1, 1)):
        raise InputError(
            "A table takes --domain-ndim 0 for vectors, or 1 for curves. Leave it out."
        )
    if vectors:
        _check_vectors(sheet, options)
        names = None if sheet.grid is None else [f"{x:g}" for x in sheet.grid]
        sheet = replace(sheet, grid=None, headings=sheet.headings or names)
        missing = "error" if missing == "error" else "drop"
    curves = complete(
        sheet.values,
        missing,
        sheet.grid,
        sheet.labels,
        sheet.point_names,
        sheet.channels,
        ledger.notes,
        sheet.headings,
        sheet.value_name,
        on_choice,
    )
    ledger.count(kept[0].sum(), "used")
    ledger.count(counts.sum() - kept[0].sum(), "in incomplete curves or points")
    if not vectors:
        return curves
    channels = as_functions(curves).point_names
    return Curves(curves.values, None, curves.labels, 0, channels=channels, notes=curves.notes)
