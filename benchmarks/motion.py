"""Plant rigid motions, and recover them."""

from importlib.util import find_spec

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation
from threadpoolctl import threadpool_limits

from fkwc.fmri._motion import Realigner

from harness import Row, check, timed


def head(shape):
    """Give a smooth, lumpy head that fades before the edges."""
    places = np.meshgrid(*(np.linspace(-1, 1, s) * (s > 1) for s in shape), indexing="ij")
    lumps = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 1.5)
    radius = np.linalg.norm(places, axis=0)
    return (1000 + 200 * lumps / lumps.std()) / (1 + np.exp(25 * (radius - 0.7)))


def moved(still, spacing, shift, degrees):
    """Move a volume (x, y, z) by a `shift` in mm, and turn it about its centre."""
    back = Rotation.from_euler("ZXY", np.take(degrees, [2, 0, 1]), degrees=True).inv().as_matrix()
    middle = (np.array(still.shape) - 1) / 2 * spacing
    offset = (middle - back @ (middle + shift)) / spacing
    return ndimage.affine_transform(
        still, back * spacing / spacing[:, None], offset, mode="nearest"
    )


def recovered(still, spacing, align):
    """Give the time for a volume, and the largest errors, on 16 motions with noise of 1%."""
    rng, reference = np.random.default_rng(0), still.T.astype("f4")
    shifts, turns = rng.uniform(-1.5, 1.5, (16, 3)) * spacing, rng.uniform(-3, 3, (16, 3))
    noises = rng.normal(0, still.max() / 100, (16, *still.shape))
    volumes = [
        np.ascontiguousarray((moved(still, spacing, shift, turn) + noise).T, "f4")
        for shift, turn, noise in zip(shifts, turns, noises, strict=True)
    ]
    with threadpool_limits(1):
        align(reference, volumes[:1], spacing)
        seconds, found = timed(lambda: np.array(align(reference, volumes, spacing)), 1, warm=False)
    errors = (found[:, :3] - shifts) / spacing, np.degrees(found[:, 3:]) - turns
    return seconds / 16, *(np.abs(each).max() for each in errors)


def ours(reference, volumes, spacing):
    realign = Realigner(reference, spacing)
    return [realign(volume.ravel())[1] for volume in volumes]


def theirs(reference, volumes, spacing):
    from itk_peer import realigned

    return [realigned(reference, volume, spacing)[1] for volume in volumes]


def motion(_folder):
    still, spacing = head((64, 64, 36)), np.array([3.0, 3, 3.5])
    seconds, voxels, degrees = recovered(still, spacing, ours)
    check(voxels < 0.05 and degrees < 0.1, "motions within 0.05 voxel and 0.1 degree")
    peer = recovered(still, spacing, theirs)[0] if find_spec("SimpleITK") else None
    work = f"Aligning 64 x 64 x 36 on one core (within {voxels:.3f} voxel, {degrees:.3f} degree)"
    yield Row(work, seconds, "SimpleITK", peer, "10x faster")
