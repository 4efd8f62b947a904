"""The study's tables, from a frame with a row for each run of each method in each cell."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fkwc._core.summary import TextTable
from fkwc.simulate._study_design import AR_FACTORS, CHANGES, MAIN

OURS = ("default", "all views")
COUNTERS = ("paper", "default", "alpha 0.05", "all views", "FMCI", "FMCI, repaired")

# The rejection rates printed in Ramsay and Chenouri (2025), from so many runs each.
RUNS = 200

# Each table has a column for each method, and its rows are named by the study's cells.
SIZES = pd.DataFrame(
    {
        "paper": (0.04, 0.05, 0.04, 0.05),
        "Sharipov": (0.02, 0.00, 0.02, 0.00),
        "Dette": (0.01, 0.00, 0.01, 0.00),
    },
    pd.MultiIndex.from_product([CHANGES, MAIN], names=["change", "process"]),
)
EPIDEMIC = pd.DataFrame(
    {
        "paper": (
            *(0.83, 0.99, 1.00, 0.14, 0.48, 0.96, 0.86, 1.00, 1.00),
            *(0.76, 0.96, 1.00, 0.13, 0.49, 0.95, 0.76, 0.97, 1.00),
            *(0.00, 0.00, 0.02, 0.00, 0.00, 0.02, 0.00, 0.00, 0.00),
        ),
        "paper, MFHD": (
            *(0.92, 1.00, 1.00, 0.14, 0.49, 0.98, 0.88, 1.00, 1.00),
            *(0.73, 0.96, 1.00, 0.07, 0.37, 0.92, 0.70, 0.98, 1.00),
            *(0.00, 0.00, 0.01, 0.00, 0.00, 0.02, 0.00, 0.00, 0.01),
        ),
    },
    pd.MultiIndex.from_product(
        [(*CHANGES, "none"), (*MAIN, "skewed"), (100, 200, 500)], names=["change", "process", "n"]
    ),
)
AUTOREGRESSIVE = pd.DataFrame(
    {
        "paper": (0.06, 0.97, 1.00, 0.97, 1.00, 1.00),
        "paper, MFHD": (0.10, 0.98, 1.00, 0.98, 1.00, 1.00),
    },
    pd.MultiIndex.from_tuples(AR_FACTORS, names=["d1", "d2"]),
)


def with_error(values: ArrayLike) -> str:
    """A mean and its Monte Carlo standard error."""
    runs = np.asarray(values, dtype=float)
    if not len(runs):
        return ""
    return f"{runs.mean():.2f} ± {runs.std() / math.sqrt(len(runs)):.2f}"


def _of(cell: pd.DataFrame, method: str, column: str = "rejected") -> pd.Series:
    return cell.loc[cell["method"] == method, column].dropna().astype(float)


def standard_errors_apart(published: float, rejected: pd.Series) -> float:
    """Measure our rate's distance from a published one, in standard errors of the difference."""
    runs, theirs = len(rejected), RUNS
    pooled = (rejected.sum() + published * theirs) / (runs + theirs)
    error = math.sqrt(pooled * (1 - pooled) * (1 / runs + 1 / theirs))
    return (rejected.mean() - published) / error if error else 0.0


def _beside(published: float, rejected: pd.Series) -> list[str]:
    apart = standard_errors_apart(published, rejected)
    mark = f" ({apart:+.1f} SE)" if abs(apart) > 3 else ""
    return [f"{published:.2f}", with_error(rejected) + mark]


def _compared(
    title: str, runs: pd.DataFrame, published: pd.DataFrame, names: dict[str, str]
) -> TextTable:
    """Lay out the `published` rates beside ours. Each method goes by one of the `names`."""
    keys = list(published.index.names)
    header = [f"{name}: {side}" for name in names.values() for side in ("published", "ours")]
    rows = []
    for key, cell in runs.groupby(keys):
        row = list(map(str, key))
        for method in names:
            row += _beside(published.loc[key, method], _of(cell, method))
        rows.append([*row, *(with_error(_of(cell, method)) for method in OURS)])
    return TextTable(title, [*keys, *header, *OURS], rows)


def _by_method(
    title: str,
    runs: pd.DataFrame,
    keys: list[str],
    methods: Sequence[str],
    text: Callable[[pd.DataFrame, str], str],
) -> TextTable:
    """A row for each cell in the order of the `runs`, with the `text` of each method in it."""
    rows = [
        [*key, *(text(cell, method) for method in methods)]
        for key, cell in runs.groupby(keys, sort=False)
    ]
    return TextTable(title, [*keys, *methods], rows)


def tables(runs: pd.DataFrame) -> dict[str, TextTable]:
    """Each table by the name of its file."""
    parts = dict(list(runs.groupby("part")))
    counts, power = parts["counts"], parts["power"]
    depths = {"paper": "RPD", "paper, MFHD": "MFHD"}
    scenario = ["process", "scenario", "change"]
    return {
        "sizes": _compared(
            "Sizes of the tests for one change, n = 100",
            power.query("strength == 0"),
            SIZES,
            {"paper": "FKWC", "Sharipov": "Sharipov", "Dette": "Dette"},
        ),
        "epidemic": _compared(
            "Rejections by the epidemic test",
            parts["epidemic"].replace({"change": {"": "none"}}),
            EPIDEMIC,
            depths,
        ),
        "autoregressive": _compared(
            "Rejections under a reconstruction of the autoregressive model",
            parts["autoregressive"],
            AUTOREGRESSIVE,
            depths,
        ),
        "power": _by_method(
            "Power against one change, n = 100",
            power.assign(factor=(1 + power["strength"]).map("{:.2f}".format)),
            ["process", "change", "factor"],
            power["method"].unique().tolist(),
            lambda cell, method: with_error(_of(cell, method)),
        ),
        "counts": _by_method(
            f"Mean absolute error in the number of changes, n = {counts['n'].iloc[0]}",
            counts,
            scenario,
            COUNTERS,
            lambda cell, method: with_error(_of(cell, method, "count_error").abs()),
        ),
        "energy": _by_method(
            "Mean energy distance with five changes (and the share of runs that found none)",
            counts[(counts["n_true"] == 5) & counts["process"].isin(MAIN)],
            scenario,
            COUNTERS,
            _energy,
        ),
        "localization": _localization(parts["localization"]),
    }


def _energy(cell: pd.DataFrame, method: str) -> str:
    nothing = cell.loc[cell["method"] == method, "energy"].isna().mean()
    return f"{with_error(_of(cell, method, 'energy'))} ({nothing:.0%})".strip()


def _localization(runs: pd.DataFrame) -> TextTable:
    rows = [
        [
            process,
            f"{n:,}",
            with_error(_of(cell, "paper", "miss")),
            with_error(cell["count_error"] == 0),
        ]
        for (process, n), cell in runs.groupby(["process", "n"])
    ]
    header = ["process", "n", "distance to the nearest change found", "share with the right count"]
    return TextTable("Localisation of one change in scale", header, rows)
