"""Input and results, the same for each baseline."""

from typing import Any

import numpy as np

from fkwc._base.errors import InputError
from fkwc._base.messages import option
from fkwc._base.options import check_count, check_seed
from fkwc._base.types import Floats, Seed
from fkwc.baselines._result import BaselineResult
from fkwc.curves import Data, Functions, as_functions


def limited_curves(data: Data, most: int) -> Functions:
    """Wrap `data`, refusing more than `most` observations."""
    curves = as_functions(data)
    if len(curves) > most:
        raise InputError(
            f"This method takes up to {most:,} observations, not {len(curves):,}. Use fkwc.detect."
        )
    return curves


def centred(curves: Functions) -> tuple[Floats, float]:
    """Give the functions (n, G, p) less their mean, in a unit that keeps fourth powers finite."""
    values = curves.read(slice(None)).astype(float)
    exponent = np.frexp(np.abs(values).max())[1] - 1
    values = np.ldexp(values, -exponent)
    values -= values[0]  # exactly 0 if all are the same
    values -= values.mean(0)
    unit = float(np.abs(values).max()) or 1.0
    return values / unit, min(unit * 2.0 ** int(exponent), float(np.finfo(float).max))


def bootstrap_settings(n: int, n_resamples: int, block_length: int, rng: Seed) -> dict[str, Any]:
    """Check the options of a block bootstrap."""
    return {
        "n_resamples": check_count(option("n_resamples"), n_resamples, 1, 100_000),
        "block_length": check_count("block_length", block_length, 1, n // 2),
        "rng": check_seed(rng),
    }


def tested(
    method: str,
    curves: Functions,
    statistic: float,
    null: Floats,
    change: int,
    unit: float,
    settings: dict[str, Any],
) -> BaselineResult:
    """Give a test's result. `statistic` and `null` are in multiples of `unit`."""
    return BaselineResult(
        method=method,
        n=len(curves),
        changepoints=np.array([change] if statistic > 0 else [], np.int64),
        statistic=min(statistic * unit, float(np.finfo(float).max)),
        pvalue=float((1 + (null >= statistic * (1 - 1e-9)).sum()) / (1 + len(null))),
        settings=settings,
        _all_labels=curves.labels,
    )
