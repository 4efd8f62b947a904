"""The study's tables, from a frame with a row for each run of each method in each cell."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fkwc._core.summary import TextTable
from fkwc.simulate._study_design import AR_FACTORS, MAIN

OURS = ("default", "all views")
COUNTERS = ("paper", "default", "alpha 0.05", "all views", "FMCI", "FMCI, repaired")

# The rejection rates printed in Ramsay and Chenouri (2025), from so many runs each.
RUNS = 200

# By method, then (change, process).
SIZES = {
    method: dict(
        zip([(c, p) for c in ("scale", "shape") for p in ("gaussian", "t3")], row, strict=True)
    )
    for method, row in {
        "paper": (0.04, 0.05, 0.04, 0.05),
        "Sharipov": (0.02, 0.00, 0.02, 0.00),
        "Dette": (0.01, 0.00, 0.01, 0.00),
    }.items()
}

# By (method, change), then (process, n).
EPIDEMIC = {
    key: dict(
        zip(
            [(p, n) for p in ("gaussian", "t3", "skewed") for n in (100, 200, 500)],
            row,
            strict=True,
        )
    )
    for key, row in {
        ("paper, MFHD", "scale"): (0.92, 1.00, 1.00, 0.14, 0.49, 0.98, 0.88, 1.00, 1.00),
        ("paper", "scale"): (0.83, 0.99, 1.00, 0.14, 0.48, 0.96, 0.86, 1.00, 1.00),
        ("paper, MFHD", "shape"): (0.73, 0.96, 1.00, 0.07, 0.37, 0.92, 0.70, 0.98, 1.00),
        ("paper", "shape"): (0.76, 0.96, 1.00, 0.13, 0.49, 0.95, 0.76, 0.97, 1.00),
        ("paper, MFHD", ""): (0.00, 0.00, 0.01, 0.00, 0.00, 0.02, 0.00, 0.00, 0.01),
        ("paper", ""): (0.00, 0.00, 0.02, 0.00, 0.00, 0.02, 0.00, 0.00, 0.00),
    }.items()
}

# By method, then (d1, d2).
AUTOREGRESSIVE = {
    "paper, MFHD": dict(zip(AR_FACTORS, (0.10, 0.98, 1.00, 0.98, 1.00, 1.00), strict=True)),
    "paper": dict(zip(AR_FACTORS, (0.06, 0.97, 1.00, 0.97, 1.00, 1.00), strict=True)),
}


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


def _beside(published: float, cell: pd.DataFrame, method: str) -> list[str]:
    apart = standard_errors_apart(published, _of(cell, method))
    mark = f" ({apart:+.1f} SE)" if abs(apart) > 3 else ""
    return [f"{published:.2f}", with_error(_of(cell, method)) + mark]


def _compared(
    title: str, keys: Sequence[str], rows: Iterable[tuple[Any, ...]], methods: dict[str, str]
) -> TextTable:
    """Lay out (key cells, frame, published rates) beside ours."""
    header = [f"{name}: {side}" for name in methods.values() for side in ("published", "ours")]
    lines = [
        [
            *map(str, key),
            *(text for method in methods for text in _beside(published[method], cell, method)),
            *(with_error(_of(cell, method)) for method in OURS),
        ]
        for key, cell, published in rows
    ]
    return TextTable(title, [*keys, *header, *OURS], lines)


def tables(runs: pd.DataFrame) -> dict[str, TextTable]:
    """Each table by the name of its file."""
    parts = dict(list(runs.groupby("part")))
    depths = {"paper": "RPD", "paper, MFHD": "MFHD"}
    unchanged = parts["power"].query("strength == 0").groupby(["change", "process"])
    sizes = ((key, cell, {m: rates[key] for m, rates in SIZES.items()}) for key, cell in unchanged)
    epidemic = (
        ((c or "none", p, n), cell, {m: EPIDEMIC[m, c][p, n] for m in depths})
        for (c, p, n), cell in parts["epidemic"].groupby(["change", "process", "n"])
    )
    autoregressive = (
        (key, cell, {m: AUTOREGRESSIVE[m][key] for m in depths})
        for key, cell in parts["autoregressive"].groupby(["d1", "d2"])
    )
    tests = {"paper": "FKWC", "Sharipov": "Sharipov", "Dette": "Dette"}
    return {
        "sizes": _compared(
            "Sizes of the tests for one change, n = 100", ["change", "process"], sizes, tests
        ),
        "epidemic": _compared(
            "Rejections by the epidemic test", ["change", "process", "n"], epidemic, depths
        ),
        "autoregressive": _compared(
            "Rejections under a reconstruction of the autoregressive model",
            ["d1", "d2"],
            autoregressive,
            depths,
        ),
        "power": _power(parts["power"]),
        "counts": _counts(parts["counts"]),
        "energy": _energy(parts["counts"]),
        "localization": _localization(parts["localization"]),
    }


def _power(runs: pd.DataFrame) -> TextTable:
    methods = runs["method"].unique().tolist()
    rows = [
        [process, change, f"{1 + strength:.2f}", *(with_error(_of(cell, m)) for m in methods)]
        for (process, change, strength), cell in runs.groupby(["process", "change", "strength"])
    ]
    return TextTable(
        "Power against one change, n = 100", ["process", "change", "factor", *methods], rows
    )


def _counts(runs: pd.DataFrame) -> TextTable:
    rows = [
        [*key, *(with_error(_of(cell, method, "count_error").abs()) for method in COUNTERS)]
        for key, cell in runs.groupby(["process", "scenario", "change"], sort=False)
    ]
    title = f"Mean absolute error in the number of changes, n = {runs['n'].iloc[0]}"
    return TextTable(title, ["process", "scenario", "change", *COUNTERS], rows)


def _energy(runs: pd.DataFrame) -> TextTable:
    def text(cell: pd.DataFrame, method: str) -> str:
        nothing = cell.loc[cell["method"] == method, "energy"].isna().mean()
        return f"{with_error(_of(cell, method, 'energy'))} ({nothing:.0%})".strip()

    five = runs[(runs["n_true"] == 5) & runs["process"].isin(MAIN)]
    rows = [
        [*key, *(text(cell, method) for method in COUNTERS)]
        for key, cell in five.groupby(["process", "scenario", "change"], sort=False)
    ]
    title = "Mean energy distance with five changes (and the share of runs that found none)"
    return TextTable(title, ["process", "scenario", "change", *COUNTERS], rows)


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
