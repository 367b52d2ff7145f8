"""One run of the job over its inputs, from the settings file to the summary."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from ecgfast._base._errors import InputError
from ecgfast._job._batch._inputs import InputSet
from ecgfast._job._batch._job import Job, settings_differ, write_settings
from ecgfast._job._batch._journal import Journal, merge_journals
from ecgfast._job._batch._naming import Planner
from ecgfast._job._batch._summary import SUMMARY_FILE, summary_writer
from ecgfast._job._batch._workers import Outcomes, run_locally
from ecgfast.io._write_atomic import remove_drafts

# A killed run's workers take a moment to follow it.
_LOCK_WAIT_SECONDS = 2


def run_job(
    job: Job, inputs: InputSet, jobs: int, scheduler: str | None, notify: Callable[[str], None]
) -> Outcomes:
    """Yield each record's outcome, in order. The summary appears after the last."""
    planner = Planner(inputs, job)
    with contextlib.ExitStack() as stack:
        if scheduler:
            from ecgfast._job._batch._cluster import connect, run_on_cluster

            client = stack.enter_context(contextlib.closing(connect(scheduler)))
        stack.enter_context(_output_folder(job, may_lose_workers=bool(scheduler)))
        tasks = planner.tasks(stack.enter_context(Journal(job.out)))
        add_row = stack.enter_context(summary_writer(job))
        if scheduler:
            outcomes = run_on_cluster(job, tasks, client, notify)
        else:
            outcomes = run_locally(job, tasks, jobs)
        for outcome in stack.enter_context(contextlib.closing(outcomes)):
            add_row(outcome.row)
            yield outcome


@contextlib.contextmanager
def _output_folder(job: Job, may_lose_workers: bool) -> Iterator[None]:
    """Holds the folder for this run, with its settings recorded."""
    if job.out.exists() and not job.out.is_dir():
        raise InputError(f"{job.out} is a file; give a folder for the results")
    job.out.mkdir(parents=True, exist_ok=True)
    with _locked(job.out):
        remove_drafts(job.out)
        if settings_differ(job):
            (job.out / SUMMARY_FILE).unlink(missing_ok=True)
            write_settings(job)
        yield
        merge_journals(job.out)
        if may_lose_workers:
            for folder, _, _ in os.walk(job.out):
                remove_drafts(folder)


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keeps a second run out, where the file system can. The lock ends with the process."""
    if sys.platform == "win32":
        yield
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        deadline = time.monotonic() + _LOCK_WAIT_SECONDS
        while _is_held_elsewhere(descriptor):
            if time.monotonic() > deadline:
                raise InputError(
                    f"another run is writing to {folder}; wait for it, or choose another folder"
                )
            time.sleep(0.05)
        yield
    finally:
        os.close(descriptor)


def _is_held_elsewhere(descriptor: int) -> bool:
    """Takes the lock if it is free. Where there are no locks, nobody holds one."""
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
