"""Penalties and their false-alarm rates: the chance of any change being reported under none."""

import math
from collections.abc import Callable, Hashable

import numpy as np

from fkwc._core.errors import InputError
from fkwc._core.options import check_probability
from fkwc._core.threads import Threads
from fkwc._core.types import Floats
from fkwc.changepoint._null import (
    LONG,
    affordable,
    has_smooth_tails,
    invert,
    refuse_endless,
    shuffled_statistics,
    upper_quantile,
)
from fkwc.changepoint._partition import best_objectives, critical_penalties
from fkwc.changepoint._statistic import best_single
from fkwc.changepoint._tails import Tails
from fkwc.depth._ranking import Ranking
from fkwc.depth._ranks import Ranks

ALPHA = 0.05
"""The default false-alarm rate."""

_EFFORT = 8
_SMALLEST_ALPHA = 1e-4


def paper_penalty(n: int, constant: float = 0.3) -> float:
    """The penalty that Ramsay and Chenouri chose by simulation."""
    return 3.74 + constant * math.sqrt(n)


def default_penalty(ranks: Ranks) -> float:
    """The paper's penalty, whose constant is lower for vectors."""
    return paper_penalty(len(ranks), 0.2 if ranks.settings.get("of") == "vectors" else 0.3)


def check_alpha(alpha: float) -> float:
    """Return `alpha` if it is a rate that can be calibrated."""
    if check_probability("alpha", alpha, 0.05) < _SMALLEST_ALPHA:
        raise InputError(
            f"alpha={alpha:g} is below the limit of {_SMALLEST_ALPHA}. Give a penalty."
        )
    return float(alpha)


def calibrating_shuffles(alpha: float, usual: int, effort_each: int, haste: int = 1) -> int:
    """Choose how many shuffles calibrate a rate of `alpha`. Any number keeps to that rate."""
    wanted = max(usual, math.ceil(15 / alpha) - 1)
    count = affordable(wanted, haste * effort_each, math.ceil(5 / alpha) - 1)
    refuse_endless(count, effort_each, "Raise alpha, or give a penalty.")
    return count


def calibrated_penalty(
    ranks: Ranking, alpha: float, min_size: int, seed: int, threads: Threads
) -> float:
    """The penalty whose false-alarm rate is `alpha` for these very ranks."""
    z = ranks.z
    if len(z) > LONG and has_smooth_tails(ranks, min_size):
        return invert(Tails(z, min_size).false_alarms, alpha)
    # All data sets of a length share these shuffles, so their error must be small.
    count = calibrating_shuffles(alpha, 3999, len(z) * _EFFORT)

    def quantile(statistic: Callable[[Floats], Floats], *name: Hashable) -> float:
        null = shuffled_statistics(z, statistic, (*name, min_size), count, seed, threads)
        return upper_quantile(null, alpha) or 0.0

    # The same shuffles' best single changes bound the answer from below, which settles most of
    # them in one quick search.
    floor = quantile(lambda sums: best_single(sums, min_size)[0], "single")
    return quantile(lambda sums: critical_penalties(sums, min_size, floor), "critical", floor)


def rough_false_alarm_rate(
    ranks: Ranking, penalty: float, min_size: int, threads: Threads
) -> float | None:
    """Estimate a penalty's false-alarm rate quickly; None where that cannot be done."""
    z = ranks.z
    if z.size > LONG:
        quick = 10 * ranks.largest_tie <= len(z) and 4 * min_size <= len(z)
        return Tails(z, min_size).false_alarms(penalty) if quick else None

    def alarms(sums: Floats) -> Floats:
        return (best_objectives(sums, np.full(len(sums), penalty), min_size) > 1e-9).astype(float)

    count = min(2 * 10**6 // z.size, 1000)
    name = ("alarms", penalty, min_size)
    return float(shuffled_statistics(z, alarms, name, count, 0, threads).mean())
