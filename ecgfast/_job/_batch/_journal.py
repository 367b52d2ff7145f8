"""The list of finished records, from which a run carries on.

A worker adds a record's entry just before it gives the files their final names. The entry holds
their sizes and times, so it only counts once they have all arrived. Appending to one file is not
safe on network storage: each worker has a file of its own, merged into the journal between runs.
"""

import array
import contextlib
import hashlib
import json
import os
import platform
import shutil
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Self

import numpy as np

from ecgfast.io._paths import on_disk
from ecgfast.io._write_atomic import Staging

_NAME = ".ecgfast-journal"
_HASH_DIGITS = 16
# JSON has no raw tab, so a line that was cut short never ends so.
_LINE_END = b"\t\n"

Stamps = dict[str, list[int]]


class Entry(NamedTuple):
    """What was made of one record."""

    key: str  # of the settings
    source: str  # the name of its main file
    inputs: Stamps  # by name, in the source's folder
    outputs: Stamps  # by name, in its output folder
    row: dict[str, Any]
    edits: Sequence[str] = ()  # the stamp of its corrections, if any were looked for


def output_stamp(path: str) -> list[int]:
    """What a rename keeps and a rewrite changes; empty if there is no such file."""
    return input_stamp(path)[:2]


def input_stamp(path: str) -> list[int]:
    """Also the change time, which tells on a file whose size and date were preserved."""
    try:
        status = os.stat(path)  # noqa: PTH116 (several a record, and twice as fast)
    except OSError:
        archive = on_disk(Path(path))  # a recording inside one changes with it
        return [] if archive == Path(path) else input_stamp(str(archive))
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def open_own_journal(out: Path) -> BinaryIO:
    """This worker's file, to append to."""
    return (out / f"{_NAME}-{platform.node()}-{os.getpid()}-{threading.get_ident()}").open("ab")


def append_entry(journal: BinaryIO, name: str, entry: Entry) -> None:
    journal.write(f"\n{_hash(name)} {json.dumps([name, *entry])}".encode() + _LINE_END)
    journal.flush()


def merge_journals(out: Path) -> None:
    """Move the workers' entries to the end of the journal."""
    for part in sorted(out.glob(f"{_NAME}-*")):
        with part.open("rb") as entries, (out / _NAME).open("ab") as journal:
            shutil.copyfileobj(entries, journal)
        part.unlink()


class Journal:
    """Looks up what earlier runs did. Only an index is in memory: 16 bytes a record."""

    def __init__(self, out: Path) -> None:
        merge_journals(out)
        self._path = out / _NAME
        self._path.open("ab").close()
        if self._index() > 2 * len(self._hashes):
            self._drop_superseded()
            self._index()
        self._file = self._path.open("rb")

    def find(self, name: str) -> Entry | None:
        """The latest entry for the record `name`."""
        if not len(self._hashes):
            return None
        at = int(self._hashes.searchsorted(np.uint64(int(_hash(name), 16))))
        self._file.seek(self._offsets[min(at, len(self._offsets) - 1)])
        with contextlib.suppress(ValueError, TypeError):
            found, *fields = json.loads(self._file.readline()[_HASH_DIGITS:])
            if found == name:
                return Entry(*fields)
        return None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def _index(self) -> int:
        """Find each record's last line, and return how many lines there are."""
        hashes, offsets, offset = array.array("Q"), array.array("q"), 0
        with self._path.open("rb") as file:
            for line in file:
                if line.endswith(_LINE_END):
                    with contextlib.suppress(ValueError, OverflowError):
                        hashes.append(int(line[:_HASH_DIGITS], 16))
                        offsets.append(offset)
                offset += len(line)
        self._hashes, last = np.unique(np.asarray(hashes)[::-1], return_index=True)
        self._offsets = np.asarray(offsets)[::-1][last]
        return len(hashes)

    def _drop_superseded(self) -> None:
        with Staging() as staging, self._path.open("rb") as old, staging.open(self._path) as new:
            for offset in np.sort(self._offsets):
                old.seek(offset)
                new.write(old.readline())


def _hash(name: str) -> str:
    return hashlib.blake2b(os.fsencode(name), digest_size=_HASH_DIGITS // 2).hexdigest()
