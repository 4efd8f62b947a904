"""Run jobs in this process, in local processes, or on a Dask cluster."""

import io
import os
import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import cache
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

from fkwc._core.build import identifier, this_build
from fkwc._core.errors import InputError, phrase, require
from fkwc._core.threads import Threads
from fkwc.batch._job import Job, Outcome

_Finished = Iterator[tuple[int, Outcome]]
_DIED = Outcome("failed", "It keeps killing its worker, perhaps for want of memory. Give it more.")


def check_running(workers: int | None, scheduler: str | None, progress: bool) -> Threads:
    """Check the options of `run_jobs`."""
    if scheduler is not None:
        if workers is not None:
            raise InputError(
                phrase("A cluster has its own workers. Give {workers} or {scheduler}, not both.")
            )
        require("distributed", "cluster")
    return Threads(workers, progress)


def run_jobs(
    jobs: Sequence[Job], workers: int | None, scheduler: str | None, progress: bool
) -> list[Outcome]:
    """Run all `jobs`, and return their outcomes in order."""
    threads = check_running(workers, scheduler, progress)
    if scheduler is not None:
        finished = _on_cluster(jobs, scheduler)
    elif min(threads.count, len(jobs)) <= 1:
        finished = ((i, job.run(threads.count)) for i, job in enumerate(jobs))
    else:
        finished = _in_processes(jobs, threads.count)
    outcomes: dict[int, Outcome] = {}
    with threads.bar("Jobs", len(jobs)) as show:
        for i, outcome in finished:
            outcomes[i] = outcome
            show(len(outcomes))
    return [outcomes[i] for i in range(len(jobs))]


def _in_processes(jobs: Sequence[Job], cores: int) -> _Finished:
    """When a worker dies, the jobs that were running are tried again, each by itself."""
    # Unlike the standard pool, loky needs no __main__ guard and keeps its workers warm.
    from loky import get_reusable_executor

    size = min(cores, len(jobs))
    waiting, suspects = deque(range(len(jobs))), deque[int]()
    while waiting or suspects:
        with _some_streams():
            pool = get_reusable_executor(size, initializer=_die_with, initargs=(_lifeline()[0],))
        running: dict[Any, int] = {}
        queue, room = (deque([suspects.popleft()]), 1) if suspects else (waiting, 2 * size)
        try:
            while queue or running:
                while queue and len(running) < room:
                    with _some_streams():
                        running[pool.submit(jobs[queue[0]].run, cores // size)] = queue[0]
                    queue.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running[future], future.result()
                    del running[future]
        except BrokenExecutor:
            if room == 1:
                yield from ((i, _DIED) for i in [*running.values(), *queue])
            else:
                suspects.extend(running.values())
        except BaseException:
            pool.shutdown(wait=True, kill_workers=True)
            raise


@contextmanager
def _some_streams() -> Iterator[None]:
    """Stand in for standard streams that are closed, which loky flushes as it starts a worker."""
    with redirect_stdout(sys.stdout or io.StringIO()), redirect_stderr(sys.stderr or io.StringIO()):
        yield


@cache
def _lifeline() -> tuple[Any, Any]:
    """A pipe that only this process writes to, so that it closes however this one ends."""
    return Pipe(duplex=False)


def _die_with(parent: Connection) -> None:
    def watch() -> None:
        with suppress(EOFError, OSError):
            parent.recv()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _guarded_run() -> Callable[[bytes], bytes | str]:
    """A task that runs a pickled job, or else names the other fkwc that it found.

    It is nested and takes bytes, so neither the scheduler nor a stranger's fkwc must know ours.
    """
    identify, ours = identifier(), this_build()

    def run(job: bytes) -> bytes | str:
        return theirs if (theirs := identify()) != ours else pickle.dumps(pickle.loads(job).run(1))

    return run


def _on_cluster(jobs: Sequence[Job], address: str) -> _Finished:
    """The scheduler moves a lost worker's jobs to the others."""
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with 'dask scheduler', "
            "and give the address that it prints."
        ) from None
    from cloudpickle import dumps

    with client:
        tasks = client.map(_guarded_run(), list(map(dumps, jobs)), key="fkwc", pure=False)
        futures = {future: i for i, future in enumerate(tasks)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                answer = future.result()
            except distributed.KilledWorker:
                answer = pickle.dumps(_DIED)
            except Exception as error:
                raise InputError(
                    f"The cluster failed ({type(error).__name__}: {error}). Check that it runs, "
                    "then run again to resume."
                ) from None
            if isinstance(answer, str):
                raise InputError(
                    f"A worker has {answer}, but this is {this_build()}. Install the same on "
                    "every worker and restart them, then run again to resume."
                )
            yield futures[future], pickle.loads(answer)
