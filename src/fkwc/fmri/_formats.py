"""Open a run: NIfTI, CIFTI, GIFTI, a table of regions, or an image or array in memory."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fkwc._core.containers import unpack
from fkwc._core.errors import InputError, require
from fkwc._core.storage import Numbers, as_numbers, in_memory
from fkwc._core.types import Bools, Floats
from fkwc.fmri._bids import check_fetched, entities
from fkwc.fmri._nifti import describe_space, open_nifti
from fkwc.fmri._run import HeldRun, Run
from fkwc.io._arrays import numpy_array
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._sources import opened
from fkwc.io._stages import sheet_of

_TABLES = (".tsv", ".csv", ".txt", ".1d", ".parquet", ".xlsx")


def is_path(source: object) -> bool:
    """Tell a file from data in memory."""
    return isinstance(source, str | os.PathLike)


@contextmanager
def open_run(source: Any) -> Iterator[Run]:  # noqa: ANN401
    """Open whatever `screen` takes."""
    if not is_path(source):
        is_image = type(source).__module__.startswith("nibabel")
        yield _from_image(source, "the image") if is_image else _from_array(source, "the array")
        return
    check_fetched(path := Path(source))
    if (part := entities(path).get("part", "mag")) != "mag":
        raise InputError(f"{path.name} holds the {part} part. Screen the magnitudes, part-mag.")
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix == ".npy":
        yield _from_array(numpy_array(path, None, mapped=True), path.name)
    elif suffix in _TABLES:
        yield _from_table(path)
    elif suffix == ".gii":
        yield _from_image(_load(path), path.name)
    else:
        with open_nifti(path) as run:
            yield run or _from_image(_load(path), path.name)


def _load(path: Path) -> Any:  # noqa: ANN401
    nibabel = require("nibabel", "fmri")
    try:
        image = nibabel.load(path)
        if hasattr(image, "dataobj"):
            image.dataobj[-1, -1]
    except Exception as error:  # NiBabel raises many kinds
        raise InputError(
            f"{path.name} cannot be read ({error}). Copy or convert it again."
        ) from None
    return image


def _from_table(path: Path) -> Run:
    """Regions that lie outside the field come as empty columns, so gaps are left for later."""
    source, options = opened(path), Options(domain_ndim=0)
    sheet = sheet_of(source, options, ledger := Ledger())
    if sheet.values.ndim != 2:
        raise InputError(f"{path.name} needs a row for each volume, and a column for each region.")
    if not ledger.description.header.headings and _are_labels(sheet.values):
        options = replace(options, header=int(ledger.table.lines[0]))
        sheet = sheet_of(source, options, ledger := Ledger())
        ledger.note(f"Took the whole numbers in row {options.header} as the regions' labels.")
    run = HeldRun(path.name, _with_empty_rows(sheet.values, ledger))
    run.region_names = [name.removeprefix("column ").strip("'") for name in sheet.point_names or ()]
    run.note = " ".join(["Took each row as a volume, and each column as a region.", *ledger.notes])
    return run


def _are_labels(values: Floats) -> bool:
    """An atlas's labels are distinct whole numbers, in any order, and signals are not whole."""
    first, rest = values[0], values[1:]
    are_whole = len(set(first)) == len(first) > 1 and bool((first % 1 == 0).all())
    return are_whole and np.count_nonzero(rest % 1 > 0) > np.isfinite(rest).sum() / 2


def _with_empty_rows(values: Floats, ledger: Ledger) -> Floats:
    """A row of empty cells is a volume, without which all later ones would be numbered wrongly."""
    table, holes = ledger.table, ledger.empty_rows
    if not table.are_observations(holes):
        return values
    return np.insert(values, table.lines.searchsorted(holes), np.nan, axis=0)


def _from_image(image: Any, name: str) -> Run:  # noqa: ANN401
    if hasattr(image, "darrays"):
        return _from_gifti(image, name)
    if hasattr(image.header, "get_axis"):
        return _from_cifti(image, name)
    values = as_numbers(np.asanyarray(image.dataobj), name)
    if values.ndim not in (3, 4):
        raise InputError(f"{name} has shape {values.shape}. Give a 4-D run of volumes over time.")
    run = HeldRun(name, values.reshape(*values.shape[:3], -1).T)
    if "xyzt_units" in image.header.keys():  # noqa: SIM118
        describe_space(run, image.header)
    else:
        run.is_oriented, run.spacing = True, np.array(image.header.get_zooms()[:3], float)
    if image.affine is not None:
        run.affine = image.affine
    return run


def _from_cifti(image: Any, name: str) -> Run:  # noqa: ANN401
    series, places, *more = map(image.header.get_axis, range(image.ndim))
    if more or not hasattr(series, "step") or not hasattr(places, "name"):
        raise InputError(f"{name} holds no series over time. Give a dtseries or a ptseries.")
    run = HeldRun(name, np.asanyarray(image.dataobj))
    run.tr = round(float(series.step), 6) if series.unit == "SECOND" else None
    run.region_names = [
        each.removeprefix("CIFTI_STRUCTURE_").replace("_", " ").lower()
        if each.startswith("CIFTI_")
        else each
        for each in places.name.tolist()
    ]
    return run


def _from_gifti(image: Any, name: str) -> Run:  # noqa: ANN401
    arrays = [each.data for each in image.darrays]
    is_mesh = any(each.intent in (1008, 1009) for each in image.darrays)  # points and triangles
    if (
        is_mesh
        or len({each.shape for each in arrays}) != 1
        or (len(arrays) > 1 and arrays[0].ndim > 1)
    ):
        raise InputError(f"{name} holds no series over time. Give a func.gii.")
    run = HeldRun(name, np.stack(arrays) if arrays[0].ndim == 1 else arrays[0].T)
    step = image.darrays[0].meta.get("TimeStep", image.meta.get("TimeStep", ""))
    if step.replace(".", "", 1).isdigit():  # FreeSurfer writes milliseconds
        run.tr = float(step) / (1000 if float(step) > 30 else 1)
    return run


def _from_array(data: Any, name: str) -> Run:  # noqa: ANN401
    carried = unpack(data)
    values = in_memory(as_numbers(carried["values"], name.capitalize()))
    if values.ndim == 2:
        run = HeldRun(name, values)
        columns = carried.get("columns")
        run.region_names = None if columns is None else list(map(str, columns))
        run.note = "Took each row as a volume, and each column as a region."
        return run
    if values.ndim != 4:
        raise InputError(
            f"{name.capitalize()} has shape {values.shape}. Give 4-D volumes, or a row for each "
            "volume and a column for each region."
        )
    is_last = _time_is_last(values)
    run = HeldRun(name, values.T if is_last else values.transpose(0, 3, 2, 1))
    run.note = f"Took the {'last' if is_last else 'first'} axis of the array as time."
    return run


def _time_is_last(values: Numbers) -> bool:
    """A head changes far less over time than across itself. Failing that, time is the long axis."""
    first, last = (np.moveaxis(values, axis, 0) for axis in (0, -1))
    if min(len(first), len(last)) < 10:
        return len(last) > len(first)

    def change(along: Numbers) -> float:
        quarters = along[:: len(along) // 4].astype(float)
        return float(np.nan_to_num(np.abs(np.diff(quarters, axis=0))).mean())

    along_first, along_last = change(first), change(last)
    if max(along_first, along_last) > 3 * min(along_first, along_last):
        return along_last < along_first
    return len(last) > 1.5 * len(first)


def read_mask(source: Any, run: Run | None = None) -> Bools:  # noqa: ANN401
    """Read a mask, flat, and check that it is on the grid of `run`."""
    if not is_path(source) and not hasattr(source, "dataobj"):
        values = in_memory(as_numbers(source, "The mask"))
        mask: Run = HeldRun("in memory", values.T[None])
        return _checked_mask(mask, run)
    with open_run(source) as mask:
        return _checked_mask(mask, run)


def _checked_mask(mask: Run, run: Run | None) -> Bools:
    if mask.n_volumes != 1:
        raise InputError(f"The mask {mask.name} has {mask.n_volumes} volumes. Give a 3-D image.")
    if run and (how := _other_grid(mask, run)):
        raise InputError(
            f"The mask {mask.name} is on another grid than {run.name}: it has {how}. Resample it "
            "to the scan."
        )
    inside = np.nan_to_num(mask.read(1)[0]) != 0
    if not inside.any():
        raise InputError(f"The mask {mask.name} is empty. Give one that is nonzero in the brain.")
    return inside


def _other_grid(mask: Run, run: Run) -> str:
    """Say how the grid of a `mask` differs from that of the `run`, if it does."""
    if mask.shape != run.shape:
        return f"shape {mask.shape[::-1]}, not {run.shape[::-1]}"
    if mask.affine is None or run.affine is None or np.allclose(mask.affine, run.affine, atol=0.01):
        return ""
    return "the same shape but another affine"
