"""Interpolate cycles that each have places of their own onto one grid."""

import numpy as np

from fkwc._base.types import Floats, Ints
from fkwc.io._ledger import Ledger

_OVERHANG = 0.25  # of the grid; so far past its ends, a cycle is held level


def resampled(
    rows: Ints,
    positions: Floats,
    readings: Floats,
    from_starts: bool,
    stretch: bool,
    ledger: Ledger,
) -> tuple[Floats, Floats]:
    """Give the values (n, T, p) and their grid, with as many points as a typical cycle has.

    `rows` numbers the cycle of each of the `readings`. To `stretch` a cycle is to put its first
    reading at 0 and its last at 1.
    """
    n, order = int(rows.max()) + 1, np.lexsort((positions, rows))
    order = order[~np.isnan(readings[order]).all(1)]
    cycles = np.split(order, rows[order].searchsorted(np.arange(1, n)))
    whole = {i: cycle for i, cycle in enumerate(cycles) if len(cycle) > 1}
    ends = np.array([positions[cycle[[0, -1]]] for cycle in whole.values()]).reshape(-1, 2)
    if not len(ends):
        return np.full((n, 1, readings.shape[1]), np.nan), np.zeros(1)
    size, spans = int(np.median(list(map(len, whole.values())))), np.diff(ends)[:, 0]
    origins = ends[:, 0] if from_starts else 0 * spans
    units = np.where(spans > 0, spans, 1) if stretch else np.ones(len(spans))
    first, last = np.median((ends - origins[:, None]) / units[:, None], axis=0)
    grid = np.linspace(first, last, size)
    cube, reach = np.full((n, size, readings.shape[1]), np.nan), _OVERHANG * np.ptp(grid)
    for (i, cycle), origin, unit in zip(whole.items(), origins, units, strict=True):
        for channel, values in enumerate(readings[cycle].T):
            places = ((positions[cycle] - origin) / unit)[known := ~np.isnan(values)]
            if len(places):
                near = (grid > places[0] - reach) & (grid < places[-1] + reach)
                cube[i, near, channel] = np.interp(grid[near], places, values[known])
    how = "Stretched each cycle to" if stretch else "Each cycle has its own places, so all share"
    ledger.note(f"{how} one grid of {size:,} points, by linear interpolation.")
    return cube, grid
