"""Find runs in BIDS and fMRIPrep folders, and their repetition times."""

import json
import os
from pathlib import Path

from fkwc._base.errors import InputError

_ENDINGS = (".nii", ".nii.gz")
_PLAUSIBLE_TR = (0.05, 30)


def find_scans(folder: Path) -> list[Path]:
    """Give the BOLD runs under `folder`; if it is not BIDS, the images directly in it."""
    runs, seen = [], set()
    for parent, children, files in os.walk(folder, followlinks=True):
        if Path(parent).resolve() in seen:  # a link back up the tree
            children.clear()
            continue
        seen.add(Path(parent).resolve())
        children.sort()
        children[:] = [
            c for c in children if c not in ("derivatives", "sourcedata") and c[0] != "."
        ]
        runs += [Path(parent, f) for f in files if f.endswith(_ENDINGS) and f[0] != "."]
    bold = [run for run in runs if _parts(run)[-1] == "bold"]
    found = bold or [run for run in runs if run.parent == folder]
    if not found:
        raise InputError(
            f"{folder} holds no *_bold.nii or .nii.gz runs. Give the files themselves."
        )
    return sorted(found)


def _parts(path: Path) -> list[str]:
    return path.name.removesuffix(".gz").rpartition(".")[0].split("_")


def sidecars(scan: Path) -> list[Path]:
    """Give the JSON files that describe `scan`, most specific first, as BIDS inherits them."""
    parts = _parts(scan)
    root = next(
        (up for up in scan.parents if (up / "dataset_description.json").exists()), scan.parent
    )
    found: list[Path] = []
    for folder in scan.parents[: scan.parents.index(root) + 1]:
        fitting = [
            file
            for file in folder.glob("*.json")
            if _parts(file) == parts
            or (_parts(file)[-1] == parts[-1] == "bold" and {*_parts(file)} <= {*parts})
        ]
        found += sorted(fitting, key=lambda file: (-len(file.name), file))
    return found


def _sidecar_tr(scan: Path) -> tuple[str, float | None]:
    for file in sidecars(scan):
        try:
            tr = json.loads(file.read_bytes()).get("RepetitionTime")
            if tr is not None:
                return f"the sidecar {file.name}", float(tr)
        except (OSError, ValueError, TypeError, AttributeError) as error:
            raise InputError(
                f"The sidecar {file} cannot be read ({error}). Mend it, or give --tr."
            ) from None
    return "the sidecar", None


def check_tr(tr: float, source: str) -> float:
    """Return `tr` if it is plausible as seconds between volumes."""
    low, high = _PLAUSIBLE_TR
    if not low <= tr <= high:
        raise InputError(
            f"A repetition time of {tr:g} s, from {source}, is not plausible. Give seconds "
            "with --tr."
        )
    return tr


def choose_tr(
    scan: Path, given: float | None, in_header: float | None
) -> tuple[float, str, list[str]]:
    """Give the repetition time, where it came from, and a warning for each source that differs."""
    low, high = _PLAUSIBLE_TR
    claims = [("--tr", given)]
    try:
        claims.append(_sidecar_tr(scan))
    except InputError:
        if given is None:
            raise
    if in_header is not None and low <= in_header <= high:
        claims.append(("the header", in_header))
    known = [(source, tr) for source, tr in claims if tr is not None]
    if not known:
        says = "has no unit of time" if in_header is None else f"says {in_header:g} s"
        raise InputError(
            f"{scan.name} has no repetition time to trust: there is no sidecar, and the header "
            f"{says}. Give it in seconds with --tr."
        )
    (source, tr), *others = known
    check_tr(tr, source)
    return (
        tr,
        source,
        [
            f"The repetition time is {tr:g} s by {source}, which is used, but {other:g} s "
            f"by {name}."
            for name, other in others
            if abs(other - tr) > 0.005 * tr
        ],
    )
