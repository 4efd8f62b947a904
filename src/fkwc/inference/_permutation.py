"""The law of a statistic when the observations are shuffled, which is its exact null."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

import numpy as np

from fkwc._base.kernel import kernel
from fkwc._base.options import Stream
from fkwc._base.threads import Threads, spans
from fkwc._base.types import Floats
from fkwc.multiview import Comparisons, ViewRanks

_VALUES_PER_TASK = 2**17
_REMEMBERED = 32

_memory: OrderedDict[Hashable, Floats] = OrderedDict()
_lock = threading.Lock()


@kernel
def _shuffled_sums(rows: Floats, uniforms: Floats) -> Floats:
    """Give the running sums of one Fisher-Yates shuffle of `rows` for each row of `uniforms`."""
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
    """Give `statistic` of the running sums of `count` shuffles of z, sorted.

    Shuffles start from the sorted ranks. So all untied rankings of one length share their answer,
    which is remembered under the statistic's `name`.
    """
    rows = np.sort(z)
    key = (hashlib.blake2b(rows.tobytes()).digest(), name, count, seed)
    with _lock:
        if key in _memory:
            _memory.move_to_end(key)
            return _memory[key]

    def run(span: slice) -> Floats:
        rng = Stream.PERMUTATIONS.generator(seed, span.start)
        return statistic(_shuffled_sums(rows, rng.random((span.stop - span.start, len(rows)))))

    tasks = spans(count, _VALUES_PER_TASK // rows.size)
    statistics = np.sort(np.concatenate(list(threads.map(run, tasks, "Permutations"))))
    with _lock:
        _memory[key] = statistics
        if len(_memory) > _REMEMBERED:
            _memory.popitem(last=False)
    return statistics


def shuffled_scores(
    ranked: ViewRanks, where: Comparisons, count: int, seed: int, threads: Threads
) -> Floats:
    """Give the highest score in each of `count` shuffles of the whole rows of `ranked`, sorted."""
    n = len(ranked.z)

    def run(span: slice) -> Floats:
        orders = np.tile(np.arange(n), (span.stop - span.start, 1))
        rng = Stream.PERMUTATIONS.generator(seed, span.start)
        return ranked.scores(where, rng.permuted(orders, axis=1)).max(1)

    tasks = spans(count, max(_VALUES_PER_TASK // len(where.edges), 5))
    return np.sort(np.concatenate(list(threads.map(run, tasks, "Permutations"))))
