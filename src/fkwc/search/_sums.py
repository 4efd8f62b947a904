"""Running sums of standardised ranks, and W from them."""

import numpy as np

from fkwc._base.types import Floats, Ints


def running_sums(z: Floats) -> Floats:
    """Turn z, shape (B, n, views) or (n, views), into sums of shape (B, n + 1, views)."""
    z = z if z.ndim == 3 else z[None]
    sums = np.zeros((len(z), z.shape[1] + 1, z.shape[2]))
    np.cumsum(z, axis=1, out=sums[:, 1:])
    return sums


def squared_lengths(vectors: Floats) -> Floats:
    """Sum the squares over the views."""
    return np.einsum("...v,...v->...", vectors, vectors)


def segment_edges(changepoints: Ints, n: int) -> Ints:
    """Give 0, the changepoints and n."""
    return np.concatenate([[0], changepoints, [n]]).astype(np.int64)


def segment_means(values: Floats, changepoints: Ints) -> Floats:
    """Average `values`, time first, within each segment."""
    edges = segment_edges(changepoints, len(values))
    return (np.add.reduceat(values, edges[:-1]).T / np.diff(edges)).T


def kruskal_wallis(z: Floats, changepoints: Ints) -> float:
    """Give W for z, shape (n, views), cut at `changepoints`."""
    sizes = np.diff(segment_edges(changepoints, len(z)))
    return float(sizes @ squared_lengths(segment_means(z, changepoints))) if len(sizes) > 1 else 0.0
