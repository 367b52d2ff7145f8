"""Runs tasks on a Dask cluster whose workers see the same files at the same paths."""

import asyncio
import concurrent.futures
import functools
import logging
import time
from collections.abc import Callable, Iterator
from typing import Any

from ecgfast._base._errors import InputError, require
from ecgfast._job._batch._job import SETTINGS_FILE, Job
from ecgfast._job._batch._record import Batch, Task, run_batch
from ecgfast._job._batch._workers import Outcomes, WorkerError, in_order
from ecgfast._native import VERSION

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 600  # for workers, which may be in a batch system's queue
_RECOUNT_SECONDS = 2
_BATCH_SECONDS = 0.5
_BATCHES_A_THREAD = 3


def connect(address: str) -> Any:
    """A Dask client, to be closed by the caller."""
    distributed = require("distributed", "cluster")
    # Dask logs a traceback for each fault that it also raises.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError):
        if address.startswith(("tls:", "wss:")):
            raise InputError(
                f"no Dask scheduler answers over TLS at {address}; check it, and that Dask "
                "has ca-file, client.cert and client.key under distributed.comm.tls"
            ) from None
        raise InputError(
            f"no Dask scheduler answers at {address}; start one with `dask scheduler`, "
            "and give the address that it prints, such as tcp://HOST:8786"
        ) from None


def run_on_cluster(
    job: Job, tasks: Iterator[Task], client: Any, notify: Callable[[str], None]
) -> Outcomes:
    """The scheduler gives a lost worker's batches to another, which does them from the start."""
    from distributed import KilledWorker
    from distributed.comm.core import CommClosedError

    submit = functools.partial(_submit, client, job)
    try:
        yield from in_order(submit, tasks, _Capacity(client, notify), _BATCH_SECONDS)
    except KilledWorker:
        raise WorkerError(
            "the same records killed several Dask workers; give the workers more memory"
        ) from None
    except (concurrent.futures.CancelledError, CommClosedError):
        raise WorkerError("the Dask scheduler was lost; start it again") from None


def _submit(client: Any, job: Job, tasks: list[Task]) -> concurrent.futures.Future[Batch]:
    """Dask's own executor takes a result for an error if the worker dies just after giving it."""
    remote = client.submit(_run_there, job, tasks, pure=False)
    gathering = client.gather(remote, asynchronous=True)
    return asyncio.run_coroutine_threadsafe(gathering, client.loop.asyncio_loop)


class _Capacity:
    """How many batches keep the cluster busy, as workers come and go."""

    def __init__(self, client: Any, notify: Callable[[str], None]) -> None:
        self._client, self._notify = client, notify
        self._threads = -1
        self._counted = self._last_seen = time.monotonic()

    def __call__(self) -> int:
        now = time.monotonic()
        if self._threads < 0 or now - self._counted > _RECOUNT_SECONDS:
            self._recount(now)
        if self._threads:
            self._last_seen = now
        elif now - self._last_seen > _PATIENCE_SECONDS:
            raise WorkerError(
                f"the cluster has had no worker for {_PATIENCE_SECONDS // 60} minutes; "
                "start some with `dask worker`"
            )
        return _BATCHES_A_THREAD * max(self._threads, 1)

    def _recount(self, now: float) -> None:
        if self._client.status != "running":
            raise concurrent.futures.CancelledError
        threads = sum(self._client.nthreads().values())
        if self._threads and not threads:
            self._notify("waiting for Dask workers")
        self._threads, self._counted = threads, now


def _run_there(job: Job, tasks: list[Task]) -> Batch:
    if job.version != VERSION:
        raise InputError(
            f"a Dask worker has ecgfast {VERSION}, not {job.version}; install the same everywhere"
        )
    if not (job.out / SETTINGS_FILE).exists():
        raise InputError(
            f"a Dask worker cannot see {job.out}; "
            "put the input and the output on storage that every node mounts at the same path"
        )
    return run_batch(job, tasks)
