"""The best segmentation: under a penalty, under each in a range, or with so many changes."""

from functools import partial

import numpy as np

from fkwc._core.errors import InputError, option
from fkwc._core.threads import Threads, new_pulse
from fkwc._core.types import Floats, Ints
from fkwc.changepoint._fpop import fpop_sweep
from fkwc.changepoint._statistic import best_single, running_sums

_WATCHED_LENGTH = 10_000
_MOST_CELLS = 10**9

_NUDGE = 1e-9


def _sweep(
    sums: Floats, priors: Floats | None, penalties: Floats, min_size: int, threads: Threads | None
) -> tuple[Floats, Ints]:
    """Add one segment to `priors`, or any number to nothing. Return objectives and last changes."""
    n = sums.shape[1] - 1
    bests, lasts = np.full(sums.shape, -np.inf), np.zeros(sums.shape, np.int32)
    if priors is None:
        priors = bests
        priors[:, 0] = penalties  # the first segment follows no change
    run = partial(fpop_sweep, sums, priors, penalties, min_size, bests, lasts)
    if threads is not None and n > _WATCHED_LENGTH:
        threads.watch(run, "Searching", n)
    else:
        run(new_pulse())
    return bests, lasts


def best_objectives(sums: Floats, penalties: Floats, min_size: int) -> Floats:
    """The maximum (B,) of W less a penalty for each change."""
    return _sweep(sums, None, penalties, min_size, None)[0][:, -1]


def best_penalized(
    sums: Floats, penalties: Floats, min_size: int, threads: Threads | None = None
) -> tuple[Floats, list[Ints]]:
    """The `best_objectives`, and their changepoints."""
    bests, lasts = _sweep(sums, None, penalties, min_size, threads)
    found = []
    for last in lasts:
        changes, at = [], last[-1]
        while at:
            changes.append(at)
            at = last[at]
        found.append(np.array(changes[::-1], np.int64))
    return bests[:, -1], found


def penalized_changes(
    z: Floats, penalty: float, min_size: int = 1, threads: Threads | None = None
) -> Ints:
    """The changepoints of `best_penalized` for one series of ranks, shape (n,)."""
    _, (changes,) = best_penalized(running_sums(z), np.array([penalty]), min_size, threads)
    return changes


def check_countable(n_changes: int, n: int) -> None:
    """Refuse a number of changes whose search would not fit in memory."""
    if n_changes * n > _MOST_CELLS:
        raise InputError(
            option("n_changes"),
            f" times n is {n_changes * n:,}, over the limit of {_MOST_CELLS:,}. Use a "
            "penalty, whose cost does not grow with the number of changes.",
        )


def best_counted(
    sums: Floats, n_changes: int, min_size: int, threads: Threads | None = None
) -> tuple[Floats, Ints]:
    """The maximum (B,) of W over `n_changes` changes, and the changepoints."""
    count, n = len(sums), sums.shape[1] - 1
    if n_changes == 0:
        return np.zeros(count), np.empty((count, 0), np.int64)
    check_countable(n_changes, n)
    lengths = np.arange(min_size, n + 1)
    objectives = np.full((count, n + 1), -np.inf)
    objectives[:, min_size:] = sums[:, min_size:] ** 2 / lengths
    layers = []
    for _ in range(n_changes - 1):
        objectives, lasts = _sweep(sums, objectives, np.zeros(count), min_size, threads)
        layers.append(lasts)
    starts = slice(n - min_size + 1)
    objectives = objectives[:, starts] + (sums[:, [n]] - sums[:, starts]) ** 2 / lengths[::-1]
    changes = [objectives.argmax(1)]
    for lasts in reversed(layers):
        changes.append(lasts[np.arange(count), changes[-1]])
    return objectives.max(1), np.column_stack(changes[::-1])


def critical_penalties(sums: Floats, min_size: int, floor: float = 0) -> Floats:
    """For each series, the least penalty from `floor` up under which no change is found.

    It is the largest W per change. Dinkelbach's iteration starts from the best single change and
    moves to the W per change of whatever beats the current value.
    """
    penalties = np.maximum(best_single(sums, min_size)[0], floor)
    unsettled = np.arange(len(sums))
    while len(unsettled):
        penalties[unsettled] += _NUDGE * (1 + penalties[unsettled])
        objectives, found = best_penalized(sums[unsettled], penalties[unsettled], min_size)
        counts = np.array([len(changes) for changes in found])
        is_beaten = counts > 0
        unsettled = unsettled[is_beaten]
        penalties[unsettled] += objectives[is_beaten] / counts[is_beaten]
    return penalties


def optimal_segmentations(
    sums: Floats, low: float, high: float, min_size: int, threads: Threads
) -> list[tuple[float, Ints]]:
    """The W and the changes of each segmentation that is best for some penalty, fewest first.

    CROPS (Haynes, Eckley and Fearnhead 2017): two optima tie at one penalty, and any optimum
    between them must show itself there.
    """
    known: dict[int, tuple[float, Ints]] = {}

    def solve(penalty: float) -> int:
        (objective,), (changes,) = best_penalized(sums, np.array([penalty]), min_size, threads)
        known.setdefault(len(changes), (float(objective + penalty * len(changes)), changes))
        return len(changes)

    gaps = [(solve(high), solve(low))]
    while gaps:
        few, many = gaps.pop()
        if many > few + 1:
            between = solve((known[many][0] - known[few][0]) / (many - few))
            if few < between < many:
                gaps += [(few, between), (between, many)]
    return [known[count] for count in sorted(known)]
