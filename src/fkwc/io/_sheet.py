"""Curves as a layout gives them, and the last steps to `Curves`."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from msgspec import structs

from fkwc._core.curves import Curves, as_functions, from_readings, marked_as_filled
from fkwc._core.errors import InputError, phrase
from fkwc._core.types import Bools, Floats, Ints, Labels
from fkwc._core.words import counted, listed
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.preprocess._gaps import Missing, complete, lost_share, mirrored
from fkwc.preprocess._totals import (
    differenced,
    note_of_totals,
    running_totals,
    spacing_of,
    spans_of,
)

_MOST_LOST = 0.5  # of the curves; with fewer, they are complete curves with some outages
_MOSTLY_RISES = 0.75  # of the steps; in such a total, a fall to near 0 is a reset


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
    places: tuple[Ints, Floats] | None = None
    """For ragged curves: the curve and the time of each row of the `values`."""


def totals_differenced(sheet: Sheet, options: Options, ledger: Ledger) -> Sheet:
    """Difference all channels under `diff`, and by default those that hardly ever fall."""
    if sheet.places:
        return sheet
    values, kept = sheet.values, ledger.conventions
    is_curves = values.ndim > 1 and not sheet.vectors and options.domain_ndim != 0
    if options.diff is not None or values.ndim > 3:
        totals = np.array([bool(options.diff)])
    elif ledger.is_sequel:
        totals = np.array(kept.grows or [False])
    else:
        totals = running_totals(values, is_curves, sheet.headings)
    if not totals.any():
        return sheet
    if values.ndim > 3:
        raise InputError(phrase("{diff:True} is for numbers and curves, not images. Leave it out."))
    grows = totals
    if options.diff:
        ledger.note("Took the difference of each reading from the one before.")
        series = values.reshape(-1, *values.shape[1 + is_curves :])
        grows = np.ravel(np.mean(series[1:] >= series[:-1], axis=0) > _MOSTLY_RISES)
    else:
        names = sheet.channels or (sheet.headings if sheet.vectors else None)
        ledger.note(note_of_totals(totals, names))
    if not ledger.is_sequel:
        spacing = spacing_of(sheet.labels)
        kept = structs.replace(kept, grows=grows.tolist(), spacing=spacing, anew=None)
    spans = spans_of(sheet.labels, len(values), kept.spacing)
    if is_curves and not sheet.wraps:
        spans[:] = np.inf
    steps, restarts = differenced(
        values, kept.grows or [], spans, is_curves, kept.anew, ledger.notes
    )
    ledger.conventions = structs.replace(kept, anew=restarts)
    return replace(sheet, values=np.where(totals, steps, values))


def _check_vectors(sheet: Sheet, options: Options) -> None:
    """Neighbouring entries of a vector say nothing about each other, so none is interpolated."""
    if sheet.values.ndim > 2 or options.missing == "interpolate":
        raise InputError(
            phrase(
                "These columns are separate quantities, so they are never cut into curves as "
                "vectors, nor interpolated. Leave out that option, or take them as a curve: "
                "{domain_ndim:1}."
            )
        )


def finished(sheet: Sheet, options: Options, ledger: Ledger) -> Curves:
    """Deal with the gaps, and account for the rows that have come so far."""
    ledger.gaps = int(np.isnan(sheet.values).sum())
    if options.domain_ndim not in (None, 0, min(sheet.values.ndim - 1, 1)):
        raise InputError(
            phrase("A table takes {domain_ndim:0} for vectors, or 1 for curves. Leave it out.")
        )
    if sheet.places:
        assert sheet.labels is not None
        ledger.count(len(sheet.values), "used")
        return from_readings(
            len(sheet.labels),
            *sheet.places,
            sheet.values.reshape(len(sheet.values), -1),
            sheet.labels,
            channels=sheet.headings,
            value_name=sheet.value_name,
            notes=ledger.notes,
        )
    if sheet.vectors or options.domain_ndim == 0:
        return _as_vectors(sheet, options, ledger)
    return _completed(sheet, policy_for(sheet, options, ledger), ledger)


def policy_for(sheet: Sheet, options: Options, ledger: Ledger) -> Missing:
    """The policy for gaps. By default they are kept if the curves are sparse, or named cycles."""
    is_curves = 1 < sheet.values.ndim < 4 and np.isnan(sheet.values).any()
    if options.missing != "auto" or ledger.is_sequel or not is_curves:
        return options.missing
    if lost_share(sheet.values) <= (0 if ledger.description.lineup else _MOST_LOST):
        return "auto"
    ledger.note(f"Kept the gaps: {np.isnan(sheet.values).mean():.0%} of the grid has no reading.")
    return "keep"


def _as_vectors(sheet: Sheet, options: Options, ledger: Ledger) -> Curves:
    """By default only empty rows and columns are dropped, and any other gap is marked."""
    _check_vectors(sheet, options)
    names = None if sheet.grid is None else [f"{x:g}" for x in sheet.grid]
    sheet, gaps = replace(sheet, grid=None, headings=sheet.headings or names), None
    if options.missing == "auto" and sheet.values.ndim == 2 and ledger.gaps:
        absent = np.isnan(sheet.values)
        rows, columns = (np.asarray(~absent.all(axis)) for axis in (1, 0))
        sheet.values = np.where(rows[:, None], mirrored(sheet.values), np.nan)
        gaps = absent[np.ix_(rows, columns)]
        if count := gaps.sum():
            gapped = compress(sheet.point_names or (), absent[rows].any(0) & columns)
            where = listed(gapped) or "some columns"
            ledger.note(f"Kept the rows with {counted(count, 'missing value')} in {where}.")
    curves = _completed(
        sheet, options.missing if options.missing in ("error", "keep") else "drop", ledger
    )
    channels = as_functions(curves).point_names
    vectors = Curves(curves.values, None, curves.labels, 0, channels=channels, notes=curves.notes)
    return marked_as_filled(vectors, gaps)


def _completed(sheet: Sheet, missing: Missing, ledger: Ledger) -> Curves:
    counts = np.ones((len(sheet.values), 1), int) if sheet.sources is None else sheet.sources
    kept = [counts]

    def on_choice(rows: Bools, points: Bools) -> None:
        kept[0] = counts[rows] if len(counts) == len(rows) else counts
        kept[0] = kept[0][:, points] if counts.shape[1] == len(points) else kept[0]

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
        may_be_unfinished=ledger.description.grid is not None,
    )
    ledger.count(kept[0].sum(), "used")
    ledger.count(counts.sum() - kept[0].sum(), "in incomplete curves or points")
    return curves
