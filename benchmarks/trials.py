"""Repeat a seeded run on all cores, and print tables of the outcomes."""

import math
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
from threadpoolctl import threadpool_limits

# The tables use seeds apart from those of the tests and the design. Tune on others.
FIRST_SEED = int(os.environ.get("FIRST_SEED", 20_000))
# Of the runs that each table asks for. The manual's figures are from all of them.
SHARE = float(os.environ.get("SHARE", 1))
IS_WHOLE = SHARE == 1 and "FIRST_SEED" not in os.environ


def _prepare():
    warnings.simplefilter("ignore")
    threadpool_limits(1)


@cache
def _pool():
    return ProcessPoolExecutor(initializer=_prepare)


def share_of(runs):
    return math.ceil(SHARE * runs)


def repeat(run, runs, *arguments):
    """Give ``run(*arguments, seed)`` for the `SHARE` of so many seeds, a row for each."""
    seeds = range(FIRST_SEED, FIRST_SEED + share_of(runs))
    return np.array(list(_pool().map(partial(run, *arguments), seeds, chunksize=2)), dtype=float)


def each(run, cases):
    """Give ``run(case)`` for all the cases."""
    return list(_pool().map(run, cases))


def table(title, *header):
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")


def row(*cells):
    flat = [c for cell in cells for c in (cell if isinstance(cell, np.ndarray) else [cell])]
    print(
        "|",
        " | ".join(f"{c:.3f}".replace("nan", "") if isinstance(c, float) else str(c) for c in flat),
        "|",
        flush=True,
    )
