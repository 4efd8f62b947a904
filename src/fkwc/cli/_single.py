"""The commands that analyse one data set."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import fkwc
from fkwc._errors import InputError
from fkwc._kernel import on_first_compile
from fkwc.cli import _flags as flags
from fkwc.cli._main import in_flags, say
from fkwc.curves._labels import label_text
from fkwc.depth._names import as_depth
from fkwc.io._write import json_text, write_curves, write_file, write_segments
from fkwc.preprocess._recipe import prepare

_SUFFIXES = {
    "plot": (".png", ".pdf", ".svg", ".jpg", ".jpeg"),
    "report": (".html", ".htm"),
    "out": (".csv", ".json"),
    "rescaled": (".csv", ".npy"),
}


def detect(arguments: Namespace) -> None:
    """Run `fkwc detect`."""
    _analyse_file(arguments, fkwc.detect, flags.given(arguments, flags.DETECTION))


def test(arguments: Namespace) -> None:
    """Run `fkwc test`."""
    counted = arguments.n_changes is not None
    model = arguments.model or ("changepoints" if counted else "amoc")
    if counted != (model == "changepoints"):
        raise InputError("--n-changes and --model changepoints go together. Give both or neither.")
    if arguments.statistic and model != "amoc":
        raise InputError("--statistic is for --model amoc only. Leave it out.")
    run = getattr(fkwc, f"{model.removesuffix('s')}_test")
    _analyse_file(arguments, run, flags.given(arguments, ("n_changes", "statistic", "n_resamples")))


def path(arguments: Namespace) -> None:
    """Run `fkwc path`."""
    _analyse_file(arguments, fkwc.penalty_path, flags.given(arguments, ("low", "high")))


def demo(arguments: Namespace) -> None:
    """Run `fkwc demo`."""
    if arguments.plot is None and os.access(Path.cwd(), os.W_OK):
        arguments.plot = Path("fkwc-demo.png")
    _check_outputs(arguments, None)
    notes = ["Kept the complete days, and subtracted each day's mean."]
    curves = fkwc.Curves(fkwc.datasets.load_buoy(), notes=notes)
    result = _run(fkwc.detect, curves)
    lead = ""
    if len(result.changepoints):
        wildest = min(result._segments(), key=lambda segment: segment["centered_mean_rank"])
        lead = (
            "A buoy in the Gulf of Maine took the sea's temperature every half hour for "
            f"{result.n} days.\nWhen did the swing within a day grow or shrink?\n\n"
            f"It was widest from {label_text(wildest['first'])} to {label_text(wildest['last'])}.\n"
        )
    _deliver(arguments, result, curves, "Sea temperature at NERACOOS buoy B01", lead)


def analysis_options(arguments: Namespace) -> dict[str, Any]:
    """Give the keywords for the flags of `add_analysis`."""
    depth = {"name": arguments.depth or "rpd", **flags.given(arguments, flags.DEPTH)}
    as_depth(depth)
    return {"depth": depth, **flags.given(arguments, flags.ANALYSIS)}


def _analyse_file(arguments: Namespace, run: Callable[..., Any], own: dict[str, Any]) -> None:
    options = {**own, **analysis_options(arguments), "workers": arguments.workers}
    _check_outputs(arguments, Path(arguments.file))
    curves = fkwc.read(arguments.file, **flags.given(arguments, flags.READING))
    curves = prepare(curves, **flags.given(arguments, flags.PREPARING))
    for note in curves.notes:
        say(note)
    result = _run(run, curves, **options)
    name = "standard input" if arguments.file == "-" else Path(arguments.file).name
    _deliver(arguments, result, curves, f"Changes in variability: {name}")


def _run(run: Callable[..., Any], curves: fkwc.Curves, **options: Any) -> Any:
    with on_first_compile(lambda: say("Compiling for this machine; later runs skip this.")):
        return run(curves, **options, progress=sys.stderr.isatty())


def check_output(flag: str, file: Path, suffixes: tuple[str, ...]) -> None:
    """Refuse, before any work, a file that cannot be written."""
    if file.suffix.lower() not in suffixes:
        raise InputError(f"{flag} {file} must end in {' or '.join(suffixes)}.")
    if not file.parent.is_dir():
        raise InputError(f"{flag} {file} is in a folder that does not exist. Create it first.")


def _check_outputs(arguments: Namespace, source: Path | None) -> None:
    """Check every output, and that none would replace the input or another."""
    taken = [] if source is None else [source.resolve()]
    for name, file in flags.given(arguments, _SUFFIXES).items():
        check_output(f"--{name}", file, _SUFFIXES[name])
        if file.resolve() in taken:
            raise InputError(
                f"--{name} {file} would overwrite the input or another output. Rename it."
            )
        taken.append(file.resolve())


def show(result: Any, as_json: bool | None, lead: str = "") -> None:
    """Print a result as JSON or as its summary."""
    doubts = [in_flags(warning) for warning in result.warnings]
    if as_json:
        sys.stdout.write(json_text(result.to_dict()))
        for doubt in doubts:
            say(f"Warning: {doubt}")
    else:
        print(lead + replace(result._summary(), warnings=doubts).text())
    sys.stdout.flush()


def _deliver(
    arguments: Namespace, result: Any, curves: fkwc.Curves, title: str, lead: str = ""
) -> None:
    show(result, arguments.json, lead)
    for name, file in flags.given(arguments, _SUFFIXES).items():
        if name == "plot":
            from fkwc.viz._canvas import rendered

            write_file(file, rendered(result.plot, file.suffix[1:].lower()))
        elif name == "report":
            fkwc.viz.report(result, file, curves, title=title, command=arguments.command)
        elif name == "out":
            write_segments(file, result)
        else:
            write_curves(file, fkwc.preprocess.rescale(curves, result))
        say(f"Saved {file}.")
