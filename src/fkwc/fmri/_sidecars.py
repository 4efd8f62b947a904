"""What lies beside a run: its timing, its slices' direction, and fMRIPrep's mask and confounds."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from fkwc._core.errors import InputError, phrase
from fkwc._core.types import Bools, Floats
from fkwc.fmri._bids import check_fetched, own_confounds, own_mask, sidecars
from fkwc.fmri._formats import read_mask
from fkwc.fmri._motion import framewise_displacement
from fkwc.fmri._result import MOTION
from fkwc.fmri._run import Run

GIVEN = phrase("{tr}")
"""The source of a repetition time that the user gave."""

_PLAUSIBLE_TR = (0.05, 30)


@dataclass(frozen=True)
class Timing:
    """The times of a run, and where they came from."""

    tr: float
    """For a run with a list of times, their mean gap."""
    times: Floats
    """Seconds from the first volume."""
    note: str
    warnings: list[str]


def check_tr(tr: float, source: str) -> float:
    """Return `tr` if it is plausible as seconds between volumes."""
    low, high = _PLAUSIBLE_TR
    if not low <= tr <= high:
        raise InputError(
            phrase(
                "A repetition time of {:g} s, from {}, is not plausible. Give seconds with {tr}.",
                tr,
                source,
            )
        )
    return tr


def choose_timing(run: Run, path: Path | None, given: float | None) -> Timing:
    """Believe the `given` time, else the sidecar, else the header. Warn of any that differs."""
    low, high = _PLAUSIBLE_TR
    claims: list[tuple[str, float | None]] = [(GIVEN, given)]
    listed = None
    try:
        source, tr, listed = _from_sidecars(path, run.n_volumes)
        claims.append((source, tr))
    except InputError:
        if given is None:
            raise
    if listed is None and run.tr is not None and low <= run.tr <= high:
        claims.append(("the header", run.tr))
    known = [(source, tr) for source, tr in claims if tr is not None]
    if not known:
        says = "has no unit of time" if run.tr is None else f"says {run.tr:g} s"
        raise InputError(
            phrase(
                "{} has no repetition time to trust: there is no sidecar, and its header, if any, "
                "{}. Give it in seconds with {tr}.",
                run.name,
                says,
            )
        )
    (source, chosen), *others = known
    check_tr(chosen, source)
    warnings: list[str] = [
        phrase(
            "The repetition time is {:g} s by {}, which is used, but {:g} s by {}.",
            chosen,
            source,
            tr,
            name,
        )
        for name, tr in others
        if abs(tr - chosen) > 0.005 * chosen
    ]
    if listed is not None and given is None:
        return Timing(chosen, listed, f"Took the volumes' times from {source}.", warnings)
    note = phrase("Took the repetition time, {:g} s, from {}.", chosen, source)
    return Timing(chosen, (chosen * np.arange(run.n_volumes)).round(6), note, warnings)


def _from_sidecars(scan: Path | None, n_volumes: int) -> tuple[str, float | None, Floats | None]:
    for file in sidecars(scan) if scan else ():
        check_fetched(file, phrase(", or give {tr}."))
        source = f"the sidecar {file.name}"
        try:
            fields = json.loads(file.read_bytes())
            if fields.get("RepetitionTime") is not None:
                return source, float(fields["RepetitionTime"]), None
            if fields.get("VolumeTiming") is None:
                continue
            times = np.array(fields["VolumeTiming"], float).ravel()
        except (OSError, ValueError, TypeError, AttributeError) as error:
            raise InputError(
                phrase("The sidecar {} cannot be read ({}). Mend it, or give {tr}.", file, error)
            ) from None
        if len(times) != n_volumes or not (np.diff(times) > 0).all():
            raise InputError(
                phrase(
                    "VolumeTiming in {} must hold {} rising times, one for each volume, and has {} "
                    "entries. Mend it, or give {tr}.",
                    file,
                    n_volumes,
                    len(times),
                )
            )
        return source, round(float(np.diff(times).mean()), 6), (times - times[0]).round(6)
    return "the sidecar", None, None


@dataclass
class Companions:
    """What lies beside a run. A file that cannot be used is left out, with a warning."""

    brain: Bools | None = None
    displacement: Floats | None = None
    """In mm, for each volume of the file."""
    unsettled: int = 0
    """So many of the first volumes are not in a steady state."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def companions_of(path: Path | None, run: Run, wants_mask: bool) -> Companions:
    """Read what lies beside the run at `path`."""
    found = Companions()
    for sidecar in reversed(sidecars(path) if path else []):
        # One that cannot be read has been refused already, unless the times were given.
        with suppress(OSError, ValueError, TypeError, LookupError):
            direction = json.loads(sidecar.read_bytes())["SliceEncodingDirection"]
            run.slice_axis = "ijk".index(direction[0])
    mask = own_mask(path) if path and wants_mask else None
    for file, read in (mask, _read_brain), (path and own_confounds(path), _read_confounds):
        if file is not None:
            try:
                check_fetched(file)
                read(file, run, found)
            except InputError as error:
                found.warnings.append(f"Went without {file.name}. {error}")
    return found


def _read_brain(file: Path, run: Run, found: Companions) -> None:
    found.brain = read_mask(file, run)
    found.notes.append(f"Judged the voxels in {file.name}.")


def _read_confounds(file: Path, run: Run, found: Companions) -> None:
    try:
        table = pd.read_csv(file, sep="\t")
        moved = table.filter(regex="(?i)^framewise_?displacement$").to_numpy(float)
        if not moved.size and set(MOTION) <= set(table):
            moved = framewise_displacement(table[list(MOTION)].to_numpy(float))[:, None]
        unsettled = table.filter(like="non_steady_state_outlier").to_numpy(float).any(1)
    except (OSError, ValueError) as error:
        raise InputError(f"It cannot be read ({error}).") from None
    if len(table) != run.n_volumes:
        raise InputError(f"It has {len(table):,} rows, and the run {run.n_volumes:,} volumes.")
    found.displacement = np.nan_to_num(moved[:, 0]) if moved.size else None
    found.unsettled = int(np.logical_and.accumulate(unsettled).sum())
    found.notes.append(f"Took the head's motion and any unsettled volumes from {file.name}.")
