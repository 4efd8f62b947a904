"""Products of functions with themselves, shifted along the domain."""

from itertools import combinations

import numpy as np

from fkwc._base.types import Floats


def shifted_products(values: Floats, shift: tuple[int, ...]) -> Floats:
    """Sum, over the domain, channel c at a point times channel d at that point plus `shift`.

    `values` has shape (n, p, *domain), and the sums (n, c, d).
    """
    first, second = (
        values[..., *(slice(max(-step, 0), -step if step > 0 else None) for step in steps)]
        for steps in (shift, [-step for step in shift])
    )
    flat = (*values.shape[:2], -1)
    return first.reshape(flat) @ second.reshape(flat).swapaxes(1, 2)


def lags(size: int, step: int, most: int) -> list[int]:
    """List up to `most` multiples of `step` within half an axis, sparser as they grow."""
    top = max(size // 2 // step, 1)
    spread = np.geomspace(1, top, most).round() if top > most else np.arange(1, top + 1)
    return (step * np.unique(spread)).astype(int).tolist()


def crossed_shifts(shape: tuple[int, ...]) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
    """List pairs of short shifts at right angles: along two axes, and along their diagonals."""
    units = [np.eye(len(shape), dtype=int)[axis] for axis, size in enumerate(shape) if size > 2]
    crosses = [pair for a, b in combinations(units, 2) for pair in ((a, b), (a + b, a - b))]
    return [(tuple(a.tolist()), tuple(b.tolist())) for a, b in crosses]
