"""The best single change."""

import numpy as np

from fkwc._base.types import Floats, Ints


def single_scan(sums: Floats, min_size: int, cusum: bool = False) -> Floats:
    """Give W, or the CUSUM, for each change from `min_size` to ``n - min_size``."""
    n = sums.shape[1] - 1
    squares = sums[:, min_size : n - min_size + 1] ** 2
    if cusum:
        return np.sqrt(squares / n)
    before = np.arange(min_size, n - min_size + 1)
    return squares * (n / (before * (n - before)))


def best_single(sums: Floats, min_size: int, cusum: bool = False) -> tuple[Floats, Ints]:
    """Give the largest statistic (B,) and its changepoint (B, 1)."""
    scan = single_scan(sums, min_size, cusum)
    best = scan.argmax(1)
    return scan[np.arange(len(scan)), best], best[:, None] + min_size
