"""Saves corrections one at a time, so that no crash and no second writer loses any."""

import contextlib
import os
import sys
from collections.abc import Callable
from pathlib import Path

from ecgfast._base._drawing import clock
from ecgfast._base._errors import InputError, require
from ecgfast._job._edits._apply import Correction, Edits
from ecgfast._job._edits._folder import EditFolder
from ecgfast._job._edits._format import Head, correction_in, line_of
from ecgfast.io._write_atomic import Staging

_LOCK = ".ecgfast-edits-lock"
_LOCK_WAIT_S = 5


class EditStore:
    """One recording's file in a folder. A change is made to what the file holds at that moment."""

    def __init__(self, folder: Path, head: Head, fs: float) -> None:
        self._folder, self._head, self._fs = folder, head, fs

    @property
    def file(self) -> Path:
        return EditFolder(self._folder).file_of(self._head.record, self._head.fingerprint)

    @property
    def note(self) -> str:
        return EditFolder(self._folder).note(self._head.record, self._head.fingerprint)

    def load(self) -> Edits:
        return EditFolder(self._folder).document(self._head).edits

    def add(self, correction: Correction) -> None:
        line = f"{line_of(correction):<40} # at {clock(correction.sample / self._fs)}"
        self._change(lambda lines: [*lines, line])

    def remove(self, correction: Correction) -> None:
        """Take back the last such correction, unless another tab already has."""

        def without(lines: list[str]) -> list[str]:
            same = [at for at, line in enumerate(lines) if correction_in(line) == correction]
            return lines[: same[-1]] + lines[same[-1] + 1 :] if same else lines

        self._change(without)

    def _change(self, change: Callable[[list[str]], list[str]]) -> None:
        filelock = require("filelock", "view")
        EditFolder(self._folder)  # a lock would make a folder that has gone anew, and empty
        try:
            with filelock.FileLock(self._folder / _LOCK, _LOCK_WAIT_S):
                lines = EditFolder(self._folder).document(self._head).text.split("\n")
                lines = change(lines if lines[-1] else lines[:-1])
                _replace(self.file, "".join(f"{line}\n" for line in lines))
        except filelock.Timeout:
            raise InputError(
                f"{self._folder}: another program is saving corrections there; try again"
            ) from None


def _replace(path: Path, text: str) -> None:
    """After a power cut the file holds the old text or the new, whole."""
    with Staging() as staging, staging.open(path.resolve()) as file:
        file.write(text.encode(errors="surrogateescape"))
        file.flush()
        os.fsync(file.fileno())
    if sys.platform != "win32":
        folder = os.open(path.parent, os.O_RDONLY)
        with contextlib.suppress(OSError):  # not every file system can
            os.fsync(folder)
        os.close(folder)
