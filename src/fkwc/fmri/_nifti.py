"""Read a NIfTI-1 or NIfTI-2 file from front to back, a few volumes at a time."""

import gzip
import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import SEEK_CUR, BufferedIOBase
from pathlib import Path
from typing import Any

import numpy as np

from fkwc._core.errors import InputError, require
from fkwc._core.types import Floats
from fkwc.fmri._run import Run

_MOST_INFLATION = 1032  # no gzip stream expands further
_SECONDS = {8: 1.0, 16: 1e-3, 24: 1e-6}  # by NIfTI's codes for the unit of time
_MILLIMETRES = {1: 1e3, 3: 1e-3}


@contextmanager
def open_nifti(path: Path) -> Iterator["Nifti | None"]:
    """Open an image, and explain any damage that reading it meets. CIFTI gives None."""
    try:
        with path.open("rb") as raw:
            packed = raw.read(2) == b"\x1f\x8b"
            raw.seek(0)
            capacity = path.stat().st_size * (_MOST_INFLATION if packed else 1)
            stream = gzip.GzipFile(fileobj=raw) if packed else raw
            header = _read_header(stream, path.name)
            is_cifti = header["intent_code"] in range(3000, 3100)
            yield None if is_cifti else Nifti(stream, header, path.name, capacity)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(
            f"{path.name} is truncated or damaged. Copy or convert it again."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.") from None


def _read_header(stream: BufferedIOBase, name: str) -> Any:  # noqa: ANN401
    nibabel = require("nibabel", "fmri")
    start = stream.read(4)
    for kind in nibabel.Nifti1Header, nibabel.Nifti2Header:
        if kind.sizeof_hdr in (int.from_bytes(start, "little"), int.from_bytes(start, "big")):
            block = start + stream.read(kind.sizeof_hdr - 4)
            if len(block) < kind.sizeof_hdr:
                raise EOFError
            header = kind(block, check=False)
            if header["magic"].item() == kind.single_magic:
                # The standard takes a handedness of 0 as 1, and NiBabel ignores sizes' signs.
                sizes = header["pixdim"]
                sizes[0] = -1 if sizes[0] == -1 else 1
                sizes[1:4] = np.where(sizes[1:4] == 0, 1, np.abs(sizes[1:4]))
                return header
    raise InputError(
        f"{name} is not a NIfTI image. Convert it to one .nii or .nii.gz file; or give CIFTI, "
        "GIFTI, or a .tsv of regions."
    )


def describe_space(run: Run, header: Any) -> None:  # noqa: ANN401
    """Set the geometry and the repetition time of a `run` from its NIfTI header."""
    run.affine = header.get_best_affine()
    run.is_oriented = bool(header["qform_code"] or header["sform_code"])
    if (slice_axis := header.get_dim_info()[2]) is not None:
        run.slice_axis = slice_axis
    units, sizes = int(header["xyzt_units"]), np.abs(header["pixdim"][1:5].astype(float))
    run.spacing = np.where(sizes[:3] > 0, sizes[:3], 1) * _MILLIMETRES.get(units & 7, 1)
    run.tr = round(float(sizes[3]) * _SECONDS[units & 56], 6) if units & 56 in _SECONDS else None


class Nifti(Run):
    """An open image, whose header has been read."""

    def __init__(self, stream: BufferedIOBase, header: Any, name: str, capacity: int) -> None:  # noqa: ANN401
        self._stream, self.name = stream, name
        try:
            shape = (*map(int, header.get_data_shape()), 1, 1, 1)
            self._dtype = header.get_data_dtype()
            self._slope, self._intercept = header.get_slope_inter()
            describe_space(self, header)
            offset = max(int(header["vox_offset"]), header.single_vox_offset)
        except Exception as error:  # NiBabel raises many kinds
            raise InputError(
                f"The header of {name} is damaged ({error}). Convert it again."
            ) from None
        if self._dtype.kind not in "iuf" or math.prod(shape[4:]) != 1 or min(shape) < 1:
            raise InputError(
                f"{name} holds {self._dtype} of shape {shape[:-3]}, not a series of real-valued "
                "volumes. Save one echo's magnitudes as a 4-D image."
            )
        self.shape, self.n_volumes = shape[2::-1], shape[3]
        self._volume_bytes = math.prod(self.shape) * self._dtype.itemsize
        if offset + self.n_volumes * self._volume_bytes > capacity:
            raise self._too_short()
        stream.seek(offset)

    def _too_short(self) -> InputError:
        size = " x ".join(map(str, (*self.shape[::-1], self.n_volumes)))
        return InputError(
            f"{self.name} is truncated: its header claims {size} values, more than the file "
            "holds. Copy or convert it again."
        )

    def _pieces(self, size: int) -> Iterator[bytes]:
        """Read in pieces, so that a false header reserves no memory."""
        while size > 0:
            piece = self._stream.read(min(size, 2**24))
            if not piece:
                raise self._too_short()
            size -= len(piece)
            yield piece

    def skip(self, count: int) -> None:
        """Read past `count` volumes."""
        self._stream.seek(count * self._volume_bytes, SEEK_CUR)

    def read(self, count: int) -> Floats:
        """Read the next volumes as float32, shape (count, voxels)."""
        stored = np.frombuffer(b"".join(self._pieces(count * self._volume_bytes)), self._dtype)
        volumes = self._as_float32(stored.reshape(count, -1))
        if self._slope is not None and (self._slope, self._intercept) != (1, 0):
            with np.errstate(over="ignore", invalid="ignore"):
                volumes *= self._slope
                volumes += np.ldexp(self._intercept, self.exponent or 0).item()
        return volumes

    def finish(self) -> None:
        """Read to the end, where gzip checks its sum."""
        while self._stream.read(2**20):
            pass
