"""Screen one run."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fkwc._core.errors import InputError, option, phrase
from fkwc._core.files import check_writable, is_same_file, write_file
from fkwc._core.options import check_choice, check_count, check_number, check_path, check_seed
from fkwc._core.threads import Threads
from fkwc._core.types import FilePath, Seed
from fkwc._core.warnings import quietly, warn
from fkwc._core.words import counted
from fkwc.changepoint._penalty import check_alpha
from fkwc.depth._functional import RPD
from fkwc.fmri._brain import brain_of
from fkwc.fmri._formats import is_path, open_run, read_mask
from fkwc.fmri._judge import judge
from fkwc.fmri._motion import framewise_displacement
from fkwc.fmri._paper import FEWEST_VOLUMES, analyses, paper_ranks
from fkwc.fmri._reduce import Reduced, reduce_run
from fkwc.fmri._result import ScanResult
from fkwc.fmri._run import Run
from fkwc.fmri._sidecars import GIVEN, check_tr, choose_timing, companions_of

_EDGE = 15  # volumes at each end, which the filter distorts


class _Nibabel(Protocol):
    @property
    def header(self) -> object: ...


Image: TypeAlias = FilePath | _Nibabel | ArrayLike


@dataclass(kw_only=True)
class Recipe:
    """The checked options of `screen`, in a form that JSON holds."""

    tr: float | None = None
    drop_seconds: float = 10.0
    motion_correct: bool = False
    high_pass: float = 0.025
    edge: int | None = None
    mask: Image | None = None
    n_projections: int = 50
    min_size: int = 10
    alpha: float = 0.05
    rng: Seed = 0

    def __post_init__(self) -> None:
        self.tr = None if self.tr is None else check_tr(check_number("tr", self.tr), GIVEN)
        self.drop_seconds = check_number("drop_seconds", self.drop_seconds)
        check_choice("motion_correct", self.motion_correct, (True, False))
        self.high_pass = check_number("high_pass", self.high_pass, 1e-4 if self.high_pass else 0)
        self.edge = None if self.edge is None else check_count("edge", self.edge, 0)
        self.mask = str(check_path("mask", self.mask)) if is_path(self.mask) else self.mask
        self.n_projections = RPD(self.n_projections).n_projections
        self.min_size = check_count("min_size", self.min_size)
        self.alpha, self.rng = check_alpha(self.alpha), check_seed(self.rng)


def screen(
    path: Image,
    *,
    tr: float | None = Recipe.tr,
    drop_seconds: float = Recipe.drop_seconds,
    motion_correct: bool = Recipe.motion_correct,
    high_pass: float = Recipe.high_pass,
    edge: int | None = Recipe.edge,
    mask: Image | None = Recipe.mask,
    n_projections: int = Recipe.n_projections,
    min_size: int = Recipe.min_size,
    alpha: float = Recipe.alpha,
    report: FilePath | None = None,
    rng: Seed = Recipe.rng,
    workers: int | None = None,
    progress: bool = False,
) -> ScanResult:
    """Judge one run: whether its noise changed, where, and which volumes to keep.

    Parameters not listed here are those of `fkwc.detect`.

    Parameters
    ----------
    path : path, NiBabel image, array or DataFrame
        NIfTI, CIFTI or GIFTI; 4-D volumes; or a table with a row for each volume and a column
        for each region.
    tr : float, optional
        Seconds between volumes. By default from the BIDS sidecar, else from the header.
    drop_seconds : float
        How much of the start to drop, while the signal settles.
    motion_correct : bool
        Whether to align each volume rigidly to the first that is kept.
    mask : path, image or array, optional
        On the same grid. Only its nonzero voxels are used. By default the verdict takes
        fMRIPrep's mask of the run, or else the bright voxels.
    alpha : float
        The most that may be flagged for a change, of runs that have none.
    report : path, optional
        Where to write an HTML report, with a carpet plot and maps.
    high_pass, edge, n_projections
        For the paper's recipe alone: the cutoff of its filter in Hz (0 removes only the mean), the
        volumes that it drops at each end (by default 15, or fewer if the run is short), and its
        directions.

    Returns
    -------
    ScanResult
        Whether the run is flagged, its changes, and the volumes to keep.

    References
    ----------
    Ramsay, K. and Chenouri, S. (2025). Robust changepoint detection in the variability of
    multivariate functional data. Journal of Nonparametric Statistics.
    doi:10.1080/10485252.2025.2503891

    Power, J. D., Barnes, K. A., Snyder, A. Z., Schlaggar, B. L. and Petersen, S. E. (2012).
    Spurious but systematic correlations in functional connectivity MRI networks arise from subject
    motion. NeuroImage, 59(3), 2142-2154.

    Examples
    --------
    >>> import numpy as np, fkwc
    >>> regions = np.random.default_rng(0).normal(size=(100, 30))
    >>> regions[60:] *= 3
    >>> fkwc.fmri.screen(regions, tr=2).flagged
    True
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
    if report is not None:
        if any(is_path(each) and is_same_file(Path(report), Path(each)) for each in (path, mask)):  # type: ignore[arg-type]
            raise InputError(f"The report {report} would overwrite the input. Rename it.")
        check_writable(Path(report))
    with quietly():
        result, reduced, run = screen_run(recipe, path, Threads(workers, progress))
    warn(list(result.warnings))
    if report is not None:
        from fkwc.fmri._report import scan_page

        write_file(report, scan_page(result, reduced, run, path if is_path(path) else None))
    return result


def screen_run(recipe: Recipe, source: Image, threads: Threads) -> tuple[ScanResult, Reduced, Run]:
    """Read one run, judge it, and take the paper's steps too."""
    seed, path = check_seed(recipe.rng), check_path("path", source) if is_path(source) else None
    with open_run(path or source) as run:
        if run.n_volumes == 1:
            raise InputError(
                f"{run.name} is a single 3-D image. Give a 4-D run of volumes over time."
            )
        timing = choose_timing(run, path, recipe.tr)
        first = int(timing.times.searchsorted(recipe.drop_seconds - 1e-6 * timing.tr))
        edge = _checked_edge(recipe, run, timing.tr, first)
        mask = None if recipe.mask is None else read_mask(recipe.mask, run)
        beside = companions_of(path, run, wants_mask=mask is None)
        reduced = reduce_run(
            run,
            first,
            mask=mask,
            brain=beside.brain,
            motion_correct=recipe.motion_correct,
            n_projections=recipe.n_projections,
            seed=seed,
            threads=threads,
        )

    settled = max(first, min(beside.unsettled, run.n_volumes - _needed(recipe)))
    verdict = judge(
        reduced.series[settled - first :],
        brain_of(run, reduced.voxels, reduced.inner),
        first=settled,
        min_size=recipe.min_size,
        alpha=recipe.alpha,
        seed=seed,
        threads=threads,
    )
    notes = [*filter(None, [run.note]), timing.note, *beside.notes]
    notes.append(f"Dropped the first {counted(settled, 'volume')}.")
    displacement = beside.displacement
    if reduced.motion is not None:
        notes.append("Corrected motion, rigidly.")
        if displacement is None:
            displacement = np.append(np.full(first, np.nan), framewise_displacement(reduced.motion))
    if mask is not None:
        notes.append("Used only the voxels in the mask.")
    elif beside.brain is None and run.is_image:
        notes.append(f"Took the {reduced.brain.sum():,} bright voxels as the brain.")
    warnings = [*timing.warnings, *beside.warnings]
    if reduced.patched:
        warnings.append(
            f"{counted(reduced.patched, 'value')} turned NaN mid-run, and kept the value before."
        )
    if 0 < len(reduced.voxels) < 10:
        warnings.append(f"With only {len(reduced.voxels)} series to judge, little can be seen.")
    if not verdict.std_dvars.any():
        warnings.append("All volumes are the same. Check that this is the right file and mask.")

    ranks = paper_ranks(
        reduced.points, first, timing.tr, recipe.high_pass, edge, notes, seed, threads
    )
    return (
        ScanResult(
            adjusted=analyses(ranks, recipe.min_size, "ranks", recipe.alpha, threads),
            paper=analyses(ranks, recipe.min_size, "none", None, threads),
            tr=timing.tr,
            dvars=reduced.dvars[edge : len(reduced.dvars) - edge],
            motion=reduced.motion,
            first_volume=first,
            ranks=ranks,
            settings=vars(recipe)
            | {"edge": edge, "mask": recipe.mask if is_path(recipe.mask) else None},
            warnings=tuple(warnings),
            _verdict=verdict,
            _times=timing.times,
            _displacement=displacement,
        ),
        reduced,
        run,
    )


def _needed(recipe: Recipe) -> int:
    return max(2 * recipe.min_size, FEWEST_VOLUMES)


def _checked_edge(recipe: Recipe, run: Run, tr: float, first: int) -> int:
    """The volumes to drop at each end. Options that this run cannot take are refused."""
    if recipe.high_pass >= 0.5 / tr:
        raise InputError(
            phrase(
                "{} Hz is not below the Nyquist frequency, {:g} Hz at a TR of {:g} s. Give a lower "
                "cutoff, such as 0.025.",
                option("high_pass", recipe.high_pass),
                0.5 / tr,
                tr,
            )
        )
    if recipe.motion_correct and not run.is_image:
        raise InputError(
            phrase("{} holds no volumes to align. Leave out {motion_correct:True}.", run.name)
        )
    spare = run.n_volumes - first - _needed(recipe)
    edge = min(_EDGE, max(spare // 2, 0)) if recipe.edge is None else recipe.edge
    if spare < 2 * edge:
        ends, also = (f", and {edge} at each end,", phrase("{edge}, ")) if edge else ("", "")
        raise InputError(
            phrase(
                "{} is too short: dropping {} of its {} volumes{} leaves {} where {} are needed. "
                "Lower {}{drop_seconds} or {min_size}.",
                run.name,
                first,
                run.n_volumes,
                ends,
                max(run.n_volumes - first - 2 * edge, 0),
                _needed(recipe),
                also,
            )
        )
    return edge
