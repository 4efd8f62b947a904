"""Searches that try many penalties."""

import numpy as np

from fkwc._base.threads import Threads
from fkwc._base.types import Floats, Ints
from fkwc.search._partition import best_penalized
from fkwc.search._single import best_single

_NUDGE = 1e-9


def critical_penalties(sums: Floats, min_size: int, floor: float = 0) -> Floats:
    """Give, for each series, the least penalty from `floor` up under which no change is found.

    It is the largest W per change. Dinkelbach's iteration starts from the best single change and
    moves to the W per change of whatever beats the current value.
    """
    penalties = np.maximum(best_single(sums, min_size)[0], floor)
    unsettled = np.arange(len(sums))
    while len(unsettled):
        penalties[unsettled] += _NUDGE * (1 + penalties[unsettled])
        worths, found = best_penalized(sums[unsettled], penalties[unsettled], min_size)
        counts = np.array([len(changes) for changes in found])
        unsettled, worths, counts = unsettled[counts > 0], worths[counts > 0], counts[counts > 0]
        penalties[unsettled] += worths / counts
    return penalties


def optimal_segmentations(
    sums: Floats, low: float, high: float, min_size: int, threads: Threads
) -> list[tuple[float, Ints]]:
    """Give W and the changes of each segmentation that is best for some penalty, fewest first.

    CROPS (Haynes, Eckley and Fearnhead 2017): two optima tie at one penalty, and any optimum
    between them must show itself there.
    """
    known: dict[int, tuple[float, Ints]] = {}

    def solve(penalty: float) -> int:
        (worth,), (changes,) = best_penalized(sums, np.array([penalty]), min_size, threads)
        known.setdefault(len(changes), (float(worth + penalty * len(changes)), changes))
        return len(changes)

    gaps = [(solve(high), solve(low))]
    while gaps:
        few, many = gaps.pop()
        if many > few + 1:
            between = solve((known[many][0] - known[few][0]) / (many - few))
            if few < between < many:
                gaps += [(few, between), (between, many)]
    return [known[count] for count in sorted(known)]
