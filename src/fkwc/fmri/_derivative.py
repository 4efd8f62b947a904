"""Make the output folder a BIDS derivative."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from fkwc import __version__
from fkwc._core.files import table_text, write_files
from fkwc.batch._job import stem_for
from fkwc.fmri._bids import entities, run_parts
from fkwc.fmri._result import ScanResult

_COLUMNS = {
    "std_dvars": "The root mean square step from the volume before, each voxel's in units of its "
    "usual one. A usual volume has 1.",
    "framewise_displacement": "The head's move from the volume before, as in Power et al. (2012).",
    "rank": "The rank of the volume's step among the run's. A low rank is a large step.",
    "segment": "The number of changes up to this volume.",
    "non_steady_state_outlier": "Marks a volume from before the signal had settled.",
    "dvars_outlier": "Marks a spoilt volume.",
}
# The standard has no names yet for tables of confounds or for reports.
_IGNORED = ("*.html", "/summary.tsv", "/*-????????.json", "*_motion.tsv", "*_timeseries.*")
_README = """# Screened fMRI runs

fkwc judged whether the noise of each run changed, and which of its volumes are spoilt.
Open index.html for the cohort. summary.tsv has a row for each run, and each
*_timeseries.tsv a row for each volume, with its columns described in the JSON file beside it.
"""


def describe_dataset(folder: Path) -> None:
    """Write the files that every data set has, unless they are there."""
    description = {
        "Name": "fMRI runs screened by fkwc",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "fkwc", "Version": __version__}],
    }
    texts = {
        "dataset_description.json": json.dumps(description, indent=2) + "\n",
        ".bidsignore": "\n".join(_IGNORED) + "\n",
        "README": _README,
    }
    is_theirs = (folder / "dataset_description.json").exists()
    absent = {folder / name: text for name, text in texts.items() if not (folder / name).exists()}
    write_files({} if is_theirs else absent)


def table_names(scans: Sequence[Path]) -> list[str]:
    """Name each run's table, as a suffix of its job, without the extension."""
    stems = [_bids_stem(scan) for scan in scans]
    counts = Counter(stems)
    names = []
    for scan, stem in zip(scans, stems, strict=True):
        tag = stem_for(scan, Path()).name[-8:] if counts[stem] > 1 else ""
        names.append(f"/{stem}_desc-fkwc{tag}_timeseries" if stem else "_timeseries")
    return names


def _bids_stem(scan: Path) -> str:
    named = entities(scan)
    parts = list(run_parts(scan))
    if "hemi" in named:
        parts.append(f"hemi-{named['hemi']}")
    if "sub" not in named or not all(re.fullmatch("[a-z]+-[A-Za-z0-9+]+", part) for part in parts):
        return ""
    folders = [f"{key}-{named[key]}" for key in ("sub", "ses") if key in named]
    return "/".join([*folders, "func", "_".join(parts)])


def table_files(result: ScanResult, name: str) -> dict[str, str]:
    """Give the table of volumes and its sidecar."""
    table = result.to_frame()
    sidecar: dict[str, object] = {"SamplingFrequency": 1 / result.tr}
    for column in table:
        sidecar[column] = {"Description": _COLUMNS[column.rstrip("0123456789")]}
    if "framewise_displacement" in table:
        sidecar["framewise_displacement"] |= {"Units": "mm"}  # type: ignore[operator]
    rows = (
        ["n/a" if pd.isna(cell) else f"{cell:.7g}" for cell in row]
        for row in table.to_numpy(float).tolist()
    )
    text = table_text(list(table), rows, "\t").replace("\r\n", "\n")
    return {f"{name}.tsv": text, f"{name}.json": json.dumps(sidecar, indent=2) + "\n"}
