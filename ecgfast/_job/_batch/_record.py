"""What a worker does: for each record, skip it, redo it, or say why it failed."""

# Paths are strings here: pathlib would take a tenth of a short record's time.
# ruff: noqa: PTH103, PTH118

import contextlib
import ctypes
import errno
import functools
import gc
import os
import sys
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ecgfast._base._errors import InputError, describe
from ecgfast._base._stop import Stopped, stopping_on
from ecgfast._job._batch._job import Job
from ecgfast._job._batch._journal import (
    Entry,
    Stamps,
    append_entry,
    input_stamp,
    open_own_journal,
    output_stamp,
)
from ecgfast._job._batch._outputs import Draft, is_short
from ecgfast._job._recipe import Inputs, open_inputs
from ecgfast.io._source import Source
from ecgfast.io._write_atomic import Staging

DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
_SHORTEST_BEAT_S = 0.3  # a QRS complex and its T wave
_CHANGED = "the input changed while it was read; run again once it is complete"
_ABREAST = 64  # short records that are taken through the steps together


class Task(NamedTuple):
    folder: str
    source: str  # the record's main file in it
    name: str  # of its results, with their folder under the output folder
    named: bool  # on the command line, rather than found in a folder
    earlier: Entry | None
    failure: str = ""  # why it cannot even be opened, if that is known
    has_free_place: bool = False  # its output folder was empty, so that nothing is in its way


class Outcome(NamedTuple):
    row: dict[str, Any]  # of summary.csv
    was_done: bool  # by an earlier run


class Batch(NamedTuple):
    outcomes: list[Outcome]
    seconds: float


def run_batch(job: Job, tasks: Sequence[Task], stop: threading.Event | None = None) -> Batch:
    """A record's failure is its outcome. Only a full disk, or `stop`, ends the batch."""
    _reuse_freed_memory()
    start = time.perf_counter()
    with open_own_journal(job.out) as journal, stopping_on(stop), _sparing_collector(tasks):
        worker = _Worker(job, journal, stop)
        outcomes = []
        for first in range(0, len(tasks), _ABREAST):
            outcomes += _by_turns([worker.run(task) for task in tasks[first : first + _ABREAST]])
        return Batch(outcomes, time.perf_counter() - start)


def _by_turns(records: list[Generator[None, None, Outcome]]) -> list[Outcome]:
    """Takes all of these through one step before the next, whose code so stays in the cache.

    Only a short record pauses, and never with a file open.
    """
    outcomes, going = {}, dict(enumerate(records))
    try:
        while going:
            for number, steps in list(going.items()):
                try:
                    next(steps)
                except StopIteration as end:
                    outcomes[number] = end.value
                    del going[number]
    finally:
        for steps in going.values():
            steps.close()  # which deletes its drafts
    return [outcomes[number] for number in range(len(records))]


@contextlib.contextmanager
def _sparing_collector(tasks: Sequence[Task]) -> Iterator[None]:
    """Paused records hold many objects and no garbage, which would be searched over and over."""
    is_ours = threading.current_thread() is threading.main_thread() and gc.isenabled()
    if len(tasks) == 1 or not is_ours:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@functools.cache
def _reuse_freed_memory() -> None:
    """Spares each record the page faults of fresh arrays.

    glibc returns large blocks to the system as they are freed, all the more under Dask's nanny,
    which sets MALLOC_TRIM_THRESHOLD_. The numbers are those of mallopt(3).
    """
    trim_threshold, mmap_threshold = -1, -3
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # another C library
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(mmap_threshold, 32 << 20)
            mallopt(trim_threshold, 64 << 20)


class _Worker:
    def __init__(self, job: Job, journal: BinaryIO, stop: threading.Event | None) -> None:
        self._job, self._key, self._journal, self._stop = job, job.key(), journal, stop
        self._edits, self._folder_made = None, ""
        if job.edits:
            from ecgfast._job._edits._folder import EditFolder

            self._edits = EditFolder(job.edits)

    def run(self, task: Task) -> Generator[None, None, Outcome]:
        self._check_stop()
        place, slash, _ = task.name.rpartition("/")
        row = {"record": task.name, "status": "ok", "source": place + slash + task.source}
        if task.failure:
            return Outcome(
                row | {"status": "failed", "message": _message(InputError(task.failure), task)},
                False,
            )
        valid = task.earlier if self._still_holds(task) else None
        if valid and self._has_all_files(task, valid):
            return Outcome(row | valid.row, True)
        try:
            return Outcome(row | (yield from self._redo(task, valid)), False)
        except Exception as error:
            if isinstance(error, OSError) and error.errno in DISK_FULL:
                raise
            message = _message(error, task)
        return Outcome(row | {"status": "failed", "message": message}, False)

    def _check_stop(self) -> None:
        if self._stop and self._stop.is_set():
            raise Stopped

    def _still_holds(self, task: Task) -> bool:
        """Whether the settings, the input and its corrections are as they were."""
        entry = task.earlier
        if not entry or (entry.key, entry.source) != (self._key, task.source):
            return False
        if any(input_stamp(f"{task.folder}/{n}") != was for n, was in entry.inputs.items()):
            return False
        if not self._edits:
            return not any(entry.edits[1:])
        files = (Path(task.folder, name) for name in entry.inputs)
        return self._edits.is_as_it_was(entry.edits, Path(task.folder, task.source), files)

    def _has_all_files(self, task: Task, entry: Entry) -> bool:
        folder, record = os.path.split(f"{self._job.out}/{task.name}")
        names = self._job.file_names(record)
        return all(output_stamp(f"{folder}/{name}") == entry.outputs.get(name) for name in names)

    def _redo(self, task: Task, valid: Entry | None) -> Generator[None, None, dict[str, Any]]:
        path, record = os.path.join(task.folder, task.source), f"{self._job.out}/{task.name}"
        # Stamped before they are read, so that a change in between is seen next time.
        stamps = {task.source: input_stamp(path)}
        inputs, notes = self._open(path, task.named)
        _check_length(inputs.source, self._job.recipe.time_scale)
        for file in map(str, inputs.files):
            place, _, name = file.rpartition(os.sep)
            if place != task.folder and name.endswith(".json"):  # a BIDS sidecar, from above
                name = os.path.relpath(file, task.folder)
            if name not in stamps:
                stamps[name] = input_stamp(f"{task.folder}/{name}")
        found = self._edits.find(inputs, self._job.recipe) if self._edits else None
        pause = (None,) * is_short(inputs.source)
        yield from pause
        folder = record.rpartition("/")[0]
        if folder != self._folder_made:
            os.makedirs(folder, exist_ok=True)
            self._folder_made = folder
        with Staging() as staging:
            edits = found.edits if found else None
            draft = Draft(inputs, self._job, record, staging, self._check_stop, edits)
            row = yield from draft.write()
            for name, was in stamps.items():
                if input_stamp(f"{task.folder}/{name}") != was:
                    notes.append(_CHANGED)
                    break
            row["message"] = "; ".join(filter(None, [*notes, found and found.note, row["message"]]))
            row["corrections"] = edits.count_before(inputs.source.length) if edits else 0
            outputs = {f[len(folder) + 1 :]: output_stamp(d) for f, d in staging.drafts.items()}
            yield from pause
            if not task.has_free_place:
                _make_way(folder, _displaced(folder, outputs, task.earlier, bool(valid)), inputs)
            if valid:
                outputs, row = valid.outputs | outputs, valid.row | row
            entry = Entry(
                self._key, task.source, stamps, outputs, row, found.stamp if found else ()
            )
            append_entry(self._journal, task.name, entry)
            yield from pause
        return row

    def _open(self, path: str, named: bool) -> tuple[Inputs, list[str]]:
        """In a folder of mixed files, a given rate is for those that state none."""
        recipe = self._job.recipe
        try:
            inputs, notes = open_inputs(path, recipe), []
        except InputError as error:
            if recipe.fs is None or named:
                raise
            try:
                inputs = open_inputs(path, recipe._replace(fs=None))
            except InputError:
                raise error from None
            notes = [f"the file's own rate was used, not --fs {recipe.fs:g}"]
        return inputs, [*notes, *inputs.source.notes]


def _check_length(source: Source, time_scale: float) -> None:
    if source.length / source.fs < _SHORTEST_BEAT_S / time_scale:
        raise InputError(
            f"it holds only {source.length:,} sample(s) at {source.fs:g} Hz, too few for one "
            "heartbeat; check the file and its sampling rate"
        )


def _displaced(folder: str, new: Stamps, earlier: Entry | None, keep_earlier: bool) -> list[str]:
    """The files that the new ones replace, and outdated results that are not made again."""
    names = [name for name in new if os.path.lexists(f"{folder}/{name}")]
    if earlier and not keep_earlier:
        others = earlier.outputs.keys() - new.keys()
        names += [n for n in others if output_stamp(f"{folder}/{n}") == earlier.outputs[n]]
    return names


def _make_way(folder: str, names: list[str], inputs: Inputs) -> None:
    """Delete these files, the header first, so that old and new are never seen together."""
    if not names:
        return
    place = Path(folder).resolve()
    files = [place / name for name in sorted(names, key=lambda n: n[-4:] != ".hea")]
    # Names are chosen to spare the input; links can lead to it all the same.
    sources = {file.resolve() for file in inputs.files}
    if shared := sources.intersection(files):
        raise InputError(f"{min(shared)} is part of the input; choose another output folder")
    for file in files:
        file.unlink(missing_ok=True)


def _message(error: Exception, task: Task) -> str:
    if isinstance(error, (ValueError, OSError, MemoryError)):
        text = describe(error)
    else:
        text = f"a fault in ecgfast ({type(error).__name__}: {error}); please report it"
    text = " ".join((text if task.source in text else f"{task.source}: {text}").splitlines())
    return text + " (an earlier run's files were left as they are)" * bool(task.earlier)
