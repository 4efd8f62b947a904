"""Run jobs in this process, in local processes, or on a Dask cluster."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from pathlib import Path
from typing import Any

from fkwc._base.errors import InputError
from fkwc._base.extras import require
from fkwc._base.options import check_path
from fkwc._base.threads import Threads
from fkwc._base.types import FilePath, FilePaths
from fkwc.batch._job import Job, Outcome

_Finished = Iterator[tuple[int, Outcome]]
_DIED = Outcome("failed", "It keeps killing its worker, perhaps for want of memory. Give it more.")


def distinct_paths(paths: FilePaths) -> list[Path]:
    """Give each path once, absolute, since workers have other working folders."""
    listed: Iterable[Any] = (
        paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    )
    # Links are not followed: under git-annex, a scan's name and sidecar go with its link.
    found = list(dict.fromkeys(check_path("Each file", path) for path in listed))
    if not found:
        raise InputError("No files were given. Name at least one.")
    return found


def output_folder(out: FilePath) -> Path:
    """Create the folder for results, and give it as an absolute path."""
    try:
        check_path("out", out).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot create the folder {out}: {error.strerror}. Choose another."
        ) from None
    return Path(out).resolve()


def run_jobs(
    jobs: Sequence[Job], workers: int | None, scheduler: str | None, progress: bool
) -> list[Outcome]:
    """Run all `jobs`, and give their outcomes in order."""
    threads = Threads(workers, progress)
    if scheduler is not None:
        if workers is not None:
            raise InputError(
                "A cluster has its own workers. Give --workers or --scheduler, not both."
            )
        finished = _on_cluster(jobs, scheduler)
    elif min(threads.count, len(jobs)) == 1:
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
        pool, running = get_reusable_executor(size), dict[Any, int]()
        queue, room = (deque([suspects.popleft()]), 1) if suspects else (waiting, size)
        try:
            while queue or running:
                while queue and len(running) < room:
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
    with client:
        futures = {client.submit(Job.run, job, 1, pure=False): i for i, job in enumerate(jobs)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield futures[future], future.result()
            except distributed.KilledWorker:
                yield futures[future], _DIED
            except Exception as error:
                raise InputError(
                    f"The cluster failed ({type(error).__name__}: {error}). Check that it runs "
                    "and has this fkwc, then run again to resume."
                ) from None
