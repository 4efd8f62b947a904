"""Small made-up fMRI runs."""

import nibabel
import numpy as np

from fkwc.simulate import Segment, curves


def run(n=120, seed=0, louder_from=None):
    """Give volumes, time last, with a drift and AR(1) noise at 0.5."""
    quiet = louder_from or n
    segments = [Segment(quiet, beta=100), *([Segment(n - quiet, beta=300)] if louder_from else [])]
    noise = curves(segments, n_points=7, domain_ndim=3, ar=[0.5], rng=seed).values
    return 1000 + np.moveaxis(noise, 0, -1)[:, :6, :5] + np.linspace(0, 60, n)


def save(path, volumes, tr=2.0, unit="sec", kind=nibabel.Nifti1Image, dtype=np.float32, order="<"):
    image = kind(volumes, np.diag([3.0, 3, 3, 1]), kind.header_class(endianness=order), dtype=dtype)
    image.header.set_xyzt_units("mm", unit)
    image.header["pixdim"][4] = tr
    path.parent.mkdir(parents=True, exist_ok=True)
    image.to_filename(path)
    return path
