"""The mean level between the main shifts. It sums up findings that each have their own baseline."""

import math
from itertools import groupby

import numpy as np
from scipy import ndimage

from fkwc._core.labels import when
from fkwc._core.normal import Z_95
from fkwc._core.types import Floats
from fkwc._core.words import listed
from fkwc.analysis._candidates import Candidate
from fkwc.analysis._episodes import Shift, brief_length
from fkwc.analysis._level import Level
from fkwc.analysis._parts import Part, level_part
from fkwc.analysis._sentences import channels_of
from fkwc.analysis._significance import SHORTEST
from fkwc.analysis._words import duration_words, name_of

_MOST_SHIFTS = 4  # so that the sentence takes two lines
_MOST_NAMED = 4  # regressors, for the same reason
_LEAST_SHARE = 1 / 4  # of the largest shift; a smaller one hardly shows beside it in a plot


def plateau_words(level: Level, findings: list[Candidate]) -> str:
    """A sentence on the plateaus of the first finding's channel.

    For a change in spread, it is empty unless the level differs plainly between its dates.
    """
    if not findings or (channel := channels_of(first := findings[0])[0]) not in level.channels:
        return ""
    curves, part = level.readings.curves, level_part(level, channel)
    own = [first.onset, *filter(None, [first.back])]
    if not (shifts := _main_shifts(part, findings) if first.part.is_level else own):
        return ""
    rows = part.fit.series.rows
    adjusted = part.fit.series.values - part.regression[rows]
    edges = np.sort([*(each.start for each in shifts), len(curves)])
    starts = np.array([0, *(each.end for each in shifts)])
    stops = rows.searchsorted(edges[edges.searchsorted(starts, "right")]).clip(SHORTEST)
    starts = np.minimum(rows.searchsorted(starts), stops - SHORTEST)
    means = [adjusted[start:stop].mean() for start, stop in zip(starts, stops, strict=True)]
    if not first.part.is_level and np.ptp(means) < part.fit.residuals.std():
        return ""
    times = ["at first"]
    for each in shifts:
        way = "from" if each.length == 1 else "by"
        times.append(f"{way} {when(curves.labels, each.end)}")

    # The last rows may be too few for a finding, yet a reader wants to know if they differ.
    count = brief_length(len(rows))
    error = ndimage.uniform_filter1d(part.fit.residuals, count).std()
    if abs(adjusted[-count:].mean() - means[-1]) > max(Z_95 * error, np.ptp(means) / 2):
        means.append(adjusted[-count:].mean())
        times.append(f"in the last {duration_words(level.readings, rows[-count], rows[-1])}")

    values = part.unscaled(part.mean(part.regression[rows]) + np.array(means)) * (part.unit or 1)
    alike = groupby(zip(_figures(values), times, strict=True), key=lambda each: each[0])
    plateaus = [" ".join(next(group)) for _, group in alike]
    name = name_of(curves, part.focus)
    words = f"{name} averages {listed(plateaus, len(plateaus))}."
    parts = level.model.parts(part.fit.slopes)
    if allowed := [each.name for each, own in parts.items() if own.any() and not each.factors]:
        return f"After allowing for {listed(allowed, _MOST_NAMED)}, {words}"
    return f"T{words[1:]}"


def _main_shifts(part: Part, findings: list[Candidate]) -> list[Shift]:
    """The shifts that move a `part` most, in time order, but for brief or recurring episodes."""
    n = len(part.values)
    lasting = (each for each in findings if (each.until or n) - each.onset.start > brief_length(n))
    single = (each for each in lasting if each.part.is_level and not each.episode.recurrences)
    shifts = (shift for each in single for shift in (*each.episode.shifts, each.back) if shift)
    sizes = {each: abs(each.contrast @ part.fit.effects) for each in shifts}
    largest = sorted(sizes, key=lambda each: -sizes[each])[:_MOST_SHIFTS]
    visible = (each for each in largest if sizes[each] > _LEAST_SHARE * sizes[largest[0]])
    return sorted(visible, key=lambda each: each.end)


def _figures(values: Floats) -> list[str]:
    """The `values`, to the second digit of their range."""
    half_range = np.ptp(values / 2) or 1  # the whole could overflow
    decimals = 1 - math.floor(math.log10(half_range) + math.log10(2))
    return [f"{round(each, decimals):z,.15g}" for each in values.tolist()]
