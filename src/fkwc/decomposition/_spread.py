"""The size of the residuals of a monitor's reference."""

from collections.abc import Sequence

import numpy as np

from fkwc.analysis import Readings, usual_residuals
from fkwc.decomposition._level import Level
from fkwc.filtering import Noise
from fkwc.traces import Fit, Rules, Term, fit_trace

SIZE_SHARE, VIEWS_SHARE, PARTS_SHARE = 0.45, 0.45, 0.1  # of the false alarms
_SETTLING = 2  # readings, which only tell a filter where a lasting wander is and how fast it goes


def fit_size(readings: Readings, level: Level, terms: Sequence[Term], rules: Rules) -> Fit:
    """Fit the log of the root mean square of what was observed."""
    observed = readings.lively
    slow = (t for t in level.traces if t.of == "level" and t.fit.filter.wander.is_lasting)
    for channel in {each.channel for each in slow}:
        observed[np.flatnonzero(observed[:, channel])[:_SETTLING], channel] = False
    counted, energies = readings.counted(observed), np.zeros(len(observed))
    for channel in readings.live:
        own, seen = readings.dithered(level.residuals[..., channel], channel), counted[..., channel]
        energies += np.einsum("ng,ng,ng,g->n", own, own, seen, usual_residuals(own, seen) ** -2.0)
    counts = counted.sum((1, 2))
    energies /= counts.clip(1)
    # The log of one number's square has a long lower tail, which says little.
    floor = np.median(energies[counts > 0]) / np.median(counts[counts > 0])
    logs = np.log(energies + floor + 1e-300) / 2
    noise = Noise(1.0 * (counts > 0), readings.ticks_between)
    return fit_trace(logs, noise, terms, rules.shared(SIZE_SHARE))
