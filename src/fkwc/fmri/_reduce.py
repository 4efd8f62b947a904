"""Reduce a run, in one pass, to its projections, a sample of its voxels and a few summaries."""

from dataclasses import dataclass

import numpy as np

from fkwc._core.errors import InputError, phrase
from fkwc._core.storage import is_finite
from fkwc._core.threads import Threads, single_threaded_blas, spans
from fkwc._core.types import Bools, Floats, Ints
from fkwc.depth._clouds import Projector
from fkwc.fmri._brain import bright_voxels, inner_voxels
from fkwc.fmri._motion import Realigner
from fkwc.fmri._run import Run

_STRETCHES = 64
_MOST_VOXELS, _MOST_VALUES = 2**14, 2**24


@dataclass(frozen=True)
class Reduced:
    """What is kept of the volumes from the first that is not dropped."""

    points: Floats
    """Each volume and its gradient along each direction, shape (n, k, directions)."""
    dvars: Floats
    """Shape (n,); the first volume repeats the second's."""
    mean_steps: Floats
    """Each voxel's mean absolute step in each stretch of volumes, shape (stretches, z, y, x)."""
    stretch: Ints
    """The stretch that each volume belongs to."""
    reference: Floats
    """The first volume, shape (z, y, x)."""
    brain: Bools
    """Shaped like `reference`."""
    voxels: Ints
    """The flat places of the brain's voxels, or of a random sample of them."""
    inner: Bools
    """Which of those lie at no edge."""
    series: Floats
    """Their values, shape (n, voxels)."""
    motion: Floats | None
    patched: int
    """How many values went missing after the first volume."""


def reduce_run(
    scan: Run,
    first: int,
    *,
    mask: Bools | None,
    brain: Bools | None,
    motion_correct: bool,
    n_projections: int,
    seed: int,
    threads: Threads,
) -> Reduced:
    """Read `scan` from volume `first` on. By default, the `brain` is what is bright."""
    n = scan.n_volumes - first
    stretch = np.arange(n) * min(_STRETCHES, n) // n
    scan.skip(first)
    volumes = scan.read(min(Projector.block, n))
    present = np.isfinite(volumes[0])
    inside = present if mask is None else present & mask
    if not inside.any():
        suggestion = (
            "in the mask. Check the mask"
            if present.any()
            else phrase("everywhere. Raise {drop_seconds}")
        )
        raise InputError(f"Volume {first} of {scan.name} is NaN ", suggestion, ".")
    previous = np.where(present, volumes[0], 0)
    realign = Realigner(previous.reshape(scan.shape), scan.spacing) if motion_correct else None
    reference = last = previous * inside
    project = Projector(reference.reshape(scan.shape), n_projections, seed, scan.is_image, threads)
    if mask is None and brain is None and scan.is_image:
        brain = bright_voxels(np.nan_to_num(volumes[:16], posinf=0, neginf=0))
    brain = inside if brain is None or not (brain & inside).any() else brain & inside
    voxels = _sample(np.flatnonzero(brain), min(_MOST_VOXELS, _MOST_VALUES // n))
    usual = np.nan_to_num(volumes[:: max(len(volumes) // 3, 1)][:3], posinf=0, neginf=0)
    inner = inner_voxels(np.sort(usual, axis=0)[len(usual) // 2].reshape(scan.shape), voxels)
    series = np.empty((n, len(voxels)), np.float32)

    points, squares, motion, patched = [], [], [], 0
    mean_steps = np.zeros((stretch[-1] + 1, len(reference)), np.float32)
    with single_threaded_blas, threads.bar("Volumes", n) as show:
        for span in spans(n, Projector.block):
            volumes = scan.read(span.stop - span.start) if span.start else volumes
            patched += _patch(volumes, previous, present, first + span.start, scan.is_image)
            previous = volumes[-1].copy()
            if realign:
                for i, (aligned, moved) in enumerate(
                    Threads(threads.count).map(realign, list(volumes), "")
                ):
                    volumes[i] = aligned
                    motion.append(moved)
                    show(span.start + i)
            if not inside.all():
                volumes *= inside
            points.append(project(volumes))
            series[span] = volumes.take(voxels, axis=1)
            for volume, number in zip(volumes, stretch[span], strict=True):
                step, last = np.abs(volume - last), volume
                mean_steps[number] += step
                squares.append(float(step @ step))
            show(span.stop)
    scan.finish()

    steps = np.bincount(stretch[1:]).clip(1).astype(np.float32)
    mean_steps /= steps[:, None]
    dvars = np.sqrt(np.array([squares[1], *squares[1:]]) / max(mean_steps.any(0).sum(), 1))
    if not np.isfinite(dvars).all():
        raise InputError(f"The values of {scan.name} overflow. Check its data type and scaling.")
    moving = np.ptp(series, axis=0) > 0
    if moving.any() and not moving.all():
        voxels, inner, series = voxels[moving], inner[moving], series[:, moving]
    return Reduced(
        np.concatenate(points, dtype=float),
        np.ldexp(dvars, -(scan.exponent or 0)),
        mean_steps.reshape(-1, *scan.shape),
        stretch,
        reference.reshape(scan.shape),
        brain.reshape(scan.shape),
        voxels,
        inner,
        series,
        np.array(motion) if motion else None,
        patched,
    )


def _sample(voxels: Ints, most: int) -> Ints:
    if len(voxels) <= most:
        return voxels
    return np.sort(np.random.default_rng(0).choice(voxels, most, replace=False))


def _patch(volumes: Floats, previous: Floats, present: Bools, number: int, is_image: bool) -> int:
    """Zero the voxels absent from the start; others that go missing keep their value.

    So a row of regions that was scrubbed repeats the one before, and is censored in its place.
    """
    if not present.all():
        volumes[:, ~present] = 0
    if is_finite(volumes):
        return 0
    count = 0
    for i, volume in enumerate(volumes):
        gone = ~np.isfinite(volume)
        if is_image and 2 * gone.sum() > present.sum():
            raise InputError(f"Volume {number + i} is mostly NaN. Repair it, or cut the run there.")
        volume[gone] = previous[gone]
        count, previous = count + int(gone.sum()), volume
    return count
