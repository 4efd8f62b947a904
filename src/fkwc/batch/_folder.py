"""The inputs of a batch, and the folder that it writes to, which is its alone."""

import re
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fkwc._core.errors import InputError, phrase
from fkwc._core.files import DRAFTS, check_writable, expanded, is_same_file
from fkwc._core.locks import locked
from fkwc._core.options import check_path
from fkwc._core.types import FilePath, FilePaths

SUMMARY, INDEX = "summary.tsv", "index.html"

# How the files that every release wrote begin.
_OUR_OWN = {
    SUMMARY: rb"^(file|series)\tstatus\t([^\n]*\t)?reason[\t\r\n]",
    INDEX: rb"<title>((Changes in variability|Findings|Noise in fMRI), (\w+) by \3"
    rb"|The simulation study of FKWC)</title>",
}
_ABANDONED_SECONDS = 60


def distinct_paths(paths: FilePaths) -> list[Path]:
    """Each path once, absolute, since workers have other working folders."""
    if hasattr(paths, "columns"):
        raise InputError("A frame needs by=, to name its series. For one series, use fkwc.read.")
    listed: Iterable[Any] = (
        paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    )
    # Links are not followed: under git-annex, a scan's name and sidecar go with its link.
    found: dict[Path, None] = {}
    for path in listed:
        absolute = check_path("Each file", path)
        matches = [absolute] if absolute.exists() else expanded(path)
        found |= dict.fromkeys(check_path("Each file", match) for match in matches)
    # A pattern that is run again may meet the last run's summary.
    kept = [path for path in found if path.name not in _OUR_OWN or not _is_ours(path)]
    if not kept:
        but = f" but {next(iter(found)).name}, which a batch wrote" if found else ""
        raise InputError(f"No files were given{but}. Name at least one.")
    return kept


@contextmanager
def claimed(
    out: FilePath, inputs: Sequence[Path] = (), names: Sequence[str] = (SUMMARY, INDEX)
) -> Iterator[Path]:
    """Create and lock the folder for results, once sure that writing `names` would lose nothing."""
    try:
        check_path("out", out).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot create the folder {out}: {error.strerror}. Choose another."
        ) from None
    folder = Path(out).resolve()
    for file in (folder / name for name in names):
        check_writable(file)
        if file.exists() and not _is_ours(file):
            what = "an input" if any(is_same_file(file, each) for each in inputs) else "your own"
            raise InputError(
                phrase(
                    "{} is {}, and would be overwritten. Move it, or choose another {out}.",
                    file,
                    what,
                )
            )
    busy = phrase(
        "Another batch is writing to {}. Wait for it to end, or choose another {out}.", folder
    )
    with locked(folder / ".fkwc.lock", busy):
        for draft in folder.glob(DRAFTS):  # of a run that was killed
            with suppress(OSError):
                if draft.stat().st_mtime < time.time() - _ABANDONED_SECONDS:
                    draft.unlink()
        yield folder


def method_in(out: FilePath) -> str | None:
    """Name the method whose results the folder `out` holds, if it holds any."""
    summary = check_path("out", out) / SUMMARY
    if not _is_ours(summary):
        return None
    with summary.open("rb") as file:
        headings = file.readline().split()
    marks = {"analyze": b"n_findings", "detect": b"n_changes"}
    return next((method for method, mark in marks.items() if mark in headings), None)


def other_method(out: FilePath, method: str | None) -> str | None:
    """Say so, if the folder `out` holds the results of another `method` than was asked for."""
    if method is None or (earlier := method_in(out)) in (None, method):
        return None
    return f"{out} holds the results of {earlier}, which those of {method} now replace."


def _is_ours(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return bool(re.search(_OUR_OWN[path.name], file.read(2000)))
    return False
