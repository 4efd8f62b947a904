"""The null distribution of a test: by permutation, by the bootstrap or by its tail."""

import hashlib
import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from fkwc._core.errors import InputError
from fkwc._core.kernel import kernel
from fkwc._core.options import Stream
from fkwc._core.threads import Threads, spans
from fkwc._core.types import Floats
from fkwc.changepoint._alternative import Alternative
from fkwc.changepoint._scan import Comparisons, ViewRanks
from fkwc.changepoint._tails import Tails
from fkwc.depth._ranking import Ranking

_VALUES_PER_TASK = 2**17
_CACHE_SIZE = 32

_cache: OrderedDict[Hashable, Floats] = OrderedDict()
_lock = threading.Lock()

DEFAULT_RESAMPLES = 9999
LONG = 10_000
ROUNDING = 1e-9  # statistics this close are tied

_SECONDS_OF_EFFORT = 10**9
_MOST_EFFORT = 2 * 10**11  # about an hour of one core
_SMALLEST_TAIL = 1e-12


@kernel
def _shuffled_sums(rows: Floats, uniforms: Floats) -> Floats:
    """The running sums of one Fisher-Yates shuffle of `rows` for each row of `uniforms`."""
    n = len(rows)
    sums, unused = np.zeros((len(uniforms), n + 1)), np.arange(n)
    for b in range(len(uniforms)):
        for t in range(n):
            pick = t + int(uniforms[b, t] * (n - t))
            unused[t], unused[pick] = unused[pick], unused[t]
            sums[b, t + 1] = sums[b, t] + rows[unused[t]]
    return sums


def shuffled_statistics(
    z: Floats,
    statistic: Callable[[Floats], Floats],
    name: Hashable,
    count: int,
    seed: int,
    threads: Threads,
) -> Floats:
    """The `statistic` of the running sums of `count` shuffles of z, sorted.

    Shuffles start from the sorted ranks. So all untied rankings of one length share their answer,
    which is cached under the statistic's `name`.
    """
    rows = np.sort(z)
    key = (hashlib.blake2b(rows.tobytes()).digest(), name, count, seed)
    with _lock:
        if key in _cache:
            _cache.move_to_end(key)
            return _cache[key]

    def draw(rng: np.random.Generator, size: int) -> Floats:
        return statistic(_shuffled_sums(rows, rng.random((size, len(rows)))))

    statistics = _sorted_draws(draw, spans(count, _VALUES_PER_TASK // rows.size), seed, threads)
    with _lock:
        _cache[key] = statistics
        if len(_cache) > _CACHE_SIZE:
            _cache.popitem(last=False)
    return statistics


def shuffled_scores(
    ranked: ViewRanks, where: Comparisons, count: int, seed: int, threads: Threads
) -> Floats:
    """The highest score in each of `count` shuffles of the whole rows of `ranked`, sorted."""

    def draw(rng: np.random.Generator, size: int) -> Floats:
        orders = np.tile(np.arange(len(ranked.z)), (size, 1))
        return ranked.scores(where, rng.permuted(orders, axis=1)).max(1)

    tasks = spans(count, max(_VALUES_PER_TASK // len(where.edges), 5))
    return _sorted_draws(draw, tasks, seed, threads)


def _sorted_draws(
    draw: Callable[[np.random.Generator, int], Floats],
    tasks: list[slice],
    seed: int,
    threads: Threads,
) -> Floats:
    """Each task draws from a generator of its own, so the threads do not affect the answer."""

    def run(span: slice) -> Floats:
        return draw(Stream.PERMUTATIONS.generator(seed, span.start), span.stop - span.start)

    return np.sort(np.concatenate(list(threads.map(run, tasks, "Permutations"))))


@dataclass(frozen=True)
class TestOutcome:
    """Where a statistic stands in its null law."""

    pvalue: float
    critical_value: float | None
    """What the statistic must exceed at the 5% level; None if the resamples are too few."""
    method: str
    n_resamples: int


def has_smooth_tails(ranks: Ranking, min_size: int) -> bool:
    """Whether the tail approximations were measured to hold for ranks like these."""
    return 100 * min_size <= len(ranks) and 10 * ranks.largest_tie <= len(ranks)


def affordable(resamples: int, effort_each: int, fewest: int) -> int:
    """Cut a default number of resamples down to what takes seconds, in whole hundreds less one."""
    return min(resamples, max(_SECONDS_OF_EFFORT // effort_each // 100 * 100 - 1, fewest))


def refuse_endless(resamples: int, effort_each: int, suggestion: str) -> None:
    """Refuse resampling that would take hours."""
    if resamples * effort_each > _MOST_EFFORT:
        raise InputError(
            f"{resamples:,} resamples of a series this long would take hours; the limit here "
            f"is {_MOST_EFFORT // effort_each:,}. ",
            suggestion,
        )


def upper_quantile(statistics: Floats, alpha: float) -> float | None:
    """The level that a new draw exceeds with chance at most `alpha`, from sorted draws."""
    above = math.floor(alpha * (len(statistics) + 1) + ROUNDING)
    return float(statistics[-above]) if above else None


def invert(survival: Callable[[float], float], alpha: float) -> float:
    """Find by bisection the level at which `survival` falls to `alpha`."""
    low, high = 0.0, 128.0
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if survival(middle) > alpha else (low, middle)
    return high


def significance(
    statistic: float,
    ranks: Ranking,
    alternative: Alternative,
    n_resamples: int | None,
    seed: int,
    threads: Threads,
) -> TestOutcome:
    """The p-value among independent ranks. Without `n_resamples`, their number yields to speed."""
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
    return permutation_outcome(null, statistic * (1 - ROUNDING) - ROUNDING)


def permutation_outcome(null: Floats, statistic: float) -> TestOutcome:
    """Place `statistic` among the sorted statistics of shuffles."""
    as_large = len(null) - int(null.searchsorted(statistic))
    pvalue = (1 + as_large) / (1 + len(null))
    return TestOutcome(pvalue, upper_quantile(null, 0.05), "permutation", len(null))


def _approximate(statistic: float, z: Floats, alternative: Alternative) -> TestOutcome:
    tails = Tails(z, alternative.min_size)

    def survival(level: float) -> float:
        return max(tails.survival(alternative.kind, level), _SMALLEST_TAIL)

    return TestOutcome(survival(statistic), invert(survival, 0.05), "tail approximation", 0)
