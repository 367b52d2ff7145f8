"""Runs tasks on this machine's cores, and gives their outcomes in order."""

import contextlib
import functools
import itertools
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING

from ecgfast._job._batch._job import Job
from ecgfast._job._batch._record import Batch, Outcome, Task, run_batch

# concurrent.futures is imported where it is used: a run on one core starts sooner without it.
if TYPE_CHECKING:
    from concurrent.futures import Future

Outcomes = Generator[Outcome, None, None]

# Threads start at once, and share the cores well while the C core does the work. Short records
# and pictures spend too much of their time in Python, which only processes can do side by side.
_MOST_RECORDS_FOR_THREADS = 64
_BATCH_SECONDS = 0.1
_LARGEST_BATCH = 64

_process_stop = threading.Event()


class WorkerError(RuntimeError):
    """The workers were lost."""


def core_count() -> int:
    """The cores that this process may use, which under a batch system are not all there are."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_locally(job: Job, tasks: Iterator[Task], jobs: int) -> Outcomes:
    first = list(itertools.islice(tasks, max(_MOST_RECORDS_FOR_THREADS + 1, jobs)))
    tasks, workers = itertools.chain(first, tasks), min(jobs, len(first))
    job = job._replace(has_spare_cores=jobs > workers)
    if jobs == 1:
        yield from _here(job, tasks)
    elif len(first) > (1 if {"plot", "report"} & {*job.write} else _MOST_RECORDS_FOR_THREADS):
        yield from _on_processes(job, tasks, workers)
    else:
        yield from _on_threads(job, tasks, workers)


def in_order(
    submit: Callable[[list[Task]], "Future[Batch]"],
    tasks: Iterator[Task],
    capacity: Callable[[], int],
    batch_seconds: float,
) -> Outcomes:
    """Keep `capacity()` batches under way, each sized to take about `batch_seconds`."""
    import concurrent.futures

    running: dict[Future[Batch], int] = {}
    finished: dict[int, Batch] = {}
    numbers, due, size = itertools.count(), 0, 1
    while True:
        room = capacity() - len(running)
        while room > 0 and (some := list(itertools.islice(tasks, size))):
            running[submit(some)] = next(numbers)
            room -= 1
        if not running:
            return
        done, _ = concurrent.futures.wait(running, 1, concurrent.futures.FIRST_COMPLETED)
        for future in done:
            batch = finished[running.pop(future)] = future.result()
            size = _next_size(size, batch, batch_seconds)
        while due in finished:
            yield from finished.pop(due).outcomes
            due += 1


def _next_size(size: int, batch: Batch, batch_seconds: float) -> int:
    fitting = int(len(batch.outcomes) * batch_seconds / max(batch.seconds, 1e-6))
    return max(1, min(fitting, 2 * size, _LARGEST_BATCH))


def _here(job: Job, tasks: Iterator[Task]) -> Outcomes:
    size = 1
    while some := list(itertools.islice(tasks, size)):
        batch = run_batch(job, some)
        size = _next_size(size, batch, _BATCH_SECONDS)
        yield from batch.outcomes


def _on_threads(job: Job, tasks: Iterator[Task], jobs: int) -> Outcomes:
    import concurrent.futures

    stop = threading.Event()
    with concurrent.futures.ThreadPoolExecutor(jobs) as pool:
        try:
            work = functools.partial(run_batch, job, stop=stop)
            yield from in_order(lambda some: pool.submit(work, some), tasks, lambda: 2 * jobs, 0)
        finally:
            stop.set()


def _on_processes(job: Job, tasks: Iterator[Task], jobs: int) -> Outcomes:
    import concurrent.futures
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool

    # A fork saves each worker the imports, but is only safe on Linux, with no other thread.
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    context = multiprocessing.get_context("fork" if can_fork else "spawn")
    if sys.platform == "win32":
        jobs = min(jobs, 61)  # the pool's limit there
    others = set(multiprocessing.active_children())
    with concurrent.futures.ProcessPoolExecutor(jobs, context, _start_process) as pool:
        try:
            work = functools.partial(_run_in_process, job)
            yield from in_order(
                lambda some: pool.submit(work, some), tasks, lambda: 2 * jobs, _BATCH_SECONDS
            )
        except BrokenProcessPool:
            raise WorkerError(
                "a worker was killed, perhaps for lack of memory; try fewer --jobs"
            ) from None
        except BaseException:
            for child in set(multiprocessing.active_children()) - others:
                with contextlib.suppress(ProcessLookupError):
                    if child.pid:
                        os.kill(child.pid, signal.SIGINT)
            raise


def _start_process() -> None:
    signal.signal(signal.SIGINT, lambda *_: _process_stop.set())
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A pool's processes would otherwise outlive a killed run, and go on writing."""
    import multiprocessing

    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_in_process(job: Job, tasks: list[Task]) -> Batch:
    return run_batch(job, tasks, _process_stop)
