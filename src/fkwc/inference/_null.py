"""Choose and apply the null law of a test."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from fkwc._base.errors import InputError
from fkwc._base.threads import Threads
from fkwc._base.types import Floats
from fkwc.inference._permutation import shuffled_statistics
from fkwc.inference._tails import Tails
from fkwc.ranks import Ranking
from fkwc.search import Alternative

DEFAULT_RESAMPLES = 9999
LONG = 10_000
ROUNDING = 1e-9  # statistics this close are tied

_SECONDS_OF_EFFORT = 10**9
_MOST_EFFORT = 2 * 10**11  # about an hour of one core
_SMALLEST_TAIL = 1e-12


@dataclass(frozen=True)
class TestOutcome:
    """Where a statistic stands in its null law."""

    pvalue: float
    critical_value: float | None
    """What the statistic must exceed at the 5% level; None if the resamples are too few."""
    method: str
    n_resamples: int


def has_smooth_tails(ranks: Ranking, min_size: int) -> bool:
    """Tell whether the tail approximations were measured to hold for ranks like these."""
    return 100 * min_size <= len(ranks) and 10 * ranks.largest_tie <= len(ranks)


def affordable(resamples: int, effort_each: int, fewest: int) -> int:
    """Cut a default number of resamples down to what takes seconds, in whole hundreds less one."""
    return min(resamples, max(_SECONDS_OF_EFFORT // effort_each // 100 * 100 - 1, fewest))


def refuse_endless(resamples: int, effort_each: int, cure: str) -> None:
    """Refuse resampling that would take hours."""
    if resamples * effort_each > _MOST_EFFORT:
        raise InputError(
            f"{resamples:,} resamples of a series this long would take hours; the limit here "
            f"is {_MOST_EFFORT // effort_each:,}. ",
            cure,
        )


def upper_quantile(statistics: Floats, alpha: float) -> float | None:
    """Give the level that a new draw exceeds with chance at most `alpha`, from sorted draws."""
    above = math.floor(alpha * (len(statistics) + 1) + ROUNDING)
    return float(statistics[-above]) if above else None


def invert(survival: Callable[[float], float], alpha: float) -> float:
    """Find by bisection the level at which `survival` falls to `alpha`."""
    low, high = 0.0, 128.0
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if survival(middle) > alpha else (low, middle)
    return high


def judge(
    statistic: float,
    inflation: float,
    ranks: Ranking,
    alternative: Alternative,
    n_resamples: int | None,
    seed: int,
    threads: Threads,
) -> TestOutcome:
    """Give the p-value of `statistic`, when dependence multiplies W by `inflation`."""
    scale = math.sqrt(inflation) if alternative.kind == "cusum" else inflation
    outcome = _if_independent(statistic / scale, ranks, alternative, n_resamples, seed, threads)
    return replace(
        outcome, critical_value=outcome.critical_value and outcome.critical_value * scale
    )


def _if_independent(
    statistic: float,
    ranks: Ranking,
    alternative: Alternative,
    n_resamples: int | None,
    seed: int,
    threads: Threads,
) -> TestOutcome:
    """Without `n_resamples`, the default number yields to speed."""
    z = ranks.z
    if not z.any():
        return TestOutcome(1.0, None, "permutation", n_resamples or DEFAULT_RESAMPLES)
    if n_resamples is None:
        one_scan = alternative.kind == "epidemic" or alternative.n_changes == 1
        if len(z) > LONG and one_scan and has_smooth_tails(ranks, alternative.min_size):
            return _approximate(statistic, z, alternative)
        n_resamples = affordable(DEFAULT_RESAMPLES, z.size * alternative.effort, 99)
    null = shuffled_statistics(
        z, lambda sums: alternative.maximize(sums)[0], alternative, n_resamples, seed, threads
    )
    return among(null, statistic * (1 - ROUNDING) - ROUNDING)


def among(null: Floats, statistic: float) -> TestOutcome:
    """Place `statistic` among the sorted statistics of shuffles."""
    as_large = len(null) - int(null.searchsorted(statistic))
    pvalue = (1 + as_large) / (1 + len(null))
    return TestOutcome(pvalue, upper_quantile(null, 0.05), "permutation", len(null))


def _approximate(statistic: float, z: Floats, alternative: Alternative) -> TestOutcome:
    tails = Tails(z, alternative.min_size)

    def survival(level: float) -> float:
        return max(tails.survival(alternative.kind, level), _SMALLEST_TAIL)

    return TestOutcome(survival(statistic), invert(survival, 0.05), "tail approximation", 0)
