"""What a worker does: for each record, skip it, redo it, or say why it failed."""

import errno
import os
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ecgfast._batch._job import Job
from ecgfast._batch._journal import Entry, Stamps, append_entry, input_stamp, output_stamp
from ecgfast._batch._outputs import draft_outputs
from ecgfast._errors import InputError, describe
from ecgfast._recipe import Inputs, open_inputs
from ecgfast.io._write_atomic import Staging

DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


class Task(NamedTuple):
    source: str  # the record's main file
    name: str  # of its results, with their folder under the output folder
    named: bool  # on the command line, rather than found in a folder
    earlier: Entry | None


class Outcome(NamedTuple):
    row: dict[str, Any]  # of summary.csv
    was_done: bool  # by an earlier run


class Batch(NamedTuple):
    outcomes: list[Outcome]
    seconds: float


class Stopped(BaseException):
    """The run is ending, which is no fault of the record's."""


def run_batch(job: Job, tasks: Sequence[Task], stop: threading.Event | None = None) -> Batch:
    """A record's failure is its outcome. Only a full disk, or `stop`, ends the batch."""
    start = time.perf_counter()
    worker = _Worker(job, stop)
    return Batch([worker.run(task) for task in tasks], time.perf_counter() - start)


class _Worker:
    def __init__(self, job: Job, stop: threading.Event | None) -> None:
        self._job, self._key, self._stop = job, job.key(), stop

    def run(self, task: Task) -> Outcome:
        self._check_stop()
        source, record = Path(task.source), self._job.out / task.name
        place, slash, _ = task.name.rpartition("/")
        row = {"record": task.name, "status": "ok", "source": place + slash + source.name}
        valid = task.earlier if self._still_holds(task.earlier, source) else None
        if valid and self._has_all_files(valid, record):
            return Outcome(row | valid.row, True)
        try:
            return Outcome(row | self._redo(task, source, record, valid), False)
        except Exception as error:
            if isinstance(error, OSError) and error.errno in DISK_FULL:
                raise
            message = _message(error, task)
        return Outcome(row | {"status": "failed", "message": message}, False)

    def _check_stop(self) -> None:
        if self._stop and self._stop.is_set():
            raise Stopped

    def _still_holds(self, entry: Entry | None, source: Path) -> bool:
        """Whether the settings and the input are as they were."""
        if not entry or (entry.key, entry.source) != (self._key, source.name):
            return False
        folder = source.parent
        return all(input_stamp(f"{folder}/{name}") == was for name, was in entry.inputs.items())

    def _has_all_files(self, entry: Entry, record: Path) -> bool:
        folder, names = record.parent, self._job.file_names(record.name)
        return all(output_stamp(f"{folder}/{name}") == entry.outputs.get(name) for name in names)

    def _redo(self, task: Task, source: Path, record: Path, valid: Entry | None) -> dict[str, Any]:
        # Stamped before they are read, so that a change in between is seen next time.
        stamps = {source.name: input_stamp(source)}
        inputs, note = self._open(task)
        for part in filter(None, inputs):
            stamps |= {f.name: input_stamp(f) for f in part.files if f.name not in stamps}
        with Staging() as staging:
            row = draft_outputs(inputs, self._job, record, staging, self._check_stop)
            row["message"] = note
            outputs = {file.name: output_stamp(draft) for file, draft in staging.drafts.items()}
            if valid:
                outputs, row = valid.outputs | outputs, valid.row | row
            _make_way(task.earlier, outputs, record, inputs, staging)
            entry = Entry(self._key, source.name, stamps, outputs, row)
            append_entry(self._job.out, task.name, entry)
        return row

    def _open(self, task: Task) -> tuple[Inputs, str]:
        """In a folder of mixed files, a given rate is for those that state none."""
        recipe = self._job.recipe
        try:
            return open_inputs(task.source, recipe), ""
        except InputError as error:
            if recipe.fs is None or task.named:
                raise
            try:
                inputs = open_inputs(task.source, recipe._replace(fs=None))
            except InputError:
                raise error from None
        return inputs, f"the file's own rate was used, not --fs {recipe.fs:g}"


def _make_way(
    earlier: Entry | None, outputs: Stamps, record: Path, inputs: Inputs, staging: Staging
) -> None:
    """Delete what would not match the new files: an older header, and results not made again."""
    present = [file for file in staging.drafts if os.path.lexists(file)]
    stale = [
        record.parent / name
        for name, stamp in (earlier.outputs if earlier else {}).items()
        if name not in outputs and output_stamp(record.parent / name) == stamp
    ]
    if not present and not stale:
        return
    # Names are chosen to spare the input; links can lead to it all the same.
    sources = {file.resolve() for part in inputs if part for file in part.files}
    folder = record.parent.resolve()
    for file in present + stale:
        if folder / file.name in sources:
            raise InputError(f"{file} is part of the input; choose another output folder")
    for file in sorted(stale + present, key=lambda file: file.suffix != ".hea"):
        file.unlink()


def _message(error: Exception, task: Task) -> str:
    if isinstance(error, (ValueError, OSError, MemoryError)):
        text = describe(error)
    else:
        text = f"a fault in ecgfast ({type(error).__name__}: {error}); please report it"
    name = Path(task.source).name
    text = " ".join(text.splitlines()) if name in text else f"{name}: {text}"
    return text + " (an earlier run's files were left as they are)" * bool(task.earlier)
