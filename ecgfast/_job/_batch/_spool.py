"""Keeps the cleaned signal for the outputs that need its peaks first, or read it out of order."""

import tempfile
from collections.abc import Callable

import numpy as np

from ecgfast._base._arrays import Array

_HELD_BYTES = 1 << 23  # more goes to a nameless file in the output folder


class Spool:
    """The first `leads` leads in float32. `peaks` is the largest magnitude of each."""

    def __init__(self, folder: str, leads: int, check_stop: Callable[[], None]) -> None:
        self._file = tempfile.SpooledTemporaryFile(_HELD_BYTES, dir=folder)  # noqa: SIM115
        self._leads, self._check_stop = leads, check_stop
        self.peaks = np.zeros(leads)

    def write(self, piece: Array) -> None:
        with np.errstate(over="ignore"):
            kept = np.ascontiguousarray(piece[:, : self._leads], np.float32)
        self._file.write(kept.data)
        sizes = np.abs(kept.T, order="C")
        self.peaks = np.maximum(self.peaks, sizes.max(1, initial=0, where=sizes < np.inf))

    def read(self, start: int, stop: int) -> Array:
        self._check_stop()
        size = self._leads * np.dtype(np.float32).itemsize
        self._file.seek(start * size)
        content = self._file.read((stop - start) * size)
        return np.frombuffer(content, np.float32).reshape(-1, self._leads)

    def close(self) -> None:
        self._file.close()
