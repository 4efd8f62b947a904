"""Write files whole or not at all, and never over what must stay."""

import csv
import glob
import io
import json
import os
import stat
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fkwc._core.errors import InputError
from fkwc._core.types import FilePath
from fkwc._core.words import is_windows, printable

DRAFTS = ".fkwc-*.part"
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_file(path: FilePath, content: str | bytes) -> None:
    """Write beside `path`, then rename, so that no reader ever sees half a file."""
    write_files({Path(path): content})


def write_files(contents: Mapping[Path, str | bytes], durable: bool = True) -> None:
    """Replace no file until all are written, and then in order. A link keeps its target.

    Unless they are `durable`, a cut in the power may leave them damaged.
    """
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            with writing(path):
                drafts[path] = _draft_for(path)
                _fill(drafts[path], content, path, durable)
        for path, draft in drafts.items():
            with writing(path):
                draft.replace(os.path.realpath(path))
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def check_writable(path: Path) -> None:
    """Refuse, before any work, a file that could not be written."""
    with writing(path):
        draft = _draft_for(path)
        draft.touch()
        draft.unlink()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into ours."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Choose another place."
        ) from None


def _draft_for(path: Path) -> Path:
    """Name a new file beside `path`. A rename would ignore that `path` is read-only."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is a folder or a device. Choose another name.")
    for each in target.parent, target:
        if not each.exists() or (each != target and is_windows()):  # which ignores a folder's mode
            continue
        if not (os.access(each, os.W_OK) and each.stat().st_mode & 0o222):
            what = "it" if each == target else "its folder"
            raise InputError(
                f"Cannot write {path}: {what} is read-only. Allow writing, or choose another place."
            )
    return target.with_name(DRAFTS.replace("*", uuid.uuid4().hex))


def _fill(draft: Path, content: str | bytes, like: Path, durable: bool) -> None:
    with draft.open("wb") as file:
        if like.exists():
            with suppress(OSError):  # not every file system has modes
                draft.chmod(stat.S_IMODE(like.stat().st_mode))
        file.write(encoded(content))
        if durable:
            file.flush()
            os.fsync(file.fileno())


def encoded(content: str | bytes) -> bytes:
    """The bytes that a file of this `content` holds."""
    return content.encode(errors="backslashreplace") if isinstance(content, str) else content


def is_same_file(one: Path, other: Path) -> bool:
    """Whether two paths lead to one file, or would once it exists."""
    with suppress(OSError):
        return one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)


def expanded(path: FilePath) -> list[str]:
    """Expand a pattern such as ``*.csv``, where the shell has not. A file of that name wins."""
    name = os.fspath(path)
    return [name] if os.path.lexists(name) else sorted(glob.glob(name)) or [name]  # noqa: PTH207


def files_under(folder: Path, is_skipped: Callable[[str], bool]) -> Iterator[Path]:
    """Follow links to folders too, but enter each only once."""
    seen = set()
    for parent, children, names in os.walk(folder, followlinks=True):
        if (real := Path(parent).resolve()) in seen:  # a link back up the tree
            children.clear()
            continue
        seen.add(real)
        children[:] = sorted(name for name in children if not is_skipped(name))
        yield from (Path(parent, name) for name in names if not is_skipped(name))


def json_text(content: Mapping[str, Any]) -> str:
    """Strict JSON on one line."""
    return json.dumps(content, allow_nan=False) + "\n"


def table_text(header: Sequence[Any], rows: Iterable[Iterable[Any]], delimiter: str = ",") -> str:
    """CSV text in which no cell is a spreadsheet formula or holds a control character."""
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter).writerows(map(_inert, row) for row in (header, *rows))
    return out.getvalue()


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    is_formula = cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{printable(cell)}" if is_formula else printable(cell)
