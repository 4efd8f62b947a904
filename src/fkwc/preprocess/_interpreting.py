"""Take the numbers of an array or a frame as those of a file are taken, and unwrap angles."""

from dataclasses import replace

import numpy as np

from fkwc._core.functions import Functions
from fkwc._core.storage import Rows
from fkwc._core.types import Floats
from fkwc.preprocess._conventions import SAMPLE, running_totals, turn_of, without_usual_codes
from fkwc.preprocess._gaps import mirrored

_STRAY = 0.01  # of an angle's values; so few near the cut are outliers, which sway nothing


def interpreted(curves: Functions) -> Functions:
    """Take codes as missing, running totals by their differences, and angles on their circle.

    What the reader has decided stands. Each step adds a note. Images are left as they are.
    """
    if curves.domain_ndim > 1 or curves.derivatives:
        return curves
    given = curves.read(slice(None))
    if curves.filled is not None:
        given = np.where(curves.filled, np.nan, given)
    values, notes = given, list[str]()
    names = list(map(curves.channel_name, range(curves.n_channels)))
    if not curves.is_read:
        values = _differenced(_without_codes(values, names, notes), curves, notes)
    values, channels = _on_circles(values, names, notes)
    if not notes:
        return curves
    filled = np.isnan(values)
    shape = curves.values.shape if channels == names else (len(curves), *curves.domain_shape, -1)
    return replace(
        curves,
        values=Rows(np.nan_to_num(mirrored(values)).reshape(shape), "The data", curves.labels),
        channels=curves.channels if channels == names else tuple(channels),
        notes=(*curves.notes, *notes),
        filled=filled if filled.any() else None,
        is_read=True,
    )


def _without_codes(values: Floats, names: list[str], notes: list[str]) -> Floats:
    count = len(notes)
    channels = [
        without_usual_codes(values[..., j], notes, f" in {name}" * (len(names) > 1))
        for j, name in enumerate(names)
    ]
    return np.stack(channels, -1) if len(notes) > count else values


def _differenced(values: Floats, curves: Functions, notes: list[str]) -> Floats:
    if not running_totals(values, True, curves.point_names).any():
        return values
    # These load pandas and Arrow, which a plain array otherwise does without.
    from fkwc.io._differences import totals_differenced
    from fkwc.io._ledger import Ledger
    from fkwc.io._options import Options
    from fkwc.io._sheet import Sheet

    sheet = Sheet(values, curves.labels, channels=list(curves.channels or ()))
    sheet.headings = list(curves.point_names or ())
    return totals_differenced(sheet, Options(), Ledger(notes)).values


def _on_circles(values: Floats, names: list[str], notes: list[str]) -> tuple[Floats, list[str]]:
    """Cut an angle's circle opposite its mean. One that goes all round becomes two channels."""
    top = values[: 2 + SAMPLE // values.shape[1]]
    turns = [turn_of(each) for each in top.reshape(-1, len(names)).T]
    if not any(turns):
        return values, names
    channels = list[tuple[str, Floats]]()
    for name, turn, own in zip(names, turns, np.moveaxis(values, -1, 0), strict=True):
        if turn is None:
            channels.append((name, own))
            continue
        points = np.exp(2j * np.pi * own / turn)
        cut = turn * (np.angle(np.nanmean(points)) / (2 * np.pi) % 1 - 1 / 2)
        unwrapped = (own - cut) % turn + cut
        is_near_cut = np.abs(unwrapped - cut - turn / 2) > turn * 3 / 8
        lead, of = ("the data", "") if len(names) == 1 else (name, f" of {name}")
        if is_near_cut.mean() < _STRAY:
            channels.append((name, unwrapped))
            notes.append(f"Took {lead} as an angle, from {cut:.3g} to {cut + turn:.3g}.")
        else:
            channels += [(f"cosine{of}", points.real), (f"sine{of}", points.imag)]
            notes.append(f"Took {lead} as an angle that goes all round, by its cosine and sine.")
    return np.stack([each for _, each in channels], -1), [name for name, _ in channels]
