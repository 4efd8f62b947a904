"""What lies beside a run: its slices' direction, and fMRIPrep's brain mask and confounds."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from fkwc._base.errors import InputError
from fkwc._base.types import Bools, Floats
from fkwc.fmri._bids import check_fetched, own_confounds, own_mask, sidecars
from fkwc.fmri._formats import read_mask
from fkwc.fmri._motion import framewise_displacement
from fkwc.fmri._result import MOTION
from fkwc.fmri._run import Run


@dataclass
class Companions:
    """One that cannot be used is left out, with a doubt, since the run can do without it."""

    brain: Bools | None = None
    displacement: Floats | None = None
    """In mm, for each volume of the file."""
    unsettled: int = 0
    """So many of the first volumes are not in a steady state."""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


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
                found.doubts.append(f"Went without {file.name}. {error}")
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
