"""The commands and their flags. Only the standard library is imported, so help is instant."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from fkwc import __version__
from fkwc._errors import InputError
from fkwc.cli import _flags as flags


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def build_parser() -> argparse.ArgumentParser:
    """Build the parser. Each command names its handler as "module:function"."""
    parser = _Parser(
        prog="fkwc",
        description="Find when the variability of functional data changed.",
        epilog="Start with 'fkwc demo', then 'fkwc detect FILE --report report.html'.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fkwc {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(name: str, usage: str, handler: str, text: str) -> Any:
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

    detect = command("detect", "FILE", "_single:detect", "find any number of changes")
    flags.add_detection(detect)
    _add_table(detect).add_argument(
        "--rescaled", type=Path, metavar="FILE", help="save the curves at one spread (.csv or .npy)"
    )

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

    fmri = command("fmri", "PATH... --out DIR", "_many:fmri", "screen fMRI runs for stationarity")
    fmri.add_argument(
        "paths",
        nargs="+",
        type=Path,
        metavar="PATH",
        help="NIfTI runs, or BIDS or fMRIPrep folders",
    )
    flags.add_screening(fmri)
    running = flags.add_running(fmri, required=False)
    flags.add_workers(running)
    flags.switch(running, "--json", "with one scan, print the result as one JSON object")

    batch = command("batch", "FILE... --out DIR", "_many:batch", "run detect on many tables")
    batch.add_argument("files", nargs="+", type=Path, metavar="FILE", help="tables, as for detect")
    flags.add_running(batch)
    flags.add_detection(batch)
    flags.add_analysis(batch)
    flags.add_reading(batch)
    return parser


def _add_table(parser: argparse.ArgumentParser, one_answer: bool = True) -> Any:
    parser.add_argument(
        "file", metavar="FILE", help="CSV, TSV, Excel, Parquet, .npy or .npz; - for standard input"
    )
    flags.add_analysis(parser, dependence=one_answer)
    flags.add_reading(parser)
    return flags.add_output(parser, report=one_answer)
