"""Screen one run."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fkwc._base.doubts import quietly, warn
from fkwc._base.errors import InputError
from fkwc._base.files import write_file
from fkwc._base.options import check_choice, check_count, check_number, check_path, check_seed
from fkwc._base.threads import Threads
from fkwc._base.types import FilePath, Seed
from fkwc._base.words import counted, listed
from fkwc.curves._labels import check_labels
from fkwc.depth._functional import RPD
from fkwc.depth._projected import Projected
from fkwc.fmri import _filter
from fkwc.fmri._bids import check_tr, choose_tr
from fkwc.fmri._nifti import Nifti, open_nifti, read_mask
from fkwc.fmri._reduce import Reduced, reduce_run
from fkwc.fmri._report import scan_page
from fkwc.inference._penalty import check_alpha
from fkwc.methods._detect import detect
from fkwc.methods._setup import Dependence
from fkwc.methods._tests import amoc_test, epidemic_test
from fkwc.ranks._depth_ranks import rank
from fkwc.ranks._ranks import Ranks
from fkwc.results._scan import Analyses
from fkwc.results._scan import ScanResult as ScanResult


@dataclass(kw_only=True)
class Recipe:
    """The checked options of `screen`, in a form that JSON holds."""

    tr: float | None = None
    drop_seconds: float = 10.0
    motion_correct: bool = False
    high_pass: float = 0.025
    edge: int = 15
    mask: FilePath | None = None
    n_projections: int = 50
    min_size: int = 10
    alpha: float = 0.05
    rng: Seed = 0

    def __post_init__(self) -> None:
        self.tr = None if self.tr is None else check_tr(check_number("tr", self.tr), "--tr")
        self.drop_seconds = check_number("drop_seconds", self.drop_seconds)
        check_choice("motion_correct", self.motion_correct, (True, False))
        self.high_pass = check_number("high_pass", self.high_pass, 1e-4 if self.high_pass else 0)
        self.edge = check_count("edge", self.edge, 0)
        self.mask = None if self.mask is None else str(check_path("mask", self.mask))
        self.n_projections = RPD(self.n_projections).n_projections
        self.min_size = check_count("min_size", self.min_size)
        self.alpha, self.rng = check_alpha(self.alpha), check_seed(self.rng)


def screen(
    path: FilePath,
    *,
    tr: float | None = Recipe.tr,
    drop_seconds: float = Recipe.drop_seconds,
    motion_correct: bool = Recipe.motion_correct,
    high_pass: float = Recipe.high_pass,
    edge: int = Recipe.edge,
    mask: FilePath | None = Recipe.mask,
    n_projections: int = Recipe.n_projections,
    min_size: int = Recipe.min_size,
    alpha: float = Recipe.alpha,
    report: FilePath | None = None,
    rng: Seed = Recipe.rng,
    workers: int | None = None,
    progress: bool = False,
) -> ScanResult:
    """Screen one 4-D NIfTI run for changes in variability.

    Parameters not listed here are those of `fkwc.detect`.

    Parameters
    ----------
    path : path
    tr : float, optional
        Seconds between volumes. By default from the BIDS sidecar, else from the header.
    drop_seconds : float
        How much of the start to drop, while the signal settles.
    motion_correct : bool
        Whether to align each volume rigidly to the first that is kept.
    high_pass : float
        The cutoff, in Hz, of a zero-phase Butterworth filter of order 2. 0 removes only the mean.
    edge : int
        Volumes to drop at each end after filtering.
    mask : path, optional
        A 3-D image on the same grid. Only its nonzero voxels are used.
    n_projections : int
        Directions for RPD, with halfspace depth of each volume and its gradient.
    alpha : float
        The share of stationary runs to flag.
    report : path, optional
        Where to write an HTML report, with a map of where the spread changed.
    """
    recipe = Recipe(
        tr=tr,
        drop_seconds=drop_seconds,
        motion_correct=motion_correct,
        high_pass=high_pass,
        edge=edge,
        mask=mask,
        n_projections=n_projections,
        min_size=min_size,
        alpha=alpha,
        rng=rng,
    )
    with quietly():
        result, run = follow(recipe, check_path("path", path), Threads(workers, progress))
    warn(list(result.warnings))
    if report is not None:
        write_file(report, scan_page(result, run, Path(path)))
    return result


def follow(recipe: Recipe, path: Path, threads: Threads) -> tuple[ScanResult, Reduced]:
    """Take the paper's steps on one run."""
    seed = check_seed(recipe.rng)
    with open_nifti(path) as scan:
        if scan.n_volumes == 1:
            raise InputError(
                f"{scan.name} is a single 3-D image. Give a 4-D run of volumes over time."
            )
        tr, source, doubts = choose_tr(path, recipe.tr, scan.tr)
        first = math.ceil(recipe.drop_seconds / tr - 1e-6)
        _check_fit(recipe, scan, tr, first)
        mask = None if recipe.mask is None else read_mask(Path(recipe.mask), scan)
        run = reduce_run(
            scan,
            first,
            mask=mask,
            motion_correct=recipe.motion_correct,
            n_projections=recipe.n_projections,
            seed=seed,
            threads=threads,
        )

    points, spikes = _filter.high_pass(run.points, recipe.high_pass, tr)
    kept = slice(recipe.edge, len(points) - recipe.edge)
    volumes = np.arange(first, scan.n_volumes)[kept]
    notes = [
        f"Took the repetition time, {tr:g} s, from {source}.",
        f"Dropped the first {counted(first, 'volume')}.",
    ]
    if recipe.motion_correct:
        notes.append("Corrected motion, rigidly.")
    if mask is not None:
        notes.append("Used only the voxels in the mask.")
    cutoff = recipe.high_pass
    notes.append(f"Filtered above {cutoff:g} Hz." if cutoff else "Removed the mean.")
    if len(spikes):
        places = listed([str(first + spike) for spike in spikes])
        notes.append(f"Kept spikes out of the filter, at volume {places}.")
    notes.append(
        f"Dropped {recipe.edge} more at each end, leaving volumes {volumes[0]} to {volumes[-1]}."
    )
    labels = check_labels(volumes, len(volumes), name="Volume")
    ranks = rank(
        Projected(points[kept], labels, tuple(notes)),
        depth=RPD(recipe.n_projections, pointwise="halfspace", approximate=False),
        views="depth",
        seed=seed,
        threads=threads,
    )

    adjusted = _analyses(ranks, recipe, "auto", recipe.alpha, threads)
    if run.patched:
        doubts.append(
            f"{counted(run.patched, 'value')} turned NaN mid-run, and kept the value before."
        )
    if adjusted.epidemic is None:
        doubts.append("The run is too short for the epidemic test. Lower --edge or --min-size.")
    result = ScanResult(
        adjusted=adjusted,
        paper=_analyses(ranks, recipe, "none", None, threads),
        tr=tr,
        dvars=run.dvars[kept],
        motion=run.motion,
        first_volume=first,
        ranks=ranks,
        settings=asdict(recipe),
        warnings=(*doubts, *adjusted.detection.warnings),
    )
    return result, run


def _check_fit(recipe: Recipe, scan: Nifti, tr: float, first: int) -> None:
    if recipe.high_pass >= 0.5 / tr:
        raise InputError(
            f"--high-pass {recipe.high_pass:g} Hz is not below the Nyquist frequency, "
            f"{0.5 / tr:g} Hz at a TR of {tr:g} s. Give a lower cutoff, such as 0.025."
        )
    left, needed = (
        scan.n_volumes - first - 2 * recipe.edge,
        max(2 * recipe.min_size, _filter.FEWEST_VOLUMES),
    )
    if left < needed:
        raise InputError(
            f"{scan.name} is too short: dropping {first} of its {scan.n_volumes} volumes, and "
            f"{recipe.edge} at each end, leaves {max(left, 0)} where {needed} are needed. Lower "
            "--edge, --drop-seconds or --min-size."
        )


def _analyses(
    ranks: Ranks, recipe: Recipe, dependence: Dependence, alpha: float | None, threads: Threads
) -> Analyses:
    options: dict[str, Any] = {
        "min_size": recipe.min_size,
        "dependence": dependence,
        "workers": threads.count,
    }
    return Analyses(
        detect(ranks, alpha=alpha, **options),
        amoc_test(ranks, **options),
        epidemic_test(ranks, **options) if len(ranks) >= 3 * recipe.min_size else None,
    )
