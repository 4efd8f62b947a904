"""The commands that work through many inputs, real or simulated."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import fkwc
from fkwc._core.curves import as_functions
from fkwc._core.errors import InputError
from fkwc._core.files import expanded
from fkwc._core.words import flag, listed
from fkwc.batch._fleet import headline
from fkwc.batch._folder import other_method
from fkwc.batch._summary import remarks
from fkwc.cli import _flags as flags
from fkwc.cli._expected import expected
from fkwc.cli._outputs import PLOT_SUFFIXES, check_output, check_outputs, save_plot, write_curves
from fkwc.cli._single import analysis_options, show
from fkwc.cli._streams import answer, is_watched, say


def running_options(arguments: Namespace) -> dict[str, Any]:
    """The keywords for the flags of `add_running`."""
    return {
        **flags.given(arguments, ("scheduler", "workers", "reports", "method")),
        "progress": is_watched(),
    }


def batch(arguments: Namespace) -> int:
    """Run `fkwc batch`."""
    options = flags.given(arguments, ("by", *flags.READING, *flags.PREPARING, *flags.DETECTION))
    options |= analysis_options(arguments) | running_options(arguments) | expected(arguments)
    if replacing := other_method(arguments.out, arguments.method):
        say(f"Warning: {replacing}")
    table = fkwc.batch.run(arguments.files, arguments.out, **options)
    return _conclude(table, arguments.out)


def fmri(arguments: Namespace) -> int:
    """Run `fkwc fmri`."""
    options = flags.given(arguments, flags.SCREENING) | running_options(arguments)
    paths = [Path(path) for given in arguments.paths for path in expanded(given)]
    one_file = len(paths) == 1 and not paths[0].is_dir()
    if arguments.json and not one_file:
        raise InputError("--json takes one scan. For several, read the JSON files in --out.")
    if arguments.plot and not one_file:
        raise InputError("--plot takes one scan. For several, see the reports in --out.")
    if arguments.plot:
        check_output("--plot", arguments.plot, PLOT_SUFFIXES)
    if arguments.report and (arguments.out or not one_file):
        raise InputError("--report takes one scan, and no --out, which holds a report for each.")
    if arguments.out is None:
        if not one_file or arguments.scheduler or arguments.reports is False:
            raise InputError("Give --out, the folder for the results.")
        check_outputs(arguments, [str(paths[0])])
        result: Any = fkwc.fmri.screen(paths[0], report=arguments.report, **options)
        if arguments.report:
            say(f"Saved {arguments.report}.")
    else:
        table = fkwc.fmri.screen_cohort(paths, arguments.out, **options)
        if not one_file:
            return _conclude(table, arguments.out)
        if table["status"][0] == "failed":
            raise InputError(table["reason"][0])
        result = fkwc.load(arguments.out / table["result"][0])
        names = table["report"][0] or table["result"][0], table["table"][0]
        say(f"Saved {listed(arguments.out / name for name in names)}.")
    if arguments.plot:
        save_plot(arguments.plot, result.plot)
        say(f"Saved {arguments.plot}.")
    for note in result.ranks.notes:
        say(note)
    show(result, arguments.json)
    return 0


def _conclude(table: pd.DataFrame, out: Path) -> int:
    for line in *table.attrs.get("notes", []), *remarks(table, table.iloc[:, 0]):
        say(line)
    if table.attrs["reused"]:
        noun = "files" if "file" in table else "series"
        say(f"Reused the results of {table.attrs['reused']:,} of the {len(table):,} {noun}.")
    answer(headline(table))
    say(f"Saved {out / 'summary.tsv'} and {out / 'index.html'}.")
    return int((table["status"] == "failed").any())


_CURVE_FLAGS = (
    *("change", "strength", "process", "skewness", "ar", "noise", "contamination"),
    *("n_channels", "domain_ndim"),
)


def simulate(arguments: Namespace) -> None:
    """Run `fkwc simulate`."""
    check_output("--out", arguments.out, (".csv", ".npy"))
    shared = flags.given(arguments, ("n_points", "rng"))
    curve, model = flags.given(arguments, _CURVE_FLAGS), flags.given(arguments, ("d1", "d2"))
    if idle := curve if arguments.scenario == "autoregressive" else model:
        names = listed(map(flag, idle))
        raise InputError(
            f"{names} cannot apply to --scenario {arguments.scenario}. Leave that out."
        )
    if arguments.scenario == "autoregressive":
        made = fkwc.simulate.autoregressive(arguments.n, **model, **shared)
    else:
        made = fkwc.simulate.scenario(arguments.scenario, arguments.n, **curve, **shared)
    write_curves(arguments.out, made.curves)
    answer(f"True changepoints: {' '.join(map(str, made.changepoints)) or 'none'}")
    images = f" Read it with --domain-ndim {made.domain_ndim}." if made.domain_ndim > 1 else ""
    say(f"Saved {as_functions(made.curves).describe()} to {arguments.out}.{images}")


def study(arguments: Namespace) -> int:
    """Run `fkwc study`."""
    from fkwc.simulate._study import run_study

    options = flags.given(arguments, ("quick", "runs", "rng")) | running_options(arguments)
    failures = run_study(arguments.out, **options)
    for failure in failures:
        say(failure)
    say("Run again to redo those cells." if failures else f"Saved {arguments.out / 'index.html'}.")
    return int(bool(failures))
