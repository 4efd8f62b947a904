"""Find the runs in BIDS and fMRIPrep folders, and the files that go with each."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from fkwc._core.errors import InputError
from fkwc._core.files import files_under

# The best form of a run comes first: a volume has the regions' places, and a brain mask.
_VOLUMES = (".nii.gz", ".nii")
_ENDINGS = (*_VOLUMES, ".dtseries.nii", ".ptseries.nii", ".func.gii")
_NOT_DATA = ("derivatives", "sourcedata", "code", "stimuli", "work")
_OF_THE_FORM = ("space", "cohort", "res", "den", "desc", "hemi", "atlas", "seg")


def find_scans(folder: Path) -> list[Path]:
    """Each BOLD run under `folder` once; if it is not BIDS, the images directly in it."""
    files = files_under(folder, lambda name: name in _NOT_DATA or name[0] == ".")
    runs = [file for file in files if file.name.endswith(_ENDINGS)]
    runs = [run for run in runs if entities(run).get("part", "mag") == "mag"]
    bold = [run for run in runs if _parts(run)[-1] == "bold"]
    found = _one_form_each(bold) or [run for run in runs if run.parent == folder]
    if not found:
        raise InputError(
            f"{folder} holds no *_bold.nii or .nii.gz runs. Give the files themselves."
        )
    return sorted(found)


def _one_form_each(scans: list[Path]) -> list[Path]:
    """Of a run's spaces take the least resampled, and of its echoes their combination."""

    def preference(scan: Path) -> tuple[bool, int, bool, int, str]:
        named, form = entities(scan), _ENDINGS.index(_ending(scan))
        space = {None: 0, "T1w": 1}.get(named.get("space"), 2)
        is_denoised = named.get("desc", "preproc") != "preproc"
        return is_unfetched(scan), max(form, 1), is_denoised, space, scan.name

    forms: dict[tuple[Path, tuple[str, ...]], list[Path]] = {}
    for scan in scans:
        forms.setdefault((scan.parent, run_parts(scan)), []).append(scan)
    chosen = []
    for (parent, parts), alike in forms.items():
        combined = _without(parts, "echo")
        if combined == parts or (parent, combined) not in forms:
            best = min(alike, key=preference)
            other = best.with_name(best.name.replace("hemi-L", "hemi-R"))
            chosen += sorted({best, other} & {*alike})
    return chosen


def _ending(path: Path) -> str:
    return max(
        (each for each in _ENDINGS if path.name.endswith(each)), key=len, default=path.suffix
    )


def _parts(path: Path) -> list[str]:
    return path.name.removesuffix(_ending(path)).split("_")


def entities(path: Path) -> dict[str, str]:
    """Read the pairs in a name such as ``sub-01_task-rest_bold.nii``."""
    return dict(part.split("-", 1) for part in _parts(path) if "-" in part)


def run_parts(path: Path) -> tuple[str, ...]:
    """The parts of a name that say which run it is, whatever its form."""
    return _without(_parts(path)[:-1], *_OF_THE_FORM)


def _without(parts: Sequence[str], *keys: str) -> tuple[str, ...]:
    """The `parts` of a name, but for the entities with these `keys`."""
    return tuple(part for part in parts if part.partition("-")[0] not in keys)


def is_unfetched(path: Path) -> bool:
    """Tell a link, or a pointer, whose content git-annex has not brought."""
    if path.is_symlink() and not path.exists():
        return "annex" in str(path.readlink())
    with suppress(OSError):
        return path.stat().st_size < 1000 and path.read_bytes().startswith(b"/annex/objects/")
    return False


def check_fetched(path: Path, otherwise: str = "") -> None:
    """Refuse a file of a DataLad data set that is not there yet."""
    if is_unfetched(path):
        raise InputError(f"{path.name} has not been fetched. Run: datalad get {path}", otherwise)


def own_mask(scan: Path) -> Path | None:
    """Find the brain mask that fMRIPrep made for this run, in this space."""
    parts = _without(_parts(scan)[:-1], "desc")
    combined = _without(parts, "echo")
    names = (
        "_".join([*each, f"desc-brain_mask{ending}"])
        for each in (parts, combined)
        for ending in _VOLUMES
    )
    return _first(scan, *names) if _ending(scan) in _VOLUMES else None


def own_confounds(scan: Path) -> Path | None:
    """Find fMRIPrep's table of this run's confounds, by its present name or its former one."""
    parts = _without(run_parts(scan), "echo")
    names = (
        "_".join([*parts, f"desc-confounds_{kind}.tsv"]) for kind in ("timeseries", "regressors")
    )
    return _first(scan, *names)


def _first(scan: Path, *names: str) -> Path | None:
    found = (path for name in names if os.path.lexists(path := scan.with_name(name)))
    return next(found, None) if _parts(scan)[-1] == "bold" else None


def sidecars(scan: Path) -> list[Path]:
    """The JSON files that describe `scan`, most specific first, as BIDS inherits them."""
    parts = _parts(scan)
    root = next(
        (up for up in scan.parents if (up / "dataset_description.json").exists()), scan.parent
    )

    def describes(file: Path) -> bool:
        own = _parts(file)
        return own == parts or (own[-1] == parts[-1] == "bold" and {*own} <= {*parts})

    found: list[Path] = []
    for folder in scan.parents[: scan.parents.index(root) + 1]:
        fitting = filter(describes, folder.glob("*.json"))
        found += sorted(fitting, key=lambda file: (-len(file.name), file))
    return found
