"""Running sums of standardised ranks, and W from them."""

import numpy as np

from fkwc._base.types import Floats, Ints


def running_sums(z: Floats) -> Floats:
    """Turn z, shape (B, n) or (n,), into sums of shape (B, n + 1)."""
    z = np.atleast_2d(z)
    sums = np.zeros((len(z), z.shape[1] + 1))
    np.cumsum(z, axis=1, out=sums[:, 1:])
    return sums


def segment_edges(changepoints: Ints, n: int) -> Ints:
    """Give 0, the changepoints and n."""
    return np.concatenate([[0], changepoints, [n]]).astype(np.int64)


def triples(changepoints: Ints, n: int) -> list[tuple[int, int, int]]:
    """Give each change between its neighbours."""
    edges = segment_edges(changepoints, n).tolist()
    return list(zip(edges, edges[1:], edges[2:], strict=False))


def segment_means(values: Floats, changepoints: Ints) -> Floats:
    """Average `values`, time first, within each segment."""
    edges = segment_edges(changepoints, len(values))
    return (np.add.reduceat(values, edges[:-1]).T / np.diff(edges)).T


def kruskal_wallis(z: Floats, changepoints: Ints) -> float:
    """Give W for z cut at `changepoints`."""
    sizes = np.diff(segment_edges(changepoints, len(z)))
    return float(sizes @ segment_means(z, changepoints) ** 2) if len(sizes) > 1 else 0.0


def less_segment_means(z: Floats, changepoints: Ints) -> Floats:
    """Subtract from z its segment means."""
    sizes = np.diff(segment_edges(changepoints, len(z)))
    return z - np.repeat(segment_means(z, changepoints), sizes, axis=0)
