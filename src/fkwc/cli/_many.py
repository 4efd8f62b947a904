"""The commands that work through many inputs."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import fkwc
from fkwc._base.errors import InputError
from fkwc.batch._summary import finding, remarks
from fkwc.cli import _flags as flags
from fkwc.cli._main import in_flags, say
from fkwc.cli._single import analysis_options, show


def running_options(arguments: Namespace) -> dict[str, Any]:
    """Give the keywords for the flags of `add_running`."""
    return {
        **flags.given(arguments, ("scheduler", "workers", "reports", "method")),
        "progress": sys.stderr.isatty(),
    }


def batch(arguments: Namespace) -> int:
    """Run `fkwc batch`."""
    options = flags.given(arguments, (*flags.READING, *flags.PREPARING, *flags.DETECTION))
    options |= analysis_options(arguments) | running_options(arguments)
    return _conclude(fkwc.batch.run(arguments.files, arguments.out, **options), arguments.out)


def fmri(arguments: Namespace) -> int:
    """Run `fkwc fmri`."""
    options = flags.given(arguments, flags.SCREENING) | running_options(arguments)
    paths: list[Path] = arguments.paths
    one_file = len(paths) == 1 and not paths[0].is_dir()
    if arguments.json and not one_file:
        raise InputError("--json takes one scan. For several, read the JSON files in --out.")
    if arguments.out is None:
        if not one_file or arguments.scheduler or arguments.reports is False:
            raise InputError("Give --out, the folder for the results.")
        result: Any = fkwc.fmri.screen(paths[0], **options)
    else:
        table = fkwc.fmri.screen_cohort(paths, arguments.out, **options)
        if not one_file:
            return _conclude(table, arguments.out)
        if table["status"][0] == "failed":
            raise InputError(table["reason"][0])
        result = fkwc.load(arguments.out / table["result"][0])
        say(f"Saved {arguments.out / (table['report'][0] or table['result'][0])}.")
    for note in result.ranks.notes:
        say(note)
    show(result, arguments.json)
    return 0


def _conclude(table: pd.DataFrame, out: Path) -> int:
    for remark in remarks(table, table["file"]):
        say(in_flags(remark))
    if table.attrs["reused"]:
        say(f"Reused the results of {table.attrs['reused']:,} of the {len(table):,} files.")
    print(finding(table))
    say(f"Saved {out / 'summary.tsv'} and {out / 'index.html'}.")
    return int((table["status"] == "failed").any())
