"""Date a step in the spread of single numbers by their sizes, which say more than their ranks.

A small number may come from either regime, and a large one only from the wilder. Ranks weigh both
alike, and the first large ones may have been set aside as outliers. So near the dates that ranks
allow, the likeliest under Student's t is taken.
"""

from dataclasses import replace

import numpy as np
from scipy.special import betaln, stdtrit

from fkwc._base.types import Floats
from fkwc.decomposition._causes import BRIEF, Sign
from fkwc.decomposition._readings import in_units
from fkwc.decomposition._spread import Spread
from fkwc.traces import Span

_DOFS = 3, 6, 30  # from heavy tails to nearly Gaussian ones
_SHARE = 0.8  # of the sizes lie below the one that gives a scale
_SIDE = 200  # rows, which give a scale to about 5%


def sharpened(cause: list[Sign], spread: Spread) -> list[Sign]:
    """Give the `cause` that date, if it is such a step in one channel."""
    lead, curves = cause[0], spread.ranked
    name = "spread" if curves.n_channels > 1 else ""
    channels = {s.trace.channel for s in cause if (s.trace.of, s.trace.name) == ("spread", name)}
    is_step = lead.trace.of == "spread" and not lead.shift.span.length
    if curves.n_points > 1 or len(channels) != 1 or not is_step:
        return cause
    (channel,), at, (first, last) = channels, lead.shift.span.start, lead.dates
    others = [each.middle for each in lead.trace.fit.spans]
    start = max([0, first - _SIDE, *(row for row in others if row < first)])
    stop = min([len(curves), last + _SIDE, *(row for row in others if row > last)])
    rows = start + np.flatnonzero(spread.observed[start:stop, channel])
    if not (at in rows and at > rows[0]):
        return cause
    values = curves.read(rows)[:, 0, channel].astype(float)
    sizes = np.abs(values - np.median(values))
    scales = [np.quantile(sizes[side], _SHARE) for side in (rows < at, rows >= at)]
    if not min(scales):
        return cause
    costs = np.min([_costs(sizes, scales, dof) for dof in _DOFS], axis=0)
    room = lead.trace.rules.min_size
    is_near = (max(first - BRIEF, start + room) <= rows) & (rows <= min(last + BRIEF, stop - room))
    best = int(rows[np.where(is_near | (rows == at), costs, np.inf).argmin()])
    dates = Span(min(first, best), max(last, best))
    moved = Sign(lead.trace, replace(lead.shift, span=Span(best, best)), dates)
    return [moved, *cause[1:]]


def _costs(sizes: Floats, quantiles: list[float], dof: int) -> Floats:
    """Give -log likelihood for a step at each row, between regimes that have these `quantiles`."""
    scales = np.array(quantiles)[:, None] / stdtrit(dof, (1 + _SHARE) / 2) * np.sqrt(dof)
    tails = (dof + 1) * np.log(np.hypot(1, in_units(sizes, scales)))
    before, after = np.log(scales) + betaln(dof / 2, 1 / 2) + tails
    return after.sum() + np.append(0, (before - after).cumsum()[:-1])
