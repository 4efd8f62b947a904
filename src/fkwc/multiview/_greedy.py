"""Cut many views at one change after another, the clearest first.

Every stretch is ranked anew, since ranks among all observations squeeze the steps of a staircase
together. Nothing here depends on a penalty, which only says where to stop.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import pairwise

from fkwc.multiview._comparisons import comparisons, splits
from fkwc.multiview._scan import ViewRanks

_COST_OF_SHORTNESS = 1.5  # short stretches are many, and each may raise a false alarm
_SECOND_END = 0.7

RanksOf = Callable[[int, int], ViewRanks]
"""Ranks the observations from a start to a stop."""


def best_split(ranks_of: RanksOf, start: int, stop: int, min_size: int) -> tuple[float, int]:
    """Give the highest score of a split of a stretch, and its place."""
    scores = ranks_of(start, stop).scores(splits(stop - start, min_size))[0]
    return float(scores.max()), start + min_size + int(scores.argmax())


def segmentations(
    ranks_of: RanksOf, n: int, min_size: int, penalty: float = -math.inf, known: Sequence[int] = ()
) -> Iterator[tuple[float, list[int]]]:
    """Yield ever longer lists of changes, each with the penalty below which it is reached."""
    split = cache(partial(best_split, ranks_of, min_size=min_size))

    @cache
    def scan(start: int, stop: int) -> tuple[float, list[int]]:
        where = comparisons("any", stop - start, min_size)
        scores = ranks_of(start, stop).scores(where)[0]
        score = float(scores.max()) - _COST_OF_SHORTNESS * math.log(n / (stop - start))
        return score, (start + where.edges[scores.argmax()]).tolist()

    def places(score: float, s: int, a: int, b: int, e: int) -> list[int]:
        """A window has two ends, but one of them may be all that made it stand out."""
        if s == a:
            return [split(s, e)[1]]
        (weaker, second), (stronger, first) = sorted([split(s, b), split(a, e)])
        return [first, second] if weaker >= _SECOND_END * min(stronger, score) else [first]

    edges, strength = [0, *known, n], math.inf
    while stretches := [(a, b) for a, b in pairwise(edges) if b - a >= 2 * min_size]:
        score, comparison = max(scan(*stretch) for stretch in stretches)
        if (strength := min(strength, score)) <= penalty:
            return
        for at in places(score, *comparison):
            j = bisect_left(edges, at)
            if min(at - edges[j - 1], edges[j] - at) >= min_size:
                edges.insert(j, at)
                for k in j - 1, j + 1:  # its neighbours were placed without knowing of it
                    if 0 < k < len(edges) - 1 and edges[k] not in known:
                        edges[k] = split(edges[k - 1], edges[k + 1])[1]
                yield strength, edges[1:-1]
