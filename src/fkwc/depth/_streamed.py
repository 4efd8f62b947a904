"""Approximate depth: measure each function against a sample of them, a block at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fkwc._core.errors import InputError
from fkwc._core.options import Stream
from fkwc._core.threads import Threads, spans
from fkwc._core.types import Floats, Ints
from fkwc.depth._clouds import Clouds, block_rows
from fkwc.depth._integral import Sample, cut_clouds
from fkwc.depth._pointwise import DRAWS_PER_CLOUD
from fkwc.depth._tables import DepthTables, DirectionTables, LatticeTables

REFERENCE_SIZE = 2048
_MANY = 2**17


def reference_rows(order: Ints) -> Ints:
    """Pick functions evenly from their content order, so that time plays no part."""
    size = min(len(order), REFERENCE_SIZE)
    return order[(2 * np.arange(size) + 1) * len(order) // (2 * size)]


def streamed_depths(clouds: Clouds, sample: Sample, threads: Threads) -> Floats:
    """The depth (n,) of every function against the `sample`, computed a block at a time."""
    size, count = block_rows(clouds.row_size, 2**18), len(sample.weights)
    if clouds.k <= 2:
        depths_of = _from_tables(sample, clouds.holds_readings, threads)
    elif sample.pointwise.directional is not None and count <= DirectionTables.MOST_CLOUDS:
        size = block_rows(clouds.row_size, 2**21)
        depths_of = _along_directions(sample, len(clouds.order), threads)
    else:
        # Each block needs one pass over the sample, so blocks are as long as memory allows.
        size = block_rows(clouds.row_size, 2**23)
        depths_of = _directly(sample, sample.batches(size))
    may_use_float32 = len(clouds.order) > _MANY and clouds.k <= 2
    read = _reader(clouds, depths_of) if may_use_float32 else clouds.read
    parts = threads.map(lambda rows: depths_of(read(rows)), spans(len(clouds.order), size), "Depth")
    return np.concatenate(list(parts))


def _reader(clouds: Clouds, depths_of: Callable[[Floats], Floats]) -> Callable[[Any], Floats]:
    """Read in float32, if that gives some of the functions the same depths to five places."""
    rough, some = clouds.rough(), np.sort(reference_rows(clouds.order)[::8])

    def read(rows: slice | Ints) -> Floats:
        try:
            return rough.read(rows)
        except InputError:  # they overflow
            return clouds.read(rows)

    errors = depths_of(read(some)) - depths_of(clouds.read(some))
    return read if np.abs(errors).max() < 1e-5 else clouds.read


def _from_tables(
    sample: Sample, holds_readings: bool, threads: Threads
) -> Callable[[Floats], Floats]:
    tables, lattices = DepthTables(len(sample.weights)), LatticeTables(len(sample.weights))

    def fill(batch: slice) -> None:
        clouds, keep = sample.prepared(batch)
        tabulated = np.zeros(len(clouds), bool)
        may_be_lattices = range(batch.start, batch.stop) if holds_readings else ()
        for j, number in enumerate(may_be_lattices):
            one, own = slice(j, j + 1), slice(number, number + 1)
            if placed := lattices.place_nodes(number, clouds[one], sample.noise[own]):
                lattices.store(number, sample.integral(placed[1], placed[0], keep[one], own))
                tabulated[j] = True
        keep[tabulated] = False  # so that no depth is computed, and their weights are then 0
        nodes = tables.place_nodes(batch, clouds, keep)
        weights = np.where(tabulated, 0, sample.weights[batch])
        tables.store(batch, weights[:, None] * sample.depths(nodes, clouds, keep, batch))

    list(threads.map(fill, sample.batches(DepthTables.NODES), "Tabulating depth"))
    return lambda points: tables.look_up(points) + lattices.look_up(points)


def _along_directions(sample: Sample, n: int, threads: Threads) -> Callable[[Floats], Floats]:
    """A depth function from tables along the same random directions that exact depth draws."""
    _, k, count = sample.points.shape
    draws = np.empty((count, DRAWS_PER_CLOUD, k))
    for batch in sample.batches(n, n):
        Stream.POINTWISE.generator(sample.seed, batch.start).standard_normal(out=draws[batch])

    def tabulate(batch: slice) -> DirectionTables | None:
        clouds, keep = sample.prepared(batch)
        which = sample.pointwise.directional or 0
        return DirectionTables(which, clouds, keep, draws[batch]) if keep.sum(1).min() > 2 else None

    batches = spans(count, 64 // k)
    tables = list(zip(batches, threads.map(tabulate, batches, "Tabulating depth"), strict=True))
    of_flat_clouds = _directly(sample, [batch for batch, own in tables if own is None])

    # A function in the sample counts itself as 1 / len(sample), where exact depth has 1 / n.
    own = sum(sample.weights[batch].sum() for batch, each in tables if each is not None)
    excess, prints = own * (1 / len(sample.points) - 1 / n), _fingerprints(sample.points)

    def depths_of(points: Floats) -> Floats:
        depths, by_cloud = of_flat_clouds(points), cut_clouds(points, slice(None))
        for batch, each in tables:
            if each is not None:
                depths += (sample.weights[batch, None] * each.look_up(by_cloud[batch])).sum(0)
        return depths - excess * np.isin(_fingerprints(points), prints)

    return depths_of


def _fingerprints(points: Floats) -> Ints:
    """A hash (b,) of the bits of each function's points."""
    bits = np.ascontiguousarray(points).reshape(len(points), -1).view(np.int32)
    return bits @ (np.arange(bits.shape[1]) ** 3 * 2 + 1)


def _directly(sample: Sample, batches: list[slice]) -> Callable[[Floats], Floats]:
    prepared = [(batch, *sample.prepared(batch)) for batch in batches]

    def depths_of(points: Floats) -> Floats:
        depths = np.zeros(len(points))
        for batch, clouds, keep in prepared:
            depths += sample.integral(cut_clouds(points, batch), clouds, keep, batch)
        return depths

    return depths_of
