"""The commands and their flags. Only the standard library is imported, so help is instant."""

import argparse
from typing import NoReturn

from fkwc import __version__
from fkwc._core.errors import InputError
from fkwc.cli import _flags as flags
from fkwc.cli._streams import answer


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")

    def _print_message(self, message: str, file: object = None) -> None:
        answer(message, end="")


def build_parser() -> argparse.ArgumentParser:
    """Build the parser. Each command names its handler as "module:function"."""
    parser = _Parser(
        prog="fkwc",
        description="Find when the variability of functional data changed.",
        epilog="Start with 'fkwc demo', then 'fkwc analyze FILE --report report.html'.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fkwc {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(name: str, usage: str, handler: str, text: str) -> flags.Parser:
        added = commands.add_parser(
            name,
            prog=f"fkwc {name}",
            usage=f"fkwc {name} {usage} [options]".replace("  ", " "),
            help=text,
            description=f"{text[0].upper()}{text[1:]}.",
            allow_abbrev=False,
        )
        added.set_defaults(handler=handler)
        return added

    demo = command("demo", "", "_single:demo", "find the changes in a year of sea temperatures")
    flags.add_output(demo)
    demo.epilog = "Without --plot, the plot is saved here as fkwc-demo.png."

    analyze = command(
        "analyze", "FILE", "_single:analyze", "find the changes, steps and outliers in a raw series"
    )
    flags.add_expected(analyze)
    flags.add_detection(analyze, raw=True)
    add = _add_table(analyze, raw=True).add_argument
    add("--components", type=flags.path, metavar="FILE.csv", help="save the level, in parts")

    effect = command("effect", "FILE --at DATE", "_single:effect", "estimate what a change saved")
    _add_files(effect)
    add = effect.add_argument_group("the change").add_argument
    add("--at", required=True, metavar="DATE", help="when it began, which ends the baseline")
    add("--completed", metavar="DATE", help="when it was complete; the works are left out")
    flags.add_expected(effect, min_change=False)
    flags.add_reading(effect)
    flags.add_output(effect)

    inspect = command("inspect", "FILE", "_inspect:inspect", "show how a file is read")
    _add_files(inspect)
    flags.add_reading(inspect)
    flags.switch(inspect, "--json", "print the description as JSON")

    detect = command("detect", "FILE", "_single:detect", "find changes by the paper's procedure")
    flags.add_detection(detect)
    _add_table(detect).add_argument(
        "--rescaled",
        type=flags.path,
        metavar="FILE",
        help="save the curves at one spread (.csv or .npy)",
    )

    monitor = command(
        "monitor", "FILE --state FILE", "_monitor:monitor", "raise an alarm when a stream changes"
    )
    add = monitor.add_argument
    add("file", metavar="FILE", help="at first a quiet period; later the grown file, or new days")
    add(
        "--state",
        type=flags.path,
        required=True,
        metavar="FILE",
        help="its memory, with the options",
    )
    add(
        "--run-length",
        type=float,
        metavar="N",
        help="observations between false alarms (default: 500)",
    )
    add("--watch", choices=["variability", "all"], help="the level too (all, the default), or not")
    add(
        "--baseline",
        choices=["adapt", "fixed"],
        help="after an alarm, adapt (default) learns a new normal, and fixed never does",
    )
    flags.switch(monitor, "--accept", "first take the present state as normal")
    flags.switch(monitor, "--rewind", "first go back to before the last leap in the dates")
    flags.switch(monitor, "--json", "print the new alarms as one JSON object")
    flags.switch(monitor, "--exit-code", "exit with status 3 if there is a new alarm")
    add(
        "--plot",
        type=flags.path,
        metavar="FILE",
        help="save the readings and the alarms (.png, .pdf or .svg)",
    )
    flags.add_expected(monitor)
    flags.add_reading(monitor)
    flags.add_preparing(monitor)

    test = command("test", "FILE", "_single:test", "test for a change, with a p-value")
    add = test.add_argument_group("test").add_argument
    add(
        "--model",
        choices=["amoc", "epidemic", "changepoints"],
        help="at most one change (default), one unusual period, or --n-changes changes",
    )
    add("--n-changes", type=int, metavar="M", help="for --model changepoints")
    add("--statistic", type=str.lower, choices=["w", "cusum"], help="for --model amoc (default: w)")
    add("--n-resamples", type=int, metavar="N", help="permutations (default: 9999)")
    _add_table(test)

    path = command("path", "FILE", "_single:path", "find the changes at every penalty")
    add = path.add_argument_group("penalties").add_argument
    add("--low", type=float, metavar="X", help="the lowest (default: 2/3 of the paper's)")
    add("--high", type=float, metavar="X", help="the highest (default: where no change is left)")
    _add_table(path, one_answer=False)

    fmri = command(
        "fmri",
        "PATH... [--out DIR]",
        "_many:fmri",
        "flag fMRI runs, and mark the volumes to censor",
    )
    fmri.add_argument(
        "paths",
        nargs="+",
        type=flags.path,
        metavar="PATH",
        help="NIfTI, CIFTI, GIFTI or tables of regions; or BIDS or fMRIPrep folders",
    )
    flags.add_screening(fmri)
    running = flags.add_running(fmri, required=False)
    flags.add_workers(running)
    running.add_argument(
        "--report", type=flags.path, metavar="FILE.html", help="with one scan, save a page"
    )
    running.add_argument(
        "--plot", type=flags.path, metavar="FILE", help="with one scan, save its plot"
    )
    flags.switch(running, "--json", "with one scan, print the result as one JSON object")

    batch = command(
        "batch", "FILE... --out DIR", "_many:batch", "search many tables, or each series of one"
    )
    batch.add_argument(
        "files", nargs="+", type=flags.path, metavar="FILE", help="tables, as for detect"
    )
    batch.add_argument(
        "--by",
        metavar="COL[,COL]",
        help="what names the series of one long table; or 'columns', if each is a series",
    )
    batch.add_argument(
        "--method",
        choices=["detect", "analyze"],
        help="analyze (default, unless the folder holds results of detect), or detect",
    )
    flags.add_running(batch).add_argument(
        "--reports",
        type=int,
        metavar="N",
        help="with --by, report on the N strongest (default: 10)",
    )
    flags.add_expected(batch)
    flags.add_detection(batch)
    flags.add_reading(batch)
    flags.add_preparing(batch)
    flags.add_analysis(batch)
    batch.epilog = (
        "The defaults are those of 'fkwc analyze', or with --method detect those of 'fkwc detect'. "
        "With analyze or --by, --alpha also bounds the share of false flags."
    )

    _add_simulation(
        command("simulate", "--out FILE", "_many:simulate", "write curves with known changes")
    )

    study = command("study", "--out DIR", "_many:study", "repeat the paper's simulation study")
    running = flags.add_running(study, reports=False)
    flags.add_workers(running)
    flags.switch(study, "--quick", "a small version, in seconds")
    study.add_argument("--runs", type=int, metavar="N", help="runs in each cell (default: 200)")
    flags.add_seed(study)
    for each in commands.choices.values():
        flags.lead_with_the_usual(each)
    return parser


def _add_simulation(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--out",
        type=flags.path,
        required=True,
        metavar="FILE",
        help=".csv, or .npy for channels and images",
    )
    add(
        "--scenario",
        choices=["none", "amoc", "epidemic", "alternating", "ascending", "autoregressive"],
        default="amoc",
        help="no change; one (default); one unusual period; five, up and down in turn; five "
        "that climb; or the paper's dependent model",
    )
    add("--n", type=int, default=200, help="the number of curves (default: 200)")
    add("--change", choices=["scale", "shape"], help="what changes (default: scale)")
    add("--strength", type=float, metavar="X", help="multiplies the changes (default: 1)")
    add("--process", choices=["gaussian", "t3", "skewed"], help="(default: gaussian)")
    add("--skewness", type=float, metavar="X", help="for --process skewed (default: 0.009)")
    add("--ar", type=float, nargs="+", metavar="X", help="autoregressive coefficients in time")
    add("--noise", type=float, metavar="SD", help="add measurement noise")
    add("--contamination", type=float, metavar="SHARE", help="make this share 100 times as large")
    add("--n-points", type=int, metavar="T", help="grid points on each axis (default: 100)")
    add("--n-channels", type=int, metavar="P", help="channels (default: 1)")
    add("--domain-ndim", type=int, metavar="D", help="2 or 3 for images (default: 1)")
    add("--d1", type=float, metavar="X", help="the even part of the autoregressive change")
    add("--d2", type=float, metavar="X", help="its uneven part")
    flags.add_seed(parser)


def _add_table(
    parser: argparse.ArgumentParser, one_answer: bool = True, raw: bool = False
) -> flags.Group:
    _add_files(parser)
    flags.add_reading(parser)
    flags.add_preparing(parser)
    flags.add_analysis(parser, dependence=one_answer, raw=raw)
    return flags.add_output(parser, report=one_answer)


def _add_files(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="CSV, Excel, Parquet, NumPy or MATLAB; - for standard input")
    add("others", nargs="*", default=[], metavar="MORE", help="further channels, or later dates")
