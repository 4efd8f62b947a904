"""Average a pointwise depth over clouds."""

from dataclasses import dataclass

import numpy as np

from fkwc._core.options import Stream
from fkwc._core.threads import Threads, spans
from fkwc._core.types import Bools, Floats, Ints
from fkwc.depth._clouds import Clouds
from fkwc.depth._pointwise import DRAWS_PER_CLOUD, Pointwise
from fkwc.depth._standardize import groups_by_coordinates, informative_coordinates, restore_lattice

_TASK_EFFORT = 2**22


def cut_clouds(points: Floats, clouds: slice) -> Floats:
    """Cut clouds out of (b, k, count) points, as (c, k, b)."""
    return np.ascontiguousarray(points[:, :, clouds].T, dtype=float)


@dataclass
class Sample:
    """The points that depth is measured against."""

    points: Floats
    """Shape (n, k, count)."""
    origin: int
    """The row of a function that is no outlier."""
    noise: Floats
    """The rounding error of each coordinate, shape (count, k)."""
    weights: Floats
    pointwise: Pointwise
    seed: int

    def batches(self, n_queries: int, n_points: int | None = None) -> list[slice]:
        """Cut the clouds into batches that each take some milliseconds."""
        n, (k, count) = n_points or len(self.points), self.points.shape[1:]
        size = _TASK_EFFORT // (max(n_queries, n // 8) * self.pointwise.effort(k, n))
        return spans(count, min(size, max(count // 4, 2**19 // n**2)))

    def prepared(self, batch: slice, lattice: bool = False) -> tuple[Floats, Bools]:
        """A batch of clouds, and the coordinates that each keeps."""
        clouds, noise = cut_clouds(self.points, batch), self.noise[batch]
        keep = informative_coordinates(clouds, clouds[..., [self.origin]], noise)
        return restore_lattice(clouds, noise) if lattice else clouds, keep

    def depths(self, queries: Floats, clouds: Floats, keep: Bools, batch: slice) -> Floats:
        """The depths (c, q) of queries in a prepared batch."""
        rng = Stream.POINTWISE.generator(self.seed, batch.start)
        depths = np.ones((len(queries), queries.shape[2]))
        for group, coordinates in groups_by_coordinates(keep):
            if len(coordinates):
                cut = np.ix_(group, coordinates)
                depths[group] = self.pointwise.depths(
                    queries[cut], clouds[cut], rng, DRAWS_PER_CLOUD
                )
        return depths

    def integral(self, queries: Floats, clouds: Floats, keep: Bools, batch: slice) -> Floats:
        """One batch's share (q,) of the integrated depths."""
        return (self.weights[batch, None] * self.depths(queries, clouds, keep, batch)).sum(0)


def sample_of(
    clouds: Clouds, rows: Ints, pointwise: Pointwise, seed: int, threads: Threads
) -> Sample:
    """Gather `rows`, which are in content order."""
    in_time = np.sort(rows)
    origin = int(in_time.searchsorted(rows[len(rows) // 2]))
    points = clouds.gather(in_time, threads)
    return Sample(points, origin, clouds.noise, clouds.weights, pointwise, seed)


def own_depths(sample: Sample, threads: Threads, lattice: bool = False) -> tuple[Floats, Floats]:
    """The depths (n,) of a `sample` within itself, and those (2, n) by even and by odd clouds."""
    n, k, _ = sample.points.shape
    at_once = max(_TASK_EFFORT // n // 64 * 64, 64) if sample.pointwise.pairwise(k) else n
    tasks = [(batch, rows) for batch in sample.batches(n) for rows in spans(n, at_once)]

    def run(task: tuple[slice, slice]) -> Floats:
        batch, rows = task
        clouds, keep = sample.prepared(batch, lattice)
        shares = sample.weights[batch, None] * sample.depths(clouds[..., rows], clouds, keep, batch)
        return np.stack([shares.sum(0), shares[batch.start % 2 :: 2].sum(0)])

    sums = np.zeros((2, n))
    for (_, rows), part in zip(tasks, threads.map(run, tasks, "Depth"), strict=True):
        sums[:, rows] += part
    depths, even = sums
    return depths, 2 * np.stack([even, depths - even])
