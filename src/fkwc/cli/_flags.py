"""Groups of flags that several commands share. An absent flag leaves the library's default."""

import argparse
from collections.abc import Iterable
from typing import Any

Parser = argparse.ArgumentParser
Group = argparse._ActionsContainer  # noqa: SLF001 (argparse has no public name for it)

READING = (
    *("time", "value", "id", "period", "between", "step", "tz", "start", "end", "missing"),
    *("transpose", "header", "date_order", "decimal", "encoding", "sheet", "array", "domain_ndim"),
    *("where", "na", "diff", "sum", "stretch", "delimiter"),
)
PREPARING = ("trim", "log_returns", "smooth", "center", "window")
DEPTH = ("n_projections", "directions", "pointwise", "derivatives", "approximate")
ANALYSIS = ("min_size", "dependence", "views", "preset", "rng")
SCREENING = (
    *("tr", "drop_seconds", "motion_correct", "high_pass", "edge", "mask"),
    *("n_projections", "min_size", "alpha", "rng"),
)
_USUAL = ("--value", "--period", "--alpha", "--report", "--plot", "--out", "--json")
DETECTION = ("penalty", "n_changes", "alpha")


def given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The flags among `names` that were typed."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def lead_with_the_usual(parser: Parser) -> None:
    """Move the flags that most people need to the top of a command's help."""
    members = [each._group_actions for each in parser._action_groups]  # noqa: SLF001 (no public way)
    owners = {
        name: (own, each) for own in members[2:] for each in own for name in each.option_strings
    }
    for own, action in (owners[name] for name in _USUAL if name in owners):
        own.remove(action)
        members[1].append(action)


def switch(group: Group, flag: str, text: str, dest: str | None = None, to: object = True) -> None:
    """Add a flag that takes no value."""
    group.add_argument(flag, action="store_const", const=to, dest=dest, help=text)


def path(text: str) -> object:
    """A `Path`. Importing pathlib only now takes a tenth off the time of ``--help``."""
    from pathlib import Path

    return Path(text)


def _shares(text: str) -> tuple[float, float]:
    try:
        start, end = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected two shares like 0.10,0.05, not {text!r}"
        ) from None
    return start, end


def _penalty(text: str) -> float | str:
    try:
        return "paper" if text.lower() == "paper" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or 'paper', not {text!r}") from None


def _yes_or_no(text: str) -> bool | str:
    answers: dict[str, bool | str] = {"yes": True, "true": True, "no": False, "false": False}
    if text.lower() not in (*answers, "auto"):
        raise argparse.ArgumentTypeError(f"expected auto, yes or no, not {text!r}")
    return answers.get(text.lower(), "auto")


def add_reading(parser: Parser) -> None:
    """Add the options of `fkwc.read`."""
    group = parser.add_argument_group("reading (columns go by name, or by position from 1)")
    add = group.add_argument
    add("--time", metavar="COL", help="a long table's timestamps")
    add("--value", metavar="COL[,COL]", help="a long table's values; several become channels")
    add("--id", metavar="COL", help="names a long table's cycles, or a wide table's rows")
    add("--where", action="append", metavar="COL=VALUE", help="keep only the rows that match")
    add(
        "--na",
        action="append",
        metavar="CODE[,CODE]",
        help="what means missing, as in --na=-1,Bad; none keeps codes such as -9999 as readings",
    )
    add(
        "--diff",
        action=argparse.BooleanOptionalAction,
        help="difference a running total (default: any column that hardly ever falls)",
    )
    switch(group, "--sum", "add up the amounts within each step, in place of averaging")
    add("--period", metavar="1D", help="a curve's length: 1D (default), 1W, 1Y, 6h, or 256 samples")
    switch(group, "--stretch", "put cycles of unequal length on one grid")
    add("--step", metavar="30min", help="the spacing of a curve's points (default: found)")
    add("--between", metavar="09:30-16:00", help="the part of each day to keep")
    add("--tz", metavar="ZONE", help="line up by this zone's clock; bare stamps are then UTC")
    add("--from", dest="start", metavar="DATE", help="the first date to keep")
    add("--to", dest="end", metavar="DATE", help="the last date to keep")
    add(
        "--missing",
        choices=["auto", "drop", "interpolate", "keep", "error"],
        help="auto (default) fills small gaps and drops what is mostly absent, unless most is",
    )
    switch(group, "--transpose", "each column is a curve")
    header = group.add_mutually_exclusive_group()
    header.add_argument(
        "--header", type=int, metavar="ROW", help="the header's row (default: found)"
    )
    switch(header, "--no-header", "the first row is data", "header", 0)
    add("--delimiter", metavar="MARK", help="a character, 'tab' or 'space' (default: found)")
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="for dates such as 01/02/2024")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", metavar="NAME", help="the text's encoding (default: found)")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--array", metavar="NAME", help="the array of a .npz or MATLAB file")
    add(
        "--domain-ndim",
        type=int,
        metavar="D",
        help="0 if rows are plain vectors; 2 or 3 for images in NumPy files",
    )


def add_preparing(parser: Parser) -> None:
    """Add the steps of `fkwc.preprocess`."""
    group = parser.add_argument_group("preparing, in this order")
    add = group.add_argument
    add("--trim", type=_shares, metavar="0.10,0.05", help="shares to cut off each curve's ends")
    switch(group, "--log-returns", "take differences of logarithms along each curve")
    add("--smooth", type=int, metavar="N", help="fit N cubic B-splines to each curve")
    add(
        "--center",
        choices=["auto", "none", "curve", "rolling", "segments"],
        help="remove any steps and trends in the mean (auto, the default), nothing, each curve's "
        "level, a moving centre, or always the mean between its changes",
    )
    add("--window", type=int, metavar="N", help="neighbours for --center rolling (default: 20)")


def add_detection(parser: Parser, raw: bool = False) -> None:
    """Add the options that decide the number of changes, with `analyze`'s defaults if `raw`."""
    add = parser.add_argument_group("how many changes (either replaces --alpha)").add_argument
    paper = "" if raw else "; 'paper' is 3.74 + 0.3 sqrt(n)"
    add("--penalty", type=_penalty, metavar="X", help=f"what each change must add{paper}")
    add("--n-changes", type=int, metavar="M", help="find exactly this many")
    add(
        "--alpha",
        type=float,
        metavar="0.05",
        help="use the penalty with this false-alarm rate (default: 0.05)",
    )


def add_expected(parser: Parser, min_change: bool = True) -> None:
    """Add what `analyze` is told to expect, and how large a finding must be."""
    add = parser.add_argument_group("what to expect").add_argument
    add("--covariate", metavar="COL[,COL]", help="columns that it may follow, such as temperature")
    add("--covariate-file", metavar="FILE", help="take those from this file, joined by time")
    add("--holidays", metavar="CODE|COL", help="a code such as DE or AU-VIC, or a column of flags")
    if min_change:
        add("--min-change", type=float, metavar="1.1", help="the least ratio of spreads to report")


def add_analysis(parser: Parser, dependence: bool = True, raw: bool = False) -> None:
    """Add the options that `detect` and the tests share, with `analyze`'s defaults if `raw`."""
    group = parser.add_argument_group("analysis")
    add = group.add_argument
    chosen = " (default)" if raw else ""
    add(
        "--min-size",
        type=int,
        metavar="N",
        help=f"the shortest segment (default: {5 if raw else 1})",
    )
    if dependence:
        add(
            "--dependence",
            choices=["none", "auto"] if raw else ["none", "auto", "ranks"],
            help="auto (default) allows for autocorrelation",
        )
    if dependence and not raw:
        add("--preset", choices=["paper"], help="the article's defaults, as it prints them")
    add("--views", choices=["depth", "all"], help=f"all{chosen} sees any change in covariance")
    add(
        "--depth",
        metavar="NAME",
        help="rpd (default), mfhd, fm or l2; partial (default with gaps); for vectors, spatial, "
        "halfspace, mahalanobis or mcd",
    )
    add("--n-projections", type=int, metavar="N", help="directions for rpd (default: 100)")
    add("--directions", choices=["white", "exponential"], help="their kind (default: white)")
    add("--pointwise", metavar="NAME", help="halfspace, simplicial, spatial, irw or idd")
    switch(group, "--no-derivatives", "rank by the values alone", "derivatives", False)
    add(
        "--approximate",
        type=_yes_or_no,
        metavar="{auto,yes,no}",
        help="depth at a linear cost (default: above 3,000 curves)",
    )
    add_seed(group)
    add_workers(group)


def add_seed(group: Group) -> None:
    """Add --seed."""
    group.add_argument("--seed", dest="rng", type=int, metavar="N", help="the seed (default: 0)")


def add_workers(group: Group) -> None:
    """Add --workers."""
    group.add_argument("--workers", type=int, metavar="N", help="cores to use (default: all)")


def add_running(parser: Parser, required: bool = True, reports: bool = True) -> Group:
    """Add the options of the batch runner, and give their group."""
    group = parser.add_argument_group("running (run again to resume)")
    add = group.add_argument
    add("--out", type=path, required=required, metavar="DIR", help="the folder for the results")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, with shared storage")
    if reports:
        switch(group, "--no-reports", "write no HTML report for each file", "reports", False)
    return group


def add_screening(parser: Parser) -> None:
    """Add the options of `fkwc.fmri.screen`."""
    group = parser.add_argument_group("screening")
    add = group.add_argument
    add(
        "--tr", type=float, metavar="SECONDS", help="the repetition time (default: sidecar, header)"
    )
    add("--drop-seconds", type=float, metavar="S", help="drop this much of the start (default: 10)")
    switch(group, "--motion-correct", "align the volumes rigidly")
    add("--mask", type=path, metavar="FILE", help="the brain (default: fMRIPrep's, or else found)")
    add("--min-size", type=int, metavar="N", help="the shortest segment (default: 10)")
    add("--alpha", type=float, metavar="0.05", help="the largest share of steady runs to flag")
    add_seed(group)
    add = parser.add_argument_group("for the paper's recipe alone").add_argument
    add("--high-pass", type=float, metavar="HZ", help="the cutoff; 0 for none (default: 0.025)")
    add("--edge", type=int, metavar="N", help="volumes to drop at each end (default: 15)")
    add("--n-projections", type=int, metavar="N", help="directions for the depth (default: 50)")


def add_output(parser: Parser, report: bool = True) -> Group:
    """Add the options that say where a result goes, and give their group."""
    group = parser.add_argument_group("output")
    add = group.add_argument
    switch(group, "--json", "print the result as one JSON object")
    add("--plot", type=path, metavar="FILE", help="save the plot (.png, .pdf or .svg)")
    if report:
        add("--report", type=path, metavar="FILE.html", help="save a page that opens offline")
    add("--out", type=path, metavar="FILE", help="save the table (.csv) or the result (.json)")
    return group
