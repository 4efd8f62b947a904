"""The commands that analyse one data set."""

import os
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import fkwc
from fkwc._core.curves import as_functions
from fkwc._core.errors import FixableError, InputError, for_command
from fkwc._core.files import json_text
from fkwc._core.kernel import on_first_compile
from fkwc._core.summary import summary_of
from fkwc._core.words import listed
from fkwc.analysis._covariate_columns import check_unexplained, names_given
from fkwc.analysis._effect_result import EffectResult
from fkwc.changepoint._path import PenaltyPath
from fkwc.changepoint._result import Changes
from fkwc.changepoint._setup import defaults_of
from fkwc.cli import _flags as flags
from fkwc.cli._expected import expected, with_own_columns
from fkwc.cli._outputs import check_fits, check_outputs, input_files, save_outputs, say_notes
from fkwc.cli._streams import answer, is_watched, say
from fkwc.depth._names import as_depth
from fkwc.fmri._result import ScanResult
from fkwc.io._ledger import Ledger
from fkwc.io._options import Options
from fkwc.io._read import read_opened
from fkwc.io._sources import opened
from fkwc.preprocess._recipe import check_steps, left_to_method, prepare

_Result = TypeVar("_Result")


def analyze(arguments: Namespace) -> None:
    """Run `fkwc analyze`."""
    arguments.table = "events"
    options = flags.given(arguments, flags.DETECTION) | expected(arguments)
    _analyse_file(arguments, fkwc.analyze, options)


def effect(arguments: Namespace) -> None:
    """Run `fkwc effect`."""
    curves, options, name = _read(arguments, expected(arguments), is_raw=True)
    result = fkwc.effect(curves, at=arguments.at, completed=arguments.completed, **options)
    _deliver(arguments, result, curves, f"The effect of a change: {name}")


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
    own = flags.given(arguments, ("n_changes", "statistic", "n_resamples"))
    if model == "changepoints":
        _analyse_file(arguments, fkwc.changepoint_test, own)
    else:
        _analyse_file(arguments, fkwc.amoc_test if model == "amoc" else fkwc.epidemic_test, own)


def path(arguments: Namespace) -> None:
    """Run `fkwc path`."""
    _analyse_file(arguments, fkwc.penalty_path, flags.given(arguments, ("low", "high")))


def demo(arguments: Namespace) -> None:
    """Run `fkwc demo`."""
    if arguments.plot is None and os.access(Path.cwd(), os.W_OK):
        arguments.plot = Path("fkwc-demo.png")
    check_outputs(arguments)
    days = fkwc.datasets.load_buoy()
    curves = fkwc.Curves(
        days,
        value_name="Degrees Celsius",
        notes=["Kept the complete days, and took each one's mean out."],
    )
    result = _run(fkwc.analyze, curves)
    lead = (
        f"A buoy in the Gulf of Maine took the sea's temperature every half hour for {result.n} "
        "days.\nWhen did the swing within a day grow or shrink?\n\n"
    )
    _deliver(arguments, result, curves, "Sea temperature at NERACOOS buoy B01", lead)


def analysis_options(arguments: Namespace) -> dict[str, Any]:
    """The keywords for the flags of `add_analysis`."""
    settings = flags.given(arguments, flags.DEPTH)
    depth = {"name": arguments.depth or "rpd", **settings}
    if depth["name"] == "rpd":
        depth = vars(defaults_of(getattr(arguments, "preset", None)).depth) | depth
    as_depth(depth)
    is_given = arguments.depth or settings
    return ({"depth": depth} if is_given else {}) | flags.given(arguments, flags.ANALYSIS)


def _analyse_file(
    arguments: Namespace, run: Callable[..., Changes | PenaltyPath], own: dict[str, Any]
) -> None:
    options = {**own, **analysis_options(arguments), "workers": arguments.workers}
    is_raw = run is fkwc.analyze
    options |= left_to_method(arguments.center, is_raw)
    curves, options, name = _read(arguments, options, is_raw)
    result = _run(run, curves, **options)
    subject = "Findings" if is_raw else "Changes in variability"
    _deliver(arguments, result, curves, f"{subject}: {name}")


def _read(
    arguments: Namespace, options: dict[str, Any], is_raw: bool
) -> tuple[fkwc.Curves, dict[str, Any], str]:
    """The data, the `options` with any columns read that they name, and the name of the files.

    A series that `is_raw` may have gaps and covariates.
    """
    files, steps = input_files(arguments), flags.given(arguments, flags.PREPARING)
    check_outputs(arguments, [*files, *flags.given(arguments, ["covariate_file"]).values()])
    check_steps(**steps)
    reading, ledgers = Options(**flags.given(arguments, flags.READING)), [Ledger() for _ in files]

    def prepared(curves: fkwc.Curves) -> fkwc.Curves:
        if is_raw and not arguments.covariate_file:  # so that no advice offers it
            check_unexplained(curves, arguments.covariate)
        if not is_raw:
            _refuse_gaps(curves)
        return prepare(curves, **steps)

    sources = [replace(opened(each), beside=names_given(options)) for each in files]
    curves = read_opened(sources, reading, ledgers, prepared)
    options = with_own_columns(options, arguments, ledgers)
    check_fits(getattr(arguments, "rescaled", None), curves)
    say_notes(curves)
    names = ["standard input" if file == "-" else Path(file).name for file in files]
    return curves, options, listed(names)


def _refuse_gaps(curves: fkwc.Curves) -> None:
    """Ask about gaps among separate quantities, since one cannot be filled from the others."""
    vectors = as_functions(curves)
    if not vectors.domain_ndim and vectors.filled is not None and not vectors.has_holes:
        gapped = map(vectors.channel_name, np.flatnonzero(vectors.filled.any((0, 1))).tolist())
        raise FixableError(
            f"Values are missing from {listed(gapped)}. Drop those rows with --missing drop, "
            "keep them with --missing keep, or choose columns with --value.",
            {"missing": "drop"},
        )


def _deliver(
    arguments: Namespace,
    result: Changes | PenaltyPath | EffectResult,
    curves: fkwc.Curves,
    title: str,
    lead: str = "",
) -> None:
    """Print a result, and save it even if nobody reads what is printed."""
    try:
        show(result, arguments.json, lead)
    finally:
        save_outputs(arguments, result, curves, title)


def _run(run: Callable[..., _Result], curves: fkwc.Curves, **options: object) -> _Result:
    with on_first_compile(lambda: say("Compiling for this machine; later runs skip this.")):
        return run(curves, **options, progress=is_watched())


def show(
    result: Changes | PenaltyPath | ScanResult | EffectResult, as_json: bool | None, lead: str = ""
) -> None:
    """Print a result as JSON or as its summary."""
    warnings = [for_command(warning) for warning in result.warnings]
    if as_json:
        answer(json_text(result.to_dict()), end="")
        for warning in warnings:
            say(f"Warning: {warning}")
    else:
        summary = summary_of(result)
        details = list(map(for_command, summary.details))
        answer(lead + replace(summary, details=details, warnings=warnings).text())
