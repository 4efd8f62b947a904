"""Run short tasks on the usable cores, with a progress bar and a prompt Ctrl-C."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from fkwc._core.options import check_choice, check_count
from fkwc._core.types import Ints

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")

_SECONDS_BEFORE_BAR = 0.5
_FEWEST_ROWS = 20_000  # a NumPy call on so many takes about as long as handing over the GIL

_blas = cache(ThreadpoolController)


def usable_cores() -> int:
    """The cores that this process may use, within its affinity and a container's quota."""
    from loky import cpu_count

    return int(cpu_count())


def spans(total: int, size: int) -> list[slice]:
    """Cut ``range(total)`` into slices of `size`."""
    size = max(size, 1)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def new_pulse() -> Ints:
    """The array through which a kernel and `Threads.watch` talk: progress, and a stop flag."""
    return np.zeros(2, np.int64)


class _SingleThreadedBlas:
    """Limits BLAS to one thread while any caller is inside, on whichever thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit = _blas().limit(limits=1, user_api="blas")
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


single_threaded_blas = _SingleThreadedBlas()


class Threads:
    """The `workers` and `progress` options of one call."""

    def __init__(self, workers: int | None = None, progress: bool = False) -> None:
        self.count = usable_cores() if workers is None else check_count("workers", workers, 1, 1024)
        check_choice("progress", progress, (True, False))
        self.progress = progress

    def map(
        self, run: Callable[[_Task], _Answer], tasks: Sequence[_Task], title: str
    ) -> Iterator[_Answer]:
        """Yield ``run(task)`` in the order of `tasks`, holding few answers at a time."""
        with single_threaded_blas, self.bar(title, len(tasks)) as show:
            for done, answer in enumerate(self._answers(run, tasks), 1):
                show(done)
                yield answer

    def each(
        self, run: Callable[[_Task], _Answer], tasks: Sequence[_Task], rows: int
    ) -> list[_Answer]:
        """`map` with no bar, for tasks of so many `rows`. Short ones stay on this thread."""
        return list(self._answers(run, tasks) if rows > _FEWEST_ROWS else map(run, tasks))

    def _answers(
        self, run: Callable[[_Task], _Answer], tasks: Sequence[_Task]
    ) -> Iterator[_Answer]:
        if self.count == 1 or len(tasks) == 1:
            yield from map(run, tasks)
            return
        pool = ThreadPoolExecutor(self.count, thread_name_prefix="fkwc")
        pending: deque[Future[_Answer]] = deque()
        try:
            for task in tasks:
                pending.append(pool.submit(run, task))
                if len(pending) > 2 * self.count:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def watch(self, run: Callable[[Ints], None], title: str, total: int) -> None:
        """Run one long kernel on a thread, so that this one can hear Ctrl-C.

        The kernel gets a pulse: it writes its progress to ``pulse[0]``, and returns once
        ``pulse[1]`` is set.
        """
        pulse = new_pulse()
        with ThreadPoolExecutor(1) as pool, self.bar(title, total) as show:
            try:
                task = pool.submit(run, pulse)
                while wait([task], timeout=0.1).not_done:
                    show(int(pulse[0]))
                task.result()
                show(total)
            finally:
                pulse[1] = 1

    @contextmanager
    def bar(self, title: str, total: int) -> Iterator[Callable[[int], None]]:
        """A function that reports the work done. A bar appears once the work proves long."""
        started = time.monotonic()
        bar: Any = None

        def show(done: int) -> None:
            nonlocal bar
            if bar is None and self.progress and time.monotonic() > started + _SECONDS_BEFORE_BAR:
                from rich.console import Console
                from rich.progress import Progress

                bar = Progress(console=Console(stderr=True), redirect_stdout=False)
                stack.enter_context(bar).add_task(title, total=total)
            if bar is not None:
                bar.update(bar.task_ids[0], completed=done)

        with ExitStack() as stack:
            yield show


SERIAL = Threads(1)
