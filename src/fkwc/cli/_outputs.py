"""The files that a command saves: their checks, and their writing."""

import io
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

import fkwc
from fkwc._core.curves import Curves, as_functions
from fkwc._core.errors import InputError
from fkwc._core.files import (
    check_writable,
    expanded,
    is_same_file,
    json_text,
    table_text,
    write_file,
)
from fkwc._core.labels import json_label
from fkwc._core.warnings import WarningNote
from fkwc.analysis._effect_result import EffectResult
from fkwc.analysis._result import EVENT_COLUMNS, AnalysisResult
from fkwc.changepoint._path import PenaltyPath
from fkwc.changepoint._result import Changes
from fkwc.cli import _flags as flags
from fkwc.cli._streams import say

PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_SUFFIXES = {
    "plot": PLOT_SUFFIXES,
    "report": (".html", ".htm"),
    "out": (".csv", ".json"),
    "components": (".csv",),
    "rescaled": (".csv", ".npy"),
}


def check_output(flag: str, file: Path, suffixes: tuple[str, ...]) -> None:
    """Refuse, before any work, a file that cannot be written."""
    if file.suffix.lower() not in suffixes:
        raise InputError(f"{flag} {file} must end in {' or '.join(suffixes)}.")
    if not file.parent.is_dir():
        raise InputError(f"{flag} {file} is in a folder that does not exist. Create it first.")
    check_writable(file)


def input_files(arguments: Namespace) -> list[str]:
    """The files that a command reads as one data set."""
    return [file for given in (arguments.file, *arguments.others) for file in expanded(given)]


def check_outputs(arguments: Namespace, sources: Sequence[str] = ()) -> None:
    """Check every output, and that none would replace an input or another."""
    taken = [Path(source) for source in sources if source != "-"]
    for name, file in flags.given(arguments, _SUFFIXES).items():
        is_taken = any(is_same_file(file, each) for each in taken)
        if is_taken or ("-" in sources and _is_standard_input(file)):
            raise InputError(
                f"--{name} {file} would overwrite the input or another output. Rename it."
            )
        check_output(f"--{name}", file, _SUFFIXES[name])
        taken.append(file)


def _is_standard_input(file: Path) -> bool:
    """Tell whether the shell opened `file` for us, as in ``< file``."""
    with suppress(OSError, ValueError, AttributeError):
        return os.path.samestat(os.fstat(sys.stdin.fileno()), file.stat())
    return False


def check_fits(file: Path | None, curves: Curves) -> None:
    """Refuse a CSV for curves that need more than its two axes."""
    if (
        file
        and file.suffix.lower() == ".csv"
        and curves.values.ndim > 1 + (curves.domain_ndim == 1)
    ):
        raise InputError(
            f"A CSV cannot hold {as_functions(curves).describe()}. Write to a .npy file."
        )


def save_outputs(
    arguments: Namespace, result: Changes | PenaltyPath | EffectResult, curves: Curves, title: str
) -> None:
    """Write each file that was asked for."""
    for name, file in flags.given(arguments, _SUFFIXES).items():
        if name == "plot":
            save_plot(file, result.plot, isinstance(result, AnalysisResult | EffectResult))
        elif name == "out":
            _write_table(file, result, getattr(arguments, "table", None))
        elif name == "components" and isinstance(result, AnalysisResult):
            _write_components(file, result)
        elif name == "report" and not isinstance(result, PenaltyPath):
            fkwc.viz.report(result, file, curves, title=title, command=arguments.command)
        elif isinstance(result, Changes):
            write_curves(file, fkwc.preprocess.rescale(curves, result))
        say(f"Saved {file}.")


def save_plot(file: Path, draw: Callable[..., object], is_tall: bool = False) -> None:
    """Write what `draw` puts on the axes that it is given."""
    from fkwc.viz._canvas import SIZE, TALL, rendered

    write_file(file, rendered(draw, file.suffix[1:].lower(), TALL if is_tall else SIZE))


def say_notes(curves: Curves) -> None:
    """Tell how the data was read and prepared. The warnings come with the result."""
    for note in curves.notes:
        if not isinstance(note, WarningNote):
            say(note)


def _write_table(
    path: Path, result: Changes | PenaltyPath | EffectResult, table: str | None
) -> None:
    """Write the segments or the events as CSV, or the whole result if `path` ends in .json."""
    stored = result.to_dict()
    if path.suffix.lower() == ".json":
        write_file(path, json_text(stored))
        return
    if isinstance(result, EffectResult):
        _write_components(path, result)
        return
    rows = stored[table] if table else stored.get("segments") or stored["segmentations"]
    header = list(rows[0] if rows else EVENT_COLUMNS)
    write_file(path, table_text(header, (row.values() for row in rows)))


def _write_components(path: Path, result: AnalysisResult | EffectResult) -> None:
    frame = result.components()
    cells = frame.astype(object).where(frame.notna(), "").to_numpy()
    rows = ([json_label(label), *own] for label, own in zip(frame.index, cells, strict=True))
    write_file(path, table_text(["label", *frame.columns], rows))


def write_curves(path: Path, curves: Curves) -> None:
    """Write curves as .npy, or as a wide CSV, so that `read` gives them back."""
    values = np.asarray(curves.values)
    if path.suffix.lower() == ".npy":
        out = io.BytesIO()
        np.save(out, values)
        write_file(path, out.getvalue())
        return
    check_fits(path, curves)
    labels = range(len(curves)) if curves.labels is None else map(json_label, curves.labels)
    header = ["label", *(curves.grid.tolist() if curves.domain_ndim else ["value"])]
    rows = values.reshape(len(values), -1).tolist()
    write_file(path, table_text(header, ([a, *b] for a, b in zip(labels, rows, strict=True))))
