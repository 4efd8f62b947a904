"""The Kruskal-Wallis statistic W from running sums of ranks, and its best single change.

For a small jump, twice the log likelihood ratio at the true place exceeds c with chance
1 - (1 - exp(-c / 2))^2 (Siegmund 1988). A large jump overshoots that margin, which shrinks it.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from fkwc._core.types import Floats, Ints


def running_sums(z: Floats) -> Floats:
    """Turn z, shape (B, n) or (n,), into sums of shape (B, n + 1)."""
    z = np.atleast_2d(z)
    sums = np.zeros((len(z), z.shape[1] + 1))
    np.cumsum(z, axis=1, out=sums[:, 1:])
    return sums


def segment_edges(changepoints: Ints, n: int) -> Ints:
    """The edges of the segments: 0, the changepoints and n."""
    return np.concatenate([[0], changepoints, [n]]).astype(np.int64)


def triples(changepoints: Ints, n: int) -> list[tuple[int, int, int]]:
    """Each change between its neighbours."""
    edges = segment_edges(changepoints, n).tolist()
    return list(zip(edges, edges[1:], edges[2:], strict=False))


def runs_of(places: ArrayLike, widest_step: float = 1) -> list[Ints]:
    """Sorted `places` in runs, within which each is at most `widest_step` after the last."""
    places = np.asarray(places)
    breaks = 1 + np.flatnonzero(np.diff(places) > widest_step)
    return np.split(places, breaks) if len(places) else []


def segment_means(values: Floats, changepoints: Ints) -> Floats:
    """Average `values`, shape (n,), within each segment."""
    edges = segment_edges(changepoints, len(values))
    return np.add.reduceat(values, edges[:-1]) / np.diff(edges)


def kruskal_wallis(z: Floats, changepoints: Ints) -> float:
    """The W of z, cut at `changepoints`."""
    sizes = np.diff(segment_edges(changepoints, len(z)))
    return float(sizes @ segment_means(z, changepoints) ** 2) if len(sizes) > 1 else 0.0


def fitted_means(values: Floats, changepoints: Ints) -> Floats:
    """The mean of the segment of each of the `values`, shape (n,)."""
    sizes = np.diff(segment_edges(changepoints, len(values)))
    return np.repeat(segment_means(values, changepoints), sizes)


def less_segment_means(z: Floats, changepoints: Ints) -> Floats:
    """Subtract from z its segment means."""
    return z - fitted_means(z, changepoints)


def single_scan(sums: Floats, min_size: int, cusum: bool = False) -> Floats:
    """The W, or the CUSUM, of each change from `min_size` to ``n - min_size``."""
    n = sums.shape[1] - 1
    squares = sums[:, min_size : n - min_size + 1] ** 2
    if cusum:
        return np.sqrt(squares / n)
    before = np.arange(min_size, n - min_size + 1)
    return squares * (n / (before * (n - before)))


def best_single(sums: Floats, min_size: int, cusum: bool = False) -> tuple[Floats, Ints]:
    """The largest statistic (B,) and its changepoint (B, 1)."""
    scan = single_scan(sums, min_size, cusum)
    best = scan.argmax(1)
    return scan[np.arange(len(scan)), best], best[:, None] + min_size


def near_best(
    scan: Floats, at: int, level: float, variance: float, overshoot: float
) -> tuple[int, int]:
    """The first and last split whose fit, ``scan[split - 1]``, is near enough the best."""
    margin = -2 * math.log(1 - math.sqrt(level)) * variance
    allowed = max(margin - overshoot, margin / 2)
    inside = 1 + np.flatnonzero(scan >= min(scan.max() - allowed, scan[at - 1]))
    return int(inside[0]), int(inside[-1])
