"""Whole commands, as a newcomer meets them: just after ``pip install .``, and again."""

import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from harness import FKWC, Row, check, command, timed
from shapes import planted

IMPORTS = "import numba, pandas, matplotlib.pyplot"


def _write_year(path):
    times = pd.date_range("2025-01-01", periods=365 * 96, freq="15min")
    days = np.arange(len(times)) / 96
    load = 5 + np.sin(2 * np.pi * days) + np.cos(days / 58) + (times.day_of_week > 4)
    load += 0.2 * planted(len(times))
    pd.DataFrame({"time": times, "load": load.round(3)}).to_csv(path, index=False)


def _fresh(folder, *words):
    """Make a call that runs a copy of the install, which has compiled nothing yet."""
    shutil.rmtree(copy := folder / "copy", ignore_errors=True)
    shutil.copytree(folder / "site", copy)
    return command(FKWC, *words, cwd=folder, PYTHONPATH=str(copy), NUMBA_CACHE_DIR="")


def start_up(folder):
    ours = timed(command(FKWC, "--help"), 9)[0]
    peer = timed(command(sys.executable, "-c", "import numpy"), 9)[0]
    yield Row("`fkwc --help`", ours, "importing NumPy", peer, "2x")

    root = Path(__file__).parent.parent
    command(sys.executable, "-m", "pip", "install", "--no-deps", "-t", folder / "site", root)()
    _write_year(folder / "year.csv")
    peer = "importing Numba, pandas and pyplot", timed(command(sys.executable, "-c", IMPORTS), 5)[0]
    year = "`fkwc analyze --report` of a year of 15-minute readings"
    for work, words, answer, target in [
        ("`fkwc demo`", ["demo"], "17 April 2016", "2x"),
        (year, ["analyze", "year.csv", "--report", "year.html"], "From [7-9] August 2025", "3x"),
    ]:
        first, printed = timed(run := _fresh(folder, *words), 1, warm=False)
        check(re.search(answer, printed), answer)
        yield Row(f"{work}, first run", first, *peer, "5x")
        later, again = timed(run, 5, warm=False)
        check(again == printed, "the same from cached kernels")
        yield Row("The same, again", later, "those", peer[1], target)
