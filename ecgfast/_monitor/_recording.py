"""A WFDB record that grows as samples arrive.

A live signal cannot be had again. So, unlike `RecordWriter`, which publishes all or nothing, this
keeps a valid record on disk throughout: a kill or a full disk costs only the last two seconds.
"""

import contextlib
import errno
import math
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ecgfast._base._arrays import FloatArray, IndexArray, check_positive
from ecgfast._base._errors import InputError
from ecgfast._monitor._formats import Format
from ecgfast.io._write_annotations import decimal
from ecgfast.io._write_atomic import Staging
from ecgfast.io._write_wfdb import write_beats

_LEADS = ("ECG", "ECG filtered")
_SAVE_EVERY_S = 2.0


class Recording:
    """`path`.hea, .dat and .qrs, of at most `duration` seconds.

    Values are the board's counts, or millivolts if `gain` gives the counts in one.
    """

    def __init__(
        self, path: Path, gain: float | None = None, duration: float | None = None
    ) -> None:
        self.path = path.with_suffix("") if path.suffix in (".hea", ".dat") else path
        if not re.fullmatch(r"[-\w]+", self.path.name, re.ASCII):
            raise InputError(f"{path}: name a WFDB record with letters, digits, - and _ only")
        for suffix in (".hea", ".dat", ".qrs"):
            if self.path.with_suffix(suffix).exists():
                raise InputError(f"{self.path}{suffix} exists; record under another name")
        folder = next(parent for parent in self.path.absolute().parents if parent.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise PermissionError(errno.EACCES, "not a folder that can be written to", str(folder))
        self._gain = None if gain is None else check_positive("gain", gain)
        self._duration = math.inf if duration is None else check_positive("duration", duration)
        self.length = 0
        self.full = False
        self.beats: list[int] = []
        self._file: BinaryIO | None = None
        self._sums = np.zeros(len(_LEADS), np.int64)
        self._next_save = 0.0

    def append(self, source: Format, signal: FloatArray, beats: IndexArray) -> None:
        """Add (samples, 2), raw and filtered, and beats counted from the record's start."""
        room = max(1, self._duration * source.fs) - self.length
        if len(signal) >= room:
            signal = signal[: max(0, round(room))]
            beats, self.full = beats[beats < self.length + len(signal)], True
        missing = -(2 ** (source.bits - 1))
        steps = np.round(signal * source.steps)
        frames = np.where(np.abs(steps) < -missing, steps, missing).astype(f"<i{source.bits // 8}")
        if self._file is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self.path.with_suffix(".dat").open("xb")
            self._source, self._first = source, frames[0].tolist()
        with self._naming_the_file():
            self._file.write(frames.tobytes())
        self._sums += frames.sum(axis=0, dtype=np.int64)
        self.length += len(frames)
        self.beats += beats.tolist()

    def save_if_due(self) -> None:
        if time.monotonic() >= self._next_save:
            # Windows refuses to replace a file while another program is reading it.
            with contextlib.suppress(PermissionError), self._naming_the_file():
                self._save()

    def close(self) -> None:
        if self._file is not None:
            with self._naming_the_file(), self._file:
                self._save()
            self._file = None

    @contextlib.contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            error.filename = error.filename or f"{self.path}.dat"
            raise

    def _save(self) -> None:
        if self._file is None:
            return
        self._next_save = time.monotonic() + _SAVE_EVERY_S
        self._file.flush()
        with Staging() as staging:
            staging.write(self.path.with_suffix(".hea"), self._header().encode())
        write_beats(self.path.with_suffix(".qrs"), self.beats, self._source.fs)

    def _header(self) -> str:
        name, source = self.path.name, self._source
        scale = f"{decimal(source.steps * (self._gain or 1.0))}(0)/{'mV' if self._gain else 'adu'}"
        checksums = self._sums.astype(np.int16).tolist()
        return f"{name} {len(_LEADS)} {decimal(source.fs)} {self.length}\n" + "".join(
            f"{name}.dat {source.bits} {scale} {source.bits} 0 {first} {checksum} 0 {lead}\n"
            for first, checksum, lead in zip(self._first, checksums, _LEADS, strict=True)
        )
