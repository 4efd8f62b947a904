"""Wild binary segmentation (Fryzlewicz 2014) on ranks within each interval."""

from collections.abc import Callable

import numpy as np

from fkwc._base.types import Floats, Ints
from fkwc.search._single import best_single
from fkwc.search._sums import running_sums


def ranked_candidates(
    z_within: Callable[[int, int], Floats], n: int, intervals: Ints, min_size: int, most: int
) -> list[int]:
    """Give up to `most` changes, strongest first.

    Each part is cut at the largest CUSUM among itself and the `intervals` (M, 2) inside it.
    """

    def best(start: int, stop: int) -> tuple[float, int, int, int]:
        (w,), ((at,),) = best_single(running_sums(z_within(start, stop)), min_size)
        return float(w), start + int(at), start, stop

    drawn = [
        best(start, stop) for start, stop in intervals.tolist() if stop - start >= 2 * min_size
    ]

    def strongest(start: int, stop: int) -> list[tuple[float, int, int, int]]:
        if stop - start < 2 * min_size:
            return []
        inside = (each for each in drawn if start <= each[2] and each[3] <= stop)
        w, at, _, _ = max([best(start, stop), *inside])
        return [(w, at, start, stop)] if w > 0 else []

    changes: list[int] = []
    parts = strongest(0, n)
    while parts and len(changes) < most:
        _, at, start, stop = parts.pop(parts.index(max(parts)))
        changes.append(at)
        parts += strongest(start, at) + strongest(at, stop)
    return changes


def schwarz(w: float, n_changes: int, n: int) -> float:
    """Give Schwarz's criterion, less that of no change, for segment means that explain `w`."""
    return float(n / 2 * np.log(max(1 - w / (n - 1), 1e-12)) + n_changes * np.log(n))
