"""Keeps what was parsed from a file that can only be read from its start, such as text.

The first megabytes stay in memory, and the rest go to a temporary file that has no name, so that
it vanishes with the process.
"""

import bisect
import contextlib
import errno
import tempfile
import threading
import weakref
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError

IN_MEMORY_BYTES = 2**25


class _Spilled(NamedTuple):
    offset: int
    dtype: np.dtype[Any]


class Spool:
    """Stores arrays of one dimension. Thread-safe once they are all stored."""

    def __init__(self) -> None:
        self._room = IN_MEMORY_BYTES
        self._file: IO[bytes] | None = None
        self._size = 0
        self._lock = threading.Lock()

    def store(self, values: Array) -> Array | _Spilled:
        if values.nbytes <= self._room:
            self._room -= values.nbytes
            return values.copy()  # a view would keep all of its base
        self._room = 0
        if values.dtype == np.float64:
            with np.errstate(over="ignore"):
                narrow = values.astype(np.float32)
            values = narrow if (narrow == values).all() else values  # a converter's counts
        with temporary_space():
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, _close, self._file)
            self._file.seek(self._size)
            self._file.write(np.ascontiguousarray(values).data)
            self._file.flush()
        self._size += values.nbytes
        return _Spilled(self._size - values.nbytes, values.dtype)

    def load(self, stored: Array | _Spilled, start: int, stop: int) -> Array:
        if not isinstance(stored, _Spilled):
            return stored[start:stop]
        assert self._file is not None
        with self._lock:
            self._file.seek(stored.offset + start * stored.dtype.itemsize)
            data = self._file.read((stop - start) * stored.dtype.itemsize)
        return np.frombuffer(data, stored.dtype)


class Series:
    """A column of numbers that grows by pieces."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._pieces: list[Array | _Spilled | None] = []
        self._edges = [0]

    def __len__(self) -> int:
        return self._edges[-1]

    def append(self, values: Array) -> None:
        if len(values):
            self._pieces.append(self._spool.store(values))
            self._edges.append(len(self) + len(values))

    def skip(self, count: int) -> None:
        """Add so many NaN, which take no room."""
        if count > 0:
            self._pieces.append(None)
            self._edges.append(len(self) + count)

    def block(self, start: int, stop: int) -> Array:
        """Rows that are in range, as (rows, 1). The caller must not change them."""
        parts = []
        for i in range(bisect.bisect_right(self._edges, start) - 1, len(self._pieces)):
            edge, piece = self._edges[i], self._pieces[i]
            if edge >= stop:
                break
            first, last = max(start - edge, 0), min(stop, self._edges[i + 1]) - edge
            if piece is None:
                parts.append(np.full(last - first, np.nan))
            else:
                parts.append(self._spool.load(piece, first, last))
        return (parts[0] if len(parts) == 1 else np.concatenate(parts or [np.empty(0)]))[:, None]


@contextlib.contextmanager
def temporary_space() -> Iterator[None]:
    """Say which disk is full."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise InputError(
            f"reading it needs more room than {tempfile.gettempdir()} has; "
            "free some, or set TMPDIR to a folder on a larger disk"
        ) from None


def _close(file: IO[bytes]) -> None:
    with contextlib.suppress(OSError):  # a full disk fails again here
        file.close()
