"""One unit of work, which knows whether it has been done.

A job's JSON file is put in place last, and holds a fingerprint of its inputs and settings. So a
job is done exactly when that file exists and matches, and its companions are those that it lists.
"""

import hashlib
import json
import re
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from msgspec import Struct, ValidationError

from fkwc import __version__
from fkwc._core.build import this_build
from fkwc._core.errors import FixableError, InputError, Message, Term, for_command, reason_of
from fkwc._core.files import encoded, json_text, write_files, writing
from fkwc._core.records import Storable, read_field, to_builtins
from fkwc._core.threads import single_threaded_blas
from fkwc._core.warnings import quietly
from fkwc._core.words import as_flags, command_text
from fkwc.io._description import Description
from fkwc.io._load import from_content

Row = dict[str, Any]
Work = Callable[[Any, int], tuple[Storable, Mapping[str, str]]]
"""Takes the job and a number of threads. Returns the result, and other files' text by suffix."""


class Provenance(Struct, kw_only=True):
    """How a file in a batch folder was made, which tells whether to make it again."""

    fingerprint: str
    """A digest of the version, the settings and the inputs."""
    files: list[str]
    """Its companions, by the ends of their names."""
    inputs: list[str] = []
    checksums: dict[str, int] = {}
    """The CRC-32 of each companion."""
    build: str | None = None
    command_warnings: list[str] | None = None
    """The result's warnings, with their options spelt as flags."""
    description: Description | None = None
    """How its table was read, and is to be read when it has other rows."""


@dataclass(frozen=True)
class Outcome:
    """What became of a job, and its `row` for the summary."""

    status: Literal["computed", "reused", "failed"]
    reason: str = ""
    row: Row = field(default_factory=dict)


@dataclass(frozen=True)
class Job:
    """Work that writes `stem`.json, and its companions, into a shared folder."""

    work: Work
    stem: Path
    settings: Mapping[str, Any]
    inputs: tuple[Path, ...] = ()
    describe: Callable[[Any], Row] | None = None

    def file(self, suffix: str) -> Path:
        """The path of one of the job's files. After a slash, `suffix` is a path of its own."""
        if suffix.startswith("/") and ".." not in suffix:
            return self.stem.parent / suffix.lstrip("/")
        return self.stem.with_name(self.stem.name + suffix)

    def _stored(self) -> tuple[Storable, Provenance] | tuple[None, None]:
        try:
            content = json.loads(self.file(".json").read_bytes())
            return from_content(content), read_field(content, "batch", Provenance)
        except (OSError, ValueError, ValidationError):
            return None, None

    def result(self) -> Storable | None:
        """The stored result, if there is one that is whole."""
        return self._stored()[0]

    def run(self, threads: int) -> Outcome:
        """Do the work unless it is done. A failure is this job's alone."""
        try:
            if not self.stem.parent.is_dir():
                raise InputError(f"A worker cannot see {self.stem.parent}. Use shared storage.")
            with quietly(), single_threaded_blas:
                fingerprint, (result, made) = self._fingerprint(), self._stored()
                if result and made and self._is_done(result, made, fingerprint):
                    return Outcome("reused", row=self._row(result, made))
                result, made = self._redo(fingerprint, made, threads)
            return Outcome("computed", row=self._row(result, made))
        except InputError as error:
            return Outcome("failed", with_suggestions(error).args[0])
        except Exception as error:
            return Outcome("failed", f"{type(error).__name__}: {error}")

    def digests(self) -> Iterator[bytes]:
        """Digest what the work reads."""
        for path in self.inputs:
            try:
                with path.open("rb") as file:
                    yield hashlib.file_digest(file, "sha256").digest()
            except OSError as error:
                raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.") from None

    def accepts(self, found: Any, made: Provenance) -> bool:  # noqa: ANN401
        """Whether a result of the same inputs and settings will do."""
        return True

    def description(self) -> Description | None:
        """How the work read its table, if it has one."""
        return None

    def kept_description(self) -> Description | None:
        """How an earlier run read the table."""
        _, made = self._stored()
        return made.description if made else None

    def _fingerprint(self) -> str:
        settings = json.dumps([__version__, self.settings], sort_keys=True, default=str).encode()
        return hashlib.sha256(b"".join([settings, *self.digests()])).hexdigest()

    def _is_done(self, result: Storable, made: Provenance, fingerprint: str) -> bool:
        if made.fingerprint != fingerprint:
            return False
        if not all(self.file(suffix).exists() for suffix in made.files):
            return False
        sums = made.checksums
        intact = all(zlib.crc32(self.file(each).read_bytes()) == sums[each] for each in sums)
        return intact and self.accepts(result, made)

    def _redo(
        self, fingerprint: str, earlier: Provenance | None, threads: int
    ) -> tuple[Storable, Provenance]:
        result, texts = self.work(self, threads)
        companions = {suffix: encoded(text) for suffix, text in texts.items()}
        made = Provenance(
            fingerprint=fingerprint,
            files=list(companions),
            inputs=list(map(str, self.inputs)),
            checksums={suffix: zlib.crc32(content) for suffix, content in companions.items()},
            build=this_build(),
            command_warnings=list(map(for_command, getattr(result, "warnings", ()))),
            description=self.description(),
        )
        content = result.to_dict() | {"batch": to_builtins(made)}
        contents = {**companions, ".json": encoded(json_text(content))}
        files = {self.file(suffix): content for suffix, content in contents.items()}
        for parent in {path.parent for path in files}:
            with writing(parent):
                parent.mkdir(parents=True, exist_ok=True)
        write_files(files, durable=bool(earlier))  # a first result that is damaged is made again
        for stale in set(earlier.files if earlier else ()) - set(contents):
            self.file(stale).unlink(missing_ok=True)
        return result, made

    def _row(self, result: Storable, made: Provenance) -> Row:
        if self.describe is None:
            return {}
        warnings = getattr(result, "warnings", ())
        return {
            **self.describe(result),
            "warnings": Message(
                Term(" ".join(warnings), " ".join(made.command_warnings or warnings))
            ),
            "result": self.file(".json").name,
            "report": self.file(".html").name if ".html" in made.files else "",
        }


def with_suggestions(error: InputError, lead: str = "") -> FixableError:
    """A refusal with the flags that lift it, which suit a command and a call alike."""
    suggestions = getattr(error, "suggestions", ())
    advice = (
        f"It can be read with {command_text(as_flags(suggestion))}." for suggestion in suggestions
    )
    return FixableError(Message(lead, reason_of(error)), *suggestions, advice=advice)


def stem_for(source: Path, out: Path, series: str | None = None) -> Path:
    """Name the results of `source`, or of one `series` in it, so that no others ever collide."""
    name = series or re.sub(r"(\.\w{1,7})?(\.gz|\.bz2|\.xz)?$", "", source.name, count=1)
    tag = hashlib.sha256(bytes(source) + encoded(series or "")).hexdigest()[: 12 if series else 8]
    return out / f"{re.sub(r'^-|[^A-Za-z0-9_-]', '_', name)[:150]}-{tag}"
