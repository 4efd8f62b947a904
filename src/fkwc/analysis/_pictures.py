"""What a result keeps for its pictures, so that it can draw itself without the data."""

import numpy as np

from fkwc._base.types import Floats
from fkwc.analysis._findings import Told
from fkwc.analysis._parts import Part
from fkwc.curves import Functions
from fkwc.formats import results as stored

MAIN_FINDINGS = 5
"""So many fit on a screen, and get pictures."""

_MOST_POINTS, _MOST_CHANNELS = 1500, 10  # that a picture can show
_LEAST_REACH = 60  # rows on each side: two months of days


def evidence_of(curves: Functions, told: Told) -> stored.Evidence:
    """The part about a finding, and the rows and channels to compare."""
    finding, (before, after) = told.finding, told.sides
    end = finding.until or finding.end
    reach = max(_LEAST_REACH, 3 * np.ptp(finding.bounds), end - finding.index)
    rows = slice(int(max(finding.index - reach, 0)), int(min(end + reach, len(curves))))
    order = np.argsort(-told.shares)[: _MOST_CHANNELS if curves.n_channels > 1 else 0].tolist()
    return stored.Evidence(
        course=course_of(curves, told.part, told.name, finding.index, rows),
        channel=told.channel,
        sides=[int(at) for at in (before.start, before.stop, after.start, after.stop)],
        shares={curves.channel_name(c): float(told.shares[c]) for c in order},
    )


def course_of(curves: Functions, part: Part, name: str, start: int, rows: slice) -> stored.Course:
    """Some `rows` of a `part`. From the row `start`, what is expected has no further piece."""
    step, name = 1 + (rows.stop - rows.start - 1) // _MOST_POINTS, name.removeprefix("the ")
    own = curves.channels[0] if curves.channels else curves.value_name
    if own and curves.n_channels == 1 and part.unit:
        name = own if name == "level" else f"{own}: {name}"
    else:
        name = name[0].upper() + name[1:]

    def thinned(values: Floats) -> list[float | None]:
        with np.errstate(over="ignore"):
            own = values[rows] * (part.unit or 1)
        starts, is_known = np.arange(0, len(own), step), np.isfinite(own)
        counts = np.add.reduceat(is_known, starts, dtype=int)
        means = np.add.reduceat(np.where(is_known, own / step, 0), starts) * (step / counts.clip(1))
        return [mean if count else None for mean, count in zip(means.tolist(), counts, strict=True)]

    held = part.structure[np.arange(len(curves)).clip(max=max(start - 1, 0))]
    return stored.Course(
        name=name,
        start=rows.start,
        step=step,
        values=thinned(part.values),
        expected=thinned(part.unscaled(part.known + held)),
        fitted=thinned(part.unscaled(part.known + part.structure)),
        is_size=part.is_positive and not part.is_level,
    )
