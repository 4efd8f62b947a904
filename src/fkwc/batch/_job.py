"""One unit of work, which knows whether it has been done.

A job's JSON file is written last and holds a fingerprint of its inputs and settings. So a job is
done exactly when that file exists, matches, and lists only companion files that exist.
"""

import hashlib
import json
import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from fkwc import __version__
from fkwc._base.doubts import quietly
from fkwc._base.errors import Curable, InputError
from fkwc._base.files import json_text, write_file
from fkwc._base.words import as_flags
from fkwc.results._json import Stored

Work = Callable[["Job", int], tuple[Stored, Mapping[str, str]]]
"""Takes the job and a number of threads. Gives the JSON, and other files' text by suffix."""


@dataclass(frozen=True)
class Outcome:
    """What became of a job."""

    status: Literal["computed", "reused", "failed"]
    reason: str = ""


@dataclass(frozen=True)
class Job:
    """Work that writes `stem`.json, and its companions, into a shared folder."""

    work: Work
    stem: Path
    settings: Mapping[str, Any]
    inputs: tuple[Path, ...] = ()

    def file(self, suffix: str) -> Path:
        """Give the path of one of the job's files."""
        return self.stem.with_name(self.stem.name + suffix)

    def stored(self) -> Stored:
        """Read the job's JSON; empty if there is none that is whole."""
        try:
            stored = json.loads(self.file(".json").read_bytes())
        except (OSError, ValueError):
            return {}
        return stored if isinstance(stored, dict) else {}

    def run(self, threads: int) -> Outcome:
        """Do the work unless it is done. A failure is this job's alone."""
        try:
            if not self.stem.parent.is_dir():
                raise InputError(f"A worker cannot see {self.stem.parent}. Use shared storage.")
            fingerprint, earlier = self._fingerprint(), self.stored().get("batch") or {}
            files = [self.file(suffix) for suffix in earlier.get("files", [])]
            if earlier.get("fingerprint") == fingerprint and all(map(Path.exists, files)):
                return Outcome("reused")
            with quietly():
                stored, companions = self.work(self, threads)
            # Only now, so that a mistyped option costs no finished work.
            for stale in [self.file(".json"), *files]:
                stale.unlink(missing_ok=True)
            for suffix, text in companions.items():
                write_file(self.file(suffix), text)
            record = {"fingerprint": fingerprint, "files": list(companions)}
            record["inputs"] = list(map(str, self.inputs))  # type: ignore[assignment]
            write_file(self.file(".json"), json_text({**stored, "batch": record}))
        except Curable as error:
            cures = (f"It can be read with {shlex.join(as_flags(cure))}." for cure in error.cures)
            return Outcome("failed", " ".join([error.reason, *cures]))
        except InputError as error:
            return Outcome("failed", str(error))
        except Exception as error:
            return Outcome("failed", f"{type(error).__name__}: {error}")
        return Outcome("computed")

    def _fingerprint(self) -> str:
        digest = hashlib.sha256(
            json.dumps([__version__, self.settings], sort_keys=True, default=str).encode()
        )
        for path in self.inputs:
            try:
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
            except OSError as error:
                raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
        return digest.hexdigest()


def stem_for(source: Path, out: Path) -> Path:
    """Name the results of `source` so that no other file, now or later, collides."""
    name = re.sub(r"(\.\w{1,7})?(\.gz|\.bz2|\.xz)?$", "", source.name, count=1)
    tag = hashlib.sha256(bytes(source)).hexdigest()[:8]
    return out / f"{re.sub(r'[^A-Za-z0-9_-]', '_', name)[:150]}-{tag}"
