"""The spatial median of each function's neighbours in time, as `median_shares` finds it."""

import numpy as np

from fkwc._core.kernel import kernel, summing_kernel
from fkwc._core.norms import WEISZFELD_STEPS
from fkwc._core.threads import spans
from fkwc._core.types import Floats, Ints

_TINY = float(np.finfo(float).tiny)


def less_neighbours(parts: list[Floats], weights: Floats, window: int) -> list[Floats]:
    """Centre `parts`, each (n, G, p), by the shares that give the first its spatial medians."""
    n, _, p = parts[0].shape
    flat = [np.ascontiguousarray(part).reshape(n, -1) for part in parts]
    centred = [np.empty_like(part) for part in flat]
    # The shares have no unit, and one that is too small has no reciprocal.
    exponent = np.frexp(max(flat[0].max(), -flat[0].min()))[1]
    judged = np.ldexp(flat[0], -exponent) if exponent < np.finfo(float).minexp // 2 else flat[0]
    for span in spans(n, max(2**23 // (window * flat[0].shape[1]), window)):
        # A function is left out of its own centre, and windows keep their size at the ends, so
        # that every function is shrunk alike.
        own = np.arange(span.start, span.stop)[:, None]
        neighbours = (own - window // 2).clip(0, n - window - 1) + np.arange(window)
        neighbours += neighbours >= own
        shares = _shares(judged, np.repeat(weights, p), neighbours, span.start)
        for part, out in zip(flat, centred, strict=True):
            _subtract(part, neighbours, shares, part[span], out[span])
    return [out.reshape(parts[0].shape) for out in centred]


@kernel
def _exchange(ordered: Floats, leaving: Floats, coming: Floats) -> None:
    """Replace one value in each sorted column. The last row is spare, and holds infinity."""
    below = np.full(len(coming), -np.inf)
    for k in range(len(ordered) - 1):
        row, above = ordered[k], ordered[k + 1]
        for g in range(len(coming)):
            own, following = row[g], above[g]
            kept = own if own < leaving[g] else following
            row[g], below[g] = max(below[g], min(kept, coming[g])), kept


@summing_kernel
def _average(rows: Floats, chosen: Ints, shares: Floats, centre: Floats) -> None:
    centre[:] = 0
    for k in range(len(chosen)):
        row, share = rows[chosen[k]], shares[k]
        for g in range(len(centre)):
            centre[g] += share * row[g]


@summing_kernel
def _distance(row: Floats, centre: Floats, weights: Floats, per_unit: float) -> float:
    total = 0.0
    for g in range(len(centre)):
        offset = (row[g] - centre[g]) * per_unit
        total += weights[g] * offset * offset
    return np.sqrt(total)


@kernel
def _median(values: Floats, order: Ints) -> float:
    """Sort by insertion, since the `order` of the last step is nearly right."""
    for k in range(1, len(order)):
        moving = order[k]
        while k > 0 and values[order[k - 1]] > values[moving]:
            order[k], k = order[k - 1], k - 1
        order[k] = moving
    return values[order[(len(order) - 1) // 2]] / 2 + values[order[len(order) // 2]] / 2


@kernel
def _shares(rows: Floats, weights: Floats, neighbours: Ints, first: int) -> Floats:
    """Start from the pointwise medians of the `neighbours` of rows from `first` on."""
    (count, window), size = neighbours.shape, rows.shape[1]
    ordered, nothing = np.full((window + 1, size), np.inf), np.full(size, np.inf, rows.dtype)
    shares, centre, order = np.empty((count, window)), np.empty(size), np.arange(window)
    for row in neighbours[0]:
        _exchange(ordered, nothing, rows[row])
    for i in range(count):
        if i:  # the row before comes back, this one leaves, and the window may move on
            _exchange(ordered, rows[first + i], rows[first + i - 1])
            oldest = min(neighbours[i - 1, 0], first + i - 1)
            if oldest < min(neighbours[i, 0], first + i):
                _exchange(ordered, rows[oldest], rows[oldest + window + 1])
        reach = 0.0
        for g in range(size):
            centre[g] = ordered[(window - 1) // 2, g] / 2 + ordered[window // 2, g] / 2
            reach = max(reach, ordered[window - 1, g] - ordered[0, g])
        own, per_unit = shares[i], 1 / reach if reach > _TINY else 0.0  # so no square overflows
        for step in range(WEISZFELD_STEPS):
            if step:
                _average(rows, neighbours[i], own, centre)
            for k in range(window):
                own[k] = _distance(rows[neighbours[i, k]], centre, weights, per_unit)
            floor, total = max(_median(own, order) / 2, _TINY), 0.0
            for k in range(window):
                own[k] = floor / max(own[k], floor)
                total += own[k]
            for k in range(window):
                own[k] /= total
    return shares


@kernel
def _subtract(rows: Floats, neighbours: Ints, shares: Floats, own: Floats, out: Floats) -> None:
    centre = np.empty(rows.shape[1])
    for i in range(len(own)):
        _average(rows, neighbours[i], shares[i], centre)
        for g in range(len(centre)):
            out[i, g] = own[i, g] - centre[g]
