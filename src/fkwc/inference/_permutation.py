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

_VALUES_PER_TASK = 2**17
_REMEMBERED = 32

_memory: OrderedDict[Hashable, Floats] = OrderedDict()
_lock = threading.Lock()


@kernel
def _shuffled_sums(rows: Floats, uniforms: Floats) -> Floats:
    """Give the running sums of one Fisher-Yates shuffle of `rows` for each row of `uniforms`."""
    n, views = rows.shape
    sums, unused = np.zeros((len(uniforms), n + 1, views)), np.arange(n)
    for b in range(len(uniforms)):
        for t in range(n):
            pick = t + int(uniforms[b, t] * (n - t))
            unused[t], unused[pick] = unused[pick], unused[t]
            for v in range(views):
                sums[b, t + 1, v] = sums[b, t, v] + rows[unused[t], v]
    return sums


def shuffled_statistics(
    z: Floats,
    statistic: Callable[[Floats], Floats],
    name: Hashable,
    count: int,
    seed: int,
    threads: Threads,
) -> Floats:
    """Give `statistic` of the running sums of `count` shuffles of the rows of z, sorted.

    Shuffles start from the sorted rows. So all untied rankings of one length share their answer,
    which is remembered under the statistic's `name`.
    """
    rows = z[np.lexsort(z.T)]
    key = (hashlib.blake2b(rows.tobytes()).digest(), rows.shape, name, count, seed)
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
