"""Plant faults in real fMRI runs. Usage: python benchmarks/real_runs.py RUN....

The runs belong to their publishers, so bring your own: small NIfTI or CIFTI files, or tables.
"""

import sys
from functools import cache
from pathlib import Path

import nibabel
import numpy as np

import fkwc
from fkwc.fmri._brain import bright_voxels
from fkwc.fmri._formats import open_run

from manual import publish
from trials import IS_WHOLE, repeat, row, table

TR, SETTLING, NEAR = 2.0, 5, 5
EACH = 16  # trials of each fault in each run


@cache
def background(path):
    """Give the volumes, flat; which voxels are brain; and the shape of a volume."""
    with open_run(path) as run:
        volumes = np.nan_to_num(run.read(run.n_volumes))
    brain = bright_voxels(volumes) if run.is_image else volumes.std(0) > 0
    return volumes, brain & (volumes.std(0) > 0), run.shape


def randomised(volumes, rng):
    """Give every voxel the same random phases, which keeps all spectra and cross-spectra."""
    spectra = np.fft.rfft(volumes, axis=0)
    turns = np.exp(2j * np.pi * rng.random(len(spectra)))
    turns[[0, -1]] = 1
    return np.fft.irfft(spectra * turns[:, None], len(volumes), axis=0)


def louder(volumes, rows, voxels, factor, rng, added):
    """Scale what is left of a quadratic drift, or add white noise that makes it as much larger."""
    drifts = np.vander(np.linspace(-1, 1, len(volumes)), 3)
    rest = volumes - drifts @ np.linalg.lstsq(drifts, volumes)[0]
    extra = (factor - 1) * rest
    if added:
        extra = np.sqrt(factor**2 - 1) * rest.std(0) * rng.normal(size=rest.shape)
    return volumes + extra * rows[:, None] * voxels


def a_tenth(brain, shape, rng):
    """Mark the tenth that lies nearest to a random voxel; of regions, any tenth."""
    places = np.indices(shape).reshape(len(shape), -1).T
    distances = ((places - places[rng.choice(np.flatnonzero(brain))]) ** 2).sum(1)
    distances = distances * (len(shape) == 3) + rng.random(len(brain))
    return brain & (distances <= np.quantile(distances[brain], 0.1))


def faulty_rows(n, count, length, rng):
    """Mark stretches that do not touch. A fifth of the time, the last ends with the run."""
    room = n - SETTLING - count * (length + 2) + 2
    starts = SETTLING + np.sort(rng.integers(0, room + 1, count)) + np.arange(count) * (length + 2)
    starts[-1] = n - length if rng.random() < 0.2 else starts[-1]
    return np.isin(np.arange(n), starts[:, None] + np.arange(length))


def trial(paths, fault, is_real, seed):
    rng = np.random.default_rng(seed)
    volumes, brain, shape = background(paths[seed % len(paths)])
    volumes, n = volumes if is_real else randomised(volumes, rng), len(volumes)
    rows, start, added = np.zeros(n, bool), 0, seed // len(paths) % 2
    if fault == "stretch":
        start = rng.integers(SETTLING + 10, n - 39)
        rows[start : start + 30] = True
        volumes = louder(volumes, rows, brain, 1.5, rng, added)
    elif fault == "tenth":
        rows[n // 2 :] = True
        volumes = louder(volumes, rows, a_tenth(brain, shape, rng), 1.5, rng, added)
    elif fault:
        volumes = louder(volumes, rows := faulty_rows(n, fault, 10, rng), brain, 3, rng, added)
    data = volumes.reshape(n, *shape).astype(np.float32)
    data = nibabel.Nifti1Image(data.T, np.eye(4)) if len(shape) == 3 else data
    scan = fkwc.fmri.screen(data, tr=TR, n_projections=1, workers=1)  # the verdict uses none

    dvars = np.sqrt((np.diff(volumes[SETTLING:, brain], axis=0) ** 2).mean(1))
    ranked = fkwc.detect_level(dvars, alpha=0.05, min_size=10, dependence="ranks", workers=1)
    peer = SETTLING + 1 + ranked.changepoints

    def has_ends(found):
        return all(np.abs(found - end).min(initial=n) <= NEAR for end in (start, start + 30))

    censored = ~scan.keep
    return (
        *(scan.flagged, len(peer) > 0, has_ends(scan.changepoints), has_ends(peer)),
        *(censored[rows].sum() / max(rows.sum(), 1), censored[SETTLING:][~rows[SETTLING:]].mean()),
    )


FAULTS = {
    "None": 0,
    "One burst of 10 volumes at 3 times the noise": 1,
    "Two such bursts": 2,
    "Three such bursts": 3,
    "Noise up 50% for 30 volumes": "stretch",
    "Noise up 50% in a tenth of the brain, for half the run": "tenth",
}


def real_runs(paths):
    header = ("flagged", "by ranks of DVARS", "both ends", "by ranks of DVARS")
    table("Real runs", "fault", "background", *header, "its volumes censored", "others censored")
    for name, fault in FAULTS.items():
        for is_real in False, True:
            runs = len(paths) * (1 if is_real and not fault else EACH)
            rates = repeat(trial, runs, paths, fault, is_real).mean(0).tolist()
            rates[2:4] = rates[2:4] if fault == "stretch" else ["", ""]
            rates[4] = rates[4] if fault else ""
            row(name, "as it is" if is_real else "random phases", *rates)


if __name__ == "__main__":
    publish(real_runs, list(map(Path, sys.argv[1:])), is_whole=IS_WHOLE)
